"""Draws years in which outages at risky moments are likelier than they really are, and weighs them.

A year is a scenario, and a random stream for each component. An *anchor* is a scenario, step and
set of areas at which outages are favoured, and its *appeal* rises with the outage that the year has
there. A year's chance is raised by its scenario's plain factor + the sum of its anchors' appeals,
and its weight is 1 over that.

To draw a year whose anchor is picked, pick the components' states there, and try streams for each
component until one gives its state. So no process need be run backwards. The simulator needs only
each component's *salt*, the bits that turn its own stream into the one that was found.

Some years are made to have a rare cause (see `rare_causes`). A cause that is forced in place of an
anchor adds a term to the factor. One that is forced beside anything else multiplies the factor.
"""

import math

import numpy as np

from mcsim.simulation.kernels.data.layout import NONE
from mcsim.simulation.kernels.data.outage_layout import Draws, Processes
from mcsim.simulation.kernels.data.records import Array, Record, unsigned
from mcsim.simulation.kernels.drawing.outages import capacity_from
from mcsim.simulation.kernels.drawing.processes import (
    end_of_stay,
    first_state,
    next_state,
    value_at,
)
from mcsim.simulation.kernels.drawing.random import (
    Stream,
    exponential,
    mix,
    salt_for,
    skipped,
    split,
    stream_of,
    uniform,
)
from mcsim.simulation.kernels.jit import called, entry_point, inlined
from mcsim.simulation.kernels.sampling.importance_layout import (
    INDEX_BITS,
    Components,
    Details,
    Mixture,
    Scratch,
)
from mcsim.simulation.kernels.sampling.rare_causes import (
    force_cause,
    likelihood_ratio,
    stream_that_fires,
    times_fired,
)

RARE_STATE = 1e-4
"""Blind tries would take too long to find a stream for a state with less chance than this."""
_ANY_STATE = -1
"""Marks a component whose state does not matter to the anchor, so that it keeps its own stream."""


@entry_point
def draw_years(
    parts: Components,
    mixture: Mixture,
    scratch: Scratch,
    seed: Stream,
    steps: int,
    draws: Draws,
    details: Details,
    picks: Array,
) -> int:
    """Fill in the salts and weights of `draws`, and `details`. Returns the number of streams tried.

    `picks` say how each year is drawn. Plain years come first, by scenario, then the anchors, and
    then the causes. If there are no picks, the years are drawn already, and are only weighed.
    """
    causes, tries = mixture.causes, 0
    for index in range(len(draws.numbers)):
        key, salts = split(mix(seed), draws.numbers[index]), draws.salts[index]
        if len(picks):
            tries += _draw_year(parts, mixture, scratch, picks[index], key, steps, salts)
        scenario, row = draws.scenarios[index], min(index, len(details.outages) - 1)
        appeal = _appeal(parts, mixture, scenario, key, steps, salts, details.outages[row])
        factor, joint_factor = mixture.plain_factors[scenario] + appeal, 1.0
        for number in range(len(causes.table)):
            share = causes.table[number].share
            ratio = likelihood_ratio(causes, number, key, salts)
            details.cause_ratios[row, number] = ratio
            if causes.table[number].joins:
                joint_factor *= 1 - share + share * ratio
            else:
                factor += share * ratio
        draws.weights[index] = 1 / (factor * joint_factor)
    return tries


@called
def _draw_year(
    parts: Components,
    mixture: Mixture,
    scratch: Scratch,
    pick: int,
    key: Stream,
    steps: int,
    salts: Array,
) -> int:
    """Draw one year as `pick` says, into `salts`. Returns the number of streams that were tried."""
    scenarios, anchors, causes = len(mixture.first_anchors), len(mixture.anchors), mixture.causes
    for column in range(len(salts)):
        salts[column] = 0
    # The pick used one draw of this stream, or two for a cause.
    stream, tries = skipped(stream_of(key, mixture.key), 1), 0
    if pick >= scenarios + anchors:
        force_cause(causes, pick - scenarios - anchors, key, salts, skipped(stream, 1))
    elif pick >= scenarios:
        anchor = mixture.anchors[pick - scenarios]
        if anchor.bound:
            _draw_states(parts, mixture.curves, anchor, scratch, stream)
        else:
            _draw_states_in_turn(parts, mixture.curves, anchor, scratch, stream)
        tries = _find_streams(parts, anchor, scratch.states, key, steps, salts)
    joint_streams = stream_of(key, ~mixture.key)
    for number in range(len(causes.table)):
        if causes.table[number].joins:
            draw, stream = uniform(split(joint_streams, number))
            if draw < causes.table[number].share:
                force_cause(causes, number, key, salts, stream)
    return tries


@entry_point
def outage_distributions(parts: Components, anchors: Array, tables: Array, spare: Array) -> None:
    """Fill a row of `tables` for each anchor with the exact chance of each outage there.

    The components are convolved in one at a time. The last cell also holds every larger outage.
    """
    top = tables.shape[1] - 1
    for row in range(len(anchors)):
        anchor, table, highest = anchors[row], tables[row], 0
        table[0] = 1.0
        for index in range(len(parts.units.table)):
            if parts.sizes[anchor.region, index] == 0:
                continue
            unit, used = parts.units.table[index], highest + 1
            for cell in range(used):
                spare[unsigned(cell)], table[unsigned(cell)] = table[unsigned(cell)], 0.0
            for state in range(parts.processes.table[unit.process].states):
                chance = _chance(parts, unit, state, anchor)
                lost = _loss(parts, index, state, anchor)
                within = max(min(used, top - lost), 0)
                for cell in range(within):
                    table[unsigned(cell + lost)] += chance * spare[unsigned(cell)]
                for cell in range(within, used):
                    table[top] += chance * spare[unsigned(cell)]
                highest = max(highest, min(used - 1 + lost, top))


@inlined
def _chance(parts: Components, unit: Record, state: int, anchor: Record) -> float:
    """The true chance that a component is in `state` at the anchor's step."""
    row = parts.chance_rows[unsigned(unit.process)]
    if row == NONE:
        first = parts.processes.table[unsigned(unit.process)].first_state
        return parts.processes.states[unsigned(first + state)].probability
    return parts.chances[row, anchor.moment] if state else 1 - parts.chances[row, anchor.moment]


@inlined
def _loss(parts: Components, index: int, state: int, anchor: Record) -> int:
    """The cells that a component's state takes from the anchor's region. A state that is too rare
    to find a stream for takes none, so that it is not favoured."""
    unit = parts.units.table[unsigned(index)]
    first = parts.processes.table[unsigned(unit.process)].first_state
    size = parts.sizes[unsigned(anchor.region), unsigned(index)]
    size *= 1 - parts.processes.states[unsigned(first + state)].share
    if size == 0 or _chance(parts, unit, state, anchor) < parts.rarest[unsigned(index)]:
        return 0
    if unit.profile != NONE:
        size *= value_at(parts.profiles, unit.profile, anchor.weather, anchor.step) / unit.capacity
    elif unit.shape != NONE:
        capacity, _ = capacity_from(parts.units, unit, anchor.weather, anchor.step, anchor.step + 1)
        size *= capacity / unit.capacity
    return int(size + 0.5)


@inlined
def _curve_at(curves: Array, anchor: Record, outage: int) -> float:
    """The appeal of an outage of so many cells at an anchor, before the anchor's `scale`."""
    cells = curves.shape[1] // 3
    return curves[
        unsigned(anchor.region), unsigned(cells + min(outage, cells - 1) - anchor.threshold)
    ]


@called
def _draw_states(
    parts: Components, curves: Array, anchor: Record, scratch: Scratch, stream: Stream
) -> None:
    """Draw the components' states at an anchor, in proportion to their chance times their appeal.

    It uses rejection. Each component's chances are multiplied by exp(`tilt` * its loss), which
    favours large outages and keeps the components independent. A set of states drawn from those is
    accepted with the ratio of the anchor's curve to its exponential bound.
    """
    count, width = scratch.losses.shape
    for index in range(count):
        unit, total, most = parts.units.table[index], 0.0, 0
        states = parts.processes.table[unsigned(unit.process)].states
        for state in range(states):
            lost = scratch.losses[index, state] = _loss(parts, index, state, anchor)
            odds = math.exp(anchor.tilt * lost) if lost else 1.0
            total, most = total + odds * _chance(parts, unit, state, anchor), max(most, lost)
            scratch.cumulative[index, state] = total
        for state in range(width):
            is_last = state >= states - 1
            scratch.cumulative[index, state] = (
                2.0 if is_last else scratch.cumulative[index, state] / total
            )
        scratch.states[index] = 0 if most else _ANY_STATE
    while True:
        outage = 0
        for index in range(count):
            if scratch.states[index] != _ANY_STATE:
                draw, stream = uniform(stream)
                state = 0
                for passed in range(width - 1):
                    state += scratch.cumulative[index, passed] <= draw
                scratch.states[index] = state
                outage += scratch.losses[index, unsigned(state)]
        draw, stream = uniform(stream)
        if draw * anchor.bound * math.exp(anchor.tilt * outage) < _curve_at(curves, anchor, outage):
            return


@called
def _draw_states_in_turn(
    parts: Components, curves: Array, anchor: Record, scratch: Scratch, stream: Stream
) -> None:
    """Draw the components' states at an anchor, in proportion to their chance times their appeal,
    where rejection would be slow.

    A pass from the last component to the first finds the mean appeal that follows from each outage
    so far, at the cost of a convolution. Each component then takes a state in proportion to its
    chance times that mean.
    """
    prospects, count = scratch.prospects, len(scratch.states)
    top = prospects.shape[1] - 1
    for cell in range(top + 1):
        prospects[count, cell] = _curve_at(curves, anchor, cell)
    for index in range(count - 1, -1, -1):
        unit, most = parts.units.table[index], 0
        for cell in range(top + 1):
            prospects[index, cell] = 0.0
        for state in range(parts.processes.table[unsigned(unit.process)].states):
            lost = scratch.losses[index, state] = _loss(parts, index, state, anchor)
            chance, most = _chance(parts, unit, state, anchor), max(most, lost)
            for cell in range(top + 1):
                prospects[index, cell] += chance * prospects[index + 1, min(cell + lost, top)]
        scratch.states[index] = 0 if most else _ANY_STATE
    outage = 0
    for index in range(count):
        if scratch.states[index] == _ANY_STATE:
            continue
        unit = parts.units.table[index]
        left, stream = uniform(stream)
        left *= prospects[index, outage]
        for state in range(parts.processes.table[unsigned(unit.process)].states):
            after = min(outage + scratch.losses[index, state], top)
            odds = _chance(parts, unit, state, anchor) * prospects[index + 1, after]
            if left >= 0 and odds > 0:  # rounding must not lead to a state that cannot be
                scratch.states[index] = state
            left -= odds
        outage = min(outage + scratch.losses[index, scratch.states[index]], top)


@called
def _find_streams(
    parts: Components, anchor: Record, states: Array, key: Stream, steps: int, salts: Array
) -> int:
    """Find a salt for each component, whose stream has it in its drawn state at the anchor.

    Salts are tried in turn. For a rare state, only streams in which the component leaves its first
    state at all are tried. Returns the number of tries.
    """
    tries = 0
    for index in range(len(states)):
        if states[index] == _ANY_STATE:
            continue
        unit, departures = parts.units.table[index], parts.departures[index]
        is_rare = states[index] > 0 and _chance(parts, unit, states[index], anchor) < RARE_STATE
        is_forced = is_rare and departures[0].chance + departures[1].chance > 0
        salt, source = np.uint64(0), stream_of(key, ~unit.key)
        while True:
            tries += 1
            if is_forced:
                stream, source = _stream_that_departs(departures, source)
                salt = salt_for(stream, key, unit.key)
            stream = stream_of(key, unit.key ^ salt)
            if _state_at(parts.processes, unit, anchor, steps, stream) == states[index]:
                break
            salt += np.uint64(1)
        salts[index] = salt
    return tries


@inlined
def _stream_that_departs(departures: Array, source: Stream) -> tuple[Stream, Stream]:
    """Draw a stream in which a component starts outside its first state or leaves it within the
    year. Returns that stream, and what is left of `source`."""
    starts_out, fails = departures[0], departures[1]
    while True:
        draw, source = uniform(source)
        if draw * (starts_out.chance + fails.chance) < starts_out.chance:
            return stream_that_fires(starts_out, source)
        stream, source = stream_that_fires(fails, source)
        if not times_fired(starts_out, stream):  # or it would have two ways of being drawn
            return stream, source


@inlined
def _state_at(
    processes: Processes, unit: Record, anchor: Record, steps: int, stream: Stream
) -> int:
    """The state that `stream` gives a component at the anchor's step. It must use the stream's
    draws exactly as the simulator does."""
    process, step = processes.table[unsigned(unit.process)], float(anchor.step)
    state, stream = first_state(processes, process, anchor.weather, stream)
    time = 0.0
    if unit.is_two_state:
        stay, next_stay = (unit.mttr, unit.mttf) if state else (unit.mttf, unit.mttr)
        while True:
            draw, stream = exponential(stream)
            time += draw * stay
            if time >= step:
                return state
            state, stay, next_stay = 1 - state, next_stay, stay
    while True:
        current = processes.states[unsigned(process.first_state + state)]
        time, stream = end_of_stay(processes, current, anchor.weather, time, steps, stream)
        if time >= step:
            return state
        state, stream = next_state(processes, process, state, False, stream)


@called
def _appeal(
    parts: Components,
    mixture: Mixture,
    scenario: int,
    key: Stream,
    steps: int,
    salts: Array,
    lost: Array,
) -> float:
    """The sum of the appeals of all the scenario's anchors in one year.

    Each component's history is drawn from its salted stream, and its losses are added to `lost` for
    every anchor that falls within one of its outages.
    """
    spans, anchors, processes = mixture.first_anchors[scenario], mixture.anchors, parts.processes
    first, end = spans[0], spans[len(spans) - 1]
    if first == end:
        return 0.0
    for entry in range(end - first):
        lost[entry] = 0
    weather, last = anchors[first].weather, float(anchors[end - 1].step)
    for index in range(len(parts.units.table)):
        unit = parts.units.table[index]
        process = processes.table[unsigned(unit.process)]
        stream = stream_of(key, unit.key ^ salts[index])
        state, stream = first_state(processes, process, weather, stream)
        time, near = 0.0, 0
        while True:
            current = processes.states[unsigned(process.first_state + state)]
            time, stream = end_of_stay(processes, current, weather, time, steps, stream)
            far = int(min(time, last)) + 1
            if current.share < 1:
                entry = spans[unsigned(near >> INDEX_BITS)]
                while entry < end and anchors[unsigned(entry)].step < far:
                    if anchors[unsigned(entry)].step >= near:
                        lost[unsigned(entry - first)] += _loss(
                            parts, index, state, anchors[unsigned(entry)]
                        )
                    entry += 1
            if time >= last:
                break
            state, stream = next_state(processes, process, state, False, stream)
            near = far
    total = 0.0
    for entry in range(first, end):
        anchor = anchors[unsigned(entry)]
        total += anchor.scale * _curve_at(mixture.curves, anchor, lost[unsigned(entry - first)])
    return total
