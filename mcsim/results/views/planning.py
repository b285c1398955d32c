"""Says how the results of planning studies are shown."""

import math
from typing import Any

import pandas as pd

from mcsim.results.view import View


def _ratings_json(tables: dict[str, pd.DataFrame]) -> dict[str, Any]:
    """An accreditation's JSON: `ratings` by category, `area_ratings` by area, and `indices`."""

    def entry(row: dict[Any, Any], value: str, prefix: str) -> dict[str, Any]:
        bound = row.get(f"{prefix}error_bound", math.nan)
        se = 0.0 if math.isnan(se := row.get(f"{prefix}se", 0.0)) else se
        bounded = {} if math.isnan(bound) else {"error_bound": bound}
        return {"value": row[value], "se": se} | bounded

    def rows(name: str) -> list[dict[Any, Any]]:
        if (table := tables.get(name)) is None:
            return []
        names = {heading: name for heading, (name, _) in table.attrs["columns"].items()}
        return table.rename(columns=names).to_dict("records")

    by_area: dict[str, dict[str, Any]] = {}
    for row in rows("area_category"):
        if not math.isnan(row["rating"]):
            by_area.setdefault(row["area"], {})[row["category"]] = entry(row, "rating", "rating_")
    return {
        "ratings": {
            row["category"]: entry(row, "rating", "rating_") | {"capacity": row["capacity"]}
            for row in rows("category")
        },
        "area_ratings": by_area,
        "indices": {
            row["name"]: entry(row, "value", "") | {"unit": row["unit"]} for row in rows("indices")
        },
    }


VIEWS = {
    "firm_margin": View(is_detail=lambda dims: dims == ("added_load",)),
    "accreditation": View(json=_ratings_json),
    "difference": View(indices_lead=True),
}
