"""When a run is judged, and whether it has converged."""

import math
from dataclasses import dataclass

import numpy as np

from mcsim.model import Study
from mcsim.results.indices import INDICES, unit_of
from mcsim.simulation.estimates import Estimator
from mcsim.simulation.kernels.layout import TALLIES
from mcsim.simulation.ledger import RECENT_YEARS, Ledger

# Yearly shortfalls are so skewed that a standard error from fewer of them is often far too small.
MIN_LOSS_YEARS = 500
_CHECKS_PER_DECADE = 40


@dataclass(frozen=True)
class Status:
    """Where a run stands, by the index that is furthest from converging."""

    years: int
    loss_years: int
    index: str
    estimate: float
    se: float
    unit: str
    cov: float
    target_cov: float
    years_needed: int | None


def next_check(years: int) -> int:
    """The first fixed year count after `years`. They are round numbers, about 6 % apart."""
    number = max(_CHECKS_PER_DECADE, math.floor(_CHECKS_PER_DECADE * math.log10(years or 1)) - 1)
    while (check := round(float(f"{10 ** (number / _CHECKS_PER_DECADE):.2g}"))) <= years:
        number += 1
    return check


def status_of(study: Study, ledger: Ledger, estimator: Estimator) -> Status:
    settings, years = study.simulation, ledger.years
    estimates = {name: estimator.column(TALLIES.index(name)) for name in settings.converge_on}
    covs = {name: estimate.cov for name, estimate in estimates.items()}
    if settings.stopping_rule == "running_mean":
        covs = {name: _running_mean_spread(ledger, TALLIES.index(name)) for name in covs}
    index = max(covs, key=covs.__getitem__)
    needed = settings.years
    if needed is None and ledger.loss_years and math.isfinite(covs[index]):
        factor = max((covs[index] / settings.cov) ** 2, MIN_LOSS_YEARS / ledger.loss_years, 1)
        if settings.stopping_rule == "running_mean":
            factor = max(covs[index] / settings.cov, 1)
        needed = math.ceil(min(years * factor, settings.max_years))
    unit = unit_of(INDICES[index].unit, study)
    value, se, _ = estimates[index]
    return Status(
        years, ledger.loss_years, index, value, se, unit, covs[index], settings.cov, needed
    )


def has_converged(study: Study, status: Status) -> bool:
    trusted = (
        status.loss_years >= MIN_LOSS_YEARS or study.simulation.stopping_rule == "running_mean"
    )
    return trusted and status.cov <= status.target_cov


def _running_mean_spread(ledger: Ledger, column: int) -> float:
    """The rule of Vallée et al.: deviation over mean of the latest running means."""
    recent = ledger.totals.recent_means[:, column]
    if ledger.years < RECENT_YEARS or not recent.any():
        return math.inf
    return float(np.std(recent) / np.mean(recent))
