"""Replaces each `{ file = ... }` in a study file's data with what that file holds.

Such a dictionary is called a reference. The model's own fields say what kind of table each key
takes, so a new field needs no code here.
"""

import copy
import math
import re
from collections.abc import Iterator, Mapping
from datetime import date, datetime, time
from typing import TYPE_CHECKING, Any

import numpy as np

from mcsim.errors import InputError
from mcsim.io.reference_search import files_named
from mcsim.io.tables.checks import errors_at
from mcsim.io.tables.entries import maintenance
from mcsim.io.tables.entries.components import TableEntry
from mcsim.io.tables.files import Files
from mcsim.io.tables.keys import Key, keys_of
from mcsim.io.tables.notation.dates import DAY, as_datetime, show
from mcsim.io.tables.notation.measures import measure_of
from mcsim.io.tables.reader import Reader
from mcsim.model import InflowRecord, Load, Maintenance, Study
from mcsim.model.base.model import Model
from mcsim.model.resources.kinds import UNIT_TABLES
from mcsim.model.series import Ints

if TYPE_CHECKING:
    from mcsim.io.tables.series.horizon import Horizon

Entry = dict[str, Any]


def read_references(data: Entry, files: Files) -> list[str]:
    """Replace every reference in `data`, in place, and return a line about each table read.

    The order matters. Tables of components come first, as their entries may hold more references.
    Loads come next, as they set the horizon for all other series. Maintenance comes last, as its
    dates need that horizon.
    """
    _check_settings(data)
    start = int(np.datetime64(data["start"], "m").astype(np.int64)) if data.get("start") else None
    step = round(data.get("step_hours", 1) * 60)
    reader = Reader(files, data.get("power_unit", "MW"), step, start)
    try:
        reader.files.expect(files_named(data))
        for key in keys_of(Study).values():
            if key.part and key.depth and key.name in data:
                data[key.name] = _entries(reader, data[key.name], column_keys(key.part), key.name)
        reader.files.expect(files_named(data))  # again, since those entries may name more
        loads = [(data.get("load"), "load")]
        loads += [(area.get("load"), f"{at}, load") for area, at in _each_entry(data, ("areas",))]
        for load, place in loads:
            _read_within(reader, load, Load, place)
        has_dated_load = reader.horizon is not None and reader.horizon.times is not None
        if not has_dated_load and any(files_named(data)):
            load = next((load for load, _ in loads if load), None)
            reader.series.horizon.undated_steps = _steps_of_load(load)
        _read_within(reader, data, Study, "")
        if reader.horizon is not None:
            _set_start(data, reader.horizon, has_dated_load=has_dated_load)
            _set_labels(data, reader.horizon.labels)
        _schedule_maintenance(data, reader)
    finally:
        reader.files.progress.finish()
    return reader.files.account


def _is_reference(value: Any) -> bool:
    return isinstance(value, dict) and "file" in value


def _check_settings(data: Entry) -> None:
    """Validate and tidy the power unit, step and start, which reading the tables needs."""
    if type(data.get("start")) is date:
        data["start"] = datetime.combine(data["start"], time())
    if str(data.get("power_unit")).lower() in ("kw", "mw", "gw"):
        data["power_unit"] = data["power_unit"].upper().replace("K", "k")
    settings = {key: data[key] for key in data.keys() & {"power_unit", "step_hours", "start"}}
    checked = Study.from_dict({**settings, "load": {"profile": [0.0]}})
    data |= {key: getattr(checked, key) for key in settings}


def column_keys(model: type[Model]) -> dict[str, Key]:
    """The keys of a model that the columns of a table can give, with `name` first."""
    if model is Maintenance:
        return maintenance.KEYS
    keys = sorted(keys_of(model).values(), key=lambda key: key.name != "name")
    return {key.name: key for key in keys if key.fits_a_cell}


def _steps_of_load(load: Any) -> int | None:
    """The number of steps in a load that has been read, or None if it is not valid."""
    try:
        return Load.from_dict(load).steps
    except InputError:  # validating the whole study will report this, with its place
        return None


def _each_entry(data: Entry, tables: tuple[str, ...]) -> Iterator[tuple[Entry, str]]:
    """Yield each entry of these lists in `data`, with the words that name it in a message."""
    for table in tables:
        entries = data.get(table)
        for number, entry in enumerate(entries if isinstance(entries, list) else (), 1):
            if isinstance(entry, dict):
                name = repr(entry["name"]) if "name" in entry else f"entry {number}"
                yield entry, f"{table} {name}"


def _entries(reader: Reader, value: Any, keys: Mapping[str, Key], place: str) -> Any:
    """Expand a list of components, so that each item is one entry.

    A reference becomes an entry for each row of its table, and an entry that uses `each` or
    `each_of` becomes several. A value that is no list is left for the model to refuse.
    """
    value = [value] if _is_reference(value) else value
    if not isinstance(value, list):
        return value
    entries: list[Any] = []
    with errors_at(place):
        for item in value:
            for entry in reader.rows(item, keys) if _is_reference(item) else [item]:
                entries += _expand_each(reader, entry)
    return entries


def _references_with_each(value: Any) -> list[Entry]:
    """The references within an entry that use `each` or `each_of`."""
    if _is_reference(value):
        return [value] if value.keys() & {"each", "each_of"} else []
    parts = value.values() if isinstance(value, dict) else ()
    return [reference for part in parts for reference in _references_with_each(part)]


def _expand_each(reader: Reader, entry: Any) -> Iterator[Any]:
    """Yield a copy of an entry for each column or label that its `each` or `each_of` covers.

    Each copy reads only its own column or rows, and is named after them. Any other entry is yielded
    as it is.
    """
    if not (references := _references_with_each(entry)):
        yield entry
        return
    for header in reader.series.entry_labels(references[0]):
        one = copy.deepcopy(dict(entry))
        for reference in _references_with_each(one):
            if reference.pop("each", None) is not None:
                reference["column"] = header
            elif isinstance(where := reference.get("where", {}), dict):
                reference["where"] = where | {str(reference.pop("each_of")): header}
        unit = re.search(r" ?[(\[].*[)\]]$", header)
        name = header[: unit.start()] if unit and unit.start() and measure_of(unit[0]) else header
        yield one | {"name": f"{entry['name']} {name}" if "name" in entry else name}


def _read_within(reader: Reader, part: Any, model: type[Model], place: str) -> None:
    """Replace the references within `part`, whose keys are those of `model`, at any depth."""
    if not isinstance(part, dict):
        return
    if "file" in part and place:
        where = "profile" if model is Load else "the key that it gives"
        raise InputError(f'{place}: file belongs within {where}: {{ file = "{part["file"]}" }}.')
    for key in (key for key in keys_of(model).values() if key.name in part):
        inner, value = f"{place}, {key.name}".removeprefix(", "), part[key.name]
        if key.part is InflowRecord:
            with errors_at(inner):
                part[key.name] = reader.inflow(value) if _is_reference(value) else _with_gaps(value)
        elif key.part and key.depth and key.kind != "percent":
            part[key.name] = _entries(reader, value, column_keys(key.part), inner)
            for entry, label in _each_entry(part, (key.name,)):
                _read_within(reader, entry, key.part, inner if place else label)
        elif _is_reference(value) and (key.is_series or key.depth or _curve_keys(key.part)):
            with errors_at(inner):
                part[key.name] = _read(reader, value, key, part)
        elif key.part:
            for item in value if isinstance(value, list) else [value]:
                _read_within(reader, item, key.part, inner)


def _curve_keys(curve: type[Model] | None) -> dict[str, Key]:
    """The keys of a model that is only lists side by side, as a power curve is, or else none.

    Each key is described as one cell of its list, so that a column of a table can give it.
    """
    keys = keys_of(curve) if curve else {}
    is_a_curve = all(key.depth == 1 and not key.part for key in keys.values())
    return {name: key._replace(depth=0) for name, key in keys.items() if is_a_curve}


def _read(reader: Reader, reference: Entry, key: Key, part: Entry) -> Any:
    """Read a reference in `part` as what its key takes: a series, a list of numbers or a curve."""
    if key.name.endswith("_by_period"):
        series = reader.series.by_period(reference, key, str(part.get("period", "year")))
        if key.is_series:
            return series
        is_nested = series.weather_years > 1 or key.depth > 1
        return (series.values if is_nested else series.values[0]).tolist()
    if key.is_series:
        return reader.series.by_step(reference, key, has_peak="peak" in part)
    if key.depth:
        return reader.numbers(reference, key)
    rows = reader.rows(reference, _curve_keys(key.part))
    return {name: [_required(row, name) for row in rows] for name in _curve_keys(key.part)}


def _required(row: TableEntry, key: str) -> Any:
    """The value of `key` in a row of a curve, where no cell may be blank."""
    if key not in row:
        raise InputError(f"{row.place(key)}: has no {key}. Fill it in, or name it in columns.")
    return row[key]


def _with_gaps(record: Any) -> Any:
    """Turn each nan of an inline inflow record into None. TOML has no null to mark a gap with."""
    if isinstance(record, dict) and isinstance(flows := record.get("flows"), list):
        record["flows"] = [None if isinstance(x, float) and math.isnan(x) else x for x in flows]
    return record


def _set_start(data: Entry, horizon: "Horizon", *, has_dated_load: bool) -> None:
    """Take the study's `start` from a dated load, or check it against the dates of the series."""
    times, calendar, name = horizon.times, horizon.calendar, horizon.set_by
    if times is None or calendar is None:
        return
    first, stated = as_datetime(calendar[0]), data.get("start")
    if stated is not None:
        firsts = [as_datetime(start) for start in times.starts[:, 0]]
        form = "%Y %m %d %H %M" if times.has_year and has_dated_load else "%m %d %H %M"
        if f"{stated:{form}}" not in [f"{each:{form}}" for each in firsts]:
            raise InputError(
                f"start is {stated:%Y-%m-%d %H:%M}, but {name} starts at {show(calendar[0])}. "
                "Make them agree, or remove start."
            )
    elif has_dated_load:
        data["start"] = first
    elif first.timetuple().tm_yday > 1 or calendar[0] % DAY:
        raise InputError(
            f"{name} starts at {show(calendar[0])}, and the load has no dates to align it with. "
            f"If the load starts then too, add start = {first.isoformat()} at the top of the study."
        )


def _set_labels(data: Entry, labels: tuple[str, ...]) -> None:
    """Take `weather_year_labels` from the files, or check the order of those that are stated.

    Weather years that are only numbered from 1 get no labels.
    """
    stated = data.get("weather_year_labels")
    if stated is None:
        is_numbered = labels == tuple(str(number) for number in range(1, len(labels) + 1))
        if not is_numbered and all(label.strip() and label.isprintable() for label in labels):
            data["weather_year_labels"] = labels
    elif isinstance(stated, list) and labels[:1] != ("1",):
        named = tuple(map(str, stated))
        if named != labels and set(named) == set(labels):
            raise InputError(
                f"weather_year_labels are in another order than the files' {', '.join(labels)}. "
                "Remove the key, or choose the order with weather_years."
            )


def _schedule_maintenance(data: Entry, reader: Reader) -> None:
    """Give each unit its windows from the study's schedule, and convert their dates."""
    units = [entry for entry, _ in _each_entry(data, UNIT_TABLES)]
    schedule = _entries(reader, data.pop("maintenance", []), maintenance.KEYS, "maintenance")
    if not isinstance(schedule, list) or not all(isinstance(window, dict) for window in schedule):
        raise InputError('maintenance: write it as { file = "..." }, or as [[maintenance]] tables.')
    maintenance.hand_to_units(schedule, units)
    calendar: Ints | None = None
    if "start" in data:
        calendar = np.array([data["start"]], dtype="datetime64[m]").astype(np.int64)
        dated = reader.horizon.calendar if reader.horizon else None
        calendar = dated if dated is not None and dated[0] == calendar[0] else calendar
    for unit in units:
        for window, _ in _each_entry(unit, ("maintenance",)):
            with errors_at(f"maintenance of {unit.get('name')!r}"):
                maintenance.convert_ends(window, calendar)
