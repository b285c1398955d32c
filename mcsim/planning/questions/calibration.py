"""`calibrate`: the firm capacity that a system has to spare, or lacks, against its standard."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Unpack

import numpy as np
import xarray as xr

from mcsim.errors import InputError
from mcsim.model import Study, rules
from mcsim.planning import variants
from mcsim.planning.jobs.job import Job
from mcsim.planning.measures import AssessedRisk, Figure, Measure, check_offered, held_measure
from mcsim.planning.options import SearchOptions
from mcsim.planning.risk.family import Family
from mcsim.planning.risk.methods import Attempt, RiskMethod
from mcsim.planning.search import added_load, curves
from mcsim.planning.search.curves import Crossing, LoadEstimate, RiskCurve, Unreachable
from mcsim.results.dataset import add_notes, add_variables, labels, unit_of
from mcsim.results.figures import Z_95, estimate
from mcsim.running.keywords import spelt_out
from mcsim.running.options import OptionError, check_study
from mcsim.spelling import option

_PER_MILLION = 1e6


class Limit(NamedTuple):
    """One requirement of a standard: `measure` must be at most `level`."""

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
        method.checked_target("target", target)
    family = added_load.added_load_family(method, "calibrate", study, shares)

    def attempt() -> Attempt:
        found = find_margin(family, limits, shares)
        curve, load_step, margin = found.curve, found.crossing.load_step, found.margin
        facts = {"area": area, "index": curve.measure.index, "risk_area": curve.measure.area}
        result = method.new_result("firm_margin", **found.facts(limits), **facts)
        found.add_margin(result)
        meaning = f"the limit on {curve.measure.label}, which decides it"
        add_variables(result, study, risk_level=(found.level, meaning, curve.measure.unit))
        add_notes(result, [_verdict(study, margin), *found.notes(shares)])
        _add_limits(result, family, limits, found)
        job.task = "Drawing the risk curve"
        reach = max(curve.stride, 2)
        plotted = curves.load_steps_to_plot(method, load_step - reach, load_step + reach)
        loads = list(map(curve.load, plotted)), "load added to every step", "{power}"
        add_variables(result, study, "added_load", added_load=loads)
        risks = curve.risks_to_plot(plotted, load_step), curve.measure.label, curve.measure.unit
        method.add(result, "added_load", risk=risks)
        return Attempt(result, [margin.figure], found.crossing.loss_years)

    return method.run(attempt)


def limits_of(study: Study, target: float | None, options: Mapping[str, Any]) -> list[Limit]:
    """The limits to hold: the one that `target` gives, or else all in the study's standards.

    With the option `risk_area`, only that area's standard counts.
    """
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
            if index == "eir":  # which falls as the load rises, so the same limit is put on neens
                limits.append(Limit(Measure("neens", area), _PER_MILLION * (1 - level)))
            else:
                limits.append(Limit(Measure(index, area), level))
    if only is not None and study.standards and not limits:
        raise InputError(
            f"Area {only!r} has no standard of its own. Give {option('index')} and "
            f"{option('target')}."
        )
    return limits


class _Search(NamedTuple):
    """The risk curve of one limit's measure, and the level that it must stay within."""

    curve: RiskCurve
    level: float


class Calibrated(NamedTuple):
    """The limit that is reached first as load is added, and the crossing at which it is."""

    curve: RiskCurve
    level: float
    crossing: Crossing

    @property
    def margin(self) -> LoadEstimate:
        """The firm margin: the load that has been added at the crossing."""
        return self.curve.estimate(self.crossing)

    def facts(self, limits: Sequence[Limit]) -> dict[str, str]:
        """The attribute of a result that lists all the limits in words."""
        study = self.curve.family.method.study
        return {"target": ", ".join(measure.words(level, study) for measure, level in limits)}

    def add_margin(self, result: xr.Dataset) -> None:
        meaning = "most load that can be added to every step; if negative, firm capacity missing"
        curves.add_estimate(result, self.curve.family.method, "firm_margin", self.margin, meaning)

    def notes(self, shares: variants.Shares) -> list[str]:
        family, added = self.curve.family, self.margin.figure.value
        notes = added_load.note_negative_load(family.method.study, shares, added)
        if len(shares) > 1:
            notes.append("The added load is shared between the areas in proportion to their peaks.")
        return notes + family.daily_peak_notes(added)


def find_margin(family: Family, limits: Sequence[Limit], shares: variants.Shares) -> Calibrated:
    """Find the most load that can be added while every limit holds.

    `family` must add its load by `shares`. The limits are taken in turn. One that still holds at
    the margin found so far needs no search, and any other lowers the margin to its own crossing.
    """
    method, study = family.method, family.method.study
    method.job.task = "Searching for the load at the standard"
    peak, installed = added_load.highest_load(study), rules.installed_capacity(study)
    size = peak if peak > 0 else installed or 1.0
    per_power = curves.load_steps_per_power(method, size)
    no_load = -math.floor(max(added_load.highest_load(study, shares), 0) * per_power)
    span = no_load, math.ceil(2 * max(size, installed) * per_power)
    stride = round(0.02 * size * per_power)
    searches = [
        _Search(RiskCurve(family, measure, lambda steps: steps / per_power, span, stride), level)
        for measure, level in limits
    ]
    if method.simulated:
        searches = _likeliest_first(searches)
        searches[0].curve.fit_sampling(searches[0].level)
    found: Calibrated | None = None
    for curve, level in searches:
        start = found.crossing.load_step if found else 0
        if found and curve.risk(start).is_within(level):
            continue
        try:
            crossing = curve.crossing(AssessedRisk(Figure(level, 0.0)), start)
            found = Calibrated(curve, level, crossing)
            if crossing.load_step <= no_load < 0:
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


def _likeliest_first(searches: list[_Search]) -> list[_Search]:
    """Sort simulated searches so that the limit that is likely to be reached first comes first.

    The other limits then usually need one trial each, and no search. Pilots judge the order, by
    each risk's ratio to its limit at one load.
    """
    for curve, level in searches:
        if not level:
            raise InputError(
                f"No simulation can show that a load meets a limit of 0 on {curve.measure.label}. "
                "Give a limit above 0."
            )
    if len(searches) == 1:
        return searches
    try:
        load_step = searches[0].curve.pilot().roughly_above(searches[0].level, 0)
    except Unreachable:
        load_step = 0
    return sorted(searches, key=lambda each: -each.curve.pilot().risk(load_step).value / each.level)


def _add_limits(
    result: xr.Dataset, family: Family, limits: Sequence[Limit], found: Calibrated
) -> None:
    """Add each limit to `result`, with the value that its index has at the firm margin."""
    method, study = family.method, family.method.study
    measures, levels = zip(*limits, strict=True)
    load = found.margin.figure.value
    risks = [
        family.with_unseen(measure, load, family.assess(measure, load).risk, limit=level)
        for measure, level in limits
    ]
    names = [measure.label for measure in measures]
    # A coordinate needs each name once, and an area may limit both neens and eir.
    unique = [f"{name} (from eir)" if name in names[:n] else name for n, name in enumerate(names)]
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
    """A sentence on whether the standard is met, with the margin rounded to suit its error."""
    value, error = margin.figure
    amount = estimate(abs(value), error if margin.half_width else math.nan)
    power = f"{amount.partition(' ±')[0]} {study.power_unit}"
    if abs(value) < max(margin.half_width, error):
        return "The system is too close to the standard to say whether it meets it."
    if value < 0:
        return f"The standard is not met: {power} of firm capacity is missing."
    return f"The standard is met, with {power} of firm capacity to spare."
