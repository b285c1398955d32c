"""Frozen, validated descriptions of a power system. They read no file and use no Numba.

`study` has `Study`, the way in. From the bottom up, it is built of:

1. `base`, the base class and the types of fields; `series`, values for each step; `periods`, the
   calendar; and `limits`, the largest sizes allowed.
2. The parts: `outages`, `resources`, `loads`, `network` (areas and ties) and `settings`.
3. `study_keys`, which holds the parts, and `rules`, the definitions that all methods share.
4. `maintenance` and `checks`, which need the whole study, and `overview`, which prints it.
"""

from mcsim.model.loads.load import DayShape as DayShape
from mcsim.model.loads.load import Load as Load
from mcsim.model.network import Area as Area
from mcsim.model.network import Interface as Interface
from mcsim.model.network import Tie as Tie
from mcsim.model.outages.curves import OutageCurve as OutageCurve
from mcsim.model.resources.demand_response import DemandResponse as DemandResponse
from mcsim.model.resources.energy_limited import EnergyLimitedUnit as EnergyLimitedUnit
from mcsim.model.resources.hydro import Component as Component
from mcsim.model.resources.hydro import InflowRecord as InflowRecord
from mcsim.model.resources.hydro import RunOfRiver as RunOfRiver
from mcsim.model.resources.storage import Reservoir as Reservoir
from mcsim.model.resources.storage import Storage as Storage
from mcsim.model.resources.units import Maintenance as Maintenance
from mcsim.model.resources.units import Unit as Unit
from mcsim.model.resources.wind import WindFarm as WindFarm
from mcsim.model.series import Series as Series
from mcsim.model.settings import LoadTransfer as LoadTransfer
from mcsim.model.settings import Simulation as Simulation
from mcsim.model.settings import Standard as Standard
from mcsim.model.study import Study as Study
