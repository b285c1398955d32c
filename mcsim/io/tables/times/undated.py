"""Orders and checks the rows of a series that has no dates.

A row's position is then its only time, so whatever could shift the rows is refused.
"""

import numpy as np

from mcsim.errors import InputError
from mcsim.io.tables.checks import warn
from mcsim.io.tables.layout.table import Table, in_ranges
from mcsim.io.tables.notation.dates import DAY, as_datetime
from mcsim.io.tables.notation.time_headers import Roles
from mcsim.io.tables.source import SeriesSource
from mcsim.io.tables.times.even_steps import commonest_step
from mcsim.io.tables.times.timestamps import read_counts

# The keys of a source that mean nothing without dates.
TIME_KEYS = ("time_zone", "hour_ending", "resample", "align", "drop_leap_day")

_PERIODS_IN_A_DAY = (24, 48, 96, 144, 288)
_HOURS_IN_A_YEAR = (8736, 8760, 8784)
_DAYS_IN = {"week": 7, "month": 28, "year": 364}
_FEWEST_IN_A_YEAR = {"month": 1, "week": 52, "day": 364, "hour": 8736}  # but months are no count


def check_undated(table: Table, roles: Roles, source: SeriesSource, step: int) -> None:
    """Refuse an undated table whose rows may not be the study's steps of `step` minutes."""
    _refuse_time_keys(table, source)
    if not (roles.keys() - {"week"} or source.where or source.exclude or source.skip_blank_rows):
        _refuse_blank_rows(table)
    if source.time is None and not roles.keys() - {"month", "week"}:
        _refuse_long_periods(table, step)
        if not source.skip_blank_rows:
            _refuse_broken_day(table, step)


def check_first_label(table: Table, roles: Roles, start: int | None) -> None:
    """Refuse rows that are to be taken in this order, unless they begin at the horizon's `start`.

    Numbers from 1 that do not fill a year can only count from the horizon's start, and always fit.
    So does a day of the month. Hours are often such a count even then, and give only a warning. So
    does any label if the study has no start, and is taken to begin on 1 January.
    """
    if (role := next((role for role in _FEWEST_IN_A_YEAR if role in roles), None)) is None:
        return
    labelled = np.union1d(0, np.flatnonzero(table.labels(roles[role]).each(bool)))
    numbers, moment = read_counts(table.take(labelled), roles, role), as_datetime(start or 0)
    day, first = moment.timetuple().tm_yday, numbers[0]
    fitting = {
        "month": [moment.month],
        "week": [(day + 6) // 7, moment.isocalendar().week],
        "day": [day, moment.day] if numbers.max() <= 31 else [day],
        "hour": [24 * (day - 1) + moment.hour + end for end in (0, 1)],
    }[role]
    is_count = (first <= 1 or role == "hour") and numbers.max() < _FEWEST_IN_A_YEAR[role]
    if max(first, 1) in fitting or is_count or (start is None and role in ("day", "hour")):
        return
    fix = "give the study its start" if start is None else 'set align = "calendar"'
    fix = "give each row its date" if start is not None and role == "month" else fix
    message = (
        f"{table.name} begins with {role} {first}, and the study on {moment:%d %B}. If the {role}s "
        f"are those of the calendar, {fix}. To take the rows in order, set time = false."
    )
    if start is not None and role != "hour":
        raise InputError(message)
    warn(message)


def order_by_count(table: Table, roles: Roles, step: int | None = None) -> Table:
    """Sort the rows by the column that numbers them, and refuse a gap or a repeat.

    The numbers may run through the whole table, as hours 1 to 8760 do, or go round a cycle, as
    hours 1 to 24 do. A cycle is unrolled into one rising count: with the help of a column of days
    if that numbers each day once, and otherwise by following the rows in the file's order.

    If the numbers show how long a step is, that must be `step` minutes, when `step` is given.
    """
    role = next((r for r in ("hour", "clock", "minute", "day", "week") if r in roles), None)
    if role is None:
        return table
    counts = read_counts(table, roles, role)
    is_in_turn = ((np.diff(counts) == 1) | (counts[1:] <= 1)).all()
    if role == "week" and step and (is_in_turn or step < 7 * DAY):
        return table  # weeks may run on into a new year, or only label shorter steps
    own_step = commonest_step(counts) if role in ("clock", "minute") else None
    counts = counts // (own_step or 1)
    cycle = int(np.ptp(counts)) + 1
    if len(counts) >= 1.5 * cycle:
        if role == "hour" and cycle in _PERIODS_IN_A_DAY:
            own_step = DAY // cycle
        days = read_counts(table, roles, "day") if role != "day" and "day" in roles else None
        if days is not None and len(counts) < 1.5 * cycle * len(np.unique(days)):
            counts = days * cycle + counts
        else:  # each step forward is 1, round the cycle, unless a row is missing or repeated
            counts = np.cumsum(np.diff(counts, prepend=counts[0]) % cycle)
            if days is not None:
                counts += cycle * np.cumsum(np.diff(days, prepend=days[0]) > 1)
    elif role == "day" and len(counts) == cycle > 1:
        own_step = DAY
    if step and own_step and own_step != step:
        raise InputError(
            f"{table.name} has a value every {own_step} minutes, and the study a step of {step}. "
            f"Set step_hours = {own_step / 60:.15g}"
            + (', or hold each value with resample = "repeat".' if role == "day" else ".")
        )
    order = np.argsort(counts, kind="stable")
    table, jumps = table.take(order), np.diff(counts[order])
    if (jumps != 1).any():
        row = int(np.flatnonzero(jumps != 1)[0]) + 1
        before, after = (table.text(each, roles[role]) for each in (row - 1, row))
        raise InputError(
            f"{table.place(row, roles[role])}: {after} follows {before} of row "
            f"{table.row_numbers[row - 1]}. Give every step one row, or set time = false if this "
            "column does not number the steps."
        )
    return table


def _refuse_time_keys(table: Table, source: SeriesSource) -> None:
    """Refuse a key that needs dates, since it would otherwise be ignored."""
    for key in TIME_KEYS:
        if getattr(source, key) != SeriesSource.model_fields[key].default:
            fix = ", or name their columns with time" if source.time is None else ""
            raise InputError(f"{key} needs dates, and {table.name} gives none. Remove it{fix}.")


def _refuse_blank_rows(table: Table) -> None:
    """Refuse a blank row, which may be a missing value that would shift all the rest.

    Blank rows are harmless if the file is double-spaced, or has a whole year of hours without them.
    """
    rows = np.append(table.header_end or table.row_numbers[0] - 1, table.row_numbers)
    blanks = np.diff(np.cumsum(in_ranges(np.arange(rows[-1] + 1), table.ranges))[rows]) - 1
    is_double_spaced = len(blanks) > 2 and (blanks[1:] == 1).all()
    is_complete = len(table) in _HOURS_IN_A_YEAR and blanks.sum() % 24
    if blanks.any() and not is_double_spaced and not is_complete:
        raise InputError(
            f"{table.name}, row {rows[(blanks > 0).argmax()] + 1}: has no value, and there are no "
            "times to show whether one is missing. Fill it in, or set skip_blank_rows = true."
        )


def _refuse_long_periods(table: Table, step: int) -> None:
    """Refuse a table with a row for each week, month or year, if steps are shorter."""
    for column, name in enumerate(table.names):
        is_longer = _DAYS_IN.get(name, 0) * DAY > step
        if is_longer and len(table.column(column).distinct[0]) == len(table) > 1:
            raise InputError(
                f"{table.name} has one row for each {name}, and the study a step of {step} "
                "minutes. Give a value for each step, or set step_hours to match."
            )


def _refuse_broken_day(table: Table, step: int) -> None:
    """Refuse a table that is nearly a year, or ends in blanks, and is not whole days.

    A blank first or last value, or a row of totals, shows only in the number of rows.
    """
    count, per_day = len(table), max(DAY // step, 1)
    lacking = -count % per_day
    if lacking and (363 < count / per_day < 367 or lacking == table.blank_end):
        raise InputError(
            f"{table.name} has {count:,} values, in rows {table.row_numbers[0]} to "
            f"{table.row_numbers[-1]}, which is not a whole number of days. Look for a blank first "
            "or last value, or an extra row. If there is none, set time = false."
        )
