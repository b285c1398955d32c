"""Definitions that the analytical methods and the simulator must share.

They say what counts as a shortfall, what a study's capacity, peak and demand are, and which steps
make up a day. Sums are taken in sorted order, so that reordering a study file changes no bit.
"""

from collections.abc import Iterable

import numpy as np

from mcsim.model import periods
from mcsim.model.base.model import Resource
from mcsim.model.loads.load import Load
from mcsim.model.series import Floats, Ints, values_of
from mcsim.model.study_keys import StudyKeys

_RELATIVE_NOISE = 1e-12
_MOST_CAPACITY_PER_LOAD = 1e5
_ROUNDING_OF_A_SUM = 2.0**-53


def shortfall_tolerance(study: StudyKeys) -> float:
    """Return the power by which load must exceed supply to be a shortfall, and not rounding."""
    peak = sum(max(map(abs, load.extremes())) for load in _loads_by_name(study))
    return tolerance_for(peak, *noisy_capacities(study))


def noisy_capacities(study: StudyKeys) -> tuple[float, float]:
    """Return the total capacity of the units that can fail, and that of all other resources.

    The first is added and subtracted at every outage, so it is the main source of rounding error.
    """
    units = study.all_units
    failing = {unit.name for unit in units if not unit.process.is_fixed}
    return (
        capacity_of(study, (unit for unit in units if unit.name in failing)),
        capacity_of(study, (other for other in study.resources if other.name not in failing)),
    )


def tolerance_for(peak: float, failing: float, other: float) -> float:
    """Return `shortfall_tolerance` for a peak load and the two totals of `noisy_capacities`."""
    # A huge number that stands for "unlimited" must not turn real shortfalls into noise.
    most_other = _MOST_CAPACITY_PER_LOAD * peak or other
    return _RELATIVE_NOISE * max(peak, failing, min(other, most_other))


def level_drift(study: StudyKeys) -> float:
    """Return the power by which rounding can leave the stores short when they have just enough.

    A store's level is rounded in every step, so the error grows with both its size and the horizon.
    """
    sizes = [
        (store, values_of(store.energy).max()) for store in (*study.storage, *study.reservoirs)
    ]
    budgets = [(unit, unit.budgets[0].max() * unit.count) for unit in study.energy_limited]
    if not (sizes or budgets):
        return 0.0
    peak = sum(load.extremes()[1] for load in _loads_by_name(study))
    # A huge energy may stand for "unlimited", so only what the store could deliver counts.
    usable = (
        min(energy, min(capacity_of(study, [store]), peak) * study.hours)
        for store, energy in (*sizes, *budgets)
    )
    return float(_ROUNDING_OF_A_SUM * study.steps * sum(sorted(usable)) / study.step_hours)


def installed_capacity(study: StudyKeys) -> float:
    """Return the sum of the highest powers of all the study's resources."""
    return capacity_of(study, study.resources)


def capacity_of(study: StudyKeys, resources: Iterable[Resource]) -> float:
    """Return the sum of the highest powers of `resources`, counting every copy."""
    scale = study.units_per_megawatt
    return sum(sorted(r.highest_power(scale) * getattr(r, "count", 1) for r in resources), 0.0)


def system_load(study: StudyKeys, deviations: float = 0.0) -> Floats:
    """Return the load summed over the areas, shaped (weather years of the load, steps).

    `deviations` is the error of the forecast, in standard deviations.
    """
    return sum((load.values(deviations) for load in _loads_by_name(study)), np.zeros((1, 1)))


def peak_of(study: StudyKeys, area: str | None = None) -> float:
    """Return the highest forecast load of one area, or of the sum over all areas."""
    if study.load:
        return study.load.extremes()[1]
    if area is None:
        return float(system_load(study).max())
    return next((a.load.extremes()[1] for a in study.areas if a.name == area and a.load), 0.0)


def expected_demand(study: StudyKeys, area: str | None = None) -> float:
    """Return the expected energy that the system, or one area, asks for over the horizon."""
    loads = _loads_by_name(study, area)
    return study.step_hours * sum(
        weight * _summed_load(study, load, deviations)
        for load in loads
        for deviations, weight in study.load_levels
    )


def steps_per_day(study: StudyKeys) -> int:
    """Return the number of steps in a day, or 1 if a step lasts a day or more."""
    return periods.steps_per_day(study.step_hours)


def days_per_period(study: StudyKeys) -> float:
    """Return how many days `steps_per_day` steps last: 1, unless a step is longer than a day."""
    return max(1.0, study.step_hours / 24)


def day_offset(study: StudyKeys) -> int:
    """Return the steps that the first day lacks, because `start` is after midnight.

    A load curve has no time of day, so its offset is 0.
    """
    has_clock = all(load.chronological for load in study.loads)
    return periods.day_offset(study.first_moment, study.step_hours) if has_clock else 0


def day_of_steps(study: StudyKeys) -> Ints:
    """Return the calendar day in which each step starts, counted from 0."""
    return (np.arange(study.steps, dtype=np.int64) + day_offset(study)) // steps_per_day(study)


def day_starts(study: StudyKeys) -> Ints:
    """Return the first step of each calendar day. The first and last days may be incomplete."""
    return np.arange(-day_offset(study), study.steps, steps_per_day(study)).clip(0)


def day_count(study: StudyKeys) -> float:
    """Return how many days the horizon touches, which is the most that an index in days can be."""
    return len(day_starts(study)) * days_per_period(study)


def daily_peak_steps(study: StudyKeys, load: Floats) -> Ints:
    """Return the first step at which `load` has its peak of each day, shaped (weather years, days).

    Loads that differ only by rounding, as sums over areas can, are equally high.
    """
    length, offset, days = steps_per_day(study), day_offset(study), len(day_starts(study))
    padded = np.full((len(load), days * length), -np.inf)
    padded[:, offset : offset + study.steps] = load
    by_day = padded.reshape(len(load), days, length)
    highest = by_day.max(axis=2, keepdims=True)
    is_peak = by_day >= highest - _RELATIVE_NOISE * np.abs(highest)
    return np.asarray(is_peak.argmax(axis=2) + length * np.arange(days) - offset)


def _summed_load(study: StudyKeys, load: Load, deviations: float) -> float:
    """Return the load above zero, summed over the steps and averaged over the weather years."""
    if load.curve and not load.curve.is_daily:
        return load.segments(deviations).energy()
    return float(study.weather_mean(np.maximum(load.values(deviations), 0).sum(axis=1)))


def _loads_by_name(study: StudyKeys, area: str | None = None) -> list[Load]:
    """Return all the loads in the order of their areas' names, or only that of `area`."""
    if study.load:
        return [study.load]
    areas = sorted(study.areas, key=lambda each: each.name)
    return [each.load for each in areas if each.load and area in (None, each.name)]
