import numba
import numpy as np
import pytest
from scipy import stats

from mcsim.simulation.kernels.drawing import random


@numba.njit
def outputs(seed, count):
    stream, in_turn, by_counter = seed, np.empty(count, np.uint64), np.empty(count, np.uint64)
    for index in range(count):
        in_turn[index], stream = random.next_bits(stream)
        by_counter[index] = random.split(seed, index)
    return in_turn, by_counter


@numba.njit
def draws(seed, count):
    stream, values = seed, np.empty((3, count))
    for index in range(count):
        values[0, index], stream = random.uniform(stream)
        values[1, index], stream = random.exponential(stream)
        values[2, index] = random.normal(random.split(random.mix(seed), index))
    return values


@pytest.fixture(scope="module")
def samples():
    return dict(zip(("uniform", "expon", "norm"), draws(np.uint64(1), 2_000_000), strict=True))


def test_splitmix64_gives_its_published_outputs():
    # Rosetta Code, "Pseudo-random numbers/Splitmix64", for the seed 1234567.
    published = [
        6457827717110365317,
        3203168211198807973,
        9817491932198370423,
        4593380528125082431,
        16408922859458223821,
    ]
    in_turn, by_counter = outputs(np.uint64(1234567), 5)
    assert in_turn.tolist() == by_counter.tolist() == published


@pytest.mark.parametrize("name", ["uniform", "expon", "norm"])
def test_draws_follow_their_distribution(samples, name):
    counts = np.bincount((getattr(stats, name).cdf(samples[name]) * 2000).astype(int))
    assert abs(stats.chisquare(counts).statistic - 1999) < 4 * np.sqrt(2 * 1999)


@pytest.mark.parametrize("level", [0.01, 5.0, 7.7, 10.0])
def test_the_exponential_is_right_at_the_peak_and_in_the_tail(samples, level):
    values, chance = samples["expon"], np.exp(-level)
    assert abs((values > level).mean() - chance) < 4 * np.sqrt(chance * (1 - chance) / values.size)


def test_the_ziggurat_layers_have_equal_areas():
    areas = random._EDGES[1:-1] * np.diff(random._HEIGHTS[1:])
    assert areas == pytest.approx(random._EDGES[0] * random._HEIGHTS[1], rel=1e-11)
