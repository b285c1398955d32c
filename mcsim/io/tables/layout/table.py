"""A table's cells, with the place of each in its file."""

import json
import re
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import cached_property
from typing import Any, Self

import numpy as np

from mcsim.errors import InputError, suggest
from mcsim.io.tables.formats.grid import Column, ColumnBuilder, Rows
from mcsim.io.tables.notation.cells import RECALCULATE, UNCALCULATED, Cell, is_value, text_of
from mcsim.io.tables.notation.measures import fold, split_header
from mcsim.io.tables.source import Source
from mcsim.model.series import Ints


@dataclass(frozen=True, eq=False)
class Table:
    """Rows and columns are addressed by position. `rows` holds the file's own row numbers.

    The rows are those `picked` from the `stored` columns, so choosing rows copies no cell.
    `header_end` is the file's last row of headers, or 0. `remarks` holds its titles and footnotes,
    and `blank_end` counts the blank rows that end it. `unfolded_from` names, for each stored row,
    the column that it came from in a wide table.
    """

    name: str
    headers: tuple[str, ...]
    stored: tuple[Column, ...]
    picked: Ints
    rows: Ints
    header_end: int
    remarks: str = ""
    blank_end: int = 0
    delimiter: str | None = None
    unfolded_from: Column | None = None

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The headers, folded and without their units."""
        return tuple(split_header(header)[0] for header in self.headers)

    @cached_property
    def derived(self) -> dict[Hashable, Any]:
        """What has been worked out from this table, for its other columns to reuse."""
        return {}

    @cached_property
    def _picked(self) -> Rows:
        first, last = self.picked[[0, -1]]
        is_a_run = last - first == len(self) - 1 and (np.diff(self.picked) == 1).all()
        return slice(first, last + 1) if is_a_run else self.picked

    def column(self, column: int) -> Column:
        return self.stored[column].take(self._picked)

    def cell(self, row: int, column: int) -> Cell:
        return self.stored[column][self.picked[row]]

    def text(self, row: int, column: int) -> str:
        return text_of(self.cell(row, column))

    def labels(self, column: int) -> Column:
        """A column whose text is about to be used."""
        if ("labels", column) not in self.derived:
            cells = self.derived["labels", column] = self.column(column)
            if self.delimiter is None and UNCALCULATED in cells.distinct[0]:
                row = int(cells.each(UNCALCULATED.__eq__).argmax())
                raise InputError(f"{self.place(row, column)}: this {RECALCULATE}.")
        return self.derived["labels", column]

    def texts(self, column: int) -> list[str]:
        return self.labels(column).each(str, object).tolist()

    def has_numbers(self, column: int) -> bool:
        if is_value(self.cell(0, column)):
            return True
        cells = self.column(column)
        return (cells.numbers is not None and not np.isnan(cells.numbers).all()) or (
            cells.codes is not None and any(map(is_value, cells.words_in_use[0]))
        )

    def groups(self, column: int) -> dict[str, Ints]:
        """The rows that have each text, in order of its first."""
        if ("groups", column) not in self.derived:
            texts, codes = self.labels(column).distinct
            order = np.argsort(codes.astype(np.min_scalar_type(len(texts))), kind="stable")
            groups = zip(texts, np.split(order, np.cumsum(np.bincount(codes))[:-1]), strict=True)
            self.derived["groups", column] = dict(sorted(groups, key=lambda group: group[1][0]))
        return self.derived["groups", column]

    def place(self, row: int, column: int | None = None) -> str:
        place = f"{self.name}, row {self.rows[row]}"
        if self.unfolded_from is not None:
            return f"{place}, column {self.unfolded_from[self.picked[row]]!r}"
        return place if column is None else f"{place}, column {self.headers[column]!r}"

    def listing(self, columns: Iterable[int]) -> str:
        names = [repr(self.headers[column]) for column in columns]
        more = f" and {len(names) - 8} more" if len(names) > 8 else ""
        return ", ".join(names[:8]) + more

    def find(self, name: str) -> int:
        """The column of that name: as written, or by wildcard, in any case, or with any unit."""
        fitting = [header for header in self.headers if "*" in name and matches(header, name)]
        for wanted, forms in (
            (name, self.headers),
            (fitting[0] if len(fitting) == 1 else None, self.headers),
            (fold(name), map(fold, self.headers)),
            (fold(name), self.names),
            (f"column {name}", self.headers),
            (True, (header in fitting for header in self.headers)),
        ):
            found = [column for column, form in enumerate(forms) if form == wanted]
            if len(found) > 1:
                raise InputError(
                    f"{self.name}: {name!r} fits the columns {self.listing(found)}. "
                    "Name one in full, and give it its own header if it has none."
                )
            if found:
                return found[0]
        raise InputError(f"{self.name} has no column {name!r}. {suggest(name, self.headers)}")

    def only(self, columns: Sequence[int]) -> int:
        """The one among `columns` that holds numbers."""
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
        if len(rows) == len(self) and (rows == np.arange(len(rows))).all():
            return self
        return replace(self, picked=self.picked[rows], rows=self.rows[rows])

    def filtered(self, source: Source) -> Self:
        """The rows that match every column of `where`, and none of `exclude`."""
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
                if kept is None and key == "where" and hits.sum() == 1:  # as each_of asks, often
                    kept = self.groups(column)[values[hits.argmax()]]
                else:
                    kept = np.arange(len(self)) if kept is None else kept
                    kept = kept[hits[codes[kept]] == (key == "where")]
        if kept is not None and not kept.size:
            raise InputError(f"{self.name}: where and exclude leave no rows. Loosen them.")
        return self if kept is None else self.take(kept)

    def unfolded(self, keep: Sequence[int], labels: dict[int, str], header: str) -> Self:
        """A row for each cell of the columns in `labels`: those of `keep`, its label, its value."""
        units = {split_header(self.headers[column])[1] for column in labels} - {None}
        if len(units) > 1:
            raise InputError(f"{self.name}: the columns differ in unit. Give them all the same.")
        rows, across = np.divmod(np.arange(len(self) * len(labels)), len(labels))
        values = ColumnBuilder(len(rows))
        for position, column in enumerate(labels):
            values.put(slice(position, None, len(labels)), self.column(column))
        return replace(
            self,
            headers=(
                *(self.headers[column] for column in keep),
                header,
                f"value ({units.pop()})" if units else "value",
            ),
            stored=(
                *(self.column(kept).take(rows) for kept in keep),
                Column.of(list(labels.values())).take(across),
                values.built(),
            ),
            picked=np.arange(len(rows)),
            rows=self.rows[rows],
            unfolded_from=Column.of([self.headers[column] for column in labels]).take(across),
        )


def quoted(value: str | Sequence[str]) -> str:
    """Text, or a list of texts, as it is written in a study file."""
    return json.dumps(value, ensure_ascii=False)


def as_key(header: str) -> str:
    """A header as it is written before the = of a study file."""
    return header if re.fullmatch(r"[A-Za-z0-9_-]+", header) else quoted(header)


def matches(text: str, pattern: str) -> bool:
    """In any letter case, with * for any run of characters."""
    literal = pattern.strip().casefold().replace("[", "[[]").replace("?", "[?]")
    return fnmatchcase(text.casefold(), literal)
