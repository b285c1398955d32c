"""The first half of the stores' dispatch in a step: their inflow, and the power that they give."""

from mcsim.simulation.kernels.data.layout import Balance, Network, System, Year
from mcsim.simulation.kernels.data.records import Array, Record, unsigned
from mcsim.simulation.kernels.data.store_layout import CHARGE, DISCHARGE, SCRATCH, Stores
from mcsim.simulation.kernels.drawing.processes import value_at
from mcsim.simulation.kernels.jit import inlined
from mcsim.simulation.kernels.network.flow import OUTWARD, forget_dead_ends, move
from mcsim.simulation.kernels.stores.ordering import sort_order, time_to_go, usable
from mcsim.simulation.kernels.stores.state import period_start

_EMPTY = 1e-13
"""Less than this share of a store's energy above its floor is only what rounding left."""
_AMPLY = 1.001
"""A store with more than this many steps of energy can surely give its full power, which spares a
slow division."""


@inlined
def take_inflow(stores: Stores, case: int, hours: float, net: Array) -> bool:
    """Apply self-discharge, and set each store's inflow aside to be stored at the end of the step.

    Inflow that does not fit is generated, and added to its area's `net` margin, or else it spills.
    So is the water above a `max_level` that has fallen. Inflow that a store needs to reach its
    floor is stored at once, so the load cannot have it. Returns whether any inflow was set aside.
    """
    levels, flags, has_stored = stores.levels[case], stores.cases[case], False
    for index in stores.fed:
        store, before = stores.table[index], levels[index]
        level = levels[index] = min(before * store.retention, store.energy)
        if level != before:
            flags.order_is_stale = flags.can_charge = True
        store.stored = store.withheld = store.given = store.taken = store.pumped = 0.0
        store.outlet = store.power * store.share
        if store.is_ample:  # its limit cannot bind, so it is a plain unit
            store.given = min(store.outlet, store.inflow + store.discharge_power)
            net[store.area] += store.given
            store.outlet = 0.0
        elif store.inflow > 0:
            room = (store.energy - level) / (store.charge_efficiency * hours)
            store.stored = min(store.inflow, store.charge_power, room)
            overflow = min(store.inflow - store.stored, store.outlet)
            net[store.area] += overflow
            store.outlet -= overflow
            if level < store.floor:
                _withhold(store, levels, index, hours)
            has_stored |= store.stored > 0
        if store.releases and before * store.retention > level:
            net[store.area] += _release(store, before * store.retention - level, hours)
    return has_stored


@inlined
def _withhold(store: Record, levels: Array, index: int, hours: float) -> None:
    """Lift a store that is below its floor towards it, with the inflow that was set aside."""
    gain = store.charge_efficiency * hours
    store.withheld = min(store.stored, (store.floor - levels[index]) / gain)
    store.stored -= store.withheld
    levels[index] = min(levels[index] + store.withheld * gain, store.floor)


@inlined
def _release(store: Record, excess: float, hours: float) -> float:
    """Generate as much as a full store's outlet allows of the energy `excess`, which it may no
    longer hold. Returns the power."""
    free = min(store.outlet, store.discharge_power)
    power = min(excess * store.discharge_efficiency / hours, free)
    store.outlet = free - power
    return power


@inlined
def rank_for_discharge(stores: Stores, case: int) -> None:
    """Put the stores in order of discharge: by rising priority, and then longest time-to-go first.

    With several priorities, all are sorted by time-to-go, and then dealt out in that order to the
    part of the list that their priority has.
    """
    urgencies, order, count = stores.urgencies[case], stores.orders[DISCHARGE], len(stores.table)
    if stores.cases[case].order_is_stale:
        stores.cases[case].order_is_stale = False
        for index in range(count):
            urgencies[index] = -time_to_go(stores.table[index], stores.levels[case, index])
    if len(stores.priority_starts) == count:  # the order never changes
        return
    if len(stores.priority_starts) == 1:
        sort_order(urgencies, count, order, stores.orders[SCRATCH])
        return
    sort_order(urgencies, count, stores.orders[CHARGE], stores.orders[SCRATCH])
    free = stores.orders[SCRATCH]
    for priority in range(len(stores.priority_starts)):
        free[priority] = stores.priority_starts[priority]
    for index in stores.orders[CHARGE]:
        order[free[stores.table[index].priority]] = index
        free[stores.table[index].priority] += 1


@inlined
def discharge(
    system: System,
    balance: Balance,
    stores: Stores,
    network: Network | None,
    year: Year,
    case: int,
    step: int,
    shortfall: float,
    has_stored: bool,
) -> None:
    """Cover as much of `shortfall` as the stores can, and take it off `balance.unmet`.

    First the inflow that was set aside is diverted to the load, if any store `has_stored` some.
    Then the levels are drawn on, in the order of discharge.

    Before the first battery is drawn on, hydro gives the water that it can spare. It would
    otherwise recharge that battery in the same step, and the round trip would waste water.
    """
    rank_for_discharge(stores, case)
    settings, order = system.settings[0], stores.orders[DISCHARGE]
    hours, may_spare = settings.step_hours, stores.status[0].recharges != 0
    if network is not None:
        forget_dead_ends(network)
    for position in range(len(order) if has_stored else 0):
        store = stores.table[order[position]]
        given = give(settings, balance, network, store, min(store.stored, store.outlet))
        store.stored -= given
        store.outlet -= given
        shortfall -= given
        if shortfall <= settings.noise:
            return
    for position in range(len(order)):
        index = order[position]
        store = stores.table[index]
        energy = usable(store, stores.levels[case, index])
        if may_spare and store.pumps and not store.recharges:
            may_spare = False
            shortfall = _give_spare_water(
                system, balance, stores, network, year, case, step, shortfall, position
            )
            if shortfall <= settings.noise:
                return
        offer = min(store.discharge_power, store.outlet)
        offer -= store.given if store.gives_twice else 0.0
        if energy * store.discharge_efficiency <= offer * hours * _AMPLY:
            offer = min(offer, energy * store.discharge_efficiency / hours)
        given = give(settings, balance, network, store, offer)
        shortfall -= given
        draw_down(stores, case, index, given, hours)
        if shortfall <= settings.noise:
            return


@inlined
def _give_spare_water(
    system: System,
    balance: Balance,
    stores: Stores,
    network: Network | None,
    year: Year,
    case: int,
    step: int,
    shortfall: float,
    after: int,
) -> float:
    """Let the hydro that comes after position `after` in the order of discharge give the water that
    it can spare now. Returns the shortfall that is left."""
    settings = system.settings[0]
    for position in range(after + 1, len(stores.table)):
        index = stores.orders[DISCHARGE, unsigned(position)]
        if stores.table[index].recharges:
            spare = spare_power(system, stores, year, index, case, step)
            given = give(settings, balance, network, stores.table[index], spare)
            draw_down(stores, case, index, given, settings.step_hours)
            shortfall -= given
            if shortfall <= settings.noise:
                break
    return shortfall


@inlined
def give(
    settings: Record, balance: Balance, network: Network | None, store: Record, offer: float
) -> float:
    """Serve unmet load with up to `offer` from a store, and return the power that was used."""
    if offer <= 0:
        return 0.0
    given = move(network, store.area, offer, balance.unmet, OUTWARD, settings.noise)
    if network is not None:
        balance.net[store.area] += given
        network.nodes[store.area].has_spare |= offer - given > settings.store_tolerance
    return given


@inlined
def draw_down(stores: Stores, case: int, index: int, power: float, hours: float) -> None:
    """Take from a store's level the energy for `power` that it has given."""
    if power > 0:
        store = stores.table[index]
        left = stores.levels[case, index] - power * hours / store.discharge_efficiency
        is_empty = left - store.floor <= _EMPTY * store.energy
        left = stores.levels[case, index] = store.floor if is_empty else left
        store.given = power + (store.given if store.gives_twice else 0.0)
        stores.urgencies[case, index] = -time_to_go(store, left)
        stores.cases[case].can_charge |= store.pumps


@inlined
def spare_power(
    system: System, stores: Stores, year: Year, index: int, case: int, step: int
) -> float:
    """The power that a hydro store can still give in this step without going below its guide curve.

    The guide curve is the larger of two levels: the period's energy in proportion to the time left,
    and the energy that the rest of the period is expected to need. Both lie above its floor.
    """
    hydro, schedule = stores.table[index], stores.schedules[index]
    guide = value_at(system.profiles, schedule.guide, year.weather, step)
    free = min(hydro.outlet, hydro.discharge_power) - hydro.given
    if free <= 0 or stores.levels[case, index] <= guide:  # as is usual when water is scarce
        return 0.0
    start, end = period_start(stores, schedule, 0), period_start(stores, schedule, 1)
    unspent = usable(hydro, hydro.renewed_to) * (end - step - 1) / (end - start)
    guide = max(guide, hydro.floor + unspent)
    above = stores.levels[case, index] - guide
    power = above * hydro.discharge_efficiency / system.settings[0].step_hours
    return min(power, free)
