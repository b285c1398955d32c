"""Outage data as users give it, and the random process that it describes."""

import math
from dataclasses import dataclass
from decimal import Decimal
from typing import Self

import numpy as np
from pydantic import model_validator

from mcsim.model.base import HOURS_PER_YEAR, Fraction, Model, NonNegative
from mcsim.model.series import Floats, Series, Share, values_of

HOW_TO_GIVE_OUTAGES = (
    "Give two of mttf, mttr and forced_outage_rate, or failure_rate and repair_rate; "
    "forced_outage_rate = 0 means that it never fails"
)


@dataclass(frozen=True, eq=False)
class OutageProcess:
    """A Markov process over shares of full capacity.

    A two-state process is (up, down). One with a single state never changes.
    """

    shares: Floats
    probabilities: Floats
    """Of each state in the long run; at the first step if `per_step` varies."""
    rates: Floats | None = None
    """Transitions per hour, from row to column, with a zero diagonal. None if not known."""
    per_step: tuple[float | Series, float | Series] | None = None
    """Failure and repair probabilities on entering each step, in place of `rates`."""

    @classmethod
    def fixed(cls, share: float) -> Self:
        return cls(np.array([share]), np.ones(1), np.zeros((1, 1)))

    @classmethod
    def two_state(cls, unavailability: float, mttr: float | None) -> Self:
        if unavailability in (0, 1):
            return cls.fixed(1.0 - unavailability)
        availability = 1 - unavailability
        rates = None
        if mttr is not None:
            rates = np.array([[0, unavailability / availability], [1, 0]]) / mttr
        return cls(np.array([1.0, 0.0]), np.array([availability, unavailability]), rates)

    @property
    def is_fixed(self) -> bool:
        return self.shares.size == 1

    @property
    def is_stationary(self) -> bool:
        return self.per_step is None or not any(isinstance(p, Series) for p in self.per_step)

    def probabilities_by_step(self, steps: int) -> Floats:
        """The probability of each state at each step, shaped (steps, states)."""
        if self.per_step is None or self.is_stationary:
            return np.broadcast_to(self.probabilities, (steps, self.shares.size))
        failure, repair = (np.broadcast_to(values_of(p)[0], steps).tolist() for p in self.per_step)
        down = [float(self.probabilities[1])]
        for fails, repairs in zip(failure[1:], repair[1:], strict=True):
            down.append(down[-1] * (1 - repairs) + (1 - down[-1]) * fails)
        return np.column_stack([1 - np.array(down), down])


class Outages(Model):
    """Two-state outage data. Times are in hours, and rates per year of 8760 hours."""

    mttf: NonNegative | None = None
    mttr: NonNegative | None = None
    forced_outage_rate: Fraction | None = None
    failure_rate: NonNegative | None = None
    repair_rate: NonNegative | None = None
    failure_probability: Share | None = None
    repair_probability: Share | None = None

    @property
    def has_outage_data(self) -> bool:
        return any(getattr(self, key) is not None for key in Outages.model_fields)

    @property
    def process(self) -> OutageProcess:
        """The process that the data describes; without data, one that never fails."""
        if self.failure_probability is not None or self.repair_probability is not None:
            return self._per_step_process()
        up = _mean_time(self.mttf, self.failure_rate, "mttf", "failure_rate")
        down = _mean_time(self.mttr, self.repair_rate, "mttr", "repair_rate")
        stated = self.forced_outage_rate
        if up is not None and down is not None and not (stated == 0 and down[0] == 0):
            return OutageProcess.two_state(_unavailability(up, down, stated), down[0])
        if stated is None:
            if self.has_outage_data and self.failure_rate != 0:
                raise ValueError(f"the outage data is incomplete. {HOW_TO_GIVE_OUTAGES}")
            return OutageProcess.fixed(1.0)
        if stated in (0, 1):
            return OutageProcess.fixed(1.0 - stated)
        mttr = down[0] if down else up[0] * stated / (1 - stated) if up else None
        if mttr in (0, math.inf):
            raise ValueError(
                f"forced_outage_rate is {stated:g}, so the times and rates must be above 0"
            )
        return OutageProcess.two_state(stated, mttr)

    def _per_step_process(self) -> OutageProcess:
        failure, repair = self.failure_probability, self.repair_probability
        others = (
            self.mttf,
            self.mttr,
            self.forced_outage_rate,
            self.failure_rate,
            self.repair_rate,
        )
        if failure is None or repair is None or any(value is not None for value in others):
            raise ValueError(
                "give failure_probability and repair_probability together, and no other outage data"
            )
        fails, repairs = values_of(failure), values_of(repair)
        if max(len(fails), len(repairs)) > 1:
            raise ValueError("outage probabilities cannot differ by weather year. Give one series")
        if not fails.any():
            return OutageProcess.fixed(1.0)
        down = fails[0, 0] / (fails[0, 0] + repairs[0, 0]) if fails[0, 0] else 0.0
        return OutageProcess(
            np.array([1.0, 0.0]), np.array([1 - down, down]), per_step=(failure, repair)
        )

    @model_validator(mode="after")
    def _check_outages(self) -> Self:
        self._checked_process()
        return self

    def _checked_process(self) -> OutageProcess:
        with np.errstate(all="ignore"):
            process = self.process
        if not all(
            np.isfinite(x).all() for x in (process.probabilities, process.rates) if x is not None
        ):
            raise ValueError("its times or rates are too extreme to compute with. Correct them")
        return process


def stationary_distribution(rates: Floats) -> Floats:
    """Solve p Q = 0 for an irreducible chain, by the subtraction-free elimination of
    Grassmann, Taksar and Heyman (1985), which keeps small probabilities accurate."""
    reduced = np.array(rates, dtype=float)
    for last in range(len(reduced) - 1, 0, -1):
        reduced[:last, last] /= reduced[last, :last].sum()
        reduced[:last, :last] += np.outer(reduced[:last, last], reduced[last, :last])
    weights = np.ones(len(reduced))
    for state in range(1, len(reduced)):
        weights[state] = weights[:state] @ reduced[:state, state]
    return weights / weights.sum()


def rounding_of(value: float, least_decimals: int = 0) -> float:
    """Half a unit in the last digit that `value` was written with."""
    exponent = int(Decimal(repr(float(value))).normalize().as_tuple().exponent)
    return max(0.5 * 10.0 ** min(exponent, -least_decimals), 1e-9 * value)


_Time = tuple[float, float]  # hours, and the relative error that rounding may have left in them


def _mean_time(hours: float | None, rate: float | None, key: str, rate_key: str) -> _Time | None:
    given = None if hours is None else (hours, _relative_rounding(hours))
    if rate is None:
        return given
    implied = (HOURS_PER_YEAR / rate if rate else math.inf, _relative_rounding(rate))
    if given and not math.isclose(given[0], implied[0], rel_tol=given[1] + implied[1]):
        raise ValueError(
            f"{key} is {hours:g} h, but {rate_key} of {rate:g} a year gives {implied[0]:.6g} h. "
            "Correct or remove one of them"
        )
    return given or implied


def _relative_rounding(value: float) -> float:
    # Capped, or a round number such as 2 would agree with anything from 1.5 to 2.5.
    return min(rounding_of(value) / value, 0.01) if value else 0.0


def _unavailability(up: _Time, down: _Time, stated: float | None) -> float:
    if up[0] == 0 or (up[0] == down[0] == math.inf):
        raise ValueError(
            "mttf must be above 0, and the two rates cannot both be 0. "
            "For something that never fails, write forced_outage_rate = 0"
        )
    if down[0] == 0:
        raise ValueError("mttr must be above 0. If it never fails, write forced_outage_rate = 0")
    implied = 1 / (1 + up[0] / down[0])
    if stated is not None:
        slack = rounding_of(stated, 3) if stated else 0.0
        if abs(implied - stated) > slack + implied * (up[1] + down[1]):
            raise ValueError(
                f"forced_outage_rate is {stated:g}, but the times or rates give {implied:.4g}. "
                "Correct or remove one of the three values"
            )
    return implied
