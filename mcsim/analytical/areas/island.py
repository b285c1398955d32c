"""The risk of connected areas at every step, over their tables and the states of their ties."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, product

import numpy as np

from mcsim.analytical.areas.assistance import Margin
from mcsim.analytical.areas.sharing import End, shared_risk
from mcsim.analytical.areas.topology import SIMULATE, Island
from mcsim.analytical.copt.convolution import CapacityTable, common_step, round_step
from mcsim.analytical.supply import bounds
from mcsim.analytical.supply.supply import Mask, Supply
from mcsim.analytical.supply.wind import WindOutput
from mcsim.errors import InputError
from mcsim.model import Study, rules
from mcsim.model.resources.kinds import KINDS, is_left_out, kind_of
from mcsim.model.series import Floats, Ints

# By the number of areas: the states of a rounded table. The work for three grows as its square.
_ROUNDED_STATES = {1: 2**19, 2: 2**17, 3: 2**14}
_EXACT_ALLOWANCE = 4  # an exact table may have so many times more
_MAX_KEPT_STATES = 50_000_000
_CASES_PER_BATCH = 2**18
# Where outage rates vary, each weather year and step may need tables of its own.
_MOST_UNSCREENED, _STEPS_PER_PASS = 2000, 512

_Tables = tuple[list[list[CapacityTable]], Ints]  # each area's, and which holds where (or -1)


class IslandRisk:
    """Builds each area's tables on one grid: once, unless outage rates vary."""

    def __init__(self, study: Study, island: Island) -> None:
        self.areas = island.areas
        self._study, self._island = study, island
        self._shape = study.weather_years, study.steps
        parts = [_generation_in(study, area) for area in island.areas]
        self._supplies = [Supply(study, part.resources) for part in parts]
        self._step = _common_grid(parts, self._supplies)
        self._firm = [supply.firm for supply in self._supplies]
        self.rounded_step = 0.0
        """The coarsest grid that a power has been rounded to so far; 0 while all is exact."""
        self.neglected = 0.0
        """The most that a loss probability can be which `risk` has so far given as 0."""
        self._kept: _Tables | None = None
        if not any(supply.rates_vary for supply in self._supplies):
            self._kept = self._tables(np.ones(self._shape, dtype=bool))

    @property
    def winds(self) -> list[WindOutput]:
        return [supply.wind for supply in self._supplies if supply.wind]

    def risk(self, tolerance: float, bias: int = 0) -> Floats:
        """Loss probability and expected shortfall of each area and then of the island, shaped
        (areas + 1, 2, load levels, weather years, steps).

        A `bias` of 1 or -1 gives the most or least that it could be without rounding.
        """
        study, island = self._study, self._island
        levels = [deviations for deviations, _ in study.load_levels]
        loads = {area.name: area.load for area in study.areas if area.load}
        net = np.zeros((len(island.areas), len(levels), *self._shape))
        for own, area, firm in zip(net, island.areas, self._firm, strict=True):
            own -= firm
            if area in loads:
                own += np.array([loads[area].values(deviations) for deviations in levels])
        found = np.zeros((len(net) + 1, 2, *net.shape[1:]))
        tie_states = list(product(*island.links))
        for years, steps, tables in self._batches(net, len(levels) * len(tie_states)):
            # A case for each state of the ties, load level and step, in that order.
            shape = len(tie_states), len(levels), steps.size
            links = np.array(
                [
                    np.broadcast_to(values, self._shape)[years, steps]
                    for state in tie_states
                    for link in state
                    for values in link
                ]
            ).reshape(len(tie_states), len(island.links), 3, 1, steps.size)
            hub, *margins = (
                Margin(_biased(table, bias), np.broadcast_to(own[:, years, steps], shape).ravel())
                for table, own in zip(tables, net, strict=True)
            )
            ends = [
                End(margin, *(np.broadcast_to(links[:, end, way], shape).ravel() for way in (0, 1)))
                for end, margin in enumerate(margins)
            ]
            risk = shared_risk(hub, ends, tolerance).reshape(-1, 2, *shape)
            found[..., years, steps] = (risk * links[:, :, 2].prod(axis=1)).sum(axis=2)
        return found

    def _tables(self, wanted: Mask) -> _Tables:
        table_of = np.full((len(self.areas), *self._shape), -1)
        parts = zip(self.areas, self._supplies, table_of, strict=True)
        tables = [self._tables_of(area, supply, wanted, own) for area, supply, own in parts]
        steps = (table.rounding.largest_term for own in tables for table in own)
        self.rounded_step = max(self.rounded_step, *steps)
        return tables, table_of

    def _tables_of(
        self, area: str, supply: Supply, wanted: Mask, table_of: Ints
    ) -> list[CapacityTable]:
        tables: list[CapacityTable] = []
        kept = 0
        for years, steps, table in supply.groups(self._step, wanted):
            table_of[years, steps] = len(tables)
            tables.append(table)
            kept += table.probability.size
            if kept > _MAX_KEPT_STATES:
                raise InputError(
                    f"Area {area!r} needs a new outage table in too many steps, for maintenance or "
                    f"for units that can fail and vary with time. {SIMULATE}"
                )
        return tables

    def _passes(self, net: Floats) -> Iterator[_Tables]:
        if self._kept:
            yield self._kept
            return
        matters = np.ones(self._shape, dtype=bool)
        if matters.size > _MOST_UNSCREENED:
            matters, self.neglected = bounds.steps_that_matter(self._log_bound(net.max(axis=1)))
        steps, years = np.nonzero(matters.T)  # by step, so that a pass shares its maintenance
        for start in range(0, steps.size, _STEPS_PER_PASS):
            wanted, chosen = np.zeros_like(matters), slice(start, start + _STEPS_PER_PASS)
            wanted[years[chosen], steps[chosen]] = True
            yield self._tables(wanted)

    def _log_bound(self, net: Floats) -> Floats:
        """Some area is short only if some set of areas is, with all that its ties can bring."""
        sources, areas = [supply.sources for supply in self._supplies], range(len(self.areas))
        sets = [chosen for size in areas for chosen in combinations(areas, size + 1)]
        least = np.zeros((len(sets), *self._shape))
        for slope in bounds.slopes_for(sources):
            alone = slope * net + [bounds.moment_of(own, slope, self._shape) for own in sources]
            for best, chosen in zip(least, sets, strict=True):
                total = alone[list(chosen)].sum(axis=0)
                for end, states in enumerate(self._island.links, start=1):
                    if (end in chosen) != (0 in chosen):
                        brought = (s.imports if end in chosen else s.exports for s in states)
                        chances = (s.probability for s in states)
                        total += bounds.moment(slope, zip(brought, chances, strict=True))
                np.minimum(best, total, out=best)
        return np.asarray(np.logaddexp.reduce(least))

    def _batches(
        self, net: Floats, cases_per_step: int
    ) -> Iterator[tuple[Ints, Ints, list[CapacityTable]]]:
        """Paired weather years and steps in which each area has one table, and those tables."""
        for of_area, places in self._passes(net):
            table_of = places.reshape(len(of_area), -1)
            covered = np.flatnonzero(table_of[0] >= 0)
            order = covered[np.lexsort(table_of[:, covered])]
            changes = np.flatnonzero(np.diff(table_of[:, order]).any(axis=0)) + 1
            for alike in np.split(order, changes):
                tables = [own[k] for own, k in zip(of_area, table_of[:, alike[0]], strict=True)]
                parts = -(-alike.size * cases_per_step // _CASES_PER_BATCH)
                for batch in np.array_split(alike, parts):
                    yield *np.divmod(batch, self._study.steps), tables


def _generation_in(study: Study, area: str) -> Study:
    own = [part for part in study.resources if part.area == area and not is_left_out(part)]
    tables = {kind.key: tuple(part for part in own if kind_of(part) is kind) for kind in KINDS}
    return study.model_copy(update=tables)


def _common_grid(parts: list[Study], supplies: list[Supply]) -> float:
    """A step that suits every area if that is affordable, or else a round number."""
    states = _ROUNDED_STATES[len(parts)]
    spans, steps = [0.0], [0.0]
    for part, supply in zip(parts, supplies, strict=True):
        failing = tuple(unit for unit in part.units if not unit.process.is_fixed)
        if span := rules.installed_capacity(part.model_copy(update={"units": failing})):
            spans.append(span)
            steps.append(supply.common_grid(states))
    step = common_step(steps)
    if step and max(spans) / step <= _EXACT_ALLOWANCE * states:
        return step
    return round_step(max(spans) / states)


def _biased(table: CapacityTable, bias: int) -> CapacityTable:
    """The table moved by all that rounding could hide, and kept from going below zero: that
    would make an area with no load short."""
    slack, step = table.rounding.slack, table.step
    if not slack:
        return table
    first = (table.lowest - bias * slack) / step
    first = math.floor(first) if bias > 0 else first
    negative = max(0, math.ceil(-first - 1e-9))
    probability = np.append(
        table.probability[: negative + 1].sum(), table.probability[negative + 1 :]
    )
    return replace(table, probability=probability, lowest=max(0.0, (first + negative) * step))
