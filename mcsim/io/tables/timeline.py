"""Puts the rows of a series in order of time, and refuses gaps and duplicates."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from mcsim.errors import InputError, suggest
from mcsim.io.tables.dates import DAY, Stamps, is_leap_day, show
from mcsim.io.tables.source import SeriesSource
from mcsim.io.tables.table import Table
from mcsim.io.tables.text import warn
from mcsim.io.tables.time_columns import Roles, read_counts, read_dates
from mcsim.model.series import Ints

_MINUTE = timedelta(minutes=1)
_PERIODS_IN_A_DAY = (24, 48, 96, 144, 288)
_ENDING = re.compile(r"(?i)(?<![a-z])(he|end|ending)(?![a-z])|(hour|interval|period)end")
_BEGINNING = re.compile(r"(?i)begin|start")


@dataclass(frozen=True)
class Timeline:
    """When each value's interval starts, in minutes by the clock of the first row.

    That clock is `offset` minutes ahead of UTC, if this is known, and it never changes.
    """

    starts: Ints
    step: int
    offset: int | None
    has_year: bool


def order_by_time(
    table: Table, roles: Roles, source: SeriesSource, usual_step: int
) -> tuple[Table, Timeline]:
    stamps = read_dates(table, roles, source.date_order)
    zone = _zone(source.time_zone)
    labels, ending, counted_step = _labels(table, roles, stamps, source)
    order = np.arange(len(labels))
    if (np.diff(labels) < 0).sum() > (np.diff(labels) > 0).sum():
        order = order[::-1]
    table, labels = table.take(order.tolist()), labels[order]
    step = counted_step or _commonest_step(labels) or usual_step
    if ending is None:
        ending = _spans_whole_days_if_ending(table, labels, step)
    starts = labels - step * ending

    offsets = None
    if stamps.offsets is not None:
        offsets = stamps.offsets[order]
    elif zone is not None and step < DAY:
        if counted_step and _periods_are_counted(stamps.days[order], labels, step):
            offsets = _offsets(zone, stamps.days[order])
        else:
            offsets = _wall_clock_offsets(table, zone, starts, step, ending=ending)
    elif zone is not None:
        offsets = np.repeat(_offsets(zone, starts[:1]), len(starts))
    offset = None
    if offsets is not None:
        first = int((starts - offsets).argmin())
        offset = int(offsets[first])
        if zone is not None:
            instant = datetime(1970, 1, 1, tzinfo=UTC) + int(starts[first] - offset) * _MINUTE
            offset = (instant.astimezone(zone).utcoffset() or timedelta()) // _MINUTE
        starts = starts - offsets + offset

    order = np.argsort(starts, kind="stable")
    if source.drop_leap_day and not is_leap_day(starts).all():
        order = order[~is_leap_day(starts[order])]
    table, starts = table.take(order.tolist()), starts[order]
    _check_regular(table, starts, step, source, is_zoned=offset is not None)
    return table, Timeline(starts, step, offset, "date" in roles or "year" in roles)


def order_by_count(table: Table, roles: Roles, step: int | None = None) -> Table:
    """For rows that are only numbered: by step of the horizon, or by day and period.

    If the numbers show the length of a step, it must be `step` minutes.
    """
    role = next((role for role in ("hour", "clock", "minute", "day") if role in roles), None)
    if role is None:
        return table
    counts = read_counts(table, roles, role)
    own_step = _commonest_step(counts) if role in ("clock", "minute") else None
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
    table, jumps = table.take(order.tolist()), np.diff(counts[order])
    if (jumps != 1).any():
        row = int(np.flatnonzero(jumps != 1)[0]) + 1
        before, after = table.texts(roles[role])[row - 1 : row + 1]
        raise InputError(
            f"{table.place(row, roles[role])}: {after} follows {before} of row "
            f"{table.rows[row - 1]}. Give every step one row, or set time = false if this column "
            "does not number the steps."
        )
    return table


def _labels(
    table: Table, roles: Roles, stamps: Stamps, source: SeriesSource
) -> tuple[Ints, bool | None, int | None]:
    """Each row's time as labelled; whether that ends its interval; the step if periods count."""
    headers = " ".join(table.headers[column] for column in roles.values())
    ending = source.hour_ending
    if "hour" in roles:
        counts = read_counts(table, roles, "hour")
        if counts.max() > 300:
            raise InputError(
                f"{table.place(int(counts.argmax()), roles['hour'])}: {counts.max()} is not a "
                "period of a day. Name the time columns with time."
            )
        if "minute" in roles and (minutes := read_counts(table, roles, "minute")).any():
            hours = counts - (counts.min() == 1 and counts.max() == 24)
            ending = True if ending is None and minutes.max() == 60 else ending
            return stamps.days + hours * 60 + minutes, ending, None
        ending = bool(counts.min() > 0) if ending is None else ending
        usual = np.median([counts[stamps.days == day].max() for day in np.unique(stamps.days)[:9]])
        step = min((60, 30, 15, 10, 5), key=lambda minutes: abs(DAY / minutes - usual))
        return stamps.days + counts * step, ending, step

    clock = np.maximum(stamps.clock, 0)
    # Some files close each day with 00:00, under the date of the day that it closes.
    closes_day = np.append(False, (clock[1:] == 0) & (np.diff(stamps.days) == 0) & (clock[:-1] > 0))
    if closes_day.any() and (np.diff(stamps.days + clock + DAY * closes_day) >= 0).all():
        clock = clock + DAY * closes_day
    has_24 = (clock == DAY).any() and clock.all()  # beside a 00:00, it is a rounded 23:59:59
    if ending is None and (has_24 or (_ENDING.search(headers) and clock.any())):
        ending = True
    elif ending is None and _BEGINNING.search(headers):
        ending = False
    return stamps.days + clock, ending, None


def _commonest_step(times: Ints) -> int | None:
    steps, counts = np.unique(np.diff(np.unique(times)), return_counts=True)
    return int(steps[counts.argmax()]) if steps.size else None


def _spans_whole_days_if_ending(table: Table, labels: Ints, step: int) -> bool:
    ending = bool(step < DAY and labels.min() % DAY == step and labels.max() % DAY == 0)
    if ending:
        warn(
            f"{table.name} runs from {show(labels.min())} to {show(labels.max())}, so each time "
            "was taken as the end of its interval. Set hour_ending to true or false to say so."
        )
    return ending


def _periods_are_counted(days: Ints, labels: Ints, step: int) -> bool:
    """Whether a day's periods run 1, 2, 3 ... even when the clocks change."""
    return bool((np.diff(labels)[np.diff(days) == 0] == step).all())


def _zone(name: str | None) -> tzinfo | None:
    if name is None:
        return None
    if fixed := re.fullmatch(r"(?:UTC)?([-+])(0?\d|1[0-4])(?::([0-5]\d))?|UTC", name, re.I):
        sign, hours, minutes = fixed.groups("0")
        return timezone((-1 if sign == "-" else 1) * (int(hours) * 60 + int(minutes)) * _MINUTE)
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        nearest = suggest(name, available_timezones())
        fix = nearest if nearest.endswith("?") else 'Write it as "Europe/Oslo" or "UTC+01:00".'
        raise InputError(f"time_zone {name!r} is unknown. {fix}") from None


def _offsets(zone: tzinfo, times: Ints, fold: int = 0) -> Ints:
    moments = times.astype("datetime64[m]").tolist()
    offsets = [zone.utcoffset(m.replace(fold=fold)) or timedelta() for m in moments]
    return np.array([offset // _MINUTE for offset in offsets])


def _wall_clock_offsets(
    table: Table, zone: tzinfo, starts: Ints, step: int, *, ending: bool
) -> Ints:
    """A time that comes twice is summer time first. Ending labels have two customs: they name
    the interval by the clock at its start, or show the clock at its end."""
    for times in (starts, starts + step) if ending else (starts,):
        before, after = _offsets(zone, times), _offsets(zone, times, fold=1)
        repeated = np.ones(len(times), dtype=bool)
        repeated[np.unique(times, return_index=True)[1]] = False
        skipped = before < after
        if skipped.any() and not ending:
            row = int(skipped.argmax())
            raise InputError(
                f"{table.place(row)}: the clocks of {zone} skip {show(times[row])}. If the file "
                'ignores daylight saving, give its fixed offset, as in time_zone = "UTC+01:00".'
            )
        offsets = np.where(repeated | skipped, after, before)
        if (np.diff(np.sort(starts - offsets)) == step).all():
            break
    return offsets


def _check_regular(
    table: Table, starts: Ints, step: int, source: SeriesSource, *, is_zoned: bool
) -> None:
    jumps = np.diff(starts)
    skips_leap_day = (jumps == step + DAY) & is_leap_day(starts[:-1] + step)
    faults = np.flatnonzero((jumps != step) & ~(skips_leap_day & source.drop_leap_day))
    if not faults.size:
        return
    row = int(faults[0])
    jump, earlier = int(jumps[row]), table.rows[row]
    if jump == 0:
        problem = f"repeats the time of row {earlier} ({show(starts[row])})"
        fix = "Remove one of them, or choose rows with where or weather_year_column"
    elif jump % step:
        problem = f"is {jump} minutes after row {earlier}, where the usual step is {step}"
        fix = "Give the file one step throughout"
    else:
        count = jump // step - 1
        problem = (
            f"follows a gap after row {earlier}: {count} value{'s are' if count > 1 else ' is'} "
            f"missing from {show(starts[row] + step)}"
        )
        fix = "Fill the gap; mcsim never does"
    if skips_leap_day[row]:
        fix = "If 29 February is left out on purpose, set drop_leap_day = true"
    elif not is_zoned and abs(jump - step) <= 60 and starts[row] % DAY <= 240 and step < DAY:
        fix += '. If the clocks changed then, name the zone, as in time_zone = "Europe/Oslo"'
    elif jump == 0 and step == DAY:
        fix += '. If another column gives the hour, name both, as in time = ["Date", "Hour"]'
        fix += ". If the rows are in order, set time = false"
    others = ", ".join(str(table.rows[fault + 1]) for fault in faults[1:9])
    more = (
        f" Other gaps or repeats, {faults.size - 1} in all, are at rows {others}" if others else ""
    )
    more += (", ..." if faults.size > 9 else ".") if others else ""
    raise InputError(f"{table.place(row + 1)}: {problem}. {fix}.{more}")
