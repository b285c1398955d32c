"""Sorts stores by their *urgency*, a number that is lowest for the store that goes first.

For charging it is the time-to-go, and for discharging the negative of that. Stores of equal urgency
stay in the order of their names.
"""

import math

import numpy as np

from mcsim.simulation.kernels import lanes
from mcsim.simulation.kernels.data.records import Array, Record, unsigned
from mcsim.simulation.kernels.jit import called, inlined

WIDTH = 16
"""How many stores are ranked at once, in vector lanes."""
_MOST_TO_COUNT = 400
"""With more stores than this, merging is quicker than comparing every pair."""
# Times-to-go are compared in whole ticks of a few milliseconds, so that rounding cannot tell equal
# times apart. The phase is irrational, which keeps every round time away from the edge of a tick.
TICK_HOURS = 2.0**-20
_TICK_PHASE = math.sqrt(2) - 1


@inlined
def usable(store: Record, level: float) -> float:
    """The energy that may be drawn from a store at this level: the part above its floor."""
    return max(level - store.floor, 0.0)


@inlined
def time_to_go(store: Record, level: float) -> float:
    """How many ticks a store could last at full power. It is infinite if it can give no power."""
    ticks = np.floor(usable(store, level) * store.ticks_per_energy + _TICK_PHASE)
    return ticks if store.ticks_per_energy > 0 else math.inf


@called
def sort_order(urgencies: Array, count: int, order: Array, scratch: Array) -> None:
    """Fill `order` with the indices of the first `count` urgencies, from the lowest to the highest.

    A store's rank is the number of others that go before it. Counting those takes no branch, so it
    is quicker than a usual sort for all but large fleets. The last WIDTH entries of `urgencies` are
    overwritten.
    """
    if count > _MOST_TO_COUNT:
        _merge_runs(urgencies, count, order, scratch)
        return
    zero, one = lanes.spread(0.0, WIDTH), lanes.spread(1.0, WIDTH)
    for start in range(0, count, WIDTH):
        end = min(start + WIDTH, count)
        own, ranks = lanes.load(urgencies, start, (1 << (end - start)) - 1, zero), zero
        for index in range(start):
            ahead = lanes.at_most(lanes.spread(urgencies[index], WIDTH), own)
            ranks = lanes.where(ahead, lanes.add(ranks, one), ranks)
        for index in range(start, end):
            other, later = lanes.spread(urgencies[unsigned(index)], WIDTH), -2 << (index - start)
            ahead = lanes.below(other, own) | (lanes.at_most(other, own) & later)
            ranks = lanes.where(ahead, lanes.add(ranks, one), ranks)
        for index in range(end, count):
            ahead = lanes.below(lanes.spread(urgencies[unsigned(index)], WIDTH), own)
            ranks = lanes.where(ahead, lanes.add(ranks, one), ranks)
        lanes.store(urgencies, len(urgencies) - WIDTH, ranks)
        for index in range(start, end):
            order[unsigned(int(urgencies[unsigned(len(urgencies) - WIDTH + index - start)]))] = (
                index
            )


@inlined
def _precedes(urgencies: Array, one: int, other: int) -> bool:
    """Whether index `one` goes before index `other`."""
    first, second = urgencies[one], urgencies[other]
    return (first < second) | ((first == second) & (one < other))


@inlined
def _end_of_run(urgencies: Array, order: Array, start: int, end: int) -> int:
    """Where the stretch of `order` from `start` stops being sorted, or `end` if that is sooner."""
    start += 1
    while start < end and _precedes(urgencies, order[unsigned(start - 1)], order[unsigned(start)]):
        start += 1
    return min(start, end)


@called
def _merge_runs(urgencies: Array, count: int, order: Array, scratch: Array) -> None:
    """Sort by a natural merge sort, which merges neighbouring sorted runs until one is left."""
    for index in range(count):
        order[index] = index
    start = 0
    while True:
        middle = _end_of_run(urgencies, order, start, count)
        stop = _end_of_run(urgencies, order, middle, count)
        for position in range(start, middle):
            scratch[unsigned(position)] = order[unsigned(position)]
        left, right = start, middle
        while left < middle:
            target = unsigned(left + right - middle)
            if right < stop and _precedes(
                urgencies, order[unsigned(right)], scratch[unsigned(left)]
            ):
                order[target], right = order[unsigned(right)], right + 1
            else:
                order[target], left = scratch[unsigned(left)], left + 1
        if start == 0 and stop == count:
            return
        start = stop if stop < count else 0
