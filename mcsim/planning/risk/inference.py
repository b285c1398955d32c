"""Gives each simulated year's risk in many variants of a system, from few simulations.

Risk is expected to rise with the load and to fall with each addition. So if a year has the same
value in the nearest riskier variant and in the nearest safer one, it is *inferred* to have that
value in between, and is not simulated. Above all, a year that has no shortfall in a riskier variant
is inferred to have none.

That is no proof, since with stores more load can give less shortfall. Wherever a risk is reported,
a fixed sample of the inferred years is therefore simulated. If one year in n is checked, each error
that is found counts n times. The estimate is then unbiased however often the inference fails, and
its standard error takes in those failures.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mcsim.model.series import Floats, Ints

Coordinates = tuple[float, ...]
"""A variant's load, then minus the amount of each addition, so that risk rises with each."""
Simulate = Callable[[Coordinates, Ints], tuple[Ints, Floats]]
"""Simulates the given years of a variant. It returns the numbers of those that have a shortfall,
and a row of values for each.
"""

# One in so many inferred years is checked: of those short in some variant, and of the others.
_SHORT_YEARS_PER_CHECK, _OTHER_YEARS_PER_CHECK = 4, 32


class _Known(NamedTuple):
    """What is known of one stage's years in one variant. Years count from the stage's first."""

    short: Ints
    """The years that have, or may have, a shortfall. All other years are 0 in every column."""
    values: Floats
    """A row for each short year, with NaN where a value is neither simulated nor inferred."""
    simulated: Ints
    """The years of the checked sample that were simulated anyway, and so need no check."""


class YearlyRisks:
    """Remembers the years of every variant tried so far, and infers new variants from them.

    A year has a value in each of `columns` measures. The methods take `stages`: numbers of years
    that rise from 0, the last being how many are wanted. The years between two such numbers are
    remembered separately, so a pilot on the first years spares work for a trial of all years.

    With `erratic`, wrong inferences are expected, and every year that has been short is checked.
    """

    def __init__(self, simulate: Simulate, columns: int, *, erratic: bool = False) -> None:
        self._simulate, self._columns = simulate, columns
        self._short_per_check = 1 if erratic else _SHORT_YEARS_PER_CHECK
        self._known: dict[int, dict[Coordinates, _Known]] = {}  # by a stage's first year

    def inferred(self, where: Coordinates, column: int, stages: Sequence[int]) -> Floats:
        """Every year's value in `column`. A year is simulated only if it cannot be inferred."""
        values = np.vstack([self._from_neighbours(where, *stage) for stage in pairwise(stages)])
        open_years = np.flatnonzero(np.isnan(values[:, column]))
        if len(open_years):
            values[open_years] = 0.0
            short, found = self._simulate(where, open_years)
            values[short] = found
        for first, end in pairwise(stages):
            known = self._known.setdefault(first, {})
            simulated = open_years[(first <= open_years) & (open_years < end)]
            simulated = simulated[simulated % self._short_per_check == 0] - first
            if where in known:
                simulated = np.concatenate([known[where].simulated, simulated])
            short = np.flatnonzero(values[first:end].any(axis=1))
            known[where] = _Known(short, values[first + short], simulated)
        return values[:, column]

    def bias_correction(self, where: Coordinates, column: int, stages: Sequence[int]) -> Floats:
        """What to add to each year of `inferred` to make their mean unbiased.

        For a year that is checked, this is its error times the number of years that it stands for.
        For any other year it is 0.
        """
        inferred = self.inferred(where, column, stages)
        weights = np.zeros(len(inferred))
        weights[::_OTHER_YEARS_PER_CHECK] = _OTHER_YEARS_PER_CHECK
        for first in stages[:-1]:
            for known in self._known[first].values():
                years = first + known.short
                weights[years[years % self._short_per_check == 0]] = self._short_per_check
            weights[first + self._known[first][where].simulated] = 0.0
        actual = np.zeros(len(inferred))
        if len(checked := np.flatnonzero(weights)):
            short, found = self._simulate(where, checked)
            actual[short] = found[:, column]
        return weights * (actual - inferred)

    def _from_neighbours(self, where: Coordinates, first: int, end: int) -> Floats:
        """The values of the years from `first` to `end`, with NaN where they cannot be inferred.

        A value is inferred where the nearest riskier and safer variants agree on it. If no safer
        variant is known, one without any shortfall takes its place.
        """
        known = self._known.get(first, {})

        # Risk rises with each coordinate, so the count of short years puts variants in order.
        def nearness(other: Coordinates) -> tuple[int, Coordinates]:
            return len(known[other].short), other

        def values_at(other: Coordinates | None) -> Floats:
            values = np.zeros((end - first, self._columns))
            if other is not None:
                values[known[other].short] = known[other].values
            return values

        if where in known:
            return values_at(where)
        above = [other for other in known if _is_at_most(where, other)]
        if not above:
            return np.full((end - first, self._columns), np.nan)
        below = (other for other in known if _is_at_most(other, where))
        upper = values_at(min(above, key=nearness))
        return np.where(upper == values_at(max(below, key=nearness, default=None)), upper, np.nan)


def _is_at_most(where: Coordinates, bound: Coordinates) -> bool:
    return all(map(float.__le__, where, bound))
