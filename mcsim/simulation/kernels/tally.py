"""Counts a step's shortfalls into the year's outcome."""

from mcsim.simulation.kernels.columns import (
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
from mcsim.simulation.kernels.jit import inlined
from mcsim.simulation.kernels.layout import Demand
from mcsim.simulation.kernels.records import Array, Record


@inlined
def day_of(settings: Record, step: int) -> int:
    """The calendar day in which a step starts, from 0."""
    return int((step + settings.day_offset) // settings.day_length)


@inlined
def _carried_wait(settings: Record) -> float:
    """In `eens_adjusted`, the energy that transfer adds to a step counts for the step's hours."""
    return settings.step_hours if settings.transfer_fraction else 1.0


@inlined
def _own_wait(settings: Record) -> float:
    """What a step's own shortfall counts for, beyond the `_carried_wait` that it gets with the
    rest: once, and for its mean wait within a step of several hours. It is 0 for hourly steps."""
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
    """Row 0 is the system, and the areas follow. Returns the new number of `shortfalls`."""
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
    for row in range(settings.rows):
        energy = (unmet[row - 1] if row else total) * settings.step_hours
        if energy > 0:
            column = row * TALLY_COUNT
            outcome[column + LOLE_ADJUSTED] += settings.step_hours
            outcome[column + EENS_ADJUSTED] += energy * _carried_wait(settings)
            if step == settings.steps - 1:
                outcome[column + BACKLOG] = settings.transfer_fraction * energy
