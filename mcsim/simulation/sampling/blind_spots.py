"""Finds, from a survey, the risk that a run's own years are too few to show.

A surveyed year is a *jump* for a run if drawing it once would move the run's estimate by half its
standard error or more. The run cannot have drawn many years like it, or its error would be larger.
So the jumps' part of an index is *unseen* risk, which the run's standard error must allow for. As
the run grows, fewer years are jumps, and in the end none is.
"""

import copy
import math
from collections.abc import Callable
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from mcsim.model.series import Floats
from mcsim.simulation.arrays.builder import by_name
from mcsim.simulation.kernels.data.columns import LOLE, TALLIES, TALLY_COUNT, UNITS_ALONE_LOLE
from mcsim.simulation.kernels.data.records import Array
from mcsim.simulation.sampling.survey import Survey, SurveyedYears, pilot_years
from mcsim.simulation.simulator import Simulator

_JUMP = 0.5  # of a standard error
_MATERIAL = 0.5  # of a standard error: a smaller bias leaves a 95 % interval covering over 92 %
_ROUNDING = 1e-9
_CALM_YEARS = 32
_CALM_DEVIATIONS = 6.4  # the wind is lower than this in one hour of ten billion
_MOST_UNSEEN_CALMS = 3  # with 95 % confidence, what was never drawn was not due more often


class UnseenRisk(NamedTuple):
    """Risk that an estimate may lack."""

    size: float
    """In the unit of the estimate, with room for the survey's own error."""
    cause: Callable[[], str]
    """Names what brings most of it about. That may take a year's simulation."""

    def problem(self) -> str:
        return f"A cause of shortfalls has been drawn too seldom: {self.cause()}."


class BlindSpots:
    """What a survey says of the years that `simulator` draws, by whichever method."""

    def __init__(self, survey: Survey, simulator: Simulator) -> None:
        years = self._years = survey.pilot if simulator.proposal else survey.years
        self._survey, self.scenarios = survey, len(simulator.system.demand.scenarios)
        self._strata = years.drawn.draws.scenarios if years else np.zeros(0, np.int64)
        self._outcomes = years.outcomes if years else np.zeros((0, simulator.columns))
        self._true_weights = years.drawn.draws.weights if years else np.zeros(0)
        self._run_weights = _weights_under(simulator, years) if years else np.zeros(0)
        if simulator.conditioning is not None:  # it draws no year in which the units always suffice
            self._true_weights = self._true_weights * (self._outcomes[:, UNITS_ALONE_LOLE] > 0)
        self._frequencies = self._true_weights / (self._run_weights * max(len(self._outcomes), 1))
        """The share of the run's years that each surveyed year stands for."""
        self._calm = _calm_years(simulator)

    def unseen(
        self,
        column: int,
        years: int,
        mean: Floats | float,
        se: float,
        slopes: dict[int, float] | None = None,
    ) -> UnseenRisk | None:
        """What an estimate of a column may lack, if that is material.

        The estimate is a `mean` over so many `years`, with the standard error `se`. With control
        variates, that is the mean of the column less `slopes` times other columns. If the years
        are stratified, `mean` has an entry for each scenario.
        """
        values = self._outcomes[:, column]
        for control, slope in (slopes or {}).items():
            values = values - slope * self._outcomes[:, control]
        centres = mean[self._strata] if isinstance(mean, np.ndarray) else mean
        departures = abs(self._run_weights * values - centres)[:, None]
        parts = self._jumps(departures, years, np.max(mean), se)[:, 0]
        calm = self._unseen_calms(column, _JUMP * se * years) / years
        if parts.sum() + calm <= _MATERIAL * se:
            return None
        is_forced = self._frequencies < 1 / years
        size = float(parts.sum() + math.sqrt((parts[is_forced] ** 2).sum()) + calm)
        if (surveyed := self._years) is None or calm > parts.sum():
            return UnseenRisk(size, lambda: "a calm at all the wind farms at once")
        return UnseenRisk(
            size, lambda: self._survey.cause_of(surveyed, parts, column // TALLY_COUNT)
        )

    def doubts_months(self, index: str, years: int, means: Floats, errors: Floats) -> Array:
        """For each month, whether its `lole` or `eens` may lack a material part. The run's `means`
        are shaped [scenario, month], and have one row unless it is stratified."""
        if self._years is None:
            return np.zeros(len(errors), bool)
        departures = self._run_weights[:, None] * self._years.by_month[index]
        departures -= means[self._strata % len(means)]
        return _is_material(self._jumps(departures, years, means.max(axis=0), errors), errors)

    def doubts_weather(
        self, column: int, years: int, means: Floats, errors: Floats, chances: Floats
    ) -> Array:
        """For each weather year, which has its `chances`, whether a column may lack such a part.
        The run's `means` are by weather year, or by scenario if it is stratified."""
        if self._years is None:
            return np.zeros(len(errors), bool)
        is_own = self._strata[:, None] % len(chances) == np.arange(len(chances))
        values = self._run_weights * self._outcomes[:, column] - means[self._strata % len(means)]
        departures = is_own * values[:, None] / np.where(chances > 0, chances, 1.0)
        return _is_material(self._jumps(departures, years, np.nanmax(means), errors), errors)

    def _jumps(
        self, departures: Floats, years: int, sizes: Floats | float, errors: Floats | float
    ) -> Floats:
        """Each surveyed year's part in the unseen risk of some figures: [year, figure].

        `departures` say how far the year, as the run would weigh it, is from each figure's mean.
        The run has the standard `errors` after so many `years`. The figures' `sizes` tell what
        is only rounding.
        """
        # A year that the survey met by chance seems commoner than it is. The run has not met its
        # like, so it is taken to be due no more than once in the run.
        frequencies = np.minimum(self._frequencies, 1 / years)
        is_jump = departures > _JUMP * errors * years + _ROUNDING * np.abs(sizes)
        return np.where(is_jump, frequencies[:, None] * departures, 0.0)

    def _unseen_calms(self, column: int, least_jump: float) -> float:
        """The wind cannot be forced, so this bounds the calms that a run may have missed, summed
        over its years. Each would cost as much as a short step does in a year of dead calm."""
        if self._calm is None or TALLIES[column % TALLY_COUNT] == "backlog":
            return 0.0
        weights, outcomes = self._calm
        study = self._survey.plain.study
        row, tally = divmod(column, TALLY_COUNT)
        # A backlog that grows all year says nothing of one calm, so the plain index stands in.
        column = row * TALLY_COUNT + TALLIES.index(TALLIES[tally].removesuffix("_adjusted"))
        short_steps = outcomes[:, row * TALLY_COUNT + LOLE] / study.step_hours
        lag_one = study.wind_autocorrelation**study.step_hours
        steps = np.minimum(short_steps, 1 / max(1 - lag_one, 1e-9))
        jump = (weights * outcomes[:, column] * steps / np.maximum(short_steps, 1)).max()
        return _MOST_UNSEEN_CALMS * float(jump) if jump > least_jump else 0.0


def _is_material(jumps: Floats, errors: Floats) -> Array:
    """For each of many figures, whether its `jumps` [year, figure] matter beside its error. Among
    so many, some get one large jump by chance, so the largest of each is left out."""
    return np.asarray(jumps.sum(axis=0) - jumps.max(axis=0) > _MATERIAL * errors)


def _weights_under(simulator: Simulator, years: SurveyedYears) -> Floats:
    """The weight that each surveyed year would have had, if `simulator` had drawn it."""
    if simulator.proposal is not None:
        seed, keys = simulator.study.simulation.seed, years.broad.proposal.keys
        return simulator.proposal.weights_of(seed, years.drawn.draws, keys)
    if simulator.conditioning is not None:
        short_steps = np.maximum(years.outcomes[:, UNITS_ALONE_LOLE], 1.0)
        weights: Floats = simulator.conditioning.cumulative[-1] / short_steps
        return weights
    return np.ones(len(years.outcomes))


def _calm_years(simulator: Simulator) -> tuple[Floats, Floats] | None:
    """Years of `simulator` in which the wind farms, if any, never rise above a very rare calm."""
    study = simulator.study
    if not study.wind:
        return None
    # Many farms are seldom all far below their usual wind, unless they are closely correlated.
    below = NormalDist().cdf(-_CALM_DEVIATIONS * math.sqrt(max(study.wind_correlations.mean(), 0)))
    farms = simulator.system.wind.farms.copy()
    farms["capacity"] = [
        farm.power(farm.weibull_scale * (-math.log1p(-below)) ** (1 / farm.weibull_shape))
        for farm in by_name(study.wind)
    ]
    farms["cut_in"], farms["rated_speed"], farms["cut_out"] = 0.0, 1e-100, math.inf
    calm = copy.copy(simulator)
    calm.system = simulator.system._replace(wind=simulator.system.wind._replace(farms=farms))
    return pilot_years(calm, _CALM_YEARS)
