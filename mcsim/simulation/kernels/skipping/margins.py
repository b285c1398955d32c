"""Works out the units' margin over the load from the outage log: first as a cheap lower bound for
each block, and then step by step for the blocks that need it."""

from mcsim.simulation.kernels import lanes
from mcsim.simulation.kernels.data.layout import BLOCK, BLOCK_BITS, Balance, Demand, System, Year
from mcsim.simulation.kernels.data.outage_layout import OF_PROFILE, OutageLog
from mcsim.simulation.kernels.data.records import Array, unsigned
from mcsim.simulation.kernels.jit import inlined


@inlined
def bound_margins(log: OutageLog, demand: Demand, balance: Balance, scenario: int) -> None:
    """Fill in the slack of every block of the year, and the outage with which each begins.

    A block's slack is its least reserve, less the resting need, less every outage that touches the
    block, as if they all came at once. So no step of the block can have less to spare.
    """
    least = balance.least_slack
    for area in range(len(log.heads)):
        reserve, outage = demand.least_reserve[unsigned(scenario), area], 0.0
        began, ended = log.began[area], log.ended[area]
        before, slack = balance.outage_before[area], balance.slack[area]
        for block in range(len(least)):
            starting = began[block]
            before[block], slack[block] = outage, reserve[block] - (outage + starting)
            outage += starting - ended[block]
        for block in range(len(least) if area else 0):
            least[block] = min(balance.slack[0, block] if area == 1 else least[block], slack[block])


@inlined
def blocks_without_slack(slack: Array, first: int) -> int:
    """A mask for the BLOCK blocks from `first`, whose bit n is set if block `first` + n has
    negative slack."""
    zero, mask = lanes.spread(0.0, BLOCK), ~(lanes.ALL << min(BLOCK, len(slack) - first))
    return lanes.below(lanes.load(slack, first, mask, zero), zero)


@inlined
def expand_block(
    log: OutageLog, system: System, balance: Balance, year: Year, area: int, block: int
) -> int:
    """Work out an area's margin in each step of a block, into `balance.block_margin`.

    It starts from the outage with which the block begins, and adds each of the block's events to
    all the steps from its own onwards. Returns the mask of the steps in which the margin is below
    the area's resting need.
    """
    demand, row, first = system.demand, unsigned(area), block << BLOCK_BITS
    zero = lanes.spread(0.0, BLOCK)
    outage = lanes.spread(balance.outage_before[row, unsigned(block)], BLOCK)
    index = log.heads[row, unsigned(block)]
    while index:
        event = log.events[index]
        mask = lanes.ALL << (event.step & (BLOCK - 1))
        change = lanes.spread(event.change, BLOCK)
        if event.step & OF_PROFILE:
            finish = log.events[index + 1]
            mask &= ~(lanes.ALL << (finish.step - first))
            strides = system.profiles.layout[unsigned(finish.change)]
            start = strides.offset + year.weather * strides.year_stride + first
            lanes.prefetch(system.profiles.values, start + BLOCK, BLOCK)
            change = lanes.multiply(change, lanes.load(system.profiles.values, start, mask, zero))
        outage = lanes.where(mask, lanes.add(outage, change), outage)
        index = event.next
    _, areas, steps = demand.reserve.shape
    mask, start = ~(lanes.ALL << min(BLOCK, steps - first)), (year.scenario * areas + area) * steps
    margin = lanes.subtract(lanes.load(demand.reserve, start + first, mask, zero), outage)
    lanes.prefetch(demand.reserve, start + first + BLOCK, BLOCK)  # tight blocks come in runs
    lanes.store(balance.block_margin, area * BLOCK, margin)
    return mask & lanes.below(margin, lanes.spread(demand.resting_need[row], BLOCK))


@inlined
def margin_at(balance: Balance, row: int, step: int) -> float:
    """Read `step` from one row of `balance.block_margin`. Its block must be the last expanded."""
    return balance.block_margin[unsigned(row), unsigned(step & (BLOCK - 1))]
