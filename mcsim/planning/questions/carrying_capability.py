"""`peak_capability`: the peak load that a system can carry at a target risk."""

import math
from functools import partial
from typing import Unpack

import xarray as xr

from mcsim.errors import InputError
from mcsim.model import Study, rules
from mcsim.planning import variants
from mcsim.planning.jobs.job import Job
from mcsim.planning.measures import AssessedRisk, Figure, held_measure
from mcsim.planning.options import SearchOptions
from mcsim.planning.risk.family import Family
from mcsim.planning.risk.methods import Attempt, RiskMethod
from mcsim.planning.search import curves
from mcsim.planning.search.curves import Crossing, RiskCurve, Unreachable
from mcsim.results.dataset import add_notes, add_variables
from mcsim.running.keywords import spelt_out
from mcsim.running.options import check_study
from mcsim.spelling import option

_MOST_TIMES_CAPACITY = 100  # the search gives up at a peak of so many times the system's size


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
    level = method.checked_target("target", target)
    present, installed = variants.scalable_peak(study, area), rules.installed_capacity(study)
    size = (min(present, installed) if area else installed) or present
    family = Family(method, "peak", lambda: study, partial(variants.with_peak, area=area))

    def attempt() -> Attempt:
        per_power = curves.load_steps_per_power(method, size, finer=1)
        curve = RiskCurve(
            family,
            measure,
            lambda load_step: load_step / per_power,
            (0, math.ceil(_MOST_TIMES_CAPACITY * max(installed, present) * per_power)),
            round(0.03 * size * per_power),
        )
        job.task = "Searching for the peak"
        crossing = _crossing(curve, level, round(min(present, installed) * per_power), area)
        found = curve.estimate(crossing)
        peak = found.figure
        result = method.new_result("peak_capability", area=area, **method.held_facts(level))
        meaning = "highest peak at the target"
        curves.add_estimate(result, method, "peak_capability", found, meaning)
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
            margin = (installed / peak.value - 1, installed * peak.error / peak.value**2)
            meaning = "installed capacity over peak_capability, less 1"
            method.add(result, reserve_margin=(margin, meaning, "1"))
        ends = round(0.9 * crossing.load_step), round(1.1 * crossing.load_step)
        plotted = curves.load_steps_to_plot(method, *ends)
        peaks = list(map(curve.load, plotted))
        add_variables(result, study, "peak", peak=(peaks, "peak load", "{power}"))
        risks = curve.risks_to_plot(plotted, crossing.load_step)
        method.add(result, "peak", risk=(risks, measure.label, measure.unit))
        add_notes(result, family.daily_peak_notes(peak.value))
        return Attempt(result, [peak], crossing.loss_years)

    return method.run(attempt)


def _crossing(curve: RiskCurve, level: float, start: int, area: str | None) -> Crossing:
    """Search for a peak above 0 at `level`. If there is none, the error says what to change."""
    target = curve.measure.words(level, curve.family.method.study)
    try:
        curve.fit_sampling(level, start)
        crossing = curve.crossing(AssessedRisk(Figure(level, 0.0)), start)
        if crossing.load_step:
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
