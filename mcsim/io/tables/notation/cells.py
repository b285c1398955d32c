"""Defines a cell of a table, and tells by its looks what it holds."""

import re

Cell = str | float
"""Text as it was typed, or a number from a file that stores numbers. A blank is ""."""

# The ways of writing "no value", in lower case.
MISSING = frozenset(
    {"", "-", "--", "\u2013", "\u2014", "na", "n/a", "#n/a", "n.a.", "n/e", "nan", "null", "none"}
)
# A workbook's reader puts this in a cell whose formula was never calculated. It is refused, with
# the words of RECALCULATE, only if the study uses that cell.
UNCALCULATED = "(a formula with no saved result)"
RECALCULATE = (
    "is a formula with no saved result. Open the workbook in a spreadsheet, recalculate it and "
    "save it"
)
MONTHS = (
    "january", "february", "march", "april", "may", "june",
    "july", "august", "september", "october", "november", "december",
)  # fmt: skip

_STARTS_AS_NUMBER = re.compile(r"[-+\u2212(]?\s*[$€£]?[.,]?\d")
_MONTH = "|".join(f"{month[:3]}(?:{month[3:]})?" for month in MONTHS)
_NAMED_DATE = re.compile(rf"(?:\w+,? |\d+[-. ]+)?(?:{_MONTH})[-., ]+\d", re.I)
_SIGN_OF_A_NAME = re.compile(r"(?<![a-z])(?!days|hours|weeks)[a-z]{4}|.[(\[_]", re.I)


class Measured(float):
    """A number with the unit that its format in a spreadsheet shows, as in 5 % or 30 kW.

    The cell's own unit overrides the header's, so the number is never scaled twice. It does not
    equal a plain number, so that a column keeps the two apart when it merges equal cells.
    """

    unit: str

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Measured) and (self.real, self.unit) == (other.real, other.unit)

    def __hash__(self) -> int:
        return hash((self.real, self.unit))


def measured(number: float, unit: str) -> float:
    """A cell that holds `number`, and is `Measured` if `unit` is not empty."""
    if not unit:
        return float(number)
    cell = Measured(number)
    cell.unit = unit
    return cell


def text_of(cell: Cell) -> str:
    """A cell as text. A whole number has no ".0", so the number 2018 gives "2018"."""
    return cell if isinstance(cell, str) else repr(float(cell)).removesuffix(".0")


def texts_of(row: list[Cell]) -> list[str]:
    """The text of each cell of a row that is not blank."""
    return [text_of(cell) for cell in row if cell != ""]


def is_missing(cell: Cell) -> bool:
    """Whether a cell is blank, or says "no value" in a usual way, such as n/a."""
    return isinstance(cell, str) and cell.casefold() in MISSING


def is_value(cell: Cell) -> bool:
    """Whether a cell looks like a number, date or time, unlike "2018 (MW)" or "9_WIND"."""
    if not isinstance(cell, str) or cell == UNCALCULATED or _NAMED_DATE.match(cell):
        return True
    return bool(_STARTS_AS_NUMBER.match(cell)) and not _SIGN_OF_A_NAME.search(cell)


def is_year(cell: Cell) -> bool:
    """Whether a cell is a year from 1800 to 2199."""
    return re.fullmatch(r"(18|19|20|21)\d\d", text_of(cell)) is not None


def month_number(text: str) -> int | None:
    """The number, from 1, of the month that an English name or abbreviation means."""
    word = text.casefold().rstrip(".")
    found = [number for number, month in enumerate(MONTHS, 1) if month.startswith(word)]
    return found[0] if len(word) >= 3 and found else None
