"""Saves long work as it goes, stops it when asked, and finds the file that it resumes from.

Runs, foresight, sweeps and planning searches all use `Controls` in the same way:

- Within `Controls.opening`, the work sets itself up, from its file if it resumes.
- It gives `Controls.run` two functions. `work` does the work, and `so_far` describes what has been
  done until now as a result.
- `work` calls `Controls.advanced` when it has gained something worth keeping. It calls
  `Controls.step` often, at moments when the result of `so_far` could be saved and later continued.

The results file is also the checkpoint, so a file that was left by a killed run opens like any
other.
"""

import contextlib
import math
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from mcsim.errors import InputError, StudyWarning
from mcsim.io.atomic import OutputError, owning, rescue, writing
from mcsim.io.netcdf import save_results, write_netcdf
from mcsim.running.options import OptionError, check_controls, results_path, seconds_of
from mcsim.running.stopping import Interrupted, Stopped, deferred_signals
from mcsim.spelling import option, spelling_in_use

CHECKPOINT_SECONDS = 3.0
# The work between two checkpoints lasts at least this many times as long as a checkpoint takes, so
# a large file on a slow disk is saved less often.
WORKING_PER_SAVING = 10
PATIENCE_SECONDS = 5.0  # how long a stop waits for some progress, which a cluster may never make
POINT_IS_DONE = "resume_done"  # the variable that marks a sweep's finished points
_NO_WORKERS = "The run ended before the Dask cluster returned a year. Check that it has workers."

SoFar = Callable[[str], xr.Dataset | None]
"""A function that takes a `stop_reason`, and gives the work done until now as a result. It gives
None if there is nothing to keep yet."""


class Controls:
    """Checks the options of one piece of long work, and saves and stops that work by them.

    `path` is the results file, if there is one, and `deadline` is when `max_time` runs out. While
    `run` is in progress, `signalled()` tells whether a signal such as Ctrl-C has arrived.
    """

    resumes_after_errors = True
    """Whether an error in the work, such as a lost cluster, comes with advice on how to resume."""

    def __init__(self, options: Mapping[str, Any]) -> None:
        self.options, self.progress, self.path = options, options["progress"], results_path(options)
        self.deadline = time.monotonic() + seconds_of(options["max_time"])
        check_controls(options)
        self.signalled: Callable[[], bool] = lambda: False
        self._so_far: SoFar = lambda _: None
        self._on_disk: xr.Dataset | None = None
        self._work_on_disk = "its earlier work"
        self._has_checkpoint = self._has_advanced = self._has_unsaved_work = False
        self._checkpoint_due = self._patience_ends = math.inf

    @contextlib.contextmanager
    def opening(self) -> Iterator[Path | None]:
        """Hold the sole right to the results file. Give its path if it is resumed, or else None."""
        path, resume = self.path, self.options["resume"]
        with owning(path) if path else contextlib.nullcontext():
            self._has_checkpoint = bool(path and path.exists() and not self.options["overwrite"])
            if self._has_checkpoint and not resume:
                raise OutputError(
                    f"{path} exists. Use {option(resume=True)} to continue it, "
                    f"{option(overwrite=True)} to replace it, or another name."
                )
            # This is no error, so that a batch job can use the same command for its first run.
            if resume and not self._has_checkpoint:
                warnings.warn(f"{path} does not exist yet, so a new run starts.", StudyWarning, 6)
            yield path if self._has_checkpoint else None

    def run(
        self, work: Callable[[], xr.Dataset], so_far: SoFar, *, is_answer: bool = True
    ) -> xr.Dataset:
        """Call `work`, and save and return its result, or that of `so_far` if it is stopped.

        A signal raises `Interrupted` once the work is saved. `is_answer` is false if the result is
        only a stage on the way to the caller's answer. A failure to save it is then only a warning.
        """
        self._so_far, self._checkpoint_due = so_far, time.monotonic() + CHECKPOINT_SECONDS
        with deferred_signals() as self.signalled:
            try:
                result: xr.Dataset | None = work()
            except Stopped as stop:
                result = so_far("interrupted") if stop.result is None else stop.result
            except InputError as error:
                if self._has_advanced and self.resumes_after_errors:
                    if (result := so_far("interrupted")) is not None:
                        raise InputError(f"{error} {self.how_to_continue(result)}") from None
                # No new file is made, as it would be in the way when the command is corrected.
                elif self._has_checkpoint:
                    self._checkpoint("interrupted")
                raise
            if result is None:
                nothing = Interrupted("Stopped before any new work was done.")
                raise nothing if self.signalled() else OptionError(_NO_WORKERS)
            if not self.signalled():
                (self.save if is_answer else self._save_or_warn)(result)
            if self.signalled():
                raise Interrupted(self.how_to_continue(result), result)
        return result

    def advanced(self) -> None:
        """Note that the work has gained something that `so_far` would keep."""
        self._has_advanced = self._has_unsaved_work = True

    def step(self, status: Any = None) -> None:
        """Report any `status`, stop if that is asked, and save if that is due."""
        if status is not None:
            self.tell(status)
        self.stop_if_asked()
        if (began := time.monotonic()) >= self._checkpoint_due:
            self._checkpoint("running")
            took = time.monotonic() - began
            self._checkpoint_due = began + took + max(CHECKPOINT_SECONDS, WORKING_PER_SAVING * took)

    def tell(self, status: Any) -> None:
        """Pass `status` to the `progress` function, if there is one. If it fails, save first."""
        try:
            if callable(self.progress):
                self.progress(status)
        except BaseException:
            self._checkpoint("interrupted")
            raise

    def is_due_to_stop(self, *, once_advanced: bool = False) -> bool:
        """Whether there was a signal, `stop` is set, or time has run out. With `once_advanced`, it
        is false until the work has gained something."""
        is_due = self._is_asked_to_stop() or time.monotonic() >= self.deadline
        return is_due and (self._has_advanced or not once_advanced)

    def _is_asked_to_stop(self) -> bool:
        stop = self.options["stop"]
        return self.signalled() or (stop is not None and stop.is_set())

    def stop_if_asked(self) -> None:
        """Save and raise `Stopped` if there was a signal, `stop` is set, or time has run out.

        Only a signal stops work that has gained nothing yet. The other two wait up to
        `PATIENCE_SECONDS` for a first gain. Otherwise, work that takes longer to set up than its
        time limit would never advance, however often it was resumed.
        """
        is_asked, now = self._is_asked_to_stop(), time.monotonic()
        if is_asked or now >= self.deadline:
            self._patience_ends = min(self._patience_ends, now + PATIENCE_SECONDS)
            if self.signalled() or self._has_advanced or now >= self._patience_ends:
                if (result := self._so_far("interrupted" if is_asked else "max_time")) is not None:
                    self._write(result)  # at once, since winding down a cluster takes time
                raise Stopped(result)

    def save(self, result: xr.Dataset) -> None:
        """Write `result` to the results file, if there is one.

        If that fails, the result is saved elsewhere. The error that is raised says where, and holds
        the result.
        """
        if self.path and (error := self._write(result)):
            what = f"All {_work_done(result)}" if "loss_years" in result.attrs else "The results"
            failure = rescue(error, {self.path: partial(write_netcdf, result)}, what)
            if not failure.spares and self._has_checkpoint and self.path.is_file():
                failure = OutputError(
                    f"{failure} The file is intact with {self._work_on_disk}, and "
                    f"{option(resume=True)} continues it."
                )
            failure.result = result
            raise failure

    def how_to_continue(self, result: xr.Dataset) -> str:
        """Save stopped work wherever it can be saved, and say how to go on from there."""
        try:
            self.save(result)
        except OutputError as error:
            advice = how_to_continue(result, error.spares[0]) if error.spares else "Stopped."
            return f"{error} {advice}"
        return how_to_continue(result, self.path)

    def _checkpoint(self, stop_reason: str) -> None:
        """Save the work so far, if it has gained anything since it was last saved."""
        if (
            self.path
            and self._has_unsaved_work
            and (result := self._so_far(stop_reason)) is not None
        ):
            self._save_or_warn(result)

    def _save_or_warn(self, result: xr.Dataset) -> None:
        if error := self._write(result):
            warnings.warn(f"{error} The run goes on, and will try again.", StudyWarning, 1)

    def _write(self, result: xr.Dataset) -> OutputError | None:
        """Put `result` in the file, if there is one, or give the reason why that failed."""
        if self.path and result is not self._on_disk:
            try:
                with writing(self.path, overwrite=True) as temporary:
                    write_netcdf(result, temporary)
            except OutputError as error:
                return error
            self._on_disk, self._work_on_disk = result, _work_done(result)
            self._has_checkpoint, self._has_unsaved_work = True, False
        return None


def how_to_continue(result: xr.Dataset, path: Path | None) -> str:
    """Tell the user how far stopped work has come, and how to continue it.

    If the work has no file, this saves it in the temporary folder, or else in the current one.
    """
    stopped = f"Stopped after {_work_done(result)}"
    try:
        path = path or save_results(result, Path(tempfile.mkdtemp(prefix="mcsim-")) / "stopped.nc")
    except (OSError, OutputError) as error:
        here = rescue(OutputError(error), {Path("stopped.nc"): partial(write_netcdf, result)})
        if not here.spares:
            return f"{stopped}, which could not be saved. {error}"
        path = here.spares[0]
    return f"{stopped}. To continue: {spelling_in_use().resuming(path)}"


def is_finished(result: xr.Dataset) -> bool:
    """Whether the work behind a result came to its own end."""
    if POINT_IS_DONE in result:
        return bool(result[POINT_IS_DONE].all())
    return result.attrs.get("stop_reason") not in ("interrupted", "max_time", "running")


def _work_done(result: xr.Dataset) -> str:
    """Say how much work a result holds, such as "3 of 8 points" or "20,000 years"."""
    if POINT_IS_DONE in result:
        return f"{int(result[POINT_IS_DONE].sum())} of {result[POINT_IS_DONE].size} points"
    if "trials" in result:
        return "1 trial" if result["trials"] == 1 else f"{int(result['trials']):,} trials"
    return f"{result.attrs['years']:,} years" if "stop_reason" in result.attrs else "the last trial"
