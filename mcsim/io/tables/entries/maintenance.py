"""Turns a maintenance schedule, which may use dates, into the model's windows for each unit."""

from datetime import date, datetime
from typing import Any

import numpy as np

from mcsim.errors import InputError, suggest
from mcsim.io.tables.checks import warn
from mcsim.io.tables.entries.components import TableEntry
from mcsim.io.tables.keys import Key, keys_of
from mcsim.io.tables.notation.dates import DAY, is_leap_day, minutes_of, show, time_of_year
from mcsim.model import Maintenance
from mcsim.model.series import Ints

# The keys of a window in a schedule: those of the model, and some that are converted to them.
KEYS = {
    "unit": Key("unit", "text"),
    "start": Key("start", "date"),
    "end": Key("end", "date"),
    "end_week": Key("end_week", "count"),
    "days": Key("days", "time", hours_in_unit=24),
} | keys_of(Maintenance)


def _place(window: dict[str, Any], key: str) -> str:
    """Where a window's key is: its cell if a table gave it, or else just the key's name."""
    return window.place(key) if isinstance(window, TableEntry) else key


def hand_to_units(schedule: list[dict[str, Any]], units: list[dict[str, Any]]) -> None:
    """Move each window of the study's own `maintenance` to the unit that it names."""
    by_name = {unit["name"]: unit for unit in units if isinstance(unit.get("name"), str)}
    by_folded = {name.casefold(): unit for name, unit in by_name.items()}
    for window in schedule:
        name = window.pop("unit", None)
        if name is None:
            raise InputError(f"{_place(window, 'unit')}: name the unit, in a key or column 'unit'.")
        unit = by_name.get(str(name)) or by_folded.get(str(name).casefold())
        if unit is None:
            fix = suggest(str(name), by_name)
            raise InputError(f"{_place(window, 'unit')}: there is no unit {name!r}. {fix}")
        if isinstance(windows := unit.setdefault("maintenance", []), list):
            windows.append(window)


def convert_ends(window: dict[str, Any], calendar: Ints | None) -> None:
    """Replace a window's `days`, `end_week`, `start` and `end` with the model's keys.

    The window includes an end week or an end date, but stops at an end time. `calendar` holds the
    start of every step of the horizon, or only of the first if no series has dates. It is None if
    the study has no start.
    """
    if "unit" in window:
        raise InputError(
            f"{_place(window, 'unit')}: a unit's own maintenance names no unit. For a schedule of "
            'several, put maintenance = { file = "..." } at the top of the study.'
        )
    for key, rivals in (
        ("end_week", ("weeks", "days", "hours", "end")),
        ("end", ("weeks", "days", "hours")),
        ("days", ("weeks", "hours")),
        ("start", ("start_week", "start_hour")),
    ):
        if key in window and (rival := next((r for r in rivals if r in window), None)):
            raise InputError(f"{_place(window, key)}: give {key} or {rival}, not both.")
    is_later = calendar is not None and 7 * DAY <= time_of_year(calendar[:1]) < 365 * DAY
    if is_later and isinstance(window, TableEntry) and "start_week" in window.column_of:
        fix = "If they are weeks of the calendar, give start and end dates"
        warn(f"{window.table.name}: weeks count from the study's start, not from January. {fix}.")
    if type(window.get("days")) in (int, float):
        window["hours"] = 24 * window.pop("days")
    if "end_week" in window:
        first, last = window.get("start_week"), window.pop("end_week")
        if not (isinstance(first, int | float) and isinstance(last, int | float) and last >= first):
            raise InputError(f"{_place(window, 'end_week')}: it needs a start_week, no later.")
        window["weeks"] = last - first + 1
    if "start" not in window:
        if "end" in window:
            raise InputError(f"{_place(window, 'end')}: an end date needs a start date. Add it.")
        return
    if calendar is None:
        raise InputError(
            f"{_place(window, 'start')}: the load has no dates, so this one cannot be placed. "
            "Add the first hour at the top of the study, as in start = 2025-01-01T00:00:00."
        )
    start = _hours_into(calendar, window, "start")
    if start < 0:
        raise InputError(
            f"{_place(window, 'start')}: this is before the horizon, which starts at "
            f"{show(calendar[0])}. Move or remove the window."
        )
    if start % 1:
        raise InputError(f"{_place(window, 'start')}: a window starts on a whole hour. Move it.")
    window["start_hour"] = start + 1
    if "end" in window:
        window["hours"] = _hours_into(calendar, window, "end") - start
        if window["hours"] <= 0:
            raise InputError(f"{_place(window, 'end')}: it ends before it starts. Correct it.")


def _hours_into(calendar: Ints, window: dict[str, Any], key: str) -> float:
    """Take the date under `key` out of a window, and give its hours since the horizon began.

    An end date without a time means the end of that day. A 29 February that the horizon leaves out
    is not counted.
    """
    value = window.pop(key)
    if isinstance(value, date):
        clock = value.hour * 60 + value.minute if isinstance(value, datetime) else -1
        value = minutes_of(value.year, value.month, value.day), clock
    if not isinstance(value, tuple):
        raise InputError(f"{_place(window, key)}: write a date without quotes, as in 2025-04-07.")
    midnight, clock = value
    minute = midnight + (clock if clock >= 0 else DAY if key == "end" else 0)
    days = np.arange(calendar[0], min(minute, calendar[-1]), DAY)
    dropped = 0 if is_leap_day(calendar).any() else int(is_leap_day(days).sum())
    return (minute - int(calendar[0]) - dropped * DAY) / 60
