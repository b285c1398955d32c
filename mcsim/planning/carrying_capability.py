"""The peak load that a system can carry at a target risk."""

import math
from functools import partial
from typing import Unpack

import xarray as xr

from mcsim.errors import InputError
from mcsim.model import Study, rules
from mcsim.planning import load_search, variants
from mcsim.planning.family import Family
from mcsim.planning.job import Job
from mcsim.planning.load_search import Crossing, RiskCurve, Unreachable
from mcsim.planning.measures import held_measure
from mcsim.planning.options import SearchOptions
from mcsim.planning.risk import AssessedRisk, Attempt, Risk, RiskMethod
from mcsim.results.dataset import add_notes, add_variables
from mcsim.running.keywords import spelt_out
from mcsim.running.options import check_study
from mcsim.spelling import option

_MOST_TIMES_CAPACITY = 100


@spelt_out
def peak_capability(
    study: Study,
    *,
    target: float,
    area: str | None = None,
    precision: float | str | None = None,
    **options: Unpack[SearchOptions],
) -> xr.Dataset:
    """The highest peak at which `index` is within `target`, the whole load scaled in proportion.

    With areas, the risk is the system's or that of `risk_area`. The peak is that of their sum, or
    that of `area` (by default `risk_area`) while the others stay as they are.

    `precision` is the standard error wanted, as a power or as text such as "0.1%".
    """
    check_study(study)
    area = options["risk_area"] if area is None else area
    variants.check_area(study, area)
    job = Job(study, options, "peak_capability", target, area, precision)
    measure = held_measure(study, options)
    method = job.method = RiskMethod(job, [study], [measure], precision)
    level = method.target("target", target)
    present, installed = variants.scalable_peak(study, area), rules.installed_capacity(study)
    size = (min(present, installed) if area else installed) or present
    family = Family(method, "peak", lambda: study, partial(variants.with_peak, area=area))

    def attempt() -> Attempt:
        per_power = load_search.places_per_power(method, size, finer=1)
        curve = RiskCurve(
            family,
            measure,
            lambda place: place / per_power,
            (0, math.ceil(_MOST_TIMES_CAPACITY * max(installed, present) * per_power)),
            round(0.03 * size * per_power),
        )
        job.task = "Searching for the peak"
        crossing = _crossing(curve, level, round(min(present, installed) * per_power), area)
        found = load_search.estimate(method, curve.load, crossing)
        result = method.new_result("peak_capability", area=area, **method.held(level))
        meaning = "highest peak at the target"
        load_search.add_estimate(result, method, "peak_capability", found, meaning)
        add_variables(
            result,
            study,
            risk_level=(level, f"{measure.label} held: the target", measure.unit),
            present_peak=(present, "peak of the study's load", "{power}"),
        )
        job.task = "Drawing the risk curve"
        at_present = family.with_unseen(measure, present, family.assess(measure, present).risk)
        method.add(result, present_risk=(at_present, f"{measure.label} at that peak", measure.unit))
        if area is None:
            margin = (installed / found.value - 1, installed * found.error / found.value**2)
            meaning = "installed capacity over peak_capability, less 1"
            method.add(result, reserve_margin=(margin, meaning, "1"))
        ends = round(0.9 * crossing.place), round(1.1 * crossing.place)
        places = load_search.curve_places(method, *ends)
        peaks = list(map(curve.load, places))
        add_variables(result, study, "peak", peak=(peaks, "peak load", "{power}"))
        risks = curve.drawn(places, crossing.place)
        method.add(result, "peak", risk=(risks, measure.label, measure.unit))
        add_notes(result, family.daily_peak_notes(found.value))
        return Attempt(result, [Risk(*found[:2])], crossing.loss_years)

    return method.run(attempt)


def _crossing(curve: RiskCurve, level: float, start: int, area: str | None) -> Crossing:
    target = curve.measure.words(level, curve.family.method.study)
    try:
        curve.aim(level, start)
        crossing = curve.crossing(AssessedRisk(Risk(level, 0.0)), start)
        if crossing.place:
            return crossing
    except Unreachable as error:
        if not error.too_risky:
            raise InputError(
                f"No peak that makes sense takes the risk above {target}. Choose a lower "
                f"{option('target')}."
            ) from None
    where = f" in area {area!r}" if area else ""
    raise InputError(
        f"No load{where} can be carried at {target}: the least load gives "
        f"{curve.risk(1).value:.6g}. Choose a higher {option('target')}."
    )
