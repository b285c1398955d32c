"""Convolution with outage rates that vary, weighted weather years and part-step maintenance."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mcsim import (
    InputError,
    Load,
    Study,
    Unit,
    copt,
    evaluate,
    frequency_duration,
    production_cost,
    short_term_risk,
    simulate,
)
from mcsim.analytical.areas import island
from mcsim.analytical.one_area.assessment import SingleArea
from mcsim.analytical.supply import supply

pytestmark = pytest.mark.filterwarnings("ignore::mcsim.errors.StudyWarning")


def one_step(study, year, step):
    """The study of that step alone, with constant rates."""

    def now(values):
        return float(np.broadcast_to(values, (study.weather_years, study.steps))[year, step])

    def fixed(part):
        rate = now(study.process_of(part).chance_out)
        return part.replace(forced_outage_rate=rate, outage_curve=None)

    def load(own):
        return own.replace(profile=[now(own.profile.values)])

    units = [
        fixed(unit).replace(
            name=f"{unit.name}{copy}",
            count=1,
            maintenance=[],
            capacity=now(unit.scheduled_capacity(copy, study.steps, 1)),
        )
        for unit in study.units
        for copy in range(1, unit.count + 1)
    ]
    areas = [{"name": area.name, "load": load(area.load)} for area in study.areas]
    ties = list(map(fixed, study.ties))
    return Study(load=study.load and load(study.load), areas=areas, units=units, ties=ties)


def random_study(seed, areas, copies, steps=4):
    random = np.random.default_rng(seed)
    shape, units, loads = (2, steps), [], {}
    for area in areas or [None]:
        sizes = random.integers(5, 40, 4) / 2
        rates = random.choice([0, 0.02, 0.3, 1], shape, p=[0.2, 0.5, 0.2, 0.1])
        window = [{"start_hour": 2, "hours": 2, "copies": [1]}]
        kinds = [
            {"outage_curve": "combined_cycle", "count": copies, "maintenance": window},
            {"forced_outage_rate": rates, "count": 2},
            {"forced_outage_rate": 0.1, "maintenance": window},
            {"outage_curve": "steam", "capacity": random.integers(0, 9, shape)},
        ]
        units += [
            {"name": f"{area} {k} ", "area": area, "capacity": size} | keys
            for k, (size, keys) in enumerate(zip(sizes, kinds, strict=True))
        ]
        most = sizes[:3] @ [copies, 2, 1]
        loads[area] = Load(profile=random.uniform(0.1, 1, shape) * most, uncertainty=0.02)
    ties = [
        {"name": end, "from": "A", "to": end, "capacity": 7, "outage_curve": "diesel"}
        for end in areas[1:]
    ]
    return Study(
        load=loads.get(None),
        areas=[{"name": area, "load": loads[area]} for area in areas],
        units=units,
        ties=ties,
        temperature=random.uniform(-20, 40, shape),
        weather_weights=[0.3, 0.7],
    )


@settings(max_examples=12)
@given(st.integers(0, 999), st.sampled_from(["", "AB", "ABC"]), st.sampled_from([1, 14]))
def test_each_step_has_the_risk_of_its_own_rates(seed, areas, copies):
    study = random_study(seed, areas, copies)
    found = evaluate(study)
    alone = [[evaluate(one_step(study, year, step)) for step in range(4)] for year in range(2)]
    for name in ("lole", "eens"):
        exact = np.array([[each[name].item() for each in year] for year in alone])
        hourly = found[f"hourly_{name.replace('lole', 'lolp')}"].values
        assert hourly == pytest.approx([0.3, 0.7] @ exact, rel=1e-9, abs=1e-20)
        assert found[f"weather_year_{name}"].values == pytest.approx(exact.sum(axis=1))
        assert found[name] == pytest.approx(hourly.sum())


@pytest.mark.parametrize("areas", ["", "AB", "ABC"])
def test_steps_that_are_spared_a_table_hold_no_more_risk_than_is_stated(areas, monkeypatch):
    study = random_study(1, areas, copies=40, steps=40)
    full = evaluate(study)
    monkeypatch.setattr(supply, "_MOST_UNSCREENED", 0)
    monkeypatch.setattr(island, "_MOST_UNSCREENED", 0)
    monkeypatch.setattr(island, "_STEPS_PER_PASS", 7)
    monkeypatch.setattr(supply.chernoff, "_NEGLIGIBLE_SHARE", 1e-3)
    found = evaluate(study)
    stated = float(found.notes.partition("proved to be under ")[2].split()[0])
    missed = full.hourly_lolp.values - found.hourly_lolp.values
    assert 0 < missed.max() < stated <= 2e-3
    assert missed.min() > -1e-15


def test_capacities_off_any_grid_are_within_the_bounds():
    units = [
        Unit(name=f"G{n}", capacity=10 + np.sqrt(n + 2), forced_outage_rate=[0.02, 0.2])
        for n in range(20)
    ]
    study = Study(load=Load(profile=[240, 200]), units=units)
    power, chance = np.zeros(1), np.ones((2, 1))
    for unit in units:
        power = np.append(power, power + unit.capacity)
        chance = np.hstack([chance * [[0.02], [0.2]], chance * [[0.98], [0.8]]])
    short = np.maximum([[240], [200]] - power, 0)
    found = evaluate(study)
    assert (
        abs(found.lole - (chance * (short > 0)).sum()) <= found.lole_error_bound < found.lole / 10
    )
    assert abs(found.eens - (chance * short).sum()) <= found.eens_error_bound < found.eens / 10


def test_a_system_that_is_asked_again_answers_as_a_new_one_does():
    study = random_study(1, "", 14, steps=30)
    system = SingleArea(study)
    for shift in (0, 9, -4):
        again, anew = (each.assess(shift=shift) for each in (system, SingleArea(study)))
        assert again.hourly_eens == pytest.approx(anew.hourly_eens, rel=1e-12)
    assert "_all_labels" in vars(system.supply)


def test_both_methods_agree_through_a_cold_snap():
    hours = np.arange(96)
    cold = 8 - 23 * np.exp(-(((hours - 40) / 9) ** 2))
    gas = Unit(name="Gas", count=12, capacity=50, outage_curve="combustion_turbine", mttr=40)
    study = Study(
        load=Load(profile=[np.full(96, 440), 480 - 2 * cold]),
        units=[gas],
        temperature=[np.full(96, 8), cold],
        weather_weights=[0.8, 0.2],
    )
    exact, sampled = evaluate(study), simulate(study, years=40_000, seed=1, jobs=1)
    for name in ("lole", "eens", "lole_daily_peak"):
        assert abs(sampled[name] - exact[name]) < 4 * sampled[f"{name}_se"]
    lolp = exact.hourly_lolp.values
    assert (abs(sampled.hourly_lolp - lolp) < 4 * np.sqrt(lolp / 40_000)).all()
    assert lolp.argmax() == 40


def test_a_weight_is_a_repeated_weather_year():
    unit = Unit(name="G", count=3, capacity=10, forced_outage_rate=0.1, mttr=5, cost=2)
    first, second = np.linspace(5, 25, 48), np.linspace(28, 12, 48)
    weighted = Study(load=Load(profile=[first, second]), units=[unit], weather_weights=[0.75, 0.25])
    repeated = Study(load=Load(profile=[first] * 3 + [second]), units=[unit])
    for method, names in (
        (evaluate, ["lole", "neens", "lole_daily_peak"]),
        (frequency_duration, ["frequency", "lolf"]),
        (lambda study: frequency_duration(study, exposure=0.5), ["frequency", "lole"]),
        (production_cost, ["total_cost", "demand"]),
        (lambda study: short_term_risk(study, lead_time=1), ["risk", "expected_load"]),
    ):
        found, expected = method(weighted), method(repeated)
        assert [found[n].item() for n in names] == pytest.approx(
            [expected[n].item() for n in names]
        )


def test_methods_that_need_one_rate_refuse_by_name():
    gas = Unit(name="Gas", capacity=9, outage_curve="steam", mttr=9)
    study = Study(load=Load(profile=[1, 2]), units=[gas], temperature=[-15, 10])
    assert copt(study, hour=1).probability.values == pytest.approx([0.867, 0.133])
    for method in (frequency_duration, lambda own: short_term_risk(own, lead_time=1)):
        with pytest.raises(InputError, match="outage rate of 'Gas' varies"):
            method(study)
    with pytest.raises(InputError, match=r"outage_curve of 'Gas'.*no chronology"):
        evaluate(study.replace(load=Load(daily_peaks={"load": [1], "days": [1]}), temperature=0))


def with_windows(step_hours, windows, areas=False):
    where = {"area": "A"} if areas else {}
    keys = {"capacity": 10, "count": 2, "forced_outage_rate": 0.1, "mttr": 30} | where
    units = [
        Unit(name=f"G{n}", maintenance=[{"start_hour": start, "hours": hours}], **keys)
        for n, (start, hours) in enumerate(windows)
    ]
    load = Load(profile=np.repeat([[12, 15, 19], [8, 9, 21]], 24 // step_hours, axis=1))
    system = {"areas": [{"name": "A", "load": load}]} if areas else {"load": load}
    return Study(units=units, step_hours=step_hours, weather_weights=[0.6, 0.4], **system)


@settings(max_examples=15)
@given(st.lists(st.tuples(st.integers(1, 40), st.integers(1, 30)), max_size=3), st.booleans())
def test_maintenance_inside_a_step_gives_the_risk_of_hourly_steps(windows, areas):
    daily, hourly = (evaluate(with_windows(hours, windows, areas)) for hours in (24, 1))
    assert [daily.lole, daily.eens] == pytest.approx([hourly.lole.item(), hourly.eens.item()])
    aligned = all((start - 1) % 24 == hours % 24 == 0 for start, hours in windows)
    assert ("in proportion" in daily.notes) != aligned


def test_every_method_counts_maintenance_inside_a_step():
    windows = [(26, 23), (25, 5)]
    daily, hourly = (with_windows(hours, windows) for hours in (24, 1))
    exact, sampled = evaluate(hourly), simulate(daily, years=20_000, seed=1, jobs=1)
    for name in ("lole", "eens"):
        assert abs(sampled[name] - exact[name]) < 4 * sampled[f"{name}_se"]
    assert "in proportion" in sampled.notes
    assert frequency_duration(daily).lole == pytest.approx(exact.lole.item())
    assert production_cost(daily).eens == pytest.approx(exact.eens.item())
    for hour in (25, 27, 31):
        assert copt(daily, hour=hour).probability.equals(copt(hourly, hour=hour).probability)
        risks = [short_term_risk(own, lead_time=1, hour=hour).risk for own in (daily, hourly)]
        assert risks[0] == pytest.approx(risks[1].item())
