"""Gives the risk of one, two or three connected areas, under the simulator's rule for sharing help.

The areas are a *hub* and up to two *ends*, which are tied to the hub alone. An area exports only
its surplus. Each *risk* here is a loss probability and an expected shortfall, shaped (2, cases),
where a case is one step, load level and state of the ties.
"""

from typing import NamedTuple

import numpy as np

from mcsim.analytical.areas.assistance import Margin, Piece, assisted_risk
from mcsim.model.series import Floats


class End(NamedTuple):
    """An area that is tied to the hub alone, with the limits on its exports and imports."""

    margin: Margin
    exports: Floats
    imports: Floats

    def help(self) -> list[Piece]:
        """The end as an assisting unit that only gives: its margin clipped to 0 and `exports`."""
        none = Piece.at(0.0, self.margin.chance_below(0.0))
        return [none, self.margin.between(0.0, self.exports), self._full_export()]

    def exchange(self, tolerance: float) -> list[Piece]:
        """The end as an assisting unit that also takes: its margin clipped to the tie's limits.

        The first piece is the outcome in which its deficit is too large for the tie.
        """
        least = -self.imports - tolerance
        too_large = Piece.at(-self.imports, self.margin.chance_below(least))
        return [too_large, self.margin.between(least, self.exports), self._full_export()]

    def beyond_help(self, tolerance: float) -> Floats:
        """The risk that the end would still have if its tie imported all that it can."""
        return np.array(self.margin.table.risk(self.margin.load - self.imports, tolerance))

    def _full_export(self) -> Piece:
        return Piece.at(self.exports, self.margin.chance_from(self.exports))


def shared_risk(hub: Margin, ends: list[End], tolerance: float) -> Floats:
    """The risk of the hub, of each end, and of them all together, shaped (areas + 1, 2, cases).

    The shortfall of an end is NaN where the two ends may compete for help.
    """
    own = assisted_risk(hub, [end.help() for end in ends], tolerance)
    if not ends:
        return np.array([own, own])
    if len(ends) == 1:
        margin, exports, imports = ends[0]
        other = assisted_risk(margin, [End(hub, imports, exports).help()], tolerance)
        together = own + other
        # Both are short exactly when both have a deficit, since neither can help then.
        together[0] -= hub.chance_below(-tolerance) * margin.chance_below(-tolerance)
        return np.array([own, other, together])
    left, right = ends
    at_ends = _end_of_chain(hub, left, right, tolerance), _end_of_chain(hub, right, left, tolerance)
    return np.array([own, *at_ends, _whole_chain(hub, left, right, tolerance)])


def _whole_chain(hub: Margin, left: End, right: End, tolerance: float) -> Floats:
    """The risk of three areas taken together.

    The total shortfall is what the ties cannot bring to the ends, plus what the hub lacks after
    giving and taking all that they can carry. There is a loss if either end is beyond help, or if
    neither is and the hub then lacks power.
    """
    (left_large, *left_rest), right_all = left.exchange(tolerance), right.exchange(tolerance)
    within_ties = assisted_risk(hub, [left_rest, right_all[1:]], tolerance)
    others = assisted_risk(hub, [[left_large], right_all], tolerance)
    others += assisted_risk(hub, [left_rest, right_all[:1]], tolerance)
    (left_lost, left_short), (right_lost, right_short) = (
        end.beyond_help(tolerance) for end in (left, right)
    )
    probability = left_lost + (1 - left_lost) * right_lost + within_ties[0]
    return np.array([probability, left_short + right_short + within_ties[1] + others[1]])


def _end_of_chain(hub: Margin, end: End, other: End, tolerance: float) -> Floats:
    """The risk of one end of a chain of three areas.

    An end's *claim* is as much of its deficit as its tie can carry. Help is shared equally, so the
    end is served in full only if the hub can also meet the `other` end's claim. Where both ends can
    have a claim, the probability is still exact, but the shortfall is given as NaN.
    """
    exchange = other.exchange(tolerance)
    deficit = end.margin.between(-end.imports - tolerance, -tolerance)
    risk = end.beyond_help(tolerance) + assisted_risk(hub, [[deficit], exchange], tolerance)
    in_deficit, other_in_deficit = (each.margin.chance_below(-tolerance) for each in (end, other))
    rivals = (in_deficit * end.imports > 0) & (other_in_deficit * other.imports > 0)
    # With no rival, the end lacks what its claim adds to the shortfall of the hub.
    too_large = end.margin.chance_below(-end.imports - tolerance)
    with_claim, without = (
        assisted_risk(hub, [[Piece.at(power, chance * ~rivals)], exchange], tolerance)[1]
        for power, chance in ((-end.imports, too_large), (0.0, in_deficit))
    )
    risk[1] = np.where(rivals, np.nan, np.maximum(risk[1] + with_claim - without, 0.0))
    return risk
