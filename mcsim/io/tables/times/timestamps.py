"""Reads a column of dates or timestamps."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import tzinfo
from functools import lru_cache

import numpy as np

from mcsim.errors import InputError
from mcsim.io.tables.formats.grid import Column
from mcsim.io.tables.layout.table import Table
from mcsim.io.tables.notation import dates
from mcsim.io.tables.notation.cells import month_number
from mcsim.io.tables.notation.dates import DAY, clock_minutes, minutes_of, moment, whole_number
from mcsim.io.tables.notation.time_headers import Roles
from mcsim.io.tables.times.zones import offset_of_abbreviation
from mcsim.model.series import Ints

_LEAP_YEAR, _COMMON_YEAR = 2004, 2001
_MOST_OFFSETS = 4


@dataclass(frozen=True)
class Stamps:
    """Each row's midnight, the minutes since then (-1 if not written), and its offset from UTC.

    `marks` holds those of `dates.Parts`. Dates that have no year are given a nominal one.
    """

    days: Ints
    clock: Ints
    marks: Ints
    offsets: Ints | None = None
    has_year: bool = True
    is_epoch: bool = False

    @property
    def times(self) -> Ints:
        return self.days + np.maximum(self.clock, 0)

    def take(self, rows: Ints) -> "Stamps":
        offsets = None if self.offsets is None else self.offsets[rows]
        return replace(
            self,
            days=self.days[rows],
            clock=self.clock[rows],
            marks=self.marks[rows],
            offsets=offsets,
        )


class _UnreadableError(Exception):
    """Holds the position of the text, and what is wrong with it."""


def read_stamps(
    table: Table,
    column: int,
    date_order: str | None,
    zone: tzinfo | None = None,
    cells: Column | None = None,
) -> Stamps:
    """`cells` stand in for the column's own, if another column gives the time of day."""
    texts, codes = (cells or table.labels(column)).distinct
    try:
        stamps = _parsed(tuple(texts), date_order, zone, has_hours=cells is not None).take(codes)
    except _UnreadableError as error:
        code, reason = error.args
        place = table.place(int((codes == code).argmax()), column)
        raise InputError(f"{place}: {texts[code][:40]!r} {reason}.") from None
    return stamps if stamps.has_year else replace(stamps, days=in_nominal_years(stamps.days))


def in_nominal_years(days: Ints) -> Ints:
    """Midnights of 2004, moved to years that follow on and have a 29 February only if needed."""
    months = days.astype("datetime64[m]").astype("datetime64[M]")
    within = days - months.astype("datetime64[m]").astype(np.int64)
    month = months.astype(np.int64) % 12
    turns = np.diff(month, prepend=month[0])
    years = np.cumsum((turns == -11).astype(int) - (turns == 11))
    leap_days = np.flatnonzero(dates.is_leap_day(days))
    years += _LEAP_YEAR - years[leap_days[0]] if leap_days.size else _COMMON_YEAR - years.min()
    first_days = ((years - 1970) * 12 + month).astype("datetime64[M]")
    return first_days.astype("datetime64[m]").astype(np.int64) + within


@lru_cache(maxsize=2)  # the files of one study often have the same times
def _parsed(
    texts: tuple[str, ...], date_order: str | None, zone: tzinfo | None, *, has_hours: bool
) -> Stamps:
    if (seconds := _epoch_seconds(texts)) is not None:
        days, clock = np.divmod(np.rint(seconds / 60).astype(np.int64), DAY)
        marks = dates.INEXACT * (np.rint(seconds) % 60 != 0)
        return Stamps(days * DAY, clock, marks, is_epoch=True)
    day_column, parts, rest_codes = _split_all(texts)
    written, day_codes = day_column.distinct
    _, clocks, zones, marked = zip(*parts, strict=True)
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
    offsets = _offsets(zones, rest_codes, zone, moment(midnights[0]).year)
    clock, marks = np.array([clocks, marked])[:, rest_codes]
    return Stamps(np.array(midnights)[day_codes], clock, marks, offsets, has_year[0])


def _split_all(texts: Sequence[str]) -> tuple[Column, list[dates.Parts], Ints]:
    """The date of each text, and its other parts by their position in a list."""
    if " - " in texts[0]:
        texts = [text.partition(" - ")[0] for text in texts]
    if usual := dates.DAY_AND_REST.fullmatch(
        texts[0]
    ):  # few dates and few times make up all the rest
        mark = texts[0][usual.end(1) : usual.start(2)]
        days = Column.of([text.partition(mark)[0] for text in texts])
        rests, codes = Column.of([text.partition(mark)[2] for text in texts]).distinct
        parts = [
            dates.Parts("", *rest) for text in rests if text and (rest := dates.split_rest(text))
        ]
        if len(parts) == len(rests) and all(map(dates.THREE_NUMBERS.fullmatch, days.distinct[0])):
            return days, parts, codes
    parts = list(map(dates.split, texts))
    return Column.of([part.day for part in parts]), parts, np.arange(len(parts))


def _order_of_days_in_a_row(written: list[str]) -> str | None:
    """Hours run on from day to day, so 6/5, 6/6, 6/7 are not a month apart."""
    fitting = []
    for order in ("dmy", "mdy") if 2 < len(written) <= 12 else ():
        with suppress(ValueError):
            parts = [dates.date_parts(text, order, has_clock=True) for text in written]
            days = sorted(minutes_of(year or _LEAP_YEAR, month, day) for year, month, day in parts)
            fitting += [order] * bool((np.diff(days) == DAY).mean() > 0.5)
    return fitting[0] if len(fitting) == 1 else None


def _epoch_seconds(texts: tuple[str, ...]) -> np.ndarray | None:
    """Since 1970 in UTC, counted in seconds or in any of its thousandths."""
    if not all(map(dates.is_epoch, texts)) or 2 * sum(map(dates.is_compact, texts)) > len(texts):
        return None
    counts = np.array(list(map(float, texts)))
    return counts / 1000.0 ** max(0, (np.log10(counts.max()) - 7.7) // 3)


def _offsets(
    zones: tuple[int | str | None, ...], codes: Ints, zone: tzinfo | None, year: int
) -> Ints | None:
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
    read_as = f' in date_order = "{order}"' if order else ""
    return (
        f"is not a date{read_as}. Write it as 2025-01-31 or 2025-01-31 13:00. If this is a series "
        "whose rows are complete and in order, set time = false"
    )


def read_counts(table: Table, roles: Roles, role: str) -> Ints:
    """The whole numbers of a year, month, day, hour or minute column; minutes for a clock."""
    texts, codes = table.labels(roles[role]).distinct
    numbers = [clock_minutes(text) if role == "clock" else whole_number(text) for text in texts]
    if role == "month":
        numbers = [n or month_number(text) for text, n in zip(texts, numbers, strict=True)]
    if None in numbers:
        row = int(np.array([number is None for number in numbers])[codes].argmax())
        raise InputError(
            f"{table.place(row, roles[role])}: {texts[codes[row]][:40]!r} is not a valid "
            f"{'time of day' if role == 'clock' else role}. Correct it, or name the time columns "
            "with time."
        )
    return np.array(numbers, dtype=np.int64)[codes]


def read_dates(
    table: Table, roles: Roles, date_order: str | None, zone: tzinfo | None = None
) -> Stamps:
    """From a date column, or from year, month and day. Without a year, a nominal one is used."""
    if "date" in roles:
        cells = None
        if roles.keys() & {"hour", "clock"}:  # a date may be written once for its whole day
            cells = table.labels(roles["date"])
            cells = cells.take(np.maximum.accumulate(np.arange(len(table)) * cells.each(bool)))
        stamps = read_stamps(table, roles["date"], date_order, zone, cells)
        if not stamps.has_year and "year" in roles:
            moments = stamps.days.astype("datetime64[m]")
            months = moments.astype("datetime64[M]")
            days = (moments - months).astype(np.int64) // DAY + 1
            midnights = _midnights(table, roles, months.astype(np.int64) % 12 + 1, days)
            stamps = replace(stamps, days=midnights, has_year=True)
    else:
        months = read_counts(table, roles, "month")
        days = read_counts(table, roles, "day") if "day" in roles else np.ones_like(months)
        none = np.zeros(len(table), dtype=np.int64)
        stamps = Stamps(
            _midnights(table, roles, months, days), none - 1, none, None, "year" in roles
        )
    if "clock" in roles:
        clock = read_counts(table, roles, "clock")
        marks = table.labels(roles["clock"]).each(lambda text: dates.split(text).mark, int)
        stamps = replace(stamps, clock=clock, marks=marks)
    return stamps


def _midnights(table: Table, roles: Roles, months: Ints, days: Ints) -> Ints:
    years = read_counts(table, roles, "year") if "year" in roles else np.full(len(table), 2004)
    firsts = ((years - 1970) * 12 + months - 1).astype("datetime64[M]")
    midnights = firsts.astype("datetime64[D]") + (days - 1).astype("timedelta64[D]")
    is_wrong = (midnights.astype("datetime64[M]") != firsts) | (months < 1) | (months > 12)
    if (is_wrong := is_wrong | (years < 1) | (years > 9998)).any():
        row = int(is_wrong.argmax())
        year = f" of {years[row]}" * ("year" in roles)
        raise InputError(
            f"{table.place(row)}: there is no day {days[row]} in month {months[row]}{year}. "
            "Correct it."
        )
    minutes = midnights.astype(np.int64) * DAY
    return minutes if "year" in roles else in_nominal_years(minutes)
