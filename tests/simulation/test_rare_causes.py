"""A rare cause of shortfalls is drawn often enough, or keeps a run from converging by name."""

import numpy as np
import pytest
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st
from scipy import stats

import mcsim
from mcsim.simulation.kernels.drawing import random
from mcsim.simulation.sampling.survey import Survey, pilot_years
from mcsim.simulation.simulator import Simulator
from tests.simulation.systems import assert_agrees, random_study
from validation.hostile_systems import SYSTEMS

TIE, DRY = SYSTEMS["A tie that is out 0.005 % of the time"], SYSTEMS["One dry year in a thousand"]
FORCED = {name: system for name, system in SYSTEMS.items() if system.can_be_forced}
BITS = st.integers(0, 2**64 - 1).map(np.uint64)
GAS = {"name": "Gas", "capacity": 200, "forced_outage_rate": 0.05, "mttr": 50}


def failing(system):
    """Its study, with a standard that it misses."""
    return system.study.replace(standard={"eens": 0.8 * float(system.exact()["eens"])})


@settings(max_examples=50, derandomize=True, deadline=None)
@given(BITS, st.integers(0, 1000), st.floats(0, 0.999))
def test_a_stream_can_be_made_to_give_any_draw(spare, number, value):
    with np.errstate(over="ignore"):
        assert random.unmix(random.mix(spare)) == spare
        for bits_of, draw in (
            (random.bits_of_uniform, random.uniform),
            (random.bits_of_exponential, random.exponential),
        ):
            stream = random.stream_with_output(number, bits_of(value, spare))
            assert draw(random.skipped(stream, number))[0] == pytest.approx(value, abs=2e-15)


@pytest.mark.parametrize("name", FORCED)
def test_importance_sampling_converges_on_the_exact_answer(name):
    system = FORCED[name]
    result = mcsim.simulate(failing(system), cov=0.03, sampling="importance", jobs=1)
    assert result.converged
    assert result.years < 200_000
    assert result.attrs["standard_verdict"] == "not met"
    for index in ("lole", "eens"):
        assert_agrees(result, index, system.exact()[index])


@pytest.mark.parametrize("name", FORCED)
def test_forced_years_have_weights_that_average_one(name):
    survey = Survey(Simulator(FORCED[name].study))
    weights, _ = pilot_years(survey.plain.drawing_from(survey.years.broad.proposal), 20_000)
    assert abs(weights.mean() - 1) < 4 * stats.sem(weights)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(0, 10_000), st.sampled_from([0, 3]), st.integers(0, 8))
@example(12, 0, 7)  # whose energy-limited unit has derated states
def test_weights_average_one_on_any_system_however_reliable(seed, areas, decades):
    study = random_study(seed, areas=areas, stores=True)
    units = [
        unit.replace(mttf=unit.mttf * 10**decades) if unit.mttf else unit for unit in study.units
    ]
    survey = Survey(Simulator(study.replace(units=units)))
    assume(survey.years)
    weights, _ = pilot_years(survey.plain.drawing_from(survey.years.broad.proposal), 2000)
    assert abs(weights.mean() - 1) < 4 * stats.sem(weights) + 1e-9


def test_the_derated_states_of_an_energy_limited_unit_are_weighted_rightly():
    hydro = {"name": "Hydro", "capacity": 600, "count": 2, "states": [600, 300, 0]}
    hydro["transition_rates"] = [[0, 10, 2], [200, 0, 20], [300, 0, 0]]
    keys = {"load": {"profile": [1300] * 48}, "units": [GAS | {"count": 6}]}
    exact = mcsim.evaluate(mcsim.Study(**keys | {"units": [*keys["units"], hydro]}))
    study = mcsim.Study(**keys, energy_limited=[hydro | {"energy": 1e6}])
    result = mcsim.simulate(study, years=50_000, sampling="importance")
    assert abs(result.yearly_weight.mean() - 1) < 4 * stats.sem(result.yearly_weight)
    assert_agrees(result, "eens", float(exact.eens))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("A tie that is out 0.005 % of the time", {}),
        ("A tie that is out a billionth of the time", {}),
        ("Two ties out at once", {}),
        ("One weather year in 5,000", {}),
        ("A rare state of a derated unit", {}),
        ("A battery that seldom fails", {"sampling": "conditional", "control_variates": True}),
        ("A calm at three wind farms", {"sampling": "auto"}),
    ],
)
def test_a_cause_that_is_seldom_drawn_keeps_a_run_from_converging(name, options):
    result = mcsim.simulate(failing(SYSTEMS[name]), cov=0.1, max_years=4000, jobs=1, **options)
    assert not result.converged
    assert result.attrs["standard_verdict"] != "met"
    (note,) = (line for line in result.notes.splitlines() if "too seldom" in line)
    assert SYSTEMS[name].cause in note


def test_frequent_small_shortfalls_do_not_hide_a_rare_large_one():
    # Every year is short in the first hour, so the sample is sharp and the floor soon filled.
    plant = {"name": "Plant", "capacity": 100, "forced_outage_rate": 1e-6, "mttr": 500}
    study = mcsim.Study(
        load={"profile": [100.001] + [90] * 47}, units=[plant], standard={"eens": 0.002}
    )
    assert mcsim.evaluate(study).attrs["standard_verdict"] == "not met"
    for options in ({"max_years": 5000}, {"years": 5000}):
        result = mcsim.simulate(study, **options)
        assert (result.converged, result.attrs["standard_verdict"]) == (0, "too close to call")
        assert "an outage of 'Plant'" in result.notes
    assert not mcsim.simulate(study.replace(standard=None), years=5000).converged


def test_a_harmless_rare_cause_changes_nothing():
    rbts = mcsim.load_study("rbts")
    spare = {"name": "Spare", "capacity": 0.01, "forced_outage_rate": 0}
    firm, frail = (
        mcsim.simulate(rbts.replace(units=[*rbts.units, spare | keys]), cov=0.05)
        for keys in ({}, {"forced_outage_rate": 1e-9, "mttr": 10})
    )
    assert frail.converged
    assert (frail.years, frail.eens_se) == (firm.years, firm.eens_se)


def test_a_rare_tie_in_a_whole_year():
    study = mcsim.Study(
        areas=[{"name": "Main", "load": {"profile": "rts", "peak": 2600}}, {"name": "North"}],
        units=[
            GAS | {"area": "Main", "count": 11},
            {"name": "Dams", "area": "North", "capacity": 1400, "forced_outage_rate": 0},
        ],
        ties=[
            {"name": "Corridor", "from": "North", "to": "Main", "capacity": 1400}
            | {"forced_outage_rate": 0.00005, "mttr": 700}
        ],
        standard={"eens": 5},
    )
    result = mcsim.simulate(study, sampling="auto", cov=0.05, seed=4)
    assert (result.converged, result.attrs["standard_verdict"]) == (1, "not met")
    assert_agrees(result, "eens", 9.2333)


def test_a_rare_dry_budget_in_a_whole_year():
    hydro = {"name": "Hydro", "capacity": 1000, "forced_outage_rate": 0}
    study = mcsim.Study(
        load={"profile": "rts", "peak": 2600},
        units=[GAS | {"count": 12}],
        energy_limited=[hydro | {"energy": [9e6, 0], "energy_probabilities": [0.999, 0.001]}],
        standard={"lole": 0.2},
    )
    result = mcsim.simulate(study, sampling="auto", cov=0.05, seed=1)
    assert (result.converged, result.attrs["standard_verdict"]) == (1, "not met")
    assert_agrees(result, "lole", 0.4086)


def test_a_small_area_gets_years_of_its_own():
    system = SYSTEMS["A small area on a cable"]
    result = mcsim.simulate(system.study, sampling="auto", years=20_000)
    assert (result.area_lole_se < 0.1 * result.area_lole).all()
    assert_agrees(result, "area_lole", system.exact()["area_lole"])


def test_what_was_hardly_sampled_has_no_standard_error_and_says_so():
    load = np.outer([1, 0.3], np.repeat([95.0, 30.0], 24))
    study = mcsim.Study(
        start="2030-01-31",
        weather_year_labels=["cold", "mild"],
        areas=[
            {"name": "Town", "load": {"profile": load}},
            {"name": "Farm", "load": {"profile": load / 100}},
            {"name": "Hub"},
        ],
        units=[
            {"name": f"G {area}", "area": area, "count": 6, "capacity": 20, "mttf": 95, "mttr": 5}
            for area in ("Town", "Farm")
        ],
    )
    result = mcsim.simulate(study, years=2000)
    assert np.isnan(result.area_eens_se).values.tolist() == [False, True, False]
    assert np.isnan(result.month_lole_se).values.tolist() == [False, True]
    assert np.isnan(result.weather_year_lole_se).values.tolist() == [False, True]
    assert "for area Farm; month Feb; weather year mild." in result.notes


def test_a_plan_with_rare_causes_resumes_and_replays(tmp_path):
    options = {"sampling": "importance", "jobs": 1}
    whole, path = mcsim.simulate(DRY.study, years=900, **options), tmp_path / "run.nc"
    mcsim.simulate(DRY.study, years=300, output=path, **options)
    assert mcsim.simulate(DRY.study, years=900, output=path, resume=True).equals(whole)
    worst = mcsim.replay(mcsim.open_results(path))
    assert float(worst.shortfall.sum()) == pytest.approx(float(whole.yearly_eens.max()))


def test_a_search_is_right_with_auto_and_refuses_by_name_without():
    rarer = TIE.study.replace(ties=[TIE.study.ties[0].replace(forced_outage_rate=1e-5)])
    question = {"study": rarer, "index": "eens", "target": 0.01, "area": "Main"}
    exact = mcsim.calibrate(**question, method="analytical")
    found = mcsim.calibrate(**question, method="simulated", sampling="auto", years=4000)
    assert_agrees(found, "firm_margin", float(exact.firm_margin))
    with pytest.raises(mcsim.InputError, match=r"too seldom: .* tie 'Corridor'"):
        mcsim.calibrate(**question, method="simulated", years=20_000)


def test_a_difference_allows_for_a_cause_that_one_study_has():
    firm = TIE.study.replace(ties=[TIE.study.ties[0].replace(forced_outage_rate=0, mttr=None)])
    exact = mcsim.diff(firm, TIE.study, method="analytical")
    found = mcsim.diff(firm, TIE.study, method="simulated", years=2000)
    assert abs(found.eens - exact.eens) < 2 * found.eens_se
    assert "tie 'Corridor'" in found.notes


def test_an_older_result_says_that_it_may_have_missed_a_cause(tmp_path):
    for study, is_warned in ((DRY.study, True), (DRY.equivalent.replace(units=[GAS]), False)):
        result = mcsim.simulate(study, years=50, sampling="importance")
        mcsim.save_results(
            result.assign_attrs(format_version=2), tmp_path / "old.nc", overwrite=True
        )
        notes = mcsim.open_results(tmp_path / "old.nc").attrs["notes"]
        assert ("may be a low energy budget of 'Hydro'" in notes) == is_warned
        assert ("far too low" in notes) == is_warned
