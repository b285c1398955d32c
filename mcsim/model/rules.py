"""Definitions that the analytical methods and the simulator must share."""

import numpy as np

from mcsim.model.load import Load
from mcsim.model.series import Floats, Ints, values_of
from mcsim.model.study import Study

_RELATIVE_NOISE = 1e-12


def shortfall_tolerance(study: Study) -> float:
    """A shortfall is load above available capacity by more than this rounding noise."""
    peak = sum(float(np.abs(load.values()).max()) for load in _in_name_order(study))
    return _RELATIVE_NOISE * max(peak, installed_capacity(study))


def installed_capacity(study: Study) -> float:
    """The sum of every resource's highest power."""
    powers = [unit.rating * unit.count for unit in (*study.units, *study.energy_limited)]
    powers += [farm.capacity for farm in study.wind]
    powers += [float(values_of(s.power).max()) for s in (*study.storage, *study.reservoirs)]
    powers += [
        float(plant.megawatts(plant.max_flow, plant.penstocks)) * study.units_per_megawatt
        for plant in study.run_of_river
    ]
    return sum(sorted(powers))


def system_load(study: Study, deviations: float = 0.0) -> Floats:
    """The sum over areas, shaped (weather years of the load, steps)."""
    return sum((load.values(deviations) for load in _in_name_order(study)), np.zeros((1, 1)))


def expected_demand(study: Study, area: str | None = None) -> float:
    """The energy that the system, or one area, asks for over the horizon."""
    loads = _in_name_order(study, area)
    return study.step_hours * sum(
        weight * float(np.maximum(load.values(deviations), 0).sum(axis=1).mean())
        for load in loads
        for deviations, weight in study.load_levels
    )


def steps_per_day(study: Study) -> int:
    """Days are counted from the first step. A step of a day or more is one such period."""
    return max(1, round(24 / study.step_hours))


def days_per_period(study: Study) -> float:
    """How many days each period of `steps_per_day` steps stands for."""
    return max(1.0, study.step_hours / 24)


def daily_peak_steps(load: Floats, day_length: int) -> Ints:
    """The first step of each day's highest load, shaped (weather years, days)."""
    years, steps = load.shape
    days = -(-steps // day_length)
    padded = np.full((years, days * day_length), -np.inf)
    padded[:, :steps] = load
    return padded.reshape(years, days, day_length).argmax(axis=2) + day_length * np.arange(days)


def _in_name_order(study: Study, area: str | None = None) -> list[Load]:
    # A fixed order keeps sums identical to the last bit when a file is reordered.
    if study.load:
        return [study.load]
    areas = sorted(study.areas, key=lambda each: each.name)
    return [each.load for each in areas if each.load and area in (None, each.name)]
