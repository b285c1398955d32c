"""Chooses when each unit takes its `maintenance_weeks`, so as to level the risk over the year.

The risk of a day is taken to grow exponentially as its expected margin of supply over load falls
(Garver, 1966). Taking a unit out then multiplies the risk by a factor, and no outage table is
needed. The copies are placed one at a time, largest first. Each goes where it adds the least risk,
summed over its own area and the whole system, and the risks are raised to match before the next is
placed.

Sums are taken in order of name, so that the order of a study file cannot change the schedule.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mcsim.model.base.model import Resource
from mcsim.model.base.quantities import HOURS_PER_WEEK
from mcsim.model.periods import step_moments, steps_per_day
from mcsim.model.resources.hydro import RunOfRiver, calendar_month
from mcsim.model.resources.kinds import UNIT_TABLES
from mcsim.model.resources.units import Maintenance, Unit
from mcsim.model.resources.wind import WindFarm
from mcsim.model.series import Floats, values_of
from mcsim.model.study_keys import StudyKeys

# Starts whose added risks differ by less than this share are tied, and the earliest wins. It is far
# above the rounding in which machines differ, so all of them choose the same start.
_TIE_TOLERANCE = 1e-9
_MOST_EXPONENT = 300.0  # the product of two such exponentials still fits a float


def with_maintenance_placed(study: StudyKeys) -> dict[str, tuple[Unit, ...]]:
    """Give one placed window to each copy of a unit that has `maintenance_weeks`.

    The result is the study's new tables of units, by key, or is empty if nothing changes. A window
    that was placed before stays while it still fits, so variants of a study share a schedule.
    """
    changed: dict[str, Unit] = {}
    waiting: list[tuple[Unit, int]] = []
    for unit in study.all_units:
        if unit.maintenance_weeks or any(window.placed for window in unit.maintenance):
            kept = _windows_kept(study, unit)
            done = {copy for window in kept if window.placed for copy in window.copies or ()}
            copies = range(1, unit.count + 1) if unit.maintenance_weeks else ()
            missing = [copy for copy in copies if copy not in done]
            if missing or kept != unit.maintenance:
                changed[unit.name] = unit.model_copy(update={"maintenance": kept})
                waiting += [(changed[unit.name], copy) for copy in missing]
    if waiting:
        risks = _risks(study.model_copy(update=_unit_tables(study, changed)))
        for unit, copy in sorted(waiting, key=lambda w: (-w[0].rating, w[0].name, w[1])):
            affected = [None, unit.area] if unit.area else [None]
            window = _best_window(study, unit, copy, [risks[key] for key in affected])
            windows = (*changed[unit.name].maintenance, window)
            changed[unit.name] = unit.model_copy(update={"maintenance": windows})
    return _unit_tables(study, changed) if changed else {}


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


def _unit_tables(study: StudyKeys, changed: dict[str, Unit]) -> dict[str, tuple[Unit, ...]]:
    """Return the study's tables of units, with those named in `changed` replaced."""
    return {key: tuple(changed.get(u.name, u) for u in getattr(study, key)) for key in UNIT_TABLES}


def _hours_wanted(unit: Unit) -> int:
    """Return the unit's `maintenance_weeks` in hours, rounded up."""
    return math.ceil(min((unit.maintenance_weeks or 0) * HOURS_PER_WEEK, 1e15) - 1e-9)


def _windows_kept(study: StudyKeys, unit: Unit) -> tuple[Maintenance, ...]:
    """Return the unit's windows, without the placed ones that no longer fit.

    A placed window fits if its copy still exists, it has the length that is wanted, it ends within
    the horizon, and it overlaps no other window of that copy.
    """
    kept = [window for window in unit.maintenance if not window.placed]
    for window in (window for window in unit.maintenance if window.placed):
        (start, end), copy = window.span, max(window.copies or (0,))
        fits = window.copies == (copy,) and copy <= unit.count and end <= study.hours
        fits = fits and end - start == _hours_wanted(unit)
        own = (other.span for other in kept if other.applies_to(copy))
        if fits and not any(first < end and start < last for first, last in own):
            kept.append(window)
    return tuple(window for window in unit.maintenance if any(window is own for own in kept))


@dataclass
class _Risk:
    """The relative risk on each day, of the whole system or of one area with its imports."""

    by_day: Floats
    slope: float
    """The fall in margin that multiplies the risk by e."""

    def growth(self, lost: Floats) -> Floats:
        """Return the share by which each day's risk grows when the capacity `lost` is taken out."""
        return np.expm1(np.minimum(lost / self.slope, _MOST_EXPONENT))


def _best_window(study: StudyKeys, unit: Unit, copy: int, risks: list[_Risk]) -> Maintenance:
    """Return the window that adds the least risk for one copy, and add that risk to `risks`.

    A whole number of weeks starts with a week of the horizon, and any other length with a day. The
    window must not overlap the copy's other maintenance.
    """
    hours = _hours_wanted(unit)
    in_weeks = hours % HOURS_PER_WEEK == 0
    starts = np.arange(0, study.hours - hours + 1e-6, HOURS_PER_WEEK if in_weeks else 24)
    for first, last in (w.span for w in unit.maintenance if w.applies_to(copy)):
        starts = starts[(starts >= last) | (starts + hours <= first)]
    if not starts.size:
        room = f"the horizon has only {study.hours / HOURS_PER_WEEK:.4g} weeks"
        if hours <= study.hours:
            room = f"the other maintenance of copy {copy} leaves no gap that long"
        raise ValueError(
            f"the maintenance_weeks of {unit.name!r} cannot fit: it is "
            f"{unit.maintenance_weeks:g}, and {room}. Shorten it"
        )
    lost = _by_day(study, _expected_capacity(study, unit, copy))
    added = [risk.by_day * risk.growth(lost) for risk in risks]
    day_shares = np.minimum(hours - np.arange(0, hours, 24), 24) / 24
    days = (starts // 24).astype(int)
    by_start = sliding_window_view(np.sum(added, axis=0), day_shares.size)[days]
    cost = (by_start * day_shares).sum(axis=1)
    day = int(days[np.argmax(cost <= cost.min() * (1 + _TIE_TOLERANCE))])
    for risk, more in zip(risks, added, strict=True):
        risk.by_day[day : day + day_shares.size] += more[day : day + day_shares.size] * day_shares
        risk.by_day.clip(max=math.exp(_MOST_EXPONENT), out=risk.by_day)
    span = {"start_hour": 24 * day + 1, "hours": hours}
    if in_weeks:
        span = {"start_week": day // 7 + 1, "weeks": hours // HOURS_PER_WEEK}
    return Maintenance.from_dict(span | {"copies": [copy], "placed": True})


def _risks(study: StudyKeys) -> dict[str | None, _Risk]:
    """Return the risk of each area by name, and of the whole system under None.

    A day's risk is the mean of exp(-margin / slope) over its steps and the weather years. The slope
    is half the standard deviation of the margin, from forced outages and the load's uncertainty,
    and at least 1/200 of the largest peak load.
    """
    if not all(load.chronological for load in study.loads):
        raise ValueError(
            "maintenance_weeks cannot be placed on a load curve, which has no chronology. "
            "Give the load as a profile, or remove maintenance_weeks"
        )
    shape = study.weather_years, study.steps
    loads = {area.name: area.load for area in study.areas} or {"": study.load}
    margins, variances = {name: np.zeros(shape) for name in loads}, dict.fromkeys(loads, 0.0)
    least_slope = max(load.extremes()[1] for load in study.loads) / 200
    for name, load in loads.items():
        if load:
            margins[name] -= load.values()
            variances[name] += (load.uncertainty * load.extremes()[1]) ** 2
    for resource in sorted(study.resources, key=lambda each: each.name):
        for power in _expected_powers(study, resource):
            margins[resource.area or ""] += power
        if isinstance(resource, Unit):
            out = float(study.process_of(resource).chance_out.mean())
            variances[resource.area or ""] += resource.count * resource.rating**2 * out * (1 - out)

    def risk(margin: Floats, variance: float) -> _Risk:
        slope = max(math.sqrt(variance) / 2, least_slope) or 1.0
        exponent = np.clip(-margin / slope, -2 * _MOST_EXPONENT, _MOST_EXPONENT)
        return _Risk(_by_day(study, np.exp(exponent)), slope)

    whole = np.sum([margins[name] for name in sorted(margins)], axis=0)
    risks: dict[str | None, _Risk] = {None: risk(whole, sum(sorted(variances.values())))}
    for area in study.areas:
        margin = margins[area.name] + _imports(study, area.name)
        risks[area.name] = risk(margin, variances[area.name])
    return risks


def _imports(study: StudyKeys, area: str) -> Floats:
    """Return the most that an area's ties can be expected to bring in, within their interfaces."""
    most: dict[str, Floats] = {}
    for tie in sorted(study.ties, key=lambda each: each.name):
        if area in (ends := {tie.from_area, tie.to_area}):
            (other,) = ends - {area}
            working = 1 - study.process_of(tie).chance_out
            most[other] = most.get(other, 0.0) + values_of(tie.capacity_from(other)) * working
    for limit in study.interfaces:
        if area in (ends := {limit.from_area, limit.to_area}):
            (other,) = ends - {area}
            most[other] = np.minimum(most[other], values_of(limit.capacity_from(other)))
    return sum(most.values(), np.zeros((1, 1)))


def _expected_powers(study: StudyKeys, resource: Resource) -> Iterator[Floats | float]:
    """Yield powers that sum to the expected supply of a resource.

    Limits on energy are ignored. A river gives its mean output, by calendar month if it is
    seasonal. A wind farm gives nothing, as its output has no season that could move a window.
    """
    if isinstance(resource, Unit):
        copies = range(1, resource.count + 1) if resource.maintenance else [1]
        for copy in copies:
            yield _expected_capacity(study, resource, copy) * (resource.count / len(copies))
    elif isinstance(resource, RunOfRiver):
        power = resource.megawatts(resource.inflow.values, resource.penstocks)
        months = calendar_month(resource.inflow.periods) * resource.seasonal
        means = np.array([np.nanmean(power[months == m * resource.seasonal]) for m in range(12)])
        now = calendar_month(step_moments(study.first_moment, study.steps, study.step_hours))
        yield means[now] * study.units_per_megawatt
    elif not isinstance(resource, WindFarm):
        yield resource.highest_power(study.units_per_megawatt)


def _expected_capacity(study: StudyKeys, unit: Unit, copy: int) -> Floats:
    """Return one copy's capacity after maintenance, less its expected forced outage."""
    capacity = unit.scheduled_capacity(copy, study.steps, study.step_hours)
    return capacity * (1 - study.process_of(unit).chance_out)


def _by_day(study: StudyKeys, values: Floats) -> Floats:
    """Average values by (weather year, step) over the weather years, and then over each day."""
    by_step = np.broadcast_to(study.weather_mean(values), study.steps)
    if study.step_hours >= 24:
        return np.repeat(by_step, round(study.step_hours / 24))
    length = steps_per_day(study.step_hours)
    return np.add.reduceat(by_step, np.arange(0, study.steps, length)) / length
