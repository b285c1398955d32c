"""Shows one table of a draft as fields to edit. Its columns and their help come from the model."""

from collections.abc import Callable
from functools import partial
from typing import Any

from nicegui import ui

import mcsim
from mcsim.ui.cells import Column, cell_text, columns_of, summary_of, title_of
from mcsim.ui.draft import AREA_KEYS, LISTS, Draft, Row
from mcsim.ui.widgets import QUIET, button, field, form

_ROWS_PER_PAGE = 15
_SINGULAR = {
    "energy_limited": "an energy-limited unit",
    "wind": "a wind farm",
    "run_of_river": "a run-of-river plant",
    "storage": "a battery or other store",
}
_ADVICE = {
    "units": "Give any two of MTTF, MTTR and forced outage rate.",
    "wind": "Wind with a series of output is a unit.",
    "storage": "Without outage data, a store never fails.",
    "study": "Changing the power unit or the step converts none of the numbers in the study.",
    "load": "Load = scale * profile + shift. A peak first scales the profile to it.",
    "areas": "The first area that is added takes the load and all resources.",
}
# These are the least widths of some columns, in rem.
_WIDTHS = {"name": 9.5, "category": 9, "outage_curve": 10, "count": 4, "mttf": 4.5, "mttr": 4.5}
Pick = Callable[[Column, Any, Callable[[Any], None]], None]
"""Lets the user fill a cell from a file. It takes the cell's column, its present value, and a
function to call with the new value."""


class Editor:
    """The fields of one table of a draft. `on_edit` is called after each change to the draft."""

    def __init__(self, draft: Draft, table: str, on_edit: Callable[[], None], pick: Pick) -> None:
        self._draft, self._table, self._on_edit, self._pick = draft, table, on_edit, pick
        self._columns, self._page = draft.columns(table), 1
        self._container = ui.column().classes("w-full")
        self._show()

    def _show(self, page: int | None = None) -> None:
        """Draw the table as a grid, or as a form if it can have only one row."""
        draft, table = self._draft, self._table
        keys = draft.keys(table)
        with self._container.clear():
            part = columns_of(mcsim.Study).get(table)
            about = part.help if part and table != "load" else ""  # that assumes no areas
            ui.label(f"{about} {_ADVICE.get(table, '')}").classes(QUIET)
            if table in LISTS or len(draft.rows(table)) > 1:
                self._show_grid(keys, page or self._page)
                return
            with form():
                for key in keys:
                    cell = self._cell(draft.rows(table)[0], key, 1)
                    cell.props.update(label=self._heading(key), hint=self._help(key))
                    cell.props("stack-label")
            self._offer_keys(keys)

    def _show_grid(self, keys: list[str], page: int) -> None:
        """Draw one page of rows, with the buttons that add rows and columns below them."""
        draft, table, is_list = self._draft, self._table, self._table in LISTS
        rows = draft.rows(table)
        owners = [] if is_list else list(draft.owned_rows(table))
        pages = max(1, -(-len(rows) // _ROWS_PER_PAGE))
        self._page = min(page, pages)
        first = (self._page - 1) * _ROWS_PER_PAGE
        widths = " ".join(f"minmax({self._width(key)}rem, 14rem)" for key in keys)
        grid = ui.grid(columns=f"{widths} 2.5rem" if is_list else f"max-content {widths}")
        grid.visible = bool(rows)
        with grid.classes("w-full gap-1 items-end overflow-x-auto"):
            for key in keys if is_list else ["", *keys]:
                with ui.label(key and self._heading(key)).classes("font-medium px-1"):
                    if key:
                        ui.tooltip(self._help(key)).classes("text-sm").props("max-width=24rem")
            if is_list:
                ui.label()
            for number, row in enumerate(rows[first : first + _ROWS_PER_PAGE], first + 1):
                if owners:
                    owner = draft.areas.get(owners[number - 1] or "", "The whole system")
                    ui.label(owner).classes("self-center pr-2")
                for key in keys:
                    self._cell(row, key, number)
                if is_list:
                    remove = ui.button(icon="delete", color="grey-7")
                    remove.on_click(partial(self._remove, row)).props("flat")
                    remove.props["aria-label"] = f"Remove {table} {number}"
        with ui.row().classes("items-center"):
            if is_list:
                one = _SINGULAR.get(table, title_of(table).lower().removesuffix("s"))
                article = "" if table in _SINGULAR else "an " if one[0] in "aeio" else "a "
                button(f"Add {article}{one}", self._add, icon="add").props("flat")
            if rows:
                self._offer_keys(keys)
            if pages > 1:
                pager = ui.pagination(1, pages, value=self._page).props("max-pages=9")
                pager.on_value_change(lambda event: self._show(event.value))
        with ui.expansion("What the columns mean").props("dense").classes(f"w-full {QUIET}"):
            ui.label("An empty cell is a key left out. Write a list as [1, 2].")
            with ui.grid(columns="max-content 1fr").classes("gap-y-1"):
                for key in dict.fromkeys([*keys, *self._columns]):
                    ui.label(title_of(key)).classes("font-medium")
                    ui.label(self._help(key))

    def _offer_keys(self, shown: list[str]) -> None:
        """Add a menu of the table's keys that are not shown, from which to add a column."""

        def add(key: str) -> None:
            self._draft.extra_keys[self._table].add(key)
            self._show()

        if others := {key: self._heading(key) for key in self._columns if key not in shown}:
            field(None, add, label="Show another key", choices=others).classes("w-56")

    def _width(self, key: str) -> float:
        """Choose a column's least width in rem. One that holds long values is wider."""
        values = [row.get(key) for row in self._draft.rows(self._table)]
        if any(summary_of(x) or (key not in _WIDTHS and len(cell_text(x)) > 12) for x in values):
            return 11
        column = self._columns[key]
        return _WIDTHS.get(key, 7 if column.takes_a_file or column.is_text else 6)

    def _heading(self, key: str) -> str:
        return self._columns[key].heading(self._draft.power_unit)

    def _help(self, key: str) -> str:
        """Give a key's description, in the study's own power unit."""
        power = self._draft.power_unit
        text = self._columns[key].help.replace("the study's power unit times hours", f"{power}h")
        return text.replace("the study's power unit", power)

    def _cell(self, row: Row, key: str, number: int) -> ui.element:
        """Make the field for one cell. Screen readers know its row by `number`, from 1."""

        def change(value: Any) -> None:
            row[key] = value
            self._on_edit()

        def replace(value: Any) -> None:
            change(value)
            self._show()

        column, value, name = self._columns[key], row.get(key), f"{self._table} {number} {key}"
        if key in AREA_KEYS:
            return field(value, change, name=name, choices=self._draft.areas)
        if column.choices and not column.takes_a_file:
            text = cell_text(value) or column.default
            return field(text, change, name=name, choices=column.choices)
        summary = summary_of(value)
        cell = field(summary or cell_text(value), change, name=name)
        cell.props["placeholder"] = column.default
        if summary:
            cell.props("readonly")
        if column.takes_a_file:
            with cell.add_slot("append"):
                pick = ui.button(icon="show_chart", color="grey-6").props("flat dense size=xs")
                pick.on_click(lambda: self._pick(column, row.get(key), replace)).tooltip(
                    "Take it from a file"
                )
                pick.props["aria-label"] = f"File for {name}"
        return cell

    def _add(self) -> None:
        self._draft.add_row(self._table)
        self._on_edit()
        self._show(page=len(self._draft.rows(self._table)))

    def _remove(self, row: Row) -> None:
        self._draft.remove_row(self._table, row)
        self._on_edit()
        self._show()
