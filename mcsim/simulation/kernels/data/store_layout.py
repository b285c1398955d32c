"""The arrays of batteries, reservoirs, energy-limited units and demand response.

All four are *stores*: they give power only to cover a shortfall, and what they can give depends on
what they gave before. A store's *level* is the energy that it holds, and its *time-to-go* is how
long the part above its floor would last at full power. A store is *ample* while it could run at
full power until its energy is renewed, and it then runs as a plain unit.
"""

from typing import NamedTuple

from mcsim.simulation.kernels.data.operator_layout import Operator
from mcsim.simulation.kernels.data.records import Array, record

LIMITS = (
    "power energy floor inflow pump_power charge_power discharge_power "
    "charge_efficiency discharge_efficiency retention"
)
"""The figures that describe any store, each of which may vary by step.

- `power`, `energy`: the most that it can give to the grid, and the most that it can hold.
- `floor`: the level below which it is not drawn on. `ordering.usable` gives what lies above it.
- `inflow`, `pump_power`: the power that reaches it by itself, and the most it takes from the grid.
- `charge_power`, `discharge_power`: the most power that can go into its level, and come out of it.
- `retention`: the share of its level that self-discharge leaves after a step.
"""

FULL = 1 - 1e-14
"""A store with this share of its energy is full. Rounding must not keep it from resting."""

STORE = record(
    floats=f"{LIMITS} share ticks_per_energy outlet stored withheld given wanted taken pumped "
    "renewed_to",
    ints="next_change",
    indices="area history priority pumps is_ample recharges gives_twice releases carries",
)
"""What the dispatch reads and writes of a store in each step, beside that step's LIMITS.

- `share`: the share of its power that works, which follows its `history`.
- `ticks_per_energy`: turns its level into its time-to-go. It is 0 if it can give no power.
- `outlet`: the working power that its inflow leaves free.
- `stored`: the inflow that is set aside, to be added to its level at the end of the step.
- `withheld`: the inflow that has already gone to lift its level towards its floor, in this step.
- `given`: the power that it has given from its level in this step.
- `wanted`, `taken`: the power that it would take from the grid, and the power that it got.
- `pumped`: the power from the grid that a plan has already added to `stored`, in this step.
- `renewed_to`: its level at the start of the current period.
- `next_change`: the first step in which it may fail, be repaired or be renewed.
- `priority`: the rank of its priority, from 0.
- `pumps`, `recharges`: whether the grid can charge it, and whether it is hydro that may charge
  other stores.
- `gives_twice`: whether it can be drawn on more than once in a step.
- `releases`: whether what it holds above `energy` may be generated. Otherwise that is lost.
- `carries`: whether it begins each year at its level in `Stores.carried`.
"""

SCHEDULE = record(
    keys="key",
    floats="drawn_share",
    ints=f"{LIMITS} varies filling guide budget set_aside ample_from "
    "first_start starts first_period period",
)
"""What is read less often of a store: the profile of each of its LIMITS, and how it is renewed.

At the start of each period, its level becomes `drawn_share` * `budget` - `set_aside`. A battery or
reservoir has one period, and its share is its initial charge.

- `key`: the key of the stream from which each year draws its share.
- `first_start`, `starts`: `Stores.tables` has, from `first_start`, the cumulative chances of so
  many possible shares, and then the shares.
- `first_period`, `period`: where its periods' first steps are in `Stores.tables`, and the period
  that it is in.
- `budget`, `set_aside`, `ample_from`: profiles by period, of its energy, of the part that must be
  generated whatever the load, and of the level from which it is ample.
- `varies`: 0 if its limits are constant, 1 if only the inflow varies, and otherwise ALL_VARY.
- `filling`: the profile of the energy that its inflow has offered before each step, or NONE.
- `guide`: the profile of the level below which it does not charge other stores, or NONE.
"""

ALL_VARY = 2
"""The value of a schedule's `varies` if any limit other than the inflow varies."""
DISCHARGE, WANTING, CHARGE, SCRATCH = range(4)
"""The rows of `Stores.orders`: the stores in order of discharge, those that want to charge, the
positions in that list in order of charging, and room to sort in."""

OF_CHARGE = 2
"""The row of `Stores.urgencies` for charging. The rows before it are for discharging in
each case."""

CASE = record(
    floats="available",
    ints="can_charge is_stranded order_is_stale is_calling planned_at planned_until",
)
"""The flags that the stores have in one case, and the state of any plan.

- `can_charge`: a working store may have room, so a surplus would change its level.
- `is_stranded`: a store on outage has room, and will charge once it is repaired.
- `order_is_stale`: the times-to-go must be worked out again before the next discharge.
- `is_calling`: a call has just run, which an operator who looks ahead may keep open.
- `planned_at`, `planned_until`: the step in which the plan was made, and that in which it lapses.
- `available`: the capacity of ties and stores less that on outage, when it was made.
"""

STATUS = record(ints="next_change never_rests leaks recharges cases_differ has_discharged")
"""What holds for all the stores together.

- `next_change`: the first step in which any may fail, be repaired or be renewed.
- `never_rests`: some store's level changes in every step, so none can be skipped.
- `leaks`, `recharges`: some store has self-discharge, and some hydro may charge other stores.
- `cases_differ`: the two cases have levels of their own. Otherwise only PLAIN is kept up.
- `has_discharged`: the latest dispatch had to call on the stores.
"""

PROGRAMME = record(
    floats="hours_per_call hours_per_year hours_between_calls calls_per_day calls_per_year "
    "growth payback_efficiency",
    ints="store payback_steps payback_power most_debt",
)
"""The rules of a demand response programme, whose row of `Stores.table` is `store`.

Its limits in hours and calls may be infinite. Load that it drops is a debt, which is multiplied by
`growth` in each step and is due within `payback_steps`. That is NONE if the load never comes back.
`payback_power` and `most_debt` are profiles.
"""

CALLS = record(
    floats="debt excess call_hours year_hours year_energy",
    ints="deadline last_step day day_calls year_calls",
)
"""How a programme has been used so far in the year.

- `debt`, `deadline`: the energy that it owes, and the step by which that must be repaid.
- `excess`: the energy by which the debt went above its limit in this step.
- `call_hours`, `year_hours`: the hours of the latest call, and of all calls.
- `year_energy`: the energy that all calls have dropped.
- `last_step`, `day`: the last step of the latest call, and the day on which that call began.
- `day_calls`, `year_calls`: the calls that began on that day, and in the year.
"""

BATTERY = record(
    floats="size power charge_rate leak share lacked",
    ints="failed_at read_at next_change",
    indices="store history",
)
"""A battery as `battery_bounds` sees it, with energy counted as power for one step.

- `size`, `power`: the energy that it can deliver when full, and its most power.
- `leak`, `charge_rate`: the most it loses in a step, and the least it gains at its full rate.
- `share`, `next_change`: 1 if it works and 0 if not, and the step in which that may change.
- `failed_at`, `lacked`: the step of its latest failure, and the most energy that it lacked then.
- `history`, `read_at`: the bounds' own copy of its history, and the step up to which that is read.
"""

BATTERY_FLEET = record(
    floats="size power power_out pump_power leak efficiency "
    "refill_per_energy refill_per_drain refill_per_leak most_refill "
    "longest_power longest_lead_until longest_last_until deficit_steps deficit_sum",
    ints="stranded next_change",
)
"""All the batteries together, as `battery_bounds` sees them.

- `size`, `power`, `pump_power`, `leak`: sums over the batteries.
- `efficiency`: the lowest round-trip efficiency.
- `power_out`: the power of those on outage.
- `refill_per_energy`, `refill_per_drain`, `refill_per_leak`: the most steps of refilling that one
  battery can need for a unit of energy, for a step of discharge and for a step of leaking.
- `most_refill`: the most steps that an empty battery needs to refill.
- `longest_power`: the power of the batteries of longest duration.
- `longest_lead_until`, `longest_last_until`: while `Depletion.refill_steps` is below the first,
  those batteries are sure to be used first. Below the second, they have a step of energy left.
- `deficit_steps`, `deficit_sum`: the steps in which the units alone fell short since the stores
  were last full, and the sum of those deficits.
- `stranded`: how many batteries on outage may have room.
- `next_change`: the first step in which a battery or reservoir may fail or be repaired.
"""

LINE = record(floats="intercept slope")
"""An upper bound on the power that the batteries have lost, given the energy that they lack."""
AREA_SET = record(floats="power", ints="areas")
"""A set of areas, with a bit of `areas` for each, and the power of the batteries in them."""
RESERVOIR = record(floats="share level inflow", ints="filled_until", indices="store history")
"""A reservoir as `reservoir_bounds` sees it. `level` is a lower bound, and holds the inflow of the
steps before `filled_until`. `history` is the bounds' own copy."""

BUDGET = record(indices="store history")
"""An energy-limited unit as `budget_bounds` sees it. `history` is the bounds' own copy."""


class Screen(NamedTuple):
    """The arrays from which `screening` bounds the stores. It is not used if it has no batteries,
    reservoirs or budgets."""

    fleet: Array
    """One BATTERY_FLEET."""
    batteries: Array
    lost_power: Array
    """LINE records, of which the lowest gives the bound."""
    area_sets: Array
    """An AREA_SET for every set of areas."""
    reservoirs: Array
    budgets: Array


class Stores(NamedTuple):
    """All the stores. `table` has a STORE for each, and `schedules` a SCHEDULE."""

    table: Array
    schedules: Array
    tables: Array
    """The numbers that schedules point to, laid end to end."""
    status: Array
    """One STATUS."""
    priority_starts: Array
    """Where each priority's stores start in the order of discharge."""
    fed: Array
    """The stores that have work to do in every dispatched step: those with an inflow, a leak or a
    series, and hydro that may be ample or may charge others."""
    pumping: Array
    """The stores that can charge from the grid."""
    programmes: Array
    screen: Screen
    orders: Array
    """Lists of stores, in the rows DISCHARGE, WANTING, CHARGE and SCRATCH."""
    cases: Array
    """A CASE without load transfer, and one with it."""
    levels: Array
    """The energy that each store holds: [case, store]."""
    urgencies: Array
    """The keys by which stores are sorted, lowest first: [case or OF_CHARGE, store]."""
    calls: Array
    """The CALLS of each programme: [case, programme]."""
    carried: Array
    """The levels that one year hands on to the next: [case, store]. It has no rows unless the study
    has `carry_over`."""
    targets: Array
    """The energy that the plan keeps above each store's floor: [case, steps since it was made,
    store]. It is empty without an operator."""
    operator: Operator | None
    """None unless the dispatch looks ahead. Numba then compiles all of that away."""
