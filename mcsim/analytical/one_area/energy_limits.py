"""Makes ordinary units that stand in for energy-limited ones, with less capacity or availability.

A stand-in is scaled down until the energy that it is expected to offer equals the unit's budget.
"""

from collections.abc import Iterator

import numpy as np

from mcsim.analytical.supply.sources import alike_copies, copies_like
from mcsim.errors import InputError
from mcsim.model import EnergyLimitedUnit, Series, Study, Unit
from mcsim.model.checks.budgets import renewal_steps
from mcsim.model.outages.data import Outages
from mcsim.model.periods import energy_by_period
from mcsim.model.series import Floats, values_of


def check_method_fits(unit: EnergyLimitedUnit) -> None:
    """Raises an `InputError` if the unit's analytical method cannot represent all its settings."""
    by_period = unit.period != "year" or unit.energy_by_period is not None
    problem = None
    if values_of(unit.min_power).any() and unit.method in ("base_load", "forced_outage_rate"):
        problem = "its min_power"
    elif by_period and unit.method == "forced_outage_rate":
        problem = "budgets by period"
    if problem:
        raise InputError(
            f'energy_limited {unit.name!r}: method "{unit.method}" cannot represent {problem}. '
            'Use "peak_shaving" or "capacity", or simulate the study.'
        )
    if unit.operating_hours and (unit.period != "year" or values_of(unit.min_power).any()):
        raise InputError(
            f"energy_limited {unit.name!r}: operating_hours goes with a budget for the year and "
            "no min_power. Remove it."
        )


def energy_ratio(study: Study, unit: EnergyLimitedUnit, copy: int = 1) -> Floats:
    """The share of a copy's expected energy that its mean budget allows, which is at most 1.

    The energy that `min_power` takes is first subtracted from both. The result broadcasts to
    (weather years, budget periods).
    """
    steps, hours = study.steps, study.step_hours
    capacity = unit.scheduled_capacity(copy, steps, hours)
    least = np.minimum(values_of(unit.min_power), capacity)
    power = (capacity - least) * (1 - study.process_of(unit).chance_out)
    starts = renewal_steps(study, unit)
    expected = energy_by_period(power, starts, steps, hours)
    budget = (unit.mean_budgets - energy_by_period(least, starts, steps, hours)).clip(0)
    if unit.operating_hours:
        expected = expected * (unit.operating_hours / study.hours)
    if unit.period == "year" and unit.energy_by_period is None:
        # As the method is published, one ratio serves for all weather years.
        budget, expected = (study.weather_mean(each)[None] for each in (budget, expected))
    budget, expected = np.broadcast_arrays(budget, expected)
    return np.divide(budget, expected, out=np.ones(budget.shape), where=expected > budget)


def stand_ins(study: Study, unit: EnergyLimitedUnit) -> Iterator[Unit]:
    """Yields the ordinary units that replace this one, one for each of its maintenance plans.

    This serves the `capacity` and `forced_outage_rate` methods.
    """
    check_method_fits(unit)
    for copy, count in alike_copies(unit):
        own = copies_like(unit, copy, count)
        fields = {key: getattr(own, key) for key in Unit.model_fields}
        fields["forced_outage_rate_sd"] = None
        if (ratio := energy_ratio(study, unit, copy)).min() < 1:
            if unit.method == "capacity":
                fields |= _lower_capacity(study, unit, ratio)
            else:
                fields |= _lower_availability(unit, ratio.item())
        yield Unit.from_dict(fields)


def _lower_capacity(study: Study, unit: EnergyLimitedUnit, ratio: Floats) -> dict[str, object]:
    """The fields of a stand-in whose capacity above `min_power` is multiplied by `ratio`.

    Any derated states shrink in proportion.
    """
    if ratio.size > 1:
        lengths = np.diff(renewal_steps(study, unit), append=study.steps)
        ratio = np.repeat(ratio, lengths, axis=1)
    capacity = values_of(unit.capacity)
    least = np.minimum(values_of(unit.min_power), capacity)
    lowered = least + (capacity - least) * ratio
    return {
        "capacity": Series(lowered) if lowered.size > 1 else lowered.item(),
        "states": unit.states and tuple(s / unit.rating * lowered.max() for s in unit.states),
    }


def _lower_availability(unit: EnergyLimitedUnit, ratio: float) -> dict[str, object]:
    """The fields of a stand-in that is `ratio` times as likely to be in each working state.

    The probability that is taken away goes to a full outage.
    """
    process = unit.process
    if not process.is_stationary:
        raise InputError(
            f"energy_limited {unit.name!r}: forced_outage_rate modification needs outage "
            'rates that do not change with time. Use method = "capacity".'
        )
    gives = process.shares > 0
    probabilities = process.probabilities[gives] * ratio
    return dict.fromkeys([*Outages.model_fields, "transition_rates"]) | {
        "states": (*(process.shares[gives] * unit.rating).tolist(), 0.0),
        "state_probabilities": np.append(probabilities, 1 - probabilities.sum()).tolist(),
    }
