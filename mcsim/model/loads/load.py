"""The load of a system or of one area.

A `Load` has a shape, which is given in one of three ways: as a series, as weekly, daily and hourly
percentages of a peak, or as a curve without chronology. The forecast may be wrong by one of seven
errors. Methods that take `deviations` give the load when the forecast is off by so many standard
deviations.
"""

from functools import lru_cache
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from mcsim.errors import InputError
from mcsim.model.base.model import Model
from mcsim.model.base.quantities import (
    AsFraction,
    AsPercent,
    Count,
    Days,
    NonNegative,
    Number,
    Percent,
    Power,
    Unitless,
    Weeks,
    optional,
)
from mcsim.model.loads import load_curves, rts_shape
from mcsim.model.series import Floats, Series, checked_series

# The seven forecast errors, in standard deviations, and their customary three-digit probabilities.
FORECAST_ERRORS = (-3.0, -2.0, -1.0, 0.0, 1.0, 2.0, 3.0)
FORECAST_ERROR_CHANCES = (0.006, 0.061, 0.242, 0.382, 0.242, 0.061, 0.006)

_CURVE_KEYS = ("daily_peaks", "daily_peak_curve", "duration_steps", "duration_curve")


class DayShape(Model):
    """The 24 hours of a day, in percent of its peak. `weeks` and `days` (from 1) default to all."""

    percent: tuple[Percent, ...] = Field(
        description="The load in each of the 24 hours, in percent of the day's peak."
    )
    weeks: Weeks[tuple[Count, ...]] | None = optional(
        "The weeks that it applies to, from 1. All, if absent."
    )
    days: Days[tuple[Annotated[Count, Field(le=7)], ...]] | None = optional(
        "The days of the week that it applies to, from 1 to 7. All, if absent."
    )

    @model_validator(mode="after")
    def _check_length(self) -> Self:
        if len(self.percent) != 24:
            raise ValueError(f"has {len(self.percent)} percentages. Give 24, one for each hour")
        return self


def _profile(value: Any) -> Literal["rts"] | Series:
    if not isinstance(value, str):
        return checked_series(value, lambda load: load >= 0, "at least 0")
    if value.strip().casefold() != "rts":
        raise ValueError(f'must be "rts", a list of values or {{ file = "..." }}, not {value!r}')
    return "rts"


def _day_shapes(value: Any) -> Any:
    """Take a plain list of percentages as one `DayShape` that applies to every day."""
    is_flat = isinstance(value, list | tuple) and value and isinstance(value[0], int | float)
    return [{"percent": value}] if is_flat else value


class Load(Model):
    """Load in a step = forecast error factor * `scale` * shape + `shift`.

    The shape is `profile`, or `weekly` * `daily` * `hourly` percentages of `peak`. With
    `profile = "rts"`, any of those three that is given replaces the RTS's own. Or it is one
    of the four curves, which have no chronology. `peak` scales a series or a curve.
    """

    profile: Power[Annotated[Literal["rts"] | Series, PlainValidator(_profile)]] | None = optional(
        'The load in each step, in the study\'s power unit. Or "rts", the 8736-hour shape of IEEE '
        "RTS-79."
    )
    peak: Power[NonNegative] | None = optional(
        "The highest load, in the study's power unit. A shape in percent needs it, and a series or "
        "a curve is scaled to it."
    )
    weekly: tuple[Percent, ...] | None = optional("Each week's peak, in percent of the year's.")
    daily: tuple[Percent, ...] | None = optional(
        "The peak of each of the 7 days, in percent of the week's."
    )
    hourly: AsPercent[Annotated[tuple[DayShape, ...], BeforeValidator(_day_shapes)]] | None = (
        optional("Each hour's load, in percent of the day's peak: 24 values, or day shapes.")
    )
    daily_peaks: load_curves.DailyPeaks | None = optional(
        "A curve in which each load is the peak of so many days."
    )
    daily_peak_curve: load_curves.DailyPeakCurve | None = optional(
        "Straight lines between points: the daily peak exceeds load on so many days."
    )
    duration_steps: load_curves.DurationSteps | None = optional(
        "A curve in which each load lasts so many hours."
    )
    duration_curve: load_curves.DurationCurve | None = optional(
        "Straight lines between points: load is exceeded for so many hours."
    )
    uncertainty: AsFraction[Annotated[NonNegative, Field(le=1 / 3)]] = Field(
        default=0.0,
        description="The forecast's standard deviation, as a fraction of the load, up to 1/3.",
    )
    scale: Unitless[NonNegative] = Field(
        default=1.0, description="A factor that multiplies the shape."
    )
    shift: Power[Number] = Field(
        default=0.0, description="Load that is added in every step, in the study's power unit."
    )

    @property
    def chronological(self) -> bool:
        """Whether the load has an order in time, as the simulator needs."""
        return self.curve is None

    @property
    def curve(self) -> load_curves.LoadCurve | None:
        """The curve that gives the load, or None if the load has a chronology."""
        return (
            self.daily_peaks or self.daily_peak_curve or self.duration_steps or self.duration_curve
        )

    @property
    def steps(self) -> int:
        """The number of steps in the horizon. For a curve, it is the hours that are covered."""
        if isinstance(self.profile, Series):
            return self.profile.steps
        if self.curve:
            return round(self.curve.horizon_hours)
        return 7 * 24 * len(self.weekly or rts_shape.WEEKLY)

    def extremes(self, deviations: float = 0.0) -> tuple[float, float]:
        """Return the lowest and the highest load, whether it is a curve or has a chronology."""
        values = self.values(deviations) if self.chronological else self.segments(deviations)[:2]
        return float(np.min(values)), float(np.max(values))

    def segments(self, deviations: float = 0.0) -> load_curves.Segments:
        """Return a load curve as straight segments, after scaling, forecast error and shift."""
        assert self.curve is not None
        to_peak = 1.0 if self.peak is None else self.peak / (max(self.curve.load) or 1.0)
        return self.curve.segments.scaled(to_peak * self._factor(deviations), self.shift)

    def values(self, deviations: float = 0.0) -> Floats:
        """Return the load in each step, shaped (weather years, steps). A curve is refused."""
        if self.curve:
            raise InputError(
                f"This needs the load in time order, and {self._curve_keys()[0]} has no "
                "chronology. Give the load as a profile."
            )
        return self._shape() * self._factor(deviations) + self.shift

    def _factor(self, deviations: float) -> float:
        return self.scale * (1 + deviations * self.uncertainty)

    def _curve_keys(self) -> list[str]:
        return [key for key in _CURVE_KEYS if getattr(self, key)]

    def _shape(self) -> Floats:
        """Return the load in each step, scaled to `peak`, before `scale` and `shift` apply."""
        if isinstance(self.profile, Series):
            values = self.profile.values
            if self.peak is None:
                return values
            return values * (self.peak / (values.max() or 1.0))
        weekly, daily = self.weekly or rts_shape.WEEKLY, self.daily or rts_shape.DAILY
        return _percent_shape(weekly, daily, self.hourly) * (self.peak or 0.0)

    @model_validator(mode="after")
    def _check_shape(self) -> Self:
        parts = {"weekly": self.weekly, "daily": self.daily, "hourly": self.hourly}
        given = [key for key, part in parts.items() if part is not None]
        if self.curve:
            shapes = self._curve_keys() + given + (["profile"] if self.profile else [])
            if len(shapes) > 1:
                raise ValueError(f"{shapes[0]} cannot be combined with {shapes[1]}. Remove one")
            if self.peak and not any(self.curve.load):
                raise ValueError("the curve is all zero, so it cannot be scaled to a peak")
            return self
        if isinstance(self.profile, Series):
            if given:
                raise ValueError(f"{given[0]} cannot be combined with a profile series. Remove one")
            if self.peak and not self.profile.values.any():
                raise ValueError("the profile is all zero, so it cannot be scaled to a peak")
            return self
        if self.profile is None and len(given) < 3:
            raise ValueError(
                "give a profile, or all of the weekly, daily and hourly percentages, "
                f"or one of {', '.join(_CURVE_KEYS)}"
            )
        if self.peak is None:
            raise ValueError("add peak: the shape is in percent of it")
        if self.weekly == ():
            raise ValueError("weekly is empty. Give one percentage for each week")
        if self.daily is not None and len(self.daily) != 7:
            raise ValueError(f"daily has {len(self.daily)} percentages. Give 7, one for each day")
        hours = [percent for shape in self.hourly or () for percent in shape.percent]
        for key, percents in (("weekly", self.weekly), ("daily", self.daily), ("hourly", hours)):
            if percents and 0 < max(percents) <= 1:
                raise ValueError(f"{key} looks like fractions. Give percentages, from 0 to 100")
        self._shape()  # raises unless every day has exactly one hourly shape
        return self


@lru_cache(maxsize=8)
def _percent_shape(
    weekly: tuple[float, ...], daily: tuple[float, ...], hourly: tuple[DayShape, ...] | None
) -> Floats:
    """Multiply out the percentages into each hour's share of the peak, shaped (1, hours).

    Without `hourly`, the days have the shapes of the IEEE RTS.
    """
    weeks = len(weekly)
    shapes: Any = rts_shape.HOURLY
    if hourly is not None:
        shapes = [
            (s.weeks or range(1, weeks + 1), s.days or range(1, 8), s.percent) for s in hourly
        ]
    hours = np.zeros((weeks, 7, 24))
    covered = np.zeros((weeks, 7), dtype=int)
    for in_weeks, on_days, percent in shapes:
        if hourly is not None and max(in_weeks) > weeks:
            raise ValueError(f"hourly names week {max(in_weeks)}, but there are {weeks} weeks")
        days = np.ix_([w - 1 for w in in_weeks if w <= weeks], [d - 1 for d in on_days])
        hours[days] = percent
        covered[days] += 1
    if (covered != 1).any():
        week, day = np.argwhere(covered != 1)[0]
        raise ValueError(
            f"day {day + 1} of week {week + 1} has {covered[week, day]} hourly shapes. "
            "Give every day exactly one"
        )
    shape = np.multiply.outer(weekly, daily)[:, :, None] * hours / 1e6
    return shape.reshape(1, -1)
