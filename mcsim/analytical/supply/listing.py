"""Lists the joint states of some sources one by one, instead of putting them on a table's grid.

Listing is exact, and lets the sources vary with time while the table stays the same. But the states
multiply with each source, and each costs a look-up. A *cell* is one step of one weather year. Cells
are passed as two arrays of equal length, `years` and `steps`.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcsim.analytical.copt.convolution import (
    States,
    choose_grid_step,
    decimals,
    exact_step,
    finest_step,
    smallest_first,
)
from mcsim.analytical.supply.distribution import BATCH
from mcsim.analytical.supply.schedule import copies_of
from mcsim.analytical.supply.sources import Scheduled, Sources, Varying, in_cells, sum_of
from mcsim.model.series import Floats, Ints

QUICK_STATES = 2**19
"""A table of this size is built in a moment."""

_ALWAYS_LISTED = 2048
_MAX_LOOK_UPS = 3e7


def listing_room(cells: int) -> int:
    """How many joint states may be listed in each cell, in a study with this many cells."""
    return max(_ALWAYS_LISTED, min(int(_MAX_LOOK_UPS / cells), BATCH))


def joint_size(sources: list[Varying]) -> int:
    """The number of joint states that these sources have."""
    return math.prod(source.size for source in sources)


class Split(NamedTuple):
    """The sources that go in the tables, those that are listed, and the tables' grid step."""

    tabled: list[Scheduled]
    listed: list[Varying]
    grid_step: float


def split_sources(sources: Sources, steps: int, room: int) -> Split:
    """Decides which sources go in the tables and which are listed.

    Sources that vary with time are always listed. If the rest need too fine a grid, the units with
    the most decimals are listed too, one by one, until an exact grid is quick. If that would list
    more than `room` allows, they all stay in the table, which may then be rounded.
    """
    every = copies_of(sources.scheduled)
    if grid_step := _quick_grid_step(every):
        return Split(sources.scheduled, sources.varying, grid_step)
    room //= 8 * joint_size(sources.varying)  # less, since a fine grid would serve nearly as well
    kept = sorted(sources.scheduled, key=lambda each: decimals(exact_step([each.states])))
    listed = []
    while kept:
        last = kept.pop()
        room //= math.comb(last.count + last.states.power.size - 1, last.count)
        if room < 1:
            break
        present = last.presence(steps)[None] if last.absences else None
        listed.append(Varying.constant(sum_of(copies_of([last])), steps, present))
        if grid_step := _quick_grid_step(copies_of(kept)):
            return Split(kept, sources.varying + listed, grid_step)
    return Split(sources.scheduled, sources.varying, choose_grid_step(every))


def joint_states(sources: list[Varying], years: Ints, steps: Ints) -> tuple[Floats, Floats]:
    """The powers and probabilities of the sources' sum, each shaped (cells, joint states)."""
    power, probability = np.zeros((steps.size, 1)), np.ones((steps.size, 1))
    for source in sources:
        own, chance = source.at(years, steps)
        power = (own[:, :, None] + power[:, None]).reshape(steps.size, -1)
        probability = (chance[:, :, None] * probability[:, None]).reshape(steps.size, -1)
    return power, probability


def alike_cells(sources: list[Varying], years: Ints, steps: Ints) -> list[Ints]:
    """Groups the cells in which every source has the same states, as indices into those given."""
    return groups_of(cell_labels(sources, years, steps))


def cell_labels(sources: list[Varying], years: Ints, steps: Ints) -> Ints:
    """A number for each cell, which is the same where every source has the same states."""
    label = np.zeros(steps.size, np.int64)
    for values in {id(key): key for source in sources for key in source.keys}.values():
        key = in_cells(values, years, steps)
        if (key != key[:1]).any():
            own = np.unique(key, return_inverse=True)[1]
            distinct, label = np.unique(label * steps.size + own, return_inverse=True)
            if distinct.size == steps.size:
                break
    return label


def groups_of(label: Ints) -> list[Ints]:
    """The indices at which each distinct label occurs, in the order of the labels."""
    order = np.argsort(label, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(label[order])) + 1)


def states_in(sources: list[Varying], year: int, step: int) -> list[States]:
    """Each source's states in one cell, in the order in which to add them to a table."""
    return smallest_first(source.states(year, step) for source in sources)


def wanted_cells(wanted: NDArray[np.bool_], steps: Ints) -> tuple[Ints, Ints]:
    """The cells among `steps` that are marked in `wanted`, a mask of (weather years, steps)."""
    years, chosen = np.nonzero(wanted[:, steps])
    return years, steps[chosen]


def batches(size: int, length: int) -> Iterator[slice]:
    """Slices that cover `size` items, `length` at a time."""
    return (slice(start, start + length) for start in range(0, size, length))


def _quick_grid_step(sources: list[States]) -> float | None:
    """The exact grid step of the sources if their table is then quick to build, or else None."""
    grid_step = exact_step(sources)
    return grid_step if grid_step and grid_step >= finest_step(sources, QUICK_STATES) else None
