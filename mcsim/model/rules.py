"""Definitions that the analytical methods and the simulator must share."""

from collections.abc import Iterable

import numpy as np

from mcsim.model import periods
from mcsim.model.base import Resource
from mcsim.model.load import Load
from mcsim.model.series import Floats, Ints, values_of
from mcsim.model.study_keys import StudyKeys

_RELATIVE_NOISE = 1e-12
_MOST_CAPACITY_PER_LOAD = 1e5
_ROUNDING_OF_A_SUM = 2.0**-53


def shortfall_tolerance(study: StudyKeys) -> float:
    """A shortfall is load above available capacity by more than this rounding noise."""
    peak = sum(max(map(abs, load.extremes())) for load in _in_name_order(study))
    return tolerance_for(peak, *noisy_capacities(study))


def noisy_capacities(study: StudyKeys) -> tuple[float, float]:
    """The capacity of the units that can fail, whose sums are the noisiest, and of all else."""
    units = study.all_units
    failing = {unit.name for unit in units if not unit.process.is_fixed}
    return (
        capacity_of(study, (unit for unit in units if unit.name in failing)),
        capacity_of(study, (other for other in study.resources if other.name not in failing)),
    )


def tolerance_for(peak: float, failing: float, other: float) -> float:
    # A huge number that stands for "unlimited" must not turn real shortfalls into noise.
    most_other = _MOST_CAPACITY_PER_LOAD * peak or other
    return _RELATIVE_NOISE * max(peak, failing, min(other, most_other))


def level_drift(study: StudyKeys) -> float:
    """The power by which rounding can leave the stores short when they have exactly enough.

    A level is rounded in every step, so the error grows with both its size and the horizon.
    """
    sizes = [
        (store, values_of(store.energy).max()) for store in (*study.storage, *study.reservoirs)
    ]
    budgets = [(unit, unit.budgets[0].max() * unit.count) for unit in study.energy_limited]
    if not (sizes or budgets):
        return 0.0
    peak = sum(load.extremes()[1] for load in _in_name_order(study))
    # A store cannot use more than this, so a huge number that stands for "unlimited" does no harm.
    usable = (
        min(energy, min(capacity_of(study, [store]), peak) * study.hours)
        for store, energy in (*sizes, *budgets)
    )
    return float(_ROUNDING_OF_A_SUM * study.steps * sum(sorted(usable)) / study.step_hours)


def installed_capacity(study: StudyKeys) -> float:
    """The sum of every resource's highest power."""
    return capacity_of(study, study.resources)


def capacity_of(study: StudyKeys, resources: Iterable[Resource]) -> float:
    scale = study.units_per_megawatt
    return sum(sorted(r.highest_power(scale) * getattr(r, "count", 1) for r in resources), 0.0)


def system_load(study: StudyKeys, deviations: float = 0.0) -> Floats:
    """The sum over areas, shaped (weather years of the load, steps)."""
    return sum((load.values(deviations) for load in _in_name_order(study)), np.zeros((1, 1)))


def peak_of(study: StudyKeys, area: str | None = None) -> float:
    """The highest forecast load of one area, or of the sum over all."""
    if study.load:
        return study.load.extremes()[1]
    if area is None:
        return float(system_load(study).max())
    return next((a.load.extremes()[1] for a in study.areas if a.name == area and a.load), 0.0)


def expected_demand(study: StudyKeys, area: str | None = None) -> float:
    """The energy that the system, or one area, asks for over the horizon."""
    loads = _in_name_order(study, area)
    return study.step_hours * sum(
        weight * _summed(study, load, deviations)
        for load in loads
        for deviations, weight in study.load_levels
    )


def steps_per_day(study: StudyKeys) -> int:
    """The steps in a whole day. A step of a day or more is one such period."""
    return periods.steps_per_day(study.step_hours)


def days_per_period(study: StudyKeys) -> float:
    """How many days each period of `steps_per_day` steps stands for."""
    return max(1.0, study.step_hours / 24)


def day_offset(study: StudyKeys) -> int:
    """The steps that the first day lacks, if `start` is not midnight. A load curve has no clock."""
    has_clock = all(load.chronological for load in study.loads)
    return periods.day_offset(study.first_moment, study.step_hours) if has_clock else 0


def day_of_steps(study: StudyKeys) -> Ints:
    """The calendar day in which each step starts, from 0."""
    return (np.arange(study.steps, dtype=np.int64) + day_offset(study)) // steps_per_day(study)


def day_starts(study: StudyKeys) -> Ints:
    """The first step of each calendar day. The first and the last day may be parts of days."""
    return np.arange(-day_offset(study), study.steps, steps_per_day(study)).clip(0)


def day_count(study: StudyKeys) -> float:
    """The days that the horizon meets, which is the most that an index in days can be."""
    return len(day_starts(study)) * days_per_period(study)


def daily_peak_steps(study: StudyKeys, load: Floats) -> Ints:
    """The first step of each day's highest load, shaped (weather years, days).

    Loads that differ only by rounding, as sums over areas can, are equally high.
    """
    length, offset, days = steps_per_day(study), day_offset(study), len(day_starts(study))
    padded = np.full((len(load), days * length), -np.inf)
    padded[:, offset : offset + study.steps] = load
    by_day = padded.reshape(len(load), days, length)
    highest = by_day.max(axis=2, keepdims=True)
    is_peak = by_day >= highest - _RELATIVE_NOISE * np.abs(highest)
    return np.asarray(is_peak.argmax(axis=2) + length * np.arange(days) - offset)


def _summed(study: StudyKeys, load: Load, deviations: float) -> float:
    if load.curve and not load.curve.is_daily:
        return load.segments(deviations).energy()
    return float(study.weather_mean(np.maximum(load.values(deviations), 0).sum(axis=1)))


def _in_name_order(study: StudyKeys, area: str | None = None) -> list[Load]:
    # A fixed order keeps sums identical to the last bit when a file is reordered.
    if study.load:
        return [study.load]
    areas = sorted(study.areas, key=lambda each: each.name)
    return [each.load for each in areas if each.load and area in (None, each.name)]
