"""Reads numbers however they are spelled, in the study's units."""

import re
from collections.abc import Iterable, Iterator
from decimal import Decimal
from fractions import Fraction
from functools import cached_property

import numpy as np

from mcsim.errors import InputError
from mcsim.io.tables.cells import Cell, Measured, is_missing, text_of
from mcsim.io.tables.keys import ALIASES
from mcsim.io.tables.measures import measure_of
from mcsim.io.tables.quantity import Quantity
from mcsim.io.tables.table import Table
from mcsim.io.tables.time_columns import TIME_NAMES
from mcsim.model.series import Floats

_GAPS = " \u00a0\u202f\u2009'\u2019"
_CELL = re.compile(
    rf"'?([-+\u2212]?)\s*[$€£]?\s*([.,]?[0-9](?:[0-9.,{_GAPS}]*[0-9])?[.,]?)"
    r"([eE][-+]?[0-9]{1,3})?\s*(.*)",
    re.S,
)
_AMBIGUOUS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_WELL_FORMED = {
    mark: re.compile(
        rf"(\d*|[1-9]\d{{0,2}}([{group}{_GAPS}]\d{{2,3}})*[{group}{_GAPS}]\d{{3}})"
        rf"([{mark}]\d*)?"
    )
    for mark, group in (".,", ",.")
}
_NAME_OF = {".": "point", ",": "comma"}


class Numbers:
    """The decimal mark is `decimal`, or else what the column shows, or else what the table does."""

    def __init__(self, table: Table, decimal: str | None) -> None:
        self._table, self._decimal = table, decimal

    def column(self, column: int, quantity: Quantity) -> Floats:
        """NaN stands for a cell that is blank, or says that it has no value."""
        cells = self._table.columns[column]
        factor, mark = quantity.of_column(self._table, column), self._mark(column, cells)
        if factor == 1 and (plain := _plain_numbers(cells, mark)) is not None:
            return plain
        return np.array(
            [
                self._read(cell, row, column, quantity, factor, mark)
                for row, cell in enumerate(cells)
            ]
        )

    def lists(self, column: int, quantity: Quantity, separators: str) -> list[list[float]]:
        """For each cell, the numbers that it lists."""
        parts: list[list[Cell]] = [
            list(re.split(rf"\s*[{separators}]\s*", cell)) if isinstance(cell, str) else [cell]
            for cell in self._table.columns[column]
        ]
        factor = quantity.of_column(self._table, column)
        mark = self._mark(column, [part for cell in parts for part in cell])
        return [
            [self._read(x, row, column, quantity, factor, mark) for x in cell if not is_missing(x)]
            for row, cell in enumerate(parts)
        ]

    def _mark(self, column: int, cells: Iterable[Cell]) -> str | None:
        if self._decimal:
            return self._decimal
        return next(_marks_shown(cells), None) or self._mark_of_table

    @cached_property
    def _mark_of_table(self) -> str | None:
        shown = {
            next(_marks_shown(cells), None)
            for name, cells in zip(self._table.names, self._table.columns, strict=True)
            if name not in ALIASES["name"] | TIME_NAMES  # unit 1.2 and 13.00 o'clock show nothing
        } - {None}
        return shown.pop() if len(shown) == 1 else None

    def _read(
        self,
        cell: Cell,
        row: int,
        column: int,
        quantity: Quantity,
        factor: Fraction,
        mark: str | None,
    ) -> float:
        try:
            number, unit = _parse(cell, mark, self._table.delimiter)
            if unit and (factor := quantity.factor(unit) or Fraction(0)) == 0:
                raise ValueError(f"is not a number in a unit of {quantity.expected}. Correct it")
            # In decimal, so that 1.1 % is the very number that 0.011 is.
            value = float(number * factor.numerator / factor.denominator)
            if np.isinf(value):
                raise ValueError("is not a finite number. Correct it")
        except ValueError as error:
            shown = text_of(cell)[:40]
            raise InputError(f"{self._table.place(row, column)}: {shown!r} {error}.") from None
        return value


def _plain_numbers(cells: tuple[Cell, ...], mark: str | None) -> Floats | None:
    """The quick way, for a column that Python reads as it is meant."""
    text = "".join(cell for cell in cells if isinstance(cell, str))
    if "_" in text or ("." in text and mark != ".") or Measured in set(map(type, cells)):
        return None
    try:
        values = np.array(list(map(float, cells)))
    except ValueError:
        return None
    return values if np.isfinite(values).all() else None


def _marks_shown(cells: Iterable[Cell]) -> Iterator[str]:
    """The decimal mark of each cell that can be read in only one way."""
    for cell in cells:
        if not isinstance(cell, str) or not ("." in cell or "," in cell):
            continue
        parts = _CELL.fullmatch(cell)
        if parts and (not parts[4] or measure_of(parts[4])):
            marks = [mark for mark, form in _WELL_FORMED.items() if form.fullmatch(parts[2])]
            if parts[3] and len(marks) == 2:  # 1.234E+03 has no thousands
                marks = [mark for mark in marks if mark in parts[2]]
            if len(marks) == 1:
                yield marks[0]


def _parse(cell: Cell, mark: str | None, delimiter: str | None) -> tuple[Decimal, str]:
    """The number, and the unit written after it."""
    if not isinstance(cell, str):
        return Decimal(repr(float(cell))), cell.unit if isinstance(cell, Measured) else ""
    if is_missing(cell):
        return Decimal("nan"), ""
    parts = _CELL.fullmatch(cell)
    if parts is None or (parts[4] and parts[4] not in "$€£" and not measure_of(parts[4])):
        raise ValueError("is not a number. Correct it")
    sign, digits, exponent, unit = parts.groups("")
    if mark is None and _AMBIGUOUS.fullmatch(digits) and not (delimiter == "," and "." in digits):
        written, other = (".", ",") if "." in digits else (",", ".")
        raise ValueError(
            f'is {digits.replace(written, "")} with decimal = "{other}", but '
            f'{digits.replace(",", ".")} with decimal = "{written}". Add the one that is meant'
        )
    mark = mark or ("." if _WELL_FORMED["."].fullmatch(digits) else ",")
    if not _WELL_FORMED[mark].fullmatch(digits):
        raise ValueError(
            f"is not a number with a decimal {_NAME_OF[mark]}, as the others are taken to be. "
            "Write them all one way, or correct decimal"
        )
    plain = re.sub(rf"[^\d{mark}]", "", digits).replace(",", ".")
    return Decimal(sign.replace("\u2212", "-") + plain + exponent), unit.strip("$€£")
