"""Chooses how a study's years are sampled.

A choice follows from the system and the seed alone: never from a clock, the number of jobs or the
run's target. Pilot years are numbered apart from any run's, so they bias nothing.
"""

import math
from typing import NamedTuple

import numpy as np
import xarray as xr

from mcsim.errors import InputError
from mcsim.model.series import Floats
from mcsim.results.dataset import Variables, add_notes
from mcsim.simulation import units_alone
from mcsim.simulation.kernels.data.columns import (
    EENS,
    EENS_ADJUSTED,
    LOLE,
    LOLE_DAYS,
    UNITS_ALONE_EENS,
    UNITS_ALONE_LOLE,
)
from mcsim.simulation.proposal import Proposal
from mcsim.simulation.sampling import saved_plan, tuning
from mcsim.simulation.sampling.survey import Survey, pilot_years
from mcsim.simulation.simulator import Simulator

_PLAIN_YEARS, _CONDITIONAL_YEARS = 48, 200
_VERY_RARE = 0.01  # a cause in fewer years than this can be most of the variance of plain years
_NOTABLE_SHARE = 0.01  # of the risk
_COMMON = 0.4  # with a shortfall in this share of years, there is little to gain from more
_MOST_TABLE_VALUES = 4_000_000  # that conditional sampling may take the time to fill
_MOST_NEEDLESS_STEPS = 10  # in which the units alone are short, for each one with a shortfall
_EMPHASIS = {EENS: 1.0, LOLE: 0.2, LOLE_DAYS: 0.2, EENS_ADJUSTED: 0.3}
_USUAL_VARIANCE = 1.5  # that importance sampling leaves, allowing for its dearer years
_TRIES_PER_COMPONENT_YEAR = 4  # streams that can be tried in the time that one is simulated
_ANCHORS_PER_YEAR = 1000  # that can be weighed in the time that a year's outages are drawn


class _Pilot(NamedTuple):
    """The weights and outcomes of a short trial run."""

    weights: Floats
    outcomes: Floats

    @property
    def loss_share(self) -> float:
        return float((self.outcomes[:, LOLE] > 0).mean())

    @property
    def relative_values(self) -> Floats:
        """Each year's main indices over their means, scaled so that their squares add up by
        emphasis: [year, index]."""
        values, emphasis = self.outcomes[:, list(_EMPHASIS)], np.array(list(_EMPHASIS.values()))
        means = (self.weights[:, None] * values).mean(axis=0)
        relative: Floats = values / np.where(means > 0, means, 1.0)
        return relative * np.sqrt(emphasis / emphasis.sum())

    @property
    def controlled_variance(self) -> float:
        """The relative variance of a year that is left after control variates."""
        controls = self.weights[:, None] * self.outcomes[:, [UNITS_ALONE_LOLE, UNITS_ALONE_EENS]]
        controls = np.column_stack([np.ones(len(controls)), controls])
        values = self.weights[:, None] * self.relative_values
        residuals = values - controls @ np.linalg.lstsq(controls, values, rcond=None)[0]
        return float((residuals**2).sum() / len(values))


def chosen(survey: Survey, previous: xr.Dataset | None = None) -> Simulator:
    """Give the simulator for a run of a study that asks for "auto" or "importance" sampling.

    Conditional sampling is taken if it is exact for the units and works well. Otherwise importance
    sampling is taken if a pilot shows a gain. `previous` is a result whose choice is kept.
    """
    plain = survey.plain
    study = plain.study
    if previous is not None:
        return _as_before(plain, previous)
    if study.simulation.sampling == "importance":
        return plain.drawing_from(_proposal(survey, must_gain=False))
    if len(study.resources) == len(study.units) and (conditioned := _conditioned(plain)):
        return conditioned
    pilot = _Pilot(*pilot_years(plain, _PLAIN_YEARS))
    short_hours = pilot.outcomes[:, [LOLE, UNITS_ALONE_LOLE]].mean(axis=0) * (1, study.step_hours)
    fallback, to_beat, rests_on_rare = plain, math.inf, _rests_on_rare_causes(survey)
    is_close = short_hours[1] <= _MOST_NEEDLESS_STEPS * max(short_hours[0], study.step_hours)
    if is_close and (conditioned := _conditioned(plain)):
        trial = _Pilot(*pilot_years(conditioned, _CONDITIONAL_YEARS))
        if trial.loss_share >= _COMMON:
            fallback = conditioned
            to_beat = math.inf if rests_on_rare else trial.controlled_variance
            if to_beat <= _USUAL_VARIANCE:
                return conditioned
    may_gain = pilot.loss_share < _COMMON or rests_on_rare
    proposal = _proposal(survey, to_beat) if may_gain else None
    return plain.drawing_from(proposal) if proposal else fallback


def shared_proposal(survey: Survey) -> Proposal | None:
    """Fit a proposal from which all variants of the surveyed study can draw their years. None
    stands for plain years."""
    is_rare = _Pilot(*pilot_years(survey.plain, _PLAIN_YEARS)).loss_share < _COMMON
    return _proposal(survey) if is_rare or _rests_on_rare_causes(survey) else None


def _rests_on_rare_causes(survey: Survey) -> bool:
    """Whether years with a very rare cause hold a notable part of the risk."""
    very_rare = [cause.chance < _VERY_RARE for cause in survey.causes]
    if not any(very_rare) or survey.years is None:
        return False
    drawn, outcomes = survey.years.drawn, survey.years.outcomes
    parts = drawn.draws.weights[:, None] * outcomes[:, [LOLE, EENS]]
    has_one = drawn.details.cause_ratios[:, very_rare].any(axis=1)
    return bool((parts[has_one].sum(axis=0) > _NOTABLE_SHARE * parts.sum(axis=0)).any())


def describe(dataset: xr.Dataset, simulator: Simulator) -> Variables:
    """Note the choice in a result, and give the variables from which `chosen` repeats it."""
    dataset.attrs["control_variates"] = int(simulator.control_variates)
    method = f"{simulator.sampling} sampling"
    method += " with control variates" if simulator.control_variates else ""
    if simulator.study.simulation.sampling == "auto":
        add_notes(dataset, [f"Of the sampling methods, auto chose {method}."])
    elif simulator.proposal is None:
        add_notes(dataset, [f"No risky day was found to draw more often, so this used {method}."])
    return saved_plan.variables(simulator.proposal) if simulator.proposal else {}


def _as_before(plain: Simulator, previous: xr.Dataset) -> Simulator:
    if previous.attrs["sampling"] == "conditional":
        return plain.conditioned(control_variates=bool(previous.attrs["control_variates"]))
    if previous.attrs["sampling"] == "plain":
        return plain
    return plain.drawing_from(saved_plan.read(previous, plain))


def _conditioned(plain: Simulator) -> Simulator | None:
    """Give a simulator that samples conditionally, if that applies and is quick to set up."""
    if not units_alone.fits(plain.study, plain.system, _MOST_TABLE_VALUES):
        return None
    for controls in (plain.study.simulation.stopping_rule != "running_mean", False):
        try:
            return plain.conditioned(control_variates=controls)
        except InputError:
            continue
    return None


def _proposal(
    survey: Survey, to_beat: float = math.inf, *, must_gain: bool = True
) -> Proposal | None:
    """Fit a proposal to the survey. It is None if no risk is seen or, with `must_gain`, if it would
    not pay.

    To pay, it must do better than plain years, and than a relative variance of `to_beat`.
    """
    if survey.years is None:
        return None
    broad, drawn, outcomes, _ = survey.years
    pilot = _Pilot(drawn.draws.weights, outcomes)
    if not pilot.loss_share:
        return None if must_gain else broad.proposal
    squares = (pilot.relative_values**2).sum(axis=1)
    plan, weights = tuning.fitted_plan(broad, drawn, squares)
    plain_variance = (pilot.weights * squares).mean() - 1
    variance = (pilot.weights * weights * squares).mean() - 1
    # A year's outages are drawn twice, and its streams searched for. This counts no dispatch,
    # which costs both methods the same, so it errs towards plain years.
    tries = drawn.tries / broad.years / max(broad.proposal.components, 1)
    anchors = len(plan.places) / len(broad.proposal.probabilities)
    cost = 2.5 + tries / _TRIES_PER_COMPONENT_YEAR + anchors / _ANCHORS_PER_YEAR
    gains = cost * variance < min(plain_variance, to_beat)
    return Proposal(plan, broad.outages) if gains or not must_gain else None
