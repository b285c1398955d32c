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


@dataclass(frozen=True, eq=False)
class InflowChain:
    """A chain with S seasons (12 calendar months, or 1) and K states, in ascending flow.

    Its matrices carry each season's share of the record exactly into the next, so it is in
    its steady state from any starting date, whatever gaps or one-off states the record has.
    """

    flows: Floats
    """(K,) in m³/s."""
    states: Ints
    """Of each value of the record, or GAP."""
    counts: Ints
    """(S, K, K) transitions recorded into a period of each season, from row to column."""
    steady: Floats
    """(S, K) share of each season's recorded values in each state."""
    entering: Floats
    """(S, K, K) into the first period of a season."""
    within: Floats
    """(S, K, K) from one period of a season to the next."""

    def season_of(self, periods: NDArray[np.datetime64]) -> Ints:
        return calendar_month(periods) % len(self.steady)


def inflow_chain(plant: RunOfRiver) -> InflowChain:
    return _fit(plant.inflow, plant.clusters or plant.centroids, 12 if plant.seasonal else 1)


@lru_cache(maxsize=32)
def _fit(record: InflowRecord, clusters: int | tuple[float, ...], seasons: int) -> InflowChain:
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
    entering = np.array([_matrix(closed[s], seen[s - 1], seen[s]) for s in range(seasons)])
    within = np.array([_matrix(closed[s], seen[s], seen[s]) for s in range(seasons)])
    steady = seen / seen.sum(axis=1, keepdims=True)
    arrays = (flows, states, counts, steady, entering, within)
    for array in arrays:
        array.flags.writeable = False  # they are cached
    return InflowChain(*arrays)


def _matrix(counts: Ints, before: Floats, after: Floats) -> Floats:
    """The transition matrix that follows `counts` and takes one histogram exactly to another.

    If the rows and columns of `counts` sum to the histograms, it is count / row total.
    Otherwise rows and columns that are too full are scaled down, and what is left of the two
    histograms is paired independently. A state that never occurs leads to `after`.
    """
    total = max(before.sum(), after.sum())
    sources, targets = before * total / before.sum(), after * total / after.sum()
    joint = counts * np.minimum(1, sources / np.maximum(counts.sum(axis=1), 1))[:, None]
    arriving = joint.sum(axis=0)
    joint *= np.divide(targets, arriving, out=np.ones(after.size), where=arriving > targets)
    unled = np.maximum(sources - joint.sum(axis=1), 0)
    unreached = np.maximum(targets - joint.sum(axis=0), 0)
    if unreached.any():
        joint += np.outer(unled, unreached / unreached.sum())
    joint[before == 0] = after
    return joint / joint.sum(axis=1, keepdims=True)
