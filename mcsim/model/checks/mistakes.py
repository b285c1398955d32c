"""Warnings about inputs that are valid but probably wrong, such as a value in the wrong unit."""

import re
from collections.abc import Iterator

import numpy as np

from mcsim.errors import some_of
from mcsim.model import rules
from mcsim.model.base.model import Resource
from mcsim.model.checks.budgets import renews_from_first_step
from mcsim.model.outages.curves import curve_of
from mcsim.model.outages.data import Outages
from mcsim.model.outages.process import OutageProcess
from mcsim.model.resources.demand_response import DemandResponse
from mcsim.model.resources.energy_limited import EnergyLimitedUnit
from mcsim.model.resources.hydro import RunOfRiver
from mcsim.model.resources.storage import Storage
from mcsim.model.resources.units import Unit
from mcsim.model.series import HOW_TO_READ_DATES, Series, values_of
from mcsim.model.study_keys import StudyKeys

# The words by which a name or a category says what a resource is.
_SOLAR = re.compile(r"(?i)(?<![a-z])(solar(?! ?thermal)|(rt|[ud])?pv|photovoltaics?)(?![a-z])")
_SOLAR_OR_WIND = re.compile(rf"{_SOLAR.pattern}|(?<![a-z])(csp|solar|wind(farm)?)(?![a-z])")


def likely_mistakes(study: StudyKeys) -> list[str]:
    """Return a warning for each thing in the study that looks like a mistake."""
    capacity, peak = rules.installed_capacity(study), rules.peak_of(study)
    return [
        *_balance_warnings(study, capacity, peak),
        *_load_warnings(study),
        *_date_warnings(study),
        *_resource_warnings(study, peak),
        *weather_warnings(study),
        *maintenance_warnings(study),
    ]


def outage_process(study: StudyKeys, resource: Resource) -> OutageProcess:
    """Return the outage process of any resource. For a run-of-river plant it is one penstock's."""
    if isinstance(resource, RunOfRiver):
        return resource.penstock_process
    return study.process_of(resource) if isinstance(resource, Outages) else OutageProcess.fixed(1.0)


def unavailability(study: StudyKeys, process: OutageProcess) -> float:
    """Return the mean share of capacity that is out, over all steps and weather years."""
    out = process.chance_out
    return out.item() if out.size == 1 else float(study.weather_mean(out).mean())


def repair_hours(resource: Resource, process: OutageProcess) -> float:
    """Return the resource's mean time to repair in hours, or NaN if it has no single one."""
    if process.rates is None or process.shares.size != 2:
        return (isinstance(resource, Outages) and resource.repair_hours) or np.nan
    return 1 / float(process.rates[process.shares.argmin()].sum())


def _balance_warnings(study: StudyKeys, capacity: float, peak: float) -> Iterator[str]:
    """Warn if capacity and peak load are out of proportion, or the horizon has an odd length."""
    sizes = (
        f"Installed capacity is {capacity:,.6g} {study.power_unit} and the peak load "
        f"{peak:,.6g} {study.power_unit}."
    )
    if peak <= 0:
        yield "The load is never above zero, so there can be no shortfall."
    elif capacity == 0:
        yield "The study has no capacity. Add units or other resources."
    elif not 1 / 20 < capacity / peak < 20:
        yield (
            f"{sizes} One of them may be in another unit, or per unit of its peak. "
            'State the unit in the header, as in "Load (kW)", or add peak to the load.'
        )
    elif capacity < peak:
        yield f"{sizes} The peak is short even with no outage. Is a unit or a count missing?"
    if study.hours > 366 * 24 or (study.hours > 168 and study.hours % 24):
        yield (
            f"The horizon is {study.hours:,.10g} h, and every index is summed over all of it. "
            "If a year was meant, look for missing or extra rows, or set step_hours."
        )


def _load_warnings(study: StudyKeys) -> Iterator[str]:
    """Warn of spikes and of near-zero values in a load series."""
    loads = {f"The load of {a.name!r}": a.load for a in study.areas}
    for name, load in (loads or {"The load": study.load}).items():
        if load is None or not isinstance(load.profile, Series):
            continue
        values = load.profile.values
        typical = float(np.median(values))
        if 0 < 5 * typical < values.max():
            step = int(values.max(axis=0).argmax()) + 1
            yield (
                f"{name} is {values.max() / typical:,.0f} times its median at step {step}. "
                "Look for a misplaced decimal mark, or a row of totals."
            )
        if typical > 0 and (low := np.flatnonzero((values < typical / 100).any(axis=0))).size:
            yield (
                f"{name} is zero or nearly so in {low.size} of its steps, first in step "
                f"{low[0] + 1}. Zeros may stand for missing values."
            )


def _date_warnings(study: StudyKeys) -> Iterator[str]:
    """Warn of series that came with dates which differ from the study's start or step."""
    first = study.first_moment
    places = [
        place
        for place, series in study.series
        if (dates := series.dates)
        and not place.endswith("_by_period")
        and (
            abs(dates.step_hours - study.step_hours) > 1e-9
            or dates.first.timetuple()[1:5] != first.timetuple()[1:5]
        )
    ]
    if places:
        yield (
            f"{some_of(places, 3)}: the dates differ from the study's, which has steps of "
            f"{study.step_hours:g} h from {first:%d %B at %H:%M}, but the values are taken in row "
            f"order. Set step_hours and start to match. {HOW_TO_READ_DATES}"
        )


def _resource_warnings(study: StudyKeys, peak: float) -> Iterator[str]:
    """Warn about single resources. Those with the same warning are names_by_warning together."""
    names_by_warning: dict[str, list[str]] = {}
    for resource in study.resources:
        for message in _warnings_about(resource, study, peak):
            names_by_warning.setdefault(message, []).append(repr(resource.name))
    return (f"{some_of(names, 5)}: {message}" for message, names in names_by_warning.items())


def _warnings_about(resource: Resource, study: StudyKeys, peak: float) -> Iterator[str]:
    """Yield the warnings about one resource, each worded to follow its name and a colon."""
    process = outage_process(study, resource)
    lost, repair = unavailability(study, process), repair_hours(resource, process)
    if isinstance(resource, EnergyLimitedUnit) and renews_from_first_step(study, resource):
        yield (
            f"the daily budget is renewed at {study.first_moment:%H:%M}, because it does not fit "
            f"calendar days. For midnight, give energy_by_period {len(rules.day_starts(study))} "
            "values that cover min_power: one for each day, and for each part of a day."
        )
    if lost >= 0.5:
        yield (
            "out at least half of the time. The outage rate may be a percentage or an "
            "availability, or mttf and mttr may be swapped."
        )
    elif 0 < lost < 5e-4:
        yield "out less than 0.05 % of the time. A fraction may have been given as a percentage."
    if lost == 0 and isinstance(resource, Outages) and (resource.mttf or resource.failure_rate):
        yield "forced_outage_rate is 0, so it never fails, whatever mttf or failure_rate says."
    if repair < 1 or repair > 8760:
        yield (
            "a repair takes under an hour or over a year. Times are in hours, and failure_rate "
            "and repair_rate per year."
        )
    size = rules.capacity_of(study, [resource]) / getattr(resource, "count", 1)
    if size > 5 * peak > 0 and len(study.resources) > 1:
        yield "over five times the peak load. The capacity may be in a smaller unit."
    if isinstance(getattr(resource, "capacity", None), Series) and 0 < size <= 1 < peak / 100:
        yield "the capacity series never exceeds 1. If it is per unit, add scale to it."
    if isinstance(resource, EnergyLimitedUnit) and 0 < resource.budgets[0].max() < size:
        yield "the energy lasts under an hour at full power. It may be in a larger unit."
    payback_hours = resource.payback_hours if isinstance(resource, DemandResponse) else None
    if payback_hours and payback_hours < study.step_hours:
        yield "payback_hours is under one step, so no load can be repaid and a call saves nothing."
    if isinstance(resource, Storage) and size:
        hours = float(values_of(resource.energy).max()) / size
        if not 0.1 <= hours <= 1000:
            yield "the energy lasts under 6 minutes or over 1,000 hours. Check its unit."
    label = f"{resource.name}, {resource.category}"
    output = getattr(resource, "inflow", getattr(resource, "capacity", None))
    is_firm = type(resource) is Unit and not isinstance(output, Series) and size > 0 and lost < 0.2
    if is_firm and _SOLAR_OR_WIND.search(label):
        yield (
            "solar or wind with a fixed capacity counts in full in every hour, so the risk will be "
            "far too low. Give each a capacity series. If series already hold this output, leave "
            'these out of their table by a column, such as exclude = { Fuel = ["Solar", "Wind"] }.'
        )
    if isinstance(output, Series) and _SOLAR.search(label) and _shines_at_night(study, output):
        yield (
            "solar that shines at night. Unless the study's clock is far from local time, the "
            "series may be on another clock than the load. Check the time_zone of each."
        )
    if getattr(resource, "weibull_scale", 0) > 15 or getattr(resource, "cut_out", 0) > 45:
        yield "the wind speeds are very high. They are in m/s, not km/h."
    if isinstance(resource, RunOfRiver):
        usable = np.nanmean(resource.inflow.values) / resource.max_flow
        if not 1 / 20 < usable < 100:
            yield "the mean inflow is far from max_flow. Both are in m³/s."


def _shines_at_night(study: StudyKeys, output: Series) -> bool:
    """Tell whether an output is dark at some time of day, yet bright between 22:00 and 03:00."""
    hours = (study.first_moment.hour + np.arange(study.steps) * study.step_hours).astype(int) % 24
    totals = np.bincount(hours, output.values[0], minlength=24)
    is_daily = study.step_hours <= 1 and study.hours >= 24 and totals.min() < totals.max() / 50
    return bool(is_daily and totals[[22, 23, 0, 1, 2]].max() > totals.max() / 10)


def weather_warnings(study: StudyKeys) -> Iterator[str]:
    """Warn of temperatures beyond the ends of an outage curve, and of those that no curve reads."""
    names_by_range: dict[tuple[float | Series, float, float], list[str]] = {}
    for part in study.failing_parts:
        if part.outage_curve is not None and (given := study.temperature_of(part)) is not None:
            points = curve_of(part.outage_curve).temperature
            names_by_range.setdefault((given, points[0], points[-1]), []).append(repr(part.name))
    for (given, coldest, hottest), names in names_by_range.items():
        values = values_of(given)
        if beyond := int(((values < coldest) | (values > hottest)).sum()):
            when = f" in {beyond:,} of its {values.size:,} values" if values.size > 1 else ""
            yield (
                f"{some_of(names, 5)}: the temperature, from {values.min():g} to {values.max():g} "
                f"°C, is beyond the outage_curve's {coldest:g} to {hottest:g} °C{when}. The rate "
                "at the curve's end holds there, which may understate the risk."
            )
    used = [given for given, _, _ in names_by_range]
    owners = {"The study": study.temperature}
    owners |= {f"Area {area.name!r}": area.temperature for area in study.areas}
    for owner, given in owners.items():
        if given is not None and given not in used:
            yield f"{owner} has a temperature that no outage_curve reads, so it has no effect."


def maintenance_warnings(study: StudyKeys) -> Iterator[str]:
    """Warn if the placed maintenance leaves the load short even with no forced outage.

    The margin of capacity over load is found with and without the placed windows. Only steps that
    are short with them, and not without them, count.
    """
    if not any(unit.maintenance_weeks for unit in study.all_units):
        return
    others = rules.capacity_of(study, (r for r in study.resources if not isinstance(r, Unit)))
    before = np.zeros((study.weather_years, study.steps)) + others - rules.system_load(study)
    after = before.copy()
    for unit in study.all_units:
        given = tuple(window for window in unit.maintenance if not window.placed)
        unplaced = unit.model_copy(update={"maintenance": given})
        for margin, own in ((before, unplaced), (after, unit)):
            copies = range(1, own.count + 1) if own.maintenance else [1]
            capacity = sum(own.scheduled_capacity(n, study.steps, study.step_hours) for n in copies)
            margin += capacity * (own.count / len(copies))
    tolerance = rules.shortfall_tolerance(study)
    if (short := np.flatnonzero(((after < -tolerance) & (before >= -tolerance)).any(axis=0))).size:
        yield (
            f"The maintenance_weeks do not fit within the reserve: in {short.size:,} step(s), "
            f"first in hour {short[0] * study.step_hours + 1:,.0f}, they leave the load short with "
            "no forced outage at all. Shorten them, or add capacity."
        )
