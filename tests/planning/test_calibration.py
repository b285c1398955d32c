import pytest

from mcsim import (
    Area,
    DemandResponse,
    InputError,
    Load,
    Standard,
    Storage,
    Study,
    Tie,
    Unit,
    calibrate,
    evaluate,
    simulate,
)
from tests.planning.enumerated import PROFILE, SYSTEM, margin_by_bisection

SIMULATED = {"method": "simulated", "years": 4000, "jobs": 1}


@pytest.mark.parametrize(
    ("limits", "binding"),
    [
        ({"lole": 0.5}, "lole"),
        ({"eens": 40}, "eens"),
        ({"lole": 3, "neens": 900}, "neens"),
        ({"lole": 0.3, "eens": 40}, "lole"),
    ],
)
def test_both_methods_equal_enumeration(limits, binding):
    study, expected = SYSTEM.replace(standard=limits), margin_by_bisection(SYSTEM, limits)
    exact, result = calibrate(study), calibrate(study, **SIMULATED)
    assert exact.firm_margin == pytest.approx(expected, abs=1e-6)
    assert abs(result.firm_margin - expected) <= 2 * (result.firm_margin_upper - result.firm_margin)
    assert 0 < result.firm_margin_se < 0.02 * PROFILE.max()
    assert exact.attrs["index"] == result.attrs["index"] == binding
    assert (exact.at_margin <= exact.limit).all()


def test_limits_on_rescaled_indices_are_the_same_limits():
    def margin(**limits):
        return calibrate(SYSTEM.replace(standard=limits)).firm_margin.item()

    assert margin(lolp=0.5 / 48) == margin(lole=0.5)
    assert margin(eir=0.9991) == pytest.approx(margin(neens=900))


def test_a_run_with_the_margin_added_just_meets_the_standard():
    stored = SYSTEM.replace(storage=[Storage(name="Battery", power=10, energy=25)])
    result = calibrate(stored, index="lole_days", target=0.1, years=2000)

    def days(added):
        shifted = stored.replace(load=stored.load.replace(shift=added))
        return simulate(shifted, years=2000).lole_days.item()

    margin = result.firm_margin.item()
    assert days(margin) <= 0.1 + 1e-12 < days(margin + 0.1)
    assert result.target == "lole_days 0.1 d/(48 h)"


def test_the_margin_holds_where_more_load_can_mean_fewer_shortfalls():
    calls = DemandResponse(name="Mill", power=25, calls_per_year=1, hours_per_call=12)
    study = SYSTEM.replace(demand_response=[calls])
    for seed in range(4):
        result = calibrate(study, target=0.6, years=1200, seed=seed, jobs=1)
        shifted = study.replace(load=study.load.replace(shift=result.firm_margin.item()))
        lole = simulate(shifted, years=1200, seed=seed, jobs=1).lole.item()
        assert 0.57 < result.at_margin.item() <= 0.6 + 1e-12
        assert abs(result.at_margin.item() - lole) < result.at_margin_se.item()


def test_missing_capacity_is_what_a_perfect_unit_makes_up():
    study = SYSTEM.replace(standard=Standard(lole=0.2))
    result = calibrate(study)
    assert "is missing" in result.notes
    firm = Unit(name="New", capacity=-result.firm_margin.item(), forced_outage_rate=0)
    assert calibrate(study.replace(units=[*study.units, firm])).firm_margin == 0


def test_an_area_s_own_standard_can_decide():
    def areas(**limits):
        small = Area(name="Isle", load=Load(profile=PROFILE / 4), standard=limits or None)
        diesel = Unit(name="Diesel", area="Isle", capacity=12, count=3, mttf=90, mttr=10)
        return Study(
            areas=[Area(name="Main", load=SYSTEM.load), small],
            units=[*(unit.replace(area="Main") for unit in SYSTEM.units), diesel],
            ties=[Tie(name="Cable", from_area="Main", to_area="Isle", capacity=8)],
            standard={"lole": 8},
        )

    result = calibrate(areas(lole=1))
    assert result.risk_area == "Isle"
    assert result.firm_margin < calibrate(areas()).firm_margin

    def lole_of_isle(added):
        shifted = [
            area.replace(load=area.load.replace(shift=added * share))
            for area, share in zip(areas().areas, (0.8, 0.2), strict=True)
        ]
        return evaluate(areas().replace(areas=shifted)).area_lole.sel(area="Isle")

    margin = result.firm_margin.item()
    assert lole_of_isle(margin - 1e-6) <= 1 < lole_of_isle(margin + 1e-4)


def test_a_system_with_no_risk_has_all_its_reserve_to_spare():
    safe = SYSTEM.replace(units=[Unit(name="Firm", capacity=200, forced_outage_rate=0)])
    for options in ({}, SIMULATED):
        result = calibrate(safe, target=0.5, **options)
        assert result.firm_margin == pytest.approx(200 - PROFILE.max())


ONE_UNIT = SYSTEM.replace(units=[Unit(name="Only", capacity=300, mttf=90, mttr=10)])


@pytest.mark.parametrize(
    ("study", "options", "message"),
    [
        (SYSTEM, {}, "no .standard."),
        (SYSTEM, {"index": "eens"}, "needs a .target"),
        (ONE_UNIT, {"target": 0.01}, "No load can meet the limit of lole 0.01 h"),
        (ONE_UNIT, {"target": 0.01, **SIMULATED}, "No load can meet"),
        (ONE_UNIT.replace(standard={"eens": 0}), {}, "No load can meet"),
        (SYSTEM.replace(standard={"lole": 0}), SIMULATED, "a limit above 0"),
        (SYSTEM.replace(standard={"lole": 48}), {}, "Lower the limit"),
        (SYSTEM.replace(standard={"duration": 2}), {}, "need not rise"),
        (SYSTEM, {"target": 1e-4, **SIMULATED}, "Raise .+years"),
        (SYSTEM, {"target": 1, "precision": "-1%"}, "precision: must be"),
        (SYSTEM, {"target": 1, "precision": 1, "years": 100}, "cannot be used together"),
        (SYSTEM, {"target": 1, "max_years": 100}, "to a .+precision"),
    ],
)
def test_refusals(study, options, message):
    with pytest.raises(InputError, match=message):
        calibrate(study, **options)
