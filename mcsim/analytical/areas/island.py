"""Gives the risk of connected areas in every step, over their tables and the states of their ties.

A *cell* is one step of one weather year. The *net* load of an area is its load less its firm
capacity.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, product

import numpy as np

from mcsim.analytical.areas.assistance import Margin
from mcsim.analytical.areas.sharing import End, shared_risk
from mcsim.analytical.areas.topology import SIMULATE, Island
from mcsim.analytical.copt.convolution import CapacityTable, common_step, round_step
from mcsim.analytical.supply import chernoff
from mcsim.analytical.supply.sources import in_cells
from mcsim.analytical.supply.supply import Mask, Supply
from mcsim.analytical.supply.wind import WindOutput
from mcsim.errors import InputError
from mcsim.model import Study, rules
from mcsim.model.resources.kinds import KINDS, is_left_out, kind_of
from mcsim.model.series import Floats, Ints

# A rounded table has this many states, by the number of areas. For three, work goes as its square.
_ROUNDED_STATES = {1: 2**19, 2: 2**17, 3: 2**14}
_EXACT_ALLOWANCE = 4  # an exact table may have this many times more states
_MAX_KEPT_STATES = 50_000_000
_CASES_PER_BATCH = 2**18
# Where outage rates vary, each weather year and step may need tables of its own. In a study with
# more than _MOST_UNSCREENED of them, the safe ones are skipped.
_MOST_UNSCREENED, _STEPS_PER_PASS = 2000, 512

_Tables = tuple[list[list[CapacityTable]], Ints]
"""This pairs each area's list of tables with the index of the one that holds in each cell.

The indices are shaped (areas, weather years, steps), and are -1 in cells that are not covered.
"""


class IslandRisk:
    """The capacity tables of an island's areas, all on one grid, and the risk that they leave.

    The tables are built once. But if outage rates vary they would be too many to keep, so they are
    built for a few cells at a time whenever the risk is asked for.
    """

    def __init__(self, study: Study, island: Island) -> None:
        self.areas = island.areas
        self._study, self._island = study, island
        self._shape = study.weather_years, study.steps
        parts = [_study_of_area(study, area) for area in island.areas]
        self._supplies = [Supply(study, part.resources) for part in parts]
        self._grid_step = _common_grid(parts, self._supplies)
        self.rounded_step = 0.0
        """This is the coarsest grid step that a power has been rounded to so far, or else 0."""
        self.neglected = 0.0
        """Wherever `risk` has skipped a step, the true loss probability is at most this."""
        self._kept_tables: _Tables | None = None
        if not any(supply.rates_vary for supply in self._supplies):
            self._kept_tables = self._tables(np.ones(self._shape, dtype=bool))

    @property
    def winds(self) -> list[WindOutput]:
        return [supply.wind for supply in self._supplies if supply.wind]

    def risk(self, tolerance: float, side: int = 0) -> Floats:
        """The loss probability and expected shortfall of each area, and then of the island.

        The result is shaped (areas + 1, 2, load levels, weather years, steps). A `side` of 1 or -1
        gives the most or the least that it could be without rounding.
        """
        study, island = self._study, self._island
        levels = [deviations for deviations, _ in study.load_levels]
        loads = {area.name: area.load for area in study.areas if area.load}
        net = np.zeros((len(island.areas), len(levels), *self._shape))
        for own, area, supply in zip(net, island.areas, self._supplies, strict=True):
            own -= supply.firm
            if area in loads:
                own += np.array([loads[area].values(deviations) for deviations in levels])
        found = np.zeros((len(net) + 1, 2, *net.shape[1:]))
        tie_states = list(product(*island.links))
        for years, steps, tables in self._batches(net, len(levels) * len(tie_states)):
            # A case for each state of the ties, load level and step, in that order.
            shape = len(tie_states), len(levels), steps.size
            fields = (values for state in tie_states for link in state for values in link)
            links = np.array([in_cells(values, years, steps) for values in fields])
            links = links.reshape(len(tie_states), len(island.links), 3, 1, steps.size)
            nets = (np.broadcast_to(own[:, years, steps], shape).ravel() for own in net)
            hub, *margins = map(Margin, (_shifted_by_slack(each, side) for each in tables), nets)
            ends = [
                End(margin, *(np.broadcast_to(links[:, end, way], shape).ravel() for way in (0, 1)))
                for end, margin in enumerate(margins)
            ]
            risk = shared_risk(hub, ends, tolerance).reshape(-1, 2, *shape)
            found[..., years, steps] = (risk * links[:, :, 2].prod(axis=1)).sum(axis=2)
        return found

    def _tables(self, wanted: Mask) -> _Tables:
        """Builds every area's tables for the cells that are marked in `wanted`."""
        table_of = np.full((len(self.areas), *self._shape), -1)
        parts = zip(self.areas, self._supplies, table_of, strict=True)
        tables = [self._tables_of(area, supply, wanted, own) for area, supply, own in parts]
        grid_steps = (table.rounding.largest_term for own in tables for table in own)
        self.rounded_step = max(self.rounded_step, *grid_steps)
        return tables, table_of

    def _tables_of(
        self, area: str, supply: Supply, wanted: Mask, table_of: Ints
    ) -> list[CapacityTable]:
        """Builds one area's tables for the `wanted` cells, and writes their indices in
        `table_of`."""
        tables: list[CapacityTable] = []
        kept = 0
        for years, steps, table in supply.groups(self._grid_step, wanted):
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
        """Yields sets of tables that together cover every cell whose risk is not negligible."""
        if self._kept_tables:
            yield self._kept_tables
            return
        matters = np.ones(self._shape, dtype=bool)
        if matters.size > _MOST_UNSCREENED:
            matters, self.neglected = chernoff.steps_that_matter(self._log_bound(net.max(axis=1)))
        steps, years = np.nonzero(matters.T)  # by step, so that a pass shares its maintenance
        for start in range(0, steps.size, _STEPS_PER_PASS):
            wanted, chosen = np.zeros_like(matters), slice(start, start + _STEPS_PER_PASS)
            wanted[years[chosen], steps[chosen]] = True
            yield self._tables(wanted)

    def _log_bound(self, net: Floats) -> Floats:
        """The logarithm of an upper bound on the chance that any area is short, in each cell.

        An area is short only if some set of areas is short with all that its ties can bring in. So
        the bound is the sum, over every set, of Chernoff's bound at the best slope for that set.
        """
        sources, areas = [supply.sources for supply in self._supplies], range(len(self.areas))
        sets = [chosen for size in areas for chosen in combinations(areas, size + 1)]
        least = np.zeros((len(sets), *self._shape))
        for slope in chernoff.slopes_for(sources):
            log_moments = [chernoff.total_log_moment(own, slope, self._shape) for own in sources]
            alone = slope * net + log_moments
            for best, chosen in zip(least, sets, strict=True):
                total = alone[list(chosen)].sum(axis=0)
                for end, states in enumerate(self._island.links, start=1):
                    if (end in chosen) != (0 in chosen):
                        brought = (s.imports if end in chosen else s.exports for s in states)
                        chances = (s.probability for s in states)
                        total += chernoff.log_moment(slope, zip(brought, chances, strict=True))
                np.minimum(best, total, out=best)
        return np.asarray(np.logaddexp.reduce(least))

    def _batches(
        self, net: Floats, cases_per_step: int
    ) -> Iterator[tuple[Ints, Ints, list[CapacityTable]]]:
        """Yields the weather years and steps of cells that share all their tables, and the
        tables."""
        for of_area, table_of_cell in self._passes(net):
            table_of = table_of_cell.reshape(len(of_area), -1)
            covered = np.flatnonzero(table_of[0] >= 0)
            order = covered[np.lexsort(table_of[:, covered])]
            changes = np.flatnonzero(np.diff(table_of[:, order]).any(axis=0)) + 1
            for alike in np.split(order, changes):
                tables = [own[k] for own, k in zip(of_area, table_of[:, alike[0]], strict=True)]
                parts = -(-alike.size * cases_per_step // _CASES_PER_BATCH)
                for batch in np.array_split(alike, parts):
                    yield *np.divmod(batch, self._study.steps), tables


def _study_of_area(study: Study, area: str) -> Study:
    """A copy of the study with only those resources of one area that convolution can follow."""
    own = [part for part in study.resources if part.area == area and not is_left_out(part)]
    tables = {kind.key: tuple(part for part in own if kind_of(part) is kind) for kind in KINDS}
    return study.model_copy(update=tables)


def _common_grid(parts: list[Study], supplies: list[Supply]) -> float:
    """A grid step that suits every area if that is affordable, or else a round number."""
    states = _ROUNDED_STATES[len(parts)]
    spans, grid_steps = [0.0], [0.0]
    for part, supply in zip(parts, supplies, strict=True):
        failing = tuple(unit for unit in part.units if not unit.process.is_fixed)
        if span := rules.installed_capacity(part.model_copy(update={"units": failing})):
            spans.append(span)
            grid_steps.append(supply.common_grid(states))
    grid_step = common_step(grid_steps)
    if grid_step and max(spans) / grid_step <= _EXACT_ALLOWANCE * states:
        return grid_step
    return round_step(max(spans) / states)


def _shifted_by_slack(table: CapacityTable, side: int) -> CapacityTable:
    """The table moved down (`side` 1) or up (`side` -1) by all that rounding could hide.

    Capacity is kept from going below zero, which would make an area with no load short.
    """
    slack, grid_step = table.rounding.slack, table.step
    if not slack:
        return table
    first = (table.lowest - side * slack) / grid_step
    first = math.floor(first) if side > 0 else first
    negative = max(0, math.ceil(-first - 1e-9))
    at_zero = table.probability[: negative + 1].sum()
    probability = np.append(at_zero, table.probability[negative + 1 :])
    return replace(table, probability=probability, lowest=max(0.0, (first + negative) * grid_step))
