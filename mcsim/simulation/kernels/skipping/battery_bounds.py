"""Bounds on the energy that a fleet of batteries lacks, which need no battery's own level.

Three numbers, a `Depletion`, stand for the whole fleet. `drain` raises them in a step with a
deficit, and `charge` lowers them in one with a surplus. `lost_power` turns them into the most power
that the fleet can have lost. Each holds however the dispatch shares the work between the batteries,
and docs/development.md sums up why.

Energy is counted as the power that it could deliver for one step.
"""

import math
from typing import NamedTuple

from mcsim.simulation.kernels import lanes
from mcsim.simulation.kernels.data.layout import BLOCK, Network, System, Year
from mcsim.simulation.kernels.data.records import Array, Record
from mcsim.simulation.kernels.data.store_layout import Screen, Stores
from mcsim.simulation.kernels.drawing.processes import share_at
from mcsim.simulation.kernels.jit import inlined
from mcsim.simulation.kernels.stores.state import lowest_level

_UNREAD = 1 << 62
"""As a battery's `read_at`, this is later than any step, so its history is not handed on."""


class Depletion(NamedTuple):
    """Upper bounds on how far from full the working batteries are."""

    energy: float
    """The energy that they lack in all."""
    of_shorter: float
    """The energy that all but the batteries of longest duration lack."""
    refill_steps: float
    """The steps of charging at its full rate that the emptiest battery needs to be full."""


@inlined
def start_from(stores: Stores, step: int) -> Depletion:
    """Start the bounds from the batteries' exact levels before `step`, in the worse of the two
    cases."""
    fleet, energy, refill_steps = stores.screen.fleet[0], 0.0, 0.0
    fleet.stranded = fleet.next_change = 0
    fleet.power_out = 0.0
    for battery in stores.screen.batteries:
        store = stores.table[battery.store]
        room = battery.size * (store.energy - lowest_level(stores, battery.store)) / store.energy
        battery.share, battery.next_change, battery.read_at = 1.0, 0, _UNREAD
        if room > 0 and step > 0 and store.share == 0:
            _fail(fleet, battery, step, room)
        else:
            energy, refill_steps = energy + room, max(refill_steps, room / battery.charge_rate)
    return Depletion(energy, energy, refill_steps)


@inlined
def lost_power(bounds: Screen, lack: Depletion) -> float:
    """The most power that the fleet can have lost, through outages and through empty batteries.

    At worst, the energy that is lacking has emptied the batteries of shortest duration, since they
    lose most power for it. While those of longest duration are sure to have a step of energy left,
    only what the others lack counts.
    """
    fleet = bounds.fleet[0]
    energy = lack.of_shorter if lack.refill_steps < fleet.longest_last_until else lack.energy
    lost = fleet.power - fleet.power_out
    for line in bounds.lost_power:
        lost = min(lost, line.intercept + line.slope * (energy + fleet.leak))
    return fleet.power_out + lost


@inlined
def drain(fleet: Record, deficit: float, lack: Depletion) -> Depletion:
    """The bounds after a step in which the batteries cover `deficit`.

    The fleet lacks that much more, whichever batteries gave it. Early in a spell, those of longest
    duration are sure to go first, so the shorter ones give only what is beyond their power.
    """
    from_shorter = deficit
    if lack.refill_steps < fleet.longest_lead_until:
        from_shorter = min(max(deficit - (fleet.longest_power - fleet.power_out), 0.0), deficit)
    added = min(deficit * fleet.refill_per_energy, fleet.refill_per_drain) + fleet.refill_per_leak
    return Depletion(
        min(lack.energy + (fleet.leak + deficit), fleet.size),
        lack.of_shorter + (fleet.leak + from_shorter),
        min(lack.refill_steps + added, fleet.most_refill),
    )


@inlined
def charge(fleet: Record, surplus: float, lack: Depletion) -> Depletion:
    """The bounds after a step in which `surplus` is there to charge the batteries.

    Either the whole surplus is stored, or every battery charges at its full rate, and the bounds
    allow for the worse. At full rate each is full within `refill_steps`, so each makes up at least
    1 / `refill_steps` of what it lacks.
    """
    energy = lack.energy * (1 - 1 / max(lack.refill_steps, 1.0))
    all_stored = lack.energy + (fleet.leak - surplus * fleet.efficiency)
    refill_steps = max(lack.refill_steps - 1, 0.0)
    if (surplus < fleet.pump_power) & (all_stored > 0):
        energy = min(max(all_stored, energy), fleet.size)
        refill_steps = lack.refill_steps + fleet.refill_per_leak
    return Depletion(energy, min(lack.of_shorter + fleet.leak, energy), refill_steps)


@inlined
def refills(fleet: Record, lack: Depletion, full_rate_steps: int) -> bool:
    """Whether every battery is sure to be full after a stretch of surplus within one block, of
    which `full_rate_steps` let them all charge at their full rate."""
    return full_rate_steps > lack.refill_steps + BLOCK * fleet.refill_per_leak


@inlined
def follow_outages(
    system: System, bounds: Screen, year: Year, step: int, lack: Depletion
) -> Depletion:
    """Apply the failures and repairs up to `step`, and return the bounds after them.

    A battery that fails may be the one that lacks all the energy, or one that lacks none. So the
    bounds do not fall when it fails, and they rise by the most that it can lack when it is
    repaired. The reservoirs' outages are read here too.
    """
    fleet, soonest = bounds.fleet[0], system.settings[0].steps
    returned, longest = 0.0, lack.refill_steps
    for battery in bounds.batteries:
        if battery.next_change <= step:
            history = system.histories[battery.history]
            share, battery.read_at = share_at(system, history, year, step), step
            battery.next_change = int(min(history.next_change + 1, system.settings[0].steps))
            if share < battery.share:
                room = min(lack.energy, lack.refill_steps * battery.charge_rate)
                _fail(fleet, battery, step, room)
            elif share > battery.share:
                room = _repair(fleet, battery, step)
                returned, longest = returned + room, max(longest, room / battery.charge_rate)
        soonest = min(soonest, battery.next_change)
    for reservoir in bounds.reservoirs:
        history = system.histories[reservoir.history]
        reservoir.share = share_at(system, history, year, step)
        soonest = int(min(soonest, history.next_change + 1))
    fleet.next_change = soonest
    return Depletion(min(lack.energy + returned, fleet.size), lack.of_shorter + returned, longest)


@inlined
def _fail(fleet: Record, battery: Record, step: int, room: float) -> None:
    """Take a battery out of the fleet at `step`, when it lacks at most the energy `room`."""
    battery.share, battery.lacked, battery.failed_at = 0.0, room, step
    fleet.power_out += battery.power
    fleet.stranded += room + battery.leak > 0


@inlined
def _repair(fleet: Record, battery: Record, step: int) -> float:
    """Put a battery back in the fleet, and return the most energy that it can lack by now."""
    battery.share = 1.0
    fleet.power_out -= battery.power
    fleet.stranded -= battery.lacked + battery.leak > 0
    return min(battery.lacked + battery.leak * (step - battery.failed_at), battery.size)


@inlined
def reduce_areas(network: Network, area_sets: Array, margins: Array) -> None:
    """Reduce tied areas to one margin, in the two rows of `margins` after those of the areas.

    By the max-flow min-cut theorem, it is enough to look at each set of areas with all that its
    ties can bring in. The first row gets the least margin of any set. If that is negative, it is
    what the stores must give in all, and otherwise it is a surplus that can reach any of them. The
    second row gets the headroom: the least that a short set has left if its own batteries give
    their full power.
    """
    areas, zero = len(network.nodes), lanes.spread(0.0, BLOCK)
    least = headroom = lanes.spread(math.inf, BLOCK)
    for chosen in area_sets:
        imports = 0.0
        for arc in network.arcs:
            if (chosen.areas >> arc.head) & ~(chosen.areas >> arc.tail) & 1:
                imports += arc.capacity
        margin = lanes.spread(imports, BLOCK)
        for area in range(areas):
            if (chosen.areas >> area) & 1:
                margin = lanes.add(margin, lanes.load(margins, area * BLOCK, lanes.ALL, zero))
        least = lanes.least(least, margin)
        left = lanes.least(headroom, lanes.add(margin, lanes.spread(chosen.power, BLOCK)))
        headroom = lanes.where(lanes.below(margin, zero), left, headroom)
    lanes.store(margins, areas * BLOCK, least)
    lanes.store(margins, (areas + 1) * BLOCK, headroom)
