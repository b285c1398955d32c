"""Reads each `{ file = ... }` of one study, and keeps an account of what it read."""

import os
from collections.abc import Collection, Mapping
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from mcsim.errors import InputError
from mcsim.io.tables.cells import MONTHS, Grid
from mcsim.io.tables.components import Row, header_names, read_rows
from mcsim.io.tables.dates import show
from mcsim.io.tables.formats import is_matrix, read_grid
from mcsim.io.tables.horizon import Horizon
from mcsim.io.tables.inflow import read_inflow
from mcsim.io.tables.keys import KIND_OF
from mcsim.io.tables.layout import find_header, lay_out
from mcsim.io.tables.measures import fold, split_header
from mcsim.io.tables.numbers import Numbers
from mcsim.io.tables.quantity import Quantity
from mcsim.io.tables.series import choose_columns, read_series, refuse_cells
from mcsim.io.tables.source import ComponentSource, InflowSource, ListSource, SeriesSource, Source
from mcsim.io.tables.table import Table
from mcsim.io.tables.time_columns import TIME_NAMES, find_time_columns
from mcsim.io.tables.timeline import order_by_count
from mcsim.model import Series

_SERIES_NAMES = TIME_NAMES | {"load", "demand", "value", "flow", "inflow", "mw", "kw", "gw"}
_INFLOW_NAMES = _SERIES_NAMES | {*MONTHS, *(month[:3] for month in MONTHS)}


class Reader:
    """`step` is the study's, in minutes. `account` gets a line for each use of a file."""

    def __init__(self, folder: Path, power_unit: str, step: int) -> None:
        self.horizon = Horizon(step)
        self.account: list[str] = []
        self._folder, self._power_unit = folder, power_unit
        self._grids: dict[tuple[Any, ...], Grid] = {}
        self._tables: dict[tuple[Any, ...], Table] = {}

    def rows(self, reference: Mapping[str, Any], keys: Collection[str]) -> list[Row]:
        source = ComponentSource.from_dict(reference)
        table = self._table(source, header_names(keys), source.columns.values())
        rows = read_rows(table, source, keys, self._power_unit)
        uses = (
            key if table.headers[column] == key else f"{key} from {table.headers[column]!r}"
            for key, column in sorted(rows[0].column_of.items(), key=lambda use: use[1])
        )
        self.account.append(f"{table.name}: {len(rows)} rows, with {', '.join(uses)}.")
        return rows

    def series(self, reference: Mapping[str, Any], key: str, *, has_peak: bool = False) -> Series:
        source = SeriesSource.from_dict(reference)
        if source.each:
            raise InputError("each makes an entry of every column, so it needs a [[table]].")
        if source.column and is_matrix(self._path(source.file), source.column[0]):
            source = source.replace(variable=source.column[0], column=None)
        table = self._series_table(source)
        accepted = {KIND_OF[key]: Fraction(1)}
        if source.scale or has_peak:
            accepted["fraction"] = Fraction(1)
        quantity = Quantity(accepted, self._power_unit, source.unit)
        readings = read_series(table, source, quantity, self.horizon.step)
        series = self.horizon.fit(readings, source, is_load=key == "profile")
        times = readings.timeline
        when = "in row order" if times is None else f"every {times.step} minutes"
        when += f" from {show(times.starts[0])}" if times and times.has_year else ""
        years = f", as {series.weather_years} weather years" * (series.weather_years > 1)
        self.account.append(f"{readings.summary}: {readings.values.size:,} values {when}{years}.")
        return series

    def headers_of_each(self, reference: Mapping[str, Any]) -> list[str]:
        source = SeriesSource.from_dict(reference)
        table = self._series_table(source)
        others = find_time_columns(table, source.time)[1]
        if source.weather_year_column:
            others = [c for c in others if c != table.find(source.weather_year_column)]
        return [table.headers[column] for column in choose_columns(table, others, source)]

    def numbers(self, reference: Mapping[str, Any], key: str) -> list[float]:
        source = ListSource.from_dict(reference)
        chosen = [source.column] if source.column else []
        table = self._table(source, _SERIES_NAMES, chosen)
        roles, others = find_time_columns(table, None, [table.find(name) for name in chosen])
        if "week" in table.names and not roles:
            roles = {"day": table.names.index("week")}
        table = order_by_count(table, roles)
        column = table.find(source.column) if source.column else table.only(others)
        kind = KIND_OF.get(key, "count")
        accepted = {"percent": {"fraction": Fraction(100)}, "count": {}}.get(
            kind, {kind: Fraction(1)}
        )
        quantity = Quantity(accepted, self._power_unit, source.unit)
        values = Numbers(table, source.decimal).column(column, quantity)[None]
        refuse_cells(table, [column], np.isnan(values), "has no value. Fill it in")
        refuse_cells(table, [column], values < 0, "is negative. It must be at least 0")
        self.account.append(f"{table.name}, {table.listing([column])}: {values.size:,} values.")
        return values[0].tolist()

    def inflow(self, reference: Mapping[str, Any]) -> dict[str, Any]:
        source = InflowSource.from_dict(reference)
        table = self._table(source, _INFLOW_NAMES, [source.column or "", *(source.time or ())])
        record = read_inflow(table, source)
        self.account.append(
            f"{table.name}: flows for {len(record['flows']):,} {record['step']}s from "
            f"{record['start']}, with {record['flows'].count(None)} gaps."
        )
        return record

    def _series_table(self, source: SeriesSource) -> Table:
        return self._table(source, _SERIES_NAMES, (*source.chosen, *(source.time or ())))

    def _table(self, source: Source, usual: Collection[str], named: Collection[str]) -> Table:
        file = (source.file, source.sheet, source.variable, source.encoding, source.delimiter)
        if file not in self._grids:
            self._grids[file] = read_grid(self._path(source.file), source)
        grid = self._grids[file]
        wanted = (*named, *source.where, *source.exclude)
        known = {*usual, *map(fold, wanted), *(split_header(name)[0] for name in wanted)} - {""}
        header_row = find_header(grid, known) if source.header_row is None else source.header_row
        key = (*file, header_row, repr(source.where), repr(source.exclude))
        if key not in self._tables:
            self._tables[key] = lay_out(grid, header_row).filtered(source)
        return self._tables[key]

    def _path(self, file: str) -> Path:
        if any(letter < " " for letter in file):
            raise InputError(
                f"the file name {file!r} has a backslash that was read as an escape. "
                "Write the path with forward slashes."
            )
        path = self._folder / os.path.expanduser(file)  # noqa: PTH111 (Path's raises for ~nobody)
        # A study written on Windows should work elsewhere too.
        return path if os.path.exists(path) else Path(str(path).replace("\\", "/"))  # noqa: PTH110
