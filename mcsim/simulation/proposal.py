"""The distribution from which importance sampling draws years, in place of the true one."""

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
from mcsim.simulation.kernels.sampling import importance
from mcsim.simulation.kernels.sampling.importance_layout import (
    ANCHOR,
    INDEX_BITS,
    Details,
    Mixture,
    Scratch,
)
from mcsim.simulation.kernels.sampling.rare_causes import CAUSE, SCENARIO_DRAW, TRIGGER, Causes

PLACE = ("scenario", "step", "region", "threshold")
_TILTS = (0.0, 0.3, 0.5, 0.7, 1.0, 1.4, 2.0, 3.0)  # per reach
_LARGEST_EXPONENT = 300.0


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
    plain_share: float
    """The share of years in which no anchor is picked and no cause is forced in place of one."""
    causes: Causes = Causes(np.zeros(0, CAUSE), np.zeros(0, TRIGGER))

    @property
    def unforced_share(self) -> float:
        """The share of years that are drawn just as plain sampling draws them. No weight is more
        than 1 over this."""
        table = self.causes.table
        return self.plain_share * float(np.prod(1 - table["share"][table["joins"] > 0]))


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
        factor = (1 - plan.plain_share - in_place.sum()) / chances.sum()
        anchors["scale"] = plan.scales * factor
        cumulative = np.concatenate(
            [plan.plain_share * self.probabilities, chances * factor, in_place]
        ).cumsum()
        spans = np.arange(0, study.steps + (1 << INDEX_BITS), 1 << INDEX_BITS).clip(0, study.steps)
        starts = np.arange(len(self.probabilities))[:, None] * study.steps + spans
        self.mixture = Mixture(
            np.uint64(stream_key("", "importance")),
            float(plan.plain_share),
            cumulative / cumulative[-1],
            self.probabilities.cumsum(),
            anchors,
            np.searchsorted(anchors["scenario"] * study.steps + anchors["step"], starts),
            np.array(plan.curves, float, order="C"),
            causes,
        )

    @property
    def components(self) -> int:
        return len(self._parts.units.table)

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
        years = len(numbers)
        salts = np.empty((years, len(self.keys)), np.uint64)
        draws = plain_draws(numbers)._replace(scenarios=np.empty(years, np.int64), salts=salts)
        return self._weighed(seed, draws, years if keep_details else 1, are_drawn=False)

    def weights_of(self, seed: int, draws: Draws, keys: list[int]) -> Floats:
        """Give the weights that these years would have had here. Another proposal drew them, and
        `keys` are its own."""
        column_of = {key: column for column, key in enumerate(keys)}
        salts = np.zeros((len(draws.numbers), len(self.keys)), np.uint64)
        for column, key in enumerate(self.keys):
            if key in column_of:
                salts[:, column] = draws.salts[:, column_of[key]]
        return self._weighed(seed, draws._replace(salts=salts), 1, are_drawn=True).draws.weights

    def _weighed(self, seed: int, draws: Draws, rows: int, *, are_drawn: bool) -> "DrawnYears":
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
            parts, mixture, scratch, np.uint64(seed), self._steps, draws, details, are_drawn
        )
        return DrawnYears(draws, details, tries)


class DrawnYears(NamedTuple):
    """Years that are ready to simulate, and the number of streams that were tried to draw them."""

    draws: Draws
    details: Details
    tries: int


def _with_columns(causes: Causes, component_keys: list[int]) -> tuple[Causes, list[int]]:
    """Give each trigger its column of the salts. Returns the causes, and every column's key."""
    triggers, column_of = causes.triggers.copy(), {key: n for n, key in enumerate(component_keys)}
    on_streams = triggers["kind"] != SCENARIO_DRAW
    keys = triggers["key"][on_streams].tolist()
    triggers["column"][on_streams] = [column_of.setdefault(key, len(column_of)) for key in keys]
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
