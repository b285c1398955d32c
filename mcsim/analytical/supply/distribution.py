"""Holds available capacity as a table plus a list of further states, and gives its risk."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mcsim.analytical.copt.convolution import CapacityTable, Rounding, States
from mcsim.analytical.supply.sources import sum_of
from mcsim.analytical.supply.wind import WindOutput
from mcsim.model.series import Floats

BATCH = 2**17
"""About this many loads are looked up in a table at once."""
_MAX_ROWS = 2_000_000


class LossOfLoad(NamedTuple):
    """The risk of each load, with bounds on what rounding to a grid may have changed in it.

    Each field is shaped like the load. Stacked in this order, they are the *four risk rows* that
    much of the analytical package passes around as one array.
    """

    probability: Floats
    shortfall: Floats
    """This is the expected shortfall, as a power."""
    probability_error: Floats
    shortfall_error: Floats


class WindTables(NamedTuple):
    """The wind output that a table includes, and two more tables that bound the error it brings."""

    output: WindOutput
    calm: CapacityTable
    """This is the table without the wind."""
    atoms: CapacityTable | None
    """This is `calm` plus only those wind outputs that were not rounded, if there are any."""


@dataclass(frozen=True, eq=False)
class Distribution:
    """Available capacity, as the sum of a table and an independent list of states.

    The list is `power` and `probability`. Both are shaped (states,), or (loads, states) if they
    differ from load to load. The risk is that of the table against the load less each listed power,
    weighted by its probability.
    """

    table: CapacityTable
    wind: WindTables | None = None
    power: Floats = field(default_factory=lambda: np.zeros(1))
    probability: Floats = field(default_factory=lambda: np.ones(1))
    rounding: Rounding = field(default_factory=Rounding)
    """This describes any rounding of the listed powers. The table carries its own."""

    @property
    def slack(self) -> float:
        """The most that rounding can have moved the total capacity."""
        return self.table.rounding.plus(self.rounding).slack

    def risk(self, load: Floats, tolerance: float, spread: Floats | None = None) -> Floats:
        """The four fields of `LossOfLoad` as rows, with a column for each load.

        If `spread` is given, each load stands for all those from itself to `load + spread`, evenly.
        """
        found = np.zeros((4, load.size))
        length = max(1, BATCH // self.power.shape[-1])
        for start in range(0, load.size, length):
            batch = slice(start, start + length)
            power, probability = self.power, self.probability
            if power.ndim == 2:
                power, probability = power[batch], probability[batch]
            width = None if spread is None else spread[batch, None]
            parts = self._risk_and_errors(load[batch, None] - power, width, tolerance)
            for row, part in enumerate(parts):
                found[row, batch] = np.einsum("...j,...j", part, probability)
        return found

    def states(self) -> States:
        """Every possible total capacity, ascending. If they are too many, they go on a grid."""
        listed = States(self.power, self.probability, self.rounding)
        if np.count_nonzero(self.table.probability) * self.power.size > _MAX_ROWS:
            parts = max(1, _MAX_ROWS // 4 // self.table.probability.size)
            return Distribution(self.table.refined(parts).plus([listed])).states()
        kept = self.table.probability > 0
        total = sum_of([States(self.table.power[kept], self.table.probability[kept]), listed])
        kept = total.probability > 0
        rounding = self.table.rounding.plus(self.rounding)
        return States(total.power[kept], total.probability[kept], rounding)

    def _risk_and_errors(
        self, load: Floats, width: Floats | None, tolerance: float
    ) -> list[Floats]:
        """The table's loss probability and shortfall, then their error bounds if it is not exact.

        The bounds come from looking up the load again, lowered and raised by the slack.
        """

        def risk(table: CapacityTable, shift: float = 0.0) -> tuple[Floats, Floats]:
            low = load + shift if shift else load
            if width is None:
                return table.risk(low, tolerance)
            return table.risk_between(low, low + width, tolerance)

        probability, shortfall = risk(self.table)
        if not (slack := self.slack):
            return [probability, shortfall]
        # Only capacities that were moved, and lie within `slack` of the load, can be misjudged.
        below = probability - risk(self.table, -slack)[0]
        above = risk(self.table, slack)[0] - probability
        wind = self.wind
        if wind and wind.atoms and not (wind.calm.rounding.worst or self.rounding.worst):
            # Only the wind was rounded, so its atoms are exact and cannot be misjudged.
            share = wind.output.atoms.probability.sum()
            least, middle, most = (share * risk(wind.atoms, by)[0] for by in (-slack, 0.0, slack))
            below, above = below - (middle - least), above - (most - middle)
        below, above = np.maximum(below, 0.0), np.maximum(above, 0.0)
        # The noise has mean zero, so it changes the expected shortfall only by crossing the load.
        errors = [np.maximum(below, above), slack * (below + above)]
        if wind:
            # Risk falls as wind rises, so an error d in its distribution costs <= d * calm risk.
            for row, calm in enumerate(risk(wind.calm, slack)):
                errors[row] = errors[row] + wind.output.distribution_error * calm
        return [probability, shortfall, *errors]
