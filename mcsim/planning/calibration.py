"""The firm capacity that a system has to spare, or lacks, against its reliability standard."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Unpack

import numpy as np
import xarray as xr

from mcsim.errors import InputError
from mcsim.model import Study, rules
from mcsim.planning import added_load, load_search, variants
from mcsim.planning.family import Family
from mcsim.planning.job import Job
from mcsim.planning.load_search import Crossing, LoadEstimate, RiskCurve, Unreachable
from mcsim.planning.measures import Measure, check_offered, held_measure
from mcsim.planning.options import SearchOptions
from mcsim.planning.risk import AssessedRisk, Attempt, Risk, RiskMethod
from mcsim.planning.variants import Shares
from mcsim.results.dataset import add_notes, add_variables, labels, unit_of
from mcsim.results.figures import Z_95, estimate
from mcsim.running.keywords import spelt_out
from mcsim.running.options import OptionError, check_study
from mcsim.spelling import option

_ROUNDING = 1e-11
_PER_MILLION = 1e6


class Limit(NamedTuple):
    measure: Measure
    level: float


@spelt_out
def calibrate(
    study: Study,
    *,
    target: float | None = None,
    area: str | None = None,
    precision: float | str | None = None,
    **options: Unpack[SearchOptions],
) -> xr.Dataset:
    """`firm_margin`: the most load that can be added to every step while the standard holds.

    If it is negative, so much firm capacity is missing. The standard is the study's, with those of
    its areas, or else `target` for `index`. The load is added in `area`: by default `risk_area`,
    or else all areas in proportion to their peaks.

    `precision` is the standard error wanted, as a power or as text such as "2%".
    """
    check_study(study)
    area = options["risk_area"] if area is None else area
    shares = variants.load_shares(study, area)
    if not (limits := limits_of(study, target, options)):
        raise InputError(
            "The study has no [standard]. Add one, such as lole_days = 0.1, or give "
            f"{option('index')} and {option('target')}."
        )
    job = Job(study, options, "calibrate", target, area, precision)
    method = job.method = RiskMethod(job, [study], [limit.measure for limit in limits], precision)
    if target is not None:
        method.target("target", target)
    family = added_load.with_any_load(method, "calibrate", study, shares)

    def attempt() -> Attempt:
        found = calibrated(family, limits, shares)
        curve, place, margin = found.curve, found.crossing.place, found.margin
        facts = {"area": area, "index": curve.measure.index, "risk_area": curve.measure.area}
        result = method.new_result("firm_margin", **found.facts(limits), **facts)
        found.add_margin(result)
        meaning = f"the limit on {curve.measure.label}, which decides it"
        add_variables(result, study, risk_level=(found.level, meaning, curve.measure.unit))
        add_notes(result, [_verdict(study, margin), *found.notes(shares)])
        _add_limits(result, family, limits, found)
        job.task = "Drawing the risk curve"
        reach = max(curve.stride, 2)
        places = load_search.curve_places(method, place - reach, place + reach)
        loads = list(map(curve.load, places)), "load added to every step", "{power}"
        add_variables(result, study, "added_load", added_load=loads)
        risks = curve.drawn(places, place), curve.measure.label, curve.measure.unit
        method.add(result, "added_load", risk=risks)
        return Attempt(result, [Risk(*margin[:2])], found.crossing.loss_years)

    return method.run(attempt)


def limits_of(study: Study, target: float | None, options: Mapping[str, Any]) -> list[Limit]:
    """That of `target`, or else all that the study and its areas set."""
    if target is not None:
        measure = held_measure(study, options)
        return [Limit(measure, measure.checked_level("target", target, study))]
    if options["index"] is not None:
        raise OptionError(
            f"{option('index')} needs a {option('target')}. Leave both out to use the study's "
            "[standard]."
        )
    variants.check_area(study, only := options["risk_area"])
    limits = []
    for area, standard in study.standards.items():
        for index, level in standard.limits.items() if only in (None, area) else ():
            check_offered(study, index)
            if index == "duration":
                raise InputError(
                    "standard: duration need not rise with the load, so no load can be found for "
                    f"it. Remove it, or give {option('index')} and {option('target')}."
                )
            if index == "eir":
                limits.append(Limit(Measure("neens", area), _PER_MILLION * (1 - level)))
            else:
                limits.append(Limit(Measure(index, area), level))
    if only is not None and study.standards and not limits:
        raise InputError(
            f"Area {only!r} has no standard of its own. Give {option('index')} and "
            f"{option('target')}."
        )
    return limits


class Calibrated(NamedTuple):
    """The limit that is reached first, and where."""

    curve: RiskCurve
    level: float
    crossing: Crossing

    @property
    def margin(self) -> LoadEstimate:
        return load_search.estimate(self.curve.family.method, self.curve.load, self.crossing)

    def facts(self, limits: Sequence[Limit]) -> dict[str, str]:
        study = self.curve.family.method.study
        return {"target": ", ".join(measure.words(level, study) for measure, level in limits)}

    def add_margin(self, result: xr.Dataset) -> None:
        meaning = "most load that can be added to every step; if negative, firm capacity missing"
        method = self.curve.family.method
        load_search.add_estimate(result, method, "firm_margin", self.margin, meaning)

    def notes(self, shares: Shares) -> list[str]:
        family, added = self.curve.family, self.margin.value
        notes = added_load.note_negative_load(family.method.study, shares, added)
        if len(shares) > 1:
            notes.append("The added load is shared between the areas in proportion to their peaks.")
        return notes + family.daily_peak_notes(added)


def calibrated(family: Family, limits: Sequence[Limit], shares: Shares) -> Calibrated:
    """The most load at which every limit holds. `family` adds it by `shares`."""
    method, study = family.method, family.method.study
    method.job.task = "Searching for the load at the standard"
    peak, installed = added_load.highest_load(study), rules.installed_capacity(study)
    size = peak if peak > 0 else installed or 1.0
    per_power = load_search.places_per_power(method, size)
    no_load = -math.floor(max(added_load.highest_load(study, shares), 0) * per_power)
    span = no_load, math.ceil(2 * max(size, installed) * per_power)
    stride = round(0.02 * size * per_power)
    searches = [
        (RiskCurve(family, measure, lambda place: place / per_power, span, stride), level)
        for measure, level in limits
    ]
    if method.simulated:
        searches = _likeliest_first(searches)
        searches[0][0].aim(searches[0][1])
    found: Calibrated | None = None
    for curve, level in searches:
        start = found.crossing.place if found else 0
        if found and curve.risk(start).value <= level * (1 + _ROUNDING):
            continue
        try:
            found = Calibrated(curve, level, curve.crossing(AssessedRisk(Risk(level, 0.0)), start))
            if found.crossing.place <= no_load < 0:
                raise Unreachable("", too_risky=True)
        except Unreachable as error:
            if error.too_risky:
                where = added_load.in_area(shares)
                elsewhere = f" or choose another {option('area')}" if where else ""
                raise InputError(
                    f"No load{where} can meet the limit of {curve.measure.words(level, study)}: "
                    f"the least load gives {curve.risk(no_load + 1).value:.6g}. Raise the limit, "
                    f"add resources{elsewhere}."
                ) from None
    if found is None:
        words = " or ".join(measure.words(level, study) for measure, level in limits)
        raise InputError(f"No load that makes sense takes the risk above {words}. Lower the limit.")
    return found


def _likeliest_first(searches: list[tuple[RiskCurve, float]]) -> list[tuple[RiskCurve, float]]:
    """Only the limit that is reached first needs a search of all the years."""
    for curve, level in searches:
        if not level:
            raise InputError(
                f"No simulation can show that a load meets a limit of 0 on {curve.measure.label}. "
                "Give a limit above 0."
            )
    if len(searches) == 1:
        return searches
    try:
        place = searches[0][0].pilot().roughly_above(searches[0][1], 0)
    except Unreachable:
        place = 0
    return sorted(searches, key=lambda each: -each[0].pilot().risk(place).value / each[1])


def _add_limits(
    result: xr.Dataset, family: Family, limits: Sequence[Limit], found: Calibrated
) -> None:
    method, study = family.method, family.method.study
    measures, levels = zip(*limits, strict=True)
    load = found.margin.value
    risks = [
        family.with_unseen(measure, load, family.assess(measure, load).risk, limit=level)
        for measure, level in limits
    ]
    names = [measure.label for measure in measures]
    # A coordinate needs each name once, and an area may limit both neens and eir.
    unique = [name + " (from eir)" * (name in names[:n]) for n, name in enumerate(names)]
    result["limit_on"] = labels("limit_on", unique)
    add_variables(result, study, "limit_on", limit=(levels, "limit, in the index's unit", "1"))
    meaning = "the index with firm_margin added, in its own unit"
    method.add(result, "limit_on", at_margin=(risks, meaning, "1"))
    units = np.array([unit_of(measure.unit, study) for measure in measures], dtype=object)
    result["unit"] = ("limit_on", units, {"long_name": "unit of the index"})
    for (measure, level), (value, error) in zip(limits, risks, strict=True):
        if method.simulated and measure != found.curve.measure and value + Z_95 * error > level:
            note = f"Given the errors, the limit on {measure.label} may be reached a little sooner."
            add_notes(result, [note])


def _verdict(study: Study, margin: LoadEstimate) -> str:
    amount = estimate(abs(margin.value), margin.error if margin.margin else math.nan)
    power = f"{amount.partition(' ±')[0]} {study.power_unit}"
    if abs(margin.value) < max(margin.margin, margin.error):
        return "The system is too close to the standard to say whether it meets it."
    if margin.value < 0:
        return f"The standard is not met: {power} of firm capacity is missing."
    return f"The standard is met, with {power} of firm capacity to spare."
