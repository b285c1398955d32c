"""Turns a study's resources into independent sources of power, sorted by how they depend on time.

A *cell* is one step of one weather year. Cells are passed as two arrays of equal length, `years`
and `steps`.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcsim.analytical.copt.convolution import States
from mcsim.model import RunOfRiver, Series, Study, Unit, WindFarm
from mcsim.model.base.model import Resource
from mcsim.model.maintenance.part_steps import SlicedWindow
from mcsim.model.outages.process import OutageProcess
from mcsim.model.series import Floats, Ints


@dataclass(frozen=True, eq=False)
class Scheduled:
    """Identical copies of a unit whose states change only when maintenance takes them away."""

    states: States
    count: int
    absences: tuple[tuple[int, int], ...] = ()
    """Each span of maintenance is its first step and the step after its last."""

    def presence(self, steps: int) -> Floats:
        """An array that is 1 in each step in which the copies are in service, and otherwise 0."""
        present = np.ones(steps)
        for start, stop in self.absences:
            present[start:stop] = 0.0
        return present


@dataclass(frozen=True, eq=False)
class Varying:
    """A source whose states change with the step or the weather year.

    `power` and `probability` are shaped (variants, states), where a variant is, for example, a
    river's season.
    """

    power: Floats
    probability: Floats
    variant: Ints
    """This is the variant that holds in each step."""
    scale: Floats
    """This multiplies the powers. It broadcasts to (weather years, steps)."""

    @classmethod
    def constant(cls, states: States, steps: int, scale: Floats | None = None) -> "Varying":
        """A source that has the same states in every step, apart from any `scale`."""
        scale = np.ones((1, 1)) if scale is None else scale
        return cls(states.power[None], states.probability[None], np.zeros(steps, np.int64), scale)

    @property
    def size(self) -> int:
        """The number of states that the source has in any one cell."""
        return self.power.shape[1]

    @cached_property
    def highest(self) -> float:
        return float(self.scale.max() * self.power.max())

    @property
    def keys(self) -> tuple[Floats | Ints, Floats | Ints]:
        """The arrays that decide the source's states: cells that agree in both have the same
        states.

        Each broadcasts to (weather years, steps).
        """
        return self.scale, self.variant[None]

    def states(self, year: int, step: int) -> States:
        """The source's states in one cell."""
        power, probability = self.at(np.array([year]), np.array([step]))
        return States(power[0], probability[0])

    def at(self, years: Ints, steps: Ints) -> tuple[Floats, Floats]:
        """The source's powers and probabilities in these cells, each shaped (cells, states)."""
        rows = self.variant[steps]
        scale = in_cells(self.scale, years, steps)
        return scale[:, None] * self.power[rows], self.probability[rows]


@dataclass(frozen=True, eq=False)
class TwoState(Varying):
    """One copy of a unit that gives its `scale` or nothing, with a chance that varies in time."""

    chance_out: Floats
    """The chance of an outage broadcasts to (weather years, steps). Units with the same data share
    one array."""

    @classmethod
    def of(cls, capacity: Floats, chance_out: Floats) -> "TwoState":
        unused = np.zeros((0, 2)), np.zeros(0, np.int64)
        return cls(np.array([[1.0, 0.0]]), *unused, capacity, chance_out)

    @cached_property
    def has_one_rating(self) -> bool:
        """Whether its capacity is the same in every cell in which it has any."""
        return bool(((self.scale == 0) | (self.scale == self.highest)).all())

    @cached_property
    def mean_chance(self) -> float:
        return float(self.chance_out.mean())

    @cached_property
    def highest_chance(self) -> float:
        return float(self.chance_out.max())

    @property
    def keys(self) -> tuple[Floats, Floats]:
        return self.scale, self.chance_out

    def at(self, years: Ints, steps: Ints) -> tuple[Floats, Floats]:
        scale, out = in_cells(self.scale, years, steps), in_cells(self.chance_out, years, steps)
        return scale[:, None] * self.power, np.column_stack([1 - out, out])


def in_cells(values: NDArray[Any], years: Ints, steps: Ints) -> NDArray[Any]:
    """Picks these cells' values from an array that broadcasts to (weather years, steps)."""
    return values[years % values.shape[0], steps % values.shape[1]]


@dataclass
class Sources:
    """A set of resources, sorted by the way in which convolution must treat them."""

    firm: Floats = field(default_factory=lambda: np.zeros((1, 1)))
    """This is the capacity that never fails. It broadcasts to (weather years, steps)."""
    scheduled: list[Scheduled] = field(default_factory=list)
    varying: list[Varying] = field(default_factory=list)
    farms: list[WindFarm] = field(default_factory=list)


def sources_of(study: Study, resources: Iterable[Resource]) -> Sources:
    """Sorts units, wind farms and run-of-river plants into sources, ignoring any energy limit."""
    sources, plants = Sources(), []
    for resource in sorted(resources, key=lambda each: each.name):
        if isinstance(resource, Unit):
            _add_unit(sources, study, resource)
        elif isinstance(resource, WindFarm):
            sources.farms.append(resource)
        elif isinstance(resource, RunOfRiver):
            plants.append(resource)
        else:
            raise TypeError(f"{resource.name!r} has no distribution of available capacity")
    if plants:
        sources.varying += _river_sources(study, plants)
    return sources


def sum_of(sources: Sequence[States]) -> States:
    """The exact distribution of the sources' sum, with no grid. Its states can multiply fast."""
    power, probability = np.zeros(1), np.ones(1)
    for source in sources:
        power = np.add.outer(power, source.power).ravel()
        order = np.argsort(power, kind="stable")
        power, weights = power[order], np.outer(probability, source.probability).ravel()[order]
        firsts = np.flatnonzero(np.diff(power, prepend=-np.inf) > 1e-14 * np.abs(power).max())
        power, probability = power[firsts], np.add.reduceat(weights, firsts)
    return States(power, probability)


def _add_unit(sources: Sources, study: Study, unit: Unit) -> None:
    """Adds each of a unit's copies to the firm, scheduled or varying sources."""
    process = study.process_of(unit)
    for copy, count in alike_copies(unit):
        if process.is_stationary and not process.is_fixed and not _capacity_varies(unit):
            windows = copies_like(unit, copy, count).maintenance if unit.maintenance else ()
            spans = [window.steps(study.step_hours) for window in windows]
            absences = tuple((span.start, span.stop) for span in spans)
            sources.scheduled.append(Scheduled(States.of(unit.rating, process), count, absences))
            continue
        capacity = unit.scheduled_capacity(copy, study.steps, study.step_hours)
        if process.is_fixed:
            sources.firm = sources.firm + capacity * (count * process.shares[0])
        else:
            sources.varying += _varying_copies(process, capacity, count, study.steps)


def _capacity_varies(unit: Unit) -> bool:
    """Whether the capacity changes, other than by maintenance that all weather years share."""
    by_year = any(isinstance(window, SlicedWindow) for window in unit.maintenance)
    return by_year or isinstance(unit.capacity, Series)


def alike_copies(unit: Unit) -> list[tuple[int, int]]:
    """For each distinct maintenance plan, the number of a copy that has it, and how many do."""
    named = [set(window.copies) for window in unit.maintenance if window.copies]
    if not named:
        return [(1, unit.count)]
    plans = [tuple(copy in copies for copies in named) for copy in range(1, unit.count + 1)]
    return [(plans.index(plan) + 1, count) for plan, count in Counter(plans).items()]


def copies_like(unit: Unit, copy: int, count: int) -> Unit:
    """The unit as `count` copies, each with the maintenance of copy number `copy`."""
    own = [window for window in unit.maintenance if window.applies_to(copy)]
    windows = tuple(window.model_copy(update={"copies": None, "placed": None}) for window in own)
    return unit.model_copy(update={"count": count, "maintenance": windows})


def _varying_copies(
    process: OutageProcess, capacity: Floats, count: int, steps: int
) -> list[Varying]:
    """The sources for `count` copies of a unit whose capacity or outage rate varies in time."""
    if not process.is_stationary:
        return [TwoState.of(capacity, process.chance_out)] * count
    # Copies are summed while that keeps the states few, as it always does for two states.
    one, totals = States.of(1.0, process), [States.of(1.0, process)]
    for _ in range(count - 1):
        if one.power.size == 2 or totals[-1].power.size < 1000:
            totals[-1] = sum_of([totals[-1], one])
        else:
            totals.append(one)
    return [Varying.constant(total, steps, capacity) for total in totals]


def _river_sources(study: Study, plants: list[RunOfRiver]) -> Iterator[Varying]:
    """Yields a source for each river, which is the total of these plants on it, by season."""
    from mcsim.analytical.hydro.plant import river_supply
    from mcsim.analytical.hydro.river import rivers

    names = {plant.name for plant in plants}
    for _, on_river in sorted(rivers(study).items()):
        if chosen := [plant for plant in on_river if plant.name in names]:
            seasons = river_supply(study, chosen)
            shape = len(seasons), max(power.size for _, power, _ in seasons)
            powers, probabilities = np.zeros(shape), np.zeros(shape)
            variant = np.zeros(study.steps, np.int64)
            for row, (steps, power, probability) in enumerate(seasons):
                variant[steps] = row
                powers[row, : power.size], probabilities[row, : power.size] = power, probability
            yield Varying(powers, probabilities, variant, np.ones((1, 1)))
