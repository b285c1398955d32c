"""Finds the resources that depend on the time of year, and so cannot meet a load with no order."""

from collections.abc import Iterable

from mcsim.errors import InputError
from mcsim.model import EnergyLimitedUnit, RunOfRiver, Series, Unit
from mcsim.model.base.model import Resource
from mcsim.model.loads.load_curves import LoadCurve


def changes_in_time(resource: Resource) -> str | None:
    """Words for what changes with time in the resource, such as "maintenance", or else None."""
    if isinstance(resource, RunOfRiver):
        return "seasonal inflow" if resource.seasonal else None
    if not isinstance(resource, Unit):
        return None
    if resource.maintenance:
        return "maintenance"
    if isinstance(resource.capacity, Series):
        return "capacity series"
    if isinstance(getattr(resource, "min_power", None), Series):
        return "min_power series"
    if resource.process.is_stationary:
        return None
    if resource.outage_curve is not None:
        return "outage_curve"
    per_step = resource.failure_probability is not None
    return "outage probability series" if per_step else "forced_outage_rate series"


def check_fit_curve(resources: Iterable[Resource], curve: LoadCurve) -> None:
    """Raises an `InputError` if any resource needs more than this load curve can tell."""
    for resource in resources:
        reason = changes_in_time(resource)
        if isinstance(resource, EnergyLimitedUnit) and (
            resource.period != "year" or resource.energy_by_period is not None
        ):
            reason = "budget by period"
        if reason:
            fix = "set seasonal = false" if isinstance(resource, RunOfRiver) else "remove that"
            raise InputError(
                f"The {reason} of {resource.name!r} must be matched with the load hour by hour, "
                f"and a load curve has no chronology. Give the load as a profile, or {fix}."
            )
        if curve.is_daily and isinstance(resource, EnergyLimitedUnit) and resource.modifies_load:
            raise InputError(
                f"energy_limited {resource.name!r}: {resource.method} spends energy on every "
                "hour's load, and daily peaks do not give it. Give the load as a profile or a "
                'duration curve, or use method = "capacity".'
            )
