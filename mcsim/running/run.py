"""Runs a simulation to its target, saving as it goes."""

import contextlib
import itertools
import sys
import time
import warnings
from collections.abc import Generator
from pathlib import Path
from typing import Unpack

import xarray as xr

from mcsim.errors import InputError, StudyWarning
from mcsim.io.atomic import OutputError, RefusedError, explained, owning
from mcsim.io.netcdf import save_results, write_netcdf
from mcsim.model import Study
from mcsim.running.checkpoints import how_to_continue, results_path
from mcsim.running.keywords import RunOptions, Watcher, spelt_out
from mcsim.running.options import OptionError, check_jobs, check_study, seconds_of
from mcsim.running.progress import COMPILING, Progress
from mcsim.running.resuming import OWN_SETTINGS, Start, fresh_start, resumed_start
from mcsim.running.stopping import Interrupted, deferred_signals, unless_signalled
from mcsim.simulation.runner import Run, Status
from mcsim.spelling import option

CHECKPOINT_SECONDS = 3.0
RUNNING_PER_SAVING = 10  # a large file on a slow disk is saved less often
_NO_WORKERS = "The run ended before the Dask cluster returned a year. Check that it has workers."


@spelt_out
def simulate(study: Study, **options: Unpack[RunOptions]) -> xr.Dataset:
    """Simulate years until the coefficient of variation is `cov`, or for exactly `years`.

    Options override `study.simulation`: `converge_on` names the indices that must reach `cov`.
    `jobs` is the number of cores, by default all.
    `output` is a netCDF file that is also the checkpoint, and `resume` continues it.
    `progress` is True for a display on standard error, or a function given each `Status`.

    The run returns the years done once `max_time` (seconds, or "30m") has passed, or another
    thread sets `stop`. On Ctrl-C or SIGTERM it saves them, in the temporary folder if there is no
    `output`, and raises a `KeyboardInterrupt` whose `result` holds them.
    """
    return run_to_target(study, Controls("run", options))


class Controls:
    """A run's options, checked. `command` is the one that continues the run."""

    def __init__(self, command: str, options: RunOptions) -> None:
        self.command, self.options = command, options
        self.path = results_path(options)
        self.deadline = time.monotonic() + seconds_of(options["max_time"])
        self.progress, self._stop = options["progress"], options["stop"]
        check_jobs(options["jobs"])
        if not (isinstance(self.progress, bool) or callable(self.progress)):
            raise OptionError(
                f"progress: must be True, False or a function, not {self.progress!r}."
            )
        if self._stop is not None and not hasattr(self._stop, "is_set"):
            raise OptionError(f"stop: must be a threading.Event, not {self._stop!r}.")

    def reason_to_stop(self) -> str | None:
        if self._stop is not None and self._stop.is_set():
            return "interrupted"
        return "max_time" if time.monotonic() >= self.deadline else None

    def how_to_continue(self, result: xr.Dataset) -> str:
        years = f"{result.attrs['years']:,} years"
        return how_to_continue(result, self.path, years)


def run_to_target(study: Study, controls: Controls) -> xr.Dataset:
    check_study(study)
    with contextlib.ExitStack() as stack:
        if (path := controls.path) is not None:
            stack.enter_context(owning(path))
        start = _start(study, controls.options, path)
        run = Run(start.study, previous=start.previous)
        signalled = stack.enter_context(deferred_signals())
        watch = Progress() if controls.progress is True else controls.progress
        unless_signalled(lambda: _compile(run, watch), signalled)
        if start.years_to_repeat:
            unless_signalled(lambda: run.repeat(start.years_to_repeat), signalled)
        results = _Results(run, start, path)
        reason = "running"
        with contextlib.ExitStack() as running:
            if isinstance(watch, Progress):
                running.enter_context(
                    watch.following(run, start.study.simulation, controls.deadline)
                )
            steps = _saving_on_failure(run, results, controls)
            for _ in running.enter_context(contextlib.closing(steps)):
                status = run.status()
                _tell(watch, status, results)
                asked = "interrupted" if signalled() else controls.reason_to_stop()
                if status.years < 2 and signalled():
                    raise Interrupted("Stopped before any year was run.")
                if asked and not status.years:
                    raise OptionError(_NO_WORKERS)
                if asked and status.years >= 2:
                    reason = asked
                    break
                results.checkpoint(status.years)
            else:
                _tell(watch, run.status(), results)
            result = results.save(reason)  # first, since winding down a cluster takes time
        if signalled():
            raise Interrupted(controls.how_to_continue(result), result)
        return result


class _Results:
    """The results of a run so far, and the file that keeps them, if there is one."""

    def __init__(self, run: Run, start: Start, path: Path | None) -> None:
        self._run, self._start, self.path = run, start, path
        self._saved_years = run.status().years
        self._due = time.monotonic() + CHECKPOINT_SECONDS

    def checkpoint(self, years: int) -> None:
        began = time.monotonic()
        if self.path and began >= self._due and years > max(self._saved_years, 1):
            try:
                self._write(self._result("running"))
            except RefusedError as error:
                warnings.warn(f"{error} The run goes on, and will try again.", StudyWarning, 2)
            ended = time.monotonic()
            self._due = ended + max(CHECKPOINT_SECONDS, RUNNING_PER_SAVING * (ended - began))

    def save(self, stop_reason: str) -> xr.Dataset:
        result = self._result(stop_reason)
        try:
            self._write(result)
        except RefusedError as error:
            raise OutputError(f"{error} {self._save_elsewhere(result)}") from None
        return result

    def _result(self, stop_reason: str) -> xr.Dataset:
        result = self._run.dataset(stop_reason=stop_reason)
        result.attrs[OWN_SETTINGS] = self._start.own_settings
        return result

    def _write(self, result: xr.Dataset) -> None:
        if not self.path:
            return
        try:
            save_results(result, self.path, overwrite=True)
        except OutputError as error:
            if isinstance(error, RefusedError) or not (self._saved_years and self.path.is_file()):
                raise
            raise OutputError(
                f"{error} The file is intact with {self._saved_years:,} years, and "
                f"{option(resume=True)} continues it."
            ) from None
        self._saved_years = result.attrs["years"]

    def _save_elsewhere(self, result: xr.Dataset) -> str:
        assert self.path is not None
        names = (self.path.with_suffix(f".rescued-{number}.nc") for number in itertools.count(1))
        spare = next(name for name in names if not name.exists())
        try:
            with explained(spare):
                write_netcdf(result, spare)  # in place, since renaming is what fails
        except OutputError as error:
            return f"{error} The last checkpoint stands, with {self._saved_years:,} years."
        return f"All {result.attrs['years']:,} years are saved in {spare} instead."


def _start(study: Study, options: RunOptions, path: Path | None) -> Start:
    if path is not None and path.exists() and not options["overwrite"]:
        if options["resume"]:
            return resumed_start(study, options, path)
        raise OutputError(
            f"{path} exists. Use {option(resume=True)} to continue it, {option(overwrite=True)} to "
            "replace it, or another name."
        )
    start = fresh_start(study, options)
    if options["resume"]:  # so that one command serves a batch job's first run and later ones
        warnings.warn(f"{path} does not exist yet, so a new run starts.", StudyWarning, 5)
    return start


def _compile(run: Run, watch: bool | Watcher) -> None:
    watched_by_caller = callable(watch) and not isinstance(watch, Progress)
    if not watched_by_caller and run.needs_compiling:
        print(COMPILING, file=sys.stderr, flush=True)
    run.compile()


def _saving_on_failure(
    run: Run, results: _Results, controls: Controls
) -> Generator[None, None, None]:
    """The run's steps. If its cluster is lost, the years that came back are not."""
    first_years, options = run.status().years, controls.options
    try:
        yield from run.advance(jobs=options["jobs"], scheduler=options["scheduler"])
    except InputError as error:
        if run.status().years <= max(first_years, 1):
            raise
        advice = controls.how_to_continue(results.save("interrupted"))
        raise InputError(f"{error} {advice}") from None


def _tell(watch: bool | Watcher, status: Status, results: _Results) -> None:
    try:
        if callable(watch):
            watch(status)
    except BaseException:
        if status.years >= 2:
            results.save("interrupted")
        raise
