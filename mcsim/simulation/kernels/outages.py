"""A year of unit outages, logged per event so that most steps need never be visited."""

import numpy as np

from mcsim.simulation.kernels.jit import called, inlined
from mcsim.simulation.kernels.layout import (
    BLOCK,
    BLOCK_BITS,
    NONE,
    Balance,
    Conditioning,
    Demand,
    OutageLog,
    Processes,
    Record,
    Units,
)
from mcsim.simulation.kernels.processes import end_of_stay, next_state, stationary_state
from mcsim.simulation.kernels.random import Stream, exponential, split, stream_of, uniform

_unsigned = np.uint64  # an unsigned index is not checked for being negative


@inlined
def draw_outages(
    log: OutageLog,
    units: Units,
    processes: Processes,
    conditioning: Conditioning | None,
    year_key: Stream,
    weather: int,
    anchor: int,
    steps: int,
) -> bool:
    """Log every unit's outages, outwards from step `anchor`. False if the log is too small."""
    for area in range(len(log.heads)):
        for block in range(log.heads.shape[1]):
            log.heads[area, block] = 0
            log.began[area, block] = 0.0
            log.ended[area, block] = 0.0
    count = 1
    for index in range(len(units.table)):
        if count + 2 * steps > len(log.events):
            return False
        unit = units.table[index]
        stream = stream_of(year_key, unit.key)
        if conditioning is not None:
            state = conditioning.anchor_states[index]
            back = split(stream, -1)
            if unit.is_simple:
                count = _two_state_run(log, count, unit, state == 1, anchor, steps, True, back)
            else:
                count = _general_run(
                    log, count, units, processes, unit, state, weather, anchor, steps, True, back
                )
        elif unit.is_simple:
            draw, stream = uniform(stream)
            state = int(draw >= unit.availability)
        else:
            state, stream = stationary_state(processes, processes.table[unit.process], stream)
        if unit.is_simple:
            count = _two_state_run(log, count, unit, state == 1, anchor, steps, False, stream)
        else:
            count = _general_run(
                log, count, units, processes, unit, state, weather, anchor, steps, False, stream
            )
        log.unit_ends[index] = count
    return True


@inlined
def _two_state_run(
    log: OutageLog,
    count: int,
    unit: Record,
    is_down: bool,
    anchor: int,
    steps: int,
    backwards: bool,
    stream: Stream,
) -> int:
    """Alternate times to failure and to repair. Time is the distance from the anchor."""
    area, capacity, mttf, mttr = unit.area, unit.capacity, unit.mttf, unit.mttr
    horizon = float(anchor if backwards else steps - 1 - anchor)
    time, near = 0.0, int(backwards)
    if not is_down:
        draw, stream = exponential(stream)
        time = draw * mttf
        if time >= horizon:
            return count
        near = int(time) + 1
    while True:
        draw, stream = exponential(stream)
        time += draw * mttr
        far = int(min(time, horizon)) + 1
        if near < far:
            first, end = _steps_between(anchor, near, far, backwards)
            count = _log_outage(log, count, area, first, end, capacity)
        draw, stream = exponential(stream)
        time += draw * mttf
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
    weather: int,
    anchor: int,
    steps: int,
    backwards: bool,
    stream: Stream,
) -> int:
    """The same for any process, and for a capacity that changes through the year."""
    process = processes.table[unit.process]
    horizon = float(anchor if backwards else steps - 1 - anchor)
    time, near = 0.0, int(backwards)
    while True:
        current = processes.states[process.first_state + state]
        time, stream = end_of_stay(processes, current, time, steps, stream)
        far = int(min(time, horizon)) + 1
        if near < far and current.share < 1:
            first, end = _steps_between(anchor, near, far, backwards)
            while first < end:
                capacity, until = _capacity_from(units, unit, weather, first, end)
                if capacity > 0:
                    lost = capacity * (1 - current.share)
                    count = _log_outage(log, count, unit.area, first, until, lost)
                first = until
        if time >= horizon:
            return count
        state, stream = next_state(processes, process, state, backwards, stream)
        near = far


@inlined
def _steps_between(anchor: int, near: int, far: int, backwards: bool) -> tuple[int, int]:
    return (anchor + 1 - far, anchor + 1 - near) if backwards else (anchor + near, anchor + far)


@inlined
def _capacity_from(
    units: Units, unit: Record, weather: int, step: int, end: int
) -> tuple[float, int]:
    """A unit's scheduled capacity at `step`, and until when (at most `end`) it holds."""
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
    row = _unsigned(area)
    first_block, end_block = _unsigned(first >> BLOCK_BITS), _unsigned(end >> BLOCK_BITS)
    log.began[row, first_block] += size
    log.ended[row, end_block] += size
    start, finish = log.events[_unsigned(count)], log.events[_unsigned(count + 1)]
    start.change, start.step, start.next = size, first, log.heads[row, first_block]
    log.heads[row, first_block] = count
    finish.change, finish.step, finish.next = -size, end, log.heads[row, end_block]
    log.heads[row, end_block] = count + 1
    return count + 2


@inlined
def bound_margins(log: OutageLog, demand: Demand, balance: Balance, scenario: int) -> None:
    """Slack: a block's least reserve less every outage that touches it. No margin is lower."""
    row = _unsigned(scenario)
    for area in range(len(log.heads)):
        outage = 0.0
        for block in range(len(balance.least_slack)):
            began = log.began[area, block]
            slack = demand.least_reserve[row, area, block] - (outage + began)
            balance.outage_before[area, block] = outage
            balance.slack[area, block] = slack
            outage += began - log.ended[area, block]
        if area > 0:
            for block in range(len(balance.least_slack)):
                least = balance.slack[0, block] if area == 1 else balance.least_slack[block]
                balance.least_slack[block] = min(least, balance.slack[area, block])


@inlined
def expand_block(
    log: OutageLog, demand: Demand, balance: Balance, scenario: int, area: int, block: int
) -> float:
    """Work out the units' margin over the load in each step of a block. Returns the least."""
    row, first = _unsigned(area), block << BLOCK_BITS
    case, weather = _unsigned(scenario), _unsigned(demand.scenarios[scenario].weather)
    for offset in range(BLOCK):
        balance.block_margin[row, offset] = 0.0
    index = log.heads[row, block]
    while index:
        event = log.events[index]
        balance.block_margin[row, _unsigned(event.step & (BLOCK - 1))] += event.change
        index = event.next
    outage, least = balance.outage_before[row, block], np.inf
    for offset in range(min(BLOCK, demand.load.shape[2] - first)):
        step = _unsigned(first + offset)
        outage += balance.block_margin[row, offset]
        margin = demand.scheduled[weather, row, step] - demand.load[case, row, step] - outage
        balance.block_margin[row, offset] = margin
        least = min(least, margin)
    return least
