"""Works out what each resource of a replayed year could give, and what it lost to which cause."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from mcsim.model import Series, Study, Unit
from mcsim.model.base.model import Resource
from mcsim.model.resources.kinds import kind_of
from mcsim.model.series import Floats, values_of

ROUNDING = 1e-9  # a power that is less than this share of a rating is only rounding
_VARIABLES = {
    "component": ("capacity", "scheduled_capacity"),
    "store": ("storage_power", "storage_scheduled_power"),
}
"""On each dimension of a replay, these variables hold the available and the scheduled power."""


class Availability(NamedTuple):
    """The power of one copy of a resource in each step, before and after each kind of loss."""

    label: str
    resource: Resource
    possible: Floats
    """This is the power that the weather allows."""
    scheduled: Floats
    """This is the possible power, less what is on maintenance."""
    available: Floats
    """This is the scheduled power, less what is on forced outage."""

    @property
    def follows_weather(self) -> bool:
        return not isinstance(self.resource, Unit) or isinstance(self.resource.capacity, Series)


def availabilities(year: xr.Dataset, study: Study, dimension: str) -> Iterator[Availability]:
    """Yields the availability of each entry on the replay's dimension "component" or "store"."""
    if dimension not in year.dims:
        return
    resources = {resource.name: resource for resource in study.resources}
    available, stored = (year.get(name) for name in _VARIABLES[dimension])
    assert available is not None
    for row, label in enumerate(year[dimension].values.tolist()):
        name, _, copy = (label, "", "1") if label in resources else label.rpartition(" #")
        resource, left = resources[name], available.values[row]
        if isinstance(resource, Unit):
            planned = resource.scheduled_capacity(int(copy), study.steps, study.step_hours)
            best = resource.process.shares.max()  # 0 if it is always out
            possible, scheduled = (
                (best or 1) * in_weather_of(year, each)
                for each in (values_of(resource.capacity), planned)
            )
            if best and stored is not None:  # it also shows maintenance of part of a step
                scheduled = stored.values[row]
        elif power_key := kind_of(resource).power_key:
            possible = scheduled = in_weather_of(year, values_of(getattr(resource, power_key)))
        else:  # a replay does not tell a wind farm's or a river's outages from its weather
            possible = scheduled = left
        yield Availability(label, resource, possible, scheduled, left)


def in_weather_of(year: xr.Dataset, values: Floats) -> Floats:
    """Picks the replayed year's weather from values that broadcast to (weather years, steps)."""
    weather = int(year.attrs.get("weather_year", 1)) - 1
    return np.broadcast_to(values[weather % len(values)], year.sizes["hour"])
