"""The keys under which a planning study's file keeps its question and its figures.

Saved files hold these keys, so every release must give the same key for the same parts.
"""

import hashlib
import json
from typing import Any

import numpy as np

from mcsim.model import Series
from mcsim.model.base.model import Model

# Release 0.2.0 put these fields in a key even at their defaults. Any other field counts only when
# it differs from its default, so that a new field changes no key. Never add to this list.
_ALWAYS_KEYED = (
    "areas charge_efficiency components control_variates converge_on count cov demand_response "
    "discharge_efficiency energy energy_limited energy_probabilities fraction initial_charge "
    "interfaces keep_years load_transfer maintenance max_years method min_power name penstocks "
    "period power_unit priority pump_power reservoirs run_of_river sampling scale seasonal seed "
    "self_discharge shift simulation step step_hours stopping_rule storage ties uncertainty units "
    "wind wind_autocorrelation wind_correlation"
)


def key_of(*parts: object) -> int:
    """A 63-bit hash of `parts`, which may be numbers, text, arrays, models and lists of those.

    A named tuple counts as the list of its values, and any other object as its `str`. So the fields
    of `Candidate` must keep their order, and `Measure` its name and its fields.
    """

    def plain(part: Any) -> Any:
        if isinstance(part, Model):
            return [type(part).__name__, _keyed(part, part.to_dict(), set(_ALWAYS_KEYED.split()))]
        if isinstance(part, Series | np.ndarray):
            values = part.values if isinstance(part, Series) else part
            return [values.shape, hashlib.sha256(values.tobytes()).hexdigest()]
        return part.item() if isinstance(part, np.generic) else str(part)

    digest = hashlib.sha256(json.dumps(parts, default=plain).encode()).digest()
    return int.from_bytes(digest[:8], "little") >> 1


def _keyed(part: Any, data: Any, always: set[str]) -> Any:
    """Drop the fields that do not count in a key from `data`, which is `part` as plain data."""
    if isinstance(part, tuple):
        return [_keyed(each, item, always) for each, item in zip(part, data, strict=True)]
    if not isinstance(part, Model):
        return data
    return {
        key: _keyed(getattr(part, name), data[key], always)
        for name, field in type(part).model_fields.items()
        if (key := field.alias or name) in data
        and (name in always or getattr(part, name) != field.get_default(call_default_factory=True))
    }
