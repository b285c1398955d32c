"""Writes any result as one object of strict JSON, which has no NaN or infinity."""

import json
import math
from typing import Any

import pandas as pd
import xarray as xr

from mcsim.results.dataset import notes_to_read
from mcsim.results.tables import QUALIFIERS, facts_of, tables_of
from mcsim.results.view import view_of


def to_json(result: xr.Dataset) -> str:
    """The result as JSON text, with null for NaN and infinity.

    Its attributes come first, then `indices`, `areas`, `tables` and `notes`. The view of a kind of
    result may replace the first three of those.
    """
    document = facts_of(result)
    if "converged" in document:
        document["converged"] = bool(document["converged"])
    view = view_of(result)
    tables = tables_of(result, bulk=bool(view.summary))
    if "standard" in tables:
        limits = tables.pop("standard").drop(columns="standard").rename(columns={"value_se": "se"})
        records = limits.to_dict("records")
        rows = [{"se": 0.0} | row | {"area": row["area"] or None} for row in records]
        document["standard"] = {"verdict": document.pop("standard_verdict"), "limits": rows}
    if view.json:
        return _dumped_with_notes(document | view.json(tables), result)
    indices = _indices(result, tables.pop("indices", pd.DataFrame()))
    if (kind := document.get("kind")) in indices:  # the answer itself, such as an ELCC
        document[kind] = indices[kind]
    document["indices"] = indices
    document["areas"] = _areas(tables.pop("areas")) if "areas" in tables else {}
    document["tables"] = {name: _columns(table) for name, table in tables.items()}
    return _dumped_with_notes(document, result)


def _dumped_with_notes(document: dict[str, Any], result: xr.Dataset) -> str:
    complete = _with_nulls(document | {"notes": notes_to_read(result)})
    return json.dumps(complete, allow_nan=False, default=str)


def _indices(result: xr.Dataset, table: pd.DataFrame) -> dict[str, Any]:
    """Maps each single figure to its value, standard error, unit and any bounds."""
    indices = {}
    for row in table.to_dict("records"):
        name = row["name"]
        given = {key: row[key] for key in QUALIFIERS if f"{name}_{key}" in result}
        exact = {"exact": True} if result[name].attrs.get("exact") == "true" else {}
        indices[name] = {"value": row["value"], "se": 0.0, "unit": row["unit"]} | given | exact
    return indices


def _areas(table: pd.DataFrame) -> dict[str, Any]:
    """Maps each area to its own figures, laid out as those of the system are."""
    columns = _columns(table)
    areas = columns.pop("area")["values"]
    qualifying = {f"{name}_{key}" for name in columns for key in QUALIFIERS}

    def entry(name: str, row: int) -> dict[str, Any]:
        present = (key for key in QUALIFIERS if f"{name}_{key}" in columns)
        given = {key: columns[f"{name}_{key}"]["values"][row] for key in present}
        column = columns[name]
        return {"value": column["values"][row], "se": 0.0, "unit": column["unit"]} | given

    return {
        str(area): {name: entry(name, row) for name in columns if name not in qualifying}
        for row, area in enumerate(areas)
    }


def _columns(table: pd.DataFrame) -> dict[str, Any]:
    """Maps each column of a table to its unit and its list of values."""
    return {
        name: {"unit": unit, "values": table[heading].tolist()}
        for heading, (name, unit) in table.attrs["columns"].items()
    }


def _with_nulls(value: Any) -> Any:
    """A copy of nested lists and dictionaries, with None for each NaN or infinity."""
    if isinstance(value, dict):
        return {key: _with_nulls(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_with_nulls(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
