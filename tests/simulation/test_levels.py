"""The limits on a reservoir's level, and what a run reports of its stores."""

import json

import numpy as np
import pytest

import mcsim
from mcsim import InputError
from mcsim.report.json_output import to_json
from mcsim.report.plots import plot_names
from mcsim.simulation.runner import Run
from tests.simulation.systems import assert_agrees, run

FIRM = {"name": "Firm", "capacity": 10, "forced_outage_rate": 0}
LAKE = {"name": "Lake", "power": 4, "energy": 100, "inflow": 0}
WARNING = "The starting level may decide this answer"


def with_lake(load, units=(FIRM,), **keys):
    return mcsim.Study(load={"profile": load}, units=units, reservoirs=[LAKE | keys])


def unserved_and_levels(study):
    year = mcsim.replay(study, year=1)
    bound = mcsim.foresight(study, years=2, jobs=1)
    assert bound.eens == pytest.approx(year.shortfall.sum())
    return year.shortfall.values.tolist(), year.storage_level[0].values.tolist(), bound


def test_water_below_min_level_is_not_used():
    study = with_lake([14] * 4, min_level=0.9)
    short, levels, bound = unserved_and_levels(study)
    assert (short, levels) == ([0, 0, 2, 4], [96, 92, 90, 90])
    assert bound.eens_foresight == pytest.approx(6)
    assert run(study, years=2).worst_event_empty[0] == "Lake"


def test_a_rising_min_level_takes_the_inflow_and_creates_no_water():
    study = with_lake([12] * 5, inflow=2, initial_charge=0.1, min_level=[0.1, 0.15, 0.15, 0.15, 0])
    short, levels, bound = unserved_and_levels(study)
    assert (short, levels) == ([0, 2, 2, 1, 0], [10, 12, 14, 15, 15])
    assert bound.eens_foresight == pytest.approx(5)


def test_water_above_max_level_is_generated_or_spills():
    study = with_lake([10, 15, 13, 13], max_level=[0.5, 0.4, 0.02, 0])
    short, levels, bound = unserved_and_levels(study)
    assert (short, levels) == ([0, 1, 0, 1], [50, 40, 2, 0])
    assert bound.eens_foresight == pytest.approx(2)


def test_constant_limits_make_a_smaller_lake():
    load = 10 + 9 * np.sin(np.arange(300) / 4)
    units = [{"name": "G", "capacity": 4, "count": 3, "mttf": 50, "mttr": 10}]
    battery = {"name": "B", "power": 3, "energy": 6, "round_trip_efficiency": 0.8}
    limited = with_lake(load, units, inflow=1, energy=400, min_level=0.25, max_level=0.75)
    smaller = with_lake(load, units, inflow=1, energy=200)
    one, other = (run(each.replace(storage=[battery]), years=30) for each in (limited, smaller))
    assert one.eens > 0
    np.testing.assert_allclose(one.yearly_eens, other.yearly_eens)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"min_level": 30}, "min_level: must be from 0 to 1"),
        ({"min_level": [0.1, 0.6], "max_level": 0.5}, "0.6 in value 2, which is above the max_"),
        ({"min_level": [0.1] * 3, "max_level": [0.5] * 2}, "min_level: has 3 values"),
    ],
)
def test_bad_limits_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        with_lake([1, 1], **keys)


def test_a_start_that_decides_the_answer_is_named():
    def notes(study):
        return run(study, years=20).attrs["notes"]

    drained = with_lake([12] * 20)
    assert "free energy" in notes(drained)
    assert "carry_over" in notes(drained)
    stopped = Run(drained)
    stopped.repeat(2)
    assert "free energy" in stopped.dataset("interrupted").attrs["notes"]
    assert "can overstate" in notes(with_lake([12] * 2 + [5] * 40, inflow=1, initial_charge=0))
    assert WARNING not in notes(with_lake([12] * 20, inflow=2))
    assert WARNING not in notes(with_lake([5] * 40, inflow=1, initial_charge=0.5))
    battery = {"name": "Battery", "power": 4, "energy": 400}
    budget = FIRM | {"name": "Budget", "capacity": 1, "energy": 50}
    others = with_lake([15] * 200).replace(
        reservoirs=[], storage=[battery], energy_limited=[budget]
    )
    assert WARNING not in notes(others)
    assert WARNING in notes(others.replace(storage=[battery | {"energy": 800}]))


def test_planning_names_the_start_too():
    units = [{"name": "G", "capacity": 5, "count": 2, "mttf": 500, "mttr": 5}]
    study = with_lake([5] * 40, units)
    assert WARNING not in run(study, years=20).attrs["notes"]
    margin = mcsim.calibrate(study, index="eens", target=20, years=100, jobs=1)
    assert WARNING in margin.attrs["notes"]
    with pytest.raises(InputError, match=WARNING):
        mcsim.elcc(with_lake([2] * 20), resource="Firm", years=100, jobs=1)


@pytest.mark.parametrize("sampling", ["plain", "importance"])
def test_levels_and_calls_are_the_true_ones_under_any_sampling(sampling):
    # The unit's state is independent from step to step. While it is out, both others give 1.
    out, steps = 0.002, 6
    unit = {"name": "G", "capacity": 2, "failure_probability": out, "repair_probability": 1 - out}
    study = with_lake([3] * steps, [unit], power=1.5).replace(
        demand_response=[{"name": "Mill", "power": 1}]
    )
    result = run(study, years=4000, sampling=sampling)
    assert result.attrs["sampling"] == sampling
    assert_agrees(result, "programme_hours", steps * out)
    assert_agrees(result, "programme_energy", steps * out)
    assert_agrees(result, "programme_calls", out + (steps - 1) * out * (1 - out))
    np.testing.assert_allclose(result.long_store_level[0], [[99, 98, 97, 96, 95, 94]] * 3)
    tables = json.loads(to_json(result))["tables"]
    assert tables["long_stores"]["end"]["values"] == [94] * 3
    assert tables["programmes"]["hours"]["values"] == result.programme_hours.values.tolist()
    assert "in a sample of 200 years" in repr(mcsim.summary(result))
    assert "levels" in plot_names(result)
