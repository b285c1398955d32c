"""Adequacy indices by convolution."""

import xarray as xr

from mcsim.analytical.system import System
from mcsim.model import Study
from mcsim.results.dataset import (
    add_notes,
    hour_coordinate,
    hourly_variables,
    index_variables,
    new_result,
)


def evaluate(study: Study) -> xr.Dataset:
    """The indices that need no chronology, from the capacity outage probability table."""
    if study.areas:
        from mcsim.analytical.interconnection import evaluate_areas

        return evaluate_areas(study)
    found = System(study).assess()
    variables = {"hour": hour_coordinate(study)}
    for name, value in found.indices.items():
        variables |= index_variables(study, name, value)
    variables |= hourly_variables(study, found.hourly_lolp, found.hourly_eens)
    result = new_result(study, "analytical").assign(variables)
    add_notes(result, [])
    return result
