"""Finds the most load at which a risk stays within a level, and how well that load is known.

The search works on a grid of loads. A *load step* is a whole number that counts the grid's equal
intervals, and has nothing to do with a study's steps of time. The *level* is the risk to be held,
and the *crossing* is the last load step whose risk is within it.

The search strides out, doubling its stride, until it has a load on either side of the level. It
then narrows that bracket until its ends are neighbours. It never stops because two risks are
close: an index that counts hours or days has flat stretches, and the answer is the upper end of
one. Every load is simulated with the same outages, so a simulated curve is as fixed as an exact
one, and the same search serves both.

The error of a simulated crossing is the error of the risk there, divided by the curve's slope.
That of an analytical crossing comes from searching again with the risks at their error bounds.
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
from mcsim.planning.measures import ROUNDING, AssessedRisk, Figure, Measure
from mcsim.planning.risk.family import Family
from mcsim.planning.risk.methods import FEWEST_LOSS_YEARS, RiskMethod
from mcsim.results.dataset import add_variables
from mcsim.results.figures import Z_95
from mcsim.results.strata import standard_error

_CHORD_PRECISION = 0.04  # a load that only serves to measure a slope is found to this share
_EXACT_DIGITS = 9  # the significant digits to which an analytical search finds a load
_PILOT_ERRORS = 2.0  # a pilot starts the search so many of its standard errors above the level
_PILOT_PRECISION = 1.3  # a pilot ends when the risks on either side are within this ratio
_LOSS_YEARS_TO_PLOT = 60
_YEARS_TO_FIT_SAMPLING, _LOSS_YEARS_TO_FIT_SAMPLING = 1_000, 8  # either suffices to find the load


class Unreachable(InputError):
    """The risk is on one side of the level at every load: above it if `too_risky`, or below."""

    def __init__(self, message: str, *, too_risky: bool = False) -> None:
        super().__init__(message)
        self.too_risky = too_risky


class Crossing(NamedTuple):
    """Where a risk curve meets a level."""

    load_step: int
    """The last load step whose risk is within the level."""
    errors: Floats
    """Two rows in load steps, for an error downwards and upwards. If simulated, a row holds each
    year's part in the error, so that two crossings can be paired. Otherwise it holds one bound."""
    loss_years: int = 0
    """How many simulated years have a shortfall at the level."""


class LoadEstimate(NamedTuple):
    """A load that a search has found, in the study's unit of power."""

    figure: Figure
    half_width: float = 0.0
    """Half the width of the 95 % interval, or 0 if the load is analytical."""


class _Bracket(NamedTuple):
    """Two load steps: the risk is within a level at `below`, and beyond it at `above`."""

    below: int
    above: int


class _Corrected(NamedTuple):
    """A simulated crossing that allows for the years whose risk was wrongly inferred."""

    load_step: int
    correction: Floats
    """What to add to each year's inferred risk at that load."""
    inferred_level: float
    """The level that the inferred risks cross there: the true level less the mean correction."""


class RiskCurve:
    """One measure of a family's risk against its load, computed only where a search asks for it.

    `load` turns a load step into the family's load, and `span` holds the lowest and highest load
    steps that may be tried. `stride` is the first move of a search that has yet to pass the level.
    With `years` the curve is a *pilot*: a cheap, rough copy that uses only so many years.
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
        self._risks: dict[int, Figure] = {}  # at each load step that has been tried
        self._present: AssessedRisk | None = None

    def risk(self, load_step: int) -> Figure:
        """The risk that steers the search. The load step then counts as tried."""
        if load_step not in self._risks:
            self._risks[load_step] = self._trial(load_step, self._years).risk
        return self._risks[load_step]

    def present(self) -> AssessedRisk:
        """The risk at load step 0, for a search that is to hold the system's present risk."""
        if self._method.simulated and not self._risks:
            # Years are inferred from a higher load, so this spares a second run of all years.
            self.risk(self.stride // 8 + 1)
        found = self.family.assess(self.measure, self.load(0))
        if found.yearly is not None:
            self._check_loss_years(found.risk.value, found.yearly)
        self._present = found
        return found

    def crossing(self, level: AssessedRisk, start: int = 0) -> Crossing:
        """Search for the crossing of `level`, from the load step `start`.

        The level is a target, or a measured risk whose own error then counts. By simulation, the
        error starts from each year's risk less its part in the level, on either side of the
        crossing. Those differences are widened for any cause that was drawn too seldom, and the
        curve's slope turns them from risk into load steps.
        """
        value, start = level.risk.value, min(max(start, self.span[0]), self.span[1])
        if not self._method.simulated:
            self.risk(start)
            load_step = self._narrow(value).below
            return Crossing(load_step, self._error_bounds(load_step, level.risk))
        if level is self._present:  # the crossing is then at 0, or just above
            self.risk(0)
            self.risk(1)
        elif self._lowest_beyond(value) is None:
            self._start_above(value, start)
        load_step, correction, inferred_level = self._corrected_crossing(value)
        sides = np.array([self._trial(load_step + side).yearly for side in (0, 1)]) + correction
        strata = self._method.source.strata(sides.shape[1])
        sampled = AssessedRisk.of(sides[0], strata).risk
        with_unseen = partial(self.family.with_unseen, self.measure, self.load(load_step))
        if np.count_nonzero(sides[0]) < FEWEST_LOSS_YEARS:  # so that a refusal names their cause
            with_unseen(Figure(sampled.value, sampled.error / FEWEST_LOSS_YEARS))
        loss_years = self._check_loss_years(
            value, sides[1] if level.yearly is None else level.yearly
        )
        differences = sides - (0.0 if level.yearly is None else level.yearly)
        widened = with_unseen(sampled, limit=inferred_level)
        if sampled.error:
            differences *= widened.error / sampled.error
        for row, sign in zip(differences, (-1, 1), strict=True):
            reach = sign * Z_95 * standard_error(row, strata)
            row *= self._inverse_slope(load_step, inferred_level, reach)
        return Crossing(load_step, differences, loss_years)

    def estimate(self, one: Crossing, less: Crossing | None = None) -> LoadEstimate:
        """The load at the crossing `one`, less that at any other crossing `less` on the same grid.

        Simulated errors are paired year by year, so what the two crossings share cancels. The
        standard error is the mean of those downwards and upwards, and the 95 % interval takes the
        worse. Analytical bounds add up.
        """
        value = self.load(one.load_step - (less.load_step if less else 0))
        if not self._method.simulated:
            bounds = one.errors + (less.errors[::-1] if less else 0.0)
            return LoadEstimate(Figure(value, self.load(float(bounds.max()))))
        paired = one.errors - (less.errors if less else 0.0)
        strata = self._method.source.strata(paired.shape[1])
        down, up = (round(standard_error(row, strata), 9) for row in paired)  # no rounding noise
        # The interval is one load step wider, since a true crossing lies somewhere between two.
        half_width = self.load(Z_95 * max(down, up) + 1)
        return LoadEstimate(Figure(value, self.load((down + up) / 2)), half_width)

    def fit_sampling(self, level: float | None, start: int = 0) -> None:
        """Fit any weighted sampling to the load near `level`, or to `start` if there is no level.

        Call it before any risk is asked for, since fitting changes the years that are drawn.
        """
        if not self._method.needs_fitting:
            return
        found = start
        for years in self._method.stages[1:]:
            if level is None:
                break
            pilot, is_enough = self.pilot(years), years >= _YEARS_TO_FIT_SAMPLING
            with contextlib.suppress(Unreachable):
                found = pilot.roughly_above(level, start)
                yearly = pilot._trial(found, years).yearly
                short_years = 0 if yearly is None else int(np.count_nonzero(yearly))
                is_enough |= short_years >= _LOSS_YEARS_TO_FIT_SAMPLING
            if is_enough:
                break
        self.family.fit_sampling(self.load(found))

    def pilot(self, years: int | None = None) -> "RiskCurve":
        """The same curve from the first `years` alone, by default the method's `pilot_years`."""
        years = years or self._method.pilot_years
        return RiskCurve(self.family, self.measure, self.load, self.span, self.stride, years)

    def roughly_above(self, level: float, start: int, standard_errors: float = 0.0) -> int:
        """A load step whose risk is a little above the level, by at least `standard_errors`."""
        self.risk(start)
        while True:
            below, above = self._bracket(level, -standard_errors)
            close = self.risk(above).value <= _PILOT_PRECISION * self.risk(below).value
            if close or above - below <= 1:
                return above
            self.risk((below + above) // 2)

    def risks_to_plot(self, load_steps: list[int], anchor: int) -> list[Figure]:
        """The risks at `load_steps`, which must rise, found just well enough for a plot.

        Far above the level most years are short, and simulating them all would cost more than the
        search did. So the curve takes its shape from the first years alone, and is scaled to meet
        the risk of all years at the load step `anchor`.
        """
        whole = self._trial(anchor)
        if whole.yearly is None:
            return list(map(self.risk, load_steps))
        yearly, stages = whole.yearly, self._method.stages
        least = min(_LOSS_YEARS_TO_PLOT, self._method.trusted_years // 8)
        enough = (n for n in stages if np.count_nonzero(yearly[:n]) >= least)
        years, risks = next(enough, stages[-1]), []
        for load_step in sorted(load_steps, reverse=True):  # lower loads are inferred from higher
            found = self._trial(load_step, years)
            if years < stages[-1] and found.yearly is not None:
                ratio = found.risk.value / yearly[:years].mean()
                scatter = standard_error(found.yearly - ratio * yearly[:years], found.strata)
                error = math.hypot(scatter, ratio * whole.risk.error)
                found = AssessedRisk(Figure(ratio * whole.risk.value, error))
            risks.append(found.risk)
        return risks[::-1]

    def _trial(self, load_step: int, years: int | None = None) -> AssessedRisk:
        return self.family.trial(self.measure, self.load(load_step), years=years)

    def _check_loss_years(self, level: float, yearly: Floats) -> int:
        """Count the years with a shortfall, and raise `TooRare` if an estimate needs more."""
        if (count := int(np.count_nonzero(yearly))) < FEWEST_LOSS_YEARS:
            raise self._method.too_rare(self.measure, level, count)
        return count

    def _corrected_crossing(self, level: float) -> _Corrected:
        """Find a simulated crossing, and correct it for the years that were wrongly inferred.

        The search steers by risks in which most years are not simulated, but inferred from the
        loads on either side. With stores, that is now and then wrong. So at the crossing a sample
        of those years is simulated after all, which shows how far the inferred risk is off. The
        level is moved by as much the other way, and the search is repeated. It ends when the
        correction stays the same, or when a repeated search is within its corrected level.
        """
        searched, is_first = level, True
        while True:
            load_step = self._narrow(searched).below
            correction = self.family.bias_correction(self.measure, self.load(load_step))
            corrected = max(level - correction.mean(), 0.0)
            if corrected == searched or (not is_first and self._excess(load_step, corrected) < 0):
                return _Corrected(load_step, correction, searched)
            searched, is_first = corrected, False

    def _start_above(self, level: float, start: int) -> None:
        """Make the first trial of all years where a pilot finds the risk a little too high.

        A move to a higher load than any so far simulates every year, and a move downwards only the
        years that were short. So it is much cheaper to come to the crossing from above.
        """
        if self._method.pilot_years < self._method.years:
            pilot = self.pilot()
            with contextlib.suppress(Unreachable):  # a pilot has too few years to judge that
                start = pilot.roughly_above(level, start, _PILOT_ERRORS)
                self.stride = max(start - pilot._bracket(level).below, 1)
        self.risk(start)

    def _inverse_slope(self, crossing: int, level: float, change: float) -> float:
        """The load steps per unit of risk, from the crossing to where the risk is `change` more.

        `change` reaches to one end of the risk's own 95 % interval, which is Woodruff's method for
        quantiles. Unlike a slope over a fixed width, this holds on a curve with coarse jumps.
        """
        if abs(change) <= ROUNDING * level:
            return 0.0
        here = self.risk(crossing).value
        if not self.measure.has_jumps and (rise := self.risk(crossing + 1).value - here) > 0:
            # On a smooth curve any chord of about that height will do, and one may be known.
            chord_ends = [
                end for end, risk in self._risks.items() if 0.5 < (risk.value - here) / change < 3
            ]
            by_tangent = crossing + int(math.copysign(math.ceil(abs(change) / rise), change))
            end = min(chord_ends, key=lambda end: abs(end - by_tangent), default=by_tangent)
            if self.span[0] <= end <= self.span[1] and (rise := self.risk(end).value - here):
                return abs((end - crossing) / rise)
        below, above = self._narrow(max(level + change, 0.0), origin=crossing)
        return abs(((below + above - 1) / 2 - crossing) / change)

    def _error_bounds(self, crossing: int, level: Figure) -> Floats:
        """How far below and above an analytical crossing the true one can be, in load steps.

        It lies between the crossings of the highest and the lowest risks that the bounds allow.
        """
        bounds = np.zeros((2, 1))
        if level.error or self.risk(crossing).error or self.risk(crossing + 1).error:
            for side, sign in enumerate((1, -1)):
                try:
                    ends = self._narrow(max(level.value - sign * level.error, 0), sign, crossing)
                    bounds[side] = abs(ends[side] - crossing)
                except Unreachable:
                    bounds[side] = math.inf
        return bounds

    def _narrow(self, level: float, errors_added: int = 0, origin: int | None = None) -> _Bracket:
        """Bracket the level, and narrow the bracket until its ends are neighbours.

        Given an `origin`, the bracket need only be narrow compared with its distance from there.
        Brent's method does most of the work, by the load steps that it tries on its way, so its own
        answer is not used. Bisection closes any gap that is left.
        """
        from scipy.optimize import brentq

        interpolated = False
        while True:
            below, above = self._bracket(level, errors_added)
            distance = 0 if origin is None else min(abs(below - origin), abs(above - origin))
            if above - below <= max(1, _CHORD_PRECISION * distance):
                return _Bracket(below, above)
            if interpolated:
                self.risk((below + above) // 2)
                continue
            interpolated, zero = True, origin or 0
            brentq(
                lambda offset, zero=zero: self._excess(round(zero + offset), level, errors_added),
                below - zero,
                above - zero,
                xtol=1,
                rtol=1e-15 if origin is None else _CHORD_PRECISION,
                disp=False,
            )

    def _excess(self, load_step: int, level: float, errors_added: float = 0) -> float:
        """How far the risk, plus `errors_added` times its error, is above the level: -1 to 1.

        Near the level this follows the logarithm of the risk, which is nearly straight against the
        load. It is never 0: a risk that equals the level is within it, so the search goes on to the
        end of a flat stretch.
        """
        value, error = self.risk(load_step)
        value = max(value + errors_added * error, 0.0)
        share = (value - level) / (value + level) if value else -1.0
        return share if share > ROUNDING else min(share, -ROUNDING)

    def _lowest_beyond(self, level: float, errors_added: float = 0) -> int | None:
        """The lowest load step so far tried whose risk is beyond the level, if there is one."""
        beyond = (tried for tried in self._risks if self._excess(tried, level, errors_added) > 0)
        return min(beyond, default=None)

    def _bracket(self, level: float, errors_added: float = 0) -> _Bracket:
        """The nearest tried load steps on either side of the level.

        While one side has none, the search strides out that way, twice as far each time.
        """
        stride = self.stride
        while True:
            above = self._lowest_beyond(level, errors_added)
            if above is not None and (lower := [tried for tried in self._risks if tried < above]):
                return _Bracket(max(lower), above)
            self._stride_out(upwards=above is None, stride=stride)
            stride *= 2

    def _stride_out(self, *, upwards: bool, stride: int) -> None:
        """Try a load step past all that have been tried, or raise if the span is used up."""
        last = max(self._risks) if upwards else min(self._risks)
        if last >= self.span[1] if upwards else last <= self.span[0]:
            raise Unreachable("No load gives this risk. Choose another.", too_risky=not upwards)
        self.risk(min(last + stride, self.span[1]) if upwards else max(last - stride, self.span[0]))


def add_estimate(
    result: xr.Dataset, method: RiskMethod, name: str, found: LoadEstimate, meaning: str
) -> None:
    """Add a load to `result` as `name`, with its error and, if simulated, its 95 % interval."""
    method.add(result, **{name: (found.figure, meaning, "{power}")})
    for end, sign in (("lower", -1), ("upper", 1)) if method.simulated else ():
        power = found.figure.value + sign * found.half_width
        power = 0.0 if abs(power) < 1e-8 * found.half_width else power  # rounding noise
        limit = (power, f"{end} end of its 95 % interval", "{power}")
        add_variables(result, method.study, **{f"{name}_{end}": limit})


def load_steps_per_power(method: RiskMethod, size: float, finer: int = 0) -> float:
    """How many load steps make one unit of power, in a system of about `size`.

    It is a power of ten, so that round answers come out exactly. By simulation it grows with the
    root of the years, which keeps a load step well within the standard error. `finer` adds digits.
    """
    digits = 1 + finer + math.ceil(math.log10(method.total_years) / 2)
    return 10.0 ** ((digits if method.simulated else _EXACT_DIGITS) - math.floor(math.log10(size)))


def load_steps_to_plot(method: RiskMethod, lowest: int, highest: int) -> list[int]:
    """Evenly spaced load steps for a plot: fewer if each needs a simulation or new tables."""
    points = 5 if method.simulated else 11 if method.study.areas else 21
    return sorted({round(load_step) for load_step in np.linspace(lowest, highest, points)})
