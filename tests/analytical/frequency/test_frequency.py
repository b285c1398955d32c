from datetime import date, datetime
from itertools import product

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

from mcsim import InputError, Load, RunOfRiver, Storage, Study, Unit, frequency_duration, simulate
from mcsim.analytical.copt import state_table
from mcsim.analytical.frequency import onsets

# It only ever goes full, half, out, full, so it is not reversible.
CYCLIC = Unit(
    name="Cyclic",
    capacity=10,
    states=[10, 5, 0],
    transition_rates=[[0, 900, 0], [0, 0, 2000], [3000, 0, 0]],
)
PAIR = Unit(name="Pair", count=2, capacity=5, mttf=20, mttr=4)
PLANT = RunOfRiver(
    name="Falls",
    inflow={"flows": [10, 10, 40, 60, 10, 60], "start": date(2000, 1, 1), "step": "day"},
    clusters=3,
    seasonal=False,
    head=20,
    efficiency=1,
    max_flow=40,
    penstocks=2,
    mttf=30,
    mttr=6,
    transformer={"mttf": 80, "mttr": 9},
)


def whole_chain(study):
    """Every combination of the copies' states: probability, rates, and capacity at each step."""
    copies = [(unit, copy + 1) for unit in study.units for copy in range(unit.count)]
    probability, rates = np.ones(1), np.zeros((1, 1))
    for unit, _ in copies:
        own = unit.process
        probability = np.kron(probability, own.probabilities)
        rates = np.kron(rates, np.eye(own.shares.size)) + np.kron(np.eye(len(rates)), own.rates)
    shares = np.array(list(product(*(unit.process.shares for unit, _ in copies))))
    schedule = [
        np.broadcast_to(
            unit.scheduled_capacity(copy, study.steps, study.step_hours)[0], study.steps
        )
        for unit, copy in copies
    ]
    return probability, rates, (shares @ schedule).T


def enumerated(study):
    probability, rates, capacity = whole_chain(study)
    move = expm((rates - np.diag(rates.sum(axis=1))) * study.step_hours)
    totals = np.zeros(3)
    for deviations, weight in study.load_levels:
        for load in study.load.values(deviations):
            short = load[:, None] > capacity + 1e-9
            was_fine = probability * ~np.roll(short, 1, axis=0)
            failures = (probability * ~short @ rates * short).sum() * study.step_hours
            runs = probability @ short[0] + (was_fine @ move * short)[1:].sum()
            lole = (short @ probability).sum() * study.step_hours
            found = [lole, failures + (was_fine * short).sum(), runs]
            totals += np.array(found) * weight / study.weather_years
    return totals


def indices(result):
    return [result[name].item() for name in ("lole", "frequency", "lolf")]


@given(
    loads=st.lists(st.lists(st.integers(0, 32), min_size=6, max_size=6), min_size=1, max_size=2),
    capacity=st.sampled_from([5, 0.3, 10 / 3, [4, 4, 7, 7, 0, 4]]),
    rate=st.sampled_from([0, 0.2]),
    maintenance=st.booleans(),
    uncertainty=st.sampled_from([0, 0.1]),
    step_hours=st.sampled_from([0.5, 1, 24]),
)
def test_both_frequencies_match_the_whole_markov_chain(
    loads, capacity, rate, maintenance, uncertainty, step_hours
):
    windows = [
        {"start_hour": 1 + max(step_hours, 1), "hours": 2 * step_hours, "copies": [2]}
    ] * maintenance
    other = Unit(name="Other", capacity=capacity, forced_outage_rate=rate, mttr=3 if rate else None)
    study = Study(
        load=Load(profile=loads, uncertainty=uncertainty),
        units=[CYCLIC, PAIR.replace(maintenance=windows), other],
        step_hours=step_hours,
    )
    assert indices(frequency_duration(study)) == pytest.approx(enumerated(study), abs=1e-11)


def test_each_outage_state_matches_the_whole_markov_chain():
    study = Study(load=Load(profile=[1]), units=[CYCLIC, PAIR])
    probability, rates, [capacity] = whole_chain(study)
    flux, outage = 8760 * probability[:, None] * rates, 20 - capacity
    result = frequency_duration(study)
    assert result.outage.values.tolist() == [0, 5, 10, 15, 20]
    for level in result.outage.values:
        row, here, worse = result.sel(outage=level), outage == level, outage > level
        chance, better = probability[here].sum(), outage < level
        assert row.probability == pytest.approx(chance)
        assert row.rate_up == pytest.approx(flux[here][:, better].sum() / chance)
        assert row.rate_down == pytest.approx(flux[here][:, worse].sum() / chance)
        assert row.state_frequency == pytest.approx(flux[~here][:, here].sum())
        assert row.state_duration == pytest.approx(8760 * chance / flux[~here][:, here].sum())
        assert row.cumulative_probability == pytest.approx(probability[~better].sum())
        assert row.cumulative_frequency == pytest.approx(flux[better][:, ~better].sum())


@pytest.mark.parametrize("low_load", [None, 7, 13])
def test_daily_peaks_match_the_joint_chain_of_units_and_load(low_load):
    peaks, exposure = [18, 12, 12, 9], 0.3
    study = Study(load=Load(profile=np.outer(peaks, np.linspace(0.5, 1, 24)).ravel()))
    study = study.replace(units=[CYCLIC, PAIR])
    probability, rates, capacity = whole_chain(study)
    load_rates = np.zeros((5, 5))
    load_rates[0, 1:], load_rates[1:, 0] = 1 / (4 * 24 * (1 - exposure)), 1 / (24 * exposure)
    joint = np.kron([1 - exposure] + [exposure / 4] * 4, probability)
    rates = np.kron(load_rates, np.eye(len(rates))) + np.kron(np.eye(5), rates)
    short = np.greater.outer([low_load or 0, *peaks], capacity[0]).ravel()
    result = frequency_duration(study, exposure=exposure, low_load=low_load)
    assert result.lolp == pytest.approx(joint @ short)
    assert result.frequency == pytest.approx(96 * (joint * ~short) @ rates @ short)
    assert result.duration == pytest.approx(result.lole.item() / result.frequency.item())


@pytest.mark.parametrize(
    "curve",
    [
        {"daily_peaks": {"load": [18, 12, 9], "days": [1, 2.5, 0.5]}},
        {"daily_peak_curve": {"load": [17, 15, 11, 11, 9], "days": [0, 1, 2, 3, 4]}},
    ],
)
def test_peaks_without_chronology_equal_a_series_with_the_same_risk(curve):
    series = Load(profile=np.repeat([18] * 2 + [12] * 5 + [9], 24))
    found, twice = (
        frequency_duration(Study(load=load, units=[CYCLIC, PAIR]), exposure=0.5)
        for load in (Load(**curve), series)
    )
    assert found.lolp == pytest.approx(twice.lolp.item())
    assert found.frequency == pytest.approx(twice.frequency.item() / 2)


def test_lolf_is_what_the_simulator_counts():
    units = [CYCLIC, PAIR.replace(maintenance=[{"start_hour": 5, "hours": 9, "copies": [1]}])]
    study = Study(load=Load(profile=[24, 17, 9, 19] * 18), units=units, run_of_river=[PLANT])
    found = simulate(study, years=20_000, jobs=1)
    assert abs(found.lolf - frequency_duration(study).lolf) < 4 * found.lolf_se


def test_a_plant_falls_short_by_failures_and_by_its_river():
    """It carries the load only at high flow (half of all days) with nothing out."""
    load = Load(profile=[5] * 48)
    result = frequency_duration(Study(load=load, run_of_river=[PLANT], start=datetime(2001, 1, 1)))
    whole, falls_by_night = (30 / 36) ** 2 * 80 / 89, 2 / 6
    assert result.lolp == pytest.approx(1 - whole / 2)
    assert result.frequency == pytest.approx(whole * (24 * (2 / 30 + 1 / 80) + falls_by_night))


@pytest.mark.parametrize("exposure", [None, 0.4])
@pytest.mark.parametrize("is_exact", [True, False])
def test_a_grid_is_exact_or_within_its_bounds(is_exact, exposure, monkeypatch):
    windows = [] if exposure else [{"start_hour": 5, "hours": 9, "copies": [1]}]
    units = [CYCLIC, PAIR.replace(capacity=4.37, count=9, maintenance=windows)]
    study = Study(load=Load(profile=np.linspace(25, 45, 72), uncertainty=0.03), units=units)
    exact = frequency_duration(study, exposure=exposure)
    monkeypatch.setattr(state_table, "_MAX_LIST_WORK", 0)
    monkeypatch.setattr(state_table, "_MAX_EXACT_WORK", 1e9 if is_exact else 1)
    monkeypatch.setattr(state_table, "_MAX_ROUNDED_WORK", 20_000)
    found = frequency_duration(study, exposure=exposure)
    if is_exact:
        xr.testing.assert_allclose(found, exact, rtol=1e-9, atol=0)
        return
    assert f"grid of {found.grid_step:g} MW" in found.notes
    assert "outage" not in found.dims
    for name in ("lole", "frequency"):
        assert 0 < abs(found[name] - exact[name]) <= found[f"{name}_error_bound"] < exact[name] / 2


def test_rare_states_keep_their_accuracy():
    study = Study(load=Load(profile=[1]), units=[PAIR.replace(count=60)])
    assert frequency_duration(study).frequency == pytest.approx(6.0**-60 * 60 / 4, rel=1e-9, abs=0)


@pytest.mark.parametrize(("load", "lole", "lolf"), [(0, 0, 0), (99, 24, 1)])
def test_a_system_that_is_never_or_always_short(load, lole, lolf):
    result = frequency_duration(Study(load=Load(profile=[load] * 24), units=[PAIR]))
    assert indices(result) == [lole, 0, lolf]
    assert "duration is absent" in result.notes


def test_lolf_is_absent_when_it_is_too_much_work(monkeypatch):
    monkeypatch.setattr(onsets, "_MAX_JOINT_WORK", 10)
    result = frequency_duration(Study(load=Load(profile=[7] * 24), units=[PAIR]))
    assert "lolf" not in result
    assert "lolf is absent" in result.notes


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"storage": [Storage(name="Cell", power=1, energy=1)]}, {}, "storage 'Cell'"),
        ({"units": [Unit(name="G", capacity=1, forced_outage_rate=0.1)]}, {}, "'G'.*mttr"),
        ({"units": [PAIR.replace(capacity=[[1, 2], [2, 2]])]}, {}, "'Pair'.*weather year"),
        ({"units": [PAIR.replace(capacity=[1, 2])]}, {"exposure": 0.5}, "no dates.*'Pair'"),
        ({"run_of_river": [PLANT]}, {"exposure": 0.5}, "no dates.*'Falls'"),
        (
            {"run_of_river": [PLANT.replace(clusters=None, centroids=list(range(32)))]},
            {},
            "32 levels",
        ),
        ({"load": {"daily_peaks": {"load": [1], "days": [1]}}}, {}, "give .exposure."),
        ({"load": {"duration_steps": {"load": [1], "hours": [1]}}}, {}, "gives no frequency"),
        ({}, {"exposure": 1}, "exposure: must be below 1"),
        ({}, {"low_load": 1}, "Give exposure too"),
    ],
)
def test_what_it_cannot_represent_is_refused(changes, options, message):
    with pytest.raises(InputError, match=message):
        frequency_duration(Study(load=Load(profile=[1, 2])).replace(**changes), **options)
