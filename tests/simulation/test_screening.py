"""Systems that lean on their stores every day, built to break the bounds that skip such days."""

from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mcsim
from mcsim.simulation.kernels.data.columns import EENS
from mcsim.simulation.kernels.data.layout import Workspace
from mcsim.simulation.kernels.year import simulate_years
from mcsim.simulation.simulator import Simulator
from tests.simulation.test_against_reference import assert_equals_reference

KINDS = ("batteries", "hybrid", "areas", "budgets")


def daily_study(seed, kind, *, days=12, batteries=None):
    """Evening peaks near what the stores can give, and dull days that do not refill them."""
    rng = np.random.default_rng(seed)
    hours = float(rng.choice([1, 1, 1, 0.5, 2]))
    clock = np.arange(days * 24 / hours) * hours
    names = [f"area {n}" for n in range(rng.integers(2, 5))] if kind == "areas" else [None]

    def by_day(low, high):
        return rng.uniform(low, high, (2, days))[:, (clock // 24).astype(int)]

    def outages():
        return {"mttf": rng.choice([30, 150, 1000]), "mttr": rng.choice([2, 10, 30])}

    sun = np.sin((clock % 24 - 6) / 12 * np.pi).clip(0)
    evening = np.exp(-(((clock % 24 - 19) / rng.uniform(1.5, 5)) ** 2))
    tables = {"units": [], "areas": [], "ties": []}
    for area in names:
        profile = by_day(60, rng.uniform(75, 100)) + by_day(0, rng.uniform(30, 70)) * evening
        tables["areas"].append({"name": area, "load": {"profile": profile}})
        gas = {"name": f"gas {area}", "count": 8, "capacity": 12.5, "mttf": 400, "mttr": 15}
        solar = {"name": f"solar {area}", "capacity": sun * by_day(0, rng.choice([30, 150]))}
        tables["units"] += [gas | {"area": area}, solar | {"area": area, "forced_outage_rate": 0}]
    if kind != "areas":
        tables["load"] = tables.pop("areas")[0]["load"]
    for start, end in zip(names, names[1:] + names[:1], strict=True) if kind == "areas" else ():
        limits = {"capacity": rng.uniform(2, 40), "reverse_capacity": rng.uniform(2, 40)}
        tables["ties"].append({"name": start, "from": start, "to": end} | limits | outages())

    count, leak = batteries or int(rng.integers(1, 7)), rng.choice([0, 0, 0.001, 0.03])
    has_priorities = rng.random() < 0.2
    for number in range(count):
        power = rng.uniform(30, 90) * len(names) / count
        store = {"name": f"store {number}", "area": rng.choice(names), **outages()}
        if kind == "budgets":
            budget = {"capacity": power, "energy": power * rng.uniform(10, 120)}
            tables.setdefault("energy_limited", []).append(store | budget)
            continue
        store |= {"power": power, "energy": power * rng.choice([0.7, 2, 4, 4, 8])}
        store["energy"] *= rng.uniform(1, 1.001)  # or rounding would settle equal times-to-go
        store |= {"charge_power": power * rng.choice([1, 1, 0.4]), "self_discharge": leak}
        store |= {"charge_efficiency": rng.uniform(0.7, 1), "discharge_efficiency": 0.9}
        store |= {
            "initial_charge": rng.choice([1, 1, 0.3]),
            "priority": number % 2 * has_priorities,
        }
        tables.setdefault("storage", []).append(store)
    for number in range(rng.integers(1, 3) if kind == "hybrid" else 0):
        hybrid = {"name": f"hybrid {number}", "power": 20, "energy": 30, "charge_power": 8}
        hybrid |= {"inflow": sun * by_day(0, 30), "discharge_power": 12, "charge_efficiency": 0.9}
        tables.setdefault("reservoirs", []).append(hybrid | outages())
    if rng.random() < 0.3:
        response = {"name": "shift", "area": names[0], "power": 5, "priority": 2}
        tables["demand_response"] = [response | {"payback_hours": 9, "calls_per_year": 3}]
    return mcsim.Study(
        step_hours=hours,
        load_transfer={"fraction": rng.choice([1, 0.5, 0])},
        simulation={"seed": seed},
        **tables,
    )


def assert_skips_nothing_that_matters(study, years):
    simulator = Simulator(study)
    skipping = np.concatenate([batch.outcomes for batch in simulator.simulate(0, years)])
    visiting_all = np.array([simulator.trace(year).batch.outcomes[0] for year in range(years)])
    compared = slice(-2 if study.areas else None)
    np.testing.assert_allclose(skipping[:, compared], visiting_all[:, compared], 1e-9, 1e-7)
    return skipping


def dispatched_steps(study, years, *, with_bounds=True):
    """How many steps the kernel dispatches in so many years, and each year's unserved energy."""
    simulator = Simulator(study)
    if not with_bounds:
        screen = simulator.stores.screen
        emptied = {
            name: getattr(screen, name)[:0] for name in ("batteries", "reservoirs", "budgets")
        }
        simulator.stores = simulator.stores._replace(screen=screen._replace(**emptied))
    with mock.patch("mcsim.simulation.simulator.simulate_years", wraps=simulate_years) as kernel:
        (batch,) = simulator.simulate(0, years)
    (work,) = (given for given in kernel.call_args.args if isinstance(given, Workspace))
    return work.progress["dispatched"].item(), batch.outcomes[:, EENS].tolist()


@pytest.mark.parametrize("kind", KINDS)
def test_screened_years_equal_those_that_visit_every_step(kind):
    spares_steps, short = [], []
    for seed in range(60):
        study = daily_study(seed, kind)
        short.append(assert_skips_nothing_that_matters(study, 30)[:, EENS] > 0)
        screened, _ = dispatched_steps(study, 30)
        unscreened, _ = dispatched_steps(study, 30, with_bounds=False)
        spares_steps.append(screened < unscreened)
    assert np.mean(spares_steps) > 0.5  # or the comparison would say little about the bounds
    assert 0.1 < np.mean(short) < 0.9


BATTERY = {"name": "store", "power": 20, "energy": 80}
STORE_OF_EACH_BOUND = {
    "batteries": {"storage": [BATTERY]},
    "reservoirs": {"reservoirs": [BATTERY | {"inflow": 4}]},
    "budgets": {
        "energy_limited": [
            {"name": "store", "capacity": 20, "energy": 2000, "forced_outage_rate": 0}
        ]
    },
    "areas": {
        "storage": [BATTERY | {"area": "plant"}],
        "ties": [{"name": "tie", "from": "plant", "to": "town", "capacity": 200}],
    },
}


def ten_evenings(bound, last_peak):
    """Firm capacity of 100 and a store of 20 serve a load of 110 for three hours each evening."""
    load = np.tile([60] * 18 + [110] * 3 + [60] * 3, 10)
    load[-5] = last_peak
    unit = {"name": "firm", "capacity": 100, "forced_outage_rate": 0}
    tables = {"units": [unit], "load": {"profile": load}}
    if bound == "areas":
        areas = [{"name": "plant"}, {"name": "town", "load": {"profile": load}}]
        tables = {"units": [unit | {"area": "plant"}], "areas": areas}
    return mcsim.Study(**tables, **STORE_OF_EACH_BOUND[bound], load_transfer={"fraction": 0})


@pytest.mark.parametrize("bound", STORE_OF_EACH_BOUND)
def test_evenings_that_the_store_covers_are_not_dispatched(bound):
    study = ten_evenings(bound, last_peak=110)
    assert dispatched_steps(study, 1) == (0, [0])
    assert dispatched_steps(study, 1, with_bounds=False)[0] >= 30


@pytest.mark.parametrize("bound", STORE_OF_EACH_BOUND)
def test_the_dispatch_goes_back_to_when_the_store_was_last_full(bound):
    steps, unserved = dispatched_steps(ten_evenings(bound, last_peak=150), 1)
    assert unserved == [pytest.approx(150 - 100 - 20)]
    if bound == "budgets":  # a budget is full only as the year starts
        assert steps == 30
    else:
        assert 3 <= steps <= 6  # the last evening, and the hours of charging after it


@settings(max_examples=8)
@given(st.integers(0, 2**32), st.sampled_from(KINDS))
def test_screened_years_equal_the_reference(seed, kind):
    assert_equals_reference(daily_study(seed, kind, days=4), years=1)


def test_a_large_fleet_equals_the_reference():
    study = daily_study(3, "batteries", days=2, batteries=40)
    study = study.replace(load={"profile": 1.4 * study.load.profile.values})
    assert assert_equals_reference(study, years=1).outcomes[0, EENS] > 0
