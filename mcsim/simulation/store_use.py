"""How a run used its stores: the levels of the long ones, and the calls on demand response.

A *long store* holds so much that its level at the start of a year can decide that year's risk. Its
levels come from a sample of plain years, which are simulated again step by step. They are therefore
the true ones under any sampling, and the run itself pays nothing to keep them.
"""

from typing import NamedTuple

import numpy as np

from mcsim.errors import some_of
from mcsim.model import Reservoir, Storage, Study
from mcsim.model.series import Floats, Ints, values_of
from mcsim.results.dataset import Variables, described, labels, with_se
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
_PERCENTILES = np.array([5, 50, 95], np.int32)
_POINTS = {"quarter": 0.25, "half": 0.5, "three_quarters": 0.75, "end": 1}  # of the year
_MOST_POINTS = 366
_YEARS_PER_SAMPLED, _FEWEST_SAMPLED, _MOST_SAMPLED = 20, 20, 200
_FAR, _NEAR = 0.1, 0.01  # as shares of a store's energy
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


def sample_size(years: int = 0) -> int:
    """How many years to sample, so that they cost little beside a run of so many `years`."""
    return min(max(years // _YEARS_PER_SAMPLED, _FEWEST_SAMPLED), _MOST_SAMPLED)


def sample_levels(simulator: Simulator, years: int = _FEWEST_SAMPLED) -> Levels | None:
    """Sample the levels in so many years, or in the whole runs that hold them. It is None if the
    study has no long store."""
    study, plain = simulator.study, simulator.plain()
    stores = {
        column: store
        for column, (store, _) in enumerate(store_copies(study))
        if isinstance(store, Storage | Reservoir) and _is_long(store)
    }
    if not stores:
        return None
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
    through = 100 * np.percentile(shares, _PERCENTILES, axis=1).swapaxes(0, 1)
    brief = {name: through[..., round(at * (len(steps) - 1))] for name, at in _POINTS.items()}
    brief["lowest"] = 100 * np.percentile(shares.min(axis=2), _PERCENTILES, axis=1).T
    meaning = f"level as a share of its energy, in a sample of {shares.shape[1]} years"
    figures = {f"long_store_{k}": (v.round(1), f"{meaning}: {k}", "%") for k, v in brief.items()}
    dims, hours = ("long_store", "percentile"), (steps + 1) * study.step_hours
    return (
        {"long_store": labels("long_store", (store.name for store in stores))}
        | described(study, "percentile", percentile=(_PERCENTILES, "percentile", "1"))
        | described(study, "level_hour", level_hour=(hours, "hours elapsed", "h"))
        | described(study, *dims, **figures)
        | described(study, *dims, "level_hour", long_store_level=(through, meaning, "%"))
    )


def start_notes(study: Study, levels: Levels | None) -> list[str]:
    """Warn if the level at which every year starts is one that the long stores do not keep.

    A store that ends one year in ten far lower has given energy that nothing replaces. One that
    usually ends far higher began too low, which matters if it can run dry before it has filled.
    """
    if levels is None or study.simulation.carry_over:
        return []
    falling, rising = [], []
    for store, shares in zip(levels.stores, levels.shares, strict=True):
        floor, top = store.level_range
        first = np.minimum(store.initial_charge * values_of(store.energy), top)[:, 0]
        start, least = np.array([first.mean(), floor.min()]) / values_of(store.energy).max()
        low, usual = np.quantile(shares[:, -1], (0.1, 0.5))
        is_filling = np.maximum.accumulate(shares, axis=1) < shares.max() - _NEAR
        if low < start - _FAR:
            falling.append(f"{store.name!r} (from {percent(start)} to {percent(low)} or less)")
        elif usual > start + _FAR and (shares[is_filling] < least + _NEAR).any():
            rising.append(f"{store.name!r} (from {percent(start)} to {percent(usual)})")
    changes = (
        (falling, "In one year of ten it falls far", "That is free energy, and can hide the risk"),
        (rising, "In most years it rises far", "That can overstate the risk early in the year"),
    )
    return [
        f"The starting level may decide this answer. {change} in {some_of(stores, 4)}, yet every "
        f"year starts at initial_charge again. {effect}. Use {option(carry_over='record')}, which "
        "carries the levels from year to year."
        for stores, change, effect in changes
        if stores
    ]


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
