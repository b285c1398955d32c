"""How often a shortfall begins, for units that follow Markov processes against a stepped load."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mcsim.analytical.convolution import common_step
from mcsim.analytical.state_table import Machine, StateTable
from mcsim.errors import InputError
from mcsim.model import Study, Unit
from mcsim.model.outages import OutageProcess
from mcsim.model.series import Floats, Ints, values_of

_MAX_LINEUPS = 400
_MAX_JOINT_CELLS = 3e6
_MAX_JOINT_WORK = 4e8  # cells written, or looked up
_MAX_PAIRS = 200_000


class Move(NamedTuple):
    """One machine's powers in two successive steps, and the joint probability of its states."""

    before: Floats
    after: Floats
    joint: Floats


@dataclass(frozen=True, eq=False)
class Fleet:
    firm: Floats
    """What never fails. It broadcasts to (weather years, steps)."""
    constant: list[Machine]
    changing: list[Machine]
    """Those with maintenance or a capacity series, with shares in place of powers."""
    lineups: Floats
    """(lineups, changing): each set of their capacities that occurs."""
    lineup_of_step: Ints

    @classmethod
    def of(cls, study: Study) -> "Fleet":
        firm, constant, changing, schedules = np.zeros((1, 1)), [], [], []
        for unit in sorted(study.units, key=lambda each: each.name):
            process = unit.process
            shares = Machine(process.shares, process.probabilities, known_rates(unit, process))
            if not process.is_fixed:
                _check_capacity(unit)
            for copy in range(1, unit.count + 1):
                capacity = unit.scheduled_capacity(copy, study.steps, study.step_hours)
                if process.is_fixed:
                    firm = firm + capacity * process.shares[0]
                elif np.ptp(capacity) == 0:
                    constant.append(_scaled(shares, capacity[0, 0]))
                else:
                    changing.append(shares)
                    schedules.append(capacity[0])
        by_step = np.reshape(schedules, (len(changing), study.steps)).T
        lineups, lineup_of_step = np.unique(by_step, axis=0, return_inverse=True)
        if len(lineups) > _MAX_LINEUPS:
            raise InputError(
                f"Maintenance and capacity series give {len(lineups):,} different sets of units, "
                f"and the frequency and duration method takes {_MAX_LINEUPS}. "
                "Use the simulator's lolf."
            )
        return cls(firm, constant, changing, lineups, lineup_of_step.ravel())

    def at(self, capacities: Floats) -> list[Machine]:
        """The changing machines at these capacities, without those at zero."""
        return [_scaled(m, c) for m, c in zip(self.changing, capacities, strict=True) if c]

    def boundaries(self) -> Iterator[tuple[Floats, Floats, Ints]]:
        """Two successive lineups, and the steps that are entered so. The last precedes step 0."""
        count = len(self.lineups)
        key = np.roll(self.lineup_of_step, 1) * count + self.lineup_of_step
        for each in np.unique(key):
            yield self.lineups[each // count], self.lineups[each % count], np.where(key == each)[0]


def known_rates(unit: Unit, process: OutageProcess) -> Floats:
    """The hourly rates of the unit's `process`, or an error that names what is missing."""
    if process.rates is None:
        wanted = "mttr or mttf"
        if unit.states:
            wanted = "transition_rates in place of state_probabilities"
        elif process.per_step:
            wanted = "mttf and mttr in place of the probabilities per step"
        raise InputError(f"This method needs how often {unit.name!r} fails. Give it {wanted}.")
    return process.rates


def continuous_onsets(
    fleet: Fleet, base: StateTable, load: Floats, step_hours: float
) -> tuple[Floats, Floats]:
    """For each step: the chance of a shortfall, and the expected number that begin in it.

    `load` is shaped (..., steps) and is what the machines must cover; `base` holds the constant
    ones. Shortfalls begin when a machine fails, and when load or lineup changes between steps.
    """
    short, onsets = np.zeros(load.shape), np.zeros(load.shape)
    for before, after, steps in fleet.boundaries():
        changed = before != after
        common = base.plus(fleet.at(after * ~changed))
        table = common.plus(fleet.at(after * changed))
        earlier, now = load[..., steps - 1], load[..., steps]
        short[..., steps] = table.below(now)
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
        count = step_hours * table.crossings(now)
        for old, new, chance in _batches(pairs, now.size):
            rise = common.below(now[..., None] - new) - common.below(earlier[..., None] - old)
            count += np.maximum(rise, 0) @ chance
        onsets[..., steps] = count
    return short, onsets


def stepwise_onsets(fleet: Fleet, load: Floats, step_hours: float) -> Floats | None:
    """For each step, P(not short at the start of the step before, short at the start of this).

    That needs the joint distribution of the capacity at both moments. Small machines go into a
    square table of it and the others are listed. None if that is too much work.
    """
    machines = sorted(fleet.constant, key=lambda each: np.ptp(each.power))
    step, tabled = _tabled(machines)
    listed = [_move(machine, step_hours) for machine in machines[tabled:]]
    changing = [_move(machine, step_hours) for machine in fleet.changing]
    groups, work = [], 0
    for before, after, steps in fleet.boundaries():
        moves = zip(changing, before, after, strict=True)
        pairs = _pairs([*listed, *(Move(m.before * a, m.after * b, m.joint) for m, a, b in moves)])
        if pairs is None:
            return None
        work += pairs[0].size * (load[..., steps].size + len(changing) * 20)
        if work > _MAX_JOINT_WORK / 4:
            return None
        groups.append((steps, pairs))

    joint = np.ones((1, 1))
    for machine in machines[:tabled]:
        offsets = np.rint(machine.power / step).astype(int)
        size, chances = len(joint), _move(machine, step_hours).joint
        wider = np.zeros((size + offsets.max(),) * 2)
        for (row, column), chance in np.ndenumerate(chances):
            wider[offsets[row] :, offsets[column] :][:size, :size] += chance * joint
        joint = wider
    # falls[i, j] = P(at least i steps of capacity before, fewer than j after)
    falls = np.pad(joint[::-1].cumsum(axis=0)[::-1].cumsum(axis=1), ((0, 1), (1, 0)))

    def states_below(power: Floats) -> Ints:
        return np.clip(np.ceil(power / step), 0, len(joint)).astype(np.int64)

    onsets = np.zeros(load.shape)
    for steps, pairs in groups:
        earlier, now = load[..., steps - 1, None], load[..., steps, None]
        for old, new, chance in _batches(pairs, now.size):
            onsets[..., steps] += (
                falls[states_below(earlier - old), states_below(now - new)] @ chance
            )
    return onsets


def _check_capacity(unit: Unit) -> None:
    capacity = values_of(unit.capacity)
    if (capacity != capacity[0]).any() or np.unique(capacity).size > _MAX_LINEUPS:
        raise InputError(
            f"{unit.name!r} can fail and has a capacity that differs by weather year or takes "
            f"over {_MAX_LINEUPS} values, which the frequency and duration method cannot "
            "represent. Set its forced_outage_rate to 0, or use the simulator's lolf."
        )


def _scaled(machine: Machine, capacity: float) -> Machine:
    return machine._replace(power=machine.power * capacity)


def _move(machine: Machine, hours: float) -> Move:
    transition = _transition(tuple(map(tuple, machine.rates * hours)))
    return Move(machine.power, machine.power, machine.probability[:, None] * transition)


@lru_cache(maxsize=256)
def _transition(rates: tuple[tuple[float, ...], ...]) -> Floats:
    from scipy.linalg import expm

    return expm(np.array(rates) - np.diag(np.sum(rates, axis=1))).clip(0)


def _tabled(machines: list[Machine]) -> tuple[float, int]:
    """The grid step of the square table, and how many of the machines fit in it."""
    step, powers, span, work = 1.0, np.zeros(0), 0.0, 0.0
    for count, machine in enumerate(machines):
        powers, span = np.union1d(powers, machine.power), span + machine.power.max()
        finer = common_step(powers)
        cells = (span / finer + 1) ** 2 if finer else np.inf
        work += cells * machine.rates.size
        if finer is None or cells > _MAX_JOINT_CELLS or work > _MAX_JOINT_WORK:
            return step, count
        step = finer
    return step, len(machines)


def _pairs(moves: Iterable[Move]) -> tuple[Floats, Floats, Floats] | None:
    """Each possible total power before and after, and its probability. None if too many."""
    totals = np.zeros(1, dtype=complex)  # before + after * i, so that a pair is one sort key
    chances: np.ndarray = np.ones(1)
    for move in moves:
        possible = move.joint > 0
        own = np.add.outer(move.before, 1j * move.after)[possible]
        totals, places = np.unique(np.add.outer(totals, own).ravel(), return_inverse=True)
        chances = np.bincount(places, np.outer(chances, move.joint[possible]).ravel())
        if totals.size > _MAX_PAIRS:
            return None
    return totals.real, totals.imag, chances


def _batches(pairs: tuple[Floats, Floats, Floats], loads: int) -> Iterator[Floats]:
    parts = min(pairs[0].size, pairs[0].size * loads // 2**17 + 1)
    return iter(np.array_split(np.array(pairs), parts, axis=1))
