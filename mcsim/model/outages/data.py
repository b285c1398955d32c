"""Outage data as users give it, and how it is checked and turned into an `OutageProcess`."""

import math
from decimal import Decimal
from functools import lru_cache
from typing import Any, NamedTuple, Self, cast

import numpy as np
from pydantic import model_validator

from mcsim.model.base.model import Model, remembered
from mcsim.model.base.quantities import HOURS_PER_YEAR, Hours, NonNegative, PerYear, optional
from mcsim.model.outages.curves import NameOrCurve, curve_of
from mcsim.model.outages.process import (
    GivenChain,
    OutageProcess,
    RateChain,
    cached_with,
    long_run_chance,
)
from mcsim.model.series import OutageRate, Series, Share, values_of

HOW_TO_GIVE_OUTAGES = (
    "Give two of mttf, mttr and forced_outage_rate, or failure_rate and repair_rate; "
    "forced_outage_rate = 0 means that it never fails"
)


class _ProcessOutsideStudy:
    """A placeholder for a process that cannot be made without a study's temperature or step.

    It tells that there are two states and that their chances vary. Asking for more is an error, so
    that no figure can silently rest on it.
    """

    shares, rates, is_fixed, is_stationary = np.array([1.0, 0.0]), None, False, False

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"{name} of a varying outage rate needs Study.process_of")


class Outages(Model):
    """The two-state outage keys, which every part that can fail inherits.

    Times are in hours, and rates are per year of 8760 hours. The data can be given in several ways,
    and values that say the same thing twice must agree to within their rounding.
    """

    mttf: Hours[NonNegative] | None = optional("Mean time to failure, in hours.")
    mttr: Hours[NonNegative] | None = optional("Mean time to repair, in hours.")
    forced_outage_rate: OutageRate | None = optional(
        "The chance of being out, as a fraction. 0 never fails. A number or a series."
    )
    failure_rate: PerYear[NonNegative] | None = optional(
        "Failures per year of 8760 hours, in place of mttf."
    )
    repair_rate: PerYear[NonNegative] | None = optional(
        "Repairs per year of 8760 hours, in place of mttr."
    )
    failure_probability: Share | None = optional(
        "The chance of failing in a step, as a fraction. With repair_probability, it replaces all "
        "other outage data. A number or a series."
    )
    repair_probability: Share | None = optional(
        "The chance of being repaired in a step, as a fraction. A number or a series."
    )
    outage_curve: NameOrCurve | None = optional(
        'The forced outage rate at each temperature: a name such as "combined_cycle", or a curve '
        "of your own."
    )

    @property
    def has_outage_data(self) -> bool:
        return any(getattr(self, key) is not None for key in Outages.model_fields)

    @property
    @remembered
    def process(self) -> OutageProcess:
        """The process that the outage data describes. Without data, the part never fails.

        For an outage rate that varies, this is only a placeholder that knows the states.
        `Study.process_of` gives the whole process.
        """
        if self.failure_probability is not None or self.repair_probability is not None:
            return self._per_step_process()
        stated = self.forced_outage_rate
        if self.outage_curve is not None or isinstance(stated, Series):
            return self._varying_process()
        up = _mean_time(self.mttf, self.failure_rate, "mttf", "failure_rate")
        down = _mean_time(self.mttr, self.repair_rate, "mttr", "repair_rate")
        if up is not None and down is not None and not (stated == 0 and down.hours == 0):
            return OutageProcess.two_state(_unavailability(up, down, stated), down.hours)
        if stated is None:
            if self.has_outage_data and self.failure_rate != 0:
                raise ValueError(f"the outage data is incomplete. {HOW_TO_GIVE_OUTAGES}")
            return OutageProcess.fixed(1.0)
        if stated in (0, 1):
            return OutageProcess.fixed(1.0 - stated)
        mttr = down.hours if down else up.hours * stated / (1 - stated) if up else None
        if mttr in (0, math.inf):
            raise ValueError(
                f"forced_outage_rate is {stated:g}, so the times and rates must be above 0"
            )
        return OutageProcess.two_state(stated, mttr)

    def process_in(self, temperature: float | Series | None, step_hours: float) -> OutageProcess:
        """Return the whole process, at a study's temperature and with its length of step.

        Parts with the same varying outage rate get the very same object, so that its arrays are
        made and stored once.
        """
        process, given = self.process, self.forced_outage_rate
        if not isinstance(process, _ProcessOutsideStudy):
            return process
        if self.outage_curve is None:
            assert isinstance(given, Series)
            series, rates = given, given.values
        else:
            assert temperature is not None
            curve = curve_of(self.outage_curve)
            series = temperature if isinstance(temperature, Series) else Series([temperature])
            rates = cached_with(series, self.outage_curve, lambda: curve.at(series.values))
        mttr = self.repair_hours

        def derive() -> OutageProcess:
            first = float(rates[0, 0])
            if 0 < first < 1 and (rates == first).all():
                return OutageProcess.two_state(first, mttr)
            return OutageProcess.of_chain(RateChain(rates, mttr and mttr / step_hours), first)

        return cached_with(series, (self.outage_curve, mttr, step_hours), derive)

    @property
    def repair_hours(self) -> float | None:
        """The mean time to repair as `mttr` or `repair_rate` states it, or None if neither does."""
        down = _mean_time(self.mttr, self.repair_rate, "mttr", "repair_rate")
        return down.hours if down else None

    def _varying_process(self) -> OutageProcess:
        """Check a forced outage rate that is a series or a curve, and return its placeholder.

        If the rate turns out to be constant, the result is an ordinary process.
        """
        given, what = self.forced_outage_rate, "a forced_outage_rate series"
        if self.outage_curve is None:
            assert isinstance(given, Series)
            rates = given.values
            least, most = cached_with(given, "range", lambda: (rates.min(), rates.max()))
        elif given is not None:
            raise ValueError("outage_curve gives the forced_outage_rate. Remove one of them")
        else:
            points, what = curve_of(self.outage_curve).forced_outage_rate, "outage_curve"
            least, most = min(points), max(points)
        for key in ("mttf", "failure_rate"):
            if getattr(self, key) is not None:
                raise ValueError(f"{what} sets how often it fails. Remove {key}, and give mttr")
        if least == most and most in (0, 1):
            return OutageProcess.fixed(1.0 - most)
        if (mttr := self.repair_hours) in (0, math.inf):
            raise ValueError(f"with {what}, mttr or repair_rate must be above 0")
        if least == most:
            return OutageProcess.two_state(float(most), mttr)
        return cast(OutageProcess, _ProcessOutsideStudy())

    def _per_step_process(self) -> OutageProcess:
        """Check `failure_probability` and `repair_probability`, and return their process."""
        failure, repair = self.failure_probability, self.repair_probability
        given = [key for key in Outages.model_fields if getattr(self, key) is not None]
        if failure is None or repair is None or len(given) > 2:
            raise ValueError(
                "give failure_probability and repair_probability together, and no other outage data"
            )
        fails, repairs = values_of(failure), values_of(repair)
        if not fails.any():
            return OutageProcess.fixed(1.0)
        down = long_run_chance(fails[0, 0], repairs[0, 0])
        return OutageProcess.of_chain(GivenChain(failure, repair), down)

    @model_validator(mode="after")
    def _check_outages(self) -> Self:
        self._checked_process()
        return self

    def _checked_process(self) -> OutageProcess:
        """Return `process`, or raise if the data is contradictory or makes it overflow."""
        with np.errstate(all="ignore"):
            process = self.process
        if process.is_stationary and not all(
            np.isfinite(x).all() for x in (process.probabilities, process.rates) if x is not None
        ):
            raise ValueError("its times or rates are too extreme to compute with. Correct them")
        return process


@lru_cache(maxsize=4096)
def _rounding_error(value: float, least_decimals: int = 0) -> float:
    """Return half a unit in the last digit of `value`, taken to have at least `least_decimals`."""
    exponent = int(Decimal(repr(float(value))).normalize().as_tuple().exponent)
    return max(0.5 * 10.0 ** min(exponent, -least_decimals), 1e-9 * value)


class _Time(NamedTuple):
    """A mean time to failure or to repair, with the error that rounding may have left in it."""

    hours: float
    relative_error: float


def _mean_time(hours: float | None, rate: float | None, key: str, rate_key: str) -> _Time | None:
    """Return the mean time that `hours` or a yearly `rate` gives. If both do, they must agree.

    `key` and `rate_key` are their names, for the message.
    """
    given = None if hours is None else _Time(hours, _relative_rounding(hours))
    if rate is None:
        return given
    implied = _Time(HOURS_PER_YEAR / rate if rate else math.inf, _relative_rounding(rate))
    slack = implied.relative_error + (given.relative_error if given else 0.0)
    if given and not math.isclose(given.hours, implied.hours, rel_tol=slack):
        raise ValueError(
            f"{key} is {hours:g} h, but {rate_key} of {rate:g} a year gives {implied.hours:.6g} h. "
            "Correct or remove one of them"
        )
    return given or implied


def _relative_rounding(value: float) -> float:
    # Without the cap, a round number such as 2 would agree with anything from 1.5 to 2.5.
    return min(_rounding_error(value) / value, 0.01) if value else 0.0


def _unavailability(up: _Time, down: _Time, stated: float | None) -> float:
    """Return mttr / (mttf + mttr), and check that any `stated` outage rate agrees with it."""
    if up.hours == 0 or (up.hours == down.hours == math.inf):
        raise ValueError(
            "mttf must be above 0, and the two rates cannot both be 0. "
            "For something that never fails, write forced_outage_rate = 0"
        )
    if down.hours == 0:
        raise ValueError("mttr must be above 0. If it never fails, write forced_outage_rate = 0")
    implied = 1 / (1 + up.hours / down.hours)
    if stated is not None:
        slack = _rounding_error(stated, 3) if stated else 0.0
        if abs(implied - stated) > slack + implied * (up.relative_error + down.relative_error):
            raise ValueError(
                f"forced_outage_rate is {stated:g}, but the times or rates give {implied:.4g}. "
                "Correct or remove one of the three values"
            )
    return implied
