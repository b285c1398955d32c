"""The Markov chain of a river's flow, estimated from its record."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from mcsim.analytical.hydro.clustering import nearest_centroid, optimal_centroids
from mcsim.model import InflowRecord, RunOfRiver
from mcsim.model.resources.hydro import calendar_month
from mcsim.model.series import Floats, Ints

GAP = -1
"""This stands for the state of a period in which the record has no flow."""


@dataclass(frozen=True, eq=False)
class InflowChain:
    """A Markov chain of a river's flow, with K states and S seasons (12 calendar months, or 1).

    A *period* is the month or day that one value of the record covers. The matrices carry each
    season's shares of the states exactly into the next season's. So the chain is in its steady
    state from any starting date, whatever gaps or one-off states the record has.
    """

    flows: Floats
    """The flow of each state in m³/s, ascending, shaped (K,)."""
    states: Ints
    """The state of each value of the record, or `GAP`."""
    counts: Ints
    """The recorded transitions into each season's periods, from row to column, shaped (S, K, K)."""
    steady: Floats
    """The share of each season's recorded values that is in each state, shaped (S, K)."""
    entering: Floats
    """The transition probabilities into the first period of each season, shaped (S, K, K)."""
    within: Floats
    """The transition probabilities between two periods of the same season, shaped (S, K, K)."""

    def season_of(self, periods: NDArray[np.datetime64]) -> Ints:
        return calendar_month(periods) % len(self.steady)


def inflow_chain(plant: RunOfRiver) -> InflowChain:
    """The chain of the river that feeds this plant."""
    return _fit(plant.inflow, plant.clusters or plant.centroids, 12 if plant.seasonal else 1)


@lru_cache(maxsize=32)
def _fit(record: InflowRecord, clusters: int | tuple[float, ...], seasons: int) -> InflowChain:
    """Estimates a chain from a record. `clusters` is the number of states, or their flows.

    Each recorded flow takes the nearest state, and transitions are counted between successive
    periods that both have a flow.
    """
    values, periods = record.values, record.periods
    known = ~np.isnan(values)
    if isinstance(clusters, int):
        flows = optimal_centroids(values[known], clusters)
    else:
        flows = np.sort(clusters)
    states = np.where(known, nearest_centroid(values, flows), GAP)
    season = calendar_month(periods) % seasons

    def tally(sources: Ints, targets: Ints) -> Ints:
        counts = np.zeros((seasons, flows.size, flows.size), dtype=np.int64)
        np.add.at(counts, (season[targets], states[sources], states[targets]), 1)
        return counts

    followed = np.flatnonzero(known[:-1] & known[1:])
    counts = tally(followed, followed + 1)
    # An unbroken stretch is closed into a loop, last value to first, where the seasons allow.
    edges = np.diff(known.astype(int), prepend=0, append=0)
    firsts, lasts = np.flatnonzero(edges == 1), np.flatnonzero(edges == -1) - 1
    loops = (lasts > firsts) & (
        calendar_month(periods[lasts] + record.period_length) % seasons == season[firsts]
    )
    closed = counts + tally(lasts[loops], firsts[loops])

    seen = np.zeros((seasons, flows.size))
    np.add.at(seen, (season[known], states[known]), 1)
    entering = np.array([_fit_matrix(closed[s], seen[s - 1], seen[s]) for s in range(seasons)])
    within = np.array([_fit_matrix(closed[s], seen[s], seen[s]) for s in range(seasons)])
    steady = seen / seen.sum(axis=1, keepdims=True)
    arrays = (flows, states, counts, steady, entering, within)
    for array in arrays:
        array.flags.writeable = False  # they are cached
    return InflowChain(*arrays)


def _fit_matrix(counts: Ints, before: Floats, after: Floats) -> Floats:
    """The matrix that follows `counts` and takes the histogram `before` exactly to `after`.

    If the rows and columns of `counts` sum to the histograms, it is count / row total. Otherwise
    rows and columns that are too full are scaled down, and what is left of the two histograms is
    paired independently. A state that never occurs leads to `after`.
    """
    total = max(before.sum(), after.sum())
    sources, targets = before * total / before.sum(), after * total / after.sum()
    joint = counts * np.minimum(1, sources / np.maximum(counts.sum(axis=1), 1))[:, None]
    arriving = joint.sum(axis=0)
    joint *= np.divide(targets, arriving, out=np.ones(after.size), where=arriving > targets)
    yet_to_leave = np.maximum(sources - joint.sum(axis=1), 0)
    yet_to_arrive = np.maximum(targets - joint.sum(axis=0), 0)
    if yet_to_arrive.any():
        joint += np.outer(yet_to_leave, yet_to_arrive / yet_to_arrive.sum())
    joint[before == 0] = after
    return joint / joint.sum(axis=1, keepdims=True)
