"""Adds what follows from a set of indices, whichever method gave them: verdicts and warnings."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from mcsim.model import Study
from mcsim.model.series import Floats
from mcsim.results.breakdown import month_variables, weather_year_variables
from mcsim.results.calendar import month_of_steps
from mcsim.results.dataset import Variables, add_notes
from mcsim.results.standard import riskiest_step_days as riskiest_step_days
from mcsim.results.standard import standard_variables

_LEAST_SHARE_AT_PEAK = 0.5
_SURE = 3  # a gap of this many standard errors is not put down to chance


def daily_peak_warning(
    daily_peak: float, days: float, se: float = 0.0, *, area: str | None = None
) -> list[str]:
    """A list of one note if `lole_daily_peak` misses most days with a shortfall, or else of none.

    `daily_peak` is that index. `days` is `lole_days` or a lower bound on it, and `se` is the
    standard error of `days`.
    """
    if not (daily_peak < _LEAST_SHARE_AT_PEAK * days and days - daily_peak > _SURE * se):
        return []
    where = "" if area is None else f" in area {area!r}"
    return [
        f"lole_daily_peak misses most of the risk{where}: it is {daily_peak:.2g}, but about "
        f"{days:.2g} days{'' if se else ' or more'} have a shortfall, mostly outside the hour of "
        "peak load. Use lole_days, which simulation gives."
    ]


def findings(result: xr.Dataset, study: Study, variables: Mapping[Any, xr.Variable]) -> Variables:
    """Judges the indices in `variables`, and returns the variables of the standard, if any.

    The overall verdict and any warnings go straight into the attributes of `result`.
    """
    add_notes(result, _daily_peak_warnings(study, variables))
    return standard_variables(result, study, variables) if study.standards else {}


def with_findings(
    result: xr.Dataset,
    study: Study,
    by_weather: Mapping[str, Floats],
    figures: Variables | None = None,
) -> xr.Dataset:
    """Completes an analytical result with its verdict, and its risk by month and weather year.

    `by_weather` holds the indices of each weather year. `figures` holds any variables that have not
    been put into `result` yet.
    """
    given: dict[Any, xr.Variable] = dict(result.variables)
    given |= figures or {}
    variables = findings(result, study, given)
    if "hourly_lolp" in given:
        months = month_of_steps(study)
        lole = np.bincount(months, given["hourly_lolp"].values * study.step_hours, 12)
        eens = np.bincount(months, given["hourly_eens"].values, 12)
        variables |= month_variables(study, {"lole": (lole, None), "eens": (eens, None)})  # type: ignore[dict-item]
    if by_weather and study.weather_years > 1:
        parts = {name: (np.asarray(values), None) for name, values in by_weather.items()}
        variables |= weather_year_variables(study, parts)
    # Built in one go: assigning would take longer than a small system's convolution.
    return xr.Dataset({**given, **variables}, attrs=result.attrs)


def _daily_peak_warnings(study: Study, variables: Mapping[Any, xr.Variable]) -> list[str]:
    """The warning about `lole_daily_peak` for the system, or else for the first area to need it."""
    if "hourly_lolp" not in variables:
        return []
    areas = variables["area"].values.tolist() if study.areas else []
    rows: list[tuple[Any, str | None]] = [((), None), *enumerate(areas)]
    for row, area in rows:
        prefix = "" if area is None else "area_"
        daily_peak = variables[f"{prefix}lole_daily_peak"].values[row]
        if "lole_days" in variables:
            days, se = (variables[f"{prefix}lole_days{part}"].values[row] for part in ("", "_se"))
        else:
            days, se = riskiest_step_days(study, variables[f"{prefix}hourly_lolp"].values[row]), 0
        if notes := daily_peak_warning(daily_peak, days, se, area=area):
            return notes
    return []
