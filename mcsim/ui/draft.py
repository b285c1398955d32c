"""Holds a study while it is edited, as tables of rows.

A cell keeps whatever was typed in it, valid or not. The text is parsed only when a study is asked
for, so a half-typed value loses nothing.
"""

import itertools
from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import Any

import mcsim
from mcsim import InputError
from mcsim.errors import some_of
from mcsim.io.study_file import study_of
from mcsim.io.tables.files import Files
from mcsim.model.base.model import Model
from mcsim.model.resources.kinds import KINDS, RESOURCE_TABLES
from mcsim.ui.cells import Column, columns_of
from mcsim.ui.uploads import collecting_warnings, confine, stored, without_folder

Row = dict[str, Any]

AREA_KEYS = ("area", "from", "to")
"""The keys whose value is the name of an area."""
# These keys of a study hold other objects of the model. Each is a table of its own in the editor.
_PARTS = {name: column.key for name, column in columns_of(mcsim.Study).items() if column.key.part}
MODELS: dict[str, type[Model]] = (
    {kind.key: kind.model for kind in KINDS}
    | {name: key.part for name, key in _PARTS.items() if key.part}
    | {"study": mcsim.Study}
)
"""The class of each table's rows. The study's own keys are a table too."""
LISTS = tuple(name for name, key in _PARTS.items() if key.depth)
"""The tables to which rows can be added, such as the units."""
# Each area has its own row of these tables, such as the load.
_OF_AREAS = tuple(name for name in columns_of(mcsim.Area) if name in _PARTS)
# An area's row keeps its first name under this key. Other rows refer to the area by that name, so
# that renaming it breaks nothing.
_ID = "#"
# These keys are shown even when empty, in this order. Others appear once used or asked for.
_USUAL = (
    *("name", *AREA_KEYS, "category", "count", "capacity", "reverse_capacity", "power", "energy"),
    *("period", "round_trip_efficiency", "hours_per_call", "calls_per_year", "inflow", "head"),
    *("profile", "peak", "scale", "shift", "uncertainty", "lole", "lole_days", "eens", "neens"),
)
_OUTAGES = ("mttf", "mttr", "forced_outage_rate")


class Draft:
    """A study that is being edited, laid out like the data of a study file.

    A cell holds the `original` study's value until it is typed in, and from then on holds text.
    `files` has the uploaded tables that cells refer to. `extra_keys` has, for each table, the
    columns that the user has asked to see.
    """

    def __init__(self, study: mcsim.Study) -> None:
        self.original = study
        self.files: dict[str, bytes] = {}
        self.extra_keys: dict[str, set[str]] = defaultdict(set)
        self._data = _without_placed_maintenance(study)
        for table in _PARTS:
            self._data.setdefault(table, [] if table in LISTS else {})
        for area in self._data["areas"]:
            area[_ID] = area["name"]

    @property
    def areas(self) -> dict[str, str]:
        """Each area's present name, by the first name through which other rows refer to it."""
        return {area[_ID]: area["name"] for area in self._data["areas"]}

    @property
    def power_unit(self) -> str:
        return self._data.get("power_unit") or "MW"

    def tables(self) -> list[str]:
        """List the tables to show. An empty table of ties is hidden until there are two areas."""
        needs_areas = [table for table in MODELS if "from" in columns_of(MODELS[table])]
        return [t for t in MODELS if t not in needs_areas or len(self.areas) > 1 or self.rows(t)]

    def rows(self, table: str) -> list[Row]:
        return self._data[table] if table in LISTS else list(self.owned_rows(table).values())

    def owned_rows(self, table: str) -> dict[str | None, Row]:
        """Give the rows of a table that is not in `LISTS`, by whose they are.

        The system's row is under None, and each area's is under its first name. A study with areas
        has no row for the system's load.
        """
        if table == "study":
            return {None: self._data}
        areas = self._data["areas"] if table in _OF_AREAS else []
        system = {} if areas and table == "load" else {None: self._data[table]}
        return system | {area[_ID]: area.setdefault(table, {}) for area in areas}

    def columns(self, table: str) -> dict[str, Column]:
        """Give every column that a table can have, except for keys that are tables themselves."""
        apart = {"study": tuple(_PARTS), "areas": _OF_AREAS}.get(table, ())
        return {key: each for key, each in columns_of(MODELS[table]).items() if key not in apart}

    def keys(self, table: str) -> list[str]:
        """List the keys of the columns to show for a table, in their order."""
        columns = self.columns(table)
        if table not in (*LISTS, *_OF_AREAS):
            return list(columns)
        wanted = {key for row in self.rows(table) for key in row} | self.extra_keys[table]
        wanted |= {*_USUAL, *_OUTAGES} - (set() if self.areas else {"area"})
        required = [key for key, column in columns.items() if column.is_required]
        order = dict.fromkeys((*_USUAL, *required, *_OUTAGES, *columns))
        return [key for key in order if key in columns and (key in wanted or key in required)]

    def add_row(self, table: str) -> None:
        """Add a row with a free name. The first area takes over the load and all the resources."""
        taken = {row.get("name") for each in LISTS for row in self.rows(each)} | set(self.areas)
        stem = f"New {table.replace('_', ' ').removesuffix('s')}"
        row: Row = {"name": _first_free((f"{stem} {n}" for n in itertools.count(1)), taken)}
        if areas := list(self.areas):
            row |= {"area": areas[0], "from": areas[0], "to": areas[-1]}
        row = {key: value for key, value in row.items() if key in self.columns(table)}
        if table == "areas":
            row[_ID] = row["name"]
            if not areas:  # the first area is the whole system
                row["load"], self._data["load"] = self._data["load"], {}
                for resource in self._resources():
                    resource["area"] = row[_ID]
        self.rows(table).append(row)

    def remove_row(self, table: str, row: Row) -> None:
        """Remove a row. The last area to go hands its load back to the system."""
        self._data[table][:] = [each for each in self._data[table] if each is not row]
        if table == "areas" and not self.areas:
            self._data["load"] = row.get("load", {})
            for resource in self._resources():
                resource.pop("area", None)

    def add_file(self, name: str, content: bytes) -> str:
        """Keep a data file for cells to read, under a name that no other content has."""
        names = itertools.chain([name], (f"{n}-{name}" for n in itertools.count(2)))
        name = _first_free(names, {each for each, held in self.files.items() if held != content})
        self.files[name] = content
        return name

    def study(self) -> mcsim.Study:
        """Parse every cell, read the files that cells refer to, and build the study.

        This raises `InputError` if the draft is not a valid study.
        """
        data = self._parsed_row("study", self._data)
        for table in LISTS:
            data[table] = [self._parsed_row(table, row) for row in list(self.rows(table))]
        for table in _PARTS.keys() - LISTS:
            owners = {None: data} | dict(zip(self.areas, data["areas"], strict=True))
            for owner, row in self.owned_rows(table).items():
                if part := self._parsed_row(table, row, self.areas.get(owner or "")):
                    owners[owner][table] = part
        used = {name: self.files[name] for name in confine(data, "The study", self.files)}
        is_mixed = bool(used) and _holds_series(data)
        with stored(used) as folder, collecting_warnings() as messages:
            study, _ = study_of(data, Files(folder), "")
        messages = [without_folder(message, folder) for message in messages]
        if is_mixed:
            messages.append(
                f"{some_of(list(used))}: taken in order, step by step and weather year by weather "
                "year, beside the series already in the study. Check that their times agree."
            )
        return study.with_reading_warnings([*self.original.reading_warnings, *messages])

    def _resources(self) -> Iterator[Row]:
        return (row for table in RESOURCE_TABLES for row in self.rows(table))

    def _parsed_row(self, table: str, row: Row, owner: str | None = None) -> Row:
        """Copy a row with its typed text parsed, and without its empty cells.

        `owner` is the name of the area whose row it is, for an error's message.
        """
        read = {}
        for key, column in self.columns(table).items():
            value = row.get(key)
            if key in AREA_KEYS:
                value = self.areas.get(value or "", value)
            try:
                value = column.read(value) if isinstance(value, str) else _copied(value)
            except InputError as error:
                name = owner or row.get("name")
                raise InputError(f"{table}{f' {name!r}' if name else ''}, {key}: {error}") from None
            if value is not None:
                read[key] = value
        return read


def _first_free(names: Iterator[str], taken: Collection[Any]) -> str:
    return next(name for name in names if name not in taken)


def _copied(value: Any) -> Any:
    """Copy nested lists and tables, which reading changes in place. Series are shared."""
    if isinstance(value, dict):
        return {key: _copied(item) for key, item in value.items()}
    return list(map(_copied, value)) if isinstance(value, list) else value


def _holds_series(value: Any) -> bool:
    """Whether there is a `Series` anywhere within a value.

    A series that has been read has lost its timestamps, so a new file cannot be aligned with it.
    """
    items = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    return isinstance(value, mcsim.Series) or any(map(_holds_series, items))


def _without_placed_maintenance(study: mcsim.Study) -> Row:
    """Give a study's data without the maintenance windows that mcsim placed itself.

    They are then placed afresh after each edit. If placing them again would not give the same
    study, they are kept.
    """
    data = study.to_dict(defaults=False)
    bare = _copied(data)
    for unit in (row for table in RESOURCE_TABLES for row in bare.get(table, ())):
        if own := [window for window in unit.pop("maintenance", ()) if not window.get("placed")]:
            unit["maintenance"] = own
    return bare if bare != data and mcsim.Study.from_dict(bare) == study else data
