"""Builds nine present-day benchmark systems, most of them from public data that is kept elsewhere.

docs/methods/validation.md says where the data comes from, and how its folder is laid out. The
builders use only the keys that release 0.1.0 has, so that it can run the same systems.
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import mcsim
from validation.systems.brazil import brazil
from validation.systems.europe import europe
from validation.systems.gmlc import COAL_AND_OIL, gmlc
from validation.systems.hydro import hydro
from validation.systems.west import west

SYSTEMS: dict[str, Callable[[Path], mcsim.Study]] = {
    "solar": partial(gmlc, load_scale=1.10),
    "deep": partial(
        gmlc,
        load_scale=1.065,
        retired=(*COAL_AND_OIL, "Gas CT"),
        solar_scale=5,
        wind_scale=2,
        battery_power=6000,
        self_discharge=1e-4,
    ),
    "west": partial(west, load_scale=0.79),
    "regions": partial(gmlc, load_scale=1.04, areas=3),
    "continent": partial(gmlc, load_scale=1.12, areas=30, weather_years=10),
    "hydro": lambda _: hydro(),
    "europe": partial(europe, year=2033, new_gas_units={"germany": 84, "poland": 8}),
    "europe-2025": partial(europe, year=2025, load_scale=1.1),
    "brazil": brazil,
}
"""The function that builds each system from the data folder. `hydro` reads no data."""
