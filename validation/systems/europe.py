"""Builds ENTSO-E's ERAA 2023 in seven zones and eight climate years, with seasonal reservoirs."""

from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import mcsim


class _Thermal(NamedTuple):
    """One kind of thermal unit. The size is made up, and the rest are ENTSO-E's defaults."""

    size: float
    forced_outage_rate: float
    mttr: float
    maintenance_weeks: int


_THERMAL = {
    "Nuclear": _Thermal(1200, 0.05, 168, 8),
    "Hard Coal": _Thermal(500, 0.1, 24, 4),
    "Lignite": _Thermal(500, 0.1, 24, 4),
    "Gas": _Thermal(400, 0.06, 24, 3),
    "Oil": _Thermal(150, 0.1, 24, 2),
    "Biofuel": _Thermal(150, 0.1, 24, 2),
    "Others non-renewable": _Thermal(200, 0.08, 24, 0),
}
_LEFT_OUT = ("Hydro - Pondage", "Solar Thermal")
_NEW_GAS = {"category": "Gas", "capacity": 500, "forced_outage_rate": 0.05, "mttr": 24}
_WEATHER_COLUMNS = {"Solar PV": "solar", "Wind Onshore": "onshore", "Wind Offshore": "offshore"}
_CHARGE_EFFICIENCIES = {"Batteries": 0.9, "Hydro - Pump Storage Closed Loop": 0.75}


class _Weather:
    """The tables that vary by climate year. Each method gives a row of 8760 hours for each year."""

    def __init__(self, folder: Path, year: int) -> None:
        self._hours = pd.read_csv(folder / f"hourly_{year}.csv.gz")
        self._days = pd.read_csv(folder / "daily_run_of_river_gwh.csv")
        weeks = pd.read_csv(folder / "weekly_inflow.csv").query("week <= 52")
        self._weeks = weeks.set_index(["zone", "climatic_year"])
        self.climate_years = sorted(set(self._hours["climatic_year"]))

    def hourly(self, column: str) -> np.ndarray:
        return self._hours[column].to_numpy().reshape(8, 8760)

    def inflow(self, zone: str, column: str) -> np.ndarray:
        """The inflow in MW, from GWh a week. The 52nd week lasts to the end of the year."""
        weekly = np.stack([self._weeks.loc[[(zone, year)], column] for year in self.climate_years])
        return (weekly * 1000 / 168)[:, np.minimum(np.arange(8760) // 168, 51)]

    def run_of_river(self, zone: str) -> np.ndarray | None:
        """The output in MW, from GWh a day, or None if the zone has no record."""
        if zone not in self._days:
            return None
        return np.repeat(self._days[zone].to_numpy().reshape(8, 365) * 1000 / 24, 24, axis=1)


def europe(
    data: Path, year: int, load_scale: float = 1.0, new_gas_units: Mapping[str, int] | None = None
) -> mcsim.Study:
    """Build the system of 2025 or 2033. `new_gas_units` adds so many units of 500 MW to a zone.

    The kinds of plant in `_LEFT_OUT` are not modelled.
    """
    folder = data / "europe"
    weather = _Weather(folder, year)
    plants = pd.read_csv(folder / "capacities.csv")
    plants = plants[plants["year"] == year]
    resources = defaultdict(list)
    for plant in plants[~plants["kind"].isin(_LEFT_OUT)].itertuples():
        section, keys = _resource(plant, weather)
        names = {"name": f"{plant.zone} {plant.kind}", "area": plant.zone, "category": plant.kind}
        resources[section].append(names | keys)
    for zone, count in (new_gas_units or {}).items():
        new_gas = {"name": f"{zone} new gas", "area": zone, "count": count}
        resources["units"].append(new_gas | _NEW_GAS)
    ties = [
        {"name": f"T{number}", "from_area": start, "to_area": end, "capacity": capacity}
        for number, start, end, capacity in pd.read_csv(folder / "ties.csv").itertuples()
    ]
    return mcsim.Study(
        weather_year_labels=[str(each) for each in weather.climate_years],
        areas=[
            {"name": zone, "load": {"profile": weather.hourly(f"load_{zone}") * load_scale}}
            for zone in plants["zone"].unique()
        ],
        ties=ties,
        **resources,
    )


def _resource(plant: Any, weather: _Weather) -> tuple[str, dict]:
    """Turn a row of capacities.csv into the name of a section of the study, and its keys there."""
    if plant.kind in _THERMAL:
        return "units", _thermal_fleet(plant.power, _THERMAL[plant.kind])
    if plant.kind in _CHARGE_EFFICIENCIES:
        return "storage", {
            "power": plant.power,
            "charge_power": plant.charge_power,
            "energy": plant.energy,
            "initial_charge": 0.5,
            "charge_efficiency": _CHARGE_EFFICIENCIES[plant.kind],
        }
    if plant.kind in ("Hydro - Reservoir", "Hydro - Pump Storage Open Loop"):
        column = "open_loop_gwh" if plant.charge_power else "reservoir_gwh"
        return "reservoirs", {
            "power": plant.power,
            "pump_power": plant.charge_power,
            "energy": plant.energy,
            "inflow": weather.inflow(plant.zone, column),
            "initial_charge": 0.6,
        }
    if plant.kind == "Demand Side Response capacity":
        return "demand_response", {"power": plant.power, "hours_per_call": 4, "calls_per_day": 1}
    return "units", {"capacity": _renewable_output(plant, weather), "forced_outage_rate": 0}


def _renewable_output(plant: Any, weather: _Weather) -> np.ndarray | float:
    if plant.kind == "Others renewable":
        return 0.6 * plant.power
    if plant.kind == "Hydro - Run of River":
        recorded = weather.run_of_river(plant.zone)
        return 0.5 * plant.power if recorded is None else recorded
    return weather.hourly(f"{_WEATHER_COLUMNS[plant.kind]}_{plant.zone}") * plant.power


def _thermal_fleet(power: float, kind: _Thermal) -> dict:
    """Split `power` into equal units, whose maintenance is spread over weeks 15 to 42."""
    count, weeks = max(round(power / kind.size), 1), kind.maintenance_weeks
    windows = [
        {"start_week": 15 + (copy * 7) % (28 - weeks), "weeks": weeks, "copies": [copy + 1]}
        for copy in range(count)
    ]
    return {
        "count": count,
        "capacity": round(power / count),
        "forced_outage_rate": kind.forced_outage_rate,
        "mttr": kind.mttr,
        "maintenance": windows if weeks else [],
    }
