"""Runs one analysis at a time in the background, and holds the result on show."""

import contextlib
import threading
import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any, NamedTuple

import mcsim
from mcsim import InputError
from mcsim.io.atomic import OutputError
from mcsim.running.controls import is_finished
from mcsim.spelling import using
from mcsim.ui.analyses import PageSpelling, parameters_of
from mcsim.ui.downloads import packed
from mcsim.ui.runs import RunFolder, SavedRun
from mcsim.ui.uploads import collecting_warnings

if TYPE_CHECKING:
    import xarray as xr

_MOST_POINTS = 400
_CLOSING_SECONDS = 15.0
# The result of a difference holds only one of its two studies, so both are saved beside it.
_DIFF_STUDY_FILES = ("a.nc", "b.nc")
# A simulation's report can include these analyses, which `write_report` takes by these keywords.
_REPORT_KEYWORDS = {"calibrate": "calibration", "accredit": "ratings"}
# With any of these keywords, such an analysis may not answer for the study's own standard.
_OTHER_QUESTION_KEYWORDS = {"index", "target", "area", "risk_area", "method"}


class ShownResult(NamedTuple):
    """The result that the page shows. `report` is its HTML, and is empty until that is drawn."""

    run: SavedRun
    result: "xr.Dataset"
    report: bytes = b""


class Runner:
    """Runs an analysis in a thread, and keeps its progress in attributes that the views read.

    `running` is the run in progress, `activity` says in words what it is doing, and `began` is when
    it started. `explaining` is a context manager that turns a failure into the page's message.
    """

    def __init__(
        self, folder: RunFolder, explaining: Callable[[], AbstractContextManager[None]]
    ) -> None:
        self.folder, self._explaining = folder, explaining
        self.running: SavedRun | None = None
        self.activity = ""
        self.status: Any = None  # the latest `Status`, if the run is a simulation
        self.points: list[tuple[int, float]] = []  # years, and the coefficient of variation in %
        self.shown: ShownResult | None = None
        self.began = 0.0
        self._stop = threading.Event()
        self._thread: threading.Thread | None = None
        self._is_closing = False
        self._starting = threading.Lock()

    def start(
        self, function: str, studies: list[mcsim.Study], keywords: dict[str, Any]
    ) -> SavedRun:
        """Start the public function of this name on `studies`, of which a difference has two."""
        with self._starting:
            self._refuse_if_busy()
            run = self.folder.add(function, keywords, studies[-1].name)
            self._launch(run, lambda: studies)
        return run

    def resume(self, run: SavedRun) -> None:
        """Continue with the run's own study and options, whatever has been edited since."""
        with self._starting:
            self._refuse_if_busy()
            self._launch(run, lambda: self.studies_of(run))

    def studies_of(self, run: SavedRun) -> list[mcsim.Study]:
        """Load the studies of a kept run. The last is the one that was open on the page."""
        pair = [run.folder / name for name in _DIFF_STUDY_FILES]
        return list(map(mcsim.load_study, pair if pair[0].exists() else [run.results]))

    def stop(self) -> None:
        """Ask the run to stop and save its work.

        A function that cannot be stopped is left to end by itself, and its result is dropped.
        """
        self._stop.set()
        if (run := self.running) and "stop" not in parameters_of(run.function):
            self.running, self.activity = None, ""
            if not run.is_finished:
                self.folder.remove(run)
        elif run:
            self.activity = "Stopping."

    def close(self) -> None:
        """Stop any run as the server shuts down, and give it time to save its last years."""
        self._is_closing = True
        self.stop()
        if self.running:
            self.wait(_CLOSING_SECONDS)

    def wait(self, seconds: float | None = None) -> None:
        if self._thread:
            self._thread.join(seconds)

    @using(PageSpelling())
    def show(self, run: SavedRun, result: "xr.Dataset | None" = None) -> None:
        """Put a run's result on show at once, and add its report when that has been drawn."""
        result = mcsim.open_results(run.results) if result is None else result
        self.shown = waiting = ShownResult(run, result)
        if result.attrs["kind"] != "unfinished" and not self._is_closing:
            extras = self._report_extras(run)
            report, _ = packed(lambda to: mcsim.write_report(result, to / "report.html", **extras))
            if self.shown is waiting:
                self.shown = ShownResult(run, result, report)

    def _report_extras(self, run: SavedRun) -> dict[str, Any]:
        """For a simulation, find the newest margin and ratings kept for its system and standard."""
        found: dict[str, xr.Dataset] = {}
        for other in self.folder.runs if run.function == "simulate" else ():
            name = _REPORT_KEYWORDS.get(other.function)
            is_plain = other.is_finished and not other.keywords.keys() & _OTHER_QUESTION_KEYWORDS
            if name and name not in found and is_plain and other.study_name == run.study_name:
                with contextlib.suppress(InputError):  # a damaged file must not cost this report
                    own, its = (self.studies_of(each)[-1] for each in (run, other))
                    if its.replace(simulation=own.simulation) == own:
                        found[name] = mcsim.open_results(other.results)
        return found

    def delete(self, run: SavedRun) -> None:
        if run is self.running:
            raise InputError("This run is still going. Stop it first.")
        self.folder.remove(run)

    def _refuse_if_busy(self) -> None:
        if self.running:
            raise InputError("A run is going. Stop it, or wait for it to end.")

    def _launch(self, run: SavedRun, studies: Callable[[], list[mcsim.Study]]) -> None:
        """Start the thread of a run. `studies` is called in that thread, as loading may be slow."""
        self.running, self.status, self.points = run, None, []
        self.activity, self.began, self._stop = "Computing.", time.monotonic(), threading.Event()
        if _takes_progress_function(run.function):
            self.activity = "Starting. The first simulation may compile for half a minute."
        arguments = run, studies, self._stop, self.began
        self._thread = threading.Thread(target=self._run, args=arguments, daemon=True)
        self._thread.start()

    def _run(
        self,
        run: SavedRun,
        studies: Callable[[], list[mcsim.Study]],
        stop: threading.Event,
        began: float,
    ) -> None:
        """Compute, save and show a run's result. This is the body of the run's thread.

        If `running` is no longer this run when the result arrives, the run was dropped, and another
        may have started. Its result is then ignored. A run that leaves no results file is removed
        from the list.
        """
        with self._explaining():
            try:
                result = self._compute(run, studies(), stop)
            except OutputError as error:
                if error.result is not None:  # it can still be seen and downloaded
                    run.is_finished = is_finished(error.result)
                    with contextlib.suppress(OutputError):  # the report needs a disk too
                        self.show(run, error.result)
                raise
            if self.running is run:
                if "output" in parameters_of(run.function) and not run.results.exists():
                    raise InputError("The run was stopped before it had anything to keep.")
                run.is_finished = is_finished(result)
                run.seconds += time.monotonic() - began
                self.activity = "Drawing the plots."
                # It is shown before it is saved, so that it can be downloaded if the disk is full.
                self.shown = ShownResult(run, result)
                if "output" not in parameters_of(run.function):
                    mcsim.save_results(result, run.results)
                run.save()
                self.show(run, result)
        if not run.results.exists():  # it was refused or dropped
            self.folder.remove(run, keep_files=any(run.folder.glob("*.rescued-*")))
        self.folder.tidy()
        if self.running is run:
            self.running, self.activity = None, ""

    def _compute(
        self, run: SavedRun, studies: list[mcsim.Study], stop: threading.Event
    ) -> "xr.Dataset":
        """Call the run's function, with those controls for saving and stopping that it takes."""
        is_saved, parameters = run.results.exists(), parameters_of(run.function)
        if len(studies) > 1 and not is_saved:
            for study, name in zip(studies, _DIFF_STUDY_FILES, strict=True):
                with collecting_warnings():
                    summary = mcsim.check(study)
                mcsim.save_results(summary, run.folder / name)
        controls = {"output": run.results, "resume": is_saved, "stop": stop}
        if _takes_progress_function(run.function):
            controls["progress"] = self._watch
        given = {key: value for key, value in controls.items() if key in parameters}
        return getattr(mcsim, run.function)(*studies, **run.keywords, **given)

    def _watch(self, status: Any) -> None:
        """Record the progress in a simulation's `Status`, or in a planning study's `Step`.

        Every other point of the chart is dropped whenever it has too many.
        """
        is_simulation = hasattr(status, "cov")
        if not self._stop.is_set():
            self.activity = "Simulating." if is_simulation else str(status)
        if is_simulation:
            self.status = status
            if 0 < status.cov < float("inf"):
                kept = self.points[::2] if len(self.points) > _MOST_POINTS else self.points
                self.points = [*kept, (status.years, 100 * status.cov)]


def _takes_progress_function(function: str) -> bool:
    """Whether an analysis can report its progress to a function, and not only print it."""
    progress = parameters_of(function).get("progress")
    return progress is not None and progress.annotation is not bool
