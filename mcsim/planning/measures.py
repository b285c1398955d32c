"""The index that a planning study holds, and for which area."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from mcsim.errors import InputError
from mcsim.indices import INDICES, Use, indices_for
from mcsim.model import Study, rules
from mcsim.planning import variants
from mcsim.results.dataset import unit_of
from mcsim.running.options import OptionError, finite_number

_INDICES = indices_for(Use.PLANNING)


@dataclass(frozen=True)
class Measure:
    """An index of the system, or of one area."""

    index: str
    area: str | None = None

    @property
    def label(self) -> str:
        return self.index + ("" if self.area is None else f" of area {self.area}")

    @property
    def unit(self) -> str:
        return INDICES[self.index].unit

    @property
    def tallied(self) -> "Measure":
        """The one that is counted in each simulated year."""
        return Measure(INDICES[self.index].rescales or self.index, self.area)

    @property
    def has_steps(self) -> bool:
        """Whether it counts hours, days or events, and so rises with the load in jumps."""
        return "{power}" not in self.tallied.unit

    def per_tally(self, study: Study) -> float:
        """How far it moves for each unit of `tallied`."""
        if self.index == "lolp":
            return 1 / study.hours
        if self.index in ("neens", "eir"):
            demand = rules.expected_demand(study, self.area)
            return (1e6 if self.index == "neens" else -1.0) / demand if demand else 0.0
        return 1.0

    def words(self, value: float, study: Study) -> str:
        return f"{self.label} {value:.6g} {unit_of(self.unit, study)}".removesuffix(" 1")

    def most(self, study: Study) -> float:
        """What a system has that is always short."""
        days = rules.day_count(study)
        return {"h/{year}": study.hours, "d/{year}": days}.get(self.unit, math.inf)

    def checked_level(self, name: str, value: float, study: Study) -> float:
        """A target or a limit that the index can both meet and exceed."""
        level = finite_number(name, value)
        if level <= 0:
            raise OptionError(f"{name}: must be above 0, not {level:g}.")
        if level >= self.most(study):
            raise OptionError(
                f"{name}: {self.words(level, study)} cannot be reached, since a system that is "
                f"always short has {self.most(study):g}. Choose a lower one."
            )
        return level


def held_measure(study: Study, options: Mapping[str, Any]) -> Measure:
    """That of `index` and `risk_area`."""
    variants.check_area(study, options["risk_area"])
    index = offered_indices(study)[0] if options["index"] is None else options["index"]
    if index not in _INDICES:
        raise OptionError(f"index: cannot be {index!r}. Choose from: {', '.join(_INDICES)}.")
    check_offered(study, index)
    return Measure(index, options["risk_area"])


def offered_indices(study: Study) -> Sequence[str]:
    if curve := study.loads[0].curve:
        return ("lole_daily_peak",) if curve.is_daily else ("lole", "eens")
    return _INDICES


def check_offered(study: Study, index: str) -> None:
    offered = offered_indices(study)
    if study.loads[0].curve and Measure(index).tallied.index not in offered:
        raise InputError(
            f"The load is a curve, which gives no {index}. Use {' or '.join(offered)}, or give "
            "the load as a profile."
        )
