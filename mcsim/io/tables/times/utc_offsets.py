"""Works out each row's offset from UTC, however its file marks the changing of the clocks."""

from dataclasses import dataclass
from datetime import tzinfo

import numpy as np

from mcsim.errors import InputError
from mcsim.io.tables.layout.table import Table
from mcsim.io.tables.notation.dates import AGAIN, DAY, INEXACT, moment
from mcsim.io.tables.notation.time_headers import REPEAT_FLAGS, Roles
from mcsim.io.tables.times import zones
from mcsim.io.tables.times.time_columns import is_utc, other_clock
from mcsim.io.tables.times.timestamps import Stamps, read_stamps
from mcsim.model.series import Ints

_ZONE_COLUMNS = ("timezone", "tz", "tzcd")
_WIDEST_OFFSET = 14 * 60


@dataclass(frozen=True)
class StatedClock:
    """The offsets that a file itself gives for its times, and for any `local` times beside them.

    If it `is_implied`, by a header or another column, the timestamps do not say so themselves.
    """

    offsets: Ints
    local: Ints | None = None
    is_implied: bool = True


def stated_clock(
    table: Table, roles: Roles, stamps: Stamps, date_order: str | None, zone: tzinfo | None
) -> StatedClock | None:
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
        year = moment(stamps.days[0]).year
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
    """How far that column is ahead of `stamps`, if it is by no more than a time zone can be."""
    try:
        ahead = read_stamps(table, column, date_order, zone).times - stamps.times
    except InputError:
        return None
    is_a_zone = np.ptp(ahead) <= 120 and abs(ahead).max() <= _WIDEST_OFFSET
    return ahead if is_a_zone and not (ahead % 15).any() else None


def repeat_marks(table: Table, roles: Roles, stamps: Stamps) -> Ints:
    """The marks of the timestamps, with AGAIN wherever another column flags a repeated hour."""
    again = np.zeros(len(table), dtype=bool)
    for column in (c for c, name in enumerate(table.names) if name in REPEAT_FLAGS):
        flags = table.labels(column).each(lambda text: text.casefold() in ("y", "yes", "true", "1"))
        again |= flags & (flags.mean() < 0.1)  # some flag the whole summer
    if "hour" in roles:
        again |= table.labels(roles["hour"]).each(
            lambda text: text[-1:].casefold() in tuple("*xbt")
        )
    return np.where(again, AGAIN, stamps.marks)


def wall_clock_offsets(
    zone: tzinfo, starts: Ints, marks: Ints, step: int, *, ending: bool, days: Ints | None
) -> tuple[Ints, np.ndarray]:
    """Each row's offset, and whether the clocks skip its time.

    Files differ, even from spring to autumn, so each change is read in the way that fits it best.
    An interval is named by the clock at its start, or shows the clock at its end; or, if `days`
    are given, the periods of a day are counted through the change.
    """
    offsets, skipped = zones.offsets_at(zone, starts), np.zeros(len(starts), dtype=bool)
    for rows in zones.changeovers(zone, starts):
        own = starts[rows]
        readings = [_by_the_clock(zone, own, marks[rows])]
        if ending:
            readings.append(_by_the_clock(zone, own + step, marks[rows]))
        if days is not None:
            readings.append((zones.offsets_at(zone, days[rows]), np.zeros(len(rows), dtype=bool)))

        def faults(reading: tuple[Ints, np.ndarray], own: Ints = own) -> int:
            jumps = np.diff(np.sort((own - reading[0])[~reading[1]]))
            return 2 * int((jumps != np.median(jumps)).sum() if jumps.size else 0) + int(
                reading[1].any()
            )

        offsets[rows], skipped[rows] = min(readings, key=faults)
    return offsets, skipped


def _by_the_clock(zone: tzinfo, times: Ints, marks: Ints) -> tuple[Ints, np.ndarray]:
    """A time that comes twice is summer time first, unless the first is marked as the repeat."""
    before, after = zones.offsets_at(zone, times), zones.offsets_at(zone, times, fold=1)
    exact = np.flatnonzero(marks != INEXACT) if (marks != INEXACT).any() else np.arange(len(times))
    exact = exact[np.argsort(marks[exact] == AGAIN, kind="stable")]
    repeated = np.zeros(len(times), dtype=bool)
    repeated[exact] = True
    repeated[exact[np.unique(times[exact], return_index=True)[1]]] = False
    return np.where(repeated, after, before), before < after


def with_extra_hour_in_place(days: Ints, counts: Ints, step: int) -> Ints:
    """Hours 1, 2, 25, 3 become 1, 2, 2, 3: some markets number the repeated hour 25."""
    is_extra = (counts[1:-1] == DAY // step + 1) & (counts[2:] == counts[:-2] + 1)
    rows = np.flatnonzero(is_extra & (days[2:] == days[:-2]) & (step == 60)) + 1
    counts = counts.copy()
    counts[rows] = counts[rows - 1]
    return counts
