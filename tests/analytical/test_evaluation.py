"""`evaluate` against enumeration of every state in every step."""

from datetime import date

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from mcsim import Load, RunOfRiver, Storage, Study, Unit, evaluate, load_study
from mcsim.analytical.copt import convolution
from mcsim.analytical.hydro.plant import river_supply
from mcsim.analytical.one_area.assessment import SingleArea
from mcsim.analytical.supply import listing, stepwise
from mcsim.analytical.supply.supply import Supply
from tests.area_oracle import probabilities_by_step

STEPS = 6


def enumerated(study):
    """The loss probability and expected shortfall, shaped (2, weather years, steps)."""
    shape = study.weather_years, study.steps
    power, chance = np.zeros((*shape, 1)), np.ones((*shape, 1))
    for unit in study.units:
        for copy in range(1, unit.count + 1):
            capacity = unit.scheduled_capacity(copy, study.steps, study.step_hours)
            own = np.broadcast_to(capacity, shape)[..., None] * unit.process.shares
            odds = probabilities_by_step(unit.process, study.steps)
            power = (power[..., None] + own[:, :, None]).reshape(*shape, -1)
            chance = (chance[..., None] * odds[None, :, None]).reshape(*shape, -1)
    total = 0
    for deviations, weight in study.load_levels:
        short = study.load.values(deviations)[..., None] - power
        parts = [chance * (short > 1e-10), chance * np.maximum(short, 0)]
        total = total + weight * np.sum(parts, axis=-1)
    return total


def tenths(high, years=1):
    row = st.lists(st.integers(0, high).map(lambda n: n / 10), min_size=STEPS, max_size=STEPS)
    return st.lists(row, min_size=years, max_size=years)


@st.composite
def units(draw, name, years, step_hours):
    count = draw(st.integers(1, 2))
    capacity = draw(
        st.integers(1, 60).map(lambda n: n / 10)
        | st.sampled_from([np.pi, 10 / 3])
        | tenths(50)
        | tenths(50, years)
    )
    top = float(np.max(capacity))
    outages = draw(
        st.sampled_from(
            [
                *({"forced_outage_rate": rate} for rate in (0, 0.05, 0.3, 0.7, 1)),
                {"states": [top, top / 2, 0], "state_probabilities": [0.3, 0.6, 0.1]},
                {"failure_probability": [0.1, 0.2, 0, 0.5, 0.1, 0.1], "repair_probability": 0.4},
            ]
        )
    )
    window = st.fixed_dictionaries(
        {
            "start_hour": st.integers(0, 3).map(lambda n: int(n * step_hours) + 1),
            "hours": st.integers(1, 3).map(lambda n: n * step_hours),
            "copies": st.sampled_from([None, [1], [count]]),
        }
    )
    maintenance = draw(st.lists(window, max_size=2))
    return Unit(name=name, count=count, capacity=capacity, maintenance=maintenance, **outages)


@st.composite
def studies(draw):
    years, step_hours = draw(st.integers(1, 2)), draw(st.sampled_from([0.5, 1, 8]))
    load = Load(
        profile=draw(tenths(120) | tenths(120, years)), uncertainty=draw(st.sampled_from([0, 0.1]))
    )
    chosen = [draw(units(f"G{n}", years, step_hours)) for n in range(draw(st.integers(0, 4)))]
    return Study(load=load, units=chosen, step_hours=step_hours)


@given(studies())
def test_indices_equal_enumeration(study):
    (probability, shortfall), hours = enumerated(study), study.step_hours
    result = evaluate(study)
    assert "lole_error_bound" not in result
    np.testing.assert_allclose(result.hourly_lolp, probability.mean(axis=0), atol=1e-12)
    np.testing.assert_allclose(result.hourly_eens, shortfall.mean(axis=0) * hours, atol=1e-11)
    day, peaks = min(STEPS, round(24 / hours)), 0
    loads = np.broadcast_to(study.load.values(), probability.shape)
    for risks, values in zip(probability.reshape(-1, day), loads.reshape(-1, day), strict=True):
        peaks += risks[values.argmax()] / study.weather_years
    share = shortfall.mean() / (loads.mean() or 1)
    expected = {
        "lole": probability.mean() * study.hours,
        "lolp": probability.mean(),
        "lole_daily_peak": peaks,
        "eens": shortfall.mean() * study.hours,
        "neens": 1e6 * share,
        "eir": 1 - share,
    }
    assert {name: float(result[name]) for name in expected} == pytest.approx(expected, abs=1e-7)


@given(studies(), st.sampled_from([0, 1000]))
def test_error_bounds_hold_on_a_coarse_grid(study, exact_states):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(listing, "listing_room", lambda cells: 1)
        patch.setattr(convolution, "MAX_WORK", 60)
        patch.setattr(stepwise, "_MAX_EXACT_STATES", exact_states)
        patch.setattr(stepwise, "_MAX_ROUNDED_STATES", 40)
        supply = Supply(study)
        found = supply.risk(study.load.values(), 1e-10)
    exact = enumerated(study.replace(load=study.load.replace(uncertainty=0)))
    assert (np.abs(np.array(found[:2]) - exact) <= np.array(found[2:]) + 1e-10).all()
    assert supply.rounded_step or not np.any(found[2:])


@given(studies())
def test_groups_cover_every_step_once(study):
    supply = Supply(study)
    exact = enumerated(study.replace(load=study.load.replace(uncertainty=0)))[1]
    net = np.broadcast_to(study.load.values() - supply.firm, exact.shape)
    seen = np.zeros(exact.shape)
    for years, steps, table in supply.groups():
        seen[years, steps] += 1
        found = table.risk(net[years, steps], 1e-10)[1]
        np.testing.assert_allclose(found, exact[years, steps], atol=table.rounding.slack + 1e-10)
    assert (seen == 1).all()


@given(studies())
def test_file_order_changes_no_bit(study):
    first, second = evaluate(study), evaluate(study.replace(units=study.units[::-1]))
    np.testing.assert_array_equal(first.hourly_eens, second.hourly_eens)


def test_awkward_capacities_get_a_grid_and_a_tight_true_bound():
    sizes = np.random.default_rng(3).uniform(5, 50, 17)
    fleet = [Unit(name=f"G{n}", capacity=c, forced_outage_rate=0.06) for n, c in enumerate(sizes)]
    study = Study(load=Load(profile=np.linspace(0.6, 0.95, 8) * sizes.sum()), units=fleet)
    result, exact = evaluate(study), enumerated(study).sum(axis=(1, 2))
    assert f"grid of {result.grid_step:g} MW" in result.notes
    for name, value in zip(("lole", "eens"), exact, strict=True):
        assert abs(result[name] - value) <= result[f"{name}_error_bound"] < 1e-3 * value


@pytest.mark.parametrize("decimals", [0, 9])
def test_more_changing_units_than_can_be_listed(decimals, monkeypatch):
    monkeypatch.setattr(listing, "listing_room", lambda cells: 100)
    sizes = np.random.default_rng(4).uniform(0, 50, (12, 2, 40)).round(decimals)
    fleet = [Unit(name=f"G{n}", capacity=c, forced_outage_rate=0.1) for n, c in enumerate(sizes)]
    study = Study(load=Load(profile=np.linspace(150, 250, 40)), units=fleet)
    result, exact = evaluate(study), enumerated(study).mean(axis=1).sum(axis=1)
    assert ("grid_step" in result.attrs) == bool(decimals)
    for name, value in zip(("lole", "eens"), exact, strict=True):
        assert abs(result[name] - value) <= result.get(f"{name}_error_bound", 1e-10) < 0.1 * value


def test_equality_is_no_loss():
    fleet = [Unit(name=str(c), capacity=c, forced_outage_rate=0.1) for c in (0.1, 0.2)]
    result = evaluate(Study(load=Load(profile=[0.1 + 0.2, 0.3, 0.3 + 1e-9]), units=fleet))
    np.testing.assert_allclose(result.hourly_lolp, [0.19, 0.19, 1])


def test_a_step_of_two_days_counts_twice_at_the_daily_peak():
    unit = Unit(name="G", capacity=10, forced_outage_rate=0.1)
    result = evaluate(Study(load=Load(profile=[5, 5]), units=[unit], step_hours=48))
    assert (result.lole, result.lole_daily_peak) == pytest.approx((9.6, 0.4))


def test_a_river_is_added_exactly_in_each_month():
    plant = RunOfRiver(
        name="River",
        inflow={"flows": [10 + 7 * (n % 5) + n % 12 for n in range(48)], "start": date(2000, 1, 1)},
        clusters=3,
        head=21,
        efficiency=0.8,
        max_flow=40,
        penstocks=2,
        forced_outage_rate=0.1,
    )
    unit = Unit(name="G", capacity=10, forced_outage_rate=0.2)
    study = Study(load=Load(profile="rts", peak=16), units=[unit], run_of_river=[plant])
    expected, load = np.zeros(study.steps), study.load.values()[0]
    for steps, power, chance in river_supply(study, [plant]):
        short = load[steps, None] - power
        expected[steps] = (0.8 * (short > 10) + 0.2 * (short > 0)) @ chance
    np.testing.assert_allclose(evaluate(study).hourly_lolp, expected)


def test_storage_is_left_out_by_name():
    plain = load_study("rbts")
    stores = [Storage(name=name, power=10, energy=40) for name in ("North", "South")]
    result = evaluate(plain.replace(storage=stores))
    assert result.lole == evaluate(plain).lole
    assert result.left_out == "North\nSouth"
    assert "'North', 'South'" in result.notes
    assert "Load transfer" in result.notes


def test_one_system_serves_other_loads():
    study = load_study("rbts")
    load = study.load.replace(peak=200, uncertainty=0.03)
    found = SingleArea(study).assess(load, shift=-4).indices
    result = evaluate(study.replace(load=load.replace(shift=-4)))
    assert found == {name: float(result[name]) for name in found}


def test_the_result_survives_netcdf(tmp_path):
    result = evaluate(load_study("load-transfer"))
    result.to_netcdf(tmp_path / "result.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "result.nc"), result)
