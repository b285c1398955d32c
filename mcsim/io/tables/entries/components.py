"""Reads a table that has a row for each component, as the entries of a study file."""

import copy
import difflib
import math
import re
from collections.abc import Collection, Mapping
from pathlib import PurePath
from typing import Any

import numpy as np

from mcsim.errors import InputError, suggest
from mcsim.io.tables.checks import check_size, warn
from mcsim.io.tables.entries.machine_numbers import check_count_column, texts_for_key
from mcsim.io.tables.keys import ALIASES, Key
from mcsim.io.tables.layout.table import Table, matches, quoted
from mcsim.io.tables.notation.cells import is_missing
from mcsim.io.tables.notation.dates import is_month_or_week
from mcsim.io.tables.notation.measures import fold, split_header
from mcsim.io.tables.source import ComponentSource
from mcsim.io.tables.times.timestamps import read_stamps
from mcsim.io.tables.values.number_reader import NumberReader
from mcsim.io.tables.values.quantity import Quantity, unit_columns
from mcsim.model import limits

_NOT_A_COMPONENT = re.compile(r"(?i)^(sub-?)?total\b|\b(sub)?total$|^(#|//) ?[^\W\d]")
# Headers that are close to the name of a key, but mean something else.
_NO_MISSPELLING = {"availability", "status", "state", "unit", "country", "county"}
_SWITCH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


class TableEntry(dict[str, Any]):
    """An entry of a study that remembers the row that it came from, so that errors can name it.

    `column_of` gives the table's column for each key.
    """

    def __init__(self, table: Table, row: int, column_of: dict[str, int]) -> None:
        self.table, self.column_of, self._row = table, column_of, row

    def place(self, key: object = None) -> str:
        """Where the entry is in its table, with the column of `key` if it has one."""
        return self.table.place(self._row, self.column_of.get(str(key)))


def header_names(keys: Collection[str]) -> set[str]:
    """Every folded header that gives one of these keys: its own name, or an alias."""
    return {name for key in keys for name in (fold(key), *ALIASES.get(key, ()))}


def name_in_header(header: str, known: Collection[str]) -> str:
    """A header, folded and without its unit, unless all of it is `known`, as "Start week" is."""
    return fold(header) if fold(header) in known else split_header(header)[0]


def read_rows(
    table: Table, source: ComponentSource, keys: Mapping[str, Key], power_unit: str
) -> list[TableEntry]:
    """One entry for each row of the table. `keys` are those that a column may give.

    A blank cell takes its value from the source's `defaults`. Without a column of names, rows are
    named after the sheet or file. The model validates the values later.
    """
    check_size(table.name, len(table), "rows", limits.MAX_UNITS)
    column_of = _match_columns(table, source, keys)
    if "count" in column_of and "count" not in source.columns:
        check_count_column(table, column_of, source)
    for key in source.unit:
        if key not in column_of:
            raise InputError(f"unit: no column gives {key!r}. {suggest(key, column_of)}")
    rows = [TableEntry(table, row, column_of) for row in range(len(table))]
    for number, row in enumerate(rows, 1):
        if "name" in keys and "name" not in column_of:
            row["name"] = f"{source.sheet or PurePath(source.file).stem} {number}"
        row.update(copy.deepcopy(source.defaults))
    numbers = NumberReader(table, source)
    for key, column in column_of.items():
        values = _values(table, numbers, keys[key], column, source, power_unit)
        for row, value in zip(rows, values, strict=True):
            if value is not None:
                row[key] = value
    _check_rows(table, rows, source)
    return rows


def _check_rows(table: Table, rows: list[TableEntry], source: ComponentSource) -> None:
    """Refuse a blank count, and warn of a row or a capacity that may be a total."""
    column_of = rows[0].column_of
    for row in rows:
        if "count" in column_of and "count" not in row:
            raise InputError(
                f"{row.place('count')}: the count is missing. Fill it in, or add "
                "defaults = { count = 1 }."
            )
        if "name" in column_of and _NOT_A_COMPONENT.search(str(row.get("name"))):
            warn(
                f"{row.place()}: {row['name']!r} was read like any other row. If it is a total or "
                "a comment, remove it or list it in exclude."
            )
    if "capacity" in column_of.keys() - source.columns.keys() and "count" in column_of:
        header = table.headers[column_of["capacity"]]
        if fold(header).startswith("installed") and any(row["count"] != 1 for row in rows):
            warn(
                f"{table.name}: {header!r} was taken as the capacity of one copy, not of all. "
                f'If so, add columns = {{ capacity = "{header}" }}. If not, divide it by the count.'
            )


def _match_columns(
    table: Table, source: ComponentSource, keys: Mapping[str, Key]
) -> dict[str, int]:
    """Find the column that gives each key.

    The source's `columns` come first. Each other key takes the one free column that has its name or
    an alias. A column that is left over is refused if it looks like a misspelt key. Any other is
    warned of, unless it is empty or listed in `ignore`.
    """
    for key in source.columns:
        if key not in keys:
            raise InputError(f"columns: {key!r} is not a key of this table. {suggest(key, keys)}")
        if len(source.columns[key]) > 1 and keys[key].kind != "text":
            raise InputError(f"columns: {key} takes one column. Only text can be made of several.")
    column_of = {key: table.find(headers[0]) for key, headers in source.columns.items()}
    ignored = {table.find(name) for name in source.ignore if "*" not in name}
    ignored.update(unit_columns(table))
    ignored.update(table.find(name) for names in source.columns.values() for name in names)
    free = [c for c in range(len(table.headers)) if c not in {*ignored, *column_of.values()}]
    known = header_names(keys)
    name_of = {column: name_in_header(table.headers[column], known) for column in free}
    for key in (key for key in keys if key not in column_of):
        exact = [column for column in free if name_of[column] == fold(key)]
        found = exact + [c for c in free if name_of[c] in ALIASES.get(key, ())]
        found = exact if exact and keys[key].kind == "text" else list(dict.fromkeys(found))
        if len(found) > 1:
            telling = (c for c in found if key != "name" or len(set(table.texts(c))) == len(table))
            choice = next((table.headers[c] for c in telling), [table.headers[c] for c in found])
            raise InputError(
                f"{table.name}: the columns {table.listing(found)} could each be the {key}. "
                f"Choose one: columns = {{ {key} = {quoted(choice)} }}."
            )
        if found:
            column_of[key] = found[0]
            free.remove(found[0])

    patterns = [name for name in source.ignore if "*" in name]
    unused = [c for c in free if not any(matches(table.headers[c], p) for p in patterns)]
    unmatched = [keys[key] for key in keys if key not in column_of]
    for column in unused:
        if meant := _misspelt_key(table.names[column], unmatched):
            header = table.headers[column]
            raise InputError(
                f"{table.name}: column {header!r} is not a known key. If it is the {meant}, add "
                f'columns = {{ {meant} = "{header}" }}. If not, add ignore = ["{header}"].'
            )
    if not column_of:
        raise InputError(
            f"{table.name}: none of the columns {table.listing(free)} is a known key. Map them, "
            f'as in columns = {{ {next(iter(keys))} = "..." }}, or set header_row or delimiter.'
        )
    if unused := [c for c in unused if not table.column(c).each(is_missing).all()]:
        warn(
            f"{table.name}: did not use {table.listing(unused)}. Map any that matter with "
            'columns, and list the rest in ignore, or set ignore = "*".'
        )
    return column_of


def _misspelt_key(name: str, keys: list[Key]) -> str | None:
    """The key that a folded header nearly spells or begins with, or None."""
    if name in _NO_MISSPELLING:
        return None
    key_of = {form: key.name for key in keys for form in header_names([key.name]) if len(form) > 3}
    near = difflib.get_close_matches(name, key_of, n=1, cutoff=0.75)
    if near and abs(len(near[0]) - len(name)) <= 2:
        return key_of[near[0]]
    longer = [k.name for k in keys if len(k.name) > 3 and k.kind not in ("text", "cost")]
    return next((key for key in longer if name.startswith(fold(key))), None)


def _values(
    table: Table,
    numbers: NumberReader,
    key: Key,
    column: int,
    source: ComponentSource,
    power_unit: str,
) -> list[Any]:
    """The value that each row gives for `key`, or None where its cell is blank.

    A date is given as its midnight and the minutes since then, which are -1 if no time is written.
    """
    if key.kind == "text":
        texts = texts_for_key(table, column, source, key.name)
        return [(text.lower() if key.is_choice else text) or None for text in texts]
    if key.kind == "switch":
        return [_SWITCH.get(text.lower(), text or None) for text in table.texts(column)]
    if key.kind == "date":
        filled = np.flatnonzero(~numbers.gaps(column))
        stamps = read_stamps(table.take(filled), column, source.date_order) if filled.size else None
        if stamps and not stamps.has_year:
            raise InputError(f"{table.place(filled[0], column)}: the date has no year. Add it.")
        for row in np.flatnonzero(table.labels(column).each(is_month_or_week))[:1].tolist():
            raise InputError(f"{table.place(row, column)}: the date has no day. Add it.")
        pairs = zip(stamps.days.tolist(), stamps.clock.tolist(), strict=True) if stamps else []
        date_of = dict(zip(filled.tolist(), pairs, strict=True))
        return [date_of.get(row) for row in range(len(table))]

    setting = f'unit = {{{{ {key.name} = "{{}}" }}}}'
    quantity = Quantity.of(key, power_unit, source.unit.get(key.name), setting)
    if key.depth or key.name == "energy":
        lists = numbers.lists(column, quantity, ";|, " if key.name == "copies" else ";|")
        return [(x[0] if key.kind == "energy" and len(x) == 1 else x) if x else None for x in lists]
    values = numbers.column(column, quantity).tolist()
    for row, value in enumerate(values):
        if key.kind == "fraction" and value > 1:
            fix = f"If the column is in percent, add {quantity.setting.format('%')}"
            problem = f"{table.place(row, column)}: {key.name} must be from 0 to 1, not {value:g}"
            raise InputError(f"{problem}. {'Correct it' if quantity.unit == '%' else fix}.")
    return [None if math.isnan(value) else value for value in values]
