"""Reads a study from a study file with its tables, a ready study, a PRAS file or a results file."""

import os
import re
import tomllib
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from mcsim.errors import InputError, StudyWarning
from mcsim.io.file_references import read_references
from mcsim.io.read_progress import Listener, listening
from mcsim.io.ready import describe_choices, ready_studies
from mcsim.io.tables.checks import errors_at
from mcsim.io.tables.entries.components import TableEntry
from mcsim.io.tables.files import Files
from mcsim.io.tables.formats.decoding import decode, nearest_file, read_bytes
from mcsim.io.tables.formats.detection import HDF5
from mcsim.io.tables.keys import keys_of
from mcsim.model import Maintenance, Study
from mcsim.model.base.messages import describe
from mcsim.model.resources.kinds import RESOURCE_TABLES, UNIT_TABLES

_TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xls", ".ods", ".parquet")
# For a line that is not valid TOML: a pattern of a common slip, and its fix. The first match wins.
_TYPING_SLIPS = (
    ("[\u201c\u201d\u2018\u2019\u201e]", 'Use straight quotes (").'),
    ("[\u00a0\u2212\u2013]", "Retype it: it has a word processor's space or dash."),
    (r"\\", "Write a path with forward slashes."),
    (r"= *-?\d+,\d", "Write numbers with a decimal point and no thousands separator."),
    (r"= *[\d.]+ *%", "Write a fraction, such as 0.02 for 2 %."),
    (r"= *-?[\d.]+ *[^\W\d]", "Write the number without its unit."),
    (r"= *(True|False|TRUE|FALSE)", "Write true and false in lower case."),
    (r"= *[^\W\d]", 'Put text in quotes, as in name = "Coast".'),
    (r"\{[^}]*$", "Keep { ... } on one line."),
    (r"^\s*\[\[", "To combine a file with other entries, make the file an entry like them."),
)


def load_study(path_or_name: str | os.PathLike[str], *, progress: Listener | None = None) -> Study:
    """Read a study file, a ready study by name, a PRAS file, or the study in a results file.

    `progress` is called with the file being read, the bytes read so far, and the bytes in all.
    """
    with listening(progress):
        return read_study(path_or_name)[0]


def read_study(
    path: str | os.PathLike[str], *, data_folder: Path | None = None
) -> tuple[Study, list[str]]:
    """The study, and its account: a line for the user about each table that was read.

    The paths of tables are relative to the study file, or to `data_folder` if that is given.
    """
    file = _locate(path)
    if file.suffix.lower() == ".nc":
        from mcsim.io.netcdf import open_results
        from mcsim.results.embedding import embedded_study

        return embedded_study(open_results(file)), []
    return keeping_warnings(lambda: _read(file, data_folder))


def keeping_warnings(read: Callable[[], tuple[Study, list[str]]]) -> tuple[Study, list[str]]:
    """Call `read`, raise each of its warnings once, and keep them in the study.

    They then appear among the notes of the study's results.
    """
    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", StudyWarning)
            study, account = read()
    finally:
        distinct = {(str(each.message), each.category): each for each in caught}
        for each in distinct.values():
            warnings.warn(each.message, stacklevel=4)
    messages = [message for message, category in distinct if issubclass(category, StudyWarning)]
    return study.with_reading_warnings(messages), account


def _read(file: Path, data_folder: Path | None) -> tuple[Study, list[str]]:
    """Read a study file or a PRAS file, and give the study and its account."""
    if file.suffix.lower() == ".pras" or read_bytes(file, 4) == HDF5:
        from mcsim.io.pras import read_pras

        return read_pras(file), []
    if file.suffix.lower() in _TABLE_SUFFIXES:
        raise InputError(
            f"{file} is a table, not a study. Name it in a study file: "
            "`mcsim init rts79 FOLDER` writes one to start from."
        )
    data = _parse(decode(read_bytes(file), str(file), None, fix="Save it as UTF-8."), file)
    with errors_at(str(file)):
        _lift_tables(data)
        _refuse_misplaced_keys(data)
    return study_of(data, Files(data_folder or file.parent), str(file))


def study_of(data: dict[str, Any], files: Files, place: str) -> tuple[Study, list[str]]:
    """The study and its account, from the keys of a study file, which may name `files`.

    `data` is changed in place. `place` begins any error message.
    """
    try:
        with errors_at(place):
            account = read_references(data, files)
            return Study.model_validate(data), account
    except ValidationError as error:
        raise InputError(_describe(error, data, place)) from None


def _locate(path: str | os.PathLike[str]) -> Path:
    """The file at `path`, or else that of the ready study with this name."""
    name = os.fspath(path)
    file = Path(os.path.expanduser(name))  # noqa: PTH111 (Path's raises for ~nobody)
    if os.path.isfile(file):  # noqa: PTH113 (Path's raises for a name that is too long)
        return file
    if ready := ready_studies().get(name.casefold()):
        return ready
    if name and os.path.isdir(file):  # noqa: PTH112
        inside = sorted(file.glob("*.toml"))
        fix = f"such as {inside[0]}" if inside else "which ends in .toml"
        raise InputError(f"{file} is a folder. Name a study file, {fix}.")
    fix = nearest_file(file) or f" {describe_choices(file.stem)}"
    raise InputError(f"{name} does not exist, as a file or as a ready study.{fix}")


def _parse(text: str, file: Path) -> dict[str, Any]:
    """Parse TOML. An error quotes the line, and gives the fix if the slip is a common one."""
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{file}: its brackets are nested too deeply.") from None
    except ValueError as error:
        number = re.search(r"at line (\d+)", str(error))
        lines = text.rstrip().split("\n")
        line = lines[min(int(number[1]), len(lines)) - 1 if number else -1].strip()
        fix = next((f" {fix}" for slip, fix in _TYPING_SLIPS if re.search(slip, line)), "")
        raise InputError(f"{file} is not valid TOML: {error}, in {line[:80]!r}.{fix}") from None


def _lift_tables(data: dict[str, Any]) -> None:
    """Move a line such as `units = { file = ... }` up to the study from a table like [load].

    Users write it where [[units]] would stand, and TOML then makes it a key of the table above.
    """
    for table in (key.name for key in keys_of(Study).values() if key.part and not key.depth):
        part = data.get(table)
        for key in (*RESOURCE_TABLES, "maintenance") if isinstance(part, dict) else ():
            if isinstance(data[table].get(key), dict) and isinstance(data.get(key, []), list):
                data[key] = [data[table].pop(key), *data.get(key, [])]


def _refuse_misplaced_keys(data: dict[str, Any]) -> None:
    """Refuse a key of the study itself that is written under a [table].

    In TOML such a key belongs to that table, however many blank lines come between.
    """
    for table, value in data.items():
        part = keys_of(Study)[table].part if table in Study.model_fields else None
        keys_of_part = {"name", "load", "start", *(keys_of(part) if part else ())}
        own_keys = set(Study.model_fields) - keys_of_part
        for entry in value if isinstance(value, list) else [value]:
            if not isinstance(entry, dict):
                continue
            misplaced = own_keys if table in UNIT_TABLES else {*own_keys, "maintenance"}
            for key in misplaced & entry.keys() - ({"units"} if "file" in entry else set()):
                raise InputError(
                    f"{key} is written under [{table}], but is a key of the study itself. "
                    "Move it above the first [table]."
                )


def _describe(error: ValidationError, data: dict[str, Any], file: str) -> str:
    """The model's message for an error, with the file, row and column if a table gave the value."""
    message, problem = describe(error, data, file), error.errors()[0]
    place, part = "", data
    for key in (*problem["loc"], None):
        if isinstance(part, TableEntry):
            place = f" See {part.place(key)}."
            if problem["type"] == "missing" and key not in part.column_of:
                place = (
                    f" {part.table.name} has no column for it: name one with "
                    f'columns = {{ {key} = "..." }}, or give a value in defaults.'
                )
        try:
            part = part[key]  # type: ignore[index]
        except (LookupError, TypeError):
            break
    if place:
        message = message.replace("this key is required. Add it", "a value is required")
    return message + (place if problem["loc"] else _rows_named(message, data))


def _rows_named(message: str, data: dict[str, Any]) -> str:
    """A sentence that points to the table rows of the components that `message` names, or "".

    It serves errors in how the parts of a study fit together, which belong to no single key.
    """
    tables = (data.get(table, ()) for table in (*RESOURCE_TABLES, "ties", "areas"))
    named = [entry for entries in tables for entry in entries if repr(entry["name"]) in message]
    if "maintenance of" in message:
        windows = [window for entry in named for window in entry.get("maintenance", ())]
        named = [w for w in windows if f"hour {Maintenance.from_dict(w).span[1]:g}," in message]
    rows = [entry for entry in named if isinstance(entry, TableEntry)][:3]
    if rows and "unknown area" in message and "area" in rows[0].column_of:
        fix = "" if data.get("areas") else " To study one area, list that column in ignore."
        return f" See {rows[0].place('area')}.{fix}"
    return f" See {' and '.join(row.place() for row in rows)}." if rows else ""
