"""Takes energy-limited units off the load duration curve, as base load or to shave its peak.

The curve is held as its distinct loads, here called *levels*, and the hours spent at each. Each
unit moves every level to a few lower ones, with known probabilities. Keeping those moves lets the
risk at the final levels be traced back to the hours that they came from.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from operator import matmul
from typing import Any

import numpy as np

from mcsim.analytical.copt.convolution import States, round_step
from mcsim.analytical.one_area.chronology import changes_in_time
from mcsim.analytical.one_area.energy_limits import check_method_fits, energy_ratio
from mcsim.errors import InputError
from mcsim.model import EnergyLimitedUnit, Study
from mcsim.model.series import Floats, Ints, values_of

MAX_LEVELS = 2**15
"""A curve with more distinct loads than this is put on a grid."""
_SEARCH_ROUNDS, _SEARCH_SHARES = 8, np.linspace(0, 1, 129)  # 7 bits a round, and 56 in all

_Moves = tuple[Ints, Floats, Floats]
"""Each move has the index of the level that it leaves, the load reached, and its probability."""


@dataclass(frozen=True, eq=False)
class ModifiedLoad:
    """The load that energy-limited units leave, and the way back to the original loads."""

    levels: Floats
    """These are the distinct loads that can remain, ascending."""
    moves: list[Any]
    """Each is a sparse matrix of the chances of going from one curve's levels to the next one's."""
    slack: float
    """Grids have moved no level by more than this. Neither method enlarges an earlier error."""

    def traced_back(self, values: Floats) -> Floats:
        """The expected value at each original load, given rows of values at `levels`."""
        columns = np.ascontiguousarray(values.T)
        for matrix in reversed(self.moves):
            columns = matrix @ columns
        return columns.T

    def outcomes(self) -> tuple[Ints, Floats, Floats]:
        """Lists the loads that can remain of each original load.

        Returns how many each has, then all those loads end to end, then their probabilities.
        """
        paths = reduce(matmul, self.moves).tocsr()
        return np.diff(paths.indptr), self.levels[paths.indices], paths.data


def in_loading_order(units: Sequence[EnergyLimitedUnit]) -> list[EnergyLimitedUnit]:
    """Checks units that modify the load, and sorts them into the order in which they do so.

    Base-loaded units come first. Within each method, the unit whose budget lasts longest at full
    power comes first. Units with no capacity are dropped.
    """
    for unit in units:
        check_method_fits(unit)
        if unit.period != units[0].period:
            raise InputError(
                f"energy_limited {unit.name!r} has a budget for each {unit.period} and "
                f"{units[0].name!r} for each {units[0].period}, but load modification works on "
                'one curve for each period. Give one method = "capacity", or simulate the study.'
            )
        if reason := changes_in_time(unit):
            raise InputError(
                f"energy_limited {unit.name!r}: {unit.method} works on a load duration curve, "
                f'which cannot show its {reason}. Use method = "capacity", or simulate the study.'
            )

    def rank(unit: EnergyLimitedUnit) -> tuple[bool, float, float, str]:
        hours_of_energy = float(unit.mean_budgets.mean()) / unit.rating
        return unit.method != "base_load", -hours_of_energy, unit.rating, unit.name

    return sorted((unit for unit in units if unit.rating), key=rank)


def modify(
    study: Study,
    units: Sequence[EnergyLimitedUnit],
    loads: Floats,
    hours: Floats,
    slack: float,
    when: tuple[int, int] = (0, 0),
) -> ModifiedLoad:
    """Takes `units`, in the order given, off a curve on which each of `loads` lasts its `hours`.

    `slack` is the most that the loads are already in error. `when` is the weather year and the
    period whose budgets the units spend.
    """
    from scipy.sparse import csr_array

    matrices = []

    def move(source: Ints, reached: Floats, probability: Floats) -> None:
        """Applies one set of moves to the curve, and keeps its matrix."""
        nonlocal loads, hours, slack
        kept = hours[source] * probability > 0
        levels, entry, target, share, grid_step = _as_levels(reached[kept])
        chance, origin = probability[kept][entry] * share, source[kept][entry]
        matrices.append(csr_array((chance, (origin, target)), shape=(loads.size, levels.size)))
        hours = np.bincount(target, hours[origin] * chance, levels.size).astype(float)
        loads, slack = levels, slack + grid_step

    move(np.arange(loads.size), loads, np.ones(loads.size))
    for unit in units:
        states = States.of(unit.rating, unit.process)
        for _ in range(unit.count):
            if unit.method == "base_load":
                ratio = _in_period(energy_ratio(study, unit), when)
                move(*_base_loaded(loads, hours, states, ratio))
            else:
                move(*_peak_shaved(loads, hours, states, unit, when))
    return ModifiedLoad(loads, matrices, slack)


def _in_period(values: Floats, when: tuple[int, int]) -> float:
    """Picks one value from an array that broadcasts to (weather years, budget periods)."""
    return float(values[when[0] % values.shape[0], when[1] % values.shape[1]])


def _base_loaded(loads: Floats, hours: Floats, states: States, ratio: float) -> _Moves:
    """The moves by which a base-loaded unit lowers the curve.

    First comes the curve that the unit would leave if it had no energy limit. Both curves are
    sorted from the peak down and matched by duration. At each duration, the load then falls by
    `ratio` of the gap between them.
    """
    # Hours are summed from the peak down, so that rounding spares the rare, high loads.
    unlimited = np.subtract.outer(loads, states.power).ravel()
    order = np.argsort(-unlimited, kind="stable")
    ends = np.cumsum(hours[::-1])
    unlimited_ends = np.cumsum(np.outer(hours, states.probability).ravel()[order])
    edges = np.union1d(ends, np.minimum(unlimited_ends, ends[-1]))
    length = np.diff(edges, prepend=0.0)
    real = length > 1e-13 * edges  # the two sums round differently, which leaves slivers
    middle, length = (edges - length / 2)[real], length[real]
    source = loads.size - 1 - np.searchsorted(ends, middle)
    lowered = unlimited[order[np.searchsorted(unlimited_ends[:-1], middle)]]
    reached = loads[source] - ratio * (loads[source] - lowered)
    return source, reached, length / np.bincount(source, length)[source]


def _peak_shaved(
    loads: Floats, hours: Floats, states: States, unit: EnergyLimitedUnit, when: tuple[int, int]
) -> _Moves:
    """The moves by which a peak-shaving unit lowers the curve, for each budget and outage state.

    The unit always gives its least output. Beyond that, it serves what it can of the load above a
    floor, which is set so that it is expected to spend the rest of that budget.
    """
    least = values_of(unit.min_power).item()
    given = np.array(unit.energy or [_in_period(unit.mean_budgets, when)])
    must_run = states.power * (least / unit.rating)
    floors = _shaving_levels(loads, hours, states, must_run, (given - least * hours.sum()).clip(0))
    stops = np.minimum.outer(floors, loads - must_run[:, None])
    reached = np.maximum(loads - states.power[:, None], stops)
    budgets = np.array(unit.energy_probabilities) / sum(unit.energy_probabilities)
    probability = np.repeat(np.outer(budgets, states.probability), loads.size)
    return np.arange(reached.size) % loads.size, reached.ravel(), probability


def _shaving_levels(
    loads: Floats, hours: Floats, states: States, must_run: Floats, budgets: Floats
) -> Floats:
    """The floor down to which a unit can shave the load, for each of its possible budgets.

    It is the least L >= 0 for which the sum of hours * E[min(C, load - L)+] is within the budget,
    where the capacity C and the load are both less `must_run`. The energy of the curve above any
    load is piecewise linear, so many floors can be tried at once. Each round narrows the search to
    the interval in which the budget is first kept.
    """
    above = np.cumsum(hours[::-1])[::-1]
    knots = np.append(min(loads[0], 0.0) - 1, loads)
    excess = np.append(np.cumsum((above * np.diff(knots))[::-1])[::-1], 0.0)
    low, high = np.zeros(budgets.size), np.full(budgets.size, max(loads[-1], 0.0))
    rows = np.arange(budgets.size)
    for _ in range(_SEARCH_ROUNDS):
        level = low[:, None] + np.outer(high - low, _SEARCH_SHARES)
        beyond = np.interp(np.add.outer(level, states.power), knots, excess)
        above_level = np.interp(np.add.outer(level, must_run), knots, excess)
        spent = (above_level - beyond) @ states.probability
        fits = spent <= budgets[:, None]
        fits[:, 0], fits[:, -1] = False, True
        first = fits.argmax(axis=1)
        low, high = level[rows, first - 1], level[rows, first]
    return high


def _as_levels(loads: Floats) -> tuple[Floats, Ints, Ints, Floats, float]:
    """Gathers loads into at most `MAX_LEVELS` ascending levels.

    If they are too many, each is shared between two points of a grid, so as to keep its energy.
    Returns the levels; three arrays that give a load's index, a level's index, and the share of
    that load that goes to that level; and the grid step, which is 0 if no grid was needed.
    """
    ascending = np.sort(loads)
    noise = 1e-14 * max(abs(ascending[0]), abs(ascending[-1]))
    levels = ascending[np.diff(ascending, prepend=-np.inf) > noise]
    every = np.arange(loads.size)
    if levels.size <= MAX_LEVELS:
        return levels, every, np.searchsorted(levels, loads, "right") - 1, np.ones(loads.size), 0.0
    # The grid step is round, so that a level less a round capacity is on the grid again.
    grid_step = round_step((levels[-1] - levels[0]) / (MAX_LEVELS - 2))
    position = np.round(loads / grid_step, 7)
    point = np.floor(position).astype(np.int64)
    part, first = position - point, point.min()
    entry, share = np.tile(every, 2), np.concatenate([1 - part, part])
    target = np.concatenate([point, point + 1]) - first
    kept = share > 0
    levels = grid_step * (first + np.arange(target[kept].max() + 1))
    return levels, entry[kept], target[kept], share[kept], grid_step
