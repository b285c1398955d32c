import math

import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binom

from mcsim import (
    Area,
    EnergyLimitedUnit,
    Load,
    Simulation,
    Storage,
    Study,
    Unit,
    compare,
    open_results,
    save_study,
)
from mcsim.running.verdicts import judge
from mcsim.simulation import runner
from tests.small_runs import SMALL, TWO_AREAS, cli, strict_json


def one_unit(load, **outages):
    return Study(load=Load(profile=[load] * 24), units=[Unit(name="A", capacity=10, **outages)])


def bias_repairs(monkeypatch, factor, only=None):
    honest = runner.Simulator

    def biased(study):
        units = [
            unit.replace(mttr=unit.mttr * factor) if only in (None, unit.name) else unit
            for unit in study.units
        ]
        return honest(study.replace(units=units))

    monkeypatch.setattr(runner, "Simulator", biased)


def test_both_values_match_the_closed_form():
    result = compare(one_unit(6, mttf=90, mttr=10), years=5000)
    lole, eens = (result.sel(index=name) for name in ("lole", "eens"))
    assert (float(lole.analytical), float(eens.analytical)) == pytest.approx((2.4, 14.4))
    assert float(lole.z_score) == pytest.approx(float((result.lole - 2.4) / result.lole_se))
    assert result.attrs["verdict"] == lole.verdict == "agree"
    assert result.verdict.sel(index="eens_adjusted") == "simulated only"
    assert "Load transfer" in result.notes


def test_the_frequency_stands_beside_lolf_and_only_like_is_judged():
    result = compare(one_unit(6, mttf=9, mttr=1), years=5000)
    failing_in_an_hour = 0.1 * -math.expm1(-(1 / 9 + 1))
    lolf, frequency = (result.sel(index=name) for name in ("lolf", "frequency"))
    assert float(lolf.analytical) == pytest.approx(0.1 + 23 * 0.9 * failing_in_an_hour)
    assert float(frequency.analytical) == pytest.approx(24 / 10)
    assert frequency.simulated == result.lolf
    assert (lolf.verdict, frequency.verdict) == ("agree", "not judged")
    assert result.attrs["verdict"] == "agree"
    assert "continuous time" in result.notes


def test_outages_of_the_right_share_but_the_wrong_length_are_caught(monkeypatch):
    honest = runner.Simulator
    monkeypatch.setattr(runner, "Simulator", lambda _: honest(one_unit(6, mttf=45, mttr=5)))
    verdict = compare(one_unit(6, mttf=90, mttr=10), years=5000).verdict
    assert verdict.sel(index=["lole", "lolf"]).values.tolist() == ["agree", "disagree"]


@pytest.mark.parametrize(("factor", "status"), [(1, 0), (1.1, 1), (0.9, 1), (1e-9, 1)])
def test_a_biased_simulator_fails_the_command(tmp_path, monkeypatch, factor, status):
    bias_repairs(monkeypatch, factor)
    ran = cli("compare", save_study(SMALL, tmp_path), "--years", 20_000, "--json")
    lole = strict_json(ran.stdout)["indices"]["lole"]
    assert ran.exit_code == status
    assert lole["verdict"] == ("disagree" if status else "agree")
    assert lole.keys() == {"value", "se", "unit", "analytical", "z_score", "verdict"}


@pytest.mark.parametrize(("factor", "status"), [(1, 0), (1.034, 1), (0.967, 1)])
def test_a_bias_of_3_percent_fails_at_the_default_target(tmp_path, monkeypatch, factor, status):
    # Without load transfer, no noisier index keeps a run going beyond a cov of 1 % in lole.
    study = one_unit(6, mttf=90, mttr=10).replace(load_transfer={"fraction": 0})
    bias_repairs(monkeypatch, factor)
    ran = cli("compare", save_study(study, tmp_path), "--json")
    document = strict_json(ran.stdout)
    assert ran.exit_code == status
    assert document["cov"] <= 0.004
    assert ("disagree by more" if status else "allows a difference of 1.6 %") in ran.stdout


def test_a_target_that_was_set_is_kept(tmp_path):
    assert compare(SMALL.replace(simulation=Simulation(cov=0.2))).cov > 0.01
    first = compare(SMALL, cov=0.2, output=tmp_path / "c.nc")
    assert compare(SMALL, output=tmp_path / "c.nc", resume=True).years == first.years


def test_an_area_that_is_never_short_proves_nothing():
    study = Study(
        areas=[Area(name="Town", load=Load(profile=[6] * 24)), Area(name="Empty")],
        units=[Unit(name="A", area="Town", capacity=10, mttf=1e9, mttr=10)],
    )
    assert compare(study, years=100).attrs["verdict"] == "inconclusive"


def test_each_area_gets_its_own_verdict(tmp_path, monkeypatch):
    isolated = TWO_AREAS.replace(ties=[TWO_AREAS.ties[0].replace(capacity=0)])
    assert compare(TWO_AREAS, years=10_000).attrs["verdict"] == "agree"
    bias_repairs(monkeypatch, 1.3, only="Coal")
    ran = cli("compare", save_study(isolated, tmp_path), "--years", 10_000, "--json")
    areas = strict_json(ran.stdout)["areas"]
    assert [areas[name]["lole"]["verdict"] for name in areas] == ["agree", "disagree"]
    assert ran.exit_code == 1
    assert "lole of area North" in ran.stdout


@pytest.mark.parametrize(
    ("study", "verdict"),
    [
        (one_unit(6, forced_outage_rate=0), "agree"),
        (one_unit(10.3, forced_outage_rate=0), "agree"),
        (one_unit(0, mttf=90, mttr=10), "agree"),
        (one_unit(6, mttf=1e9, mttr=10), "inconclusive"),
        (one_unit(6, mttf=1000, mttr=10), "inconclusive"),
    ],
    ids=["never fails", "always short", "no load", "none seen", "few seen"],
)
def test_runs_with_little_or_no_spread(study, verdict):
    assert compare(study, years=300).attrs["verdict"] == verdict


BATTERY = {"storage": [Storage(name="Battery", power=30, energy=60)]}
DAM = EnergyLimitedUnit(name="Dam", capacity=30, energy=20, mttf=90, mttr=9)


@pytest.mark.parametrize(
    "part",
    [
        BATTERY,
        {"energy_limited": [DAM]},
        {
            "energy_limited": [
                DAM.replace(period="day", maintenance=[{"start_hour": 1, "hours": 2}])
            ]
        },
        {"reservoirs": [{"name": "Lake", "power": 30, "energy": 1e6, "inflow": 1}]},
        {"demand_response": [{"name": "R", "power": 9, "hours_per_call": 2}]},
    ],
)
def test_with_limited_energy_the_verdict_comes_from_checks(part):
    result = compare(SMALL.replace(**part), years=3000)
    assert result.attrs["verdict"] == "agree"
    assert result.check_verdict.values.tolist() == ["agree"] * 10
    assert not {"agree", "disagree"} & set(result.verdict.values)
    assert result.check_simulated.sel(check="without: eens") == compare(SMALL, years=3000).eens
    assert "leave the dispatch open" in result.notes


def test_the_bounds_match_their_closed_forms():
    battery = Storage(name="B", power=4, energy=5, mttf=30, mttr=10)
    result = compare(one_unit(6, mttf=90, mttr=10).replace(storage=[battery]), years=500)
    bounds = result.check_analytical.sel(check=["lower bound: eens", "upper bound: eens"])
    assert bounds.values == pytest.approx([2.4 * (6 - 4 * 0.75), 2.4 * 6])


@pytest.mark.parametrize(
    ("fault", "check"),
    [
        (lambda s: s.replace(units=[u.replace(mttr=u.mttr * 1.2) for u in s.units]), "without"),
        (
            lambda s: s.replace(storage=[b.replace(power=90, energy=9e3) for b in s.storage]),
            "lower",
        ),
        (lambda s: s.replace(load=s.load.replace(shift=40 * len(s.storage))), "upper"),
    ],
)
def test_each_check_can_fail(tmp_path, monkeypatch, fault, check):
    honest = runner.Simulator
    monkeypatch.setattr(runner, "Simulator", lambda study, *rest: honest(fault(study), *rest))
    ran = cli("compare", save_study(SMALL.replace(**BATTERY), tmp_path), "--years", 9000, "--json")
    document = strict_json(ran.stdout)
    failed = [name for name, row in document["checks"].items() if row["verdict"] == "disagree"]
    assert (ran.exit_code, document["verdict"]) == (1, "disagree")
    assert failed
    assert all(name.startswith(check) for name in failed)


@pytest.mark.parametrize(("interest", "capped"), [(0, ["upper bound: eens"]), (0.5, [])])
def test_payback_can_add_risk_so_its_bounds_are_not_claimed(interest, capped):
    shift = {"name": "R", "power": 1, "payback_hours": 1, "interest": interest}
    study = Study(
        load=Load(profile=[12, 10]),
        units=[Unit(name="A", capacity=10, forced_outage_rate=0)],
        demand_response=[shift],
    )
    result = compare(study, years=10)
    assert result.lole > result.check_analytical.sel(check="without: lole")
    assert [name for name in result.check.values if name.startswith("upper")] == capped
    assert result.attrs["verdict"] == "agree"


def test_areas_are_checked_without_their_stores_and_bounded_as_a_whole():
    battery = Storage(name="B", area="North", power=10, energy=20)
    result = compare(TWO_AREAS.replace(storage=[battery]), years=3000)
    assert result.attrs["verdict"] == "agree"
    by_area = [name for name in result.check.values if "of area" in name]
    assert "without: eens of area North" in by_area
    assert "alone: lole of area South" in by_area
    assert not any("bound" in name for name in by_area)


def test_sampling_is_plain_whatever_the_study_asks():
    asked = SMALL.replace(simulation=Simulation(sampling="conditional", control_variates=True))
    result, plain = compare(asked, years=100), compare(SMALL, years=100)
    assert result.eens == plain.eens
    assert "Plain sampling" in result.notes
    assert "Plain sampling" not in plain.notes


def test_a_comparison_can_be_extended(tmp_path):
    compare(SMALL, years=100, output=tmp_path / "c.nc")
    compare(SMALL, years=300, output=tmp_path / "c.nc", resume=True)
    xr.testing.assert_identical(open_results(tmp_path / "c.nc"), compare(SMALL, years=300))


@pytest.mark.parametrize(
    ("simulated", "error_bound", "verdict"),
    [(10.39, 0, "agree"), (10.41, 0, "disagree"), (9.59, 0, "disagree"), (10.41, 0.02, "agree")],
)
def test_the_limit_is_four_standard_errors_plus_the_bound(simulated, error_bound, verdict):
    assert judge(simulated, 0.1, 10, error_bound=error_bound, years=9000, loss_years=900) == verdict


def test_a_rough_low_estimate_needs_a_wider_gap():
    verdicts = [judge(10, 1, exact, years=900, loss_years=90) for exact in (5.9, 13.9, 15, 17)]
    assert verdicts == ["disagree", "agree", "inconclusive", "disagree"]


def test_a_shortfall_that_cannot_happen_is_a_disagreement():
    assert judge(0.01, 0.01, 0.0, years=100, loss_years=1) == "disagree"


@given(st.integers(2, 29), st.floats(1e-4, 1 - 1e-4))
def test_few_years_almost_never_raise_a_false_alarm(years, chance):
    """Each year is wholly lost or not at all, so every outcome can be listed."""
    alarm = 0.0
    for lost in range(years + 1):
        share = lost / years
        se = math.sqrt(share * (1 - share) / (years - 1))
        if judge(share, se, chance, years=years, loss_years=lost, ceiling=1) == "disagree":
            alarm += binom.pmf(lost, years, chance)
    assert alarm < math.erfc(4 / math.sqrt(2))
