"""Summarises a study's inputs, and warns of its likely mistakes, without evaluating it."""

import warnings

import numpy as np
import xarray as xr

from mcsim.analytical.one_area.chronology import check_fit_curve
from mcsim.errors import StudyWarning, some_of
from mcsim.model import Study, Unit, rules
from mcsim.model.base.model import Resource
from mcsim.model.checks.mistakes import outage_process, repair_hours, unavailability
from mcsim.model.maintenance.part_steps import part_step_notes
from mcsim.model.maintenance.placement import placed_windows
from mcsim.model.resources.kinds import kind_of
from mcsim.results.dataset import add_notes, add_variables, labels, new_result


def check(study: Study) -> xr.Dataset:
    """Summarise `study` without evaluating it.

    The reserve margin is installed capacity / peak load - 1. Each likely mistake is raised as a
    `StudyWarning` and kept in the notes. A load curve beside resources that change in time is
    refused, as every method would refuse it.
    """
    if study.load and study.load.curve:
        check_fit_curve(study.resources, study.load.curve)
    result = new_result(study, "check")
    if study.start:
        result.attrs["start"] = f"{study.start:%Y-%m-%d %H:%M}"
    capacity, peak = rules.installed_capacity(study), rules.peak_of(study)
    add_variables(
        result,
        study,
        installed_capacity=(capacity, "installed capacity, storage included", "{power}"),
        peak_load=(peak, "peak load, at the central forecast", "{power}"),
        reserve_margin=(_margin(capacity, peak), "installed capacity above the peak load", "%"),
        horizon=(study.hours, "length of the horizon", "h"),
        step=(study.step_hours, "length of a step", "h"),
        weather_years=(study.weather_years, "number of weather years", "1"),
    )
    if all(load.chronological for load in study.loads):
        demand = rules.expected_demand(study)
        load_factor = 100 * demand / (peak * study.hours) if peak > 0 else np.nan
        add_variables(
            result,
            study,
            demand=(demand, "energy demanded", "{power}h/{year}"),
            load_factor=(load_factor, "mean load as a share of the peak", "%"),
        )
    _add_areas(result, study)
    _add_resources(result, study)
    _add_maintenance(result, study)
    add_notes(result, part_step_notes(study))
    if names := [repr(each.name) for each in study.resources if _lacks_repair_time(study, each)]:
        message = (
            f"{some_of(names, 5)}: no mttr or transition_rates, which the simulator needs. The "
            "analytical methods work."
        )
        add_notes(result, [message])
        warnings.warn(message, StudyWarning, stacklevel=2)
    return result


def _lacks_repair_time(study: Study, resource: Resource) -> bool:
    """Whether a resource can fail, but has no data on how long its outages last."""
    process = outage_process(study, resource)
    return not process.is_fixed and process.rates is None and process.per_step is None


def _margin(capacity: float, peak: float) -> float:
    """The capacity above the peak, as a percentage of the peak."""
    return 100 * (capacity / peak - 1) if peak > 0 else np.nan


def _add_areas(result: xr.Dataset, study: Study) -> None:
    """Add each area's installed capacity, peak load and reserve margin to `result`."""
    if not study.areas:
        return
    capacities = [
        rules.capacity_of(study, [r for r in study.resources if r.area == area.name])
        for area in study.areas
    ]
    peaks = [rules.peak_of(study, area.name) for area in study.areas]
    result["area"] = labels("area", (area.name for area in study.areas))
    add_variables(
        result,
        study,
        "area",
        area_installed_capacity=(capacities, "installed capacity", "{power}"),
        area_peak_load=(peaks, "peak load", "{power}"),
        area_reserve_margin=(list(map(_margin, capacities, peaks)), "reserve margin", "%"),
    )


def _add_maintenance(result: xr.Dataset, study: Study) -> None:
    """Add a row to `result` for each maintenance window that mcsim placed itself."""
    if not (windows := placed_windows(study)):
        return
    units, copies, starts, hours, days = zip(*windows, strict=True)
    on, numbers = "maintenance", np.arange(1, len(windows) + 1, dtype=np.int32)
    add_variables(result, study, on, maintenance=(numbers, "window that mcsim placed", "1"))
    for name, texts in (("unit", units), ("first_day", [f"{day:%d %b}" for day in days])):
        attrs = {"long_name": name.replace("_", " ")}
        result.coords[f"{on}_{name}"] = (on, np.array(texts, dtype=str), attrs)
    add_variables(
        result,
        study,
        on,
        maintenance_copies=(np.array(copies, np.int32), "the copy that is out", "1"),
        maintenance_start_hour=(np.array(starts, np.int32), "first hour out, from 1", "1"),
        maintenance_hours=(hours, "length of the window", "h"),
    )


def _add_resources(result: xr.Dataset, study: Study) -> None:
    """Add each resource's count, capacity, unavailability and repair time to `result`."""
    resources = study.resources
    if not resources:
        return
    tables = [kind_of(resource).key for resource in resources]
    result["resource"] = labels("resource", (resource.name for resource in resources))
    result.coords["table"] = ("resource", np.array(tables, dtype=str), {"long_name": "table"})
    processes = [outage_process(study, resource) for resource in resources]
    shares_lost = [unavailability(study, process) for process in processes]
    add_variables(
        result,
        study,
        "resource",
        copies=([r.count if isinstance(r, Unit) else 1 for r in resources], "copies", "1"),
        capacity=([rules.capacity_of(study, [r]) for r in resources], "of all copies", "{power}"),
        unavailability=(shares_lost, "share lost to outages", "1"),
        mttr=(list(map(repair_hours, resources, processes)), "mean time to repair", "h"),
    )
