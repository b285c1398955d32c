"""Reads dates and clock times as people write them."""

import re
from dataclasses import dataclass
from datetime import date, datetime
from functools import lru_cache

import numpy as np

from mcsim.errors import InputError
from mcsim.io.tables.cells import month_number
from mcsim.io.tables.table import Table
from mcsim.model.series import Ints

DAY = 1440  # every time here is in minutes, from the start of 1970

_EPOCH = date(1970, 1, 1).toordinal()
_SPREADSHEET_DAYS_TO_EPOCH = 25_569
_CLOCK = re.compile(
    r"(?:^|(?<=[\d,])[ T_]+)(\d{1,2})(?::(\d\d)(?::(\d\d(?:[.,]\d+)?))?|(?= ?[ap]\.?m))"
    r" ?(?:([ap])\.?m\.?)? ?(z|utc|gmt)?(?: ?([-+])(\d\d?):?(\d\d)?)?$",
    re.I,
)
_ISO_DAY = re.compile(r"\d{4}-\d\d-\d\d[ T]")
_THREE_NUMBERS = re.compile(r"(\d{1,4})([-/.]) ?(\d{1,2})\2 ?(\d{1,4})\.?")
_YEAR_AND_MONTH = re.compile(r"(\d{4})(?:[-/m]|(?=\d\d$))(\d{1,2})|(\d{1,2})[-/](\d{4})", re.I)
_COMPACT = re.compile(r"((?:18|19|20|21)\d\d)([01]\d)([0-3]\d)(?:[T :]?(\d\d)(\d\d)?(?:00)?)?")
_LOOSE_CLOCK = re.compile(r"(\d+[-./]\d+[-./]\d+)[ T](\d\d?)(?:\.([0-5]\d)(?:\.00)?)?")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +", re.I)


@dataclass(frozen=True)
class Stamps:
    """Each row's midnight, the minutes since then (-1 if not written), and its offset from UTC."""

    days: Ints
    clock: Ints
    offsets: Ints | None = None


def minutes_of(year: int, month: int, day: int) -> int:
    return (date(year, month, day).toordinal() - _EPOCH) * DAY


def moment(minutes: int) -> datetime:
    return np.datetime64(int(minutes), "m").item()


def show(minutes: int) -> str:
    return str(np.datetime64(int(minutes), "m")).replace("T", " ")


def is_leap_day(minutes: Ints) -> np.ndarray:
    days = minutes.astype("datetime64[m]").astype("datetime64[D]")
    months = days.astype("datetime64[M]")
    return (months.astype(int) % 12 == 1) & ((days - months).astype(int) == 28)


@lru_cache(maxsize=4096)
def looks_like_date(text: str) -> bool:
    """Whether it is a date by its form alone, as a bare number never is."""
    if re.fullmatch(r"\d+([.,]\d+)?|[\d.]*\.\d{3}", text):
        return False
    day = _split(text)[0]
    return bool(
        _THREE_NUMBERS.fullmatch(day) or _YEAR_AND_MONTH.fullmatch(day) or _with_month_name(day)
    )


def is_after_midnight(text: str) -> bool:
    return _split(text)[1] > 0


def clock_minutes(text: str) -> int | None:
    """The minutes since midnight of a time of day, or of the start of a range of them."""
    if span := re.fullmatch(r"(\d\d?)(:\d\d)? ?[-\u2013] ?\d\d?(:\d\d)?", text):
        text = span[1] + (span[2] or ":00")
    day, clock, _ = _split(text)
    return clock if not day and clock >= 0 else None


def read_stamps(table: Table, column: int, date_order: str | None) -> Stamps:
    parts = [_split(text) for text in table.texts(column)]
    first_row_of = {day: row for row, (day, _, _) in reversed(list(enumerate(parts)))}
    days_in_order = sorted(first_row_of, key=first_row_of.__getitem__)
    order = date_order or _date_order(days_in_order)
    midnight_of = {}
    for day in days_in_order:
        try:
            midnight_of[day] = _midnight(day, order)
        except (ValueError, OverflowError) as error:
            row = first_row_of[day]
            reason = str(error) if isinstance(error, InputError) else _not_a_date(order)
            cell = table.texts(column)[row][:40]
            raise InputError(f"{table.place(row, column)}: {cell!r} {reason}.") from None
    days = np.array([midnight_of[day] for day, _, _ in parts], dtype=np.int64)
    short_years = not re.search(r"\d{4}", days_in_order[0])
    if short_years and np.ptp(days) > 60 * 365 * DAY:
        raise InputError(f"{table.place(0, column)}: the century is unclear. Write years in full.")
    zoned = [offset is not None for _, _, offset in parts]
    if any(zoned) and not all(zoned):
        raise InputError(
            f"{table.place(zoned.index(False), column)}: has no offset from UTC, as others have. "
            "Add it."
        )
    offsets = np.array([offset for _, _, offset in parts]) if zoned[0] else None
    return Stamps(days, np.array([clock for _, clock, _ in parts]), offsets)


def _not_a_date(order: str | None) -> str:
    read_as = f' in date_order = "{order}"' if order else ""
    return f"is not a date{read_as}. Write it as 2025-01-31 or 2025-01-31 13:00"


def _split(text: str) -> tuple[str, int, int | None]:
    """The date as text, the minutes since midnight or -1, and the offset from UTC."""
    if _ISO_DAY.match(text):  # the usual form: its few times of day are parsed once each
        rest, clock, offset = _split_clock(text[11:])
        if not rest:
            return text[:10], clock, offset
    return _split_any(text)


@lru_cache(maxsize=2048)
def _split_clock(text: str) -> tuple[str, int, int | None]:
    return _split_any(text)


def _split_any(text: str) -> tuple[str, int, int | None]:
    text = " ".join(text.split()).split(" - ")[0]  # of a range, its start
    if loose := _LOOSE_CLOCK.fullmatch(text):
        text = f"{loose[1]} {loose[2]}:{loose[3] or '00'}"
    if compact := _COMPACT.fullmatch(text):
        year, month, day, hour, minute = compact.groups()
        return f"{year}-{month}-{day}", int(hour) * 60 + int(minute or 0) if hour else -1, None
    if re.fullmatch(r"[1-7]\d{4}([.,]\d+)?", text):  # a spreadsheet's day number
        days, clock = divmod(round(float(text.replace(",", ".")) * DAY), DAY)
        return str(np.datetime64(days - _SPREADSHEET_DAYS_TO_EPOCH, "D")), clock or -1, None
    found = _CLOCK.search(text)
    if found is None:
        return _WEEKDAY.sub("", text), -1, None
    hour, minute, second, half, utc, sign, offset_hours, offset_minutes = found.groups()
    hours = int(hour) % 12 + 12 * (half.lower() == "p") if half else int(hour)
    clock = hours * 60 + int(minute or 0) + round(float((second or "0").replace(",", ".")) / 60)
    if clock > DAY or int(minute or 0) > 59:
        return text, -1, None
    offset = 0 if utc else None
    if sign:
        offset = int(f"{sign}1") * (int(offset_hours) * 60 + int(offset_minutes or 0))
    return _WEEKDAY.sub("", text[: found.start()].rstrip(",")), clock, offset


def _date_order(days: list[str]) -> str | None:
    """What the column itself shows of the order of day and month."""
    for found in filter(None, map(_THREE_NUMBERS.fullmatch, days)):
        first, mark, second, last = found.groups()
        if len(first) == 4 or (mark == "-" and len(last) < 4):
            continue
        if int(first) > 12 or (mark == "." and int(second) <= 12):
            return "dmy"
        if int(second) > 12:
            return "mdy"
    return None


def _midnight(text: str, order: str | None) -> int:
    if found := _THREE_NUMBERS.fullmatch(text):
        first, _, second, last = found.groups()
        if len(first) == 4:
            order = "ymd"
        elif order is None and (int(first) != int(second) or (len(last) < 4 and "-" in text)):
            raise InputError(
                'can be read in more than one order. Add date_order = "dmy" (day first), '
                '"mdy" (month first) or "ymd"'
            )
        part = dict(zip(order or "dmy", (first, second, last), strict=True))
        return minutes_of(_full_year(part["y"]), int(part["m"]), int(part["d"]))
    if found := _YEAR_AND_MONTH.fullmatch(text):
        return minutes_of(int(found[1] or found[4]), int(found[2] or found[3]), 1)
    if named := _with_month_name(text):
        return minutes_of(*named)
    raise ValueError(text)


def _full_year(text: str) -> int:
    if len(text) not in (2, 4):
        raise ValueError(text)
    return int(text) if len(text) == 4 else int(text) + (1900 if int(text) >= 69 else 2000)


@lru_cache(maxsize=1024)
def _with_month_name(text: str) -> tuple[int, int, int] | None:
    words = re.findall(r"[a-z]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text.lower()))
    numbers = re.findall(r"[0-9]+", text)
    month = month_number(words[0]) if len(words) == 1 else None
    # Jan-90 is how a spreadsheet saves a month.
    if month and len(numbers) == 1 and re.search(r"\d{4}|^[A-Za-z]{3}-\d\d$", text):
        return (_full_year(numbers[0]), month, 1) if len(numbers[0]) <= 4 else None
    if month and len(numbers) == 2:
        year, day = numbers if len(numbers[0]) == 4 else reversed(numbers)
        return (_full_year(year), month, int(day)) if len(year) in (2, 4) else None
    return None
