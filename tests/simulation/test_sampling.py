"""The faster methods estimate what plain sampling does."""

import numpy as np
import pytest

import mcsim
from mcsim.simulation.runner import Run
from tests.simulation.systems import assert_agrees, farm, plant, run, with_settings

METHODS = {
    "conditional": {"sampling": "conditional"},
    "control variates": {"control_variates": True},
    "both": {"sampling": "conditional", "control_variates": True},
    "importance": {"sampling": "importance"},
}
SIMULATED = ("lole", "lole_days", "eens", "lolf", "duration", "lole_adjusted", "eens_adjusted")


def everything(stores):
    rng = np.random.default_rng(0)
    rates = [[0, 200, 20], [0, 0, 900], [900, 100, 0]]
    window = {"start_hour": 10, "hours": 12, "copies": [2]}
    seasonal = np.repeat([[6.0, 3.0], [4.5, 6.0]], 36, axis=1)
    return mcsim.Study(
        load={"profile": rng.uniform(30, 55, (2, 72)), "uncertainty": 0.04},
        units=[
            {
                "name": "A",
                "capacity": 12.5,
                "count": 4,
                "mttf": 200,
                "mttr": 9,
                "maintenance": [window],
            },
            {"name": "B", "capacity": 20, "states": [20, 8, 0], "transition_rates": rates},
            {"name": "C", "capacity": seasonal, "mttf": 60, "mttr": 5},
            {"name": "Solar", "capacity": rng.uniform(0, 3, (2, 72)), "forced_outage_rate": 0},
        ],
        wind=[farm("Wind", capacity=4)],
        wind_autocorrelation=0.8,
        run_of_river=[plant("River", rng.uniform(2, 25, 60))],
        storage=[{"name": "S", "power": 3, "energy": 7, "mttf": 90, "mttr": 9}] * stores,
    )


@pytest.fixture(scope="module")
def plain_with_storage():
    return run(everything(stores=True), years=200_000, seed=10)


@pytest.mark.parametrize("method", [{}, *METHODS.values()], ids=["plain", *METHODS])
def test_every_method_agrees_with_the_copt(method):
    study = everything(stores=False)
    exact, result = mcsim.evaluate(study), run(study, years=40_000, **method)
    for index in ("lole", "lolp", "lole_daily_peak", "eens", "neens", "eir"):
        assert_agrees(result, index, float(exact[index]))
        assert "exact" not in result[index].attrs


@pytest.mark.parametrize("method", METHODS)
def test_with_storage_they_agree_with_plain_sampling(method, plain_with_storage):
    plain, result = (
        plain_with_storage,
        run(everything(stores=True), years=40_000, **METHODS[method]),
    )
    for index in SIMULATED:
        assert_agrees(result, index, float(plain[index]), float(plain[f"{index}_se"]))
        if method != "importance":  # which is for systems whose shortfalls are rarer
            assert result[f"{index}_se"] ** 2 * 40_000 < plain[f"{index}_se"] ** 2 * 200_000


@pytest.mark.parametrize("sampling", ["conditional", "importance"])
def test_distributions_and_hourly_risk_are_weighted(plain_with_storage, sampling):
    plain = plain_with_storage
    result = run(everything(stores=True), years=40_000, sampling=sampling)
    assert float((result.yearly_eens * result.yearly_weight).mean()) == pytest.approx(result.eens)
    assert float(result.hourly_lolp.sum()) == pytest.approx(result.lole)
    assert float(result.hourly_eens.sum()) == pytest.approx(result.eens)
    assert float(result.event_depth_frequency.sum()) == pytest.approx(result.lolf)
    tail = {"probability": [0.9, 0.99, 0.999]}
    for name in ("yearly_eens_quantile", "yearly_eens_cvar"):
        expected = plain.sel(tail)
        assert_agrees(result.sel(tail), name, expected[name].values, expected[f"{name}_se"].values)


@pytest.mark.parametrize(
    ("method", "exact"),
    [("conditional", {"lole", "lolp"}), ("both", {"lole", "lolp", "eens", "neens", "eir"})],
)
def test_an_index_that_the_method_makes_exact_is_labelled(method, exact):
    study = mcsim.load_study("rbts")
    study = study.replace(load={"profile": study.load.values()}, step_hours=0.5)
    result, copt = run(study, years=100, **METHODS[method]), mcsim.evaluate(study)
    assert {name for name in result if result[name].attrs.get("exact")} == exact
    for index in exact:
        assert float(result[index]) == pytest.approx(float(copt[index]), rel=1e-10)
        assert result[f"{index}_se"] == 0


def test_control_variates_give_the_least_squares_estimate_and_its_error():
    study = mcsim.load_study("rts79")
    result, exact = run(study, years=3000, control_variates=True), mcsim.evaluate(study)
    controls = [result[f"yearly_{name}"].values - exact[name].item() for name in ("lole", "eens")]
    design = np.column_stack([np.ones(3000), *controls])
    coefficients, squares, _, _ = np.linalg.lstsq(design, result.yearly_lolf.values)
    assert result.lolf.item() == pytest.approx(coefficients[0])
    assert result.lolf_se.item() == pytest.approx(np.sqrt(squares[0] / (3000 * 2997)))


def test_a_fit_that_no_year_has_departed_from_is_not_trusted():
    # Unless the battery fails too, which is rare, eens is exactly a multiple of the control.
    battery = {"name": "B", "power": 9, "energy": 1e4, "mttf": 1e7, "mttr": 1}
    study = units().replace(load={"profile": [9.5] * 24}, storage=[battery])
    plain, result = run(study, years=5000), run(study, years=5000, control_variates=True)
    assert (result.eens, result.eens_se) == (plain.eens, plain.eens_se)
    assert "left out of lole, eens" in result.notes


def test_control_variates_wait_for_enough_shortfalls():
    rts = mcsim.load_study("rts79")
    study = rts.replace(load=rts.load.replace(peak=2200))
    plain, result = (run(study, years=300, seed=38, control_variates=on) for on in (False, True))
    assert result.lolf == plain.lolf > 0


def test_exact_targets_need_no_shortfalls_to_converge():
    study = units(mttf=1e9).replace(load_transfer={"fraction": 0})
    result = run(study, control_variates=True)
    assert (result.converged, result.years, result.loss_years) == (1, 1000, 0)
    assert "lole_upper_bound" not in result


def units(**keys):
    unit = {"name": "G", "capacity": 10, "mttf": 90, "mttr": 10} | keys
    return mcsim.Study(load={"profile": [5, 5]}, units=[unit])


@pytest.mark.parametrize(
    ("study", "method", "reason"),
    [
        (mcsim.load_study("rts79-two-areas"), "conditional", "several areas"),
        (mcsim.load_study("rts79-two-areas"), "control variates", "with areas"),
        (units(mttf=None, forced_outage_rate=0), "conditional", "can never fall short"),
        (units(capacity=np.pi * 3), "conditional", "Round the capacities"),
        (
            units(mttf=None, mttr=None, failure_probability=[0.1, 0.2], repair_probability=0.5),
            "conditional",
            "'G' cannot be run backwards",
        ),
    ],
)
def test_where_a_method_cannot_apply_it_says_why(study, method, reason):
    with pytest.raises(mcsim.InputError, match=reason):
        Run(with_settings(study, **METHODS[method]))


def test_auto_is_suggested_only_where_it_would_help():
    def suggestion(study):
        simulation = Run(with_settings(study, years=200))
        list(simulation.advance(jobs=1))
        return simulation.faster_method()

    rbts = mcsim.load_study("rbts")
    assert 'sampling="auto"' in suggestion(rbts)
    assert suggestion(with_settings(rbts, sampling="conditional")) is None
    assert suggestion(rbts.replace(load=rbts.load.replace(peak=400))) is None
