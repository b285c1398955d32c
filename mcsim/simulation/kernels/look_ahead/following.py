"""Dispatches a step by the operator's plan, ahead of the rules.

`give_unneeded` serves the load with what the stores hold above their targets. The rules then serve
any rest from below the targets, since load that is shed now is as bad as load that is shed later.
`charge_to_targets` comes before the rules' own charging.
"""

from mcsim.simulation.kernels.data.layout import NONE, Balance, Network, System, Year
from mcsim.simulation.kernels.data.operator_layout import Operator
from mcsim.simulation.kernels.data.records import Record
from mcsim.simulation.kernels.data.store_layout import (
    CHARGE,
    DISCHARGE,
    OF_CHARGE,
    SCRATCH,
    WANTING,
    Stores,
)
from mcsim.simulation.kernels.jit import called, inlined
from mcsim.simulation.kernels.network.flow import forget_dead_ends
from mcsim.simulation.kernels.stores.charging import hand_out
from mcsim.simulation.kernels.stores.discharging import give, rank_for_discharge, spare_power
from mcsim.simulation.kernels.stores.ordering import sort_order, time_to_go
from mcsim.simulation.kernels.stores.response import count_call

_FREE_WATER, _BATTERIES, _THE_REST = range(3)
"""The rounds in which stores give the energy that they do not need."""
_LONGER_THAN_ANY_TIME_TO_GO = 2.0**40


@inlined
def give_unneeded(
    operator: Operator | None,
    system: System,
    balance: Balance,
    stores: Stores,
    network: Network | None,
    year: Year,
    case: int,
    step: int,
    lead: int,
    shortfall: float,
) -> float:
    """Cover as much of `shortfall` as the energy above the targets can, and return the rest.

    Inflow and spare water go first. The batteries come next, since a surplus may refill them for
    nothing. Scarce water and demand response come last.
    """
    if operator is None:
        return shortfall
    settings = system.settings[0]
    rank_for_discharge(stores, case)
    if network is not None:
        forget_dead_ends(network)
    for turn in range(_THE_REST + 1):
        for index in stores.orders[DISCHARGE]:
            if shortfall <= settings.noise:
                return 0.0
            store = stores.table[index]
            if turn == _FREE_WATER:
                most = _free_water(system, stores, year, index, case, step)
            else:
                is_its_turn = (turn == _THE_REST) == operator.roles[index].waits_for_batteries
                most = store.outlet if is_its_turn else 0.0
            if most > 0:
                offer = min(most, _unneeded_power(settings, stores, case, lead, index))
                given = give(settings, balance, network, store, offer)
                _draw(settings, stores, case, index, given)
                shortfall -= given
    return shortfall


@inlined
def _free_water(
    system: System, stores: Stores, year: Year, index: int, case: int, step: int
) -> float:
    """The power that a store offers ahead of the batteries: its inflow, and any spare water. Hydro
    keeps scarce inflow, unless storing it would lose some."""
    store = stores.table[index]
    if not store.recharges:
        return store.stored
    is_lossy = store.charge_efficiency * store.discharge_efficiency < 1
    spare = spare_power(system, stores, year, index, case, step)
    return max(spare, store.stored if is_lossy else 0.0)


@inlined
def _above_target(settings: Record, stores: Stores, case: int, lead: int, index: int) -> float:
    """The power that a store could forgo storing in this step, and still end it at its target. It
    is negative if the store needs more than it has set aside."""
    store = stores.table[index]
    target = min(store.floor + stores.targets[case, lead, index], store.energy)
    above = stores.levels[case, index] - target
    if above > 0:
        return store.stored + above * store.discharge_efficiency / settings.step_hours
    return store.stored + above / (store.charge_efficiency * settings.step_hours)


@inlined
def _unneeded_power(settings: Record, stores: Stores, case: int, lead: int, index: int) -> float:
    """The power that a store can still give in this step, without ending it below its target."""
    store, above = stores.table[index], _above_target(settings, stores, case, lead, index)
    free = min(store.outlet, store.stored + store.discharge_power) - store.given
    return min(free, above) if above > settings.noise else 0.0


@inlined
def _draw(settings: Record, stores: Stores, case: int, index: int, power: float) -> None:
    """Take `power` from the inflow that a store has set aside, and the rest from its level."""
    store = stores.table[index]
    diverted = min(power, store.stored)
    store.stored -= diverted
    store.outlet -= diverted
    if power > diverted:
        drawn = (power - diverted) * settings.step_hours / store.discharge_efficiency
        stores.levels[case, index] = max(stores.levels[case, index] - drawn, store.floor)
        store.given += power - diverted
        stores.cases[case].order_is_stale = True
        stores.cases[case].can_charge |= store.pumps


@inlined
def charge_to_targets(
    operator: Operator | None,
    system: System,
    balance: Balance,
    stores: Stores,
    network: Network | None,
    case: int,
    step: int,
    lead: int,
) -> None:
    """Charge the stores that are below their targets, and count the calls that this takes.

    The stores that lose least in a round trip are charged first, since energy is what is short.
    """
    if operator is None or lead == NONE:
        return
    settings, count = system.settings[0], 0
    for index in stores.pumping:
        store = stores.table[index]
        wanted = -_above_target(settings, stores, case, lead, index)
        wanted = min(wanted, store.charge_power - store.withheld - store.stored)
        store.wanted = min(wanted, store.pump_power * store.share)
        if store.wanted > settings.noise and store.given == 0:
            waiting = operator.roles[index].loss_rank * _LONGER_THAN_ANY_TIME_TO_GO
            waiting += time_to_go(store, stores.levels[case, index])
            stores.orders[WANTING, count], stores.urgencies[OF_CHARGE, count] = index, waiting
            count += 1
    if count:
        _share_unneeded(operator, settings, balance, stores, network, case, lead, count)
    stores.cases[case].is_calling = False
    for number in range(len(stores.programmes)):
        calls, store = stores.calls[case, number], stores.table[stores.programmes[number].store]
        is_called = store.given > settings.store_tolerance or operator.stays_open[number]
        if is_called and calls.last_step != step:
            count_call(calls, settings, step)
        stores.cases[case].is_calling |= calls.last_step == step
        operator.stays_open[number] = False


@called
def _share_unneeded(
    operator: Operator,
    settings: Record,
    balance: Balance,
    stores: Stores,
    network: Network | None,
    case: int,
    lead: int,
    count: int,
) -> None:
    """Give the `count` stores that want power the surplus, and then what other stores do not need.

    What they get joins the inflow that they have set aside, and is stored with it.
    """
    rank_for_discharge(stores, case)
    sort_order(stores.urgencies[OF_CHARGE], count, stores.orders[CHARGE], stores.orders[SCRATCH])
    supply = balance.supply
    hand_out(stores, network, count, supply, settings.noise, False)
    for index in stores.orders[DISCHARGE]:
        offer = _unneeded_power(settings, stores, case, lead, index)
        if offer > 0 and operator.roles[index].charges_others:
            area = stores.table[index].area
            surplus = supply[area]
            supply[area] += offer
            given = hand_out(stores, network, count, supply, settings.noise, False)
            supply[area] = surplus
            _draw(settings, stores, case, index, given)
    for entry in range(count):
        store = stores.table[stores.orders[WANTING, entry]]
        store.stored += store.taken
        store.pumped, store.taken = store.taken, 0.0
