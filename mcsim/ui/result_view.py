"""The two cards that list the kept runs, and show one result with its report."""

from collections.abc import Awaitable, Callable
from functools import partial

from nicegui import ui

from mcsim.ui.runner import ShownResult
from mcsim.ui.runs import SavedRun
from mcsim.ui.widgets import CAUTION, QUIET, attempt, button, download_button
from mcsim.ui.workspace import Workspace

_RUNS_AT_FIRST = 5
_STALE = "The study has changed, or been opened anew, since these results were computed."
# This script keeps the report's frame as tall as its content, so that only the page scrolls.
_FIT_FRAME = """(event) => {
    const frame = event.target, content = frame.contentDocument.body;
    const fit = () => (frame.style.height = content.scrollHeight + 8 + "px");
    new ResizeObserver(fit).observe(content);
}"""


class ResultView:
    """Shows the runner's result and its kept runs.

    `may_replace` asks the user whether the open study may be replaced. `confirm` asks any question,
    and takes the question, the words for yes and the words for no.
    """

    def __init__(
        self,
        work: Workspace,
        may_replace: Callable[[], Awaitable[bool]],
        confirm: Callable[[str, str, str], Awaitable[bool]],
    ) -> None:
        self._work, self._may_replace, self._confirm = work, may_replace, confirm
        self._shown: ShownResult | None = None
        self._reports = 0
        self._listed: object = None
        self._lists_all = False
        with ui.card().classes("items-stretch py-1") as self._runs_card:
            self._runs = ui.expansion("Kept runs", icon="history").props("dense")
        # The list starts open if the newest run is unfinished, as when the last server was stopped.
        latest = work.runner.folder.runs[:1]
        self._runs.value = work.draft is None and any(not run.is_finished for run in latest)
        with ui.card().classes("items-stretch") as self._card:
            with ui.row().classes("items-center"):
                self._title = ui.label().classes("grow font-medium")
                download_button(work, "Download netCDF", work.netcdf_download)
                self._get_csv = download_button(work, "Download CSV", work.csv_download)
                self._get_report = download_button(
                    work, "Download the report", work.report_download
                )
            self._stale = ui.label(_STALE).classes(CAUTION)
            with ui.row().classes(f"items-center {CAUTION}") as self._unfinished:
                self._why_unfinished = ui.label()
                self._continue = button("Continue this run", self._continue_shown)
            self._frame = ui.element("iframe").props("title=Report sandbox=allow-same-origin")
            self._frame.classes("w-full h-screen").on("load", js_handler=_FIT_FRAME)

    def follow(self) -> None:
        """Bring the list of runs, the report and the buttons up to date with the runner."""
        work, runner = self._work, self._work.runner
        shown, running = runner.shown, runner.running
        runs = [run for run in runner.folder.runs if run is not running]
        listed = ([(run.folder, run.is_finished) for run in runs], bool(running), self._lists_all)
        if self._listed != listed:
            self._listed = listed
            self._list(runs)
        self._runs_card.visible = bool(runs) and work.assembly is None
        self._card.visible = shown is not None and work.assembly is None
        if shown is None:
            return
        if shown is not self._shown and shown.report:
            self._reports += 1  # a new address makes the browser load the frame again
            self._frame.props(f"src=/report?number={self._reports}")
        self._shown, self._title.text = shown, shown.run.title
        has_figures = shown.result.attrs["kind"] != "unfinished"
        self._why_unfinished.text = "This run was stopped before " + (
            "its end." if has_figures else "it had an answer. The work done is kept."
        )
        self._stale.visible = work.result_is_stale
        self._unfinished.visible = not shown.run.is_finished and shown.run is not running
        self._continue.visible = shown.run in runs
        self._continue.enabled, self._get_csv.enabled = not running, has_figures
        self._frame.visible = self._get_report.enabled = bool(shown.report)

    def _list(self, runs: list[SavedRun]) -> None:
        """Draw a row for each kept run, with the buttons that act on it."""
        work, runner = self._work, self._work.runner
        self._runs.text = f"Kept runs ({len(runs)})"
        with self._runs.clear(), ui.column().classes("w-full items-stretch gap-0"):
            ui.label(f"They are in {runner.folder.path}.").classes(QUIET)
            for run in runs if self._lists_all else runs[:_RUNS_AT_FIRST]:
                row = ui.row().classes("items-center gap-1 border-t border-gray-200")
                with row.props("role=listitem"):
                    ui.label(run.title if run.is_finished else f"{run.title} (unfinished)")
                    ui.label(run.options).classes(f"grow pl-2 {QUIET}")
                    if not run.is_finished:
                        resume = button("Continue", partial(attempt, work, runner.resume, run))
                        resume.props("flat").enabled = not runner.running
                    button("Show", partial(attempt, work, runner.show, run)).props("flat")
                    button("Open its study", partial(self._open, run)).props("flat")
                    button("Delete", partial(self._delete, run)).props("flat")
            if len(runs) > _RUNS_AT_FIRST and not self._lists_all:
                button("List all", lambda: setattr(self, "_lists_all", True)).props("flat")

    async def _continue_shown(self) -> None:
        if self._shown:
            await attempt(self._work, self._work.runner.resume, self._shown.run)

    async def _open(self, run: SavedRun) -> None:
        if await self._may_replace():
            await attempt(self._work, self._work.open_study_of, run)

    async def _delete(self, run: SavedRun) -> None:
        if await self._confirm(f"Delete the run of {run.title}?", "Delete the run", "Keep it"):
            await attempt(self._work, self._work.runner.delete, run)
