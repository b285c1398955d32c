"""Warnings about inputs that are valid but probably wrong, such as a value in the wrong unit."""

from collections.abc import Iterator

import numpy as np

from mcsim.errors import some_of
from mcsim.model import rules
from mcsim.model.base import Resource
from mcsim.model.budgets import renews_from_first_step
from mcsim.model.demand_response import DemandResponse
from mcsim.model.energy_limited import EnergyLimitedUnit
from mcsim.model.hydro import RunOfRiver
from mcsim.model.maintenance_table import maintenance_warnings
from mcsim.model.outage_weather import weather_warnings
from mcsim.model.outages import OutageProcess, Outages
from mcsim.model.series import Series, values_of
from mcsim.model.storage import Storage
from mcsim.model.study_keys import StudyKeys
from mcsim.model.unread_dates import HOW_TO_READ_DATES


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
    if getattr(resource, "weibull_scale", 0) > 15 or getattr(resource, "cut_out", 0) > 45:
        yield "the wind speeds are very high. They are in m/s, not km/h."
    if isinstance(resource, RunOfRiver):
        usable = np.nanmean(resource.inflow.values) / resource.max_flow
        if not 1 / 20 < usable < 100:
            yield "the mean inflow is far from max_flow. Both are in m³/s."
