"""Builds GridPath's sample system, with eight real weather years and hourly derates of gas."""

from pathlib import Path

import numpy as np
import pandas as pd

import mcsim

# Each gas unit has its capacity in MW, its forced outage rate and its hours to repair.
_GAS = {
    "GasCC1": (300, 0.038, 24),
    "GasCC2": (300, 0.038, 24),
    "GasCC3": (300, 0.038, 24),
    "GasCT1": (100, 0.0229, 50),
}
_RENEWABLE_COLUMNS = {"Solar": "Solar", "Wind": "Wind", "Hydro": "mean"}
_EFFICIENCIES = {"charge_efficiency": 0.92, "discharge_efficiency": 0.92}


def west(data: Path, load_scale: float) -> mcsim.Study:
    """Build the system with four batteries and a solar hybrid. Leap days are dropped."""
    hours = pd.read_csv(data / "gridpath/hourly.csv").query("not (month == 2 and day == 29)")
    hours = hours.merge(pd.read_csv(data / "gridpath/hydro_monthly.csv"), on=["year", "month"])

    def series(column: str, scale: float) -> np.ndarray:
        return hours[column].to_numpy().reshape(8, 8760) * scale

    gas = [
        {"name": name, "capacity": series(name, size), "forced_outage_rate": rate, "mttr": mttr}
        for name, (size, rate, mttr) in _GAS.items()
    ]
    renewables = [
        {"name": name, "capacity": series(column, 1000), "forced_outage_rate": 0}
        for name, column in _RENEWABLE_COLUMNS.items()
    ]
    battery = {
        "category": "battery",
        "power": 250,
        "energy": 1000,
        "forced_outage_rate": 0.035,
        "mttr": 36,
    }
    hybrid = {
        "name": "Hybrid",
        "inflow": series("Hybrid_Solar", 1500),
        "power": 1000,
        "energy": 2000,
        "charge_power": 500,
        "discharge_power": 500,
    }
    return mcsim.Study(
        load={"profile": series("load", load_scale)},
        units=gas + renewables,
        storage=[{"name": f"Battery {number}"} | battery | _EFFICIENCIES for number in range(4)],
        reservoirs=[hybrid | _EFFICIENCIES],
    )
