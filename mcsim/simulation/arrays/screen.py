"""The figures from which `kernels.screening` bounds a fleet of stores."""

from itertools import pairwise
from typing import Any

import numpy as np

from mcsim.model import EnergyLimitedUnit
from mcsim.simulation.arrays.builder import Builder, records
from mcsim.simulation.arrays.store_limits import StoreLimits
from mcsim.simulation.kernels import store_layout
from mcsim.simulation.kernels.ordering import TICK_HOURS
from mcsim.simulation.kernels.records import Array
from mcsim.simulation.kernels.store_layout import Screen

_MOST_LINES = 6
_MOST_AREAS = 6  # every set of them is tried
_CAUTION = 1 + 1e-9  # covers the rounding of a year's sums


def build_screen(builder: Builder, stores: list[StoreLimits]) -> Screen:
    """It is empty, and so unused, if any store could change in a way that the bounds miss."""
    hours = builder.study.step_hours
    batteries = {n: row for n, store in enumerate(stores) if (row := _battery(store, hours))}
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
    if len(builder.areas) > _MOST_AREAS or not all(_waits_unchanged(s, last) for s in others):
        batteries, reservoirs, budgets = {}, [], []

    def place(index: int) -> dict[str, int]:
        # A second reading of the same history, since the bounds run ahead of the dispatch.
        model, copy = stores[index].model, stores[index].copy
        return {
            "store": index,
            "history": builder.add_history(builder.study.process_of(model), model.name, copy),
        }

    table = records(store_layout.BATTERY, [row | place(n) for n, row in batteries.items()])
    rates = table["charge_rate"]
    fleet = {
        "size": table["size"].sum(),
        "power": table["power"].sum(),
        "pump_power": sum(row["pump_power"] for row in batteries.values()),
        "leak": table["leak"].sum(),
        "efficiency": min((row["efficiency"] for row in batteries.values()), default=1.0),
        "per_slowest": (1 / rates).max(initial=0),
        "most_added": (table["power"] / rates).max(initial=0),
        "leak_added": (table["leak"] / rates).max(initial=0),
        "longest_refill": (table["size"] / rates).max(initial=0),
    }
    if not builder.areas and len({stores[n].model.priority for n in batteries}) == 1:
        fleet |= _longest_first(table, fleet["leak_added"], TICK_HOURS / hours)
    areas = np.array([builder.area_index(stores[n].model.area) for n in batteries], dtype=np.int64)
    sets = range(1, 2 ** len(builder.areas)) if batteries else ()
    cuts = [{"areas": bits, "power": table["power"] @ (bits >> areas & 1)} for bits in sets]
    return Screen(
        records(store_layout.BATTERY_FLEET, [fleet]),
        table,
        _lost_power(table),
        records(store_layout.CUT, cuts),
        records(store_layout.RESERVOIR, [place(n) for n in reservoirs]),
        records(store_layout.BUDGET, [place(n) for n in budgets]),
    )


def _battery(store: StoreLimits, hours: float) -> dict[str, Any]:
    """Of a store that only the grid fills, and that never changes its limits. Else nothing."""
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
    """One that only its inflow fills."""
    limits = store.limits
    is_steady = all(values.size == 1 for key, values in limits.items() if key != "inflow")
    fills = limits["inflow"].any() and limits["charge_power"].any()
    is_plain = not (store.pumps or store.recharges or store.may_be_ample)
    return bool(is_steady and fills and is_plain and limits["retention"].item() == 1)


def _is_budget(store: StoreLimits, priority: int) -> bool:
    """A two-state unit of constant capacity, with one budget for the year."""
    model, limits = store.model, store.limits
    if not isinstance(model, EnergyLimitedUnit) or model.states or model.priority != priority:
        return False
    is_steady = limits["power"].size == 1 and limits["power"].any() and not limits["inflow"].any()
    return bool(is_steady and len(store.period_starts) == 1 and not store.may_be_ample)


def _waits_unchanged(store: StoreLimits, priority: int) -> bool:
    """Whether a store is left as it is while those up to `priority` meet the load."""
    limits = store.limits
    fills = store.pumps or (limits["inflow"].any() and limits["charge_power"].any())
    return store.model.priority > priority and not (fills or store.recharges)


def _longest_first(batteries: Array, leak_added: float, tick: float) -> dict[str, float]:
    """Split the fleet by duration, where the longer part is surely used first for most energy.

    Times-to-go that differ by less than `tick`, in steps, may count as equal.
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
                "longest_lead_until": (longer / _CAUTION - shorter - tick) * per_step - leak_added,
                "longest_last_until": (longer / _CAUTION - 1) * per_step - leak_added,
            }
    return best


def _lost_power(batteries: Array) -> Array:
    """Lines that all lie above the most power that a given shortage of energy can take away."""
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
