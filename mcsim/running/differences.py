"""Names what differs between two studies of a system.

The order of their parts and their labels are not compared, and their simulation settings only on
request.
"""

from collections.abc import Iterable, Iterator
from itertools import combinations
from typing import Any

import numpy as np

from mcsim.model import Series, Simulation, Study

LABELS = ("name", "description", "weather_year_labels", "standard")
"""These keys of a study change no figure, and so are not compared."""
_UNORDERED = ("maintenance", "components")


def differences(before: Study, now: Study) -> list[str]:
    """Write a phrase for each change, such as "units 'U12', mttf: was 2940, now 3000"."""
    return list(_between(_outline(before), _outline(now), ()))


def differences_in_settings(before: Simulation, now: Simulation, keys: Iterable[str]) -> list[str]:
    """Write a phrase for each of the settings `keys` that has changed."""
    pairs = {key: (getattr(before, key), getattr(now, key)) for key in keys}
    return [f"{key}: {was_and_now(old, new)}" for key, (old, new) in pairs.items() if old != new]


def _outline(study: Study) -> dict[str, Any]:
    """Turn a study into nested dictionaries, in which every part is keyed by its name."""
    outline: dict[str, Any] = {}
    for key, value in study.to_dict().items():
        if key in (*LABELS, "simulation"):
            continue
        if key == "wind_correlation":
            farms = sorted((farm.name, index) for index, farm in enumerate(study.wind))
            for (first, row), (second, column) in combinations(farms, 2):
                correlation = float(study.wind_correlations[row, column])
                outline[f"wind_correlation of {first!r} and {second!r}"] = correlation
        elif isinstance(value, list) and all(isinstance(part, dict) for part in value):
            for part in value:
                name = part.get("name") or f"{part['from']} to {part['to']}"
                outline[f"{key} {name!r}"] = {
                    field: sorted(item, key=repr) if field in _UNORDERED else item
                    for field, item in part.items()
                    if field != "standard"
                }
        else:
            outline[key] = value
    return outline


def _between(before: Any, now: Any, keys: tuple[str, ...]) -> Iterator[str]:
    """Describe each difference between two values of an outline, to which `keys` lead."""
    where = ", ".join(keys)
    if isinstance(before, dict) and isinstance(now, dict):
        for key in before | now:
            yield from _between(before.get(key), now.get(key), (*keys, key))
    elif before == now:
        return
    elif before is None or now is None:
        yield f"{where}: {'added' if before is None else 'removed'}"
    elif isinstance(before, Series) and isinstance(now, Series):
        yield f"{where}: {_series_change(before, now)}"
    elif isinstance(before, list) and isinstance(now, list):
        if len(before) != len(now):
            yield f"{where}: had {len(before)} entries, now {len(now)}"
            return
        for number, (old, new) in enumerate(zip(before, now, strict=True), start=1):
            yield from _between(old, new, (*keys, f"entry {number}"))
    else:
        yield f"{where}: {was_and_now(before, now)}"


def was_and_now(before: object, now: object) -> str:
    def shown(value: object) -> str:
        return "a series" if isinstance(value, Series) else str(value).removesuffix(".0")

    return f"was {shown(before)}, now {shown(now)}"


def _series_change(before: Series, now: Series) -> str:
    """Describe how two series differ in size, or else the first value in which they differ."""
    if before.steps != now.steps:
        return f"had {before.steps} values, now {now.steps}"
    if before.weather_years != now.weather_years:
        return f"had {before.weather_years} weather years, now {now.weather_years}"
    year, step = np.argwhere(before.values != now.values)[0]
    of_year = f" of weather year {year + 1}" if now.weather_years > 1 else ""
    change = was_and_now(before.values[year, step], now.values[year, step])
    return f"value {step + 1}{of_year} {change}"
