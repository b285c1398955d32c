"""Lays out the page for one browser tab.

All tabs share one `Workspace`, which sends no events. Instead, a timer calls each view's `follow`
four times a second. The view compares the workspace with what it last drew, and redraws what has
changed. So a change made by a background run, or in another tab, appears by the same route.
"""

from functools import partial

from nicegui import ui

import mcsim
from mcsim.ui.assembly_view import AssemblyView
from mcsim.ui.result_view import ResultView
from mcsim.ui.run_view import RunView
from mcsim.ui.study_view import StudyView
from mcsim.ui.uploads import has_study
from mcsim.ui.widgets import BLUE, FAULT, QUIET, attempt, button, upload_button
from mcsim.ui.workspace import Workspace


class Page:
    """The buttons that open a study, the one error message, and the four cards below them."""

    def __init__(self, work: Workspace) -> None:
        self._work = work
        ui.colors(primary=BLUE)
        ui.query("body").classes("bg-slate-100")
        with ui.column().classes("w-full max-w-7xl mx-auto items-stretch *:max-w-full"):
            ui.label("mcsim: generation adequacy").classes("text-2xl font-bold")
            self._problem = ui.label().props("role=alert")
            self._problem.classes(f"sticky top-2 z-[7000] shadow {FAULT}")
            with ui.card().classes("items-stretch"):
                self._show_opening_buttons()
            self._views: tuple[AssemblyView, StudyView, RunView, ResultView] = (
                AssemblyView(work, self._may_lose_edits),
                StudyView(work),
                RunView(work),
                ResultView(work, self._may_replace, self._confirm),
            )
        with ui.dialog() as self._question:
            self._question_card = ui.card()
        self._follow()
        ui.timer(0.25, self._follow)

    def _show_opening_buttons(self) -> None:
        work = self._work
        with ui.row().classes("items-center"):
            with ui.dropdown_button("Ready study", auto_close=True).props("no-caps unelevated"):
                for name in work.ready:
                    ui.item(name, on_click=partial(self._open_ready_study, name))
            upload_button("Upload a study", self._upload)
            upload_button("Start from tables", partial(attempt, work, work.add_tables))
            ui.label(
                "A study is a .toml with its data files, a .pras or a results file. Tables are "
                "CSV or Excel files."
            ).classes(QUIET)

    def _follow(self) -> None:
        self._problem.text = problem = self._work.problem
        self._problem.visible = bool(problem)
        for view in self._views:
            view.follow()

    async def _confirm(self, question: str, yes: str, no: str) -> bool:
        """Ask a question in a dialog, whose two buttons have the words `yes` and `no`."""
        with self._question_card.clear():
            ui.label(question)
            with ui.row():
                button(no, partial(self._question.submit, False))
                button(yes, partial(self._question.submit, True)).props("flat")
        return bool(await self._question)

    async def _may_replace(self) -> bool:
        """Whether another study may be opened. If any work would be lost, the user is asked."""
        question = "Your tables are not yet a study. Open another study, and lose the picks?"
        if self._work.assembly and not await self._confirm(question, "Discard them", "Keep them"):
            return False
        return await self._may_lose_edits()

    async def _may_lose_edits(self) -> bool:
        question = "Your edits have not been downloaded. Open another study, and lose them?"
        is_safe = not self._work.has_unsaved_edits
        return is_safe or await self._confirm(question, "Discard the edits", "Keep editing")

    async def _open_ready_study(self, name: str) -> None:
        if await self._may_replace():
            await attempt(self._work, self._work.open, partial(mcsim.load_study, name))

    async def _upload(self, files: dict[str, bytes]) -> None:
        opens = has_study(files) or self._work.awaits(files)
        if not opens or await self._may_replace():
            await attempt(self._work, self._work.upload, files)
