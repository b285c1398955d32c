"""Finds the random draws by which an outage process comes to be in a rare state.

A *trigger* is a range of values of certain draws, which `kernels.sampling.rare_causes` can force. A
history's draw 0 chooses its first state, and draw 1 how long that lasts. With more than two states,
draws 2, 4 and so on choose each next state.
"""

import math

import numpy as np

from mcsim.model.series import Floats
from mcsim.simulation.kernels.data.layout import NONE
from mcsim.simulation.kernels.data.outage_layout import FIRST_CHANCE, SUMMED_HAZARDS, Processes
from mcsim.simulation.kernels.data.records import Array
from mcsim.simulation.kernels.sampling.rare_causes import EXPONENTIAL_DRAW, TRIGGER, UNIFORM_DRAW

RARE = 0.05
"""A cause is rare if it happens in a smaller share of years than this."""
_LEAST_CHANCE = 1e-14  # a draw has 53 bits, so a narrower range cannot be hit evenly


def uniform_triggers(
    low: Floats | float, high: Floats | float, first: int = 0, stride: int = 0, count: int = 1
) -> Array:
    """Make a trigger for each range from `low` to `high`, which watches `count` uniform draws
    numbered `first`, `first + stride` and so on. Each `pick` starts as the trigger's chance."""
    triggers = np.zeros(np.broadcast(low, high).size, TRIGGER)
    triggers["kind"], triggers["low"], triggers["high"] = UNIFORM_DRAW, low, high
    triggers["first"], triggers["stride"], triggers["count"] = first, stride, count
    widths = triggers["high"] - triggers["low"]
    triggers["chance"] = triggers["pick"] = np.where(widths < _LEAST_CHANCE, 0.0, widths)
    return triggers


def departures(processes: Processes, process: int, weather_years: int, steps: int) -> Array:
    """The two triggers by which a process starts outside its first state, or leaves that state
    within the year. Where rates vary, they cover the weather year in which that is likeliest."""
    state = processes.states[processes.table["first_state"][process]]
    if state["hazards"] == NONE:
        first_chance, hazard = state["probability"], (steps - 1) / state["mean_stay"]
    else:
        rows = state["hazards"] + state["year_stride"] * np.arange(weather_years)
        summed = rows + SUMMED_HAZARDS
        first_chance = processes.tables[rows + FIRST_CHANCE].min()
        hazard = (processes.tables[summed + steps - 1] - processes.tables[summed]).max()
    triggers = uniform_triggers(np.array([first_chance, 0.0]), np.array([1.0, hazard]))
    leaves = triggers[1]
    leaves["kind"], leaves["first"] = EXPONENTIAL_DRAW, 1
    leaves["chance"] = leaves["pick"] = -math.expm1(-hazard) if hazard >= _LEAST_CHANCE else 0.0
    return triggers


def arrivals(processes: Processes, process: int, state: int, steps: int) -> tuple[Array, float]:
    """The triggers by which a process of several states starts in `state` or jumps to it, and the
    number of times that it is expected to do so in a year."""
    first, count = processes.table[process].tolist()
    states = processes.states[first : first + count]
    edges = np.append(0.0, states["probability"].cumsum())
    starts_there = uniform_triggers(edges[state], edges[state + 1])
    leavings = states["probability"] * (steps - 1) / states["mean_stay"]
    # Jumps come in runs, so a year may have many more than their mean.
    watched = math.ceil(leavings.sum() + 6 * math.sqrt(leavings.sum()) + count)
    upper = processes.tables[states["jumps"] + state]
    lower = processes.tables[states["jumps"] + state - 1] if state else np.zeros(count)
    jumps_there = uniform_triggers(lower, upper, first=2, stride=2, count=watched)
    jumps_there["pick"] *= leavings
    triggers = np.concatenate([starts_there, jumps_there], dtype=TRIGGER)
    return triggers, float(triggers["pick"].sum())
