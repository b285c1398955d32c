"""Reads each series of a study from its table, and fits it to the study's horizon."""

from mcsim.errors import InputError
from mcsim.io.tables.checks import check_size
from mcsim.io.tables.files import SERIES_NAMES, Files
from mcsim.io.tables.keys import Key
from mcsim.io.tables.layout.table import Table
from mcsim.io.tables.notation.dates import show
from mcsim.io.tables.series.by_period import read_periods
from mcsim.io.tables.series.horizon import Horizon
from mcsim.io.tables.series.readings import read_series
from mcsim.io.tables.source import Reference, SeriesSource
from mcsim.io.tables.times.time_columns import find_time_columns
from mcsim.io.tables.values.quantity import Quantity
from mcsim.io.tables.values.value_columns import choose_columns
from mcsim.model import Series, limits


class SeriesReader:
    """Reads the series of one study, and adds a line about each to `files.account`.

    Values are converted to `power_unit`. `step` and `start` are the study's, in minutes.
    """

    def __init__(self, files: Files, power_unit: str, step: int, start: int | None) -> None:
        self.files, self.horizon = files, Horizon(step, start)
        self._power_unit = power_unit
        self._series_values = 0

    def by_step(self, reference: Reference, key: Key, *, has_peak: bool = False) -> Series:
        """A series with a value for each step of the study.

        `has_peak` says that it is the profile of a load with a `peak`, and so may be in fractions.
        """
        source = SeriesSource.from_dict(reference)
        if source.each or source.each_of:
            which = "each" if source.each else "each_of"
            raise InputError(f"{which} makes several entries, so it needs a [[table]].")
        if source.column and self.files.is_matrix(source.file, source.column[0]):
            source = source.replace(variable=source.column[0], column=None)
        table = self._series_table(source)
        quantity = Quantity.of(key, self._power_unit, source.unit)
        quantity = quantity.also_accepting("fraction") if source.scale or has_peak else quantity
        readings = read_series(table, source, quantity, self.horizon.step, self.horizon.start)
        series = self.horizon.fit(readings, source, is_load=key.name == "profile")
        self._series_values += series.values.size
        check_size("the study", self._series_values, "values in series", limits.MAX_SERIES_VALUES)
        times = readings.timeline
        when = "in row order" if times is None else f"every {times.step} minutes"
        when = f"held through their {times.held}s" if times and times.held else when
        when += f" from {show(times.starts[0])}" if times and times.has_year else ""
        years = f", as {series.weather_years} weather years" if series.weather_years > 1 else ""
        count = "" if times and times.held else f"{readings.values.size:,} "
        self.files.finish_use(source, f"{readings.summary}: {count}values {when}{years}.")
        return series

    def by_period(self, reference: Reference, key: Key, period: str) -> Series:
        """A series with a value for each day, week or month of a budget, as `period` says."""
        source = SeriesSource.from_dict(reference)
        table = self._series_table(source)
        quantity = Quantity.of(key, self._power_unit, source.unit)
        quantity = quantity.also_accepting("fraction") if source.scale else quantity
        series = Series(read_periods(table, source, quantity, self.horizon, period))
        years = f", in {series.weather_years} weather years" if series.weather_years > 1 else ""
        self.files.finish_use(source, f"{table.name}: values for {series.steps:,} periods{years}.")
        return series

    def entry_labels(self, reference: Reference) -> list[str]:
        """What `each` or `each_of` makes an entry for: headers, or labels in a column."""
        source = SeriesSource.from_dict(reference)
        table = self._series_table(source)
        if source.each_of:
            return list(table.groups(table.find(source.each_of)))
        labelling = {table.find(n) for n in (source.weather_year_column, source.sum_over) if n}
        others = [c for c in find_time_columns(table, source.time)[1] if c not in labelling]
        chosen = [(table.headers[c], c) for c in choose_columns(table, others, source)]
        return [h if table.headers.count(h) == 1 else table.numbered[c] for h, c in chosen]

    def _series_table(self, source: SeriesSource) -> Table:
        return self.files.table(source, SERIES_NAMES, (*source.chosen, *(source.time or ())))
