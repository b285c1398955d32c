"""Defines a `Table`: named columns of data, which know the place of each cell in its file."""

import json
import re
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import cached_property
from itertools import zip_longest
from typing import Any, Self

import numpy as np

from mcsim.errors import InputError, some_of, suggest
from mcsim.io.tables.formats.grid import Column, ColumnBuilder, Positions
from mcsim.io.tables.notation.cells import RECALCULATE, UNCALCULATED, Cell, is_value, text_of
from mcsim.io.tables.notation.measures import fold, split_header
from mcsim.io.tables.source import LAST_ROW, Ranges, Source
from mcsim.model.series import Ints


@dataclass(frozen=True, eq=False)
class Table:
    """The data of a file, in columns with headers. Messages call it `name`.

    Methods take rows and columns by position, from 0.

    - `stored` holds the columns, and `picked` the positions in them of this table's rows. So
      choosing or sorting rows copies no cell.
    - `row_numbers` holds each row's number in the file, from 1, for messages.
    - `header_end` is the number of the file's last row of headers or units, or 0 if it has none.
    - `remarks` holds the text of the titles and footnotes, which may state a unit or a time zone.
    - `blank_end` counts the blank rows at the end of the file.
    - `stacked_from` is set by `stacked`. It holds the header that each stored row's value was
      under.
    - `ranges` are the rows of the file in which the data was sought.
    - `column_numbers` holds each column's number in the file, from 1, if some were left out.
    - `headings` holds what stands over each header, in the row above.
    """

    name: str
    headers: tuple[str, ...]
    stored: tuple[Column, ...]
    picked: Ints
    row_numbers: Ints
    header_end: int
    remarks: str = ""
    blank_end: int = 0
    delimiter: str | None = None
    stacked_from: Column | None = None
    ranges: Ranges = ((1, LAST_ROW),)
    column_numbers: tuple[int, ...] = ()
    headings: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.row_numbers)

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The headers, folded and without their units: "Load (MW)" gives "load"."""
        return tuple(split_header(header)[0] for header in self.headers)

    @cached_property
    def numbered(self) -> list[str]:
        """The name that each column has by its number in the file, such as "column 3"."""
        return [f"column {n}" for n in self.column_numbers or range(1, len(self.headers) + 1)]

    @cached_property
    def derived(self) -> dict[Hashable, Any]:
        """A cache for what is worked out from this table, which many series may share."""
        return {}

    @cached_property
    def _picked(self) -> Positions:
        """`picked`, as a slice if the rows follow on, so that taking them copies nothing."""
        first, last = self.picked[[0, -1]]
        is_a_run = last - first == len(self) - 1 and (np.diff(self.picked) == 1).all()
        return slice(first, last + 1) if is_a_run else self.picked

    def column(self, column: int) -> Column:
        """The cells of one column, for this table's rows."""
        return self.stored[column].take(self._picked)

    def cell(self, row: int, column: int) -> Cell:
        return self.stored[column][self.picked[row]]

    def text(self, row: int, column: int) -> str:
        return text_of(self.cell(row, column))

    def labels(self, column: int) -> Column:
        """A column that is to be read as text. It must hold no uncalculated formula."""
        if ("labels", column) not in self.derived:
            cells = self.derived["labels", column] = self.column(column)
            if self.delimiter is None and UNCALCULATED in cells.distinct[0]:
                row = int(cells.each(UNCALCULATED.__eq__).argmax())
                raise InputError(self.formula_fault(row, column))
        return self.derived["labels", column]

    def texts(self, column: int) -> list[str]:
        """The text of each row of a column."""
        return self.labels(column).each(str, object).tolist()

    def has_numbers(self, column: int) -> bool:
        """Whether any cell of a column looks like a number or a date."""
        if is_value(self.cell(0, column)):
            return True
        cells = self.column(column)
        has_floats = cells.numbers is not None and not np.isnan(cells.numbers).all()
        return has_floats or any(map(is_value, cells.words_in_use[0]))

    def groups(self, column: int) -> dict[str, Ints]:
        """Map each text of a column to the rows that have it, in order of first appearance."""
        if ("groups", column) not in self.derived:
            texts, codes = self.labels(column).distinct
            order = np.argsort(codes.astype(np.min_scalar_type(len(texts))), kind="stable")
            groups = zip(texts, np.split(order, np.cumsum(np.bincount(codes))[:-1]), strict=True)
            self.derived["groups", column] = dict(sorted(groups, key=lambda group: group[1][0]))
        return self.derived["groups", column]

    def place(self, row: int, column: int | None = None) -> str:
        """Where a row or cell is, for a message: "load.csv, row 12, column 'MW'"."""
        place = f"{self.name}, row {self.row_numbers[row]}"
        if self.stacked_from is not None:
            return f"{place}, column {self.stacked_from[self.picked[row]]!r}"
        return place if column is None else f"{place}, column {self.headers[column]!r}"

    def leaving_out(self, row: int) -> str:
        """The key that leaves a row out, to suggest it."""
        return rows_without(self.ranges, *self.row_numbers[[row, row]].tolist())

    def formula_fault(self, row: int, column: int) -> str:
        """The message for a cell whose formula was never calculated."""
        return f"{self.place(row, column)}: this {RECALCULATE}."

    def listing(self, columns: Iterable[int]) -> str:
        """The headers of some columns, quoted for a message."""
        return some_of([repr(self.headers[column]) for column in columns])

    def fitting(self, pattern: str) -> list[int]:
        """The columns whose headers fit a pattern. A repeated one may be named by its heading."""
        return [
            column
            for column, (heading, header) in enumerate(zip_longest(self.headings, self.headers))
            if matches(header, pattern)
            or (matches(f"{heading} {header}", pattern) and self.headers.count(header) > 1)
        ]

    def find(self, name: str) -> int:
        """The position of the column that a study calls `name`.

        These ways of matching are tried in turn, and the first that fits any column must fit only
        one: the header as written, a pattern with * that fits one header, the folded header, that
        without its unit, and the column's number. That is written "column 3", or just 3 if no
        header is such a number. The last way only refuses a pattern that fits several. Columns that
        have the same header and the same cells count as one.
        """
        fitting = self.fitting(name) if "*" in name else []
        has_numbered = any(own.isdecimal() and len(own) < 4 for own in self.names)
        is_a_number = name.isdecimal() and (f"column {name}" in self.headers or not has_numbered)
        for wanted, forms in (
            (name, self.headers),
            (fitting[0] if len(fitting) == 1 else None, range(len(self.headers))),
            (fold(name), map(fold, self.headers)),
            (fold(name), self.names),
            (f"column {name}" if is_a_number else name, self.numbered),
            (True, (column in fitting for column in range(len(self.headers)))),
        ):
            found = [column for column, form in enumerate(forms) if form == wanted]
            if len(found) > 1 and len({(self.headers[c], *self.texts(c)) for c in found}) > 1:
                raise InputError(
                    f"{self.name}: {name!r} fits the columns {self.listing(found)}. Name one by "
                    f"its number: {' or '.join(quoted(self.numbered[c]) for c in found[:8])}."
                )
            if found:
                return found[0]
        raise InputError(f"{self.name} has no column {name!r}. {suggest(name, self.headers)}")

    def only(self, columns: Sequence[int]) -> int:
        """The one column among `columns` that holds numbers. None or several is an error."""
        numeric = [column for column in columns if self.has_numbers(column)]
        if len(numeric) != 1:
            example = quoted(self.headers[numeric[0]]) if numeric else '"..."'
            raise InputError(
                f"{self.name}: the column of values is unclear among "
                f"{self.listing(numeric or range(len(self.headers)))}. Name it, as in "
                f"column = {example}."
            )
        return numeric[0]

    def take(self, rows: Ints) -> Self:
        """The table of only these rows, in this order."""
        if len(rows) == len(self) and (rows == np.arange(len(rows))).all():
            return self
        return replace(self, picked=self.picked[rows], row_numbers=self.row_numbers[rows])

    def filtered(self, source: Source) -> Self:
        """The table of the rows that match every column of `where`, and none of `exclude`."""
        kept: Ints | None = None
        for key, filters in (("where", source.where), ("exclude", source.exclude)):
            for name, patterns in filters.items():
                column = self.find(name)
                values, codes = self.labels(column).distinct
                hits = np.zeros(len(values), dtype=bool)
                for pattern in patterns:
                    found = [matches(value, pattern) for value in values]
                    if not any(found):
                        raise InputError(
                            f"{key}: no row of {self.name} has {pattern!r} in column {name!r}. "
                            + suggest(pattern, sorted(values[:10_000]))
                        )
                    hits |= found
                # `each_of` asks for every label in turn, and the cached groups answer at once.
                if kept is None and key == "where" and hits.sum() == 1:
                    kept = self.groups(column)[values[hits.argmax()]]
                else:
                    kept = np.arange(len(self)) if kept is None else kept
                    kept = kept[hits[codes[kept]] == (key == "where")]
        if kept is not None and not kept.size:
            raise InputError(f"{self.name}: where and exclude leave no rows. Loosen them.")
        return self if kept is None else self.take(kept)

    def stacked(self, keep: Sequence[int], labels: dict[int, str], header: str) -> Self:
        """Turn a wide table into a long one, with a row for each cell of the columns in `labels`.

        A table of days by hours, say, becomes one with a row for each hour. The new columns are
        those of `keep`, then one called `header` with the label of the cell's old column, and
        last the cell itself.
        """
        units = {split_header(self.headers[column])[1] for column in labels} - {None}
        if len(units) > 1:
            raise InputError(f"{self.name}: the columns differ in unit. Give them all the same.")
        rows, across = np.divmod(np.arange(len(self) * len(labels)), len(labels))
        values = ColumnBuilder(len(rows))
        for position, column in enumerate(labels):
            values.put(slice(position, None, len(labels)), self.column(column))
        kept = [self.column(column).take(rows) for column in keep]
        value_header = f"value ({units.pop()})" if units else "value"
        return replace(
            self,
            headers=(*(self.headers[column] for column in keep), header, value_header),
            stored=(*kept, Column.of(list(labels.values())).take(across), values.built()),
            picked=np.arange(len(rows)),
            row_numbers=self.row_numbers[rows],
            column_numbers=(),
            headings=(),
            stacked_from=Column.of([self.headers[column] for column in labels]).take(across),
        )


def in_ranges(numbers: Ints, ranges: Ranges) -> np.ndarray:
    """Whether each of these row numbers is in one of the ranges."""
    return np.any([(numbers >= first) & (numbers <= last) for first, last in ranges], axis=0)


def rows_without(ranges: Ranges, first: int, last: int = LAST_ROW) -> str:
    """The key `rows` that keeps `ranges`, less the rows `first` to `last`, to suggest it."""
    parts = [(a, min(b, first - 1)) for a, b in ranges] + [(max(a, last + 1), b) for a, b in ranges]
    return "rows = " + quoted(", ".join(f"{a}-{b % LAST_ROW or ''}" for a, b in parts if a <= b))


def quoted(value: str | Sequence[str]) -> str:
    """Text, or a list of texts, as it is written in a study file."""
    return json.dumps(value, ensure_ascii=False)


def inline_table(header: str, value: str | Sequence[str]) -> str:
    """`{ header = value }` as it is written in a study file, to suggest a `where` or `exclude`."""
    key = header if re.fullmatch(r"[A-Za-z0-9_-]+", header) else quoted(header)
    return f"{{ {key} = {quoted(value)} }}"


def matches(text: str, pattern: str) -> bool:
    """Whether `text` fits `pattern` in any letter case, where * stands for any characters."""
    literal = pattern.strip().casefold().replace("[", "[[]").replace("?", "[?]")
    return fnmatchcase(text.casefold(), literal) or pattern == f"{text}.0"  # 50.0 is shown as 50
