"""The distribution of a set of resources' available capacity, at every step of a study."""

import math
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mcsim.analytical import convolution
from mcsim.analytical.convolution import States, Table, convolve, grid_step, in_order
from mcsim.analytical.schedule import Schedule, copies_of
from mcsim.analytical.sources import Scheduled, Varying, sources_of, sum_of
from mcsim.analytical.wind import WIND_CELLS, WindOutput, wind_output
from mcsim.model import Study, WindFarm
from mcsim.model.base import Resource
from mcsim.model.series import Floats, Ints

_MAX_LISTED_STATES = 4096  # of the sources kept off the grid, at one step
_MAX_LISTED_WORK = 3e7  # those states times steps, if that allows more
_MAX_REFINED_STATES = 2**19
_MAX_KEPT_STATES = 4_000_000
_BATCH = 2**17


class Group(NamedTuple):
    """In weather year `years[i]` at step `steps[i]`, capacity is `Supply.firm` plus `table`."""

    years: Ints
    steps: Ints
    table: Table


class Risk(NamedTuple):
    """Arrays shaped like the load, with bounds on what a grid may have changed in them."""

    probability: Floats
    shortfall: Floats
    """Expected, as a power."""
    probability_error: Floats
    shortfall_error: Floats


class Supply:
    """Built once, for any number of loads.

    `resources` defaults to the study's units, wind farms and run-of-river plants. An
    energy-limited unit that is passed counts at its full capacity.
    """

    def __init__(self, study: Study, resources: Iterable[Resource] | None = None) -> None:
        if resources is None:
            resources = (*study.units, *study.wind, *study.run_of_river)
        self._study, self._resources = study, tuple(resources)
        self._sources = sources_of(study, self._resources)
        self.firm = self._sources.firm
        """What never fails. It broadcasts to (weather years, steps), and is in no table."""
        self.wind: WindOutput | None = None
        self.rounded_step = 0.0
        """The coarsest grid that `risk` has rounded a capacity to; 0 while all is exact."""
        self._kept: list[tuple[Ints, Table]] | None = None

    def groups(self, step: float | None = None) -> Iterator[Group]:
        """One table for each set of (weather year, step) with the same distribution.

        All have one step. `step` imposes it; `table.rounding.slack` is 0 where it is exact.
        """
        study, sources = self._study, self._sources
        if step is None:
            step = self.common_grid()
        schedule = Schedule(sources.scheduled, study.steps)
        base = self._with_wind(convolve(schedule.always, step))
        for steps, table in schedule.tables(base):
            years, steps = _cells(study.weather_years, steps)
            for alike, states in _alike_cells(sources.varying, years, steps):
                yield Group(years[alike], steps[alike], table.plus(states) if states else table)

    def common_grid(self, max_states: int = 2**17) -> float:
        """The step that `groups` uses: exact if that is affordable, and fine enough for wind."""
        sources = self._sources
        every = copies_of(sources.scheduled)
        for source in sources.varying:
            power = np.multiply.outer(np.unique(source.scale), np.unique(source.power)).ravel()
            # Stands for the source's range and decimals. Its probabilities do not matter here.
            every.append(States(np.append(0.0, power), np.full(power.size + 1, 1 / power.size)))
        if sources.varying:
            max_states = max(max_states // 8, 2)
        step = grid_step(every, max_states if sources.varying else convolution.MAX_STATES)
        return step / self._wind_parts(step, sum(each.span for each in every), max_states)

    def risk(self, load: Floats, tolerance: float) -> Risk:
        """`load` is shaped (..., weather years or 1, steps)."""
        net = load - self.firm
        varying = self._split[1]
        years = max([net.shape[-2], *(source.scale.shape[0] for source in varying)])
        shape = (*net.shape[:-2], years, self._study.steps)
        net = np.broadcast_to(net, shape).reshape(-1, *shape[-2:])
        found = np.zeros((4, *net.shape))
        for steps, table in self._tables():
            if not varying:
                index = slice(None) if steps.size == shape[-1] else steps
                parts = self._bounded(table, net[..., index], tolerance, table.rounding.slack)
                for row, part in enumerate(parts):
                    found[row][..., index] = part
                continue
            for year, step, power, probability, slack in self._listed(table, years, steps):
                for level, loads in enumerate(net):
                    parts = self._bounded(table, loads[year, step, None] - power, tolerance, slack)
                    for row, part in enumerate(parts):
                        found[row, level, year, step] = (part * probability).sum(axis=-1)
        found = found.reshape(4, *shape)
        if self.wind and self.wind.distance:
            # Risk falls as wind rises, so an error d in its distribution costs at most d * calm risk.
            calm = self._without_wind.risk(load, tolerance)
            found[2] += self.wind.distance * (calm.probability + calm.probability_error)
            found[3] += self.wind.distance * (calm.shortfall + calm.shortfall_error)
        return Risk(*found)

    def _bounded(
        self, table: Table, load: Floats, tolerance: float, slack: float
    ) -> tuple[Floats, ...]:
        probability, shortfall = table.risk(load, tolerance)
        if not slack:
            return probability, shortfall
        if table.rounding.worst:
            self.rounded_step = max(self.rounded_step, table.step)
        least = table.loss_probability(load - slack, tolerance)
        most = table.loss_probability(load + slack, tolerance)
        # Noise of mean zero changes the expected shortfall only where it crosses the load.
        error = np.maximum(most - probability, probability - least)
        return probability, shortfall, error, slack * (most - least)

    @cached_property
    def _without_wind(self) -> "Supply":
        return Supply(self._study, [r for r in self._resources if not isinstance(r, WindFarm)])

    @cached_property
    def _split(self) -> tuple[list[Scheduled], list[Varying], float]:
        """The sources for the grid, those whose states are listed instead, and the step.

        A few units that would need a very fine grid are listed, which is exact and quicker.
        """
        scheduled, varying = self._sources.scheduled, self._sources.varying
        every = copies_of(scheduled)
        step = convolution.exact_step(every)
        if step and step >= convolution.finest_step(every, _MAX_REFINED_STATES):
            return scheduled, varying, step
        room = self._listing_room // math.prod(source.size for source in varying)
        by_decimals = sorted(scheduled, key=lambda source: _decimals(source.states))
        listed: list[Varying] = []
        while by_decimals:
            last = by_decimals.pop()
            size = last.states.power.size
            room //= math.comb(last.count + size - 1, size - 1)
            if room < 1:
                break
            present = np.ones((1, self._study.steps))
            for start, stop in last.absences:
                present[:, start:stop] = 0.0
            listed.append(Varying.constant(sum_of(copies_of([last])), present.size, present))
            rest = copies_of(by_decimals)
            step = convolution.exact_step(rest)
            if step and step >= convolution.finest_step(rest, _MAX_REFINED_STATES):
                return by_decimals, varying + listed, step
        return scheduled, varying, grid_step(every)

    @property
    def _listing_room(self) -> int:
        cells = self._study.weather_years * self._study.steps
        return max(_MAX_LISTED_STATES, min(int(_MAX_LISTED_WORK / cells), _BATCH))

    def _tables(self) -> Iterable[tuple[Ints, Table]]:
        if self._kept is None:
            scheduled, _, step = self._split
            schedule = Schedule(scheduled, self._study.steps)
            span = sum(source.states.span * source.count for source in scheduled)
            base = convolve(schedule.always, step)
            if self._sources.farms:
                parts = self._wind_parts(step, span, _MAX_REFINED_STATES)
                base = self._with_wind(base.refined(parts))
            if (
                len(schedule.steps) > 1
                and len(schedule.steps) * span / base.step > _MAX_KEPT_STATES
            ):
                return schedule.tables(base)
            self._kept = list(schedule.tables(base))
        return self._kept

    def _wind_parts(self, step: float, span: float, max_states: int) -> int:
        """Into how many parts to cut a step, to resolve the wind."""
        capacity = sum(farm.capacity for farm in self._sources.farms)
        if not capacity:
            return 1
        wanted = max(capacity / WIND_CELLS, span / max_states)
        return max(1, round(step / convolution.round_step(wanted)))

    def _with_wind(self, table: Table) -> Table:
        farms = [farm for farm in self._sources.farms if farm.capacity]
        if not farms:
            return table
        steps = sum(farm.capacity for farm in farms) / table.step
        self.wind = wind_output(self._study, farms, table.step * max(1, int(steps / WIND_CELLS)))
        return table.plus([self.wind.states])

    def _listed(
        self, table: Table, years: int, steps: Ints
    ) -> Iterator[tuple[Ints, Ints, Floats, Floats, float]]:
        """Batches of cells, the states of the listed sources in each, and the slack of the sum."""
        varying = self._split[1]
        year, step = _cells(years, steps)
        size = math.prod(source.size for source in varying)
        if size <= self._listing_room:
            for start in range(0, step.size, length := max(1, _BATCH // size)):
                cells = year[start : start + length], step[start : start + length]
                power, probability = varying[0].at(*cells)
                for source in varying[1:]:
                    own, chance = source.at(*cells)
                    power = (power[:, :, None] + own[:, None]).reshape(len(own), -1)
                    probability = (probability[:, :, None] * chance[:, None]).reshape(len(own), -1)
                yield *cells, power, probability, table.rounding.slack
            return
        for alike, states in _alike_cells(varying, year, step):
            budget = min(_MAX_LISTED_STATES * 4 * alike.size, _MAX_LISTED_STATES * 16)
            part = convolve(states, grid_step(states, budget))
            if part.rounding.worst:
                self.rounded_step = max(self.rounded_step, part.step)
            possible = part.probability > convolution.NEGLIGIBLE
            power, probability = part.power[possible], part.probability[possible]
            slack = table.rounding.plus(part.rounding).slack
            for batch in np.array_split(alike, -(-alike.size * power.size // _BATCH)):
                yield year[batch], step[batch], power, probability, slack


def _decimals(states: States) -> float:
    """How many decimals the source's powers need."""
    step = convolution.exact_step([states])
    return len(f"{step:.12f}".rstrip("0").partition(".")[2]) if step else math.inf


def _cells(years: int, steps: Ints) -> tuple[Ints, Ints]:
    return np.repeat(np.arange(years), steps.size), np.tile(steps, years)


def _alike_cells(
    sources: list[Varying], years: Ints, steps: Ints
) -> Iterator[tuple[Ints, list[States]]]:
    """The positions in which every source has the same states, and those states."""
    label = np.zeros(steps.size, np.int64)
    for source in set(sources):
        for key in (source.scale_at(years, steps), source.variant[steps]):
            own = np.unique(key, return_inverse=True)[1]
            label = np.unique(label * steps.size + own, return_inverse=True)[1]
    order = np.argsort(label, kind="stable")
    for alike in np.split(order, np.flatnonzero(np.diff(label[order])) + 1):
        found = (source.at(years[alike[:1]], steps[alike[:1]]) for source in sources)
        yield alike, in_order(States(power[0], chance[0]) for power, chance in found)
