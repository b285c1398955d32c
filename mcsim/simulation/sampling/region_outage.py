"""What the distribution of a region's outage means for the anchors that it needs."""

import math
from typing import NamedTuple

import numpy as np

from mcsim.model.series import Floats

PILOT_SOFTNESS = 0.8  # in reaches
# A rounded corner makes outages below a threshold appealing. They must not crowd out a rare large
# outage above it, so a region's reach is cut until its appeal is within so many times its risk.
_MOST_SOFT_APPEAL = 10.0
# Risk is *sudden* if this share of it comes from outages that are so many reaches past a threshold.
_SUDDEN_SHARE, _SUDDEN_REACHES = 0.01, 8.0
_ANCHORS_PER_SUDDEN_OUTAGE = 6.0  # then under 0.5 % of such outages' hours escape every anchor
_TILTS = np.geomspace(0.02, 50, 48)[:, None]  # per largest size


class Failures(NamedTuple):
    """A region's components, each taken to be either whole or out."""

    sizes: Floats
    chances: Floats
    repair_steps: Floats

    def rarely_exceeded(self, chance: float) -> float:
        """How far above its mean the outage goes with at most this chance, by Chernoff's bound."""
        if not self.sizes.any():
            return 0.0
        tilts = _TILTS / self.sizes.max()
        growth = np.log1p(self.chances * np.expm1(tilts * self.sizes)).sum(axis=1, keepdims=True)
        return float(
            ((growth - math.log(chance)) / tilts).min() - (self.chances * self.sizes).sum()
        )

    def lifetime(self, depth: float, reach: float) -> float:
        """The steps that an outage `depth` above the mean lasts, before repairs end most of it.

        Such an outage is likeliest to come about as it would if each component's odds of being out
        were raised by the exponential of its size, by just enough to make that depth the mean.
        """
        odds = self.chances * np.exp(_TILTS * self.sizes / self.sizes.max())
        extra = odds / (odds + 1 - self.chances) - self.chances
        extra = extra[min(np.searchsorted((extra * self.sizes).sum(axis=1), depth), len(extra) - 1)]
        rate = (extra * np.minimum(self.sizes / (2 * reach), 1.0) / self.repair_steps).sum()
        return float(1 / rate) if rate > 0 else math.inf


class OutageRisk(NamedTuple):
    """A region's outage, on an even grid, beside the thresholds of its days."""

    outages: Floats
    """Measured from their mean."""
    chances: Floats
    thresholds: Floats
    """For each of `outages`, the weight of the days that have it as their threshold."""

    def without_crowding(self, reach: float) -> float:
        """`reach`, shortened if a curve as soft as that would crowd out the real risk."""
        grid, cells = self._grid, len(self.outages)
        excesses = grid * np.arange(1.0 - cells, cells, dtype=float)
        weights = np.correlate(self.chances, self.thresholds, "full")
        most = _MOST_SOFT_APPEAL * (weights * (excesses + grid).clip(0)).sum()
        while (
            reach > grid and (weights * soft_excess(excesses, PILOT_SOFTNESS * reach)).sum() > most
        ):
            reach *= 0.7
        return max(reach, grid)

    def anchor_spacing(self, failures: Failures, reach: float) -> float:
        """The most steps between anchors, if they are to see nearly every shortfall.

        An outage that builds up is already large at the nearest anchor, if that is within its
        lifetime. A sudden one, such as of two ties at once, is seen only by an anchor inside it.
        """
        days = self.thresholds.cumsum()
        risks = self.chances * (self.outages * days - (self.thresholds * self.outages).cumsum())
        if not (risks.sum() > 0 and failures.sizes.any()):
            return math.inf
        far = np.searchsorted(self.outages, self.outages - _SUDDEN_REACHES * reach) - 1
        is_deep = (far >= 0) & (self.outages > _SUDDEN_REACHES * reach)
        sudden = np.where(is_deep, risks * days[far] / np.maximum(days, 1e-300), 0.0)
        if sudden.sum() > _SUDDEN_SHARE * risks.sum():
            depth = (sudden * self.outages).sum() / sudden.sum()
            return failures.lifetime(depth, reach) / _ANCHORS_PER_SUDDEN_OUTAGE
        return failures.lifetime((risks * self.outages).sum() / risks.sum(), reach)

    @property
    def _grid(self) -> float:
        return float(self.outages[1] - self.outages[0])


def soft_excess(excess: Floats, width: Floats | float) -> Floats:
    """The positive part of `excess`, with the corner rounded off over about `width`."""
    rounded: Floats = width * np.logaddexp(0, excess / width)
    return rounded
