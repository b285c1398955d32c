"""Finds the interval of time that each row of a dated series stands for.

Files leave much unsaid. A time may start or end its interval, and be in UTC or on a clock that
changes twice a year. Rows may be reversed, missing, repeated or a little late. `lay_on_timeline`
settles all that, and gives an even run of steps on one unchanging clock, with the row for each.

Times are in minutes since the start of 1970. A row's *written* time is the one that the file shows.
`ending` says that written times end their intervals, so that 01:00 is the hour from midnight.
"""

import re
from dataclasses import dataclass, replace
from datetime import tzinfo

import numpy as np

from mcsim.errors import InputError
from mcsim.io.tables.layout.table import Table, inline_table
from mcsim.io.tables.notation import dates
from mcsim.io.tables.notation.dates import DAY, ROUNDED, is_leap_day, show
from mcsim.io.tables.notation.time_headers import END, START, Roles
from mcsim.io.tables.source import SeriesSource
from mcsim.io.tables.times import utc_offsets, zones
from mcsim.io.tables.times.even_steps import EvenSteps, commonest_step, lay_on_steps
from mcsim.io.tables.times.time_columns import other_clock
from mcsim.io.tables.times.timestamps import Stamps, read_counts, read_dates, spread_over_days
from mcsim.io.tables.times.utc_offsets import StatedClock
from mcsim.model.series import Ints

_HOUR_ENDING = re.compile(r"(?i)(?<![a-z])he(?![a-z])")  # the abbreviation HE, in a header
_MOST_STRAYS = 0.1  # the share of the rows that may be left out for lying between the steps


@dataclass(frozen=True, eq=False)
class Timeline:
    """The times of a series: the start of each step, and the length of a step in minutes.

    - `offset` is how far its clock is ahead of UTC, if that is known. The clock never changes for
      daylight saving, but stays as it was at the first step.
    - `has_year` is False if the file's dates had no year, and were given a nominal one.
    - `is_offset_implied` says that the offset came from a header, a remark or another column, and
      not from the timestamps or `time_zone`.
    - `held` is "month" or "week" if the file has a row for each, which was spread over daily steps.
    - `is_ending` says that the file's written times end their intervals. `starts` are still starts.
    """

    starts: Ints
    step: int
    offset: int | None
    has_year: bool
    is_ending: bool = False
    is_offset_implied: bool = False
    held: str = ""


@dataclass(frozen=True, eq=False)
class TimedRows:
    """A table's timeline, with the row that gives each of its `steps`.

    `guesses` are warnings about what had to be assumed. `clock_ahead` holds how far each row's
    written time is ahead of the timeline's clock, so that messages can quote the file's own times.
    """

    timeline: Timeline
    steps: EvenSteps
    guesses: tuple[str, ...] = ()
    clock_ahead: Ints | None = None


def lay_on_timeline(
    table: Table, roles: Roles, source: SeriesSource, study_step: int, is_blank: np.ndarray
) -> TimedRows:
    """Lay the rows of a dated table on a timeline. `is_blank` marks the rows that have no value.

    The numbered comments give the method. Gaps and repeats are only recorded here, because they
    matter only if the study uses those steps.
    """
    zone = zones.zone_named(source.time_zone)
    stamps = read_dates(table, roles, source.date_order, zone)
    stamps = stamps.as_typical_year() if source.align == "calendar" else stamps
    if held := _by_month_or_week(roles, stamps):
        return _without_leap_days(held, source)

    # 1. Find the written times and their usual step. `rows` holds the rows that are still in use,
    # turned round if the file has the newest first.
    written, known_ending, counted_step = _written_times(table, roles, stamps, source)
    rows = np.arange(len(written))
    if (np.diff(written) < 0).sum() > (np.diff(written) > 0).sum():
        rows = rows[::-1]
    rows = rows if counted_step else rows[~_is_filler(written[rows], is_blank[rows])]
    step = counted_step or commonest_step(written[rows]) or study_step

    # 2. Find what the file says of its clock, and whether its times start or end their intervals.
    guesses: list[str] = []
    stated = utc_offsets.stated_clock(table, roles, stamps, source.date_order, zone)
    if stated and stated.is_implied and zone and stated.local is None and not stamps.is_epoch:
        stated = _unless_clocks_change(stated, written, zone, step, table.name, guesses)
    is_guess = known_ending is None and _spans_whole_days_if_ending(written, rows, stated, step)
    ending = known_ending or is_guess
    if is_guess:
        guesses.append(
            f"{table.name} runs from {show(written.min())} to {show(written.max())}, so each time "
            "was taken as the end of its interval. Set hour_ending = true or false to say so."
        )
    starts = written - step if ending else written

    # 3. Find each row's offset from UTC: the one that the file states, or else that of `time_zone`.
    offsets = None if stated is None else stated.offsets[rows]
    if offsets is None and zone is not None and step >= DAY:  # days ignore daylight saving
        offsets = np.repeat(zones.offsets_at(zone, starts[rows[:1]]), len(rows))
    elif offsets is None and zone is not None:
        if is_blank.any() and not is_blank.all():  # a blank row may stand for the skipped hour
            is_skipped = zones.is_skipped(zone, starts) | zones.is_skipped(zone, written)
            rows = rows[~(is_blank & is_skipped)[rows]]
        flags = utc_offsets.repeat_flags(table, roles, stamps)[rows]
        days = stamps.days[rows] if counted_step else None
        offsets, is_skipped = utc_offsets.wall_clock_offsets(
            zone, starts[rows], flags, step, ending=ending, days=days
        )
        if is_skipped.any():
            guesses.append(_skipped_rows(table, rows[is_skipped], written, zone, source))
            rows, offsets = rows[~is_skipped], offsets[~is_skipped]

    # 4. Move every time to one clock: the local one at the earliest row, as far as that is known.
    times, offset = written[rows], None
    if offsets is not None:
        first = int((times - offsets).argmin())
        offset = int(offsets[first])
        if zone is not None:
            offset = zones.offset_at_instant(zone, int(starts[rows[first]] - offset))
        elif stated and stated.local is not None and source.time is None:
            offset = int(stated.local[rows[first]])
        times = times - offsets + offset

    # 5. Lay those times on even steps.
    steps = lay_on_steps(table.name, times, stamps.flags[rows] == ROUNDED, step, ending=ending)
    steps = _in_rows_of_table(steps, rows, len(table))
    guesses += _check_evenness(table, steps, written, source, study_step)
    clock_ahead = np.zeros(len(table), dtype=np.int64)
    clock_ahead[rows] = written[rows] - times
    is_implied = bool(stated and stated.is_implied and zone is None)
    timeline = Timeline(steps.starts, steps.step, offset, stamps.has_year, ending, is_implied)
    return _without_leap_days(TimedRows(timeline, steps, tuple(guesses), clock_ahead), source)


def _written_times(
    table: Table, roles: Roles, stamps: Stamps, source: SeriesSource
) -> tuple[Ints, bool | None, int | None]:
    """Join each row's date to its time of day, which is a numbered period or a time on the clock.

    Returns three things: the written times, whether they end their intervals (None if nothing shows
    that yet), and the length of a period if the file numbers its periods (or else None).
    """
    ending = source.hour_ending
    if "hour" in roles:
        counts = read_counts(table, roles, "hour")
        if not roles.keys() - {"year", "hour"}:  # they count through the year
            return stamps.days + counts * 60, bool(counts.min()) if ending is None else ending, None
        if counts.max() > 300:
            raise InputError(
                f"{table.place(int(counts.argmax()), roles['hour'])}: {counts.max()} is not a "
                "period of a day. Leave this column out of time, or set time = false."
            )
        # An hour and a minute make a time on the clock, once hours 1 to 24 are taken as 0 to 23.
        if "minute" in roles and (minutes := read_counts(table, roles, "minute")).any():
            hours = counts - 1 if counts.min() == 1 and counts.max() == 24 else counts
            ending = True if ending is None and minutes.max() == 60 else ending
            return stamps.days + hours * 60 + minutes, ending, None
        # Periods that are numbered from 1 are named by their ends: hour 1 ends at 01:00.
        ending = bool(counts.min() > 0) if ending is None else ending
        if "part" in roles and (parts := read_counts(table, roles, "part")).max() in (2, 4, 6, 12):
            step = 60 // int(parts.max())
            return stamps.days + (counts - ending) * 60 + (parts - 1) * step, False, step
        # The highest number in each of the first days shows how long a period is.
        usual = np.median([counts[stamps.days == day].max() for day in np.unique(stamps.days)[:9]])
        step = min((60, 30, 15, 10, 5), key=lambda minutes: abs(DAY / minutes - usual))
        counts = utc_offsets.with_extra_hour_in_place(stamps.days, counts, step)
        return stamps.days + counts * step, ending, step

    clock = np.maximum(stamps.clock, 0)
    # Dates such as 1-Jan may only label whole days that follow on, whose rows are then in order.
    count, rows = int((stamps.days == stamps.days[0]).sum()), np.arange(len(clock))
    is_even = not (stamps.has_year or clock.any() or count % 24 or DAY % count or len(rows) % count)
    if is_even and (stamps.days == stamps.days[0] + rows // count * DAY).all():
        return stamps.days[0] + rows * (DAY // count), False, None
    # Some files end each day with 00:00 under that same day's date, meaning 24:00. That is believed
    # if it keeps the times in order, apart from the hour that the clocks go back in autumn.
    closes_day = np.append(False, (clock[1:] == 0) & (np.diff(stamps.days) == 0) & (clock[:-1] > 0))
    if closes_day.any() and (np.diff(stamps.days + clock + DAY * closes_day) >= -60).all():
        clock = clock + DAY * closes_day
    # 24:00 can only end an interval. But in a file that also has 00:00, it is a rounded 23:59:59.
    has_24 = (clock == DAY).any() and clock.all()
    columns = [*roles.values(), other_clock(table, roles["date"]) if "date" in roles else None]
    headers = " ".join(table.headers[column] for column in columns if column is not None)
    says_end = END.search(headers) or _HOUR_ENDING.search(headers)
    if ending is None and (has_24 or (says_end and clock.any() and not START.search(headers))):
        ending = True
    elif ending is None and START.search(headers):
        ending = False
    return stamps.days + clock, ending, None


def _by_month_or_week(roles: Roles, stamps: Stamps) -> TimedRows | None:
    """Lay out a table with a row for each month or numbered week, or return None if it is not one.

    Months differ in length, and years are not whole weeks, so neither can be steps themselves. Each
    row covers a daily step for every day of its period. An energy is always spread over seven days
    of a week. Rows are monthly if they name only their month, or if their dates are a month apart
    and on nearly the same day of it.
    """
    has_days = bool(roles.keys() & {"date", "day"})
    has_hours = np.ptp(stamps.clock) > 0 and not np.diff(stamps.days).all()
    if roles.keys() & {"hour", "clock"} or has_hours:
        return None
    if has_days and commonest_step(stamps.days // DAY) not in (29, 30, 31):
        return None
    months, rests = dates.months_and_rests(stamps.days)
    if not (has_days or "month" in roles):
        held, starts, lengths = "week", stamps.days, np.full_like(stamps.days, 7 * DAY)
    elif np.ptp(rests) > 3 * DAY or commonest_step(months.astype(np.int64)) not in (1, None):
        return None
    elif has_days and len(set(np.diff(np.unique(stamps.days)).tolist())) == 1 and rests.any():
        return None  # a fixed step, such as 30 days, which only happens to keep near one day
    else:
        held, starts = "month", stamps.days - rests
        lengths = dates.starts_of(months + np.timedelta64(1, "M")) - starts
    days, rows = spread_over_days(starts, lengths, to_year_end=held == "week")
    repeats = np.setdiff1d(np.arange(len(starts)), rows)
    steps = EvenSteps(days, DAY, rows, lengths, repeats, (starts[repeats] - days[0]) // DAY)
    return TimedRows(Timeline(days, DAY, None, stamps.has_year, held=held), steps)


def _is_filler(written: Ints, is_blank: np.ndarray) -> np.ndarray:
    """Whether each row is blank only because this series has a longer step than its table.

    An hourly column in a table of quarter-hours has three such rows after each value. They are not
    gaps.
    """
    step = commonest_step(written[~is_blank]) if is_blank.mean() > 0.4 else None
    if step is None or step > 60 or (~is_blank).sum() < 3:
        return np.zeros(len(written), dtype=bool)
    return is_blank & ((written - written[~is_blank][0]) % step != 0)


def _unless_clocks_change(
    stated: StatedClock, written: Ints, zone: tzinfo, step: int, name: str, guesses: list[str]
) -> StatedClock | None:
    """The clock that a file implies, or None if its times show that they follow `zone` instead.

    A header may say GMT above local times. Those give themselves away by a jump or a repeat when
    the zone's clocks change. If the header is believed over the zone, `guesses` gains a warning.
    """
    if np.ptp(stated.offsets):
        return stated
    for rows in zones.changeovers(zone, written):
        if (np.diff(np.sort(written[rows])) != step).any():
            return None
    if (zones.offsets_at(zone, written) != stated.offsets).any():
        guesses.append(
            f"{name} says that its times are in UTC, so they were read so, and time_zone only "
            "sets the study's clock. If they are local times, correct the header."
        )
    return stated


def _spans_whole_days_if_ending(
    written: Ints, rows: Ints, stated: StatedClock | None, step: int
) -> bool:
    """Whether the times run from one step after a midnight to a midnight, as ending times do.

    If the file shows both UTC and local time, either may do so. But if either begins at midnight,
    the times are taken as starts.
    """
    shown = [written[rows]]
    if stated and stated.local is not None:
        shown += [(written - stated.offsets)[rows], (written - stated.offsets + stated.local)[rows]]
    if step >= DAY or any(times.min() % DAY == 0 for times in shown):
        return False
    earliest_two = np.unique(np.partition(shown[0], min(len(rows) - 1, 1))[:2])
    first_steps = {step, *np.diff(earliest_two).tolist()}  # the file may change its step later
    return any(times.min() % DAY in first_steps and times.max() % DAY == 0 for times in shown)


def _skipped_rows(
    table: Table, rows: Ints, written: Ints, zone: tzinfo, source: SeriesSource
) -> str:
    """Refuse rows at times that the clocks skip, or with `fill_gaps` return a warning of them."""
    problem = f"{table.place(int(rows[0]))}: the clocks of {zone} skip {show(written[rows[0]])}"
    if source.fill_gaps:
        return f"{problem}, so {rows_were(table, rows)} left out."
    fixed = zones.offset_name(zones.standard_offset(zone, int(written[rows[0]])))
    raise InputError(
        f'{problem}. If the file ignores daylight saving, set time_zone = "{fixed}". If it keeps '
        "local time, with 24 hours on every day, set fill_gaps = 1 to drop this hour and fill "
        "autumn's. If its clocks change on other days, name another zone."
    )


def _in_rows_of_table(steps: EvenSteps, rows: Ints, count: int) -> EvenSteps:
    """Renumber steps that were laid from only `rows`, for the whole table of `count` rows."""
    if steps.lengths is not None:
        lengths = np.full(count, steps.step)
        lengths[rows] = steps.lengths
        steps = steps._replace(lengths=lengths)
    return steps._replace(
        rows=np.append(rows, -1)[steps.rows],  # a gap's -1 stays -1
        repeating_rows=rows[steps.repeating_rows],
        moved_rows=rows[steps.moved_rows],
        stray_rows=rows[steps.stray_rows],
    )


def _check_evenness(
    table: Table, steps: EvenSteps, written: Ints, source: SeriesSource, study_step: int
) -> list[str]:
    """Refuse many stray rows, or a change of step without `resample`. Return lesser warnings."""
    guesses, strays, moved = [], steps.stray_rows, steps.moved_rows
    if steps.lengths is not None:
        rows = steps.rows[steps.rows >= 0]
        lengths = steps.lengths[rows]
        index = int((lengths != lengths[0]).argmax())
        place = table.place(int(rows[index]))
        change = f"{place}: the step changes from {lengths[0]} to {lengths[index]} minutes"
        method = "repeat" if study_step <= steps.step else "mean"
        if source.resample is None:
            raise InputError(f'{change}. Set resample = "{method}" to bring both to the study\'s.')
        if (lengths > steps.step).sum() * steps.step < DAY:
            guesses.append(f"{change}. The longer steps were taken as meant, and not as gaps.")
    off = f"off the usual step of {steps.step} minutes"
    if len(strays) > max(1, _MOST_STRAYS * len(table)):
        raise InputError(
            f"{table.place(int(strays[0]))}: {show(written[strays[0]])} is {off}, as are "
            f"{len(strays) - 1:,} more rows. {_fix_for_strays(table, steps)}."
        )
    for rows, outcome in ((strays, "left out"), (moved, "moved to the nearest step")):
        if len(rows):
            guesses.append(f"{table.name}: {rows_were(table, rows)} {off}, and so {outcome}.")
    return guesses


def _fix_for_strays(table: Table, steps: EvenSteps) -> str:
    """A sentence that names a column in which the regular rows have a label that no stray has."""
    for column, header in enumerate(table.headers):
        texts, codes = table.column(column).distinct
        usual = np.bincount(codes[steps.rows[steps.rows >= 0]])
        if usual.max() > 0.9 * usual.sum() and usual.argmax() not in codes[steps.stray_rows]:
            return f"Keep the others with where = {inline_table(header, texts[usual.argmax()])}"
    return "Choose the regular rows with where, exclude or rows"


def rows_were(table: Table, rows: Ints) -> str:
    """The start of a clause about some rows: "row 5 was" or "rows 5, 9 were"."""
    numbers = ", ".join(map(str, table.row_numbers[rows[:8]]))
    more = f" and {len(rows) - 8:,} more" if len(rows) > 8 else ""
    return f"rows {numbers}{more} were" if len(rows) > 1 else f"row {numbers} was"


def _without_leap_days(timed: TimedRows, source: SeriesSource) -> TimedRows:
    """Leave out the steps of 29 February, if the source sets `drop_leap_day`."""
    steps = timed.steps
    if not source.drop_leap_day or not (is_kept := ~is_leap_day(steps.starts)).any():
        return timed
    is_kept_repeat = is_kept[steps.repeated_steps]
    steps = steps._replace(
        starts=steps.starts[is_kept],
        rows=steps.rows[is_kept],
        repeating_rows=steps.repeating_rows[is_kept_repeat],
        repeated_steps=(np.cumsum(is_kept) - 1)[steps.repeated_steps[is_kept_repeat]],
    )
    return replace(timed, timeline=replace(timed.timeline, starts=steps.starts), steps=steps)
