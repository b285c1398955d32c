"""Works out each row's offset from UTC, however its file shows that the clocks change.

Either the file states its offsets (`stated_clock`), or they follow from the study's `time_zone`
(`wall_clock_offsets`). Times and offsets are in minutes.
"""

from dataclasses import dataclass
from datetime import tzinfo

import numpy as np

from mcsim.errors import InputError
from mcsim.io.tables.layout.table import Table
from mcsim.io.tables.notation.dates import DAY, REPEATED_HOUR, ROUNDED, as_datetime
from mcsim.io.tables.notation.time_headers import REPEAT_FLAGS, Roles
from mcsim.io.tables.times import zones
from mcsim.io.tables.times.time_columns import is_utc, other_clock
from mcsim.io.tables.times.timestamps import Stamps, read_stamps
from mcsim.model.series import Ints

_ZONE_COLUMNS = ("timezone", "tz", "tzcd")
_WIDEST_OFFSET = 14 * 60


@dataclass(frozen=True)
class StatedClock:
    """The offsets from UTC that a file itself gives for its rows.

    `offsets` are those of the times that were read. If another column shows local time as well,
    `local` holds the offsets of that. `is_implied` says that the offsets come from a header, a
    remark or another column, which is less sure than if each timestamp had its own.
    """

    offsets: Ints
    local: Ints | None = None
    is_implied: bool = True


def stated_clock(
    table: Table, roles: Roles, stamps: Stamps, date_order: str | None, zone: tzinfo | None
) -> StatedClock | None:
    """What the file says of its offsets from UTC, or None if it says nothing.

    These are tried in turn: a pair of columns in UTC and local time, offsets in the timestamps, a
    column of zone names, and Unix times or a mention of UTC.
    """
    own, utc = stamps.offsets, np.zeros(len(table), dtype=np.int64)
    column = roles.get("date")
    if column is not None and (other := other_clock(table, column)) is not None:
        ahead = _minutes_ahead(table, other, stamps, date_order, zone)
        is_local = is_utc(table, other) or "local" in table.names[column]
        if ahead is not None and not is_local:
            return StatedClock(utc if own is None else own, ahead, own is None)
        if ahead is not None and own is None:
            return StatedClock(-ahead, -ahead)
    if own is not None:
        return StatedClock(own, is_implied=False)
    for column in (c for c, name in enumerate(table.names) if name in _ZONE_COLUMNS):
        names, codes = table.labels(column).distinct
        year = as_datetime(stamps.days[0]).year
        offsets = [zones.offset_of_abbreviation(name, zone, year) for name in names]
        if None not in offsets and (len(names) > 1 or zone is None):
            return StatedClock(np.array(offsets)[codes])
    timed = [roles[role] for role in ("date", "clock", "hour") if role in roles]
    if stamps.is_epoch or any(is_utc(table, column) for column in timed):
        return StatedClock(utc)
    return None


def _minutes_ahead(
    table: Table, column: int, stamps: Stamps, date_order: str | None, zone: tzinfo | None
) -> Ints | None:
    """How far a column's times are ahead of `stamps`, or None if no zone explains that."""
    try:
        ahead = read_stamps(table, column, date_order, zone).times - stamps.times
    except InputError:
        return None
    is_a_zone = np.ptp(ahead) <= 120 and abs(ahead).max() <= _WIDEST_OFFSET
    return ahead if is_a_zone and not (ahead % 15).any() else None


def repeat_flags(table: Table, roles: Roles, stamps: Stamps) -> Ints:
    """The flags of the timestamps, with REPEATED_HOUR wherever another column marks that hour."""
    is_repeat = np.zeros(len(table), dtype=bool)
    for column in (c for c, name in enumerate(table.names) if name in REPEAT_FLAGS):
        is_set = table.labels(column).each(lambda t: t.casefold() in ("y", "yes", "true", "1"))
        is_repeat |= is_set & (is_set.mean() < 0.1)  # some files flag the whole summer
    if "hour" in roles:  # as in 2*, 2X, 2B or 2 DST
        is_repeat |= table.labels(roles["hour"]).each(lambda t: t[-1:].casefold() in tuple("*xbt"))
    return np.where(is_repeat, REPEATED_HOUR, stamps.flags)


def wall_clock_offsets(
    zone: tzinfo, starts: Ints, flags: Ints, step: int, *, ending: bool, days: Ints | None
) -> tuple[Ints, np.ndarray]:
    """The offset of each interval that `starts` at a local time, and whether the clocks skip it.

    Round a change of the clocks, files label their intervals in up to three ways:

    1. By the clock at the interval's start.
    2. By the clock at its end, if the file's times are `ending` ones.
    3. By counting on from midnight, through a day of 23 or 25 hours, if the file numbers its
       periods. Then `days` holds each row's midnight.

    One file may even use one way in spring and another in autumn. So at each change every possible
    way is tried, and the one that leaves the times most evenly spaced in UTC is kept.
    """
    offsets, skipped = zones.offsets_at(zone, starts), np.zeros(len(starts), dtype=bool)
    for rows in zones.changeovers(zone, starts):
        ways = [_by_the_clock(zone, starts[rows], flags[rows])]
        if ending:
            ways.append(_by_the_clock(zone, starts[rows] + step, flags[rows]))
        if days is not None:
            ways.append((zones.offsets_at(zone, days[rows]), np.zeros(len(rows), dtype=bool)))
        offsets[rows], skipped[rows] = min(ways, key=lambda way: _unevenness(starts[rows], *way))
    return offsets, skipped


def _unevenness(times: Ints, offsets: Ints, is_skipped: np.ndarray) -> tuple[int, bool]:
    """How badly offsets fit local times: by the odd jumps in UTC, and then by any skipped time."""
    jumps = np.diff(np.sort((times - offsets)[~is_skipped]))
    return int((jumps != np.median(jumps)).sum()) if jumps.size else 0, bool(is_skipped.any())


def _by_the_clock(zone: tzinfo, times: Ints, flags: Ints) -> tuple[Ints, np.ndarray]:
    """The offset at each local time, and whether the clocks skip that time.

    Of two rows with the same time, the first is in summer time and the second in winter time,
    unless the first is flagged as the repeat. A time that was rounded does not count as one of such
    a pair.
    """
    before, after = zones.offsets_at(zone, times), zones.offsets_at(zone, times, fold=1)
    exact = np.flatnonzero(flags != ROUNDED) if (flags != ROUNDED).any() else np.arange(len(times))
    exact = exact[np.argsort(flags[exact] == REPEATED_HOUR, kind="stable")]
    repeated = np.zeros(len(times), dtype=bool)
    repeated[exact] = True
    repeated[exact[np.unique(times[exact], return_index=True)[1]]] = False
    return np.where(repeated, after, before), before < after


def with_extra_hour_in_place(days: Ints, counts: Ints, step: int) -> Ints:
    """Renumber hours 1, 2, 25, 3 as 1, 2, 2, 3.

    Some markets give the number 25 to the hour that is repeated when the clocks go back. `counts`
    holds each row's hour, and `days` its midnight.
    """
    is_extra = (counts[1:-1] == DAY // step + 1) & (counts[2:] == counts[:-2] + 1)
    rows = np.flatnonzero(is_extra & (days[2:] == days[:-2]) & (step == 60)) + 1
    counts = counts.copy()
    counts[rows] = counts[rows - 1]
    return counts
