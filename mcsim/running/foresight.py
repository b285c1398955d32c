"""Finds how much of the energy not served a better dispatch could avoid.

This module saves, stops and resumes that work. The method is in `simulation/foresight`.
"""

import contextlib
import os
import threading
import time
from collections.abc import Mapping
from pathlib import Path

import xarray as xr

from mcsim.errors import InputError
from mcsim.io.netcdf import open_results
from mcsim.model import Study
from mcsim.results.embedding import embedded_study
from mcsim.running.controls import Controls
from mcsim.running.corrections import refuse_if_corrected
from mcsim.running.differences import differences, differences_in_settings
from mcsim.running.options import OptionError, check_study, overridden
from mcsim.running.progress import COMPILING, ProgressLog, clock
from mcsim.running.stopping import unless_signalled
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
    dispatch: str | None = None,
) -> xr.Dataset:
    """`eens` beside `eens_foresight`, the least that any dispatch could reach in the same years.

    Each year that had a shortfall is dispatched again as a linear programme, knowing all its
    outages and weather. `eens_avoidable` is the difference, with its paired standard error.
    `years` is by default the study's, or else 5000. The other options are those of `simulate`.
    """
    mistakes = check_study(study)
    if study.simulation.carry_over:
        raise InputError(
            "foresight plans each year alone, so it gives no bound on a study with carry_over. "
            "Remove carry_over from [simulation], and set each initial_charge to a level that a "
            "run with it shows at the end of the year."
        )
    options = {"output": output, "resume": resume, "overwrite": overwrite, "jobs": jobs}
    controls = Controls(options | {"max_time": max_time, "progress": progress, "stop": stop})
    given, log = {"years": years, "seed": seed, "dispatch": dispatch}, ProgressLog(bool(progress))
    with controls.opening() as resumed:
        if resumed:
            study, run = _resume(study, given, resumed)
        else:
            study = study.replace(simulation=overridden(study.simulation, given | _PLAIN))
            run = Foresight(study)
        end_year = study.simulation.years or DEFAULT_YEARS

        def result(stop_reason: str) -> xr.Dataset:
            reason = "years" if run.years == end_year else stop_reason
            return foresight_result(study, run.years, run.losses, reason, mistakes)

        def work() -> xr.Dataset:
            unless_signalled(lambda: _compile(run, log), controls.signalled)
            began, first_years = time.monotonic(), run.years
            with contextlib.closing(run.advance(end_year, jobs)) as steps:
                for _ in steps:
                    pace = (time.monotonic() - began) / max(run.years - first_years, 1)
                    log(_describe(run, end_year, pace))
                    if run.years > max(first_years, 1):
                        controls.advanced()
                    controls.step()
            return result("years")

        return controls.run(work, lambda reason: result(reason) if run.years >= 2 else None)


def _compile(run: Foresight, log: ProgressLog) -> None:
    """Compile the simulator unless it is cached, and tell the user of the wait."""
    if not runs_from_cache(run.compile):
        log(COMPILING, now=True)
        run.compile()


def _resume(study: Study, given: Mapping[str, object], path: Path) -> tuple[Study, Foresight]:
    """Restore the work saved in `path`, with its study. Refuse if `study`, the seed or the
    dispatch differs.

    `given` has the years, the seed and the dispatch that were passed as options.
    """
    previous = open_results(path)
    if previous.attrs["kind"] != KIND:
        raise OptionError(
            f"{path} holds a result of kind {previous.attrs['kind']!r}, which foresight cannot "
            "continue. Choose another file."
        )
    check_same_streams(previous)
    refuse_if_corrected(previous, "resumed")
    stored, done = embedded_study(previous), int(previous.attrs["years"])
    settings = overridden(stored.simulation, given)
    changes = differences_in_settings(stored.simulation, settings, ("seed", "dispatch"))
    if changes := changes + differences(stored, study):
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
    """Write a line of progress. `pace` is the seconds that a year has taken so far."""
    line = f"{run.years:,} of {end_year:,} years, {len(run.losses):,} dispatched again"
    return f"{line}, {clock((end_year - run.years) * pace)} left" if run.losses else line
