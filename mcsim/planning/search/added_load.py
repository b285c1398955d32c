"""Searches over a load that is added to every step, which is the measure of firm capacity.

Taking a constant load off is the same as adding a unit that never fails. So the load that a
resource lets a system add, at the same risk, is the firm capacity that the resource is worth.
"""

import math
from functools import partial
from typing import NamedTuple

from mcsim.model import Load, Study, rules
from mcsim.planning.measures import AssessedRisk, Figure
from mcsim.planning.risk.family import Family
from mcsim.planning.risk.methods import RiskMethod
from mcsim.planning.search.curves import Crossing, LoadEstimate, RiskCurve, Unreachable
from mcsim.planning.variants import Shares, with_added_load
from mcsim.spelling import option

_EXACT_LOAD_STEPS = 10**8
_LOAD_STEPS_PER_ROOT_YEAR = 40  # keeps a load step well below the standard error


def added_load_family(method: RiskMethod, name: str, system: Study, shares: Shares) -> Family:
    """The variants of `system` with a constant load added, split between areas by `shares`."""
    return Family(method, name, lambda: system, partial(with_added_load, shares=shares))


def highest_load(study: Study, shares: Shares | None = None) -> float:
    """The sum of the areas' peaks at the highest forecast error, or of only those in `shares`."""
    loads = study.loads if shares is None else _loads(study, shares)
    return sum(load.extremes(study.load_levels[-1][0])[1] for load in loads)


def note_negative_load(study: Study, shares: Shares, added: float) -> list[str]:
    """A note if the load `added` is so far below zero that some hours' load turns negative."""
    least = sum(load.extremes()[0] for load in _loads(study, shares))
    note = "This risk needs more load taken off than some hours have. The rest counts as firm "
    note += "capacity."
    return [note] if least + added < min(least, 0) else []


def in_area(shares: Shares) -> str:
    """The words " in area 'X'" for a message if one area takes all the load, or else ""."""
    area, *others = shares
    return "" if others or area is None else f" in area {area!r}"


def _loads(study: Study, shares: Shares) -> list[Load]:
    own = [area.load for area in study.areas if area.name in shares and area.load]
    return [study.load] if study.load else own


class Crossings(NamedTuple):
    """Where the system with the resource, and the system without it, meet one level of risk."""

    with_: Crossing
    without: Crossing


class LoadGain:
    """Finds how much more load a system carries with a resource than without, at the same risk.

    The attributes `with_` and `without` are the risk curves of the two systems, on one grid of
    added load. `capacity` is the largest gain that is expected. It is a whole number of load steps,
    `capacity_steps`, so that a perfect unit is worth exactly its capacity.
    """

    def __init__(self, with_: Family, without: Family, shares: Shares, capacity: float) -> None:
        self._method, self._shares = with_.method, shares
        study, self._measure = self._method.study, self._method.measures[0]
        size = max(highest_load(study), rules.installed_capacity(study)) or 1.0
        self._capacity, self._is_target = capacity or size, False
        self.capacity_steps = _EXACT_LOAD_STEPS
        if self._method.simulated:
            self.capacity_steps = _LOAD_STEPS_PER_ROOT_YEAR * math.isqrt(self._method.total_years)
        per_power = self.capacity_steps / self._capacity
        # The search may go down to no load at all. Without the resource, both ends of its span are
        # lower by the capacity, so that the two curves cover the same risks.
        lowest = -math.ceil(max(highest_load(study, shares), 0) * per_power)
        highest = math.ceil(2 * size * per_power)
        stride = math.ceil(min(0.02 * size, self._capacity / 2) * per_power)
        self.with_, self.without = (
            RiskCurve(family, self._measure, self.load, (lowest - by, highest - by), stride)
            for family, by in ((with_, 0), (without, self.capacity_steps))
        )

    def load(self, load_step: float) -> float:
        """The added load, as a power, at a load step."""
        return self._capacity * (load_step / self.capacity_steps)

    def level(self, target: float | None) -> AssessedRisk:
        """The risk to hold: `target`, or else the present risk of the system without the resource.

        Call it first, since it also fits any weighted sampling to that risk.
        """
        self._is_target = target is not None
        self.without.fit_sampling(target)
        return self.without.present() if target is None else AssessedRisk(Figure(target, 0.0))

    def crossings(self, level: AssessedRisk) -> Crossings:
        """Search both curves for `level`. If no load gives it, the error says what to change."""
        try:
            without = self.without.crossing(level)
            with_ = self.with_.crossing(level, without.load_step + self.capacity_steps)
        except Unreachable as error:
            risk = self._measure.words(level.risk.value, self._method.study)
            if error.too_risky:
                where = in_area(self._shares)
                elsewhere = f", or another {option('area')}" if where else ""
                message = f"The system cannot reach {risk}, even with no load{where}. Choose a "
                message += f"higher {option('target')}{elsewhere}."
            elif self._is_target:
                message = f"No load that makes sense takes the risk above {risk}. Choose a lower "
                message += f"{option('target')}."
            else:
                message = f"At {risk}, the system is so often short that more load cannot add to "
                message += f"the risk. Give a {option('target')}, or use {option(index='eens')}."
            raise Unreachable(message) from None
        return Crossings(with_, without)

    def gain(self, crossings: Crossings) -> LoadEstimate:
        """The load carried with the resource less that carried without it, and its error."""
        return self.with_.estimate(crossings.with_, less=crossings.without)

    def notes(self, crossings: Crossings) -> list[str]:
        """Any warnings about the loads at which the curves crossed the level."""
        lowest = self.load(min(crossing.load_step for crossing in crossings))
        notes = note_negative_load(self._method.study, self._shares, lowest)
        return notes + self.with_.family.daily_peak_notes(self.load(crossings.with_.load_step))
