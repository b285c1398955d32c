"""Generation adequacy by sequential Monte Carlo simulation and by convolution."""

import importlib
from typing import Any

from mcsim.errors import InputError, StudyWarning
from mcsim.version import __version__

# Imported on first use, so that `mcsim --help` loads neither Numba nor xarray.
_HOMES = {
    "mcsim.model": (
        "Area Component DayShape EnergyLimitedUnit InflowRecord Interface Load LoadTransfer "
        "Maintenance Reservoir RunOfRiver Series Simulation Storage Study Tie Unit WindFarm"
    ),
    "mcsim.io.study_file": "load_study",
    "mcsim.io.study_writer": "save_study",
    "mcsim.io.ready": "init_study",
    "mcsim.io.netcdf": "open_results save_results",
    "mcsim.io.csv_export": "export_csv",
    "mcsim.analytical.evaluation": "evaluate",
    "mcsim.analytical.outage_table": "copt",
    "mcsim.analytical.frequency": "frequency_duration",
    "mcsim.analytical.rate_uncertainty": "rate_uncertainty",
    "mcsim.analytical.short_term": "short_term_risk",
    "mcsim.analytical.production": "production_cost",
    "mcsim.analytical.plant": "hydro_plant",
    "mcsim.studies.run": "simulate",
    "mcsim.studies.replay": "replay",
    "mcsim.studies.comparison": "compare",
    "mcsim.studies.check": "check",
    "mcsim.studies.capacity_credit": "elcc",
    "mcsim.studies.carrying_capability": "peak_capability",
    "mcsim.studies.sensitivity": "sweep",
    "mcsim.studies.expansion": "plan",
    "mcsim.report.plots": "plot",
    "mcsim.report.html": "write_report",
}
_HOME_OF = {name: module for module, names in _HOMES.items() for name in names.split()}

__all__ = ["InputError", "StudyWarning", "__version__", *_HOME_OF]


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module 'mcsim' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOME_OF[name]), name)
