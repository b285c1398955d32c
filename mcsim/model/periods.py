"""The calendar of a horizon, and the periods after which an energy budget is renewed.

In every function, `first` is the date and time at which the first step starts.
"""

from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from mcsim.model.series import Floats, Ints

Period = Literal["day", "week", "month", "year"]
SHORTEST_HOURS = {"day": 24, "week": 168, "month": 28 * 24}


def step_moments(first: Any, steps: int, step_hours: float) -> NDArray[np.datetime64]:
    """Return the date and time at which each step starts, to the second."""
    seconds = np.rint(np.arange(steps) * (3600 * step_hours))
    return np.datetime64(first, "s") + seconds.astype("timedelta64[s]")


def steps_per_day(step_hours: float) -> int:
    """Return the number of steps in a day, or 1 if a step lasts a day or more."""
    return max(1, round(24 / step_hours))


def day_offset(first: Any, step_hours: float) -> int:
    """Return how many whole steps fit between the preceding midnight and `first`."""
    moment = np.datetime64(first, "s")
    seconds = int((moment - moment.astype("datetime64[D]")).astype(np.int64))
    return seconds // round(3600 * step_hours)


def period_starts(period: Period, first: Any, steps: int, step_hours: float) -> Ints:
    """Return the first step of each period. A step belongs to the period in which it starts.

    Days and months follow the calendar, weeks count from the first step, and a year is the horizon.
    """
    if period == "year":
        return np.zeros(1, np.int64)
    if period == "day":
        starts = np.arange(-day_offset(first, step_hours), steps, steps_per_day(step_hours))
        return starts.clip(0).astype(np.int64)
    moments = step_moments(first, steps, step_hours)
    numbers: NDArray[Any] = moments.astype("datetime64[M]")
    if period == "week":
        numbers = (moments - moments[0]) // np.timedelta64(SHORTEST_HOURS[period], "h")
    return np.unique(numbers, return_index=True)[1].astype(np.int64)


def energy_by_period(power: Floats, starts: Ints, steps: int, step_hours: float) -> Floats:
    """Sum a power into the energy of each period, given the steps at which the periods start.

    `power` broadcasts to (weather years, steps). The result has as many rows as `power`, and a
    column for each period.
    """
    if power.shape[1] == 1:
        return power * np.diff(starts, append=steps) * step_hours
    return np.add.reduceat(power, starts, axis=1) * step_hours
