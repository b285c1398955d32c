"""Holds a file's cells as they were read: a `Grid` of rows, and the `Column` that stores many."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import count, islice
from typing import Any, NamedTuple, Self

import numpy as np

from mcsim.io.tables.notation.cells import Cell, is_value, text_of
from mcsim.model.series import Floats, Ints

Positions = Ints | slice
"""Some rows of a column, counted from 0."""


@dataclass(frozen=True, eq=False)
class Column:
    """A column of cells, stored so that work on its text is done once for each distinct word.

    A row whose entry in `codes` is 0 or more has the cell `words[code]`. Any other row has its
    entry in `numbers`, where NaN is a blank. Either array is None if no row needs it. `mark` is the
    decimal mark with which the numbers were read, if they came from text.
    """

    numbers: Floats | None = None
    words: Sequence[Cell] = ()
    codes: Ints | None = None
    mark: str | None = None

    @classmethod
    def of(cls, cells: Sequence[Cell]) -> Self:
        """The column that has these cells, all stored as words."""
        words = list(dict.fromkeys(cells))
        code_of = dict(zip(words, count()))
        return cls(words=words, codes=np.fromiter(map(code_of.get, cells), np.int64, len(cells)))

    def __getitem__(self, row: int) -> Cell:
        if self.codes is not None and self.codes[row] >= 0:
            return self.words[self.codes[row]]
        number = np.nan if self.numbers is None else self.numbers[row].item()
        return "" if np.isnan(number) else number

    def take(self, rows: Positions) -> Self:
        """The column of only these rows. It keeps all the words, even those that no row has."""
        numbers = None if self.numbers is None else self.numbers[rows]
        return replace(
            self, numbers=numbers, codes=None if self.codes is None else self.codes[rows]
        )

    @cached_property
    def words_in_use(self) -> tuple[list[Cell], Ints]:
        """The words that some row has, and each row's code among those, or -1 if it has none."""
        if self.codes is None:
            assert self.numbers is not None
            return [], np.broadcast_to(np.int64(-1), len(self.numbers))
        is_used = np.zeros(len(self.words) + 1, dtype=bool)  # the last entry takes the code -1
        is_used[self.codes] = True
        if is_used[:-1].all():
            return list(self.words), self.codes
        new_codes = np.append(np.cumsum(is_used[:-1]) - 1, -1)
        words = [self.words[code] for code in np.flatnonzero(is_used[:-1]).tolist()]
        return words, new_codes[self.codes]

    @cached_property
    def distinct(self) -> tuple[list[str], Ints]:
        """The distinct texts of all cells, numbers included, and each row's code among them."""
        words, codes = self.words_in_use
        if not (is_number := codes < 0).any() and set(map(type, words)) == {str}:
            return words, codes  # type: ignore[return-value]
        numbers = np.full(len(codes), np.nan) if self.numbers is None else self.numbers
        values, positions = np.unique(numbers[is_number], return_inverse=True)
        codes = codes.astype(np.int64)
        codes[is_number] = len(words) + positions
        texts = [*map(text_of, words), *("" if x != x else text_of(x) for x in values.tolist())]
        merged = Column.of(texts)
        return merged.words, merged.codes[codes]  # type: ignore[return-value, index]

    def each(self, function: Callable[[str], Any], dtype: type = bool) -> np.ndarray:
        """An array of `function` of each row's text. It is called once for each distinct text."""
        texts, codes = self.distinct
        return np.array([function(text) for text in texts], dtype=dtype)[codes]


class ColumnBuilder:
    """Gathers a `Column` from pieces in any order. A row that no piece gives is blank."""

    def __init__(self, rows: int) -> None:
        self._rows = rows
        self._numbers: Floats | None = None
        self._codes: Ints | None = None
        self._code_of: dict[Cell, int] = {}
        self._mark: str | None = None
        self._stamps: np.ndarray | None = None

    def put(self, rows: Positions, piece: Column | np.ndarray) -> None:
        """Store `piece` in these rows. A piece that is an array holds timestamps as bytes."""
        if isinstance(piece, np.ndarray):
            if self._stamps is None:
                self._stamps = np.zeros(self._rows, dtype=piece.dtype)
            self._stamps[rows] = piece
            return
        if piece.numbers is not None:
            if self._numbers is None:
                self._numbers = np.full(self._rows, np.nan)
            self._numbers[rows] = piece.numbers
            self._mark = piece.mark or self._mark
        if piece.codes is not None:
            if self._codes is None:
                self._codes = np.full(self._rows, -1, dtype=np.int32)
            known = self._code_of
            codes = [known.setdefault(word, len(known)) for word in piece.words]
            self._codes[rows] = np.array([*codes, -1])[piece.codes]

    def built(self) -> Column:
        """The column of all that has been put."""
        if (stamps := self._stamps) is not None:
            if self._codes is not None:
                words = np.array([str(word).encode() for word in self._code_of], dtype=bytes)
                stamps = stamps.astype(np.promote_types(stamps.dtype, words.dtype), copy=False)
                stamps[self._codes >= 0] = words[self._codes[self._codes >= 0]]
            return _of_stamps(stamps.tobytes(), stamps.dtype)
        if self._numbers is None and self._codes is None:
            self._codes = np.full(self._rows, -1, dtype=np.int32)
        return Column(self._numbers, list(self._code_of), self._codes, self._mark)


@lru_cache(maxsize=2)  # the files of one study often have the same times
def _of_stamps(content: bytes, dtype: np.dtype) -> Column:
    """The column of the timestamps in `content`, which holds an array of byte strings."""
    stamps = np.frombuffer(content, dtype=dtype)
    is_filled, codes = stamps != b"", np.full(len(stamps), -1)
    filled = Column.of([stamp.decode().strip() for stamp in stamps[is_filled].tolist()])
    codes[is_filled] = filled.distinct[1]
    return Column(words=filled.words, codes=codes)


SEARCHED_ROWS = 100  # the header is sought among this many filled rows
# A row of only numbers and dates, once its cells are joined with commas.
_FIGURES_ALONE = re.compile(r"(?:-?\d[-\d.:/ ]*+(?:T[-+\d:.Z]++)?)?(?:,(?:-?\d[-\d.:/ ]*+)?)*+")

NumberedRows = list[tuple[int, list[Cell]]]
"""Rows of cells, each with its number in the file, counted from 1."""


class Block(NamedTuple):
    """Rows that were read in bulk and are surely data: `height` of them, from row number `first`.

    A column of timestamps may come as an array of bytes.
    """

    first: int
    height: int
    columns: Sequence[Column | np.ndarray]


class BulkPlan(NamedTuple):
    """How to read the rest of a long text file in bulk, as its first rows suggest.

    - `header` is the header row, which must not be taken for data if it comes again.
    - `marks` has an entry for each column: None to keep its text, or else the decimal mark of its
      numbers, which is "" if the first rows do not show one.
    - `may_be_remark` tells from a row's first filled cell whether it may be something other than
      data.
    - `stamp_bytes` gives, for each column of timestamps, a number of bytes that will hold one.
    """

    header: list[Cell]
    marks: list[str | None]
    may_be_remark: Callable[[str], bool]
    stamp_bytes: dict[int, int]


@dataclass(frozen=True)
class Grid:
    """The cells of a file or sheet, before its header is known. Messages call it `name`.

    It takes one of three forms:

    - Usually `rows` holds every row, blank ones included.
    - For a long text file, `rows` holds only the first of its `height` rows, and `read_rest` reads
      the others.
    - For a file that is stored by column, `rows` holds only the header, `header_row` is 1, and the
      data is in `columns`.

    `delimiter` is None unless the file is text. `merged` holds the top, left, bottom and right of
    each range of merged cells, counted from 0.
    """

    name: str
    rows: list[list[Cell]]
    delimiter: str | None = None
    header_row: int | None = None
    merged: Sequence[tuple[int, int, int, int]] = ()
    height: int = 0
    columns: Sequence[Column] = ()
    read_rest: Callable[[BulkPlan], Iterator[Block | NumberedRows]] | None = None

    def filled_rows(self) -> Iterator[tuple[int, list[Cell]]]:
        """Yield each of `rows` that is not blank, with its number in the file."""
        return ((n, row) for n, row in enumerate(self.rows, 1) if filled(row))

    @cached_property
    def first_rows(self) -> NumberedRows:
        """The filled rows among which the header is sought."""
        return list(islice(self.filled_rows(), SEARCHED_ROWS))

    @cached_property
    def usual_width(self) -> int:
        """The median number of filled cells in `first_rows`."""
        return sorted(filled(row) for _, row in self.first_rows)[len(self.first_rows) // 2]

    @cached_property
    def first_words(self) -> list[list[str]]:
        """For each of `first_rows`, the cells that are words and not numbers or dates."""
        return [
            []
            if self.delimiter and _FIGURES_ALONE.fullmatch(",".join(row))  # type: ignore[arg-type]
            else [str(cell) for cell in row if cell and not is_value(cell)]
            for _, row in self.first_rows
        ]


def filled(row: list[Cell]) -> int:
    """The number of cells in a row that are not blank."""
    return len(row) - row.count("")


def grid_of(name: str, columns: list[tuple[str, Column]], rows: int) -> Grid:
    """The grid of a file that is stored by column, from the header and cells of each."""
    headers, cells = zip(*columns, strict=True)
    return Grid(name, [list(headers)], header_row=1, height=rows + 1, columns=cells)


def column_of(values: np.ndarray) -> Column:
    """The column of a NumPy array of numbers, dates or text."""
    if values.dtype.kind in "iuf":
        is_short = values.dtype == np.float32
        return Column(_as_written(values) if is_short else values.astype(float, copy=False))
    if values.dtype.kind == "M":
        moments, codes = np.unique(values, return_inverse=True)
        return Column(words=np.datetime_as_string(moments, "s").tolist(), codes=codes)
    cells = (v.decode(errors="replace") if isinstance(v, bytes) else v for v in values.tolist())
    return Column.of(["" if cell is None else str(cell).strip() for cell in cells])


def _as_written(values: np.ndarray) -> Floats:
    """Widen float32 values to the shortest decimals that round to them, so 0.1 stays 0.1.

    Going through text does this, but slowly. So each value is first rounded to 6, 7 and 8
    significant digits by arithmetic, which is exact for powers of ten up to 10**22. Only the values
    that none of those reproduces go through text.
    """
    result = values.astype(float)
    pending = np.flatnonzero(np.isfinite(values) & (values != 0))
    for digits in (6, 7, 8):
        decimals = digits - 1 - np.floor(np.log10(abs(result[pending])))
        tens = 10.0 ** np.clip(decimals, 0, 22)
        short = np.rint(result[pending] * tens) / tens
        is_exact = (decimals >= digits - 6) & (decimals <= 22)
        is_found = is_exact & (short.astype(np.float32) == values[pending])
        result[pending[is_found]] = short[is_found]
        pending = pending[~is_found]
    result[pending] = values[pending].astype(str).astype(float)
    return result
