"""Finds the operating risk over a short lead time, by the PJM method."""

from collections.abc import Iterable, Mapping
from typing import Annotated

import numpy as np
import xarray as xr
from pydantic import Field

from mcsim.analytical.copt.convolution import CapacityTable, States, convolve
from mcsim.analytical.frequency.fleet import known_rates
from mcsim.analytical.one_area import scope
from mcsim.analytical.one_area.caveats import names_of
from mcsim.analytical.one_area.chronology import check_fit_curve
from mcsim.analytical.supply.distribution import Distribution
from mcsim.errors import InputError, suggest
from mcsim.model import EnergyLimitedUnit, Study, Unit, rules
from mcsim.model.base.model import Model
from mcsim.model.base.quantities import Count, NonNegative, Positive, Whole
from mcsim.model.maintenance.part_steps import has_part_step_maintenance, study_in_slice
from mcsim.model.resources.kinds import RESOURCE_TABLES, UNIT_TABLES
from mcsim.model.series import Floats
from mcsim.results.dataset import add_notes, add_variables, error_bound, labels, new_result
from mcsim.spelling import option

_SMALL_CHANCE = 0.1  # past this, rate * time overstates the chance of a failure by over 5 %


class _Options(Model):
    lead_time: Positive
    hour: Count | None
    load: NonNegative | None
    committed: dict[str, Annotated[Whole, Field(ge=0)] | None] | None


def short_term_risk(
    study: Study,
    *,
    lead_time: float,
    hour: int | None = None,
    load: float | None = None,
    committed: Mapping[str, int | None] | Iterable[str] | None = None,
) -> xr.Dataset:
    """The chance that units running now cannot carry the load `lead_time` hours from now.

    None is repaired or replaced meanwhile, and each fails with its outage replacement rate:
    failure rate * lead time. The lead time ends in `hour` (from 1; default: the peak hour), which
    sets maintenance, capacities and, unless `load` is given, the load. `committed` lists the
    running units, or maps their names to numbers of copies; by default all that are in service.
    """
    if committed is not None and not isinstance(committed, Mapping):
        committed = dict.fromkeys([committed] if isinstance(committed, str) else committed)
    given = {"lead_time": lead_time, "hour": hour, "load": load, "committed": committed}
    options = _Options.from_dict(given)
    scope.refuse(study, "areas", method="The short-term method", fix="Give one [load]")
    step, loads, weights = _step_and_loads(study, options)
    within = ((options.hour or 1) - 1) / study.step_hours - step if options.hour else 0.0
    in_slice = study_in_slice(study, max(within, 0) + 1e-8)
    running = _committed_units(in_slice, step, options.committed)
    chances = [_state_chances(study, unit, options.lead_time) for unit, _ in running]

    tolerance = rules.shortfall_tolerance(study)
    capacities = np.vstack([np.zeros((0, study.weather_years)), *(own for _, own in running)])
    lineups, lineup_of_year = np.unique(capacities.T, axis=0, return_inverse=True)
    of_copy = [own for own, (_, copies) in zip(chances, running, strict=True) for _ in copies]
    found, grid_step = np.zeros((4, *loads.shape)), 0.0
    for number, lineup in enumerate(lineups):
        pairs = zip(lineup, of_copy, strict=True)
        table = convolve([States(power * own.power, own.probability) for power, own in pairs])
        years = lineup_of_year.ravel() == number
        parts = Distribution(table).risk(loads[:, years].ravel(), tolerance)
        found[:, :, years] = parts.reshape(4, len(loads), -1)
        grid_step = max(grid_step, table.rounding.largest_term)
    risk, edns, risk_bound, edns_bound = study.weather_mean(found, 2) @ weights

    result = new_result(study, "short_term")
    if study.loads[0].chronological:
        first = int(step * study.step_hours) + 1
        result.attrs["hour"] = (has_part_step_maintenance(study) and options.hour) or first
    by_unit = np.array([study.weather_mean(own.sum(axis=0)) for _, own in running])
    demand = float(weights @ study.weather_mean(loads, 1))
    replacement = np.array([own.probability[own.power < 1].sum() for own in chances])
    result.coords["resource"] = labels("resource", (unit.name for unit, _ in running))
    add_variables(
        result,
        study,
        "resource",
        copies=(np.array([len(own) for _, own in running], np.int32), "copies committed", "1"),
        capacity=(by_unit, "capacity committed", "{power}"),
        outage_replacement_rate=(replacement, "chance that a copy loses capacity", "1"),
    )
    if len(lineups) == 1:
        _add_table(result, study, table, float(by_unit.sum()))
    add_variables(
        result,
        study,
        risk=(risk, "probability of a shortfall at the end of the lead time", "1"),
        edns=(edns, "expected demand not served then", "{power}"),
        lead_time=(options.lead_time, "time in which no capacity can be added", "h"),
        expected_load=(demand, "expected load then", "{power}"),
        spinning_reserve=(by_unit.sum() - demand, "committed capacity less the load", "{power}"),
    )
    if grid_step:
        for name, bound in (("risk", risk_bound), ("edns", edns_bound)):
            result.update(error_bound(name, result[name].variable, bound))
        result.attrs["grid_step"] = grid_step
        note = f"Capacities are rounded to a grid of {grid_step:g} {study.power_unit}."
        add_notes(result, [note])
    add_notes(result, _notes(study, [unit for unit, _ in running], replacement))
    return result


def _step_and_loads(study: Study, options: _Options) -> tuple[int, Floats, Floats]:
    """The step in which the lead time ends, its loads, and the weight of each forecast error.

    The loads are shaped (levels of forecast error, weather years).
    """
    load, years = study.loads[0], study.weather_years
    if load.curve:
        check_fit_curve(study.all_units, load.curve)
        if options.load is None or options.hour is not None:
            raise InputError(f"This load has no hours. Give {option('load')}, and no hour.")
        step = 0
    elif options.hour is None:
        step = int(study.weather_mean(load.values()).argmax())
    elif (step := int((options.hour - 1) / study.step_hours + 1e-9)) >= study.steps:
        raise InputError(f"hour is {options.hour}, but the horizon has {study.hours:g} hours.")
    if options.load is not None:
        return step, np.full((1, years), options.load), np.ones(1)
    deviations, weights = np.array(study.load_levels).T
    loads = [np.broadcast_to(load.values(each)[:, step], years) for each in deviations]
    return step, np.array(loads), weights


def _committed_units(
    study: Study, step: int, committed: Mapping[str, int | None] | None
) -> list[tuple[Unit, Floats]]:
    """Pairs each committed unit with its copies' capacities, shaped (copies, weather years)."""
    units = {unit.name: unit for unit in study.all_units}
    running = []
    for name, count in (dict.fromkeys(units) if committed is None else committed).items():
        if name not in units:
            raise InputError(f"No unit is named {name!r}. {suggest(name, units)}")
        unit = units[name]
        schedules = (
            unit.scheduled_capacity(copy + 1, study.steps, study.step_hours)
            for copy in range(unit.count)
        )
        now = [np.resize(each[:, step % each.shape[1]], study.weather_years) for each in schedules]
        in_service = [capacity for capacity in now if capacity.any() and unit.process.shares.any()]
        if count is not None and count > len(in_service):
            raise InputError(
                f"{count} copies of {name!r} are committed, but {len(in_service)} are in service "
                "in that hour. Commit fewer."
            )
        if in_service[:count]:
            running.append((unit, np.array(in_service[:count])))
    return running


def _state_chances(study: Study, unit: Unit, lead_time: float) -> States:
    """The distribution of a copy's share of capacity after the lead time, if it is at its best
    now."""
    process = study.process_of(unit)
    start = int(process.shares.argmax())
    chances = known_rates(unit, process)[start] * lead_time
    if chances.sum() > 1:
        raise InputError(
            f"A lead time of {lead_time:g} h is longer than the {lead_time / chances.sum():.4g} h "
            f"that {unit.name!r} runs between failures. Shorten it, or use mcsim analytical."
        )
    chances[start] = 1 - chances.sum()
    return States(process.shares, chances)


def _add_table(result: xr.Dataset, study: Study, table: CapacityTable, committed: float) -> None:
    """Adds to the result the probability of each outage within the lead time."""
    possible = table.probability > 0
    outage = committed - table.power[possible][::-1]
    outage[np.abs(outage) < rules.shortfall_tolerance(study)] = 0.0
    probability = table.probability[possible]
    add_variables(
        result,
        study,
        "outage",
        outage=(outage, "capacity lost within the lead time", "{power}"),
        probability=(probability[::-1], "probability of this outage", "1"),
        cumulative_probability=(probability.cumsum()[::-1], "of this outage or more", "1"),
    )


def _notes(study: Study, running: list[Unit], replacement: Floats) -> list[str]:
    """The notes on resources that the method leaves out, or represents only roughly."""
    notes = []
    if absent := scope.listing(study, *(key for key in RESOURCE_TABLES if key not in UNIT_TABLES)):
        notes.append(
            f"Left out, since their present state is not known: {absent}. "
            "To count on them, subtract their forecast output from the load."
        )
    if limited := [unit for unit in running if isinstance(unit, EnergyLimitedUnit)]:
        notes.append(f"Taken to have energy for the whole lead time: {names_of(limited)}.")
    chances = zip(running, replacement, strict=True)
    if likely := [u for u, chance in chances if chance > _SMALL_CHANCE and not u.process.is_fixed]:
        notes.append(
            f"The lead time is long for {names_of(likely)}: an outage replacement rate "
            f"above {_SMALL_CHANCE} overstates the risk, as it ignores repair."
        )
    return notes
