"""Finds the distribution of the wind farms' total output under a Gaussian copula.

Each farm's wind speed is a function of its *score*, a standard normal variable, and it is the
scores that are correlated. The farms fall into independent clusters, whose distributions are found
in one of three ways and then convolved by Fourier transform:

- Fully correlated farms follow one score, so their output is summed over thin slices of it.
- Farms whose correlations all have one size are independent once a common factor is given. They are
  convolved at each of a set of its values, the *nodes* of a quadrature.
- Any other cluster is sampled, with a fixed seed.

The distribution of a cluster is an array of two rows, with a column for each grid point. The first
row is the probability. The second is the part of it that lay exactly on that point.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mcsim.analytical.copt.convolution import Rounding, States
from mcsim.model import Study, WindFarm
from mcsim.model.series import Floats

WIND_GRID_POINTS = 4096
"""About this many grid points span the farms' total capacity."""

_REACH = 7.5  # the quadrature spans this many standard deviations, which leaves out 6e-14
_FOURIER_NOISE = 1e-12
_MAX_NODES = 20_000  # past this many nodes times farms, sampling is quicker
_MAX_WORK = 5e6  # the grid is refined until nodes * farms * grid points reaches this
_REPLICATES, _POINTS, _STANDARD_ERRORS = 16, 2**16, 5


@dataclass(frozen=True, eq=False)
class WindOutput:
    """The distribution of the farms' total output, and what is known of its error."""

    states: States
    atoms: States
    """This is the part of `states` that no rounding has moved, as when all farms are idle or
    full."""
    distribution_error: float
    """This estimates the greatest error that quadrature or sampling left in P(output <= x)."""
    sampled: bool


class _Cluster(NamedTuple):
    """Farms that are correlated with each other and with no other."""

    farms: list[WindFarm]
    correlation: Floats
    loadings: Floats | None
    """Each score has this correlation with the common factor. It is None if the farms are
    sampled."""
    nodes: int
    """The quadrature over the common factor has this many nodes, or 0 if none is used."""


def wind_output(study: Study, farms: Sequence[WindFarm], grid_step: float) -> WindOutput:
    """The farms' total output, rounded to multiples of `grid_step` so as to keep its mean."""
    names = [farm.name for farm in study.wind]
    rows = [names.index(farm.name) for farm in farms]
    correlation = study.wind_correlations[np.ix_(rows, rows)]
    return _output(tuple(farms), tuple(correlation.ravel().tolist()), grid_step)


@lru_cache(maxsize=16)
def _output(
    farms: tuple[WindFarm, ...], entries: tuple[float, ...], grid_step: float
) -> WindOutput:
    """Does the work of `wind_output`. `entries` is the correlation matrix, flattened for the
    cache."""
    from scipy.fft import irfft, next_fast_len, rfft

    clusters = _clusters(farms, np.reshape(entries, (len(farms), len(farms))))
    # Farms that are rounded one by one get a finer grid, as far as time allows, so that
    # the errors of many come to little more than one grid step.
    roundings = sum(len(c.farms) if c.nodes else 1 for c in clusters)
    work = sum(max(c.nodes, 1) * len(c.farms) for c in clusters) * WIND_GRID_POINTS
    parts = min(roundings, max(1, int(_MAX_WORK / work)))
    fine_step = grid_step / parts
    found = [_cluster_output(cluster, fine_step) for cluster in clusters]
    total, size = found[0][0], sum(rows.shape[1] - 1 for rows, _ in found) + 1
    if len(found) > 1:
        length = next_fast_len(size, real=True)
        spectrum = math.prod(rfft(rows, length) for rows, _ in found)
        total = np.maximum(irfft(spectrum, length)[:, :size], 0.0)
    fine = fine_step * np.arange(size)
    moved, unmoved = (_deposit(farms, fine, total[row], grid_step)[row] for row in (0, 1))
    rounding = Rounding(roundings * grid_step / parts, roundings * fine_step**2 / 4, grid_step)
    if parts > 1:
        rounding = rounding.plus(Rounding(grid_step, grid_step**2 / 4, grid_step))
    power = grid_step * np.arange(moved.size, dtype=np.float64)
    return WindOutput(
        States(power[moved > 0], moved[moved > 0], rounding),
        States(power[unmoved > 1e-12], unmoved[unmoved > 1e-12]),
        distribution_error=sum(error for _, error in found) + _FOURIER_NOISE,
        sampled=any(cluster.loadings is None for cluster in clusters),
    )


def _clusters(farms: Sequence[WindFarm], correlation: Floats) -> list[_Cluster]:
    """Splits the farms into independent clusters, and chooses the method for each."""
    from scipy.sparse.csgraph import connected_components

    count, cluster_of = connected_components(correlation != 0)
    clusters = []
    for number in range(count):
        members = np.flatnonzero(cluster_of == number)
        matrix = correlation[np.ix_(members, members)]
        loadings = _common_factor(matrix)
        nodes = 0 if loadings is None or abs(loadings[0]) == 1 else _node_count(loadings)
        if nodes * members.size > _MAX_NODES:
            loadings, nodes = None, 0
        correlated = [farms[member] for member in members.tolist()]
        clusters.append(_Cluster(correlated, matrix, loadings, nodes))
    return clusters


def _cluster_output(cluster: _Cluster, grid_step: float) -> tuple[Floats, float]:
    """A cluster's distribution, and an estimate of the greatest error in its cumulative sum.

    Unless the cluster is sampled, that estimate is the difference from a calculation half as fine.
    """
    farms, matrix, loadings, nodes = cluster
    if loadings is None:
        return _sampled(farms, matrix, grid_step)
    if nodes:
        fine, coarse = (_by_factor(farms, loadings, grid_step, order) for order in (2, 1))
    else:
        fine, coarse = (_by_one_score(farms, loadings, grid_step, 2**power) for power in (16, 15))
    return fine, float(np.abs(np.cumsum(fine[0] - coarse[0])).max())


def _common_factor(matrix: Floats) -> Floats | None:
    """The loadings a that make each correlation a_i * a_j, if all have one size, or else None."""
    if len(matrix) == 1:
        return np.zeros(1)
    loadings = np.sign(matrix[0]) * math.sqrt(min(abs(matrix[0, 1]), 1.0))
    implied = np.where(np.eye(len(matrix), dtype=bool), 1.0, np.outer(loadings, loadings))
    return loadings if np.allclose(implied, matrix, rtol=0, atol=1e-12) else None


def _score(farm: WindFarm, speed: Floats | float) -> Floats:
    """The standard normal score that has the same rank as this wind speed has at the farm."""
    from scipy.special import ndtri_exp

    with np.errstate(over="ignore"):
        return -ndtri_exp(-((np.asarray(speed) / farm.weibull_scale) ** farm.weibull_shape))


def _power_at(farm: WindFarm, score: Floats) -> Floats:
    """The farm's output at the wind speed that has this standard normal score."""
    from scipy.special import log_ndtr

    return farm.power(farm.weibull_scale * (-log_ndtr(-score)) ** (1 / farm.weibull_shape))


def _speed_for_share(farm: WindFarm, share: Floats) -> Floats:
    """The wind speed at which the rising part of the power curve gives this share of capacity."""
    return np.sqrt(farm.cut_in**2 + share * (farm.rated_speed**2 - farm.cut_in**2))


def _deposit(
    farms: Sequence[WindFarm], power: Floats, weight: Floats | float, grid_step: float
) -> Floats:
    """Makes a two-row distribution, by sharing each weight between the points around its power."""
    part, below = np.modf(np.round(power / grid_step, 9))
    point = below.astype(np.int64)
    size = max(math.ceil(sum(farm.capacity for farm in farms) / grid_step), int(point.max())) + 2
    moved = np.bincount(point, weight * (1 - part), size)
    moved += np.bincount(point + 1, weight * part, size)
    return np.array([moved, np.bincount(point, weight * (part == 0), size)])


def _by_one_score(farms: list[WindFarm], signs: Floats, grid_step: float, levels: int) -> Floats:
    """The distribution of farms that one score drives, each with its own sign.

    The score's range is cut into about `levels` slices, in each of which no farm's output changes
    much. A slice gives its probability to the total output at its middle.
    """
    from scipy.special import ndtr, ndtri

    shares = np.linspace(0, 1, max(levels // len(farms), levels // 16) + 1)
    edges = [
        sign * _score(farm, np.append(_speed_for_share(farm, shares), farm.cut_out))
        for farm, sign in zip(farms, signs, strict=True)
    ]
    below = np.unique(np.concatenate([ndtr(np.concatenate(edges)), [0.0, 1.0]]))
    middle = np.clip(ndtri((below[1:] + below[:-1]) / 2), -9, 9)
    power = sum(_power_at(farm, sign * middle) for farm, sign in zip(farms, signs, strict=True))
    return _deposit(farms, np.asarray(power), np.diff(below), grid_step)


def _node_count(loadings: Floats) -> int:
    """How many nodes resolve the common factor. With more farms, the total follows it more
    sharply."""
    shared = loadings[0] ** 2
    if not shared:
        return 1
    return math.ceil(2 * _REACH * math.sqrt(1 + loadings.size * shared / (1 - shared)))


def _by_factor(farms: list[WindFarm], loadings: Floats, grid_step: float, order: int) -> Floats:
    """The distribution of farms that are independent once their common factor is given.

    At each node of the factor, each farm's distribution is found on the grid, and their Fourier
    transforms are multiplied. The products are averaged with the nodes' normal weights. `order`
    multiplies both the nodes and the Gauss points in each interval of the grid.
    """
    from scipy.fft import irfft, next_fast_len, rfft
    from scipy.special import ndtr

    nodes = np.linspace(-_REACH, _REACH, order * _node_count(loadings) + 1)
    nodes = nodes if loadings[0] else np.zeros(1)
    weights = np.exp(-(nodes**2) / 2)
    points, point_weights = np.polynomial.legendre.leggauss(2 * order)
    intervals = [max(1, math.ceil(farm.capacity / grid_step - 1e-9)) for farm in farms]
    size = sum(intervals) + 1
    length, own = next_fast_len(size, real=True), math.sqrt(1 - loadings[0] ** 2)
    curves = []
    for farm, count in zip(farms, intervals, strict=True):
        # The last grid interval may pass the capacity, where the distribution function jumps to 1.
        filled = np.minimum(farm.capacity / grid_step - np.arange(count), 1.0)
        position = np.arange(count)[:, None] + filled[:, None] * (1 + points) / 2
        speed = _speed_for_share(farm, position * grid_step / farm.capacity)
        curves.append((filled, _score(farm, speed)))
    total = np.zeros((2, length // 2 + 1), dtype=complex)
    for batch in np.array_split(np.arange(nodes.size), -(-nodes.size // 64)):
        spectrum = np.ones((2, batch.size, 1), dtype=complex)
        for farm, loading, (filled, scores) in zip(farms, loadings, curves, strict=True):
            centre = loading * nodes[batch, None]
            limits = _score(farm, np.array([farm.cut_in, farm.rated_speed, farm.cut_out]))
            turning, rated, storm = np.split(ndtr((centre - limits) / own), 3, axis=1)
            rising = ndtr((scores - centre[..., None]) / own) @ (point_weights / 2)
            # With the mean kept, P(rounded <= k) is the mean of P(power <= x) over interval k.
            at_most = filled * (rising + storm) + (1 - filled)
            rows = np.zeros((2, batch.size, filled.size + 1))
            rows[0] = np.diff(at_most, prepend=0.0, append=1.0)
            rows[1, :, :1] = 1 - turning + storm
            rows[1, :, -1:] = (rated - storm) * (filled[-1] > 1 - 1e-9)
            spectrum = spectrum * rfft(rows, length)
        total += weights[batch] @ spectrum
    probability = np.maximum(irfft(total, length)[:, :size], 0.0)
    return probability / probability[0].sum()


def _sampled(farms: list[WindFarm], matrix: Floats, grid_step: float) -> tuple[Floats, float]:
    """The distribution of any farms, from scrambled Sobol points with fixed seeds, and its error.

    The error is several standard errors of the cumulative sum, from the spread of the replicates.
    """
    from scipy.special import ndtri
    from scipy.stats import qmc

    variances, axes = np.linalg.eigh(matrix)
    factors = (axes * np.sqrt(np.maximum(variances, 0)))[:, ::-1]  # the best points go first
    replicates = []
    for seed in range(_REPLICATES):
        uniform = qmc.Sobol(len(farms), seed=seed).random(_POINTS) + 2.0**-31
        scores = factors @ ndtri(uniform).T
        power = sum(_power_at(farm, score) for farm, score in zip(farms, scores, strict=True))
        replicates.append(_deposit(farms, np.asarray(power), 1 / _POINTS, grid_step))
    spread = np.cumsum(replicates, axis=2)[:, 0].std(axis=0, ddof=1).max()
    return np.mean(replicates, axis=0), float(_STANDARD_ERRORS * spread / math.sqrt(_REPLICATES))
