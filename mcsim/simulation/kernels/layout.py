"""The arrays that the kernels read and write.

A *profile* is the index of a quantity that may vary by weather year and step. A *scenario* is one
weather year at one load-uncertainty level.
"""

from typing import Any, NamedTuple

import numpy as np

from mcsim.simulation.kernels.outage_layout import OutageLog, Processes, Units
from mcsim.simulation.kernels.records import Array, record

BLOCK_BITS = 5
BLOCK = 1 << BLOCK_BITS
WIND_SPAN = 96  # steps between the anchors of autocorrelated wind
NONE = -1

# The two cases that are dispatched: without load transfer, and with it.
PLAIN, ADJUSTED = 0, 1


PROFILE = record(ints="offset year_stride step_stride")


class Profiles(NamedTuple):
    layout: Array
    values: Array


SCENARIO = record(floats="cumulative", ints="weather")
# A shortfall is rounding up to `tolerance`, or `store_tolerance` once stores have been drawn on.
SETTINGS = record(
    keys="seed scenario_key",
    floats="tolerance store_tolerance noise step_hours days_per_period transfer_fraction",
    ints="steps day_length day_offset areas rows",
)


class Demand(NamedTuple):
    scenarios: Array
    load: Array
    """[scenario, area, step]"""
    scheduled: Array
    """Capacity of the units with no forced outage: [weather year, area, step]."""
    reserve: Array
    """scheduled - load: [scenario, area, step]"""
    resting_need: Array
    """Power that keeps each area's full stores full."""
    least_reserve: Array
    """The least reserve - resting_need in each block: [scenario, area, block]."""
    peak_steps: Array
    """[weather year, row, day]"""


FARM = record(
    floats="capacity scale inverse_shape cut_in rated_speed cut_out",
    ints="area first_loading end_loading",
)
LOADING = record(floats="weight", ints="factor")
FACTOR = record(keys="key stream", floats="value next_anchor", ints="step")
BRIDGE = record(floats="from_last from_anchor deviation")


class WindFarms(NamedTuple):
    farms: Array
    loadings: Array
    factors: Array
    bridge: Array
    """By steps left to the next anchor; entry 0 leads from anchor to anchor. May be empty."""


RIVER = record(keys="key stream", ints="states first_period end_period period state")
PERIOD = record(ints="start matrix")
PLANT = record(ints="area river first_history penstocks output")


class Rivers(NamedTuple):
    table: Array
    periods: Array
    plants: Array
    """Each plant's histories are its transformer, then its penstocks."""
    tables: Array


# Link l is the arcs 2 l and 2 l + 1, which run opposite ways between one pair of areas.
ARC = record(floats="capacity flow saved_flow saved_capacity", places="tail head interface")
TIE = record(floats="share", places="link history forward backward")
LINK = record(places="first_tie end_tie varies has_series")
NODE = record(
    floats="saved_supply received",
    ints="visit dead_end short_steps",
    places="first_arc end_arc via closed sharing held_back has_spare",
)
# The ties keep their capacities until `steady_until`. The other two are counters, by which a node's
# `visit` and `dead_end` are out of date without being cleared.
NETWORK_STATUS = record(ints="search flow steady_until")


class Network(NamedTuple):
    nodes: Array
    arcs: Array
    arcs_out: Array
    links: Array
    ties: Array
    queue: Array
    status: Array


class System(NamedTuple):
    settings: Array
    demand: Demand
    units: Units
    processes: Processes
    profiles: Profiles
    histories: Array
    wind: WindFarms
    rivers: Rivers


class Balance(NamedTuple):
    """Working values for each area."""

    outage_before: Array
    slack: Array
    least_slack: Array
    block_margin: Array
    block_spare: Array
    margin: Array
    net: Array
    supply: Array
    unmet: Array
    backlog: Array
    last_short: Array
    """The latest step with a shortfall, for the system and then each area."""


SHORTFALL = np.dtype([("power", np.float64), ("step", np.int32), ("row", np.int32)], align=True)
DRAWN_YEAR = record(floats="weight", ints="shortfalls_end scenario")


class Batch(NamedTuple):
    """What a run of consecutive years gives."""

    years: Array
    outcomes: Array
    """[year, column]"""
    shortfalls: Array


class Trace(NamedTuple):
    """Every step of a replayed year, with step first. Empty in a normal run."""

    shortfall: Array
    weather: Array
    store_levels: Array
    store_shares: Array
    store_output: Array
    store_debt: Array
    link_flows: Array
    tie_shares: Array


PROGRESS = record(ints="next_step at_rest_until has_backlog shortfalls traced_from traced_end")


class Workspace(NamedTuple):
    log: OutageLog
    balance: Balance
    progress: Array
    trace: Trace


class Year(NamedTuple):
    key: Any
    scenario: int
    weather: int
    outcome: Array
    shortfalls: Array
