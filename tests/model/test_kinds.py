from typing import get_args

import numpy as np
import pytest

import mcsim
from mcsim.model.base.model import Resource
from mcsim.model.resources.kinds import KINDS, kind_of

GAS = mcsim.Unit(name="Gas", count=3, capacity=5, mttf=90, mttr=10)
TWO_YEARS = mcsim.Study(
    load={"profile": np.array([[8.0, 9, 11], [7, 12, 9]])},
    units=[GAS],
    weather_year_labels=["2007", "2008"],
)


def test_the_table_lists_exactly_the_resources_that_a_study_holds():
    held = {
        key: model
        for key, field in mcsim.Study.model_fields.items()
        for model in get_args(field.annotation)
        if isinstance(model, type) and issubclass(model, Resource)
    }
    assert held == {kind.key: kind.model for kind in KINDS}


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.key)
def test_each_kind_is_public_and_states_its_power(kind):
    assert getattr(mcsim, kind.model.__name__) is kind.model
    assert kind.model.highest_power is not Resource.highest_power
    assert kind_of(kind.model.model_construct()) is kind


@pytest.mark.parametrize("labels", [[], ["2007"], ["2007", "2007"], ["a", "b", "c"]])
def test_each_weather_year_needs_its_own_label(labels):
    with pytest.raises(mcsim.InputError, match=r"weather_year_labels .* 2 weather year"):
        TWO_YEARS.replace(weather_year_labels=labels)


def test_labels_last_as_long_as_their_weather_years(tmp_path):
    assert TWO_YEARS.replace(name="Other").weather_year_labels == ("2007", "2008")
    assert TWO_YEARS.replace(load={"profile": [8, 9, 11]}).weather_year_labels is None
    mcsim.save_study(TWO_YEARS, tmp_path / "study.toml")
    assert mcsim.load_study(tmp_path / "study.toml") == TWO_YEARS


def test_labels_have_no_part_in_whether_a_run_resumes(tmp_path):
    path = tmp_path / "run.nc"
    mcsim.simulate(TWO_YEARS.replace(weather_year_labels=None), years=10, output=path)
    assert mcsim.simulate(TWO_YEARS, years=20, output=path, resume=True).attrs["years"] == 20
    assert mcsim.load_study(path).weather_year_labels == ("2007", "2008")


def test_a_study_lists_the_kinds_that_it_has():
    study = TWO_YEARS.replace(demand_response=[{"name": "Smelter", "power": 1}])
    assert [kind.key for kind in study.kinds] == ["units", "demand_response"]


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind.power_key], ids=lambda k: k.key)
def test_the_power_key_states_the_highest_power(kind):
    assert kind.model.model_construct(**{kind.power_key: 7.0}).highest_power(1.0) == 7
