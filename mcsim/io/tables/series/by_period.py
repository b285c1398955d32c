"""Reads a series that has a row for each day, week or month of a budget, and not for each step."""

from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from mcsim.errors import InputError
from mcsim.io.tables.checks import warn
from mcsim.io.tables.layout.table import Table
from mcsim.io.tables.notation import dates
from mcsim.io.tables.notation.dates import DAY, calendar_periods, is_leap_day, starts_of
from mcsim.io.tables.notation.measures import measure_of, split_header, split_multiple
from mcsim.io.tables.notation.time_headers import Roles
from mcsim.io.tables.series.horizon import Horizon
from mcsim.io.tables.series.weather_years import labels_of, year_of
from mcsim.io.tables.source import SeriesSource
from mcsim.io.tables.times.even_steps import commonest_step
from mcsim.io.tables.times.time_columns import find_time_columns
from mcsim.io.tables.times.timestamps import read_counts, read_dates
from mcsim.io.tables.times.undated import check_first_label
from mcsim.io.tables.values.number_reader import NumberReader
from mcsim.io.tables.values.quantity import Quantity
from mcsim.io.tables.values.value_columns import choose_columns, is_pattern
from mcsim.model.periods import SHORTEST_HOURS, period_starts
from mcsim.model.series import Floats, Ints

_KEYS_OF_STEPS = ("sum_over", "time_zone", "hour_ending", "resample", "fill_gaps", "clip_negative")


@dataclass(frozen=True)
class _Periods:
    """The periods of a table's rows.

    `numbers` holds each row's number, which rises by 1 with each period. `rows_of` maps the label
    of each weather year to its rows. `hours` holds the length of each row's period, if it has
    dates. `starts` holds its start, if the rows have yet to be matched to the horizon's periods.
    """

    numbers: Ints
    rows_of: dict[str, Ints]
    hours: Floats | None = None
    starts: Ints | None = None


def read_periods(
    table: Table, source: SeriesSource, quantity: Quantity, horizon: Horizon, period: str
) -> Floats:
    """The values, shaped (weather years, periods). Dated rows are matched to the load's dates."""
    for key in (key for key in _KEYS_OF_STEPS if key in source.model_fields_set):
        raise InputError(f"{key} applies to a value for each step, and not each period. Remove it.")
    named = [table.find(name) for name in source.chosen if not is_pattern(table, name)]
    group = table.find(source.weather_year_column) if source.weather_year_column else None
    roles, others = find_time_columns(table, source.time, {*named, group})
    columns = choose_columns(table, [column for column in others if column != group], source)
    if roles.keys() & {"date", "month", *(("week", "day") if source.align else ())}:
        periods = _dated(table, roles, group, source, horizon)
        is_count = roles.keys() == {"month"} and table.text(0, roles["month"]) == "1"
        if is_count and not source.align and dates.as_datetime(horizon.start or 0).month > 1:
            warn(f'{table.name}: month 1 was taken as January. Set align = "calendar" to say so.')
    else:
        periods = _numbered(table, roles, roles.get("year") if group is None else group)
        check_first_label(table.take(np.argsort(periods.numbers)), roles, horizon.start)

    # Each weather year is the sum of some columns over some rows.
    years = list(periods.rows_of.values())
    if len(columns) == 1 or source.sum:
        labels, members = tuple(periods.rows_of), [(columns, rows) for rows in years]
    elif len(years) == 1:
        labels = tuple(table.headers[column] for column in columns)
        members = [([column], years[0]) for column in columns]
    else:
        raise InputError(f"{table.name} has weather years in rows, so choose one column.")
    labels = labels_of(labels)
    chosen = horizon.chosen(labels, source)
    values = [_read_member(table, *members[member], periods, source, quantity) for member in chosen]
    if periods.starts is not None and period in SHORTEST_HOURS:
        starts = (np.sort(periods.starts[members[member][1]]) for member in chosen)
        values = [v[_picks(table, s, horizon, period)] for v, s in zip(values, starts, strict=True)]
    if len(lengths := sorted({len(year) for year in values})) > 1:
        raise InputError(
            f"{table.name}: its weather years have from {lengths[0]} to {lengths[-1]} periods. "
            "Give each the same number."
        )
    return horizon.lined_up(np.array(values), tuple(labels[m] for m in chosen), source.file)


def _numbered(table: Table, roles: Roles, group: int | None) -> _Periods:
    """The periods of rows without dates. `group` is the column of weather years, if any."""
    every = np.arange(len(table))
    role = next((role for role in ("day", "week", "hour") if role in roles), None)
    numbers = read_counts(table, roles, role) if role else every
    return _Periods(numbers, {"all": every} if group is None else table.groups(group))


def _dated(
    table: Table, roles: Roles, group: int | None, source: SeriesSource, horizon: Horizon
) -> _Periods:
    """The periods of rows that have dates. They are months if the dates are 28 or more days apart.

    If the horizon leaves out 29 February, so do the periods. The weather years come from the column
    `group` if there is one, or else from the horizon's years, or else from the calendar.
    """
    stamps, times = read_dates(table, roles, source.date_order), horizon.times
    length = commonest_step(stamps.days // DAY) or 31  # in days
    periods = calendar_periods(stamps.days, "M" if length >= 28 else "D")
    duration = np.timedelta64(1, "M") if length >= 28 else np.timedelta64(length, "D")
    starts, ends = starts_of(periods), starts_of(periods + duration)
    numbers, hours = periods.astype(np.int64), (ends - starts) / 60
    every = np.arange(len(table))
    if source.drop_leap_day or (times is not None and not is_leap_day(times.starts).any()):
        hours[is_leap_day(ends - DAY) & (length >= 28)] -= 24
        if length == 1:  # leave out those rows, and close up the numbers over them
            every = every[~is_leap_day(starts)]
            days = np.arange(starts.min(), starts.max() + 1, DAY)
            numbers = numbers - np.searchsorted(days[is_leap_day(days)], starts)
    if "week" in roles and length == 7:  # years are not whole weeks, so these are only ranked
        numbers = np.searchsorted(np.unique(starts), starts)
    elif length < 28:
        numbers = numbers // length

    if group is not None:
        rows_of = {label: rows[np.isin(rows, every)] for label, rows in table.groups(group).items()}
    elif not stamps.has_year:
        rows_of = {"all": every}
    elif times is None or not times.has_year or source.align == "calendar":
        months = np.timedelta64(dates.as_datetime(horizon.start or 0).month - 1, "M")
        years = (periods.astype("datetime64[M]") - months).astype("datetime64[Y]")[every]
        rows_of = {str(year): every[years == year] for year in np.unique(years)}
    else:
        rows_of = {}
        for first, last in times.starts[:, [0, -1]]:
            rows = every[(ends[every] > first) & (starts[every] <= last)]
            lead = first - starts[rows].min(initial=first + 1)
            # Days and weeks are counted from the horizon's first step, and months by the calendar.
            if lead < 0 or (length < 28 and lead >= DAY):
                raise InputError(
                    f"{table.name} has no period that starts with the load's {year_of(first)}. "
                    'Add it, or set align = "calendar" to use the years of the file.'
                )
            rows_of[year_of(first)] = rows
        return _Periods(numbers, rows_of, hours)
    return _Periods(numbers, rows_of, hours, starts)


def _picks(table: Table, starts: Ints, horizon: Horizon, period: Any) -> Ints:
    """For each of the horizon's periods, the row that is at the same time of the year.

    `starts` holds the rising starts of one weather year's rows. January follows December. If the
    rows begin where the horizon does and do not outlast it, they are kept as they are.
    """
    first, steps, every = horizon.start, horizon.calendar, np.arange(len(starts))
    have, fix = _places_in_year(starts, period), "set time = false to take the rows in order"
    if len(starts) > 1 and not 1 <= np.median(np.diff(starts)) / 60 / SHORTEST_HOURS[period] < 1.2:
        raise InputError(f"{table.name}: its rows are not {period}s. Correct period, or {fix}.")
    if first is None:
        if have[0] > (period == "week"):
            warn(f"{table.name} begins after 1 January. Give the study its start, or {fix}.")
        return every
    steps = first + horizon.step * np.arange(horizon.undated_steps or 1) if steps is None else steps
    wanted = steps[period_starts(period, dates.as_datetime(first), len(steps), horizon.step / 60)]
    need = _places_in_year(wanted, period)
    if abs(have[0] - need[0]) <= (period == "week") and len(have) <= len(need):
        return every
    for time in wanted[~np.isin(need, have)][:1]:
        problem = f"{table.name} has a year with no {period} from {dates.show(time)[5:10]}"
        raise InputError(f"{problem}. Choose others with weather_years, or {fix}.")
    return (need[:, None] == have).argmax(axis=1)


def _places_in_year(times: Ints, period: str) -> Ints:
    """A number for the day or month of each time, or for the nearest of its year's 52 weeks."""
    if period == "week":
        return ((times - starts_of(calendar_periods(times, "Y"))) // DAY + 3) // 7 % 52
    return dates.time_of_year(times) // (DAY if period == "day" else 31 * DAY)


def _read_member(
    table: Table,
    columns: list[int],
    rows: Ints,
    periods: _Periods,
    source: SeriesSource,
    quantity: Quantity,
) -> Floats:
    """The sum of `columns` for each period of one weather year, which has these `rows`.

    A column in a unit of power gives each period's mean, and is multiplied by the period's hours.
    """
    rows = rows[np.argsort(periods.numbers[rows], kind="stable")]
    table, is_uneven = table.take(rows), np.diff(periods.numbers[rows]) != 1
    if is_uneven.any():
        row = int(is_uneven.argmax())
        raise InputError(
            f"{table.place(row + 1)}: is not the period after that of row "
            f"{table.row_numbers[row]}. Give every period one row."
        )
    total, numbers = np.zeros(len(rows)), NumberReader(table, source)
    for column in columns:
        written = source.unit or split_header(table.headers[column])[1] or ""
        unit = measure_of(split_multiple(written)[1])
        if unit and unit.kind == "power" and periods.hours is not None:
            as_power = replace(quantity, accepted={"power": Fraction(1)})
            total += numbers.complete(column, as_power) * periods.hours[rows]
        else:
            total += numbers.complete(column, quantity)
    return total * (source.scale or 1.0)
