"""The arrays that describe a system, and those in which the kernels work.

These words have one meaning throughout the kernels:

- A *step* is one period of the load, usually an hour, and a *block* is BLOCK steps in a row.
- A *scenario* is one weather year at one level of load uncertainty.
- A *profile* is the index in `Profiles` of a quantity that may vary by weather year and step.
- A *case* is one of two dispatches of the same outages: without load transfer, and with it.
- A *row* of results is the whole system (row 0), or one area.
- A *margin* is available generation less load, so it is negative when generation falls short.

A pair of fields `first_x` and `end_x` is a range of rows in the table of x, without the end.
"""

from typing import Any, NamedTuple

import numpy as np

from mcsim.simulation.kernels.data.outage_layout import OutageLog, Processes, Units
from mcsim.simulation.kernels.data.records import Array, record

BLOCK_BITS = 5
BLOCK = 1 << BLOCK_BITS
WIND_SPAN = 96
"""The steps between two knots, which are where autocorrelated wind is drawn first."""
NONE = -1
"""Stands for an index or a number that is absent."""

PLAIN, ADJUSTED = 0, 1
"""The two cases: without load transfer, and with it."""


PROFILE = record(ints="offset year_stride step_stride")
"""Where a profile's values start in `Profiles.values`, and how far apart its weather years and its
steps lie. A stride is 0 if the quantity does not vary that way."""


class Profiles(NamedTuple):
    """Every quantity that may vary by weather year and step. `processes.value_at` reads one."""

    layout: Array
    """A PROFILE for each quantity."""
    values: Array


SCENARIO = record(floats="cumulative", ints="weather")
"""The chance of this scenario and all before it, and the index of its weather year."""
SETTINGS = record(
    keys="seed scenario_key",
    floats="tolerance store_tolerance noise step_hours days_per_period transfer_fraction",
    ints="steps day_length day_offset areas rows record_years",
)
"""The numbers that hold for a whole study.

- `seed`, `scenario_key`: the study's seed, and the key of the stream that draws scenarios.
- `tolerance`: a shortfall up to this is rounding, and counts as none.
- `store_tolerance`: the same once stores have been drawn on, whose levels gather more rounding.
- `noise`: a flow or an offer up to this is too small to move.
- `days_per_period`: 1, or the days in a step if a step is longer than a day.
- `transfer_fraction`: the share of a shortfall that comes back as load in the next step.
- `day_length`, `day_offset`: the steps in a day, and those of the first day before step 0.
- `areas`, `rows`: how many there are. A study without areas has one of each.
- `record_years`: how many weather years are taken in turn, by the year's number. It is 0 if each
  year draws its weather.
"""


class Demand(NamedTuple):
    """The load, and the capacity that would meet it if no unit failed."""

    scenarios: Array
    """A SCENARIO for each."""
    load: Array
    """The load: [scenario, area, step]."""
    scheduled: Array
    """The units' capacity if none is on forced outage: [weather year, area, step]."""
    reserve: Array
    """The scheduled capacity less the load: [scenario, area, step]."""
    resting_need: Array
    """For each area, the power that keeps its full stores full against their self-discharge."""
    least_reserve: Array
    """Each block's least reserve, less the resting need: [scenario, area, block]."""
    peak_steps: Array
    """The step in which each day's load is highest: [weather year, row, day]."""


FARM = record(
    floats="capacity scale inverse_shape cut_in rated_speed cut_out",
    ints="area first_loading end_loading",
)
"""A wind farm: its Weibull scale and 1 over its shape, its power curve, and its loadings."""
LOADING = record(floats="weight", ints="factor")
"""The weight that one factor has in a farm's normal score."""
FACTOR = record(keys="key stream", floats="value next_knot", ints="step")
"""An independent standard normal series. It has `value` at `step`, which is the latest that was
drawn, and will have `next_knot` at the next multiple of WIND_SPAN."""

BRIDGE = record(floats="from_last from_knot deviation")
"""The weights of a factor's last value and next knot in its next value, and the standard deviation
of what they leave unexplained."""


class WindFarms(NamedTuple):
    """The wind farms, whose speeds are correlated because they mix the same random factors."""

    farms: Array
    loadings: Array
    factors: Array
    bridge: Array
    """A BRIDGE for each number of steps left to the next knot. Entry 0 leads from one knot to the
    next. It is empty if the wind has no autocorrelation."""


RIVER = record(keys="key stream", ints="states first_period end_period period state")
"""A river whose flow is a Markov chain with so many `states`. `state` is its flow now, and `period`
is the next period for which a flow is to be drawn."""

PERIOD = record(ints="start matrix")
"""The step at which a river's flow may change, and where the matrix of its cumulative transition
probabilities starts in `Rivers.tables`."""

PLANT = record(ints="area river first_history penstocks output")
"""A run-of-river plant. Its histories are its transformer's, and then one for each penstock. Its
power by [flow state, working penstocks] starts at `output` in `Rivers.tables`."""


class Rivers(NamedTuple):
    """The rivers and their run-of-river plants, as tables of RIVER, PERIOD and PLANT."""

    table: Array
    periods: Array
    plants: Array
    """Each plant's histories are its transformer, then its penstocks."""
    tables: Array
    """The transition matrices and the plants' outputs, laid end to end."""


ARC = record(floats="capacity flow saved_flow saved_capacity", indices="tail head interface")
"""One direction of a link, from area `tail` to area `head`.

Link n has the arcs 2 n and 2 n + 1, whose flows are equal and opposite. `interface` is the profile
of the limit on all its ties together. `sharing` keeps values in the `saved_` fields, to put them
back later.
"""

TIE = record(floats="share", indices="link history forward backward")
"""A tie. `share` is 1 while it works and 0 while it is out. `forward` and `backward` are the
profiles of its capacity along its link's two arcs."""

LINK = record(indices="first_tie end_tie varies has_series")
"""All the ties between one pair of areas. It `varies` if its capacity can change at all, and
`has_series` if that can happen without a failure or repair."""

NODE = record(
    floats="saved_supply received",
    ints="visit dead_end short_steps",
    indices="first_arc end_arc via closed sharing held_back has_spare",
)
"""An area, with the range of `Network.arcs_out` that leaves it. The rest are working values.

- `visit`, `via`: the last search that reached the area, and the arc by which it did.
- `dead_end`: the last epoch in which a search from the area found nothing.
- `has_spare`: whether it has power left that it could not deliver in this step.
- `short_steps`: for `skipping.blocks`, the mask of the steps in which its own units fall short.
- `closed`, `sharing`, `held_back`: for `sharing`, whether it may pass no power on, whether it still
  competes for help, and whether it is among the areas that limit the common share.
- `saved_supply`, `received`: for `sharing`, its supply before a trial, and the help it got in it.
"""

NETWORK_STATUS = record(ints="search epoch steady_until")
"""The number of the latest search, the current epoch, and the step before which no tie's capacity
changes. Raising either number outdates every node's `visit` or `dead_end` without clearing it."""


class Network(NamedTuple):
    """The areas and the ties between them, as a graph of NODE, ARC, LINK and TIE records."""

    nodes: Array
    arcs: Array
    arcs_out: Array
    """The indices of the arcs, sorted by the area that they leave."""
    links: Array
    ties: Array
    queue: Array
    """Room for the areas that a breadth-first search has reached."""
    status: Array
    """One NETWORK_STATUS."""


class System(NamedTuple):
    """All of a study but its stores and ties, which are passed apart so that they can be None."""

    settings: Array
    """One SETTINGS."""
    demand: Demand
    units: Units
    processes: Processes
    profiles: Profiles
    histories: Array
    """A HISTORY for each store, tie, penstock and transformer."""
    wind: WindFarms
    rivers: Rivers


class Balance(NamedTuple):
    """Working values for each area: first by block, and then for the step that is being served."""

    outage_before: Array
    """The capacity that is on outage as each block begins: [area, block]."""
    slack: Array
    """A lower bound on the margin less the resting need, in any step of a block: [area, block]."""
    least_slack: Array
    """Each block's least slack in any area. With one area, it is a view of that area's `slack`."""
    block_margin: Array
    """The units' margin in the block that was last expanded: [area, step of the block]. Two more
    rows follow those of the areas, for `battery_bounds.reduce_areas`."""
    block_spare: Array
    """What is left of those margins as neighbours help each other, in `skipping.blocks`."""
    margin: Array
    """The margin in this step, with wind and rivers."""
    net: Array
    """The margin after carried load and what stores give. Charging then uses it as scratch."""
    supply: Array
    """The surplus that is still unused. Between steps, `skipping.blocks` uses it as scratch."""
    unmet: Array
    """The load that is still unserved."""
    backlog: Array
    """The load that load transfer carries into the next step."""
    last_short: Array
    """The latest step with a shortfall, for the system and then each area."""


SHORTFALL = np.dtype([("power", np.float64), ("step", np.int32), ("row", np.int32)], align=True)
"""The power that one row of results lacked in one step, without load transfer."""
DRAWN_YEAR = record(floats="weight", ints="shortfalls_end scenario")
"""A year's sampling weight, where its entries end in `Batch.shortfalls`, and its scenario."""


class Batch(NamedTuple):
    """The results of some consecutive years."""

    years: Array
    """A DRAWN_YEAR for each."""
    outcomes: Array
    """The figures that `columns` describes: [year, column]."""
    shortfalls: Array
    """Every SHORTFALL, in order of year and step."""


class Trace(NamedTuple):
    """What happened in each step of a replayed year. Every array has the step as its first axis,
    and is empty in a normal run."""

    shortfall: Array
    """The unserved load: [step, case, area]."""
    weather: Array
    """The output of each wind farm, and then of each run-of-river plant."""
    store_levels: Array
    """The energy held at the end of the step: [step, case, store]."""
    store_shares: Array
    store_output: Array
    store_debt: Array
    link_flows: Array
    tie_shares: Array


PROGRESS = record(ints="next_step has_backlog shortfalls dispatched traced_from traced_end")
"""How far the kernel has come.

- `next_step`: the first step whose effect on the stores has not been worked out.
- `has_backlog`: whether load is carried into that step.
- `shortfalls`: how many entries of `Batch.shortfalls` are filled.
- `dispatched`: how many steps have been dispatched, in all years. It shows what skipping saves.
- `traced_from`, `traced_end`: the range of steps that a replay records, none of which is skipped.
"""


class Workspace(NamedTuple):
    """The arrays in which one call of the kernel works. `progress` is one PROGRESS."""

    log: OutageLog
    balance: Balance
    progress: Array
    trace: Trace


class Year(NamedTuple):
    """The year that is being simulated."""

    key: Any
    """Mixed with a component's key, this gives the component's random stream for the year."""
    scenario: int
    weather: int
    """The index of the scenario's weather year."""
    outcome: Array
    """The year's row of `Batch.outcomes`."""
    shortfalls: Array
    """The whole of `Batch.shortfalls`."""
