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
from mcsim.results.standard import UNSURVEYED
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
from mcsim.simulation.sampling.survey import FIRST_PILOT_YEAR, Survey, pilot_years
from mcsim.simulation.simulator import Simulator

_PLAIN_YEARS, _CONDITIONAL_YEARS = 48, 200
_VERY_RARE = 0.01  # a cause in fewer years than this can be most of the variance of plain years
_NOTABLE_SHARE = 0.01  # of the risk
_COMMON = 0.4  # conditional sampling works well only if this share of its years is short
_MOST_TABLE_VALUES = 4_000_000  # that conditional sampling may take the time to fill
_MOST_NEEDLESS_STEPS = 10  # in which the units alone are short, for each one with a shortfall
_EMPHASIS = {EENS: 1.0, LOLE: 0.2, LOLE_DAYS: 0.2, EENS_ADJUSTED: 0.3}
_USUAL_VARIANCE = 1.5  # that importance sampling leaves, allowing for its dearer years
# The work of a year is counted in units of drawing its outages once.
_WORK_OF_WEIGHING = 1.5  # since a weighted year's outages are drawn twice, and picked as well
_TRIES_PER_COMPONENT_YEAR = 4  # streams that can be tried in the time that one is simulated
_ANCHORS_PER_YEAR = 1000  # that can be weighed in the time that a year's outages are drawn
_EVENTS_PER_DISPATCH = 2  # that can be drawn in the time that one store or area is dispatched
_HOURS_PER_EVENT = 500  # between a usual unit's failures and repairs
_YEARS_TO_COUNT_WORK = 12
_CLEAR_GAIN = 10.0  # in variance, which no difference in work is likely to outweigh
_LEAST_GAIN = 1.2  # since a fit does better on its own pilot than on new years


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
    sampling, which is stratified, is taken if a pilot shows that it needs less work for the same
    error. `previous` is a result whose choice is kept.
    """
    plain = survey.plain
    study = plain.study
    if previous is not None:
        return _as_before(plain, previous)
    if study.simulation.sampling == "importance":
        return plain.drawing_from(fitted_proposal(survey, must_gain=False))
    if len(study.resources) == len(study.units) and (conditioned := _conditioned(plain)):
        return conditioned
    fallback, to_beat = plain, math.inf
    if not study.areas and _units_tell_much(plain) and (conditioned := _conditioned(plain)):
        trial = _Pilot(*pilot_years(conditioned, _CONDITIONAL_YEARS))
        if trial.loss_share >= _COMMON:
            fallback = conditioned
            to_beat = math.inf if _rests_on_rare_causes(survey) else trial.controlled_variance
            if to_beat <= _USUAL_VARIANCE:
                return conditioned
    proposal = fitted_proposal(survey, to_beat)
    return plain.drawing_from(proposal) if proposal else fallback


def _units_tell_much(plain: Simulator) -> bool:
    """Whether a fair part of the steps in which the units alone fall short have a shortfall."""
    _, outcomes = pilot_years(plain, _PLAIN_YEARS)
    short_steps = outcomes[:, LOLE].mean() / plain.study.step_hours
    return bool(outcomes[:, UNITS_ALONE_LOLE].mean() <= _MOST_NEEDLESS_STEPS * max(short_steps, 1))


def _rests_on_rare_causes(survey: Survey) -> bool:
    """Whether years with a very rare cause hold a notable part of the risk."""
    very_rare = [cause.chance < _VERY_RARE for cause in survey.causes]
    if not any(very_rare) or (years := survey.pilot) is None:
        return False
    parts = years.drawn.draws.weights[:, None] * years.outcomes[:, [LOLE, EENS]]
    has_one = survey.cause_ratios(years)[:, very_rare].any(axis=1)
    return bool((parts[has_one].sum(axis=0) > _NOTABLE_SHARE * parts.sum(axis=0)).any())


def describe(dataset: xr.Dataset, simulator: Simulator) -> Variables:
    """Note the choice in a result, and give the variables from which `chosen` repeats it."""
    dataset.attrs["control_variates"] = int(simulator.control_variates)
    method = f"{simulator.sampling} sampling"
    method += ", stratified by weather year and load level" if simulator.is_stratified else ""
    method += " with control variates" if simulator.control_variates else ""
    if simulator.study.simulation.sampling == "auto":
        add_notes(dataset, [f"Of the sampling methods, auto chose {method}."])
    elif simulator.proposal is None and UNSURVEYED not in dataset.attrs:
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


def fitted_proposal(
    survey: Survey, to_beat: float = math.inf, *, must_gain: bool = True
) -> Proposal | None:
    """Fit a proposal from which any variant of the surveyed study can draw its years. It is None if
    no risk is seen, if the survey was cut short or, with `must_gain`, if it would not pay.

    To pay, its variance times its work must be less than that of plain years, and than that of
    conditional years with a relative variance of `to_beat`.
    """
    if survey.pilot is None or survey.is_cut:
        return None
    broad, drawn, outcomes, _ = survey.pilot
    pilot = _Pilot(drawn.draws.weights, outcomes)
    if not pilot.loss_share:
        return None if must_gain else broad.proposal
    values = pilot.relative_values
    proposal, variance = tuning.fitted_proposal(broad, drawn, values)
    deviations = values - np.average(values, axis=0, weights=pilot.weights)
    plain_variance = np.average((deviations**2).sum(axis=1), weights=pilot.weights)
    to_beat = min(plain_variance, to_beat)
    if not must_gain or _CLEAR_GAIN * variance < to_beat:
        return proposal
    work = _work(survey.plain.drawing_from(proposal)) + _WORK_OF_WEIGHING
    work += drawn.tries / max(proposal.components, 1) / _TRIES_PER_COMPONENT_YEAR
    work += len(proposal.plan.places) / len(proposal.probabilities) / _ANCHORS_PER_YEAR
    return proposal if _LEAST_GAIN * work * variance < _work(survey.plain) * to_beat else None


def _work(simulator: Simulator) -> float:
    """The work of simulating a year, from counts of its units and of its dispatched steps."""
    study = simulator.study
    events = 1 + len(simulator.system.units.table) * (1 + study.hours / _HOURS_PER_EVENT)
    parts = max(len(study.areas), 1) + (len(simulator.stores.table) if simulator.stores else 0)
    steps = simulator.dispatched_steps(FIRST_PILOT_YEAR, _YEARS_TO_COUNT_WORK)
    return float(1 + _EVENTS_PER_DISPATCH * parts * steps / _YEARS_TO_COUNT_WORK / events)
