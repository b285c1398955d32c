"""Frozen, validated descriptions of a system. No input or output, and no Numba."""

from mcsim.model.energy_limited import EnergyLimitedUnit
from mcsim.model.hydro import Component, InflowRecord, RunOfRiver
from mcsim.model.load import DayShape, Load
from mcsim.model.network import Area, Interface, Tie
from mcsim.model.series import Series
from mcsim.model.settings import LoadTransfer, Simulation
from mcsim.model.storage import Reservoir, Storage
from mcsim.model.study import Study
from mcsim.model.units import Maintenance, Unit
from mcsim.model.wind import WindFarm

__all__ = [
    "Area",
    "Component",
    "DayShape",
    "EnergyLimitedUnit",
    "InflowRecord",
    "Interface",
    "Load",
    "LoadTransfer",
    "Maintenance",
    "Reservoir",
    "RunOfRiver",
    "Series",
    "Simulation",
    "Storage",
    "Study",
    "Tie",
    "Unit",
    "WindFarm",
]
