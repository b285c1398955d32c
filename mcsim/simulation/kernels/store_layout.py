"""The arrays of batteries, reservoirs, energy-limited units and demand response.

All four are *stores*: they give power only to cover a shortfall, and what they can give depends on
what they gave before.
"""

from typing import NamedTuple

from mcsim.simulation.kernels.records import Array, record

LIMITS = (
    "power energy inflow pump_power charge_power discharge_power "
    "charge_efficiency discharge_efficiency retention"
)
FULL = 1 - 1e-14  # of a store's energy. Rounding must not keep a full store from resting

# What the dispatch reads and writes in a step. `ticks_per_energy` turns a store's level into its
# time-to-go, and is 0 if it can give no power. `outlet` is the power that its inflow leaves free,
# and `stored` the inflow set aside.
# A store is *ample* while it could run at full power until its energy is renewed.
STORE = record(
    floats=f"{LIMITS} share ticks_per_energy outlet stored given wanted taken renewed_to",
    ints="next_change",
    places="area history priority pumps is_ample recharges",
)
# What is read less often: the profile of each limit, and how the store's energy is renewed.
# A year draws one of `starts` (cumulative probability, share of `budget`) pairs in Stores.tables,
# where the first steps of its periods also are. `budget`, `set_aside` and `ample_from` are
# profiles by period.
SCHEDULE = record(
    keys="key",
    floats="drawn_share",
    ints=f"{LIMITS} varies filling guide budget set_aside ample_from "
    "first_start starts first_period period",
)
ALL_VARY = 2  # `varies` is 1 if only the inflow does
DISCHARGE, WANTING, CHARGE, SCRATCH = range(4)  # the rows of Stores.orders
OF_CHARGE = 2  # the row of Stores.urgencies after those of the two cases

# `is_hungry` if a working store may have room, and `is_stranded` if one on outage has.
CASE = record(ints="is_hungry is_stranded order_is_stale")
# `next_change` is the first step in which a store may fail, be repaired or be renewed.
FLEET = record(ints="next_change never_rests leaks recharges cases_differ has_discharged")

# Limits are in hours and calls, and may be infinite. `payback_steps` is NONE if load is shed.
PROGRAMME = record(
    floats="hours_per_call hours_per_year hours_between_calls calls_per_day calls_per_year "
    "growth payback_efficiency",
    ints="store payback_steps payback_power most_debt",
)
# `excess` is the part of the debt that went above its limit in this step.
CALLS = record(
    floats="debt excess call_hours year_hours", ints="deadline last_step day day_calls year_calls"
)

# For `battery_bounds`, which counts energy as power for one step. `charge_rate` is net of the leak,
# and `missing` bounds the room that a battery had when it failed.
BATTERY = record(
    floats="size power charge_rate leak share missing",
    ints="failed_at read_at next_change",
    places="store history",
)
# `per_slowest`, `most_added` and `leak_added` are the steps of refilling that a unit of energy, a
# step of discharge and a step of leaking can cost one battery. The batteries of longest duration
# are used first, and have a step of energy left, until the emptiest needs so many such steps.
BATTERY_FLEET = record(
    floats="size power power_out pump_power leak efficiency "
    "per_slowest most_added leak_added longest_refill "
    "longest_power longest_lead_until longest_last_until short_steps short_power",
    ints="stranded next_change",
)
LINE = record(floats="intercept slope")
CUT = record(floats="power", ints="areas")  # a bit for each area, and their batteries' power
RESERVOIR = record(floats="share level inflow", ints="filled_until", places="store history")
BUDGET = record(places="store history")


class Screen(NamedTuple):
    fleet: Array
    batteries: Array
    lost_power: Array
    cuts: Array
    reservoirs: Array
    budgets: Array


class Stores(NamedTuple):
    table: Array
    schedules: Array
    tables: Array
    fleet: Array
    priority_starts: Array
    """Where each priority's stores start in the order of discharge."""
    fed: Array
    """The stores that have work to do in every step: those with an inflow, a leak or a series."""
    pumping: Array
    programmes: Array
    screen: Screen
    orders: Array
    cases: Array
    """This and the rest are by case: without load transfer, and with it."""
    levels: Array
    urgencies: Array
    calls: Array
