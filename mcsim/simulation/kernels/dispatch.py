"""Serves one step: generation, then help over ties, then stores; what is left charges them."""

from mcsim.simulation.kernels.data.columns import TALLY_COUNT
from mcsim.simulation.kernels.data.layout import ADJUSTED, PLAIN, Balance, Network, System, Year
from mcsim.simulation.kernels.data.records import Array, Record
from mcsim.simulation.kernels.data.store_layout import Stores
from mcsim.simulation.kernels.jit import inlined
from mcsim.simulation.kernels.look_ahead.following import charge_to_targets, give_unneeded
from mcsim.simulation.kernels.look_ahead.plans import revise_plan
from mcsim.simulation.kernels.network.flow import cover_deficits, forget_dead_ends
from mcsim.simulation.kernels.network.sharing import share_help
from mcsim.simulation.kernels.network.ties import count_limiting_ties
from mcsim.simulation.kernels.stores.charging import charge
from mcsim.simulation.kernels.stores.discharging import discharge, take_inflow
from mcsim.simulation.kernels.stores.response import count_energy, offer_response, settle_response


@inlined
def dispatch(
    system: System,
    balance: Balance,
    stores: Stores | None,
    network: Network | None,
    year: Year,
    case: int,
    step: int,
) -> float:
    """Serve one step in one case. Leave each area's shortfall in `balance.unmet`, and return their
    sum."""
    settings = system.settings[0]
    areas = 1 if network is None else settings.areas
    net, supply, unmet = balance.net, balance.supply, balance.unmet
    for area in range(areas):
        net[area] = balance.margin[area] - (balance.backlog[area] if case == ADJUSTED else 0.0)
    if stores is not None:
        has_stored = take_inflow(stores, case, settings.step_hours, net)
        if len(stores.programmes):
            offer_response(stores, system, year, case, step)
    for area in range(areas):
        supply[area], unmet[area] = max(net[area], 0.0), max(-net[area], 0.0)
    if network is not None:
        cover_deficits(network, supply, unmet, settings.noise)
    shortfall = _shortfall(unmet, areas, settings.tolerance)
    if stores is not None:
        stores.status[0].has_discharged = shortfall > 0
        operator = stores.operator
        lead = revise_plan(operator, system, balance, stores, network, year, case, step, shortfall)
    if stores is not None and shortfall > 0:
        shortfall = give_unneeded(
            operator, system, balance, stores, network, year, case, step, lead, shortfall
        )
        if shortfall > 0:
            discharge(system, balance, stores, network, year, case, step, shortfall, has_stored)
        shortfall = _shortfall(unmet, areas, settings.store_tolerance)
    if network is not None and shortfall > 0:
        shortfall = _share_shortfall(settings, balance, network, case, year.outcome)
    if stores is not None:
        if len(stores.programmes):
            if network is not None:
                forget_dead_ends(network)
            shortfall += settle_response(stores, network, system, year, supply, unmet, case, step)
        charge_to_targets(operator, system, balance, stores, network, case, step, lead)
        if len(stores.programmes):
            count_energy(stores, case, settings)
        charge(system, balance, stores, network, year, case, step)
    return shortfall


@inlined
def _shortfall(unmet: Array, areas: int, tolerance: float) -> float:
    """Clear what is only rounding from `unmet`, and return the sum of the rest."""
    total = 0.0
    for area in range(areas):
        if unmet[area] <= tolerance:
            unmet[area] = 0.0
        total += unmet[area]
    return total


@inlined
def _share_shortfall(
    settings: Record, balance: Balance, network: Network, case: int, outcome: Array
) -> float:
    """Split the shortfall fairly if several areas compete for help, and count the ties that held
    help back. Returns the total shortfall."""
    deficits, tolerance = 0, settings.store_tolerance
    for area in range(settings.areas):
        deficits += balance.net[area] < -tolerance
    if deficits > 1:
        share_help(network, balance.net, balance.supply, balance.unmet, tolerance, settings.noise)
    shortfall = _shortfall(balance.unmet, settings.areas, tolerance)
    if case == PLAIN:
        for area in range(settings.areas):
            network.nodes[area].has_spare |= balance.supply[area] > tolerance
        column = settings.rows * TALLY_COUNT
        count_limiting_ties(network, balance.unmet, tolerance, settings.step_hours, outcome, column)
    return shortfall
