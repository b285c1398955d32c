"""Random streams, by the SplitMix64 generator (Steele, Lea and Flood, 2014).

A stream is just its 64-bit state, so a function that draws from one returns the new state too.
Output n is a reversible scramble of the state plus n + 1 times a constant. Any output can therefore
be reached at once, and a stream can be found that has any wanted output.
"""

import math
from typing import Any

import numpy as np

from mcsim.simulation.kernels.data.records import Array
from mcsim.simulation.kernels.jit import called, inlined

Stream = Any

_GAMMA = np.uint64(0x9E3779B97F4A7C15)
_UNIT = 2.0**-53
_FIRST_FACTOR, _SECOND_FACTOR = 0xBF58476D1CE4E5B9, 0x94D049BB133111EB
_MIXERS = np.uint64(_FIRST_FACTOR), np.uint64(_SECOND_FACTOR)
_UNMIXERS = np.uint64(pow(_FIRST_FACTOR, -1, 2**64)), np.uint64(pow(_SECOND_FACTOR, -1, 2**64))

# The ziggurat of Marsaglia and Tsang (2000): layers of equal area under exp(-x).
_LAYERS = 256
_TAIL_START = 7.69711747013104972


def _layer_edges() -> Array:
    """The right-hand edge of each layer of the ziggurat, from the bottom up."""
    area = (_TAIL_START + 1) * math.exp(-_TAIL_START)
    edges = [_TAIL_START + 1, _TAIL_START]
    while len(edges) < _LAYERS:
        edges.append(-math.log(math.exp(-edges[-1]) + area / edges[-1]))
    return np.array([*edges, 0.0])


_EDGES = _layer_edges()
_WIDTHS = _EDGES[:-1] * _UNIT
_CORES = (_EDGES[1:] / _WIDTHS).astype(np.int64)
_HEIGHTS = np.array([math.exp(-edge) for edge in _EDGES])


@inlined
def mix(bits: Stream) -> Stream:
    """Scramble 64 bits, so that inputs which are alike give outputs which are not."""
    bits = (bits ^ (bits >> np.uint64(30))) * _MIXERS[0]
    bits = (bits ^ (bits >> np.uint64(27))) * _MIXERS[1]
    return bits ^ (bits >> np.uint64(31))


@inlined
def unmix(bits: Stream) -> Stream:
    """Find the bits that `mix` turns into these."""
    bits = (bits ^ (bits >> np.uint64(31)) ^ (bits >> np.uint64(62))) * _UNMIXERS[1]
    bits = (bits ^ (bits >> np.uint64(27)) ^ (bits >> np.uint64(54))) * _UNMIXERS[0]
    return bits ^ (bits >> np.uint64(30)) ^ (bits >> np.uint64(60))


@inlined
def next_bits(stream: Stream) -> tuple[Stream, Stream]:
    """Draw 64 random bits."""
    stream += _GAMMA
    return mix(stream), stream


@inlined
def split(stream: Stream, counter: Any) -> Stream:
    """Make a new stream, which is seeded with output number `counter` of this one. From Python, an
    array of counters gives an array of streams."""
    return mix(stream + np.uint64(counter + 1) * _GAMMA)


@inlined
def stream_of(year_key: Stream, component_key: Stream) -> Stream:
    """The stream that a component has in a year."""
    return mix(year_key ^ component_key)


@inlined
def salt_for(stream: Stream, year_key: Stream, component_key: Stream) -> Stream:
    """The bits to flip in a component's key, so that `stream_of` gives it `stream`."""
    return unmix(stream) ^ year_key ^ component_key


@inlined
def skipped(stream: Stream, draws: int) -> Stream:
    """The stream as it is after so many draws."""
    return stream + np.uint64(draws) * _GAMMA


@inlined
def stream_with_output(number: int, bits: Stream) -> Stream:
    """The one stream whose output `number`, counted from 0, is `bits`."""
    return unmix(bits) - np.uint64(number + 1) * _GAMMA


@inlined
def bits_of_uniform(value: float, spare_bits: Stream) -> Stream:
    """An output that `uniform` reads as `value`. The bits that it ignores are from `spare_bits`."""
    position = int(min(value, 1 - _UNIT) / _UNIT)
    return np.uint64(position) << np.uint64(11) | spare_bits & np.uint64(0x7FF)


@inlined
def bits_of_exponential(value: float, spare_bits: Stream) -> Stream:
    """An output that `exponential` reads as `value`, which must be below `_TAIL_START`."""
    return np.uint64(value / _WIDTHS[0]) << np.uint64(11) | spare_bits & np.uint64(0x700)


@inlined
def uniform(stream: Stream) -> tuple[float, Stream]:
    """Draw a number that is uniform from 0 to just below 1."""
    bits, stream = next_bits(stream)
    return float(np.int64(bits >> np.uint64(11))) * _UNIT, stream


@inlined
def exponential(stream: Stream) -> tuple[float, Stream]:
    """Draw an exponential number with mean 1, by the ziggurat method.

    The low bits choose a layer, and the high bits a point along it. Nearly always that point is in
    the layer's core, which lies wholly under the curve, and is the answer.
    """
    bits, stream = next_bits(stream)
    layer, position = bits & np.uint64(_LAYERS - 1), np.int64(bits >> np.uint64(11))
    if position < _CORES[layer]:
        return position * _WIDTHS[layer], stream
    # The rare retries use a side stream, so that draw n is always output n of this one.
    return _exponential_outside_core(bits), stream


@called
def _exponential_outside_core(bits: Stream) -> float:
    """Finish a draw that fell outside its layer's core: in the tail, or by trying points until one
    lies under the curve."""
    stream = bits
    while True:
        layer = np.int64(bits & np.uint64(_LAYERS - 1))
        value = float(np.int64(bits >> np.uint64(11)) * _WIDTHS[layer])
        if value < _EDGES[layer + 1]:
            return value
        height, stream = uniform(stream)
        if layer == 0:
            return _TAIL_START - math.log(1 - height)
        if _HEIGHTS[layer] + height * (_HEIGHTS[layer + 1] - _HEIGHTS[layer]) < math.exp(-value):
            return value
        bits, stream = next_bits(stream)


@called
def normal(stream: Stream) -> float:
    """Draw a standard normal number, by the Box-Muller transform. The stream is not used again."""
    radius, stream = exponential(stream)
    angle, _ = uniform(stream)
    return math.sqrt(2 * radius) * math.cos(2 * math.pi * angle)


@inlined
def first_above(values: Array, start: int, count: int, threshold: float) -> int:
    """Among `count` rising values from `start`, the position of the first that is above
    `threshold`. It is `count` if none is."""
    low, high = 0, count
    while low < high:
        middle = (low + high) >> 1
        if values[start + middle] > threshold:
            high = middle
        else:
            low = middle + 1
    return low


@inlined
def choose(cumulative: Array, start: int, count: int, stream: Stream) -> tuple[int, Stream]:
    """Draw one of `count` outcomes, whose cumulative probabilities are listed from index
    `start`."""
    draw, stream = uniform(stream)
    return first_above(cumulative, start, count - 1, draw), stream
