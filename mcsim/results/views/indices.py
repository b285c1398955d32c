"""Says how the results that are sets of adequacy indices are shown."""

from typing import Any

import pandas as pd

from mcsim.results.view import View

_DETAIL = {"hour", "year", "trace_years", "event_duration", "event_depth", "level_hour"}


def _comparison_json(tables: dict[str, pd.DataFrame]) -> dict[str, Any]:
    """A comparison's JSON. It is like a run's, with each index's analytical value and verdict."""

    def entries(table: pd.DataFrame) -> dict[str, Any]:
        renamed = table.rename(columns={"simulated": "value", "simulated_se": "se"})
        return renamed.set_index("index").drop(columns="area", errors="ignore").to_dict("index")

    by_area = tables.get("area_comparison")
    areas = [] if by_area is None else by_area.groupby("area", sort=False)
    checks = {}
    if "check" in tables:
        checks = {"checks": entries(tables["check"].rename(columns={"check": "index"}))}
    return checks | {
        "indices": entries(tables["comparison"]),
        "areas": {area: entries(rows) for area, rows in areas},
    }


_INDICES = View(
    indices_lead=True, has_headline=True, is_detail=lambda dims: not _DETAIL.isdisjoint(dims)
)
VIEWS = {
    "analytical": _INDICES,
    "simulation": _INDICES._replace(uses_settings=True),
    "comparison": View(
        has_headline=True,
        uses_settings=True,
        is_detail=lambda dims: {"index", "check", "standard"}.isdisjoint(dims),
        json=_comparison_json,
    ),
    "sweep": View(uses_settings=True),
}
