"""Reads a table with a row for each component, as the entries of a study file."""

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
from mcsim.io.tables.entries.machine_numbers import doubt_count, names_of
from mcsim.io.tables.keys import ALIASES, Key
from mcsim.io.tables.layout.table import Table, matches, quoted
from mcsim.io.tables.notation.cells import is_missing
from mcsim.io.tables.notation.measures import fold
from mcsim.io.tables.source import ComponentSource
from mcsim.io.tables.times.timestamps import read_stamps
from mcsim.io.tables.values.number_reader import Numbers
from mcsim.io.tables.values.quantity import Quantity, unit_columns
from mcsim.model import limits

_NOT_A_COMPONENT = re.compile(r"(?i)^(sub-?)?total\b|\b(sub)?total$|^(#|//) ?[^\W\d]")
_NO_MISSPELLING = {"availability", "status", "state", "unit", "country", "county"}
_SWITCH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


class Row(dict[str, Any]):
    """An entry that remembers where in a table it came from."""

    def __init__(self, table: Table, row: int, column_of: dict[str, int]) -> None:
        self.table, self.column_of, self._row = table, column_of, row

    def place(self, key: object = None) -> str:
        return self.table.place(self._row, self.column_of.get(str(key)))


def header_names(keys: Collection[str]) -> set[str]:
    return {name for key in keys for name in (fold(key), *ALIASES.get(key, ()))}


def read_rows(
    table: Table, source: ComponentSource, keys: Mapping[str, Key], power_unit: str
) -> list[Row]:
    """`keys` are those that a column may give."""
    check_size(table.name, len(table.rows), "rows", limits.MAX_UNITS)
    column_of = _match_columns(table, source, keys)
    if "count" in column_of and "count" not in source.columns:
        doubt_count(table, column_of, source)
    for key in source.unit:
        if key not in column_of:
            raise InputError(f"unit: no column gives {key!r}. {suggest(key, column_of)}")
    rows = [Row(table, row, column_of) for row in range(len(table.rows))]
    for number, row in enumerate(rows, 1):
        if "name" in keys and "name" not in column_of:
            row["name"] = f"{source.sheet or PurePath(source.file).stem} {number}"
        row.update(copy.deepcopy(source.defaults))
    numbers = Numbers(table, source)
    for key, column in column_of.items():
        values = _values(table, numbers, keys[key], column, source, power_unit)
        for row, value in zip(rows, values, strict=True):
            if value is not None:
                row[key] = value
    _check_rows(table, rows, source)
    return rows


def _check_rows(table: Table, rows: list[Row], source: ComponentSource) -> None:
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
    # "Start week" is a key in full, and not a start in weeks.
    known = header_names(keys)
    name_of = {
        c: full if (full := fold(table.headers[c])) in known else table.names[c] for c in free
    }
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
    for column in unused:
        if meant := _misspelt_key(
            table.names[column], [keys[k] for k in keys if k not in column_of]
        ):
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
    if name in _NO_MISSPELLING:
        return None
    key_of = {
        form: k.name for k in keys for form in sorted(header_names([k.name])) if len(form) > 3
    }
    near = difflib.get_close_matches(name, key_of, n=1, cutoff=0.75)
    if near and abs(len(near[0]) - len(name)) <= 2:
        return key_of[near[0]]
    longer = [k.name for k in keys if len(k.name) > 3 and k.kind not in ("text", "cost")]
    return next((key for key in longer if name.startswith(fold(key))), None)


def _values(
    table: Table, numbers: Numbers, key: Key, column: int, source: ComponentSource, power_unit: str
) -> list[Any]:
    """The value of each row, or None where it has none."""
    if key.kind == "text":
        texts = names_of(table, column, source, key.name)
        return [(text.lower() if key.is_choice else text) or None for text in texts]
    if key.kind == "switch":
        return [_SWITCH.get(text.lower(), text or None) for text in table.texts(column)]
    if key.kind == "date":
        filled = np.flatnonzero(~numbers.gaps(column))
        stamps = read_stamps(table.take(filled), column, source.date_order) if filled.size else None
        if stamps and not stamps.has_year:
            raise InputError(f"{table.place(filled[0], column)}: the date has no year. Add it.")
        pairs = zip(stamps.days.tolist(), stamps.clock.tolist(), strict=True) if stamps else []
        return list(map(dict(zip(filled.tolist(), pairs, strict=True)).get, range(len(table))))

    setting = f'unit = {{{{ {key.name} = "{{}}" }}}}'
    quantity = Quantity.of(key, power_unit, source.unit.get(key.name), setting)
    if key.depth or key.name == "energy":
        lists = numbers.lists(column, quantity, ";|, " if key.name == "copies" else ";|")
        return [(x[0] if key.kind == "energy" and len(x) == 1 else x) if x else None for x in lists]
    values = numbers.column(column, quantity).tolist()
    for row, value in enumerate(values):
        if key.kind == "fraction" and value > 1:
            raise InputError(
                f"{table.place(row, column)}: {key.name} must be from 0 to 1, not {value:g}. If "
                f"the column is in percent, add {quantity.setting.format('%')}."
            )
    return [None if math.isnan(value) else value for value in values]
