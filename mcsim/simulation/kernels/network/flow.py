"""Moves as much power between areas as the ties allow: a maximum flow.

It uses shortest augmenting paths (Edmonds and Karp). Power moves between one area and a *pool*,
which is an array of what each area has to give, or of what each wants. Flows add up over the calls
within a step, so a later call can reroute an earlier one but never takes its power away.
"""

from mcsim.simulation.kernels.data.layout import Network
from mcsim.simulation.kernels.data.records import Array, Record, unsigned
from mcsim.simulation.kernels.jit import called, inlined

INWARD, OUTWARD = 1, 0
"""Power comes to an area from the pool, or goes from it to the pool. For an arc that leaves the
area, `arc ^ direction` is the arc along which the power flows."""


@inlined
def clear_flows(network: Network) -> None:
    """Start a step with no flow on any arc."""
    for arc in network.arcs:
        arc.flow = 0.0


@inlined
def forget_dead_ends(network: Network) -> None:
    """Start a new epoch, in which every area may be searched again.

    The areas that a failed search visited stay cut off, and are not searched again, for as long as
    power goes on moving the same way with the same pool. Call this when either changes.
    """
    network.status[0].epoch += 1


@inlined
def cover_deficits(network: Network, supply: Array, unmet: Array, noise: float) -> None:
    """Start a step's flows, by bringing each area as much of its `unmet` load as `supply`
    can give."""
    clear_flows(network)
    forget_dead_ends(network)
    for area in range(len(unmet)):
        if unmet[area] > noise:
            unmet[area] -= route(network, area, unmet[area], supply, INWARD, noise)
        network.nodes[area].has_spare = False


@inlined
def move(
    network: Network | None, area: int, amount: float, pool: Array, direction: int, noise: float
) -> float:
    """Move power as `route` does, in a system that may have no network, and return the amount.

    No search is made if the area's own part of the pool is enough, or if it is a dead end.
    """
    here = unsigned(0 if network is None else area)
    if network is not None and amount > pool[here]:
        if network.nodes[here].dead_end == network.status[0].epoch:
            return 0.0
        return route(network, area, amount, pool, direction, noise)
    moved = min(amount, pool[here])
    pool[here] -= moved
    return moved


@inlined
def _room(arc: Record) -> float:
    """The further power that an arc can carry, which includes undoing a flow the other way."""
    return arc.capacity - arc.flow


@inlined
def start_search(network: Network) -> int:
    """Return a new number, with which a search marks the areas that it visits."""
    network.status[0].search += 1
    return network.status[0].search


@inlined
def enqueue(network: Network, area: int, search: int, length: int) -> int:
    """Mark an area as visited, add it to a queue of `length` areas, and return the new length."""
    network.nodes[unsigned(area)].visit, network.queue[unsigned(length)] = search, area
    return length + 1


@inlined
def _queue_neighbours(
    network: Network, area: int, length: int, direction: int, search: int, epoch: int, noise: float
) -> int:
    """Queue the unvisited neighbours that power can reach from `area`, or come to it from. Returns
    the queue's new length."""
    node = network.nodes[area]
    for entry in range(node.first_arc, node.end_arc):
        arc = network.arcs_out[unsigned(entry)]
        head = network.arcs[arc].head
        neighbour = network.nodes[head]
        is_new = (neighbour.visit != search) & (neighbour.dead_end != epoch)
        if is_new & (_room(network.arcs[unsigned(arc ^ direction)]) > noise):
            length, neighbour.via = enqueue(network, head, search, length), arc
    return length


@called
def route(
    network: Network, area: int, amount: float, pool: Array, direction: int, noise: float
) -> float:
    """Bring up to `amount` to `area` from the pool (INWARD), or send it to the pool (OUTWARD).

    The area's own part of the pool is used first, and then its direct neighbours'. For the rest, a
    breadth-first search finds the nearest areas that have some, and moves what each path has room
    for. The search starts again whenever a path fills up. If it runs out of areas, they are all
    marked as dead ends. Returns the amount that was moved.
    """
    nodes, arcs, epoch, left = network.nodes, network.arcs, network.status[0].epoch, amount
    moved = min(left, pool[unsigned(area)]) if pool[unsigned(area)] > noise else 0.0
    pool[unsigned(area)] -= moved
    left -= moved
    for entry in range(
        nodes[unsigned(area)].first_arc, nodes[unsigned(area)].end_arc
    ):  # often all it takes
        arc = network.arcs_out[unsigned(entry)]
        moved = min(left, pool[arcs[arc].head], _room(arcs[unsigned(arc ^ direction)]))
        moved = moved if moved > noise else 0.0  # a crumb could break a tie between two stores
        arcs[unsigned(arc ^ direction)].flow += moved
        arcs[unsigned(arc ^ direction ^ 1)].flow -= moved
        pool[arcs[arc].head] -= moved
        left -= moved
        if left <= noise:
            break
    while left > noise:
        search = start_search(network)
        position, length, is_blocked = 0, enqueue(network, area, search, 0), False
        while position < length and not is_blocked:
            partner = network.queue[unsigned(position)]
            if pool[partner] > noise:
                moved, end = min(left, pool[partner]), partner
                while end != area:
                    moved = min(moved, _room(arcs[unsigned(nodes[end].via ^ direction)]))
                    end = arcs[nodes[end].via].tail
                end = partner
                while end != area:
                    arcs[unsigned(nodes[end].via ^ direction)].flow += moved
                    arcs[unsigned(nodes[end].via ^ direction ^ 1)].flow -= moved
                    end = arcs[nodes[end].via].tail
                pool[partner] -= moved
                left -= moved
                if left <= noise:
                    return amount - left
                is_blocked = pool[partner] > noise  # by an arc, so the paths found are out of date
            length = _queue_neighbours(network, partner, length, direction, search, epoch, noise)
            position += 1
        if not is_blocked:
            for position in range(length):
                nodes[network.queue[position]].dead_end = epoch
            break
    return amount - left


@called
def mark_reachable(network: Network, pool: Array, direction: int, noise: float) -> int:
    """Visit the areas that more power could reach from the pool (OUTWARD), or that could send more
    to it (INWARD). Returns the number that they now have as their `visit`."""
    forget_dead_ends(network)
    search, length = start_search(network), 0
    for area in range(len(pool)):
        if pool[area] > noise:
            length = enqueue(network, area, search, length)
    position = 0
    while position < length:
        area, epoch = network.queue[position], network.status[0].epoch
        length = _queue_neighbours(network, area, length, direction, search, epoch, noise)
        position += 1
    return search
