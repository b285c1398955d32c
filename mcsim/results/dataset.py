"""Starts a result, and adds to it the parts that all results write the same way."""

from collections.abc import Iterable

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from mcsim.model import Study
from mcsim.results.embedding import embed_study
from mcsim.results.indices import INDICES, attributes
from mcsim.version import __version__

FORMAT_VERSION = 1

Variables = dict[str, xr.Variable]


def new_result(study: Study, kind: str) -> xr.Dataset:
    """An empty result. `kind` names the function behind it, so that readers can show it."""
    dataset = xr.Dataset(
        attrs={
            "Conventions": "CF-1.11",
            "title": study.name,
            "source": f"mcsim {__version__}",
            "history": f"{kind} result of mcsim {__version__}",
            "mcsim_version": __version__,
            "format_version": FORMAT_VERSION,
            "kind": kind,
            "horizon_hours": study.hours,
        }
    )
    embed_study(dataset, study)
    return dataset


def labels(dimension: str, names: Iterable[str]) -> xr.Variable:
    """A coordinate of names."""
    return xr.Variable(dimension, np.array(list(names), dtype=object), {"long_name": dimension})


def hour_coordinate(study: Study) -> xr.Variable:
    hours = np.arange(study.steps) * study.step_hours
    return xr.Variable("hour", hours, {"long_name": "hours since the horizon began", "units": "h"})


def index_variables(
    study: Study,
    name: str,
    value: ArrayLike,
    se: ArrayLike | None = None,
    *,
    dims: tuple[str, ...] = (),
    prefix: str = "",
) -> Variables:
    """An index with its unit, and `<index>_se` if it has a standard error."""
    attrs = attributes(*INDICES[name], study)
    variables = {prefix + name: xr.Variable(dims, np.asarray(value, dtype=float), attrs)}
    if se is not None:
        error_attrs = attrs | {"long_name": f"standard error of {attrs['long_name']}"}
        variables[f"{prefix}{name}_se"] = xr.Variable(dims, np.asarray(se, float), error_attrs)
    return variables


def hourly_variables(
    study: Study, lolp: ArrayLike, eens: ArrayLike, *, by_area: bool = False
) -> Variables:
    """When the risk falls. `eens` is the energy not served within each step."""
    prefix, dims = ("area_", ("area", "hour")) if by_area else ("", ("hour",))
    return {
        f"{prefix}hourly_lolp": xr.Variable(
            dims, np.asarray(lolp), attributes("probability of a shortfall", "1", study)
        ),
        f"{prefix}hourly_eens": xr.Variable(
            dims, np.asarray(eens), attributes("expected energy not served", "{power}h", study)
        ),
    }


def add_notes(dataset: xr.Dataset, notes: Iterable[str]) -> None:
    """Sentences that every display of the result must show: what is approximate or absent."""
    lines = list(dict.fromkeys([*notes_of(dataset), *notes]))
    if lines:
        dataset.attrs["notes"] = "\n".join(lines)


def notes_of(dataset: xr.Dataset) -> list[str]:
    return [line for line in str(dataset.attrs.get("notes", "")).split("\n") if line]
