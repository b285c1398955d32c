"""Shows that no yearly budget can run out, in a system whose only stores are such budgets.

They are used longest time-to-go first. So a unit below a waterline runs only in a *deep* step: one
whose deficit those above the line cannot cover. The energy used so far bounds how many units can be
below the line, and none can be further below it than there have been deep steps.
"""

import math

import numpy as np

from mcsim.simulation.kernels.columns import UNITS_ALONE_EENS, UNITS_ALONE_LOLE
from mcsim.simulation.kernels.jit import inlined
from mcsim.simulation.kernels.layout import BLOCK, System, Workspace, Year
from mcsim.simulation.kernels.ordering import TICK_HOURS
from mcsim.simulation.kernels.processes import share_at
from mcsim.simulation.kernels.skipping import next_block, next_step
from mcsim.simulation.kernels.store_layout import Stores
from mcsim.simulation.kernels.stores import lowest_level

_WATERLINE = 0.25  # of the shortest time-to-go
_LEAST_STEPS_TO_GO = 8


@inlined
def follow(
    system: System, stores: Stores, work: Workspace, year: Year, start: int
) -> tuple[int, int]:
    """As `screening.screen`."""
    settings, steps, shortest = system.settings[0], system.settings[0].steps, math.inf
    for budget in stores.screen.budgets:
        power = stores.table[budget.store].power
        shortest = min(shortest, lowest_level(stores, budget.store) / (power * settings.step_hours))
    if shortest < _LEAST_STEPS_TO_GO:
        return start, steps
    deep_steps_left = _WATERLINE * shortest - 2 - TICK_HOURS / settings.step_hours
    power_below_per_energy = 1 / ((1 - _WATERLINE) * shortest - 1)
    short_steps = short_power = power = 0.0
    end, next_change, work.progress[0].at_rest_until = start, 0, steps
    while end < steps:
        first, short = next_block(system, None, work, year, end)
        step, end = next_step(short, max(first, end), steps), min(first + BLOCK, steps)
        while step < end:
            deficit = -work.balance.block_margin[0, np.uint64(step & (BLOCK - 1))]
            if step >= next_change:
                power, next_change = _working_power(system, stores, year, step)
            if deficit > settings.tolerance:
                if deficit > power - short_power * power_below_per_energy:
                    deep_steps_left -= 1
                    if deficit > power or deep_steps_left < 0:
                        return start, step
                short_steps, short_power = short_steps + 1, short_power + deficit
            step = next_step(short, step + 1, steps)
    year.outcome[UNITS_ALONE_LOLE] += short_steps
    year.outcome[UNITS_ALONE_EENS] += short_power
    return steps, steps


@inlined
def _working_power(system: System, stores: Stores, year: Year, step: int) -> tuple[float, int]:
    """And the step in which it may next change."""
    power, soonest = 0.0, float(system.settings[0].steps)
    for budget in stores.screen.budgets:
        history = system.histories[budget.history]
        power += stores.table[budget.store].power * share_at(system, history, year, step)
        soonest = min(soonest, history.next_change + 1)
    return power, int(soonest)
