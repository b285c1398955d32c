"""All that an operator with perfect foresight would know of one simulated year."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from mcsim.model import DemandResponse, EnergyLimitedUnit, Study, rules
from mcsim.model.series import Floats, Ints, Series, values_of
from mcsim.simulation.arrays.builder import by_name
from mcsim.simulation.arrays.network import ties_in_link_order
from mcsim.simulation.arrays.store_limits import StoreLimits, store_limits
from mcsim.simulation.history import unit_supplies
from mcsim.simulation.kernels.layout import PLAIN
from mcsim.simulation.simulator import Simulator


class StoreSeries(NamedTuple):
    """Each is shaped (stores, steps)."""

    outlet: Floats
    inflow: Floats
    pump_power: Floats
    charge_power: Floats
    discharge_power: Floats
    gain: Floats
    """The level that a step of charging adds, for each unit of power."""
    drain: Floats
    kept: Floats
    """The share of the last step's level that is left: 0 where it is renewed."""
    renewal: Floats
    size: Floats
    level: Floats
    """Under the schedule that the simulator found."""

    def during(self, steps: Ints | slice) -> "StoreSeries":
        return StoreSeries(*(series[:, steps] for series in self))


class Programme(NamedTuple):
    """Demand response. Its series are by step."""

    model: DemandResponse
    area: int
    power: Floats
    payback_power: Floats
    most_debt: Floats
    day_starts: Ints
    """The first step of each calendar day."""


class Link(NamedTuple):
    start: int
    end: int
    forward: Floats
    backward: Floats


class KnownYear(NamedTuple):
    margin: Floats
    """(areas, steps): the capacity that has no limit on its energy, less the load."""
    store_areas: Ints
    stores: StoreSeries
    programmes: list[Programme]
    links: list[Link]
    short_steps: Ints
    """Those that the simulator's schedule, which calls no demand response, leaves short."""


class YearReader:
    """Read-only once built, so threads share one."""

    def __init__(self, study: Study) -> None:
        # A schedule without calls has no debts or counts that would tie its days together.
        uncalled = [response.replace(calls_per_year=0) for response in study.demand_response]
        self._simulator = Simulator(study.replace(demand_response=uncalled))
        self._study, self._budgets = self._simulator.study, _budgets_alone(study)
        self._calls = {model.name: model.calls_per_year for model in study.demand_response}
        self._stores, self._steps = store_limits(self._study), study.steps
        self._areas: list[str | None] = [area.name for area in by_name(study.areas)] or [None]

    def read(self, year: int) -> KnownYear:
        """`year` counts from 1."""
        study, demand = self._study, self._simulator.system.demand
        traced = self._simulator.trace(year - 1)
        trace, scenario = traced.trace, traced.batch.years[0]["scenario"]
        weather, margin = int(demand.scenarios[scenario]["weather"]), -demand.load[scenario]
        for unit in unit_supplies(study, traced, weather, slice(0, self._steps)):
            margin[self._areas.index(unit.resource.area)] += unit.available
        for column, source in enumerate([*by_name(study.wind), *by_name(study.run_of_river)]):
            margin[self._areas.index(source.area)] += trace.weather[:, column]
        drawn, rows, areas, programmes = self._drawn_budgets(year), [], [], []
        works, levels = trace.store_shares.T, trace.store_levels[:, PLAIN].T
        for store, share, level in zip(self._stores, works, levels, strict=True):
            area = self._areas.index(store.model.area)
            if isinstance(store.model, DemandResponse):
                programmes.append(self._programme(store.model, area, weather, share))
                continue
            budget = drawn.get((store.model.name, store.copy))
            series, unlimited = self._series(store, weather, share, level, budget)
            margin[area] += unlimited
            rows.append(series)
            areas.append(area)
        table = np.reshape(rows, (len(rows), len(StoreSeries._fields), self._steps))
        return KnownYear(
            margin,
            np.array(areas, np.int64),
            StoreSeries(*table.swapaxes(0, 1)),
            programmes,
            self._links(trace.tie_shares.T, weather),
            np.flatnonzero(trace.shortfall[:, PLAIN].any(axis=1)),
        )

    def _in_year(self, values: float | Series | Floats, weather: int, size: int = 0) -> Floats:
        table = values if isinstance(values, np.ndarray) else values_of(values)
        return np.broadcast_to(table[weather % len(table)], size or self._steps)

    def _series(
        self, store: StoreLimits, weather: int, works: Floats, level: Floats, drawn: float | None
    ) -> tuple[StoreSeries, Floats]:
        """And its power while it cannot run out, which needs no dispatch."""
        hours, starts = self._study.step_hours, store.period_starts
        limits = {key: self._in_year(values, weather) for key, values in store.limits.items()}
        budget, set_aside, ample_from = (
            self._in_year(values, weather, len(starts))
            for values in (store.budget, store.set_aside, store.ample_from)
        )
        renewed = ((store.shares[0] * budget if drawn is None else drawn) - set_aside).clip(0)
        is_limited = np.repeat(renewed < ample_from, np.diff(starts, append=len(works)))
        kept, renewal = limits["retention"].copy(), np.zeros(len(works))
        renewal[starts] = np.minimum(renewed * kept[starts], limits["energy"][starts])
        kept[starts] = 0.0
        # What will not fit in the next step is lost before it can be used.
        size = limits["energy"].copy()
        np.divide(size[1:], kept[1:], out=size[:-1], where=kept[1:] * size[:-1] > size[1:])
        outlet = limits["power"] * works
        series = StoreSeries(
            outlet * is_limited,
            limits["inflow"] * is_limited,
            limits["pump_power"] * works,
            limits["charge_power"],
            limits["discharge_power"],
            limits["charge_efficiency"] * hours,
            hours / limits["discharge_efficiency"],
            kept,
            renewal * is_limited,
            size * is_limited,
            np.minimum(level, size) * is_limited,
        )
        most = np.minimum(outlet, limits["inflow"] + limits["discharge_power"])
        return series, most * ~is_limited

    def _programme(
        self, model: DemandResponse, area: int, weather: int, works: Floats
    ) -> Programme:
        payback = model.power if model.payback_power is None else model.payback_power
        power, payback_power = (self._in_year(p, weather) * works for p in (model.power, payback))
        most_debt = self._in_year(np.inf if model.energy is None else model.energy, weather)
        as_given = model.model_copy(update={"calls_per_year": self._calls[model.name]})
        return Programme(
            as_given, area, power, payback_power, most_debt, rules.day_starts(self._study)
        )

    def _links(self, works: Floats, weather: int) -> list[Link]:
        limits: dict[tuple[str, str], Floats] = defaultdict(lambda: np.zeros(self._steps))
        for tie, share in zip(ties_in_link_order(self._study), works, strict=True):
            ends = tie.from_area, tie.to_area
            for way in (ends, ends[::-1]):
                limits[way] += self._in_year(tie.capacity_from(way[0]), weather) * share
        for interface in self._study.interfaces:
            ends = interface.from_area, interface.to_area
            for way in (ends, ends[::-1]):
                most = self._in_year(interface.capacity_from(way[0]), weather)
                limits[way] = np.minimum(limits[way], most)
        place_of = self._areas.index
        return [
            Link(place_of(start), place_of(end), forward, limits[end, start])
            for (start, end), forward in limits.items()
            if start < end
        ]

    def _drawn_budgets(self, year: int) -> dict[tuple[str, int], float]:
        if self._budgets is None:
            return {}
        copies, simulator = self._budgets
        levels = simulator.trace(year - 1).trace.store_levels[0, PLAIN]
        return dict(zip(copies, levels.tolist(), strict=True))


def _budgets_alone(study: Study) -> tuple[list[tuple[str, int]], Simulator] | None:
    """The units that draw their budgets, with no load to serve. A draw depends only on the seed,
    the year and the unit's name, so their levels are then the budgets of the whole study."""
    keys = ("name", "count", "energy", "energy_probabilities")
    units = [
        EnergyLimitedUnit.from_dict(
            {key: getattr(unit, key) for key in keys}
            | {"capacity": max(unit.energy) + 1, "forced_outage_rate": 0}
        )
        for unit in study.energy_limited
        if len(unit.energy) > 1
    ]
    if not units:
        return None
    settings = {"seed": study.simulation.seed}
    alone = Study.from_dict(
        {"load": {"profile": [0.0]}, "energy_limited": units, "simulation": settings}
    )
    return [(store.model.name, store.copy) for store in store_limits(alone)], Simulator(alone)
