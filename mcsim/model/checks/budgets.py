"""The periods in which an energy-limited unit's budget is renewed, and whether it fits them."""

import numpy as np

from mcsim.model import periods
from mcsim.model.resources.energy_limited import EnergyLimitedUnit
from mcsim.model.series import Ints, values_of
from mcsim.model.study_keys import StudyKeys


def renewal_steps(study: StudyKeys, unit: EnergyLimitedUnit) -> Ints:
    """Return the steps at which the unit's budget is renewed, starting with step 0."""
    if renews_from_first_step(study, unit):
        return days_from_first_step(study)
    return periods.period_starts(unit.period, study.first_moment, study.steps, study.step_hours)


def renews_from_first_step(study: StudyKeys, unit: EnergyLimitedUnit) -> bool:
    """Tell whether a daily budget is renewed every 24 hours from `start`, and not at midnight.

    That is so when the budgets do not fit calendar days, but do fit such periods. A list of 365
    budgets for a year that starts at noon can mean nothing else.
    """
    if unit.period != "day" or not periods.day_offset(study.first_moment, study.step_hours):
        return False
    days = periods.period_starts("day", study.first_moment, study.steps, study.step_hours)
    shifted = days_from_first_step(study)
    return bool(budget_problem(study, unit, days)) and not budget_problem(study, unit, shifted)


def budget_problem(study: StudyKeys, unit: EnergyLimitedUnit, starts: Ints) -> str:
    """Say why the unit's budgets do not fit the periods that begin at the steps `starts`.

    There must be one budget for each period, and even the lowest must cover `min_power`. The text
    is empty if they fit.
    """
    steps, hours = study.steps, study.step_hours
    budget, shares = unit.budgets
    if unit.energy_by_period is not None and budget.shape[1] != len(starts):
        return (
            f"energy_by_period has {budget.shape[1]} values, but the horizon has "
            f"{len(starts)} {unit.period}(s). Give one for each, or change period"
        )
    for copy in range(1, (unit.count if unit.maintenance else 1) + 1):
        power = np.minimum(values_of(unit.min_power), unit.scheduled_capacity(copy, steps, hours))
        needed, given = np.broadcast_arrays(
            periods.energy_by_period(power, starts, steps, hours), budget * shares.min()
        )
        for year, period in np.argwhere(needed > given * (1 + 1e-9))[:1]:
            where = f" of weather year {year + 1}" if len(needed) > 1 else ""
            return (
                f"min_power uses {needed[year, period]:,.10g} {study.power_unit}h in "
                f"{unit.period} {period + 1}{where}, but the budget is "
                f"{given[year, period]:,.10g}. Lower min_power, or raise the budget"
            )
    return ""


def days_from_first_step(study: StudyKeys) -> Ints:
    """Return the first step of each span of 24 hours, whatever time of day the study starts at."""
    return np.arange(0, study.steps, periods.steps_per_day(study.step_hours), dtype=np.int64)
