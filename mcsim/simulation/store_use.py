"""How a run used its stores: the levels of the long ones, and the calls on demand response.

A *long store* holds so much that its level at the start of a year can decide that year's risk. Its
levels come from a sample of plain years, which are simulated again step by step. They are therefore
the true ones under any sampling, and the run itself pays nothing to keep them.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mcsim.errors import some_of
from mcsim.model import Reservoir, Storage, Study
from mcsim.model.series import Floats, Ints, values_of
from mcsim.results.dataset import Described, Variables, described, labels, with_se
from mcsim.results.figures import percent
from mcsim.simulation.arrays.store_limits import store_copies
from mcsim.simulation.carry_over import in_whole_runs
from mcsim.simulation.estimates import Estimator
from mcsim.simulation.kernels.data.columns import TALLIES, USES
from mcsim.simulation.kernels.data.layout import PLAIN
from mcsim.simulation.saved_totals import column_names, use_name
from mcsim.simulation.simulator import Simulator
from mcsim.spelling import option

_LONG_HOURS = {Reservoir: 24.0, Storage: 168.0}  # at full power
_PERCENTILES = (5, 50, 95)
_MOST_POINTS = 366
# One in so many of a run's years is sampled, within these limits.
_YEARS_PER_SAMPLED, _FEWEST_SAMPLED, _MOST_SAMPLED = 20, 20, 200
# The start matters if a store ends this share of its energy away from it, in this share of years.
_FAR, _OFTEN = 0.1, 0.1
_NEAR = 0.01  # of a store's energy
_USES = {
    "calls": ("calls on the programme", "1/{year}"),
    "hours": ("hours in which it dropped load", "h/{year}"),
    "energy": ("load that it dropped", "{power}h/{year}"),
}


class Levels(NamedTuple):
    """The levels of the long stores in a sample of years."""

    stores: list[Storage | Reservoir]
    steps: Ints
    """The steps at whose ends the levels were read. The last is the year's last."""
    shares: Floats
    """Each level, as a share of the most that the store holds: [store, year, one of `steps`]."""


def sample_levels(simulator: Simulator, years: int = _FEWEST_SAMPLED) -> Levels | None:
    """Sample the levels for a run of so many `years`. It is None if there is no long store."""
    study, plain = simulator.study, simulator.plain()
    stores = {
        column: store
        for column, (store, _) in enumerate(store_copies(study))
        if isinstance(store, Storage | Reservoir) and _is_long(store)
    }
    if not stores:
        return None
    years = min(years, max(years // _YEARS_PER_SAMPLED, _FEWEST_SAMPLED), _MOST_SAMPLED)
    steps = np.unique(np.linspace(0, study.steps - 1, _MOST_POINTS).round().astype(np.int64))
    levels, carried = [], None
    for year in range(in_whole_runs(years, plain.run_years)):
        if plain.runs and year % plain.run_years == 0:
            carried = plain.runs.levels_before(plain.follow, year)
        trace = plain.trace(year, levels=carried).trace
        levels.append(trace.store_levels[steps, PLAIN][:, list(stores)])
    sizes = [values_of(store.energy).max() for store in stores.values()]
    return Levels(list(stores.values()), steps, (np.array(levels) / sizes).transpose(2, 0, 1))


def _is_long(store: Storage | Reservoir) -> bool:
    hours = _LONG_HOURS[Reservoir if isinstance(store, Reservoir) else Storage]
    return bool(values_of(store.energy).max() >= hours * values_of(store.power).max() > 0)


def level_variables(study: Study, levels: Levels) -> Variables:
    """The percentiles of each long store's level: through the year, and at a few points of it."""
    stores, steps, shares = levels
    sample = f"as a share of its energy, in a sample of {shares.shape[1]} years"
    through = 100 * np.percentile(shares, _PERCENTILES, axis=1).swapaxes(0, 1)
    lowest = 100 * np.percentile(shares.min(axis=2), _PERCENTILES, axis=1).T
    points = {"quarter": 0.25, "half": 0.5, "three_quarters": 0.75, "end": 1}
    figures = {name: through[..., round(at * (len(steps) - 1))] for name, at in points.items()}
    brief: dict[str, Described] = {
        f"long_store_{name}": (values.round(1), f"level ({name}) {sample}", "%")
        for name, values in (figures | {"lowest": lowest}).items()
    }
    dims, hours = ("long_store", "percentile"), (steps + 1) * study.step_hours
    return (
        {"long_store": labels("long_store", (store.name for store in stores))}
        | described(study, "percentile", percentile=(np.int32(_PERCENTILES), "percentile", "1"))
        | described(study, "level_hour", level_hour=(hours, "hours elapsed", "h"))
        | described(study, *dims, **brief)
        | described(study, *dims, "level_hour", long_store_level=(through, f"level {sample}", "%"))
    )


def start_notes(study: Study, levels: Levels | None) -> Iterator[str]:
    """Warn if the level at which every year starts is one that the long stores do not keep.

    A store that ends the year far lower has given energy that nothing replaces. One that ends it
    far higher is short of water for no reason, which matters if it runs dry before it has filled.
    """
    if levels is None or study.simulation.carry_over:
        return
    falling, rising = [], []
    for store, shares in zip(levels.stores, levels.shares, strict=True):
        start = min(
            store.initial_charge, values_of(getattr(store, "max_level", None) or 1)[:, 0].mean()
        )
        low, usual = np.quantile(shares[:, -1], (_OFTEN, 0.5))
        floor = values_of(getattr(store, "min_level", None) or 0).min()
        is_filling = np.maximum.accumulate(shares, axis=1) < shares.max() - _NEAR
        if low < start - _FAR:
            falling.append(f"{store.name!r} (from {percent(start)} to {percent(low)} or less)")
        elif usual > start + _FAR and (shares[is_filling] < floor + _NEAR).any():
            rising.append(f"{store.name!r} (from {percent(start)} to {percent(usual)})")
    fix = f"Use {option(carry_over='record')}, which carries the levels from year to year."
    if falling:
        yield (
            f"The starting level may decide this answer. In one year of {1 / _OFTEN:g} or more, "
            f"the level falls far in {some_of(falling, 4)}, yet every year starts at "
            f"initial_charge again. That is free energy, so the risk may be far too low. {fix}"
        )
    if rising:
        yield (
            f"The starting level may decide this answer. The level usually ends the year far "
            f"higher in {some_of(rising, 4)}, but can run out before that. Every year starts at "
            f"initial_charge again, so the risk may be too high. {fix}"
        )


def programme_variables(study: Study, estimator: Estimator) -> Variables:
    """The mean calls, hours and energy of each demand response programme in a year."""
    if not study.demand_response:
        return {}
    names = [programme.name for programme in study.demand_response]
    columns = {name: column for column, name in enumerate(column_names(study, TALLIES))}
    variables = {"programme": labels("programme", names)}
    for use in USES:
        found = (estimator.column(columns[use_name(use, name)]) for name in names)
        values, errors, _ = zip(*found, strict=True)
        figure = with_se(f"programme_{use}", (values, *_USES[use]), errors)
        variables |= described(study, "programme", **figure)
    return variables
