"""Tests whether a correction can change a study's figures. `corrections` has the table of them.

A test may be true of a study whose figures did not change, but is never false of one whose did.
Formats 1 and 2 counted days as spans of 24 hours from the first step, and later ones count calendar
days. The functions whose names end in `_moved` find where that matters.
"""

from collections import Counter
from typing import TYPE_CHECKING

import numpy as np

from mcsim.model import DemandResponse, Study, rules
from mcsim.model.checks.budgets import days_from_first_step, renewal_steps
from mcsim.model.series import values_of

if TYPE_CHECKING:
    from mcsim.simulation.arrays.store_limits import StoreLimits


def has_plentiful_hydro(study: Study) -> bool:
    """Whether hydro may recharge a battery, or run as a plain unit beside other stores or areas."""
    stores = _stores(study)
    has_company = len(stores) > 1 or bool(study.areas)
    return any(store.recharges or (has_company and store.may_be_ample) for store in stores)


def rounding_can_decide(study: Study) -> bool:
    """Whether a rounding error could have changed what the study's stores did.

    That is so if two stores compete for a turn to discharge or to charge, if a store may only just
    count as hydro that recharges others, or if a store is so large that the rounding of its level
    can pass for a shortfall.
    """
    stores = [store for store in _stores(study) if not store.is_always_ample]
    rivals = Counter(store.model.priority for store in stores)
    return bool(stores) and (
        max(rivals.values()) > 1
        or sum(store.pumps for store in stores) > 1
        or any(store.recharges for store in stores)
        or rules.level_drift(study) > rules.shortfall_tolerance(study)
    )


def can_charge_while_discharging(study: Study) -> bool:
    """Whether a store could have been discharged and charged in the same step.

    That needs hydro that recharges batteries. Either a battery may be called before it, or it can
    store energy itself.
    """
    stores = _stores(study)
    batteries = [store.model.priority for store in stores if store.pumps and not store.recharges]
    return any(
        hydro.model.priority >= min(batteries) or hydro.pumps or _stores_inflow_at_a_loss(hydro)
        for hydro in stores
        if hydro.recharges and not hydro.is_always_ample
    )


def idle_store_dwindles(study: Study) -> bool:
    """Whether a store that is called after another can lose energy while it waits."""
    stores = _stores(study)
    first = min((store.model.priority for store in stores), default=0)
    return any(s.dwindles and not s.pumps and s.model.priority > first for s in stores)


def debt_can_pass_its_limit(study: Study) -> bool:
    """Whether any demand response can come to owe more than its energy limit."""
    return any(_can_pass_limit(each, study.step_hours) for each in study.demand_response)


def days_moved(study: Study) -> bool:
    """Whether calendar days divide the steps otherwise than spans of 24 hours from the first."""
    return not np.array_equal(rules.day_starts(study), days_from_first_step(study))


def daily_peaks_moved(study: Study) -> bool:
    """Whether the steps of the daily peaks differ from the highest in each span of 24 hours."""
    if not all(load.chronological for load in study.loads):
        return False
    starts, length = days_from_first_step(study), rules.steps_per_day(study)
    for load in (rules.system_load(study), *(each.values() for each in study.loads)):
        padded = np.pad(load, ((0, 0), (0, -study.steps % length)), constant_values=-np.inf)
        highest = padded.reshape(len(load), -1, length).argmax(axis=2) + starts
        if not np.array_equal(highest, rules.daily_peak_steps(study, load)):
            return True
    return False


def daily_budgets_moved(study: Study) -> bool:
    """Whether any daily energy budget is renewed at other steps than every 24 hours."""
    daily = (unit for unit in study.energy_limited if unit.period == "day")
    spans = days_from_first_step(study)
    return any(not np.array_equal(renewal_steps(study, unit), spans) for unit in daily)


def daily_calls_moved(study: Study) -> bool:
    """Whether any demand response has a limit on calls per day, and the days have moved."""
    return any(each.calls_per_day for each in study.demand_response) and days_moved(study)


def _stores(study: Study) -> list["StoreLimits"]:
    """Give the limits of every store. A study without any is spared importing the simulator."""
    if not (study.storage or study.reservoirs or study.energy_limited or study.demand_response):
        return []
    from mcsim.simulation.arrays.store_limits import store_limits

    return store_limits(study)


def _stores_inflow_at_a_loss(store: "StoreLimits") -> bool:
    """Whether a store can charge from its own inflow, and loses energy in doing so."""
    limits = store.limits
    loses = min(limits["charge_efficiency"].min(), limits["discharge_efficiency"].min()) < 1
    return bool(loses and limits["inflow"].any() and limits["charge_power"].any())


def _can_pass_limit(programme: DemandResponse, step_hours: float) -> bool:
    """Whether a debt at one step's limit, with its interest, can be above the next step's."""
    if programme.energy is None:
        return False
    limit, growth = values_of(programme.energy), (1 + (programme.interest or 0.0)) ** step_hours
    before, after = (limit[:, :-1], limit[:, 1:]) if limit.shape[1] > 1 else (limit, limit)
    return bool((before * growth > after).any())
