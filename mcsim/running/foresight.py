"""How much of the energy not served a better dispatch could avoid."""

import contextlib
import os
import threading
import time
import warnings
from collections.abc import Callable, Generator
from pathlib import Path
from typing import Any

import xarray as xr

from mcsim.errors import InputError, StudyWarning
from mcsim.io.atomic import OutputError, owning
from mcsim.io.netcdf import open_results, save_results
from mcsim.model import Study
from mcsim.results.dataset import warn_of_mistakes
from mcsim.results.embedding import embedded_study
from mcsim.running.checkpoints import how_to_continue
from mcsim.running.corrections import refuse_if_corrected
from mcsim.running.differences import differences
from mcsim.running.options import OptionError, check_study, overridden
from mcsim.running.progress import COMPILING, ProgressLog, clock
from mcsim.running.run import CHECKPOINT_SECONDS, RUNNING_PER_SAVING, Controls
from mcsim.running.stopping import Interrupted, deferred_signals, unless_signalled
from mcsim.simulation.foresight.result import KIND, foresight_result, losses_of
from mcsim.simulation.foresight.years import Foresight
from mcsim.simulation.kernels.jit import runs_from_cache
from mcsim.simulation.running_totals import check_same_streams
from mcsim.spelling import option

DEFAULT_YEARS = 5000
_PLAIN = {"sampling": "plain", "control_variates": False}


def foresight(
    study: Study,
    *,
    years: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    output: str | os.PathLike[str] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    max_time: float | str | None = None,
    progress: bool = False,
    stop: threading.Event | None = None,
) -> xr.Dataset:
    """`eens` beside `eens_foresight`, the least that any dispatch could reach in the same years.

    Each year that had a shortfall is dispatched again as a linear programme, knowing all its
    outages and weather. `eens_avoidable` is the difference, with its paired standard error.
    `years` is by default the study's, or else 5000. The other options are those of `simulate`.
    """
    check_study(study)
    options: Any = {"output": output, "resume": resume, "overwrite": overwrite, "jobs": jobs}
    controls = Controls(KIND, options | {"max_time": max_time, "progress": progress, "stop": stop})
    path = controls.path
    with owning(path) if path else contextlib.nullcontext(), deferred_signals() as signalled:
        study, run = _start(study, {"years": years, "seed": seed}, path, resume, overwrite)
        mistakes, log = warn_of_mistakes(study), ProgressLog(bool(progress))

        def so_far(stop_reason: str) -> xr.Dataset:
            return foresight_result(study, run.years, run.losses, stop_reason, mistakes)

        unless_signalled(lambda: _compile(run, log), signalled)
        end_year = study.simulation.years or DEFAULT_YEARS
        with contextlib.closing(_checkpointed(run, end_year, controls, so_far, log)) as steps:
            reason = "years"
            for _ in steps:
                asked = "interrupted" if signalled() else controls.reason_to_stop()
                if signalled() and run.years < 2:
                    raise Interrupted("Stopped before any year was done.")
                if asked and 2 <= run.years < end_year:
                    reason = asked
                    break
        result = so_far(reason)
        try:
            if path:
                save_results(result, path, overwrite=True)
        except OutputError as error:
            done = f"{run.years:,} years"
            raise OutputError(f"{error} {how_to_continue(result, None, done)}") from None
        if signalled():
            raise Interrupted(controls.how_to_continue(result), result)
    return result


def _compile(run: Foresight, log: ProgressLog) -> None:
    if not runs_from_cache(run.compile):
        log(COMPILING, now=True)
        run.compile()


def _checkpointed(
    run: Foresight,
    end_year: int,
    controls: Controls,
    so_far: Callable[[str], xr.Dataset],
    log: ProgressLog,
) -> Generator[None, None, None]:
    """The run's steps, with its progress told and saved. An error loses none of the years done."""
    began, first_years, path = time.monotonic(), run.years, controls.path
    due = began + CHECKPOINT_SECONDS
    try:
        for _ in run.advance(end_year, controls.options["jobs"]):
            now = time.monotonic()
            log(_describe(run, end_year, (now - began) / max(run.years - first_years, 1)))
            if path and now >= due and run.years >= 2:
                try:
                    save_results(so_far("running"), path, overwrite=True)
                except OutputError as error:
                    warnings.warn(f"{error} The run goes on, and will try again.", StudyWarning, 4)
                due = now + max(CHECKPOINT_SECONDS, RUNNING_PER_SAVING * (time.monotonic() - now))
            yield
    except InputError as error:
        if run.years < 2:
            raise
        result = so_far("interrupted")
        if path:
            save_results(result, path, overwrite=True)
        raise InputError(f"{error} {controls.how_to_continue(result)}") from None


def _start(
    study: Study, given: dict[str, int | None], path: Path | None, resume: bool, overwrite: bool
) -> tuple[Study, Foresight]:
    if path is None or overwrite or not path.exists():
        study = study.replace(simulation=overridden(study.simulation, given | _PLAIN))
        if resume:
            warnings.warn(f"{path} does not exist yet, so a new run starts.", StudyWarning, 3)
        return study, Foresight(study)
    if not resume:
        raise OutputError(
            f"{path} exists. Use {option(resume=True)} to continue it, {option(overwrite=True)} to "
            "replace it, or another name."
        )
    previous = open_results(path)
    if previous.attrs["kind"] != KIND:
        raise OptionError(
            f"{path} holds a result of kind {previous.attrs['kind']!r}, which foresight cannot "
            "continue. Choose another file."
        )
    check_same_streams(previous)
    refuse_if_corrected(previous, "resumed")
    stored, done = embedded_study(previous), int(previous.attrs["years"])
    settings, changes = overridden(stored.simulation, given), differences(stored, study)
    if settings.seed != stored.simulation.seed:
        changes.insert(0, f"seed: was {stored.simulation.seed}, now {settings.seed}")
    if changes:
        raise InputError(
            f"Cannot resume {path}, which was run differently. {changes[0]}. Undo the change, "
            "or start a new run in another file."
        )
    if (settings.years or DEFAULT_YEARS) < done:
        raise OptionError(
            f"{path} already holds {done:,} years. Give {option('years')} of at least that."
        )
    stored = stored.replace(simulation=settings)
    return stored, Foresight(stored, done, losses_of(previous))


def _describe(run: Foresight, end_year: int, pace: float) -> str:
    line = f"{run.years:,} of {end_year:,} years, {len(run.losses):,} dispatched again"
    return f"{line}, {clock((end_year - run.years) * pace)} left" if run.losses else line
