"""The distribution of a set of resources' available capacity, at every step of a study."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import repeat
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcsim.analytical.copt import convolution
from mcsim.analytical.copt.convolution import CapacityTable, States, convolve, grid_step
from mcsim.analytical.supply import bounds, listing
from mcsim.analytical.supply.distribution import BATCH, Distribution, LossOfLoad, WindTables
from mcsim.analytical.supply.schedule import Schedule, copies_of
from mcsim.analytical.supply.sources import Scheduled, TwoState, Varying, sources_of
from mcsim.analytical.supply.stepwise import stepwise_grid, stepwise_states
from mcsim.analytical.supply.two_state import of_one_rating, widest_states, with_two_state_units
from mcsim.analytical.supply.wind import WIND_CELLS, WindOutput, wind_output
from mcsim.model import Study
from mcsim.model.base.model import Resource
from mcsim.model.series import Floats, Ints

_MAX_KEPT_STATES = 4_000_000
_STEPS_AT_ONCE = 32
_MOST_UNSCREENED = 200_000  # varying sources times weather years times steps

Mask = NDArray[np.bool_]


class Group(NamedTuple):
    """In weather year `years[i]` at step `steps[i]`, capacity is `Supply.firm` plus `table`."""

    years: Ints
    steps: Ints
    table: CapacityTable


class Supply:
    """Built once, for any number of loads.

    `resources` defaults to the study's units, wind farms and run-of-river plants. An
    energy-limited unit that is passed counts at its full capacity.
    """

    def __init__(self, study: Study, resources: Iterable[Resource] | None = None) -> None:
        if resources is None:
            resources = (*study.units, *study.wind, *study.run_of_river)
        self._study, self._steps, self.weather_years = study, study.steps, study.weather_years
        self._room = listing.listing_room(self.weather_years * self._steps)
        self.sources = sources_of(study, resources)
        self._kept: list[tuple[Ints, Distribution]] | None = None
        self._cells_labelled = 0
        self.firm = self.sources.firm
        """What never fails. It broadcasts to (weather years, steps), and is in no table."""
        self.rates_vary = any(isinstance(source, TwoState) for source in self.sources.varying)
        self.neglected = 0.0
        """The most that a loss probability can be which `risk` has so far given as 0."""
        self.wind: WindOutput | None = None
        self.rounded_step = 0.0
        """The coarsest grid that a capacity has been rounded to so far; 0 while all is exact."""

    def risk(self, load: Floats, tolerance: float) -> LossOfLoad:
        """`load` is shaped (..., weather years or 1, steps)."""
        net = load - self.firm
        listed = self._split[1]
        years = max([net.shape[-2], *(len(key) for source in listed for key in source.keys)])
        shape = (*net.shape[:-2], years, self._steps)
        net = np.broadcast_to(net, shape).reshape(-1, *shape[-2:])
        found = np.zeros((4, *net.shape))
        for year, step, distribution in self._by_batch(self._steps_that_matter(net.max(axis=0))):
            for level, loads in enumerate(net):
                part = loads[year, step]
                risk = distribution.risk(part.ravel(), tolerance)
                found[:, level][:, year, step] = risk.reshape(4, *part.shape)
        return LossOfLoad(*found.reshape(4, *shape))

    def distributions(self, year: int) -> Iterator[tuple[Ints, Distribution]]:
        """Groups of one weather year's steps, and the distribution that they share, less `firm`."""
        for steps, base in self._by_schedule():
            years = np.full(steps.size, year)
            if not self._can_list:
                yield from (found[1:] for found in self._unlisted(base, years, steps))
                continue
            for alike in listing.alike_cells(self._split[1], years, steps):
                yield steps[alike], self._with_listed(base, year, steps[alike[0]])

    def distribution_at(self, year: int, step: int) -> Distribution:
        """At one step of one weather year, with `firm`."""
        base = next(base for steps, base in self._by_schedule() if step in steps)
        found = self._with_listed(base, year, step)
        firm = self.firm[year % self.firm.shape[0], step % self.firm.shape[1]]
        return replace(found, power=found.power + firm)

    def groups(self, step: float | None = None, wanted: Mask | None = None) -> Iterator[Group]:
        """One plain table for each set of (weather year, step) with the same distribution.

        All have one step. `step` imposes it; `table.rounding.slack` is 0 where it is exact.
        `wanted` marks the weather years and steps to cover, by default all.
        """
        sources = self.sources
        schedule = Schedule(sources.scheduled, self._steps)
        base = convolve(schedule.always, step or self.common_grid())
        if wind := self._wind_on(base.step):
            base = base.plus([wind.states])
        if wanted is None:
            wanted = np.ones((self.weather_years, self._steps), dtype=bool)
        for steps, table in schedule.tables(base):
            if wanted[:, steps].any():
                yield from self._groups_within(table, *listing.wanted_cells(wanted, steps))

    def _groups_within(self, base: CapacityTable, years: Ints, steps: Ints) -> Iterator[Group]:
        rated, others = of_one_rating(self.sources.varying)
        alike = listing.alike_cells(self.sources.varying, years, steps)
        for batch in listing.batches(len(alike), _STEPS_AT_ONCE):
            firsts = np.array([cells[0] for cells in alike[batch]])
            tables = [base] * firsts.size
            if rated:
                *rows, rounding = with_two_state_units(base, rated, years[firsts], steps[firsts])
                pairs = zip(*rows, strict=True)
                tables = [CapacityTable(base.step, own.copy(), low, rounding) for own, low in pairs]
            for cells, table in zip(alike[batch], tables, strict=True):
                states = listing.states_in(others, years[cells[0]], steps[cells[0]])
                yield Group(years[cells], steps[cells], table.plus(states) if states else table)

    def common_grid(self, max_states: int = 2**17) -> float:
        """The step that `groups` uses: exact if that is affordable, and fine enough for wind."""
        sources = self.sources
        rated, others = of_one_rating(sources.varying)
        every = copies_of(sources.scheduled) + list(map(widest_states, rated))
        for source in others:
            power = np.append(0.0, np.outer(np.unique(source.scale), np.unique(source.power)))
            # Stands for the source's range and decimals. Its probabilities do not matter here.
            every.append(States(power, np.full(power.size, 1 / power.size)))
        if others:
            max_states = max(max_states // 8, 2)
        step = grid_step(every, max_states if sources.varying else convolution.MAX_STATES)
        return step / self._wind_parts(step, sum(each.span for each in every), max_states)

    @cached_property
    def _split(self) -> tuple[list[Scheduled], list[Varying], float]:
        return listing.split(self.sources, self._steps, self._room)

    @cached_property
    def _can_list(self) -> bool:
        listed = self._split[1]
        if (size := listing.joint_size(listed)) > self._room:
            return False
        if not self.rates_vary:
            return True
        grid, exact = self._stepwise_grid
        return not exact or size <= max(64, sum(source.highest for source in listed) / grid)

    def _steps_that_matter(self, net: Floats) -> Mask:
        """Where outage rates vary, each step may need its own table. Most cannot go short."""
        if not self.rates_vary or net.size * len(self.sources.varying) <= _MOST_UNSCREENED:
            return np.ones(net.shape, dtype=bool)
        shape, log_bound = (len(net), self._steps), np.zeros(net.shape)
        for slope in bounds.slopes_for([self.sources]):
            own = slope * net + bounds.moment_of(self.sources, slope, shape)
            log_bound = np.minimum(log_bound, own)
        matters, neglected = bounds.steps_that_matter(log_bound)
        self.neglected = max(self.neglected, neglected)
        return matters

    def _by_batch(self, wanted: Mask) -> Iterator[tuple[Ints | slice, Ints | slice, Distribution]]:
        """Indices of weather years and steps, and a distribution with a row for each or for all."""
        listed = self._split[1]
        for steps, base in self._by_schedule():
            if not listed:
                yield slice(None), slice(None) if steps.size == self._steps else steps, base
                continue
            year, step = listing.wanted_cells(wanted, steps)
            if not step.size:
                continue
            if not self._can_list:
                yield from self._unlisted(base, year, step)
                continue
            for batch in listing.batches(step.size, BATCH // listing.joint_size(listed)):
                power, probability = listing.joint_states(listed, year[batch], step[batch])
                yield year[batch], step[batch], replace(base, power=power, probability=probability)

    def _unlisted(
        self, base: Distribution, years: Ints, steps: Ints
    ) -> Iterator[tuple[Ints, Ints, Distribution]]:
        """With too many joint states, the varying sources get a table of their own in each step."""
        varying, (grid, exact) = self._split[1], self._stepwise_grid
        alike = listing.groups_of(self._labels(years, steps))
        for batch in listing.batches(len(alike), _STEPS_AT_ONCE):
            firsts = np.array([cells[0] for cells in alike[batch]])
            power, chance, rounding = stepwise_states(
                varying, years[firsts], steps[firsts], grid, exact
            )
            if rounding.worst:
                self.rounded_step = max(self.rounded_step, grid)
            for cells, *row in zip(alike[batch], power, chance, strict=True):
                possible = row[1] >= convolution.NEGLIGIBLE
                own, probability = (values[possible] for values in row)
                found = replace(base, power=own, probability=probability, rounding=rounding)
                yield years[cells], steps[cells], found

    def _labels(self, years: Ints, steps: Ints) -> Ints:
        """A search over loads asks again and again, so it pays to label every cell once."""
        self._cells_labelled += steps.size
        if self._cells_labelled <= self.weather_years * self._steps:
            return listing.cell_labels(self._split[1], years, steps)
        return self._all_labels[years % self.weather_years, steps]

    @cached_property
    def _all_labels(self) -> Ints:
        shape = self.weather_years, self._steps
        return listing.cell_labels(self._split[1], *np.indices(shape).reshape(2, -1)).reshape(shape)

    @cached_property
    def _stepwise_grid(self) -> tuple[float, bool]:
        return stepwise_grid(self._split[1])

    def _with_listed(self, base: Distribution, year: int, step: int) -> Distribution:
        listed = self._split[1]
        if self._can_list:
            power, probability = listing.joint_states(listed, np.array([year]), np.array([step]))
            return replace(base, power=power[0], probability=probability[0])
        states = listing.states_in(listed, year, step)
        part = self._noted(convolve(states, grid_step(states, listing.QUICK_STATES)))
        possible = part.probability > convolution.NEGLIGIBLE
        power, probability = part.power[possible], part.probability[possible]
        return replace(base, power=power, probability=probability, rounding=part.rounding)

    def _by_schedule(self) -> Iterable[tuple[Ints, Distribution]]:
        """The steps of each maintenance group, and its distribution without the listed sources."""
        if self._kept is None:
            scheduled, _, step = self._split
            schedule = Schedule(scheduled, self._steps)
            span = sum(source.states.span * source.count for source in scheduled)
            parts = self._wind_parts(step, span, listing.QUICK_STATES)
            found = self._distributions(schedule, convolve(schedule.always, step), parts)
            count = len(schedule.steps)
            if count > 1 and count * span * parts / step > _MAX_KEPT_STATES:
                return found
            self._kept = list(found)
        return self._kept

    def _distributions(
        self, schedule: Schedule, calm: CapacityTable, parts: int
    ) -> Iterator[tuple[Ints, Distribution]]:
        wind = self._wind_on(calm.step / parts)
        if wind is None:
            for steps, table in schedule.tables(calm):
                yield steps, Distribution(self._noted(table))
            return
        fine = calm.refined(parts)
        windy = schedule.tables(fine.plus([wind.states]))
        atoms: Iterator[CapacityTable | None] = repeat(None)
        if wind.atoms.power.size:
            atoms = (table for _, table in schedule.tables(fine.plus([wind.atoms])))
        for (steps, table), (_, still), exact in zip(
            windy, schedule.tables(calm), atoms, strict=False
        ):
            yield steps, Distribution(table, WindTables(wind, self._noted(still), exact))

    def _noted(self, table: CapacityTable) -> CapacityTable:
        if table.rounding.worst:
            self.rounded_step = max(self.rounded_step, table.step)
        return table

    def _wind_parts(self, step: float, span: float, max_states: int) -> int:
        """Into how many parts to cut a step, to resolve the wind."""
        capacity = sum(farm.capacity for farm in self.sources.farms)
        if not capacity:
            return 1
        wanted = max(capacity / WIND_CELLS, span / max_states)
        return max(1, round(step / convolution.round_step(wanted)))

    def _wind_on(self, step: float) -> WindOutput | None:
        if farms := [farm for farm in self.sources.farms if farm.capacity]:
            steps = sum(farm.capacity for farm in farms) / step
            self.wind = wind_output(self._study, farms, step * max(1, int(steps / WIND_CELLS)))
        return self.wind
