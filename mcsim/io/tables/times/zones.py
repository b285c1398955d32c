"""Looks up time zones, their offsets from UTC, and the days on which their clocks change.

A time is in minutes since the start of 1970, and an offset in minutes ahead of UTC.
"""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from mcsim.errors import InputError, suggest
from mcsim.io.tables.notation.dates import DAY
from mcsim.model.series import Ints

# One zone for each common rule of daylight saving. When a file with no zone lacks or repeats an
# hour, these are tried, so that the message can suggest one that explains it.
USUAL_ZONES = (
    "Europe/Oslo", "Europe/London", "Europe/Helsinki", "America/New_York", "Australia/Sydney",
    "Pacific/Auckland", "America/Santiago",
)  # fmt: skip

_MINUTE = timedelta(minutes=1)
_HOURS_AHEAD = {
    name: hours
    for hours, names in {
        -10: "HST", -9: "AKST", -8: "PST AKDT", -7: "MST PDT", -6: "CST MDT", -5: "EST CDT",
        -4: "AST EDT", -3.5: "NST", -3: "ADT BRT", -2.5: "NDT", 0: "Z UTC UT GMT WET",
        1: "CET MEZ BST WEST", 2: "CEST MESZ EET SAST", 3: "EEST", 8: "AWST SGT HKT", 9: "JST KST",
        9.5: "ACST", 10: "AEST", 10.5: "ACDT", 11: "AEDT", 12: "NZST", 13: "NZDT",
    }.items()
    for name in names.split()
}  # fmt: skip


def zone_named(name: str | None) -> tzinfo | None:
    """The zone that `time_zone` names, such as "Europe/Oslo" or "UTC+01:00", if it is set."""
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


def offset_name(minutes: int) -> str:
    """An offset as `time_zone` would give it, such as "UTC+01:00"."""
    return "UTC{}{:02}:{:02}".format("-" if minutes < 0 else "+", *divmod(abs(minutes), 60))


def offset_of_abbreviation(name: str, zone: tzinfo | None, year: int) -> int | None:
    """The offset that an abbreviation such as CET stands for, or None if it is unknown.

    Some have several meanings. CST is Chicago's, unless `zone` itself goes by that name in `year`.
    """
    for month in (1, 7) if zone else ():
        if (mid_month := datetime(year, month, 15, tzinfo=zone)).tzname() == name.upper():
            return (mid_month.utcoffset() or timedelta()) // _MINUTE
    hours = _HOURS_AHEAD.get(name.upper())
    return None if hours is None else round(60 * hours)


def offset_at_instant(zone: tzinfo, utc: int) -> int:
    """The zone's offset at a time that is given in UTC."""
    instant = datetime(1970, 1, 1, tzinfo=UTC) + utc * _MINUTE
    return (instant.astimezone(zone).utcoffset() or timedelta()) // _MINUTE


def standard_offset(zone: tzinfo, time: int) -> int:
    """The zone's offset without daylight saving, in the year round `time`."""
    return int(offsets_at(zone, time + DAY * np.arange(-180, 180, 60)).min())


def _each_offset(zone: tzinfo, times: Ints, fold: int = 0) -> Ints:
    """The offset at each local time, looked up one by one, which is slow."""
    moments = times.astype("datetime64[m]").tolist()
    offsets = [zone.utcoffset(m.replace(fold=fold)) or timedelta() for m in moments]
    return np.array([offset // _MINUTE for offset in offsets], dtype=np.int64)


def changeovers(zone: tzinfo, times: Ints) -> list[Ints]:
    """For each change of the clocks, the positions of the local times within days of it."""
    days = np.unique(times // DAY)
    days = days[_each_offset(zone, (days - 1) * DAY) != _each_offset(zone, (days + 2) * DAY)]
    near = np.flatnonzero(np.isin(times // DAY, days))
    runs = np.split(days, np.flatnonzero(np.diff(days) > 3) + 1) if days.size else []
    return [near[np.isin(times[near] // DAY, run)] for run in runs]


def offsets_at(zone: tzinfo, times: Ints, fold: int = 0) -> Ints:
    """The zone's offset at each local time.

    A time that the clocks skip or show twice gets the offset from before the change, or with
    `fold=1` that from after it, as in `datetime`. For speed, only the times near a change are
    looked up one by one.
    """
    days, day_of = np.unique(times // DAY, return_inverse=True)
    before, after = _each_offset(zone, (days - 1) * DAY), _each_offset(zone, (days + 2) * DAY)
    offsets, near = before[day_of], (before != after)[day_of]
    offsets[near] = _each_offset(zone, times[near], fold)
    return offsets


def is_skipped(zone: tzinfo, times: Ints) -> np.ndarray:
    """Whether each local time is one that the clocks jump over in spring."""
    return offsets_at(zone, times) < offsets_at(zone, times, fold=1)
