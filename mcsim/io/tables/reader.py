"""Reads each `{ file = ... }` of one study, with a method for each kind of table."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

from mcsim.io.tables.checks import warn
from mcsim.io.tables.entries.components import TableEntry, header_names, read_rows
from mcsim.io.tables.files import SERIES_NAMES, Files
from mcsim.io.tables.keys import Key
from mcsim.io.tables.notation.cells import MONTHS
from mcsim.io.tables.source import ComponentSource, InflowSource, ListSource, Reference
from mcsim.io.tables.times.time_columns import find_time_columns
from mcsim.io.tables.values.number_reader import NumberReader
from mcsim.io.tables.values.quantity import Quantity

if TYPE_CHECKING:
    from mcsim.io.tables.series.horizon import Horizon
    from mcsim.io.tables.series.series_reader import SeriesReader


_INFLOW_NAMES = SERIES_NAMES | {*MONTHS, *(month[:3] for month in MONTHS)}


class Reader:
    """Reads the tables of one study, and adds a line about each to `files.account`.

    Values are converted to `power_unit`. `step` and `start` are the study's, in minutes.
    """

    def __init__(self, files: Files, power_unit: str, step: int, start: int | None) -> None:
        self.files = files
        self._power_unit, self._step, self._start = power_unit, step, start

    def rows(self, reference: Reference, keys: Mapping[str, Key]) -> list[TableEntry]:
        """One entry for each row of a table. `keys` are those that its columns may give."""
        source = ComponentSource.from_dict(reference)
        named = [name for names in source.columns.values() for name in names]
        table = self.files.table(source, header_names(keys), named)
        rows = read_rows(table, source, keys, self._power_unit)
        uses = (
            key if table.headers[column] == key else f"{key} from {table.listing(columns)}"
            for key, column in sorted(rows[0].column_of.items(), key=lambda use: use[1])
            for columns in [list(map(table.find, source.columns.get(key, ()))) or [column]]
        )
        self.files.account.append(f"{table.name}: {len(rows)} rows, with {', '.join(uses)}.")
        return rows

    @cached_property
    def series(self) -> "SeriesReader":
        """The reader of series, imported on first use so that other studies start sooner."""
        from mcsim.io.tables.series.series_reader import SeriesReader

        return SeriesReader(self.files, self._power_unit, self._step, self._start)

    @property
    def horizon(self) -> "Horizon | None":
        """The horizon that the series share, or None if no series has been asked for."""
        return self.series.horizon if "series" in vars(self) else None

    def numbers(self, reference: Reference, key: Key) -> list[float]:
        """A column of numbers that have no times, such as the weekly percentages of a load."""
        from mcsim.io.tables.times.undated import order_by_count

        source = ListSource.from_dict(reference)
        chosen = [source.column] if source.column else []
        table = self.files.table(source, SERIES_NAMES, chosen)
        roles, others = find_time_columns(table, None, [table.find(name) for name in chosen])
        table = order_by_count(table, roles)
        if (first := table.text(0, 0)).casefold().startswith(("sat", "sun")) and len(table) == 7:
            warn(f"{table.name}: {first} was taken as day 1. In the rts shapes, day 1 is Monday.")
        column = table.find(source.column) if source.column else table.only(others)
        quantity = Quantity.of(key, self._power_unit, source.unit)
        values = NumberReader(table, source).complete(column, quantity)
        line = f"{table.name}, {table.listing([column])}: {values.size:,} values."
        self.files.finish_use(source, line)
        return values.tolist()

    def inflow(self, reference: Reference) -> dict[str, Any]:
        """The fields of an `InflowRecord`, from a table of river flows."""
        from mcsim.io.tables.entries.inflow import read_inflow

        source = InflowSource.from_dict(reference)
        table = self.files.table(source, _INFLOW_NAMES, [source.column or "", *(source.time or ())])
        record = read_inflow(table, source)
        flows = record["flows"]
        span = f"{len(flows):,} {record['step']}s from {record['start']}"
        line = f"{table.name}: flows for {span}, with {flows.count(None)} gaps."
        self.files.finish_use(source, line)
        return record
