"""Parses numbers with either decimal mark, separators of thousands, currency signs and units."""

import re
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal

import numpy as np

from mcsim.io.tables.notation.cells import RECALCULATE, UNCALCULATED, Cell, Measured
from mcsim.io.tables.notation.measures import measure_of
from mcsim.model.series import Floats

# What may stand between thousands, apart from a point or a comma.
_GROUP_SPACES = " \u00a0\u202f\u2009'\u2019"
# The groups are the sign, the digits with their separators, the exponent, and whatever follows.
_NUMBER_AND_UNIT = re.compile(
    rf"'?([-+\u2212]?)\s*[$€£]?\s*([.,]?[0-9](?:[0-9.,{_GROUP_SPACES}]*[0-9])?[.,]?)"
    r"([eE][-+]?[0-9]{1,3})?\s*(.*)",
    re.S,
)
# 1,234 and 1.234 can each be about one or about a thousand.
_AMBIGUOUS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
# For each decimal mark, the digits and separators that make a number with it.
_WELL_FORMED = {
    mark: re.compile(
        rf"(\d*|[1-9]\d{{0,2}}([{group}{_GROUP_SPACES}]\d{{2,3}})*[{group}{_GROUP_SPACES}]\d{{3}})"
        rf"([{mark}]\d*)?"
    )
    for mark, group in (".,", ",.")
}
_NAME_OF_MARK = {".": "point", ",": "comma"}


def plain_numbers(cells: Sequence[Cell], mark: str | None) -> Floats | None:
    """Read cells quickly with `float`, or return None if any needs `parse_number`.

    `mark` is the decimal mark, if it is known. A blank cell gives NaN.
    """
    try:
        text = "".join(cells)  # type: ignore[arg-type]
    except TypeError:
        if Measured in set(map(type, cells)):
            return None
        text = "".join(cell for cell in cells if isinstance(cell, str))
    if "_" in text or ("." in text and mark != "."):
        return None
    if mark == ",":
        cells = [cell.replace(",", ".") if isinstance(cell, str) else cell for cell in cells]
    if "" in cells:
        cells = ["nan" if cell == "" else cell for cell in cells]
    try:
        return np.array(list(map(float, cells)))
    except ValueError:
        return None


def marks_shown(cells: Iterable[Cell]) -> Iterator[str]:
    """Yield the decimal mark of each cell that is a number with only one of the two marks."""
    for cell in cells:
        if not isinstance(cell, str) or not ("." in cell or "," in cell):
            continue
        parts = _NUMBER_AND_UNIT.fullmatch(cell)
        if parts and (not parts[4] or measure_of(parts[4])):
            marks = [mark for mark, form in _WELL_FORMED.items() if form.fullmatch(parts[2])]
            if parts[3] and len(marks) == 2:  # 1.234E+03 has no thousands
                marks = [mark for mark in marks if mark in parts[2]]
            if len(marks) == 1:
                yield marks[0]


def parse_number(cell: Cell, mark: str | None, delimiter: str | None) -> tuple[Decimal, str]:
    """The exact number in a cell, and the unit written after it, or "".

    `mark` is the decimal mark, if it is known. Without it 1,234 is refused, and so is 1.234 unless
    the file's `delimiter` is a comma. The text of a `ValueError` completes a sentence that begins
    with the cell.
    """
    if not isinstance(cell, str):
        return Decimal(repr(float(cell))), cell.unit if isinstance(cell, Measured) else ""
    if cell == UNCALCULATED:
        raise ValueError(RECALCULATE)
    parts = _NUMBER_AND_UNIT.fullmatch(cell)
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
            f"is not a number with a decimal {_NAME_OF_MARK[mark]}, as the others are taken to be. "
            "Write them all one way, or correct decimal"
        )
    plain = re.sub(rf"[^\d{mark}]", "", digits).replace(",", ".")
    return Decimal(sign.replace("\u2212", "-") + plain + exponent), unit.strip("$€£")
