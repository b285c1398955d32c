"""Small systems for the tests, and ways to run and judge them."""

from datetime import date
from itertools import combinations

import numpy as np

import mcsim
from mcsim.simulation.runner import Run


def with_settings(study, **settings):
    return study.replace(simulation=study.simulation.replace(**settings))


def run(study, *, jobs=1, previous=None, scheduler=None, **settings):
    simulation = Run(with_settings(study, **settings), previous)
    for _ in simulation.advance(jobs=jobs, scheduler=scheduler):
        pass
    return simulation.dataset()


def assert_agrees(result, index, exact, exact_se=0.0):
    error = np.hypot(result[f"{index}_se"].values, exact_se)
    assert np.all(error > 0)
    assert np.all(np.abs(result[index].values - exact) <= 4 * error), (index, result[index], exact)


def farm(name, **changes):
    keys = {"capacity": 20, "weibull_scale": 8, "weibull_shape": 2}
    return mcsim.WindFarm(name=name, cut_in=3, rated_speed=12, cut_out=20, **keys | changes)


def plant(name, flows, **changes):
    keys = {"clusters": 3, "seasonal": False, "head": 20, "efficiency": 0.8, "max_flow": 90}
    keys |= {"penstocks": 2, "mttf": 40, "mttr": 10, "transformer": {"mttf": 90, "mttr": 10}}
    inflow = mcsim.InflowRecord(flows=list(flows), start=date(2000, 1, 1), step="day")
    return mcsim.RunOfRiver(name=name, inflow=inflow, **keys | changes)


def random_study(seed, *, areas=0, stores=False, per_step=True, headroom=1.0):
    """Every feature appears at random, in a system that falls short in some steps but not all."""
    rng = np.random.default_rng(seed)
    steps = int(rng.choice([1, 31, 32, 33, 64, 75, 130]))
    hours, years = float(rng.choice([1, 1, 0.5, 3])), int(rng.choice([1, 1, 3]))
    names = [f"area {n}" for n in range(areas)] or [None]

    def maybe(chance=0.4):
        return rng.random() < chance

    def series(low, high):
        return rng.uniform(low, high, (years if maybe() else 1, steps))

    def amount(low, high):
        return series(low, high) if maybe(0.2) else rng.uniform(low, high)

    def outages():
        if per_step and maybe(0.15):
            failure = rng.uniform(0, 0.1, steps) if maybe() else 0.05
            return {"failure_probability": failure, "repair_probability": rng.choice([0.3, 1.0])}
        if maybe(0.2):
            return {"forced_outage_rate": 0}
        return {"mttf": rng.uniform(30, 300), "mttr": rng.uniform(0.5, 15)}

    def unit(name, area):
        size = float(rng.integers(10, 60)) / 2
        keys = {"name": name, "area": area, "capacity": size, "count": int(rng.integers(1, 4))}
        if maybe(0.3):
            keys["capacity"] = size * rng.choice([0.5, 1], (years, steps), p=[0.1, 0.9])
            keys["capacity"][:, 0] = size
        if maybe(0.3):
            window = {"start_hour": int(rng.integers(1, 1 + max(steps * hours // 2, 1)))}
            keys["maintenance"] = [window | {"hours": steps * hours / 4, "copies": [1]}]
        if maybe(0.3):
            rates = [[0, 90, 20], [0, 0, 600], [900, 100, 0]]
            return keys | {"states": [size, size / 2, 0], "transition_rates": rates}
        return keys | outages()

    def store(name):
        keys = {"name": name, "area": rng.choice(names), "power": amount(3, 15), **outages()}
        keys |= {"energy": amount(5, 60), "initial_charge": rng.choice([1, rng.random()])}
        keys |= {"charge_efficiency": amount(0.7, 1), "discharge_efficiency": amount(0.7, 1)}
        return keys | {
            "self_discharge": 0.02 * maybe(),
            "charge_power": amount(2, 9) if maybe() else None,
        }

    tables = {"units": [], "areas": [], "ties": [], "interfaces": []}
    for area in names:
        units = [mcsim.Unit(**unit(f"{area} unit {n}", area)) for n in range(rng.integers(1, 4))]
        tables["units"] += units
        installed = sum(each.rating * each.count for each in units)
        swell = 0.65 + 0.2 * np.sin(np.arange(steps) / 15 + rng.uniform(0, 6))
        profile = series(0.8, 1.1) * swell * installed / headroom
        load = {"profile": profile, "uncertainty": 0.05 * maybe()}
        if area is None:
            tables["load"] = load
        else:
            tables["areas"].append({"name": area, "load": load})
    for start, end in combinations(names, 2):
        for number in range(rng.choice([0, 1, 1, 2])):
            ends = {"from": start, "to": end} if maybe() else {"from": end, "to": start}
            limits = {"capacity": amount(1, 15), "reverse_capacity": amount(1, 15)}
            tables["ties"].append({"name": f"{start} {end} {number}"} | ends | limits | outages())
            if number:
                tables["interfaces"].append(ends | {"capacity": 9.0, "reverse_capacity": 14.0})
    if maybe():
        tables["wind"] = [farm(f"farm {n}", area=rng.choice(names), capacity=8) for n in range(2)]
        tables |= {"wind_correlation": 0.5, "wind_autocorrelation": 0.9 * maybe()}
    if maybe(0.3):
        tables["run_of_river"] = [plant("plant", rng.uniform(5, 60, 40), area=rng.choice(names))]
    if stores:
        tables["storage"] = [store(f"battery {n}") for n in range(rng.integers(1, 3))]
        if maybe():
            water = {"inflow": amount(0, 4), "pump_power": 3.0 * maybe()}
            water["discharge_power"] = amount(2, 9) if maybe() else None
            tables["reservoirs"] = [store("lake") | water]
        if maybe():
            limited = unit("limited", rng.choice(names)) | {"energy": rng.uniform(5, 80)}
            tables["energy_limited"] = [limited]
    return mcsim.Study(
        step_hours=hours,
        load_transfer={"fraction": rng.choice([1, 1, 0.5, 0])},
        simulation={"seed": seed},
        **tables,
    )
