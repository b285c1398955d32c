"""What a planning study measures, which is one index of one area, and a risk with its error."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import xarray as xr

from mcsim.errors import InputError
from mcsim.indices import INDICES, Use, indices_for
from mcsim.model import Study, rules
from mcsim.model.series import Floats, Ints
from mcsim.planning import variants
from mcsim.results.dataset import unit_of
from mcsim.results.strata import standard_error
from mcsim.running.options import OptionError, finite_number

ROUNDING = 1e-11
"""Two risks that differ by less than this share differ only by the order of their sums."""

_INDICES = indices_for(Use.PLANNING)


@dataclass(frozen=True)
class Measure:
    """An index of one area, or of the whole system if `area` is None.

    Its `repr` is part of the keys in saved journals, so the class and its fields keep their names.
    """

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
        """The measure that the simulator counts for this one, such as `eens` for `neens`."""
        return Measure(INDICES[self.index].rescales or self.index, self.area)

    @property
    def has_jumps(self) -> bool:
        """Whether it counts hours, days or events, and so rises with the load in jumps."""
        return "{power}" not in self.tallied.unit

    def per_tally(self, study: Study) -> float:
        """How much this measure changes for each unit of its `tallied` measure."""
        if self.index == "lolp":
            return 1 / study.hours
        if self.index in ("neens", "eir"):
            demand = rules.expected_demand(study, self.area)
            return (1e6 if self.index == "neens" else -1.0) / demand if demand else 0.0
        return 1.0

    def words(self, value: float, study: Study) -> str:
        """The measure with a value and its unit, as a message gives it."""
        return f"{self.label} {value:.6g} {unit_of(self.unit, study)}".removesuffix(" 1")

    def highest_possible(self, study: Study) -> float:
        """The measure's value in a system that is always short, or infinity if it has no bound."""
        days = rules.day_count(study)
        return {"h/{year}": study.hours, "d/{year}": days}.get(self.unit, math.inf)

    def checked_level(self, name: str, value: float, study: Study) -> float:
        """Check that the option `name` is a level that the index can both meet and exceed."""
        level = finite_number(name, value)
        if level <= 0:
            raise OptionError(f"{name}: must be above 0, not {level:g}.")
        if level >= self.highest_possible(study):
            raise OptionError(
                f"{name}: {self.words(level, study)} cannot be reached, since a system that is "
                f"always short has {self.highest_possible(study):g}. Choose a lower one."
            )
        return level


class Figure(NamedTuple):
    """A number with its error: a risk, a load or a rating."""

    value: float
    error: float
    """The standard error if simulated, and otherwise a bound on the error from rounding to a grid.
    """

    def is_within(self, level: float) -> bool:
        """Whether the value is at most `level`, but for rounding."""
        return self.value <= level * (1 + ROUNDING)


class AssessedRisk(NamedTuple):
    """A risk and, if it is simulated, its value in each year, so that two risks can be paired."""

    risk: Figure
    yearly: Floats | None = None
    strata: Ints | None = None
    """The stratum of each year, if the years are stratified."""

    @classmethod
    def of(cls, yearly: Floats, strata: Ints | None) -> "AssessedRisk":
        return cls(Figure(float(yearly.mean()), standard_error(yearly, strata)), yearly, strata)


def exact_risk(result: xr.Dataset, measure: Measure) -> Figure:
    """A measure's value and error bound, read from the result of the analytical method."""
    index, area = measure.index, measure.area
    own, name = (result, index) if area is None else (result.sel(area=area), f"area_{index}")
    return Figure(float(own[name]), float(own.get(f"{name}_error_bound", 0.0)))


def held_measure(study: Study, options: Mapping[str, Any]) -> Measure:
    """The measure that the options `index` and `risk_area` choose, checked against the study."""
    variants.check_area(study, options["risk_area"])
    index = offered_indices(study)[0] if options["index"] is None else options["index"]
    if index not in _INDICES:
        raise OptionError(f"index: cannot be {index!r}. Choose from: {', '.join(_INDICES)}.")
    check_offered(study, index)
    return Measure(index, options["risk_area"])


def offered_indices(study: Study) -> Sequence[str]:
    """The indices that can be held for this study, the default first. A load curve has few."""
    if curve := study.loads[0].curve:
        return ("lole_daily_peak",) if curve.is_daily else ("lole", "eens")
    return _INDICES


def check_offered(study: Study, index: str) -> None:
    """Refuse an index that the study cannot give because its load is a curve."""
    offered = offered_indices(study)
    if study.loads[0].curve and Measure(index).tallied.index not in offered:
        raise InputError(
            f"The load is a curve, which gives no {index}. Use {' or '.join(offered)}, or give "
            "the load as a profile."
        )
