"""Outage rates that follow a series or the temperature, and weighted weather years."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mcsim import InputError, Load, Study, Unit
from mcsim.model import DemandResponse, EnergyLimitedUnit, Storage, rules
from mcsim.model.checks.mistakes import likely_mistakes, weather_warnings
from mcsim.model.series import values_of

LOAD = Load(profile=[[10, 20, 30], [30, 40, 50]])
GAS = Unit(name="Gas", capacity=60, outage_curve="combined_cycle", mttr=30)
RATES = st.lists(st.sampled_from([0, 1, 0.5]) | st.floats(0, 1), min_size=3, max_size=3)


@given(st.lists(RATES, min_size=2, max_size=2), st.floats(0.01, 1000), st.sampled_from([0.25, 24]))
def test_the_chain_is_out_with_exactly_the_given_chance(rates, mttr, step_hours):
    unit = Unit(name="G", capacity=1, forced_outage_rate=rates, mttr=mttr)
    process = Study(load=LOAD, units=[unit], step_hours=step_hours).process_of(unit)
    assert np.broadcast_to(process.chance_out, (2, 3)) == pytest.approx(np.array(rates))
    if not process.is_stationary:
        failure, repair = map(values_of, process.per_step)
        before = np.array(rates)[:, :-1]
        after = before * (1 - repair[:, 1:]) + (1 - before) * failure[:, 1:]
        assert after == pytest.approx(np.array(rates)[:, 1:], abs=1e-12)


def test_a_constant_series_is_the_number_and_a_nearly_constant_one_is_near_it():
    number = Unit(name="G", capacity=1, forced_outage_rate=0.2, mttr=4)
    assert (
        number.replace(forced_outage_rate=[0.2] * 3).process.rates == number.process.rates
    ).all()
    nearly = number.replace(forced_outage_rate=[0.2, 0.2, 0.2 + 1e-9])
    failure, repair = Study(load=LOAD, units=[nearly]).process_of(nearly).per_step
    forgotten = 1 - np.exp(-number.process.rates.sum())
    assert failure.values == pytest.approx(0.2 * forgotten)
    assert repair.values == pytest.approx(0.8 * forgotten)


def test_a_curve_is_interpolated_and_flat_beyond_its_ends_with_a_warning():
    study = Study(load=LOAD, units=[GAS], temperature=[[-30, -12.5, 10], [20, 35, 41]])
    expected = [[0.149, 0.115, 0.025], [0.035, 0.072, 0.072]]
    assert study.process_of(GAS).chance_out == pytest.approx(np.array(expected))
    (warning,) = weather_warnings(study)
    assert "'Gas'" in warning
    assert "in 2 of its 6 values" in warning
    assert not list(weather_warnings(study.replace(temperature=[-15, 0, 35])))
    assert "no outage_curve reads" in next(weather_warnings(study.replace(units=[])))


def test_an_area_may_have_its_own_temperature():
    areas = [{"name": "N", "load": LOAD, "temperature": -15}, {"name": "S"}]
    units = [GAS.replace(name=area, area=area) for area in "NS"]
    study = Study(areas=areas, units=units, temperature=10)
    assert [study.process_of(u).chance_out.item() for u in units] == pytest.approx([0.149, 0.025])


def test_units_with_the_same_data_share_their_arrays():
    units = [GAS, GAS.replace(name="B", capacity=7), GAS.replace(name="C", mttr=9)]
    study = Study(load=LOAD, units=units, temperature=[-9, 0, 30])
    first, second, third = map(study.process_of, units)
    assert first is second
    assert first is not third
    assert first.chance_out is third.chance_out


def test_probabilities_per_step_take_weather_years():
    unit = Unit(
        name="G", capacity=1, failure_probability=[[0.1, 0.5, 0], [0, 0, 1]], repair_probability=0.4
    )
    assert unit.process.chance_out == pytest.approx(np.array([[0.2, 0.52, 0.312], [0, 0, 1]]))


def test_weights_set_the_expected_demand_and_go_with_the_last_weather_years():
    study = Study(load=LOAD, weather_weights=[0.25, 0.75])
    assert rules.expected_demand(study) == 0.25 * 60 + 0.75 * 120
    assert study.replace(load=Load(profile=[1])).weather_weights is None
    with pytest.raises(InputError, match="weather_weights has 2"):
        study.replace(load=Load(profile=[[1]] * 3))


def hydro(**keys):
    return {"energy_limited": [{"name": "H", "capacity": 10, "forced_outage_rate": 0} | keys]}


def gas(**keys):
    return {"units": [{"name": "G", "capacity": 1, "mttr": 9} | keys]}


def curve(temperature, rates):
    return gas(outage_curve={"temperature": temperature, "forced_outage_rate": rates})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (gas(forced_outage_rate=[0.1, 4, 0]), "'G', forced_outage_rate: value 2 is 4.*fraction"),
        (gas(forced_outage_rate=4), "'G', forced_outage_rate: must be at most 1.*fraction"),
        (gas(forced_outage_rate=[0.1, 0.2]), "has 2 values, but the load has 3"),
        (gas(forced_outage_rate=[0.1, 0.2, 0], mttf=90), "Remove mttf"),
        (gas(forced_outage_rate=[0.1, 0.2, 0], mttr=0), "must be above 0"),
        (gas(forced_outage_rate=0.1, outage_curve="steam"), "Remove one of them"),
        (gas(outage_curve="steam"), "'G' has an outage_curve, but no temperature"),
        (gas(outage_curve="stem"), "no curve named 'stem'.*steam"),
        (gas(outage_curve=[1, 2]), "must be one of combined_cycle"),
        (curve([0, 9], [0.1, 14.9]), "forced_outage_rate entry 2: must be at most 1"),
        (curve([9, 0], [0.1, 0.2]), "rising order"),
        (curve([0, 9], [0.1]), "a forced_outage_rate for each"),
        ({"temperature": [280, 281, 282]}, "value 1 is 280.*°C"),
        ({"weather_weights": [0.5, 0.4]}, "weather_weights sum to 0.9"),
        ({"weather_weights": [1]}, "has 1 value.*2 weather year"),
        ({"weather_weights": [1.5, -0.5]}, "weather_weights entry 1: must be at most 1"),
        (hydro(energy=14, min_power=5), "'H': min_power uses 15 MWh.*budget is 14"),
        (hydro(energy_by_period=[[15], [9]], min_power=5), "weather year 2, but the budget is 9"),
        (hydro(energy=99, min_power=11), "min_power is above the capacity"),
        (hydro(energy_by_period=[1, 2], period="day"), "has 2 values.*1 day"),
        (hydro(energy=1, energy_by_period=[1]), "either energy or energy_by_period"),
        (hydro(energy=1, period="season"), "period: must be 'day'"),
        (hydro(energy=1, period="day") | {"step_hours": 48}, "a day is shorter than a step"),
        (hydro(energy=1, priority=0.5), "priority: must be a whole number"),
    ],
)
def test_bad_input_is_refused_when_the_study_is_built(keys, message):
    with pytest.raises(InputError, match=message):
        Study(load=LOAD, **keys)


@pytest.mark.parametrize(
    ("model", "keys", "message"),
    [
        (Storage, {"energy": 1, "round_trip_efficiency": 85}, "above 0 and at most 1"),
        (Storage, {"energy": 1, "round_trip_efficiency": 0.8, "charge_efficiency": 0.9}, "one of"),
        (DemandResponse, {"energy": 5}, "Add payback_hours"),
        (DemandResponse, {"calls_per_year": 2.5}, "must be a whole number"),
        (DemandResponse, {"hours_per_call": 0}, "must be above 0"),
    ],
)
def test_bad_stores_and_demand_response_are_refused(model, keys, message):
    with pytest.raises(InputError, match=message):
        model(name="X", power=1, **keys)


def test_payback_within_the_step_of_the_call_is_a_likely_mistake():
    study = Study(load=LOAD, demand_response=[{"name": "X", "power": 60, "payback_hours": 0.5}])
    assert any("'X': payback_hours is under one step" in line for line in likely_mistakes(study))
    assert not likely_mistakes(study.replace(step_hours=0.5))


def test_the_mean_budget_of_either_form():
    unit = EnergyLimitedUnit(
        name="H", capacity=1, forced_outage_rate=0, energy=[4, 8], energy_probabilities=[0.75, 0.25]
    )
    assert unit.mean_budgets.tolist() == [[5]]
    by_period = unit.replace(energy=(), energy_probabilities=[1], energy_by_period=[1, 2])
    assert by_period.mean_budgets.tolist() == [[1, 2]]
