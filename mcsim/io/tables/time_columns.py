"""Finds the columns that say when each row is, and reads them."""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from mcsim.errors import InputError
from mcsim.io.tables.cells import is_value, month_number, text_of
from mcsim.io.tables.dates import (
    Stamps,
    clock_minutes,
    is_after_midnight,
    looks_like_date,
    minutes_of,
    read_stamps,
)
from mcsim.io.tables.measures import fold
from mcsim.io.tables.table import Table
from mcsim.model.series import Ints

Roles = dict[str, int]
"""The column of each of: date, clock, year, month, day, hour and minute."""

_NAMES = {
    "date": "date datetime timestamp time datum dato fecha epoch unixtime",
    "year": "year yr weatheryear climateyear",
    "month": "month",
    "day": "day dayofmonth dayofyear",
    "hour": "hour hours hr he hourending hourbeginning hourofday hourofyear period interval "
    "settlementperiod step timestep index",
    "minute": "minute minutes",
}
_ROLE_OF = {name: role for role, names in _NAMES.items() for name in names.split()}
_LABELS = {"week", "weekday", "dayofweek", "season", "quarter", "dstflag"}
TIME_NAMES = frozenset(_ROLE_OF) | _LABELS

_START = re.compile(r"(?i)(?<![a-z])(from|von|start|begin(ning)?)(?![a-z])")
_END = re.compile(r"(?i)(?<![a-z])(to|bis|end(ing)?)(?![a-z])")
_LEAP_YEAR, _COMMON_YEAR = 2004, 2001


def find_time_columns(
    table: Table, named: tuple[str, ...] | None, taken: Collection[int | None] = ()
) -> tuple[Roles, list[int]]:
    """The time columns, which are those `named` if any are, and the columns left for values."""
    found = {
        column: role
        for column in range(len(table.headers))
        if column not in taken and (role := _role(table, column))
    }
    columns = [table.find(name) for name in named or ()]
    others = [
        column
        for column, name in enumerate(table.names)
        if column not in found and column not in columns and name not in _LABELS
    ]
    if named is not None:
        in_order = ["year", "month", "day", "hour", "minute"] if len(named) > 2 else ["hour"] * 2
        if columns and len(table.texts(columns[0])[0].split(".")[0]) > 4:
            in_order[0] = "date"  # written as a number, such as 20250131
        if len(named) > 5:
            raise InputError("time takes at most five columns: year, month, day, hour, minute.")
        found = {c: found.get(c, role) for c, role in zip(columns, in_order, strict=False)}
    else:  # of an interval's two ends, the start
        starts = {role for c, role in found.items() if _START.search(table.headers[c])}
        ends = [c for c, role in found.items() if role in starts and _END.search(table.headers[c])]
        found = {c: r for c, r in found.items() if c not in ends or _START.search(table.headers[c])}
    roles: Roles = {}
    has_clock = any(
        role == "clock" or (role == "date" and any(map(is_after_midnight, table.texts(column)[:3])))
        for column, role in found.items()
    )
    for column, role in found.items():
        is_spare_index = table.headers[column] == "column 1" and role == "hour" and len(found) > 1
        if is_spare_index or (has_clock and role in ("hour", "minute")):
            continue
        if role in roles:
            raise InputError(
                f"{table.name}: the columns {table.listing([roles[role], column])} both give the "
                f'{role}. Name the columns to use, as in time = "{table.headers[roles[role]]}".'
            )
        roles[role] = column
    return roles, others


def _role(table: Table, column: int) -> str | None:
    cells, header = table.columns[column], table.headers[column]
    first = text_of(cells[0])
    if looks_like_date(first):
        return "date"
    role = _ROLE_OF.get(fold(header)) or _ROLE_OF.get(table.names[column])
    if (":" in first or role in ("hour", "date")) and clock_minutes(first) is not None:
        return "clock"
    if re.search(r"\d:\d\d", first) and is_value(first):
        return "date"  # in a form that is then refused, not passed over
    start, end = _whole(first), _whole(text_of(cells[-1]))
    counts_from_start = start is not None and end is not None and min(start, end) <= 1
    if role == "date":
        return "hour" if counts_from_start else role
    if role == "day" and start is None:
        return None
    if fold(header) in ("hr", "he") and (start is None or start > 25):
        return None  # the code of a zone, not of the hour
    if header == "column 1" and start in (0, 1) and len(table.headers) > 1:
        numbers = [_whole(text_of(cell)) for cell in cells[:24]]
        return "hour" if numbers == list(range(start, start + len(numbers))) else None
    return role


def _whole(text: str) -> int | None:
    # A star or letter marks the hour that is repeated when the clocks go back.
    found = re.fullmatch(r"(?:h|he|hr|hour)?[ _]?([0-9]{1,9})(?:[.,]0+| ?[*xab])?", text, re.I)
    return int(found[1]) if found else None


def read_counts(table: Table, roles: Roles, role: str) -> Ints:
    """The whole numbers of a year, month, day, hour or minute column; minutes for a clock."""
    texts = table.texts(roles[role])
    parse = clock_minutes if role == "clock" else _whole
    number_of = {text: parse(text) for text in set(texts)}
    if role == "month":
        number_of = {text: number or month_number(text) for text, number in number_of.items()}
    numbers = [number_of[text] for text in texts]
    if None in numbers:
        row = numbers.index(None)
        raise InputError(
            f"{table.place(row, roles[role])}: {texts[row][:40]!r} is not a valid "
            f"{'time of day' if role == 'clock' else role}. Correct it, or name the time columns "
            "with time."
        )
    return np.array(numbers, dtype=np.int64)


def has_dates(roles: Roles) -> bool:
    return "date" in roles or {"month", "day"} <= roles.keys()


def read_dates(table: Table, roles: Roles, date_order: str | None) -> Stamps:
    """From a date column, or from year, month and day. Without a year, a nominal one is used."""
    if "date" in roles:
        if roles.keys() & {"hour", "clock"}:  # a date may be written once, or in a merged cell
            dates = table.texts(roles["date"])
            for row in range(1, len(dates)):
                dates[row] = dates[row] or dates[row - 1]
            table = table.with_column(roles["date"], dates)
        stamps = read_stamps(table, roles["date"], date_order)
    else:
        stamps = Stamps(_midnights(table, roles), np.full(len(table.rows), -1))
    return replace(stamps, clock=read_counts(table, roles, "clock")) if "clock" in roles else stamps


def _midnights(table: Table, roles: Roles) -> Ints:
    months = read_counts(table, roles, "month")
    days = read_counts(table, roles, "day") if "day" in roles else np.ones_like(months)
    if "year" in roles:
        years = read_counts(table, roles, "year")
    else:
        turns = np.diff(months, prepend=months[0])
        years = np.cumsum((turns == -11).astype(int) - (turns == 11))
        leap_days = np.flatnonzero((months == 2) & (days == 29))
        years += _LEAP_YEAR - years[leap_days[0]] if leap_days.size else _COMMON_YEAR - years.min()
    midnights = []
    for row, parts in enumerate(zip(years.tolist(), months.tolist(), days.tolist(), strict=True)):
        try:
            midnights.append(minutes_of(*parts))
        except ValueError:
            year, month, day = parts
            raise InputError(
                f"{table.place(row)}: there is no day {day} in month {month} of {year}. Correct it."
            ) from None
    return np.array(midnights, dtype=np.int64)


def hour_labels(table: Table, columns: list[int]) -> dict[int, str] | None:
    """If the headers are the hours, or shorter periods, of a whole day: the label of each."""
    texts = {c: re.sub(r" ?[(\[].*[)\]]$", "", table.headers[c]) for c in columns}
    clocks = {c: m for c, text in texts.items() if (m := clock_minutes(text)) is not None}
    if len(clocks) >= 24:
        return {column: texts[column] for column in clocks}
    numbers = {c: n for c, text in texts.items() if (n := _whole(text)) is not None}
    values = sorted(set(numbers.values()))
    if len(values) in (24, 25, 48, 50, 96, 100) and values[-1] in (len(values) - 1, len(values)):
        return {column: str(number) for column, number in numbers.items()}
    return None
