"""Finds a table's header among its titles, and the row of units or formats under it."""

import re
from collections.abc import Collection
from itertools import pairwise

from mcsim.errors import InputError
from mcsim.io.tables.formats.grid import Grid, Numbered, filled
from mcsim.io.tables.notation.cells import Cell, is_missing, is_value, is_year, text_of
from mcsim.io.tables.notation.dates import looks_like_date
from mcsim.io.tables.notation.measures import fold, measure_of, split_header

# A width and a type, as in USGS's files; a rule; or the name of a type.
_FORMAT = re.compile(
    r"\d*[sdn]|:?[-=_]{3,}:?|(float|u?int)\d*|double|integer|number|numeric|str(ing)?|text|date"
    r"|datetime|timestamp|[ymdhs]{2,4}([-/.: T][ymdhs]{2,4})+",
    re.I,
)


def find_header(grid: Grid, known: Collection[str]) -> int:
    """The row with the most `known` folded names, or else the last before the numbers, or 0."""
    rows = grid.first_rows
    if grid.header_row or not rows:
        return grid.header_row or 0
    least = min(2, grid.usual_width)

    def score(position: int) -> tuple[int, int]:
        row, words = rows[position][1], grid.first_words[position]
        if not words:
            return 0, 0
        is_comment = text_of(row[0]).startswith("#") and filled(row) < len(rows[-1][1])
        if filled(row) < least or is_comment or _is_error(row[0]):
            return 0, 0
        if position and holds_formats(row) and filled(row) == filled(rows[position - 1][1]):
            return 0, 0
        names = {form for word in words for form in (fold(word), split_header(word)[0])}
        return sum(name in known for name in names), len(words)

    best = max(range(len(rows)), key=score)
    if not score(best)[0]:
        return _header_by_shape(grid.name, rows)
    # A title may have as many known words as the header under it.
    while best + 1 < len(rows) and score(best + 1) == score(best):
        if holds_units(rows[best + 1][1]):
            break
        best += 1
    number, header = rows[best]
    for above, row in rows[:best]:
        if filled(row) == filled(header) == sum(map(is_value, row)):
            raise InputError(
                f"{grid.name}: row {above} looks like data, but row {number} looks like the "
                "header. Name the header with header_row."
            )
    return number


def _header_by_shape(name: str, rows: Numbered) -> int:
    typical = rows[len(rows) * 2 // 3][1]
    numeric = [column for column, cell in enumerate(typical) if is_value(cell)]
    if not numeric:
        return rows[0][0]
    header = 0
    for number, row in rows:
        cells = [row[column] for column in numeric if column < len(row)]
        # A faulty cell in the first row of data must not make that row the header.
        above = dict(rows).get(header, [])
        is_under_header = filled(row) <= sum(is_year(c) or not is_value(c) for c in above if c)
        is_data = looks_like_date(text_of(row[0])) or (
            is_under_header and any(map(is_value, cells))
        )
        if header and holds_formats(row):
            break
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


def holds_units(row: list[Cell]) -> bool:
    words = [text_of(cell) for cell in row if not is_missing(cell)]
    if not words:
        return len(row) > 1 and "-" in row  # a dash for "no unit"
    return any(map(measure_of, words)) and not any(
        is_value(word) and not measure_of(word) for word in words
    )


def with_unit(name: str, header: str, unit: str) -> str:
    own = split_header(header)[1]
    if not measure_of(unit) or (own and measure_of(own) == measure_of(unit)):
        return header
    if own and measure_of(own).kind == measure_of(unit).kind:  # type: ignore[union-attr]
        raise InputError(f"{name}: column {header!r} has {unit!r} under it. Keep one unit.")
    return f"{header} ({unit.strip('()[]')})"


def _is_error(cell: Cell) -> bool:
    """What a spreadsheet shows for a formula that failed."""
    return re.fullmatch(r"#[A-Z/0]+[!?]|#+", text_of(cell)) is not None


def holds_formats(row: list[Cell]) -> bool:
    texts = [text_of(cell) for cell in row if cell != ""]
    is_header = {text.casefold() for text in texts} <= {"date", "datetime", "timestamp", *"sdn"}
    return len(texts) > 1 and not is_header and all(map(_FORMAT.fullmatch, texts))
