"""`accredit`: what a little more of each category is worth, against perfect capacity.

Each category is grown in turn, and the `eens` that this saves is divided by what as much perfect
capacity saves in the same areas. All these variants share their years, so the ratio is far more
precise than either risk.
"""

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
from mcsim.planning import variants
from mcsim.planning.candidates import Candidate
from mcsim.planning.jobs.job import Job
from mcsim.planning.measures import AssessedRisk, Figure, Measure, check_offered
from mcsim.planning.options import SearchOptions
from mcsim.planning.questions import calibration
from mcsim.planning.risk.family import Family
from mcsim.planning.risk.methods import FEWEST_LOSS_YEARS, Attempt, RiskMethod, TooRare
from mcsim.results.dataset import add_notes, add_variables, labels
from mcsim.results.strata import standard_error
from mcsim.running.keywords import spelt_out
from mcsim.running.options import OptionError, check_study, finite_number
from mcsim.spelling import option

_INCREMENT_PER_PEAK = 0.01
_DECIMALS = 9  # beyond these, a rating differs only by the order of its sums
_NOT_RATED = Figure(math.nan, math.nan)


class _Perfect(NamedTuple):
    """Capacity that never fails, against which an addition is rated."""

    capacity: float
    shares: tuple[tuple[str | None, float], ...]
    """Each area's name and its share of the capacity. It is a tuple so that it can be a key."""


class _Addition(NamedTuple):
    """Something to rate: a category, its part in one area, or a candidate."""

    label: str
    area: str | None
    """The area whose part of the category is grown, or None for the whole."""
    capacity: float
    """The capacity before any growth, or a candidate's own."""
    perfect: _Perfect
    apply: Callable[[Study], Study]
    """Makes the addition to a study."""


class _Rating(NamedTuple):
    value: float
    error: float
    caveat: str
    """The start of a note on why the rating needs care, or "" if it needs none."""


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
    limits = calibration.limits_of(study, target, options)
    eens = Measure("eens", options["risk_area"])
    size = _increment(study, increment)
    new = _candidates(study, candidates, area)
    base = study  # with any candidate wind farm at no size, so that all variants share their wind
    for candidate in new:
        base = candidate.added_to(base, 0)
    job = Job(study, options, "accredit", size, new, target, area, precision)
    measures = [*(limit.measure for limit in limits), eens]
    studies = [study, *(candidate.added_to(base, 1) for candidate in new)]
    method = job.method = RiskMethod(job, studies, list(dict.fromkeys(measures)), precision)
    if target is not None:
        method.checked_target("target", target)
    groups = _groups(study, method, each_alone=not new)
    additions = [each for group in groups.items() for each in _growths(study, *group, size)]
    for candidate in new:
        method.check_can_value([candidate.resource])
        additions += _as_addition(candidate)
    if not additions:
        raise InputError(
            f"There is nothing to rate. Add resources, or give {option('candidates')}."
        )
    perfects = list(dict.fromkeys(each.perfect for each in additions))
    # Each change to the system is keyed by its label, which is empty for perfect capacity, and by
    # what it is rated against. A category that lies in one area has the same key as its part in
    # that area, and so needs only one trial.
    changes = {(each.label, each.perfect): each.apply for each in additions}
    changes |= {("", each): partial(_with_perfect, perfect=each) for each in perfects}

    def system(*amounts: float) -> Study:
        """The study with the one change whose amount is 1, or with none if all are 0."""
        chosen = (
            change for change, amount in zip(changes.values(), amounts, strict=True) if amount
        )
        return next(chosen, lambda same: same)(base)

    loaded = partial(variants.with_added_load, shares=shares)
    family = Family(method, "accredit", system, loaded, len(changes))

    def attempt() -> Attempt:
        found = calibration.find_margin(family, limits, shares) if limits else None
        load = found.margin.figure.value if found else 0.0
        family.fit_sampling(load)
        job.task = "Finding the present risk"
        present = family.assess(eens, load)
        loss_years = _check_risk(method, present, is_calibrated=bool(found))
        widened = family.with_unseen(eens, load, present.risk, limit=0.0)

        def saving(label: str, perfect: _Perfect) -> AssessedRisk:
            job.task = f"Rating {label or 'perfect capacity'}"
            amounts = tuple(float(key == (label, perfect)) for key in changes)
            return _risk_saved(present, family.assess(eens, load, amounts))

        references = {each: saving("", each) for each in perfects}
        by_change = {key: _rating(saving(*key), references[key[1]]) for key in changes if key[0]}
        ratings = [by_change[each.label, each.perfect] for each in additions]
        if widened != present.risk:  # a rating's error is as much too small as the risk's
            factor = widened.error / present.risk.error
            ratings = [each._replace(error=factor * each.error) for each in ratings]
        facts = (found.facts(limits) if found else {}) | {"area": area, "risk_area": eens.area}
        result = method.new_result("accreditation", **facts)
        _add_ratings(result, method, additions, ratings)
        add_variables(result, study, increment=(size, "capacity added to a category", "{power}"))
        if found:
            found.add_margin(result)
            add_notes(result, ["The ratings hold with firm_margin added.", *found.notes(shares)])
        method.add(result, eens=(widened, f"{eens.label} before any addition", eens.unit))
        # A precision in per cent is a share of a perfect rating, so 1 stands in for each rating.
        return Attempt(result, [Figure(1.0, rating.error) for rating in ratings], loss_years)

    return method.run(attempt)


def _increment(study: Study, given: float | None) -> float:
    """The capacity by which each category grows: that given, or about 1 % of the peak."""
    if given is None:
        return float(f"{_INCREMENT_PER_PEAK * variants.scalable_peak(study):.1g}")
    if (size := finite_number("increment", given)) <= 0:
        raise OptionError(f"increment: must be a power above 0, not {size:g}.")
    return size


def _candidates(
    study: Study, given: str | Resource | Iterable[str | Resource], area: str | None
) -> list[Candidate]:
    """Read one candidate or several, each under a name that no category or other one has."""
    new: list[Candidate] = []
    taken = [each.category for each in study.resources if each.category]
    is_one = isinstance(given, str | Resource) or not isinstance(given, Iterable)
    listed: Any = [given] if is_one else given
    for each in listed:
        new.append(Candidate.of(study, each, None, taken, area))
        taken.append(new[-1].resource.name)
    return new


def _groups(study: Study, method: RiskMethod, *, each_alone: bool) -> dict[str, list[Resource]]:
    """The members of each category that can be rated. What cannot be gets a note in `method`.

    With `each_alone`, a study that has no categories has each resource rated by itself.
    """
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
    """The additions that grow a category by `size`: as a whole, and then in each area alone."""

    def growth(area: str | None, parts: list[Resource]) -> _Addition:
        capacity = rules.capacity_of(study, parts)
        grown = {each.name: variants.resized(each, 1 + size / capacity) for each in parts}
        shares = tuple(
            (home, own / capacity) for home, own in by_area.items() if area in (None, home)
        )
        apply = partial(variants.with_parts, parts=grown)
        return _Addition(label, area, capacity, _Perfect(size, shares), apply)

    homes: list[str | None] = [*(area.name for area in study.areas)] or [None]
    within = {home: [each for each in members if each.area == home] for home in homes}
    by_area = {h: own for h, parts in within.items() if (own := rules.capacity_of(study, parts))}
    return [growth(None, members), *(growth(home, within[home]) for home in by_area if home)]


def _as_addition(candidate: Candidate) -> list[_Addition]:
    """A candidate as an addition to the system and, if it has an area, to that area too."""
    name, home = candidate.resource.name, candidate.resource.area
    perfect = _Perfect(candidate.capacity, ((home, 1.0),))
    apply = partial(candidate.added_to, count=1)
    areas = dict.fromkeys((None, home))
    return [_Addition(name, area, candidate.capacity, perfect, apply) for area in areas]


def _with_perfect(study: Study, perfect: _Perfect) -> Study:
    return variants.with_added_load(study, -perfect.capacity, dict(perfect.shares))


def _check_risk(method: RiskMethod, present: AssessedRisk, *, is_calibrated: bool) -> int:
    """Refuse a system with too little risk to rate against, or else count its short years."""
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
            f"{method.years:,} simulated {method.sample} have a shortfall, and a rating needs "
            f"{FEWEST_LOSS_YEARS}. {fix}, or raise {option('years')}.",
            count,
        )
    return count


def _risk_saved(present: AssessedRisk, other: AssessedRisk) -> AssessedRisk:
    """The present risk less the other, paired year by year if they are simulated."""
    if present.yearly is not None and other.yearly is not None:
        return AssessedRisk.of(present.yearly - other.yearly, present.strata)
    (value, error), (less, its_error) = present.risk, other.risk
    return AssessedRisk(Figure(value - less, error + its_error))


def _rating(saved: AssessedRisk, perfect: AssessedRisk) -> _Rating:
    """The risk that an addition `saved`, over that which `perfect` capacity saved.

    If they are simulated, the ratio's error comes from the delta method on the paired years.
    Otherwise it is the most that their error bounds allow.
    """
    if perfect.risk.value <= 0:
        return _Rating(*_NOT_RATED, "Not rated, since perfect capacity there saves nothing")
    ratio, caveat = saved.risk.value / perfect.risk.value, ""
    if saved.yearly is not None and perfect.yearly is not None:
        scatter = standard_error(saved.yearly - ratio * perfect.yearly, saved.strata)
        error = scatter / perfect.risk.value
        helped = np.count_nonzero(saved.yearly)
        fell_behind = np.count_nonzero(~np.isclose(saved.yearly, perfect.yearly))
        if not fell_behind:
            caveat = "As good as perfect capacity in every simulated year"
        elif min(helped, fell_behind) < FEWEST_LOSS_YEARS:
            caveat = (
                "Too few years bear on these ratings to trust their errors, so raise "
                f"{option('years')}"
            )
    else:
        least = perfect.risk.value - perfect.risk.error
        spread = saved.risk.error + abs(ratio) * perfect.risk.error
        error = spread / least if least > 0 else math.inf
    return _Rating(round(ratio, _DECIMALS) + 0.0, round(error, _DECIMALS), caveat)


def _add_ratings(
    result: xr.Dataset,
    method: RiskMethod,
    additions: Sequence[_Addition],
    ratings: Sequence[_Rating],
) -> None:
    """Add the ratings to `result` by category and by area, with a note for each kind of caveat."""
    study, meaning = method.study, "eens saved, over that saved by as much perfect capacity"
    found, by_caveat = {}, defaultdict(list)
    for each, rating in zip(additions, ratings, strict=True):
        found[each.label, each.area] = Figure(rating.value, rating.error)
        if rating.caveat:
            name = f"{each.label} in {each.area}" if each.area else each.label
            by_caveat[rating.caveat].append(name)
    whole = [each for each in additions if each.area is None]
    result["category"] = labels("category", [each.label for each in whole])
    by_category = [found[each.label, None] for each in whole]
    method.add(result, "category", rating=(by_category, meaning, "1"))
    capacities = [each.capacity for each in whole], "capacity in all", "{power}"
    add_variables(result, study, "category", capacity=capacities)
    if names := [area.name for area in study.areas]:
        result["area"] = labels("area", names)
        by_area = [[found.get((each.label, name), _NOT_RATED) for each in whole] for name in names]
        method.add(result, "area", "category", area_rating=(by_area, meaning, "1"))
    add_notes(result, [f"{caveat}: {some_of(names)}." for caveat, names in by_caveat.items()])
