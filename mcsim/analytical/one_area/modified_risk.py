"""Gives the risk in each step of a load that energy-limited units have modified.

The *four risk rows* here are the fields of `LossOfLoad`: the loss probability, the expected
shortfall, and a bound on the error of each.
"""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import islice, pairwise

import numpy as np

from mcsim.analytical.one_area.load_modification import ModifiedLoad, modify
from mcsim.analytical.supply.supply import Supply
from mcsim.errors import InputError
from mcsim.model import EnergyLimitedUnit, Study
from mcsim.model.checks.budgets import renewal_steps
from mcsim.model.series import Floats

MAX_STACKED_LOADS = 5_000_000
"""About this many loads are passed to a supply in one call."""
_MAX_TRACED_GROUPS = 1000
_MAX_OUTCOMES = 300_000_000  # the most modified loads to look up, over all weather years and steps


def modified_risk(
    study: Study, units: Sequence[EnergyLimitedUnit], supply: Supply, load: Floats, tolerance: float
) -> tuple[Floats, float]:
    """The four risk rows, shaped (4, weather years, steps), and the most that a load was rounded.

    `units` are in loading order, and share one kind of budget period. Each period of each weather
    year has its own curve, of the load less firm capacity. If a year has one curve and few tables,
    each table meets all the curve's levels and the risk is traced back. Otherwise each step meets
    only the loads that can remain in it.
    """
    net = load - supply.firm
    net = np.broadcast_to(net, (max(len(net), supply.weather_years), study.steps))
    starts = renewal_steps(study, units[0])
    for unit in units[1:]:
        if not np.array_equal(renewal_steps(study, unit), starts):
            raise InputError(
                f"The daily budgets of {unit.name!r} and {units[0].name!r} are renewed at "
                "different times of day, but load modification works on one curve for each period. "
                "Give energy_by_period a value for each calendar day, or simulate the study."
            )
    curves = []
    for year, loads in enumerate(net):
        for period, (start, end) in enumerate(pairwise([*starts, study.steps])):
            hours = np.full(end - start, study.step_hours)
            curves.append(modify(study, units, loads[start:end], hours, 0.0, (year, period)))
    slack = max(curve.slack for curve in curves)
    if starts.size > 1 or supply.rates_vary or _has_many_tables(supply, len(net)):
        return _by_outcome(units[0].name, supply, curves, net.shape, tolerance, slack), slack
    risk = np.empty((4, *net.shape))
    for year, curve in enumerate(curves):
        for steps, distribution in supply.distributions(year):
            found = traced_risk(curve, partial(distribution.risk, tolerance=tolerance))
            risk[:, year, steps] = found[:, steps]
    return risk, slack


def traced_risk(load: ModifiedLoad, risk_at: Callable[[Floats], Floats]) -> Floats:
    """The four risk rows at each original load, given a function that finds them at any loads."""
    return load.traced_back(_with_slack(risk_at, load.levels, load.slack))


def _has_many_tables(supply: Supply, years: int) -> bool:
    """Whether any weather year has too many tables for each to meet every level of its curve."""
    beyond = (islice(supply.distributions(year), _MAX_TRACED_GROUPS, None) for year in range(years))
    return any(next(tables, None) for tables in beyond)


def _by_outcome(
    name: str,
    supply: Supply,
    curves: list[ModifiedLoad],
    shape: tuple[int, ...],
    tolerance: float,
    slack: float,
) -> Floats:
    """The four risk rows, from looking up only the loads that can remain in each step.

    A supply takes one load for every step at once. So each step's first outcome is looked up with
    every other step's first, and so on. A step that has run out repeats its last, with no weight.
    """
    counts, loads, chances = map(np.hstack, zip(*(c.outcomes() for c in curves), strict=True))
    most, firsts = int(counts.max()), counts.cumsum() - counts
    if most * counts.size > _MAX_OUTCOMES:
        raise InputError(
            f"energy_limited {name!r}: load modification leaves up to {most:,} possible loads in "
            'a step, which is too many. Use method = "capacity", or simulate the study.'
        )

    def risk_at(net: Floats) -> Floats:
        return np.asarray(supply.risk(net + supply.firm, tolerance))

    total, together = np.zeros((4, *shape)), max(1, MAX_STACKED_LOADS // counts.size)
    for first in range(0, most, together):
        ranks = np.arange(first, min(first + together, most))[:, None]
        chosen = firsts + np.minimum(ranks, counts - 1)
        risk = _with_slack(risk_at, loads[chosen].reshape(-1, *shape), slack)
        total += (risk * (chances[chosen] * (ranks < counts)).reshape(-1, *shape)).sum(axis=1)
    return total


def _with_slack(risk_at: Callable[[Floats], Floats], loads: Floats, slack: float) -> Floats:
    """The four risk rows at `loads`, with error bounds that allow each to be off by `slack`."""
    risk = risk_at(loads)
    if slack:
        least, most = (risk_at(loads + by) for by in (-slack, slack))
        risk[2:] = np.maximum(most[:2] + most[2:] - risk[:2], risk[:2] - least[:2] + least[2:])
    return risk
