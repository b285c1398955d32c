"""Gathers all that an operator with perfect foresight would know of one simulated year."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from mcsim.model import DemandResponse, EnergyLimitedUnit, Study, rules
from mcsim.model.series import Floats, Ints, Series, values_of
from mcsim.simulation.arrays.builder import by_name
from mcsim.simulation.arrays.network import ties_in_link_order
from mcsim.simulation.arrays.store_limits import StoreLimits, store_limits
from mcsim.simulation.history import unit_supplies
from mcsim.simulation.kernels.data.layout import PLAIN
from mcsim.simulation.simulator import Simulator


class StoreSeries(NamedTuple):
    """The limits of every store in every step. Each field is shaped (stores, steps).

    Levels count from the least that any dispatch could leave, which is 0 without a `min_level`.
    """

    outlet: Floats
    """The most power that a store can give to the grid, from its level and its inflow together."""
    inflow: Floats
    pump_power: Floats
    """The most power that it can take from the grid."""
    charge_power: Floats
    """The most power that can go into its level, from the grid and its inflow together."""
    discharge_power: Floats
    """The most power that can come out of its level."""
    gain: Floats
    """The level that a step of charging adds, for each unit of power."""
    drain: Floats
    """The level that a step of discharging takes, for each unit of power."""
    kept: Floats
    """The share of the last step's level that is left: 0 where it is renewed."""
    renewal: Floats
    """The level that it is given at the start of the year, or of a budget's period. Elsewhere it
    is 0, or negative where a `min_level` rises and claims that much."""
    size: Floats
    """The highest level that is of any use at the end of the step."""
    level: Floats
    """The level at the end of the step under the simulator's own dispatch."""

    def during(self, steps: Ints | slice) -> "StoreSeries":
        return StoreSeries(*(series[:, steps] for series in self))


class Response(NamedTuple):
    """One programme of demand response, with its limits in each step of the year."""

    model: DemandResponse
    area: int
    power: Floats
    payback_power: Floats
    most_debt: Floats
    """The most energy that may have been dropped and not yet paid back."""
    day_starts: Ints
    """The first step of each calendar day."""


class Link(NamedTuple):
    """All the ties between the areas numbered `start` and `end`, and their limits in each step."""

    start: int
    end: int
    forward: Floats
    backward: Floats


class KnownYear(NamedTuple):
    """One simulated year, with its outages and weather written into every limit."""

    margin: Floats
    """The capacity that has no limit on its energy, less the load. It is shaped (areas, steps)."""
    store_areas: Ints
    """The number of each store's area."""
    stores: StoreSeries
    responses: list[Response]
    links: list[Link]
    short_steps: Ints
    """The steps that the simulator's dispatch leaves short when it calls no demand response."""


class YearReader:
    """Replays any year of a study, and describes it as a `KnownYear`.

    It does not change once it is built, so threads can share one.
    """

    def __init__(self, study: Study) -> None:
        # A schedule without calls has no debts or counts that would tie its days together.
        uncalled = [response.replace(calls_per_year=0) for response in study.demand_response]
        by_rules = study.simulation.replace(dispatch="rules")  # any true dispatch will do
        self._simulator = Simulator(study.replace(demand_response=uncalled, simulation=by_rules))
        self._study, self._budgets = self._simulator.study, _budgets_alone(study)
        self._calls = {model.name: model.calls_per_year for model in study.demand_response}
        self._stores, self._steps = store_limits(self._study), study.steps
        self._areas: list[str | None] = [area.name for area in by_name(study.areas)] or [None]

    def read(self, year: int) -> KnownYear:
        """Replay the year numbered `year`, which counts from 1."""
        study, demand = self._study, self._simulator.system.demand
        traced = self._simulator.trace(year - 1)
        trace, scenario = traced.trace, traced.batch.years[0]["scenario"]
        weather, margin = int(demand.scenarios[scenario]["weather"]), -demand.load[scenario]
        for unit in unit_supplies(study, traced, weather, slice(0, self._steps)):
            margin[self._areas.index(unit.resource.area)] += unit.available
        for column, source in enumerate([*by_name(study.wind), *by_name(study.run_of_river)]):
            margin[self._areas.index(source.area)] += trace.weather[:, column]
        drawn, rows, areas, responses = self._drawn_budgets(year), [], [], []
        works, levels = trace.store_shares.T, trace.store_levels[:, PLAIN].T
        for store, share, level in zip(self._stores, works, levels, strict=True):
            area = self._areas.index(store.model.area)
            if isinstance(store.model, DemandResponse):
                responses.append(self._response(store.model, area, weather, share))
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
            responses,
            self._links(trace.tie_shares.T, weather),
            np.flatnonzero(trace.shortfall[:, PLAIN].any(axis=1)),
        )

    def _in_year(self, values: float | Series | Floats, weather: int, size: int = 0) -> Floats:
        """An input's values in one weather year: one for each step, or `size` of them if given."""
        table = values if isinstance(values, np.ndarray) else values_of(values)
        return np.broadcast_to(table[weather % len(table)], size or self._steps)

    def _series(
        self, store: StoreLimits, weather: int, works: Floats, level: Floats, drawn: float | None
    ) -> tuple[StoreSeries, Floats]:
        """One store's series, and the power that it adds to the margin while it cannot run out.

        In a period when a store has energy enough to run flat out, it needs no dispatch. It then
        counts as plain capacity, and its series as a store are 0. `works` is the share of it that
        is in service in each step, and `drawn` is its budget if that is drawn at random.
        """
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
        size = limits["energy"].copy()
        if not store.releases:  # what will not fit in the next step is lost before it can be used
            np.divide(size[1:], kept[1:], out=size[:-1], where=kept[1:] * size[:-1] > size[1:])
        if limits["floor"].any():
            held = np.minimum(limits["inflow"], limits["charge_power"])
            gains = renewal + held * limits["charge_efficiency"] * hours
            least = np.minimum(_least_levels(limits["floor"], kept, gains), size)
            renewal += kept * np.roll(least, 1) - least
            size, level = size - least, (level - least).clip(0)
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

    def _response(self, model: DemandResponse, area: int, weather: int, works: Floats) -> Response:
        payback = model.power if model.payback_power is None else model.payback_power
        power, payback_power = (self._in_year(p, weather) * works for p in (model.power, payback))
        most_debt = self._in_year(np.inf if model.energy is None else model.energy, weather)
        day_starts = rules.day_starts(self._study)
        as_given = model.model_copy(update={"calls_per_year": self._calls[model.name]})
        return Response(as_given, area, power, payback_power, most_debt, day_starts)

    def _links(self, works: Floats, weather: int) -> list[Link]:
        """Sum the working ties between each pair of areas, within the limits of any interface."""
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
        number_of = self._areas.index
        return [
            Link(number_of(start), number_of(end), forward, limits[end, start])
            for (start, end), forward in limits.items()
            if start < end
        ]

    def _drawn_budgets(self, year: int) -> dict[tuple[str, int], float]:
        """The energy budgets that were drawn at random for a year, by unit name and copy."""
        if self._budgets is None:
            return {}
        copies, simulator = self._budgets
        levels = simulator.trace(year - 1).trace.store_levels[0, PLAIN]
        return dict(zip(copies, levels.tolist(), strict=True))


def _least_levels(floor: Floats, kept: Floats, gains: Floats) -> Floats:
    """The lowest that a store can be after each step: at its floor, or as near to that as its
    `gains` have lifted it.

    Holding a store to this, and not to the floor itself, keeps the programme linear and always
    possible. Where the floor outruns the inflow, that frees a little water, so the result is still
    a lower bound on the energy not served.
    """
    steps = zip(floor.tolist(), kept.tolist(), gains.tolist(), strict=True)
    least, levels = 0.0, []
    for limit, share, gain in steps:
        least = min(limit, least * share + gain)
        levels.append(least)
    return np.array(levels)


def _budgets_alone(study: Study) -> tuple[list[tuple[str, int]], Simulator] | None:
    """The names and copies of the units whose budgets are random, and a simulator of them alone.

    A draw depends only on the seed, the year and the unit's name. With no load to serve, their
    levels are therefore the budgets that they have in the whole study. This is None if no unit has
    a random budget.
    """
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
