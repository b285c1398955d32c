"""One simulated year, step by step."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from mcsim.model import Study
from mcsim.model.base.model import Resource
from mcsim.model.resources.kinds import kind_of
from mcsim.model.series import Floats, values_of
from mcsim.results.dataset import attributes, hour_coordinate, labels, new_result, texts
from mcsim.simulation.arrays.builder import by_name
from mcsim.simulation.arrays.network import ties_in_link_order
from mcsim.simulation.arrays.store_limits import rated_power, store_copies
from mcsim.simulation.arrays.units import failing_copies
from mcsim.simulation.kernels.data.layout import ADJUSTED, PLAIN
from mcsim.simulation.kernels.data.outage_layout import OF_PROFILE
from mcsim.simulation.simulator import Simulator, TracedYear


class Supply(NamedTuple):
    """One copy of a resource, with its power in each step before and after forced outages."""

    label: str
    resource: Resource
    scheduled: Floats
    available: Floats


def year_history(study: Study, simulator: Simulator, year: int) -> xr.Dataset:
    """Replay year `year`, counted from 1, exactly as a run of `study` draws it."""
    traced = simulator.trace(year - 1)
    trace, demand, drawn = traced.trace, simulator.system.demand, traced.batch.years[0]
    level, weather = divmod(int(drawn["scenario"]), simulator.study.weather_years)
    dataset = new_result(study, "replay")
    dataset.attrs |= {"year": year, "seed": study.simulation.seed}
    if study.weather_years > 1:
        dataset.attrs["weather_year"] = weather % study.weather_years + 1
    if study.weather_year_labels:
        dataset.attrs["weather_year_label"] = study.weather_year_labels[
            weather % study.weather_years
        ]
    if len(study.load_levels) > 1:
        dataset.attrs["load_deviations"] = study.load_levels[level][0]
    if simulator.sampling != "plain":
        dataset.attrs["weight"] = float(drawn["weight"])
    if study.simulation.carry_over:
        dataset.attrs["carry_over"] = study.simulation.carry_over
    dataset.coords["hour"] = hour_coordinate(study)
    study = simulator.study  # whose weather years the arrays have

    def add(name: str, dims: tuple[str, ...], values: Floats, meaning: str, unit: str = "") -> None:
        dataset[name] = ((*dims, "hour"), values, attributes(meaning, "{power}" + unit, study))

    whole = slice(0, study.steps)
    sources = [*unit_supplies(study, traced, weather, whole), *_weather_supplies(study, traced)]
    areas: list[str | None] = [area.name for area in by_name(study.areas)] or [None]
    available = np.zeros((len(areas), study.steps))
    for source in sources:
        available[areas.index(source.resource.area)] += source.available
    plain, adjusted = trace.shortfall[:, PLAIN].T, trace.shortfall[:, ADJUSTED].T
    backlog = np.zeros_like(adjusted)
    backlog[:, 1:] = study.load_transfer.fraction * adjusted[:, :-1]
    by_area = {
        "load": (demand.load[drawn["scenario"]], "load"),
        "available": (available, "available capacity, without stores"),
        "shortfall": (plain, "load not served"),
        "backlog": (backlog, "load transferred from the step before"),
        "shortfall_adjusted": (adjusted, "load not served, with load transfer"),
    }
    for name, (values, meaning) in by_area.items():
        add(name, (), values.sum(axis=0), meaning)
    if study.areas:
        dataset.coords["area"] = labels("area", [area.name for area in study.areas])
        rows = [areas.index(area.name) for area in study.areas]
        for name, (values, meaning) in by_area.items():
            add(f"area_{name}", ("area",), values[rows], meaning)
    if sources:
        names, _, scheduled, capacity = zip(*sources, strict=True)
        dataset.coords["component"] = labels("component", names)
        dataset["component_kind"] = _kinds("component", sources)
        add("capacity", ("component",), np.array(capacity), "available capacity")
        add("scheduled_capacity", ("component",), np.array(scheduled), "before forced outages")
    if stores := list(store_supplies(study, traced, weather, whole)):
        names, _, scheduled, power = zip(*stores, strict=True)
        dataset.coords["store"] = labels("store", names)
        dataset["store_kind"] = _kinds("store", stores)
        add("storage_power", ("store",), np.array(power), "available power")
        held = "energy held at the end of the step"
        add("storage_level", ("store",), trace.store_levels[:, PLAIN].T, held, "h")
        levels = trace.store_levels[:, ADJUSTED].T
        add("storage_level_adjusted", ("store",), levels, f"{held}, with load transfer", "h")
        # CSV columns follow this order, and scripts read them by position: add new ones last.
        add("storage_scheduled_power", ("store",), np.array(scheduled), "before forced outages")
        add(
            "storage_output", ("store",), trace.store_output.T, "discharge, or load dropped on call"
        )
        if any(programme.payback_hours for programme in study.demand_response):
            add("storage_debt", ("store",), trace.store_debt.T, "load still to be paid back", "h")
    if study.ties:
        dataset.coords["tie"] = labels("tie", [tie.name for tie in study.ties])
        forward, backward, flow = _tie_series(study, simulator, traced, weather)
        add("tie_capacity", ("tie",), forward, "available capacity, forwards")
        add("tie_reverse_capacity", ("tie",), backward, "available capacity, backwards")
        add("tie_flow", ("tie",), flow, "one flow that gives this dispatch, forwards")
    return dataset


def _label(name: str, copy: int, count: int) -> str:
    return name if count == 1 else f"{name} #{copy}"


def _kinds(dimension: str, supplies: list[Supply]) -> xr.Variable:
    kinds = (kind_of(each.resource).key for each in supplies)
    return texts(dimension, kinds, "its table in the study")


def _in_year(values: Floats, weather: int, steps: int) -> Floats:
    return np.broadcast_to(values[weather if len(values) > 1 else 0], steps)


def unit_supplies(
    study: Study, traced: TracedYear, weather: int, window: slice, *, all_units: bool = True
) -> Iterator[Supply]:
    """Each copy of each unit over the steps of `window`, or only those that may be out in it."""
    outages, first = _outages_within(study, traced, window), window.start
    for unit in study.units:
        best_share = unit.process.shares.max()
        for copy in range(1, unit.count + 1):
            if not (all_units or unit.maintenance or (unit.name, copy) in outages):
                continue
            planned = unit.scheduled_capacity(copy, study.steps, study.step_hours)
            scheduled = _in_year(planned, weather, study.steps)[window] * best_share
            capacity = scheduled.copy()
            for marked, end, change in outages.get((unit.name, copy), ()):
                outage = capacity[max((marked & ~OF_PROFILE) - first, 0) : end - first]
                if marked & OF_PROFILE:
                    outage *= 1 - change
                else:
                    outage -= change
            yield Supply(_label(unit.name, copy, unit.count), unit, scheduled, capacity)


def _outages_within(
    study: Study, traced: TracedYear, window: slice
) -> dict[tuple[str, int], list[tuple[int, int, float]]]:
    """List the outages within `window` by unit and copy. Each has its start as it is logged, its
    end and its size."""
    ends, copies = traced.log.unit_ends, failing_copies(study.units)
    events = traced.log.events[1 : ends.max(initial=1)]
    marked, stops = events["step"][::2].astype(np.int64), events["step"][1::2]
    within = np.flatnonzero((marked & ~OF_PROFILE < window.stop) & (stops > window.start))
    owners = np.searchsorted(ends, 1 + 2 * within, side="right")
    columns = (owners, marked[within], stops[within], events["change"][2 * within])
    outages: dict[tuple[str, int], list[tuple[int, int, float]]] = {}
    for owner, start, end, change in zip(*(column.tolist() for column in columns), strict=True):
        unit, copy = copies[owner]
        outages.setdefault((unit.name, copy), []).append((start, end, change))
    return outages


def _weather_supplies(study: Study, traced: TracedYear) -> Iterator[Supply]:
    for column, source in enumerate([*by_name(study.wind), *by_name(study.run_of_river)]):
        output = traced.trace.weather[:, column]
        yield Supply(source.name, source, output, output)


def store_supplies(
    study: Study, traced: TracedYear, weather: int, window: slice
) -> Iterator[Supply]:
    """Each copy of each store over the steps of `window`."""
    for column, (store, copy) in enumerate(store_copies(study)):
        power = _in_year(rated_power(study, store, copy), weather, study.steps)[window]
        label = _label(store.name, copy, getattr(store, "count", 1))
        yield Supply(label, store, power, power * traced.trace.store_shares[window, column])


def _tie_series(study: Study, simulator: Simulator, traced: TracedYear, weather: int) -> Floats:
    """Each tie's capacity both ways, and its part of its link's flow, in proportion to capacity."""
    assert simulator.network is not None
    ties, links = ties_in_link_order(study), simulator.network.ties["link"]
    limits = np.array(
        [
            [
                _in_year(values_of(tie.capacity_from(end)), weather, study.steps) * works
                for end in sorted((tie.from_area, tie.to_area))
            ]
            for tie, works in zip(ties, traced.trace.tie_shares.T, strict=True)
        ]
    )
    series = np.zeros((3, len(ties), study.steps))
    for index, tie in enumerate(ties):
        flow = traced.trace.link_flows[:, links[index]]
        own = np.where(flow > 0, *limits[index])
        whole = np.where(flow > 0, *limits[links == links[index]].sum(axis=0))
        part = flow * own / np.where(whole > 0, whole, 1.0)
        up, down = limits[index]
        as_given = (up, down, part) if tie.from_area < tie.to_area else (down, up, 0.0 - part)
        series[:, study.ties.index(tie)] = as_given
    return series
