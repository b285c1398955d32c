"""Judges one simulated index against its analytical value."""

import math

import xarray as xr

from mcsim.analytical.evaluation import evaluate
from mcsim.analytical.frequency.frequency import frequency_duration
from mcsim.errors import InputError
from mcsim.indices import INDICES
from mcsim.model import Study
from mcsim.results.dataset import add_notes

AGREE, DISAGREE, INCONCLUSIVE = "agree", "disagree", "inconclusive"
DIFFERENT_QUESTION = "different question"
STANDARD_ERRORS = 4
JUDGED_FIRST = ("lole", "eens")
# At a run's usual 1 %, a bias of 3 % would mostly pass. Here it is 7.5 standard errors.
SHARP_TARGET = {"cov": 0.004, "converge_on": JUDGED_FIRST}

# Yearly shortfalls are so skewed that a standard error from less evidence is often far too small.
_FEWEST_LOSS_YEARS = 30
_LARGEST_COV = 0.15
_ROUGH_COV = 0.05
_ROUNDING = 1e-9
_BY_CHANCE = math.erfc(STANDARD_ERRORS / math.sqrt(2)) / 2


def with_frequency(study: Study) -> xr.Dataset:
    """The analytical indices, with the frequency of shortfalls where that method applies."""
    exact = evaluate(study)
    try:
        found = frequency_duration(study)
    except InputError as reason:
        add_notes(exact, [f"lolf is absent. {str(reason).split('. ')[0]}."])
        return exact
    wanted = ("lolf", "frequency", "frequency_error_bound")
    return exact.assign({name: found[name] for name in wanted if name in found})


def judge_index(
    study: Study, exact: xr.Dataset, simulated: xr.Dataset, name: str, prefix: str = ""
) -> str:
    """`prefix` is "area_" if both results have been narrowed to one area."""
    base = INDICES[name].rescales or name  # a rescaled index shares the verdict
    days = math.ceil(study.hours / 24) + 1  # the horizon may begin and end within a day
    return judge(
        float(simulated[prefix + base]),
        float(simulated[f"{prefix}{base}_se"]),
        float(exact[prefix + base]),
        error_bound=float(exact.get(f"{prefix}{base}_error_bound", 0.0)),
        years=int(simulated.attrs["years"]),
        loss_years=int(simulated.attrs["loss_years"]),
        ceiling={"lole": study.hours, "lole_daily_peak": days}.get(base, math.inf),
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
) -> str:
    """They disagree beyond four standard errors plus the analytical value's error bound.

    Where the standard error cannot be trusted, only a gap that chance cannot explain counts.
    `ceiling` is the most that the index can be in one year.
    """
    slack = error_bound + _ROUNDING * abs(analytical)
    gap = abs(simulated - analytical) - slack
    varies = se > _ROUNDING * simulated
    if not varies and gap <= 0:
        return AGREE
    room = min(simulated, ceiling - simulated)
    if varies and loss_years >= _FEWEST_LOSS_YEARS and se <= _LARGEST_COV * room:
        if gap <= STANDARD_ERRORS * se:
            return AGREE
        # A short run that misses the worst years is too low in its mean and in its error alike.
        is_rough = se > _ROUGH_COV * simulated
        may_be_luck = is_rough and gap <= STANDARD_ERRORS * se * analytical / simulated
        return INCONCLUSIVE if may_be_luck else DISAGREE
    nearest = analytical + math.copysign(slack, simulated - analytical)
    if gap > 0 and _chance(simulated, nearest, ceiling, years) < _BY_CHANCE:
        return DISAGREE
    return INCONCLUSIVE


def _chance(mean: float, expected: float, ceiling: float, years: int) -> float:
    """A bound on the chance of a mean so far out, whatever the distribution of the years.

    Without a ceiling it is Markov's, expected / mean. With one it is Hoeffding's, exp(-n D),
    where D is the Kullback-Leibler divergence between the two as shares of the ceiling.
    """
    if math.isinf(ceiling):
        return expected / mean if mean > expected else 1.0
    seen, due = mean / ceiling, expected / ceiling
    divergence = 0.0
    for p, q in ((seen, due), (1 - seen, 1 - due)):
        if p > 0:
            divergence += p * math.log(p / q) if q > 0 else math.inf
    return math.exp(-years * divergence)
