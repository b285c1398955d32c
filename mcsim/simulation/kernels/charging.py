"""What the stores take in a step."""

import numpy as np

from mcsim.simulation.kernels.discharging import draw_down, rank_for_discharge, spare_power
from mcsim.simulation.kernels.flow import INWARD, forget_dead_ends, move
from mcsim.simulation.kernels.jit import inlined
from mcsim.simulation.kernels.layout import Balance, Network, System, Year
from mcsim.simulation.kernels.ordering import sort_order, time_to_go
from mcsim.simulation.kernels.records import Array, Record
from mcsim.simulation.kernels.store_layout import (
    CHARGE,
    DISCHARGE,
    FULL,
    OF_CHARGE,
    SCRATCH,
    WANTING,
    Stores,
)

_at = np.uint64


@inlined
def charge(
    system: System,
    balance: Balance,
    stores: Stores,
    network: Network | None,
    year: Year,
    case: int,
    step: int,
) -> None:
    """Charge from the surplus, and then from hydro that has water to spare. Bank the inflow."""
    settings, levels, status = system.settings[0], stores.levels[case], stores.cases[case]
    hours = settings.step_hours
    if status.is_hungry and (
        network is not None or balance.supply[0] > 0 or stores.fleet[0].recharges
    ):
        count, suffices = _list_wants(balance, stores, case, hours)
        status.is_hungry = False  # until hydro with pumps is drawn on, or a store is left with room
        if not suffices:
            _share_power(system, balance, stores, network, year, case, step, count)
        is_hungry, is_stranded = status.is_hungry != 0, False
        for place in range(count):
            index = stores.orders[WANTING, place]
            store = stores.table[index]
            _fill(store, levels, index, store.stored + store.taken, hours)
            has_room = levels[index] < store.energy
            is_hungry |= has_room & (store.share > 0)
            is_stranded |= has_room & (store.share == 0)
        status.is_hungry, status.is_stranded, status.order_is_stale = is_hungry, is_stranded, True
    for index in stores.fed:
        store = stores.table[index]
        if store.is_ample:
            _book_ample(store, levels, index, balance.supply, hours)
        elif store.stored > 0:
            _fill(store, levels, index, store.stored, hours)
            status.order_is_stale = True


@inlined
def _fill(store: Record, levels: Array, index: int, power: float, hours: float) -> None:
    level = levels[index] + power * (store.charge_efficiency * hours)
    levels[index], store.stored = level if level < FULL * store.energy else store.energy, 0.0


@inlined
def _list_wants(balance: Balance, stores: Stores, case: int, hours: float) -> tuple[int, bool]:
    """List the stores that have room, and let each take what it wants.

    Returns how many there are, and whether their own areas have that much for all.
    """
    count, suffices = 0, True
    for index in stores.pumping:
        stores.orders[WANTING, _at(count)] = index
        count += stores.levels[case, index] < stores.table[index].energy
    for area in range(len(balance.supply)):
        balance.net[area] = balance.supply[area]
    for place in range(count):
        index = stores.orders[WANTING, place]
        store = stores.table[index]
        room = (store.energy - stores.levels[case, index]) / (store.charge_efficiency * hours)
        room = min(room, store.charge_power) - store.stored
        store.taken = max(min(room, store.pump_power * store.share), 0.0)
        balance.net[store.area] -= store.taken
        suffices &= balance.net[store.area] >= 0
    for area in range(len(balance.supply) if suffices else 0):
        balance.supply[area] = balance.net[area]
    return count, suffices


@inlined
def _share_power(
    system: System,
    balance: Balance,
    stores: Stores,
    network: Network | None,
    year: Year,
    case: int,
    step: int,
    count: int,
) -> None:
    """There is too little for all, so the shortest time-to-go goes first."""
    settings, supply, levels = system.settings[0], balance.supply, stores.levels[case]
    if stores.fleet[0].recharges:
        rank_for_discharge(stores, case)
    urgencies = stores.urgencies[OF_CHARGE]
    for place in range(count):
        index = stores.orders[WANTING, place]
        store = stores.table[index]
        urgencies[place] = time_to_go(store, levels[index])
        store.wanted, store.taken = store.taken, 0.0
    sort_order(urgencies, count, stores.orders[CHARGE], stores.orders[SCRATCH])
    _hand_out(stores, network, count, supply, settings.noise, False)
    for position in range(len(stores.table) if stores.fleet[0].recharges else 0):
        index = stores.orders[DISCHARGE, position]
        hydro = stores.table[index]
        spare = spare_power(system, stores, year, index, case, step) if hydro.recharges else 0.0
        if spare > settings.noise:
            surplus = supply[hydro.area]
            supply[hydro.area] += spare
            given = _hand_out(stores, network, count, supply, settings.noise, True)
            supply[hydro.area] = surplus
            # Hydro first gives up what it was to store, so that it never does both.
            unpumped = min(given, hydro.taken)
            diverted = min(given - unpumped, hydro.stored)
            hydro.taken -= unpumped
            hydro.stored -= diverted
            draw_down(stores, case, index, given - unpumped - diverted, settings.step_hours)


@inlined
def _hand_out(
    stores: Stores, network: Network | None, count: int, supply: Array, noise: float, by_hydro: bool
) -> float:
    if network is not None:
        forget_dead_ends(network)
    total = 0.0
    for position in range(count):
        store = stores.table[stores.orders[WANTING, stores.orders[CHARGE, position]]]
        if store.wanted > store.taken and not (by_hydro and store.recharges):
            taken = move(network, store.area, store.wanted - store.taken, supply, INWARD, noise)
            store.taken += taken
            total += taken
    return total


@inlined
def _book_ample(store: Record, levels: Array, index: int, supply: Array, hours: float) -> None:
    """An ample store's level decides nothing. For a replay, it is the last in its area to run."""
    unused = min(store.given, supply[store.area])
    supply[store.area] -= unused
    store.given -= unused
    gained = store.inflow - store.given
    if gained > 0:
        _fill(store, levels, index, min(gained, store.charge_power), hours)
    else:
        levels[index] = max(levels[index] + gained * hours / store.discharge_efficiency, 0.0)
