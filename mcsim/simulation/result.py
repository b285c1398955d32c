"""A run's estimates as the variables and notes of its result."""

import numpy as np
import xarray as xr

from mcsim.indices import INDICES, Use, indices_for
from mcsim.model import Study
from mcsim.model.maintenance.part_steps import part_step_notes
from mcsim.results.dataset import (
    Variables,
    described,
    hour_coordinate,
    hourly_variables,
    index_variables,
    labels,
    with_se,
)
from mcsim.simulation.arrays.network import ties_in_link_order
from mcsim.simulation.carry_over import run_years
from mcsim.simulation.convergence import least_loss_years, targets_of
from mcsim.simulation.estimates import Estimator
from mcsim.simulation.kernels.data.columns import TALLIES, TALLY_COUNT
from mcsim.simulation.running_totals import RunningTotals

TRACED = indices_for(Use.TRACED)
_CONFIDENCE = 0.95
_HOW_DRAWN = {
    "conditional": "Years were drawn given that the units alone fall short",
    "importance": "Risky weather and outages were drawn more often than they happen",
}


def estimate_variables(study: Study, totals: RunningTotals, estimator: Estimator) -> Variables:
    """The indices and hourly risk of the system and of each area, and the hours in which each tie
    limited help."""
    system = estimator.indices(0, None)
    variables: Variables = {}
    for name in INDICES:
        variables |= index_variables(study, name, system[name].value, system[name].se)
        if system[name].exact:
            variables[name].attrs["exact"] = "true"
    lolp = totals.arrays.hourly_short / totals.years
    eens = totals.arrays.hourly_power * (study.step_hours / totals.years)
    variables |= hourly_variables(study, lolp[0], eens[0])
    variables["hour"] = hour_coordinate(study)
    if study.areas:
        names = [area.name for area in study.areas]
        rows = [1 + sorted(names).index(name) for name in names]
        areas = [estimator.indices(row, name) for row, name in zip(rows, names, strict=True)]
        for name in INDICES:
            values, errors, _ = zip(*(area[name] for area in areas), strict=True)
            variables |= index_variables(
                study, name, values, errors, dims=("area",), prefix="area_"
            )
        variables |= hourly_variables(study, lolp[rows], eens[rows], by_area=True)
        variables["area"] = labels("area", names)
    if study.ties:
        variables |= _tie_variables(study, estimator)
    return variables


def _tie_variables(study: Study, estimator: Estimator) -> Variables:
    first = (1 + len(study.areas)) * TALLY_COUNT
    columns = {tie.name: first + n for n, tie in enumerate(ties_in_link_order(study))}
    values, errors, _ = zip(*(estimator.column(columns[t.name]) for t in study.ties), strict=True)
    hours = values, "hours in which the tie limited help", "h/{year}"
    variables = described(study, "tie", **with_se("tie_limited_hours", hours, errors))
    return {"tie": labels("tie", [tie.name for tie in study.ties])} | variables


def trace_variables(study: Study, trace: dict[int, list[float]]) -> Variables:
    """The estimates as the run went on. `trace` holds, for each year count, the value and standard
    error of each of TRACED."""
    variables = described(study, "trace_years", trace_years=(list(trace), "years run", "1"))
    columns = np.array(list(trace.values())).T.reshape(len(TRACED), 2, -1)
    for name, (values, errors) in zip(TRACED, columns, strict=True):
        variables |= index_variables(
            study, name, values, errors, dims=("trace_years",), prefix="trace_"
        )
    return variables


def read_trace(dataset: xr.Dataset) -> dict[int, list[float]]:
    years = dataset["trace_years"].values.tolist()
    names = [f"trace_{name}{part}" for name in TRACED for part in ("", "_se")]
    columns = np.array([dataset.get(name, [np.nan] * len(years)) for name in names])
    return dict(zip(years, columns.T.tolist(), strict=True))


def upper_bounds(
    study: Study, estimator: Estimator, years: int, most_hours: float, peak: float
) -> tuple[Variables, str]:
    """Bound the indices of a run that saw no shortfall, and give a note that says so.

    Seeing none in so many `years` bounds the chance of a year that has one. Such a year can do no
    worse than lose `peak` for `most_hours`. With `carry_over`, only whole runs are independent.
    """
    chance = -np.expm1(np.log(1 - _CONFIDENCE) / (years // run_years(study)))
    bounds = {}
    for name, bound in (("lole", chance * most_hours), ("eens", chance * most_hours * peak)):
        if estimator.is_exact(name):
            continue
        meaning = f"{100 * _CONFIDENCE:g} % upper bound on {INDICES[name].long_name}"
        bounds[f"{name}_upper_bound"] = bound, meaning, INDICES[name].unit
    note = "No shortfall is possible: capacity that cannot fail covers the load."
    if most_hours:
        note = (
            f"No shortfall was seen in {years:,} years, so the zeros are not converged estimates. "
            f"With {100 * _CONFIDENCE:g} % confidence, at most one simulated year in "
            f"{1 / chance:,.0f} has one."
        )
    return described(study, **bounds), note


def method_notes(study: Study, totals: RunningTotals, estimator: Estimator) -> list[str]:
    """The notes that a reader needs on how the years were drawn and judged."""
    settings, notes = study.simulation, part_step_notes(study)
    for index, subject in (
        ("lole", "standard errors are"),
        ("eens_adjusted", "the standard error of eens_adjusted is"),
    ):
        cov = estimator.column(TALLIES.index(index)).cov
        if 0 < totals.loss_years < (least := least_loss_years(study, [index], cov)):
            notes.append(
                f"Only {totals.loss_years:,} years had a shortfall. With fewer than {least:,}, "
                f"{subject} often too small."
            )
            break
    fraction, hours = study.load_transfer.fraction, study.step_hours
    if 0 < fraction < 1 and hours != 1:
        notes.append(
            f"The load transfer fraction of {fraction:g} applies in each step of {hours:g} h. To "
            f"carry that share over a whole hour, set it to {fraction**hours:.4g}."
        )
    if absent := totals.absent:
        notes.append(
            f"The run was begun by a version of mcsim that did not keep {', '.join(absent)}, so "
            "the figures that rest on that are absent. Start a new run for them."
        )
    if settings.sampling != "plain":
        notes.append(
            f"{_HOW_DRAWN[settings.sampling]}. Multiply any yearly value by "
            "yearly_weight before averaging; all other results are weighted already."
        )
    if settings.control_variates:
        notes.append(
            "The indices use control variates. Hourly risk, quantiles and event frequencies do "
            "not, so they add up to the indices only within their sampling error."
        )
        targets = dict.fromkeys(target.name for target in targets_of(study))
        if plain := list(filter(estimator.is_plain_mean, targets)):
            notes.append(
                f"Control variates are left out of {', '.join(plain)}: too few years departed "
                "from the controls to tell the error that remains."
            )
    if settings.stopping_rule == "running_mean":
        notes.append(
            "The running_mean rule stops long before the standard errors are as small as its cov."
        )
    return notes
