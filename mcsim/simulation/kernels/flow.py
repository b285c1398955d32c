"""Maximum flow between areas, by shortest augmenting paths (Edmonds and Karp)."""

from mcsim.simulation.kernels.jit import called, inlined
from mcsim.simulation.kernels.layout import NONE, Array, Network

INWARD, OUTWARD = 1, 0


@inlined
def clear_flows(network: Network) -> None:
    for arc in network.arcs:
        arc.flow = 0.0


@inlined
def _room(network: Network, index: int) -> float:
    arc = network.arcs[index]
    return (0.0 if network.nodes[arc.tail].closed else arc.capacity) - arc.flow


@inlined
def start_search(network: Network) -> int:
    network.queue[-1] += 1
    return network.queue[-1]


@inlined
def enqueue(network: Network, area: int, via: int, length: int) -> int:
    network.nodes[area].visit, network.nodes[area].via = network.queue[-1], via
    network.queue[length] = area
    return length + 1


@inlined
def _spread(network: Network, area: int, length: int, direction: int, noise: float) -> int:
    """Queue the unvisited neighbours that power can reach from `area`, or come to it from."""
    node = network.nodes[area]
    for entry in range(node.first_arc, node.end_arc):
        arc = network.arcs_out[entry]
        neighbour = network.arcs[arc].head
        unvisited = network.nodes[neighbour].visit != network.queue[-1]
        if unvisited and _room(network, arc ^ direction) > noise:
            length = enqueue(network, neighbour, arc, length)
    return length


@called
def route(
    network: Network, area: int, amount: float, pool: Array, direction: int, noise: float
) -> float:
    """Bring up to `amount` to `area` from the pool (INWARD), or send it to the pool (OUTWARD).

    The pool is what each area has to give, or wants. Returns the amount moved.
    """
    left = amount
    while left > noise:
        start_search(network)
        position, length = 0, enqueue(network, area, NONE, 0)
        while position < length and pool[network.queue[position]] <= noise:
            length = _spread(network, network.queue[position], length, direction, noise)
            position += 1
        if position == length:
            break
        partner = network.queue[position]
        moved, arc = min(left, pool[partner]), network.nodes[partner].via
        while arc != NONE:
            moved = min(moved, _room(network, arc ^ direction))
            arc = network.nodes[network.arcs[arc].tail].via
        arc = network.nodes[partner].via
        while arc != NONE:
            network.arcs[arc ^ direction].flow += moved
            network.arcs[arc ^ direction ^ 1].flow -= moved
            arc = network.nodes[network.arcs[arc].tail].via
        pool[partner] -= moved
        left -= moved
    return amount - left


@called
def mark_reachable(network: Network, pool: Array, direction: int, noise: float) -> int:
    """Visit the areas that more power could reach from the pool (OUTWARD), or the reverse.

    Returns the `visit` number that they now carry.
    """
    search, length = start_search(network), 0
    for area in range(len(pool)):
        if pool[area] > noise:
            length = enqueue(network, area, NONE, length)
    position = 0
    while position < length:
        length = _spread(network, network.queue[position], length, direction, noise)
        position += 1
    return search
