"""Marginal ratings: what a little more of each category is worth, against perfect capacity."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple, Unpack

import numpy as np
import xarray as xr

from mcsim.errors import InputError, some_of
from mcsim.model import Study, rules
from mcsim.model.base.model import Resource
from mcsim.model.resources.kinds import is_left_out
from mcsim.planning import calibration, variants
from mcsim.planning.candidates import Candidate
from mcsim.planning.family import Family
from mcsim.planning.job import Job
from mcsim.planning.measures import Measure, check_offered
from mcsim.planning.options import SearchOptions
from mcsim.planning.risk import FEWEST_LOSS_YEARS, AssessedRisk, Attempt, Risk, RiskMethod, TooRare
from mcsim.results.dataset import add_notes, add_variables, labels
from mcsim.results.figures import standard_error
from mcsim.running.keywords import spelt_out
from mcsim.running.options import OptionError, check_study, finite_number
from mcsim.spelling import option

_INCREMENT_PER_PEAK = 0.01
_DECIMALS = 9  # beyond these, a rating differs only by the order of its sums
_NOT_RATED = Risk(math.nan, math.nan)

Perfect = tuple[float, tuple[tuple[str | None, float], ...]]
"""An amount of perfect capacity, and its shares by area."""


class _Addition(NamedTuple):
    """Something to rate: a category, its part in one area, or a candidate."""

    label: str
    area: str | None
    capacity: float
    perfect: Perfect
    apply: Callable[[Study], Study]


class _Rating(NamedTuple):
    risk: Risk
    doubt: str


@spelt_out
def accredit(
    study: Study,
    *,
    increment: float | None = None,
    candidates: str | Resource | Iterable[str | Resource] = (),
    target: float | None = None,
    area: str | None = None,
    precision: float | str | None = None,
    **options: Unpack[SearchOptions],
) -> xr.Dataset:
    """Each category's `rating`: the `eens` saved by growing it in proportion by `increment`, over
    that saved by as much perfect capacity in the same areas.

    `increment` is a power, by default about 1 % of the peak. Each of `candidates` is rated at its
    own size. It is a resource, the name of one to copy, or text such as
    "storage:power=100,energy=800".

    If the study has a standard, or `target` gives one for `index`, the load is first moved to it as
    `calibrate` does, in `area`. With `risk_area`, the `eens` is that area's.

    `precision` is the standard error wanted of every rating: 0.01 and "1%" are the same.
    """
    check_study(study)
    area = options["risk_area"] if area is None else area
    shares = variants.load_shares(study, area)
    check_offered(study, "eens")
    limits, eens = (
        calibration.limits_of(study, target, options),
        Measure("eens", options["risk_area"]),
    )
    size = _increment(study, increment)
    new = _candidates(study, candidates, area)
    base = study
    for candidate in new:
        base = candidate.added_to(base, 0)
    job = Job(study, options, "accredit", size, new, target, area, precision)
    measures = [*(limit.measure for limit in limits), eens]
    studies = [study, *(candidate.added_to(base, 1) for candidate in new)]
    method = job.method = RiskMethod(job, studies, list(dict.fromkeys(measures)), precision)
    if target is not None:
        method.target("target", target)
    groups = _groups(study, method, each_alone=not new)
    additions = [each for group in groups.items() for each in _growths(study, *group, size)]
    for candidate in new:
        candidate.check_method(method.simulated)
        additions += _as_addition(candidate)
    if not additions:
        raise InputError(
            f"There is nothing to rate. Add resources, or give {option('candidates')}."
        )
    perfects = list(dict.fromkeys(each.perfect for each in additions))
    # A category that lies in one area is its own part there, and needs no second trial.
    changes = {(each.label, each.perfect): each.apply for each in additions}
    changes |= {("", each): partial(_with_perfect, perfect=each) for each in perfects}

    def system(*amounts: float) -> Study:
        chosen = (
            change for change, amount in zip(changes.values(), amounts, strict=True) if amount
        )
        return next(chosen, lambda same: same)(base)

    loaded = partial(variants.with_added_load, shares=shares)
    family = Family(method, "accredit", system, loaded, len(changes))

    def attempt() -> Attempt:
        found = calibration.calibrated(family, limits, shares) if limits else None
        load = found.margin.value if found else 0.0
        family.aim(load)
        job.task = "Finding the present risk"
        present = family.assess(eens, load)
        loss_years = _check_risk(method, present, is_calibrated=bool(found))
        widened = family.with_unseen(eens, load, present.risk, limit=0.0)

        def saving(label: str, perfect: Perfect) -> AssessedRisk:
            job.task = f"Rating {label or 'perfect capacity'}"
            amounts = tuple(float(key == (label, perfect)) for key in changes)
            return _less(present, family.assess(eens, load, amounts))

        references = {each: saving("", each) for each in perfects}
        by_change = {key: _rating(saving(*key), references[key[1]]) for key in changes if key[0]}
        ratings = [by_change[each.label, each.perfect] for each in additions]
        if widened != present.risk:  # a rating's error is as much too small as the risk's
            factor = widened.error / present.risk.error
            ratings = [_Rating(Risk(value, factor * se), doubt) for (value, se), doubt in ratings]
        facts = (found.facts(limits) if found else {}) | {"area": area, "risk_area": eens.area}
        result = method.new_result("accreditation", **facts)
        _add_ratings(result, method, additions, ratings)
        add_variables(result, study, increment=(size, "capacity added to a category", "{power}"))
        if found:
            found.add_margin(result)
            add_notes(result, ["The ratings hold with firm_margin added.", *found.notes(shares)])
        method.add(result, eens=(widened, f"{eens.label} before any addition", eens.unit))
        return Attempt(result, [Risk(1.0, rating.risk.error) for rating in ratings], loss_years)

    return method.run(attempt)


def _increment(study: Study, given: float | None) -> float:
    if given is None:
        return float(f"{_INCREMENT_PER_PEAK * variants.scalable_peak(study):.1g}")
    if (size := finite_number("increment", given)) <= 0:
        raise OptionError(f"increment: must be a power above 0, not {size:g}.")
    return size


def _candidates(
    study: Study, given: str | Resource | Iterable[str | Resource], area: str | None
) -> list[Candidate]:
    new: list[Candidate] = []
    taken = [each.category for each in study.resources if each.category]
    is_one = isinstance(given, str | Resource) or not isinstance(given, Iterable)
    listed: Any = [given] if is_one else given
    for each in listed:
        new.append(Candidate.of(study, each, None, taken, area))
        taken.append(new[-1].resource.name)
    return new


def _groups(study: Study, method: RiskMethod, *, each_alone: bool) -> dict[str, list[Resource]]:
    """The members of each category that can be rated. What cannot gets a note."""
    groups: dict[str, list[Resource]] = defaultdict(list)
    each_alone &= not any(each.category for each in study.resources)
    for each in study.resources:
        groups[each.name if each_alone else each.category or ""].append(each)
    if each_alone:
        method.notes.append("No resource has a category, so each is rated by itself.")
    if others := [each.name for each in groups.pop("", ())]:
        method.notes.append(f"Not rated, for want of a category: {some_of(others, 4)}.")
    for label, members in list(groups.items()):
        if not rules.capacity_of(study, members):
            method.notes.append(f"{label} is not rated, since it has no capacity to grow.")
        elif not method.simulated and any(map(is_left_out, members)):
            method.notes.append(f"{label} is not rated, since only simulation can value a store.")
        else:
            continue
        del groups[label]
    return groups


def _growths(study: Study, label: str, members: list[Resource], size: float) -> list[_Addition]:
    """Of the whole category, and then of its part in each area."""

    def growth(area: str | None, parts: list[Resource]) -> _Addition:
        capacity = rules.capacity_of(study, parts)
        grown = {each.name: variants.resized(each, 1 + size / capacity) for each in parts}
        shares = tuple(
            (home, own / capacity) for home, own in by_area.items() if area in (None, home)
        )
        apply = partial(variants.with_parts, parts=grown)
        return _Addition(label, area, capacity, (size, shares), apply)

    homes: list[str | None] = [*(area.name for area in study.areas)] or [None]
    within = {home: [each for each in members if each.area == home] for home in homes}
    by_area = {h: own for h, parts in within.items() if (own := rules.capacity_of(study, parts))}
    return [growth(None, members), *(growth(home, within[home]) for home in by_area if home)]


def _as_addition(candidate: Candidate) -> list[_Addition]:
    name, home = candidate.resource.name, candidate.resource.area
    perfect, apply = (candidate.capacity, ((home, 1.0),)), partial(candidate.added_to, count=1)
    areas = dict.fromkeys((None, home))
    return [_Addition(name, area, candidate.capacity, perfect, apply) for area in areas]


def _with_perfect(study: Study, perfect: Perfect) -> Study:
    return variants.with_added_load(study, -perfect[0], dict(perfect[1]))


def _check_risk(method: RiskMethod, present: AssessedRisk, *, is_calibrated: bool) -> int:
    """The years with a shortfall. A rating is a share of the risk, and so needs some."""
    fix = (
        "Raise the limit"
        if is_calibrated
        else f"Add a [standard], or give {option('index')} and {option('target')}"
    )
    if present.yearly is None:
        if present.risk.value <= 0:
            raise InputError(
                f"The system has no risk at this load, so nothing can lower it. {fix}."
            )
        return 0
    if (count := int(np.count_nonzero(present.yearly))) < FEWEST_LOSS_YEARS:
        raise TooRare(
            f"The system has {'little' if count else 'no'} risk at this load: {count} of "
            f"{method.years:,} simulated years have a shortfall, and a rating needs "
            f"{FEWEST_LOSS_YEARS}. {fix}, or raise {option('years')}.",
            count,
        )
    return count


def _less(present: AssessedRisk, other: AssessedRisk) -> AssessedRisk:
    if present.yearly is not None and other.yearly is not None:
        return AssessedRisk.of(present.yearly - other.yearly)
    (value, error), (less, its_error) = present.risk, other.risk
    return AssessedRisk(Risk(value - less, error + its_error))


def _rating(saved: AssessedRisk, perfect: AssessedRisk) -> _Rating:
    """By the delta method on the paired years, or else with the grid's bounds."""
    if perfect.risk.value <= 0:
        return _Rating(_NOT_RATED, "Not rated, since perfect capacity there saves nothing")
    ratio, doubt = saved.risk.value / perfect.risk.value, ""
    if saved.yearly is not None and perfect.yearly is not None:
        error = standard_error(saved.yearly - ratio * perfect.yearly) / perfect.risk.value
        helped = np.count_nonzero(saved.yearly)
        fell_behind = np.count_nonzero(~np.isclose(saved.yearly, perfect.yearly))
        if not fell_behind:
            doubt = "As good as perfect capacity in every simulated year"
        elif min(helped, fell_behind) < FEWEST_LOSS_YEARS:
            doubt = (
                "Too few years bear on these ratings to trust their errors, so raise "
                f"{option('years')}"
            )
    else:
        least = perfect.risk.value - perfect.risk.error
        spread = saved.risk.error + abs(ratio) * perfect.risk.error
        error = spread / least if least > 0 else math.inf
    return _Rating(Risk(round(ratio, _DECIMALS) + 0.0, round(error, _DECIMALS)), doubt)


def _add_ratings(
    result: xr.Dataset,
    method: RiskMethod,
    additions: Sequence[_Addition],
    ratings: Sequence[_Rating],
) -> None:
    study, meaning = method.study, "eens saved, over that saved by as much perfect capacity"
    found = {
        (each.label, each.area): rating.risk
        for each, rating in zip(additions, ratings, strict=True)
    }
    whole = [each for each in additions if each.area is None]
    result["category"] = labels("category", [each.label for each in whole])
    method.add(
        result, "category", rating=([found[each.label, None] for each in whole], meaning, "1")
    )
    capacities = [each.capacity for each in whole], "capacity in all", "{power}"
    add_variables(result, study, "category", capacity=capacities)
    if names := [area.name for area in study.areas]:
        result["area"] = labels("area", names)
        by_area = [[found.get((each.label, name), _NOT_RATED) for each in whole] for name in names]
        method.add(result, "area", "category", area_rating=(by_area, meaning, "1"))
    doubted = defaultdict(list)
    for each, rating in zip(additions, ratings, strict=True):
        doubted[rating.doubt].append(each.label + f" in {each.area}" * bool(each.area))
    add_notes(result, [f"{doubt}: {some_of(what)}." for doubt, what in doubted.items() if doubt])
