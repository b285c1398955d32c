"""Writes a study as a study file, with its series and inflow records in CSV files beside it."""

import math
import os
import re
from pathlib import Path
from typing import Any

import tomli_w

from mcsim.io.new_files import write_new_files
from mcsim.model import InflowRecord, Series, Study


def save_study(study: Study, path: str | os.PathLike[str]) -> Path:
    """Write `study` so that `load_study` gives it back exactly, and return the study file's path.

    `path` is a file name that ends in .toml, or a folder to hold study.toml. No file is replaced.
    """
    target = Path(path).expanduser()
    if target.suffix.lower() != ".toml":
        target /= "study.toml"
    files = _DataFiles(target)
    data = study.to_dict(defaults=False)
    data = {key: value for key, value in data.items() if value != {}}
    text = as_toml(files.extract(data, ()))
    write_new_files({target: text.encode()} | files.contents)
    return target


class _DataFiles:
    """Collects the CSV files to be written beside a study file. Equal data shares one file."""

    def __init__(self, study_file: Path) -> None:
        self.contents: dict[Path, bytes] = {}
        self._study_file = study_file
        self._name_of: dict[str, str] = {}
        self._taken: set[str] = set()

    def extract(self, value: Any, place: tuple[str, ...]) -> Any:
        """A copy of `value` with a reference to a file for each series and inflow record.

        `place` holds the names and keys that lead to the value, and its file is named after them.
        """
        if isinstance(value, Series):
            names = [f"weather_year_{year + 1}" for year in range(value.weather_years)]
            rows = (",".join(map(repr, row)) for row in value.values.T.tolist())
            header = ",".join(names) if len(names) > 1 else "value"
            reference = self._add("\n".join([header, *rows]), place)
            reference["time"] = False
            return reference | ({"columns": "*"} if len(names) > 1 else {})
        if isinstance(value, list):
            return [self.extract(item, place) for item in value]
        if not isinstance(value, dict):
            return value
        if "flows" in value:
            return self._inflow(value, place)
        if place and "name" in value:
            place = (value["name"],)
        return {key: self.extract(item, (*place, key)) for key, item in value.items()}

    def _inflow(self, fields: dict[str, Any], place: tuple[str, ...]) -> dict[str, Any]:
        """A reference to an inflow record's file, or the record itself if no table can hold it."""
        record = InflowRecord.from_dict(fields)
        if record.periods[0].item() != record.start:  # a table dates a month by its first day
            return fields | {"flows": [math.nan if f is None else f for f in record.flows]}
        rows = (
            f"{period},{'' if flow is None else repr(flow)}"
            for period, flow in zip(record.periods, record.flows, strict=True)
        )
        reference = self._add("\n".join(["date,flow", *rows]), place)
        return reference | ({"allow_gaps": True} if None in record.flows else {})

    def _add(self, text: str, place: tuple[str, ...]) -> dict[str, Any]:
        """Hold a file with this text, unless there is one already, and return a reference to it."""
        if text not in self._name_of:
            words = re.sub(r"[^a-z0-9]+", "_", "_".join(place).lower()).strip("_")[-60:]
            name, number = words, 1
            while name in self._taken:
                number += 1
                name = f"{words}_{number}"
            self._taken.add(name)
            self._name_of[text] = f"{self._study_file.stem}_{name}.csv"
            self.contents[self._study_file.with_name(self._name_of[text])] = f"{text}\n".encode()
        return {"file": self._name_of[text], "decimal": "."}


def as_toml(data: dict[str, Any]) -> str:
    """The text of a study file, with a [table] for each part and a line for each key."""
    settings, tables = [], []
    for key, value in data.items():
        if isinstance(value, dict):
            tables.append(f"[{key}]\n{_lines(value)}")
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            tables += [f"[[{key}]]\n{_lines(entry)}" for entry in value]
        elif isinstance(value, str):  # tomli_w would drop a carriage return from several lines
            settings.append(tomli_w.dumps({key: value}, multiline_strings="\r" not in value))
        else:
            settings.append(_lines({key: value}))
    return "\n".join(["".join(settings), *tables]).lstrip()


def _lines(table: dict[str, Any]) -> str:
    """A line of TOML for each key, with `name` first."""
    keys = sorted(table, key=lambda key: key != "name")
    return "".join(f"{key} = {inline(table[key])}\n" for key in keys)


def inline(value: Any) -> str:
    """A value as TOML on one line."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {inline(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(inline, value)) + "]"
    return tomli_w.dumps({"x": value}).removeprefix("x = ").rstrip("\n")
