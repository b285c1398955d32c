"""Reads the columns of a table as numbers in the study's units."""

import re
from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal
from functools import cached_property

import numpy as np

from mcsim.errors import InputError
from mcsim.io.tables.formats.grid import Column
from mcsim.io.tables.keys import ALIASES
from mcsim.io.tables.layout.table import Table, quoted
from mcsim.io.tables.notation.cells import UNCALCULATED, Cell, is_missing, is_value, text_of
from mcsim.io.tables.notation.numbers import marks_shown, parse_number, plain_numbers
from mcsim.io.tables.notation.time_headers import TIME_NAMES
from mcsim.io.tables.source import Source
from mcsim.io.tables.values.quantity import Quantity, Scale
from mcsim.model.series import Floats


class NumberReader:
    """Reads numbers from the columns of one table.

    A gap is a cell that is blank, says n/a or the like, or holds one of `gap_codes` or of the
    source's `missing`. The decimal mark is the source's `decimal`, or else the one that the column
    shows, or else the one that the whole table shows.
    """

    def __init__(self, table: Table, source: Source, gap_codes: Iterable[str] = ()) -> None:
        self._table, self._source = table, source
        self._gap_texts = {code.strip().casefold() for code in (*source.missing, *gap_codes)}
        self._gap_numbers = [x for code in self._gap_texts if (x := _as_number(code)) is not None]

    def column(self, column: int, quantity: Quantity) -> Floats:
        """A column's values, with NaN for each gap. A cell that cannot be read is refused."""
        values = self.readable(column, quantity)
        if np.isinf(values).any():
            raise InputError(self.fault(int(np.isinf(values).argmax()), column, quantity))
        return values

    def complete(self, column: int, quantity: Quantity) -> Floats:
        """A column's values, with no gap allowed, and none negative unless a temperature."""
        values = self.column(column, quantity)
        is_negative = (values < 0) & ("temperature" not in quantity.accepted)
        for is_bad, problem in (
            (np.isnan(values), "has no value. Fill it in"),
            (is_negative, "is negative. It must be at least 0"),
        ):
            if is_bad.any():
                place = self._table.place(int(is_bad.argmax()), column)
                raise InputError(f"{place}: the cell {problem}.")
        return values

    def readable(self, column: int, quantity: Quantity) -> Floats:
        """A column's values, with NaN for a gap and infinity for a cell that cannot be read.

        This suits a series, where a bad cell matters only if the study uses its step. `fault` then
        says what is wrong with it.
        """
        cells, scale = self._table.column(column), quantity.of_column(self._table, column)
        values = np.full(len(self._table), np.nan) if cells.numbers is None else cells.numbers
        if self._gap_numbers:
            values = np.where(np.isin(values, self._gap_numbers), np.nan, values)
        if cells.numbers is not None:
            values = _scaled(values, scale)
        if cells.codes is None:
            return values
        words, codes = cells.words_in_use
        mark = self._mark(cells, words)
        read = plain_numbers(words, mark) if scale == Scale() and not self._gap_texts else None
        if read is None:
            read = np.full(len(words), np.inf)
            for position, word in enumerate(words):
                with suppress(ValueError):
                    read[position] = self._read(word, quantity, scale, mark)
        return np.where(codes < 0, values, np.append(read, np.nan)[codes])

    def gaps(self, column: int) -> np.ndarray:
        """Whether each cell of a column is a gap."""
        cells = self._table.column(column)
        gaps = np.ones(len(self._table), bool) if cells.numbers is None else np.isnan(cells.numbers)
        if self._gap_numbers and cells.numbers is not None:
            gaps |= np.isin(cells.numbers, self._gap_numbers)
        if cells.codes is not None:
            words, codes = cells.words_in_use
            gaps &= np.array([*map(self._is_gap, words), True])[codes]
        return gaps

    def fault(self, row: int, column: int, quantity: Quantity) -> str:
        """The message for a cell that cannot be read, which names its place and the fix."""
        cell, cells = self._table.cell(row, column), self._table.column(column)
        if cell == UNCALCULATED:
            return self._table.formula_fault(row, column)
        words = cells.words_in_use[0]
        problem = "is not a finite number. Correct it"
        try:
            scale = quantity.of_column(self._table, column)
            self._read(cell, quantity, scale, self._mark(cells, words))
        except ValueError as error:
            problem = str(error)
        odd_words = [text_of(word) for word in words if not (is_value(word) or self._is_gap(word))]
        if cell in odd_words and len(odd_words) <= 8 and self._table.has_numbers(column):
            listed = quoted([*self._source.missing, *odd_words])
            problem += f", or, if it marks a gap, set missing = {listed}"
        return f"{self._table.place(row, column)}: {text_of(cell)[:40]!r} {problem}."

    def lists(self, column: int, quantity: Quantity, separators: str) -> list[list[float]]:
        """For each cell, the numbers that it lists with any of `separators` between them."""
        cells = (self._table.cell(row, column) for row in range(len(self._table)))
        parts: list[list[Cell]] = [
            list(re.split(rf"\s*[{separators}]\s*", cell)) if isinstance(cell, str) else [cell]
            for cell in cells
        ]
        scale = quantity.of_column(self._table, column)
        mark = self._mark(Column(), [part for cell in parts for part in cell])
        lists: list[list[float]] = [[] for _ in parts]
        for row, cell in enumerate(parts):
            for part in (part for part in cell if not self._is_gap(part)):
                try:
                    lists[row].append(self._read(part, quantity, scale, mark))
                except ValueError as error:
                    place = self._table.place(row, column)
                    raise InputError(f"{place}: {text_of(part)[:40]!r} {error}.") from None
        return lists

    def _is_gap(self, cell: Cell) -> bool:
        """Whether a cell is blank, or holds a usual or a stated sign of a missing value."""
        if not self._gap_texts:
            return is_missing(cell)
        text = text_of(cell).casefold()
        return is_missing(cell) or text in self._gap_texts or _as_number(text) in self._gap_numbers

    def _mark(self, cells: Column, words: Iterable[Cell]) -> str | None:
        """The decimal mark for a column, or None if nothing shows it."""
        return self._source.decimal or _mark_of(cells, words) or self._mark_of_table

    @cached_property
    def _mark_of_table(self) -> str | None:
        """The decimal mark of the table's columns, if all that show one agree."""
        table = self._table
        if "mark" not in table.derived:
            columns = (
                table.column(column)
                for column, name in enumerate(table.names)
                if name not in ALIASES["name"] | TIME_NAMES  # unit 1.2 and 13.00 show nothing
            )
            shown = {_mark_of(cells, cells.words_in_use[0]) for cells in columns} - {None}
            table.derived["mark"] = shown.pop() if len(shown) == 1 else None
        return table.derived["mark"]

    def _read(self, cell: Cell, quantity: Quantity, scale: Scale | None, mark: str | None) -> float:
        """One cell's value. A unit within the cell overrides the column's `scale`."""
        if self._is_gap(cell):
            return np.nan
        number, unit = parse_number(cell, mark, self._table.delimiter)
        scale = quantity.scale(unit) if unit else scale
        if scale is None:
            raise ValueError(f"is not a number in a unit of {quantity.expected}. Correct it")
        if np.isinf(value := _converted(number, scale)):
            raise ValueError("is not a finite number. Correct it")
        return value


def _as_number(text: str) -> float | None:
    """A code for a gap as a number, so that -999 also matches -999.0, or None if it is none."""
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return None


def _converted(number: Decimal, scale: Scale) -> float:
    """Convert a number in decimal arithmetic, so that 1.1 % gives the very float 0.011."""
    number -= Decimal(scale.zero.numerator) / scale.zero.denominator
    return float(number * scale.factor.numerator / scale.factor.denominator)


def _scaled(values: Floats, scale: Scale) -> Floats:
    """Convert an array to the same floats as `_converted` gives, but quickly.

    A value with few decimals becomes a whole number when multiplied by a power of ten. Whole
    numbers below 1e15 subtract and multiply exactly as floats, so only the final division rounds,
    and it rounds correctly. The values for which that fails are converted one by one.
    """
    if scale == Scale():
        return values
    result, pending = values.copy(), np.flatnonzero(np.isfinite(values))
    for tens in (10**2, 10**4, 10**6, 10**9):
        if tens * scale.factor.denominator >= 2**53:
            break
        with np.errstate(over="ignore"):
            whole = np.rint(values[pending] * tens)
            above = (whole - float(scale.zero * tens)) * scale.factor.numerator
        is_exact = (whole / tens == values[pending]) & (np.maximum(abs(above), abs(whole)) < 1e15)
        result[pending[is_exact]] = above[is_exact] / (tens * scale.factor.denominator)
        pending = pending[~is_exact]
    result[pending] = [_converted(Decimal(repr(x)), scale) for x in values[pending].tolist()]
    return result


def _mark_of(cells: Column, words: Iterable[Cell]) -> str | None:
    """The decimal mark that a column shows, in the numbers read in bulk or in its `words`."""
    if cells.mark and cells.numbers is not None and (np.modf(cells.numbers)[0] > 0).any():
        return cells.mark
    return next(marks_shown(words), None)
