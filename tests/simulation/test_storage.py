import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mcsim
from tests.simulation.systems import assert_agrees, run

FIRM = {"name": "Firm", "capacity": 10, "forced_outage_rate": 0}


def test_a_battery_matches_its_markov_chain():
    # One unit of 3 against a load of 2: the battery gains 1 or loses 2 in each hour.
    steps, size, mttf, mttr = 48, 5, 6.0, 2.0
    study = mcsim.Study(
        load={"profile": [2] * steps},
        units=[{"name": "G", "capacity": 3, "mttf": mttf, "mttr": mttr}],
        storage=[{"name": "B", "power": 2, "energy": size}],
    )
    steady = np.array([mttf, mttr]) / (mttf + mttr)
    memory = np.exp(-1 / mttf - 1 / mttr)
    hourly = memory * np.eye(2) + (1 - memory) * steady
    chance, lole, eens = np.zeros((2, size + 1)), 0.0, 0.0
    chance[:, size] = steady
    for _ in range(steps):
        lole += chance[1, :2].sum()
        eens += 2 * chance[1, 0] + chance[1, 1]
        after = np.zeros_like(chance)
        for level in range(size + 1):
            after[0, min(level + 1, size)] += chance[0, level]
            after[1, max(level - 2, 0)] += chance[1, level]
        chance = hourly.T @ after
    result = run(study, years=100_000)
    assert_agrees(result, "lole", lole)
    assert_agrees(result, "eens", eens)


@given(
    seed=st.integers(0, 2**32),
    charging=st.floats(0.5, 1),
    discharging=st.floats(0.5, 1),
    leak=st.sampled_from([0, 0.01, 0.3]),
    hours=st.sampled_from([0.25, 1, 2]),
    initial=st.floats(0, 1),
)
def test_energy_is_conserved_in_every_hour(seed, charging, discharging, leak, hours, initial):
    rng = np.random.default_rng(seed)
    battery = {"name": "B", "power": 4, "energy": 12, "mttf": 50, "mttr": 5}
    battery |= {"charge_efficiency": charging, "discharge_efficiency": discharging}
    study = mcsim.Study(
        step_hours=hours,
        load={"profile": rng.uniform(5, 30, 100)},
        units=[{"name": "G", "capacity": 10, "count": 3, "mttf": 30, "mttr": 8}],
        storage=[battery | {"self_discharge": leak, "initial_charge": initial}],
    )
    year = mcsim.replay(study, year=1 + seed)
    for suffix, backlog in (("", 0), ("_adjusted", year.backlog.values)):
        level = year[f"storage_level{suffix}"].values[0]
        change = level - np.append(12 * initial, level[:-1]) * (1 - leak) ** hours
        margin = year.available.values - year["load"].values - backlog
        delivered = np.maximum(-margin, 0) - year[f"shortfall{suffix}"].values
        taken = np.maximum(change, 0) / (charging * hours)
        assert delivered * hours == pytest.approx(np.maximum(-change, 0) * discharging, abs=1e-9)
        assert np.all(taken <= np.maximum(margin, 0) + 1e-9)
        assert np.all(np.maximum(taken, delivered) <= year.storage_power.values[0] + 1e-9)
        assert np.all((level >= 0) & (level <= 12))


def test_the_store_with_the_longest_time_to_go_discharges_first():
    stores = [{"name": "A", "power": 2, "energy": 2}, {"name": "B", "power": 1, "energy": 3}]
    study = mcsim.Study(load={"profile": [11, 11, 13]}, units=[FIRM], storage=stores)
    year = mcsim.replay(study, year=1)
    assert year.storage_level.values.tolist() == [[2, 2, 0], [2, 1, 0]]
    assert not year.shortfall.any()


def test_a_reservoir_fills_spills_and_passes_its_inflow_on():
    lake = {"name": "Lake", "power": 5, "energy": 6, "initial_charge": 0}
    study = mcsim.Study(
        load={"profile": [10, 10, 10, 17, 15, 15]},
        units=[FIRM],
        reservoirs=[lake | {"inflow": [4, 4, 4, 2, 1, 1]}],
    )
    year = mcsim.replay(study, year=1)
    assert year.storage_level.values.tolist() == [[4, 6, 6, 3, 0, 0]]
    assert year.shortfall.values.tolist() == [0, 0, 0, 2, 1, 4]
    assert run(study, years=2).eens == 7


def test_each_energy_limited_copy_draws_a_budget_that_never_refills():
    budget = {"energy": [1, 4], "energy_probabilities": [0.3, 0.7], "forced_outage_rate": 0}
    study = mcsim.Study(
        load={"profile": [13, 0, 13, 0, 13]},
        units=[FIRM],
        energy_limited=[{"name": "Hydro", "capacity": 3, "count": 2} | budget],
    )
    result = run(study, years=20_000)
    assert set(result.yearly_eens.values) == {1, 4, 7}
    assert_agrees(result, "eens", 9 - 2 * (0.3 + 2.8))
