"""Describes a study's units and run-of-river plants as Markov processes with changing capacities.

A *machine* is one copy of a unit, or one plant. A *lineup* is a capacity for each of the machines
whose capacity changes with time.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from math import comb, isqrt, prod
from typing import NamedTuple

import numpy as np

from mcsim.analytical.copt.state_table import Machine, StateTable, empty_table
from mcsim.analytical.hydro.river import river_walk, rivers
from mcsim.analytical.supply.listing import groups_of
from mcsim.errors import InputError
from mcsim.model import RunOfRiver, Study, Unit
from mcsim.model.outages.process import OutageProcess
from mcsim.model.series import Floats, Ints, values_of

_MAX_BOUNDARIES = 1000
_MAX_ADDITIONS = 100_000  # the most times that a changing machine may be added to a table


class Boundary(NamedTuple):
    """One way of passing from one step to the next: from the lineup `before` to the lineup `after`.

    It happens on entering `steps[i]` with the probability `chance[i]`. The two lineups may be the
    same. The last step of the horizon counts as preceding the first.
    """

    before: Floats
    after: Floats
    steps: Ints
    chance: Floats


@dataclass(frozen=True, eq=False)
class Fleet:
    """All the generation of a study, in the form that the frequency and duration method needs."""

    firm: Floats
    """This is the capacity that never fails. It broadcasts to (weather years, steps)."""
    constant: list[Machine]
    changing: list[Machine]
    """These machines have maintenance, a capacity series or a river. Their powers are shares of the
    capacity that a lineup gives them."""
    boundaries: list[Boundary]
    """The chances of these sum to 1 in every step."""

    @classmethod
    def of(cls, study: Study) -> "Fleet":
        """The fleet of a study. Raises an `InputError` if its capacities change too often."""
        firm, constant, changing, schedules = np.zeros((1, 1)), [], [], []
        for unit in sorted(study.units, key=lambda each: each.name):
            process = study.process_of(unit)
            shares = _machine(unit, process)
            if not process.is_fixed:
                _check_capacity(unit)
            for copy in range(1, unit.count + 1):
                capacity = unit.scheduled_capacity(copy, study.steps, study.step_hours)
                if process.is_fixed:
                    firm = firm + capacity * process.shares[0]
                elif np.ptp(capacity) == 0:
                    constant.append(shares.scaled(capacity[0, 0]))
                else:
                    changing.append(shares)
                    starts = np.flatnonzero(np.diff(capacity[0], prepend=-1))
                    schedules.append((starts, capacity[0, starts]))
        flows = []
        for plants in rivers(study).values():
            changing += map(_plant_machine, plants)
            flows.append(_flow_changes(study, plants))
        lineups = _lineup_changes(schedules, study.steps)
        count = len(lineups) * prod(map(len, flows))
        if count > _MAX_BOUNDARIES or count * len(changing) > _MAX_ADDITIONS:
            raise InputError(
                "Maintenance, capacity series and rivers change the capacities too often for the "
                f"frequency and duration method: in {count:,} ways. Use the simulator's lolf."
            )
        return cls(firm, constant, changing, list(_joint_boundaries(lineups, flows)))

    @property
    def lineups(self) -> Floats:
        """Every lineup that occurs, one to a row. Some may be repeated."""
        return np.array([boundary.after for boundary in self.boundaries])

    def at(self, capacities: Floats) -> list[Machine]:
        """The changing machines at these capacities, without those at zero."""
        return [m.scaled(c) for m, c in zip(self.changing, capacities, strict=True) if c]

    def base(self) -> StateTable:
        """The table of the constant machines, on a grid if the whole fleet needs one."""
        return empty_table(self.constant, self.changing, self.lineups).plus(self.constant)


def known_rates(resource: Unit | RunOfRiver, process: OutageProcess) -> Floats:
    """The hourly transition rates of `process`. If it has none, an `InputError` says what to
    give."""
    if not process.is_stationary and resource.failure_probability is None:
        raise InputError(
            f"The outage rate of {resource.name!r} varies, and this method needs a constant one. "
            "Give forced_outage_rate as a number, or simulate the study (mcsim run)."
        )
    if process.rates is None:
        wanted = "mttr or mttf"
        if isinstance(resource, RunOfRiver):
            wanted += " for every part"
        elif resource.states:
            wanted = "transition_rates in place of state_probabilities"
        elif resource.failure_probability is not None:
            wanted = "mttf and mttr in place of the probabilities per step"
        raise InputError(f"This method needs how often {resource.name!r} fails. Give it {wanted}.")
    return process.rates


def _machine(resource: Unit | RunOfRiver, process: OutageProcess) -> Machine:
    """The machine that follows `process`, with shares of capacity as its powers."""
    return Machine(process.shares, process.probabilities, known_rates(resource, process))


def _check_capacity(unit: Unit) -> None:
    capacity = values_of(unit.capacity)
    if (capacity != capacity[0]).any():
        raise InputError(
            f"{unit.name!r} can fail and has a capacity that differs by weather year, which the "
            "frequency and duration method cannot represent. Set its forced_outage_rate to 0, or "
            "use the simulator's lolf."
        )


def _plant_machine(plant: RunOfRiver) -> Machine:
    """A plant as one machine, whose states pair its working penstocks with its transformer's
    state."""
    penstocks, count = _machine(plant, plant.penstock_process), plant.penstocks
    if penstocks.power.size == 2:
        (up, down), working = penstocks.probability, np.arange(count + 1)
        penstocks = Machine(
            working / count,
            np.array([comb(count, k) * up**k * down ** (count - k) for k in range(count + 1)]),
            np.diag(working[1:] * penstocks.rates[0, 1], -1)
            + np.diag(working[:0:-1] * penstocks.rates[1, 0], 1),
        )
    transformer = _machine(plant, plant.transformer_process)
    return Machine(
        np.outer(penstocks.power, transformer.power).ravel(),
        np.outer(penstocks.probability, transformer.probability).ravel(),
        np.kron(penstocks.rates, np.eye(transformer.power.size))
        + np.kron(np.eye(penstocks.power.size), transformer.rates),
    )


def _lineup_changes(schedules: list[tuple[Ints, Floats]], steps: int) -> list[Boundary]:
    """The boundaries that the units' maintenance and capacity series make, which are all certain.

    Each schedule is one machine's: the steps at which a capacity starts to hold, and those
    capacities.
    """
    starts = np.unique(np.concatenate([[0], *(own for own, _ in schedules)]))
    columns = [values[np.searchsorted(own, starts, "right") - 1] for own, values in schedules]
    by_period = np.reshape(columns, (len(schedules), starts.size)).T
    lineups, lineup = np.unique(by_period, axis=0, return_inverse=True)
    lineup, count = np.repeat(lineup.ravel(), np.diff(starts, append=steps)), len(lineups)
    return [
        Boundary(lineups[lineup[own[0] - 1]], lineups[lineup[own[0]]], own, np.ones(own.size))
        for own in groups_of(np.roll(lineup, 1) * count + lineup)
    ]


def _flow_changes(study: Study, plants: tuple[RunOfRiver, ...]) -> list[Boundary]:
    """The boundaries of the plants on one river, each with its chance in every step.

    Flows at which all the plants have the same capacity are merged into one level of output. The
    level can change only on entering a new month or day of the river's chain.
    """
    walk = river_walk(study, plants[0])
    full = np.transpose([plant.megawatts(walk.flows, plant.penstocks) for plant in plants])
    capacities, level = np.unique(full * study.units_per_megawatt, axis=0, return_inverse=True)
    if len(capacities) ** 2 > _MAX_BOUNDARIES:
        raise InputError(
            f"The river of {plants[0].name!r} gives {len(capacities)} levels of output, and the "
            f"frequency and duration method takes {isqrt(_MAX_BOUNDARIES)}. Use fewer clusters, "
            "or the simulator's lolf."
        )
    to_level = np.eye(len(capacities))[level.ravel()]
    flow = walk.distributions()
    within = flow @ to_level
    entering = np.zeros((len(flow), len(capacities), len(capacities)))
    for period, matrix in enumerate(walk.matrix_of_period[1:], start=1):
        joint = flow[period - 1, :, None] * walk.matrices[matrix]
        entering[period] = to_level.T @ joint @ to_level
    # From the last step to the first the flow keeps its rank, which adds the least change.
    last, first = (np.append(0.0, row.cumsum()) for row in within[[-1, 0]])
    overlap = np.minimum.outer(last[1:], first[1:]) - np.maximum.outer(last[:-1], first[:-1])
    entering[0] = np.where(overlap > 1e-12, overlap, 0.0)

    steps, lengths = np.arange(study.steps), np.diff(walk.period_starts, append=study.steps)
    changes = []
    for old, new in np.argwhere(entering.any(axis=0) | np.diag(within.any(axis=0))):
        chance = np.repeat(within[:, new] * (old == new), lengths)
        chance[walk.period_starts] = entering[:, old, new]
        changes.append(Boundary(capacities[old], capacities[new], steps, chance))
    return changes


def _joint_boundaries(lineups: list[Boundary], flows: list[list[Boundary]]) -> Iterator[Boundary]:
    """Yields each possible combination of a boundary of the units with one of every river."""
    for parts in product(lineups, *flows):
        steps = parts[0].steps
        chance = prod((river.chance[steps] for river in parts[1:]), start=parts[0].chance)
        if chance.any():
            before = np.concatenate([part.before for part in parts])
            after = np.concatenate([part.after for part in parts])
            yield Boundary(before, after, steps[chance > 0], chance[chance > 0])
