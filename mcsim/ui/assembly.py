"""Puts a study file together from uploaded tables and the columns picked in them."""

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
from mcsim.ui.cells import columns_of, title_of, value_of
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
"""What a table can be to a study."""
_SERIES_OF_HEADER = {
    "load": "load|demand|consum",
    "temperature": "temp",
    "output": "solar|wind|pv",
}


@dataclass(eq=False)
class Use:
    """One use of a table. `typed` holds the text of its fields, and `more` any other keys."""

    file: str
    sheet: str | None = None
    role: str = UNUSED
    key_of: dict[str, str] = field(default_factory=dict)
    """Of a list: the keys picked by hand, by header."""
    picked: list[str] = field(default_factory=list)
    """Of a series: the headers of its values."""
    several: str = ""
    """How they combine: "sum", "columns" or "each". A wrong default would look right."""
    typed: dict[str, str] = field(default_factory=dict)
    more: str = ""

    @property
    def title(self) -> str:
        return self.file + (f", sheet {self.sheet}" if self.sheet else "")

    @property
    def keys(self) -> dict[str, Key] | None:
        """Those that a column can give, or None for a series."""
        return column_keys(_COMPONENTS[self.role]) if self.role in _COMPONENTS else None

    def take_role(self, role: str) -> Self:
        """Picks made for another role are forgotten, since they would be out of sight."""
        self.role, self.key_of, self.picked, self.several, self.typed = role, {}, [], "", {}
        return self

    def preview(self, files: Mapping[str, bytes]) -> Preview:
        with stored({self.file: files[self.file]}) as folder, collecting_warnings():
            file = f"./{self.file}" if self.file.startswith("~") else self.file
            return preview(folder, self._where() | self._more() | {"file": file}, self.keys)

    def recognised(self, headers: tuple[str, ...]) -> dict[str, str]:
        """The keys that the reader finds for the headers not picked by hand."""
        keys = [key for key in self.keys or () if key not in self.key_of.values()]
        return recognised([header for header in headers if header not in self.key_of], keys)

    def reference(self) -> dict[str, Any]:
        """The `{ file = ... }` of a study file. Only picks are written, so the reader's own
        doubts about the other columns still come up."""
        reference = self._where()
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
                if not self.several:
                    raise InputError(
                        f"{self.title}: say what its columns are, such as parts to add."
                    )
                reference[self.several] = list(self.picked)
            elif self.picked:
                reference["column"] = self.picked[0]
            reference |= {key: self.text(key) for key in ("unit", "time_zone") if self.text(key)}
            for key in filter(self.text, ("scale", "fill_gaps")):
                reference[key] = _number(self.text(key), f"{self.title}, {key}")
        for key, value in self._more().items():
            own = reference.get(key)
            are_alike = type(own) is type(value)
            if are_alike and key == "ignore":
                value = list(dict.fromkeys([*reference[key], *map(str, value)]))
            reference[key] = own | value if are_alike and isinstance(own, dict) else value
        return reference

    def text(self, key: str) -> str:
        return self.typed.get(key, "").strip()

    def _where(self) -> dict[str, Any]:
        return {"file": self.file} | ({"sheet": self.sheet} if self.sheet else {})

    def _more(self) -> dict[str, Any]:
        for text in (f"x = {{ {self.more.strip().rstrip(',.')} }}", f"[x]\n{self.more}"):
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


def uses_of(name: str, content: bytes) -> list[Use]:
    """One for a file, or for each sheet of a workbook."""
    sheets = sheet_titles(content, name)
    return [Use(name, sheet) for sheet in sheets] if len(sheets) > 1 else [Use(name)]


class Assembly:
    def __init__(self) -> None:
        self.files: dict[str, bytes] = {}
        self.uses: list[Use] = []
        self.settings = {"name": "My study", "power_unit": "MW", "step_hours": "1"}

    def add(self, files: Mapping[str, bytes]) -> None:
        """A file of a name already here replaces it, and keeps its picks."""
        if studies := [name for name in files if name.lower().endswith((".toml", ".pras"))]:
            raise InputError(f"{studies[0]} is a study, not a table. Use Upload a study.")
        with stored(files):  # refuses what is unsafe before anything is kept
            pass
        for name, content in files.items():
            is_new, self.files[name] = name not in self.files, content
            for use in uses_of(name, content) if is_new else ():
                self.uses += self._as_list(use) or self._as_series(use) or [use]

    def study_file(self) -> str:
        data: dict[str, Any] = {key: text for key, text in self.settings.items() if text.strip()}
        if "step_hours" in data:
            data["step_hours"] = _number(data["step_hours"].strip(), "step_hours")
        loads = [use for use in self.uses if use.role == "load"]
        if not loads:
            raise InputError(f'There is no load yet. Add its table, as "{ROLES["load"]}".')
        for use in (use for use in self.uses if use.role != UNUSED):
            reference, area = use.reference(), use.text("area")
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
                unit = {key: text for key, text in names.items() if text}
                unit |= {"category": use.text("category")} if use.text("category") else {}
                entry = unit | {"capacity": reference, "forced_outage_rate": 0}
                data.setdefault("units", []).append(entry)
            else:
                data.setdefault(use.role, []).append(reference)
        return as_toml(data)

    def contents(self) -> dict[str, bytes]:
        """The study file, and the tables that it reads."""
        used = {use.file: self.files[use.file] for use in self.uses if use.role != UNUSED}
        return {STUDY_FILE: self.study_file().encode()} | used

    def read(self) -> tuple[mcsim.Study, list[str]]:
        try:
            return read_upload(STUDY_FILE, self.contents())
        except InputError as error:
            raise InputError(str(error).removeprefix(f"{STUDY_FILE}: ")) from None

    def review(self) -> Review:
        """The study's checks, and doubts about what was and was not picked."""
        study, account = self.read()
        doubts = []
        for title in dict.fromkeys(use.title for use in self.uses):
            uses = [use for use in self.uses if use.title == title and use.role != UNUSED]
            if not uses:
                doubts.append(f"{title} is not used.")
            elif all(use.keys is None and use.picked for use in uses):
                named = {header for use in uses for header in use.picked}
                headers = uses[0].preview(self.files).value_headers
                left = [h for h in headers if h not in named and not any(h in u.more for u in uses)]
                doubts += [f"{title}: did not use {some_of(list(map(repr, left)))}."] * bool(left)
        doubts += [
            f"{unit.name!r} never gives more than 1 {study.power_unit}. If its column holds "
            'capacity factors, put its capacity in "Multiply by".'
            for unit in study.units
            if isinstance(unit.capacity, mcsim.Series) and 0 < unit.capacity.values.max() <= 1
        ]
        review = review_of(study, account)
        return review._replace(warnings=[*review.warnings, *doubts])

    def _headers(self, use: Use, role: str) -> Preview | None:
        try:
            return Use(use.file, use.sheet, role).preview(self.files)
        except InputError:  # shown beside the table
            return None

    def _as_list(self, use: Use) -> list[Use]:
        """The kind of list whose keys its headers name best, if they name enough of them."""
        if (series := self._headers(use, "load")) and series.rows > 5000:
            return []
        if (top := self._headers(use, "units")) is None:
            return []
        scores = {}
        for role, model in _COMPONENTS.items():
            found = set(Use(use.file, role=role).recognised(top.headers).values())
            needed = {key for key, column in columns_of(model).items() if column.is_required}
            if len(found - {"area", "category"}) >= 2:
                scores[role] = len(found) - len(needed - found)
        return [Use(use.file, use.sheet, max(scores, key=scores.__getitem__))] if scores else []

    def _as_series(self, use: Use) -> list[Use]:
        """A use for each kind of series that its headers, or else its name, tell of."""
        if (top := self._headers(use, "load")) is None or not top.value_headers:
            return []
        uses = []
        for role, words in _SERIES_OF_HEADER.items():
            if named := [h for h in top.value_headers if re.search(words, h, re.IGNORECASE)]:
                picked = named if len(named) == 1 else []  # only the user knows how they combine
                uses.append(Use(use.file, use.sheet, role, picked=picked))
        only = top.value_headers if len(top.value_headers) == 1 else []
        roles = [r for r, words in _SERIES_OF_HEADER.items() if re.search(words, use.title.lower())]
        return uses or [Use(use.file, use.sheet, role, picked=only) for role in roles[:1]]


def _number(text: str, place: str) -> Any:
    try:
        return value_of(text)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
