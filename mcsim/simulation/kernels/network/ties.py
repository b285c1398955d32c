"""Works out what the ties can carry, and which of them hold help back from a shortfall."""

from mcsim.simulation.kernels.data.layout import Network, Profiles, System, Year
from mcsim.simulation.kernels.data.records import Array
from mcsim.simulation.kernels.drawing.processes import share_at, value_at
from mcsim.simulation.kernels.jit import called, inlined
from mcsim.simulation.kernels.network.flow import INWARD, enqueue, mark_reachable, start_search


@called
def set_capacities(network: Network, system: System, year: Year, first: int, last: int) -> None:
    """Give each arc a capacity that it is sure to have in every step from `first` to `last`.

    For a single step that is its exact capacity. Over several, a tie that may fail among them
    counts for nothing, and a series counts at its lowest.
    """
    profiles, weather, steps = system.profiles, year.weather, system.settings[0].steps
    if last < network.status[0].steady_until:
        return
    until = float(steps)
    for index in range(len(network.links)):
        link = network.links[index]
        if not link.varies:
            continue
        until = 0.0 if link.has_series else until
        forward = backward = 0.0
        for entry in range(link.first_tie, link.end_tie):
            tie = network.ties[entry]
            history = system.histories[tie.history]
            tie.share = share_at(system, history, year, first)
            until = min(until, history.next_change + 1)
            if tie.share and history.next_change >= last:
                forward += _least(profiles, tie.forward, weather, first, last)
                backward += _least(profiles, tie.backward, weather, first, last)
        out, back = network.arcs[2 * index], network.arcs[2 * index + 1]
        out.capacity = min(forward, _least(profiles, out.interface, weather, first, last))
        back.capacity = min(backward, _least(profiles, back.interface, weather, first, last))
    network.status[0].steady_until = int(until) if int(until) > last else 0


@inlined
def _least(profiles: Profiles, profile: int, weather: int, first: int, last: int) -> float:
    """The lowest value of a profile in the steps from `first` to `last`, both included."""
    least = value_at(profiles, profile, weather, first)
    if profiles.layout[profile].step_stride:
        for step in range(first + 1, last + 1):
            least = min(least, value_at(profiles, profile, weather, step))
    return least


@called
def count_limiting_ties(
    network: Network, unmet: Array, tolerance: float, hours: float, outcome: Array, column: int
) -> None:
    """Add `hours` to each tie that holds help back, in the columns of `outcome` from `column`.

    The *short part* of the system is the areas that could still send power to unmet load. A second
    search spreads from the other areas that have power to spare. Each tie by which it meets the
    short part must be full or out, or the shortfall would be less.
    """
    nodes = network.nodes
    short_part = mark_reachable(network, unmet, INWARD, tolerance)
    spare_side, length = start_search(network), 0
    for area in range(len(nodes)):
        if nodes[area].has_spare and nodes[area].visit != short_part:
            length = enqueue(network, area, spare_side, length)
    position = 0
    while position < length:
        node = nodes[network.queue[position]]
        position += 1
        for entry in range(node.first_arc, node.end_arc):
            arc = network.arcs_out[entry]
            neighbour, link = network.arcs[arc].head, network.links[arc >> 1]
            if nodes[neighbour].visit == short_part:
                for tie in range(link.first_tie, link.end_tie):
                    outcome[column + tie] += hours
            elif nodes[neighbour].visit != spare_side:
                length = enqueue(network, neighbour, spare_side, length)
