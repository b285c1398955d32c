"""The cells of a file, and what each one looks like."""

import re

Cell = str | float
"""Text as it was typed, or a number from a file that stores numbers. A blank is ""."""

MISSING = frozenset(
    {"", "-", "--", "\u2013", "\u2014", "na", "n/a", "#n/a", "n.a.", "n/e", "nan", "null", "none"}
)
UNCALCULATED = "(a formula with no saved result)"
RECALCULATE = (
    "is a formula with no saved result. Open the workbook in a spreadsheet, recalculate it and "
    "save it"
)
MONTHS = (
    "january", "february", "march", "april", "may", "june",
    "july", "august", "september", "october", "november", "december",
)  # fmt: skip

_NUMERIC = re.compile(r"[-+\u2212(]?\s*[$€£]?[.,]?\d")
_MONTH = "|".join(f"{month[:3]}(?:{month[3:]})?" for month in MONTHS)
_NAMED_DATE = re.compile(rf"(?:\w+,? |\d+[-. ]+)?(?:{_MONTH})[-., ]+\d", re.I)
_WORD = re.compile(r"(?<![a-z])(?!days|hours|weeks)[a-z]{4}|.[(\[_]", re.I)


class Measured(float):
    """A number whose unit a spreadsheet's format shows, so that no header may scale it again."""

    unit: str

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Measured) and (self.real, self.unit) == (other.real, other.unit)

    def __hash__(self) -> int:
        return hash((self.real, self.unit))


def measured(number: float, unit: str) -> float:
    if not unit:
        return float(number)
    cell = Measured(number)
    cell.unit = unit
    return cell


def text_of(cell: Cell) -> str:
    return cell if isinstance(cell, str) else repr(float(cell)).removesuffix(".0")


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.casefold() in MISSING


def is_value(cell: Cell) -> bool:
    """Whether it looks like a number, a date or a time, and not like "2018 (MW)" or "9_WIND"."""
    if not isinstance(cell, str) or cell == UNCALCULATED or _NAMED_DATE.match(cell):
        return True
    return bool(_NUMERIC.match(cell)) and not _WORD.search(cell)


def is_year(cell: Cell) -> bool:
    return re.fullmatch(r"(18|19|20|21)\d\d", text_of(cell)) is not None


def month_number(text: str) -> int | None:
    """From 1, for an English name or its abbreviation."""
    word = text.casefold().rstrip(".")
    found = [number for number, month in enumerate(MONTHS, 1) if month.startswith(word)]
    return found[0] if len(word) >= 3 and found else None
