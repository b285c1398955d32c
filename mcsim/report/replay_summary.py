"""The part of a replayed year that shows why it was bad."""

import numpy as np
import xarray as xr


def summarize_replay(year: xr.Dataset) -> tuple[xr.Dataset, dict[str, str]]:
    """The hours with a shortfall, and the state of the system in the tightest hour.

    With them comes a title for the table on each dimension.
    """
    shortfall = year["shortfall"]
    is_short = (shortfall > 0) | (year["shortfall_adjusted"] > 0)
    tightness = shortfall if shortfall.any() else year["load"] - year["available"]
    tightest = int(np.argmax(tightness.values))
    by_hour = [name for name, variable in year.data_vars.items() if "hour" in variable.dims]
    parts = [name for name in by_hour if year[name].ndim > 1]

    state = year[parts].isel(hour=tightest, drop=True) if parts else xr.Dataset()
    if "capacity" in state:
        highest = year["capacity"].max("hour", keep_attrs=True)
        reduced = (state["capacity"] < highest).values
        state = state.assign(highest_capacity=highest).isel(component=reduced)
    shown = is_short.values | (np.arange(year.sizes["hour"]) == tightest)
    hours = year[[name for name in by_hour if name not in parts]].isel(hour=shown)
    titles = {
        "hour": "Hours with a shortfall" if is_short.any() else "No shortfall. The tightest hour",
        "component": "Below full capacity",
    }
    at = f" at hour {year['hour'].values[tightest]:.10g}, the tightest"
    for dim in state.sizes:
        titles[str(dim)] = titles.get(str(dim), f"By {dim}") + at
    return hours.assign(state.data_vars), titles
