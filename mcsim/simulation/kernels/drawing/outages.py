"""Draws a year of the units' outages, and logs only when each begins and ends.

The work is thus in proportion to the number of outages, and not of steps. A history is drawn
outwards from a step called the *anchor*. That is step 0, except under conditional sampling, which
chooses the units' states at a later step and draws both backwards and forwards from it.

The functions here take the `count` of events in the log, and return the new count.
"""

from typing import NamedTuple

from mcsim.simulation.kernels.data.layout import BLOCK, BLOCK_BITS, NONE, System, Year
from mcsim.simulation.kernels.data.outage_layout import (
    OF_PROFILE,
    Conditioning,
    OutageLog,
    Processes,
    Units,
)
from mcsim.simulation.kernels.data.records import Array, Record, unsigned
from mcsim.simulation.kernels.drawing.processes import end_of_stay, first_state, next_state
from mcsim.simulation.kernels.drawing.random import Stream, exponential, split, stream_of, uniform
from mcsim.simulation.kernels.jit import called, inlined


class _Run(NamedTuple):
    """The part of a unit's history on one side of the anchor, which is `length` steps long. Time
    within it is the distance from the anchor, in steps."""

    weather: int
    anchor: int
    length: int
    backwards: bool


@inlined
def draw_outages(
    log: OutageLog, system: System, conditioning: Conditioning | None, year: Year, anchor: int
) -> bool:
    """Fill the log with every unit's outages. Returns False if they might not fit in it."""
    units, processes, steps = system.units, system.processes, system.settings[0].steps
    _clear(log.heads)
    _clear(log.began)
    _clear(log.ended)
    count = 1
    for index in range(len(units.table)):
        if count + 2 * steps > len(log.events):
            return False
        unit = units.table[index]
        stream = stream_of(year.key, unit.key)
        if conditioning is not None:
            state = conditioning.anchor_states[index]
            back = _Run(year.weather, anchor, anchor, True)
            count = _run(log, count, units, processes, unit, state, back, split(stream, -1))
        elif unit.is_two_state:
            draw, stream = uniform(stream)
            state = int(draw >= unit.availability)
        else:
            process = processes.table[unit.process]
            state, stream = first_state(processes, process, year.weather, stream)
        onward = _Run(year.weather, anchor, steps - 1 - anchor, False)
        count = _run(log, count, units, processes, unit, state, onward, stream)
        log.unit_ends[index] = count
    return True


@inlined
def _clear(table: Array) -> None:
    """Set every entry of a two-dimensional array to 0."""
    for row in range(table.shape[0]):
        for column in range(table.shape[1]):
            table[row, column] = 0


@inlined
def _run(
    log: OutageLog,
    count: int,
    units: Units,
    processes: Processes,
    unit: Record,
    state: int,
    run: _Run,
    stream: Stream,
) -> int:
    """Draw and log one side of a unit's history, given its `state` at the anchor."""
    if not unit.is_two_state:
        return _general_run(log, count, units, processes, unit, state, run, stream)
    # Written twice, so that the usual case is compiled with no test of the shape in its loop.
    if unit.shape == NONE:
        return _two_state_run(log, count, None, unit, state == 1, run, stream)
    return _two_state_run(log, count, units, unit, state == 1, run, stream)


@inlined
def _two_state_run(
    log: OutageLog,
    count: int,
    shapes: Units | None,
    unit: Record,
    is_down: bool,
    run: _Run,
    stream: Stream,
) -> int:
    """Draw and log one side of a two-state unit's history, as times to failure and repair in turn.

    An outage is seen in the steps from `near` to before `far`, counted from the anchor. The anchor
    itself belongs to the forward side. `shapes` is None if the capacity is constant.
    """
    area, capacity, mttf, mttr = unit.area, unit.capacity, unit.mttf, unit.mttr
    time, near, horizon = 0.0, int(run.backwards), float(run.length)
    if not is_down:
        draw, stream = exponential(stream)
        time = draw * mttf
        if time >= horizon:
            return count
        near = int(time) + 1
    while True:
        repair, stream = exponential(stream)
        failure, stream = exponential(stream)
        time += repair * mttr
        far = int(min(time, horizon)) + 1
        time += failure * mttf
        if near < far:
            first, end = _steps_between(run, near, far)
            if shapes is None:
                count = _log_outage(log, count, area, first, end, capacity)
            else:
                count = _log_share(log, count, shapes, unit, run.weather, first, end, 1.0)
        if time >= horizon:
            return count
        near = int(time) + 1


@called
def _general_run(
    log: OutageLog,
    count: int,
    units: Units,
    processes: Processes,
    unit: Record,
    state: int,
    run: _Run,
    stream: Stream,
) -> int:
    """Draw and log one side of the history of a unit with derated states or varying rates."""
    process, steps = processes.table[unit.process], run.anchor + run.length + 1
    time, near, horizon = 0.0, int(run.backwards), float(run.length)
    while True:
        current = processes.states[process.first_state + state]
        time, stream = end_of_stay(processes, current, run.weather, time, steps, stream)
        far = int(min(time, horizon)) + 1
        if near < far and current.share < 1:
            first, end = _steps_between(run, near, far)
            count = _log_share(log, count, units, unit, run.weather, first, end, 1 - current.share)
        if time >= horizon:
            return count
        state, stream = next_state(processes, process, state, run.backwards, stream)
        near = far


@inlined
def _steps_between(run: _Run, near: int, far: int) -> tuple[int, int]:
    """Turn a range of distances from the anchor into a range of steps of the year."""
    if run.backwards:
        return run.anchor + 1 - far, run.anchor + 1 - near
    return run.anchor + near, run.anchor + far


@inlined
def _log_share(
    log: OutageLog,
    count: int,
    units: Units,
    unit: Record,
    weather: int,
    first: int,
    end: int,
    share: float,
) -> int:
    """Log the loss of a `share` of a unit's capacity from step `first` to before `end`. The
    capacity may change meanwhile."""
    if unit.profile != NONE:
        return _log_by_block(log, count, unit, first, end, share)
    while first < end:
        capacity, until = capacity_from(units, unit, weather, first, end)
        if capacity > 0:
            count = _log_outage(log, count, unit.area, first, until, capacity * share)
        first = until
    return count


@inlined
def _log_by_block(
    log: OutageLog, count: int, unit: Record, first: int, end: int, share: float
) -> int:
    """Log the loss of a share of a capacity that has a profile, as a pair of events in each block.

    The block's sums get the unit's highest capacity, which is enough for a bound. The true
    capacities are looked up only if the block is expanded.
    """
    row = unsigned(unit.area)
    while first < end:
        block = unsigned(first >> BLOCK_BITS)
        until = min((first | (BLOCK - 1)) + 1, end)
        log.began[row, block] += unit.capacity * share
        log.ended[row, block] += unit.capacity * share
        start, finish = log.events[unsigned(count)], log.events[unsigned(count + 1)]
        start.change, start.step, start.next = share, first | OF_PROFILE, log.heads[row, block]
        finish.change, finish.step = unit.profile, until
        log.heads[row, block] = count
        first, count = until, count + 2
    return count


@inlined
def capacity_from(
    units: Units, unit: Record, weather: int, step: int, end: int
) -> tuple[float, int]:
    """A unit's scheduled capacity at `step`, and the step at which it changes, or `end`
    if sooner."""
    if unit.shape == NONE:
        return unit.capacity, end
    shape = unit.shape + weather * unit.shape_year_stride
    low, high = units.shapes[shape], units.shapes[shape + 1] - 1
    while low < high:
        middle = (low + high) >> 1
        if units.segments[middle].end > step:
            high = middle
        else:
            low = middle + 1
    return units.segments[low].capacity, min(units.segments[low].end, end)


@inlined
def _log_outage(log: OutageLog, count: int, area: int, first: int, end: int, size: float) -> int:
    """Log that capacity of this `size` is out from step `first` to before `end`."""
    row = unsigned(area)
    first_block, end_block = unsigned(first >> BLOCK_BITS), unsigned(end >> BLOCK_BITS)
    log.began[row, first_block] += size
    log.ended[row, end_block] += size
    start, finish = log.events[unsigned(count)], log.events[unsigned(count + 1)]
    start.change, start.step, start.next = size, first, log.heads[row, first_block]
    log.heads[row, first_block] = count
    finish.change, finish.step, finish.next = -size, end, log.heads[row, end_block]
    log.heads[row, end_block] = count + 1
    return count + 2
