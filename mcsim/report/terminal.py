"""Prints any result as plain tables. No name in it is read as markup or as a control code."""

import shutil
import sys
import textwrap
from collections.abc import Iterator

import pandas as pd
import xarray as xr
from rich.cells import cell_len

from mcsim.indices import INDICES
from mcsim.report.answers import answer
from mcsim.report.names import OPAQUE, copies_together, plain_meaning
from mcsim.report.wording import CAUSES, heading_lines, readable
from mcsim.results.dataset import notes_to_read
from mcsim.results.tables import BREAKDOWNS, tables_to_read

_MOST_ROWS, _LAST_ROWS = 60, 5
_GAP = "  "
_NO_CONTROLS = dict.fromkeys([*range(10), *range(11, 32), *range(127, 160)], "?")


def print_result(result: xr.Dataset, *, brief: bool = False) -> None:
    """Prints the result to fit the terminal, with "+/-" if its encoding has no "±"."""
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else 120
    text = render(result, width=width, brief=brief)
    has_sign = "±".encode(sys.stdout.encoding or "utf-8", "ignore")
    print(text if has_sign else text.replace("±", "+/-"))


def render(result: xr.Dataset, *, width: int = 120, brief: bool = False) -> str:
    """The result as text: its heading, answer, tables and notes.

    `brief` leaves out the risk by month and weather year, and the worst events.
    """
    blocks = ["\n".join(textwrap.fill(line, width) for line in heading_lines(result))]
    if sentences := answer(result):
        wrapped = (textwrap.fill(each, width, subsequent_indent=_GAP) for each in sentences)
        blocks.append("\n".join(wrapped))
    left_out = [dim for dim in BREAKDOWNS if brief and dim in result.dims]
    for name, table in tables_to_read(result.drop_dims(left_out)).items():
        blocks.extend((_event_blocks if name == "worst_events" else _table_blocks)(table, width))
    if any("±" in block for block in blocks):
        blocks.append("± is one standard error. A 95 % interval is 1.96 times as wide.")
    if "worst_event" in left_out:
        by = " and ".join(dim.replace("_", " ") for dim in left_out[:-1])
        also = f", and the risk by {by}" if by else ""
        blocks[-1] += f"\n'mcsim show' gives the worst events{also}."
    if notes := notes_to_read(result):
        wrapped = (textwrap.fill(f"Note: {note}", width, subsequent_indent=_GAP) for note in notes)
        blocks.append("\n".join(wrapped))
    return "\n\n".join(blocks).translate(_NO_CONTROLS)


def _event_blocks(table: pd.DataFrame, width: int) -> Iterator[str]:
    """Yields the table of worst events, then its lists of resources, which no column could hold."""
    causes = [name for name in CAUSES if name in table]
    yield from _table_blocks(table.drop(columns=causes), width)
    lines = []
    for row in table.to_dict("records"):
        lists = [f"{x.capitalize()}: {copies_together(row[x])}." for x in causes if row[x]]
        if lists:
            lines.append(f"{row['worst_event']}. {' '.join(lists)}")
    if lines:
        yield "\n".join(textwrap.fill(line, width, subsequent_indent="   ") for line in lines)


def _table_blocks(table: pd.DataFrame, width: int) -> Iterator[str]:
    """Yields a table as text. If it is too wide it comes in parts, each with the label columns.

    A long table loses the rows just before its last few.
    """
    hidden = max(0, len(table) - _MOST_ROWS)
    cut = _MOST_ROWS - _LAST_ROWS
    text = readable(table.drop(table.index[cut : cut + hidden]))
    if not table.attrs["columns"]:
        text["meaning"] = list(map(_meaning, text["name"], text["meaning"]))
    columns = [_padded(text, heading, table[heading].dtype.kind in "iuf") for heading in text]
    keys = table.attrs["keys"]
    parts = [columns[:keys]]
    for column in columns[keys:]:
        needed = sum(cell_len(each[0]) + len(_GAP) for each in parts[-1]) + cell_len(column[0])
        if needed > width and len(parts[-1]) > keys and table.attrs["columns"]:
            parts.append(columns[:keys])
        parts[-1].append(column)
    for number, part in enumerate(parts):
        names, units, *rows = (_GAP.join(cells).rstrip() for cells in zip(*part, strict=True))
        if hidden:
            rows.insert(cut, f"... {hidden:,} of {len(table):,} rows left out; CSV has them all")
        title = table.attrs["title"] and table.attrs["title"] + (", continued" if number else "")
        yield "\n".join([*filter(None, (title, names, units)), *rows])


def _field_name(name: str) -> str:
    """The industry's name for an index, or an empty text if it has none but mcsim's own."""
    return INDICES[name].field_name if name in INDICES and INDICES[name].field_name != name else ""


def _meaning(name: str, meaning: str) -> str:
    """The text for the column of meanings, such as "LOLH: hours with a shortfall"."""
    field_name = "" if meaning.startswith(name) else _field_name(name)
    return ": ".join(filter(None, (field_name, plain_meaning(name, meaning))))


def _padded(text: pd.DataFrame, heading: str, numeric: bool) -> list[str]:
    """A column's name, unit and cells, padded to one width. Numbers line up on their ± signs."""
    name, unit = text.attrs["columns"].get(heading, (heading, ""))
    if not name.endswith(("_peak", "_adjusted")):  # the field's name would add nothing
        unit = ", ".join(filter(None, (_field_name(name), "" if unit == "1" else unit)))
    cells = text[heading].tolist()
    if numeric:
        halves = [cell.partition(" ± ") for cell in cells]
        after = max((len(sign + error) for _, sign, error in halves), default=0)
        cells = [value + (sign + error).ljust(after) for value, sign, error in halves]
    cells = [OPAQUE.get(name, name), "" if unit == "1" else unit, *cells]
    size = max(map(cell_len, cells))
    padded = ((" " * (size - cell_len(cell)), cell) for cell in cells)
    return [space + cell if numeric else cell + space for space, cell in padded]
