"""Builds RTS-GMLC with some plants retired, and with solar, wind and batteries added."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

import mcsim

COAL_AND_OIL = ("Coal", "Oil CT", "Oil ST")
_REGIONS = (1, 2, 3)
# Each tie has the two regions that it joins, and its capacity in MW.
_TIES = ((1, 2, 175), (1, 2, 500), (1, 2, 500), (3, 1, 500), (3, 2, 500), (1, 3, 100))
_RING_TIE_CAPACITY = 600
_BATTERY_HOURS = (2, 4, 4, 8)
# Each source moves by its own number of days, so that each weather year combines them anew.
_STRIDE_DAYS = {"solar": 5, "wind": 7, "hydro": 3}


def gmlc(
    data: Path,
    load_scale: float,
    *,
    retired: Sequence[str] = COAL_AND_OIL,
    solar_scale: float = 3,
    wind_scale: float = 1.5,
    battery_power: float = 3000,
    batteries: int = 12,
    self_discharge: float = 0.0,
    areas: int = 1,
    weather_years: int = 30,
) -> mcsim.Study:
    """Build the system as one area, as its three tied regions, or as a ring of copies of those.

    Each copy has `batteries` batteries, which share `battery_power` MW. Its load comes one day
    later than that of the copy before it, and its solar, wind and hydro come two days later.
    """
    folder = data / "rts-gmlc"
    plants = pd.read_csv(folder / "gen.csv")
    is_thermal = plants["Unit Type"].isin(["CT", "CC", "STEAM", "NUCLEAR"])
    plants = plants[is_thermal & ~plants["Category"].isin(retired)]
    demand = _by_region(folder, "regional_Load") * load_scale
    outputs = {
        "solar": (_by_region(folder, "pv") + _by_region(folder, "rtpv")) * solar_scale,
        "wind": _by_region(folder, "wind") * wind_scale,
        "hydro": _by_region(folder, "hydro"),
    }
    copies = max(areas // len(_REGIONS), 1)
    loads, units, storage = {}, [], []
    for copy in range(copies):
        for region in _REGIONS:
            name = _area_name(copy, region)
            area = {"area": name} if areas > 1 else {}
            loads[name] = _weather_years(np.roll(demand[region], 24 * copy), weather_years, 0)
            local_plants = plants[plants["Bus ID"] // 100 == region]
            units += [unit | area for unit in _thermal_units(local_plants, copy)]
            for source, by_region in outputs.items():
                if by_region[region].any():
                    output = np.roll(by_region[region], 48 * copy)
                    capacity = _weather_years(output, weather_years, _STRIDE_DAYS[source])
                    unit = {"name": f"{name}-{source}", "category": source, "capacity": capacity}
                    units.append(unit | {"forced_outage_rate": 0} | area)
            for battery in _batteries(name, batteries // len(_REGIONS), battery_power / batteries):
                storage.append(battery | {"self_discharge": self_discharge} | area)
    if areas == 1:
        return mcsim.Study(load={"profile": sum(loads.values())}, units=units, storage=storage)
    return mcsim.Study(
        areas=[{"name": name, "load": {"profile": profile}} for name, profile in loads.items()],
        units=units,
        storage=storage,
        ties=list(_ties(copies)),
    )


def _area_name(copy: int, region: int) -> str:
    return f"R{copy}-{region}"


def _by_region(folder: Path, series: str) -> pd.DataFrame:
    """Sum a day-ahead table by region. A column's name starts with the number of its region."""
    table = pd.read_csv(folder / f"DAY_AHEAD_{series}.csv").iloc[:8760, 4:]
    return pd.DataFrame({each: table.filter(regex=f"^{each}").sum(axis=1) for each in _REGIONS})


def _weather_years(record: np.ndarray, count: int, stride_days: int) -> np.ndarray:
    """Make up weather years: first the one record, and then that record moved by up to 15 days."""
    days = [0] + [(stride_days * year) % 31 - 15 for year in range(1, count)]
    return np.stack([np.roll(record, 24 * each) for each in days])


def _thermal_units(plants: pd.DataFrame, copy: int) -> Iterator[dict]:
    for _, plant in plants.iterrows():
        yield {
            "name": f"{copy}-{plant['GEN UID']}",
            "capacity": plant["PMax MW"],
            "mttf": plant["MTTF Hr"],
            "mttr": plant["MTTR Hr"],
        }


def _batteries(area: str, count: int, power: float) -> Iterator[dict]:
    for number in range(count):
        yield {
            "name": f"{area}-B{number}",
            "category": "battery",
            "power": power,
            "energy": power * _BATTERY_HOURS[number % len(_BATTERY_HOURS)],
            "charge_efficiency": 0.92,
            "discharge_efficiency": 0.92,
            "mttf": 1176,
            "mttr": 24,
        }


def _ties(copies: int) -> Iterator[dict]:
    """The ties within each copy, and one from its third region to the first of the next copy."""
    for copy in range(copies):
        links = [(_area_name(copy, a), _area_name(copy, b), capacity) for a, b, capacity in _TIES]
        if copies > 1:
            next_copy = (copy + 1) % copies
            links.append((_area_name(copy, 3), _area_name(next_copy, 1), _RING_TIE_CAPACITY))
        for number, (start, end, capacity) in enumerate(links):
            yield {
                "name": f"T{copy}-{number}",
                "from_area": start,
                "to_area": end,
                "capacity": capacity,
                "mttf": 18000,
                "mttr": 11,
            }
