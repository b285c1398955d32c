import copy
import pickle

import numpy as np
import pandas as pd
import pytest

from mcsim import Series, Study, Tie, Unit, WindFarm
from mcsim.model import limits, rules
from tests.study_folder import refused

UNIT = {"name": "G", "capacity": 10, "forced_outage_rate": 0}
FARM = {"name": "W", "capacity": 20, "weibull_scale": 5, "weibull_shape": 2}
FARM |= {"cut_in": 3, "rated_speed": 12, "cut_out": 25}
FARMS = [FARM | {"name": name} for name in "XYZ"]
AREAS = {"load": None, "areas": [{"name": "North", "load": {"profile": [1]}}, {"name": "South"}]}
LINK = {"from": "North", "to": "South", "capacity": 5}


def study(**keys):
    return Study(**{"load": {"profile": [1, 2, 3]}} | keys)


@pytest.mark.parametrize(
    ("keys", "phrase"),
    [
        ({"load": None}, "no load"),
        ({"areas": [{"name": "A"}]}, "cannot be combined"),
        ({"unit": []}, "Did you mean 'units'"),
        ({"name": "a\x1b[2J"}, "control character"),
        ({"units": [UNIT, UNIT]}, "2 components are named 'G'"),
        ({"units": [UNIT | {"capacity": -1}]}, "units 'G', capacity: must be at least 0"),
        ({"units": [{"capacity": 1}]}, "units entry 1, name: this key is required"),
        ({"units": [UNIT | {"capacity": [1, 2]}]}, "units 'G', capacity: has 2 values"),
        ({"units": [UNIT | {"count": limits.MAX_UNITS + 1}]}, "The limit is 100,000"),
        ({"load": {"profile": np.ones(limits.MAX_STEPS + 1)}}, "steps. The limit"),
        ({"units": [UNIT | {"maintenance": [{"start_hour": 3, "hours": 2}]}]}, "after the horizon"),
        ({"load": {"profile": [[1]] * 2}, "units": [UNIT | {"capacity": [[1]] * 3}]}, "2 weather"),
        ({"step_hours": 5}, "divide a day"),
        ({"step_hours": 1e308}, "366 whole days"),
        ({"step_hours": 1e-9}, "whole minutes"),
        ({"step_hours": 0.0833}, "such as 0.0833333333333333"),
        ({"units": [UNIT | {"capacity": 1e150}]}, "'G' reaches 1e+150 MW"),
        ({"load": {"profile": [1, 1e308], "scale": 9}}, "the load reaches inf"),
        ({"wind": [FARM | {"cut_in": 13}]}, "speeds must rise"),
        ({"wind_correlation": 0.5}, "there are none"),
        ({"wind": FARMS, "wind_correlation": [[1, 0], [0, 1]]}, "3 wind farms"),
        ({"wind": FARMS, "wind_correlation": [[1, 1, 0], [1, 1, 1], [0, 1, 1]]}, "semidefinite"),
        ({"storage": [{"name": "B", "power": 1, "energy": 1, "charge_efficiency": 0}]}, "above 0"),
        ({"simulation": {"cov": 1}}, "simulation, cov: must be below 1"),
        ({"simulation": {"converge_on": []}}, "converge_on is empty"),
        (AREAS | {"units": [UNIT]}, "'G' has no area"),
        (AREAS | {"ties": [LINK | {"name": "T", "to": "Suoth"}]}, "Did you mean 'South'"),
        (AREAS | {"ties": [LINK | {"name": "T", "to": "North"}]}, "both ends"),
        (AREAS | {"interfaces": [LINK]}, "limits no tie"),
    ],
)
def test_a_bad_study_is_refused_with_its_place(keys, phrase):
    with refused(phrase):
        study(**keys)


def test_a_study_is_a_value():
    original = study(units=[UNIT | {"capacity": [1, 2, 3]}])
    assert Study.from_dict(original.to_dict()) == pickle.loads(pickle.dumps(original)) == original
    assert original.replace(name="Other") != original
    with refused("divide a day"):
        original.replace(step_hours=7)
    with pytest.raises(ValueError, match="frozen"):
        original.name = "Other"


def test_a_series_is_a_frozen_copy_with_a_row_for_each_weather_year():
    given = np.array([0.0, 1.0])
    series = Series(given)
    given[1] = 9
    assert series.values.tolist() == [[0, 1]]
    assert not series.values.flags.writeable
    assert hash(series) == hash(Series([-0.0, 1]))
    assert Series(pd.DataFrame({2018: [1, 2], 2019: [3, 4]})) == Series([[1, 2], [3, 4]])


def test_the_power_curve():
    powers = WindFarm(**FARM).power([0, 3, 6, 12, 25, 25.01])
    assert powers == pytest.approx([0, 0, 4, 20, 20, 0])


def test_a_tie_may_differ_by_direction():
    tie = Tie(name="T", reverse_capacity=2, **LINK)
    assert (tie.capacity_from("North"), tie.capacity_from("South")) == (5, 2)


def test_shared_rules():
    system = study(units=[UNIT | {"count": 3}], wind=[FARM], step_hours=0.5)
    assert rules.installed_capacity(system) == 50
    assert rules.expected_demand(system) == 3
    assert 0.1 + 0.2 - 0.3 < rules.shortfall_tolerance(system) < 1e-9
    week = study(load={"profile": [1.0, 3, 3, 2, 1, 0, 5]}, step_hours=8)
    assert rules.daily_peak_steps(week, week.load.values()).tolist() == [[1, 3, 6]]


def test_a_changed_copy_keeps_nothing_that_was_worked_out_for_the_original():
    unit = Unit(name="Gas", capacity=50, mttf=900, mttr=100)
    study = Study(load={"profile": [40, 45]}, units=[unit])
    assert (unit.rating, unit.process.probabilities[1], study.weather_years) == (50, 0.1, 1)
    changed = unit.model_copy(update={"capacity": Series([[60, 70], [60, 65]]), "mttf": 100})
    assert (changed.rating, changed.process.probabilities[1]) == (70, 0.5)
    assert study.model_copy(update={"units": (changed,)}).weather_years == 2
    assert pickle.loads(pickle.dumps(study)) == copy.deepcopy(study) == study
