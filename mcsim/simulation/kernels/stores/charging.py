"""The second half of the stores' dispatch in a step: the power and inflow that they store."""

from mcsim.simulation.kernels.data.layout import Balance, Network, System, Year
from mcsim.simulation.kernels.data.records import Array, Record, unsigned
from mcsim.simulation.kernels.data.store_layout import (
    CHARGE,
    DISCHARGE,
    FULL,
    OF_CHARGE,
    SCRATCH,
    WANTING,
    Stores,
)
from mcsim.simulation.kernels.jit import inlined
from mcsim.simulation.kernels.network.flow import INWARD, forget_dead_ends, move
from mcsim.simulation.kernels.stores.discharging import draw_down, rank_for_discharge, spare_power
from mcsim.simulation.kernels.stores.ordering import sort_order, time_to_go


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
    """Charge the stores from the surplus, and then from hydro that has water to spare.

    The inflow that was set aside is added to the levels too. The case's flags are left saying
    whether any store still has room.
    """
    settings, levels, flags = system.settings[0], stores.levels[case], stores.cases[case]
    hours = settings.step_hours
    if flags.can_charge and (
        network is not None or balance.supply[0] > 0 or stores.status[0].recharges
    ):
        count, suffices = _list_wants(balance, stores, case, hours)
        flags.can_charge = False  # `_share_power` sets it again if it draws on hydro with pumps
        if not suffices:
            _share_power(system, balance, stores, network, year, case, step, count)
        can_charge, is_stranded = flags.can_charge != 0, False
        for entry in range(count):
            index = stores.orders[WANTING, entry]
            store = stores.table[index]
            _fill(store, levels, index, store.stored + store.taken, hours)
            has_room = levels[index] < store.energy
            can_charge |= has_room & (store.share > 0)
            is_stranded |= has_room & (store.share == 0)
        flags.can_charge, flags.is_stranded, flags.order_is_stale = can_charge, is_stranded, True
    for index in stores.fed:
        store = stores.table[index]
        if store.is_ample:
            _book_ample(store, levels, index, balance.supply, hours)
        elif store.stored > 0:
            _fill(store, levels, index, store.stored, hours)
            flags.order_is_stale = True


@inlined
def _fill(store: Record, levels: Array, index: int, power: float, hours: float) -> None:
    """Raise a store's level by a step of charging at `power`, which includes its stored inflow."""
    level = levels[index] + power * (store.charge_efficiency * hours)
    levels[index], store.stored = level if level < FULL * store.energy else store.energy, 0.0


@inlined
def _list_wants(balance: Balance, stores: Stores, case: int, hours: float) -> tuple[int, bool]:
    """List the stores that have room, and note in each one's `taken` all the power that it wants.

    Returns how many there are, and whether their own areas have enough surplus for all of them.
    Only then is the power taken out of `balance.supply`.
    """
    count, suffices = 0, True
    for index in stores.pumping:
        stores.orders[WANTING, unsigned(count)] = index
        count += stores.levels[case, index] < stores.table[index].energy
    for area in range(len(balance.supply)):
        balance.net[area] = balance.supply[area]
    for entry in range(count):
        index = stores.orders[WANTING, entry]
        store = stores.table[index]
        room = (store.energy - stores.levels[case, index]) / (store.charge_efficiency * hours)
        room = min(room, store.charge_power - store.withheld) - store.stored
        store.taken = max(min(room, store.pump_power * store.share - store.pumped), 0.0)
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
    """Share power between the `count` stores that want it, when their own areas have too little.

    The store with the shortest time-to-go goes first. The surplus is handed out first, over the
    ties too, and then the spare water of each hydro store that may charge others.
    """
    settings, supply, levels = system.settings[0], balance.supply, stores.levels[case]
    if stores.status[0].recharges:
        rank_for_discharge(stores, case)
    urgencies = stores.urgencies[OF_CHARGE]
    for entry in range(count):
        index = stores.orders[WANTING, entry]
        store = stores.table[index]
        urgencies[entry] = time_to_go(store, levels[index])
        store.wanted, store.taken = store.taken, 0.0
    sort_order(urgencies, count, stores.orders[CHARGE], stores.orders[SCRATCH])
    hand_out(stores, network, count, supply, settings.noise, False)
    for position in range(len(stores.table) if stores.status[0].recharges else 0):
        index = stores.orders[DISCHARGE, position]
        hydro = stores.table[index]
        spare = spare_power(system, stores, year, index, case, step) if hydro.recharges else 0.0
        if spare > settings.noise:
            surplus = supply[hydro.area]
            supply[hydro.area] += spare
            given = hand_out(stores, network, count, supply, settings.noise, True)
            supply[hydro.area] = surplus
            # Hydro first gives up what it was to store, so that it never does both.
            unpumped = min(given, hydro.taken)
            diverted = min(given - unpumped, hydro.stored)
            hydro.taken -= unpumped
            hydro.stored -= diverted
            draw_down(stores, case, index, given - unpumped - diverted, settings.step_hours)


@inlined
def hand_out(
    stores: Stores, network: Network | None, count: int, supply: Array, noise: float, by_hydro: bool
) -> float:
    """Give `supply` to the stores that still want power, in the order of charging, and return the
    total. Power that is given `by_hydro` does not go to other such hydro."""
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
    """Update the level of an ample store, which ran as a plain unit.

    Its level decides nothing, and is kept for replays. It is taken to be the last in its area to
    run, so any surplus there is power that it did not give.
    """
    unused = min(store.given, supply[store.area])
    supply[store.area] -= unused
    store.given -= unused
    gained = store.inflow - store.given
    if gained > 0:
        _fill(store, levels, index, min(gained, store.charge_power), hours)
    else:
        levels[index] = max(levels[index] + gained * hours / store.discharge_efficiency, 0.0)
