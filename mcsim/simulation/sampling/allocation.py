"""Shares the years between the scenarios, in proportion to the spread in each (Neyman's rule).

Part of each scenario's share is *fixed*: its least plain years, its part of the forced causes, and
the anchors that are kept for a small area's sake. The rest is *free*. It goes where the pilot found
the spread, and within a scenario is split between plain years and anchors in the way that leaves
the least spread.
"""

from typing import NamedTuple

import numpy as np

from mcsim.model.series import Floats, Ints
from mcsim.simulation.kernels.data.records import Array
from mcsim.simulation.proposal import Plan, Proposal

LEAST_PLAIN_FACTOR = 0.1
"""Every scenario gets plain years in at least this part of its true chance."""
_PLAIN_PARTS = (0.0, 0.1, 0.25, 0.5, 0.75, 0.9, 0.99)  # of a free share, that are tried
_FEWEST_SHORT_YEARS = 10  # in a scenario, from which that split is fitted
# The pilot's own allocation counts for as much as so many of a scenario's years. So a scenario that
# has shown no shortfall keeps a share, which is larger the fewer years it has had.
_PRIOR_YEARS = 20
_LEAST_SPREAD = 0.1  # of a scenario's mean, since one year more or less moves a short run's mean
_LEAST_FREE = 0.02  # of a scenario's share
_ROUNDS = 3


class PilotYears(NamedTuple):
    """A pilot's years, as the proposal that is to be improved would see them."""

    scenarios: Ints
    weights: Floats
    values: Floats
    """[year, index]"""
    free_factors: Floats
    """How much likelier the free anchors make each year."""
    fixed_factors: Floats
    """How much likelier the other anchors and the forced causes make it."""


def allocated(proposal: Proposal, is_free: Array, years: PilotYears) -> tuple[Plan, float]:
    """Improve the plan of `proposal`, of whose anchors some are free. Returns the new plan, and the
    variance that it should leave in one year."""
    chances, owners, own = proposal.probabilities, proposal.plan.places[:, 0], years.scenarios

    def by_scenario(values: Array, scenarios: Ints = own) -> Floats:
        return np.bincount(scenarios, values, len(chances)).astype(float)

    anchored = by_scenario(proposal.anchor_shares * is_free, owners)
    plain = chances * proposal.plan.plain_factors
    fixed = proposal.scenario_shares - plain - anchored + LEAST_PLAIN_FACTOR * chances
    free = anchored + (plain - LEAST_PLAIN_FACTOR * chances).clip(0)
    plain_parts = 1 - _ratio(anchored, free)
    if not free.any():
        free = chances
    counts, is_short = by_scenario(np.ones(len(own))), years.values.any(axis=1)
    can_fit = (by_scenario(np.asarray(is_short, float)) >= _FEWEST_SHORT_YEARS) & (anchored > 0)

    def spreads(plain_part: Floats | float) -> Floats:
        """The standard deviation of a weighted year in each scenario, times its share."""
        factors = LEAST_PLAIN_FACTOR + _ratio(free * plain_part, chances)[own] + years.fixed_factors
        factors += _ratio(free * (1 - plain_part), anchored)[own] * years.free_factors
        masses, variances = years.weights * factors, np.zeros(len(chances))
        total = by_scenario(masses)
        for weighted in years.values.T / factors:
            means = _ratio(by_scenario(masses * weighted), total)
            squares = _ratio(by_scenario(masses * (weighted - means[own]) ** 2), total)
            variances += squares + means**2 * np.where(counts > 1, _LEAST_SPREAD**2, 1.0)
        return np.asarray((fixed + free) * np.sqrt(variances))

    room = max(1 - fixed.sum(), 0.0)
    free = free * room / free.sum()
    prior = fixed + free
    for _ in range(_ROUNDS):
        best = np.take(_PLAIN_PARTS, np.argmin([spreads(part) for part in _PLAIN_PARTS], axis=0))
        plain_parts = np.where(can_fit, best, plain_parts)
        seen = spreads(plain_parts)
        squares = counts * seen**2 + _PRIOR_YEARS * (prior * seen.sum()) ** 2
        wanted = np.sqrt(squares / (counts + _PRIOR_YEARS))
        shares = wanted / wanted.sum()
        free = np.maximum(shares - fixed, _LEAST_FREE * shares)
        free *= room / free.sum()
    boosts = np.where(is_free, _ratio(free * (1 - plain_parts), anchored)[owners], 1.0)
    plan = proposal.plan._replace(
        scales=proposal.mixture.anchors["scale"] * boosts,
        plain_factors=LEAST_PLAIN_FACTOR + _ratio(free * plain_parts, chances),
    )
    return plan, float(_ratio(wanted**2, fixed + free).sum())


def _ratio(tops: Floats, bottoms: Floats) -> Floats:
    """Divide, with 0 where the divisor is 0."""
    return np.asarray(np.divide(tops, bottoms, out=np.zeros(len(bottoms)), where=bottoms > 0))
