"""Finds the columns that give each row's time, and the role of each: date, hour and so on.

Besides the roles that `Roles` lists, a column may here be "unreadable": it seems to hold times, but
in no known form. If nothing else gives the date it is read as one, so that the user gets an error
and the column is never ignored in silence.
"""

import re
from collections.abc import Collection

import numpy as np

from mcsim.errors import InputError
from mcsim.io.tables.layout.table import Table, quoted
from mcsim.io.tables.notation import dates, time_headers
from mcsim.io.tables.notation.cells import UNCALCULATED, is_value, is_year, month_number, text_of
from mcsim.io.tables.notation.dates import clock_minutes, looks_like_date, whole_number
from mcsim.io.tables.notation.measures import fold
from mcsim.io.tables.notation.time_headers import CALENDAR_LABELS, END, ROLE_OF_HEADER, START, Roles

# Headers that have to do with time, with Unix time, and with when a row was written or revised.
_OF_TIME = re.compile(r"(?i)time|date|stamp|hour|period|zeit|datum|dato|tid|fecha|heure|mtu")
_OF_EPOCH = re.compile(
    "(?:utc|gmt|unix|epoch|posix|date|time|stamp|start|end|interval|ts|(?:milli)?seconds|[mun]?s)+"
)
_OF_THE_RECORD = re.compile(r"(?i)update|creat|generated|publi|evaluated|modified|changed|issue")
# UTC itself, and not a zone such as UTC+1 or Etc/GMT.
_UTC = re.compile(r"(?i)(?<!/)(?:utc|gmt)(?! ?[-+/\u2212] ?\w)")


def find_time_columns(
    table: Table, named: tuple[str, ...] | None, taken: Collection[int | None] = ()
) -> tuple[Roles, list[int]]:
    """The columns of times by their roles, and the other columns, which may hold values.

    `named` is the study's `time` key. If it is None, the columns are recognised by their headers
    and first cells. A named column that is not recognised gets its role from its position in the
    list. Columns that are `taken` for another purpose are never recognised as times.
    """
    found = {column: role for column, role in _roles(table).items() if column not in taken}
    columns = [table.find(name) for name in named or ()]
    others = [
        column
        for column, name in enumerate(table.names)
        if column not in found and column not in columns and name not in CALENDAR_LABELS
    ]
    if named is not None:
        in_order = ["year", "month", "day", "hour", "minute"] if len(named) > 2 else ["hour"] * 2
        if columns and len(table.text(0, columns[0]).split(".")[0]) > 4:
            in_order[0] = "date"  # written as a number, such as 20250131
        if len(named) > 5:
            raise InputError("time takes at most five columns: year, month, day, hour, minute.")
        found = {c: found.get(c, role) for c, role in zip(columns, in_order, strict=False)}
        found = {c: "date" if role == "unreadable" else role for c, role in found.items()}
    else:
        found = _most_telling(table, found)
    roles: Roles = {}
    has_clock = any(
        role == "clock" or (role == "date" and _has_clock(table, column))
        for column, role in found.items()
    )
    for column, role in found.items():
        is_spare_index = table.headers[column] == "column 1" and role == "hour" and len(found) > 1
        if is_spare_index or (has_clock and role in ("hour", "minute")):
            continue
        if role == "hour" and role in roles and table.names[column].endswith("interval"):
            role = "part"
        if role in roles:
            kept = [table.headers[c] for c, r in found.items() if r != role or c == roles[role]]
            raise InputError(
                f"{table.name}: the columns {table.listing([roles[role], column])} both give the "
                f"{role}. Name the columns to use, as in "
                f"time = {quoted(kept if len(kept) > 1 else kept[0])}."
            )
        roles[role] = column
    return roles, others


def _most_telling(table: Table, found: dict[int, str]) -> dict[int, str]:
    """Keep the best of the columns that have the same role, and settle the unreadable ones.

    In order, it prefers: the time of the values to that of a revision, a full timestamp to a date,
    the start of an interval to its end, and UTC to local time.
    """
    for role in ("date", "clock", "hour"):
        rivals = [column for column in found if found[column] == role]
        for is_better in (
            lambda c: not _OF_THE_RECORD.search(table.headers[c]),
            lambda c: _has_clock(table, c),
            lambda c: START.search(table.headers[c]) or not END.search(table.headers[c]),
            lambda c: is_utc(table, c),
            lambda c: "local" not in table.names[c],
        ):
            if len(rivals) > 1:
                rivals = list(filter(is_better, rivals)) or rivals
        found = {c: r for c, r in found.items() if r != role or c in rivals}
    unreadable = [column for column, role in found.items() if role == "unreadable"]
    found = {column: role for column, role in found.items() if role != "unreadable"}
    if {"hour", "clock"} & set(found.values()):  # then only a date is still to be found
        unreadable = [c for c in unreadable if len(table.labels(c).distinct[0]) <= len(table) / 2]
    if unreadable and not {"date", "day"} & set(found.values()):
        found[unreadable[0]] = "date"  # to be read or refused, and not passed over
    return found


def is_utc(table: Table, column: int) -> bool:
    """Whether a column's header, its first timestamp or a remark says that it is in UTC."""
    header = table.headers[column]
    return bool(
        _UTC.search(header)
        or dates.split_timestamp(table.text(0, column)).zone == 0
        or re.search(
            rf"(?i)(?<!\w){re.escape(header)}:? (is |are )?(in )?\(?{_UTC.pattern[4:]}",
            table.remarks,
        )
    )


def other_clock(table: Table, column: int) -> int | None:
    """A second column of timestamps that shows the same moments on another clock, or None.

    Exactly one of the two must be in UTC. The difference between them then gives the local offset.
    """

    def end_named(column: int) -> str:
        """Which end of its interval a column's header names: "start", "end" or ""."""
        header = table.headers[column]
        return "start" if START.search(header) else "end" if END.search(header) else ""

    def is_universal(one: int, other: int) -> bool:
        """Whether `one` is in UTC, by its own word or because `other` is called local."""
        is_local = ["local" in table.names[c] for c in (one, other)]
        return is_utc(table, one) or (is_local == [False, True] and not is_utc(table, other))

    others = [
        other
        for other, role in _roles(table).items()
        if role == "date"
        and other != column
        and {end_named(column), end_named(other)} != {"start", "end"}
        and not _OF_THE_RECORD.search(table.headers[other])
        and _has_clock(table, other)
        and is_universal(column, other) != is_universal(other, column)
    ]
    return min(others, key=lambda other: end_named(other) != end_named(column), default=None)


def _has_clock(table: Table, column: int) -> bool:
    """Whether a sample of a column's dates has a time of day other than midnight."""
    rows = [*range(min(len(table), 3)), *range(0, len(table), len(table) // 7 + 1), -1]
    texts = [table.text(row, column) for row in rows]
    return any(dates.split_timestamp(text).clock > 0 or dates.is_epoch(text) for text in texts)


def _roles(table: Table) -> dict[int, str]:
    """The role of every column that has one. It is worked out once for each table."""
    if "roles" not in table.derived:
        roles = {column: _role(table, column) for column in range(len(table.headers))}
        for column in roles:
            role = _role_in_calendar(table, column)
            if role and not {"date", role} & {r for c, r in roles.items() if c != column}:
                roles[column] = role
        table.derived["roles"] = {column: role for column, role in roles.items() if role}
    return table.derived["roles"]


def _role_in_calendar(table: Table, column: int) -> str | None:
    """The role that a column has only if no other gives its part of the date, or None.

    Under any header, it may name months or weeks. Several months that begin as in English are
    enough, so that names in another language are refused and not passed over.
    """
    first = table.text(0, column)
    if table.names[column] == "week" or re.fullmatch(r"(?i)(week|wk) ?\d+", first):
        return "week" if re.search(r"\d", first) and not looks_like_date(first) else None
    if first.rstrip(".").isalpha() and len(texts := table.column(column).distinct[0]) <= 12:
        months = {month_number(text[:3]) for text in texts} - {None}
        return "month" if len(months) >= max(2, len(texts) / 3) else None
    if found := time_headers.POSSIBLE_HEADERS.fullmatch(table.names[column]):
        numbers = [whole_number(text) or 0 for text in table.column(column).distinct[0]]
        return found.lastgroup if min(numbers) and (max(numbers) <= 366 or is_year(first)) else None
    return None


def _role(table: Table, column: int) -> str | None:
    """The role that a column plays in giving times, or None.

    The form of the first cell counts for more than the header. So a column headed "time" is a date
    if it holds dates, a clock if it holds times of day, and an hour if it counts from 0 or 1.
    """
    header, cell = table.headers[column], table.cell(0, column)
    role = ROLE_OF_HEADER.get(fold(header)) or ROLE_OF_HEADER.get(table.names[column])
    first = text_of(cell)
    if dates.is_epoch(first) and _OF_EPOCH.fullmatch(fold(header)):
        return "date"
    if not role and _are_times_as_numbers(table, column):
        return "unreadable"
    if not (role or isinstance(cell, str) or header == "column 1"):
        return None
    if table.stored[column].numbers is None and not is_value(first):
        # One faulty cell must not hide a column of times.
        second = table.text(min(1, len(table) - 1), column)
        first = second if looks_like_date(second) else first
    if looks_like_date(first):
        return "date"
    is_timely = role in ("hour", "date") or _OF_TIME.search(header)
    if (":" in first or is_timely) and clock_minutes(first) is not None:
        return "clock"
    if re.search(r"\d:\d\d", first) and is_value(first):
        return "date"  # in a form that is then refused, not passed over
    start, end = whole_number(first), whole_number(table.text(-1, column))
    counts_from_start = start is not None and end is not None and min(start, end) <= 1
    if role == "date":
        return "hour" if counts_from_start else role
    if role == "day" and start is None:
        return "unreadable" if _may_be_time(first, is_timely=True) else None
    if fold(header) in ("hr", "he") and (start is None or start > 25):
        return None  # the code of a zone, not of the hour
    if header == "column 1" and start in (0, 1) and len(table.headers) > 1:
        numbers = [whole_number(table.text(row, column)) for row in range(min(24, len(table)))]
        return "hour" if numbers == list(range(start, start + len(numbers))) else None
    if role is None and _may_be_time(first, is_timely=bool(is_timely)):
        return "unreadable" if len(table.labels(column).distinct[0]) > 1 else None
    return role


def _are_times_as_numbers(table: Table, column: int) -> bool:
    """Whether the first cells are evenly spaced Unix times, or dates such as 20250131 or 202501.

    Unix times, a date that never changes, and a few months that could be loads in kW, all need a
    header about time. One that gives a format, such as YYMMDD, is enough by itself.
    """
    if not re.match(r"\d{6}", table.text(0, column)):
        return False
    header = table.headers[column]
    texts = [table.text(row, column) for row in (*range(min(len(table) - 1, 48)), -1)]
    is_timely, varies = bool(_OF_TIME.search(header)), len(set(texts)) > 1
    are_epochs = is_timely and varies and all(map(dates.is_epoch, texts))
    is_even = are_epochs and len(set(np.diff(list(map(float, texts[:-1]))))) == 1
    is_telling = is_timely or (varies and (len(texts[0]) > 6 or len(texts) >= 12))
    are_dates = is_telling and all(dates.is_compact(f"{t:1<8}") for t in texts)
    return fold(header).startswith("yy") or (len(texts) > 2 and (is_even or are_dates))


def _may_be_time(text: str, *, is_timely: bool) -> bool:
    """Whether a cell that is no known date still looks like a time.

    It must hold several numbers, and either have the form of a date or be under a header about
    time, which `is_timely` says.
    """
    if text == UNCALCULATED:
        return is_timely
    if re.fullmatch(r"[-+]?[\d.,' \u00a0\u202f]+([eE][-+]?\d+)? ?\D*", text):
        return False
    is_dated = re.search(r"\d[-/.]\d\d?[-/.]\d|\d:\d\d|(?<!\d)(19|20)\d\d\D+\d\d?\D+\d", text)
    return bool(is_dated or (is_timely and len(re.findall(r"\d+", text)) > 1))


def has_dates(roles: Roles) -> bool:
    """Whether the columns with these roles give each row's day of the year."""
    return "date" in roles or {"month", "day"} <= roles.keys()


def hour_labels(table: Table, columns: list[int]) -> dict[int, str] | None:
    """If headers among `columns` are the hours or shorter periods of a day, their labels.

    Such a table has a row for each day. It may have columns for 25 hours, for when the clocks go
    back.
    """
    texts = {c: re.sub(r" ?[(\[].*[)\]]$", "", table.headers[c]) for c in columns}
    clocks = {c: m for c, text in texts.items() if (m := clock_minutes(text)) is not None}
    if len(clocks) >= 24:
        return {column: texts[column] for column in clocks}
    # TP stands for a trading period.
    counts = {c: whole_number(text.removeprefix("TP")) for c, text in texts.items()}
    numbers = {column: count for column, count in counts.items() if count is not None}
    values = sorted(set(numbers.values()))
    if len(values) in (24, 25, 48, 50, 96, 100) and values[-1] in (len(values) - 1, len(values)):
        return {column: str(number) for column, number in numbers.items()}
    return None
