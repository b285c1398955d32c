"""Shows the first rows of an uploaded table, with the fields that pick its columns."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from nicegui import background_tasks, run, ui

from mcsim import InputError
from mcsim.io.tables.preview import Preview
from mcsim.ui.assembly import UNUSED, TableUse
from mcsim.ui.cells import title_of
from mcsim.ui.widgets import FAULT, QUIET, field, form

_MOST_COLUMNS = 80
_AUTOMATIC = "?"
_COMBINATIONS = {"sum": "Parts to add up", "columns": "Weather years"}
_EACH = {"load": "An area each", "output": "A unit each"}
_SERIES_ROLES = "load output temperature cell"
# Each field has a label, a hint, and the roles in which it is shown. The roles "cell" and "record"
# are those of a table that fills one cell of the editor with a series or with river flows.
_FIELDS = {
    "name": ("Name", "Default: the column's.", "output"),
    "category": ("Category", "Such as solar.", "output"),
    "area": ("Area", "Only in a study with areas.", "load output"),
    "unit": ("Unit", "Such as kW. Default: the header's.", f"{_SERIES_ROLES} record"),
    "scale": ("Multiply by", "Such as the capacity, for capacity factors.", "load output cell"),
    "time_zone": ("Time zone", "Such as Europe/Oslo.", _SERIES_ROLES),
    "fill_gaps": ("Fill gaps up to (h)", "Default: a gap is an error.", _SERIES_ROLES),
}


class Picker:
    """The fields that edit one use of a table, in place. `on_edit` is called after each edit."""

    def __init__(
        self, use: TableUse, files: Mapping[str, bytes], on_edit: Callable[[], None]
    ) -> None:
        self._use, self._files, self._on_edit = use, files, on_edit
        self._preview: Preview | str | None = None
        self._table = ui.column().classes("w-full gap-2")
        with form():
            for key, (label, hint, roles) in _FIELDS.items():
                if use.role in roles.split():
                    field(use.typed.get(key), partial(self._type, key), label=label, hint=hint)
            hint = "Any that a message asks for, such as header_row = 3."
            more = field(use.other_keys, self._type_other_keys, label="Other keys", hint=hint)
            more.props("debounce=500").classes("col-span-2")
        background_tasks.create(self._load_preview())

    async def _load_preview(self) -> None:
        """Read the table in the background, and show its first rows or else the error.

        The result is dropped if the user has typed other keys since, as they may change how it is
        read.
        """
        other_keys = self._use.other_keys
        try:
            preview: Preview | str | None = await run.io_bound(self._use.preview, self._files)
        except InputError as error:
            preview = str(error)
        is_current = other_keys == self._use.other_keys and not self._table.is_deleted
        if is_current and preview != self._preview:
            self._preview = preview
            self._show()

    def _show(self) -> None:
        use, preview = self._use, self._preview
        with self._table.clear():
            if not isinstance(preview, Preview):
                ui.label(preview or "").classes(FAULT)
                return
            headers = preview.headers[:_MOST_COLUMNS]
            grid = ui.grid(columns=f"repeat({len(headers)}, minmax(10rem, max-content))")
            with grid.classes("w-full gap-x-2 gap-y-0.5 overflow-x-auto"):
                if use.keys is not None:
                    self._show_keys(preview)
                for header in headers:
                    ui.label(header).classes("font-medium border-b border-gray-300 px-1")
                for row in preview.first_rows:
                    for text in row[:_MOST_COLUMNS]:
                        ui.label(text).classes(f"px-1 truncate max-w-xs {QUIET}")
            size = f"Rows: {preview.rows:,}. Columns: {len(preview.headers):,}."
            ui.label(size).classes(f"text-xs {QUIET}")
            if use.keys is None:
                self._show_values(preview)

    def _show_keys(self, preview: Preview) -> None:
        """For a list of components, put a menu above each column to choose its key."""
        use = self._use
        found = use.recognised(preview.headers)
        keys = {key: title_of(key) for key in use.keys or ()}
        for header in preview.headers[:_MOST_COLUMNS]:
            guess = f"{keys[found[header]]} (found)" if header in found else "Not recognised"
            choices = {_AUTOMATIC: guess, UNUSED: "Not used"} | keys
            change = partial(self._pick_key, header)
            picked = use.key_of.get(header, _AUTOMATIC)
            field(picked, change, name=f"Key of {header}", choices=choices)

    def _show_values(self, preview: Preview) -> None:
        """For a series, add the menus that pick its columns and say how several combine."""

        def pick(headers: list[str]) -> None:
            use.picked = [header for header in preview.headers if header in headers]
            combination.visible = len(use.picked) > 1
            self._on_edit()

        def combine(way: str) -> None:
            use.combination = way
            self._on_edit()

        use = self._use
        ways = _COMBINATIONS | ({"each": _EACH[use.role]} if use.role in _EACH else {})
        with form():
            label, headers = "Columns of values", preview.value_headers
            values = field(use.picked, pick, label=label, choices=headers, multiple=True)
            values.classes("col-span-2")
            combination = field(use.combination, combine, label="These columns are", choices=ways)
            combination.visible = len(use.picked) > 1
            if len(headers) > 2 and isinstance(values, ui.select):
                every = ui.button("Pick all", on_click=lambda: values.set_value(headers))
                every.props("flat no-caps").classes("justify-self-start")

    def _pick_key(self, header: str, key: str) -> None:
        self._use.key_of[header] = key
        if key == _AUTOMATIC:
            del self._use.key_of[header]
        self._on_edit()
        self._show()

    def _type(self, key: str, text: Any) -> None:
        self._use.typed[key] = text
        self._on_edit()

    async def _type_other_keys(self, text: str) -> None:
        self._use.other_keys = text
        self._on_edit()
        await self._load_preview()
