"""Proves that no yearly energy budget runs out, in a system whose only stores are such budgets.

The dispatch uses the unit with the longest time-to-go first. Draw a *waterline* at a fraction of
the shortest time-to-go that any unit starts with. A unit below that line runs only in a *deep*
step, which is one whose deficit the units above the line cannot cover.

A unit must give much energy to reach the line, so the energy used so far bounds the power of those
below it. That tells which steps may be deep. No unit can be more steps of energy below the line
than there have been deep steps. So none is empty while those are few.
"""

import math

from mcsim.simulation.kernels.data.columns import UNITS_ALONE_EENS, UNITS_ALONE_LOLE
from mcsim.simulation.kernels.data.layout import System, Workspace, Year
from mcsim.simulation.kernels.data.store_layout import Stores
from mcsim.simulation.kernels.drawing.processes import share_at
from mcsim.simulation.kernels.jit import inlined
from mcsim.simulation.kernels.skipping.blocks import next_block, next_step
from mcsim.simulation.kernels.skipping.margins import margin_at
from mcsim.simulation.kernels.stores.ordering import TICK_HOURS
from mcsim.simulation.kernels.stores.state import lowest_level

_WATERLINE = 0.25
"""The height of the waterline, as a share of the shortest time-to-go."""
_LEAST_STEPS_TO_GO = 8
"""If any unit starts with less, the line is too low to prove anything."""


@inlined
def follow(
    system: System, stores: Stores, work: Workspace, year: Year, start: int
) -> tuple[int, int]:
    """Try to prove every step from `start` safe. Returns the step at which the dispatch must
    resume, and the first step that is not proved.

    Budgets never refill, so their levels are known only at `start`. Either the whole rest of the
    year is skipped, or none of it is.
    """
    settings, steps, shortest = system.settings[0], system.settings[0].steps, math.inf
    for budget in stores.screen.budgets:
        power = stores.table[budget.store].power
        shortest = min(shortest, lowest_level(stores, budget.store) / (power * settings.step_hours))
    if shortest < _LEAST_STEPS_TO_GO:
        return start, steps
    deep_steps_left = _WATERLINE * shortest - 2 - TICK_HOURS / settings.step_hours
    power_below_per_energy = 1 / ((1 - _WATERLINE) * shortest - 1)
    deficit_steps = deficit_sum = power = 0.0
    step, next_change = start, 0
    while step < steps:
        block = next_block(system, None, work, year, step, steps)
        step = next_step(block, block.start, steps)
        while step < block.end:
            deficit = -margin_at(work.balance, 0, step)
            if step >= next_change:
                power, next_change = _working_power(system, stores, year, step)
            if deficit > settings.tolerance:
                if deficit > power - deficit_sum * power_below_per_energy:
                    deep_steps_left -= 1
                    if deficit > power or deep_steps_left < 0:
                        return start, step
                deficit_steps, deficit_sum = deficit_steps + 1, deficit_sum + deficit
            step = next_step(block, step + 1, steps)
        step = block.end
    year.outcome[UNITS_ALONE_LOLE] += deficit_steps
    year.outcome[UNITS_ALONE_EENS] += deficit_sum
    return steps, steps


@inlined
def _working_power(system: System, stores: Stores, year: Year, step: int) -> tuple[float, int]:
    """The power of the units that work in `step`, and the first step in which that may change."""
    power, soonest = 0.0, float(system.settings[0].steps)
    for budget in stores.screen.budgets:
        history = system.histories[budget.history]
        power += stores.table[budget.store].power * share_at(system, history, year, step)
        soonest = min(soonest, history.next_change + 1)
    return power, int(soonest)
