"""Builds a made-up system in which water runs out. It needs no outside data."""

import numpy as np

import mcsim

_MONTH_STARTS = 24 * np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30])


def hydro() -> mcsim.Study:
    """Build gas, a battery and hydro with monthly budgets, to serve the load of RTS-79.

    The budgets are a share of what the load needs beside 1,450 MW of gas: 95 % in a dry weather
    year, 120 % in a normal one and 160 % in a wet one.
    """
    load = mcsim.load_study("rts79").load
    needed = np.add.reduceat((load.values()[0] - 1450).clip(0), _MONTH_STARTS)
    plant = {
        "name": "Hydro",
        "count": 6,
        "capacity": 220,
        "mttf": 1980,
        "mttr": 20,
        "period": "month",
        "energy_by_period": np.outer([0.95, 1.2, 1.6], needed) / 6,
    }
    return mcsim.Study(
        load=load,
        units=[{"name": "Gas", "count": 16, "capacity": 100, "mttf": 1200, "mttr": 50}],
        energy_limited=[plant],
        storage=[{"name": "Battery", "power": 300, "energy": 1200, "round_trip_efficiency": 0.85}],
    )
