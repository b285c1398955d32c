"""Finds the steps in which generation may not suffice, and skips the others.

The system is *at rest* while no load is carried or owed, and no working store has room to charge.
If generation then covers the load, and keeps full stores full, a step changes nothing that cannot
be caught up with later. A step in which the units may fail to do that is *short*.

The test has two stages. A block whose slack is not negative has no short step, and is passed over
unseen. Any other is *expanded* into the margin of each step.

This module keeps no state between calls. Its callers pass `rest_until`, before which the system
stays at rest if generation suffices, and no step from then on is skipped. They walk through a year
by calling `next_block`, and then `next_step` until that reaches the block's end. Meanwhile
`margins.margin_at` gives the margins of that block.
"""

from typing import NamedTuple

import numpy as np

from mcsim.simulation.kernels import lanes
from mcsim.simulation.kernels.data.layout import (
    BLOCK,
    BLOCK_BITS,
    Balance,
    Demand,
    Network,
    System,
    Workspace,
    Year,
)
from mcsim.simulation.kernels.data.records import Array, unsigned
from mcsim.simulation.kernels.data.store_layout import Stores
from mcsim.simulation.kernels.jit import inlined
from mcsim.simulation.kernels.network.flow import INWARD
from mcsim.simulation.kernels.network.ties import set_capacities
from mcsim.simulation.kernels.skipping.margins import blocks_without_slack, expand_block
from mcsim.simulation.kernels.stores.response import owes_load


class Block(NamedTuple):
    """The part of an expanded block that is still to be served: from step `start` to
    before `end`."""

    start: int
    end: int
    short_steps: int
    """A mask whose bit n is set if step n of the whole block is short. Read it with `next_step` or
    `steps_until_short`."""


@inlined
def end_of_rest(system: System, stores: Stores | None, work: Workspace) -> int:
    """The step before which the system stays at rest, if generation suffices. It is 0 if the system
    is not at rest now.

    Rest ends at the stores' next failure or repair if that could matter: a store that leaks runs
    down once it fails, and one that failed with room charges once it is repaired. It also ends
    where a replay starts to record.
    """
    progress, rest_until = work.progress[0], system.settings[0].steps
    if progress.has_backlog:
        rest_until = 0
    elif stores is not None:
        status = stores.status[0]
        is_busy, awaits_change = status.never_rests != 0, status.leaks != 0
        for case in range(1 + status.cases_differ):
            is_busy |= stores.cases[case].can_charge != 0 or owes_load(stores, case)
            is_busy |= stores.cases[case].is_calling != 0
            awaits_change |= stores.cases[case].is_stranded != 0
        if is_busy or awaits_change:
            rest_until = 0 if is_busy else status.next_change
    if progress.next_step < progress.traced_end:
        rest_until = min(rest_until, progress.traced_from)
    return rest_until


@inlined
def generation_suffices(demand: Demand, balance: Balance, areas: int) -> bool:
    """Whether, in the current step, each area can meet its own load and keep its full
    stores full."""
    suffices = True
    for area in range(areas):
        suffices &= balance.margin[area] >= demand.resting_need[area]
    return suffices


@inlined
def steps_until_short(block: Block, step: int) -> int:
    """How many steps lie between `step` and the block's next short one. It is 64 if there
    is none."""
    return lanes.first_lane(block.short_steps >> (step & (BLOCK - 1)))


@inlined
def next_step(block: Block, step: int, rest_until: int) -> int:
    """The first step from `step` that is short or not at rest. It is at least `block.end` if the
    block has no such step."""
    return min(step + steps_until_short(block, step), max(step, rest_until))


@inlined
def next_block(
    system: System, network: Network | None, work: Workspace, year: Year, step: int, rest_until: int
) -> Block:
    """Find and expand the first block, from `step` onwards, that cannot be skipped whole.

    If there is none, the result is an empty block at the end of the year.
    """
    steps, slack, block = system.settings[0].steps, work.balance.least_slack, step >> BLOCK_BITS
    resting_blocks = len(slack) if rest_until == steps else rest_until >> BLOCK_BITS
    while True:
        while block < resting_blocks and slack[unsigned(block)] >= 0:
            ahead = min(lanes.first_lane(blocks_without_slack(slack, block)), BLOCK)
            block = min(block + ahead, resting_blocks)
        if block == len(slack):
            return Block(steps, steps, 0)
        if network is None:
            _prefetch_next(system.demand, slack, year, block)
            short_steps = expand_block(work.log, system, work.balance, year, 0, block)
        else:
            short_steps = _expand_areas(system, network, work, year, block, block < resting_blocks)
        if short_steps or block >= resting_blocks:
            first = block << BLOCK_BITS
            return Block(max(first, step), min(first + BLOCK, steps), short_steps)
        block += 1


@inlined
def _prefetch_next(demand: Demand, slack: Array, year: Year, block: int) -> None:
    """Ask early for the reserves of the next block without slack. With many scenarios they do not
    all fit in the processor's cache."""
    if len(demand.scenarios) > 1:
        ahead = min(lanes.first_lane(blocks_without_slack(slack, block + 1) >> 1), BLOCK) + 2
        start = year.scenario * demand.reserve.shape[2] + (block + ahead) * BLOCK
        lanes.prefetch(demand.reserve, start, BLOCK)


@inlined
def _expand_areas(
    system: System, network: Network, work: Workspace, year: Year, block: int, is_at_rest: bool
) -> int:
    """Expand a block in every area, and return the mask of the steps that are short even with help.

    Only help from direct neighbours counts, over the least capacity that the ties have in the
    block. That is never more than the dispatch would find. If the block `is_at_rest` throughout and
    clearly has no short step, the areas with slack are left unexpanded.
    """
    settings, balance, first = system.settings[0], work.balance, block << BLOCK_BITS
    set_capacities(network, system, year, first, min(first + BLOCK, settings.steps) - 1)
    short_steps = 0
    for area in range(settings.areas):
        node, slack = network.nodes[area], balance.slack[area, unsigned(block)]
        node.short_steps, balance.supply[area] = 0, slack
        if slack < 0:
            node.short_steps = expand_block(work.log, system, balance, year, area, block)
            short_steps |= node.short_steps
    if is_at_rest and (not short_steps or _slack_covers(system, network, balance)):
        return 0
    for area in range(settings.areas):
        if balance.slack[area, unsigned(block)] >= 0:
            expand_block(work.log, system, balance, year, area, block)
        lanes.store(balance.block_spare, area * BLOCK, _spare(system, balance, area))
    return short_steps & _short_after_help(network, balance.block_spare)


@inlined
def _spare(system: System, balance: Balance, area: int) -> lanes.Lanes:
    """An area's margin in each step of the expanded block, less what keeps its full stores full."""
    need = lanes.spread(system.demand.resting_need[area], BLOCK)
    return lanes.subtract(lanes.load(balance.block_margin, area * BLOCK, lanes.ALL, need), need)


@inlined
def _slack_covers(system: System, network: Network, balance: Balance) -> bool:
    """Whether every short area is covered by its neighbours' slack, which is the least that they
    can spare in any step. `balance.supply` holds that slack, and is used up."""
    for area in range(len(network.nodes)):
        node, brought = network.nodes[area], 0.0
        if node.short_steps:
            for entry in range(node.first_arc, node.end_arc):
                arc = network.arcs[network.arcs_out[entry] ^ np.uint32(INWARD)]
                given = max(min(balance.supply[arc.tail], arc.capacity), 0.0)
                balance.supply[arc.tail] -= given
                brought += given
            short = lanes.below(_spare(system, balance, area), lanes.spread(-brought, BLOCK))
            if short & node.short_steps:
                return False
    return True


@inlined
def _short_after_help(network: Network, spare: Array) -> int:
    """The mask of the steps in which an area is short even with what its neighbours can spare in
    that step. Help is taken out of `spare`, so that none is counted twice."""
    zero, short_steps = lanes.spread(0.0, BLOCK), 0
    for area in range(len(network.nodes)):
        node = network.nodes[area]
        if node.short_steps:
            lacking = lanes.subtract(zero, lanes.load(spare, area * BLOCK, lanes.ALL, zero))
            for entry in range(node.first_arc, node.end_arc):
                arc = network.arcs[network.arcs_out[entry] ^ np.uint32(INWARD)]
                offered = lanes.load(spare, arc.tail * BLOCK, lanes.ALL, zero)
                given = lanes.least(
                    lanes.least(offered, lacking), lanes.spread(arc.capacity, BLOCK)
                )
                given = lanes.most(given, zero)
                lanes.store(spare, arc.tail * BLOCK, lanes.subtract(offered, given))
                lacking = lanes.subtract(lacking, given)
            short_steps |= lanes.below(zero, lacking)
            lanes.store(spare, area * BLOCK, lanes.subtract(zero, lacking))
    return short_steps
