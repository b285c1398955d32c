"""The card on which the open study is edited."""

import copy
from collections.abc import Callable
from functools import partial
from typing import Any

from nicegui import run, ui

import mcsim
from mcsim.ui.assembly import TableUse, uses_of
from mcsim.ui.cells import Column, title_of
from mcsim.ui.draft import LISTS, MODELS, Draft
from mcsim.ui.editor import Editor
from mcsim.ui.picker import Picker
from mcsim.ui.review import Review
from mcsim.ui.widgets import QUIET, button, download_button, field, show_review, upload_button
from mcsim.ui.workspace import Workspace

_WRAPPED_TABS = """@layer overrides {
    .q-tabs__content { flex-wrap: wrap !important }
    .q-tabs__arrow { display: none !important }
}"""


class _PickedFile(dict[str, Any]):
    """A cell's reference to a file. It keeps the user's picks, so that they can be corrected."""

    def __init__(self, use: TableUse) -> None:
        super().__init__(use.reference())
        self.use = use


class StudyView:
    """Shows the workspace's draft: its main figures, a tab for each table, and its warnings."""

    def __init__(self, work: Workspace) -> None:
        self._work = work
        self._edits_shown = self._edits_seen = -1
        self._draft: Draft | None = None
        self._review_shown: Review | None = None
        self._table = "units"
        ui.add_css(_WRAPPED_TABS)
        self._card = ui.card().classes("items-stretch")
        with ui.dialog().props("full-width") as self._dialog:
            self._dialog_card = ui.card().classes("items-stretch")
        ui.timer(0.6, self._review)

    def follow(self) -> None:
        """Redraw the card for a new draft or an edit in another tab, and show any new review."""
        work = self._work
        self._card.visible = work.draft is not None and work.assembly is None
        if work.draft is None:
            return
        if self._edits_shown != work.edits or self._draft is not work.draft:
            self._table = self._table if self._draft is work.draft else "units"
            self._edits_shown, self._draft, self._review_shown = work.edits, work.draft, None
            self._dialog.close()
            with self._card.clear():
                self._show(work.draft)
        if self._review_shown is not work.review:
            self._review_shown = work.review
            with self._figures.clear():
                show_review(work.review._replace(warnings=(), problem=""))
            with self._findings.clear():  # below the cells, so that they do not move while in use
                show_review(work.review._replace(figures=()))

    def _show(self, draft: Draft) -> None:
        with ui.row().classes("items-center justify-between"):
            self._name = ui.label().classes("text-xl font-bold")
            download_button(self._work, "Download the study", self._work.study_download)
        self._figures = ui.column()
        with ui.tabs().props("align=left no-caps dense") as tabs:
            self._tabs = {table: ui.tab(table).classes("px-2") for table in MODELS}
        tabs.value = self._table
        tabs.on_value_change(lambda event: self._show_table(draft, str(event.value)))
        self._panel = ui.column()
        self._findings = ui.column().classes("items-stretch gap-2").props("role=log")
        self._show_table(draft, self._table)
        self._show_titles(draft)

    def _show_table(self, draft: Draft, table: str) -> None:
        self._table = table
        with self._panel.clear():
            Editor(draft, table, partial(self._edited, draft), partial(self._pick_file, draft))

    def _show_titles(self, draft: Draft) -> None:
        """Bring the study's name, and each tab's count of rows, up to date."""
        self._name.text = draft.rows("study")[0].get("name") or "Study"
        in_use = draft.tables()
        for table, tab in self._tabs.items():
            count = len(draft.rows(table)) if table in LISTS else 0
            tab.label = f"{title_of(table)} ({count})" if count else title_of(table)
            tab.visible = table in in_use

    def _edited(self, draft: Draft) -> None:
        """Count an edit made in this tab, which already shows it and so is not redrawn."""
        self._edits_shown += 1
        self._work.edited()
        self._show_titles(draft)

    async def _review(self) -> None:
        """Review the draft again, once it has not been edited for one tick of the timer."""
        work = self._work
        has_settled, self._edits_seen = self._edits_seen == work.edits, work.edits
        if has_settled and work.needs_review:
            await run.io_bound(work.renew_review)

    def _pick_file(
        self, draft: Draft, column: Column, present: Any, set_cell: Callable[[Any], None]
    ) -> None:
        """Open the dialog in which a cell is filled from an uploaded table.

        `present` is the cell's value now, and `set_cell` takes the new one.
        """
        role = "record" if column.key.part is mcsim.InflowRecord else "cell"
        uses: dict[str, TableUse] = {}

        def finish(value: Callable[[], Any]) -> None:
            with self._work.explaining():
                set_cell(value())
                self._dialog.close()

        def choose(title: str) -> None:
            """Show the columns of the table with this title, with any earlier picks."""
            use = uses[title]
            if isinstance(present, _PickedFile) and present.use.title == title:
                use = copy.deepcopy(present.use)
            with chosen.clear():
                Picker(use, draft.files, lambda: None)
                button("Use this", partial(finish, partial(_PickedFile, use))).classes("self-start")

        def offer(wanted: str | None) -> None:
            """List the uploaded tables, and choose the one with the title or file `wanted`."""
            for name, content in draft.files.items():
                uses.update({use.title: use.take_role(role) for use in uses_of(name, content)})
            title = next((x for x, use in uses.items() if wanted in (x, use.file)), None)
            with tables.clear():
                if uses:
                    field(title, choose, label="Table", choices=list(uses)).classes("w-80")
            if title:
                choose(title)

        async def take(files: dict[str, bytes]) -> None:
            names = [draft.add_file(*file) for file in files.items()]
            offer(names[0])

        with self._dialog_card.clear():
            ui.label(f"{title_of(column.key.name)} from a file").classes("text-lg font-bold")
            ui.label(column.help).classes(QUIET)
            with ui.row().classes("items-center"):
                upload_button("Upload a table", take)
                tables = ui.row()
                button("Empty the cell", partial(finish, lambda: None)).props("flat")
                button("Cancel", self._dialog.close).props("flat")
            chosen = ui.column().classes("items-stretch")
        offer(present.use.title if isinstance(present, _PickedFile) else None)
        self._dialog.open()
