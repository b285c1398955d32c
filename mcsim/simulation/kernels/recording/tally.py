"""Records a dispatched step: in the year's outcome, and in the trace if the year is a replay."""

from mcsim.simulation.kernels.data.columns import (
    BACKLOG,
    EENS,
    EENS_ADJUSTED,
    LOLE,
    LOLE_ADJUSTED,
    LOLE_DAILY_PEAK,
    LOLE_DAYS,
    LOLF,
    TALLY_COUNT,
)
from mcsim.simulation.kernels.data.layout import PLAIN, Balance, Demand, Network, Trace
from mcsim.simulation.kernels.data.records import Array, Record
from mcsim.simulation.kernels.data.store_layout import Stores
from mcsim.simulation.kernels.jit import inlined


@inlined
def day_of(settings: Record, step: int) -> int:
    """The calendar day in which a step starts, from 0."""
    return int((step + settings.day_offset) // settings.day_length)


@inlined
def _carried_wait(settings: Record) -> float:
    """The factor by which `eens_adjusted` counts energy that load transfer carried into a step.
    Such energy counts once for each hour that it waits."""
    return settings.step_hours if settings.transfer_fraction else 1.0


@inlined
def _own_wait(settings: Record) -> float:
    """The further factor by which `eens_adjusted` counts a step's own shortfall.

    That shortfall should count once, and also for its mean wait within a step of several hours.
    `tally_adjusted` counts it at `_carried_wait` along with the carried energy, so this is the
    difference. It is 0 for hourly steps.
    """
    within = settings.transfer_fraction * max(settings.step_hours - 1, 0.0) / 2
    return 1 + within - _carried_wait(settings)


@inlined
def tally_plain(
    settings: Record,
    demand: Demand,
    weather: int,
    step: int,
    total: float,
    unmet: Array,
    last_short: Array,
    outcome: Array,
    shortfalls: Array,
    count: int,
) -> int:
    """Count a step's shortfall without load transfer, for the system and for each area.

    `total` is the system's shortfall and `unmet` the areas'. Each is also added to the `count`
    entries of `shortfalls`, and the new count is returned.
    """
    day = day_of(settings, step)
    day_start = max(day * settings.day_length - settings.day_offset, 0)
    for row in range(settings.rows):
        power = unmet[row - 1] if row else total
        if power > 0:
            column = row * TALLY_COUNT
            outcome[column + LOLE] += settings.step_hours
            outcome[column + EENS] += power * settings.step_hours
            outcome[column + EENS_ADJUSTED] += power * settings.step_hours * _own_wait(settings)
            outcome[column + LOLF] += last_short[row] != step - 1
            is_new_day = last_short[row] < day_start
            is_peak = demand.peak_steps[weather, row, day] == step
            outcome[column + LOLE_DAYS] += is_new_day * settings.days_per_period
            outcome[column + LOLE_DAILY_PEAK] += is_peak * settings.days_per_period
            last_short[row] = step
            entry = shortfalls[count]
            entry.power, entry.step, entry.row = power, step, row
            count += 1
    return count


@inlined
def tally_adjusted(settings: Record, step: int, total: float, unmet: Array, outcome: Array) -> None:
    """Count a step's shortfall with load transfer, for the system and for each area."""
    for row in range(settings.rows):
        energy = (unmet[row - 1] if row else total) * settings.step_hours
        if energy > 0:
            column = row * TALLY_COUNT
            outcome[column + LOLE_ADJUSTED] += settings.step_hours
            outcome[column + EENS_ADJUSTED] += energy * _carried_wait(settings)
            if step == settings.steps - 1:
                outcome[column + BACKLOG] = settings.transfer_fraction * energy


@inlined
def record_step(
    trace: Trace,
    balance: Balance,
    stores: Stores | None,
    network: Network | None,
    case: int,
    step: int,
) -> None:
    """Copy the state after one case's dispatch of a step into the trace of a replayed year."""
    for area in range(len(balance.unmet)):
        trace.shortfall[step, case, area] = balance.unmet[area]
    if stores is not None:
        for store in range(len(stores.table)):
            trace.store_levels[step, case, store] = stores.levels[case, store]
            trace.store_shares[step, store] = stores.table[store].share
            if case == PLAIN:
                trace.store_output[step, store] = stores.table[store].given
            stores.table[store].given = 0.0
        for index in range(len(stores.programmes)):
            debt = stores.calls[PLAIN, index].debt
            trace.store_debt[step, stores.programmes[index].store] = debt
    if network is not None and case == PLAIN:
        for index in range(len(network.ties)):
            tie = network.ties[index]
            trace.link_flows[step, tie.link] = network.arcs[2 * tie.link].flow
            trace.tie_shares[step, index] = tie.share
