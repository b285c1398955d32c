"""Orders and checks the rows of a series that has no dates.

A row's position is then its only time, so whatever could shift the rows is refused.
"""

import numpy as np

from mcsim.errors import InputError
from mcsim.io.tables.layout.table import Table
from mcsim.io.tables.notation.dates import DAY
from mcsim.io.tables.notation.time_headers import Roles
from mcsim.io.tables.source import SeriesSource
from mcsim.io.tables.times.even_steps import commonest_step
from mcsim.io.tables.times.timestamps import read_counts

# The keys of a source that mean nothing without dates.
TIME_KEYS = ("time_zone", "hour_ending", "resample", "align", "drop_leap_day")

_PERIODS_IN_A_DAY = (24, 48, 96, 144, 288)
_HOURS_IN_A_YEAR = (8736, 8760, 8784)
_DAYS_IN = {"week": 7, "month": 28, "year": 364}


def check_undated(table: Table, roles: Roles, source: SeriesSource, step: int) -> None:
    """Refuse an undated table whose rows may not be the study's steps of `step` minutes."""
    _refuse_time_keys(table, source)
    if not (roles or source.where or source.exclude or source.skip_blank_rows):
        _refuse_blank_rows(table)
    if source.time is None and not roles.keys() - {"month"}:
        _refuse_long_periods(table, step)
        if not source.skip_blank_rows:
            _refuse_broken_day(table, step)


def order_by_count(table: Table, roles: Roles, step: int | None = None) -> Table:
    """Sort the rows by the column that numbers them, and refuse a gap or a repeat.

    The numbers may run through the whole table, as hours 1 to 8760 do, or go round a cycle, as
    hours 1 to 24 do. A cycle is unrolled into one rising count: with the help of a column of days
    if that numbers each day once, and otherwise by following the rows in the file's order.

    If the numbers show how long a step is, that must be `step` minutes, when `step` is given.
    """
    role = next((role for role in ("hour", "clock", "minute", "day") if role in roles), None)
    if role is None:
        return table
    counts = read_counts(table, roles, role)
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
            f"Set step_hours = {own_step / 60:.15g}, or add dates to resample the values."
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
            raise InputError(
                f"{key} needs dates, and none were found in {table.name}. Name their columns "
                "with time, or remove it."
            )


def _refuse_blank_rows(table: Table) -> None:
    """Refuse a blank row, which may be a missing value that would shift all the rest.

    Blank rows are harmless if the file is double-spaced, or has a whole year of hours without them.
    """
    rows = np.append(table.header_end or table.row_numbers[0] - 1, table.row_numbers)
    blanks = np.diff(rows) - 1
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
