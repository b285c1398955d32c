"""A table's cells, with the place of each in its file."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import cached_property
from typing import Any, Self

from mcsim.errors import InputError, suggest
from mcsim.io.tables.cells import Cell, is_value, text_of
from mcsim.io.tables.measures import fold, split_header
from mcsim.io.tables.source import Source


@dataclass(frozen=True, eq=False)
class Table:
    """Rows and columns are addressed by position. `rows` holds the file's own row numbers.

    `header_end` is the file's last row of headers, or 0. `remarks` holds its titles and footnotes,
    and `blank_end` counts the blank rows that end it. `unfolded_from` names, for each row, the
    column that it came from in a wide table.
    """

    name: str
    headers: tuple[str, ...]
    columns: tuple[tuple[Cell, ...], ...]
    rows: tuple[int, ...]
    header_end: int
    remarks: str = ""
    blank_end: int = 0
    delimiter: str | None = None
    unfolded_from: tuple[str, ...] = ()

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The headers, folded and without their units."""
        return tuple(split_header(header)[0] for header in self.headers)

    @cached_property
    def derived(self) -> dict[Hashable, Any]:
        """What has been worked out from this table, for its other columns to reuse."""
        return {}

    def texts(self, column: int) -> list[str]:
        return [text_of(cell) for cell in self.columns[column]]

    def place(self, row: int, column: int | None = None) -> str:
        place = f"{self.name}, row {self.rows[row]}"
        if self.unfolded_from:
            return f"{place}, column {self.unfolded_from[row]!r}"
        return place if column is None else f"{place}, column {self.headers[column]!r}"

    def listing(self, columns: Iterable[int]) -> str:
        names = [repr(self.headers[column]) for column in columns]
        more = f" and {len(names) - 8} more" if len(names) > 8 else ""
        return ", ".join(names[:8]) + more

    def find(self, name: str) -> int:
        """The column of that name: as written, or else in any case, or else with any unit."""
        for wanted, forms in (
            (name, self.headers),
            (fold(name), map(fold, self.headers)),
            (fold(name), self.names),
            (f"column {name}", self.headers),
        ):
            found = [column for column, form in enumerate(forms) if form == wanted]
            if len(found) > 1:
                raise InputError(
                    f"{self.name}: {name!r} fits the columns {self.listing(found)}. "
                    "Give each its own header, and name one in full."
                )
            if found:
                return found[0]
        raise InputError(f"{self.name} has no column {name!r}. {suggest(name, self.headers)}")

    def only(self, columns: Sequence[int]) -> int:
        """The one among `columns` that holds numbers."""
        numeric = [column for column in columns if any(map(is_value, self.columns[column]))]
        if len(numeric) != 1:
            raise InputError(
                f"{self.name}: the column of values is unclear among "
                f'{self.listing(numeric or range(len(self.headers)))}. Name it with column = "...".'
            )
        return numeric[0]

    def take(self, rows: Sequence[int]) -> Self:
        if list(rows) == list(range(len(self.rows))):
            return self
        return replace(
            self,
            columns=tuple(tuple(cells[row] for row in rows) for cells in self.columns),
            rows=tuple(self.rows[row] for row in rows),
            unfolded_from=tuple(self.unfolded_from[row] for row in rows if self.unfolded_from),
        )

    def with_column(self, column: int, cells: Iterable[Cell]) -> Self:
        before, after = self.columns[:column], self.columns[column + 1 :]
        return replace(self, columns=(*before, tuple(cells), *after))

    def filtered(self, source: Source) -> Self:
        """The rows that match every column of `where`, and none of `exclude`."""
        kept = list(range(len(self.rows)))
        for key, filters in (("where", source.where), ("exclude", source.exclude)):
            for name, patterns in filters.items():
                texts = self.texts(self.find(name))
                values, hits = sorted(set(texts)), set()
                for pattern in patterns:
                    found = {value for value in values if matches(value, pattern)}
                    if not found:
                        raise InputError(
                            f"{key}: no row of {self.name} has {pattern!r} in column {name!r}. "
                            + suggest(pattern, values)
                        )
                    hits |= found
                kept = [row for row in kept if (texts[row] in hits) == (key == "where")]
        if not kept:
            raise InputError(f"{self.name}: where and exclude leave no rows. Loosen them.")
        return self.take(kept)

    def unfolded(self, keep: Sequence[int], labels: dict[int, str], header: str) -> Self:
        """A row for each cell of the columns in `labels`: those of `keep`, its label, its value."""
        positions = [(row, column) for row in range(len(self.rows)) for column in labels]
        units = {split_header(self.headers[column])[1] for column in labels} - {None}
        if len(units) > 1:
            raise InputError(f"{self.name}: the columns differ in unit. Give them all the same.")
        return replace(
            self,
            headers=(
                *(self.headers[column] for column in keep),
                header,
                f"value ({units.pop()})" if units else "value",
            ),
            columns=(
                *(tuple(self.columns[kept][row] for row, _ in positions) for kept in keep),
                tuple(labels[column] for _, column in positions),
                tuple(self.columns[column][row] for row, column in positions),
            ),
            rows=tuple(self.rows[row] for row, _ in positions),
            unfolded_from=tuple(self.headers[column] for _, column in positions),
        )


def matches(text: str, pattern: str) -> bool:
    """In any letter case, with * for any run of characters."""
    literal = pattern.strip().casefold().replace("[", "[[]").replace("?", "[?]")
    return fnmatchcase(text.casefold(), literal)
