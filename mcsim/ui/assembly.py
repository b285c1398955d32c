"""Puts a study together from uploaded tables and the columns that the user picks in them.

Each table is given a role. It is either a series, such as the load, or a list with a row for each
component. The picks are written as an ordinary study file, which the ordinary reader then reads. So
the page understands a table just as the command line does, and the file can be downloaded.
"""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import PurePath
from typing import Any, Self

import mcsim
from mcsim import InputError
from mcsim.errors import some_of
from mcsim.io.file_references import column_keys
from mcsim.io.study_writer import as_toml
from mcsim.io.tables.formats.workbooks import sheet_titles
from mcsim.io.tables.keys import Key
from mcsim.io.tables.preview import Preview, preview, recognised
from mcsim.model.resources.kinds import KINDS
from mcsim.ui.cells import columns_of, title_of, value_at
from mcsim.ui.review import Review, review_of
from mcsim.ui.uploads import collecting_warnings, read_upload, stored

STUDY_FILE = "study.toml"
UNUSED = "-"
_COMPONENTS: dict[str, Any] = {kind.key: kind.model for kind in KINDS} | {
    "ties": mcsim.Tie,
    "maintenance": mcsim.Maintenance,
}
ROLES = (
    {"load": "Series: load", "output": "Series: solar, wind or other output"}
    | {"temperature": "Series: temperature"}
    | {table: f"List: {title_of(table).lower()}" for table in _COMPONENTS}
    | {UNUSED: "Not used"}
)
"""The roles that a table can have in a study, with the page's words for each."""
# A header or a file's name that matches one of these patterns suggests that role.
_ROLE_PATTERNS = {"load": "load|demand|consum", "temperature": "temp", "output": "solar|wind|pv"}


@dataclass(eq=False)
class TableUse:
    """One use of a table in a study: its role, and all that the user has picked for that role.

    A table may have several uses, such as one column for the load and another for solar output.
    """

    file: str
    sheet: str | None = None
    role: str = UNUSED
    key_of: dict[str, str] = field(default_factory=dict)
    """For a list, the key that the user has picked for each header."""
    picked: list[str] = field(default_factory=list)
    """For a series, the headers of the columns that hold its values."""
    combination: str = ""
    """How several picked columns combine, as the study file's key: "sum", "columns" or "each".
    It has no default, because a wrong one would give a result that looks right."""
    typed: dict[str, str] = field(default_factory=dict)
    """The text of fields such as the unit and the time zone, by their keys."""
    other_keys: str = ""
    """Any further keys of the file reference, typed as in a study file."""

    @property
    def title(self) -> str:
        return self.file + (f", sheet {self.sheet}" if self.sheet else "")

    @property
    def keys(self) -> dict[str, Key] | None:
        """The keys that the columns of a list can give, or None if the table is a series."""
        return column_keys(_COMPONENTS[self.role]) if self.role in _COMPONENTS else None

    def take_role(self, role: str) -> Self:
        """Change the role, and forget the picks of the old one, which would be out of sight."""
        self.role, self.key_of, self.picked, self.typed = role, {}, [], {}
        self.combination = ""
        return self

    def preview(self, files: Mapping[str, bytes]) -> Preview:
        """Read the table's headers and first rows from `files`, as this use would see them."""
        with stored({self.file: files[self.file]}) as folder, collecting_warnings():
            file = f"./{self.file}" if self.file.startswith("~") else self.file
            reference = self._file_and_sheet() | self._parsed_other_keys() | {"file": file}
            return preview(folder, reference, self.keys)

    def recognised(self, headers: tuple[str, ...]) -> dict[str, str]:
        """Find the key that the reader would give each header for which none was picked."""
        keys = [key for key in self.keys or () if key not in self.key_of.values()]
        return recognised([header for header in headers if header not in self.key_of], keys)

    def reference(self) -> dict[str, Any]:
        """Write this use as the `{ file = ... }` of a study file.

        Only what the user picked is written, so the reader still warns of its own guesses about the
        other columns. The typed `other_keys` are laid over the picks: tables and `ignore` lists are
        merged, and any other value is replaced.
        """
        reference = self._file_and_sheet()
        if self.keys is not None:
            headers: dict[str, list[str]] = {}
            for header, key in self.key_of.items():
                headers.setdefault(key, []).append(header)
            if ignored := headers.pop(UNUSED, None):
                reference["ignore"] = ignored
            if headers:
                reference["columns"] = {k: h[0] if len(h) == 1 else h for k, h in headers.items()}
        else:
            if len(self.picked) > 1:
                if not self.combination:
                    raise InputError(
                        f"{self.title}: say what its columns are, such as parts to add."
                    )
                reference[self.combination] = list(self.picked)
            elif self.picked:
                reference["column"] = self.picked[0]
            reference |= {key: self.text(key) for key in ("unit", "time_zone") if self.text(key)}
            for key in filter(self.text, ("scale", "fill_gaps")):
                reference[key] = value_at(f"{self.title}, {key}", self.text(key))
        for key, value in self._parsed_other_keys().items():
            own = reference.get(key)
            are_alike = type(own) is type(value)
            if are_alike and key == "ignore":
                value = list(dict.fromkeys([*reference[key], *map(str, value)]))
            reference[key] = own | value if are_alike and isinstance(own, dict) else value
        return reference

    def text(self, key: str) -> str:
        """The text that was typed in the field for `key`, or an empty string."""
        return self.typed.get(key, "").strip()

    def _file_and_sheet(self) -> dict[str, Any]:
        return {"file": self.file} | ({"sheet": self.sheet} if self.sheet else {})

    def _parsed_other_keys(self) -> dict[str, Any]:
        """Parse `other_keys`, which may be parted by commas or be on lines of their own."""
        typed = self.other_keys
        for text in (f"x = {{ {typed.strip().rstrip(',.')} }}", f"[x]\n{typed}"):
            try:
                (keys,) = tomllib.loads(text).values()
            except (ValueError, RecursionError):
                continue
            if "file" in keys:
                raise InputError(f"{self.title}: remove file from its other keys. Upload the file.")
            return keys
        raise InputError(
            f"{self.title}: cannot read its other keys. Write them as in a study file, with commas "
            'between them: header_row = 3, decimal = ",".'
        )


def uses_of(name: str, content: bytes) -> list[TableUse]:
    """Start a use with no role for a file, or one for each sheet if it has several."""
    sheets = sheet_titles(content, name)
    return [TableUse(name, sheet) for sheet in sheets] if len(sheets) > 1 else [TableUse(name)]


class Assembly:
    """A study in the making: the uploaded files, their uses, and a few settings as typed."""

    def __init__(self) -> None:
        self.files: dict[str, bytes] = {}
        self.uses: list[TableUse] = []
        self.settings = {"name": "My study", "power_unit": "MW", "step_hours": "1"}

    def add(self, files: Mapping[str, bytes]) -> None:
        """Add uploaded tables, and guess the role of each.

        A file whose name is already here replaces the old content, and keeps its picks.
        """
        if studies := [name for name in files if name.lower().endswith((".toml", ".pras"))]:
            raise InputError(f"{studies[0]} is a study, not a table. Use Upload a study.")
        with stored(files):  # refuses what is unsafe before anything is kept
            pass
        for name, content in files.items():
            is_new = name not in self.files
            self.files[name] = content
            for use in uses_of(name, content) if is_new else ():
                self.uses += self._as_list(use) or self._as_series(use) or [use]

    def study_file(self) -> str:
        """Write the settings and the uses of the tables as the text of a study file."""
        data: dict[str, Any] = {key: text for key, text in self.settings.items() if text.strip()}
        if "step_hours" in data:
            data["step_hours"] = value_at("step_hours", data["step_hours"])
        loads = [use for use in self.uses if use.role == "load"]
        if not loads:
            raise InputError(f'There is no load yet. Add its table, as "{ROLES["load"]}".')
        for use in (use for use in self.uses if use.role != UNUSED):
            reference, area = use.reference(), use.text("area")
            # With `each`, every column becomes an area or a unit, which its header names.
            splits = bool(reference.keys() & {"each", "each_of"})
            if use.role == "load" and (splits or area):
                named = {} if splits else {"name": area}
                data.setdefault("areas", []).append(named | {"load": {"profile": reference}})
            elif use.role == "load" and len(loads) > 1:
                raise InputError(f"{use.title}: there are several loads, so name this one's area.")
            elif use.role == "load":
                data["load"] = {"profile": reference}
            elif use.role == "temperature":
                if data.setdefault("temperature", reference) is not reference:
                    raise InputError(f"{use.title} is a second temperature. Use only one.")
            elif use.role == "output":
                own = use.picked[0] if len(use.picked) == 1 else PurePath(use.title).stem
                names = {"name": use.text("name") or ("" if splits else own), "area": area}
                names["category"] = use.text("category")
                unit = {key: text for key, text in names.items() if text}
                entry = unit | {"capacity": reference, "forced_outage_rate": 0}
                data.setdefault("units", []).append(entry)
            else:
                data.setdefault(use.role, []).append(reference)
        return as_toml(data)

    def contents(self) -> dict[str, bytes]:
        """Give the content of the study file and of each table that it reads, by name."""
        used = {use.file: self.files[use.file] for use in self.uses if use.role != UNUSED}
        return {STUDY_FILE: self.study_file().encode()} | used

    def read(self) -> tuple[mcsim.Study, list[str]]:
        """Read the study, and give it with a line about each table that was read."""
        try:
            return read_upload(STUDY_FILE, self.contents())
        except InputError as error:
            raise InputError(str(error).removeprefix(f"{STUDY_FILE}: ")) from None

    def review(self) -> Review:
        """Review the study, with warnings about tables and columns that were not picked."""
        study, account = self.read()
        doubts = []
        for title in dict.fromkeys(use.title for use in self.uses):
            uses = [use for use in self.uses if use.title == title and use.role != UNUSED]
            if not uses:
                doubts.append(f"{title} is not used.")
            elif all(use.keys is None and use.picked for use in uses):
                named = {header for use in uses for header in use.picked}
                headers = uses[0].preview(self.files).value_headers
                named |= {h for h in headers for use in uses if h in use.other_keys}
                if left := [repr(header) for header in headers if header not in named]:
                    doubts.append(f"{title}: did not use {some_of(left)}.")
        doubts += [
            f"{unit.name!r} never gives more than 1 {study.power_unit}. If its column holds "
            'capacity factors, put its capacity in "Multiply by".'
            for unit in study.units
            if isinstance(unit.capacity, mcsim.Series) and 0 < unit.capacity.values.max() <= 1
        ]
        review = review_of(study, account)
        return review._replace(warnings=[*review.warnings, *doubts])

    def _preview_as(self, use: TableUse, role: str) -> Preview | None:
        """Preview the table of `use` as if it had this role, or give None if it cannot be read."""
        try:
            return TableUse(use.file, use.sheet, role).preview(self.files)
        except InputError:  # shown beside the table
            return None

    def _as_list(self, use: TableUse) -> list[TableUse]:
        """Guess which kind of component a table lists. Give one use, or none if it is no list.

        A table of over 5,000 rows is taken for a series. Otherwise a kind qualifies if the headers
        name two of its keys, besides the area and the category. It scores a point for each key that
        is named, and loses one for each required key that is not. The highest score wins.
        """
        if (series := self._preview_as(use, "load")) and series.rows > 5000:
            return []
        if (table := self._preview_as(use, "units")) is None:
            return []
        scores = {}
        for role, model in _COMPONENTS.items():
            found = set(TableUse(use.file, role=role).recognised(table.headers).values())
            needed = {key for key, column in columns_of(model).items() if column.is_required}
            if len(found - {"area", "category"}) >= 2:
                scores[role] = len(found) - len(needed - found)
        best = max(scores, key=scores.__getitem__, default=None)
        return [TableUse(use.file, use.sheet, best)] if best else []

    def _as_series(self, use: TableUse) -> list[TableUse]:
        """Guess which series a table holds, from its headers or else from its name.

        This gives a use for each role that is found. A column is picked only if it is the sole
        match.
        """
        if (table := self._preview_as(use, "load")) is None or not table.value_headers:
            return []
        uses = []
        for role, words in _ROLE_PATTERNS.items():
            if named := [h for h in table.value_headers if re.search(words, h, re.IGNORECASE)]:
                picked = named if len(named) == 1 else []  # only the user knows how they combine
                uses.append(TableUse(use.file, use.sheet, role, picked=picked))
        only = table.value_headers if len(table.value_headers) == 1 else []
        roles = [r for r, words in _ROLE_PATTERNS.items() if re.search(words, use.title.lower())]
        return uses or [TableUse(use.file, use.sheet, role, picked=only) for role in roles[:1]]
