"""Describes batteries, reservoirs, energy-limited units and demand response in the same terms."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mcsim.model import DemandResponse, EnergyLimitedUnit, Reservoir, Storage, Study, periods
from mcsim.model.checks.budgets import renewal_steps
from mcsim.model.series import Floats, Ints, values_of
from mcsim.simulation.arrays.builder import by_name

AnyStore = Storage | Reservoir | EnergyLimitedUnit | DemandResponse

_UNLIMITED = {
    "energy": math.inf,
    "floor": 0.0,
    "inflow": 0.0,
    "pump_power": 0.0,
    "charge_power": math.inf,
    "discharge_power": math.inf,
    "charge_efficiency": 1.0,
    "discharge_efficiency": 1.0,
    "retention": 1.0,
}
"""The limits that a store has unless its kind gives others. `store_layout.LIMITS` explains them."""
_LEAST_HOURS_TO_RECHARGE = 24.0
"""Hydro may recharge batteries only if its energy lasts this long at full power."""
_LEAST_SHARE_OF_PERIOD_TO_RECHARGE = 0.25
"""A budget that is renewed often may do so if it lasts for this share of its period."""
_ROUNDING = 1e-12


@dataclass
class StoreLimits:
    """One copy of a store. Its arrays broadcast to (weather years, steps), or to (weather years,
    periods) where they are by period."""

    model: AnyStore
    copy: int
    limits: dict[str, Floats]
    budget: Floats
    """The energy of each period. The level is renewed to a share of this, less `set_aside`."""
    shares: Floats
    """The shares of the budget that a year may draw, with the probabilities `chances`."""
    chances: Floats = field(default_factory=lambda: np.ones(1))
    period_starts: Ints = field(default_factory=lambda: np.zeros(1, np.int64))
    set_aside: Floats = field(default_factory=lambda: values_of(0))
    """By period, the energy that its minimum output uses up."""
    ample_from: Floats = field(default_factory=lambda: values_of(math.inf))
    """By period, the level from which it is *ample*: it cannot run out, and runs as a
    plain unit."""
    recharges: bool = False
    """Whether it is hydro that may recharge other stores."""
    releases: bool = False
    """Whether it has a `max_level`, above which its water may be generated."""
    carries: bool = False
    """Whether it keeps its level from one year to the next."""

    @property
    def pumps(self) -> bool:
        """Whether it can charge from the grid."""
        return bool(self.limits["pump_power"].any())

    @property
    def dwindles(self) -> bool:
        """Whether its level can fall while it is not used, by a leak or a limit that falls."""
        return bool((self.limits["retention"] < 1).any() or self.limits["energy"].size > 1)

    @property
    def may_be_ample(self) -> bool:
        """Whether it is ample in any period of any year."""
        return bool((self.shares.max() * self.budget - self.set_aside >= self.ample_from).any())

    @property
    def is_always_ample(self) -> bool:
        """Whether it is ample in every period of every year."""
        least = (self.shares.min() * self.budget - self.set_aside).clip(0)
        return bool((least >= self.ample_from).all())


def store_copies(study: Study) -> list[tuple[AnyStore, int]]:
    """Each store with the number of each of its copies, in the order of the kernel's table."""
    stores: list[AnyStore] = [
        *study.storage, *study.reservoirs, *study.energy_limited, *study.demand_response
    ]  # fmt: skip
    return [(s, copy) for s in by_name(stores) for copy in range(1, getattr(s, "count", 1) + 1)]


def rated_power(study: Study, store: AnyStore, copy: int) -> Floats:
    """The most power that one copy of a store can give, after any maintenance."""
    if isinstance(store, EnergyLimitedUnit):
        return store.scheduled_capacity(copy, study.steps, study.step_hours)
    return values_of(store.power)


def store_limits(study: Study) -> list[StoreLimits]:
    """Describe every copy of every store, in the order of the kernel's table.

    Hydro recharges others only if there is a battery to recharge. A store is never run as a plain
    unit if it pumps, carries its level over, or must wait for stores of a lower priority.
    """
    stores = [_describe(study, store, copy) for store, copy in store_copies(study)]
    first_priority = min((store.model.priority for store in stores), default=0)
    has_battery = any(store.pumps and not store.recharges for store in stores)
    for store in stores:
        store.recharges &= has_battery
        if store.model.priority > first_priority or store.pumps or store.carries:
            store.ample_from = values_of(math.inf)
    return stores


def _describe(study: Study, store: AnyStore, copy: int) -> StoreLimits:
    """Describe one copy of a store, without regard to the study's other stores."""
    limits = {key: values_of(value) for key, value in _UNLIMITED.items()}
    limits["power"] = rated_power(study, store, copy)
    if isinstance(store, DemandResponse):
        return StoreLimits(store, copy, limits, budget=values_of(0), shares=np.zeros(1))
    if isinstance(store, EnergyLimitedUnit):
        return _with_budget(study, store, copy, limits)
    given: dict[str, Any] = {key: getattr(store, key, None) for key in limits}
    given["charge_efficiency"], given["discharge_efficiency"] = store.efficiencies
    if isinstance(store, Storage):
        given["pump_power"] = store.power if store.charge_power is None else store.charge_power
    limits |= {key: values_of(value) for key, value in given.items() if value is not None}
    limits["retention"] = (1 - values_of(store.self_discharge)) ** study.step_hours
    start = limits["energy"][:, :1]
    limits["floor"], limits["energy"] = store.level_range
    described = StoreLimits(store, copy, limits, start, np.array([store.initial_charge]))
    described.carries = study.simulation.carry_over is not None
    if isinstance(store, Reservoir):
        if store.max_level is not None:
            described.budget = np.minimum(start * store.initial_charge, limits["energy"][:, :1])
            described.shares, described.releases = np.ones(1), True
        power = np.minimum(limits["power"], limits["discharge_power"]).max()
        usable = (limits["energy"] - limits["floor"]).max()
        described.recharges = _lasts(usable, power, _LEAST_HOURS_TO_RECHARGE)
        lasts = _cannot_empty(study, limits, described.budget[:, 0] * described.shares[0])
        described.ample_from = np.where(lasts, 0.0, math.inf)[:, None]
    return described


def _with_budget(
    study: Study, unit: EnergyLimitedUnit, copy: int, limits: dict[str, Floats]
) -> StoreLimits:
    """Describe an energy-limited unit. Its minimum output becomes an inflow that cannot be held,
    and the energy for that is set aside from its budget."""
    starts = renewal_steps(study, unit)

    def energy_of(power: Floats) -> Floats:
        return periods.energy_by_period(power, starts, study.steps, study.step_hours)

    budget, shares = unit.budgets
    limits["energy"] = values_of(budget.max())
    must_run = values_of(0)
    if values_of(unit.min_power).any():  # an inflow that cannot be held is generated
        must_run = np.minimum(values_of(unit.min_power), limits["power"])
        limits |= {"inflow": must_run, "charge_power": values_of(0)}
        limits["discharge_power"] = limits["power"] - must_run
    hours = study.hours / len(starts) * _LEAST_SHARE_OF_PERIOD_TO_RECHARGE
    return StoreLimits(
        unit,
        copy,
        limits,
        budget,
        shares,
        np.array(unit.energy_probabilities),
        starts,
        set_aside=energy_of(must_run),
        ample_from=energy_of(limits["power"] * (1 - _ROUNDING) - must_run),
        recharges=_lasts(budget.max(), unit.rating, min(hours, _LEAST_HOURS_TO_RECHARGE)),
    )


def _lasts(energy: float, power: float, hours: float) -> bool:
    """Whether `energy` gives `power` for `hours`. Exactly enough does, however it was rounded."""
    return bool(energy >= hours * power * (1 - _ROUNDING) > 0)


def _cannot_empty(study: Study, limits: dict[str, Floats], start: Floats) -> Any:
    """For each weather year, whether a reservoir could run at full power in every step from the
    level `start`, and never be below its floor.

    A sum that ignores spills and leaks rules most out quickly. The level is followed step by step
    only if some weather year passes that test.
    """
    hours, inflow = study.step_hours, limits["inflow"]
    drawn = np.minimum(limits["power"], inflow + limits["discharge_power"]) - inflow
    gains = np.where(
        drawn > 0,
        -drawn * hours / limits["discharge_efficiency"],
        np.minimum(-drawn, limits["charge_power"]) * limits["charge_efficiency"] * hours,
    )
    shape = np.broadcast_shapes((1, study.steps), *(values.shape for values in limits.values()))
    by_step = gains, limits["retention"], limits["energy"], limits["floor"]
    gains, kept, size, floor = (np.broadcast_to(values, shape) for values in by_step)
    lasts = (start[:, None] + gains.cumsum(axis=1) - floor).min(axis=1) >= -_ROUNDING * size[:, 0]
    level = start
    for step in range(study.steps if lasts.any() else 0):
        level = np.minimum(level * kept[:, step], size[:, step]) + gains[:, step]
        level = np.minimum(level, size[:, step])
        lasts &= level - floor[:, step] >= -_ROUNDING * size[:, 0]
    return lasts
