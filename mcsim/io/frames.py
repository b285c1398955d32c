"""Builds a study whose tables or series are pandas data, by the same rules as for files.

Each data frame is given a made-up file name and laid out as a `Grid`. From there on, the reader of
tables treats it as it would a file.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mcsim.errors import InputError
from mcsim.io.study_file import keeping_warnings, study_of
from mcsim.io.tables.checks import check_shape, errors_at
from mcsim.io.tables.files import Files
from mcsim.io.tables.formats.detection import refuse_keys_of_other_formats
from mcsim.io.tables.formats.grid import Column, Grid, column_of, grid_of
from mcsim.io.tables.notation.cells import Cell
from mcsim.io.tables.notation.dates import is_compact
from mcsim.io.tables.source import Source
from mcsim.model import Study
from mcsim.model.base.model import Model
from mcsim.model.study import TABLE_KEYS, is_table


class Frames(Files):
    """Stands in for a study's `Files`, and serves data frames under made-up file names."""

    def __init__(self) -> None:
        super().__init__(Path())
        self._grids: dict[str, Grid] = {}
        self._of_frame: dict[tuple[int, bool], Grid] = {}

    def add(self, frame: Any, name: str, *, is_table: bool) -> str:
        """Hold a frame, and return its file name, which is `name` with a number if that is taken.

        `is_table` says that its rows are components. Any that have no name are named after the
        file.
        """
        file, number = name, 1
        while file in self._grids:
            file = f"{name} ({(number := number + 1)})"
        title = f"the data frame of {file}" if is_table else file
        if (key := (id(frame), is_table)) not in self._of_frame:
            self._of_frame[key] = _grid(frame, title, "name" if is_table else "time")
        self._grids[file] = replace(self._of_frame[key], name=title)
        return file

    def size(self, file: str) -> int:
        return 0

    def is_matrix(self, file: str, name: str) -> bool:
        return False

    def grid(self, source: Source, *, in_bulk: bool) -> Grid:
        refuse_keys_of_other_formats(source, "pandas", self._grids[source.file].name)
        return self._grids[source.file]


def study_of_frames(keys: Mapping[str, Any], place: str) -> Study:
    """Make a study of `keys`, in which pandas data may stand wherever a file could.

    A table may be a data frame, and `{"data": frame, ...}` stands for `{ file = ..., ... }`.
    `place` begins any error message.
    """
    frames = Frames()
    with errors_at(place or "Study"):
        data = _with_references(keys, frames, "", "")
    return keeping_warnings(lambda: study_of(data, frames, place or "Study"))[0]


def _with_references(value: Any, frames: Frames, key: str, owner: str) -> Any:
    """A copy of `value` with a reference to a file in place of each frame.

    `value` stands under `key`, in the part of the study that messages call `owner`.
    """
    if is_table(value, key):
        value = {"data": value}
    elif isinstance(value, Model) and key in TABLE_KEYS:
        return value.to_dict(defaults=False)
    if isinstance(value, list | tuple) and key in TABLE_KEYS:
        return [_with_references(item, frames, key, owner) for item in value]
    if not isinstance(value, Mapping):
        return value
    if "file" in value:
        raise InputError(f'{key}: files are read by load_study. Here, write {{"data": frame}}.')
    if "data" in value:
        return _reference(value, frames, key, owner)
    named = repr(value["name"]) if key and "name" in value else ""
    owner = named or " ".join(filter(None, (owner, key)))
    return {
        name: _with_references(item, frames, name, owner)
        for name, item in value.items()
        if item is not None
    }


def _reference(value: Mapping[str, Any], frames: Frames, key: str, owner: str) -> dict[str, Any]:
    """Add the frame in `{"data": frame, ...}` to `frames`, and return the reference to it."""
    place, data = f"{owner} {key}".strip(), value["data"]
    if not isinstance(data, pd.DataFrame | pd.Series):
        raise InputError(
            f"{place or 'data'}: data must be a pandas Series or DataFrame, not "
            f"{type(data).__name__}. Convert it, or give the values without a dictionary."
        )
    is_entries = key in TABLE_KEYS
    file = frames.add(data, place if is_entries else f"the data of {place}", is_table=is_entries)
    options = {name: _plain(item) for name, item in value.items() if name != "data"}
    if isinstance(defaults := value.get("defaults"), Mapping):
        options["defaults"] = _with_references(defaults, frames, "defaults", place)
    return {"file": file} | {name: item for name, item in options.items() if item is not None}


def _plain(option: Any) -> Any:
    """An option with its NumPy and pandas values turned into those that TOML would give."""
    if isinstance(option, Mapping):
        return {name: _plain(item) for name, item in option.items()}
    if isinstance(option, list | tuple | range | np.ndarray | pd.Index):
        return [_plain(item) for item in option]
    return option.item() if isinstance(option, np.generic) else option


def _grid(data: Any, title: str, index_header: str) -> Grid:
    """Lay out a Series or DataFrame as a grid.

    The index is a column too, unless it has no name and only numbers the rows. An index without a
    name is headed `index_header`.
    """
    if isinstance(data, pd.Series):
        data = data.to_frame("value" if data.name is None else data.name)
    check_shape(title, len(data), data.size)
    columns = [(_header(label), _column(values)) for label, values in data.items()]
    taken = {header.casefold() for header, _ in columns}
    for level in reversed(range(data.index.nlevels)):
        labels = data.index.get_level_values(level)
        is_count = labels.dtype.kind in "iuf" and not all(is_compact(str(x)) for x in labels[:48])
        if labels.name is None and is_count and columns:
            continue
        header = index_header if labels.name is None else _header(labels.name)
        column = _column(labels.to_series())
        if header.casefold() not in taken:
            columns.insert(0, (header, column))
        elif not any(labels.equals(pd.Index(values)) for _, values in data.items()):
            columns.insert(0, ("index", column))
    return grid_of(title, columns, len(data))


def _header(label: Any) -> str:
    """The header for a column's label. The levels of a MultiIndex are joined with spaces."""
    return " ".join(map(str, label)) if isinstance(label, tuple) else str(label)


def _column(values: Any) -> Column:
    """Convert a pandas Series. Numbers stay numbers, and times become text."""
    if isinstance(values.dtype, pd.PeriodDtype):
        values = values.dt.to_timestamp()
    if values.dtype.kind == "M":
        form = "%Y-%m-%d %H:%M:%S" + ("" if values.dt.tz is None else "%z")
        return Column.of(values.dt.strftime(form).fillna("").tolist())
    if values.dtype.kind in "iuf":
        is_short = values.dtype.kind == "f" and values.dtype.itemsize == 4
        return column_of(values.to_numpy(np.float32 if is_short else float, na_value=np.nan))
    return Column.of([_cell(value) for value in values.tolist()])


def _cell(value: Any) -> Cell:
    """The cell for a value of any type. A list is joined with semicolons, as in a file."""
    if isinstance(value, Iterable) and not isinstance(value, str | bytes):
        return ";".join(map(str, value))
    if pd.isna(value):
        return ""
    if isinstance(value, Real) and not isinstance(value, bool):
        return float(value)
    return str(value).strip()
