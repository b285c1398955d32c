"""Follows Markov outage processes through a year, and reads quantities that vary with time.

Time is continuous and is counted in steps. A state is read at the start of each step, so a change
at time t is first seen at step floor(t) + 1.
"""

import math

from mcsim.simulation.kernels.data.layout import NONE, Profiles, System, Year
from mcsim.simulation.kernels.data.outage_layout import (
    BUCKET_SCALE,
    BUCKET_STARTS,
    FIRST_CHANCE,
    SCANNED,
    SUMMED_HAZARDS,
    Processes,
)
from mcsim.simulation.kernels.data.records import Array, Record, unsigned
from mcsim.simulation.kernels.drawing.random import Stream, choose, exponential, stream_of, uniform
from mcsim.simulation.kernels.jit import called, inlined


@inlined
def value_at(profiles: Profiles, profile: int, weather: int, step: int) -> float:
    """The value of a profile in one weather year and step."""
    strides = profiles.layout[profile]
    return profiles.values[
        strides.offset + weather * strides.year_stride + step * strides.step_stride
    ]


@inlined
def first_state(
    processes: Processes, process: Record, weather: int, stream: Stream
) -> tuple[int, Stream]:
    """Draw the state in which a process starts the year."""
    draw, stream = uniform(stream)
    for index in range(process.states - 1):
        state = processes.states[process.first_state + index]
        if state.hazards == NONE:
            draw -= state.probability
        else:
            draw -= processes.tables[state.hazards + weather * state.year_stride + FIRST_CHANCE]
        if draw < 0:
            return index, stream
    return process.states - 1, stream


@inlined
def end_of_stay(
    processes: Processes, state: Record, weather: int, entered: float, steps: int, stream: Stream
) -> tuple[float, Stream]:
    """Draw the time at which a process leaves a state that it entered at time `entered`."""
    draw, stream = exponential(stream)
    if state.hazards == NONE:
        return entered + draw * state.mean_stay, stream
    row = state.hazards + weather * state.year_stride
    return _end_in_chain(processes.tables, row, math.ceil(entered), draw, steps), stream


@inlined
def _end_in_chain(tables: Array, row: int, seen: int, draw: float, steps: int) -> float:
    """The time at which a per-step chain leaves a state that it was first `seen` in at that step.

    It leaves when the hazards since then add up to more than the exponential `draw`. The row's
    buckets narrow down the step, bisection narrows it to SCANNED steps, and those are counted. The
    change is put half a step before the step that first sees it, or at infinity if that is beyond
    the year.
    """
    summed = row + SUMMED_HAZARDS
    reached = tables[unsigned(summed + seen)] + draw
    if reached >= tables[unsigned(summed + steps - 1)]:
        return math.inf
    bucket = row + BUCKET_STARTS + int(reached * tables[unsigned(row + BUCKET_SCALE)])
    first, left = int(tables[unsigned(bucket)]), int(tables[unsigned(bucket + 1)])
    left -= first
    while left > SCANNED:
        half = left >> 1
        first += half * (tables[unsigned(summed + first + half - 1)] <= reached)
        left -= half
    passed = 0
    for offset in range(SCANNED):  # unlike those of a search, these reads need not wait in turn
        passed += tables[unsigned(summed + first + offset)] <= reached
    return first + passed - 0.5


@inlined
def next_state(
    processes: Processes, process: Record, state: int, backwards: bool, stream: Stream
) -> tuple[int, Stream]:
    """Draw the state that follows `state`, or the one before it if time runs `backwards`."""
    if process.states == 2:
        return 1 - state, stream
    leaving = processes.states[process.first_state + state]
    jumps = leaving.jumps_back if backwards else leaving.jumps
    return choose(processes.tables, jumps, process.states, stream)


@inlined
def share_at(system: System, history: Record, year: Year, step: int) -> float:
    """The share of a component's capacity that works in `step`. Its history is drawn as far as
    that, so the steps must be asked for in order."""
    if history.next_change < step:
        if history.state != NONE and history.alternates:
            _alternate(system.processes, history, step)
        else:
            _extend(system.processes, history, year, step, system.settings[0].steps)
    return history.share


@inlined
def restart(history: Record) -> None:
    """Put a history back to before the year's first draw."""
    history.state, history.next_change = NONE, -1.0


@inlined
def copy_history(source: Record, history: Record) -> None:
    """Bring `history` to the point that `source`, a history of the same component, has reached."""
    history.state, history.share, history.stream = source.state, source.share, source.stream
    history.next_change, history.alternates = source.next_change, source.alternates


@called
def _alternate(processes: Processes, history: Record, step: int) -> None:
    """Draw a history on to `step`, in the usual case of two states and constant rates. It gives the
    same as `_extend`, but sooner."""
    first = processes.table[unsigned(history.process)].first_state
    state, time, stream = history.state, history.next_change, history.stream
    while time < step:
        draw, stream = exponential(stream)
        state ^= 1
        time += draw * processes.states[unsigned(first + state)].mean_stay
    history.state, history.next_change, history.stream = state, time, stream
    history.share = processes.states[unsigned(first + state)].share


@called
def _extend(processes: Processes, history: Record, year: Year, step: int, steps: int) -> None:
    """Draw a history of any process on to `step`, and start it first if need be."""
    process = processes.table[unsigned(history.process)]
    state, time, stream = history.state, max(history.next_change, 0.0), history.stream
    history.alternates = process.states == 2
    history.alternates &= processes.states[unsigned(process.first_state)].hazards == NONE
    if process.states == 1:
        state, time = 0, math.inf
    while state == NONE or time < step:
        if state == NONE:
            stream = stream_of(year.key, history.key)
            state, stream = first_state(processes, process, year.weather, stream)
        else:
            state, stream = next_state(processes, process, state, False, stream)
        current = processes.states[unsigned(process.first_state + state)]
        time, stream = end_of_stay(processes, current, year.weather, time, steps, stream)
    history.state, history.next_change, history.stream = state, time, stream
    history.share = processes.states[unsigned(process.first_state + state)].share
