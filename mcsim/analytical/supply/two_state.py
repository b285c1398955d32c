"""Convolves two-state units whose chance of being out differs from step to step."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mcsim.analytical.copt.convolution import NEGLIGIBLE, CapacityTable, Rounding, States
from mcsim.analytical.supply.sources import TwoState, Varying, in_cells
from mcsim.model.series import Floats, Ints

_UNITS_PER_TRIM = 8


def of_one_rating(sources: Sequence[Varying]) -> tuple[list[TwoState], list[Varying]]:
    """Separates the two-state sources that only ever give one rating or nothing from the others.

    The first list is sorted by rating. Its sources shift every step's table by the same amount,
    which makes them quick to add.
    """
    rated: list[TwoState] = []
    others: list[Varying] = []
    for source in sources:
        if isinstance(source, TwoState) and source.has_one_rating:
            rated.append(source)
        else:
            others.append(source)
    return sorted(rated, key=lambda each: each.highest), others


def with_two_state_units(
    base: CapacityTable, sources: list[TwoState], years: Ints, steps: Ints
) -> tuple[Floats, Floats, Rounding]:
    """Adds sources of one rating to `base`, in each cell: a paired weather year and step.

    Returns the probabilities, shaped (cells, states), each row's lowest power, and the rounding.

    While they are built, the rows run from no outage to the largest. Dividing by a unit's chance of
    no outage leaves a row in place, so only a shifted copy, times the odds of an outage, has to be
    added. After every few units, the rows are scaled to sum to 1 again and trimmed.
    """
    grid_step, size, rounding = base.step, base.probability.size, base.rounding
    reach = sum(int(source.highest / grid_step) + 2 for source in sources)
    table = np.zeros((steps.size, size + reach))
    table[:, :size] = base.probability[::-1]
    highest = np.full(steps.size, base.lowest + grid_step * (size - 1))
    chances: dict[int, tuple[NDArray[np.bool_], Floats]] = {}
    for count, source in enumerate(sources, start=1):
        if id(source.chance_out) not in chances:
            out = in_cells(source.chance_out, years, steps)
            chances[id(source.chance_out)] = out < 1, out / np.where(out < 1, 1 - out, 1.0)
        can_work, odds = chances[id(source.chance_out)]
        power = in_cells(source.scale, years, steps) * can_work
        highest += power
        if (odds := odds * (power > 0)).any():
            whole, part = _on_grid(source.highest, grid_step)
            moved = table[:, :size] * odds[:, None]
            if part:
                table[:, whole + 1 : whole + 1 + size] += part * moved
                moved *= 1 - part
                variance = grid_step**2 * part * (1 - part) * min(float(odds.max()), 1.0)
                rounding = rounding.plus(Rounding(grid_step, variance, grid_step))
            table[:, whole : whole + size] += moved
            size += whole + bool(part)
        if count % _UNITS_PER_TRIM == 0 or count == len(sources):
            used = table[:, :size]
            used *= 1 / used.sum(axis=1, keepdims=True)
            size -= int((used.max(axis=0)[::-1] >= NEGLIGIBLE).argmax())
            used[:, size:] = 0.0
    return table[:, :size][:, ::-1], highest - grid_step * (size - 1), rounding


def widest_states(source: TwoState) -> States:
    """The source's states at their greatest variance, which stand for it in choosing a grid."""
    out = min(source.highest_chance, 0.5)
    return States(np.array([source.highest, 0.0]), np.array([1 - out, out]))


def _on_grid(power: float, grid_step: float) -> tuple[int, float]:
    """A power as a whole number of grid steps, and the fraction of one that is left over."""
    position = power / grid_step
    if abs(position - round(position)) <= 1e-13 * position:
        return round(position), 0.0
    return int(position), position % 1
