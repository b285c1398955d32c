"""The table of the kinds of resource. Every other list of kinds is derived from it."""

from typing import Literal, NamedTuple

from mcsim.model.base.model import Resource
from mcsim.model.resources.demand_response import DemandResponse
from mcsim.model.resources.energy_limited import EnergyLimitedUnit
from mcsim.model.resources.hydro import RunOfRiver
from mcsim.model.resources.storage import Reservoir, Storage
from mcsim.model.resources.units import Unit
from mcsim.model.resources.wind import WindFarm


class Kind(NamedTuple):
    """One kind of resource, with the traits that code outside its class needs to know."""

    key: str
    """The name of its table in a study file, which is also its field in `Study`."""
    model: type[Resource]
    in_convolution: Literal["exact", "approximated", "left_out"]
    """How the analytical methods treat it. A kind that is not "exact" needs a chronology, because
    what it can give depends on earlier hours.
    """
    recovers_slowly: bool = False
    """Whether what it gives early can be missed much later, as with a budget, a season's water or
    a limited number of calls. That is rare for a battery, which soon recharges.
    """
    power_key: str | None = None
    """The key that alone states the most that it can give in each step, if it has such a key."""
    can_add_shortfall: bool = False
    """Whether it can make a system less reliable, as load that must be paid back can."""


KINDS = (
    Kind("units", Unit, "exact"),
    Kind("energy_limited", EnergyLimitedUnit, "approximated", recovers_slowly=True),
    Kind("wind", WindFarm, "exact"),
    Kind("run_of_river", RunOfRiver, "exact"),
    Kind("storage", Storage, "left_out", power_key="power"),
    Kind("reservoirs", Reservoir, "left_out", recovers_slowly=True, power_key="power"),
    Kind(
        "demand_response",
        DemandResponse,
        "left_out",
        recovers_slowly=True,
        power_key="power",
        can_add_shortfall=True,
    ),
)
RESOURCE_TABLES = tuple(kind.key for kind in KINDS)
UNIT_TABLES = tuple(kind.key for kind in KINDS if issubclass(kind.model, Unit))
CHRONOLOGICAL_TABLES = tuple(kind.key for kind in KINDS if kind.in_convolution != "exact")
_KIND_OF: dict[type, Kind] = {kind.model: kind for kind in KINDS}


def kind_of(resource: Resource) -> Kind:
    """Return the row of `KINDS` for the resource's class, or for its nearest base class."""
    return next(_KIND_OF[model] for model in type(resource).__mro__ if model in _KIND_OF)


def is_left_out(resource: Resource) -> bool:
    """Tell whether the analytical methods leave the resource out, as they do a store."""
    return kind_of(resource).in_convolution == "left_out"
