"""Lists the maintenance that was placed for `maintenance_weeks`, and warns if it does not fit."""

from collections.abc import Iterator
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from mcsim.model import rules
from mcsim.model.study_keys import StudyKeys
from mcsim.model.units import Unit


class PlacedWindow(NamedTuple):
    """One planned outage that mcsim chose for one copy of a unit. Copies count from 1."""

    unit: str
    copy: int
    start_hour: int
    """The first hour that the copy is out. The horizon starts with hour 1."""
    hours: float
    first_day: date


def placed_windows(study: StudyKeys) -> list[PlacedWindow]:
    """List the windows that mcsim placed, in the order in which they start."""
    rows = []
    for unit in study.all_units:
        for window in (window for window in unit.maintenance if window.placed):
            (start, end), (copy,) = window.span, window.copies or ()
            day = (study.first_moment + timedelta(hours=start)).date()
            rows.append(PlacedWindow(unit.name, copy, int(start) + 1, end - start, day))
    return sorted(rows, key=lambda row: (row.start_hour, row.unit, row.copy))


def maintenance_warnings(study: StudyKeys) -> Iterator[str]:
    """Warn if the placed maintenance leaves the load short even with no forced outage.

    The margin of capacity over load is found with and without the placed windows. Only steps that
    are short with them, and not without them, count.
    """
    if not any(unit.maintenance_weeks for unit in study.all_units):
        return
    others = rules.capacity_of(study, (r for r in study.resources if not isinstance(r, Unit)))
    before = np.zeros((study.weather_years, study.steps)) + others - rules.system_load(study)
    after = before.copy()
    for unit in study.all_units:
        given = tuple(window for window in unit.maintenance if not window.placed)
        unplaced = unit.model_copy(update={"maintenance": given})
        for margin, own in ((before, unplaced), (after, unit)):
            copies = range(1, own.count + 1) if own.maintenance else [1]
            capacity = sum(own.scheduled_capacity(n, study.steps, study.step_hours) for n in copies)
            margin += capacity * (own.count / len(copies))
    tolerance = rules.shortfall_tolerance(study)
    if (short := np.flatnonzero(((after < -tolerance) & (before >= -tolerance)).any(axis=0))).size:
        yield (
            f"The maintenance_weeks do not fit within the reserve: in {short.size:,} step(s), "
            f"first in hour {short[0] * study.step_hours + 1:,.0f}, they leave the load short with "
            "no forced outage at all. Shorten them, or add capacity."
        )
