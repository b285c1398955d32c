"""Counts onsets, the moments at which a shortfall begins, for a load that changes step by step."""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mcsim.analytical.copt.convolution import common_step
from mcsim.analytical.copt.state_table import Machine, StateTable
from mcsim.analytical.frequency.fleet import Fleet
from mcsim.errors import InputError
from mcsim.model.series import Floats, Ints

_MAX_JOINT_CELLS = 3e6
_MAX_JOINT_WORK = 4e8  # the most entries of the square table to write, or to look up
_MAX_PAIRS = 200_000

Pairs = tuple[Floats, Floats, Floats]
"""These are the possible total powers in one step, those in the next, and each pair's chance."""


class Move(NamedTuple):
    """One machine's powers in two successive steps, and the joint probability of its states."""

    before: Floats
    after: Floats
    joint: Floats


def continuous_onsets(
    fleet: Fleet, base: StateTable, load: Floats, step_hours: float
) -> tuple[Floats, Floats]:
    """The chance of a shortfall in each step, and the expected number that begin in it.

    `load` is what the machines must cover, shaped (..., steps), and `base` is the table of the
    constant machines. Both results have a first axis for each of `base.sides`.

    Within a step, a shortfall begins when a failure takes the capacity below the load. On entering
    a step, one begins if the capacity that did not change was enough before, and is too little for
    the new load and the new capacities of the other machines.
    """
    short, onsets = np.zeros((2, len(base.sides), *load.shape))
    for before, after, steps, weight in fleet.boundaries:
        pairs = _pairs(
            Move(machine.power * old, machine.power * new, np.diag(machine.probability))
            for machine, old, new in zip(fleet.changing, before, after, strict=True)
            if old != new
        )
        if pairs is None:
            raise InputError(
                f"Too many units change capacity at once, at hour {steps[0] * step_hours + 1:g}, "
                "for the frequency and duration method. Use the simulator's lolf."
            )
        changed = before != after
        common = base.plus(fleet.at(after * ~changed))
        table = common.plus(fleet.at(after * changed))
        earlier, now = load[..., steps - 1, None], load[..., steps, None]
        for row, side in enumerate(base.sides):
            count = step_hours * table.crossings(now[..., 0], side)
            for old, new, chance in _batches_of_pairs(pairs, now.size):
                rise = common.below(now - new, side) - common.below(earlier - old, -side)
                count += np.maximum(rise, 0) @ chance
            short[row][..., steps] += weight * table.below(now[..., 0], side)
            onsets[row][..., steps] += weight * count
    return short, onsets


def stepwise_onsets(fleet: Fleet, load: Floats, step_hours: float) -> Floats | None:
    """The chance that each step starts with a shortfall, and that the one before it did not.

    That needs the joint distribution of the capacity at both moments. The smaller machines are
    convolved into a square table of it. The pairs of powers of the others are listed, and each pair
    is looked up in that table. Returns None if that is too much work.
    """
    machines = sorted(fleet.constant, key=lambda each: np.ptp(each.power))
    grid_step, tabled = _square_table_size(machines)
    changing = [_move(machine, step_hours) for machine in fleet.changing]
    # What a pair costs in each boundary: a look-up for every load, and the changing machines.
    costs = [load[..., each.steps].size + 20 * len(changing) for each in fleet.boundaries]
    most = min(_MAX_PAIRS, _MAX_JOINT_WORK / 4 / sum(costs))
    listed = _pairs((_move(machine, step_hours) for machine in machines[tabled:]), most)
    groups = []
    for before, after, steps, weight in fleet.boundaries:
        moves = zip(changing, before, after, strict=True)
        scaled = (Move(m.before * old, m.after * new, m.joint) for m, old, new in moves)
        if listed is None or (pairs := _pairs(scaled, most, listed)) is None:
            return None
        groups.append((steps, weight, pairs))

    joint = np.ones((1, 1))
    for machine in machines[:tabled]:
        offsets = np.rint(machine.power / grid_step).astype(int)
        size, chances = len(joint), _move(machine, step_hours).joint
        wider = np.zeros((size + offsets.max(),) * 2)
        for (row, column), chance in np.ndenumerate(chances):
            wider[offsets[row] :, offsets[column] :][:size, :size] += chance * joint
        joint = wider
    # falls[i, j] = P(at least i grid steps of capacity before, fewer than j after)
    falls = np.pad(joint[::-1].cumsum(axis=0)[::-1].cumsum(axis=1), ((0, 1), (1, 0)))

    def states_below(power: Floats) -> Ints:
        return np.clip(np.ceil(power / grid_step), 0, len(joint)).astype(np.int64)

    onsets = np.zeros(load.shape)
    for steps, weight, pairs in groups:
        earlier, now = load[..., steps - 1, None], load[..., steps, None]
        for old, new, chance in _batches_of_pairs(pairs, now.size):
            by_pair = falls[states_below(earlier - old), states_below(now - new)]
            onsets[..., steps] += weight * (by_pair @ chance)
    return onsets


def _move(machine: Machine, hours: float) -> Move:
    """The joint distribution of a machine's states at two moments that are `hours` apart."""
    transition = _transition(tuple(map(tuple, machine.rates * hours)))
    return Move(machine.power, machine.power, machine.probability[:, None] * transition)


@lru_cache(maxsize=256)
def _transition(rates: tuple[tuple[float, ...], ...]) -> Floats:
    """The transition probabilities over a time, from the transition rates multiplied by it."""
    from scipy.linalg import expm

    return expm(np.array(rates) - np.diag(np.sum(rates, axis=1))).clip(0)


def _square_table_size(machines: list[Machine]) -> tuple[float, int]:
    """The grid step of the square table, and how many of the first machines fit in it."""
    grid_step, powers, span, work = 1.0, np.zeros(0), 0.0, 0.0
    for count, machine in enumerate(machines):
        powers, span = np.union1d(powers, machine.power), span + machine.power.max()
        finer = common_step(powers)
        cells = (span / finer + 1) ** 2 if finer else np.inf
        work += cells * machine.rates.size
        if finer is None or cells > _MAX_JOINT_CELLS or work > _MAX_JOINT_WORK:
            return grid_step, count
        grid_step = finer
    return grid_step, len(machines)


def _pairs(
    moves: Iterable[Move], most: float = _MAX_PAIRS, start: Pairs | None = None
) -> Pairs | None:
    """Sums independent moves, and those already in `start`, into pairs of total power.

    Returns None if there are more than `most` distinct pairs.
    """
    before, after, chances = start or (np.zeros(1), np.zeros(1), np.ones(1))
    totals = before + 1j * after  # so that a pair is one sort key
    for move in moves:
        possible = move.joint > 0
        own = np.add.outer(move.before, 1j * move.after)[possible]
        totals, pair = np.unique(np.add.outer(totals, own).ravel(), return_inverse=True)
        chances = np.bincount(pair, np.outer(chances, move.joint[possible]).ravel()).astype(float)
        if totals.size > most:
            return None
    return totals.real, totals.imag, chances


def _batches_of_pairs(pairs: Pairs, loads: int) -> Iterator[Floats]:
    """Splits the pairs into batches that are small enough to look up against this many loads."""
    parts = min(pairs[0].size, pairs[0].size * loads // 2**17 + 1)
    return iter(np.array_split(np.array(pairs), parts, axis=1))
