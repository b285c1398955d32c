"""Builds the figures from which the kernels bound the stores, to skip days on which they suffice.

`kernels.skipping.screening` explains the method. This module decides whether its bounds hold for a
study, so a new dispatch rule that they do not allow for must turn them off here.
"""

from itertools import pairwise
from typing import Any

import numpy as np

from mcsim.model import EnergyLimitedUnit
from mcsim.simulation.arrays.builder import Builder, records
from mcsim.simulation.arrays.store_limits import StoreLimits
from mcsim.simulation.kernels.data import store_layout
from mcsim.simulation.kernels.data.records import Array
from mcsim.simulation.kernels.data.store_layout import Screen
from mcsim.simulation.kernels.stores.ordering import TICK_HOURS

_MOST_LINES = 6
"""More lines would bound the batteries' lost power more tightly, but each costs time in
every step."""

_MOST_AREAS = 6
"""The bounds try every set of areas, so their cost doubles with each area."""
_CAUTION = 1 + 1e-9
"""The bounds are widened by this factor, which covers the rounding of a year's sums."""


def build_screen(builder: Builder, stores: list[StoreLimits]) -> Screen:
    """Sort the stores into batteries, reservoirs and yearly budgets, and build the bounds of each.

    Reservoirs and budgets are bounded only in a study without areas, and budgets only if there are
    no batteries or reservoirs. Every store that is left over must stay as it is while the bounded
    ones meet the load. Otherwise the screen is empty, and is not used. So it is too if a store has
    a floor or a top that releases water, or if its exact level at the year's end is needed.
    """
    hours = builder.study.step_hours
    batteries = {n: row for n, store in enumerate(stores) if (row := _battery_row(store, hours))}
    reservoirs = [n for n, store in enumerate(stores) if _is_reservoir(store)]
    first = min((store.model.priority for store in stores), default=0)
    budgets = [n for n, store in enumerate(stores) if _is_budget(store, first)]
    if builder.areas:
        reservoirs = budgets = []
    if batteries or reservoirs:
        budgets = []
    bounded = {*batteries, *reservoirs, *budgets}
    last = max((stores[n].model.priority for n in bounded), default=0)
    others = (store for n, store in enumerate(stores) if n not in bounded)
    can_bound = len(builder.areas) <= _MOST_AREAS and all(_waits_unchanged(s, last) for s in others)
    can_bound &= builder.study.simulation.dispatch == "rules"
    if not can_bound or any(s.carries or s.releases or s.limits["floor"].any() for s in stores):
        batteries, reservoirs, budgets = {}, [], []

    def identity(index: int) -> dict[str, int]:
        """Name a store for the bounds, with a copy of its history that they can read ahead."""
        # A second reading of the same history, since the bounds run ahead of the dispatch.
        model, copy = stores[index].model, stores[index].copy
        return {
            "store": index,
            "history": builder.add_history(builder.study.process_of(model), model.name, copy),
        }

    table = records(store_layout.BATTERY, [row | identity(n) for n, row in batteries.items()])
    rates = table["charge_rate"]
    fleet = {
        "size": table["size"].sum(),
        "power": table["power"].sum(),
        "pump_power": sum(row["pump_power"] for row in batteries.values()),
        "leak": table["leak"].sum(),
        "efficiency": min((row["efficiency"] for row in batteries.values()), default=1.0),
        "refill_per_energy": (1 / rates).max(initial=0),
        "refill_per_drain": (table["power"] / rates).max(initial=0),
        "refill_per_leak": (table["leak"] / rates).max(initial=0),
        "most_refill": (table["size"] / rates).max(initial=0),
    }
    if not builder.areas and len({stores[n].model.priority for n in batteries}) == 1:
        fleet |= _longest_first(table, fleet["refill_per_leak"], TICK_HOURS / hours)
    areas = np.array([builder.area_index(stores[n].model.area) for n in batteries], dtype=np.int64)
    masks = range(1, 2 ** len(builder.areas)) if batteries else ()
    sets = [{"areas": mask, "power": table["power"] @ (mask >> areas & 1)} for mask in masks]
    return Screen(
        records(store_layout.BATTERY_FLEET, [fleet]),
        table,
        _lost_power(table),
        records(store_layout.AREA_SET, sets),
        records(store_layout.RESERVOIR, [identity(n) for n in reservoirs]),
        records(store_layout.BUDGET, [identity(n) for n in budgets]),
    )


def _battery_row(store: StoreLimits, hours: float) -> dict[str, Any]:
    """The figures of a BATTERY record, with energy as the power that it delivers for one step.

    The result is empty unless only the grid fills the store, its limits are constant, and it can
    charge faster than it leaks.
    """
    if store.recharges or any(values.size > 1 for values in store.limits.values()):
        return {}
    limits = {key: values.item() for key, values in store.limits.items()}
    if not store.pumps or limits["inflow"] or not limits["energy"]:
        return {}
    size = limits["energy"] * limits["discharge_efficiency"] / hours
    efficiency = limits["charge_efficiency"] * limits["discharge_efficiency"]
    pump_power, leak = min(limits["pump_power"], limits["charge_power"]), 1 - limits["retention"]
    row = {"size": size, "leak": size * leak, "efficiency": efficiency, "pump_power": pump_power}
    row["power"] = min(limits["power"], limits["discharge_power"], size)
    row["charge_rate"] = (pump_power * efficiency - row["leak"]) / _CAUTION
    return row if row["charge_rate"] > 0 else {}


def _is_reservoir(store: StoreLimits) -> bool:
    """Whether only its inflow fills a store, which does not leak and has no other limit that
    varies."""
    limits = store.limits
    is_steady = all(values.size == 1 for key, values in limits.items() if key != "inflow")
    fills = limits["inflow"].any() and limits["charge_power"].any()
    is_plain = not (store.pumps or store.recharges or store.may_be_ample)
    return bool(is_steady and fills and is_plain and limits["retention"].item() == 1)


def _is_budget(store: StoreLimits, priority: int) -> bool:
    """Whether a store is a two-state unit of this priority and of constant capacity, with one
    energy budget for the whole year."""
    model, limits = store.model, store.limits
    if not isinstance(model, EnergyLimitedUnit) or model.states or model.priority != priority:
        return False
    is_steady = limits["power"].size == 1 and limits["power"].any() and not limits["inflow"].any()
    return bool(is_steady and len(store.period_starts) == 1 and not store.may_be_ample)


def _waits_unchanged(store: StoreLimits, priority: int) -> bool:
    """Whether a store's level stays as it is, for as long as the stores of `priority` or lower meet
    the load."""
    limits = store.limits
    fills = store.pumps or (limits["inflow"].any() and limits["charge_power"].any())
    return store.model.priority > priority and not (fills or store.recharges or store.dwindles)


def _longest_first(batteries: Array, refill_per_leak: float, tick: float) -> dict[str, float]:
    """Split the batteries into a longer and a shorter group, and give the fleet's `longest_`
    fields.

    From full, the dispatch uses the longer group first, until its time-to-go falls to that of the
    shorter. The split is made where that holds for the most energy. Times-to-go that differ by less
    than `tick`, in steps, may count as equal. The result is empty if all durations are the same.
    """
    durations, best = batteries["size"] / batteries["power"], {}
    per_step = (batteries["power"] / batteries["charge_rate"]).min() / _CAUTION
    most_energy = 0.0
    for shorter, longer in pairwise(np.unique(durations)):
        power = batteries["power"][durations >= longer].sum()
        if power * (longer - shorter) > most_energy:
            most_energy = power * (longer - shorter)
            best = {
                "longest_power": power,
                "longest_lead_until": (longer / _CAUTION - shorter - tick) * per_step
                - refill_per_leak,
                "longest_last_until": (longer / _CAUTION - 1) * per_step - refill_per_leak,
            }
    return best


def _lost_power(batteries: Array) -> Array:
    """Lines that bound the power which the batteries lose, given the energy that they lack in all.

    The most power is lost if the batteries of shortest duration are emptied first. That gives a
    concave curve with a straight piece for each duration, so the line through any piece lies above
    all of it.
    """
    slopes = batteries["power"] / batteries["size"]
    distinct = np.unique(slopes)
    chosen = np.linspace(0, len(distinct) - 1, min(len(distinct), _MOST_LINES)).round()
    lines = [
        {
            "slope": slope * _CAUTION,
            "intercept": ((slopes - slope).clip(0) * batteries["size"]).sum(),
        }
        for slope in distinct[chosen.astype(int)]
    ]
    return records(store_layout.LINE, lines)
