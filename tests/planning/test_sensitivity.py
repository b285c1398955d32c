import os
import signal

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from mcsim import (
    InputError,
    Load,
    Storage,
    Study,
    Unit,
    evaluate,
    load_study,
    open_results,
    simulate,
    sweep,
)
from mcsim.planning import variants
from mcsim.planning.options import numbers_of
from mcsim.planning.sweeps import sensitivity
from mcsim.planning.sweeps.keys import parse_key
from tests.small_runs import SMALL, TWO_AREAS, UNITS

COAL, GAS = UNITS
STORED = SMALL.replace(storage=[Storage(name="Store", power=10, energy=40)])
DERATED = {"name": "D", "capacity": 50, "states": [50, 20, 0]}


def changed(study, key, value):
    return parse_key(study, key).apply(study, float(value))


def test_two_dimensions_equal_studies_built_by_hand():
    result = sweep(SMALL, over={"peak": "120:160:20", "Gas.forced_outage_rate": [0.1, 0.3]})
    assert result.lole.dims == ("peak", "Gas_forced_outage_rate")
    assert result.peak.attrs["units"] == "MW"
    for peak in (120, 140, 160):
        for rate in (0.1, 0.3):
            gas = Unit(name="Gas", capacity=30, forced_outage_rate=rate)
            exact = evaluate(SMALL.replace(load=SMALL.load.replace(peak=peak), units=[COAL, gas]))
            found = result.sel(peak=peak, Gas_forced_outage_rate=rate)
            assert [found.lole, found.eens] == pytest.approx([exact.lole.item(), exact.eens.item()])


@pytest.mark.parametrize(
    ("key", "value", "units"),
    [
        ("Coal.size", 300, [COAL.replace(capacity=100), GAS]),
        ("Gas.penetration", 0.4, [COAL, GAS.replace(capacity=60)]),
        ("Gas.size", 0, [COAL]),
        ("units.Coal.count", 0, [GAS]),
        ("Coal.count", 5, [COAL.replace(count=5), GAS]),
        ("Coal.repair_rate", 438, [COAL.replace(mttr=20), GAS]),
        ("forced_outage_rate", 0.5, [COAL.replace(mttf=10), GAS.replace(mttf=5)]),
        ("outage_factor", 10.5, [COAL.replace(mttf=10), GAS.replace(mttf=5)]),
    ],
)
def test_keys(key, value, units):
    found, wanted = changed(SMALL, key, value).units, units
    assert [(u.name, u.count, u.rating) for u in found] == [
        (u.name, u.count, u.rating) for u in wanted
    ]
    for one, other in zip(found, wanted, strict=True):
        assert one.process.rates == pytest.approx(other.process.rates)


def test_a_mean_time_moves_the_stated_outage_rate():
    study = SMALL.replace(units=[GAS.replace(name="G.1", mttf=95, forced_outage_rate=0.05)])
    assert changed(study, "G.1.mttr", 95).units[0].process.probabilities[1] == pytest.approx(0.5)


@given(
    factor=st.floats(0, 2).map(lambda factor: round(factor, 3)),
    unit=st.sampled_from(
        [
            COAL,
            Unit(**DERATED, state_probabilities=[0.8, 0.15, 0.05]),
            Unit(**DERATED, transition_rates=[[0, 8, 3], [90, 0, 5], [50, 20, 0]]),
            Unit(name="P", capacity=5, failure_probability=0.01, repair_probability=0.2),
        ]
    ),
)
def test_a_factor_scales_the_chance_of_each_outage_and_not_its_length(factor, unit):
    old, new = unit.process, variants.with_outage_rate(unit, lambda rate: rate * factor).process
    assert 1 - new.probabilities[0] == pytest.approx(factor * (1 - old.probabilities[0]))
    if factor:
        assert new.probabilities[1:] == pytest.approx(factor * old.probabilities[1:])
    if factor and old.rates is not None:
        assert new.rates[1:] == pytest.approx(old.rates[1:])


def test_units_that_never_fail_stay_so_and_a_store_keeps_its_duration():
    solar = Unit(name="Solar", capacity=9, forced_outage_rate=0)
    assert changed(SMALL.replace(units=[COAL, solar]), "forced_outage_rate", 0.1).units[1] == solar
    assert changed(STORED, "Store.size", 25).storage[0].energy == 100


def test_an_energy_budget():
    study = SMALL.replace(energy_limited=[GAS.to_dict() | {"name": "Dam", "energy": 50}])
    assert changed(study, "Dam.energy", 80).energy_limited[0].energy == (80,)
    assert changed(study, "Dam.size", 15).energy_limited[0].energy == (25,)


def test_a_river_plant():
    study = load_study("rts79-solbergfoss")
    (plant,) = study.run_of_river
    (doubled,) = changed(study, f"{plant.name}.outage_factor", 2).run_of_river
    assert doubled.penstock_process.probabilities[1] == pytest.approx(
        2 * plant.penstock_process.probabilities[1]
    )
    (small,) = changed(study, f"{plant.name}.size", 10).run_of_river
    assert small.megawatts(small.max_flow, small.penstocks) == pytest.approx(10)


def test_a_penetration_follows_the_swept_peak_in_either_order():
    over = {"Gas.penetration": [0.25], "peak": [200]}
    exact = SMALL.replace(load=SMALL.load.replace(peak=200), units=[COAL, GAS.replace(capacity=50)])
    assert sweep(SMALL, over=over).eens.item() == pytest.approx(evaluate(exact).eens)


def test_areas_and_curves():
    result = sweep(TWO_AREAS, over={"Link.capacity": [0, 20], "North.peak": [150, 100]})
    assert result.area_lole.dims == ("Link_capacity", "North_peak", "area")
    alone = result.area_lole.sel(Link_capacity=0, area="South")
    assert alone.values == pytest.approx(float(evaluate(SMALL).lole))
    assert result.lole.sel(Link_capacity=20, North_peak=150) == evaluate(TWO_AREAS).lole
    days = SMALL.replace(load=Load(daily_peaks={"load": [100, 50], "days": [1, 9]}), units=[GAS])
    found = sweep(days, over={"peak": [30, 60, 61]}).lole_daily_peak.values
    assert found == pytest.approx([10 / 21, 1 + 9 / 21, 10])


def test_simulated_points_equal_single_runs():
    result = sweep(STORED, over={"Store.energy": [5, 40]}, years=300, seed=4)
    single = simulate(STORED, years=300, seed=4)
    assert result.method == "simulated"
    for name in ("eens", "eens_se", "lolf", "lole_adjusted"):
        assert result[name].values[1] == single[name]
    assert result.eens.values[0] > result.eens.values[1]
    assert result["years"].values.tolist() == [300, 300]


def test_a_note_that_holds_at_some_points_names_one():
    firm = SMALL.replace(units=[Unit(name="Firm", capacity=100, forced_outage_rate=0)])
    result = sweep(firm, over={"peak": [50, 150]}, method="simulated", years=10)
    assert "At peak = 50: No shortfall is possible" in result.notes


def test_an_interrupted_sweep_keeps_its_points_and_resumes(tmp_path, monkeypatch):
    options = {"over": {"Store.power": "5:20:5"}, "years": 100}
    whole, path, record = sweep(STORED, **options), tmp_path / "s.nc", sensitivity.SweepGrid.record
    recorded = []

    def record_then_stop(grid, result, point, found):
        record(grid, result, point, found)
        recorded.append(point)
        if len(recorded) == 2:
            os.kill(os.getpid(), signal.SIGINT)

    monkeypatch.setattr(sensitivity.SweepGrid, "record", record_then_stop)
    with pytest.raises(KeyboardInterrupt, match="2 of 4 points") as stop:
        sweep(STORED, **options, output=path)
    for partial in (stop.value.result, open_results(path)):
        assert np.isnan(partial.eens.values).tolist() == [False, False, True, True]
        assert "Unfinished" in partial.notes
    with pytest.raises(InputError, match="Cannot resume"):
        sweep(STORED, **options, seed=9, output=path, resume=True)
    with pytest.raises(InputError, match="exists"):
        sweep(STORED, **options, output=path)
    resumed = sweep(STORED, **options, output=path, resume=True)
    assert len(recorded) == 4
    xr.testing.assert_equal(resumed, whole)
    assert open_results(path).notes == whole.notes


def test_ranges():
    assert numbers_of("x", "0.1:0.3:0.1, 7") == [0.1, 0.2, 0.3, 7]
    assert numbers_of("x", "10:1:-4") == [10, 6, 2]
    assert numbers_of("x", np.arange(2)) == [0, 1]


@pytest.mark.parametrize(
    ("over", "message"),
    [
        ({"Cole.size": [1]}, "Did you mean 'Coal'"),
        ({"Coal.sise": [1]}, "Did you mean 'size'"),
        ({"load.uncertanty": [1]}, "Did you mean 'uncertainty'"),
        ({"load.profile": [1]}, "is a series"),
        ({"Coal.name": [1]}, "not one number"),
        ({"Coal.count": [1, 1.5]}, "At Coal.count = 1.5: .*whole number"),
        ({"outage_factor": [1, 30]}, "At outage_factor = 30: .*'Coal' would be 1.4"),
        ({"peak": [100, -1]}, "at least 0"),
        ({"peak": "1:5"}, "start:stop:step"),
        ({"peak": "5:1:1"}, "never lead"),
        ({"peak": "0:1:1e-9"}, "larger step"),
        ({"peak": [1, 1]}, "twice"),
        ({"peak": [np.nan]}, "finite"),
        ({"peak": []}, "no values"),
        ({}, "one or two"),
        ({"peak": [1], "load.scale": [1]}, "the same thing"),
        ({"outage_factor": [1], "Gas.mttf": [9]}, "the same thing"),
        ({"Gas.size": [1], "Gas.capacity": [9]}, "the same thing"),
    ],
)
def test_every_point_is_checked_before_any_is_computed(over, message, monkeypatch):
    monkeypatch.setattr(sensitivity, "evaluate", lambda _: pytest.fail("a point was computed"))
    with pytest.raises(InputError, match=message):
        sweep(SMALL, over=over)


def test_rates_that_vary_are_scaled_or_replaced():
    heat, rates = np.array([-15, 10, 35.0]), np.array([0.1, 0.2, 0.3])
    units = [
        Unit(name="Curve", capacity=10, mttr=20, outage_curve="combined_cycle"),
        Unit(name="Series", capacity=10, mttr=20, forced_outage_rate=[rates, rates / 2]),
    ]
    study = Study(
        load=Load(profile=[15] * 3), units=units, temperature=heat, weather_weights=[0.25, 0.75]
    )
    curve, series = np.array([0.149, 0.025, 0.072]), rates * (0.25 + 0.75 / 2)
    doubled = sweep(study, over={"outage_factor": [2]}).lole.item()
    assert doubled == pytest.approx((1 - (1 - 2 * curve) * (1 - 2 * series)).sum())
    flat = sweep(study, over={"forced_outage_rate": [0.1]}).lole.item()
    assert flat == pytest.approx(3 * 0.19)


def test_the_round_trip_and_the_one_way_efficiencies_give_way_to_each_other():
    store = Storage(name="Store", power=5, energy=10, charge_efficiency=0.9)
    study = STORED.replace(storage=[store])
    both = parse_key(study, "Store.round_trip_efficiency").apply(study, 0.81)
    assert both.storage[0].efficiencies == (0.9, 0.9)
    one = parse_key(both, "Store.discharge_efficiency").apply(both, 0.5)
    assert one.storage[0].efficiencies == (0.9, 0.5)


def test_a_placed_schedule_stays_while_the_study_varies():
    units = [
        Unit(name=name, capacity=size, count=3, forced_outage_rate=0.05, maintenance_weeks=4)
        for name, size in (("Large", 60), ("Small", 20))
    ]
    study = Study(load=Load(profile="rts", peak=170), units=units)
    for key, value in (("Small.size", 600.0), ("peak", 90.0), ("outage_factor", 3.0)):
        varied = parse_key(study, key).apply(study, value)
        assert [u.maintenance for u in varied.units] == [u.maintenance for u in study.units]
