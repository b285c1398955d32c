"""Decides when the operator makes a new plan, and makes it.

A plan is wanted only in a step in which the stores have something to do. Such a step is never
skipped, so the plans are the same whichever other steps are visited.

A plan lasts until the first step in which a target may matter, and from then on for a few steps.
None lasts beyond the next multiple of half the horizon, so that the two cases fall into step again.
While calls are at stake, it lasts for one step. It ends at once if the available capacity changes
by more than half the contingency.
"""

import math

from mcsim.simulation.kernels.data.layout import NONE, Balance, Network, System, Year
from mcsim.simulation.kernels.data.operator_layout import Operator
from mcsim.simulation.kernels.data.store_layout import FULL, Stores
from mcsim.simulation.kernels.jit import called, inlined
from mcsim.simulation.kernels.look_ahead.calls import plan_calls
from mcsim.simulation.kernels.look_ahead.forecast import forecast_margins, forecast_store
from mcsim.simulation.kernels.look_ahead.targets import find_needs
from mcsim.simulation.kernels.stores.ordering import usable

_HOURS_OF_A_TIGHT_PLAN = 3


@inlined
def revise_plan(
    operator: Operator | None,
    system: System,
    balance: Balance,
    stores: Stores,
    network: Network | None,
    year: Year,
    case: int,
    step: int,
    shortfall: float,
) -> int:
    """Make a new plan if one is due, and return the row of `stores.targets` for this step. That is
    NONE if there is no operator, or if the stores have nothing to do."""
    if operator is None:
        return NONE
    plan, has_work = stores.cases[case], shortfall > 0
    for index in stores.pumping:
        store = stores.table[index]
        is_full = stores.levels[case, index] >= FULL * store.energy * store.retention
        has_work |= (store.share > 0) & (not is_full)
    if not (has_work or plan.is_calling):
        return NONE
    available, allowed_change = 0.0, system.settings[0].tolerance
    for area in range(len(balance.margin)):
        available += balance.margin[area] - system.demand.reserve[year.scenario, area, step]
        allowed_change += operator.luck[area].contingency / 2
    for store in stores.table:
        available += store.power * store.share
    if network is not None:
        for arc in network.arcs:
            available += arc.capacity
    if step >= plan.planned_until or abs(available - plan.available) > allowed_change:
        plan.planned_at, plan.available = step, available
        plan.planned_until = _make_plan(
            operator, system, balance, stores, network, year, case, step
        )
    return step - plan.planned_at


@called
def _make_plan(
    operator: Operator,
    system: System,
    balance: Balance,
    stores: Stores,
    network: Network | None,
    year: Year,
    case: int,
    step: int,
) -> int:
    """Fill in the case's targets from `step` onwards, and return the step at which they lapse."""
    settings, targets = system.settings[0], stores.targets[case]
    leads = forecast_margins(operator, system, balance, year, case, step)
    for index in range(len(stores.table)):
        forecast_store(operator, system, stores, year, index, case, step, leads)
    if network is not None:
        for arc in network.arcs:
            arc.saved_flow = arc.flow
    unserved = find_needs(operator, settings, stores, network, leads, leads, False)
    lasts = len(targets) - step % len(targets)
    least = max(int(_HOURS_OF_A_TIGHT_PLAN / settings.step_hours), 1)
    for index in range(len(stores.table)):
        left = usable(stores.table[index], stores.levels[case, index])
        for lead in range(len(targets)):
            need = operator.needs[lead, index] if lead < leads else 0.0
            targets[lead, index] = math.inf if operator.roles[index].is_last_resort else need
            if lead < leads:  # a target cannot matter before the store could be down to it
                prospect = operator.prospects[lead, index]
                left = left if prospect.kept else prospect.most  # a budget is renewed
                left -= prospect.outlet * prospect.drain
                if need > max(left, settings.store_tolerance):
                    lasts = min(lasts, max(lead, least))
    may_call = len(operator.scheduled) > 0 and unserved > settings.store_tolerance
    if may_call and plan_calls(operator, settings, stores, network, case, step, leads):
        lasts = 1
    if network is not None:
        for arc in network.arcs:
            arc.flow = arc.saved_flow
    return step + lasts
