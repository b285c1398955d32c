"""The arrays from which outages are drawn, and the log of them."""

from typing import NamedTuple

import numpy as np

from mcsim.simulation.kernels.records import Array, record

# `jumps`, `jumps_back` and `hazards` are offsets of cumulative sums in Processes.tables.
STATE = record(floats="share probability mean_stay", ints="jumps jumps_back hazards year_stride")
# A state of a per-step chain has a row for each weather year: its chance in the first step, the
# buckets per unit of hazard, the first step of each bucket, and the hazards summed to each step.
# It ends with SCANNED infinities, so that so many steps can be read from any one.
BUCKETS, SCANNED = 1024, 16
FIRST_CHANCE, BUCKET_SCALE, BUCKET_STARTS, SUMMED_HAZARDS = 0, 1, 2, BUCKETS + 4
PROCESS = record(ints="first_state states")


class Processes(NamedTuple):
    table: Array
    states: Array
    tables: Array


# `shape` is NONE for a constant capacity, else where the unit's entries start in Units.shapes.
# A capacity that changes too often to be logged in segments has a `profile` too.
UNIT = record(
    keys="key",
    floats="capacity availability mttf mttr",
    ints="area is_two_state process shape shape_year_stride profile",
)
SEGMENT = record(floats="capacity", ints="end")


class Units(NamedTuple):
    table: Array
    shapes: Array
    """The first segment of each shape; a shape ends where the next begins."""
    segments: Array


# A component's outage history, drawn only as far as it is asked for.
HISTORY = record(keys="key stream", floats="next_change share", ints="process state alternates")


class Conditioning(NamedTuple):
    cumulative: Array
    """Over (scenario, step): the running sum of the chance that the units alone fall short."""
    outage_needed: Array
    """The least outage, in grid steps, that makes them fall short."""
    period: Array
    """[weather year, step]"""
    outage_sizes: Array
    """[period, unit, state]"""
    tails: Array
    """The chance that this unit and those after it lose at least so much: [period, unit, size]."""
    anchor_states: Array


# A row of a table of things that have streams, and its column of `Draws.salts`.
SALTED = record(ints="row column")


class Draws(NamedTuple):
    """The years to simulate. All but their numbers is empty unless importance sampling has drawn
    them."""

    numbers: Array
    scenarios: Array
    weights: Array
    salts: Array
    """[year, component]: flipping these bits of a component's key gives it another stream."""
    units: Array
    """This and the rest are SALTED rows of the simulator's tables."""
    histories: Array
    budgets: Array
    rivers: Array


def plain_draws(numbers: Array) -> Draws:
    """These years, with nothing drawn for them in advance."""
    nothing_drawn = np.zeros(0, np.int64), np.zeros(0), np.zeros((0, 0), np.uint64)
    return Draws(numbers, *nothing_drawn, *[np.zeros(0, SALTED)] * 4)


EVENT = np.dtype([("change", np.float64), ("step", np.uint32), ("next", np.uint32)], align=True)
# In an event's step, this marks the loss of a share (its `change`) of an hourly capacity within one
# block. The event after it holds the capacity's profile, and the step at which the loss ends.
OF_PROFILE = 1 << 31


class OutageLog(NamedTuple):
    """A year's changes of capacity on outage, chained by block. Event 0 ends every chain."""

    events: Array
    heads: Array
    began: Array
    ended: Array
    unit_ends: Array
