"""A day runs from midnight to midnight, wherever one is counted and whenever the study starts."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mcsim
from mcsim.model import rules
from mcsim.planning.measures import Measure

FIRM = {"name": "Firm", "capacity": 100, "forced_outage_rate": 0}
HYDRO = {"name": "Hydro", "capacity": 50, "forced_outage_rate": 0, "period": "day"}


def from_noon(short=(10, 13), **keys):
    """By default it is short at 22:00 on 31 March and at 01:00 on 1 April."""
    load = np.full(48, 50.0)
    load[list(short)] = 150
    keys = {"start": datetime(2025, 3, 31, 12), "units": [FIRM]} | keys
    return mcsim.Study(load={"profile": load}, **keys)


@given(st.integers(0, 1439), st.sampled_from([5, 30, 60, 180, 1440, 2880]), st.integers(1, 400))
def test_a_step_belongs_to_the_date_on_which_it_starts(minute, step_minutes, steps):
    start = datetime(1969, 12, 31) + timedelta(minutes=minute)
    study = mcsim.Study(load={"profile": [1] * steps}, start=start, step_hours=step_minutes / 60)
    dates = [(start + timedelta(minutes=step * step_minutes)).toordinal() for step in range(steps)]
    _, firsts, numbers = np.unique(dates, return_index=True, return_inverse=True)
    assert rules.day_starts(study).tolist() == firsts.tolist()
    assert rules.day_of_steps(study).tolist() == numbers.tolist()


def test_simulated_days_and_their_months():
    result = mcsim.simulate(from_noon(), years=2)
    assert result.lole_days == result.lole_daily_peak == 2
    assert result.month_lole_days.values.tolist() == [1, 1]
    assert mcsim.simulate(from_noon(short=(13, 30)), years=2).lole_days == 1


def test_analytical_days_in_one_area_and_in_two():
    study = from_noon(standard={"lole_days": 1.5})
    result = mcsim.evaluate(study)
    assert result.lole_daily_peak == 2
    assert result.standard_verdict.item() == "not met"
    areas = [{"name": "A", "load": study.load}, {"name": "B"}]
    split = mcsim.Study(areas=areas, units=[FIRM | {"area": "A"}], start=study.start)
    assert mcsim.evaluate(split).area_lole_daily_peak.values.tolist() == [2, 0]


def test_a_part_day_has_its_share_of_the_markov_model_of_peaks():
    """Half of 31 March and all of 1 April have a peak that is short."""
    result = mcsim.frequency_duration(from_noon(), exposure=0.5, low_load=0)
    assert result.lole == pytest.approx(1.5 * 12)


def test_a_planning_target_can_reach_every_date():
    assert Measure("lole_days", None).highest_possible(from_noon()) == 3


def test_calls_per_day_with_and_without_foresight():
    response = [{"name": "R", "power": 50, "hours_per_call": 1, "calls_per_day": 1}]
    for short, eens in ((10, 13), 0), ((13, 30), 50):
        result = mcsim.foresight(from_noon(short, demand_response=response), years=2)
        assert result.eens == eens
        assert result.eens_foresight == pytest.approx(eens)


@pytest.mark.parametrize("budget", [{"energy": 50}, {"energy_by_period": [50, 50, 0]}])
@pytest.mark.parametrize(("short", "eens"), [((10, 13), 0), ((13, 30), 50)])
def test_a_daily_budget_is_renewed_at_midnight(budget, short, eens):
    study = from_noon(short, energy_limited=[HYDRO | budget])
    result = mcsim.foresight(study, years=2)
    for found in (result.eens, result.eens_foresight, mcsim.evaluate(study).eens):
        assert found == pytest.approx(eens)


def test_budgets_for_each_24_hours_keep_their_meaning_and_are_pointed_out():
    hydro = HYDRO | {"energy_by_period": [50, 50]}
    study = from_noon(energy_limited=[hydro])
    result = mcsim.simulate(study, years=2)
    assert result.eens == mcsim.evaluate(study).eens == 50
    assert "renewed at 12:00" in result.attrs["notes"]
    with pytest.raises(mcsim.InputError, match="different times of day"):
        mcsim.evaluate(from_noon(energy_limited=[hydro, HYDRO | {"name": "Dam", "energy": 9}]))
    with pytest.raises(mcsim.InputError, match="has 4 values, but the horizon has 3 day"):
        from_noon(energy_limited=[HYDRO | {"energy_by_period": [50] * 4}])
