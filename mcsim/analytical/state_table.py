"""A capacity table that also holds how often each state is left and entered."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mcsim.analytical.convolution import NEGLIGIBLE
from mcsim.errors import InputError
from mcsim.model.series import Floats, Ints

_MAX_STATES = 1_000_000
_MAX_WORK = 6e7  # states visited: some seconds
_UNTRIMMED_STATES = 20_000


class Machine(NamedTuple):
    """One copy of a unit: its states' powers and probabilities, and the hourly rates between."""

    power: Floats
    probability: Floats
    rates: Floats


@dataclass(frozen=True, eq=False)
class StateTable:
    """The exact states of available capacity, ascending. No grid: it would invent transitions."""

    power: Floats = field(default_factory=lambda: np.zeros(1))
    probability: Floats = field(default_factory=lambda: np.ones(1))
    flux: Floats = field(default_factory=lambda: np.zeros((3, 1)))
    """Per hour: departures to more capacity, departures to less, and arrivals from more."""

    def plus(self, machines: Sequence[Machine]) -> "StateTable":
        """Probabilities convolve. One machine moves at a time, so flux' = flux * p + P * own."""
        table, work = self, 0
        for done, machine in enumerate(sorted(machines, key=lambda each: np.ptp(each.power))):
            size = table.power.size
            work += size
            if size > _MAX_STATES or work + size * (len(machines) - done) > _MAX_WORK:
                raise InputError(
                    "The units have too many distinct capacity states for the frequency and "
                    "duration method. Round their capacities, or use the simulator's lolf."
                )
            table = table._plus_one(machine)
        return table

    def below(self, load: Floats) -> Floats:
        """The probability that the capacity is below each load."""
        return self._below[self._count(load)]

    def crossings(self, load: Floats) -> Floats:
        """How often, per hour, the capacity falls below each constant load."""
        return self._crossings[self._count(load)]

    def _count(self, load: Floats) -> Ints:
        return np.searchsorted(self.power, load)

    @cached_property
    def _below(self) -> Floats:
        cumulative = np.append(0.0, self.probability.cumsum())
        return cumulative / cumulative[-1]

    @cached_property
    def _crossings(self) -> Floats:
        # Falls that end in a set of lowest states, less those that began in it. This holds for
        # chains that are not reversible too. Summing from the rarer end keeps it accurate.
        net = self.flux[2] - self.flux[1]
        upwards, downwards = np.append(0.0, net.cumsum()), np.append(-net[::-1].cumsum()[::-1], 0.0)
        return np.maximum(np.where(self._below < 0.5, upwards, downwards), 0.0)

    def _plus_one(self, machine: Machine) -> "StateTable":
        moves = machine.probability[:, None] * machine.rates
        falls = machine.power[:, None] > machine.power
        own = np.array([(moves * falls.T).sum(1), (moves * falls).sum(1), (moves * falls).sum(0)])
        columns = machine.probability[:, None] * np.vstack([self.probability, self.flux])[:, None]
        columns[1:] += own[:, :, None] * self.probability
        least = NEGLIGIBLE if self.power.size > _UNTRIMMED_STATES else 0.0
        power = np.add.outer(machine.power, self.power).ravel()
        power, columns = merged(power, columns.reshape(4, -1), least)
        return StateTable(power, columns[0], columns[1:])


def merged(power: Floats, columns: Floats, least: float = 0.0) -> tuple[Floats, Floats]:
    """Ascending powers, with the columns summed over those that differ only by rounding noise.

    The first row of `columns` is the probability. States no likelier than `least` are dropped.
    """
    order = np.argsort(power, kind="stable")
    order = order[columns[0, order] > least]
    power = power[order]
    is_first = np.diff(power, prepend=-np.inf) > 1e-13 * power[-1]
    state = is_first.cumsum() - 1
    return power[is_first], np.array([np.bincount(state, row[order]) for row in columns])
