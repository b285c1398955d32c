import numpy as np
import pytest

import mcsim
from tests.simulation.systems import assert_agrees, run

FIRM = {"name": "Firm", "capacity": 10, "forced_outage_rate": 0}


def shortfalls(load, storage=(), **keys):
    response = {"name": "R", "power": 2} | keys
    study = mcsim.Study(
        load={"profile": load}, units=[FIRM], storage=storage, demand_response=[response]
    )
    return mcsim.replay(study, year=1).shortfall.values.tolist()


@pytest.mark.parametrize(
    ("keys", "short"),
    [
        ({}, [0, 0, 0, 0, 0, 0]),
        ({"hours_per_call": 2}, [0, 0, 2, 0, 0, 2]),
        ({"hours_per_call": 1.5}, [0, 1, 2, 0, 1, 2]),
        ({"hours_per_call": 1, "hours_between_calls": 3}, [0, 2, 2, 2, 0, 2]),
        ({"hours_per_call": 1, "calls_per_year": 2}, [0, 2, 0, 2, 2, 2]),
        ({"hours_per_year": 4}, [0, 0, 0, 0, 2, 2]),
    ],
)
def test_limits_on_calls(keys, short):
    assert shortfalls([12] * 6, **keys) == short


def test_a_call_counts_on_the_day_that_it_starts():
    load = np.full(48, 5)
    load[[23, 24, 30, 40]] = 12
    assert np.flatnonzero(shortfalls(load, calls_per_day=1)).tolist() == [40]


@pytest.mark.parametrize(
    ("load", "keys", "short"),
    [
        ([12, 10, 8, 10], {}, [0, 0, 0, 0]),
        ([12, 10, 10, 8], {}, [0, 0, 2, 0]),
        ([12, 12, 9, 5], {}, [0, 0, 3, 0]),
        ([10, 10, 10, 12], {}, [0, 0, 0, 2]),
        ([12, 10, 10, 10], {"interest": 0.5}, [0, 0, 4.5, 0]),
        ([12, 12, 5, 10], {"energy": 3}, [0, 1, 1, 0]),
        ([12, 10, 10, 10], {"energy": [2, 0, 2, 2]}, [0, 2, 0, 0]),
        ([12, 5, 5, 5], {"energy": [2, 0.5, 2, 2]}, [0, 1.5, 0, 0]),
        ([12, 10, 10, 10], {"energy": [2, 1.5, 1, 1]}, [0, 0.5, 1.5, 0]),
        ([12, 10, 10, 10], {"interest": 0.5, "energy": 2.5}, [0, 0.5, 3.75, 0]),
        ([12, 8, 10, 10], {"payback_efficiency": 0.5}, [0, 0, 1, 0]),
    ],
)
def test_debts(load, keys, short):
    assert shortfalls(load, payback_hours=2, **keys) == short


@pytest.mark.parametrize(
    ("load", "keys", "eens"),
    [
        ([110, 100, 100, 100], {"energy": [10, 0, 10, 10]}, 10),
        ([110, 50, 50, 50], {"energy": [10, 4, 10, 10]}, 6),
        ([110, 50, 50, 50], {"energy": 12, "interest": 0.5}, 2),
    ],
)
def test_foresight_is_forgiven_no_debt_either(load, keys, eens):
    """In the last case it borrows only the 8 that interest brings to the limit."""
    study = mcsim.Study(
        load={"profile": load},
        units=[FIRM | {"capacity": 100}],
        demand_response=[{"name": "D", "power": 10, "payback_hours": 3} | keys],
    )
    assert mcsim.foresight(study, years=2).eens_foresight == pytest.approx(eens)


def test_the_three_regions_of_pras():
    """PRAS's tests give 3.2047 h and 53.045 MWh, from a million samples. It favours the programme
    that is nearest, and mcsim the one that lasts longest, wherever it is."""
    outages = {"failure_probability": 0.1, "repair_probability": 0.9}
    loads = [19, 20, 25, 26, 24, 25], [20, 21, 30, 27, 23, 24], [22, 26, 27, 25, 23, 24]
    capacities = {
        "A": [10, [4, 3, 2, 3, 4, 3]],
        "B": [10, 10, [6, 5, 3, 4, 3, 2]],
        "C": [[10, 10, 15, 10, 10, 10], [20, 20, 25, 20, 22, 24], [2, 1, 2, 1, 2, 2]],
    }
    shifting = outages | {"payback_hours": 4}
    study = mcsim.Study(
        areas=[{"name": a, "load": {"profile": x}} for a, x in zip("ABC", loads, strict=True)],
        units=[
            {"name": f"{area}{n}", "area": area, "capacity": capacity} | outages
            for area, own in capacities.items()
            for n, capacity in enumerate(own)
        ],
        ties=[
            {"name": a + b, "from": a, "to": b, "capacity": 100} | outages
            for a, b in ("AB", "AC", "BC")
        ],
        demand_response=[
            {"name": f"R{area}", "area": area, "power": power, "energy": 2 * power} | shifting
            for area, power in zip("ABC", (5, 4, 3), strict=True)
        ],
    )
    result = run(study, years=300_000)
    assert_agrees(result, "eens", 53.045, exact_se=0.03)
    assert_agrees(result, "lole", 3.2047 * (1 - 0.014), exact_se=0.001)


def test_priority_decides_whether_the_battery_is_kept_for_later():
    battery = [{"name": "B", "power": 2, "energy": 2}]
    assert shortfalls([12, 14], battery) == [0, 2]
    assert shortfalls([12, 14], battery, priority=-1) == [0, 0]


@pytest.mark.parametrize(
    ("has_store", "lole", "eens"), [(False, 2.117065, 42.0816), (True, 2.004964, 42.0375)]
)
def test_the_small_systems_of_pras(has_store, lole, eens):
    """From the tests of NREL's PRAS. The values are exact, by enumeration."""
    outages = {"failure_probability": 0.1, "repair_probability": 0.9}
    store = {"name": "S", "power": 5, "energy": 5, "initial_charge": 0} | outages
    study = mcsim.Study(
        load={"profile": [56, 58, 60, 61, 59, 53]},
        units=[{"name": "G", "capacity": 57} | outages],
        demand_response=[{"name": "R", "power": 10, "energy": 10, "payback_hours": 2} | outages],
        storage=[store] * has_store,
    )
    result = run(study, years=300_000)
    assert_agrees(result, "lole", lole)
    assert_agrees(result, "eens", eens)
