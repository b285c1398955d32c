"""A file's rows as they were read, before its header is known."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import count, islice
from typing import Any, NamedTuple, Self

import numpy as np

from mcsim.io.tables.notation.cells import Cell, is_value, text_of
from mcsim.model.series import Floats, Ints

Rows = Ints | slice


@dataclass(frozen=True, eq=False)
class Column:
    """A cell is `words[code]`, or its entry in `numbers` if it has no code (-1). NaN is a blank.

    `mark` is the decimal mark with which `numbers` were read from text.
    """

    numbers: Floats | None = None
    words: Sequence[Cell] = ()
    codes: Ints | None = None
    mark: str | None = None

    @classmethod
    def of(cls, cells: Sequence[Cell]) -> Self:
        words = list(dict.fromkeys(cells))
        code_of = dict(zip(words, count()))
        return cls(words=words, codes=np.fromiter(map(code_of.get, cells), np.int64, len(cells)))

    def __getitem__(self, row: int) -> Cell:
        if self.codes is not None and self.codes[row] >= 0:
            return self.words[self.codes[row]]
        return (
            "" if self.numbers is None or np.isnan(self.numbers[row]) else self.numbers[row].item()
        )

    def take(self, rows: Rows) -> Self:
        return replace(
            self,
            numbers=None if self.numbers is None else self.numbers[rows],
            codes=None if self.codes is None else self.codes[rows],
        )

    @cached_property
    def words_in_use(self) -> tuple[list[Cell], Ints]:
        """The words that some row has, and each row's position among them, or -1."""
        assert self.codes is not None
        is_used = np.zeros(len(self.words) + 1, dtype=bool)
        is_used[self.codes] = True
        if is_used[:-1].all():
            return list(self.words), self.codes
        positions = np.append(np.cumsum(is_used[:-1]) - 1, -1)
        return [self.words[code] for code in np.flatnonzero(is_used[:-1]).tolist()], positions[
            self.codes
        ]

    @cached_property
    def distinct(self) -> tuple[list[str], Ints]:
        """Each text that some row has, and each row's position among them."""
        if self.codes is None:
            assert self.numbers is not None
            words, codes = list[Cell](), np.full(len(self.numbers), -1)
        else:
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
        """`function` of each row's text."""
        texts, codes = self.distinct
        return np.array([function(text) for text in texts], dtype=dtype)[codes]


class ColumnBuilder:
    """Gathers a column from pieces in any order. A row that none of them gives is blank."""

    def __init__(self, rows: int) -> None:
        self._rows = rows
        self._numbers: Floats | None = None
        self._codes: Ints | None = None
        self._code_of: dict[Cell, int] = {}
        self._mark: str | None = None
        self._stamps: np.ndarray | None = None

    def put(self, rows: Rows, piece: Column | np.ndarray) -> None:
        """An array holds timestamps, as bytes."""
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
    stamps = np.frombuffer(content, dtype=dtype)
    is_filled, codes = stamps != b"", np.full(len(stamps), -1)
    filled = Column.of([stamp.decode().strip() for stamp in stamps[is_filled].tolist()])
    codes[is_filled] = filled.distinct[1]
    return Column(words=filled.words, codes=codes)


SEARCHED_ROWS = 100
_FIGURES_ALONE = re.compile(r"(?:-?\d[-\d.:/ ]*+(?:T[-+\d:.Z]++)?)?(?:,(?:-?\d[-\d.:/ ]*+)?)*+")

Numbered = list[tuple[int, list[Cell]]]
"""Rows with their numbers in the file, from 1."""


class Block(NamedTuple):
    """`height` rows from row number `first`, all of which are surely data.

    A column of timestamps may come as an array of bytes.
    """

    first: int
    height: int
    columns: Sequence[Column | np.ndarray]


class Pattern(NamedTuple):
    """What a table's first rows show of the rest.

    `marks` has an entry for each column: the decimal mark if it holds plain numbers ("" if that is
    unknown), and None if its text is to be kept. `is_special` says of a row's first word that the
    row may be something other than data. `stamp_bytes` has room enough for each column of
    timestamps.
    """

    header: list[Cell]
    marks: list[str | None]
    is_special: Callable[[str], bool]
    stamp_bytes: dict[int, int]


@dataclass(frozen=True)
class Grid:
    """`rows` include blank ones. `delimiter` is None unless the file is text.

    Of a long file, `rows` are only the first of its `height`, and `rest` reads the others.
    A file that is stored by column has only its header in `rows`, above its `columns`.
    `merged` holds the top, left, bottom and right of each range of merged cells, from 0.
    """

    name: str
    rows: list[list[Cell]]
    delimiter: str | None = None
    header_row: int | None = None
    merged: Sequence[tuple[int, int, int, int]] = ()
    height: int = 0
    columns: Sequence[Column] = ()
    rest: Callable[[Pattern], Iterator[Block | Numbered]] | None = None

    def filled_rows(self) -> Iterator[tuple[int, list[Cell]]]:
        return ((n, row) for n, row in enumerate(self.rows, 1) if filled(row))

    @cached_property
    def first_rows(self) -> Numbered:
        """Those among which the header is sought."""
        return list(islice(self.filled_rows(), SEARCHED_ROWS))

    @cached_property
    def usual_width(self) -> int:
        """How many cells are filled in most of the first rows."""
        return sorted(filled(row) for _, row in self.first_rows)[len(self.first_rows) // 2]

    @cached_property
    def first_words(self) -> list[list[str]]:
        return [
            []
            if self.delimiter and _FIGURES_ALONE.fullmatch(",".join(row))  # type: ignore[arg-type]
            else [str(cell) for cell in row if cell and not is_value(cell)]
            for _, row in self.first_rows
        ]


def filled(row: list[Cell]) -> int:
    return len(row) - row.count("")


def grid_of(name: str, columns: list[tuple[str, Column]], rows: int) -> Grid:
    headers, cells = zip(*columns, strict=True)
    return Grid(name, [list(headers)], header_row=1, height=rows + 1, columns=cells)


def column_of(values: np.ndarray) -> Column:
    if values.dtype.kind in "iuf":
        return Column(
            _as_written(values) if values.dtype == np.float32 else values.astype(float, copy=False)
        )
    if values.dtype.kind == "M":
        moments, codes = np.unique(values, return_inverse=True)
        return Column(words=np.datetime_as_string(moments, "s").tolist(), codes=codes)
    cells = (v.decode(errors="replace") if isinstance(v, bytes) else v for v in values.tolist())
    return Column.of(["" if cell is None else str(cell).strip() for cell in cells])


def _as_written(values: np.ndarray) -> Floats:
    """A float32 of 0.1 stays 0.1: each is the shortest decimal that rounds to it."""
    result = values.astype(float)
    pending = np.flatnonzero(np.isfinite(values) & (values != 0))
    for digits in (6, 7, 8):
        places = digits - 1 - np.floor(np.log10(abs(result[pending])))
        tens = 10.0 ** np.clip(places, 0, 22)
        short = np.rint(result[pending] * tens) / tens
        is_found = (
            (short.astype(np.float32) == values[pending]) & (places >= digits - 6) & (places <= 22)
        )
        result[pending[is_found]] = short[is_found]
        pending = pending[~is_found]
    result[pending] = values[pending].astype(str).astype(float)
    return result
