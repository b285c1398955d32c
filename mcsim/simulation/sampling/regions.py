"""Finds the sets of areas in which a shortfall is likeliest.

A *region* is a set of areas that falls short together, while the ties into it are full. There are
too many sets to try them all. So the search starts from each area and from *clusters*, which are
made by joining areas along their strongest ties first, and then grows the riskiest regions by one
neighbour at a time. `region_model` says how risky each one is.
"""

from mcsim.simulation.arrays.components import ComponentTable
from mcsim.simulation.kernels.sampling import risky_days
from mcsim.simulation.sampling.region_model import Areas, RegionModel, RiskyRegion
from mcsim.simulation.sampling.rough_supply import SupplyState

_LEAST_REGIONS, _REGIONS_PER_AREA = 64, 8
_HARD_STATE_SHARE = 0.15  # of the risk, until a pilot says otherwise
_NEGLIGIBLE = 1e-3  # as a share of a risk
_LEAST_CHANCE = 1e-14  # of an outage, beyond which none is looked at
# Each area and tight cluster gets a share of the years, unless its shortfalls are this much rarer
# than the system's. Otherwise a small area would get none, since it loses so little energy.
_RAREST_CLUSTER, _SHARE_OF_A_CLUSTER, _SHARE_OF_ALL_CLUSTERS = 1e-4, 0.12, 0.3


class RegionSearch:
    """The search of one study. Outages are counted on a grid of so many `cells`."""

    def __init__(self, table: ComponentTable) -> None:
        self._model, self._steps = RegionModel(table), table.study.steps
        self.cells = self._model.cells

    def risky_regions(self) -> list[RiskyRegion]:
        """List each region with any risk, scaled to the share of years that it should get.

        A region is listed again with closer anchors if its outages are brief, and again for each
        hard state that a season can leave the supply in.
        """
        usual = self._risky_in(self._model.supply.usual)
        risk, regions = _risk_of(usual), []
        for areas, factor in self._factors(usual).items():
            own = [usual[areas]]
            is_brief = usual[areas].spacing * risky_days.ANCHORS_PER_DAY < self._model.day_length
            if is_brief and factor * usual[areas].risks.sum() > _NEGLIGIBLE * risk:
                own.append(self._model.stepwise(areas, self._model.supply.usual, usual[areas]))
            regions += [each.scaled(factor)._replace(is_protected=factor > 1) for each in own]
        for state in self._model.supply.hard_states:
            hard = self._risky_in(state)
            factor = min(_HARD_STATE_SHARE * risk / _risk_of(hard), 1.0) if risk and hard else 1.0
            regions += [region.scaled(factor) for region in hard.values()]
        return [region for region in regions if region.risks.any()]

    def _factors(self, found: dict[Areas, RiskyRegion]) -> dict[Areas, float]:
        """Say how many times its share of the risk each region gets. Only small clusters get more
        than 1."""
        fewest = _RAREST_CLUSTER * sum(region.short_steps.sum() for region in found.values())
        clusters = [
            a for a in self._clusters() if a in found and found[a].short_steps.sum() > fewest
        ]
        share = min(_SHARE_OF_A_CLUSTER, _SHARE_OF_ALL_CLUSTERS / max(len(clusters), 1))
        least = share * _risk_of(found)
        raised = {areas: max(least / found[areas].risks.sum(), 1.0) for areas in clusters}
        return dict.fromkeys(found, 1.0) | raised

    def _risky_in(self, state: SupplyState) -> dict[Areas, RiskyRegion]:
        """Find the regions that have any risk when the supply is in `state`.

        A first search looks at the usual range of outages. A region is then looked at further out
        if the outages beyond that range could matter, as several large ones at once can.
        """
        found = self._search(state)
        least_risk = _NEGLIGIBLE**2 * _risk_of(found)
        for areas, region in found.items():
            sizes = self._model.sizes_in(areas)
            ignored = max(_NEGLIGIBLE * region.risks.sum(), least_risk)
            chance = ignored / (self._steps * max(sizes.max(initial=0), self._model.least_spread))
            highest = self._model.failures(sizes).rarely_exceeded(max(chance, _LEAST_CHANCE))
            highest = min(highest, sizes.sum() + self._model.spread(sizes))
            if highest > self._model.usual_range(sizes):
                found[areas] = self._model.assess(areas, state, highest)
        return {areas: region for areas, region in found.items() if region.risks.any()}

    def _search(self, state: SupplyState) -> dict[Areas, RiskyRegion]:
        """Assess the clusters, and then the riskiest regions grown by a neighbour."""
        areas = len(self._model.supply.names)
        found = {each: self._model.assess(each, state) for each in self._clusters()}
        waiting = {each: region.risks.sum() for each, region in found.items()}
        while waiting and len(found) < max(_LEAST_REGIONS, _REGIONS_PER_AREA * areas):
            riskiest = max(waiting, key=waiting.__getitem__)
            del waiting[riskiest]
            for link in self._model.links:
                if link.head in riskiest and (grown := riskiest | {link.tail}) not in found:
                    found[grown] = self._model.assess(grown, state)
                    waiting[grown] = found[grown].risks.sum()
        return found

    def _clusters(self) -> list[Areas]:
        """List each area, and each group that forms as the strongest links are joined first."""
        cluster_of = [frozenset({area}) for area in range(len(self._model.supply.names))]
        clusters = list(cluster_of)
        for link in sorted(self._model.links, key=lambda link: -link.capacity.mean()):
            if link.head not in cluster_of[link.tail]:
                clusters.append(cluster_of[link.tail] | cluster_of[link.head])
                for area in clusters[-1]:
                    cluster_of[area] = clusters[-1]
        return clusters


def _risk_of(regions: dict[Areas, RiskyRegion]) -> float:
    return float(sum(region.risks.sum() for region in regions.values()))
