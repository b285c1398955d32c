"""Steps at the very edge of what the kernel may skip."""

import numpy as np
import pytest

import mcsim
from mcsim.running.corrected_studies import idle_store_dwindles
from mcsim.simulation.simulator import Simulator

LEAKY = {"name": "B", "power": 8, "energy": 8, "self_discharge": 0.25}


def tied(load, capacity, **parts):
    return mcsim.Study(
        areas=[{"name": "A"}, {"name": "B", "load": {"profile": load}}],
        units=[{"name": "G", "area": "A", "capacity": 100, "forced_outage_rate": 0}],
        ties=[{"name": "T", "from": "A", "to": "B", "capacity": capacity}],
        **parts,
    )


def outcomes(study, years=1):
    simulator = Simulator(study)
    visiting_all = [simulator.trace(year).batch.outcomes[0] for year in range(years)]
    skipping = simulator.simulate(0, years)[0].outcomes
    np.testing.assert_allclose(skipping[:, :-2], np.array(visiting_all)[:, :-2], atol=1e-9)
    return skipping


@pytest.mark.parametrize("step", [0, 30, 31, 32, 63])
def test_a_tie_that_dips_for_one_step(step):
    capacity = np.where(np.arange(64) == step, 3, 9)
    assert outcomes(tied([5] * 64, capacity))[0, 3] == 2


def test_a_leaking_store_runs_down_while_the_tie_is_full():
    study = tied([5] * 64 + [11], 5, storage=[LEAKY | {"area": "B"}])
    assert outcomes(study)[0, 3] == pytest.approx(6)


def test_a_leaking_reserve_runs_down_while_a_battery_covers_the_evenings():
    load = ([5] * 20 + [11] * 4) * 60 + [16]
    study = mcsim.Study(
        load={"profile": load},
        units=[{"name": "G", "capacity": 10, "forced_outage_rate": 0}],
        storage=[{"name": "Battery", "power": 2, "energy": 10}],
        reservoirs=[LEAKY | {"inflow": 0, "self_discharge": 0.001, "priority": 1}],
    )
    assert outcomes(study)[0, 3] == pytest.approx(4 - 8 * 0.999 ** len(load))
    assert idle_store_dwindles(study)


def test_a_leaking_store_wakes_as_soon_as_it_fails():
    study = mcsim.Study(
        load={"profile": ([5] * 6 + [17]) * 20},
        units=[{"name": "G", "capacity": 10, "forced_outage_rate": 0}],
        storage=[LEAKY | {"mttf": 5, "mttr": 1, "charge_power": 2.5}],
    )
    assert len(np.unique(outcomes(study, years=20)[:, 3])) > 10
