"""Makes rare causes of a shortfall happen, and tells in which years they have happened.

Everything that is random in a year follows from the numbered draws of the components' streams. So a
rare cause, such as a dry year or the failure of a reliable tie, is a draw that falls in a narrow
range. A *trigger* names such a range. The random generator can be run backwards, which gives a
stream with a wanted draw at once, however rare that draw is. The stream's other draws stay random.
"""

import math
from typing import NamedTuple

from mcsim.simulation.kernels.data.records import Array, Record, record, unsigned
from mcsim.simulation.kernels.drawing.random import (
    Stream,
    bits_of_exponential,
    bits_of_uniform,
    exponential,
    next_bits,
    salt_for,
    skipped,
    stream_of,
    stream_with_output,
    uniform,
)
from mcsim.simulation.kernels.jit import called, inlined

UNIFORM_DRAW, EXPONENTIAL_DRAW = range(2)
"""The kinds of trigger, by the draws that they watch."""

TRIGGER = record(keys="key", floats="low high chance pick", ints="kind first stride count column")
"""A range of random draws that brings a rare cause about.

- `low`, `high`, `chance`: it *fires* when a draw is at least `low` and below `high`, which each
  draw is with `chance`.
- `key`, `first`, `stride`, `count`: it watches `count` draws of the stream with this key, numbered
  `first`, `first + stride` and so on.
- `pick`: its share of the years in which its cause is forced.
- `column`: where the year's salts have its stream.
"""

CAUSE = record(floats="share", ints="joins first_trigger end_trigger")
"""A rare cause, with its range of triggers. `share` is the chance that a year is made to have it. A
cause that `joins` others is forced whatever else is forced in that year. Any other is forced in
place of outages at an anchor."""


class Causes(NamedTuple):
    """The rare causes that importance sampling forces. `table` has a CAUSE for each."""

    table: Array
    triggers: Array
    """The TRIGGER records, in order of cause."""


@called
def force_cause(
    causes: Causes, number: int, year_key: Stream, salts: Array, stream: Stream
) -> None:
    """Fire one trigger of cause `number`, by changing a salt."""
    cause = causes.table[number]
    left, stream = uniform(stream)
    index = cause.first_trigger
    while index < cause.end_trigger - 1 and left >= causes.triggers[index].pick:
        left -= causes.triggers[index].pick
        index += 1
    trigger = causes.triggers[index]
    fired, _ = stream_that_fires(trigger, stream)
    salts[trigger.column] = salt_for(fired, year_key, trigger.key)


@called
def stream_that_fires(trigger: Record, stream: Stream) -> tuple[Stream, Stream]:
    """A random stream in which one of the watched draws fires, and what is left of `stream`."""
    which, stream = uniform(stream)
    where, stream = uniform(stream)
    spare_bits, stream = next_bits(stream)
    if trigger.kind == EXPONENTIAL_DRAW:
        bits = bits_of_exponential(-math.log1p(-where * trigger.chance), spare_bits)
    else:
        bits = bits_of_uniform(trigger.low + where * trigger.chance, spare_bits)
    number = trigger.first + trigger.stride * int(which * trigger.count)
    return stream_with_output(number, bits), stream


@inlined
def times_fired(trigger: Record, stream: Stream) -> int:
    """How many of the draws that a trigger watches in `stream` lie in its range."""
    times = 0
    for watched in range(trigger.count):
        at_draw = skipped(stream, trigger.first + trigger.stride * watched)
        if trigger.kind == EXPONENTIAL_DRAW:
            draw, _ = exponential(at_draw)
        else:
            draw, _ = uniform(at_draw)
        times += trigger.low <= draw < trigger.high
    return times


@called
def likelihood_ratio(causes: Causes, number: int, year_key: Stream, salts: Array) -> float:
    """How much likelier forcing cause `number` makes this year. It is 0 if the year lacks it."""
    ratio = 0.0
    for index in range(causes.table[number].first_trigger, causes.table[number].end_trigger):
        trigger = causes.triggers[index]
        salt = salts[unsigned(trigger.column)]
        times = times_fired(trigger, stream_of(year_key, trigger.key ^ salt))
        ratio += trigger.pick * times / (trigger.count * trigger.chance)
    return ratio
