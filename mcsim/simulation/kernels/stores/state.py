"""Keeps the stores up to date between dispatches: their limits, outages, budgets and levels.

The dispatch runs in two cases, without load transfer and with it. They share the levels of the
first until load is carried, and again once their levels agree.
"""

from mcsim.simulation.kernels.data.columns import UNITS_ALONE_LOLE, USES
from mcsim.simulation.kernels.data.layout import ADJUSTED, NONE, PLAIN, Profiles, System, Year
from mcsim.simulation.kernels.data.records import Record, unsigned
from mcsim.simulation.kernels.data.store_layout import ALL_VARY, FULL, Stores
from mcsim.simulation.kernels.drawing.processes import share_at, value_at
from mcsim.simulation.kernels.drawing.random import choose, stream_of
from mcsim.simulation.kernels.jit import inlined
from mcsim.simulation.kernels.stores.ordering import TICK_HOURS
from mcsim.simulation.kernels.stores.response import calls_agree, copy_calls, restart_calls


@inlined
def restart_stores(stores: Stores, system: System, year: Year) -> None:
    """Start a year: draw each store's share of its budget, and set its level from that. A store
    that carries its level takes it from the year before instead."""
    status, case = stores.status[0], stores.cases[PLAIN]
    status.next_change, status.cases_differ = 0, False
    case.can_charge = case.is_stranded = case.is_calling = False
    case.planned_at, case.planned_until, case.available = 0, 0, 0.0
    for index in range(len(stores.table)):
        schedule = stores.schedules[index]
        stream = stream_of(year.key, schedule.key)
        start, _ = choose(stores.tables, schedule.first_start, schedule.starts, stream)
        schedule.drawn_share = stores.tables[schedule.first_start + schedule.starts + start]
        schedule.period = stores.table[index].next_change = 0
        _renew(stores, system, year, index)
    restart_calls(stores)
    if len(stores.carried):
        _take_over(stores)
    for index in stores.pumping:
        case.can_charge |= lowest_level(stores, index) < FULL * stores.table[index].energy
    stores.cases[ADJUSTED].can_charge = case.can_charge


@inlined
def _take_over(stores: Stores) -> None:
    """Give the stores that carry their levels those that the year before left in each case."""
    separate_cases(stores)
    for index in range(len(stores.table)):
        if stores.table[index].carries:
            stores.table[index].renewed_to = stores.carried[PLAIN, index]
            for case in range(2):
                stores.levels[case, index] = stores.carried[case, index]
    stores.status[0].cases_differ = not cases_agree(stores)


@inlined
def finish_stores(stores: Stores, system: System, year: Year, rested_from: int) -> None:
    """End a year whose steps from `rested_from` were skipped. Count each programme's USES in the
    year's outcome, and keep any levels that are carried over."""
    column = UNITS_ALONE_LOLE - len(USES) * len(stores.programmes)
    for calls in stores.calls[PLAIN]:
        year.outcome[column], year.outcome[column + 1] = calls.year_calls, calls.year_hours
        year.outcome[column + 2] = calls.year_energy
        column += len(USES)
    if len(stores.carried):
        steps = system.settings[0].steps
        for index in stores.fed:
            if rested_from < steps:
                _catch_up(stores, system, year, index, rested_from, steps)
        adjusted = stores.levels[stores.status[0].cases_differ]
        for index in range(len(stores.table)):
            if stores.table[index].carries:
                stores.carried[PLAIN, index] = stores.levels[PLAIN, index]
                stores.carried[ADJUSTED, index] = adjusted[index]


@inlined
def _renew(stores: Stores, system: System, year: Year, index: int) -> None:
    """Set a store's level, in both cases, to its budget for the period that it has just entered."""
    store, schedule = stores.table[index], stores.schedules[index]
    store.renewed_to = budget_of(schedule, system.profiles, year.weather, 0)
    ample_from = value_at(system.profiles, schedule.ample_from, year.weather, schedule.period)
    store.is_ample = store.renewed_to >= ample_from
    stores.levels[PLAIN, index] = stores.levels[ADJUSTED, index] = store.renewed_to


@inlined
def budget_of(schedule: Record, profiles: Profiles, weather: int, ahead: int) -> float:
    """A store's first level in the period that is `ahead` periods after its current one."""
    budget = value_at(profiles, schedule.budget, weather, schedule.period + ahead)
    set_aside = value_at(profiles, schedule.set_aside, weather, schedule.period + ahead)
    return max(schedule.drawn_share * budget - set_aside, 0.0)


@inlined
def wake_stores(stores: Stores, system: System, year: Year, rested_from: int, step: int) -> None:
    """Bring the stores to `step`, after the steps from `rested_from` were skipped.

    It adds what those steps did to the levels, and reads this step's limits, outages and budgets.
    """
    profiles, weather = system.profiles, year.weather
    for index in stores.fed:
        store, schedule = stores.table[index], stores.schedules[index]
        if rested_from < step:
            _catch_up(stores, system, year, index, rested_from, step)
        read_limits(store, schedule, profiles, weather, step)
        if schedule.varies == ALL_VARY:
            _update_power(store)
            _note_change(stores, store.pumps)
    if step >= stores.status[0].next_change:
        _follow_changes(stores, system, year, step)


@inlined
def read_limits(
    store: Record, schedule: Record, profiles: Profiles, weather: int, step: int
) -> None:
    """Give a store those of its LIMITS that vary, as they are in `step`."""
    if schedule.varies:
        store.inflow = value_at(profiles, schedule.inflow, weather, step)
    if schedule.varies == ALL_VARY:
        store.power = value_at(profiles, schedule.power, weather, step)
        store.energy = value_at(profiles, schedule.energy, weather, step)
        store.floor = value_at(profiles, schedule.floor, weather, step)
        store.pump_power = value_at(profiles, schedule.pump_power, weather, step)
        store.charge_power = value_at(profiles, schedule.charge_power, weather, step)
        store.discharge_power = value_at(profiles, schedule.discharge_power, weather, step)
        store.charge_efficiency = value_at(profiles, schedule.charge_efficiency, weather, step)
        efficiency = value_at(profiles, schedule.discharge_efficiency, weather, step)
        store.discharge_efficiency = efficiency
        store.retention = value_at(profiles, schedule.retention, weather, step)


@inlined
def _catch_up(
    stores: Stores, system: System, year: Year, index: int, rested_from: int, step: int
) -> None:
    """Apply to one store the steps that were skipped: its inflow filled it, or it leaked while on
    outage. A working store that leaks was kept full."""
    store, filling = stores.table[index], stores.schedules[index].filling
    for case in range(1 + stores.status[0].cases_differ):
        level = stores.levels[case, index]
        if filling != NONE:
            filled = value_at(system.profiles, filling, year.weather, step)
            filled -= value_at(system.profiles, filling, year.weather, rested_from)
            level = min(level + filled, store.energy)
        elif store.retention < 1 and store.share == 0:
            for _ in range(step - rested_from):
                level *= store.retention
        stores.levels[case, index] = level
        stores.cases[case].order_is_stale = True


@inlined
def _follow_changes(stores: Stores, system: System, year: Year, step: int) -> None:
    """Apply the failures, repairs and new budgets up to `step`, and note when the next is due."""
    soonest = system.settings[0].steps
    for index in range(len(stores.table)):
        store = stores.table[index]
        if store.next_change <= step:
            schedule, history = stores.schedules[index], system.histories[store.history]
            store.share = share_at(system, history, year, step)
            _update_power(store)
            while period_start(stores, schedule, 1) <= step:
                schedule.period += 1
                _renew(stores, system, year, index)
            store.next_change = int(min(history.next_change + 1, period_start(stores, schedule, 1)))
        soonest = min(soonest, store.next_change)
    stores.status[0].next_change = soonest
    _note_change(stores, False)


@inlined
def period_start(stores: Stores, schedule: Record, ahead: int) -> float:
    """The first step of the period that is `ahead` periods after a store's current one."""
    return stores.tables[unsigned(schedule.first_period + schedule.period + ahead)]


@inlined
def _update_power(store: Record) -> None:
    """Work out a store's working power, and the factor that gives its time-to-go."""
    store.outlet = store.power * store.share
    power = min(store.outlet, store.discharge_power)
    store.ticks_per_energy = store.discharge_efficiency / (power * TICK_HOURS) if power > 0 else 0.0


@inlined
def _note_change(stores: Stores, may_have_room: bool) -> None:
    """Flag that the stores' order may have changed, and that one may now be able to charge."""
    for case in stores.cases:
        case.order_is_stale = True
        case.can_charge |= case.is_stranded | may_have_room


@inlined
def separate_cases(stores: Stores) -> None:
    """Give the case with load transfer its own copy of the stores' state, from now on."""
    stores.cases[ADJUSTED] = stores.cases[PLAIN]
    stores.cases[ADJUSTED].order_is_stale = stores.status[0].cases_differ = True
    for index in range(len(stores.table)):
        stores.levels[ADJUSTED, index] = stores.levels[PLAIN, index]
        for lead in range(stores.targets.shape[1]):
            stores.targets[ADJUSTED, lead, index] = stores.targets[PLAIN, lead, index]
    copy_calls(stores)


@inlined
def lowest_level(stores: Stores, index: int) -> float:
    """The lower of a store's levels in the two cases."""
    return min(stores.levels[PLAIN, index], stores.levels[stores.status[0].cases_differ, index])


@inlined
def cases_agree(stores: Stores) -> bool:
    """Whether the stores are in the same state in both cases, so that one dispatch serves both."""
    for index in range(len(stores.table)):
        if stores.levels[PLAIN, index] != stores.levels[ADJUSTED, index]:
            return False
        for lead in range(stores.targets.shape[1]):
            if stores.targets[PLAIN, lead, index] != stores.targets[ADJUSTED, lead, index]:
                return False
    plain, adjusted = stores.cases[PLAIN], stores.cases[ADJUSTED]
    is_in_step = plain.planned_at == adjusted.planned_at
    return is_in_step and plain.planned_until == adjusted.planned_until and calls_agree(stores)
