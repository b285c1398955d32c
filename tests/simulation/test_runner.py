import threading

import numpy as np
import pytest
import xarray as xr

import mcsim
from mcsim.simulation import parallel, simulator
from mcsim.simulation.convergence import next_check
from mcsim.simulation.runner import Run
from mcsim.simulation.simulator import Simulator
from mcsim.simulation.tail_risk import tail_measures
from tests.simulation.systems import random_study, run

RBTS = mcsim.load_study("rbts")
SPARE = mcsim.Unit(
    name="Spare", capacity=5, mttf=9, mttr=1, maintenance=[{"start_hour": 1, "hours": 1}]
)


def fixed(load, *capacities, **study):
    units = [
        {"name": f"G{n}", "capacity": capacity, "forced_outage_rate": 0}
        for n, capacity in enumerate(capacities)
    ]
    return mcsim.Study(load={"profile": load}, units=units, **study)


@pytest.fixture(scope="module")
def rbts():
    return run(RBTS, cov=0.05)


@pytest.mark.parametrize(
    ("study", "years"),
    [(RBTS, 20_000), (random_study(3, areas=3, stores=True), 300), (random_study(8), 2000)],
    ids=["rbts", "areas", "everything"],
)
def test_jobs_and_batch_sizes_change_no_bit(study, years, monkeypatch):
    expected = run(study, years=years)
    monkeypatch.setattr(parallel, "_THREAD_TASK_SECONDS", 1e-3)
    monkeypatch.setattr(simulator, "_SHORTFALLS_PER_BATCH", 50)
    for jobs in (2, 5):
        xr.testing.assert_identical(run(study, years=years, jobs=jobs), expected)


@pytest.mark.parametrize("method", [{}, {"sampling": "conditional", "control_variates": True}])
@pytest.mark.parametrize("years", [2, 1000, 1234])
def test_a_continued_run_equals_an_unbroken_one(method, years):
    start = run(RBTS, years=years, **method)
    continued = run(RBTS, previous=start, years=3001, **method)
    xr.testing.assert_identical(continued, run(RBTS, years=3001, **method))


def test_a_run_cannot_be_continued_to_fewer_years_or_from_other_streams(rbts):
    with pytest.raises(mcsim.InputError, match="Ask for at least as many"):
        run(RBTS, previous=rbts, years=10)
    with pytest.raises(mcsim.InputError, match="draws other histories"):
        run(RBTS, previous=rbts.assign_attrs(stream_version=0))


def test_it_stops_at_the_first_check_that_meets_the_target(rbts):
    names = RBTS.simulation.converge_on
    with np.errstate(invalid="ignore"):
        worst = np.max([rbts[f"trace_{n}_se"].values / rbts[f"trace_{n}"].values for n in names], 0)
    assert worst[-1] <= 0.05 < worst[-2]
    assert (rbts.converged, rbts.stop_reason, rbts.cov) == (1, "converged", worst[-1])
    assert rbts.years == next_check(int(rbts.trace_years[-2]))


def test_estimates_are_those_of_the_yearly_values(rbts):
    for name in ("lole", "lole_days", "eens", "lolf", "eens_adjusted"):
        yearly = rbts[f"yearly_{name}"].values
        assert float(rbts[name]) == pytest.approx(yearly.mean())
        assert float(rbts[f"{name}_se"]) == pytest.approx(yearly.std(ddof=1) / yearly.size**0.5)
    residual = (rbts.yearly_lole - rbts.duration * rbts.yearly_lolf).values
    error = residual.std(ddof=1) / residual.size**0.5 / rbts.lolf
    assert float(rbts.duration_se) == pytest.approx(error)
    assert rbts.worst_year == rbts.yearly_eens.idxmax()
    assert float(mcsim.replay(rbts).shortfall.sum()) == pytest.approx(rbts.yearly_eens.max())


def test_estimates_use_every_year_however_few_are_kept(rbts):
    few, none = (run(RBTS, cov=0.05, keep_years=keep) for keep in (50, 0))
    assert few.eens == none.eens == rbts.eens
    assert few.yearly_eens.values.tolist() == rbts.yearly_eens.values[:50].tolist()
    assert "yearly_eens" not in none
    assert "Quantiles are absent" in none.notes


def test_a_loose_target_still_waits_for_enough_years_with_a_shortfall():
    assert 3000 <= run(RBTS, cov=0.9).loss_years < 3500
    assert 1000 <= run(RBTS, cov=0.9, converge_on=["lole"]).loss_years < 1200
    short = run(RBTS, cov=0.9, max_years=500)
    assert (short.converged, short.stop_reason, short.years) == (0, "max_years", 500)


def test_the_running_mean_rule_stops_early_and_says_so():
    result = run(RBTS, stopping_rule="running_mean", converge_on=["eens"])
    running = np.cumsum(result.yearly_eens.values) / result.year.values
    assert result.cov == pytest.approx(running[-500:].std() / running[-500:].mean())
    assert result.cov <= 0.01 < result.eens_se / result.eens
    assert "running_mean" in result.notes


def test_no_shortfall_seen_is_not_convergence():
    result = run(RBTS.replace(load=RBTS.load.replace(peak=60)), max_years=1000)
    assert (result.lole, result.converged, result.stop_reason) == (0, 0, "max_years")
    assert float(result.lole_upper_bound) == pytest.approx(8736 * (1 - 0.05**0.001))
    assert float(result.eens_upper_bound) == pytest.approx(60 * result.lole_upper_bound)


def test_the_upper_bound_of_conditioned_years_counts_only_their_hours():
    unit = {"name": "G", "capacity": 5, "mttf": 99, "mttr": 1}
    battery = {"name": "B", "power": 5, "energy": 50}
    study = mcsim.Study(load={"profile": [4, 4]}, units=[unit], storage=[battery])
    result = run(study, years=100, sampling="conditional")
    assert float(result.lole_upper_bound) == pytest.approx(0.02 * (1 - 0.05**0.01))


def test_a_surplus_in_another_area_does_not_lower_the_upper_bound():
    loads = {"A": {"profile": [50]}, "B": {"profile": [0], "shift": -100}}
    study = mcsim.Study(
        areas=[{"name": name, "load": load} for name, load in loads.items()],
        units=[{"name": "G", "area": "A", "capacity": 60, "mttf": 1e9, "mttr": 1}],
    )
    result = run(study, years=100)
    assert float(result.eens_upper_bound) == pytest.approx(50 * result.lole_upper_bound)


def test_a_slow_year_does_not_keep_the_caller_from_stopping(monkeypatch):
    simulation, release = Run(RBTS), threading.Event()
    simulate = parallel._simulate
    monkeypatch.setattr(parallel, "_simulate", lambda *task: release.wait(60) and simulate(*task))
    steps = simulation.advance(jobs=1)
    next(steps)
    steps.close()
    release.set()
    assert simulation.status().years == 0


@pytest.mark.parametrize(("seconds_a_year", "ends_in_place"), [(1e-5, True), (1e-2, False)])
def test_only_years_that_proved_quick_hold_up_the_caller(
    monkeypatch, seconds_a_year, ends_in_place
):
    caller, in_place = threading.get_ident(), []

    def simulate(simulator, first_year, years):
        in_place.append(threading.get_ident() == caller)
        return simulator.simulate(first_year, years), seconds_a_year * years

    monkeypatch.setattr(parallel, "_simulate", simulate)
    list(parallel.simulate_in_order(Simulator(RBTS), 0, 100, 1, None))
    assert in_place[:2] == [False, False]
    assert set(in_place[2:]) == {ends_in_place}


@pytest.mark.parametrize(
    "study",
    [
        fixed([0.1 + 0.2], 0.3),
        fixed([0.8], 0.1, 0.7),
        RBTS.replace(load=RBTS.load.replace(peak=0)),
        fixed([8, 8], 10).replace(units=[*fixed([8], 10).units, SPARE]),
    ],
    ids=["noisy load", "noisy capacity", "zero load", "a spare unit in maintenance"],
)
def test_a_system_that_cannot_fall_short_ends_at_once(study):
    result = run(study)
    assert (result.stop_reason, result.years) == ("no_shortfall_possible", 100)
    assert (result.lole, result.neens, result.eir, result.lole_upper_bound) == (0, 0, 1, 0)


def test_an_unlimited_capacity_does_not_hide_a_small_shortfall():
    study = fixed([10.001], 10, storage=[{"name": "B", "power": 1e10, "energy": 0}])
    assert run(study, years=2).lole == mcsim.evaluate(study).lole == 1


def test_a_system_that_always_fails():
    result = run(
        mcsim.Study(
            load={"profile": [3, 4]}, units=[{"name": "G", "capacity": 9, "forced_outage_rate": 1}]
        )
    )
    assert (result.lolp, result.eir, result.eens, result.eens_se) == (1, 0, 7, 0)
    assert (result.eens_adjusted, result.backlog, result.converged) == (10, 7, 1)


def test_load_transfer_and_events_by_hand():
    study = fixed([14, 9, 7, 11, 13], 10, load_transfer={"fraction": 0.5})
    result = run(study, years=2)
    assert (result.lole, result.lolf, result.duration, result.eens) == (3, 2, 1.5, 8)
    assert (result.lole_adjusted, result.eens_adjusted, result.backlog) == (4, 9.5, 1.75)
    assert result.event_duration_frequency.values.tolist() == [1, 1]
    assert result.event_depth[result.event_depth_frequency > 0].values.tolist() == [3.16, 5.01]
    assert result.lole.units == "h/(5 h)"


def test_steps_longer_than_a_day_count_all_their_days():
    result = run(fixed([11, 9], 10, step_hours=48), years=2)
    assert (result.lole, result.lole_days, result.lole_daily_peak, result.eens) == (48, 2, 2, 48)
    assert result.event_duration.values.tolist() == [48]


def test_tail_measures_of_an_exponential_tail():
    energy = np.random.default_rng(0).exponential(size=50_000)
    quantile, quantile_se, cvar, cvar_se = tail_measures(energy, np.ones(50_000), (0.9, 0.99999))
    assert quantile[0] == np.quantile(energy, 0.9, method="inverted_cdf")
    assert cvar[0] == pytest.approx(np.sort(energy)[-5000:].mean())
    assert quantile_se[0] == pytest.approx(np.sqrt(9 / 50_000), rel=0.3)
    assert cvar_se[0] == pytest.approx(np.sqrt(19 / 50_000), rel=0.1)
    assert np.isnan(cvar[1])


def test_a_log_that_fills_up_grows():
    unit = {"name": "G", "capacity": 1, "count": 20, "mttf": 2, "mttr": 2}
    study = mcsim.Study(load={"profile": [10] * 2000}, units=[unit])
    year = mcsim.replay(study, year=2)
    assert run(study, years=2).yearly_eens[1] == (10 - year.capacity.sum("component")).clip(0).sum()


@pytest.mark.parametrize(
    ("unit", "message"),
    [
        ({"forced_outage_rate": 0.1}, "'G'.*Give mttr"),
        ({"states": [5, 0], "state_probabilities": [0.9, 0.1]}, "'G'.*Give transition_rates"),
        ({"mttf": 1e-4, "mttr": 1e-5}, "'G' changes state"),
    ],
)
def test_what_cannot_be_simulated_is_refused(unit, message):
    study = mcsim.Study(load={"profile": [1]}, units=[{"name": "G", "capacity": 5} | unit])
    with pytest.raises(mcsim.InputError, match=message):
        Run(study)


@pytest.mark.parametrize("year", [None, 0, 1.5])
def test_replay_needs_a_real_year(year):
    with pytest.raises(mcsim.InputError, match="year"):
        mcsim.replay(RBTS, year=year)
