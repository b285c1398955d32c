"""The distribution from which importance sampling draws years, in place of the true one."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from mcsim.model.series import Floats, Ints
from mcsim.simulation.arrays.builder import stream_key
from mcsim.simulation.arrays.components import ComponentTable
from mcsim.simulation.arrays.units import scenario_probabilities
from mcsim.simulation.kernels.data.layout import System
from mcsim.simulation.kernels.data.outage_layout import SALTED, Draws, plain_draws
from mcsim.simulation.kernels.data.records import Array
from mcsim.simulation.kernels.data.store_layout import Stores
from mcsim.simulation.kernels.drawing.random import mix, next_bits, split, stream_of
from mcsim.simulation.kernels.sampling import importance
from mcsim.simulation.kernels.sampling.importance_layout import (
    ANCHOR,
    INDEX_BITS,
    Details,
    Mixture,
    Scratch,
)
from mcsim.simulation.kernels.sampling.rare_causes import CAUSE, TRIGGER, Causes

PLACE = ("scenario", "step", "region", "threshold")
_TILTS = (0.0, 0.3, 0.5, 0.7, 1.0, 1.4, 2.0, 3.0)  # per reach
_LARGEST_EXPONENT = 300.0
_GOLDEN_TURN = np.uint64(0x9E3779B97F4A7C15)  # 2 ** 64 over the golden ratio


class Plan(NamedTuple):
    """All that was chosen about a proposal, in the terms of `kernels.sampling.importance_layout`.

    Any plan gives unbiased estimates. A good one also gives them a small variance.
    """

    places: Ints
    """[anchor, PLACE], in order of scenario and step."""
    scales: Floats
    """How strongly each anchor appeals, up to a common factor."""
    sizes: Floats
    curves: Floats
    reaches: Floats
    """For each region, the cells by which an outage that passes a threshold typically does so."""
    plain_factors: Floats
    """For each scenario, the share of the years that are its plain years, over its true chance. In
    a plain year no anchor is picked, and no cause is forced in place of one."""
    causes: Causes = Causes(np.zeros(0, CAUSE), np.zeros(0, TRIGGER))
    is_stratified: bool = True
    """Whether the scenarios take turns. In the plans of older files, they come at random."""


class AnchorOutages:
    """The exact distribution of its region's outage at each anchor, by convolution."""

    def __init__(self, table: ComponentTable, places: Ints, sizes: Floats, cells: int) -> None:
        self.table, self.anchors = table, np.zeros(len(places), ANCHOR)
        for name, column in zip(PLACE, places.T, strict=True):
            self.anchors[name] = column
        self.anchors["weather"] = self.anchors["scenario"] % table.study.weather_years
        self.components = table.at(self.anchors, sizes)
        region = self.anchors["region"]
        varies = ((sizes > 0) & table.varies).any(axis=1)
        kinds = self.anchors["moment"] * varies[region] * len(sizes) + region
        _, firsts, self.rows = np.unique(kinds, return_index=True, return_inverse=True)
        self.tables = np.zeros((len(firsts), cells))
        """[row, cell]. Anchors that are alike share one of the `rows`."""
        importance.outage_distributions(
            self.components, self.anchors[firsts], self.tables, np.empty(cells)
        )


class Proposal:
    """Draws years as a `Plan` says, and gives each its weight.

    It picks only each year's scenario, and the random stream of each component by name. So its
    weights hold for any variant of the study that has the same scenarios.

    The scenarios are *strata*. They lie round a circle, each on an arc as long as its share of the
    years. The first year is at a random point, and each further one is a golden angle further on.
    So every year on its own has the proposal's distribution, and yet, wherever a run stops, each
    scenario has had its share to within about one year.
    """

    def __init__(self, plan: Plan, outages: AnchorOutages) -> None:
        study = outages.table.study
        self.plan, self._parts, self._steps = plan, outages.components, study.steps
        self.probabilities = scenario_probabilities(study)
        anchors = outages.anchors.copy()
        anchors["threshold"] = plan.places[:, PLACE.index("threshold")]
        self.rare_states = outages.table.rare_states
        appeals = _prepare_rejection(plan, outages, anchors)
        causes, self.keys = _with_columns(plan.causes, self._parts.units.table["key"].tolist())
        """The stream that each column of a year's salts belongs to."""
        in_place = causes.table["share"][causes.table["joins"] == 0]
        chances = self.probabilities[anchors["scenario"]] * plan.scales * appeals
        plain = plan.plain_factors * self.probabilities
        factor = (1 - plain.sum() - in_place.sum()) / chances.sum()
        anchors["scale"] = plan.scales * factor
        self._chances = plain, chances * factor, in_place
        spans = np.arange(0, study.steps + (1 << INDEX_BITS), 1 << INDEX_BITS).clip(0, study.steps)
        starts = np.arange(len(self.probabilities))[:, None] * study.steps + spans
        self.mixture = Mixture(
            np.uint64(stream_key("", "importance")),
            np.array(np.broadcast_to(plan.plain_factors, plain.shape), float),
            anchors,
            np.searchsorted(anchors["scenario"] * study.steps + anchors["step"], starts),
            np.array(plan.curves, float, order="C"),
            causes,
        )

    @property
    def components(self) -> int:
        return len(self._parts.units.table)

    @property
    def is_stratified(self) -> bool:
        return self.plan.is_stratified and len(self.probabilities) > 1

    @property
    def anchor_shares(self) -> Floats:
        """The share of the years that pick each anchor."""
        return self._chances[1]

    @cached_property
    def scenario_shares(self) -> Floats:
        """The share of the years that each scenario gets."""
        plain, anchored, in_place = self._chances
        anchored = np.bincount(self.mixture.anchors["scenario"], anchored, len(plain))
        return np.asarray(plain + anchored + in_place.sum() * self.probabilities)

    @property
    def unforced_share(self) -> float:
        """The years that plain sampling would need, for each one here, to draw any history at least
        as often. No weight is more than 1 over this."""
        table, least = self.plan.causes.table, self.mixture.plain_factors[self.probabilities > 0]
        return float(least.min() * np.prod(1 - table["share"][table["joins"] > 0]))

    def scenarios_of(self, seed: int, numbers: Ints) -> Ints:
        """The scenarios that the years with these `numbers` get, if they are stratified."""
        start = stream_of(mix(np.array([seed], np.uint64)), self.mixture.key)
        # A shuffle keeps any pattern in the scenarios' order from beating against the angle.
        order = np.argsort(split(start, np.arange(len(self.probabilities))))
        points = _fractions(start + numbers.astype(np.uint64) * _GOLDEN_TURN)
        return np.asarray(order[_chosen(self.scenario_shares[order], points)])

    def _picks(self, seed: int, numbers: Ints) -> tuple[Ints, Ints]:
        """Give each year its scenario, and its pick among plain years, anchors and causes."""
        keys = split(mix(np.array([seed], np.uint64)), numbers)
        bits, streams = next_bits(stream_of(keys, self.mixture.key))
        first, second = _fractions(bits), _fractions(next_bits(streams)[0])
        plain, anchored, in_place = self._chances
        owners = np.append(np.arange(len(plain)), self.mixture.anchors["scenario"])
        if not self.plan.is_stratified:
            picks = _chosen(np.concatenate(self._chances), first)
            for_causes = _chosen(self.probabilities, second)
            return np.where(picks < len(owners), owners.take(picks, mode="clip"), for_causes), picks
        # Within its scenario's share, a year falls on the plain years, the anchors or the causes.
        scenarios = self.scenarios_of(seed, numbers)
        left = first * self.scenario_shares[scenarios] - plain[scenarios]
        starts, ends = self.mixture.first_anchors[:, [0, -1]][scenarios].T
        edges = np.append(0.0, anchored.cumsum())
        anchors = np.searchsorted(edges, edges[starts] + left, "right") - 1
        others = len(owners) + _chosen(in_place, second) if in_place.any() else scenarios
        picks = np.where(anchors < ends, len(plain) + anchors, others)
        return scenarios, np.where(left < 0, scenarios, picks)

    def places_in(self, system: System, stores: Stores | None) -> dict[str, Array]:
        """Where a system's tables have the streams that are drawn here, as fields of `Draws`."""
        column_of = {key: column for column, key in enumerate(self.keys)}
        keys = {
            "units": system.units.table["key"].tolist(),
            "histories": system.histories["key"].tolist(),
            "budgets": stores.schedules["key"].tolist() if stores else [],
            "rivers": system.rivers.table["key"].tolist(),
        }
        return {
            name: np.array([(n, column_of[k]) for n, k in enumerate(own) if k in column_of], SALTED)
            for name, own in keys.items()
        }

    def draw(self, seed: int, numbers: Ints, *, keep_details: bool = False) -> "DrawnYears":
        """Draw the years with these `numbers`. `keep_details` keeps the parts of each weight."""
        scenarios, picks = self._picks(seed, numbers)
        salts = np.empty((len(numbers), len(self.keys)), np.uint64)
        draws = plain_draws(numbers)._replace(scenarios=scenarios, salts=salts)
        return self._weighed(seed, draws, len(numbers) if keep_details else 1, picks)

    def weights_of(self, seed: int, draws: Draws, keys: list[int]) -> Floats:
        """Give the weights that these years would have had here. Another proposal drew them, and
        `keys` are its own."""
        column_of = {key: column for column, key in enumerate(keys)}
        salts = np.zeros((len(draws.numbers), len(self.keys)), np.uint64)
        for column, key in enumerate(self.keys):
            if key in column_of:
                salts[:, column] = draws.salts[:, column_of[key]]
        no_picks = np.zeros(0, np.int64)
        return self._weighed(seed, draws._replace(salts=salts), 1, no_picks).draws.weights

    def _weighed(self, seed: int, draws: Draws, rows: int, picks: Ints) -> "DrawnYears":
        parts, mixture, count = self._parts, self.mixture, self.components
        shape = (count, parts.processes.table["states"].max(initial=1))
        scratch = Scratch(
            np.empty(count, np.int64),
            np.empty(shape),
            np.empty(shape, np.int64),
            np.empty((count + 1, mixture.curves.shape[1] // 3)),
        )
        details = Details(
            np.zeros((rows, np.ptp(mixture.first_anchors, axis=1).max()), np.int32),
            np.zeros((rows, len(mixture.causes.table))),
        )
        draws = draws._replace(weights=np.empty(len(draws.numbers)))
        tries = importance.draw_years(
            parts, mixture, scratch, np.uint64(seed), self._steps, draws, details, picks
        )
        return DrawnYears(draws, details, tries / max(len(picks), 1))


class DrawnYears(NamedTuple):
    """Years that are ready to simulate, and the mean number of streams tried to draw one."""

    draws: Draws
    details: Details
    tries: float

    def part(self, years: slice) -> "DrawnYears":
        """Some of the years, whose details must have been kept."""
        details = Details(*(each[years] for each in self.details))
        return DrawnYears(some_years(self.draws, years), details, self.tries)


def some_years(draws: Draws, years: slice) -> Draws:
    by_year = ("numbers", "scenarios", "weights", "salts")
    return draws._replace(**{name: getattr(draws, name)[years] for name in by_year})


def _fractions(bits: Array) -> Floats:
    """Read 64 bits as a number from 0 to just below 1, as the kernels do."""
    return np.asarray((bits >> np.uint64(11)) * 2.0**-53)


def _chosen(chances: Floats, fractions: Floats) -> Ints:
    """The outcome on which each of `fractions` falls, with the `chances` laid end to end."""
    edges = chances.cumsum()
    return np.searchsorted(edges / edges[-1], fractions, "right")


def _with_columns(causes: Causes, component_keys: list[int]) -> tuple[Causes, list[int]]:
    """Give each trigger its column of the salts. Returns the causes, and every column's key."""
    triggers, column_of = causes.triggers.copy(), {key: n for n, key in enumerate(component_keys)}
    keys = triggers["key"].tolist()
    triggers["column"] = [column_of.setdefault(key, len(column_of)) for key in keys]
    return causes._replace(triggers=triggers), list(column_of)


def _prepare_rejection(plan: Plan, outages: AnchorOutages, anchors: Array) -> Floats:
    """Give each anchor the tilt that wastes the fewest draws. Returns each anchor's mean appeal,
    before scaling.

    States are drawn with their odds raised by exp(tilt * outage), and are then accepted in
    proportion to the curve over that factor. Anchors with the same outage distribution and
    threshold share the work.
    """
    cells = outages.tables.shape[1]
    kinds = outages.rows * 3 * cells + anchors["threshold"] + cells
    _, firsts, kind = np.unique(kinds, return_index=True, return_inverse=True)
    region, tables = anchors["region"][firsts], outages.tables[outages.rows[firsts]]
    starts = cells - anchors["threshold"][firsts]
    curves = np.lib.stride_tricks.sliding_window_view(plan.curves, cells, axis=1)[region, starts]
    least, tilts, bounds = np.full(len(firsts), np.inf), np.zeros(len(firsts)), np.ones(len(firsts))
    for per_reach in _TILTS:
        tilt = np.minimum(per_reach / plan.reaches, _LARGEST_EXPONENT / cells)
        odds = np.exp(np.outer(tilt, np.arange(cells)))[region]
        bound = (curves / odds).max(axis=1)
        cost = bound * np.einsum("ij,ij->i", tables, odds)
        better = cost < least
        least[better], tilts[better], bounds[better] = (
            cost[better],
            tilt[region][better],
            bound[better],
        )
    anchors["tilt"], anchors["bound"] = tilts[kind], bounds[kind]
    means: Floats = np.einsum("ij,ij->i", tables, curves)[kind]
    if outages.table.rare_states:  # a convolution costs about as much as a rejection for each cell
        anchors["bound"][least[kind] > cells * means] = 0.0
    return means
