"""Runs a simulation to its target, saving as it goes."""

import contextlib
import os
import sys
import tempfile
import threading
import time
import warnings
from collections.abc import Callable, Generator
from pathlib import Path
from typing import Any

import xarray as xr

from mcsim.errors import InputError, StudyWarning
from mcsim.io.atomic import OutputError, owning
from mcsim.io.netcdf import save_results
from mcsim.model import Study
from mcsim.report.progress import Progress
from mcsim.simulation.runner import Run, Status
from mcsim.studies.options import OptionError, check_jobs, seconds_of
from mcsim.studies.resuming import OWN_SETTINGS, Start, fresh_start, resumed_start
from mcsim.studies.stopping import Interrupted, deferred_signals, unless_signalled

CHECKPOINT_SECONDS = 3.0
RUNNING_PER_SAVING = 10  # a large file on a slow disk is saved less often
_COMPILING = "Compiling the simulator. This takes up to half a minute, and only the first time."

Watcher = Callable[[Status], object]


def simulate(
    study: Study,
    *,
    cov: float | None = None,
    years: int | None = None,
    max_years: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    sampling: str | None = None,
    control_variates: bool | None = None,
    output: str | os.PathLike[str] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    max_time: float | str | None = None,
    scheduler: str | None = None,
    progress: bool | Watcher = False,
    stop: threading.Event | None = None,
) -> xr.Dataset:
    """Simulate years until the coefficient of variation is `cov`, or for exactly `years`.

    Options override `study.simulation`. `jobs` is the number of cores, by default all.
    `output` is a netCDF file that is also the checkpoint, and `resume` continues it.
    `progress` is True for a display on standard error, or a function given each `Status`.

    The run returns the years done once `max_time` (seconds, or "30m") has passed, or another
    thread sets `stop`. On Ctrl-C or SIGTERM it saves them, in the temporary folder if there is no
    `output`, and raises a `KeyboardInterrupt` whose `result` holds them.
    """
    deadline = time.monotonic() + seconds_of(max_time)
    check_arguments(study, jobs=jobs, progress=progress, stop=stop)
    path = results_path(output, resume=resume, overwrite=overwrite)
    options = {
        "cov": cov,
        "years": years,
        "max_years": max_years,
        "seed": seed,
        "sampling": sampling,
        "control_variates": control_variates,
    }
    with contextlib.ExitStack() as stack:
        if path is not None:
            stack.enter_context(owning(path))
        start = _start(study, options, path, resume=resume, overwrite=overwrite)
        run = Run(start.study, previous=start.previous)
        results = _Results(run, start, path)
        signalled = stack.enter_context(deferred_signals())
        watch = Progress() if progress is True else progress
        unless_signalled(lambda: _compile(run, watch), signalled)

        def reason_to_stop() -> str | None:
            if signalled() or (stop is not None and stop.is_set()):
                return "interrupted"
            return "max_time" if time.monotonic() >= deadline else None

        reason = "running"
        with contextlib.ExitStack() as running:
            if isinstance(watch, Progress):
                running.enter_context(watch.following(run, start.study.simulation, deadline))
            steps = _saving_on_failure(run, results, jobs, scheduler)
            for _ in running.enter_context(contextlib.closing(steps)):
                status = run.status()
                _tell(watch, status, results)
                if status.years < 2 and signalled():
                    raise Interrupted("Stopped before any year was run.")
                if status.years >= 2 and (asked := reason_to_stop()):
                    reason = asked
                    break
                results.checkpoint(status.years)
            else:
                _tell(watch, run.status(), results)
            result = results.save(reason)  # first, since winding down a cluster takes time
        if signalled():
            raise Interrupted(_how_to_continue(result, path), result)
        return result


def check_arguments(study: object, *, jobs: object, progress: object, stop: object) -> None:
    if not isinstance(study, Study):
        raise InputError(
            f"Pass a Study, not {type(study).__name__}. load_study reads a file or a ready study."
        )
    check_jobs(jobs)
    if not (isinstance(progress, bool) or callable(progress)):
        raise OptionError(f"progress: must be True, False or a function, not {progress!r}.")
    if stop is not None and not hasattr(stop, "is_set"):
        raise OptionError(f"stop: must be a threading.Event, not {stop!r}.")


def results_path(
    output: str | os.PathLike[str] | None, *, resume: bool, overwrite: bool
) -> Path | None:
    if resume and overwrite:
        raise OptionError("--resume and --overwrite cannot be used together. Choose one.")
    if output is None:
        if resume:
            raise OptionError("There is nothing to resume. Name the results file as the output.")
        return None
    path = Path(output).expanduser()
    if path.suffix.lower() != ".nc":
        raise OutputError(
            f"Cannot save a run as {path}. End the name in .nc: the file is netCDF, and "
            "'mcsim show FILE --csv FOLDER' turns it into CSV."
        )
    return path


class _Results:
    """The results of a run so far, and the file that keeps them, if there is one."""

    def __init__(self, run: Run, start: Start, path: Path | None) -> None:
        self._run, self._start, self.path = run, start, path
        self._saved_years = 0 if start.previous is None else start.previous.attrs["years"]
        self._due = time.monotonic() + CHECKPOINT_SECONDS

    def checkpoint(self, years: int) -> None:
        began = time.monotonic()
        if self.path and began >= self._due and years > max(self._saved_years, 1):
            self.save("running")
            ended = time.monotonic()
            self._due = ended + max(CHECKPOINT_SECONDS, RUNNING_PER_SAVING * (ended - began))

    def save(self, stop_reason: str) -> xr.Dataset:
        result = self._run.dataset(stop_reason=stop_reason)
        result.attrs[OWN_SETTINGS] = self._start.own_settings
        if self.path:
            try:
                save_results(result, self.path, overwrite=True)
            except OutputError as error:
                if not (self._saved_years and self.path.is_file()):
                    raise
                raise OutputError(
                    f"{error} The file is intact with {self._saved_years:,} years, and --resume "
                    "continues it."
                ) from None
            self._saved_years = result.attrs["years"]
        return result


def _start(
    study: Study, options: dict[str, Any], path: Path | None, *, resume: bool, overwrite: bool
) -> Start:
    if path is not None and path.exists() and not overwrite:
        if resume:
            return resumed_start(study, options, path)
        raise OutputError(
            f"{path} exists. Use --resume to continue it, --overwrite to replace it, "
            "or another name."
        )
    start = fresh_start(study, options)
    if resume:  # so that a batch job can use one command for its first run and every later one
        warnings.warn(f"{path} does not exist yet, so a new run starts.", StudyWarning, 3)
    return start


def _compile(run: Run, watch: bool | Watcher) -> None:
    watched_by_caller = callable(watch) and not isinstance(watch, Progress)
    if not watched_by_caller and run.needs_compiling:
        print(_COMPILING, file=sys.stderr, flush=True)
    run.compile()


def _saving_on_failure(
    run: Run, results: _Results, jobs: int | None, scheduler: str | None
) -> Generator[None, None, None]:
    """The run's steps. If its cluster is lost, the years that came back are not."""
    first_years = run.status().years
    try:
        yield from run.advance(jobs=jobs, scheduler=scheduler)
    except InputError as error:
        if run.status().years <= max(first_years, 1):
            raise
        advice = _how_to_continue(results.save("interrupted"), results.path)
        raise InputError(f"{error} {advice}") from None


def _tell(watch: bool | Watcher, status: Status, results: _Results) -> None:
    try:
        if callable(watch):
            watch(status)
    except BaseException:
        if status.years >= 2:
            results.save("interrupted")
        raise


def _how_to_continue(result: xr.Dataset, path: Path | None) -> str:
    """Tell where a stopped run is. One that has no file gets one in the temporary folder."""
    stopped = f"Stopped after {result.attrs['years']:,} years"
    try:
        path = path or save_results(result, Path(tempfile.mkdtemp(prefix="mcsim-")) / "stopped.nc")
    except (OSError, OutputError) as error:
        return f"{stopped}, which could not be saved. {error}"
    return f"{stopped}. To continue: mcsim run {quoted(path)} --resume"


def quoted(path: Path) -> str:
    """A path as it is typed in a shell."""
    return f'"{path}"' if " " in str(path) else str(path)
