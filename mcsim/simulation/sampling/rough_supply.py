"""Each area's supply, simplified for the rough model that guides importance sampling.

Arrays broadcast to (weather years, steps), and a unit of energy is a unit of power for one step.
"""

import math
from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mcsim.model import DemandResponse, Study, rules
from mcsim.model.series import Floats
from mcsim.simulation.arrays.builder import by_name
from mcsim.simulation.arrays.components import ComponentTable
from mcsim.simulation.arrays.store_limits import StoreLimits, store_limits
from mcsim.simulation.kernels.data.layout import NONE, System

_MOST_CUTS = 3
_LONG_HOURS = 24.0  # a store that lasts so long is firm, unless the season has drained it
_STRAIN = 1.5  # standard deviations of the outage
_HOURS_IN_HAND = 12.0  # what such a store must have left to give its full power


class RoughStore(NamedTuple):
    """A store with constant limits. `firm` and `inflow` already allow for its outages."""

    area: int
    firm: Floats
    """What it gives while its energy lasts."""
    inflow: Floats
    power: float
    energy: float
    pump_power: float
    efficiency: float
    availability: float

    @property
    def duration(self) -> float:
        return self.energy / self.power if self.power else math.inf


class SupplyState(NamedTuple):
    """A condition that the supply can be in for a whole season."""

    stores: list[RoughStore]
    weather_output: Floats
    """What each area's wind farms and rivers are taken to give."""


class RoughSupply:
    """The margins of a study's units, and its stores in a usual season and in hard ones."""

    def __init__(self, table: ComponentTable) -> None:
        study, demand = table.study, table.system.demand
        self.names = [area.name for area in by_name(study.areas)] or [""]
        means, self.variances = _unit_outages(table, len(self.names))
        shape = (-1, study.weather_years, study.steps)
        self.margins = [
            (demand.scheduled[:, area] - mean) - demand.load[:, area].reshape(shape)
            for area, mean in enumerate(means)
        ]
        """Of the units alone, with a mean outage: [area][load level, weather year, step]."""
        self._weather_output = _mean_weather_output(table.system, len(self.names))
        limits = store_limits(study)
        stores = [_rough(study, store, self.area_of(store.model.area)) for store in limits]
        self.usual = SupplyState(self._drained(study, limits, stores, 0.0), self._weather_output)
        self.rows: dict[tuple[str, int | str], int] = {
            (store.model.name, store.copy): row for row, store in enumerate(limits)
        }
        strained = [
            store._replace(firm=store.inflow, energy=0.0) if _has_yearly_limit(limit) else store
            for limit, store in zip(
                limits, self._drained(study, limits, stores, _STRAIN), strict=True
            )
        ]
        self.hard_states = []
        """Those that differ from the usual one, of two. In one, outages have drained the hydro and
        used up the calls. In the other, budgets are at their lowest, with no wind or river flow."""
        if any((a.firm != b.firm).any() for a, b in zip(self.usual.stores, strained, strict=True)):
            self.hard_states.append(SupplyState(strained, self._weather_output))
        if self._weather_output.any() or any(np.ptp(limit.shares) for limit in limits):
            driest = list(map(_at_lowest_budget, limits))
            dry = [_rough(study, store, self.area_of(store.model.area)) for store in driest]
            dry = self._drained(study, driest, dry, 0.0)
            self.hard_states.append(SupplyState(dry, 0 * self._weather_output))
        short = np.unique(
            [s.duration for s in stores if s.duration * study.step_hours < _LONG_HOURS]
        )
        ranks = np.linspace(len(short) - 1, 0, min(len(short), _MOST_CUTS)).round().astype(int)
        self.cuts = [-1.0, *short[ranks]]
        """The longest duration that each cut merges."""

    def area_of(self, name: str | None) -> int:
        return self.names.index(name or "")

    def _drained(
        self, study: Study, limits: list[StoreLimits], stores: list[RoughStore], strain: float
    ) -> list[RoughStore]:
        """Lower the firm power of hydro on the days when it is expected to have run low.

        Hydro is taken to cover, in proportion to its power, what the whole system lacks with an
        outage `strain` standard deviations above the mean.
        """
        hydro = [
            n
            for n, store in enumerate(stores)
            if _LONG_HOURS <= store.duration * study.step_hours < math.inf and not limits[n].pumps
        ]
        if not hydro:
            return stores
        margin = sum(each[len(each) // 2] for each in self.margins) + self._weather_output.sum()
        margin = margin + sum(store.inflow for n, store in enumerate(stores) if n not in hydro)
        spread = 0.6 * np.sqrt(sum(self.variances)) + 1e-9  # softens as a normal outage would
        needed = spread * np.logaddexp(0, strain / 0.6 - margin / spread)
        stores = list(stores)
        total, day = sum(stores[n].firm.max() for n in hydro), rules.steps_per_day(study)
        for n in hydro:
            store = stores[n]
            drawn = np.minimum(needed * (store.firm.max() / total), store.firm) - store.inflow
            drawn = np.maximum(drawn, -limits[n].limits["charge_power"])
            daily = np.add.reduceat(drawn, np.arange(0, study.steps, day), axis=1)
            left = _levels(study, limits[n], store, daily).repeat(day, axis=1)[:, : study.steps]
            share = np.minimum(left * study.step_hours / (_HOURS_IN_HAND * store.power), 1.0)
            stores[n] = store._replace(firm=store.inflow + share * (store.firm - store.inflow))
        return stores


def _at_lowest_budget(store: StoreLimits) -> StoreLimits:
    if not np.ptp(store.shares):
        return store
    lowest = store.shares.min(keepdims=True)
    limits = store.limits | {"energy": store.limits["energy"] * lowest}
    return replace(store, limits=limits, shares=lowest, chances=np.ones(1))


def _has_yearly_limit(store: StoreLimits) -> bool:
    model = store.model
    return isinstance(model, DemandResponse) and bool(model.calls_per_year or model.hours_per_year)


def _levels(study: Study, limits: StoreLimits, store: RoughStore, daily: Floats) -> Floats:
    """A store's energy at the end of each day, if `daily` is drawn from it: [weather year, day]."""
    budgets = (limits.budget * (limits.shares @ limits.chances) - limits.set_aside).clip(0)
    budgets = np.broadcast_to(budgets / study.step_hours, (len(daily), len(limits.period_starts)))
    renewals = dict(zip(limits.period_starts // rules.steps_per_day(study), budgets.T, strict=True))
    levels, level = np.empty_like(daily), budgets[:, 0]
    for day, drawn in enumerate(daily.T):
        level = np.minimum(np.maximum(renewals.get(day, level) - drawn, 0), store.energy)
        levels[:, day] = level
    return levels


def _rough(study: Study, store: StoreLimits, area: int) -> RoughStore:
    """Simplify a store. Demand response becomes a store that lasts for one call."""
    limits, model = store.limits, store.model
    availability = 1 - float(study.process_of(model).chance_out.mean())
    power = float(np.minimum(limits["power"], limits["discharge_power"]).max())
    energy = float(limits["energy"].mean() * limits["discharge_efficiency"].mean())
    if isinstance(model, DemandResponse):
        hours = min(model.hours_per_call or math.inf, model.hours_per_year or math.inf)
        energy = power * hours if power else 0.0
    elif limits["inflow"].any() and not limits["charge_power"].any():  # a least output
        energy = max(energy - float(store.set_aside.mean()), 0.0)
    filling = min(limits["charge_power"].max(), (limits["pump_power"] + limits["inflow"]).max())
    return RoughStore(
        area,
        availability * np.minimum(limits["power"], limits["inflow"] + limits["discharge_power"]),
        availability * np.minimum(limits["power"], limits["inflow"]),
        power,
        energy / study.step_hours,
        float(filling) or power,
        float(limits["charge_efficiency"].mean() * limits["discharge_efficiency"].mean()),
        availability,
    )


def _unit_outages(table: ComponentTable, areas: int) -> tuple[list[Floats], list[Floats]]:
    """The mean and the variance of the capacity on outage, among the units of each area."""
    study, processes = table.study, table.system.processes
    means, variances = [np.zeros((1, 1))] * areas, [np.zeros((1, 1))] * areas
    in_chains: dict[tuple[int, int], list[Floats]] = defaultdict(lambda: [np.zeros((1, 1))] * 2)
    units = table.system.units.table[["area", "process", "shape", "capacity"]].tolist()
    for (area, process, shape, highest), (unit, copy) in zip(units, table.copies, strict=False):
        capacity = np.full((1, 1), highest)
        if shape != NONE:
            capacity = unit.scheduled_capacity(copy, study.steps, study.step_hours)  # type: ignore[union-attr, arg-type]
        if process in table.chances_out:
            sums = in_chains[area, process]
            sums[:] = sums[0] + capacity, sums[1] + capacity**2
            continue
        first, count = processes.table[process].tolist()
        states = processes.states[first : first + count]
        lost, chances = 1 - states["share"], states["probability"]
        mean = (chances * lost).sum()
        means[area] = means[area] + capacity * mean
        variances[area] = variances[area] + capacity**2 * (chances * (lost - mean) ** 2).sum()
    for (area, process), (capacity, squares) in in_chains.items():
        chance = table.chances_out[process]
        means[area] = means[area] + capacity * chance
        variances[area] = variances[area] + squares * chance * (1 - chance)
    return means, variances


def _mean_weather_output(system: System, areas: int) -> Floats:
    """Half the mean output of each area's wind farms and rivers, since shortfalls come when they
    give little."""
    output, rivers = np.zeros(areas), system.rivers
    for farm in system.wind.farms:
        speeds = farm["scale"] * (-np.log(np.arange(0.01, 1, 0.02))) ** farm["inverse_shape"]
        rise = (speeds**2 - farm["cut_in"] ** 2) / (farm["rated_speed"] ** 2 - farm["cut_in"] ** 2)
        output[farm["area"]] += farm["capacity"] * np.mean(
            rise.clip(0, 1) * (speeds <= farm["cut_out"])
        )
    for plant in rivers.plants:
        width = plant["penstocks"] + 1
        powers = rivers.tables[plant["output"] :][: rivers.table["states"][plant["river"]] * width]
        output[plant["area"]] += powers[width - 1 :: width].mean()
    return output / 2
