"""A rough model of each day, which finds the steady outage that a region's stores could not cover.

It only guides importance sampling, so its errors cost speed and never accuracy. A *region* is a set
of areas that may fall short together. A *cut* divides its stores by duration: the longer ones count
as firm power, and the rest are merged into one store. The cut that leaves the greatest shortage
decides.
"""

from typing import NamedTuple

import numpy as np

from mcsim.simulation.kernels.data.records import Array, record, unsigned
from mcsim.simulation.kernels.jit import called, entry_point, inlined

CUT = record(floats="energy pump_power efficiency")
"""The merged store of one cut. Its energy is counted as power for one step."""
ANCHORS_PER_DAY = 3
DAY = np.dtype(
    [(name, np.float64) for name in ("threshold", "slope", "length")]
    + [("steps", np.int64, (ANCHORS_PER_DAY,))]
)
"""The risk of one day.

- `threshold`: the steady outage above which load is lost.
- `slope`: the energy that is lost for each unit of outage beyond that.
- `length`: the number of steps over which the shortage builds up.
- `steps`: steps spread over that time, at which importance sampling may favour outages.
"""

_MOST_ITERATIONS = 8


class Region(NamedTuple):
    """A set of areas, taken as one."""

    margins: Array
    """Its margin without any store: [scenario, step]."""
    support: Array
    """The power of the stores that count as firm, and the inflow: [cut, weather year or
    1, step]."""
    cuts: Array
    """A CUT for each way of dividing the stores."""
    day_starts: Array
    """The first step of each day, and the horizon's end."""
    lead: int
    """How many steps before a day its stores are taken to be full."""


class _Shortage(NamedTuple):
    """The `energy` that a cut's store cannot give, in a spell from step `first` to step `last`.
    `slope` is how fast that energy rises with the outage."""

    energy: float
    slope: float
    cut: int
    first: int
    last: int


@entry_point
def assess_days(region: Region, highest: float, reach: float, days: Array) -> None:
    """Fill `days`, which has a DAY for each scenario and day.

    The shortage is a convex function of the outage, so Newton's method finds the threshold from
    above, starting at `highest`. A day that withstands even that outage gets a slope of 0. The
    slope and the steps are taken at a typical outage, which is `reach` above the threshold, or
    above 0 if the threshold is negative.
    """
    for scenario in range(days.shape[0]):
        for number in range(days.shape[1]):
            day, outage = days[scenario, number], highest
            shortage = _worst(region, scenario, number, outage)
            day.slope = 0.0
            if shortage.energy <= 0:
                continue
            for _ in range(_MOST_ITERATIONS):  # Newton's method, on a convex function
                outage -= shortage.energy / shortage.slope
                shortage = _worst(region, scenario, number, outage)
                if shortage.energy <= 0.05 * reach:
                    break
            typical = max(outage, 0.0) + reach
            shortage = _worst(region, scenario, number, typical)
            if shortage.energy > 0:
                day.threshold, day.slope = outage, shortage.energy / (typical - outage)
                day.length = shortage.last - shortage.first + 1
                _spread_steps(region, scenario, shortage, typical, day.steps)


@called
def _worst(region: Region, scenario: int, day: int, outage: float) -> _Shortage:
    """The day's greatest shortage under a steady `outage`, over all the cuts.

    Each cut's store starts full some time before the day. It covers every deficit and charges from
    every surplus, and what it would need beyond its energy is the shortage.
    """
    margins, worst = region.margins[scenario], _Shortage(0.0, 1.0, 0, 0, 0)
    start, end = region.day_starts[day], region.day_starts[day + 1]
    for index in range(len(region.cuts)):
        cut, support = region.cuts[index], region.support[index, scenario % region.support.shape[1]]
        missing, slope, first = 0.0, 0.0, max(start - region.lead, 0)
        for step in range(first, end):
            deficit = outage - margins[unsigned(step)] - support[unsigned(step)]
            if deficit > 0:
                missing, slope = missing + deficit, slope + 1
                if missing - cut.energy > worst.energy and step >= start:
                    worst = _Shortage(missing - cut.energy, slope, index, first, step)
                continue
            missing -= min(-deficit, cut.pump_power) * cut.efficiency
            slope += cut.efficiency * (-deficit < cut.pump_power)
            if missing <= 0 or cut.energy == 0:
                missing, slope, first = 0.0, 0.0, step + 1
    return worst


@inlined
def _spread_steps(
    region: Region, scenario: int, shortage: _Shortage, outage: float, steps: Array
) -> None:
    """Fill `steps` with steps that are spread evenly over those in which the shortage grows."""
    margins = region.margins[scenario]
    support = region.support[shortage.cut, scenario % region.support.shape[1]]
    count = seen = placed = 0
    for step in range(shortage.first, shortage.last + 1):
        count += outage - margins[step] - support[step] > 0
    for step in range(shortage.first, shortage.last + 1):
        seen += outage - margins[step] - support[step] > 0
        while placed < len(steps) and (placed + 0.5) * count <= seen * len(steps):
            steps[placed], placed = step, placed + 1
