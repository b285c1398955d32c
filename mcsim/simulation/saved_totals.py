"""The names under which a run's totals are saved, and the migration from format 1."""

import math
import re
from collections.abc import Sequence

import numpy as np
import xarray as xr

from mcsim.model import Area, Study
from mcsim.simulation.arrays.network import ties_in_link_order
from mcsim.simulation.kernels.data.columns import TALLIES, USES

_UNITS_ALONE = ("lole of the units alone", "eens of the units alone")


def column_names(study: Study, tallies: Sequence[str]) -> list[str]:
    """Name the columns of a year's outcome: the system's tallies, each area's, the ties, the
    programmes of demand response, and the units alone."""
    areas = sorted(area.name for area in study.areas)
    by_area = [f"{tally} of area {area!r}" for area in areas for tally in tallies]
    ties = [f"tie {tie.name!r}" for tie in ties_in_link_order(study)]
    programmes = sorted(programme.name for programme in study.demand_response)
    uses = [use_name(use, programme) for programme in programmes for use in USES]
    return [*tallies, *by_area, *ties, *uses, *_UNITS_ALONE]


def use_name(use: str, programme: str) -> str:
    """Name the column that has one of the USES of a demand response programme."""
    return f"{use} of programme {programme!r}"


def column_of(areas: Sequence[Area], index: str, area: str | None) -> int:
    """Where a year's outcome has an index of one of a study's `areas`, or of the system."""
    rows = [None, *sorted(each.name for each in areas)]
    return rows.index(area) * len(TALLIES) + TALLIES.index(index)


def pair_name(first: str, second: str) -> str:
    return " by ".join(sorted((first, second)))


def without_index(result: xr.Dataset, study: Study, index: str) -> xr.Dataset:
    """`result` as a version that did not keep `index` would have saved it."""
    named = result.drop_vars("resume_state", errors="ignore").assign(named_totals(result, study))
    kept = {
        axis: [not re.search(rf"(^| by ){index}( |$)", label) for label in named[axis].values]
        for axis in ("resume_column", "resume_pair", "resume_tally")
    }
    own = (f"yearly_{index}", f"trace_{index}", f"trace_{index}_se")
    return named.isel(kept).drop_vars(own, errors="ignore")


def named_totals(dataset: xr.Dataset, study: Study) -> xr.Dataset:
    """Give a result's totals under their names. Format 1 kept them end to end in one variable, in
    the fixed layout below."""
    if "resume_state" not in dataset:
        return dataset
    tallies = ["lole", "lole_days", "lole_daily_peak", "eens", "lolf"]
    tallies += ["lole_adjusted", "eens_adjusted", "backlog"]
    columns, rows, steps = column_names(study, tallies), 1 + len(study.areas), study.steps
    pairs = [(column, column) for column in columns]
    pairs += [(columns[8 * row], columns[8 * row + 4]) for row in range(rows)]
    pairs += [*((tally, control) for tally in tallies for control in _UNITS_ALONE), _UNITS_ALONE]
    shapes = {
        "counts": {"count": 4},
        "means": {"column": len(columns)},
        "comoments": {"pair": len(pairs)},
        "recent_means": {"recent": 500, "tally": 8},
        "group_sums": {"group": 256 * study.simulation.control_variates, "column": len(columns)},
        "hourly_short": {"row": rows, "step": steps},
        "hourly_power": {"row": rows, "step": steps},
        "durations": {"step": steps},
        "depths": {"depth": 51},
    }
    ends = np.cumsum([math.prod(shape.values()) for shape in shapes.values()])
    if dataset["resume_state"].shape != (ends[-1],):
        return xr.Dataset()
    named = xr.Dataset(coords={"column": columns, "tally": tallies})
    named["count"] = ["years", "loss_years", "worst_year", "worst_eens"]
    named["pair"] = [pair_name(*pair) for pair in pairs]
    parts = np.split(dataset["resume_state"].values.copy(), ends[:-1])
    for (name, shape), part in zip(shapes.items(), parts, strict=True):
        named[name] = (list(shape), part.reshape(list(shape.values())))
    if study.areas:  # these were then by-products of the skipping, which nothing read
        named["means"][-len(_UNITS_ALONE) :] = 0
        named["comoments"][[not set(pair).isdisjoint(_UNITS_ALONE) for pair in pairs]] = 0
    return named.rename({name: f"resume_{name}" for name in {*named.variables, *named.dims}})
