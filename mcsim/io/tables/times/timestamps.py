"""Reads each row's date and time of day from the columns of times, exactly as they are written."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import tzinfo
from functools import lru_cache

import numpy as np

from mcsim.errors import InputError
from mcsim.io.tables.formats.grid import Column
from mcsim.io.tables.layout.table import Table, inline_table
from mcsim.io.tables.notation import dates
from mcsim.io.tables.notation.cells import month_number
from mcsim.io.tables.notation.dates import DAY, clock_minutes, minutes_of, whole_number
from mcsim.io.tables.notation.time_headers import Roles
from mcsim.io.tables.times.zones import offset_of_abbreviation
from mcsim.model.series import Ints

_LEAP_YEAR, _COMMON_YEAR = 2004, 2001  # the nominal years, for dates that have none
_MOST_OFFSETS = 4  # that one file can plausibly have


@dataclass(frozen=True)
class Stamps:
    """The written time of each row, in minutes.

    - `days` holds the midnight that starts the row's date, counted from the start of 1970.
    - `clock` holds the time since that midnight, or -1 if none is written.
    - `flags` holds 0, or REPEATED_HOUR or ROUNDED as `dates` defines them.
    - `offsets` holds how far each time is ahead of UTC, if the timestamps say.
    - `has_year` is False if the dates had no year, and were given a nominal one.
    - `is_epoch` says that they were Unix times.
    """

    days: Ints
    clock: Ints
    flags: Ints
    offsets: Ints | None = None
    has_year: bool = True
    is_epoch: bool = False

    @property
    def times(self) -> Ints:
        """Each row's date and time of day together. A date alone stands for its midnight."""
        return self.days + np.maximum(self.clock, 0)

    def as_typical_year(self) -> "Stamps":
        """The same times without their years, if months in a row come from different years."""
        jumps = np.diff(dates.calendar_periods(self.days, "M").astype(np.int64))
        is_typical = np.count_nonzero(jumps) < 12 and (jumps[jumps != 0] % 12 == 1).all()
        if not (is_typical and (abs(jumps) > 1).any()):
            return self
        return replace(self, days=_in_nominal_years(self.days), has_year=False)


class _UnreadableError(Exception):
    """A date cannot be read. The arguments are its position among the texts, and why."""


def read_stamps(
    table: Table,
    column: int,
    date_order: str | None,
    zone: tzinfo | None = None,
    cells: Column | None = None,
) -> Stamps:
    """Read a column of dates or timestamps.

    `zone` is the study's `time_zone`, which settles abbreviations such as CST. If another column
    gives the time of day, pass this one's `cells` with its blanks filled in.
    """
    texts, codes = (cells or table.labels(column)).distinct
    try:
        parsed = _parsed(tuple(texts), date_order, zone, has_hours=cells is not None)
    except _UnreadableError as error:
        code, reason = error.args
        place = table.place(row := int((codes == code).argmax()), column)
        skip = f" If the row is no data, set {table.leaving_out(row)}." if row else ""
        raise InputError(f"{place}: {texts[code][:40]!r} {reason}.{skip}") from None
    days = parsed.days[codes] if parsed.has_year else _in_nominal_years(parsed.days[codes])
    offsets = None if parsed.offsets is None else parsed.offsets[codes]
    clock, flags = parsed.clock[codes], parsed.flags[codes]
    return replace(parsed, days=days, clock=clock, flags=flags, offsets=offsets)


def _in_nominal_years(days: Ints) -> Ints:
    """Give years to dates that had none, and so were all read as dates of one leap year.

    The year goes up wherever January follows December, so a winter stays in one piece. The years
    are then chosen so that there is a 29 February only if the dates have one.
    """
    months, rests = dates.months_and_rests(days)
    month = months.astype(np.int64) % 12
    turns = np.diff(month, prepend=month[0])
    years = np.cumsum((turns == -11).astype(int) - (turns == 11))
    leap_days = np.flatnonzero(dates.is_leap_day(days))
    years += _LEAP_YEAR - years[leap_days[0]] if leap_days.size else _COMMON_YEAR - years.min()
    return dates.starts_of(((years - 1970) * 12 + month).astype("datetime64[M]")) + rests


@lru_cache(maxsize=2)  # the files of one study often have the same times
def _parsed(
    texts: tuple[str, ...], date_order: str | None, zone: tzinfo | None, *, has_hours: bool
) -> Stamps:
    """Parse the distinct texts of a column. `has_hours` says that another column has the hour."""
    if (seconds := _epoch_seconds(texts)) is not None:
        days, clock = np.divmod(np.rint(seconds / 60).astype(np.int64), DAY)
        flags = dates.ROUNDED * (np.rint(seconds) % 60 != 0)
        return Stamps(days * DAY, clock, flags, is_epoch=True)
    day_column, parts, rest_codes = _split_all(texts)
    written, day_codes = day_column.distinct
    _, clocks, zones, flag_of_part = zip(*parts, strict=True)
    order = date_order or dates.order_shown(written)
    has_clock = has_hours or max(clocks) > 0
    order = order or (_order_of_days_in_a_row(written) if has_clock else None)
    midnights, has_year = [], []
    for text in written:
        try:
            year, month, day = dates.date_parts(text, order, has_clock=has_clock)
            midnights.append(minutes_of(year or _LEAP_YEAR, month, day))
        except (ValueError, OverflowError) as error:
            reason = str(error) if isinstance(error, InputError) else _not_a_date(order)
            raise _UnreadableError(int(day_column.each(text.__eq__).argmax()), reason) from None
        has_year.append(year is not None)
    if len(set(has_year)) > 1:
        position = int((day_codes == has_year.index(False)).argmax())
        raise _UnreadableError(position, "has no year, as other dates have. Add it")
    if not re.search(r"\d{4}", written[0]) and max(midnights) - min(midnights) > 60 * 365 * DAY:
        raise _UnreadableError(0, "leaves the century unclear. Write years in full")
    offsets = _offsets(zones, rest_codes, zone, dates.as_datetime(midnights[0]).year)
    clock, flags = np.array([clocks, flag_of_part])[:, rest_codes]
    return Stamps(np.array(midnights)[day_codes], clock, flags, offsets, has_year[0])


def _split_all(texts: Sequence[str]) -> tuple[Column, list[dates.TimestampParts], Ints]:
    """Split many timestamps: their dates, a list of other parts, and each one's code in it.

    A year of hours has only 365 dates and 24 times of day. So if the texts have the usual form,
    each is just cut in two, and each distinct half is parsed once.
    """
    if " - " in texts[0]:
        texts = [text.partition(" - ")[0] for text in texts]
    if usual := dates.DAY_AND_REST.fullmatch(texts[0]):
        separator = texts[0][usual.end(1) : usual.start(2)]
        days = Column.of([text.partition(separator)[0] for text in texts])
        rests, codes = Column.of([text.partition(separator)[2] for text in texts]).distinct
        parts = [
            dates.TimestampParts("", *rest)
            for text in rests
            if text and (rest := dates.split_rest(text))
        ]
        if len(parts) == len(rests) and all(map(dates.THREE_NUMBERS.fullmatch, days.distinct[0])):
            return days, parts, codes
    parts = list(map(dates.split_timestamp, texts))
    return Column.of([part.day for part in parts]), parts, np.arange(len(parts))


def _order_of_days_in_a_row(written: list[str]) -> str | None:
    """The one order of day and month in which most dates are a day apart, or None.

    A series of hours runs on from day to day, so its dates 6/5, 6/6 and 6/7 are not a month apart.
    """
    fitting = []
    for order in ("dmy", "mdy") if 2 < len(written) <= 12 else ():
        with suppress(ValueError):
            parts = [dates.date_parts(text, order, has_clock=True) for text in written]
            days = sorted(minutes_of(year or _LEAP_YEAR, month, day) for year, month, day in parts)
            fitting += [order] if (np.diff(days) == DAY).mean() > 0.5 else []
    return fitting[0] if len(fitting) == 1 else None


def _epoch_seconds(texts: tuple[str, ...]) -> np.ndarray | None:
    """The seconds since 1970 if the texts are Unix times, or else None.

    Their size shows whether they count seconds, milliseconds, microseconds or nanoseconds.
    """
    if not all(map(dates.is_epoch, texts)) or 2 * sum(map(dates.is_compact, texts)) > len(texts):
        return None
    counts = np.array(list(map(float, texts)))
    return counts / 1000.0 ** max(0, (np.log10(counts.max()) - 7.7) // 3)


def _offsets(
    zones: tuple[int | str | None, ...], codes: Ints, zone: tzinfo | None, year: int
) -> Ints | None:
    """Each timestamp's offset from UTC, or None if the zones that they name settle nothing.

    Timestamp i names `zones[codes[i]]`, which is an offset, an abbreviation or None. `zone` is the
    study's `time_zone`.
    """

    def first_in(name: int | str | None) -> int:
        return int(np.array([each == name for each in zones])[codes].argmax())

    written = set(zones)
    # The 01:00 of 00:00-01:00 ends a range, and is no offset.
    is_range = all(isinstance(z, int) and z <= 0 for z in written) and len(written) > _MOST_OFFSETS
    # Some files name the zone only round a change of the clocks, which time_zone explains.
    is_partly_named = None in written and not any(isinstance(z, int) for z in written)
    if is_partly_named or is_range:
        return None
    if None in written:
        raise _UnreadableError(first_in(None), "has no offset from UTC, as others have. Add it")
    minutes = {
        z: offset_of_abbreviation(z, zone, year) if isinstance(z, str) else z for z in written
    }
    if zone is not None and len(written) == 1 and None in minutes.values():
        return None  # such as ET or EPT, which say no more than time_zone does
    for name in (name for name, offset in minutes.items() if offset is None):
        fix = 'Name it in full, as in time_zone = "America/New_York"'
        raise _UnreadableError(first_in(name), f"is in a zone that is not known. {fix}")
    return np.array([minutes[z] for z in zones])[codes]


def _not_a_date(order: str | None) -> str:
    """The end of the message about a cell that is no date."""
    read_as = f' in date_order = "{order}"' if order else ""
    return (
        f"is not a date{read_as}. Write it as 2025-01-31 or 2025-01-31 13:00. If this is a series "
        "whose rows are complete and in order, set time = false"
    )


def read_counts(table: Table, roles: Roles, role: str) -> Ints:
    """The whole numbers in the column that has `role`. A clock gives minutes since midnight."""
    texts, codes = table.labels(roles[role]).distinct
    bare = [re.sub(r"(?i)^(week|wk|w|day) ?", "", t) if t[:1].isalpha() else t for t in texts]
    numbers = list(map(clock_minutes if role == "clock" else whole_number, bare))
    if role == "month":
        numbers = [n or month_number(text) for text, n in zip(texts, numbers, strict=True)]
    if None in numbers:
        row = int(np.array([number is None for number in numbers])[codes].argmax())
        text, name = texts[codes[row]], "time of day" if role == "clock" else role
        rule = f", or leave it out with exclude = {inline_table(table.headers[roles[role]], text)}"
        raise InputError(
            f"{table.place(row, roles[role])}: {text[:40]!r} is not a valid {name}. Correct it"
            f"{rule if (codes == codes[row]).mean() < 0.1 else ''}. If this is a series whose rows "
            "are complete and in order, set time = false."
        )
    return np.array(numbers, dtype=np.int64)[codes]


def read_dates(
    table: Table, roles: Roles, date_order: str | None, zone: tzinfo | None = None
) -> Stamps:
    """Read each row's date, and its time of day if a timestamp or a clock column gives one.

    The date comes from one column, or from those of the year, month and day, or from the number
    of the week or day in its year. A column that numbers the hours is left to the caller, as its
    meaning depends on the whole series.
    """
    if "date" in roles:
        cells = None
        if roles.keys() & {"hour", "clock"}:  # a date may be written once for its whole day
            cells = table.labels(roles["date"])
            cells = cells.take(np.maximum.accumulate(np.arange(len(table)) * cells.each(bool)))
        stamps = read_stamps(table, roles["date"], date_order, zone, cells)
        if not stamps.has_year and "year" in roles:
            months, rests = dates.months_and_rests(stamps.days)
            midnights = _midnights(table, roles, months.astype(np.int64) % 12 + 1, rests // DAY + 1)
            stamps = replace(stamps, days=midnights, has_year=True)
    else:
        zeros = np.zeros(len(table), dtype=np.int64)
        months, weeks, days = (
            read_counts(table, roles, role) if role in roles else zeros + 1
            for role in ("month", "week", "day")
        )
        are_weekdays = days.max() <= 7 and "month" not in roles
        midnights = _midnights(table, roles, months, days + 7 * (weeks - 1) * are_weekdays)
        stamps = Stamps(midnights, clock=zeros - 1, flags=zeros, has_year="year" in roles)
    if "clock" in roles:
        clock = read_counts(table, roles, "clock")
        flags = table.labels(roles["clock"]).each(lambda t: dates.split_timestamp(t).flag, int)
        stamps = replace(stamps, clock=clock, flags=flags)
    return stamps


def _midnights(table: Table, roles: Roles, months: Ints, days: Ints) -> Ints:
    """The start of each row's date, from its month and day, and the column of years if any.

    If the table gives no month, the days count through the year. So week 1 begins on 1 January.
    """
    in_year = not roles.keys() & {"month", "date"}
    nominal = _COMMON_YEAR if in_year and days.max() < 366 else _LEAP_YEAR
    years = read_counts(table, roles, "year") if "year" in roles else np.full_like(days, nominal)
    firsts = ((years - 1970) * 12 + months - 1).astype("datetime64[M]")
    midnights = firsts.astype("datetime64[D]") + (days - 1).astype("timedelta64[D]")
    unit = "datetime64[Y]" if in_year else "datetime64[M]"
    is_wrong = (midnights.astype(unit) != firsts.astype(unit)) | (months < 1) | (months > 12)
    if (is_wrong := is_wrong | (years < 1) | (years > 9998)).any():
        row = int(is_wrong.argmax())
        period = "the year" if in_year else f"month {months[row]}"
        period += f" of {years[row]}" if "year" in roles else ""
        raise InputError(
            f"{table.place(row)}: there is no day {days[row]} in {period}. Correct it."
        )
    minutes = midnights.astype(np.int64) * DAY
    return minutes if "year" in roles else _in_nominal_years(minutes)


def spread_over_days(starts: Ints, lengths: Ints | int, *, to_year_end: bool) -> tuple[Ints, Ints]:
    """Spread periods over their days. Returns each day, and the period that holds it, or else -1.

    Set `to_year_end` for weeks that are numbered from 1 January. Week 53 then lasts to the end of
    its year, and so does week 52 if there is no week 53.
    """
    year_ends = dates.starts_of(dates.calendar_periods(starts, "Y") + np.timedelta64(1, "Y"))
    ends = np.where(to_year_end & (year_ends - starts < 10 * DAY), year_ends, starts + lengths)
    days, order = np.arange(starts.min(), ends.max(), DAY), np.argsort(starts, kind="stable")
    rows = order[np.searchsorted(starts[order], days, "right") - 1]
    return days, np.where(days < ends[rows], rows, -1)
