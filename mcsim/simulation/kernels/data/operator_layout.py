"""The arrays of an operator who looks ahead. A *lead* is a number of steps after the present one.

`kernels.look_ahead` explains plans and targets.
"""

from typing import NamedTuple

from mcsim.simulation.kernels.data.records import Array, record

ROLE = record(
    floats="loss_rank", ints="is_response is_firm is_last_resort waits_for_batteries charges_others"
)
"""How the operator treats one store.

- `loss_rank`: 0 for the stores that lose least in a round trip, 1 for the next, and so on.
- `is_response`: it is demand response, so its level is no stored energy.
- `is_firm`: it is demand response without limits, which a forecast counts as capacity.
- `is_last_resort`: it is demand response that comes after all stores, unless a plan calls it early.
- `waits_for_batteries`: it gives nothing until the batteries are down to their targets. That holds
  for hydro, apart from its spare water, and for any store of a later priority than theirs.
- `charges_others`: what it does not need may charge stores that are below their targets.
"""

LUCK = record(floats="contingency most_weather relief")
"""How much worse or better than expected an area's margin may turn out.

- `contingency`: its share of the loss of the largest plant, for which the stores are kept ready.
- `most_weather`: the capacity of its Weibull wind farms and Markov rivers.
- `relief`: as much of the contingency as could come back, from what is out or idle now.
"""

PROSPECT = record(floats="most outlet inflow pump_power gain drain kept")
"""What the operator expects of one store at one lead.

- `most`: the most energy that it could hold above its floor as the step begins, after any leak.
- `outlet`, `pump_power`: the most power that it can give, and take from the grid.
- `inflow`: the energy that its inflow adds to its level in the step.
- `gain`, `drain`: the change in its level for a unit of power that it takes, or gives.
- `kept`: the share of the last step's level that is left. It is 0 where a budget is renewed.
"""


class Operator(NamedTuple):
    """What the operator knows of the system, and the room in which plans are made."""

    roles: Array
    """A ROLE for each store."""
    scheduled: Array
    """The programmes whose calls are planned, largest first. They have limits, and no payback."""
    luck: Array
    """A LUCK for each area."""
    margins: Array
    """The expected margin, with all the power that needs no stored energy: [lead, area]."""
    prospects: Array
    """A PROSPECT for each: [lead, store]."""
    needs: Array
    """The energy that each store needs after each step, by the latest pass: [lead, store].
    One more row holds the running values of a pass."""
    pools: Array
    """Room for the surplus and the unmet load of one expected step: [2, area]."""
    future: Array
    """Room for one STORE, as it will be at some lead."""
    stays_open: Array
    """For each programme, whether its call goes on in this step even if it drops no load."""
