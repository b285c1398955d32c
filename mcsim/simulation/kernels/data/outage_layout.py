"""The arrays from which outages are drawn, and the log in which a year's outages are kept.

An outage *process* is a Markov chain on a component's states, of which the first is the best. Most
have constant rates. In a *per-step chain* the chances of failure and repair vary from step to step.
All times are in steps.
"""

from typing import NamedTuple

import numpy as np

from mcsim.simulation.kernels.data.records import Array, record

STATE = record(floats="share probability mean_stay", ints="jumps jumps_back hazards year_stride")
"""One state of an outage process.

- `share`: the share of the component's capacity that works in it.
- `probability`, `mean_stay`: its long-run probability, and the mean time until it is left.
- `jumps`, `jumps_back`: where the cumulative chances of each next state start in
  `Processes.tables`, with time running forwards and backwards. Two states need neither.
- `hazards`, `year_stride`: where a per-step chain's rows start in `Processes.tables`, and how far
  apart they lie. `hazards` is NONE if the rates are constant.
"""

BUCKETS, SCANNED = 1024, 16
"""The buckets of equal hazard that index a per-step chain's row, and the number of steps that a
search reads one by one. A row ends with SCANNED infinities, so that no such read overruns it."""

FIRST_CHANCE, BUCKET_SCALE, BUCKET_STARTS, SUMMED_HAZARDS = 0, 1, 2, BUCKETS + 4
"""Where each part starts in the row that a per-step chain has for a state and weather year. They
are the state's chance in step 0, the buckets per unit of hazard, the first step of each bucket, and
the hazard of leaving the state, summed up to each step."""

PROCESS = record(ints="first_state states")
"""Where a process's states start in `Processes.states`, and how many it has."""


class Processes(NamedTuple):
    """All outage processes, as tables of PROCESS and STATE, and the numbers that states
    point to."""

    table: Array
    states: Array
    tables: Array


UNIT = record(
    keys="key",
    floats="capacity availability mttf mttr",
    ints="area is_two_state process shape shape_year_stride profile",
)
"""One copy of a generating unit that can fail.

- `key`: sets its random stream apart from all others.
- `capacity`: its highest scheduled capacity.
- `is_two_state`: whether it is simply up or down, at constant rates. If so, `availability`, `mttf`
  and `mttr` repeat its `process`, for speed.
- `shape`: NONE if its capacity is constant, or else its first entry in `Units.shapes`.
- `shape_year_stride`: 1 if it has a shape for each weather year, and 0 if they share one.
- `profile`: its capacity, if that changes too often to be kept in segments, or else NONE.
"""

SEGMENT = record(floats="capacity", ints="end")
"""A capacity that holds from the end of the segment before until step `end`."""


class Units(NamedTuple):
    """The units that can fail. A *shape* is a capacity over the year, as a series of segments."""

    table: Array
    shapes: Array
    """The first segment of each shape; a shape ends where the next begins."""
    segments: Array


HISTORY = record(keys="key stream", floats="next_change share", ints="process state alternates")
"""A component's failures and repairs in this year, which are drawn only as far as they are needed.

It is in `state`, with `share` of its capacity, until the time `next_change`. `state` is NONE before
the year's first draw. It `alternates` if it has two states and constant rates.
"""


class Conditioning(NamedTuple):
    """The tables from which conditional sampling draws a step in which the units alone fall short.

    Outages are counted in whole cells of a grid. A *period* is a set of steps in which every unit
    has the same scheduled capacity.
    """

    cumulative: Array
    """The running sum, over every scenario and step, of the chance that the units fall short."""
    outage_needed: Array
    """For every scenario and step, the least outage that makes the units fall short."""
    period: Array
    """The period that each step is in: [weather year, step]."""
    outage_sizes: Array
    """The outage that each state of a unit causes: [period, unit, state]."""
    tails: Array
    """The chance that this unit and those after it lose at least so much: [period, unit, size]."""
    anchor_states: Array
    """The state that was drawn for each unit, in the step that was drawn."""


SALTED = record(ints="row column")
"""Pairs a row in a table of components with the column of `Draws.salts` that holds its salt."""


class Draws(NamedTuple):
    """The years to simulate, with what importance sampling has drawn for them in advance.

    Under any other sampling, all the arrays but `numbers` are empty.
    """

    numbers: Array
    """The number of each year, from 0, which with the seed decides its random streams."""
    scenarios: Array
    weights: Array
    salts: Array
    """The bits to flip in a component's key, which give it another stream: [year, component]."""
    units: Array
    """This and the three below are SALTED records, for `Units.table`, `System.histories`,
    `Stores.schedules` and `Rivers.table`."""
    histories: Array
    budgets: Array
    rivers: Array


def plain_draws(numbers: Array) -> Draws:
    """Make the `Draws` of the years with these numbers, with nothing drawn in advance."""
    nothing_drawn = np.zeros(0, np.int64), np.zeros(0), np.zeros((0, 0), np.uint64)
    return Draws(numbers, *nothing_drawn, *[np.zeros(0, SALTED)] * 4)


EVENT = np.dtype([("change", np.float64), ("step", np.uint32), ("next", np.uint32)], align=True)
"""A `change` in the capacity on outage from `step` onwards, and the `next` event of its block."""
OF_PROFILE = 1 << 31
"""This bit of an event's step marks an outage, within one block, of a capacity that has a profile.
The event's `change` is then the share that is lost. The event stored after it has the profile as
its `change`, and the step at which the loss ends."""


class OutageLog(NamedTuple):
    """A year's changes in the capacity on outage, as a linked list for each area and block."""

    events: Array
    """The EVENT records. Number 0 is unused, and stands for the end of a list."""
    heads: Array
    """The first event of each list: [area, block]."""
    began: Array
    """The capacity of all the outages that begin in a block: [area, block]."""
    ended: Array
    """The capacity of all the outages that end in a block: [area, block]."""
    unit_ends: Array
    """Where each unit's events end, so that a replay can tell whose they are."""
