"""Gives the adequacy indices of interconnected areas, by the equivalent assisting unit method."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from mcsim.analytical.areas.island import IslandRisk
from mcsim.analytical.areas.topology import check_independence, islands_of, quoted_names
from mcsim.analytical.one_area.caveats import neglect_notes, note_resources
from mcsim.model import Study, rules
from mcsim.model.maintenance.part_steps import part_step_notes, slices, study_in_slice
from mcsim.model.series import Floats
from mcsim.results.dataset import (
    add_notes,
    error_bound,
    hour_coordinate,
    hourly_variables,
    index_variables,
    labels,
    new_result,
)
from mcsim.results.findings import with_findings


def evaluate_areas(study: Study) -> xr.Dataset:
    """The indices of each area and of the system. Stores and demand response are left out."""
    check_independence(study)
    tolerance = rules.shortfall_tolerance(study)
    risk, errors, grid_step, neglected = np.zeros(1), np.zeros(1), 0.0, 0.0
    for middle, length in slices(study):
        part = study_in_slice(study, middle)
        islands = [IslandRisk(part, island) for island in islands_of(part)]
        own = _all_risks(part, islands, tolerance)
        risk = risk + length * own
        errors = errors + length * _errors_in(part, islands, tolerance, own)
        grid_step = max(grid_step, *(island.rounded_step for island in islands))
        neglected = max(neglected, sum(island.neglected for island in islands))
    indices = _linear_indices(study, risk)
    indices["eir"] = 1 - indices["eir"]
    bounds = _linear_indices(study, errors) if grid_step else {}

    variables = {
        "hour": hour_coordinate(study),
        "area": labels("area", (area.name for area in study.areas)),
    }
    lolp, shortfall = study.weather_mean(risk, 2).swapaxes(0, 1)
    for prefix, dims, rows in (("", (), -1), ("area_", ("area",), slice(-1))):
        for name, values in indices.items():
            variables |= index_variables(study, name, values[rows], dims=dims, prefix=prefix)
            if bounds:
                key = prefix + name
                variables |= error_bound(key, variables[key], bounds[name][rows])
        unserved = shortfall[rows] * study.step_hours
        variables |= hourly_variables(study, lolp[rows], unserved, by_area=bool(dims))
    result = new_result(study, "analytical").assign(variables)
    note_resources(result, study.resources)
    if grid_step:
        result.attrs["grid_step"] = grid_step
    add_notes(result, [*neglect_notes(neglected), *part_step_notes(study), *_notes(study, result)])
    lole, eens = risk[-1].sum(axis=2) * study.step_hours
    at_peaks = _at_daily_peaks(study, risk[-1, 0], rules.system_load(study))
    days = at_peaks * rules.days_per_period(study)
    return with_findings(result, study, {"lole": lole, "eens": eens, "lole_daily_peak": days})


def _all_risks(study: Study, islands: list[IslandRisk], tolerance: float, side: int = 0) -> Floats:
    """The loss probability and expected shortfall of each area, and then of the whole system.

    The result is shaped (areas + 1, 2, weather years, steps). A `side` of 1 or -1 gives the most or
    the least that it could be without rounding.
    """
    row_of = {area.name: row for row, area in enumerate(study.areas)}
    weights = np.array([weight for _, weight in study.load_levels])
    risk = np.zeros((len(row_of) + 1, 2, study.weather_years, study.steps))
    # Islands are independent only within one load level and weather year.
    system = np.zeros((2, weights.size, *risk.shape[2:]))
    for island in islands:
        *areas, whole = island.risk(tolerance, side)
        for name, own in zip(island.areas, areas, strict=True):
            # For an upper bound, the island's shortfall stands in for one that is not known.
            known = np.where(np.isnan(own), whole, own) if side > 0 else own
            risk[row_of[name]] = np.einsum("l,rlys->rys", weights, known)
        system[0] += (1 - system[0]) * whole[0]
        system[1] += whole[1]
    risk[-1] = np.einsum("l,rlys->rys", weights, system)
    risk[:, 0] = np.clip(risk[:, 0], 0, 1)
    return risk


def _errors_in(study: Study, islands: list[IslandRisk], tolerance: float, risk: Floats) -> Floats:
    """Bounds on the error in each entry of `risk`, or 0 if it is exact.

    More capacity anywhere never raises a risk. So the truth lies between the risks with the least
    and the most capacity that rounding could hide. An error in the distribution of wind output adds
    at most that share of the risk with no wind.
    """
    if not any(island.rounded_step for island in islands):
        return np.zeros(1)
    most, least = (_all_risks(study, islands, tolerance, side) for side in (1, -1))
    errors = np.fmax(most - risk, risk - least)
    if wind_error := sum(wind.distribution_error for island in islands for wind in island.winds):
        calm = study.model_copy(update={"wind": ()})
        becalmed = [IslandRisk(calm, island) for island in islands_of(calm)]
        errors += wind_error * _all_risks(calm, becalmed, tolerance, 1)
    return errors


def _linear_indices(study: Study, risk: Floats) -> dict[str, Floats]:
    """The indices of each area and of the system, from their risk in every step.

    The entry `eir` holds 1 - eir. All are then linear in `risk`, so this converts error bounds too.
    """
    no_load = np.zeros((1, study.steps))
    loads = [area.load.values() if area.load else no_load for area in study.areas]
    peak_days = []
    for probability, load in zip(risk[:, 0], [*loads, rules.system_load(study)], strict=True):
        peak_days.append(study.weather_mean(_at_daily_peaks(study, probability, load)))
    lole, eens = study.weather_mean(risk.sum(axis=3), 2).T * study.step_hours
    names = [*(area.name for area in study.areas), None]
    demand = np.array([rules.expected_demand(study, name) for name in names])
    share = np.divide(eens, demand, out=np.zeros(eens.size), where=demand > 0)
    return {
        "lole": lole,
        "lolp": lole / study.hours,
        "lole_daily_peak": np.array(peak_days) * rules.days_per_period(study),
        "eens": eens,
        "neens": 1e6 * share,
        "eir": share,
    }


def _at_daily_peaks(study: Study, probability: Floats, load: Floats) -> Floats:
    """Sums `probability` over the steps in which `load` has its daily peaks, by weather year."""
    peaks = rules.daily_peak_steps(study, load)
    return np.asarray(np.take_along_axis(probability, peaks, 1).sum(axis=1))


def _notes(study: Study, result: xr.Dataset) -> Iterator[str]:
    """Yields the notes on what the result lacks or has rounded."""
    if rivals := result.area.values[np.isnan(result.area_eens.values)].tolist():
        yield (
            f"Areas {quoted_names(rivals)} compete for the same help, so convolution cannot give "
            "their own eens, neens and eir. Simulate the study for those."
        )
    if "grid_step" in result.attrs:
        yield (
            f"Powers are rounded to a grid of {result.grid_step:g} {study.power_unit}. The error "
            "bounds cover that, and the estimated error in the distribution of any wind output."
        )
    yield (
        "Load transfer (lole_adjusted, eens_adjusted), lole_days, lolf and duration depend on the "
        "order of events. Simulate the study for them, and for tie_limited_hours."
    )
