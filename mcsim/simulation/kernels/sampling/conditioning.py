"""Starts a year of conditional sampling, by drawing a step in which the units alone fall short.

That step is the year's *anchor*. `drawing.outages` draws the rest of the year outwards from it.
"""

from mcsim.simulation.kernels.data.layout import Demand
from mcsim.simulation.kernels.data.outage_layout import Conditioning, Processes, Units
from mcsim.simulation.kernels.drawing.random import Stream, first_above, uniform
from mcsim.simulation.kernels.jit import inlined


@inlined
def draw_anchor(
    conditioning: Conditioning,
    demand: Demand,
    units: Units,
    processes: Processes,
    steps: int,
    stream: Stream,
) -> tuple[int, int]:
    """Draw a scenario and a step, which are returned, and leave the units' states in
    `conditioning.anchor_states`.

    The scenario and step are drawn in proportion to the chance that the units fall short there.
    Each unit in turn then takes a state, in proportion to the state's probability times the chance
    that the units after it lose the rest of the outage that is needed.
    """
    cumulative = conditioning.cumulative
    draw, stream = uniform(stream)
    drawn = first_above(cumulative, 0, len(cumulative) - 1, draw * cumulative[-1])
    scenario, step = drawn // steps, drawn % steps
    period = conditioning.period[demand.scenarios[scenario].weather, step]
    needed = conditioning.outage_needed[drawn]
    for index in range(len(units.table)):
        process = processes.table[units.table[index].process]
        draw, stream = uniform(stream)
        draw *= conditioning.tails[period, index, needed]
        chosen, still_needed = 0, needed
        for state in range(process.states):
            rest = max(needed - conditioning.outage_sizes[period, index, state], 0)
            chance = processes.states[process.first_state + state].probability
            chance *= conditioning.tails[period, index + 1, rest]
            # Rounding must not let the draw run on to a state that cannot fall short.
            if draw >= 0 and chance > 0:
                chosen, still_needed = state, rest
            draw -= chance
        conditioning.anchor_states[index], needed = chosen, still_needed
    return scenario, step
