"""The card on which a study is made from tables."""

from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any

from nicegui import run, ui

import mcsim
from mcsim.ui.assembly import ROLES, UNUSED, Assembly, TableUse
from mcsim.ui.cells import columns_of
from mcsim.ui.picker import Picker
from mcsim.ui.review import Review
from mcsim.ui.widgets import (
    BLUE,
    QUIET,
    attempt,
    button,
    download_button,
    field,
    form,
    show_review,
    upload_button,
)
from mcsim.ui.workspace import Workspace, message_of

_MOST_ROWS = 15
_SETTINGS = {"name": "Name of the study", "power_unit": "Power unit", "step_hours": "Step (h)"}


class AssemblyView:
    """Shows the workspace's assembly: each table with its picks, and the checks on the result.

    `may_replace` asks the user whether the open study may be replaced.
    """

    def __init__(self, work: Workspace, may_replace: Callable[[], Awaitable[bool]]) -> None:
        self._work, self._may_replace = work, may_replace
        # This is the assembly on the card, with the workspace's count of picks that it reflects.
        self._shown: tuple[Assembly | None, int] = (None, 0)
        self._picks_seen = self._picks_checked = -1
        self._card = ui.card().classes("items-stretch")
        ui.timer(0.5, self._check)

    def follow(self) -> None:
        """Draw the card again if the assembly was changed other than through its fields."""
        assembly = self._work.assembly
        self._card.visible = assembly is not None
        if self._shown != (now := (assembly, self._work.picks)):  # an upload, or another tab
            self._shown, self._picks_checked = now, -1
            with self._card.clear():
                if assembly:
                    self._show(assembly)

    def _show(self, assembly: Assembly) -> None:
        work = self._work
        ui.label("A study from your tables").classes("text-xl font-bold")
        ui.label("Say what each table is, and check the columns that mcsim found.").classes(QUIET)
        with form():
            for key, label in _SETTINGS.items():
                choices = columns_of(mcsim.Study)[key].choices or None
                field(assembly.settings[key], partial(self._set, key), label=label, choices=choices)
        for use in assembly.uses:
            box = ui.column().classes("border border-gray-300 rounded p-3 items-stretch")
            with box.props("role=group"):
                box.props["aria-label"] = use.title
                with ui.row().classes("items-center"):
                    ui.label(use.title).classes("font-bold break-all")
                    change = partial(self._set_role, use)
                    field(use.role, change, label="This table is", choices=ROLES).classes("w-80")
                    if use.role != UNUSED:
                        button("Use it again", partial(self._use_again, use), "add").props("flat")
                if use.role != UNUSED:
                    Picker(use, assembly.files, self._picked)
        with ui.row():
            upload_button("Add tables", partial(attempt, work, work.add_tables))
        ui.label("Checks").classes("text-lg font-bold")
        self._checks = ui.column().classes("items-stretch gap-2").props("role=log")
        with ui.expansion("The study file").props("dense"):
            self._text = ui.label().classes("font-mono whitespace-pre-wrap break-all")
        with ui.row():
            self._finish_buttons = [
                button("Open this study", self._open),
                download_button(work, "Download the study file", work.assembly_download),
            ]
            button("Cancel", self._cancel).props("flat")
        self._allow_finishing(False)

    async def _check(self) -> None:
        """Review the assembly, once its picks have not changed for one tick of the timer."""
        assembly, picks = self._shown
        has_settled, self._picks_seen = self._picks_seen == picks, picks
        if assembly is None or not has_settled or self._picks_checked == picks:
            return
        text = ""
        try:
            text = assembly.study_file()
            review = await run.io_bound(assembly.review) or Review()
        except Exception as error:
            review = Review(problem=message_of(error))
        if self._shown == (assembly, picks) and not self._card.is_deleted:
            self._picks_checked, self._text.text = picks, text
            with self._checks.clear().classes(remove="opacity-40"):
                show_review(review)
                _show_as_read(review, assembly.settings["power_unit"])
            self._allow_finishing(not review.problem)

    def _allow_finishing(self, is_sound: bool) -> None:
        for finish in self._finish_buttons:
            finish.enabled = is_sound

    def _picked(self) -> None:
        """Count a change made in one of this card's fields, which needs no redrawing."""
        self._work.picks += 1
        self._shown = (self._shown[0], self._shown[1] + 1)
        self._checks.classes("opacity-40")
        self._allow_finishing(False)

    def _set(self, key: str, text: Any) -> None:
        if assembly := self._shown[0]:
            assembly.settings[key] = text
            self._picked()

    def _set_role(self, use: TableUse, role: str) -> None:
        use.take_role(role)
        self._work.picks += 1

    def _use_again(self, use: TableUse) -> None:
        if assembly := self._shown[0]:
            assembly.uses.insert(assembly.uses.index(use) + 1, TableUse(use.file, use.sheet))
            self._work.picks += 1

    async def _open(self) -> None:
        if await self._may_replace():
            await attempt(self._work, self._work.open_assembly)

    def _cancel(self) -> None:
        self._work.assembly = None


def _show_as_read(review: Review, power: str) -> None:
    """Show the first resources and a chart of the peak load, so that a misreading stands out."""
    with ui.row().classes("items-start"):
        if rows := review.resources:
            with ui.grid(columns=f"repeat({len(rows[0])}, auto)").classes("gap-y-0.5"):
                for number, row in enumerate(rows[: _MOST_ROWS + 1]):
                    for text in row:
                        ui.label(text).classes("truncate max-w-xs" if number else "font-medium")
                if (more := len(rows) - 1 - _MOST_ROWS) > 0:
                    ui.label(f"and {more:,} more").classes(QUIET)
        if review.peaks:
            ends = {"min": "dataMin", "max": "dataMax"}
            options = {
                "animation": False,
                "color": [BLUE],
                "grid": {"left": 70, "right": 20, "top": 30, "bottom": 40},
                "xAxis": ends | {"name": "Day", "nameLocation": "middle", "nameGap": 25},
                "yAxis": {"name": f"Peak load ({power})"},
                "series": [{"type": "line", "showSymbol": False, "data": review.peaks}],
            }
            ui.echart(options).classes("h-56 w-96 grow")
