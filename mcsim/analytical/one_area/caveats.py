"""Writes the notes that tell a result's reader what convolution has left out or approximated."""

from collections.abc import Iterable, Sequence

import xarray as xr

from mcsim.analytical.one_area.assessment import SingleArea
from mcsim.errors import some_of
from mcsim.model import EnergyLimitedUnit
from mcsim.model.base.model import Resource
from mcsim.model.resources.kinds import is_left_out
from mcsim.results.dataset import add_notes

_MOST_NAMES = 12
_METHODS = {
    "capacity": "capacity modification",
    "base_load": "base-loaded load modification",
    "peak_shaving": "peak-shaving load modification",
    "forced_outage_rate": "forced outage rate modification",
}


def names_of(resources: Iterable[Resource]) -> str:
    """The resources' distinct names, quoted for a message, and cut short if they are many."""
    return some_of(list(dict.fromkeys(repr(resource.name) for resource in resources)), _MOST_NAMES)


def note_resources(result: xr.Dataset, resources: Sequence[Resource]) -> None:
    """Notes in the result which resources were left out, and which were approximated.

    The attributes `left_out` and `approximated` get their names, one to a line.
    """
    notes = []
    if stores := list(filter(is_left_out, resources)):
        result.attrs["left_out"] = "\n".join(store.name for store in stores)
        notes.append(
            f"Left out: {names_of(stores)}. What a store or demand response can give depends on "
            "earlier hours, which convolution cannot follow, so these figures are for the system "
            "without them. Simulate the study to include them."
        )
    if limited := [resource for resource in resources if isinstance(resource, EnergyLimitedUnit)]:
        result.attrs["approximated"] = "\n".join(unit.name for unit in limited)
        for method, words in _METHODS.items():
            if units := [unit for unit in limited if unit.method == method]:
                notes.append(f"Energy limits are approximated by {words} for {names_of(units)}.")
        notes.append(
            "The simulator saves limited energy for shortfalls, so it answers a different "
            "question and usually finds less risk."
        )
    add_notes(result, notes)


def neglect_notes(most: float) -> list[str]:
    """The note that steps with a loss probability up to `most` were skipped, if any were."""
    text = f"Steps whose loss probability is proved to be under {2 * most:.0e} count as no risk."
    return [text] if most else []


def note_grids(result: xr.Dataset, system: SingleArea) -> None:
    """Notes in the result whatever `system` has rounded or skipped, and sets its `grid_step`.

    Call it after computing, since the tables are built only when they are needed.
    """
    unit, supply, notes = system.study.power_unit, system.supply, []
    steps = [system.rounded_step]
    if system.rounded_step:
        notes.append(
            f"The capacities have no common step that is coarse enough, so they are rounded to a "
            f"grid of {system.rounded_step:.6g} {unit}, keeping each unit's mean."
        )
    if wind := supply.wind:
        steps.append(wind.states.rounding.largest_term)
        source = "five standard errors of its sample" if wind.sampled else "its quadrature error"
        how = "sampled with a fixed seed, and " if wind.sampled else ""
        notes.append(
            f"Wind output is {how}rounded to a grid of {steps[-1]:.6g} {unit}, keeping its mean. "
            f"The error bounds cover that and {source}, "
            f"estimated at {wind.distribution_error:.1g} in probability."
        )
    if system.load_slack:
        notes.append(
            f"Rounding moves the modified load by at most {system.load_slack:.3g} {unit}. The "
            "error bounds cover that, and not the approximation that the method itself makes."
        )
    notes += neglect_notes(max(each.neglected for each in system.supplies))
    if any(steps):
        result.attrs["grid_step"] = max(steps)
    add_notes(result, notes)
