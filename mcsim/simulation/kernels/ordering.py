"""Puts stores in order of rising urgency. Equal ones stay in the order of their names."""

import math

import numpy as np

from mcsim.simulation.kernels import lanes
from mcsim.simulation.kernels.jit import called, inlined
from mcsim.simulation.kernels.records import Array, Record

WIDTH = 16
_MOST_TO_COUNT = 400
_at = np.uint64
# Times-to-go are compared in whole ticks of a few milliseconds, so that rounding cannot tell equal
# times apart. The phase is irrational, which keeps every round time away from the edge of a tick.
TICK_HOURS = 2.0**-20
_TICK_PHASE = math.sqrt(2) - 1


@inlined
def time_to_go(store: Record, level: float) -> float:
    """How many ticks the store could last at full power."""
    ticks = np.floor(level * store.ticks_per_energy + _TICK_PHASE)
    return ticks if store.ticks_per_energy > 0 else math.inf


@called
def sort_order(urgencies: Array, count: int, order: Array, scratch: Array) -> None:
    """Fill `order` with the places of the first `count` urgencies. The last WIDTH are scratch.

    Comparing each with all others takes no branch, and so is the quickest way for all but many.
    """
    if count > _MOST_TO_COUNT:
        _merge_runs(urgencies, count, order, scratch)
        return
    zero, one = lanes.spread(0.0, WIDTH), lanes.spread(1.0, WIDTH)
    for start in range(0, count, WIDTH):
        end = min(start + WIDTH, count)
        own, ranks = lanes.load(urgencies, start, (1 << (end - start)) - 1, zero), zero
        for place in range(start):
            ahead = lanes.at_most(lanes.spread(urgencies[place], WIDTH), own)
            ranks = lanes.where(ahead, lanes.add(ranks, one), ranks)
        for place in range(start, end):
            other, later = lanes.spread(urgencies[_at(place)], WIDTH), -2 << (place - start)
            ahead = lanes.below(other, own) | (lanes.at_most(other, own) & later)
            ranks = lanes.where(ahead, lanes.add(ranks, one), ranks)
        for place in range(end, count):
            ahead = lanes.below(lanes.spread(urgencies[_at(place)], WIDTH), own)
            ranks = lanes.where(ahead, lanes.add(ranks, one), ranks)
        lanes.store(urgencies, len(urgencies) - WIDTH, ranks)
        for place in range(start, end):
            order[_at(int(urgencies[_at(len(urgencies) - WIDTH + place - start)]))] = place


@inlined
def _precedes(urgencies: Array, one: int, other: int) -> bool:
    first, second = urgencies[one], urgencies[other]
    return (first < second) | ((first == second) & (one < other))


@inlined
def _end_of_run(urgencies: Array, order: Array, start: int, end: int) -> int:
    start += 1
    while start < end and _precedes(urgencies, order[_at(start - 1)], order[_at(start)]):
        start += 1
    return min(start, end)


@called
def _merge_runs(urgencies: Array, count: int, order: Array, scratch: Array) -> None:
    """A natural merge sort: neighbouring runs are merged until one is left."""
    for place in range(count):
        order[place] = place
    start = 0
    while True:
        middle = _end_of_run(urgencies, order, start, count)
        stop = _end_of_run(urgencies, order, middle, count)
        for position in range(start, middle):
            scratch[_at(position)] = order[_at(position)]
        left, right = start, middle
        while left < middle:
            target = _at(left + right - middle)
            if right < stop and _precedes(urgencies, order[_at(right)], scratch[_at(left)]):
                order[target], right = order[_at(right)], right + 1
            else:
                order[target], left = scratch[_at(left)], left + 1
        if start == 0 and stop == count:
            return
        start = stop if stop < count else 0
