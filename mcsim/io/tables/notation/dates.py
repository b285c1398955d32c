"""Parses dates and times of day as people write them, and converts times held in minutes.

A time is a whole number of minutes since the start of 1970. Parsing has two stages.
`split_timestamp` takes the time of day and the zone off a text, and leaves the date as text.
`date_parts` reads that later, once the whole column has shown whether days or months come first.
"""

import re
from datetime import date, datetime
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mcsim.errors import InputError
from mcsim.io.tables.notation.cells import month_number
from mcsim.model.series import Ints

DAY = 1440  # minutes
# The flags of a timestamp: it is marked as the second of an hour that comes twice, as in 02:00*,
# or it had seconds that were rounded away. 0 is neither.
REPEATED_HOUR, ROUNDED = 1, 2

_EPOCH = date(1970, 1, 1).toordinal()
_SPREADSHEET_DAYS_TO_EPOCH = 25_569
# A time of day at the end of a text. The groups are named where `_split_any` unpacks them.
_CLOCK = re.compile(
    r"(?:^|(?<=\d)[T_]|(?<=\S) )(\d{1,2})"
    r"(?:([ab])?:(\d\d)(?::(\d\d(?:[.,]\d+)?))?|(?= ?[ap]\.?m))"
    r" ?(?:([ap])\.?m\.?)?(?: ?(?:uhr|h))?(?: ?(\*|dst|x|[ab]))?"
    r" ?(?:\(?(z|utc|[a-z]{1,4}t|mes?z)\)?)?(?: ?([-+])(\d\d?):?(\d\d)?)?(?:\[[\w/+-]+\])?$",
    re.I,
)
DAY_AND_REST = re.compile(r"(\d{1,4}[-/.]\d\d?[-/.]\d{1,4})(?:,? +|T)(\d.*)")
_RANGE = re.compile(r" [-\u2013] |(?<=\d)\u2013| to |(?<=:\d\d)Z?/(?=\d{4}-)")
_TWO_NUMBERS = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\.?")
THREE_NUMBERS = re.compile(r"(\d{1,4})([-/.]) ?(\d{1,2})\2 ?(\d{1,4})\.?")
_YEAR_AND_MONTH = re.compile(r"(\d{4})(?:[-/m]|(?=\d\d$))(\d{1,2})|(\d{1,2})[-/](\d{4})", re.I)
_ISO_WEEK = re.compile(r"(\d{4})[- ]?W(\d\d?)", re.I)
# Digits without separators, as in 20250131 or 20250131T1300Z.
_COMPACT = re.compile(
    r"((?:18|19|20|21)\d\d)([01]\d)([0-3]\d)(?:[T :_]?(\d\d):?(\d\d)?(?::?00)?(Z)?)?"
)
# A date and an hour without a colon, as in 31.01.2025 13.00 or 2025-01-31 HE14.
_LOOSE_CLOCK = re.compile(
    r"(\d+[-./]\d+[-./]\d*)[ T](?:HE ?|[Kk]l\.? )?(\d\d?)(?:[.h]([0-5]\d)(?:\.00)?)?"
    r"(\*|[XABZ]| [A-Z]{2,4}T|[-+]\d\d(?::?\d\d)?)?"
)
# A star or letter after a count marks the hour that is repeated when the clocks go back.
_COUNT = re.compile(r"(?:h|he|hr|hour)?[ _]?([0-9]{1,9})(?:[.,]0+| ?(?:[*xab]|dst))?", re.I)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +", re.I)


class TimestampParts(NamedTuple):
    """The parts of a written timestamp.

    `day` is the date, still as text. `clock` is the minutes since midnight, or -1 if no time of day
    is written. `zone` is the minutes ahead of UTC, or an abbreviation such as CET. `flag` is 0,
    REPEATED_HOUR or ROUNDED.
    """

    day: str
    clock: int = -1
    zone: int | str | None = None
    flag: int = 0


def minutes_of(year: int, month: int, day: int) -> int:
    """The time at which a date begins."""
    return (date(year, month, day).toordinal() - _EPOCH) * DAY


def as_datetime(minutes: int) -> datetime:
    """A time in minutes, as a `datetime`."""
    return np.datetime64(int(minutes), "m").item()


def show(minutes: int) -> str:
    """A time in minutes, as messages write it: 2025-01-31 13:00."""
    return str(np.datetime64(int(minutes), "m")).replace("T", " ")


def calendar_periods(times: Ints, unit: str) -> np.ndarray:
    """The day ("D"), month ("M") or year ("Y") that each time is in, as NumPy dates."""
    return times.astype("datetime64[m]").astype(f"datetime64[{unit}]")


def starts_of(periods: np.ndarray) -> Ints:
    """The time at which each of some NumPy days, months or years begins."""
    return periods.astype("datetime64[m]").astype(np.int64)


def months_and_rests(times: Ints) -> tuple[np.ndarray, Ints]:
    """The month that each time is in, as a NumPy date, and the minutes since that month began."""
    months = calendar_periods(times, "M")
    return months, times - starts_of(months)


def time_of_year(times: Ints) -> Ints:
    """A number for each time that is the same in every year, as if all months had 31 days."""
    months, rests = months_and_rests(times)
    return months.astype(np.int64) % 12 * 31 * DAY + rests


def is_leap_day(times: Ints) -> np.ndarray:
    """Whether each time is on a 29 February."""
    months, rests = months_and_rests(times)
    return (months.astype(int) % 12 == 1) & (rests // DAY == 28)


@lru_cache(maxsize=4096)
def looks_like_date(text: str) -> bool:
    """Whether a text is a date by its form alone. A bare number never is."""
    if re.fullmatch(r"\d+([.,]\d+)?|[\d.]*\.\d{3}", text):
        return False
    day, clock = split_timestamp(text)[:2]
    if _TWO_NUMBERS.fullmatch(day):  # 1-2 may be a range
        return clock >= 0 or day.endswith(".")
    return bool(
        THREE_NUMBERS.fullmatch(day)
        or _YEAR_AND_MONTH.fullmatch(day)
        or _ISO_WEEK.fullmatch(day)
        or _with_month_name(day, has_clock=clock >= 0)
    )


def is_month_or_week(text: str) -> bool:
    """Whether a date names no single day, as 2025-04, April 2025 and 2025-W15 do not."""
    is_named_month = re.fullmatch(r"[A-Za-z.]+[- ]+\d+|\d{4}[- ]+[A-Za-z.]+", text)
    return bool(is_named_month or _YEAR_AND_MONTH.fullmatch(text) or _ISO_WEEK.fullmatch(text))


@lru_cache(maxsize=2**14)  # each weather year counts the same hours
def whole_number(text: str) -> int | None:
    """The number in a cell that counts hours, days or the like: 7, 7.0, HE07 or 2*."""
    return int(found[1]) if (found := _COUNT.fullmatch(text)) else None


def is_epoch(text: str) -> bool:
    """Whether a text could be a Unix time, in seconds or a smaller unit."""
    return re.fullmatch(r"\d{9,19}(\.\d+)?|\d(\.\d+)?e\+1[5-8]", text) is not None


def is_compact(text: str) -> bool:
    """Whether a text is a date without separators, such as 20250131 or 2025013113."""
    found = _COMPACT.fullmatch(text)
    return bool(found and 0 < int(found[2]) <= 12 and int(found[3]) and int(found[4] or 0) <= 24)


def clock_minutes(text: str) -> int | None:
    """The minutes since midnight of a text that is only a time of day, or else None.

    A range, such as 13:00-14:00 or 13-14, gives its start.
    """
    if span := re.fullmatch(r"(\d\d?)[AaBb]?(:\d\d)? ?[-\u2013] ?\d\d?[AaBb]?(:\d\d)?", text):
        text = span[1] + (span[2] or ":00")
    day, clock = split_timestamp(text)[:2]
    return clock if not day and clock >= 0 else None


def split_timestamp(text: str) -> TimestampParts:
    """Split a timestamp into its parts. A text with no time of day comes back whole, as `day`."""
    usual = DAY_AND_REST.fullmatch(text.partition(" - ")[0])
    if usual and (rest := split_rest(usual[2])):  # the few times of day are parsed once each
        return TimestampParts(usual[1], *rest)
    return _split_any(text)


@lru_cache(maxsize=4096)
def split_rest(text: str) -> tuple[int, int | str | None, int] | None:
    """The clock, zone and flag in what follows a date, or None if that is no time of day."""
    parts = _split_any(f"2000-01-01 {text}")
    return parts[1:] if parts.day == "2000-01-01" else None


def _split_any(text: str) -> TimestampParts:
    """Split a timestamp of any form. This is the slow path of `split_timestamp`."""
    # A range stands for its start.
    text = _RANGE.split(" ".join(text.split()))[0] + ("Z" if "Z/" in text else "")
    if loose := _LOOSE_CLOCK.fullmatch(text):
        text = f"{loose[1]} {loose[2]}:{loose[3] or '00'}{loose[4] or ''}"
    if compact := _COMPACT.fullmatch(text):
        year, month, day, hour, minute, utc = compact.groups()
        clock = int(hour) * 60 + int(minute or 0) if hour else -1
        return TimestampParts(f"{year}-{month}-{day}", clock, 0 if utc else None)
    if re.fullmatch(r"[1-7]\d{4}([.,]\d+)?", text):  # a spreadsheet's day number
        days, clock = divmod(round(float(text.replace(",", ".")) * DAY), DAY)
        day = str(np.datetime64(days - _SPREADSHEET_DAYS_TO_EPOCH, "D"))
        return TimestampParts(day, clock or -1)
    found = _CLOCK.search(text)
    if found is None:
        return TimestampParts(_WEEKDAY.sub("", text))
    hour, letter, minute, second, half, suffix, name, sign, ahead, ahead_minutes = found.groups("")
    hours = int(hour) % 12 + 12 * (half.lower() == "p") if half else int(hour)
    seconds = float((second or "0").replace(",", "."))
    clock = hours * 60 + int(minute or 0) + round(seconds / 60)
    if clock > DAY or int(minute or 0) > 59:
        return TimestampParts(text)
    zone: int | str | None = 0 if name.upper() in ("Z", "UTC", "GMT") else name or None
    if sign:
        zone = int(f"{sign}1") * (int(ahead) * 60 + int(ahead_minutes or 0))
    is_repeated = (letter or suffix).lower() not in ("", "a")  # 2A:00 is followed by 2B:00
    flag = REPEATED_HOUR if is_repeated else ROUNDED if 1 <= seconds <= 58 else 0
    return TimestampParts(_WEEKDAY.sub("", text[: found.start()].rstrip(",")), clock, zone, flag)


def order_shown(days: list[str]) -> str | None:
    """ "dmy" or "mdy", from the first of these dates that shows which it is, or None.

    A number above 12 must be the day. A date written with points has its day first, unless it
    cannot.
    """
    for day in days:
        if found := THREE_NUMBERS.fullmatch(day) or _TWO_NUMBERS.fullmatch(day):
            first, mark, second, *last = found.groups()
            if len(first) == 4 or (mark == "-" and last and len(last[0]) < 4):
                continue
            if int(first) > 12 or (mark == "." and int(second) <= 12):
                return "dmy"
            if int(second) > 12:
                return "mdy"
    return None


def date_parts(text: str, order: str | None, *, has_clock: bool) -> tuple[int | None, int, int]:
    """The year (None if it is not written), the month and the day of a date.

    `order` is "dmy", "mdy" or "ymd", if it is known. `has_clock` says that the date has times of
    day, so that Jan-05 is a day and not a month. A date that needs an order raises `InputError`,
    whose text completes a sentence that begins with the date. What is no date raises a plain
    `ValueError`.
    """
    if found := THREE_NUMBERS.fullmatch(text) or _TWO_NUMBERS.fullmatch(text):
        first, _, second, *last = found.groups()
        has_short_year = bool(last) and len(last[0]) < 4
        if len(first) == 4:
            order = "ymd"
        elif order is None and (int(first) != int(second) or (has_short_year and "-" in text)):
            raise InputError(
                'can be read in more than one order. Add date_order = "dmy" (day first), '
                '"mdy" (month first) or "ymd"'
            )
        letters = (order or "dmy").replace("" if last else "y", "")
        part = dict(zip(letters, (first, second, *last), strict=True))
        return _full_year(part["y"]) if last else None, int(part["m"]), int(part["d"])
    if found := _YEAR_AND_MONTH.fullmatch(text):
        return int(found[1] or found[4]), int(found[2] or found[3]), 1
    if found := _ISO_WEEK.fullmatch(text):
        return date.fromisocalendar(int(found[1]), int(found[2]), 1).timetuple()[:3]
    if named := _with_month_name(text, has_clock=has_clock):
        return named
    raise ValueError(text)


def _full_year(text: str) -> int:
    """A year of four digits or two. Two digits mean 1969 to 2068."""
    if len(text) not in (2, 4):
        raise ValueError(text)
    return int(text) if len(text) == 4 else int(text) + (1900 if int(text) >= 69 else 2000)


@lru_cache(maxsize=1024)
def _with_month_name(text: str, *, has_clock: bool) -> tuple[int | None, int, int] | None:
    """The year, month and day of a date such as 5 Jan 2025, or None if it is not one."""
    words = re.findall(r"[a-z]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text.lower()))
    numbers = re.findall(r"[0-9]+", text)
    month = month_number(words[0]) if len(words) == 1 else None
    if month and len(numbers) == 1:
        # Jan-90 is how a spreadsheet saves a month.
        if len(numbers[0]) == 4 or (re.fullmatch(r"[A-Za-z]{3}-\d\d", text) and not has_clock):
            return _full_year(numbers[0]), month, 1
        return (None, month, int(numbers[0])) if 1 <= int(numbers[0]) <= 31 else None
    if month and len(numbers) == 2:
        year, day = numbers if len(numbers[0]) == 4 else reversed(numbers)
        return (_full_year(year), month, int(day)) if len(year) in (2, 4) else None
    return None
