"""Finds, among a study's keys, the pandas data that the table readers must read."""

from collections.abc import Mapping
from typing import Any

from mcsim.model.kinds import RESOURCE_TABLES

TABLE_KEYS = (*RESOURCE_TABLES, "areas", "ties", "interfaces", "maintenance", "components")


def is_table(value: Any, key: str) -> bool:
    """Tell whether `value` is a data frame with one row for each entry of the table `key`.

    A data frame under any other key is a series, with a column for each weather year.
    """
    return key in TABLE_KEYS and hasattr(value, "columns")


def holds_frames(value: Any, key: str = "") -> bool:
    """Tell whether `value`, at any depth, holds a table's data frame or a `{"data": ...}`."""
    if isinstance(value, Mapping):
        return "data" in value or any(holds_frames(item, name) for name, item in value.items())
    if isinstance(value, list | tuple):
        return key in TABLE_KEYS and any(holds_frames(item, key) for item in value)
    return is_table(value, key)
