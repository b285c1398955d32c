"""Finds the energy that each store needs, by dispatching the forecast backwards in time.

After the last step no store needs anything. Going back, each deficit adds to the need of the stores
that will meet it, and each surplus or inflow takes from that need, since it can be stored later. A
store's *slack* is the most that it could hold, less its need. Deficits go to the stores whose slack
would last longest, so a lake takes all that it has power for, and the batteries only the rest.
Surplus goes to those whose slack is shortest. This is the time-to-go rule with time reversed.
"""

from mcsim.simulation.kernels.data.layout import Network
from mcsim.simulation.kernels.data.operator_layout import Operator
from mcsim.simulation.kernels.data.records import Array, Record
from mcsim.simulation.kernels.data.store_layout import CHARGE, OF_CHARGE, SCRATCH, Stores
from mcsim.simulation.kernels.jit import called, inlined
from mcsim.simulation.kernels.network.flow import (
    INWARD,
    OUTWARD,
    cover_deficits,
    forget_dead_ends,
    move,
)
from mcsim.simulation.kernels.stores.ordering import sort_order, time_to_go


@called
def find_needs(
    operator: Operator,
    settings: Record,
    stores: Stores,
    network: Network | None,
    leads: int,
    reach: int,
    is_lucky: bool,
) -> float:
    """Fill `operator.needs` for the first `reach` of so many `leads`, and return the energy that
    would go unserved in them.

    A pass that reaches less than all the leads goes on from the needs that an earlier pass left
    there. After the present step, each area has its relief if it `is_lucky`, and otherwise suffers
    its contingency.
    """
    supply, unmet, unserved = operator.pools[0], operator.pools[1], 0.0
    need = operator.needs[len(operator.needs) - 1]
    for index in range(len(need)):
        need[index] = operator.needs[reach - 1, index] if reach < leads else 0.0
    for lead in range(reach - 1, -1, -1):
        prospects, deficit = operator.prospects[lead], 0.0
        for area in range(len(supply)):
            margin, luck = operator.margins[lead, area], operator.luck[area]
            if lead:
                margin += luck.relief if is_lucky else -luck.contingency
            supply[area], unmet[area] = max(margin, 0.0), max(-margin, 0.0)
        if network is not None:
            cover_deficits(network, supply, unmet, settings.noise)
        for area in range(len(supply)):
            deficit += unmet[area]
        must_charge = False
        for index in range(len(need)):
            operator.needs[lead, index] = need[index]
            need[index] -= prospects[index].inflow
            must_charge |= (need[index] > 0) & (prospects[index].pump_power > 0)
        if deficit > settings.noise or must_charge:
            _rank_by_slack(stores, prospects, need)
            deficit = _meet_deficit(stores, network, prospects, need, unmet, deficit, settings)
            if must_charge:
                _charge(stores, network, prospects, need, supply, settings.noise)
        unserved += deficit * settings.step_hours
        for index in range(len(need)):
            prospect = prospects[index]
            if need[index] > prospect.most:
                unserved += (need[index] - prospect.most) / prospect.drain * settings.step_hours
                need[index] = prospect.most
            need[index] = (
                need[index] / prospect.kept if min(need[index], prospect.kept) > 0 else 0.0
            )
    return unserved


@inlined
def _rank_by_slack(stores: Stores, prospects: Array, need: Array) -> None:
    """Sort the stores by how long their slack would last, longest first, into the row CHARGE."""
    urgencies = stores.urgencies[OF_CHARGE]
    for index in range(len(need)):
        store = stores.table[index]
        urgencies[index] = -time_to_go(store, store.floor + prospects[index].most - need[index])
        store.wanted = 0.0
    sort_order(urgencies, len(need), stores.orders[CHARGE], stores.orders[SCRATCH])


@inlined
def _free_power(store: Record, prospect: Record, need: float) -> float:
    """The power that a store could still give. Its `wanted` holds what the pass has it give in
    this step so far, or less than 0 if it charges."""
    return min(prospect.outlet - store.wanted, (prospect.most - need) / prospect.drain)


@inlined
def _meet_deficit(
    stores: Stores,
    network: Network | None,
    prospects: Array,
    need: Array,
    unmet: Array,
    deficit: float,
    settings: Record,
) -> float:
    """Have the stores meet an expected `deficit`, which raises their needs. Returns the rest."""
    if network is not None:
        forget_dead_ends(network)
    for index in stores.orders[CHARGE]:
        if deficit <= settings.noise:
            return 0.0
        store = stores.table[index]
        offer = _free_power(store, prospects[index], need[index])
        if offer > 0:
            store.wanted = move(network, store.area, offer, unmet, OUTWARD, settings.noise)
            need[index] += store.wanted * prospects[index].drain
            deficit -= store.wanted
    return deficit


@inlined
def _charge(
    stores: Stores,
    network: Network | None,
    prospects: Array,
    need: Array,
    supply: Array,
    noise: float,
) -> None:
    """Lower the stores' needs by an expected surplus, and then the batteries' by hydro, whose own
    need rises."""
    lacking = _hand_out(stores, network, prospects, need, supply, noise, False)
    for index in stores.orders[CHARGE]:
        hydro = stores.table[index]
        if lacking > noise and hydro.recharges and hydro.wanted >= 0:
            surplus = supply[hydro.area]
            supply[hydro.area] += max(_free_power(hydro, prospects[index], need[index]), 0.0)
            offered = supply[hydro.area]
            lacking = _hand_out(stores, network, prospects, need, supply, noise, True)
            need[index] += (offered - supply[hydro.area]) * prospects[index].drain
            supply[hydro.area] = surplus


@inlined
def _hand_out(
    stores: Stores,
    network: Network | None,
    prospects: Array,
    need: Array,
    supply: Array,
    noise: float,
    by_hydro: bool,
) -> float:
    """Give `supply` to the stores with a need, shortest slack first, and return the power that the
    batteries could still take. Power that is given `by_hydro` goes to batteries alone."""
    if network is not None:
        forget_dead_ends(network)
    lacking = 0.0
    for position in range(len(need) - 1, -1, -1):
        index = stores.orders[CHARGE, position]
        store, prospect = stores.table[index], prospects[index]
        if need[index] > 0 and store.wanted <= 0 and not (by_hydro and store.recharges):
            wanted = min(prospect.pump_power + store.wanted, need[index] / prospect.gain)
            taken = move(network, store.area, wanted, supply, INWARD, noise) if wanted > 0 else 0.0
            need[index] -= taken * prospect.gain
            store.wanted -= taken
            lacking += 0.0 if store.recharges else wanted - taken
    return lacking
