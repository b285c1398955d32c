"""Reads the values of a series from a table: its columns, in order of time."""

import re
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from mcsim.errors import InputError
from mcsim.io.tables.cells import is_missing, is_value, is_year, text_of
from mcsim.io.tables.numbers import Numbers
from mcsim.io.tables.quantity import Quantity
from mcsim.io.tables.source import SeriesSource
from mcsim.io.tables.table import Table, matches
from mcsim.io.tables.text import warn
from mcsim.io.tables.time_columns import Roles, find_time_columns, has_dates, hour_labels
from mcsim.io.tables.timeline import Timeline, order_by_count, order_by_time
from mcsim.io.tables.undated import TIME_KEYS, check_undated
from mcsim.model.series import Floats


@dataclass(frozen=True)
class Readings:
    """`values` is shaped (labels, steps). `summary` says where they came from."""

    values: Floats
    labels: tuple[str, ...]
    timeline: Timeline | None
    summary: str


def read_series(table: Table, source: SeriesSource, quantity: Quantity, step: int) -> Readings:
    """`step` is the study's, in minutes."""
    named = [table.find(name) for name in source.chosen if "*" not in name]
    group = table.find(source.weather_year_column) if source.weather_year_column else None
    roles, others = find_time_columns(table, source.time, {*named, group})
    if group is None and "year" in roles and not has_dates(roles):
        group = roles.pop("year")
    others = [column for column in others if column != group]
    if not has_dates(roles):
        check_undated(table, roles, source, step)
    if group is None:
        return _read_member(table, roles, others, source, quantity, step)

    rows_of: dict[str, list[int]] = {}
    for row, label in enumerate(table.texts(group)):
        rows_of.setdefault(label, []).append(row)
    members = {
        label: _read_member(table.take(rows), roles, others, source, quantity, step)
        for label, rows in rows_of.items()
    }
    first_label, first = next(iter(members.items()))
    if len(members) == 1:
        return first
    for label, member in members.items():
        if len(member.values) > 1:
            raise InputError(f"{table.name} has weather years in rows, so choose one column.")
        if member.values.shape != first.values.shape or _opening(member) != _opening(first):
            raise InputError(
                f"{table.place(rows_of[label][0], group)}: weather year {label!r} has "
                f"{member.values.size} values{_opening(member)}, but {first_label!r} has "
                f"{first.values.size}{_opening(first)}. Give each the same steps"
                f"{', or set drop_leap_day = true' if first.timeline else ''}."
            )
    values = np.concatenate([member.values for member in members.values()])
    timeline = first.timeline and replace(first.timeline, has_year=False)
    return Readings(values, tuple(members), timeline, first.summary)


def _opening(readings: Readings) -> str:
    if readings.timeline is None:
        return ""
    return f" from {readings.timeline.starts[:1].astype('datetime64[m]').item():%d %B %H:%M}"


def _read_member(
    table: Table,
    roles: Roles,
    others: list[int],
    source: SeriesSource,
    quantity: Quantity,
    step: int,
) -> Readings:
    hours = None if source.chosen else hour_labels(table, others)
    if (
        hours
        and not roles.keys() & {"hour", "clock"}
        and (has_dates(roles) or len(table.rows) < 372)
    ):
        summary = f"days by {len(hours)} columns"
        table, roles = _unfold_days(table, roles, hours, source)
        columns = [len(table.headers) - 1]
    else:
        columns = choose_columns(table, others, source)
        summary = ("the sum of " if source.sum else "") + table.listing(columns)
    timeline = None
    if has_dates(roles):
        key = (*roles.items(), source.date_order, *(getattr(source, key) for key in TIME_KEYS))
        if key not in table.derived:
            table.derived[key] = order_by_time(table, roles, source, step)
        table, timeline = table.derived[key]
    else:
        table = order_by_count(table, roles, step)
    if "power" in quantity.accepted:
        # The energy of an interval gives its mean power.
        per_hour = Fraction(60, timeline.step if timeline else step)
        quantity = replace(quantity, accepted=quantity.accepted | {"energy": per_hour})

    numbers = Numbers(table, source.decimal)
    values = np.array([numbers.column(column, quantity) for column in columns])
    refuse_cells(table, columns, np.isnan(values), "has no value. Fill it in; mcsim never does")
    if source.sum:
        values, columns = (
            values.sum(axis=0, keepdims=True),
            columns[:1] if len(columns) == 1 else [],
        )
    with np.errstate(over="ignore"):
        values *= source.scale or 1.0
    refuse_cells(table, columns, np.isinf(values), "is too large. Correct it")
    refuse_cells(table, columns, values < 0, "is negative. It must be at least 0")
    if quantity.accepted.keys() == {"fraction"}:
        problem = 'is above 1. If the values are in percent, add unit = "%"'
        refuse_cells(table, columns, values > 1, problem)
    labels = tuple(table.headers[column] for column in columns) or ("sum",)
    return Readings(values, labels, timeline, f"{table.name}, {summary}")


def choose_columns(table: Table, others: list[int], source: SeriesSource) -> list[int]:
    """Those that `source` names; or else the only one, or one for each year."""
    numeric = [column for column in others if any(map(is_value, table.columns[column]))]
    if not source.chosen:
        are_years = all(is_year(table.names[column]) for column in numeric)
        if len(numeric) == 1 or (numeric and are_years):
            return numeric
        if not numeric:
            raise InputError(
                f"{table.name} has no column of values among "
                f"{table.listing(range(len(table.headers)))}. Name one with column, or set "
                "delimiter or header_row."
            )
        split = table.delimiter == "," and len(table.headers) == 2
        raise InputError(
            f"{table.name} has several columns of values: {table.listing(numeric)}. Choose one "
            f'with column = "{table.headers[numeric[0]]}", add them with sum = "*", or make them '
            'weather years with columns = "*".'
            + ' If the comma is a decimal mark, set delimiter = ";".'
            * split
        )
    chosen = []
    for name in source.chosen:
        chosen += _matching(table, others, numeric, name) if "*" in name else [table.find(name)]
    if len(set(chosen)) < len(chosen):
        twice = table.headers[max(chosen, key=chosen.count)]
        raise InputError(f"column {twice!r} of {table.name} is chosen twice. Name it once.")
    return chosen


def _matching(table: Table, others: list[int], numeric: list[int], pattern: str) -> list[int]:
    found = [column for column in others if matches(table.headers[column], pattern)]
    if empty := [column for column in found if column not in numeric]:
        warn(f"{table.name}: left out {table.listing(empty)}, where there are no numbers.")
    found = [column for column in found if column in numeric]
    if not found:
        raise InputError(
            f"no column of {table.name} matches {pattern!r}. It has {table.listing(numeric)}."
        )
    totals = [
        c for c in found if re.search(r"total|^sum$|^system$|^average$|^mean$", table.names[c])
    ]
    if 0 < len(totals) < len(found):
        raise InputError(
            f"{table.name}: {pattern!r} also matches {table.listing(totals)}, which would count "
            "the others twice. List the columns by name."
        )
    return found


def _unfold_days(
    table: Table, roles: Roles, hours: dict[int, str], source: SeriesSource
) -> tuple[Table, Roles]:
    if not has_dates(roles):
        table, roles = order_by_count(table, roles), {}
    role = "hour" if all(map(str.isdecimal, hours.values())) else "clock"
    table = table.unfolded(list(roles.values()), hours, role)
    if not roles:
        return table, {role: 0}
    # The hour that the clocks skip is blank, and so is the 25th on all other days.
    if source.time_zone or len(hours) % 25 == 0:
        values = table.columns[-1]
        table = table.take([row for row, cell in enumerate(values) if not is_missing(cell)] or [0])
    return table, {name: column for column, name in enumerate([*roles, role])}


def refuse_cells(table: Table, columns: list[int], bad: np.ndarray, problem: str) -> None:
    """With no `columns`, the values are each row's sum."""
    if not bad.any():
        return
    rows, members = np.nonzero(bad.T)
    row, column = int(rows[0]), columns[members[0]] if columns else None
    cell = "the sum" if column is None else text_of(table.columns[column][row])
    cell = "the cell" if is_missing(cell) else cell
    others = ", ".join(str(table.rows[other]) for other in np.unique(rows)[1:9])
    more = f" There are {len(rows)} such cells; the next are in rows {others}." if others else ""
    raise InputError(f"{table.place(row, column)}: {cell} {problem}.{more}")
