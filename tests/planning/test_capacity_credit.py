import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mcsim import (
    Area,
    InputError,
    Load,
    Simulation,
    Storage,
    Study,
    Tie,
    Unit,
    WindFarm,
    elcc,
    evaluate,
    peak_capability,
    simulate,
)
from mcsim.analytical.supply import listing
from mcsim.planning import variants
from mcsim.planning.questions.capacity_credit import _Group

HOURS = np.arange(96)
PROFILE = 130 + 45 * np.sin(HOURS * np.pi / 12) + 11 * np.sin(HOURS * 0.37)
FLEET = [
    Unit(name="Coal", capacity=47, count=3, mttf=190, mttr=10),
    Unit(name="Gas", capacity=23, count=3, mttf=45, mttr=5, category="gas"),
]
NEW = Unit(name="New", capacity=30, forced_outage_rate=0.2, mttr=8, category="gas")
BASE = Study(load=Load(profile=PROFILE), units=FLEET)
SYSTEM = BASE.replace(units=[*FLEET, NEW])
FARM = {"weibull_scale": 8, "weibull_shape": 2, "cut_in": 3, "rated_speed": 12, "cut_out": 25}


def shifted(study, shift):
    return study.replace(load=study.load.replace(shift=shift))


def within_errors(result, name, exact):
    return abs(result[name] - exact) < 4 * result[f"{name}_se"]


def test_closed_form():
    # Against a load spread evenly from 0 to 100, a firm 60 leaves 0.4. With 20 more that is out
    # a quarter of the time, the risk is 0.4 + (x - 15) / 100.
    study = Study(
        load=Load(duration_curve={"load": [100, 0], "hours": [0, 100]}),
        units=[
            Unit(name="Firm", capacity=60, forced_outage_rate=0),
            Unit(name="New", capacity=20, forced_outage_rate=0.25),
        ],
    )
    result = elcc(study, resource="New")
    assert [result.elcc, result.efc, result.risk_level] == pytest.approx([15, 15, 40])
    assert result.risk_without.values == pytest.approx(40 + result.added_load.values)
    assert result.risk_with.values == pytest.approx(25 + result.added_load.values)
    assert peak_capability(study, target=25).peak_capability == pytest.approx(100)


@pytest.mark.parametrize("index", ["lole", "eens", "lole_daily_peak"])
def test_the_answers_meet_their_definitions(index):
    result = elcc(SYSTEM, resource="New", index=index)

    def risk(study, shift):
        return float(evaluate(shifted(study, float(shift)))[index])

    load = result.added_load_with
    assert risk(SYSTEM, load) <= risk(BASE, 0) * (1 + 1e-9) < risk(SYSTEM, load + 1e-4)
    flat_end = result.added_load_without
    assert risk(BASE, flat_end) == pytest.approx(risk(BASE, 0))
    assert risk(BASE, flat_end + 1e-4) > risk(BASE, 0)
    assert result.elcc == pytest.approx(load - flat_end)
    if index == "eens":
        assert risk(BASE, -result.efc) == pytest.approx(risk(SYSTEM, 0))


@settings(max_examples=15)
@given(
    capacity=st.integers(1, 50_000).map(lambda size: size / 100),
    loads=st.lists(st.integers(0, 200), min_size=1, max_size=4),
    index=st.sampled_from(["lole", "eens"]),
    target=st.sampled_from([None, 0.3]),
)
def test_a_perfect_unit_is_worth_its_capacity_however_flat_the_risk(capacity, loads, index, target):
    firm = Unit(name="Firm", capacity=capacity, forced_outage_rate=0)
    study = Study(load=Load(profile=loads), units=[*FLEET, firm])
    result = elcc(study, resource="Firm", index=index, target=target)
    assert result.elcc == pytest.approx(capacity, rel=2e-8)


def test_a_perfect_unit_is_worth_exactly_its_capacity_when_simulated():
    study = BASE.replace(units=[*FLEET, Unit(name="Firm", capacity=12.3, forced_outage_rate=0)])
    result = elcc(study, resource="Firm", index="eens_adjusted", years=300)
    assert (result.elcc, result.efc, result.elcc_se) == (12.3, 12.3, 0)
    assert "order of events" in result.notes


def test_groups_copies_and_categories():
    assert elcc(SYSTEM, category="gas").elcc == elcc(SYSTEM, resource=["Gas", "New"]).elcc
    twins = BASE.replace(
        units=[FLEET[0], FLEET[1].replace(count=2), FLEET[1].replace(name="G", count=1)]
    )
    one = elcc(BASE, resource={"Gas": 1})
    assert one.capacity == 23
    assert one.elcc == pytest.approx(elcc(twins, resource="G").elcc)
    assert "All 3 copies" in elcc(BASE, resource="Gas").notes


def test_the_copies_that_stay_keep_their_maintenance():
    windows = [{"start_hour": 1, "hours": 5, "copies": copies} for copies in ([1, 3], [3])]
    kept = variants.with_count(FLEET[0].replace(maintenance=windows), 2)
    assert [window.copies for window in kept.maintenance] == [(1,)]


def test_the_error_bound_covers_a_grid(monkeypatch):
    odd = [unit.replace(capacity=unit.capacity + 0.037 * n) for n, unit in enumerate(SYSTEM.units)]
    study = SYSTEM.replace(units=odd)
    exact = elcc(study, resource="New", index="eens")
    assert "elcc_error_bound" not in exact
    monkeypatch.setattr(
        listing, "split_sources", lambda sources, *_: listing.Split(sources.scheduled, [], 1.0)
    )
    rough = elcc(study, resource="New", index="eens")
    assert 0 < abs(rough.elcc - exact.elcc) <= rough.elcc_error_bound < NEW.capacity / 2


@pytest.mark.parametrize(("index", "target"), [("lole", None), ("eens", 20)])
def test_simulated_agrees_with_analytical(index, target):
    options = {"resource": "New", "index": index, "target": target}
    exact = elcc(SYSTEM, **options)
    result = elcc(SYSTEM, **options, method="simulated", years=4000)
    assert within_errors(result, "elcc", exact.elcc)
    assert within_errors(result, "efc", exact.efc)
    assert result.elcc_se < 0.05 * exact.elcc


def test_a_store_that_cannot_run_out_is_firm_and_a_small_one_is_worth_less():
    def credit(energy, **settings):
        store = Storage(name="Store", power=20, energy=energy)
        study = BASE.replace(storage=[store], simulation=Simulation(**settings))
        return elcc(study, resource="Store", index="eens", years=400)

    assert credit(1e5).elcc == pytest.approx(20, abs=0.03)
    small = credit(20, sampling="conditional")
    assert 0 < small.elcc_lower < small.elcc_upper < 15
    assert "Plain sampling is used" in small.notes


def test_removing_a_farm_leaves_the_wind_of_the_others_alone():
    farms = [WindFarm(name=name, capacity=20, **FARM) for name in "AB"]
    study = BASE.replace(wind=farms, wind_correlation=[[1, 0.6], [0.6, 1]])
    speck = study.replace(wind=[farms[0].replace(capacity=1e-9), farms[1]])
    without = _Group.of(study, "A", None).without
    one, other = (simulate(each, years=200).yearly_eens.values for each in (without, speck))
    assert one == pytest.approx(other, abs=1e-6)
    exact = elcc(study, resource="A", index="eens")
    result = elcc(study, resource="A", index="eens", method="simulated", years=2000)
    assert abs(result.elcc - exact.elcc) < 4 * result.elcc_se + exact.elcc_error_bound


def in_two_areas(tie):
    return Study(
        areas=[Area(name="Town", load=SYSTEM.load), Area(name="Hills")],
        units=[*(unit.replace(area="Town") for unit in FLEET), NEW.replace(area="Hills")],
        ties=[Tie(name="Line", from_area="Town", to_area="Hills", capacity=tie)],
    )


def test_areas():
    options = {"resource": "New", "index": "eens", "area": "Town"}
    as_limited = BASE.replace(units=[*FLEET, NEW.replace(capacity=10)])
    exact = elcc(as_limited, resource="New", index="eens").elcc.item()
    assert elcc(in_two_areas(10), **options).elcc == pytest.approx(exact, abs=1e-5)
    result = elcc(in_two_areas(10), **options, method="simulated", years=1000)
    assert within_errors(result, "elcc", exact)
    at_home = elcc(in_two_areas(1000), resource="New", index="eens")
    assert at_home.area == "Hills"
    assert at_home.elcc == pytest.approx(
        elcc(SYSTEM, resource="New", index="eens").elcc.item(), abs=1e-5
    )


def test_an_isolated_area_has_the_answers_of_that_system_alone():
    study = Study(  # not in the order of their names, which is the simulator's
        areas=[Area(name=name, load=SYSTEM.load) for name in ("Town", "Hills")],
        units=[
            *(unit.replace(area="Town") for unit in SYSTEM.units),
            Unit(name="Dam", area="Hills", capacity=150, mttf=90, mttr=10),
        ],
    )
    simulated = {"method": "simulated", "years": 400, "index": "eens"}
    result = elcc(study, resource="New", risk_area="Town", **simulated)
    alone = elcc(SYSTEM, resource="New", **simulated)
    assert (result.elcc, result.efc) == (alone.elcc, alone.efc)
    assert (result.area, result.risk_area) == ("Town", "Town")
    peak = peak_capability(study, target=2, risk_area="Town").peak_capability
    assert peak == pytest.approx(peak_capability(SYSTEM, target=2).peak_capability)


def test_peak_capability_by_both_methods():
    exact = peak_capability(SYSTEM, target=0.1, index="lole_daily_peak")
    peak = float(exact.peak_capability)
    below, above = (
        evaluate(SYSTEM.replace(load=SYSTEM.load.replace(peak=each))).lole_daily_peak
        for each in (peak, peak + 1e-4)
    )
    assert below <= 0.1 < above
    assert exact.reserve_margin == pytest.approx(240 / peak - 1)
    smooth = peak_capability(SYSTEM, target=20, index="eens").peak_capability
    result = peak_capability(SYSTEM, target=20, index="eens", method="simulated", years=4000)
    assert within_errors(result, "peak_capability", smooth)
    tied = peak_capability(in_two_areas(1000), target=20, index="eens", area="Town")
    assert tied.peak_capability == pytest.approx(smooth)


@pytest.mark.parametrize(
    ("study", "options", "message"),
    [
        (SYSTEM, {"resource": "Cole"}, "Did you mean 'Coal'"),
        (SYSTEM, {"resource": "gas"}, "It is a category"),
        (SYSTEM, {"resource": ()}, "Say what to value"),
        (SYSTEM, {"resource": {"Gas": 4}}, "from 1 to 3"),
        (SYSTEM, {"category": "gaz"}, "Did you mean 'gas'"),
        (SYSTEM, {"target": 96}, "cannot be reached"),
        (SYSTEM, {"target": 0}, "above 0"),
        (SYSTEM, {"target": 1e9, "index": "eens"}, "lower .target"),
        (SYSTEM, {"index": "lolf"}, "Choose from"),
        (SYSTEM, {"index": "lole_days", "method": "analytical"}, "order of events"),
        (SYSTEM, {"method": "simulate"}, "Did you mean 'simulated'"),
        (SYSTEM, {"area": "North"}, "no areas"),
        (in_two_areas(10), {"risk_area": "Twon"}, "Did you mean 'Town'"),
        (SYSTEM, {"method": "simulated", "years": 10}, "Raise .+years"),
        (SYSTEM, {"resource": ["Coal", "Gas", "New"]}, "more load cannot add"),
        (in_two_areas(10), {"resource": ["Coal", "New"]}, "several areas"),
        (in_two_areas(10), {"target": 1e-3}, "even with no load in area 'Hills'"),
        (
            BASE.replace(storage=[Storage(name="New", power=1, energy=1)]),
            {"method": "analytical"},
            "cannot value 'New'",
        ),
    ],
)
def test_refusals(study, options, message):
    with pytest.raises(InputError, match=message):
        elcc(study, **{"resource": "New"} | options)


def test_a_system_that_can_carry_nothing_is_refused():
    with pytest.raises(InputError, match="No load can be carried"):
        peak_capability(BASE.replace(units=[NEW]), target=0.1)
