"""Splits a shortfall between areas in a way that depends on neither their order nor their names."""

from mcsim.simulation.kernels.flow import (
    INWARD,
    OUTWARD,
    clear_flows,
    forget_dead_ends,
    mark_reachable,
    route,
)
from mcsim.simulation.kernels.jit import called, inlined
from mcsim.simulation.kernels.layout import Network
from mcsim.simulation.kernels.records import Array

_JUST_BELOW = 1 - 2.0**-52


@called
def share_help(
    network: Network, net: Array, supply: Array, unmet: Array, tolerance: float, noise: float
) -> None:
    """Deliver the most that the ties allow from the `net` margins.

    A short area passes nothing on. Areas that compete have equal shares of their deficits covered,
    as far as the ties allow. An area that is then whole lets power through, for another round.
    An area that lacks no more than `tolerance` is whole.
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
    node = network.nodes[area]
    node.closed = closed
    for entry in range(node.first_arc, node.end_arc):
        arc = network.arcs[network.arcs_out[entry]]
        arc.saved_capacity, arc.capacity = arc.capacity, 0.0 if closed else arc.saved_capacity


@inlined
def _cover_equal_shares(network: Network, supply: Array, unmet: Array, noise: float) -> int:
    """Cover the largest share that all sharing areas can get, and retire those that limit it.

    Each trial that fails shows a set of areas behind a full cut, and so a lower share to try
    (Dinkelbach's method). Returns how many areas retired.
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
