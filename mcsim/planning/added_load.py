"""Searches over a load that is added to every step, which is the measure of firm capacity."""

import math
from functools import partial

from mcsim.model import Load, Study, rules
from mcsim.planning import load_search, variants
from mcsim.planning.family import Family
from mcsim.planning.load_search import Crossing, LoadEstimate, RiskCurve, Unreachable
from mcsim.planning.risk import AssessedRisk, Risk, RiskMethod
from mcsim.planning.variants import Shares
from mcsim.spelling import option

_EXACT_STEPS = 10**8
_STEPS_PER_ROOT_YEAR = 40  # keeps the search's step well below the standard error


def with_any_load(method: RiskMethod, name: str, system: Study, shares: Shares) -> Family:
    return Family(method, name, lambda: system, partial(variants.with_added_load, shares=shares))


def highest_load(study: Study, shares: Shares | None = None) -> float:
    """The sum of the peaks at the highest forecast error: of all areas, or of those that share."""
    loads = study.loads if shares is None else _loads(study, shares)
    return sum(load.extremes(study.load_levels[-1][0])[1] for load in loads)


def note_negative_load(study: Study, shares: Shares, added: float) -> list[str]:
    least = sum(load.extremes()[0] for load in _loads(study, shares))
    note = "This risk needs more load taken off than some hours have. The rest counts as firm "
    note += "capacity."
    return [note] if least + added < min(least, 0) else []


def in_area(shares: Shares) -> str:
    area, *others = shares
    return "" if others or area is None else f" in area {area!r}"


def _loads(study: Study, shares: Shares) -> list[Load]:
    own = [area.load for area in study.areas if area.name in shares and area.load]
    return [study.load] if study.load else own


class LoadGain:
    """How much more load one system carries than another at the same risk.

    `capacity` is the most that is expected. It is a whole number of the search's steps, so a
    perfect unit is worth exactly its capacity.
    """

    def __init__(self, with_: Family, without: Family, shares: Shares, capacity: float) -> None:
        self._method, self._shares = with_.method, shares
        study, self._measure = self._method.study, self._method.measures[0]
        size = max(highest_load(study), rules.installed_capacity(study)) or 1.0
        self._capacity, self._is_target = capacity or size, False
        self.steps = _EXACT_STEPS
        if self._method.simulated:
            self.steps = _STEPS_PER_ROOT_YEAR * math.isqrt(self._method.years)
        per_power = self.steps / self._capacity
        # Down to no load at all, and on by the capacity, which the curve without it needs.
        lowest = -math.ceil(max(highest_load(study, shares), 0) * per_power)
        highest = math.ceil(2 * size * per_power)
        stride = math.ceil(min(0.02 * size, self._capacity / 2) * per_power)
        self.with_, self.without = (
            RiskCurve(family, self._measure, self.load, (lowest - by, highest - by), stride)
            for family, by in ((with_, 0), (without, self.steps))
        )

    def load(self, place: float) -> float:
        return self._capacity * (place / self.steps)

    def level(self, target: float | None) -> AssessedRisk:
        """The target, or else the present risk of the system without."""
        self._is_target = target is not None
        self.without.aim(target)
        return self.without.present() if target is None else AssessedRisk(Risk(target, 0.0))

    def crossings(self, level: AssessedRisk) -> tuple[Crossing, Crossing]:
        """Of the system with, and of that without."""
        try:
            without = self.without.crossing(level)
            return self.with_.crossing(level, without.place + self.steps), without
        except Unreachable as error:
            risk = self._measure.words(level.risk.value, self._method.study)
            if error.too_risky:
                where = in_area(self._shares)
                message = f"The system cannot reach {risk}, even with no load{where}. Choose a "
                message += f"higher {option('target')}" + (
                    f", or another {option('area')}." if where else "."
                )
            elif self._is_target:
                message = f"No load that makes sense takes the risk above {risk}. Choose a lower "
                message += f"{option('target')}."
            else:
                message = f"At {risk}, the system is so often short that more load cannot add to "
                message += f"the risk. Give a {option('target')}, or use {option(index='eens')}."
            raise Unreachable(message) from None

    def gain(self, crossings: tuple[Crossing, Crossing]) -> LoadEstimate:
        return load_search.estimate(self._method, self.load, *crossings)

    def notes(self, crossings: tuple[Crossing, Crossing]) -> list[str]:
        lowest = self.load(min(crossing.place for crossing in crossings))
        notes = note_negative_load(self._method.study, self._shares, lowest)
        return notes + self.with_.family.daily_peak_notes(self.load(crossings[0].place))
