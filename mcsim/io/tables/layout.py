"""Finds the header and the rows of data among titles, blank rows, totals and footnotes."""

import re
from collections.abc import Collection
from itertools import pairwise

from mcsim.errors import InputError
from mcsim.io.tables.cells import Cell, Grid, is_missing, is_value, is_year, text_of
from mcsim.io.tables.dates import looks_like_date
from mcsim.io.tables.measures import fold, measure_of, split_header
from mcsim.io.tables.table import Table
from mcsim.io.tables.text import check_shape, warn

_TOTAL = re.compile(r"(grand |sub)?totals?:?|sum:?|average:?|mean:?", re.I)
_FOOTNOTE = re.compile(r"(sources?|notes?):", re.I)

_Numbered = list[tuple[int, list[Cell]]]


def lay_out(grid: Grid, header_row: int) -> Table:
    """Rows count from 1, and a `header_row` of 0 means that there is none."""
    rows = list(grid.filled_rows())
    if header_row and header_row not in dict(rows):
        raise InputError(f"{grid.name}: row {header_row} is empty. Correct header_row.")
    remarks = [row for n, row in rows if n < header_row]
    header = grid.rows[header_row - 1] if header_row else []
    body = [(n, row) for n, row in rows if n > header_row and row != header]
    names = [" ".join(text_of(cell).split()) for cell in header]
    if body and _holds_units(body[0][1]):
        header_row, units = body.pop(0)
        for column, unit in enumerate(map(text_of, units[: len(names)])):
            names[column] = _with_unit(grid.name, names[column], unit)
    body, notes = _split_off_remarks(grid.name, body, _filled(header))
    if not body:
        raise InputError(f"{grid.name} has no rows of data. Add some, or name another file.")
    if grid.delimiter:
        _check_widths(grid, header or body[0][1], body)

    width = max(len(names), *(len(row) for _, row in body))
    check_shape(grid.name, len(body), len(body) * width)
    columns = zip(*(row + [""] * (width - len(row)) for _, row in body), strict=True)
    names += [""] * (width - len(names))
    kept = [
        (name or f"column {number}", cells)
        for number, (name, cells) in enumerate(zip(names, columns, strict=True), 1)
        if name or cells.count("") < len(cells)
    ]
    return Table(
        name=grid.name,
        headers=tuple(name for name, _ in kept),
        columns=tuple(cells for _, cells in kept),
        rows=tuple(number for number, _ in body),
        header_end=header_row,
        remarks=" ".join(text_of(cell) for row in remarks + notes for cell in row),
        blank_end=len(grid.rows) - rows[-1][0],
        delimiter=grid.delimiter,
    )


def _filled(row: list[Cell]) -> int:
    return len(row) - row.count("")


def find_header(grid: Grid, known: Collection[str]) -> int:
    """The row with the most `known` folded names, or else the last before the numbers, or 0."""
    rows = grid.first_rows
    if grid.header_row or not rows:
        return grid.header_row or 0
    least = min(2, sorted(_filled(row) for _, row in rows)[len(rows) // 2])

    def score(position: int) -> tuple[int, int]:
        row, words = rows[position][1], grid.first_words[position]
        is_comment = text_of(row[0]).startswith("#") and _filled(row) < len(rows[-1][1])
        if not words or _filled(row) < least or is_comment or _is_error(row[0]):
            return 0, 0
        names = {form for word in words for form in (fold(word), split_header(word)[0])}
        return sum(name in known for name in names), len(words)

    best = max(range(len(rows)), key=score)
    if not score(best)[0]:
        return _header_by_shape(grid.name, rows)
    # A title may have as many known words as the header under it.
    while best + 1 < len(rows) and score(best + 1) == score(best):
        if _holds_units(rows[best + 1][1]):
            break
        best += 1
    number, header = rows[best]
    for above, row in rows[:best]:
        if _filled(row) == _filled(header) == sum(map(is_value, row)):
            raise InputError(
                f"{grid.name}: row {above} looks like data, but row {number} looks like the "
                "header. Name the header with header_row."
            )
    return number


def _header_by_shape(name: str, rows: _Numbered) -> int:
    typical = rows[len(rows) * 2 // 3][1]
    numeric = [column for column, cell in enumerate(typical) if is_value(cell)]
    if not numeric:
        return rows[0][0]
    header = 0
    for number, row in rows:
        cells = [row[column] for column in numeric if column < len(row)]
        # A faulty cell in the first row of data must not make that row the header.
        above = dict(rows).get(header, [])
        is_under_header = _filled(row) <= sum(is_year(c) or not is_value(c) for c in above if c)
        is_data = looks_like_date(text_of(row[0])) or (
            is_under_header and any(map(is_value, cells))
        )
        if not (is_data or all(is_value(c) or is_missing(c) or _is_error(c) for c in cells)):
            header = number
            continue
        labels = [text_of(cell) for cell in row if cell != ""]
        if not is_under_header and len(labels) > 1 and all(map(str.isdecimal, labels)):
            steps = {int(b) - int(a) for a, b in pairwise(labels)}
            are_years = all(map(is_year, labels))
            if (are_years and steps in ({1}, {-1})) or (steps == {1} and len(labels) >= 12):
                return number
            if are_years and 0 not in steps:
                raise InputError(
                    f"{name}: row {number} may hold years or values. Set header_row = {number} "
                    "if it is the header, or header_row = 0 if there is none."
                )
        break
    return header


def _holds_units(row: list[Cell]) -> bool:
    words = [text_of(cell) for cell in row if not is_missing(cell)]
    if not words:
        return len(row) > 1 and "-" in row  # a dash for "no unit"
    return any(map(measure_of, words)) and not any(
        is_value(word) and not measure_of(word) for word in words
    )


def _with_unit(name: str, header: str, unit: str) -> str:
    own = split_header(header)[1]
    if not measure_of(unit) or (own and measure_of(own) == measure_of(unit)):
        return header
    if own and measure_of(own).kind == measure_of(unit).kind:  # type: ignore[union-attr]
        raise InputError(f"{name}: column {header!r} has {unit!r} under it. Keep one unit.")
    return f"{header} ({unit.strip('()[]')})"


def _split_off_remarks(
    name: str, body: _Numbered, width: int
) -> tuple[_Numbered, list[list[Cell]]]:
    kept: _Numbered = []
    remarks = []
    for number, row in body:
        first = row[0] or next(cell for cell in row if cell != "")
        if not isinstance(first, str) or first[0].isdigit():
            kept.append((number, row))
        elif kept and _TOTAL.fullmatch(first):
            warn(f"{name}: row {number} ({first!r}) was left out, as a summary of the others.")
        elif (first[0] in "#*" and _is_prose(row, width)) or (
            _FOOTNOTE.match(first) and (_filled(row) < width or not any(map(is_value, row)))
        ):
            remarks.append(row)
        else:
            kept.append((number, row))
    # Other text under the table is a footnote only if a blank row sets it apart.
    end = len(kept)
    while end and _is_prose(kept[end - 1][1], width):
        end -= 1
    if 0 < end < len(kept) and kept[end][0] > kept[end - 1][0] + 1:
        return kept[:end], remarks + [row for _, row in kept[end:]]
    return kept, remarks


def _is_error(cell: Cell) -> bool:
    """What a spreadsheet shows for a formula that failed."""
    return re.fullmatch(r"#[A-Z/0]+[!?]|#+", text_of(cell)) is not None


def _is_prose(row: list[Cell], width: int) -> bool:
    words = [text_of(cell) for cell in row if cell != ""]
    return " " in words[0] and len(words) < max(width, 2) and not any(map(is_value, words))


def _check_widths(grid: Grid, header: list[Cell], body: _Numbered) -> None:
    named = max(column for column, cell in enumerate(header, 1) if cell != "")
    for number, row in body:
        if len(row) < named:
            raise InputError(
                f"{grid.name}, row {number}: has {len(row)} of the table's {named} cells. "
                "Complete the row, with a delimiter for each blank cell, or remove it."
            )
        if len(row) > len(header) and _filled(row[len(header) :]):
            raise InputError(
                f"{grid.name}, row {number}: has {len(row)} cells, but the table has "
                f"{len(header)} columns. Put quotes round a cell that holds {grid.delimiter!r}, "
                "or set delimiter or header_row."
            )
