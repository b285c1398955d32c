"""Reads the series of one study, and fits them to one horizon."""

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

from mcsim.errors import InputError
from mcsim.io.tables.checks import check_size
from mcsim.io.tables.files import SERIES_NAMES, Files
from mcsim.io.tables.keys import Key
from mcsim.io.tables.layout.table import Table
from mcsim.io.tables.notation.dates import show
from mcsim.io.tables.series.by_period import read_periods
from mcsim.io.tables.series.horizon import Horizon
from mcsim.io.tables.series.readings import read_series
from mcsim.io.tables.source import SeriesSource
from mcsim.io.tables.times.time_columns import find_time_columns
from mcsim.io.tables.values.quantity import Quantity
from mcsim.io.tables.values.value_columns import choose_columns
from mcsim.model import Series, limits

Reference = Mapping[str, Any]


class SeriesReader:
    """`step` is the study's, in minutes."""

    def __init__(self, files: Files, power_unit: str, step: int) -> None:
        self.files, self.horizon = files, Horizon(step)
        self._power_unit = power_unit
        self._series_values = 0

    def by_step(self, reference: Reference, key: Key, *, has_peak: bool = False) -> Series:
        source = SeriesSource.from_dict(reference)
        if source.each or source.each_of:
            which = "each" if source.each else "each_of"
            raise InputError(f"{which} makes several entries, so it needs a [[table]].")
        if source.column and self.files.is_matrix(source.file, source.column[0]):
            source = source.replace(variable=source.column[0], column=None)
        table = self._series_table(source)
        quantity = Quantity.of(key, self._power_unit, source.unit)
        if source.scale or has_peak:
            quantity = replace(quantity, accepted=quantity.accepted | {"fraction": Fraction(1)})
        readings = read_series(table, source, quantity, self.horizon.step)
        series = self.horizon.fit(readings, source, is_load=key.name == "profile")
        self._series_values += series.values.size
        check_size("the study", self._series_values, "values in series", limits.MAX_SERIES_VALUES)
        times = readings.timeline
        when = "in row order" if times is None else f"every {times.step} minutes"
        when = "held through their months" if times and times.is_monthly else when
        when += f" from {show(times.starts[0])}" if times and times.has_year else ""
        years = f", as {series.weather_years} weather years" * (series.weather_years > 1)
        count = "" if times and times.is_monthly else f"{readings.values.size:,} "
        self.files.used(source, f"{readings.summary}: {count}values {when}{years}.")
        return series

    def by_period(self, reference: Reference, key: Key) -> Series:
        source = SeriesSource.from_dict(reference)
        table = self._series_table(source)
        quantity = Quantity.of(key, self._power_unit, source.unit)
        if source.scale:
            quantity = replace(quantity, accepted=quantity.accepted | {"fraction": Fraction(1)})
        series = Series(read_periods(table, source, quantity, self.horizon))
        years = f", in {series.weather_years} weather years" * (series.weather_years > 1)
        self.files.used(source, f"{table.name}: values for {series.steps:,} periods{years}.")
        return series

    def members(self, reference: Reference) -> list[str]:
        """The headers that `each` names, or the labels in the column `each_of`."""
        source = SeriesSource.from_dict(reference)
        table = self._series_table(source)
        if source.each_of:
            return list(table.groups(table.find(source.each_of)))
        labelling = set(
            map(table.find, filter(None, (source.weather_year_column, source.sum_over)))
        )
        others = [c for c in find_time_columns(table, source.time)[1] if c not in labelling]
        return [table.headers[column] for column in choose_columns(table, others, source)]

    def _series_table(self, source: SeriesSource) -> Table:
        return self.files.table(source, SERIES_NAMES, (*source.chosen, *(source.time or ())))
