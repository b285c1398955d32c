"""`compare` on networks that the analytical method cannot do."""

import math
import threading

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import mcsim
from mcsim import Study, compare, save_study
from mcsim.analytical import bounds
from mcsim.analytical.areas import probes
from mcsim.analytical.areas.pooling import isolated_indices, pooled_indices
from mcsim.running.verdicts import FALSE_ALARMS, limit_for
from mcsim.simulation import runner
from tests.area_systems import CHAIN, as_one_area, random_study
from tests.simulation.random_resources import present_day_study
from tests.small_runs import PROFILE, cli, strict_json

pytestmark = pytest.mark.filterwarnings("ignore::mcsim.errors.LikelyMistakeWarning")

LINE = {"capacity": 20, "reverse_capacity": 10, "mttf": 95, "mttr": 5}
RING = Study(
    name="Ring",
    areas=[{"name": name, "load": {"profile": PROFILE}} for name in "ABCD"],
    units=[
        {"name": name, "area": name, "capacity": 50, "count": count, "mttf": 90, "mttr": 10}
        for name, count in zip("ABCD", (3, 4, 4, 12), strict=True)  # D is never short
    ],
    ties=[{"name": a + b, "from": a, "to": b} | LINE for a, b in ("AB", "BC", "CD", "DA")],
    storage=[{"name": "Battery", "area": "A", "power": 10, "energy": 20}],
)


def changed(study, table, change, only=None):
    parts = getattr(study, table)
    return study.replace(
        **{table: [p.replace(**change(p)) if only in (None, p.name) else p for p in parts]}
    )


def slower(factor, *keys):
    return lambda part: {key: getattr(part, key) and factor * getattr(part, key) for key in keys}


def gift_with_each_tie(study):
    gifts = [
        {"name": f"gift {n}", "area": tie.to_area, "capacity": 3, "forced_outage_rate": 0}
        for n, tie in enumerate(study.ties)
    ]
    return study.replace(units=[*study.units, *gifts])


def with_loads_scaled(study):
    areas = [a.replace(load=a.load.replace(scale=0.9)) if a.load else a for a in study.areas]
    return study.replace(areas=areas)


def break_simulator(monkeypatch, fault):
    honest = runner.Simulator
    monkeypatch.setattr(runner, "Simulator", lambda study, *rest: honest(fault(study), *rest))


def failures(result):
    return set(result.check.values[result.check_verdict.values == "disagree"])


@pytest.fixture(scope="module")
def ring():
    return compare(RING, years=3000, jobs=1)


def test_a_meshed_network_gets_a_verdict_and_the_indices_of_a_run(ring):
    assert ring.attrs["verdict"] == "agree"
    assert set(ring.check_verdict.values) == {"agree"}
    xr.testing.assert_equal(ring.area_eens, mcsim.simulate(RING, years=3000, jobs=1).area_eens)
    assert set(ring.verdict.values) == {"simulated only"}


def test_the_exact_values_match_their_closed_forms(ring):
    exact = ring.check_analytical.to_series()
    # Three units that work with a chance of 0.9 are below their mean if any is out.
    assert exact["alone: lole of area A"] == pytest.approx(48 * (1 - 0.9**3))
    failing = 0.1 * -math.expm1(-(1 / 90 + 1 / 10))
    assert exact["outage lengths: lolf of area A"] == pytest.approx(0.1 + 47 * 0.9 * failing)
    assert exact["tie outages: lole of area A"] == pytest.approx(12 * (1 - 0.95**2))
    # Round a ring, 20 go one way and 10 the other between any two of the 4 areas.
    assert exact["tie routes: eens"] == pytest.approx(12 * 600)
    routes = probes.tie_routes(RING).study
    assert routes.areas[0].load.values().max() == pytest.approx(600 + 30, rel=1e-5)


FAULTS = {
    "outages in an area that is never short": (
        lambda s: changed(s, "units", slower(1.2, "mttr"), only="D"),
        "alone: lole of area D",
    ),
    "outages of the right share and the wrong length": (
        lambda s: changed(s, "units", slower(1.3, "mttf", "mttr"), only="B"),
        "outage lengths: lolf of area B",
    ),
    "ties that carry nothing": (
        lambda s: changed(s, "ties", lambda _: {"capacity": 0, "reverse_capacity": 0}),
        "pooled: lole",
    ),
    "ties that create power": (gift_with_each_tie, "tie routes: eens"),
    "a tie that carries 1 % too much": (
        lambda s: changed(s, "ties", slower(1.01, "capacity"), only="BC"),
        "tie limits: eens of area C",
    ),
    "a tie the wrong way round": (
        lambda s: changed(s, "ties", lambda t: {"from_area": "B", "to_area": "A"}, only="AB"),
        "tie limits: eens of area A",
    ),
    "ties that never fail": (
        lambda s: changed(s, "ties", lambda _: {"mttf": None, "mttr": None}),
        "tie outages: lole of area B",
    ),
    "loads that are too low": (with_loads_scaled, "pooled: lole"),
    "a store with more than its power": (
        lambda s: s.replace(
            storage=[
                store.replace(name=area, area=area[0], power=900, energy=1e5)
                for store in s.storage
                for area in ("A store", "B store", "C store")
            ]
        ),
        "lower bound: eens",
    ),
    "a store that adds to the load": (
        lambda s: (
            changed(s, "areas", lambda a: {"load": a.load.replace(shift=60)}) if s.storage else s
        ),
        "upper bound: eens",
    ),
}


@pytest.mark.parametrize("name", FAULTS)
def test_a_broken_simulator_fails_the_check_that_names_its_fault(monkeypatch, name):
    fault, check = FAULTS[name]
    # Without the spare units of D, even the pooled system is sometimes short.
    study = changed(RING, "units", lambda _: {"count": 3}) if "lower" in check else RING
    break_simulator(monkeypatch, fault)
    result = compare(study, years=3000, jobs=1)
    assert result.attrs["verdict"] == "disagree"
    assert check in failures(result)


def test_a_fault_in_one_area_is_laid_to_that_area_alone(monkeypatch, tmp_path):
    break_simulator(monkeypatch, FAULTS["outages in an area that is never short"][0])
    ran = cli("compare", save_study(RING, tmp_path), "--years", 3000, "--jobs", 1, "--json")
    document = strict_json(ran.stdout)
    failed = [name for name, row in document["checks"].items() if row["verdict"] == "disagree"]
    assert (ran.exit_code, document["verdict"]) == (1, "disagree")
    assert {name[-1] for name in failed if "of area" in name} == {"D"}
    assert any("fails" in note and "alone: lole of area D" in note for note in document["notes"])


def test_a_wrong_dispatch_of_stores_within_the_bounds_passes_and_the_result_says_so(
    monkeypatch, ring
):
    break_simulator(monkeypatch, lambda study: study.replace(storage=[]))
    result = compare(RING, years=3000, jobs=1)
    assert result.eens > ring.eens
    assert result.attrs["verdict"] == "agree"
    assert "leave the dispatch open" in result.notes


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 10**6))
def test_the_bounds_are_those_of_the_isolated_and_the_pooled_system(seed):
    study = random_study(seed, CHAIN)
    isolated, pooled = (
        mcsim.evaluate(study.replace(ties=[])),
        mcsim.evaluate(as_one_area(study, "ABC")),
    )
    upper, lower, exact = isolated_indices(study), pooled_indices(study), mcsim.evaluate(study)
    assert upper["eens"] == pytest.approx(float(isolated.eens))
    assert (lower["lole"], lower["eens"]) == pytest.approx((float(pooled.lole), float(pooled.eens)))
    assert lower["lole"] - 1e-9 <= exact.lole <= isolated.lole + 1e-9 <= upper["lole"] + 2e-9


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(0, 10**6))
def test_no_year_of_a_system_with_stores_is_better_pooled_or_worse_isolated(seed):
    """Variants share their histories, so the bounds must hold in every single year."""
    study = present_day_study(seed, areas=4)
    firm, bare = bounds.with_unlimited_energy(study), bounds.without_stores(study)
    ends = zip(study.areas, study.areas[1:], strict=False)
    joined = [
        {"name": f"t{a.name}", "from": a.name, "to": b.name, "capacity": 1e6} for a, b in ends
    ]
    least, actual, most = (
        mcsim.simulate(each, years=30, jobs=1)
        for each in (
            firm.replace(ties=joined, interfaces=[]),
            study,
            bare.replace(ties=[], interfaces=[]),
        )
    )
    for name in ("lole", "eens"):
        assert (least[f"yearly_{name}"] <= actual[f"yearly_{name}"] + 1e-6).all()
        if name in bounds.indices_never_raised(study)[0]:
            assert (actual[f"yearly_{name}"] <= most[f"yearly_{name}"] + 1e-6).all()


@settings(max_examples=4, deadline=None, derandomize=True)
@given(st.integers(0, 10**6))
def test_a_right_simulator_passes_on_any_network(seed):
    assert not failures(compare(present_day_study(seed, areas=4), years=300, jobs=1))


def test_a_rare_weather_year_that_was_not_drawn_raises_no_alarm():
    loads = {"profile": [PROFILE, np.add(PROFILE, 50_000)]}
    study = RING.replace(
        areas=[area.replace(load=loads) for area in RING.areas], weather_weights=[0.9999, 0.0001]
    )
    result = compare(study, years=500, jobs=1)
    lower = result.sel(check="lower bound: eens")
    assert 5 * result.eens < lower.check_analytical < result.eens + 2 * result.eens_se
    assert "too seldom: weather year 2" in result.notes
    assert not failures(result)
    assert lower.check_verdict == "inconclusive"


@pytest.mark.parametrize("checks", [1, 15, 16, 100, 2500])
def test_the_limit_keeps_all_the_checks_to_one_false_alarm_rate(checks):
    limit = limit_for(checks)
    assert checks * math.erfc(limit / math.sqrt(2)) <= FALSE_ALARMS
    assert limit == 4 or checks * math.erfc((limit - 0.1) / math.sqrt(2)) > FALSE_ALARMS


def test_areas_that_share_their_wind_are_checked_too():
    farm = {"capacity": 40, "weibull_scale": 8, "weibull_shape": 2, "cut_in": 3}
    farm |= {"rated_speed": 12, "cut_out": 25}
    wind = [farm | {"name": f"Wind {area}", "area": area} for area in "AB"]
    study = RING.replace(ties=RING.ties[:1], storage=[], wind=wind, wind_correlation=0.9)
    result = compare(study, years=2000, jobs=1)
    assert result.attrs["verdict"] == "agree"
    assert "correlated" in result.notes


def test_a_tie_without_a_limit_and_an_area_without_anything_are_checked():
    study = changed(RING, "ties", lambda _: {"capacity": 1e30}, only="AB").replace(
        areas=[*RING.areas, {"name": "Empty"}], interfaces=[{"from": "B", "to": "C", "capacity": 5}]
    )
    result = compare(study, years=1000, jobs=1)
    assert result.attrs["verdict"] == "agree"
    assert "could not be made" not in result.notes


def test_bounds_alone_give_no_agreement():
    (stop := threading.Event()).set()
    assert compare(RING, years=3, jobs=1, stop=stop).attrs["verdict"] == "inconclusive"


def test_ctrl_c_during_the_checks_keeps_the_full_run(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(probes, "expected_capacity", interrupt)
    with pytest.raises(KeyboardInterrupt) as stopped:
        compare(RING, years=200, jobs=1)
    kept = stopped.value.result
    assert (kept.years, kept.attrs["verdict"]) == (200, "inconclusive")
    assert "lole_days" in repr(mcsim.summary(kept))
    with pytest.raises(mcsim.InputError, match="before its checks"):
        mcsim.plot(kept)


def test_the_default_target_is_rough_and_a_saved_comparison_can_be_extended(tmp_path):
    study, path = RING.replace(simulation={"max_years": 4000}), tmp_path / "ring.nc"
    first = compare(study, output=path, jobs=1)
    assert (first.stop_reason, first.attrs["verdict"]) == ("converged", "agree")
    assert first.cov > 0.01
    longer = compare(study, output=path, resume=True, years=first.years + 100, jobs=1)
    xr.testing.assert_identical(mcsim.open_results(path), longer)
    xr.testing.assert_equal(longer, compare(study, years=first.years + 100, jobs=1))


def test_it_reads_with_the_checks_first_and_no_empty_table(ring, tmp_path):
    text = repr(mcsim.summary(ring))
    page = mcsim.write_report(ring, tmp_path / "ring.html").read_text("utf-8")
    assert text.index("Checks") < text.index("lole_days") < text.index("By area")
    assert "simulated only" not in text + page
    assert 'alt="Checks against the analytical method"' in page
    (axes,) = mcsim.plot(ring, area="B", index="lole").axes
    drawn = [label.get_text() for label in axes.get_yticklabels()]
    assert drawn == ["alone: lole of area B", "tie outages: lole of area B"]
    with pytest.raises(mcsim.InputError, match="no such check"):
        mcsim.plot(ring.isel(check=[0]), area="B")
