"""Makes a first proposal for importance sampling, and fits it to a pilot run.

The first proposal has anchors on the days that the rough model finds risky, and gives each rare
cause its turn. The pilot's years then show which of those matter.
`kernels.sampling.importance_layout` explains anchors, regions and cells.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from mcsim.model.series import Floats, Ints
from mcsim.simulation.arrays.components import ComponentTable
from mcsim.simulation.arrays.units import scenario_probabilities
from mcsim.simulation.kernels.data.records import Array
from mcsim.simulation.kernels.sampling.rare_causes import CAUSE, TRIGGER, Causes
from mcsim.simulation.kernels.sampling.risky_days import ANCHORS_PER_DAY
from mcsim.simulation.proposal import AnchorOutages, DrawnYears, Plan, Proposal
from mcsim.simulation.sampling.allocation import LEAST_PLAIN_FACTOR, PilotYears, allocated
from mcsim.simulation.sampling.causes import RareCause
from mcsim.simulation.sampling.region_model import RiskyRegion
from mcsim.simulation.sampling.region_outage import PILOT_SOFTNESS, soft_excess
from mcsim.simulation.sampling.regions import RegionSearch

# The rough model errs most on the days that it thinks safe, and a day drawn too seldom costs far
# more than one drawn too often. So days are drawn in proportion to this power of their risk.
_CAUTION = 0.85
_MOST_BOOST = 50.0
_RISK_COVERED = 0.998
_MOST_DAYS, _MORE_DAYS_PER_REGION = 2000, 200
_MOST_DAYS_PER_SCENARIO = 900  # since a year's weight takes time in proportion to them
_MOST_STEPS = 100_000  # of the regions whose anchors are single steps
_MOST_PLAIN_SHARE, _PILOT_PLAIN_SHARE = 0.6, 0.15
_MOST_CORRECTION = 10.0  # of a region's part, since a pilot sees few years of each
_KEPT_IF_PROTECTED = 0.7  # of the part of a region that is drawn for its own areas' sake
_ROUNDS = 8
# A pilot's years: those for anchors and plain years, those for each rare outage and each rare
# scenario, and the limits on the sum of the last two.
_PILOT_YEARS, _YEARS_PER_OUTAGE, _YEARS_PER_SCENARIO = 500, 60, 8
_MOST_YEARS_FOR_CAUSES = 2500
_MOST_JOINT_SHARE, _ALL_JOINT_SHARES = 0.25, 0.6  # in the pilot
_JOINT_SHARE_FACTORS = np.array([0.1, 0.3, 1.0, 2.0, 3.0])  # that a fit can give one


class Curve(NamedTuple):
    """The shape of an anchor's appeal: the excess of the outage over a threshold, with the corner
    rounded off.

    `shift` moves the threshold, and `softness` is the width of the corner. Both are in reaches.
    """

    shift: float
    softness: float

    def table(self, reaches: Floats, cells: int) -> Floats:
        excess = np.arange(-cells, 2 * cells) - self.shift * reaches[:, None]
        return soft_excess(excess, self.softness * reaches[:, None])


_PILOT_CURVE = Curve(0.0, PILOT_SOFTNESS)
_CURVES = [Curve(*pair) for pair in itertools.product((-2, -1, 0, 1, 2), (0.45, 0.6, 0.8, 1.1))]


class BroadProposal(NamedTuple):
    """A proposal that tries everything that might matter, and what a fit needs to know of it."""

    proposal: Proposal
    outages: AnchorOutages
    years: int
    """How many of its years give each rare cause its turn."""
    is_protected: Array
    """Of each region."""


def first_proposal(table: ComponentTable, rare: list[RareCause]) -> BroadProposal | None:
    """Make the proposal for a pilot. It is None if there is one scenario, nothing is rare, and the
    rough model sees no risk."""
    search, scenarios = RegionSearch(table), len(table.system.demand.scenarios)
    regions, cells = _riskiest_days(search.risky_regions(), scenarios), search.cells
    if regions:
        plan, outages = _anchored_plan(table, regions, cells)
    elif rare or scenarios > 1:
        plan, outages = _neutral_plan(table, cells)
    else:
        return None
    causes, plain_factors, years = _pilot_shares(rare, scenario_probabilities(table.study))
    plan = plan._replace(plain_factors=plain_factors, causes=causes)
    is_protected = np.array([region.is_protected for region in regions] or [False])
    return BroadProposal(Proposal(plan, outages), outages, years, is_protected)


def _anchored_plan(
    table: ComponentTable, regions: list[RiskyRegion], cells: int
) -> tuple[Plan, AnchorOutages]:
    """Make the plan whose anchors are those of the regions' days, with no rare causes yet."""
    parts = [_anchors_of(region, number) for number, region in enumerate(regions)]
    places, scales, excesses = (np.concatenate(each) for each in zip(*parts, strict=True))
    order = np.lexsort(places.T[::-1])
    places, scales, excesses = places[order], scales[order], excesses[order]
    sizes = np.array([region.sizes / region.grid for region in regions])
    outages = AnchorOutages(table, places, sizes, cells)
    means = (outages.tables * np.arange(cells)).sum(axis=1)[outages.rows]
    thresholds = np.rint(excesses + means)
    places[:, -1] = thresholds.clip(-cells, cells)
    # A threshold far below any outage is raised, and the appeal kept.
    scales *= np.where(thresholds < -cells, (means - thresholds) / (means + cells), 1.0)
    reaches = np.array([region.reach / region.grid for region in regions])
    curves = _PILOT_CURVE.table(reaches, cells)
    return Plan(places, scales, sizes, curves, reaches, np.zeros(1)), outages


def _neutral_plan(table: ComponentTable, cells: int) -> tuple[Plan, AnchorOutages]:
    """Make a plan with one anchor in each scenario, at which no outage counts. Its years are plain
    years."""
    places = np.zeros((len(table.system.demand.scenarios), 4), np.int64)
    places[:, 0] = np.arange(len(places))
    sizes, reaches = np.zeros((1, len(table.table))), np.ones(1)
    curves = _PILOT_CURVE.table(reaches, cells)
    plan = Plan(places, np.ones(len(places)), sizes, curves, reaches, np.zeros(1))
    return plan, AnchorOutages(table, places, sizes, cells)


def _pilot_shares(causes: list[RareCause], chances: Floats) -> tuple[Causes, Floats, int]:
    """Give each rare cause its share of a pilot, for a study whose scenarios have these `chances`.
    Returns the causes to force, the plan's `plain_factors`, and the number of the pilot's years."""
    rare, factors = [cause for cause in causes if len(cause.triggers)], np.zeros(len(chances))
    for cause in causes:
        factors[cause.scenarios] += _YEARS_PER_SCENARIO / cause.chance
    table = np.zeros(len(rare), CAUSE)
    table["joins"] = [cause.joins for cause in rare]
    table["end_trigger"] = np.cumsum([len(cause.triggers) for cause in rare])
    table["first_trigger"][1:] = table["end_trigger"][:-1]
    joins = table["joins"] > 0
    wanted = _YEARS_PER_OUTAGE * (~joins).sum() + _YEARS_PER_SCENARIO * (len(causes) - len(rare))
    extra = int(min(wanted, _MOST_YEARS_FOR_CAUSES))
    years, granted = _PILOT_YEARS + extra, extra / max(wanted, 1)
    factors = (_PILOT_PLAIN_SHARE * _PILOT_YEARS + granted * factors) / years
    table["share"] = granted * _YEARS_PER_OUTAGE / years
    table["share"][joins] = min(_MOST_JOINT_SHARE, _ALL_JOINT_SHARES / max(joins.sum(), 1))
    triggers = [np.zeros(0, TRIGGER), *(cause.triggers for cause in rare)]
    return Causes(table, np.concatenate(triggers, dtype=TRIGGER)), factors, years


def _riskiest_days(regions: list[RiskyRegion], scenarios: int) -> list[RiskyRegion]:
    """Keep the days that hold nearly all the risk, and raise the safer ones' share of the years.

    A day's risk here is the larger of its shares of the energy and of the hours. Otherwise a harsh
    year would leave no anchors for the shallow shortfalls of milder ones.
    """
    if not regions:
        return []
    energy = sum(region.risks.sum() for region in regions)
    depth = energy / (sum(region.short_steps.sum() for region in regions) or math.inf)
    regions = [
        each.scaled(np.maximum(depth * each.short_steps / each.risks.clip(1e-100 * energy), 1.0))
        for each in regions
    ]
    risks = np.sort(np.concatenate([region.risks for region in regions]))[::-1]
    covered = (risks**_CAUTION).cumsum()
    count = np.searchsorted(covered, _RISK_COVERED * covered[-1])
    most = _MOST_DAYS + _MORE_DAYS_PER_REGION * (len(regions) - 1)
    most = min(most, _MOST_DAYS_PER_SCENARIO * scenarios)
    most += min(sum(len(region.days) for region in regions if region.is_stepwise), _MOST_STEPS)
    least = risks[min(count, most)]
    middle = risks[np.searchsorted(risks.cumsum(), risks.sum() / 2)]
    chosen = []
    for region in regions:
        if (kept := region.risks >= least).any():
            days, risks = region.days[kept], region.risks[kept]
            days["slope"] *= np.minimum((middle / risks) ** (1 - _CAUTION), _MOST_BOOST)
            chosen.append(region._replace(scenarios=region.scenarios[kept], days=days, risks=risks))
    return chosen


def _anchors_of(region: RiskyRegion, number: int) -> tuple[Ints, Floats, Floats]:
    """List a region's anchors: their places, their scales, and their thresholds above the mean
    outage. A day's anchors that fall on one step become one."""
    steps = region.days["steps"]
    shares = (steps[:, :, None] == steps[:, None, :]).sum(axis=2) / ANCHORS_PER_DAY
    day, slot = np.nonzero(np.diff(steps, prepend=-1))
    places = np.zeros((len(day), 4), np.int64)
    places[:, 0], places[:, 1], places[:, 2] = region.scenarios[day], steps[day, slot], number
    scales = region.days["slope"][day] * shares[day, slot] * region.grid
    return places, scales, region.days["threshold"][day] / region.grid


def fitted_proposal(
    broad: BroadProposal, drawn: DrawnYears, values: Floats
) -> tuple[Proposal, float]:
    """Fit the proposal that makes the summed variance of the pilot's `values` least. They are
    shaped [year, index]. Returns the proposal, and the variance that it should leave in one year.

    It fits, in turn, the shares of the causes that join others, the shape of the curves, the shares
    of plain years, of the regions and of the other causes, and the shares of the scenarios.
    """
    squares = (values**2).sum(axis=1)
    pilot, is_short = broad.proposal, squares > 0
    plan, cells, causes = pilot.plan, broad.outages.tables.shape[1], pilot.plan.causes.table.copy()
    joins, ratios = causes["joins"] > 0, drawn.details.cause_ratios
    seen, pilot_weights = _SeenAnchors(pilot, broad.outages, drawn), drawn.draws.weights
    costs, plain = squares * pilot_weights, plan.plain_factors[drawn.draws.scenarios]
    pilot_share = float((plan.plain_factors * pilot.probabilities).sum())

    causes["share"][joins] = _joint_shares(
        causes["share"][joins], ratios[:, joins], costs * pilot_weights
    )
    joint_factors = _joint_factors(causes["share"][joins], ratios[:, joins]).prod(axis=1)
    costs, ratios, forced = costs / joint_factors, ratios[:, ~joins], causes["share"][~joins]
    anchored = 1 - pilot_share - forced.sum()

    def cost_of(curve: Curve) -> float:
        by_region, totals = seen.appeals(curve.table(plan.reaches, cells))
        appeals = anchored * by_region.sum(axis=1) / totals.sum()
        return float((costs / (plain + appeals + (ratios * forced).sum(axis=1))).sum())

    curves = min(_CURVES, key=cost_of).table(plan.reaches, cells)
    by_region, totals = seen.appeals(curves)
    divisors = np.where(totals > 0, totals, 1.0)
    densities = np.hstack([by_region / divisors, ratios])
    expected = np.append(anchored * totals / totals.sum(), forced) / (1 - pilot_share)
    least, most = expected / _MOST_CORRECTION, expected * _MOST_CORRECTION
    least[: len(totals)][broad.is_protected] *= _MOST_CORRECTION * _KEPT_IF_PROTECTED
    # A cause's share in the pilot was no forecast of its risk, so it starts low and may rise far.
    expected[len(totals) :], most[len(totals) :] = least[len(totals) :], 1.0
    plain_share, shares = _mixed(
        plain[is_short] / pilot_share,
        densities[is_short],
        expected / expected.sum(),
        costs[is_short],
        (least, most),
    )

    shares = (1 - plain_share) * shares
    causes["share"][~joins] = shares[len(totals) :]
    anchors = pilot.mixture.anchors
    plan = plan._replace(
        scales=anchors["scale"] * (shares[: len(totals)] / divisors)[anchors["region"]],
        curves=curves,
        plain_factors=plan.plain_factors * (plain_share / pilot_share),
        causes=plan.causes._replace(table=causes),
    )
    is_free = np.append(~broad.is_protected, np.zeros(len(forced), bool))
    years = PilotYears(
        drawn.draws.scenarios,
        pilot_weights * joint_factors,
        values / joint_factors[:, None],
        *((densities * shares)[:, each].sum(axis=1) for each in (is_free, ~is_free)),
    )
    plan, variance = allocated(Proposal(plan, broad.outages), is_free[anchors["region"]], years)
    return Proposal(plan, broad.outages), variance


def _joint_factors(shares: Floats, ratios: Floats) -> Floats:
    """How much likelier each year is for forcing each cause in its share of years."""
    return 1 - shares + shares * ratios


def _joint_shares(pilot_shares: Floats, ratios: Floats, costs: Floats) -> Floats:
    """Find the best share for each cause that joins others, one after another.

    `costs` are each year's part in the pilot's variance, and `ratios` are [year, cause].
    """
    shares = pilot_shares.copy()
    for cause, own in enumerate(ratios.T):
        costs = costs * _joint_factors(shares[cause], own)
        tried = _joint_factors(shares[cause] * _JOINT_SHARE_FACTORS[:, None], own)
        best = (costs / tried).sum(axis=1).argmin()
        shares[cause] *= _JOINT_SHARE_FACTORS[best]
        costs = costs / tried[best]
    return shares


def _mixed(
    plain: Floats, densities: Floats, expected: Floats, costs: Floats, limits: tuple[Floats, Floats]
) -> tuple[float, Floats]:
    """Find the share of plain years, and each region's and cause's share of the other years.

    `plain` and `densities` say how much likelier plain years and each region or cause make each of
    the pilot's short years, and `costs` how much each year adds to the variance. The shares start
    as `expected`, and stay about between their `limits`. Each round moves them towards the point at
    which more of any one would lower the variance equally.
    """
    plain_share, shares = _PILOT_PLAIN_SHARE, expected
    for _ in range(_ROUNDS):
        tilted = (densities * shares).sum(axis=1)
        gains = costs / (plain_share * plain + (1 - plain_share) * tilted) ** 2
        of_tilted = (gains * tilted).sum()
        if not of_tilted:
            return _MOST_PLAIN_SHARE, expected
        odds = plain_share / (1 - plain_share) * math.sqrt((gains * plain).sum() / of_tilted)
        plain_share = min(max(odds / (1 + odds), LEAST_PLAIN_FACTOR), _MOST_PLAIN_SHARE)
        # A region's own years say little if they were few, so its gain is drawn towards the mean.
        years = len(costs) * shares
        ratios = (years * (densities * gains[:, None]).sum(axis=0) / of_tilted + 10) / (years + 10)
        shares = shares * np.sqrt(ratios)
        shares = (shares / shares.sum()).clip(*limits)
        shares /= shares.sum()
    return plain_share, shares


class _SeenAnchors:
    """The outages that a pilot's years had at their anchors.

    An appeal is one entry of a curve, times a scale. Keeping the entries lets any other curve be
    tried on the same years, without drawing them again.
    """

    def __init__(self, pilot: Proposal, outages: AnchorOutages, drawn: DrawnYears) -> None:
        anchors, cells = pilot.mixture.anchors, outages.tables.shape[1]
        self._shape = (len(drawn.draws.numbers), len(pilot.plan.reaches))
        origins = anchors["region"] * 3 * cells + cells - anchors["threshold"]
        bounds = pilot.mixture.first_anchors[drawn.draws.scenarios][:, [0, -1]]
        lost = drawn.details.outages
        year, slot = np.nonzero(np.arange(lost.shape[1]) < np.diff(bounds))
        anchor = bounds[year, 0] + slot
        entries = origins[anchor] + lost[year, slot].clip(0, cells - 1)
        scales = anchors["scale"][anchor]
        counts = scales * pilot.mixture.curves.ravel()[entries] > 1e-4
        self._entries, self._scales = entries[counts], scales[counts]
        self._bins = (year * self._shape[1] + anchors["region"][anchor])[counts]
        chances = pilot.probabilities[anchors["scenario"]] * anchors["scale"]
        kinds, kind = np.unique(
            outages.rows * pilot.mixture.curves.size + origins, return_inverse=True
        )
        rows, origins = np.divmod(kinds, pilot.mixture.curves.size)
        self._expected = np.bincount(
            (origins[:, None] + np.arange(cells)).ravel(),
            (outages.tables[rows] * np.bincount(kind, chances)[:, None]).ravel(),
            pilot.mixture.curves.size,
        ).reshape(pilot.mixture.curves.shape)

    def appeals(self, curves: Floats) -> tuple[Floats, Floats]:
        """Sum the appeals that `curves` give. Returns them by [year, region], and each region's
        mean over plain years."""
        appeals = self._scales * curves.ravel()[self._entries]
        by_region = np.bincount(self._bins, appeals, math.prod(self._shape)).reshape(self._shape)
        return np.asarray(by_region, float), (self._expected * curves).sum(axis=1)
