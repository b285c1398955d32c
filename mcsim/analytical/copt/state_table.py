"""A capacity table that also holds how often each state is left and entered.

The frequency and duration method needs this. The *flux* of a kind of transition is how often it
happens, per hour: the probability of the state that it leaves, times its rate.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mcsim.analytical.copt.convolution import (
    NEGLIGIBLE,
    Rounding,
    States,
    common_step,
    decimals,
    round_step,
    table_widths,
)
from mcsim.model.series import Floats, Ints

_MAX_STATES = 1_000_000
# The most states that may be visited in building a list, an exact grid and a rounded grid.
# The first two limits take some seconds each.
_MAX_LIST_WORK, _MAX_EXACT_WORK, _MAX_ROUNDED_WORK = 3e7, 3e8, 1e8
_UNTRIMMED_STATES = 20_000


class Machine(NamedTuple):
    """One copy of a unit as a Markov process, with a power and a probability for each state."""

    power: Floats
    probability: Floats
    rates: Floats
    """These are the transition rates per hour, from the row's state to the column's."""

    def scaled(self, capacity: float) -> "Machine":
        """The machine with its powers, which were shares of capacity, multiplied by `capacity`."""
        return self._replace(power=self.power * capacity)

    def flux(self) -> Floats:
        """Each state's hourly departures to more power, departures to less, and arrivals from
        more."""
        moves = self.probability[:, None] * self.rates
        falls = self.power[:, None] > self.power
        return np.array([(moves * falls.T).sum(1), (moves * falls).sum(1), (moves * falls).sum(0)])


@dataclass(frozen=True, eq=False)
class StateTable:
    """The states of available capacity in ascending order, with their probabilities and flux.

    Where a method takes a `side`, 0 asks for the value on the grid. 1 and -1 ask for the most and
    the least that it could have been without rounding.
    """

    power: Floats = field(default_factory=lambda: np.zeros(1))
    probability: Floats = field(default_factory=lambda: np.ones(1))
    flux: Floats = field(default_factory=lambda: np.zeros((3, 1)))
    """The rows are hourly departures to more capacity, departures to less, and arrivals from
    more."""
    step: float | None = None
    """The powers lie on a grid of this step. If it is None, they are a list of exact states."""
    is_exact: bool = True
    rounding: Rounding = field(default_factory=Rounding)

    @property
    def sides(self) -> tuple[int, ...]:
        """The values of `side` that are worth asking for. An exact table needs no bounds."""
        return (0,) if self.is_exact else (0, 1, -1)

    def plus(self, machines: Sequence[Machine]) -> "StateTable":
        """A new table with these independent machines added.

        The probabilities convolve as usual. Only one machine changes state at a time, so the new
        flux is the table's flux convolved with the machine's probabilities, plus the table's
        probabilities convolved with the machine's flux.
        """
        ordered = sorted(machines, key=lambda each: np.ptp(each.power))
        if self.step:
            return self._plus_on_grid(ordered, self.step)
        table = self
        for machine in ordered:
            table = table._plus_listed(machine)
        return table

    def below(self, load: Floats, side: int = 0) -> Floats:
        """The probability that the capacity is below each load."""
        return self._probability_below[self._count_below(load, side)]

    def crossings(self, load: Floats, side: int = 0) -> Floats:
        """How often, per hour, the capacity falls below each constant load."""
        count = self._count_below(load, side)
        if not side:
            return self._crossings[count]
        # The upper bound is the falls that may end below the load, less those that surely began
        # there. The lower bound swaps "may" and "surely".
        began = np.append(0.0, self.flux[1].cumsum())
        doubtful = began[count] - began[self._count_below(load, -side)]
        return np.maximum(self._crossings[count] + doubtful, 0.0)

    def _count_below(self, load: Floats, side: int) -> Ints:
        """How many states are below each load, once it is moved by the slack towards `side`."""
        return np.searchsorted(self.power, load + side * self.rounding.slack if side else load)

    @cached_property
    def _probability_below(self) -> Floats:
        cumulative = np.append(0.0, self.probability.cumsum())
        return cumulative / cumulative[-1]

    @cached_property
    def _crossings(self) -> Floats:
        """Entry k is how often, per hour, the capacity falls into the k lowest states.

        That is the falls that end in those states less those that began in them, which holds for
        chains that are not reversible too. Summing from the rarer end keeps it accurate.
        """
        net = self.flux[2] - self.flux[1]
        upwards, downwards = np.append(0.0, net.cumsum()), np.append(-net[::-1].cumsum()[::-1], 0.0)
        return np.maximum(np.where(self._probability_below < 0.5, upwards, downwards), 0.0)

    def _plus_on_grid(self, machines: list[Machine], grid_step: float) -> "StateTable":
        """Adds machines to a table whose powers lie on a grid.

        A state between two points is shared between them, with its flux. That is the mean over
        machines whose states are rounded up or down for good, so it invents no transition.
        """
        rows, rounding = np.vstack([self.probability, self.flux]), self.rounding
        anchors, first = [float(self.power[0])], 0
        for machine in machines:
            states = States(machine.power, machine.probability)
            noise = states.on_grid(grid_step)[2]
            position = (states.power - states.anchor) / grid_step
            below = np.floor(position) if noise.worst else np.rint(position)
            part = position - below if noise.worst else np.zeros(position.size)
            offsets = (np.append(below, below + 1) - below.min()).astype(np.int64)
            own = np.tile([machine.probability, *machine.flux()], 2) * np.append(1 - part, part)
            size, used = rows.shape[1], own[0] > 0
            total = np.zeros((4, size + offsets[used].max()))
            for offset, weights in zip(offsets[used], own.T[used], strict=True):
                total[:, offset : offset + size] += weights[0] * rows
                for row in np.flatnonzero(weights[1:]) + 1:
                    total[row, offset : offset + size] += weights[row] * rows[0]
            kept = total[0] > (NEGLIGIBLE if size > _UNTRIMMED_STATES or not self.is_exact else 0)
            start = int(kept.argmax())
            rows = total[:, start : kept.size - int(kept[::-1].argmax())]
            anchors.append(states.anchor)
            first, rounding = first + int(below.min()) + start, rounding.plus(noise)
        power = math.fsum(anchors) + grid_step * (first + np.arange(rows.shape[1], dtype=float))
        return replace(self, power=power, probability=rows[0], flux=rows[1:], rounding=rounding)

    def _plus_listed(self, machine: Machine) -> "StateTable":
        """Adds a machine to a list of exact states, by pairing its states with all of them."""
        columns = machine.probability[:, None] * np.vstack([self.probability, self.flux])[:, None]
        columns[1:] += machine.flux()[:, :, None] * self.probability
        least = NEGLIGIBLE if self.power.size > _UNTRIMMED_STATES else 0.0
        power = np.add.outer(machine.power, self.power).ravel()
        power, columns = merge_equal_powers(power, columns.reshape(4, -1), least)
        return StateTable(power, columns[0], columns[1:])


def empty_table(constant: list[Machine], changing: list[Machine], lineups: Floats) -> StateTable:
    """An empty table of the form that suits the machines which are going to be added to it.

    The `constant` machines will be added once. The `changing` ones will then be added at each row
    of capacities in `lineups`. The table is a list if the states will be few, and otherwise a grid,
    which is exact if that is affordable.
    """
    alike = Counter(tuple(machine.power) for machine in constant)
    groups = [(np.array([powers]), count) for powers, count in alike.items()]
    sources = [States(machine.power, machine.probability) for machine in constant]
    for machine, capacities in zip(changing, lineups.T, strict=True):
        groups.append((np.outer(np.unique(capacities), machine.power), 1))
        sources.append(States(machine.power * capacities.max(), machine.probability))
    additions = len(lineups) * len(changing)
    if _most_states(groups) <= min(_MAX_STATES, _MAX_LIST_WORK / (len(sources) + additions + 1)):
        return StateTable()
    widths = table_widths(sources)
    work = widths.sum() + additions * widths[-1]
    exact = common_step(np.concatenate([[0.0], *(powers.ravel() for powers, _ in groups)]))
    if exact and exact >= max(widths[-1] / _MAX_STATES, work / _MAX_EXACT_WORK):
        return StateTable(step=exact)
    least = max(widths[-1] / _MAX_STATES, work / _MAX_ROUNDED_WORK)
    return StateTable(step=round_step(least), is_exact=False)


def _most_states(groups: list[tuple[Floats, int]]) -> float:
    """An upper bound on the number of distinct total powers that groups of machines can give.

    A group is an array and a number of copies. The copies' powers are any one row of the array.
    """
    states, span = 1.0, 0.0
    grid_step: float | None = 0.0
    # Round capacities first: while they share a step, their sums are at most its multiples.
    for powers, count in sorted(groups, key=lambda group: decimals(common_step(group[0]))):
        states *= min(math.comb(count + np.unique(powers[-1]).size - 1, count), 2 * _MAX_STATES)
        span += count * powers.max()
        if grid_step is not None and (grid_step := common_step(np.append(powers, grid_step))):
            states = min(states, span / grid_step + 1)
        if states > _MAX_STATES:
            break
    return states


def merge_equal_powers(power: Floats, columns: Floats, least: float = 0.0) -> tuple[Floats, Floats]:
    """Sorts states by power, and merges those that differ only by floating-point noise.

    `columns` has a column for each state, whose first entry is its probability. Returns the
    distinct powers and the summed columns. States no likelier than `least` are dropped.
    """
    order = np.argsort(power, kind="stable")
    order = order[columns[0, order] > least]
    power = power[order]
    is_first = np.diff(power, prepend=-np.inf) > 1e-13 * power[-1]
    state = is_first.cumsum() - 1
    return power[is_first], np.array([np.bincount(state, row[order]) for row in columns])
