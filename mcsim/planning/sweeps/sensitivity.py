"""`sweep`: every index over the values of one or two inputs."""

import contextlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Unpack

import xarray as xr

from mcsim.analytical.evaluation import evaluate
from mcsim.io.netcdf import open_results
from mcsim.model import Study
from mcsim.model.resources.kinds import is_left_out
from mcsim.planning.jobs.job import Monitor
from mcsim.planning.options import SweepOptions
from mcsim.planning.risk import methods
from mcsim.planning.sweeps.grid import DONE, SweepGrid, split_off_run, with_notes, with_run
from mcsim.results.dataset import notes_of
from mcsim.results.embedding import embedded_study
from mcsim.running.corrections import refuse_if_corrected
from mcsim.running.keywords import spelt_out
from mcsim.running.options import OptionError, check_study, overridden
from mcsim.running.progress import COMPILING, describe
from mcsim.running.stopping import unless_signalled
from mcsim.spelling import option

if TYPE_CHECKING:
    from mcsim.simulation.runner import Run

# This attribute of the result counts the points that have been checked, until all have been.
_CHECKED = "resume_checked"


@spelt_out
def sweep(
    study: Study, *, over: Mapping[str, str | Iterable[float]], **options: Unpack[SweepOptions]
) -> xr.Dataset:
    """Every index at every combination of the values in `over`, which has one or two keys.

    A key is `peak`, `forced_outage_rate`, `outage_factor`, any of the last two or `size` or
    `penetration` after a resource's name or category, or a dotted path such as
    `load.uncertainty`. Values are numbers, or text such as "2400:3000:100".

    Simulated points share one seed. `output` is a netCDF file that is saved as the sweep goes,
    with the years of the point in progress, and `resume` continues it. Ctrl-C raises a
    `KeyboardInterrupt` whose `result` has the points done, and NaN for the rest. After `max_time`,
    or once `stop` is set, those are returned.
    """
    check_study(study)
    monitor = Monitor(options)
    grid = SweepGrid(study.replace(simulation=overridden(study.simulation, options)), over)
    points = _Sweep(grid, monitor)
    with monitor.controls.opening() as resumed:
        if resumed:
            points.resume(resumed)
        return monitor.work(points.work, points.so_far)


class _Sweep:
    """A sweep in progress, which first checks every point and then computes each.

    It can be stopped and resumed during either pass, and in the middle of a simulated point.
    """

    def __init__(self, grid: SweepGrid, monitor: Monitor) -> None:
        self._grid, self._monitor, self._controls = grid, monitor, monitor.controls
        ordered = next((key.text for key in grid.keys if key.needs_order), None)
        reason = ordered and f"{ordered} depends on the order of events"
        self._begin(methods.choose_method(monitor.options["method"], (), reason))
        # The point in progress is the first that is not done. These hold its simulation: as the
        # file that is resumed had it, and as it is running now.
        self._saved_run: xr.Dataset | None = None
        self._run: Run | None = None

    def _begin(self, choice: methods.MethodChoice) -> None:
        """Start an empty result for the chosen method, with no point checked yet."""
        self._simulated, self._reasons = choice
        self._result = self._grid.new_result(choice.simulated).assign_attrs({_CHECKED: 0})

    def resume(self, path: Path) -> None:
        """Take up the file's points, and with `method="auto"` the method that was chosen."""
        (saved, self._saved_run), grid = split_off_run(open_results(path)), self._grid
        axes, labels = self._result[DONE].dims, grid.study.weather_year_labels
        same = (
            DONE in saved
            and self._monitor.options["method"] in ("auto", saved.attrs["method"])
            and saved[DONE].dims == axes
            and all(saved[axis].identical(self._result[axis]) for axis in axes)
            and embedded_study(saved).replace(weather_year_labels=labels) == grid.study
        )
        if not same:
            raise OptionError(
                f"Cannot resume {path}: it is not a sweep of this study with these values and "
                "options. Repeat the first command, or start again in another file."
            )
        refuse_if_corrected(saved, "resumed", map(grid.variant, grid.points))
        self._result, self._simulated = saved, saved.attrs["method"] == "simulated"
        self._reasons = [note for note in notes_of(saved) if note.startswith(methods.WHY_SIMULATED)]

    def work(self) -> xr.Dataset:
        """Compute every point that is not yet done, and return the finished result."""
        grid = self._grid
        self._check_points()
        for number, point in enumerate(grid.points, start=1):
            if not self._result[DONE].values[point]:
                self._monitor.task = f"Point {number} of {len(grid.points)} ({grid.words(point)})"
                self._monitor.step()
                found = grid.checked(point, self._simulate if self._simulated else evaluate)
                grid.record(self._result, point, found)
                self._run = self._saved_run = None
                self._controls.advanced()
        return self._noted()

    def so_far(self, _stop_reason: str) -> xr.Dataset | None:
        """The result to save: the points done, and any years of the point in progress.

        It is None if a signal came before there was anything to keep.
        """
        has_years = self._run is not None and self._run.status().years >= 2
        run = self._run.dataset() if self._run and has_years else self._saved_run
        if run is not None:
            return with_run(self._noted(), run)
        return self._noted() if self._result[DONE].any() or not self._monitor.signalled() else None

    def _noted(self) -> xr.Dataset:
        """A copy of the result so far, with all its notes."""
        unused = [] if self._simulated else methods.unused_options(self._monitor.options)
        return with_notes(self._result, self._reasons + unused)

    def _check_points(self) -> None:
        """Refuse a bad point before any is computed, and choose the method if that is left open.

        The first point that needs simulation decides for all, and their check starts again.
        No checkpoint is written meanwhile, since it would be in the corrected command's way.
        """
        grid, method = self._grid, self._monitor.options["method"]
        while (checked := self._result.attrs.get(_CHECKED, len(grid.points))) < len(grid.points):
            self._monitor.log(f"Checking point {checked + 1} of {len(grid.points)}")
            self._controls.stop_if_asked()
            point = grid.points[checked]
            if not self._simulated:
                choice = methods.choose_method(method, map(grid.variant, [point]))
                if choice.simulated:
                    self._begin(choice)
                    continue
            grid.checked(point, _new_run if self._simulated else methods.check_analytical)
            self._result.attrs[_CHECKED] = checked + 1
            self._controls.advanced()
        if not self._simulated:
            _refuse_stores(grid)
        self._result.attrs.pop(_CHECKED, None)

    def _simulate(self, study: Study) -> xr.Dataset:
        """Simulate one point's study, going on from its saved years if it has any."""
        run, monitor = _new_run(study, self._saved_run), self._monitor
        if unless_signalled(lambda: run.needs_compiling, monitor.signalled):
            monitor.announce(COMPILING)
            unless_signalled(run.compile, monitor.signalled)
        self._run, first_years = run, max(run.status().years, 1)  # a result needs two
        steps = run.advance(jobs=monitor.options["jobs"], scheduler=monitor.options["scheduler"])
        with contextlib.closing(steps):
            for _ in steps:
                if (status := run.status()).years > first_years:
                    self._controls.advanced()
                monitor.step(describe(status))
        return run.dataset()


def _refuse_stores(grid: SweepGrid) -> None:
    """Refuse to sweep a store by convolution, which leaves it out and would give a flat line."""
    stores = {store.name for store in filter(is_left_out, grid.study.resources)}
    for key in grid.keys:
        if swept := sorted(stores.intersection(field[0] for field in key.sets)):
            raise OptionError(
                f"{key.text}: the analytical method leaves out {swept[0]!r}. "
                f"Use {option(method='simulated')}, with the load as a profile."
            )


def _new_run(study: Study, previous: xr.Dataset | None = None) -> "Run":
    from mcsim.simulation.runner import Run  # Numba is slow to load

    return Run(study, previous)
