"""Skips the days on which the stores are used, but are sure to meet the load.

A dispatch has to visit every store in every step. Screening instead follows a few cautious bounds
on the whole fleet, which cost far less. A step is *proved* safe if the stores could cover its
deficit even in the worst state that the bounds allow.

Bounds do not give the stores' levels, so the dispatch cannot start at the first step that is not
proved. But whenever they show that every store is full, the levels are known exactly. The dispatch
starts from the last such moment.

`battery_bounds` and `reservoir_bounds` are followed together here. `budget_bounds` has a loop of
its own. `arrays.screen` decides which of them hold for a study.
"""

from mcsim.simulation.kernels import lanes
from mcsim.simulation.kernels.data.columns import UNITS_ALONE_EENS, UNITS_ALONE_LOLE
from mcsim.simulation.kernels.data.layout import BLOCK, Network, System, Workspace, Year
from mcsim.simulation.kernels.data.records import Record
from mcsim.simulation.kernels.data.store_layout import Stores
from mcsim.simulation.kernels.drawing.processes import copy_history, restart
from mcsim.simulation.kernels.jit import called, inlined
from mcsim.simulation.kernels.skipping import (
    battery_bounds,
    blocks,
    budget_bounds,
    reservoir_bounds,
)
from mcsim.simulation.kernels.skipping.battery_bounds import Depletion
from mcsim.simulation.kernels.skipping.margins import blocks_without_slack, margin_at

_LEAST_TIGHT_SHARE = 0.1
"""If a smaller share of a year's blocks lack slack, the bounds cost more time than they save."""


@inlined
def is_worth_screening(stores: Stores, work: Workspace) -> bool:
    """Whether the study has bounds, and this year needs its stores often enough to gain by them. A
    replayed year is never screened."""
    bounds, slack, tight = stores.screen, work.balance.least_slack, 0
    for first in range(0, len(slack), BLOCK):
        tight += lanes.count_lanes(blocks_without_slack(slack, first))
    has_bounds = len(bounds.batteries) + len(bounds.reservoirs) + len(bounds.budgets) > 0
    return has_bounds and tight > _LEAST_TIGHT_SHARE * len(slack) and not len(work.trace.shortfall)


@called
def screen(
    system: System, stores: Stores, network: Network | None, work: Workspace, year: Year, start: int
) -> tuple[int, int]:
    """Skip as far from `start` as the bounds allow. Returns the step at which the dispatch must
    resume, and the first step that is not proved safe.

    On entry, the stores must be as they are before step `start`, with no load carried or owed. On
    return, their levels are those before the step at which to resume. No step before that has a
    shortfall, and the units' own deficits in those steps are counted in the year's outcome.

    If the whole year is proved safe, both steps are the year's end. If only the second is, the
    bounds are of no more use this year.
    """
    if network is None and len(stores.screen.budgets):
        resume, first_unproved_step = budget_bounds.follow(system, stores, work, year, start)
    else:
        resume, first_unproved_step = _follow(system, stores, network, work, year, start)
    if network is not None:  # the bounds have read the ties' histories beyond `resume`
        network.status[0].steady_until = 0
        for tie in network.ties:
            restart(system.histories[tie.history])
    if start < resume < system.settings[0].steps:
        _set_full(system, stores, resume)
        work.progress[0].next_step = resume
    return resume, first_unproved_step


@inlined
def _set_full(system: System, stores: Stores, step: int) -> None:
    """Make every bounded store full before `step`, and have the dispatch read their
    outages anew."""
    for battery in stores.screen.batteries:
        if battery.read_at <= step:  # the dispatch need not draw this much of the history again
            own = system.histories[stores.table[battery.store].history]
            copy_history(system.histories[battery.history], own)
    for case in range(2):
        for battery in stores.screen.batteries:
            stores.levels[case, battery.store] = stores.table[battery.store].energy
        for reservoir in stores.screen.reservoirs:
            stores.levels[case, reservoir.store] = stores.table[reservoir.store].energy
    stores.status[0].next_change = 0


@inlined
def _follow(
    system: System, stores: Stores, network: Network | None, work: Workspace, year: Year, start: int
) -> tuple[int, int]:
    """Follow the bounds on batteries and reservoirs from `start`, until a step cannot be proved
    safe.

    Returns the last step before which all the stores were full, or else `start`, and the unproved
    step. It skips steps as the dispatch does, but judges from the bounds whether the system is at
    rest.
    """
    bounds, steps = stores.screen, system.settings[0].steps
    fleet, lack = bounds.fleet[0], battery_bounds.start_from(stores, start)
    reservoir_bounds.start_from(stores, start)
    rest_until = 0 if lack.energy or fleet.stranded or fleet.leak else steps
    fleet.deficit_steps = fleet.deficit_sum = 0.0
    last_full = step = start
    while step < steps:
        block = blocks.next_block(system, network, work, year, step, rest_until)
        reservoir_bounds.prefetch(system, stores, year, block.end)
        if network is not None and block.start < block.end:
            battery_bounds.reduce_areas(network, bounds.area_sets, work.balance.block_margin)
        step = blocks.next_step(block, block.start, rest_until)
        while step < block.end:
            is_full = lack.energy == 0 and fleet.stranded == 0
            if reservoir_bounds.fill(system, stores, year, step) and is_full:
                last_full = step
                _count_skipped(fleet, year)
            if step >= fleet.next_change:
                lack = battery_bounds.follow_outages(system, bounds, year, step, lack)
            step, lack, is_proved = _follow_spell(
                system, stores, network, work, year, lack, block, step
            )
            if not is_proved:
                return last_full, step
            steady_until = fleet.next_change if fleet.stranded or fleet.leak else steps
            rest_until = 0 if lack.energy else steady_until
            step = blocks.next_step(block, step, rest_until)
        step = block.end
    _count_skipped(fleet, year)
    return steps, steps


@inlined
def _follow_spell(
    system: System,
    stores: Stores,
    network: Network | None,
    work: Workspace,
    year: Year,
    lack: Depletion,
    block: blocks.Block,
    step: int,
) -> tuple[int, Depletion, bool]:
    """Follow the bounds step by step, until the batteries are full, one of them may fail or be
    repaired, or the block ends.

    A deficit is proved safe if the *headroom*, which is what would be left with every store at full
    power, covers the power that batteries may have lost by failing or running empty. Returns the
    step that was reached, the bounds before it, and False if it stopped because that step could not
    be proved safe.
    """
    fleet, margins = stores.screen.fleet[0], work.balance.block_margin
    end = min(block.end, fleet.next_change)
    row = 0 if network is None else system.settings[0].areas  # see `reduce_areas`
    pump_power, was_short = lanes.spread(fleet.pump_power, BLOCK), True
    # The mask of the steps whose surplus lets every battery charge at its full rate.
    full_rate = lanes.at_most(pump_power, lanes.load(margins, row * BLOCK, lanes.ALL, pump_power))
    while True:
        margin, backing = margin_at(work.balance, row, step), 0.0
        if network is None and margin < -system.settings[0].tolerance:
            fleet.deficit_steps += 1
            fleet.deficit_sum -= margin
        if network is None and margin < 0 and len(stores.screen.reservoirs):
            margin, backing = reservoir_bounds.drain(system, stores, year, step, margin)
        if margin < 0:
            headroom = margin + backing + fleet.power
            if network is not None:
                headroom = margin_at(work.balance, row + 1, step)
            if headroom < battery_bounds.lost_power(stores.screen, lack):
                return step, lack, False
            lack, was_short = battery_bounds.drain(fleet, -margin, lack), True
        else:
            if was_short:  # a stretch of surplus begins, and may be passed over in one go
                length, was_short = min(blocks.steps_until_short(block, step), end - step), False
                in_stretch = (full_rate >> (step & (BLOCK - 1))) & ((1 << length) - 1)
                if battery_bounds.refills(fleet, lack, lanes.count_lanes(in_stretch)):
                    return step + length, Depletion(0.0, 0.0, 0.0), True
            lack = battery_bounds.charge(fleet, margin, lack)
        step += 1
        if lack.energy == 0 or step == end:
            return step, lack, True


@inlined
def _count_skipped(fleet: Record, year: Year) -> None:
    """Add the units' own deficits in the screened steps to the year's outcome. This waits until it
    is sure that the dispatch will not go over those steps, and count them again."""
    year.outcome[UNITS_ALONE_LOLE] += fleet.deficit_steps
    year.outcome[UNITS_ALONE_EENS] += fleet.deficit_sum
    fleet.deficit_steps = fleet.deficit_sum = 0.0
