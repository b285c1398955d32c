"""Brackets the risk of a system that convolution cannot follow exactly.

Stores charge only from surplus, and an area exports only its surplus. So no step is shorter of
power for having stores or ties. Nor can a store give more than its power, or a tie do more than
make its ends one area. Each step's shortfall therefore lies between that of two systems which
convolution can follow, and so does every index that rises with each step's shortfall.
"""

from typing import Any

import numpy as np

from mcsim.errors import some_of
from mcsim.model import Reservoir, Series, Study, Unit
from mcsim.model.resources.kinds import CHRONOLOGICAL_TABLES
from mcsim.model.series import values_of

BOUNDED = ("lole", "lole_daily_peak", "eens")
"""These indices rise with each step's shortfall. `lolf` need not: a store can split an event."""
_NO_STORES: dict[str, Any] = dict.fromkeys(CHRONOLOGICAL_TABLES, ())


def without_stores(study: Study) -> Study:
    """The study without stores, energy-limited units, demand response and load transfer."""
    return study.replace(**_NO_STORES, load_transfer={"fraction": 0})


def indices_never_raised(study: Study) -> tuple[tuple[str, ...], str]:
    """The indices that the study's stores can never raise, and a note on why others may rise.

    A debt of demand response that is not repaid is unserved later, with its interest.
    """
    shifting = [model for model in study.demand_response if model.payback_hours is not None]
    if growing := [repr(model.name) for model in shifting if (model.interest or 0) > 0]:
        return (), (
            f"No upper bound holds: load that {some_of(growing)} cannot pay back is unserved in a "
            "later hour, and has grown by its interest."
        )
    if shifting:
        return ("eens",), (
            f"Only eens has an upper bound: load that {some_of([repr(m.name) for m in shifting])} "
            "cannot pay back is unserved in a later hour, which may have had no shortfall."
        )
    return BOUNDED, ""


def with_unlimited_energy(study: Study) -> Study:
    """The study with each store as a plain unit of its power, outages and maintenance."""
    units = list(study.units)
    for resource in (each for table in CHRONOLOGICAL_TABLES for each in getattr(study, table)):
        keys = {key: value for key, value in resource if key in Unit.model_fields}
        if "capacity" not in keys:
            power = values_of(resource.power)
            if isinstance(resource, Reservoir) and resource.discharge_power is not None:
                most = values_of(resource.inflow) + values_of(resource.discharge_power)
                power = np.minimum(power, most)
            keys["capacity"] = power.item() if power.size == 1 else Series(power)
        if not (isinstance(resource, Unit) or resource.has_outage_data):
            keys["forced_outage_rate"] = 0.0
        if values_of(keys["capacity"]).any():
            units.append(Unit(**keys))
    return study.replace(**_NO_STORES, units=units)
