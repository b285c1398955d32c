"""Puts the rows of a dated series in order of time."""

import re
from dataclasses import dataclass, replace
from datetime import tzinfo

import numpy as np

from mcsim.errors import InputError
from mcsim.io.tables.layout.table import Table
from mcsim.io.tables.notation.dates import DAY, INEXACT, is_leap_day, show
from mcsim.io.tables.notation.time_headers import END, START, Roles
from mcsim.io.tables.source import SeriesSource
from mcsim.io.tables.times import utc_offsets, zones
from mcsim.io.tables.times.even_steps import Steps, commonest_step, lay_on_steps
from mcsim.io.tables.times.time_columns import other_clock
from mcsim.io.tables.times.timestamps import Stamps, read_counts, read_dates
from mcsim.model.series import Ints

_HOUR_ENDING = re.compile(r"(?i)(?<![a-z])he(?![a-z])")
_MOST_STRAYS = 0.1  # of the rows


@dataclass(frozen=True, eq=False)
class Timeline:
    """When each step starts, in minutes by the clock of the first row.

    That clock is `offset` minutes ahead of UTC, if this is known, and it never changes. The offset
    `is_implied` if neither a timestamp nor time_zone gave it. A monthly series has daily steps.
    """

    starts: Ints
    step: int
    offset: int | None
    has_year: bool
    is_implied: bool = False
    is_monthly: bool = False
    is_ending: bool = False


@dataclass(frozen=True, eq=False)
class Placing:
    """The steps of a timeline, with the table's row for each, and the guesses that this took.

    Each row's own clock is `ahead` of the timeline's by so many minutes.
    """

    timeline: Timeline
    steps: Steps
    guesses: tuple[str, ...] = ()
    ahead: Ints | None = None


def place_by_time(
    table: Table, roles: Roles, source: SeriesSource, usual_step: int, is_blank: np.ndarray
) -> Placing:
    """`is_blank` marks the rows that have no value."""
    zone = zones.zone_named(source.time_zone)
    stamps = read_dates(table, roles, source.date_order, zone)
    if monthly := _by_month(roles, stamps):
        return _without_leap_days(monthly, source)
    labels, ending, counted_step = _labels(table, roles, stamps, source)
    rows = np.arange(len(labels))
    if (np.diff(labels) < 0).sum() > (np.diff(labels) > 0).sum():
        rows = rows[::-1]
    rows = rows[~_is_filler(labels[rows], is_blank[rows])] if not counted_step else rows
    step = counted_step or commonest_step(labels[rows]) or usual_step

    guesses: list[str] = []
    stated = utc_offsets.stated_clock(table, roles, stamps, source.date_order, zone)
    if stated and stated.is_implied and zone and stated.local is None and not stamps.is_epoch:
        stated = _unless_clocks_change(stated, labels, zone, step, table.name, guesses)
    if ending is None:
        ending = _spans_whole_days_if_ending(labels, rows, stated, step)
        guesses += [
            f"{table.name} runs from {show(labels.min())} to {show(labels.max())}, so each time "
            "was taken as the end of its interval. Set hour_ending = true or false to say so."
        ] * ending

    offsets = None if stated is None else stated.offsets[rows]
    if offsets is None and zone is not None and step >= DAY:
        offsets = np.repeat(zones.offsets_at(zone, labels[rows[:1]] - step * ending), len(rows))
    elif offsets is None and zone is not None:
        if is_blank.any():  # a row may be kept, blank, for the hour that the clocks skip
            is_skipped = zones.is_skipped(zone, labels[rows] - step * ending)
            is_skipped |= zones.is_skipped(zone, labels[rows])
            rows = rows[~(is_blank[rows] & is_skipped)] if not is_blank.all() else rows
        offsets, is_skipped = utc_offsets.wall_clock_offsets(
            zone,
            labels[rows] - step * ending,
            utc_offsets.repeat_marks(table, roles, stamps)[rows],
            step,
            ending=ending,
            days=stamps.days[rows] if counted_step else None,
        )
        if is_skipped.any():
            guesses.append(_skipped_rows(table, rows[is_skipped], labels, zone, source))
            rows, offsets = rows[~is_skipped], offsets[~is_skipped]

    times, offset = labels[rows], None
    if offsets is not None:
        first = int((times - offsets).argmin())
        offset = int(offsets[first])
        if zone is not None:
            offset = zones.offset_at_instant(zone, int(times[first] - step * ending - offset))
        elif stated and stated.local is not None and source.time is None:
            offset = int(stated.local[rows[first]])
        times = times - offsets + offset

    steps = lay_on_steps(table.name, times, stamps.marks[rows] == INEXACT, step, ending=ending)
    steps = _in_rows_of_table(steps, rows, len(table))
    guesses += _uneven_steps(table, steps, labels, source, usual_step)
    ahead = np.zeros(len(table), dtype=np.int64)
    ahead[rows] = labels[rows] - times
    is_implied = bool(stated and stated.is_implied and zone is None)
    timeline = Timeline(
        steps.starts, steps.step, offset, stamps.has_year, is_implied, False, ending
    )
    return _without_leap_days(Placing(timeline, steps, tuple(guesses), ahead), source)


def _labels(
    table: Table, roles: Roles, stamps: Stamps, source: SeriesSource
) -> tuple[Ints, bool | None, int | None]:
    """Each row's time as labelled; whether that ends its interval; the step if periods count."""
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
        if "part" in roles and (parts := read_counts(table, roles, "part")).max() in (2, 4, 6, 12):
            step = 60 // int(parts.max())
            return stamps.days + (counts - ending) * 60 + (parts - 1) * step, False, step
        usual = np.median([counts[stamps.days == day].max() for day in np.unique(stamps.days)[:9]])
        step = min((60, 30, 15, 10, 5), key=lambda minutes: abs(DAY / minutes - usual))
        counts = utc_offsets.with_extra_hour_in_place(stamps.days, counts, step)
        return stamps.days + counts * step, ending, step

    clock = np.maximum(stamps.clock, 0)
    # Some files close each day with 00:00, under the date of the day that it closes.
    closes_day = np.append(False, (clock[1:] == 0) & (np.diff(stamps.days) == 0) & (clock[:-1] > 0))
    # The hour that is repeated in autumn may take the clock back a little.
    if closes_day.any() and (np.diff(stamps.days + clock + DAY * closes_day) >= -60).all():
        clock = clock + DAY * closes_day
    has_24 = (clock == DAY).any() and clock.all()  # beside a 00:00, it is a rounded 23:59:59
    columns = [*roles.values(), other_clock(table, roles["date"]) if "date" in roles else None]
    headers = " ".join(table.headers[column] for column in columns if column is not None)
    says_end = END.search(headers) or _HOUR_ENDING.search(headers)
    if ending is None and (has_24 or (says_end and clock.any() and not START.search(headers))):
        ending = True
    elif ending is None and START.search(headers):
        ending = False
    return stamps.days + clock, ending, None


def _by_month(roles: Roles, stamps: Stamps) -> Placing | None:
    if roles.keys() & {"hour", "clock"} or (stamps.clock > 0).any():
        return None
    months = stamps.days.astype("datetime64[m]").astype("datetime64[M]")
    is_named = not roles.keys() & {"date", "day"}
    if not (is_named or commonest_step(stamps.days // DAY) in (29, 30, 31)):
        return None
    days_in = (stamps.days.astype("datetime64[m]") - months).astype(np.int64) // DAY
    if np.ptp(days_in) > 3 or commonest_step(months.astype(np.int64)) not in (1, None):
        return None  # such as a step of 30 days
    if not is_named and len(set(np.diff(np.unique(stamps.days)).tolist())) == 1 and days_in.any():
        return None
    steps = lay_on_steps("", months.astype(np.int64), np.zeros(len(months), bool), 1, ending=False)
    bounds = np.arange(steps.starts[0], steps.starts[-1] + 2).astype("datetime64[M]")
    bounds = bounds.astype("datetime64[m]").astype(np.int64)
    minutes = np.diff(bounds)
    steps = replace(
        steps,
        starts=np.arange(bounds[0], bounds[-1], DAY),
        step=DAY,
        rows=np.repeat(steps.rows, minutes // DAY),
        lengths=minutes[months.astype(np.int64) - steps.starts[0]],
        repeated=(bounds[steps.repeated] - bounds[0]) // DAY,
    )
    return Placing(Timeline(steps.starts, DAY, None, stamps.has_year, is_monthly=True), steps)


def _is_filler(labels: Ints, is_blank: np.ndarray) -> np.ndarray:
    """Blank rows between values that have a longer step than the table's other columns."""
    step = commonest_step(labels[~is_blank]) if is_blank.mean() > 0.4 else None
    if step is None or step > 60 or (~is_blank).sum() < 3:
        return np.zeros(len(labels), dtype=bool)
    return is_blank & ((labels - labels[~is_blank][0]) % step != 0)


def _unless_clocks_change(
    stated: utc_offsets.StatedClock,
    labels: Ints,
    zone: tzinfo,
    step: int,
    name: str,
    guesses: list[str],
) -> utc_offsets.StatedClock | None:
    """A header's GMT is sometimes local time, and then time_zone is to be believed instead."""
    if np.ptp(stated.offsets):
        return stated
    for rows in zones.changeovers(zone, labels):
        if (np.diff(np.sort(labels[rows])) != step).any():
            return None
    if (zones.offsets_at(zone, labels) != stated.offsets).any():
        guesses.append(
            f"{name} says that its times are in UTC, so they were read so, and time_zone only "
            "sets the study's clock. If they are local times, correct the header."
        )
    return stated


def _spans_whole_days_if_ending(
    labels: Ints, rows: Ints, stated: utc_offsets.StatedClock | None, step: int
) -> bool:
    """Not if another clock of the file shows whole days as they stand."""
    shown = [labels[rows]]
    if stated and stated.local is not None:
        shown += [(labels - stated.offsets)[rows], (labels - stated.offsets + stated.local)[rows]]
    if step >= DAY or any(times.min() % DAY == 0 for times in shown):
        return False
    first = np.unique(np.partition(shown[0], min(len(rows) - 1, 1))[:2])
    firsts = {step, *np.diff(first).tolist()}  # the step may change later
    return any(times.min() % DAY in firsts and times.max() % DAY == 0 for times in shown)


def _skipped_rows(
    table: Table, rows: Ints, labels: Ints, zone: tzinfo, source: SeriesSource
) -> str:
    problem = f"{table.place(int(rows[0]))}: the clocks of {zone} skip {show(labels[rows[0]])}"
    if source.fill_gaps:
        return f"{problem}, so {_listed(table, rows)} left out."
    fixed = zones.offset_name(zones.standard_offset(zone, int(labels[rows[0]])))
    raise InputError(
        f'{problem}. If the file ignores daylight saving, set time_zone = "{fixed}". If it keeps '
        "local time, with 24 hours on every day, set fill_gaps = 1 to drop this hour and fill "
        "autumn's. If its clocks change on other days, name another zone."
    )


def _in_rows_of_table(steps: Steps, rows: Ints, count: int) -> Steps:
    lengths = None
    if steps.lengths is not None:
        lengths = np.full(count, steps.step)
        lengths[rows] = steps.lengths
    return replace(
        steps,
        rows=np.append(rows, -1)[steps.rows],
        lengths=lengths,
        repeats=rows[steps.repeats],
        moved=rows[steps.moved],
        strays=rows[steps.strays],
    )


def _uneven_steps(
    table: Table, steps: Steps, labels: Ints, source: SeriesSource, usual_step: int
) -> list[str]:
    guesses = []
    if steps.lengths is not None:
        rows = steps.rows[steps.rows >= 0]
        lengths = steps.lengths[rows]
        row = int((lengths != lengths[0]).argmax())
        change = (
            f"{table.place(int(rows[row]))}: the step changes from {lengths[0]} to {lengths[row]} "
            "minutes"
        )
        method = "repeat" if usual_step <= steps.step else "mean"
        if source.resample is None:
            raise InputError(f'{change}. Set resample = "{method}" to bring both to the study\'s.')
        if (lengths > steps.step).sum() * steps.step < DAY:
            guesses.append(f"{change}. The longer steps were taken as meant, and not as gaps.")
    if len(steps.strays) > max(1, _MOST_STRAYS * len(table)):
        row = int(steps.strays[0])
        raise InputError(
            f"{table.place(row)}: {show(labels[row])} is off the usual step of {steps.step} "
            f"minutes, as are {len(steps.strays) - 1:,} more rows. Give the file even steps."
        )
    off = f"off the usual step of {steps.step} minutes"
    for rows, outcome in ((steps.strays, "left out"), (steps.moved, "moved to the nearest step")):
        if len(rows):
            guesses.append(f"{table.name}: {_listed(table, rows)} {off}, and so {outcome}.")
    return guesses


def _listed(table: Table, rows: Ints) -> str:
    numbers = ", ".join(map(str, table.rows[rows[:8]]))
    more = f" and {len(rows) - 8:,} more" * (len(rows) > 8)
    return f"rows {numbers}{more} were" if len(rows) > 1 else f"row {numbers} was"


def _without_leap_days(placing: Placing, source: SeriesSource) -> Placing:
    steps = placing.steps
    if not source.drop_leap_day or not (kept := ~is_leap_day(steps.starts)).any():
        return placing
    steps = replace(
        steps,
        starts=steps.starts[kept],
        rows=steps.rows[kept],
        repeats=steps.repeats[kept[steps.repeated]],
        repeated=(np.cumsum(kept) - 1)[steps.repeated[kept[steps.repeated]]],
    )
    return replace(placing, timeline=replace(placing.timeline, starts=steps.starts), steps=steps)
