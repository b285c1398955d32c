"""Takes the values of a series from a table, in order of time and at the file's own step.

A table may hold several versions of a series, one for each weather year, in columns or in groups of
rows. These are its *members*. The work is nested: `read_series` splits the rows by weather year,
`_read_sum` splits those by any label that is summed over, and `_read_columns` reads each part.
"""

import re
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from mcsim.errors import InputError
from mcsim.io.tables.checks import warn
from mcsim.io.tables.layout.table import Table, inline_table, quoted
from mcsim.io.tables.notation.dates import DAY
from mcsim.io.tables.notation.measures import fold
from mcsim.io.tables.notation.time_headers import Roles
from mcsim.io.tables.series.flaws import Flaw, FlawFinder, of_member, report_flaws
from mcsim.io.tables.source import SeriesSource
from mcsim.io.tables.times import undated
from mcsim.io.tables.times.even_steps import EvenSteps
from mcsim.io.tables.times.time_columns import find_time_columns, has_dates, hour_labels
from mcsim.io.tables.times.timeline import TimedRows, Timeline, lay_on_timeline
from mcsim.io.tables.values.number_reader import NumberReader
from mcsim.io.tables.values.quantity import Quantity
from mcsim.io.tables.values.value_columns import TOTAL, choose_columns, is_pattern
from mcsim.model.series import Floats, Ints

_TENTHS = re.compile(r"(?i)(in |[(\[])(0[.,]1|1/10) ?(°|deg|c\b)|tenths? of (a )?(°|deg)")
_CLIP = "It must be at least 0: set clip_negative = true to read it as 0"


@dataclass(frozen=True)
class Readings:
    """A series as its file has it, before it is fitted to the study.

    `values` is shaped (members, steps), and `labels` names the members. `timeline` is None if the
    file has no dates. `summary` says what was read, for the account. A value must not be used until
    `report_flaws` has passed its step.
    """

    values: Floats
    labels: tuple[str, ...]
    timeline: Timeline | None
    summary: str
    flaws: tuple[Flaw, ...] = ()

    def checked_in_full(self) -> "Readings":
        """Report the flaws of every step and member, and return readings without any."""
        report_flaws(self.flaws, np.ones(self.values.shape[1], dtype=bool), range(len(self.values)))
        return replace(self, flaws=())


@dataclass(frozen=True)
class _Request:
    """What to read from a table, or from each group of its rows.

    `step` and `start` are the study's, in minutes. `roles` holds the columns of times, and `others`
    those that may hold values.
    """

    source: SeriesSource
    quantity: Quantity
    step: int
    start: int | None
    roles: Roles
    others: list[int]
    is_dated: bool


def read_series(
    table: Table, source: SeriesSource, quantity: Quantity, step: int, start: int | None
) -> Readings:
    """Read the series that `source` describes, for a study with this `step` and `start`, if any."""
    named = [table.find(name) for name in source.chosen if not is_pattern(table, name)]
    group = table.find(source.weather_year_column) if source.weather_year_column else None
    summed = table.find(source.sum_over) if source.sum_over else None
    roles, others = find_time_columns(table, source.time, {*named, group, summed})
    is_dated = has_dates(roles) or _is_dated_by_numbers(table, roles, source, step)
    if group is None and "year" in roles and not is_dated:
        group = roles.pop("year")
    labelling = {group, summed, *(table.find(name) for name in source.where if not source.chosen)}
    others = [column for column in others if column not in labelling] or others
    if not is_dated:
        undated.check_undated(table, roles, source, step)
    request = _Request(source, quantity, step, start, roles, others, is_dated)
    if group is None:
        return _read_sum(table, summed, request)

    rows_of = table.groups(group)
    members = {label: _read_sum(table.take(r), summed, request) for label, r in rows_of.items()}
    first_label, first = next(iter(members.items()))
    if len(members) == 1:
        return first
    for label, member in members.items():
        if len(member.values) > 1:
            raise InputError(f"{table.name} has weather years in rows, so choose one column.")
        if member.values.shape != first.values.shape or _from_when(member) != _from_when(first):
            may_leap = first.timeline and not source.drop_leap_day
            raise InputError(
                f"{table.place(rows_of[label][0], group)}: weather year {label!r} has "
                f"{member.values.size} values{_from_when(member)}, but {first_label!r} has "
                f"{first.values.size}{_from_when(first)}. Give each the same steps"
                f"{', or set drop_leap_day = true' if may_leap else ''}."
            )
    values = np.concatenate([member.values for member in members.values()])
    flaws = [f for n, member in enumerate(members.values()) for f in of_member(member.flaws, n)]
    timeline = first.timeline and replace(first.timeline, has_year=False)
    return Readings(values, tuple(members), timeline, first.summary, tuple(flaws))


def _is_dated_by_numbers(table: Table, roles: Roles, source: SeriesSource, step: int) -> bool:
    """Whether the numbers of the months, weeks, days or hours are to be read as dates.

    They are if the source has a key that needs dates. They also are if the rows are months or weeks
    that are longer than the study's step, and not shorter periods that each name their month.
    """
    given = roles.keys() - {"year"}
    if source.resample or source.align:
        return bool(given & {"month", "week", "day"} or (source.align and given == {"hour"}))
    if step >= {"month": 28, "week": 7}.get("".join(given), 0) * DAY or len(table) < 2:
        return False
    groups = map(table.find, filter(None, (source.sum_over, source.weather_year_column)))
    codes = [table.labels(column).distinct[1] for column in (*roles.values(), *groups)]
    return len(table) < 1.5 * np.unique(codes, axis=1).shape[1]


def _from_when(readings: Readings) -> str:
    """The words " from 01 January 00:00" for a message, or "" if there are no dates."""
    if readings.timeline is None:
        return ""
    return f" from {readings.timeline.starts[:1].astype('datetime64[m]').item():%d %B %H:%M}"


def _read_sum(table: Table, summed: int | None, request: _Request) -> Readings:
    """Read the rows of each label in the column `summed`, such as each zone, and add them up.

    With no such column the rows are read as one series, unless `where` lists labels that run side
    by side.
    """
    is_stated = summed is not None
    if (summed := summed if is_stated else _listed_side_by_side(table, request)) is None:
        return _read_columns(table, request, is_whole=True)
    header, rows_of = table.headers[summed], table.groups(summed)
    totals = [label for label in rows_of if TOTAL.search(fold(label))]
    if 0 < len(totals) < len(rows_of):
        raise InputError(
            f"{table.place(rows_of[totals[0]][0], summed)}: {totals[0]!r} would count the others "
            f"twice. Leave it out with exclude = {inline_table(header, totals)}."
        )
    parts = [_read_columns(table.take(rows), request, is_whole=False) for rows in rows_of.values()]
    first = parts[0]
    for (label, rows), part in zip(rows_of.items(), parts, strict=True):
        own, usual = (t and (t.step, *t.starts[:1]) for t in (part.timeline, first.timeline))
        if own != usual or part.values.shape != first.values.shape:
            raise InputError(
                f"{table.place(rows[0], summed)}: {label!r} has {part.values.shape[1]:,} steps"
                f"{_from_when(part)}, but {next(iter(rows_of))!r} has {first.values.shape[1]:,}"
                f"{_from_when(first)}. Give each the same times, or leave one out with "
                f"exclude = {inline_table(header, label)}."
            )
    if not is_stated:
        warn(
            f"{table.name}: the rows of each {header!r} ({', '.join(rows_of)}) have the same "
            f"times, and were added up. Set sum_over = {quoted(header)} to say so."
        )
    _warn_of_total(table.name, [part.values[0] for part in parts], list(rows_of))
    values = sum((part.values for part in parts[1:]), first.values)
    flaws = [flaw for part in parts for flaw in part.flaws]
    if request.source.clip_negative:
        values = np.maximum(values, 0)

    def describe_negative(used: Ints) -> str:
        return f"{table.name}: the sum over {header!r} is negative at step {used[0] + 1}. {_CLIP}."

    for member in np.flatnonzero((values < 0).any(axis=1)).tolist():
        flaws.append(Flaw(np.flatnonzero(values[member] < 0), describe_negative, member))
    summary = f"{first.summary}, summed over {len(parts)} of {header!r}"
    return replace(first, values=values, flaws=tuple(flaws), summary=summary)


def _listed_side_by_side(table: Table, request: _Request) -> int | None:
    """The column in which `where` lists several labels with the same times, or None.

    Only powers are added up on that evidence.
    """
    listed = [table.find(name) for name, labels in request.source.where.items() if len(labels) > 1]
    if len(listed) != 1 or not request.is_dated or "power" not in request.quantity.accepted:
        return None
    firsts = [rows[0] for rows in table.groups(listed[0]).values()]
    times = {tuple(table.cell(row, column) for column in request.roles.values()) for row in firsts}
    return listed[0] if len(firsts) > 1 and len(times) == 1 else None


def _warn_of_total(name: str, parts: list[Floats], labels: list[str]) -> None:
    """Warn if one of the parts of a sum equals all the others together.

    A system's total often stands among its zones, under a name that does not give it away.
    """
    is_known = np.isfinite(parts).all(axis=0)
    values = np.array(parts)[:, is_known]
    if len(parts) > 2 and values.shape[1] >= 24:
        largest = int(values.sum(axis=1).argmax())
        is_total = np.allclose(values.sum(axis=0), 2 * values[largest], rtol=1e-3)
        if is_total and np.ptp(values[largest]):
            warn(
                f"{name}: {labels[largest]!r} equals the sum of the others that it was added to. "
                "If it is their total, use it alone."
            )


def _read_columns(table: Table, request: _Request, *, is_whole: bool) -> Readings:
    """Read the chosen columns as members, or as one member if the source sums them.

    The table has one row for each step, or one for each day with a column for each hour. Unless the
    result `is_whole`, it will be added to others, and so may be negative.
    """
    source, quantity, roles, start = request.source, request.quantity, request.roles, request.start
    hours = None if source.chosen else hour_labels(table, request.others)
    if hours and not roles.keys() & {"hour", "clock"} and (has_dates(roles) or len(table) < 372):
        summary = f"days by {len(hours)} columns"
        if not (is_dated := has_dates(roles) or (request.is_dated and "day" in roles)):
            undated.check_first_label(table := undated.order_by_count(table, roles), roles, start)
        table, roles = _stack_hours(table, roles if is_dated else {}, hours, source)
        columns = [len(table.headers) - 1]
    else:
        columns, is_dated = choose_columns(table, request.others, source), request.is_dated
        summary = ("the sum of " if source.sum else "") + table.listing(columns)
    if is_dated:
        timed = _timed_rows(table, roles, columns, request)
    else:
        table = undated.order_by_count(table, roles, request.step)
        undated.check_first_label(table, roles, start)
        steps = EvenSteps(np.arange(len(table)), request.step, np.arange(len(table)))
        timed = TimedRows(Timeline(steps.starts, steps.step, None, has_year=False), steps)

    finder = FlawFinder(table, roles, source, timed, is_dated)
    repeats = finder.repeats(columns)
    for guess in timed.guesses:
        warn(guess)
    values, flaws = np.empty((len(columns), len(timed.steps.rows))), []
    for member, column in enumerate(columns):
        found = _read_column(finder, column, quantity, values[member])
        flaws += of_member(repeats + found, 0 if source.sum else member) if repeats or found else []
    column_of_member: list[int | None] = list(columns)
    if source.sum and len(columns) > 1:
        _warn_of_total(table.name, list(values), [table.headers[column] for column in columns])
        with np.errstate(invalid="ignore"):
            values, column_of_member = values.sum(axis=0, keepdims=True), [None]
    if source.scale:
        with np.errstate(over="ignore"):
            values *= source.scale
    if source.clip_negative and is_whole:
        np.maximum(values, 0, out=values)
    checks = _impossible_values(values, quantity, is_whole=is_whole)
    if "temperature" in quantity.accepted:
        checks += _impossible_temperatures(values, table, columns[0], request)
    for is_bad, problem in checks:
        for member in np.flatnonzero(is_bad.any(axis=1)).tolist():
            found = finder.cells(column_of_member[member], is_bad[member], problem)
            flaws += of_member(found, member)
    labels = tuple("sum" if c is None else table.headers[c] for c in column_of_member)
    timeline = timed.timeline if is_dated else None
    return Readings(values, labels, timeline, f"{table.name}, {summary}", tuple(flaws))


def _timed_rows(table: Table, roles: Roles, columns: list[int], request: _Request) -> TimedRows:
    """Lay the rows on a timeline, which the table's other series share where they can."""
    source, is_blank = request.source, np.ones(len(table), dtype=bool)
    for column in columns:
        if is_blank.any():
            is_blank &= NumberReader(table, source).gaps(column)
    settings = (*undated.TIME_KEYS, "date_order", "time", "fill_gaps")
    cache_key = (*roles.items(), *(getattr(source, key) for key in settings))
    # Columns differ in their blanks, which matter only if they are many or the clocks change.
    if is_blank.any() and (source.time_zone or is_blank.mean() > 0.4):
        return lay_on_timeline(table, roles, source, request.step, is_blank)
    if cache_key not in table.derived:
        no_blanks = np.zeros_like(is_blank)
        table.derived[cache_key] = lay_on_timeline(table, roles, source, request.step, no_blanks)
    return table.derived[cache_key]


def _read_column(finder: FlawFinder, column: int, quantity: Quantity, out: Floats) -> list[Flaw]:
    """Put a column's value for each step in `out`, and return its bad cells and gaps."""
    steps, numbers = finder.timed.steps, NumberReader(finder.table, finder.source)

    def over(minutes: int) -> Quantity:
        """The quantity for rows of this length. A power may be given as the energy of a row."""
        is_power = "power" in quantity.accepted
        return quantity.also_accepting("energy", Fraction(60, minutes)) if is_power else quantity

    usual = over(steps.step)
    values = numbers.readable(column, usual)
    for minutes in () if steps.lengths is None else np.unique(steps.lengths).tolist():
        values = np.where(steps.lengths == minutes, numbers.readable(column, over(minutes)), values)
    np.take(values, steps.rows, out=out, mode="clip")
    out[steps.rows < 0] = np.nan
    if np.isfinite(out).all():
        return []
    unreadable = np.flatnonzero(np.isinf(out))
    flaw = Flaw(unreadable, lambda used: numbers.fault(steps.rows[used].min(), column, usual))
    return [flaw, *finder.gaps(column, out)]


def _impossible_values(
    values: Floats, quantity: Quantity, *, is_whole: bool
) -> list[tuple[np.ndarray, str]]:
    """For each way in which a value can be impossible: which are, and the message."""
    checks = [(np.isinf(values), "is too large. Correct it")]
    if is_whole and "temperature" not in quantity.accepted:
        checks.append((values < 0, f"is negative. {_CLIP}"))
    if quantity.accepted.keys() == {"fraction"}:
        fix = "" if quantity.unit == "%" else '. If the values are in percent, add unit = "%"'
        checks.append((values > 1, f"is above 1{fix}"))
    return checks


def _impossible_temperatures(
    values: Floats, table: Table, column: int, request: _Request
) -> list[tuple[np.ndarray, str]]:
    """Which temperatures are too hot or too cold to be true, each with the message.

    Values in °F or in tenths of a degree are often possible in °C too. So whole numbers are refused
    if the file speaks of tenths, and great heat gives a warning if no unit is stated.
    """
    source, header, known = request.source, table.headers[column], values[np.isfinite(values)]
    unit, hottest = source.unit or request.quantity.unit_in(table, header), known.max(initial=0)
    tenths = f'unit = "0.1 {unit}"' if unit else "scale = 0.1"
    fix = "" if source.scale or unit[:1].isdigit() else f". If they are tenths, set {tenths}"
    place, celsius = f"{table.name}, column {header!r}", 'If they are in °C, set unit = "°C".'
    if fix and not (source.unit or (known % 1).any()) and _TENTHS.search(header + table.remarks):
        raise InputError(f"{place}: the file speaks of tenths of a degree{fix}. {celsius}")
    if not unit and (hottest < 135 or np.median(known) > 200):
        other = "°F" if hottest < 135 else "K"
        fix = f'. If the values are in {other}, add unit = "{other}"{fix}'
        if hottest <= 60 and (hottest > 50 or (known > 38).sum() > max(known.size / 2, 24)):
            warn(f"{place}: rises to {hottest:g} °C{fix}. {celsius}")
    return [(values > 60, f"is too hot for °C{fix}"), (values < -90, f"is too cold for °C{fix}")]


def _stack_hours(
    table: Table, roles: Roles, hours: dict[int, str], source: SeriesSource
) -> tuple[Table, Roles]:
    """Turn a table of days by hours into one with a row for each hour, and give its roles."""
    role = "hour" if all(map(str.isdecimal, hours.values())) else "clock"
    table = table.stacked(list(roles.values()), hours, role)
    if not roles:
        return table, {role: 0}
    # The hour that the clocks skip is blank, and so is the 25th on all other days.
    if source.time_zone or len(hours) % 25 == 0:
        filled = np.flatnonzero(~NumberReader(table, source).gaps(len(table.headers) - 1))
        table = table.take(filled if filled.size else np.arange(1))
    return table, {name: column for column, name in enumerate([*roles, role])}
