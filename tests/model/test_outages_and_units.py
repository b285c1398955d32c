import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mcsim import EnergyLimitedUnit, Maintenance, Unit
from mcsim.model.resources.units import stationary_distribution
from tests.study_folder import refused


def unit(**keys):
    return Unit(**{"name": "G", "capacity": 100} | keys)


@pytest.mark.parametrize(
    "data",
    [
        {"mttf": 960, "mttr": 40},
        {"mttf": 960, "forced_outage_rate": 0.04},
        {"mttr": 40, "forced_outage_rate": 0.04},
        {"mttf": 960, "mttr": 40, "forced_outage_rate": 0.04},
        {"failure_rate": 9.125, "repair_rate": 219},
        {"failure_rate": 9.125, "mttr": 40},
    ],
)
def test_any_two_values_give_the_same_process(data):
    process = unit(**data).process
    assert process.probabilities == pytest.approx([0.96, 0.04])
    assert process.rates == pytest.approx(np.array([[0, 1 / 960], [1 / 40, 0]]))


def test_a_rate_alone_has_no_chronology_unless_it_is_0_or_1():
    assert unit(forced_outage_rate=0.1).process.rates is None
    assert unit(forced_outage_rate=0).process.shares.tolist() == [1]
    assert unit(forced_outage_rate=1).process.shares.tolist() == [0]


def test_a_rounded_third_value_is_accepted():
    process = unit(mttf=2940, mttr=50, forced_outage_rate=0.017).process
    assert process.probabilities[1] == pytest.approx(50 / 2990)


def test_probabilities_that_change_follow_the_chain():
    process = unit(failure_probability=[0.1, 0.5, 0], repair_probability=0.4).process
    assert process.chance_out[0] == pytest.approx([0.2, 0.52, 0.312])


@given(st.lists(st.floats(1e-3, 1e3), min_size=16, max_size=16))
def test_stationary_flows_balance(values):
    rates = np.reshape(values, (4, 4)) * (1 - np.eye(4))
    probabilities = stationary_distribution(rates)
    assert probabilities.sum() == pytest.approx(1)
    assert probabilities @ rates == pytest.approx(probabilities * rates.sum(axis=1), rel=1e-10)


def test_a_ring_of_derated_states_is_held_in_proportion_to_each_stay():
    process = unit(states=[100, 50, 0], transition_rates=[[0, 1, 0], [0, 0, 2], [4, 0, 0]]).process
    assert process.shares.tolist() == [1, 0.5, 0]
    assert process.probabilities == pytest.approx([4 / 7, 2 / 7, 1 / 7])


def test_maintenance_takes_out_only_its_copies_and_steps():
    window = {"start_hour": 2, "hours": 1, "copies": [2]}
    pair = unit(count=2, forced_outage_rate=0, maintenance=[window])
    assert pair.scheduled_capacity(1, 4, 1).tolist() == [[100]]
    assert pair.scheduled_capacity(2, 4, 1).tolist() == [[100, 0, 100, 100]]
    assert pair.scheduled_capacity(2, 5, 0.5).tolist() == [[100, 100, 0, 0, 100]]
    assert Maintenance(start_week=2, weeks=1.5).span == (168, 420)


PERFECT = {"forced_outage_rate": 0}
DERATED = {"states": [100, 0]}


@pytest.mark.parametrize(
    ("keys", "phrase"),
    [
        ({}, "no outage data"),
        ({"mttf": 100}, "incomplete"),
        ({"forced_outage_rate": 2}, "0.02 for 2 %"),
        ({"mttf": 960, "mttr": 40, "forced_outage_rate": 0.05}, "give 0.04"),
        ({"mttf": 960, "mttr": 40, "failure_rate": 2}, "gives 4380 h"),
        ({"mttf": 0, "mttr": 40}, "mttf must be above 0"),
        ({"mttr": 0, "forced_outage_rate": 0.1}, "above 0"),
        ({"failure_probability": 0.1}, "together"),
        (PERFECT | {"capacity": -1}, "capacity: must be at least 0, not -1"),
        (PERFECT | {"capacity": float("nan")}, "finite"),
        (PERFECT | {"capacity": [1, -2]}, "value 2 is -2"),
        (PERFECT | {"capacity": "5"}, "a number or a series"),
        (PERFECT | {"count": True}, "not true or false"),
        (PERFECT | {"count": 0}, "at least 1"),
        (PERFECT | {"mtbf": 5}, "Did you mean 'mttf'"),
        (PERFECT | {"maintenance": [{"weeks": 1}]}, "maintenance entry 1: give either start_week"),
        (PERFECT | {"maintenance": [{"start_week": 1, "weeks": 1, "copies": [2]}]}, "count is 1"),
        ({"forced_outage_rate": 0.1, "forced_outage_rate_sd": 0.4}, "below 0.3"),
        (DERATED | {"state_probabilities": [0.9, 0.2]}, "sum to 1.1"),
        (DERATED | {"transition_rates": [[0, 1], [0, 0]]}, "no way from state 2 to state 1"),
        (DERATED | {"transition_rates": [[0, 1e308], [1e-308, 0]]}, "too extreme"),
        (PERFECT | {"capacity": 10**400}, "finite"),
        (DERATED | PERFECT, "Remove its two-state"),
        ({"states": [90, 0], "state_probabilities": [0.9, 0.1]}, "capacity of 100"),
    ],
)
def test_a_bad_unit_is_refused_by_name(keys, phrase):
    with refused("Unit 'G'", phrase):
        unit(**keys)


def test_each_level_of_energy_needs_a_probability():
    keys = {"name": "H", "capacity": 1} | PERFECT
    assert EnergyLimitedUnit(**keys, energy=5).energy == (5,)
    with refused("2 levels"):
        EnergyLimitedUnit(**keys, energy=[5, 6])
    with refused("sum to 0.9"):
        EnergyLimitedUnit(**keys, energy=[5, 6], energy_probabilities=[0.5, 0.4])
