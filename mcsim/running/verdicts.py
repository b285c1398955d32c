"""Judges simulated indices against their analytical values."""

import math
from statistics import NormalDist

import xarray as xr

from mcsim.analytical.areas.pooling import Figures
from mcsim.analytical.evaluation import evaluate
from mcsim.analytical.frequency.frequency import frequency_duration
from mcsim.errors import InputError
from mcsim.indices import INDICES
from mcsim.model import Study
from mcsim.results.dataset import add_notes

AGREE, DISAGREE, INCONCLUSIVE = "agree", "disagree", "inconclusive"
DIFFERENT_QUESTION = "different question"
STANDARD_ERRORS = 4.0
FALSE_ALARMS = 0.001
"""The chance that a right simulation fails any of the checks of one comparison."""
JUDGED_FIRST = ("lole", "eens")
"""A comparison agrees only if the system passes on one of these indices."""
# At the usual cov of 1 %, a bias of 3 % would mostly pass. At this cov it is 7.5 standard errors.
SHARP_TARGET = {"cov": 0.004, "converge_on": JUDGED_FIRST}

# Yearly shortfalls are so skewed that a standard error from less evidence is often far too small.
_FEWEST_LOSS_YEARS = 30
_LARGEST_COV = 0.15
_ROUGH_COV = 0.05
_ROUNDING = 1e-9


def with_frequency(study: Study) -> xr.Dataset:
    """Evaluate a study analytically, with the frequency of shortfalls if that method applies."""
    exact = evaluate(study)
    try:
        found = frequency_duration(study)
    except InputError as reason:
        add_notes(exact, [f"lolf is absent. {str(reason).split('. ')[0]}."])
        return exact
    wanted = ("lolf", "frequency", "frequency_error_bound")
    return exact.assign({name: found[name] for name in wanted if name in found})


def figures_of(result: xr.Dataset, area: str | None = None) -> Figures:
    """Collect a result's single figures for the system or one area, and any counts of years."""
    prefix, dims = ("", ()) if area is None else ("area_", ("area",))
    figures = {key: result.attrs[key] for key in ("years", "loss_years") if key in result.attrs}
    # The area is found by name, since a resumed run keeps the order of areas that it began with.
    row = () if area is None else result["area"].values.tolist().index(area)
    for name, variable in result.data_vars.variables.items():
        if variable.dims == dims and variable.dtype.kind == "f":
            figures[str(name).removeprefix(prefix)] = float(variable.values[row])
    return figures


def limit_for(checks: int) -> float:
    """Find how many standard errors to allow each of so many checks, and at least four.

    `FALSE_ALARMS` is shared equally among the checks. That is Bonferroni's rule, which holds
    however they depend on each other.
    """
    needed = -NormalDist().inv_cdf(FALSE_ALARMS / 2 / max(checks, 1))
    return max(STANDARD_ERRORS, math.ceil(10 * needed) / 10)


def standard_error(exact: Figures, simulated: Figures, name: str) -> float:
    """Give the standard error by which to judge the simulated index `name`.

    It is the run's own, unless the known spread between weather years shows that to be too small,
    as it is when a rare weather year has not been drawn.
    """
    known = exact.get(f"{name}_spread", 0.0) / math.sqrt(simulated["years"])
    return max(simulated[f"{name}_se"], known)


def judge_index(study: Study, exact: Figures, simulated: Figures, name: str, limit: float) -> str:
    """Call `judge` on the index `name`, given the figures of both methods."""
    base = INDICES[name].rescales or name  # a rescaled index shares the verdict
    days = math.ceil(study.hours / 24) + 1  # the horizon may begin and end within a day
    return judge(
        simulated[base],
        standard_error(exact, simulated, base),
        exact[base],
        error_bound=exact.get(f"{base}_error_bound", 0.0),
        years=int(simulated["years"]),
        loss_years=int(simulated["loss_years"]),
        ceiling={"lole": study.hours, "lole_daily_peak": days}.get(base, math.inf),
        limit=limit,
    )


def judge(
    simulated: float,
    se: float,
    analytical: float,
    *,
    error_bound: float = 0.0,
    years: int,
    loss_years: int,
    ceiling: float = math.inf,
    limit: float = STANDARD_ERRORS,
) -> str:
    """Say whether a simulated mean agrees with its analytical value, disagrees, or cannot tell.

    The gap is their difference, less the analytical `error_bound`. If enough years had a shortfall
    and the standard error `se` is small, it is trusted, and a gap of up to `limit` standard errors
    agrees. A larger gap disagrees, unless the run is rough and its error, scaled up to the
    analytical value, would cover the gap.

    If the standard error cannot be trusted, the verdict is inconclusive, unless chance could not
    explain the gap under any distribution of the years. `ceiling` is the most that the index can be
    in one year, and sharpens that test.
    """
    slack = error_bound + _ROUNDING * abs(analytical)
    gap = abs(simulated - analytical) - slack
    varies = se > _ROUNDING * simulated
    if not varies and gap <= 0:
        return AGREE
    room = min(simulated, ceiling - simulated)
    if varies and loss_years >= _FEWEST_LOSS_YEARS and se <= _LARGEST_COV * room:
        if gap <= limit * se:
            return AGREE
        # A short run that misses the worst years is too low in its mean and in its error alike.
        is_rough = se > _ROUGH_COV * simulated
        may_be_luck = is_rough and gap <= limit * se * analytical / simulated
        return INCONCLUSIVE if may_be_luck else DISAGREE
    nearest = analytical + math.copysign(slack, simulated - analytical)
    if gap > 0 and _chance(simulated, nearest, ceiling, years) < NormalDist().cdf(-limit):
        return DISAGREE
    return INCONCLUSIVE


def _chance(mean: float, expected: float, ceiling: float, years: int) -> float:
    """Bound the chance of a mean so far from `expected`, whatever the years' distribution.

    Without a ceiling this is Markov's bound, expected / mean. With one it is Hoeffding's, exp(-n
    D), where D is the Kullback-Leibler divergence between the two as shares of the ceiling.
    """
    if math.isinf(ceiling):
        return expected / mean if mean > expected else 1.0
    seen, due = mean / ceiling, expected / ceiling
    divergence = 0.0
    for p, q in ((seen, due), (1 - seen, 1 - due)):
        if p > 0:
            divergence += p * math.log(p / q) if q > 0 else math.inf
    return math.exp(-years * divergence)
