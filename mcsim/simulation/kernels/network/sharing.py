"""Splits a shortfall between areas in a way that depends on neither their order nor their names."""

from mcsim.simulation.kernels.data.layout import Network
from mcsim.simulation.kernels.data.records import Array
from mcsim.simulation.kernels.jit import called, inlined
from mcsim.simulation.kernels.network.flow import (
    INWARD,
    OUTWARD,
    clear_flows,
    forget_dead_ends,
    mark_reachable,
    route,
)

_JUST_BELOW = 1 - 2.0**-52


@called
def share_help(
    network: Network, net: Array, supply: Array, unmet: Array, tolerance: float, noise: float
) -> None:
    """Work out the step's flows again from the areas' `net` margins, so that help is shared fairly.

    The ties still deliver the most that they can. A short area is *closed*: it passes nothing on.
    Areas that compete have equal shares of their deficits covered, as far as the ties allow. An
    area that then lacks no more than `tolerance` is opened and lets power through, for another
    round. The result is left in `supply` and `unmet`.
    """
    clear_flows(network)
    for area in range(len(net)):
        supply[area], unmet[area] = max(net[area], 0.0), max(-net[area], 0.0)
        if unmet[area] > tolerance:
            _set_closed(network, area, True)
    opened = True
    while opened:
        sharing = 0
        for node in network.nodes:
            node.sharing = node.closed
            sharing += node.sharing
        while sharing:
            sharing -= _cover_equal_shares(network, supply, unmet, noise)
        opened = False
        for area in range(len(net)):
            if network.nodes[area].closed and unmet[area] <= tolerance:
                _set_closed(network, area, False)
                opened = True
    for area in range(len(net)):
        if network.nodes[area].closed:
            _set_closed(network, area, False)


@inlined
def _set_closed(network: Network, area: int, closed: bool) -> None:
    """Close an area by taking away the capacity of the arcs that leave it, or open it again."""
    node = network.nodes[area]
    node.closed = closed
    for entry in range(node.first_arc, node.end_arc):
        arc = network.arcs[network.arcs_out[entry]]
        arc.saved_capacity, arc.capacity = arc.capacity, 0.0 if closed else arc.saved_capacity


@inlined
def _cover_equal_shares(network: Network, supply: Array, unmet: Array, noise: float) -> int:
    """Cover the largest share of their deficits that all the competing areas can get.

    The first trial is a share of 1. A trial that fails shows a set of areas whose ties are full,
    and what they received together gives a lower share to try (Dinkelbach's method). The areas that
    limit the final share can get no more, so they retire from the competition. Returns how many
    retired.
    """
    nodes = network.nodes
    for area in range(len(nodes)):
        nodes[area].saved_supply, nodes[area].held_back = supply[area], nodes[area].sharing
    for arc in network.arcs:
        arc.saved_flow = arc.flow
    share = 1.0
    while True:
        forget_dead_ends(network)
        satisfied = True
        for area in range(len(nodes)):
            if nodes[area].sharing:
                wanted = share * unmet[area]
                nodes[area].received = route(network, area, wanted, supply, INWARD, noise)
                satisfied &= wanted - nodes[area].received <= 2 * noise
        if satisfied:
            break
        reached = mark_reachable(network, supply, OUTWARD, noise)
        received = wanted = 0.0
        for area in range(len(nodes)):
            nodes[area].held_back = nodes[area].sharing and nodes[area].visit != reached
            if nodes[area].held_back:
                received, wanted = received + nodes[area].received, wanted + unmet[area]
        if wanted == 0:  # only rounding noise was missing, so no area can be singled out
            for node in nodes:
                node.held_back = node.sharing
        if wanted == 0 or received >= share * wanted:
            break
        share = min(received / wanted, share * _JUST_BELOW)
        for area in range(len(nodes)):
            supply[area] = nodes[area].saved_supply
        for arc in network.arcs:
            arc.flow = arc.saved_flow
    retired = 0
    for area in range(len(nodes)):
        if nodes[area].sharing:
            unmet[area] -= nodes[area].received
        if nodes[area].held_back:
            nodes[area].sharing, retired = False, retired + 1
    return retired
