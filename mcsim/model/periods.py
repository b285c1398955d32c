"""The calendar of a horizon, and the periods after which an energy budget is renewed."""

from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from mcsim.model.series import Floats, Ints

Period = Literal["day", "week", "month", "year"]
SHORTEST_HOURS = {"day": 24, "week": 168, "month": 28 * 24}


def step_moments(first: Any, steps: int, step_hours: float) -> NDArray[np.datetime64]:
    """When each step starts, to the second."""
    seconds = np.rint(np.arange(steps) * (3600 * step_hours))
    return np.datetime64(first, "s") + seconds.astype("timedelta64[s]")


def steps_per_day(step_hours: float) -> int:
    """A step of a day or more counts as one such day."""
    return max(1, round(24 / step_hours))


def day_offset(first: Any, step_hours: float) -> int:
    """How many steps of the first calendar day would have started before the moment `first`."""
    moment = np.datetime64(first, "s")
    seconds = int((moment - moment.astype("datetime64[D]")).astype(np.int64))
    return seconds // round(3600 * step_hours)


def period_starts(period: Period, first: Any, steps: int, step_hours: float) -> Ints:
    """The first step of each period. A step belongs to the period in which it starts.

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
    """Of a power that broadcasts to (weather years, steps): shaped (its years, periods)."""
    if power.shape[1] == 1:
        return power * np.diff(starts, append=steps) * step_hours
    return np.add.reduceat(power, starts, axis=1) * step_hours
