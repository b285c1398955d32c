"""Stratified years have the right means and honest errors, however few or many the strata are."""

import threading

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mcsim
from mcsim.results.strata import standard_error
from mcsim.results.tables import tables_of
from mcsim.running import run as running
from mcsim.simulation.sampling import choice
from mcsim.simulation.sampling.survey import Survey
from mcsim.simulation.simulator import Simulator
from tests.simulation.systems import assert_agrees, run
from validation.weather_systems import SYSTEMS

DOMINATED = SYSTEMS["One of eight weather years dominates"]
MANY = SYSTEMS["245 weather years and load levels"]


@pytest.fixture(scope="module")
def many():
    return choice.fitted_proposal(Survey(Simulator(MANY)))


@settings(max_examples=30, derandomize=True, deadline=None)
@given(seed=st.integers(0, 2**63 - 1), years=st.integers(1, 5000))
def test_every_scenario_has_had_its_share_wherever_a_run_stops(many, seed, years):
    counts = np.bincount(many.scenarios_of(seed, np.arange(years)), minlength=245)
    misses = counts - years * many.scenario_shares
    assert abs(misses).max() < 4
    assert (misses**2).mean() < 1  # which is what the errors allow for


def test_a_single_year_has_each_scenario_with_its_share(many):
    first = [many.scenarios_of(seed, np.array([0]))[0] for seed in range(3000)]
    values = np.sqrt(many.scenario_shares)
    assert abs(values[first].mean() - many.scenario_shares @ values) < 4 * values[first].std() / 54


@pytest.mark.parametrize("count", [1, 2, 7])
def test_the_error_is_unbiased_however_few_years_a_stratum_has(count):
    rng, strata = np.random.default_rng(count), np.repeat(np.arange(20_000), count)
    error = standard_error(rng.exponential(3.0, len(strata)), strata)  # the variance is 9
    assert (error * len(strata)) ** 2 / 20_000 == pytest.approx(9 * count + 3**2, rel=0.05)


@pytest.mark.parametrize("name", SYSTEMS)
def test_every_figure_agrees_with_convolution(name):
    exact, result = mcsim.evaluate(SYSTEMS[name]), run(SYSTEMS[name], years=3000, sampling="auto")
    assert "importance sampling, stratified by" in result.notes
    assert result.eens_se < 0.01 * result.eens
    for prefix in ("", "area_", "month_", "weather_year_"):
        for index in (f"{prefix}lole", f"{prefix}eens"):
            errors = result[f"{index}_se"].values
            assert np.isfinite(errors).any()
            assert not (abs(result[index].values - exact[index].values) > 4 * errors).any()


def test_alike_years_converge_in_hundreds_and_their_tail_is_sharp():
    result, plain = run(DOMINATED, sampling="auto", cov=0.01), run(DOMINATED, years=20_000)
    assert result.converged
    assert result.years < 600
    assert "often too small" not in result.notes
    assert result.eens_se < plain.eens_se / 2
    tail, plain_tail = (each.sel(probability=0.9) for each in (result, plain))
    name = "yearly_eens_cvar"
    assert_agrees(tail, name, float(plain_tail[name]), float(plain_tail[f"{name}_se"]))
    assert tail[f"{name}_se"] < 0.02 * tail[name]


def test_weather_years_of_no_chance_or_almost_none_do_no_harm():
    study = DOMINATED.replace(weather_weights=[0.5, 1e-12, 0, 0, 0, 0, 0.5 - 1e-12, 0])
    result = run(study, years=1000, sampling="importance")
    assert set(result.yearly_weather_year.values) == {1, 2, 7}
    assert_agrees(result, "eens", float(mcsim.evaluate(study).eens))


@pytest.mark.parametrize("sampling", ["plain", "auto"])
def test_kept_years_record_their_scenario_and_keep_it_when_resumed(sampling, tmp_path):
    options, path = {"sampling": sampling, "jobs": 1}, tmp_path / "run.nc"
    mcsim.simulate(MANY, years=37, output=path, **options)
    result = mcsim.simulate(MANY, years=200, output=path, resume=True)
    assert result.equals(mcsim.simulate(MANY, years=200, **options))
    for year in (5, 150):
        kept, replayed = result.sel(year=year), mcsim.replay(result, year=year).attrs
        assert kept.yearly_weather_year == replayed["weather_year"]
        assert kept.yearly_load_deviations == replayed["load_deviations"]
    columns = list(tables_of(result)["yearly"])
    assert columns[-2:] == ["yearly_weather_year", "yearly_load_deviations"]


def test_a_stop_cuts_the_survey_short_and_resuming_mends_that(tmp_path, monkeypatch):
    monkeypatch.setattr(running, "_SECONDS_FOR_ANY_SURVEY", 0)
    study, path, stop = (
        DOMINATED.replace(standard={"eens": 1e4}),
        tmp_path / "r.nc",
        threading.Event(),
    )
    options = {"sampling": "auto", "jobs": 1, "years": 300}
    stop.set()
    cut = mcsim.simulate(study, output=path, stop=stop, **options)
    assert "stopped during its survey" in cut.notes
    assert (cut.converged, cut.attrs["standard_verdict"]) == (0, "too close to call")
    resumed = mcsim.simulate(study, output=path, resume=True, **options)
    assert resumed.equals(mcsim.simulate(study, **options))
    assert resumed.attrs["standard_verdict"] == "met"


def test_a_search_needs_few_stratified_years():
    question = {"study": DOMINATED, "index": "eens", "target": 50}
    exact = mcsim.calibrate(**question, method="analytical")
    found = mcsim.calibrate(**question, method="simulated", sampling="auto", precision=1, jobs=1)
    assert found.attrs["converged"]
    assert found.attrs["years"] < 500
    assert_agrees(found, "firm_margin", float(exact.firm_margin))
