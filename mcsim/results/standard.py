"""Judges whether a result meets the study's reliability standard, limit by limit."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from mcsim.indices import INDICES
from mcsim.model import Study, rules
from mcsim.model.series import Floats
from mcsim.results.dataset import Variables, add_notes, described, labels, texts, unit_of, with_se
from mcsim.results.figures import Z_95

MET = "met"
NOT_MET = "not met"
TOO_CLOSE = "too close to call"
NEEDS_SIMULATION = "needs simulation"
UNSURVEYED = "resume_unsurveyed"
"""The attribute of a run whose survey for rare causes was cut short."""
_ROUNDING = 1e-9  # an index that equals its limit meets it
_MOST_LOG_SPREAD = 10.0  # the upper end of an interval is at most e to this times the estimate


class _Figures(NamedTuple):
    """Looks up a result's variables for one area, or for the system if `area` is None."""

    variables: Mapping[Any, xr.Variable]
    area: str | None

    def values(self, name: str, default: float = math.nan) -> Any:
        variable = self.variables.get(name if self.area is None else f"area_{name}")
        if variable is None:
            return default
        if self.area is None:
            return variable.values
        return variable.values[self.variables["area"].values.tolist().index(self.area)]

    def number(self, name: str, default: float = math.nan) -> float:
        return float(self.values(name, default))


def riskiest_step_days(study: Study, hourly_lolp: Floats) -> float:
    """The expected days with a shortfall in their riskiest step: a lower bound on `lole_days`."""
    starts = rules.day_starts(study)
    return float(np.maximum.reduceat(hourly_lolp, starts).sum()) * rules.days_per_period(study)


def standard_variables(
    result: xr.Dataset, study: Study, variables: Mapping[Any, xr.Variable]
) -> Variables:
    """The variables that set each limit of the standard beside its index and its verdict.

    The indices are read from `variables`. The worst verdict goes into the attributes of `result`,
    as that of the whole standard.
    """
    rows = []
    for area, standard in study.standards.items():
        figures = _Figures(variables, area)
        for name, limit in standard.limits.items():
            value, se = figures.number(name), figures.number(f"{name}_se", 0.0)
            verdict = _verdict(result.attrs, study, figures, name, limit)
            label = name if area is None else f"{name} of area {area}"
            unit = unit_of(INDICES[name].unit, study)
            rows.append((label, name, area or "", limit, value, se, unit, verdict))
    names, indices, areas, limits, values, errors, units, verdicts = zip(*rows, strict=True)
    worst_first = (NOT_MET, NEEDS_SIMULATION, TOO_CLOSE, MET)
    result.attrs["standard_verdict"] = min(verdicts, key=worst_first.index)
    if NEEDS_SIMULATION in verdicts:
        add_notes(result, ["Some limits of the standard cannot be judged here. Run the study."])
    is_simulated = "years" in result.attrs
    figure = values, "the index, in its own unit", "1"
    return {
        "standard": labels("standard", names),
        "standard_index": texts("standard", indices, "the index that is limited"),
        "standard_area": texts("standard", areas, "whose index it is, if not the system's"),
        **described(
            study,
            "standard",
            **with_se("standard_value", figure, errors if is_simulated else None),
            standard_limit=(limits, "the limit, in the unit of its index", "1"),
        ),
        "standard_unit": texts("standard", units, "unit of the index"),
        "standard_verdict": texts("standard", verdicts, "whether the limit is kept"),
    }


def _verdict(
    facts: Mapping[Any, Any], study: Study, figures: _Figures, name: str, limit: float
) -> str:
    """The verdict on one limit, from the range in which its index is known to lie.

    The limit is met if the whole range keeps it, and not met if none of the range does. An
    analytical result that leaves out stores only bounds the risk from above, so it can show that a
    limit is met but not that it is broken. `facts` are the result's attributes.
    """
    if name == "eir":  # the only lower limit
        name, limit = "neens", 1e6 * (1 - limit)
    is_simulated = "years" in facts
    if is_simulated:
        low, high = _simulated_range(facts, study, figures, name)
    else:
        low, high = _analytical_range(study, figures, name)
    can_be_worse = any(kind.can_add_shortfall for kind in study.kinds)
    if facts.get("approximated") or (facts.get("left_out") and can_be_worse):
        return NEEDS_SIMULATION
    if high <= limit * (1 + _ROUNDING):
        return MET  # also with the stores that were left out, which never add to a shortfall
    if facts.get("left_out"):
        return NEEDS_SIMULATION
    if low > limit * (1 + _ROUNDING):
        return NOT_MET
    return NEEDS_SIMULATION if math.isnan(figures.number(name)) else TOO_CLOSE


def _simulated_range(
    facts: Mapping[Any, Any], study: Study, figures: _Figures, name: str
) -> tuple[float, float]:
    """The 95 % interval of a simulated index.

    Its upper end comes from the interval of the logarithm. That is the usual end for a sharp
    estimate, and much higher for one that rests on a few shortfalls. If the estimate is 0, the
    upper end follows from the most hours of shortfall that could have gone unseen.
    """
    value, se = figures.number(name), figures.number(f"{name}_se")
    if facts.get(UNSURVEYED) and not figures.variables[name].attrs.get("exact"):
        return value - Z_95 * se, math.inf
    if value != 0:
        return value - Z_95 * se, value * math.exp(min(Z_95 * se / abs(value), _MOST_LOG_SPREAD))
    system = _Figures(figures.variables, None)
    unseen = study.hours * -math.log(0.05) * facts.get("run_years", 1) / facts["years"]
    if facts["sampling"] != "plain":  # weighted years prove no such bound: the system's must serve
        unseen = system.number("lole") + Z_95 * system.number("lole_se")
    hours = system.number("lole_upper_bound", unseen)
    if hours == 0 or figures.variables[name].attrs.get("exact"):
        return 0.0, 0.0
    # None was seen. The few years that could have gone unseen are taken to be as bad as can be.
    peak = rules.peak_of(study, figures.area)
    energy = system.number("eens_upper_bound", hours * peak)
    mean_day = study.hours / rules.day_count(study)
    hours_per_day = mean_day if facts["sampling"] == "plain" else study.step_hours
    bounds = {
        "lole": hours,
        "lole_adjusted": hours,
        "lolp": hours / study.hours,
        "lolf": hours / study.step_hours,
        "eens": energy,
        "neens": 1e6 * energy / (rules.expected_demand(study, figures.area) or math.inf),
        **dict.fromkeys(("lole_days", "lole_daily_peak"), hours / min(hours_per_day, 24)),
    }
    return 0.0, bounds.get(name, math.inf)


def _analytical_range(study: Study, figures: _Figures, name: str) -> tuple[float, float]:
    """The least and the most that an analytical index can be, or NaN if the result lacks it.

    Convolution does not give `lole_days`. But a day's chance of a shortfall is at least that of its
    riskiest step, and at most the sum over its steps.
    """
    hourly = figures.values("hourly_lolp")
    if name == "lole_days" and np.ndim(hourly):
        error = figures.number("lole_error_bound", 0.0)
        days_per_hour = rules.days_per_period(study) / study.step_hours
        least = riskiest_step_days(study, hourly) - error * days_per_hour
        return least, (figures.number("lole") + error) * days_per_hour
    value, error = figures.number(name), figures.number(f"{name}_error_bound", 0.0)
    return value - error, value + error
