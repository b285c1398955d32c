"""Starts a result, and adds to it the parts that all results write the same way.

A *unit template* is a unit such as "{power}h/{year}", in which {power} stands for the study's power
unit and {year} for its horizon.
"""

import warnings
from collections.abc import Iterable

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from mcsim.errors import LikelyMistakeWarning
from mcsim.indices import INDICES
from mcsim.model import Study
from mcsim.model.checks.mistakes import likely_mistakes
from mcsim.results.embedding import embed_study
from mcsim.spelling import spelt, with_flags_named
from mcsim.version import __version__

FORMAT_VERSION = 3

Variables = dict[str, xr.Variable]
Described = tuple[ArrayLike, str, str]
"""A variable is described by its values, its long name and its unit template."""


def warn_of_mistakes(study: Study) -> list[str]:
    """Warns of each likely mistake in the study, and returns the messages.

    Work that may be long calls this before it starts.
    """
    mistakes = likely_mistakes(study)
    for message in mistakes:
        warnings.warn(message, LikelyMistakeWarning, stacklevel=1)  # one place, so shown once
    return mistakes


def new_result(study: Study, kind: str, mistakes: list[str] | None = None) -> xr.Dataset:
    """A result that holds the study but no figures yet. `kind` names the sort of work behind it.

    Its notes begin with the study's likely mistakes. Pass them as `mistakes` if they have been
    warned of already. Otherwise that is done here.
    """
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
    add_notes(dataset, study.reading_warnings)
    add_notes(dataset, warn_of_mistakes(study) if mistakes is None else mistakes)
    return dataset


def unit_of(template: str, study: Study) -> str:
    """Fills in a unit template. A horizon that is not a year is labelled by its length."""
    year = "yr" if 364 * 24 <= study.hours <= 366 * 24 else f"({study.hours:.10g} h)"
    return template.format(power=study.power_unit, year=year)


def attributes(long_name: str, template: str, study: Study) -> dict[str, str]:
    """The netCDF attributes of a variable with this long name and unit template."""
    return {"long_name": long_name, "units": unit_of(template, study)}


def described(study: Study, /, *dims: str, **variables: Described) -> Variables:
    """Makes a variable on `dims` from each keyword's values, long name and unit template.

    A variable that has the name of its dimension becomes a coordinate in the result.
    """
    return {
        name: xr.Variable(dims, np.asarray(values), attributes(long_name, unit, study))
        for name, (values, long_name, unit) in variables.items()
    }


def add_variables(result: xr.Dataset, study: Study, /, *dims: str, **variables: Described) -> None:
    """Adds a variable on `dims` to `result` for each keyword, as `described` makes them."""
    result.update(described(study, *dims, **variables))  # once, since each update realigns them all


def with_se(name: str, figure: Described, se: ArrayLike | None) -> dict[str, Described]:
    """Keywords for `described`: the figure as `name`, and any standard error as `<name>_se`."""
    error = {} if se is None else {f"{name}_se": (se, f"standard error of {figure[1]}", figure[2])}
    return {name: figure} | error


def labels(dimension: str, names: Iterable[str]) -> xr.Variable:
    """A coordinate that names each entry along a dimension."""
    return texts(dimension, names, dimension)


def texts(dimension: str, words: Iterable[str], long_name: str) -> xr.Variable:
    """A variable that holds a text for each entry along a dimension."""
    values = np.array(list(words), dtype=object)
    # The fast path spares a trip through pandas to look for dates.
    return xr.Variable(dimension, values, {"long_name": long_name}, fastpath=True)


def hour_coordinate(study: Study) -> xr.Variable:
    """The coordinate `hour`, which is the time elapsed at the start of each step."""
    hours = np.arange(study.steps) * study.step_hours
    return xr.Variable("hour", hours, {"long_name": "hours elapsed, from 0", "units": "h"})


def index_variables(
    study: Study,
    name: str,
    value: ArrayLike,
    se: ArrayLike | None = None,
    *,
    dims: tuple[str, ...] = (),
    prefix: str = "",
) -> Variables:
    """The variable of an adequacy index with its unit, and `<index>_se` if `se` is given."""
    figure = np.asarray(value, dtype=float), INDICES[name].long_name, INDICES[name].unit
    return described(study, *dims, **with_se(prefix + name, figure, se))


def error_bound(name: str, variable: xr.Variable, bound: object) -> Variables:
    """The variable `<name>_error_bound`, with the dimensions and unit of the one that it bounds."""
    attrs = variable.attrs | {"long_name": f"bound on the error of {variable.attrs['long_name']}"}
    return {f"{name}_error_bound": xr.Variable(variable.dims, bound, attrs)}


def hourly_variables(
    study: Study, lolp: ArrayLike, eens: ArrayLike, *, by_area: bool = False
) -> Variables:
    """The variables of the risk in each step. `eens` is the energy not served within a step."""
    prefix, dims = ("area_", ("area", "hour")) if by_area else ("", ("hour",))
    figures = {
        f"{prefix}hourly_lolp": (lolp, "probability of a shortfall", "1"),
        f"{prefix}hourly_eens": (eens, "expected energy not served", "{power}h"),
    }
    return described(study, *dims, **figures)


def add_notes(dataset: xr.Dataset, notes: Iterable[str]) -> None:
    """Adds notes to a result, skipping any that it has already.

    A note is a sentence that every display of the result must show, such as what is approximate or
    absent.
    """
    lines = list(dict.fromkeys([*notes_of(dataset), *notes]))
    if lines:
        dataset.attrs["notes"] = "\n".join(lines)


def notes_of(dataset: xr.Dataset) -> list[str]:
    """A result's notes as they are stored. To show them, use `notes_to_read`."""
    return [line for line in str(dataset.attrs.get("notes", "")).split("\n") if line]


def notes_to_read(dataset: xr.Dataset) -> list[str]:
    """A result's notes for display, with any options spelt for the front end in use."""
    holds_flags = int(dataset.attrs["format_version"]) < 3
    return [spelt(with_flags_named(note) if holds_flags else note) for note in notes_of(dataset)]
