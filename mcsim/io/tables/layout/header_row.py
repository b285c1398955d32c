"""Finds a table's header below any titles, and recognises rows of units or formats under it."""

import re
from collections.abc import Collection
from dataclasses import replace
from itertools import pairwise

from mcsim.errors import InputError
from mcsim.io.tables.formats.grid import Grid, NumberedRows, filled
from mcsim.io.tables.notation.cells import Cell, is_missing, is_value, is_year, text_of, texts_of
from mcsim.io.tables.notation.dates import looks_like_date
from mcsim.io.tables.notation.measures import fold, measure_of, split_header
from mcsim.io.tables.source import Ranges

# A cell that describes its column's format: a width and type such as 5s, as in the files of the US
# Geological Survey, a line of dashes, the name of a type, or a pattern such as yyyy-mm-dd.
_FORMAT = re.compile(
    r"\d*[sdn]|:?[-=_]{3,}:?|(float|u?int)\d*|double|integer|number|numeric|str(ing)?|text|date"
    r"|datetime|timestamp|[ymdhs]{2,4}([-/.: T][ymdhs]{2,4})+",
    re.I,
)


def find_header(grid: Grid, known: Collection[str]) -> int:
    """The number of the header row, counted from 1, or 0 if the table has none.

    Each of the first rows is scored by how many of its words are `known` (folded headers that this
    kind of table may have), and then by how many words it has. Comments, rows of formats and rows
    of a single cell in a wider table score nothing. The best row is the header. If no row has a
    known word, the header is found from where the numbers begin.
    """
    rows = grid.first_rows
    if grid.header_row or not rows:
        return grid.header_row or 0
    fewest_cells = min(2, grid.usual_width)

    def score(position: int) -> tuple[int, int]:
        """How many known names, and how many words, the row at this position has."""
        row, words = rows[position][1], grid.first_words[position]
        if not words:
            return 0, 0
        is_comment = text_of(row[0]).startswith("#") and filled(row) < len(rows[-1][1])
        if filled(row) < fewest_cells or is_comment or _is_error(row[0]):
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


def table_at(grid: Grid, ranges: Ranges) -> Grid:
    """The part of a grid in which to seek the header of the rows in `ranges`.

    A file may hold several tables. This one begins at the last rows of words and years above them.
    """
    start, follows_words = 0, False
    for index, texts in enumerate(map(texts_of, grid.rows[: ranges[0][0]])):
        is_words = len(texts) > 1 and all(is_year(t) or not is_value(t) for t in texts)
        start, follows_words = index if is_words and not follows_words else start, is_words
    return replace(grid, rows=[[]] * start + grid.rows[start : ranges[-1][1]])


def _header_by_shape(name: str, rows: NumberedRows) -> int:
    """The number of the last row before the data begins, or 0 if the data comes first.

    A row well down the table shows which columns hold numbers, and the data begins where those
    columns first do. A row of numbers can be the header itself, if it counts up like years or the
    hours of a day.
    """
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
        labels = texts_of(row)
        if not is_under_header and len(labels) > 1 and all(map(str.isdecimal, labels)):
            differences = {int(b) - int(a) for a, b in pairwise(labels)}
            are_years = all(map(is_year, labels))
            if (are_years and differences in ({1}, {-1})) or (
                differences == {1} and len(labels) >= 12
            ):
                return number
            if are_years and 0 not in differences:
                raise InputError(
                    f"{name}: row {number} may hold years or values. Set header_row = {number} "
                    "if it is the header, or header_row = 0 if there is none."
                )
        break
    return header


def holds_units(row: list[Cell]) -> bool:
    """Whether a row gives the units of the columns: it has some units, and no values."""
    words = [text_of(cell) for cell in row if not is_missing(cell)]
    if not words:
        return len(row) > 1 and "-" in row  # a dash for "no unit"
    return any(map(measure_of, words)) and not any(
        is_value(word) and not measure_of(word) for word in words
    )


def with_unit(name: str, header: str, unit: str) -> str:
    """A header with the unit from the row under it added. Messages call the table `name`."""
    own = split_header(header)[1]
    if not measure_of(unit) or (own and measure_of(own) == measure_of(unit)):
        return header
    if own and measure_of(own).kind == measure_of(unit).kind:  # type: ignore[union-attr]
        raise InputError(f"{name}: column {header!r} has {unit!r} under it. Keep one unit.")
    return f"{header} ({unit.strip('()[]')})"


def _is_error(cell: Cell) -> bool:
    """Whether a cell is what a spreadsheet shows for a failed formula, such as #REF!."""
    return re.fullmatch(r"#[A-Z/0]+[!?]|#+", text_of(cell)) is not None


def holds_formats(row: list[Cell]) -> bool:
    """Whether a row gives the format of each column, such as "5s, 10n" or "date, float"."""
    texts = texts_of(row)
    is_header = {text.casefold() for text in texts} <= {"date", "datetime", "timestamp", *"sdn"}
    return len(texts) > 1 and not is_header and all(map(_FORMAT.fullmatch, texts))
