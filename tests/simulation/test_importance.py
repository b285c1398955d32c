"""Importance sampling is unbiased whatever its plan, and `auto` chooses and keeps a method."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import mcsim
from mcsim.simulation.arrays.components import ComponentTable
from mcsim.simulation.kernels.data.columns import EENS
from mcsim.simulation.proposal import AnchorOutages, Plan, Proposal
from mcsim.simulation.sampling import choice, tuning
from mcsim.simulation.sampling.survey import Survey
from mcsim.simulation.simulator import Simulator
from tests.simulation.systems import assert_agrees, farm, random_study, run, with_settings
from tests.small_runs import SMALL

DAY = np.array([5, 5, 5, 5, 5, 6, 7, 8, 8, 7, 6, 5, 4, 4, 5, 6, 8, 10, 11, 11, 10, 8, 6, 5])
WEEK = np.outer([1.0, 0.93, 0.85], np.outer([0.9, 0.95, 1, 0.97, 0.9], DAY).ravel())
GAS = {"name": "Gas", "capacity": 10.0, "count": 10, "mttf": 400, "mttr": 15}
BATTERY = {"name": "Battery", "power": 40, "energy": 140, "mttf": 300, "mttr": 12}
STORED = mcsim.Study(
    load={"profile": 10 * WEEK}, weather_weights=[0.1, 0.3, 0.6], units=[GAS], storage=[BATTERY]
)
TIED = mcsim.Study(
    areas=[{"name": name, "load": {"profile": size * WEEK}} for name, size in (("A", 8), ("B", 7))],
    units=[GAS | {"name": name, "area": name} for name in "AB"],
    ties=[{"name": "T", "from": "A", "to": "B", "capacity": 25, "mttf": 2000, "mttr": 10}],
)


def weighted(simulator, years):
    batches = simulator.simulate(0, years)
    weights = np.concatenate([batch.years["weight"] for batch in batches])
    return weights, np.concatenate([batch.outcomes for batch in batches])


def assert_mean(values, expected, expected_se=0.0):
    error = np.hypot(stats.sem(values, axis=0), expected_se)
    assert np.all(np.abs(values.mean(axis=0) - expected) <= 4 * error + 1e-12)


@settings(max_examples=12, derandomize=True, deadline=None)
@given(st.integers(0, 10_000), st.sampled_from([0, 3]))
def test_any_plan_gives_the_plain_means_on_any_system(seed, areas):
    study, rng = random_study(seed, areas=areas, stores=True), np.random.default_rng(seed)
    plain, cells = Simulator(study), 12
    table = ComponentTable(plain.study, plain.system)
    highest = (len(plain.system.demand.scenarios), study.steps, 2, cells)
    places = np.unique(rng.integers(highest, size=(6, 4)), axis=0)
    sizes = rng.uniform(0, 4, (2, len(table.table)))
    reaches = np.array([2.0, 3.0])
    curves = tuning.Curve(0, 0.8).table(reaches, cells)
    plan = Plan(
        places, rng.uniform(0.5, 2, len(places)), sizes, curves, reaches, np.full(highest[0], 0.2)
    )
    proposal = Proposal(plan, AnchorOutages(table, places, sizes, cells))
    tuning.first_proposal(table, [])  # the rough model takes every kind of resource
    weights, outcomes = weighted(plain.drawing_from(proposal), 3000)
    expected = weighted(plain, 3000)[1][:, EENS]
    assert weights.max() <= 5
    assert_mean(weights, 1.0)
    assert_mean(weights * outcomes[:, EENS], expected.mean(), stats.sem(expected))


def test_a_risk_too_rare_for_plain_years_is_found_with_rates_that_vary():
    rates = np.where(WEEK > 9, 0.03, 0.01)
    unit = {"name": "G", "capacity": np.pi, "count": 40, "forced_outage_rate": rates, "mttr": 8}
    study = mcsim.Study(load={"profile": 8.4 * WEEK}, units=[unit])
    spare = np.floor(40 - 8.4 * WEEK / np.pi)
    result = run(study, years=5000, sampling="auto")
    assert result.attrs["sampling"] == "importance"
    assert result.lole < 1e-6
    assert result.lole_se < 0.04 * result.lole
    assert_agrees(result, "lole", stats.binom.sf(spare, 40, rates).sum() / 3)


def test_areas_agree_with_convolution():
    exact, result = mcsim.evaluate(TIED), run(TIED, years=20_000, sampling="auto")
    assert result.attrs["sampling"] == "importance"
    for index in ("lole", "eens", "area_lole"):
        assert_agrees(result, index, exact[index].values)


def test_with_storage_it_needs_far_fewer_years_and_weighs_each_weather_year():
    plain, result = run(STORED, years=300_000), run(STORED, years=10_000, sampling="auto")
    assert "auto chose importance sampling" in result.attrs["notes"]
    assert 5 * 10_000 * result.eens_se**2 < 300_000 * plain.eens_se**2
    for index in ("lole_days", "eens", "eens_adjusted", "weather_year_eens"):
        assert_agrees(result, index, plain[index].values, plain[f"{index}_se"].values)


def test_variants_share_weights_and_histories_and_stay_unbiased():
    proposal = choice.fitted_proposal(Survey(Simulator(STORED)))
    peaker = {"name": "Peaker", "capacity": 4, "mttf": 50, "mttr": 10}
    variant = STORED.replace(units=[GAS | {"count": 9}, peaker])
    simulators = [Simulator(study, proposal) for study in (STORED, variant)]
    (weights, _), (same_weights, outcomes) = (weighted(each, 20_000) for each in simulators)
    assert (weights == same_weights).all()
    first, second = (each.trace(7).trace.store_shares for each in simulators)
    assert (first == second).all()
    expected = weighted(Simulator(variant), 100_000)[1][:, EENS]
    assert_mean(weights * outcomes[:, EENS], expected.mean(), stats.sem(expected))
    sent = pickle.loads(pickle.dumps(simulators[1]))
    assert (weighted(sent, 50)[1] == outcomes[:50]).all()


@pytest.mark.parametrize("study", [STORED, SMALL], ids=["stores", "units"])
def test_a_saved_run_resumes_and_replays_without_choosing_again(study, tmp_path, monkeypatch):
    whole = mcsim.simulate(study, years=3000, sampling="auto", jobs=2)
    path = tmp_path / "run.nc"
    mcsim.simulate(study, years=700, sampling="auto", jobs=1, output=path)
    afresh = mcsim.replay(with_settings(study, sampling="auto"), year=whole.attrs["worst_year"])
    for name in ("fitted_proposal", "_conditioned"):
        monkeypatch.delattr(choice, name)
    resumed = mcsim.simulate(study, years=3000, jobs=1, output=path, resume=True)
    assert resumed.equals(whole)
    for year in (mcsim.replay(mcsim.open_results(path)), afresh):
        assert float(year.shortfall.sum()) == pytest.approx(float(whole.yearly_eens.max()))
        assert year.attrs["weight"] == whole.yearly_weight.sel(year=year.attrs["year"])


FIRM = {"name": "Firm", "capacity": 100, "forced_outage_rate": 0}
RESPONSE = {"name": "Industry", "power": 15, "hours_per_call": 2, "payback_hours": 6}
HYDRO = {"name": "Hydro", "capacity": 25, "energy": 600, "forced_outage_rate": 0.02, "mttr": 9}


@pytest.mark.parametrize(
    ("changes", "method"),
    [
        ({"storage": []}, "conditional"),
        ({"storage": [BATTERY | {"power": 1}]}, "conditional"),
        ({"load": {"profile": 15 * WEEK}, "units": [GAS | {"capacity": 3 * np.pi}]}, "importance"),
        (
            {"load": {"profile": 15 * WEEK[[0, 0, 0]]}, "units": [GAS | {"capacity": np.pi}]},
            "plain",
        ),
        ({"units": [FIRM | {"capacity": 500}], "storage": []}, "plain"),
        ({"units": [FIRM], "storage": [], "wind": [farm("W", capacity=900)]}, "conditional"),
        ({"units": [FIRM], "storage": []}, "conditional"),
        ({"units": [], "load": {"profile": 0 * WEEK}}, "plain"),
        ({"units": [GAS | {"count": 3000, "capacity": 0.1 / 3}], "storage": [BATTERY]}, "plain"),
        ({"demand_response": [RESPONSE]}, "importance"),
        ({"energy_limited": [HYDRO]}, "importance"),
    ],
)
def test_auto_never_refuses(changes, method):
    result = run(STORED.replace(**changes), years=20, sampling="auto", control_variates=True)
    assert result.attrs["sampling"] == method
    assert result.attrs["control_variates"] == (method == "conditional")


def test_bounds_on_a_risk_that_was_not_seen_allow_for_the_largest_weight():
    safe = STORED.replace(load={"profile": 6 * WEEK})
    plain = run(safe, years=2)
    assert (
        run(safe, years=2, sampling="auto").get("lole_upper_bound", np.inf)
        >= plain.lole_upper_bound
    )
