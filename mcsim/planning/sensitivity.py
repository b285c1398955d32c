"""The indices over the values of one or two inputs."""

import contextlib
import time
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, Unpack

import xarray as xr

from mcsim.analytical.evaluation import evaluate
from mcsim.io.atomic import check_writable, owning
from mcsim.io.netcdf import open_results, save_results
from mcsim.model import Study
from mcsim.model.kinds import is_left_out
from mcsim.planning import methods
from mcsim.planning.job import CHECKPOINT_SECONDS
from mcsim.planning.options import SweepOptions
from mcsim.planning.sweep_grid import DONE, SweepGrid, with_notes
from mcsim.planning.watch import Stopped, Watch
from mcsim.results.embedding import embedded_study
from mcsim.running.checkpoints import how_to_continue, results_path
from mcsim.running.corrections import refuse_if_corrected
from mcsim.running.keywords import spelt_out
from mcsim.running.options import OptionError, check_study, overridden
from mcsim.running.progress import COMPILING, describe
from mcsim.running.stopping import Interrupted
from mcsim.spelling import option


@spelt_out
def sweep(
    study: Study, *, over: Mapping[str, str | Iterable[float]], **options: Unpack[SweepOptions]
) -> xr.Dataset:
    """Every index at every combination of the values in `over`, which has one or two keys.

    A key is `peak`, `forced_outage_rate`, `outage_factor`, any of the last two or `size` or
    `penetration` after a resource's name or category, or a dotted path such as
    `load.uncertainty`. Values are numbers, or text such as "2400:3000:100".

    Simulated points share one seed. `output` is a netCDF file that is saved as points finish,
    and `resume` continues it. Ctrl-C raises a `KeyboardInterrupt` whose `result` has the points
    done, and NaN for the rest. After `max_time`, or once `stop` is set, those are returned.
    """
    check_study(study)
    watch, path = Watch(options), results_path(options)
    grid = SweepGrid(study.replace(simulation=overridden(study.simulation, options)), over)
    ordered = next((key.text for key in grid.keys if key.needs_order), None)
    reason = ordered and f"{ordered} depends on the order of events"
    studies = map(grid.variant, grid.points)
    simulated, notes = methods.choose_method(options["method"], studies, reason)
    if not simulated:
        _refuse_stores(grid)
        notes += methods.unused_options(options)
    for point in grid.points:
        grid.checked(point, _new_run if simulated else methods.check_analytical)
    result = grid.new_result(simulated)

    with contextlib.ExitStack() as stack:
        if path is not None:
            stack.enter_context(owning(path))
            if options["resume"] and path.exists():
                result = _resumed(result, grid, path)
            else:
                check_writable(path, overwrite=options["overwrite"])
        stack.enter_context(watch.working())
        saved, compute = time.monotonic(), _simulation(options, watch) if simulated else evaluate
        try:
            for number, point in enumerate(grid.points, start=1):
                if result[DONE].values[point]:
                    continue
                watch.task = f"Point {number} of {len(grid.points)} ({grid.words(point)})"
                watch.step()
                grid.record(result, point, grid.checked(point, compute))
                if path is not None and time.monotonic() - saved >= CHECKPOINT_SECONDS:
                    save_results(with_notes(result, notes), path, overwrite=True)
                    saved = time.monotonic()
        except Stopped:
            pass
        except KeyboardInterrupt:
            raise _interruption(with_notes(result, notes), path) from None
        finally:
            if path is not None and result[DONE].any():
                save_results(with_notes(result, notes), path, overwrite=True)
    return with_notes(result, notes)


def _refuse_stores(grid: SweepGrid) -> None:
    """Convolution leaves stores out, so their sweep would be a flat line."""
    stores = {store.name for store in filter(is_left_out, grid.study.resources)}
    for key in grid.keys:
        if swept := sorted(stores.intersection(place[0] for place in key.sets)):
            raise OptionError(
                f"{key.text}: the analytical method leaves out {swept[0]!r}. "
                f"Use {option(method='simulated')}, with the load as a profile."
            )


def _new_run(study: Study) -> Any:
    from mcsim.simulation.runner import Run

    return Run(study)


def _simulation(options: SweepOptions, watch: Watch) -> Callable[[Study], xr.Dataset]:
    def simulate(study: Study) -> xr.Dataset:
        run = _new_run(study)
        if run.needs_compiling:
            watch.announce(COMPILING)
        steps = run.advance(jobs=options["jobs"], scheduler=options["scheduler"])
        with contextlib.closing(steps):
            for _ in steps:
                watch.step(describe(run.status()))
        return run.dataset()

    return simulate


def _resumed(fresh: xr.Dataset, grid: SweepGrid, path: Path) -> xr.Dataset:
    saved, study = open_results(path), grid.study
    axes = fresh[DONE].dims
    same = (
        DONE in saved
        and saved.attrs["method"] == fresh.attrs["method"]
        and saved[DONE].dims == axes
        and all(saved[axis].identical(fresh[axis]) for axis in axes)
        and embedded_study(saved).replace(weather_year_labels=study.weather_year_labels) == study
    )
    if not same:
        raise OptionError(
            f"Cannot resume {path}: it is not a sweep of this study with these values and options. "
            "Repeat the first command, or start again in another file."
        )
    refuse_if_corrected(saved, "resumed", map(grid.variant, grid.points))
    return saved


def _interruption(partial: xr.Dataset, path: Path | None) -> Interrupted:
    done = partial[DONE]
    if not done.any():
        return Interrupted("Stopped before any point was done.")
    points = f"{int(done.sum())} of {done.size} points"
    return Interrupted(how_to_continue(partial, path, points), partial)
