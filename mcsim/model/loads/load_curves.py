"""Load curves, which say how long each load lasts, but not when.

There are four forms. A curve is either of daily peaks or of hourly loads, and it either has steps
or has straight lines between its points. Each is reduced to `Segments`.
"""

from itertools import pairwise
from typing import ClassVar, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from mcsim.model.base.model import Model
from mcsim.model.base.quantities import Days, Hours, NonNegative, Power
from mcsim.model.series import Floats


class Segments(NamedTuple):
    """A load curve in straight pieces.

    For `duration[i]`, in the curve's hours or days, the load is spread evenly from `low[i]` to
    `high[i]`. The two are equal in a curve with steps.
    """

    low: Floats
    high: Floats
    duration: Floats

    def scaled(self, factor: float, shift: float = 0.0) -> "Segments":
        return Segments(self.low * factor + shift, self.high * factor + shift, self.duration)

    def energy(self) -> float:
        """Return the area under the curve, counting only load above zero."""
        low, high = np.maximum(self.low, 0), np.maximum(self.high, 0)
        width = self.high - self.low
        positive = np.divide(high - low, width, out=np.ones_like(width), where=width > 0)
        return float(positive * (low + high) / 2 @ self.duration)


class LoadCurve(Model):
    """The base class of the four forms of curve. Each adds a field of times, one for each load."""

    load: Power[tuple[NonNegative, ...]] = Field(
        description="The load at each point, in the study's power unit."
    )

    time_key: ClassVar[str]
    """The name of the field that holds the times: "days" or "hours"."""
    is_stepped: ClassVar[bool]
    """True if each time is how long its load lasts, and False if it is how long it is exceeded."""

    @property
    def is_daily(self) -> bool:
        return self.time_key == "days"

    @property
    def horizon_hours(self) -> float:
        return float(self.segments.duration.sum()) * (24 if self.is_daily else 1)

    @property
    def segments(self) -> Segments:
        load, times = np.array(self.load), np.array(getattr(self, self.time_key))
        if self.is_stepped:
            return Segments(load, load, times)
        return Segments(load[1:], load[:-1], np.diff(times))

    @model_validator(mode="after")
    def _check_curve(self) -> Self:
        key, times = self.time_key, getattr(self, self.time_key)
        if len(times) != len(self.load):
            raise ValueError(
                f"load has {len(self.load)} values and {key} has {len(times)}. "
                "Give one of each for every point"
            )
        if not any(times):
            raise ValueError(f"the curve lasts no time. Give {key} above 0")
        if not self.is_stepped:
            if times[0] != 0 or any(later < earlier for earlier, later in pairwise(times)):
                raise ValueError(
                    f"{key} must rise from 0 to the length of the horizon. To say how long each "
                    f"load lasts, use {'daily_peaks' if self.is_daily else 'duration_steps'}"
                )
            if any(later > earlier for earlier, later in pairwise(self.load)):
                raise ValueError("load must fall from the peak. List the highest load first")
        hours = self.horizon_hours
        if abs(hours - round(hours)) > 1e-6 or hours < 0.5:
            raise ValueError(f"the curve lasts {hours:.10g} h. Make that a whole number of hours")
        return self


class DailyPeaks(LoadCurve):
    """Each `load` is the peak of so many `days`."""

    days: Days[tuple[NonNegative, ...]] = Field(
        description="How many days have each load as their peak."
    )
    time_key, is_stepped = "days", True


class DailyPeakCurve(LoadCurve):
    """Straight lines between points: the daily peak exceeds `load` on so many `days`."""

    days: Days[tuple[NonNegative, ...]] = Field(
        description="On how many days each load is exceeded, rising from 0."
    )
    time_key, is_stepped = "days", False


class DurationSteps(LoadCurve):
    """Each `load` lasts so many `hours`."""

    hours: Hours[tuple[NonNegative, ...]] = Field(description="How many hours each load lasts.")
    time_key, is_stepped = "hours", True


class DurationCurve(LoadCurve):
    """Straight lines between points: `load` is exceeded for so many `hours`."""

    hours: Hours[tuple[NonNegative, ...]] = Field(
        description="For how many hours each load is exceeded, rising from 0."
    )
    time_key, is_stepped = "hours", False
