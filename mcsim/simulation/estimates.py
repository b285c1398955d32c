"""Indices and their standard errors, from a run's totals."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from mcsim.model import Study, rules
from mcsim.model.series import Floats
from mcsim.simulation.kernels.data.columns import (
    EENS,
    LOLE,
    LOLF,
    TALLIES,
    TALLY_COUNT,
    UNITS_ALONE_EENS,
    UNITS_ALONE_LOLE,
)
from mcsim.simulation.running_totals import RunningTotals
from mcsim.simulation.sampling.blind_spots import BlindSpots, UnseenRisk

_CONSTANT = 1e-12  # a column whose spread is this share of its mean varies by rounding alone
_LEAST_LOSS_YEARS_TO_FIT = 100
_LEAST_RESIDUAL_SHARE = 1e-10
_MOST_CONCENTRATION = 0.2  # as if the residual came from five years


class Estimate(NamedTuple):
    """A figure with its standard error. An `exact` one comes from the COPT, and has none."""

    value: float
    se: float
    exact: bool = False

    @property
    def cov(self) -> float:
        """The coefficient of variation: standard error over mean."""
        return self.se / self.value if self.value > 0 else math.inf

    def scaled(self, factor: float, offset: float = 0.0) -> "Estimate":
        return Estimate(offset + factor * self.value, abs(factor) * self.se, self.exact)


class _Fit(NamedTuple):
    """A column's regression on the control variates, and how far that moves its mean."""

    controls: list[int]
    slopes: Floats
    correction: float


class Estimator:
    """Sample means or, with control variates, regression estimates.

    The controls are the steps and energy by which the units alone fall short. An index is then
    mean - b . (mean of the controls - their exact value), with b fitted by least squares.

    After `watch`, a standard error also allows for risk that the years are too few to show.
    """

    def __init__(self, study: Study, totals: RunningTotals, exact_means: dict[int, float]) -> None:
        self._study, self._totals = study, totals
        self._controls = exact_means if study.simulation.control_variates else {}
        self._exact = _exact_columns(study, exact_means)
        self.blind_spots: BlindSpots | None = None
        self._watched: set[int] = set()

    def column(self, column: int) -> Estimate:
        """Estimate one column of the years' outcomes, with an error that allows for unseen risk.

        Any index has a tail of years that a short run has not seen. One that the run does not
        answer for allows for it only where `lole` or `eens` shows that a real cause is missing.
        """
        found, first = self.as_sampled(column), column - column % TALLY_COUNT
        unseen = self.unseen(column, found) if found.value else None
        if unseen and column not in self._watched:
            leading = (first + LOLE, first + EENS)
            unseen = unseen if any(self.unseen(c, self.as_sampled(c)) for c in leading) else None
        return found._replace(se=math.hypot(found.se, unseen.size)) if unseen else found

    def unseen(self, column: int, sampled: Estimate) -> UnseenRisk | None:
        """What the estimate of a column, which was `sampled`, may lack."""
        is_tally, years = column < TALLY_COUNT * (1 + len(self._study.areas)), self._totals.years
        if self.blind_spots is None or sampled.exact or not is_tally or years < 2:
            return None
        fit, means = self._fit(column), self._totals.arrays.means
        slopes = dict(zip(fit.controls, fit.slopes.tolist(), strict=True)) if fit else {}
        mean = means[column] - sum(slope * means[control] for control, slope in slopes.items())
        if self._totals.is_stratified and not fit:
            mean = self._totals.stratum_means(column)
        return self.blind_spots.unseen(column, years, mean, sampled.se, slopes)

    def watch(self, blind_spots: BlindSpots, columns: Iterable[int]) -> None:
        """From now on allow for unseen risk. `columns` are those that the run answers for."""
        self.blind_spots, self._watched = blind_spots, set(columns)

    def as_sampled(self, column: int) -> Estimate:
        """Estimate one column, with the standard error that the run's own years give."""
        if column in self._exact:
            return Estimate(self._exact[column], 0.0, exact=True)
        value, fit = float(self._totals.arrays.means[column]), self._fit(column)
        variance = self._covariance(column, column, fit) + self._one_more_year(column) ** 2
        return Estimate(value - (fit.correction if fit else 0.0), math.sqrt(max(variance, 0.0)))

    def is_exact(self, index: str) -> bool:
        return TALLIES.index(index) in self._exact

    def is_plain_mean(self, index: str) -> bool:
        return not self.is_exact(index) and self._fit(TALLIES.index(index)) is None

    def indices(self, row: int, area: str | None) -> dict[str, Estimate]:
        """Every index of one row of the tallies: the system (0) or an area."""
        first = row * TALLY_COUNT
        found = {name: self.column(first + offset) for offset, name in enumerate(TALLIES)}
        demand = rules.expected_demand(self._study, area)
        per_demand = 1 / demand if demand else 0.0
        return found | {
            "lolp": found["lole"].scaled(1 / self._study.hours),
            "neens": found["eens"].scaled(1e6 * per_demand),
            "eir": found["eens"].scaled(-per_demand, 1.0),
            "duration": self._ratio(first + LOLE, first + LOLF),
        }

    def _one_more_year(self, column: int) -> float:
        """How far an area's estimate would move if it had shared one more of the system's short
        years. Importance sampling draws those for the system's sake, so an area that is short in
        few of them can have a sharp estimate of its own risk, and none of this part."""
        row, means = column // TALLY_COUNT, self._totals.arrays.means
        if self._study.simulation.sampling != "importance" or not 0 < row <= len(self._study.areas):
            return 0.0
        if not (own_hours := means[row * TALLY_COUNT + LOLE]):
            return 0.0
        # A long shortfall is likelier to be shared, so each year counts by its hours.
        years = self._totals.years
        hours = means[LOLE] + self._totals.comoment(LOLE, LOLE) / (years * means[LOLE])
        return float(means[column] * hours / (years * own_hours))

    def _ratio(self, top: int, bottom: int) -> Estimate:
        """Estimate one column over another, with its error by the delta method. It is 0 if the
        divisor is."""
        above, below = self.column(top), self.column(bottom)
        if below.value <= 0:
            return Estimate(0.0, 0.0)
        ratio = above.value / below.value
        variance = above.se**2 + (ratio * below.se) ** 2
        if not above.exact:
            fit = self._fit(top)
            pair = (top, bottom, fit) if fit else (bottom, top, self._fit(bottom))
            variance -= 2 * ratio * self._covariance(*pair)
        return Estimate(ratio, math.sqrt(max(variance, 0.0)) / below.value)

    def _covariance(self, first: int, second: int, fit: _Fit | None) -> float:
        """The covariance of two columns' estimates. `fit` is the regression of the first, if it has
        one."""
        years, comoment = self._totals.years, self._totals.comoment(first, second)
        freedom = years - 1
        if self._totals.is_stratified and not fit and freedom > 0:
            return float(self._totals.stratum_covariances(first, second).sum())
        if fit:
            comoment -= (
                fit.slopes * [self._totals.comoment(second, c) for c in fit.controls]
            ).sum()
            freedom -= len(fit.controls)
        return comoment / (years * freedom) if freedom > 0 else math.inf

    def _fit(self, column: int) -> _Fit | None:
        """The column's regression on the controls that vary, if its error can be trusted."""
        totals, means = self._totals, self._totals.arrays.means
        if not self._controls or totals.loss_years < _LEAST_LOSS_YEARS_TO_FIT:
            return None
        exact = {len(means) + control: mean for control, mean in self._controls.items()}
        controls = [
            control
            for control in exact
            if totals.comoment(control, control) > totals.years * (_CONSTANT * means[control]) ** 2
        ]
        slopes = _least_squares(
            [[totals.comoment(a, b) for b in controls] for a in controls],
            [totals.comoment(column, control) for control in controls],
        )
        if not controls or not self._residual_is_spread(column, controls, slopes):
            return None
        misses = [means[control] - exact[control] for control in controls]
        return _Fit(controls, slopes, float((slopes * misses).sum()))

    def _residual_is_spread(self, column: int, controls: list[int], slopes: Floats) -> bool:
        """Whether many years share in what the regression leaves unexplained.

        A residual that comes from a few years, or from none, says nothing of how large it can be.
        The years are dealt into groups, and no few groups may hold most of the squared residual.
        """
        arrays, years = self._totals.arrays, self._totals.years
        groups = len(arrays.group_sums)
        sizes = years // groups + (np.arange(groups) < years % groups)
        deviations = arrays.group_sums - np.outer(sizes, arrays.means)
        squares = (deviations[:, column] - (deviations[:, controls] * slopes).sum(axis=1)) ** 2
        is_seen = squares.sum() > _LEAST_RESIDUAL_SHARE * self._totals.comoment(column, column)
        return bool(is_seen and (squares**2).sum() < _MOST_CONCENTRATION * squares.sum() ** 2)


def _least_squares(products: list[list[float]], targets: list[float]) -> Floats:
    """Solve normal equations of size 2 at most. Plain arithmetic gives the same bits on any
    machine."""
    if len(targets) == 2:
        (a, b), (_, c) = products
        determinant = a * c - b * b
        if determinant > 1e-9 * a * c:
            top = [c * targets[0] - b * targets[1], a * targets[1] - b * targets[0]]
            return np.array(top) / determinant
    slopes = np.zeros(len(targets))
    if targets:
        slopes[0] = targets[0] / products[0][0]
    return slopes


def _exact_columns(study: Study, exact_means: dict[int, float]) -> dict[int, float]:
    """The columns that the method takes from the COPT, with their values. There are some only if
    the study has nothing but units."""
    if len(study.resources) > len(study.units):
        return {}
    twins = {UNITS_ALONE_LOLE: LOLE, UNITS_ALONE_EENS: EENS}
    exact = {twins[column]: mean * study.step_hours for column, mean in exact_means.items()}
    if study.load_transfer.fraction == 0:
        exact |= {TALLIES.index(f"{TALLIES[c]}_adjusted"): value for c, value in exact.items()}
    return exact
