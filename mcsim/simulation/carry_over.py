"""Lets years follow one another, with the stores keeping their levels from each to the next.

Such years are not independent, so they come in *runs* that are. Run r holds the years from r times
its length onwards, and these have the outages that they would have without `carry_over`. Before its
first year comes a *warm-up* of years that are not counted, in which the stores forget their start.

The warm-up's length is found by trial. The same years are simulated from full stores and from
empty ones. Once those two extremes have come to the same levels, the start no longer matters.
"""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mcsim.model import Study
from mcsim.model.series import Floats, Ints
from mcsim.simulation.arrays.store_limits import store_limits
from mcsim.simulation.kernels.data.layout import Batch

Follow = Callable[[Ints, Floats], Batch]
"""Simulates the years with these numbers in turn. It takes the stores' levels before them, as
[case, store], and leaves those after them in the same array."""

_LEAST_RUN_YEARS = 50  # shorter runs spend more on warm-ups, and longer ones give fewer samples
_LONGEST_WARM_UP = 128
_TRIAL_RUNS = 16
_MET = 1e-3  # two levels have met if they differ by less than this share of the store's energy


class WarmUp(NamedTuple):
    """The years that go before each run, and what they leave of the start."""

    years: int
    unsettled: list[str]
    """The stores whose level after so many years still depends on where it began."""


def run_years(study: Study) -> int:
    """The number of counted years in a run, which is 1 without `carry_over`.

    A run through the record goes round it a whole number of times. The length does not depend on
    the stores or the load, so that variants of a study can be compared run by run.
    """
    if study.simulation.carry_over == "record":
        return in_whole_runs(_LEAST_RUN_YEARS, study.weather_years)
    return _LEAST_RUN_YEARS if study.simulation.carry_over else 1


def in_whole_runs(years: int, length: int, at_least: int = 0) -> int:
    """Round `years` up to a whole number of runs of this length, and to `at_least` so many."""
    return length * max(math.ceil(years / length), at_least)


class Runs:
    """The runs of one study. `follow`, which each method takes, must simulate that study."""

    def __init__(self, study: Study, length: int) -> None:
        stores = store_limits(study)
        self._length, self._weather_years = length, study.weather_years
        self._names = np.array([store.model.name for store in stores])
        self._full = np.array([s.limits["energy"].max() if s.carries else 0.0 for s in stores])
        self._start = np.array([store.budget.mean() * store.shares[0] for store in stores])
        self._warm_up: WarmUp | None = None

    def warm_up(self, follow: Follow) -> WarmUp:
        """Double the warm-up until, in each of the first runs, it brings full stores and empty ones
        to the same levels. The answer is kept."""
        years, run = 1, 0
        while self._warm_up is None:
            numbers = self._numbers_before(run * self._length, years)
            high, low = np.array([self._full] * 2), np.zeros((2, len(self._full)))
            follow(numbers, high)
            follow(numbers, low)
            apart = (abs(high - low) > _MET * self._full).any(axis=0)
            if not apart.any():
                run += 1
            if run == _TRIAL_RUNS or (apart.any() and years == _LONGEST_WARM_UP):
                self._warm_up = WarmUp(years, self._names[apart].tolist())
            elif apart.any():
                years *= 2
        return self._warm_up

    def lead_up(self, follow: Follow, year: int) -> tuple[Ints, Floats]:
        """The numbers of the years that come before `year` in its run, from the start of the
        warm-up, and the levels at that start."""
        return self._numbers_before(year, self.warm_up(follow).years), np.array([self._start] * 2)

    def levels_before(self, follow: Follow, year: int) -> Floats:
        """The stores' levels as `year` begins, which counts from 0: [case, store]."""
        numbers, levels = self.lead_up(follow, year)
        follow(numbers, levels)
        return levels

    def simulate(self, follow: Follow, first_year: int, years: int) -> list[Batch]:
        """Simulate so many years from `first_year`, as one batch for each run that they touch."""
        end = first_year + years
        later_runs = range(in_whole_runs(first_year + 1, self._length), end, self._length)
        return [
            follow(np.arange(first, stop), self.levels_before(follow, first))
            for first, stop in pairwise([first_year, *later_runs, end])
        ]

    def _numbers_before(self, year: int, warm_up: int) -> Ints:
        """The numbers of a warm-up of so many years, and then of the run's years before `year`.

        Each run's warm-up has negative numbers of its own. They end just before a multiple of the
        record's length, so the record leads into its own first year. A longer warm-up only adds
        earlier years.
        """
        run = year // self._length
        warm_up_end = -run * _LONGEST_WARM_UP * self._weather_years
        return np.r_[warm_up_end - warm_up : warm_up_end, run * self._length : year]


def joined(batches: list[Batch]) -> Batch:
    """Make one batch of several that follow one another."""
    before = np.cumsum([0, *(len(batch.shortfalls) for batch in batches[:-1])])
    whole = Batch(*map(np.concatenate, zip(*batches, strict=True)))
    whole.years["shortfalls_end"] += np.repeat(before, [len(batch.years) for batch in batches])
    return whole
