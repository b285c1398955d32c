"""Gives the distribution of a set of resources' available capacity, in every step of a study.

Capacity is the sum of three independent parts. Firm capacity never fails, and is taken off the
load. Wind farms and units of constant capacity go into a table, one for each set of units that
maintenance leaves in service. Sources that vary with time are listed state by state beside that
table, or convolved afresh in each step if their joint states are too many.

A *cell* is one step of one weather year. Cells are passed as two arrays of equal length, `years`
and `steps`.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import repeat
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcsim.analytical.copt import convolution
from mcsim.analytical.copt.convolution import CapacityTable, States, choose_grid_step, convolve
from mcsim.analytical.supply import chernoff, listing
from mcsim.analytical.supply.distribution import BATCH, Distribution, LossOfLoad, WindTables
from mcsim.analytical.supply.schedule import Schedule, copies_of
from mcsim.analytical.supply.sources import TwoState, sources_of
from mcsim.analytical.supply.stepwise import stepwise_grid, stepwise_states
from mcsim.analytical.supply.two_state import of_one_rating, widest_states, with_two_state_units
from mcsim.analytical.supply.wind import WIND_GRID_POINTS, WindOutput, wind_output
from mcsim.model import Study
from mcsim.model.base.model import Resource
from mcsim.model.series import Floats, Ints

_MAX_KEPT_STATES = 4_000_000
_STEPS_AT_ONCE = 32
_MOST_UNSCREENED = 200_000  # with no more varying sources times cells, all cells are computed

Mask = NDArray[np.bool_]


class Group(NamedTuple):
    """Cells in which the available capacity, less `Supply.firm`, has the distribution `table`."""

    years: Ints
    steps: Ints
    table: CapacityTable


class Supply:
    """The available capacity of some resources. Build it once, and ask it about many loads.

    `resources` defaults to the study's units, wind farms and run-of-river plants. An energy-limited
    unit that is passed counts at its full capacity. Tables are built when first needed, so read
    `neglected`, `wind` and `rounded_step` only after computing.
    """

    def __init__(self, study: Study, resources: Iterable[Resource] | None = None) -> None:
        if resources is None:
            resources = (*study.units, *study.wind, *study.run_of_river)
        self._study, self._steps, self.weather_years = study, study.steps, study.weather_years
        self._room = listing.listing_room(self.weather_years * self._steps)
        self.sources = sources_of(study, resources)
        self._kept_distributions: list[tuple[Ints, Distribution]] | None = None
        self._cells_labelled = 0
        self.firm = self.sources.firm
        """The capacity that never fails is in no table. It broadcasts to (weather years, steps)."""
        self.rates_vary = any(isinstance(source, TwoState) for source in self.sources.varying)
        self.neglected = 0.0
        """Wherever `risk` has skipped a step so far, the true loss probability is at most this."""
        self.wind: WindOutput | None = None
        self.rounded_step = 0.0
        """This is the coarsest grid step that a capacity has been rounded to so far, or else 0."""

    def risk(self, load: Floats, tolerance: float) -> LossOfLoad:
        """The risk in every cell of a load that is shaped (..., weather years or 1, steps)."""
        net = load - self.firm
        listed = self._split.listed
        years = max([net.shape[-2], *(len(key) for source in listed for key in source.keys)])
        shape = (*net.shape[:-2], years, self._steps)
        net = np.broadcast_to(net, shape).reshape(-1, *shape[-2:])
        found = np.zeros((4, *net.shape))
        wanted = self._steps_that_matter(net.max(axis=0))
        for year, step, distribution in self._in_batches(wanted):
            for level, loads in enumerate(net):
                part = loads[year, step]
                risk = distribution.risk(part.ravel(), tolerance)
                found[:, level][:, year, step] = risk.reshape(4, *part.shape)
        return LossOfLoad(*found.reshape(4, *shape))

    def distributions(self, year: int) -> Iterator[tuple[Ints, Distribution]]:
        """Yields each group of one weather year's steps that share a distribution, with it.

        The distributions leave out the firm capacity.
        """
        for steps, base in self._scheduled_distributions():
            years = np.full(steps.size, year)
            if not self._can_list:
                yield from (found[1:] for found in self._convolved_by_step(base, years, steps))
                continue
            for alike in listing.alike_cells(self._split.listed, years, steps):
                yield steps[alike], self._with_listed(base, year, steps[alike[0]])

    def distribution_at(self, year: int, step: int) -> Distribution:
        """The distribution of the whole capacity in one cell, firm capacity included."""
        base = next(base for steps, base in self._scheduled_distributions() if step in steps)
        found = self._with_listed(base, year, step)
        firm = self.firm[year % self.firm.shape[0], step % self.firm.shape[1]]
        return replace(found, power=found.power + firm)

    def groups(self, grid_step: float | None = None, wanted: Mask | None = None) -> Iterator[Group]:
        """Yields a single table, with nothing listed, for each set of cells that are alike.

        All the tables share one grid, whose step is chosen unless it is given. `wanted` marks the
        cells to cover, by default all of them.
        """
        sources = self.sources
        schedule = Schedule(sources.scheduled, self._steps)
        base = convolve(schedule.always, grid_step or self.common_grid())
        if wind := self._wind_on(base.step):
            base = base.plus([wind.states])
        if wanted is None:
            wanted = np.ones((self.weather_years, self._steps), dtype=bool)
        for steps, table in schedule.tables(base):
            if wanted[:, steps].any():
                yield from self._groups_within(table, *listing.wanted_cells(wanted, steps))

    def _groups_within(self, base: CapacityTable, years: Ints, steps: Ints) -> Iterator[Group]:
        """Adds the varying sources to `base`, the table of the other units in these cells."""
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
        """A grid step for all the sources together: exact if affordable, and fine enough for
        wind."""
        sources = self.sources
        rated, others = of_one_rating(sources.varying)
        every = copies_of(sources.scheduled) + list(map(widest_states, rated))
        for source in others:
            power = np.append(0.0, np.outer(np.unique(source.scale), np.unique(source.power)))
            # Stands for the source's range and decimals. Its probabilities do not matter here.
            every.append(States(power, np.full(power.size, 1 / power.size)))
        if others:
            max_states = max(max_states // 8, 2)
        limit = max_states if sources.varying else convolution.MAX_STATES
        grid_step = choose_grid_step(every, limit)
        return grid_step / self._wind_parts(grid_step, sum(each.span for each in every), max_states)

    @cached_property
    def _split(self) -> listing.Split:
        """Which sources go in the tables and which are listed, decided when first needed."""
        return listing.split_sources(self.sources, self._steps, self._room)

    @cached_property
    def _can_list(self) -> bool:
        """Whether to enumerate the listed sources' joint states, and not convolve them by step."""
        listed = self._split.listed
        if (size := listing.joint_size(listed)) > self._room:
            return False
        if not self.rates_vary:
            return True
        grid_step, is_exact = self._stepwise_grid
        return not is_exact or size <= max(64, sum(source.highest for source in listed) / grid_step)

    def _steps_that_matter(self, net: Floats) -> Mask:
        """Marks the cells whose risk must be computed, given the load less firm capacity.

        Where outage rates vary, each cell may need its own table. In a large study, most can be
        proved too safe to need one.
        """
        if not self.rates_vary or net.size * len(self.sources.varying) <= _MOST_UNSCREENED:
            return np.ones(net.shape, dtype=bool)
        shape, log_bound = (len(net), self._steps), np.zeros(net.shape)
        for slope in chernoff.slopes_for([self.sources]):
            own = slope * net + chernoff.total_log_moment(self.sources, slope, shape)
            log_bound = np.minimum(log_bound, own)
        matters, neglected = chernoff.steps_that_matter(log_bound)
        self.neglected = max(self.neglected, neglected)
        return matters

    def _in_batches(
        self, wanted: Mask
    ) -> Iterator[tuple[Ints | slice, Ints | slice, Distribution]]:
        """Covers the `wanted` cells in batches, yielding their years, steps and distribution.

        The distribution's listed states either serve the whole batch, or have a row for each cell.
        """
        listed = self._split.listed
        for group, base in self._scheduled_distributions():
            if not listed:
                yield slice(None), slice(None) if group.size == self._steps else group, base
                continue
            years, steps = listing.wanted_cells(wanted, group)
            if not steps.size:
                continue
            if not self._can_list:
                yield from self._convolved_by_step(base, years, steps)
                continue
            for batch in listing.batches(steps.size, BATCH // listing.joint_size(listed)):
                cells = years[batch], steps[batch]
                power, probability = listing.joint_states(listed, *cells)
                yield *cells, replace(base, power=power, probability=probability)

    def _convolved_by_step(
        self, base: Distribution, years: Ints, steps: Ints
    ) -> Iterator[tuple[Ints, Ints, Distribution]]:
        """Yields groups of alike cells, each with `base` plus the listed sources convolved."""
        varying, (grid_step, is_exact) = self._split.listed, self._stepwise_grid
        alike = listing.groups_of(self._cell_labels(years, steps))
        for batch in listing.batches(len(alike), _STEPS_AT_ONCE):
            firsts = np.array([cells[0] for cells in alike[batch]])
            power, chance, rounding = stepwise_states(
                varying, years[firsts], steps[firsts], grid_step, is_exact
            )
            if rounding.worst:
                self.rounded_step = max(self.rounded_step, grid_step)
            for cells, *row in zip(alike[batch], power, chance, strict=True):
                possible = row[1] >= convolution.NEGLIGIBLE
                own, probability = (values[possible] for values in row)
                found = replace(base, power=own, probability=probability, rounding=rounding)
                yield years[cells], steps[cells], found

    def _cell_labels(self, years: Ints, steps: Ints) -> Ints:
        """A number for each cell, which is the same where the listed sources are alike.

        A search over loads asks again and again. So once as many cells have been asked for as the
        study has, all are labelled and kept.
        """
        self._cells_labelled += steps.size
        if self._cells_labelled <= self.weather_years * self._steps:
            return listing.cell_labels(self._split.listed, years, steps)
        return self._all_labels[years % self.weather_years, steps]

    @cached_property
    def _all_labels(self) -> Ints:
        cells = np.indices((self.weather_years, self._steps)).reshape(2, -1)
        return listing.cell_labels(self._split.listed, *cells).reshape(-1, self._steps)

    @cached_property
    def _stepwise_grid(self) -> tuple[float, bool]:
        return stepwise_grid(self._split.listed)

    def _with_listed(self, base: Distribution, year: int, step: int) -> Distribution:
        """Joins the listed sources' states in one cell to `base`, which lacks them."""
        listed = self._split.listed
        if self._can_list:
            power, probability = listing.joint_states(listed, np.array([year]), np.array([step]))
            return replace(base, power=power[0], probability=probability[0])
        states = listing.states_in(listed, year, step)
        part = self._note_rounding(convolve(states, choose_grid_step(states, listing.QUICK_STATES)))
        possible = part.probability > convolution.NEGLIGIBLE
        power, probability = part.power[possible], part.probability[possible]
        return replace(base, power=power, probability=probability, rounding=part.rounding)

    def _scheduled_distributions(self) -> Iterable[tuple[Ints, Distribution]]:
        """The steps of each maintenance group, and its distribution without the listed sources.

        They are kept for the next call, unless they would take too much memory.
        """
        if self._kept_distributions is None:
            scheduled, _, grid_step = self._split
            schedule = Schedule(scheduled, self._steps)
            span = sum(source.states.span * source.count for source in scheduled)
            parts = self._wind_parts(grid_step, span, listing.QUICK_STATES)
            found = self._build_scheduled(schedule, convolve(schedule.always, grid_step), parts)
            count = len(schedule.steps)
            if count > 1 and count * span * parts / grid_step > _MAX_KEPT_STATES:
                return found
            self._kept_distributions = list(found)
        return self._kept_distributions

    def _build_scheduled(
        self, schedule: Schedule, calm: CapacityTable, parts: int
    ) -> Iterator[tuple[Ints, Distribution]]:
        """Yields each maintenance group's steps and distribution, with any wind added.

        `calm` is the table of the units that are always in service. Its grid step is cut into
        `parts` for the wind.
        """
        wind = self._wind_on(calm.step / parts)
        if wind is None:
            for steps, table in schedule.tables(calm):
                yield steps, Distribution(self._note_rounding(table))
            return
        fine = calm.refined(parts)
        windy = schedule.tables(fine.plus([wind.states]))
        atoms: Iterator[CapacityTable | None] = repeat(None)
        if wind.atoms.power.size:
            atoms = (table for _, table in schedule.tables(fine.plus([wind.atoms])))
        without_wind = (table for _, table in schedule.tables(calm))
        for (steps, table), still, exact in zip(windy, without_wind, atoms, strict=False):
            yield steps, Distribution(table, WindTables(wind, self._note_rounding(still), exact))

    def _note_rounding(self, table: CapacityTable) -> CapacityTable:
        """Returns the table, after recording its grid step in `rounded_step` if it is not exact."""
        if table.rounding.worst:
            self.rounded_step = max(self.rounded_step, table.step)
        return table

    def _wind_parts(self, grid_step: float, span: float, max_states: int) -> int:
        """How many parts a grid step must be cut into to resolve the wind, within `max_states`."""
        capacity = sum(farm.capacity for farm in self.sources.farms)
        if not capacity:
            return 1
        wanted = max(capacity / WIND_GRID_POINTS, span / max_states)
        return max(1, round(grid_step / convolution.round_step(wanted)))

    def _wind_on(self, grid_step: float) -> WindOutput | None:
        """The wind farms' output on a multiple of this grid step, or None if there are no farms."""
        if farms := [farm for farm in self.sources.farms if farm.capacity]:
            points = sum(farm.capacity for farm in farms) / grid_step
            multiple = max(1, int(points / WIND_GRID_POINTS))
            self.wind = wind_output(self._study, farms, grid_step * multiple)
        return self.wind
