"""Convolves sources that differ in every step, building the tables of many steps at once."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mcsim.analytical.copt.convolution import (
    NEGLIGIBLE,
    CapacityTable,
    Rounding,
    common_step,
    round_step,
    table_widths,
)
from mcsim.analytical.supply.sources import Varying
from mcsim.analytical.supply.two_state import of_one_rating, widest_states, with_two_state_units
from mcsim.model.series import Floats, Ints

_MAX_EXACT_STATES = 2**15
_MAX_ROUNDED_STATES = 2**13


def stepwise_grid(sources: list[Varying]) -> tuple[float, bool]:
    """A grid step that serves for the sum of the sources in any step, and whether it is exact."""
    rated, others = of_one_rating(sources)
    # Two-state units of one rating count for less, since they are several times quicker to add,
    # and their tables are trimmed as they grow.
    span = float(table_widths(list(map(widest_states, rated)))[-1]) / 4
    span += sum(source.highest for source in others)
    powers = [np.outer(np.unique(s.scale), np.unique(s.power)).ravel() for s in set(sources)]
    grid_step = common_step(np.concatenate(powers))
    if grid_step and span / grid_step <= _MAX_EXACT_STATES:
        return grid_step, True
    return round_step(span / _MAX_ROUNDED_STATES), False


def stepwise_states(
    sources: list[Varying], years: Ints, steps: Ints, grid_step: float, is_exact: bool
) -> tuple[Floats, Floats, Rounding]:
    """The distribution of the sources' sum in each cell, which is a paired weather year and step.

    Returns the powers and probabilities, each shaped (cells, states), and their rounding. Each row
    is a table with its own lowest power. As in a `CapacityTable`, a source's likeliest state stays
    exact, and any other that misses the grid is shared between two points so as to keep its mean.
    """
    rows = np.arange(steps.size)
    rated, others = of_one_rating(sources)
    table, lowest, rounding = with_two_state_units(CapacityTable(grid_step), rated, years, steps)
    for source in sorted(others, key=lambda each: each.highest):
        power, chance = source.at(years, steps)
        anchor = power[rows, chance.argmax(axis=1)]
        position = (power - anchor[:, None]) / grid_step
        offsets = np.rint(position) if is_exact else np.floor(position)
        if not is_exact and (part := position - offsets).any():
            variance = grid_step**2 * float((part * (1 - part) * chance).sum(axis=1).max())
            rounding = rounding.plus(Rounding(grid_step, variance, grid_step))
            offsets = np.hstack([offsets, offsets + 1])
            chance = np.hstack([chance * (1 - part), chance * part])
        least = offsets.min(axis=1)
        table = _shifted_rows(table, (offsets - least[:, None]).astype(np.int64), chance)
        first = int((table[:, : table.shape[1] // 2 + 1].max(axis=0) >= NEGLIGIBLE).argmax())
        table, lowest = table[:, first:], lowest + anchor + grid_step * (least + first)
    return lowest[:, None] + grid_step * np.arange(table.shape[1]), table, rounding


def _shifted_rows(table: Floats, shifts: Ints, weights: Floats) -> Floats:
    """Convolves each row of `table` with its own row of `shifts`, whose chances are `weights`."""
    (count, size), reach = table.shape, int(shifts.max())
    padded = np.zeros((count, size + 2 * reach))
    padded[:, reach : reach + size] = table
    windows = sliding_window_view(padded, size + reach, axis=1)
    total = np.zeros((count, size + reach))
    for shift, weight in zip(shifts.T, weights.T, strict=True):
        if weight.any():
            part = windows[np.arange(count), reach - shift]
            part *= weight[:, None]
            total += part
    return total
