"""The cells of a file, and what each one looks like."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

Cell = str | float
"""Text as it was typed, or a number from a file that stores numbers. A blank is ""."""

MISSING = frozenset({"", "-", "--", "\u2013", "\u2014", "na", "n/a", "#n/a", "nan", "null", "none"})
MONTHS = (
    "january", "february", "march", "april", "may", "june",
    "july", "august", "september", "october", "november", "december",
)  # fmt: skip

_SEARCHED_ROWS = 100
_NUMERIC = re.compile(r"[-+\u2212(]?\s*[$€£]?[.,]?\d")
_MONTH = "|".join(f"{month[:3]}(?:{month[3:]})?" for month in MONTHS)
_NAMED_DATE = re.compile(rf"(?:\w+,? |\d+[-. ]+)?(?:{_MONTH})[-., ]+\d", re.I)
_WORD = re.compile(r"(?<![a-z])(?!days|hours|weeks)[a-z]{4}|.[(\[_]", re.I)


class Measured(float):
    """A number whose unit a spreadsheet's format shows, so that no header may scale it again."""

    unit: str


@dataclass(frozen=True)
class Grid:
    """The rows of a file, blank ones included. `delimiter` is None unless the file is text."""

    name: str
    rows: list[list[Cell]]
    delimiter: str | None = None
    header_row: int | None = None

    def filled_rows(self) -> Iterator[tuple[int, list[Cell]]]:
        """With their numbers, from 1."""
        return ((n, row) for n, row in enumerate(self.rows, 1) if row.count("") < len(row))

    @cached_property
    def first_rows(self) -> list[tuple[int, list[Cell]]]:
        """Those among which the header is sought."""
        return list(islice(self.filled_rows(), _SEARCHED_ROWS))

    @cached_property
    def first_words(self) -> list[list[str]]:
        return [[str(c) for c in row if c and not is_value(c)] for _, row in self.first_rows]


def text_of(cell: Cell) -> str:
    return cell if isinstance(cell, str) else repr(float(cell)).removesuffix(".0")


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.casefold() in MISSING


def is_value(cell: Cell) -> bool:
    """Whether it looks like a number, a date or a time, and not like "2018 (MW)" or "9_WIND"."""
    if not isinstance(cell, str) or _NAMED_DATE.match(cell):
        return True
    return bool(_NUMERIC.match(cell)) and not _WORD.search(cell)


def is_year(cell: Cell) -> bool:
    return re.fullmatch(r"(18|19|20|21)\d\d", text_of(cell)) is not None


def month_number(text: str) -> int | None:
    """From 1, for an English name or its abbreviation."""
    word = text.casefold().rstrip(".")
    found = [number for number, month in enumerate(MONTHS, 1) if month.startswith(word)]
    return found[0] if len(word) >= 3 and found else None
