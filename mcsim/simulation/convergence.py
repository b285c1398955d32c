"""When a run is judged, and whether it has converged."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mcsim.indices import INDICES
from mcsim.model import Study
from mcsim.results.dataset import unit_of
from mcsim.simulation.estimates import Estimate, Estimator
from mcsim.simulation.kernels.data.columns import TALLIES
from mcsim.simulation.running_totals import RECENT_YEARS, RunningTotals
from mcsim.simulation.sampling.blind_spots import UnseenRisk
from mcsim.simulation.saved_totals import column_of
from mcsim.spelling import option

# Yearly shortfalls are so skewed that a standard error from few of them is often too small. That
# is worst for eens_adjusted, which grows with the square of an event's length, and worse again for
# what control variates leave of it. With these, 95 % intervals cover in over 90 % of runs.
_LEAST_LOSS_YEARS = 1000
_LEAST_FOR_EENS_ADJUSTED = {
    ("plain", False): 3000,
    ("plain", True): 20_000,
    ("conditional", False): 1000,
    ("conditional", True): 3000,
    ("importance", False): 3000,
    ("importance", True): 20_000,
}
# Weighted years soon fill that floor. So many must also be plain, to show any cause that is too
# common to be forced and that the rough model overlooked.
_LEAST_UNFORCED_YEARS = 200
# Skewed years cannot give a relative error this small before they fill those floors. Weighted years
# that do are much alike, as where the weather decides the risk. The floors are then only as high as
# it takes to meet ten times any cause that is too common to be forced.
_SHARP_COV, _LEAST_SHARP_LOSS_YEARS, _LEAST_SHARP_UNFORCED_YEARS = 0.02, 200, 40
_ALWAYS_WATCHED = ("lole", "eens")  # for unseen risk, whatever the run converges on
_CHECKS_PER_DECADE = 40
_RESTS_ON = {"duration": ("lole", "lolf"), "backlog": ("eens_adjusted",)}


class Target(NamedTuple):
    """An index that must converge: an area's, or else the system's."""

    name: str
    area: str | None = None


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
    area: str | None = None
    """The area whose `index` it is, or None for the system's."""
    headline: tuple[tuple[str, float, float, str], ...] = ()
    """The name, estimate, standard error and unit of the system's `lole` and `eens`."""
    converged_indices: tuple[str, ...] = ()
    """The indices that have converged, if only the adjusted ones hold the run up."""
    has_unseen_risk: bool = False
    """Whether a cause of shortfalls that has been drawn too seldom holds the run up."""

    def advice_on_transfer(self) -> str:
        names = self.converged_indices
        return (
            f"{' and '.join(names)} {'have' if len(names) > 1 else 'has'} converged, and only the "
            "adjusted indices (load transfer) have not. If you do not need those, use "
            f"{option(converge_on=','.join(names))}. With {option(resume=True)}, it keeps the "
            "years done."
        )


def targets_of(study: Study) -> list[Target]:
    """The indices that must converge: those of `converge_on`, or if that is not stated, those that
    any standard rests on."""
    targets = [Target(name) for name in study.simulation.converge_on]
    if study.standards and not study.simulation.states_converge_on:
        targets = [
            Target(tallied, area)
            for area, standard in study.standards.items()
            for name in standard.limits
            for tallied in _RESTS_ON.get(name, (INDICES[name].rescales or name,))
        ]
    if not study.load_transfer.fraction:  # the adjusted indices are then the plain ones
        targets = [Target(name.removesuffix("_adjusted"), area) for name, area in targets]
    return list(dict.fromkeys(targets))


def next_check(years: int) -> int:
    """The next year count after `years` at which a run is judged. The counts are round numbers,
    about 6 % apart."""
    number = max(_CHECKS_PER_DECADE, math.floor(_CHECKS_PER_DECADE * math.log10(years or 1)) - 1)
    while (check := round(float(f"{10 ** (number / _CHECKS_PER_DECADE):.2g}"))) <= years:
        number += 1
    return check


def _is_sharp(study: Study, cov: float) -> bool:
    settings = study.simulation
    return settings.sampling == "importance" and not settings.control_variates and cov <= _SHARP_COV


def least_loss_years(study: Study, indices: Iterable[str], cov: float) -> int:
    """How many years must have had a shortfall before these standard errors are trusted, if the
    largest is `cov` of its index."""
    if _is_sharp(study, cov):
        return _LEAST_SHARP_LOSS_YEARS
    if "eens_adjusted" in indices and study.load_transfer.fraction:
        return _LEAST_FOR_EENS_ADJUSTED[
            study.simulation.sampling, study.simulation.control_variates
        ]
    return _LEAST_LOSS_YEARS


def status_of(study: Study, totals: RunningTotals, estimator: Estimator) -> Status:
    """Say where a run stands, and about how many years it will need."""
    settings, years = study.simulation, totals.years
    estimates = _estimates(study, estimator)
    covs = {target: estimate.cov for target, estimate in estimates.items()}
    if settings.stopping_rule == "running_mean":  # it follows the system alone
        covs |= {t: _running_mean_spread(totals, TALLIES.index(t.name)) for t in covs if not t.area}
    target = max(covs, key=covs.__getitem__)
    needed = settings.years
    if needed is None and totals.loss_years and math.isfinite(covs[target]):
        factor = min(  # a smaller error than was asked for may be trusted sooner
            max((covs[target] / cov) ** 2, least / totals.loss_years, 1)
            for cov in (settings.cov, min(settings.cov, _SHARP_COV))
            for least in [least_loss_years(study, [each.name for each in covs], cov)]
        )
        if settings.stopping_rule == "running_mean":
            factor = max(covs[target] / settings.cov, 1)
        needed = math.ceil(min(years * factor, settings.max_years))

    def are_done(targets: list[Target]) -> bool:
        trusted = _is_trusted(study, years, totals.loss_years, {t: estimates[t] for t in targets})
        return trusted and all(covs[each] <= settings.cov for each in targets)

    def figure(name: str, estimate: Estimate) -> tuple[str, float, float, str]:
        return name, estimate.value, estimate.se, unit_of(INDICES[name].unit, study)

    plain = [each for each in covs if not each.name.endswith("_adjusted")]
    lacking = [
        each
        for each, (estimate, risk) in unseen_risks(study, estimator).items()
        if risk.size > max(settings.cov * estimate.value, estimate.se)
    ]
    is_held_up = are_done(plain) and not are_done(list(covs))
    is_held_up &= all(each.name.endswith("_adjusted") for each in lacking)
    return Status(
        years,
        totals.loss_years,
        *figure(target.name, estimates[target]),
        covs[target],
        settings.cov,
        needed,
        target.area,
        tuple(figure(name, estimator.column(TALLIES.index(name))) for name in ("lole", "eens")),
        tuple(dict.fromkeys(each.name for each in plain if is_held_up)),
        bool(lacking),
    )


def is_too_early(study: Study, years: int) -> bool:
    """Whether so few years cannot have converged, whatever they hold. It is quick to ask."""
    least = _LEAST_SHARP_LOSS_YEARS if study.simulation.is_chosen else _LEAST_LOSS_YEARS
    return years < least and study.simulation.stopping_rule != "running_mean"


def has_converged(
    study: Study, status: Status, estimator: Estimator, unforced_share: float = 1.0
) -> bool:
    """Whether the errors are within the target, and rest on enough years to be believed.

    `unforced_share` is the share of the years that are drawn as plain sampling draws them.
    """
    trusted = _is_trusted(study, status.years, status.loss_years, _estimates(study, estimator))
    least = _LEAST_SHARP_UNFORCED_YEARS if _is_sharp(study, status.cov) else _LEAST_UNFORCED_YEARS
    trusted &= status.years * unforced_share >= least and not status.has_unseen_risk
    return trusted and status.cov <= study.simulation.cov


def unseen_risks(
    study: Study, estimator: Estimator, *, at_target: bool = False
) -> dict[Target, tuple[Estimate, UnseenRisk]]:
    """Of the indices that the run answers for, those that may lack risk, as they were sampled.

    With `at_target`, the risk is judged against the error that was asked for, if that is smaller.
    A cause that has been drawn once or twice is then found too, though the error already shows it.
    """
    found = {}
    for target in dict.fromkeys([*map(Target, _ALWAYS_WATCHED), *targets_of(study)]):
        sampled = estimator.as_sampled(column := column_of(study.areas, *target))
        if at_target:
            sampled = sampled._replace(se=min(sampled.se, study.simulation.cov * sampled.value))
        if (sampled.value or not target.area) and (risk := estimator.unseen(column, sampled)):
            found[target] = sampled, risk
    return found


def _estimates(study: Study, estimator: Estimator) -> dict[Target, Estimate]:
    """Estimate each target. An area that has never been short cannot converge, so the system's
    index stands in for it."""
    estimates: dict[Target, Estimate] = {}
    for target in targets_of(study):
        column, own = TALLIES.index(target.name), estimator.column(column_of(study.areas, *target))
        estimates |= {target: own} if own.value else {Target(target.name): estimator.column(column)}
    return estimates


def _is_trusted(
    study: Study, years: int, loss_years: int, estimates: dict[Target, Estimate]
) -> bool:
    """Whether enough years have had a shortfall for the standard errors of `estimates` to be
    believed."""
    estimated = [target.name for target, estimate in estimates.items() if not estimate.exact]
    cov = max((estimate.cov for estimate in estimates.values()), default=math.inf)
    enough = (loss_years if estimated else years) >= least_loss_years(study, estimated, cov)
    return enough or study.simulation.stopping_rule == "running_mean"


def _running_mean_spread(totals: RunningTotals, column: int) -> float:
    """The standard deviation of the latest running means over their mean, which is the stopping
    rule of Vallée and others."""
    recent = totals.arrays.recent_means[:, column]
    if totals.years < RECENT_YEARS or not recent.any():
        return math.inf
    return float(np.std(recent) / np.mean(recent))
