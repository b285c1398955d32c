"""Demand response: when a programme may be called, and the load that it owes afterwards.

A programme is dispatched as a store. Before each step, `offer_response` sets its level to the
energy that its limits let it give. After the step, `settle_response` counts what it gave. A *call*
is an unbroken run of steps in which it gives power.
"""

from mcsim.simulation.kernels.data.layout import ADJUSTED, NONE, PLAIN, Network, System, Year
from mcsim.simulation.kernels.data.records import Array, Record
from mcsim.simulation.kernels.data.store_layout import Stores
from mcsim.simulation.kernels.drawing.processes import value_at
from mcsim.simulation.kernels.jit import called, inlined
from mcsim.simulation.kernels.network.flow import INWARD, move
from mcsim.simulation.kernels.recording.tally import day_of

_NEVER = -(1 << 40)
"""As the last step of a call, this is so long ago that no pause is still running."""
_ROUNDING_HOURS = 1e-9


@inlined
def restart_calls(stores: Stores) -> None:
    """Start a year with no calls and no debts."""
    for index in range(len(stores.programmes)):
        calls = stores.calls[PLAIN, index]
        calls.debt = calls.call_hours = calls.year_hours = calls.year_energy = 0.0
        calls.deadline = calls.day = calls.day_calls = calls.year_calls = 0
        calls.last_step = _NEVER


@inlined
def copy_calls(stores: Stores) -> None:
    """Copy the calls and debts of the case without load transfer to the case with it."""
    for index in range(len(stores.programmes)):
        source, calls = stores.calls[PLAIN, index], stores.calls[ADJUSTED, index]
        calls.debt, calls.deadline, calls.day = source.debt, source.deadline, source.day
        calls.call_hours, calls.year_hours = source.call_hours, source.year_hours
        calls.day_calls, calls.year_calls = source.day_calls, source.year_calls
        calls.last_step, calls.year_energy = source.last_step, source.year_energy


@inlined
def calls_agree(stores: Stores) -> bool:
    """Whether both cases have used every programme alike, and neither owes any load."""
    agree = True
    for index in range(len(stores.programmes)):
        one, other = stores.calls[PLAIN, index], stores.calls[ADJUSTED, index]
        agree &= (one.debt == 0) & (other.debt == 0) & (one.last_step == other.last_step)
        agree &= (one.call_hours == other.call_hours) & (one.year_hours == other.year_hours)
        agree &= (one.day == other.day) & (one.day_calls == other.day_calls)
        agree &= one.year_calls == other.year_calls
    return agree


@called
def offer_response(stores: Stores, system: System, year: Year, case: int, step: int) -> None:
    """Set each programme's level to the energy that it may give from this step on.

    Its debt first grows by the interest, and any part above the limit is set apart as `excess`.
    """
    for index in range(len(stores.programmes)):
        programme, calls = stores.programmes[index], stores.calls[case, index]
        store = stores.table[programme.store]
        most_debt = value_at(system.profiles, programme.most_debt, year.weather, step)
        owed = calls.debt * programme.growth
        calls.debt = min(owed, most_debt)
        calls.excess = owed - calls.debt
        hours = _hours_allowed(programme, calls, system.settings[0], step)
        level = 0.0
        if hours > _ROUNDING_HOURS and store.outlet > 0:
            level = min(store.outlet * hours, most_debt - calls.debt)
        stores.cases[case].order_is_stale |= level != stores.levels[case, programme.store]
        stores.levels[case, programme.store], store.given = level, 0.0


@inlined
def _hours_allowed(programme: Record, calls: Record, settings: Record, step: int) -> float:
    """For how many more hours a programme may run, in the call that is going on or in a new one."""
    in_call, pause = programme.hours_per_call, step - 1 - calls.last_step
    if pause == 0:
        in_call -= calls.call_hours
    elif (
        pause * settings.step_hours < programme.hours_between_calls - _ROUNDING_HOURS
        or calls.year_calls >= programme.calls_per_year
        or (calls.day == day_of(settings, step) and calls.day_calls >= programme.calls_per_day)
    ):
        return 0.0
    return min(in_call, programme.hours_per_year - calls.year_hours)


@called
def settle_response(
    stores: Stores,
    network: Network | None,
    system: System,
    year: Year,
    supply: Array,
    unmet: Array,
    case: int,
    step: int,
) -> float:
    """Count this step's calls, and repay debts from the surplus.

    A debt that is overdue or above its limit becomes unserved load. That is added to `unmet`, and
    its total power is returned.
    """
    settings, overdue = system.settings[0], 0.0
    hours, tolerance = settings.step_hours, settings.store_tolerance
    for index in range(len(stores.programmes)):
        programme, calls = stores.programmes[index], stores.calls[case, index]
        store = stores.table[programme.store]
        if store.given > tolerance:
            count_call(calls, settings, step)
            if programme.payback_steps != NONE:
                if calls.debt == 0:
                    calls.deadline = min(step + programme.payback_steps, settings.steps - 1)
                calls.debt += store.given * hours
        elif calls.debt > 0:
            gain = programme.payback_efficiency * hours
            power = value_at(system.profiles, programme.payback_power, year.weather, step)
            wanted = min(power * store.share, calls.debt / gain)
            calls.debt -= gain * move(network, store.area, wanted, supply, INWARD, settings.noise)
        lost = calls.excess if calls.excess > tolerance * hours else 0.0
        if calls.debt <= tolerance * hours:
            calls.debt = 0.0
        elif step == calls.deadline:
            lost, calls.debt = lost + calls.debt, 0.0
        if lost > 0:
            unmet[store.area] += lost / hours
            overdue += lost / hours
    return overdue


@inlined
def count_call(calls: Record, settings: Record, step: int) -> None:
    """Count a step in which a programme ran, as a new call unless it ran in the step before."""
    if calls.last_step != step - 1:
        day = day_of(settings, step)
        calls.day_calls = calls.day_calls + 1 if day == calls.day else 1
        calls.day, calls.call_hours = day, 0.0
        calls.year_calls += 1
    calls.call_hours += settings.step_hours
    calls.year_hours += settings.step_hours
    calls.last_step = step


@inlined
def count_energy(stores: Stores, case: int, settings: Record) -> None:
    """Add the load that each programme has dropped in this step to its energy for the year."""
    for index in range(len(stores.programmes)):
        given = stores.table[stores.programmes[index].store].given
        if given > settings.store_tolerance:
            stores.calls[case, index].year_energy += given * settings.step_hours


@inlined
def owes_load(stores: Stores, case: int) -> bool:
    """Whether any programme has a debt to repay in this case."""
    owes = False
    for index in range(len(stores.programmes)):
        owes |= stores.calls[case, index].debt > 0
    return owes
