"""Builds the kernels' arrays of batteries, reservoirs, energy-limited units and demand response.

`kernels.data.store_layout` explains the records and their fields.
"""

import math
from typing import Any

import numpy as np

from mcsim.model import DemandResponse, Study
from mcsim.model.series import Floats
from mcsim.simulation.arrays.builder import Builder, Pool, records, stream_key
from mcsim.simulation.arrays.guide_curves import energy_needed_later
from mcsim.simulation.arrays.operator import build_operator
from mcsim.simulation.arrays.screen import build_screen
from mcsim.simulation.arrays.store_limits import StoreLimits, store_limits
from mcsim.simulation.kernels.data import store_layout
from mcsim.simulation.kernels.data.layout import NONE
from mcsim.simulation.kernels.data.operator_layout import Operator
from mcsim.simulation.kernels.data.records import Array
from mcsim.simulation.kernels.data.store_layout import ALL_VARY, Screen, Stores
from mcsim.simulation.kernels.stores import ordering

_WRITTEN = (
    *("table", "schedules", "status", "cases", "levels"),
    *("orders", "urgencies", "calls", "targets"),
)


def private_stores(stores: Stores) -> Stores:
    """Copy the arrays that the kernel writes to, for one call of it. The others are shared."""
    written = {name: getattr(stores, name).copy() for name in _WRITTEN}
    if stores.operator:
        written["operator"] = Operator(*(part.copy() for part in stores.operator))
    return stores._replace(screen=Screen(*(part.copy() for part in stores.screen)), **written)


def build_stores(builder: Builder) -> tuple[Stores, Floats]:
    """Build the stores' arrays. Also returns, for each area, the power that keeps its full stores
    full."""
    study, tables = builder.study, Pool()
    stores = store_limits(study)
    guides = energy_needed_later(study, stores)
    rows = [_row(builder, store) for store in stores]
    table = records(store_layout.STORE, rows)
    schedules = records(
        store_layout.SCHEDULE,
        [_schedule(builder, store, tables, guides.get(n)) for n, store in enumerate(stores)],
    )
    top_ups = np.array([_top_up(store, study.step_hours) for store in stores])
    status = {"never_rests": np.isinf(top_ups).any(), "leaks": top_ups.any()}
    resting_need = np.zeros(max(len(builder.areas), 1))
    np.add.at(resting_need, table["area"], np.where(np.isinf(top_ups), 0.0, top_ups))

    is_fed = (schedules["varies"] > 0) | (table["inflow"] > 0) | (table["retention"] < 1)
    is_fed |= np.array([store.recharges or store.may_be_ample for store in stores], bool)
    table["gives_twice"] = table["recharges"]
    operator = build_operator(builder, stores)
    if operator:  # it may turn to any store several times in a step
        is_fed[:] = table["gives_twice"] = True
    priorities = np.array([store.model.priority for store in stores], dtype=object)
    _, table["priority"], sizes = np.unique(priorities, return_inverse=True, return_counts=True)
    programmes = [
        _programme(builder, store.model) | {"store": index}
        for index, store in enumerate(stores)
        if isinstance(store.model, DemandResponse)
    ]
    built = Stores(
        table,
        schedules,
        tables.array(),
        records(store_layout.STATUS, [status | {"recharges": table["recharges"].any()}]),
        (sizes.cumsum() - sizes).astype(np.uint32),
        np.flatnonzero(is_fed).astype(np.uint32),
        np.flatnonzero(table["pumps"]).astype(np.uint32),
        records(store_layout.PROGRAMME, programmes),
        build_screen(builder, stores),
        np.tile(np.argsort(table["priority"]).astype(np.uint32), (4, 1)),
        np.zeros(2, store_layout.CASE),
        np.zeros((2, len(stores))),
        np.zeros((3, len(stores) + ordering.WIDTH)),
        np.zeros((2, len(programmes)), store_layout.CALLS),
        np.zeros((0, len(stores))),
        np.zeros((2, len(operator.margins) // 2 if operator else 0, len(stores))),
        operator,
    )
    return built, resting_need


def _row(builder: Builder, store: StoreLimits) -> dict[str, Any]:
    """The STORE record of a store, with the limits of its first step."""
    return {key: values[0, 0] for key, values in store.limits.items()} | {
        "area": builder.area_index(store.model.area),
        "history": builder.add_history(
            builder.study.process_of(store.model), store.model.name, store.copy
        ),
        "pumps": store.pumps,
        "recharges": store.recharges,
        "releases": store.releases,
        "carries": store.carries,
    }


def _schedule(
    builder: Builder, store: StoreLimits, tables: Pool, guide: Floats | None
) -> dict[str, Any]:
    """The SCHEDULE record of a store. Its shares and its periods are added to `tables`."""
    study, limits = builder.study, store.limits
    varying = {key for key, values in limits.items() if values.size > 1}
    fills = limits["inflow"].any() and _top_up(store, study.step_hours) == 0
    return {key: builder.add_profile(values) for key, values in limits.items()} | {
        "key": stream_key(store.model.name, store.copy, "energy"),
        "varies": ALL_VARY if varying - {"inflow"} else len(varying),
        "filling": builder.add_profile(_summed_inflow(limits, study)) if fills else NONE,
        "guide": NONE if guide is None else builder.add_profile(guide),
        "budget": builder.add_profile(store.budget),
        "set_aside": builder.add_profile(store.set_aside),
        "ample_from": builder.add_profile(store.ample_from),
        "first_start": tables.add([*store.chances.cumsum(), *store.shares]),
        "starts": len(store.shares),
        "first_period": tables.add([*store.period_starts, study.steps]),
    }


def _top_up(store: StoreLimits, hours: float) -> float:
    """The power that keeps a full store full against its self-discharge.

    It is infinite if no steady power does, so that the store must be dispatched in every step.
    """
    limits = store.limits
    if not store.dwindles:
        return 0.0
    if any(values.size > 1 for values in limits.values()) or limits["inflow"].any():
        return math.inf
    first = {key: values.item() for key, values in limits.items()}
    top_up = first["energy"] * (1 - first["retention"]) / (first["charge_efficiency"] * hours)
    return top_up if 0 < top_up <= min(first["pump_power"], first["charge_power"]) else math.inf


def _summed_inflow(limits: dict[str, Floats], study: Study) -> Array:
    """The energy that a store's inflow has offered it before each step. The difference of two
    entries is what it gained over steps that were skipped."""
    gains = np.minimum(limits["inflow"], limits["charge_power"]) * limits["charge_efficiency"]
    gains = np.broadcast_to(gains * study.step_hours, (len(gains), study.steps))
    return np.hstack([np.zeros((len(gains), 1)), gains.cumsum(axis=1)])


def _programme(builder: Builder, response: DemandResponse) -> dict[str, Any]:
    """The PROGRAMME record of a demand response programme. A limit that is not given is
    infinite."""

    def given(key: str, default: Any) -> Any:
        return default if getattr(response, key) is None else getattr(response, key)

    hours = builder.study.step_hours
    limits = ("hours_per_call", "hours_per_year", "calls_per_day", "calls_per_year")
    payback = response.payback_hours and min(response.payback_hours / hours, builder.steps)
    return {key: given(key, math.inf) for key in limits} | {
        "hours_between_calls": min(given("hours_between_calls", 0.0), builder.study.hours),
        "growth": (1 + given("interest", 0.0)) ** hours,
        "payback_efficiency": given("payback_efficiency", 1.0),
        "payback_steps": NONE if payback is None else math.floor(payback + 1e-9),
        "payback_power": builder.add_profile(given("payback_power", response.power)),
        "most_debt": builder.add_profile(given("energy", math.inf)),
    }
