"""Solves a year in windows round its shortfalls, and proves that the whole would give the same.

A linear programme of a whole year is slow, and most of its steps do not matter. So only the steps
near a shortfall are solved, and the gaps between those windows are bridged in two ways.

A *hopeful* programme lets every store fill as fast as it can in a gap, and gives it no work there.
No dispatch of the whole year does better, so this is a lower bound. A *cautious* programme keeps
the simulator's dispatch in the gaps. That is a true dispatch of the whole year, and so an upper
bound. The windows widen until the two agree, or until the whole year is as cheap to solve.

The solver's time grows faster than a programme's size. So the first windows are narrow, and stores
or programmes of demand response that are alike within the windows are solved as one.
"""

import math
import threading
from collections.abc import Hashable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from mcsim.model.series import Floats, Ints
from mcsim.simulation.foresight.known_year import KnownYear, StoreSeries
from mcsim.simulation.foresight.linear_programme import ABSENT, LinearProgramme
from mcsim.simulation.foresight.response_rows import add_response, limits_during

_FIRST_REACH_HOURS = 24
_WIDENING = 4
_MOST_OF_THE_YEAR = 0.4  # two programmes of this size cost about as much as the whole
_SCALE = 1e-3  # the solver's unit of power, as a share of the peak load
# Two energies agree within this share of a step at peak load plus the energy not served.
_AGREEMENT = 1e-8


class Gap(NamedTuple):
    """What the steps between two windows do to each store's level.

    The level after the gap is at most `kept` times the level before it plus `added`, and at most
    `most_after`. The level before it must be at least `least_before`.
    """

    kept: Floats
    added: Floats
    most_after: Floats
    least_before: Floats


def least_unserved(
    year: KnownYear,
    simulated: float,
    hours: float,
    peak: float,
    ended: threading.Event,
    reach: float = _FIRST_REACH_HOURS,
) -> float:
    """The least energy not served that any dispatch of `year` could reach.

    `simulated` is what the simulator left unserved, `hours` is the length of a step, and `peak` is
    the peak load. `reach` sets the width of the first windows, in hours. The answer is NaN if the
    solver fails, or once `ended` is set.
    """
    horizon, noise = year.margin.shape[1], _AGREEMENT * (peak * hours + simulated)
    reached = simulated
    for steps, cautious_steps in _windows(year.short_steps, math.ceil(reach / hours), horizon):
        if ended.is_set():
            break
        if is_whole := not 0 < len(steps) <= _MOST_OF_THE_YEAR * horizon:
            steps = np.arange(horizon)
        least = _solve(year, steps, hours, peak, cautious=False)
        if not is_whole and least < reached - noise:
            reached = min(reached, _solve(year, cautious_steps, hours, peak, cautious=True))
        if is_whole or least >= reached - noise:
            return next((near for near in (simulated, 0.0) if abs(least - near) <= noise), least)
    return math.nan


def _windows(short_steps: Ints, reach: int, horizon: int) -> Iterator[tuple[Ints, Ints]]:
    """Yield ever more steps to solve: those of the hopeful programme, and those of the cautious.

    The first windows reach half as far as `reach`. The hopeful ones then end with their shortfalls,
    but the cautious must go on, so that the stores can catch up with the simulator's.
    """
    half = reach // 2
    yield _near(short_steps, half, 0, horizon), _near(short_steps, half, half, horizon)
    while True:
        steps = _near(short_steps, reach, reach, horizon)
        yield steps, steps
        reach *= _WIDENING


def _near(steps: Ints, before: int, after: int, horizon: int) -> Ints:
    """All the steps of the horizon from `before` steps before one of `steps` to `after` after."""
    every = np.arange(horizon)
    is_near = np.searchsorted(steps, every - after) < np.searchsorted(steps, every + before + 1)
    return np.flatnonzero(is_near)


def _alike(keys: Iterable[Hashable]) -> tuple[Ints, Ints]:
    """The position of the first of each set of equal keys, and how many the set has.

    Parts that are alike can all be run as their mean is, at no greater cost. So one of them can
    stand for all, with its effect on the grid multiplied by their number.
    """
    first: dict[Hashable, int] = {}
    positions = [first.setdefault(key, position) for position, key in enumerate(keys)]
    return np.unique(np.array(positions, np.int64), return_counts=True)


def _solve(year: KnownYear, steps: Ints, hours: float, peak: float, *, cautious: bool) -> float:
    """The least energy not served in `steps`, with the gaps between them cautious or hopeful.

    Each area has a row in each step: what it exports and stores, less what it imports, discharges,
    drops and leaves unserved, must be within its margin.
    """
    lp = LinearProgramme(_SCALE * peak or 1.0)
    balance = lp.rows(year.margin[:, steps])
    lp.add(balance, (-1, lp.variables(np.full(balance.shape, math.inf), cost=hours)))
    for link in year.links:
        flow = lp.variables(link.forward[steps], -link.backward[steps])
        lp.add(balance[link.start], (1, flow))
        lp.add(balance[link.end], (-1, flow))
    _add_stores(lp, year.stores, steps, balance[year.store_areas], cautious)
    keys = (limits_during(response, steps) for response in year.responses)
    for first, copies in zip(*_alike(keys), strict=True):
        response = year.responses[first]
        add_response(lp, response, copies, steps, balance[response.area], hours, settles=cautious)
    return lp.least_cost()


def _add_stores(
    lp: LinearProgramme, whole: StoreSeries, steps: Ints, balance: Ints, cautious: bool
) -> None:
    """Add the stores' flows and levels in `steps`. `balance` has the rows of each store's area.

    A store's inflow is either `passed_on` to the grid, `held` in the store, or spilt. Power is also
    `pumped` into the store from the grid, and `discharged` from it to the grid. Of the stores that
    have the same area, limits and gaps, only the first is added, and stands for all its copies.
    """
    # Each gap is keyed by the column of the step after it. The last may follow every column.
    edges = np.concatenate([[-1], steps, [whole.size.shape[1]]])
    between = _cautious_gap if cautious else _hopeful_gap
    gaps = {
        column: between(whole, edges[column] + 1, edges[column + 1])
        for column in np.flatnonzero(np.diff(edges) > 1)
        if cautious or column < len(steps)
    }
    stores = whole.during(steps)
    stores = stores._replace(level=0 * stores.level)  # it bears only on the gaps
    limits = np.column_stack([balance, *stores, *(part for gap in gaps.values() for part in gap)])
    first, copies = _alike(row.tobytes() for row in limits)
    stores, copies = StoreSeries(*(series[first] for series in stores)), copies[:, None]
    gaps = {column: Gap(*(part[first] for part in gap)) for column, gap in gaps.items()}

    discharged = lp.variables(np.minimum(stores.outlet, stores.discharge_power))
    pumped = lp.variables(np.minimum(stores.pump_power, stores.charge_power))
    passed_on = lp.variables(np.minimum(stores.inflow, stores.outlet))
    held = lp.variables(np.minimum(stores.inflow, stores.charge_power))
    lp.add(balance[first], (copies, pumped), (-copies, discharged), (-copies, passed_on))
    for most, one, other in (
        (stores.inflow, passed_on, held),
        (stores.outlet, passed_on, discharged),
        (stores.charge_power, pumped, held),
    ):
        both = (one != ABSENT) & (other != ABSENT)
        lp.at_most(np.where(both, most, math.inf), (1, one), (1, other))

    least = np.zeros_like(stores.size)
    for column in gaps.keys() - {0}:
        least[:, column - 1] = gaps[column].least_before
    level = lp.variables(stores.size, least)
    before = np.hstack([np.full((len(level), 1), ABSENT), level[:, :-1]])
    for column in sorted(gaps.keys() - {len(steps)}):
        gap = gaps[column]
        after = lp.variables(gap.most_after)
        lp.at_most(gap.added, (1, after), (-gap.kept, before[:, column]))
        before[:, column] = after
    lp.at_most(  # not equal to, since a store may spill
        stores.renewal,
        (1, level),
        (-stores.kept, before),
        (-stores.gain, pumped),
        (-stores.gain, held),
        (stores.drain, discharged),
    )


def _hopeful_gap(whole: StoreSeries, first: int, end: int) -> Gap:
    """The gap from step `first` to just before `end`, if every store only charges, flat out."""
    stores = whole.during(slice(first, end))
    charged = np.minimum(stores.inflow + stores.pump_power, stores.charge_power) * stores.gain
    left = stores.kept[:, ::-1].cumprod(axis=1)[:, ::-1]
    gains = charged + stores.renewal
    added = (gains[:, :-1] * left[:, 1:]).sum(axis=1) + gains[:, -1]
    most = stores.size[:, -1]  # to add more changes nothing, and would make equal stores differ
    return Gap(left[:, 0], np.minimum(added, most), most, np.zeros(len(added)))


def _cautious_gap(whole: StoreSeries, first: int, end: int) -> Gap:
    """The gap from step `first` to just before `end`, if every store does as in the simulator.

    A store may enter the gap lower than it did in the simulator, by as much as it had to spare
    throughout the gap there.
    """
    stores = whole.during(slice(first, end))
    left, before = stores.kept.cumprod(axis=1), whole.level[:, first - 1, None]
    is_tight = stores.level < left * before
    spare = np.divide(stores.level, left, out=before + 0 * left, where=is_tight).min(axis=1)
    after = stores.level[:, -1]
    return Gap(left[:, -1], after - left[:, -1] * before[:, 0], after, before[:, 0] - spare)
