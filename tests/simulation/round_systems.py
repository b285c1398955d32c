"""Random systems of round numbers, in which stores tie and limits are met exactly all the time."""

from datetime import datetime
from itertools import combinations

import numpy as np

import mcsim

STEPS = 60


def round_study(seed, *, areas=0, scale=1.0):
    """Every power is a number of tenths, times `scale`, and stores share a few durations."""
    rng = np.random.default_rng(seed)
    names = [f"area {n}" for n in range(areas)] or [None]

    def one_of(*choices):
        return choices[rng.integers(len(choices))]

    def tenths(low, high, size=None):
        return rng.integers(low, high + 1, size) / 10 * scale

    def part(name, **keys):
        outages = one_of({"forced_outage_rate": 0}, {"mttf": 60, "mttr": 4})
        return {"name": name, "area": one_of(*names)} | outages | keys

    def battery(name):
        power, losses = tenths(1, 9), one_of({}, {}, {"round_trip_efficiency": 0.64})
        start = one_of(1, 1, 0.5, 0)
        return part(name, power=power, energy=power * one_of(2, 3), initial_charge=start) | losses

    def lake(name):
        power = tenths(1, 9)
        keys = {"power": power, "energy": power * one_of(3, 24, 24), "inflow": tenths(0, 2)}
        keys |= {"pump_power": one_of(0, power), "round_trip_efficiency": one_of(1, 0.81)}
        return part(name, priority=one_of(0, 1), **keys)

    def budget(name):
        power = tenths(2, 9)
        keys = {"capacity": power, "energy": power * one_of(3, 5, 12, 24), "count": one_of(1, 2)}
        keys |= {"period": one_of("day", "year"), "priority": one_of(0, 1)}
        return part(name, **keys)

    def response(name):
        power = tenths(1, 9)
        limit = one_of(power * 3, power * rng.integers(1, 4, STEPS))
        keys = one_of({"hours_per_call": 3}, {"payback_hours": 5, "energy": limit})
        return part(name, power=power, calls_per_day=one_of(1, 2), priority=one_of(0, 1), **keys)

    def some(make, *counts):
        return [make(f"{make.__name__} {n}") for n in range(one_of(*counts))]

    loads = {area: {"profile": tenths(14, 25, STEPS)} for area in names}
    tables = {"load": loads[None]} if not areas else {}
    return mcsim.Study(
        start=datetime(2001, 3, 1, one_of(0, 12, 23)),
        areas=[{"name": area, "load": loads[area]} for area in names if area],
        units=[
            part(f"{area} unit", capacity=tenths(6, 7), count=3) | {"area": area} for area in names
        ],
        ties=[
            {"name": f"{start} {end}", "from": start, "to": end, "capacity": tenths(1, 6)}
            for start, end in combinations(names, 2)
            if rng.random() < 0.7
        ],
        storage=some(battery, 0, 1, 2, 4),
        reservoirs=some(lake, 0, 0, 1, 2),
        energy_limited=some(budget, 0, 0, 1, 2),
        demand_response=some(response, 0, 0, 2, 3),
        simulation={"seed": seed},
        **tables,
    )
