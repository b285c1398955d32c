"""Writes down what the operator expects of the steps ahead.

The load, output series, inflow and maintenance are known. Everything that is drawn at random is
taken to stay as it is now: outages, Weibull wind and Markov river flows. So are the ties' limits.
"""

from mcsim.simulation.kernels.data.layout import ADJUSTED, Balance, System, Year
from mcsim.simulation.kernels.data.operator_layout import Operator
from mcsim.simulation.kernels.data.store_layout import Stores
from mcsim.simulation.kernels.jit import inlined
from mcsim.simulation.kernels.stores.ordering import usable
from mcsim.simulation.kernels.stores.state import budget_of, period_start, read_limits


@inlined
def forecast_margins(
    operator: Operator, system: System, balance: Balance, year: Year, case: int, step: int
) -> int:
    """Fill in the expected margins, and return how many leads matter.

    Those after the last deficit, with the contingency, ask nothing of the stores.
    """
    reserve, leads = system.demand.reserve[year.scenario], 0
    for area in range(len(balance.margin)):
        luck, offset = operator.luck[area], balance.margin[area] - reserve[area, step]
        luck.relief = min(luck.contingency, luck.most_weather - offset)
        for lead in range(min(len(operator.margins), reserve.shape[1] - step)):
            margin = operator.margins[lead, area] = reserve[area, step + lead] + offset
            if margin < luck.contingency:
                leads = max(leads, lead + 1)
        if case == ADJUSTED:
            operator.margins[0, area] -= balance.backlog[area]
    return leads


@inlined
def forecast_store(
    operator: Operator,
    system: System,
    stores: Stores,
    year: Year,
    index: int,
    case: int,
    step: int,
    leads: int,
) -> None:
    """Fill in one store's prospects, and add to the margins what it gives without stored energy.

    The most that it could hold is its level, with all its inflow, and with all that its pumps could
    add in the whole horizon. So a battery may be full at any lead, and a lake is what it is.
    """
    hours, schedule = system.settings[0].step_hours, stores.schedules[index]
    operator.future[0] = stores.table[index]
    store, role, periods = operator.future[0], operator.roles[index], 0
    level, kept = 0.0 if role.is_response else stores.levels[case, index], 1.0
    for lead in range(leads):
        if lead:
            read_limits(store, schedule, system.profiles, year.weather, step + lead)
            kept = store.retention
            level *= kept
            if period_start(stores, schedule, periods + 1) <= step + lead:
                periods, kept, store.is_ample = periods + 1, 0.0, False
                level = budget_of(schedule, system.profiles, year.weather, periods)
        prospect, power = operator.prospects[lead, index], store.power * store.share
        held = min(store.inflow, store.charge_power)
        direct = min(store.inflow - held, power)
        if store.is_ample or role.is_firm:
            direct = power = min(power, store.inflow + store.discharge_power)
        operator.margins[lead, store.area] += direct
        prospect.outlet = min(power - direct, held + store.discharge_power)
        prospect.gain = store.charge_efficiency * hours
        prospect.drain, prospect.kept = hours / store.discharge_efficiency, kept
        prospect.pump_power = min(store.pump_power * store.share, store.charge_power - held)
        prospect.inflow = held * prospect.gain
        pumped = prospect.pump_power * prospect.gain * len(operator.margins) if lead else 0.0
        prospect.most = usable(store, min(level + pumped, store.energy))
        level = min(level + prospect.inflow, store.energy)
