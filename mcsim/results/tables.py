"""Turns any result into named tables, which follow from the dimensions of its variables."""

import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mcsim.indices import INDICES
from mcsim.results.dataset import notes_to_read
from mcsim.results.transfer import transfer_fraction
from mcsim.results.view import view_of

_INTERNAL = ("study_series", "resume_", "stream_version")
"""Variables and attributes whose names start like this are for mcsim alone, and never shown."""
_BOILERPLATE = ("Conventions", "source", "history", "study", "notes", "format_version")
_TABLE_NAMES: dict[tuple[Hashable, ...], str] = {
    (): "indices",
    ("area",): "areas",
    ("tie",): "ties",
    ("index",): "comparison",
    ("area", "index"): "area_comparison",
    ("hour",): "hourly",
    ("year",): "yearly",
    ("trace_years",): "trace",
    ("probability",): "quantiles",
    ("month",): "months",
    ("weather_year",): "weather_years",
    ("worst_event",): "worst_events",
    ("event",): "events",
    ("programme",): "programmes",
    ("long_store", "percentile"): "long_stores",
    ("long_store", "percentile", "level_hour"): "levels",
}
BREAKDOWNS = ("month", "weather_year", "worst_event")
"""These dimensions tell where the risk comes from."""
_PREFIXES = (
    *("area", "standard", "weather_interval", "event", "check", "maintenance", *BREAKDOWNS),
    *("programme", "long_store"),
)
"""In a table on one of these dimensions, column names lose the dimension as their prefix."""
_TITLES = {
    "standard": "The standard",
    "weather_interval": "95 % interval from the choice of weather years, which ± does not include",
    "limit_on": "The limits, with the firm margin added to the load",
    "compared": "Each study's own indices",
    "change": "What differs in the inputs, from A to B",
    "check": "Checks",
    "maintenance": "Maintenance that mcsim placed",
    "worst_event": "The worst events",
    "programme": "Use of demand response",
}
_TITLES_OF_RUNS = {"probability": "Tail risk: energy not served in a year", "index": "Both methods"}
QUALIFIERS = ("se", "error_bound", "upper_bound")
"""A variable `<name>_<qualifier>` says how well the variable `<name>` is known."""


def tables_of(result: xr.Dataset, *, bulk: bool = True) -> dict[str, pd.DataFrame]:
    """Every figure of a result, unrounded, with the main table first.

    Scalars make the table `indices`: name, value, se, unit, meaning. Variables on the same
    dimensions share a table, whose columns are headed `name (unit)`. Its `attrs` hold `title`,
    the number of label columns (`keys`), and each column's name and unit (`columns`).
    `bulk=False` leaves out the hourly, yearly and like detail behind a set of indices, and
    the uneventful hours of a replay.
    """
    kind, view = result.attrs.get("kind"), view_of(result)
    titles = _TITLES | _TITLES_OF_RUNS if "years" in result.attrs else _TITLES
    if view.summary and not bulk:
        result, titles = view.summary(result)
    groups: dict[tuple[Hashable, ...], list[str]] = {}
    for name, variable in result.data_vars.items():
        if not str(name).startswith(_INTERNAL):
            same = (dims for dims in groups if set(dims) == set(variable.dims))
            groups.setdefault(next(same, variable.dims), []).append(str(name))
    scalars_lead = view.indices_lead or kind in groups.get((), ())
    tables = {}
    for dims in sorted(groups, key=lambda dims: bool(dims) == scalars_lead):
        if not bulk and view.is_detail(dims):
            continue
        name = _TABLE_NAMES.get(dims) or "_".join(map(str, dims))
        names = groups[dims]
        tables[name] = _table_on(result, dims, names) if dims else _table_of_scalars(result, names)
        if len(dims) == 1 and dims[0] in titles:
            tables[name].attrs["title"] = titles[str(dims[0])]
        elif name == "long_stores":
            meaning = result["long_store_level"].attrs["long_name"]
            tables[name].attrs["title"] = f"Through the year: each long store's {meaning}"
    return {name: tables[name] for name in ("standard", "comparison") if name in tables} | tables


def tables_to_read(result: xr.Dataset, *, transfer: bool = True) -> dict[str, pd.DataFrame]:
    """The tables for a terminal or a report, without the detail that only a program would miss.

    The indices with load transfer are kept only if `transfer` is true and the study transfers some
    load.
    """
    kind = result.attrs.get("kind")
    has_adjusted = kind in ("simulation", "comparison", "difference", "sweep")
    is_run = kind in ("simulation", "comparison")
    if (has_adjusted and not transfer) or (is_run and not transfer_fraction(result)):
        names = [name for name in result if re.search("_adjusted|backlog", str(name))]
        rows = {dim: names for dim in ("index", "compared") if dim in result.dims}
        result = result.drop_vars(names).drop_sel(rows, errors="ignore")
    labelled = ("standard_index", "standard_area", "worst_event_hours_elapsed")
    if "analytical" in result and result["analytical"].isnull().all():
        # With no analytical value to set beside them, the indices read best as those of a run.
        detail = set(result.dims) - {"standard", "check", "area"} if kind == "comparison" else ()
        result = result.drop_dims({"index", *detail}).assign_attrs(kind="simulation")
    tables = tables_of(result.drop_vars(labelled, errors="ignore"), bulk=False)
    return {name: tables[name] for name in ("standard", "check") if name in tables} | tables


def facts_of(result: xr.Dataset) -> dict[str, Any]:
    """The result's facts: the attributes that describe it in particular, as plain Python values."""
    return {
        str(key): np.asarray(value).tolist()
        for key, value in result.attrs.items()
        if key not in _BOILERPLATE and not str(key).startswith(_INTERNAL)
    }


def about_table(result: xr.Dataset) -> pd.DataFrame:
    """A table of the result's facts and notes, for an export that must stand on its own."""
    rows = [*facts_of(result).items(), *(("note", note) for note in notes_to_read(result))]
    return pd.DataFrame(rows, columns=["name", "value"], dtype=object)


def _table_of_scalars(result: xr.Dataset, names: list[str]) -> pd.DataFrame:
    """A table with a row for each of these single figures, and columns for their qualifiers."""
    qualifying = {f"{name}_{qualifier}" for name in names for qualifier in QUALIFIERS}
    order = {name: rank for rank, name in enumerate(INDICES)}
    main = [name for name in names if name not in qualifying]
    if view_of(result).indices_lead:
        main.sort(key=lambda name: order.get(name, len(order)))
    columns: dict[str, Any] = {"name": main, "value": [result[name].item() for name in main]}
    for qualifier in QUALIFIERS:
        wanted = [f"{name}_{qualifier}" for name in main]
        if qualifier == "se" or set(wanted) & set(names):
            columns[qualifier] = [float(result.get(name, np.nan)) for name in wanted]
    columns["unit"] = [result[name].attrs.get("units", "") for name in main]
    columns["meaning"] = [_meaning(result[name]) for name in main]
    table = pd.DataFrame(columns)
    table.attrs = {"title": "", "keys": 1, "columns": {}}
    return table


def _meaning(variable: xr.DataArray) -> str:
    exact = " (exact)" if variable.attrs.get("exact") == "true" else ""
    return variable.attrs.get("long_name", "") + exact


def _table_on(result: xr.Dataset, dims: tuple[Hashable, ...], names: list[str]) -> Any:
    """A table with a row for each point on `dims`. Its labels come first, then these variables."""
    labels = [name for name, label in result.coords.items() if label.dims and name not in dims]
    keys = [*dims, *(name for name in labels if set(result[name].dims) <= set(dims))]
    sizes = {dim: result.sizes[dim] for dim in dims}
    columns, described = {}, {}
    prefix = next((f"{dim}_" for dim in _PREFIXES if dim in dims), "")
    for name in map(str, [*keys, *names]):
        variable = result[name].variable
        short = name.removeprefix(prefix)
        unit = variable.attrs.get("units", "")
        heading = short if unit in ("", "1") else f"{short} ({unit})"
        columns[heading] = variable.set_dims(sizes).values.ravel()
        described[heading] = (short, unit)
    table = pd.DataFrame(columns)
    title = " and ".join(str(dim).replace("_", " ") for dim in dims)
    table.attrs = {"title": f"By {title}", "keys": len(keys), "columns": described}
    return table
