"""Runs a simulation to its target, saving as it goes."""

import contextlib
import sys
import time
from typing import Unpack

import xarray as xr

from mcsim.model import Study
from mcsim.running.controls import Controls as Controls
from mcsim.running.keywords import RunOptions, spelt_out
from mcsim.running.options import check_study
from mcsim.running.progress import COMPILING, Progress
from mcsim.running.resuming import OWN_SETTINGS, Start, fresh_start, resumed_start
from mcsim.running.stopping import unless_signalled
from mcsim.simulation.runner import Run

_SECONDS_FOR_ANY_SURVEY = 2.0


@spelt_out
def simulate(study: Study, **options: Unpack[RunOptions]) -> xr.Dataset:
    """Simulate years until the coefficient of variation is `cov`, or for exactly `years`.

    Options override `study.simulation`: `converge_on` names the indices that must reach `cov`.
    `dispatch` is "rules", or "look_ahead" for an operator who sees the hours to come.
    `carry_over` is "record" or "random", for stores that keep their levels from year to year.
    `jobs` is the number of cores, by default all.
    `output` is a netCDF file that is also the checkpoint, and `resume` continues it.
    `progress` is True for a display on standard error, or a function given each `Status`.

    The run returns the years done once `max_time` (seconds, or "30m") has passed, or another
    thread sets `stop`. On Ctrl-C or SIGTERM it saves them, in the temporary folder if there is no
    `output`, and raises a `KeyboardInterrupt` whose `result` holds them. If `output` cannot be
    written at the end, the `InputError` likewise has the `result`.
    """
    return run_to_target(study, Controls(options))


def run_to_target(study: Study, controls: Controls, *, is_answer: bool = True) -> xr.Dataset:
    """Simulate a study under `controls`, from the start or from their results file.

    `is_answer` is false if the caller goes on from the result, and saves a result of its own.
    """
    mistakes, options = check_study(study), controls.options
    if controls.progress is True:
        controls.progress = Progress()
    with controls.opening() as resumed:
        start = resumed_start(study, options, resumed) if resumed else fresh_start(study, options)
        simulation = _Simulation(start, controls, mistakes)
        return controls.run(simulation.work, simulation.so_far, is_answer=is_answer)


class _Simulation:
    """Adapts a `Run` to the two functions, `work` and `so_far`, that `Controls.run` takes."""

    def __init__(self, start: Start, controls: Controls, mistakes: list[str]) -> None:
        self._start, self._controls = start, controls
        self._run = Run(start.study, start.previous, mistakes, self._must_stop)
        self._began, self._is_prepared = time.monotonic(), False

    def _must_stop(self) -> bool:
        """Whether to cut the survey short. A quick one is left whole. So is that of a run which is
        being repeated, or a short time limit would never let it advance."""
        is_slow = time.monotonic() - self._began > _SECONDS_FOR_ANY_SURVEY
        return is_slow and not self._start.years_to_repeat and self._controls.is_due_to_stop()

    def work(self) -> xr.Dataset:
        run, controls, display = self._run, self._controls, self._controls.progress
        unless_signalled(self._prepare, controls.signalled)
        self._is_prepared = True
        years = max(run.status().years, 1)  # the first year is no gain, since a result needs two
        steps = run.advance(jobs=controls.options["jobs"], scheduler=controls.options["scheduler"])
        with contextlib.ExitStack() as running:
            if isinstance(display, Progress):
                settings = self._start.study.simulation
                running.enter_context(display.following(run, settings, controls.deadline))
            for _ in running.enter_context(contextlib.closing(steps)):
                if (status := run.status()).years > years:
                    years = status.years
                    controls.advanced()
                controls.step(status)
            controls.advanced()
            controls.tell(run.status())
        return self._result("running")

    def so_far(self, stop_reason: str) -> xr.Dataset | None:
        has_result = self._is_prepared and self._run.status().years >= 2
        return self._result(stop_reason) if has_result else None

    def _prepare(self) -> None:
        """Compile the simulator, and repeat any years of an older run. Both may take long."""
        watcher = self._controls.progress
        is_watched_by_caller = callable(watcher) and not isinstance(watcher, Progress)
        if not is_watched_by_caller and self._run.needs_compiling:
            print(COMPILING, file=sys.stderr, flush=True)
        self._run.compile()
        self._run.repeat(self._start.years_to_repeat)

    def _result(self, stop_reason: str) -> xr.Dataset:
        result = self._run.dataset(stop_reason=stop_reason)
        result.attrs[OWN_SETTINGS] = self._start.own_settings
        return result
