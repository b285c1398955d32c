"""Builds the result of `evaluate`: a study's adequacy indices, found by convolution."""

import xarray as xr

from mcsim.analytical.one_area.assessment import SingleArea
from mcsim.analytical.one_area.caveats import note_grids, note_resources
from mcsim.indices import INDICES
from mcsim.model import Study
from mcsim.model.maintenance.part_steps import part_step_notes
from mcsim.results.dataset import (
    add_notes,
    error_bound,
    hour_coordinate,
    hourly_variables,
    index_variables,
    new_result,
)
from mcsim.results.findings import with_findings


def evaluate(study: Study) -> xr.Dataset:
    """The indices that need no chronology, from the distribution of available capacity.

    Where a grid was needed, each index has an `<index>_error_bound`. The attributes `left_out`
    and `approximated` name the resources that convolution cannot represent exactly.
    """
    if study.areas:
        from mcsim.analytical.areas.interconnection import evaluate_areas

        return evaluate_areas(study)
    system = SingleArea(study)
    found = system.assess()
    rounded = system.rounded_step or system.supply.wind or system.load_slack
    variables: dict[str, xr.Variable] = {}
    for name in filter(found.indices.__contains__, INDICES):
        variables |= index_variables(study, name, found.indices[name])
        if rounded:
            variables |= error_bound(name, variables[name], found.error_bounds[name])
    if found.hourly_lolp is not None and found.hourly_eens is not None:
        variables["hour"] = hour_coordinate(study)
        variables |= hourly_variables(study, found.hourly_lolp, found.hourly_eens)
    result = new_result(study, "analytical")
    note_resources(result, study.resources)
    note_grids(result, system)
    add_notes(result, [*part_step_notes(study), _note_on_absent_indices(study)])
    return with_findings(result, study, found.by_weather, variables)


def _note_on_absent_indices(study: Study) -> str:
    """The note that says which indices this form of load cannot give by convolution."""
    curve = study.loads[0].curve
    if curve is None:
        return (
            "Load transfer (lole_adjusted, eens_adjusted), lole_days, lolf and duration depend on "
            "the order of events. Simulate the study for them."
        )
    if curve.is_daily:
        return "Daily peaks give lole_daily_peak alone: the other indices need every hour's load."
    return (
        "A load duration curve has no days and no order, so it gives no daily index, hourly risk, "
        "frequency or load transfer."
    )
