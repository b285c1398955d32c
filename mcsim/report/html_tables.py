"""Writes text and tables as HTML, for the report."""

import math
import re
from collections.abc import Iterator
from html import escape

import numpy as np
import pandas as pd
import xarray as xr

from mcsim.indices import INDICES
from mcsim.report.amounts import interval_of
from mcsim.report.names import capitalised, in_field_terms, plain_meaning, words_for
from mcsim.report.wording import CAUSES, readable
from mcsim.results.tables import tables_to_read

_OPEN_ROWS, _MOST_ROWS, _MOST_COLUMNS = 40, 500, 8
_BRIEF_LETTERS = 18
_NUMBER = re.compile(r"[-+\d.,e±% ]*(to [-+\d.,e]+)?")
_FOR_THE_TERMINAL = re.compile(r" \((hours_elapsed [^)]*|[^)]* of short-term and copt)\)")
"""This matches the hints in a table's title that help only on the command line."""
_NAMING_INDICES = ("standard", "weather_interval", "index", "compared", "limit_on", "check")
"""The cells of these columns hold the names of indices."""


def tag(name: str, text: object, style: str = "") -> str:
    """An element with this text and CSS class. All text enters the page here, and so is escaped."""
    return f"<{name}{f' class={style!r}' if style else ''}>{escape(str(text))}</{name}>"


def result_tables(result: xr.Dataset, *, transfer: bool) -> Iterator[str]:
    """Yields the result's tables as HTML. `transfer` is whether to show the adjusted indices."""
    # A comparison is shown as a run, so that its indices get their intervals too.
    is_comparison = result.attrs["kind"] == "comparison"
    shown = result.assign_attrs(kind="simulation") if is_comparison else result
    tables = tables_to_read(shown, transfer=transfer)
    has_errors = False
    for name, table in tables.items():
        if table.empty:
            continue
        text = readable(table.head(_MOST_ROWS), for_print=True)
        has_errors |= any("±" in cell for cell in text.to_numpy().flat)
        title = table.attrs["title"] or (_title_of_figures(result) if len(tables) > 1 else "")
        title = _FOR_THE_TERMINAL.sub("", title)
        causes = [cause for cause in CAUSES if cause in text and name == "worst_events"]
        if name == "indices":
            text = _single_figures(text, result)
        yield from wide_table(with_headings(text.drop(columns=causes)), title, len(table))
        if causes:
            lists = with_headings(text[["worst_event", *causes]])
            yield from wide_table(lists, "What was out or empty in them", len(table))
    if has_errors:
        yield tag("p", "± is one standard error. A 95 % interval is 1.96 times as wide.", "quiet")


def _title_of_figures(result: xr.Dataset) -> str:
    if result.attrs["kind"] == "difference":
        return "The change, B less A"
    return "Indices" if "lole" in result else "Figures"


def _single_figures(text: pd.DataFrame, result: xr.Dataset) -> pd.DataFrame:
    """The table of single figures with their 95 % intervals added, and words for their names."""
    ends = {f"{name}_{end}" for name in text["name"] for end in ("lower", "upper")}
    text = text[~text["name"].isin(ends)].copy()
    names, kind = text["name"].tolist(), result.attrs["kind"]
    never_negative = {"difference": (), "foresight": names}.get(kind, INDICES)
    lows = {name: 0 if name in never_negative else -math.inf for name in names}
    intervals = [interval_of(result, n, lows[n]) if f"{n}_se" in result else "" for n in names]
    if any(intervals):
        text.insert(2, "95 % interval", intervals)
    text["name"] = [capitalised(words_for(name)) for name in names]
    meanings = map(plain_meaning, names, text["meaning"])
    text["meaning"] = [in_field_terms(meaning, ours=False) for meaning in meanings]
    return text


def with_headings(text: pd.DataFrame) -> pd.DataFrame:
    """Replaces the identifiers that head a table from `readable` with words and units."""
    described, columns = text.attrs["columns"], {}
    is_event = "worst_event" in text or "event" in text
    for heading in text:
        name, unit = described.get(heading, (heading, ""))
        cells = text[heading].tolist()
        if name in _NAMING_INDICES:
            cells = [capitalised(in_field_terms(cell)) for cell in cells]
        words = "simulated year" if is_event and name == "year" else words_for(name)
        columns[capitalised(words) + ("" if unit in ("", "1") else f", {unit}")] = cells
    named = pd.DataFrame(columns)
    named.attrs = {"keys": text.attrs["keys"]}
    return named


def wide_table(text: pd.DataFrame, title: str, length: int) -> Iterator[str]:
    """Yields a table as HTML, in parts narrow enough for a page, each with the label columns.

    `text` holds at least the first rows of a table that has `length` rows in all.
    """
    keys, count = text.attrs.get("keys", 1), len(text.columns)
    for part in np.array_split(range(keys, count), math.ceil(count / _MOST_COLUMNS)):
        heading = tag("h3", title) if title else ""
        yield heading + _html_table(text.iloc[:, [*range(keys), *part]], length)
        title = ""


def _html_table(text: pd.DataFrame, length: int) -> str:
    """One table as HTML. A long one is folded away until the reader opens it."""
    text = text.head(_MOST_ROWS)
    styles = [_column_style(text[heading].tolist()) for heading in text]
    rows = (
        "".join(tag(cell_tag, *cell) for cell in zip(row, styles, strict=True))
        for cell_tag, row in (("th", text.columns), *(("td", row) for row in text.to_numpy()))
    )
    body = "\n".join(f"<tr>{row}</tr>" for row in rows)
    table = f'<div class="scroll"><table>\n{body}\n</table></div>'
    if length <= _OPEN_ROWS:
        return table
    first = f"The first {len(text)} of " if length > _MOST_ROWS else ""
    return f"<details>{tag('summary', f'{first}{length:,} rows')}{table}</details>"


def _column_style(cells: list[str]) -> str:
    """The CSS class of a column, by whether its cells are numbers, brief texts or longer ones."""
    if all(map(_NUMBER.fullmatch, cells)):
        return "number"
    return "brief" if max(map(len, cells)) <= _BRIEF_LETTERS else ""
