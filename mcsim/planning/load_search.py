"""Finds the most load that keeps a risk within a level, and how well that load is known.

Risk rises with load in steps, so the answer is the upper end of any flat stretch. Loads are
whole numbers of a small step. A search ends when it has two neighbours on either side of the
level, and never because two risks are close.
"""

import contextlib
import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from mcsim.errors import InputError
from mcsim.model.series import Floats
from mcsim.planning.family import Family
from mcsim.planning.measures import Measure
from mcsim.planning.risk import FEWEST_LOSS_YEARS, AssessedRisk, Risk, RiskMethod
from mcsim.results.dataset import add_variables
from mcsim.results.figures import Z_95, standard_error

_ROUNDING = 1e-11  # risks this close, as a share, differ only by the order of their sums
_MARGIN_PRECISION = 0.04
_EXACT_DIGITS = 9
_PILOT_ERRORS = 2.0  # a pilot starts the search so many of its standard errors above the level
_PILOT_PRECISION = 1.3  # as the ratio of two risks
_LOSS_YEARS_TO_DRAW = 60
_YEARS_TO_AIM = 1_000


class Unreachable(InputError):
    """The risk is on one side of the level at every load."""

    def __init__(self, message: str, *, too_risky: bool = False) -> None:
        super().__init__(message)
        self.too_risky = too_risky


class Crossing(NamedTuple):
    """Where a curve meets a level, in steps of load."""

    place: int
    errors: Floats
    """Two rows, for an error downwards and upwards. If simulated, each has every year's part in
    the error, so that two crossings can be paired. Otherwise each has a bound."""
    loss_years: int = 0


class LoadEstimate(NamedTuple):
    value: float
    error: float
    margin: float = 0.0
    """Half the width of the 95 % interval, if simulated."""


class RiskCurve:
    """A family's risk at `load(place)`, for whole numbers from `span[0]` to `span[1]`.

    `stride` is the first step of a search that has yet to pass the level. `years` makes it a
    pilot, which uses only so many.
    """

    def __init__(
        self,
        family: Family,
        measure: Measure,
        load: Callable[[float], float],
        span: tuple[int, int],
        stride: int,
        years: int | None = None,
    ) -> None:
        self.family, self.measure, self.load, self.span = family, measure, load, span
        self.stride, self._years, self._method = max(stride, 1), years, family.method
        self._risks: dict[int, Risk] = {}
        self._present: AssessedRisk | None = None

    def risk(self, place: int) -> Risk:
        if place not in self._risks:
            self._risks[place] = self._trial(place, self._years).risk
        return self._risks[place]

    def present(self) -> AssessedRisk:
        """The risk at place 0, as a level for a search."""
        if self._method.simulated and not self._risks:
            self.risk(self.stride // 8 + 1)  # spares the search a second run of all years
        found = self.family.assess(self.measure, self.load(0))
        if found.yearly is not None:
            self._check_loss_years(found.risk.value, found.yearly)
        self._present = found
        return found

    def crossing(self, level: AssessedRisk, start: int = 0) -> Crossing:
        """`level` is a target, or a measured risk whose own error then counts."""
        value, start = level.risk.value, min(max(start, self.span[0]), self.span[1])
        if not self._method.simulated:
            self.risk(start)
            place, _ = self._bracket(value)
            return Crossing(place, self._bounds(place, level.risk))
        if level is self._present:  # the crossing is then at 0, or just above
            self.risk(0)
            self.risk(1)
        elif self._known(value)[1] is None:
            self._start_above(value, start)
        place, misses, value = self._checked_place(value)
        sides = np.array([self._trial(place + side).yearly for side in (0, 1)]) + misses
        sampled = AssessedRisk.of(sides[0]).risk
        with_unseen = partial(self.family.with_unseen, self.measure, self.load(place))
        if np.count_nonzero(sides[0]) < FEWEST_LOSS_YEARS:  # so that a refusal names their cause
            with_unseen(Risk(sampled.value, sampled.error / FEWEST_LOSS_YEARS))
        loss_years = self._check_loss_years(
            level.risk.value, sides[1] if level.yearly is None else level.yearly
        )
        differences = sides - (0.0 if level.yearly is None else level.yearly)
        widened = with_unseen(sampled, limit=value)
        if sampled.error:
            differences *= widened.error / sampled.error
        for row, sign in zip(differences, (-1, 1), strict=True):
            row *= self._load_per_risk(place, value, sign * Z_95 * standard_error(row))
        return Crossing(place, differences, loss_years)

    def aim(self, level: float | None, start: int = 0) -> None:
        """Fit any weighted sampling to a level, or to the present risk. It comes first of all."""
        if self._method.needs_aim:
            stages = self._method.stages
            pilot = self.pilot(next((n for n in stages if n >= _YEARS_TO_AIM), stages[-1]))
            with contextlib.suppress(Unreachable):
                start = start if level is None else pilot.roughly_above(level, start)
            self.family.aim(self.load(start))

    def pilot(self, years: int | None = None) -> "RiskCurve":
        years = years or self._method.pilot_years
        return RiskCurve(self.family, self.measure, self.load, self.span, self.stride, years)

    def roughly_above(self, level: float, start: int, errors: float = 0.0) -> int:
        """A place whose risk is a little above the level, by `errors` standard errors."""
        self.risk(start)
        while True:
            below, above = self._around(level, -errors)
            close = self.risk(above).value <= _PILOT_PRECISION * self.risk(below).value
            if close or above - below <= 1:
                return above
            self.risk((below + above) // 2)

    def drawn(self, places: list[int], anchor: int) -> list[Risk]:
        """Risks for a plot. Far above the level most years are short, so the curve's shape is
        taken from the first years alone, and scaled to the risk of all years at `anchor`."""
        whole = self._trial(anchor)
        if whole.yearly is None:
            return list(map(self.risk, places))
        yearly, stages = whole.yearly, self._method.stages
        enough = (n for n in stages if np.count_nonzero(yearly[:n]) >= _LOSS_YEARS_TO_DRAW)
        years, risks = next(enough, stages[-1]), []
        for place in sorted(places, reverse=True):
            found = self._trial(place, years)
            if years < stages[-1] and found.yearly is not None:
                ratio = found.risk.value / yearly[:years].mean()
                scatter = standard_error(found.yearly - ratio * yearly[:years])
                error = math.hypot(scatter, ratio * whole.risk.error)
                found = AssessedRisk(Risk(ratio * whole.risk.value, error))
            risks.append(found.risk)
        return risks[::-1]

    def _trial(self, place: int, years: int | None = None) -> AssessedRisk:
        return self.family.trial(self.measure, self.load(place), years=years)

    def _check_loss_years(self, level: float, yearly: Floats) -> int:
        if (count := int(np.count_nonzero(yearly))) < FEWEST_LOSS_YEARS:
            raise self._method.too_rare(self.measure, level, count)
        return count

    def _checked_place(self, level: float) -> tuple[int, Floats, float]:
        """The crossing once wrong inferences are allowed for, those, and the level less them."""
        aim, is_first = level, True
        while True:
            place, _ = self._bracket(aim)
            misses = self.family.misses(self.measure, self.load(place))
            corrected = max(level - misses.mean(), 0.0)
            if corrected == aim or (not is_first and self._excess(place, corrected, 0) < 0):
                return place, misses, aim
            aim, is_first = corrected, False

    def _start_above(self, level: float, start: int) -> None:
        """Each step upwards simulates every year, and a step downwards only those that were short.
        So the search starts where a pilot finds the risk to be a little too high."""
        if self._method.pilot_years < self._method.years:
            pilot = self.pilot()
            with contextlib.suppress(Unreachable):  # all the years must judge that
                start = pilot.roughly_above(level, start, _PILOT_ERRORS)
                self.stride = max(start - pilot._around(level)[0], 1)
        self.risk(start)

    def _load_per_risk(self, place: int, level: float, change: float) -> float:
        """The inverse slope over the risk's own 95 % interval (Woodruff's method for quantiles).
        Unlike a slope over a fixed width, it holds on a curve with coarse steps."""
        if abs(change) <= _ROUNDING * level:
            return 0.0
        here = self.risk(place).value
        if not self.measure.has_steps and (rise := self.risk(place + 1).value - here) > 0:
            # A smooth curve needs one chord of about that length, and may have one already.
            chords = [
                p for p, risk in self._risks.items() if 0.5 < (risk.value - here) / change < 3
            ]
            tangent = place + int(math.copysign(math.ceil(abs(change) / rise), change))
            end = min(chords, key=lambda p: abs(p - tangent), default=tangent)
            if self.span[0] <= end <= self.span[1] and (rise := self.risk(end).value - here):
                return abs((end - place) / rise)
        below, above = self._bracket(max(level + change, 0.0), origin=place)
        return abs(((below + above - 1) / 2 - place) / change)

    def _bounds(self, place: int, level: Risk) -> Floats:
        """The true crossing lies between those of the highest and the lowest possible risks."""
        bounds = np.zeros((2, 1))
        if level.error or self.risk(place).error or self.risk(place + 1).error:
            for side, sign in enumerate((1, -1)):
                try:
                    ends = self._bracket(max(level.value - sign * level.error, 0), sign, place)
                    bounds[side] = abs(ends[side] - place)
                except Unreachable:
                    bounds[side] = math.inf
        return bounds

    def _bracket(self, level: float, bias: int = 0, origin: int | None = None) -> tuple[int, int]:
        """A place within the level and a higher one beyond it, with `bias` times each error added.

        They are neighbours, or, given an `origin`, close compared with their distance from it.
        """
        from scipy.optimize import brentq

        interpolated = False
        while True:
            below, above = self._around(level, bias)
            distance = 0 if origin is None else min(abs(below - origin), abs(above - origin))
            if above - below <= max(1, _MARGIN_PRECISION * distance):
                return below, above
            if interpolated:
                self.risk((below + above) // 2)
                continue
            interpolated, zero = True, origin or 0
            brentq(
                lambda offset, zero=zero: self._excess(round(zero + offset), level, bias),
                below - zero,
                above - zero,
                xtol=1,
                rtol=1e-15 if origin is None else _MARGIN_PRECISION,
                disp=False,
            )

    def _excess(self, place: int, level: float, bias: float) -> float:
        """Near the level this follows the logarithm of the risk, which is nearly straight."""
        value, error = self.risk(place)
        value = max(value + bias * error, 0.0)
        share = (value - level) / (value + level) if value else -1.0
        return share if share > _ROUNDING else min(share, -_ROUNDING)

    def _known(self, level: float, bias: float = 0) -> tuple[int | None, int | None]:
        beyond = (place for place in self._risks if self._excess(place, level, bias) > 0)
        above = min(beyond, default=None)
        lower = (place for place in self._risks if above is None or place < above)
        return max(lower, default=None), above

    def _around(self, level: float, bias: float = 0) -> tuple[int, int]:
        """The nearest places on either side of the level, found by doubling strides if need be."""
        stride = self.stride
        while True:
            below, above = self._known(level, bias)
            if below is not None and above is not None:
                return below, above
            self._go_beyond(upwards=above is None, stride=stride)
            stride *= 2

    def _go_beyond(self, *, upwards: bool, stride: int) -> None:
        last = max(self._risks) if upwards else min(self._risks)
        if last >= self.span[1] if upwards else last <= self.span[0]:
            raise Unreachable("No load gives this risk. Choose another.", too_risky=not upwards)
        self.risk(min(last + stride, self.span[1]) if upwards else max(last - stride, self.span[0]))


def estimate(
    method: RiskMethod, load: Callable[[float], float], one: Crossing, less: Crossing | None = None
) -> LoadEstimate:
    """One crossing, or its distance from another. `load` turns steps into power."""
    value = load(one.place - (less.place if less else 0))
    if not method.simulated:
        bounds = one.errors + (less.errors[::-1] if less else 0.0)
        return LoadEstimate(value, load(float(bounds.max())))
    paired = one.errors - (less.errors if less else 0.0)
    errors = [round(standard_error(row), 9) for row in paired]  # in steps, less rounding noise
    # One step more, since each crossing lies somewhere between two.
    return LoadEstimate(value, load(sum(errors) / 2), load(Z_95 * max(errors) + 1))


def add_estimate(
    result: xr.Dataset, method: RiskMethod, name: str, found: LoadEstimate, meaning: str
) -> None:
    method.add(result, **{name: (found[:2], meaning, "{power}")})
    for end, sign in (("lower", -1), ("upper", 1)) if method.simulated else ():
        power = found.value + sign * found.margin
        power = 0.0 if abs(power) < 1e-8 * found.margin else power  # rounding noise
        limit = (power, f"{end} end of its 95 % interval", "{power}")
        add_variables(result, method.study, **{f"{name}_{end}": limit})


def places_per_power(method: RiskMethod, size: float, finer: int = 0) -> float:
    """A power of ten, so that round answers come out exactly. It is well within the error."""
    digits = 1 + finer + math.ceil(math.log10(method.years) / 2)
    return 10.0 ** ((digits if method.simulated else _EXACT_DIGITS) - math.floor(math.log10(size)))


def curve_places(method: RiskMethod, lowest: int, highest: int) -> list[int]:
    """Where to draw a curve. Fewer points if each needs a simulation or new tables."""
    points = 5 if method.simulated else 11 if method.study.areas else 21
    return sorted({round(place) for place in np.linspace(lowest, highest, points)})
