"""A rough model of the risk on each day in one *region*, which is a set of areas.

The region is treated as a single area with all that its ties can bring in. Each day has a
*threshold*: the outage, above its mean, beyond which load goes unserved. The distribution of the
region's outage then gives each day's risk. The model only guides where years are drawn, so its
errors do not bias an estimate.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mcsim.model import Tie, rules
from mcsim.model.series import Floats, Ints, values_of
from mcsim.simulation.arrays.components import ComponentTable
from mcsim.simulation.arrays.units import scenario_probabilities
from mcsim.simulation.kernels.data.records import Array
from mcsim.simulation.kernels.sampling import risky_days
from mcsim.simulation.proposal import AnchorOutages
from mcsim.simulation.sampling.region_outage import Failures, OutageRisk
from mcsim.simulation.sampling.rough_supply import RoughStore, RoughSupply, SupplyState

Areas = frozenset[int]

_DEVIATIONS = 7.0  # of the outage, within which days are looked for
_FEWEST_CELLS, _MOST_CELLS, _CELLS_PER_UNIT = 96, 2048, 4
_DAYS_THAT_SIZE_STORES = 30


class RiskyRegion(NamedTuple):
    """A region's risky days, as `kernels.sampling.risky_days` gives them, each with its scenario.

    Powers are in the study's unit. `grid` is the power of one cell of the outage, and `reach` is
    the power by which an outage that passes a threshold typically does so.
    """

    sizes: Floats
    """The power lost with each component."""
    grid: float
    reach: float
    scenarios: Ints
    days: Array
    risks: Floats
    """The energy that each day is expected to lose, times its scenario's chance."""
    short_steps: Floats = np.zeros(0)
    """The steps in which each day is expected to fall short, times its scenario's chance."""
    spacing: float = math.inf
    """The most steps that may lie between its anchors."""
    is_stepwise: bool = False
    """Whether its `days` are single steps, `spacing` apart."""
    is_protected: bool = False
    """Whether it has more than its share of the risk, for the sake of its own areas' figures."""

    def scaled(self, factor: Floats | float) -> "RiskyRegion":
        """The same region, with all its days or each one drawn so many times as often."""
        days = self.days.copy()
        days["slope"] *= factor
        return self._replace(
            days=days, risks=factor * self.risks, short_steps=factor * self.short_steps
        )


class _Link(NamedTuple):
    """All the ties from area `tail` to area `head`, with the columns and sizes of those that can
    fail."""

    tail: int
    head: int
    capacity: Floats
    columns: list[int]
    sizes: list[float]


class RegionModel:
    """Assesses any region of one study."""

    def __init__(self, table: ComponentTable) -> None:
        self._table, self._study, self.supply = table, table.study, RoughSupply(table)
        self._probabilities = scenario_probabilities(table.study)
        self.day_length = rules.steps_per_day(table.study)
        self.links = list(self._directed_links())
        count, units = len(table.table), table.system.units.table
        self._areas, self._powers = np.full(count, -1), np.zeros(count)
        self._areas[: len(units)], self._powers[: len(units)] = units["area"], units["capacity"]
        self._energies = np.full(count, math.inf)
        processes = table.system.processes
        best = np.maximum.reduceat(processes.states["probability"], processes.table["first_state"])
        self._chances = 1 - best[table.table["process"]] if count else np.zeros(0)
        last_states = processes.table["first_state"] + processes.table["states"] - 1
        self._repair_steps = processes.states["mean_stay"][last_states][table.table["process"]]
        for process, chance in table.chances_out.items():
            own = table.table["process"] == process
            _, repair = table.study.process_of(table.copies[own.argmax()][0]).per_step or (0, 1)
            self._chances[own] = chance.max()
            self._repair_steps[own] = 1 / max(values_of(repair).mean(), 1 / table.study.steps)
        for column, (part, copy) in enumerate(table.copies[len(units) :], len(units)):
            if (part.name, copy) in self.supply.rows:
                store = self.supply.usual.stores[self.supply.rows[part.name, copy]]
                self._areas[column], self._powers[column] = store.area, store.firm.max()
                self._energies[column] = store.energy if not store.inflow.any() else math.inf
        self.least_spread = 1e-3 * max(float(table.system.demand.load[-1].max()), 1e-9)
        out = self._chances.sum()  # the mean number of components that are out
        cells = _CELLS_PER_UNIT * (out + _DEVIATIONS * math.sqrt(out))
        self.cells = int(np.clip(cells, _FEWEST_CELLS, _MOST_CELLS))

    def spread(self, sizes: Floats) -> float:
        """The standard deviation of the outage of components with these sizes."""
        return max(math.sqrt((self._chances * sizes**2).sum()), self.least_spread)

    def usual_range(self, sizes: Floats) -> float:
        """How far above its mean the outage of components with these sizes usually stays."""
        spread = self.spread(sizes)
        return float(min(_DEVIATIONS * spread + sizes.max(initial=0), sizes.sum() + spread))

    def failures(self, sizes: Floats) -> Failures:
        return Failures(sizes, self._chances, self._repair_steps)

    def _directed_links(self) -> Iterator[_Link]:
        study, area_of = self._study, self.supply.area_of
        columns = {part.name: n for n, (part, _) in enumerate(self._table.copies)}
        parallel: dict[tuple[str, str], list[Tie]] = {}
        for tie in sorted(study.ties, key=lambda tie: tie.name):
            for ends in ((tie.from_area, tie.to_area), (tie.to_area, tie.from_area)):
                parallel.setdefault(ends, []).append(tie)
        limits = {frozenset((each.from_area, each.to_area)): each for each in study.interfaces}
        for (tail, head), ties in parallel.items():
            capacities = [values_of(tie.capacity_from(tail)) for tie in ties]
            working = [1 - study.process_of(tie).chance_out.mean() for tie in ties]
            whole = np.asarray(sum(c * w for c, w in zip(capacities, working, strict=True)))
            limit = limits.get(frozenset((tail, head)))
            capacity = np.minimum(whole, values_of(limit.capacity_from(tail))) if limit else whole
            unused = (whole - capacity).mean()
            sizes = {
                columns[tie.name]: max(own.mean() - unused, 0.0)
                for tie, own in zip(ties, capacities, strict=True)
                if tie.name in columns
            }
            yield _Link(area_of(tail), area_of(head), capacity, list(sizes), list(sizes.values()))

    def _links_into(self, areas: Areas) -> list[_Link]:
        return [link for link in self.links if link.head in areas and link.tail not in areas]

    def sizes_in(self, areas: Areas) -> Floats:
        """The power that a region loses with each component, the ties into it included."""
        sizes = np.where(np.isin(self._areas, list(areas)), self._powers, 0.0)
        for link in self._links_into(areas):
            sizes[link.columns] = link.sizes
        return sizes

    def _margins_of(self, areas: Areas, state: SupplyState) -> Floats:
        """The region's spare power with a mean outage, full imports and no stores: [scenario,
        step]."""
        members = sorted(areas)
        margins = sum(
            (self.supply.margins[a] for a in members), state.weather_output[members].sum()
        )
        for link in self._links_into(areas):
            margins = margins + link.capacity
        return np.reshape(margins, (-1, self._study.steps))

    def stepwise(self, areas: Areas, state: SupplyState, by_day: RiskyRegion) -> RiskyRegion:
        """Assess the region at evenly spaced steps, in place of day by day.

        This is for outages so brief that they would slip between the anchors of a day. Any store
        lasts through such an outage, and so counts by its power.
        """
        study, spacing = self._study, max(int(by_day.spacing), 1)
        firm = sum((store.firm for store in state.stores if store.area in areas), np.zeros((1, 1)))
        margins = (
            self._margins_of(areas, state).reshape(-1, study.weather_years, study.steps) + firm
        )
        margins = margins.reshape(-1, study.steps)[:, ::spacing]
        sizes = self.sizes_in(areas)
        highest = by_day.grid * (self.cells - 1) - (self._chances * sizes).sum()
        scenarios, places = np.nonzero((margins < highest) & (self._probabilities[:, None] > 0))
        days = np.zeros(len(places), risky_days.DAY)
        days["threshold"], days["slope"] = margins[scenarios, places], spacing
        days["steps"] = spacing * places[:, None]
        region = RiskyRegion(sizes, by_day.grid, by_day.reach, scenarios, days, np.zeros(0))
        region = self._with_risks(region, sorted(areas)) if len(days) else region
        return region._replace(is_stepwise=True)

    def assess(self, areas: Areas, state: SupplyState, highest: float = 0.0) -> RiskyRegion:
        """Find the days that cannot withstand an outage of `highest` above the mean, or of the
        usual range if that is 0."""
        members, sizes = sorted(areas), self.sizes_in(areas)
        spread, highest = self.spread(sizes), highest or self.usual_range(sizes)
        grid = ((self._chances * sizes).sum() + highest) / (self.cells - 1)
        margins, day_length = self._margins_of(areas, state), self.day_length
        starts = _day_starts(margins, day_length)
        days = np.zeros((len(margins), len(starts) - 1), risky_days.DAY)
        merged = self._merged([store for store in state.stores if store.area in areas])
        region = risky_days.Region(margins, *merged, starts, day_length)
        risky_days.assess_days(region, highest, spread / 2, days)
        scenarios, numbers = np.nonzero(days["slope"] * self._probabilities[:, None])
        days = days[scenarios, numbers]
        if not len(days):
            return RiskyRegion(sizes, grid, spread, scenarios, days, np.zeros(0))
        worst = np.argsort(days["threshold"], kind="stable")[:_DAYS_THAT_SIZE_STORES]
        # Over a long shortage, a store is worth its energy and not its power.
        sizes = np.minimum(sizes, self._energies / days["slope"][worst].mean())
        region_so_far = RiskyRegion(sizes, grid, spread, scenarios, days, np.zeros(0))
        return self._with_risks(region_so_far, members)

    def _merged(self, stores: list[RoughStore]) -> tuple[Floats, Array]:
        """Merge the stores in each of the ways that `RoughSupply.cuts` lists.

        Returns the power that counts as firm in each, shaped [cut, weather year, step], and the
        merged store of each.
        """
        cuts, supports = np.zeros(len(self.supply.cuts), risky_days.CUT), []
        for cut, longest in zip(cuts, self.supply.cuts, strict=True):
            merged = [store for store in stores if store.duration <= longest]
            given = [s.inflow if s.duration <= longest else s.firm for s in stores]
            supports.append(sum(sorted(given, key=np.size), np.zeros((1, 1))))
            cut["energy"] = sum(store.energy * store.availability for store in merged)
            cut["pump_power"] = sum(store.pump_power * store.availability for store in merged)
            cut["efficiency"] = min((store.efficiency for store in merged), default=1.0)
        support = np.empty((len(cuts), max(map(len, supports)), self._study.steps))
        for row, values in zip(support, supports, strict=True):
            row[:] = values
        return support, cuts

    def _with_risks(self, region: RiskyRegion, members: list[int]) -> RiskyRegion:
        """Give the region its risks, its reach and the spacing of its anchors.

        The outage is convolved once, for a day of typical spread. Other days have other maintenance
        and outage rates, so that distribution is stretched to the spread that each of them has.
        """
        study, steps = self._study, region.days["steps"][:, risky_days.ANCHORS_PER_DAY // 2]
        of_units = sum(self.supply.variances[area] for area in members)
        of_units = np.broadcast_to(of_units, (study.weather_years, study.steps))
        of_units = of_units[region.scenarios % study.weather_years, steps]
        typical = np.argsort(of_units, kind="stable")[len(of_units) // 2]
        place = np.array([[region.scenarios[typical], steps[typical], 0, 0]])
        (chances,) = AnchorOutages(
            self._table, place, region.sizes[None] / region.grid, self.cells
        ).tables
        outages: Floats = region.grid * np.arange(self.cells, dtype=float)
        outages -= (chances * outages).sum()
        variance = max((chances * outages**2).sum(), self.least_spread**2)
        stretch = np.sqrt(np.maximum(1 + (of_units - of_units[typical]) / variance, 0.01))
        beyond = chances[::-1].cumsum()[::-1]
        excess = region.grid * (beyond[::-1].cumsum()[::-1] - beyond)
        thresholds = region.days["threshold"] / stretch
        excesses = np.interp(thresholds, outages, excess) + (outages[0] - thresholds).clip(0)
        weights = self._probabilities[region.scenarios] * region.days["slope"]
        risks = weights * stretch * excesses
        short_steps = weights * np.interp(thresholds, outages, beyond, right=0)
        passing = short_steps.sum()
        reach = min(risks.sum() / passing, math.sqrt(variance)) if passing else region.reach
        cells = np.searchsorted(outages[:-1], thresholds)
        outage_risk = OutageRisk(
            outages, chances, np.bincount(cells, weights, self.cells).astype(float)
        )
        reach = outage_risk.without_crowding(reach)
        spacing = outage_risk.anchor_spacing(self.failures(region.sizes), reach)
        return region._replace(risks=risks, reach=reach, short_steps=short_steps, spacing=spacing)


def _day_starts(margins: Floats, day_length: int) -> Ints:
    """The first step of each day, and the horizon's end. Days are cut at the time with most to
    spare, so that one shortage seldom spans two."""
    steps = margins.shape[1]
    whole_days = margins[:, : steps - steps % day_length].reshape(-1, day_length)
    starts = np.arange(whole_days.sum(axis=0).argmax(), steps, day_length)
    return np.unique([0, *starts, steps])
