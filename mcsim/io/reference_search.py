"""Finds each `{ file = ... }` in a study file's data. Such a dictionary is called a reference."""

from collections.abc import Iterator
from typing import Any


def references_in(value: Any) -> Iterator[dict[str, Any]]:
    """Yield every reference within nested dictionaries and lists."""
    if isinstance(value, dict):
        if isinstance(value.get("file"), str):
            yield value
        value = list(value.values())
    for item in value if isinstance(value, list) else ():
        if isinstance(item, dict | list):  # spares a call for each number of a long series
            yield from references_in(item)


def files_named(value: Any) -> list[str]:
    """List the file of every reference within `value`, once for each time that it is named."""
    return [reference["file"] for reference in references_in(value)]
