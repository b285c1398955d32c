"""Defines a sheet and its cells in the same way for every kind of workbook."""

import re
from collections.abc import Callable, Iterator
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from typing import Any, NamedTuple

from mcsim.io.tables.checks import check_cells, check_packing, check_shape
from mcsim.io.tables.notation.cells import Cell, measured
from mcsim.io.tables.notation.measures import measure_of

Ranges = list[tuple[int, int, int, int]]
"""Ranges of cells: the top, left, bottom and right of each, counted from 0."""


class Sheet(NamedTuple):
    """One sheet of a workbook, whose cells are read only when `rows` is called.

    `merged` gives the ranges of merged cells, and must be called after `rows` has run out. `height`
    is the number of rows that the file claims, which is good only for reports of progress.
    """

    title: str
    is_visible: bool
    rows: Callable[[], Iterator[list[Cell]]]
    merged: Callable[[], Ranges]
    height: int = 0

    def checked_rows(self, name: str, file_bytes: int) -> Iterator[list[Cell]]:
        """Yield the rows within the limits on size, as a small file can span a vast sheet.

        `weight` counts cells by the memory that they will take. Text weighs by its length, a blank
        a quarter of a cell, and a filled row itself ten cells.
        """
        cells = weight = 0
        for number, row in enumerate(self.rows(), 1):
            if row or number % 1000 == 0:
                check_shape(name, number, 0)
                check_cells(name, cells := cells + len(row))
                weight += sum(1 + len(str(cell)) // 20 for cell in row if cell) + len(row) // 4 + 10
                check_packing(name, file_bytes, weight + number)
            yield row


def cell_of(value: Any, number_format: str) -> Cell:
    """The cell for a value that a workbook shows in `number_format`. Dates become ISO text."""
    if value is None or isinstance(value, bool | str):
        return "" if value is None else str(value).strip()
    if isinstance(value, datetime):
        # Adding 1/24 down a column leaves midnight a few milliseconds early.
        value = (value + timedelta(milliseconds=500)).replace(microsecond=0)
        has_clock = value.time() != time() or "h" in number_format.lower()
        return value.isoformat(" ") if has_clock else value.date().isoformat()
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        return "{}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    return measured(value, _unit_shown(number_format))


@lru_cache(maxsize=256)
def _unit_shown(number_format: str) -> str:
    """The unit that a number format shows, or "".

    The format 0.0% holds a fraction, and 0 "kW" holds kW. A comma after the last digit makes the
    spreadsheet show thousands, so the label is then not the unit of the stored number.
    """
    literal, positive = r'"[^"]*"|\\.', number_format.partition(";")[0]
    codes = re.sub(literal, "", positive)
    if "%" in codes:
        return "fraction"
    label = re.sub(r'["\\]', "", "".join(re.findall(literal, positive)))
    return label if measure_of(label) and not re.search(r",(?![#0?])", codes) else ""
