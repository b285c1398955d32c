"""Builds Brazil's four regions, whose lakes hold months of demand."""

from pathlib import Path

import pandas as pd

import mcsim

_HOURS_IN_A_MONTH = 730


def brazil(data: Path, load_scale: float = 1.0, initial_charge: float = 0.6) -> mcsim.Study:
    """Build the system in daily steps, with 82 years of real inflow as its weather years."""
    folder = data / "brazil"
    inflow = pd.read_csv(folder / "inflow.csv").dropna()
    demand = pd.read_csv(folder / "demand.csv")
    lakes = pd.read_csv(folder / "hydro.csv")
    month_of_day = pd.date_range("2001", periods=365).month - 1
    areas = [
        {"name": region, "load": {"profile": demand[region].to_numpy()[month_of_day] * load_scale}}
        for region in lakes["region"]
    ]
    reservoirs = [
        {
            "name": f"{lake.region} lakes",
            "area": lake.region,
            "category": "hydro",
            "power": lake.power,
            "energy": lake.storage * _HOURS_IN_A_MONTH,
            "inflow": inflow[lake.region].to_numpy().reshape(-1, 12)[:, month_of_day],
            "initial_charge": initial_charge,
        }
        for lake in lakes.itertuples()
    ]
    units = [
        {
            "name": f"Thermal {number}",
            "area": plant.region,
            "category": "thermal",
            "capacity": plant.capacity,
            "forced_outage_rate": 0.08,
            "mttr": 96,
        }
        for number, plant in enumerate(pd.read_csv(folder / "thermal.csv").itertuples())
    ]
    ties = [
        {
            "name": f"{tie['from']}-{tie['to']}",
            "from_area": tie["from"],
            "to_area": tie["to"],
            "capacity": tie["capacity"],
            "reverse_capacity": tie["reverse_capacity"],
        }
        for tie in pd.read_csv(folder / "ties.csv").to_dict("records")
    ]
    return mcsim.Study(
        step_hours=24,
        weather_year_labels=[str(year) for year in inflow["year"].unique()],
        areas=[*areas, {"name": "Imperatriz"}],  # a junction of ties, which has no load
        units=units,
        reservoirs=reservoirs,
        ties=ties,
    )
