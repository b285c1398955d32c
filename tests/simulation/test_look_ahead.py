"""The dispatch that looks ahead: worked cases, its limits, what it may know, and what it gains."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import mcsim
from mcsim.results.dataset import notes_of
from mcsim.simulation.history import year_history
from mcsim.simulation.kernels.data.columns import EENS
from mcsim.simulation.simulator import Simulator
from tests.simulation.audit import audit
from tests.simulation.random_resources import present_day_study
from tests.simulation.round_systems import round_study
from tests.simulation.systems import run, with_settings
from tests.simulation.test_hydro_dispatch import tight_month
from tests.small_runs import cli, strict_json

FIRM = {"name": "G", "capacity": 100, "forced_outage_rate": 0}
BATTERY = {"name": "B", "power": 10, "energy": 10}


def ahead(study, **settings):
    return with_settings(study, dispatch="look_ahead", **settings)


def yearly_eens(study, years):
    return np.concatenate([each.outcomes[:, EENS] for each in Simulator(study).simulate(0, years)])


def by_rules_and_ahead(study, **settings):
    return yearly_eens(study, 1).item(), yearly_eens(ahead(study, **settings), 1).item()


def firm(profile, **parts):
    return mcsim.Study(load={"profile": profile}, **{"units": [FIRM]} | parts)


def with_response(profile, **limits):
    return firm(profile, storage=[BATTERY], demand_response=[{"name": "D", "power": 10} | limits])


def test_a_battery_is_held_for_the_peak_while_demand_response_is_called_early():
    assert by_rules_and_ahead(with_response([110, 100, 120])) == (10, 0)


def test_demand_response_charges_a_battery_only_as_far_as_the_peak_needs():
    study = with_response([100, 100, 116]).replace(storage=[BATTERY | {"initial_charge": 0}])
    assert by_rules_and_ahead(study) == (6, 0)
    output = mcsim.replay(ahead(study), year=1).storage_output.sel(store="D")
    assert output.values.tolist() == [0, 6, 10]


def test_nothing_is_seen_beyond_the_horizon():
    study = with_response([110, 100, 100, 120]).replace(storage=[BATTERY | {"charge_power": 0}])
    assert by_rules_and_ahead(study, look_ahead_hours=2) == (10, 10)
    assert by_rules_and_ahead(study, look_ahead_hours=3) == (10, 0)


def test_scarce_water_waits_for_a_battery_that_a_surplus_refills():
    hydro = {"name": "H", "capacity": 1, "energy": 24, "forced_outage_rate": 0}
    study = firm([101, 90] * 30 + [101] * 34, storage=[BATTERY], energy_limited=[hydro])
    # The rules spend water until its time-to-go is the battery's: 1 + 10 is left for the last 34.
    assert by_rules_and_ahead(study) == (23, 0)


def test_batteries_in_one_area_lose_no_energy_by_charging_each_other():
    lossy = {"power": 10, "energy": 40, "round_trip_efficiency": 0.64}
    storage = [lossy | {"name": "Full"}, lossy | {"name": "Low", "energy": 50, "initial_charge": 0}]
    levels = mcsim.replay(ahead(firm([100, 100, 105], storage=storage)), year=1).storage_level
    assert levels.values.tolist() == [[40, 40, 40 - 5 / 0.8], [0, 0, 0]]


def test_a_battery_behind_a_tie_is_kept_for_its_own_area():
    loads = {"A": [10, 0], "Z": [0, 20]}
    study = mcsim.Study(
        areas=[{"name": name, "load": {"profile": load}} for name, load in loads.items()],
        ties=[{"name": "T", "from": "Z", "to": "A", "capacity": 10, "reverse_capacity": 0}],
        storage=[
            BATTERY | {"area": "A"},
            {"name": "Far", "area": "Z", "power": 20, "energy": 21},
        ],
    )
    assert by_rules_and_ahead(study) == (9, 0)


@pytest.mark.parametrize("limit", [{"calls_per_day": 1}, {"calls_per_year": 1}])
def test_the_only_call_is_spent_where_it_saves_most(limit):
    response = {"name": "D", "power": 10, "hours_per_call": 2} | limit
    study = firm([102, 100, 101, 110, 110, 100], demand_response=[response])
    assert by_rules_and_ahead(study) == (21, 3)


@pytest.mark.parametrize(("capacity", "by_rules"), [(100, 0), (102, 16)])
def test_more_firm_capacity_does_not_split_a_call(capacity, by_rules):
    response = {"name": "D", "power": 10, "calls_per_year": 1}
    units = [FIRM | {"capacity": capacity}]
    study = firm([110, 101, 110, 110], units=units, demand_response=[response])
    assert by_rules_and_ahead(study) == (by_rules, 0)


def test_a_lossy_store_added_to_a_good_one_lowers_the_risk():
    sun = (60 * np.sin(np.pi * (np.arange(24 * 28) - 6) / 12)).clip(0).round(1)
    units = [{"name": "Gas", "count": 10, "capacity": 10, "mttf": 950, "mttr": 50}]
    units.append({"name": "Solar", "capacity": sun, "forced_outage_rate": 0})
    good = {"name": "Battery", "power": 40, "energy": 320, "round_trip_efficiency": 0.9}
    lossy = {"name": "Extra", "power": 20, "energy": 80, "round_trip_efficiency": 0.4}
    before, after = (
        firm([100] * len(sun), units=units, storage=s) for s in ([good], [good, lossy])
    )
    for operated, sign in ((lambda study: study, 1), (ahead, -1)):
        rise = yearly_eens(operated(after), 1500) - yearly_eens(operated(before), 1500)
        assert sign * rise.mean() > 3 * rise.std() / len(rise) ** 0.5


def assert_sound(study):
    """The year keeps every limit, and skipping steps changes nothing, in either case."""
    simulator = Simulator(study)
    (batch,) = simulator.simulate(0, 2)
    for year, outcome in enumerate(batch.outcomes):
        traced = simulator.trace(year).batch.outcomes[0]
        np.testing.assert_allclose(outcome[:-2], traced[:-2], rtol=1e-9, atol=1e-7)
    history = year_history(study, simulator, 1)
    history.attrs["weather_year"] = 1 + batch.years["scenario"][0] % simulator.study.weather_years
    audit(simulator.study, history)


@settings(max_examples=50)
@given(
    st.integers(0, 2**32), st.sampled_from([0, 3]), st.sampled_from([0.65, 0.8, 1]), st.booleans()
)
def test_every_limit_holds_in_random_systems(seed, areas, headroom, is_round):
    study = present_day_study(seed, areas=areas, headroom=headroom)
    study = round_study(seed, areas=areas) if is_round else study
    if study.storage or study.reservoirs or study.energy_limited or study.demand_response:
        assert_sound(ahead(study, look_ahead_hours=(48, 7, 1)[seed % 3]))


def test_the_audit_finds_energy_that_comes_from_nowhere():
    study = ahead(with_response([110, 100, 120]))
    history = mcsim.replay(study, year=1)
    audit(study, history)
    history["storage_output"] = history.storage_output.where(history.hour == history.hour[-1], 0)
    with pytest.raises(AssertionError):
        audit(study, history)


def two_tight_days():
    """Every kind of store, in two areas. Failures are few, so many years begin alike."""
    day = 1 + 0.3 * np.sin(np.arange(48) * np.pi / 12)
    fails = {"mttf": 250, "mttr": 12}
    return mcsim.Study(
        areas=[{"name": a, "load": {"profile": mean * day}} for a, mean in (("A", 60), ("Z", 45))],
        units=[{"name": a, "area": a, "count": 3, "capacity": 17} | fails for a in "AZ"],
        ties=[{"name": "T", "from": "A", "to": "Z", "capacity": 15} | fails],
        storage=[{"name": f"B{a}", "area": a, "power": 12, "energy": 40} | fails for a in "AZ"],
        energy_limited=[{"name": "H", "area": "Z", "capacity": 12, "energy": 290} | fails],
        demand_response=[
            {"name": "D", "area": "A", "power": 9, "hours_per_call": 4, "calls_per_day": 1} | fails
        ],
    )


def test_histories_that_agree_up_to_an_hour_are_dispatched_alike_up_to_it():
    study = ahead(two_tight_days())
    simulator, outages, dispatches = Simulator(study), [], []
    for year in range(1, 61):
        history = year_history(study, simulator, year)
        outages.append(
            np.vstack([history[n] for n in ("capacity", "storage_power", "tie_capacity")])
        )
        names = "storage_level storage_level_adjusted storage_output area_shortfall_adjusted"
        dispatches.append(np.vstack([history[name] for name in names.split()]))
    outages, dispatches = np.array(outages), np.array(dispatches)
    agree_so_far = (outages[:, None] == outages).all(axis=2).cumprod(axis=2).astype(bool)
    are_alike = (dispatches[:, None] == dispatches).all(axis=2)
    assert are_alike[agree_so_far].all()
    # Many pairs part only after the first peak, and many at the very hour that their outages do.
    parts_late = agree_so_far[..., 12] & ~agree_so_far[..., -1]
    parts_at_once = (agree_so_far[..., :-1] & ~are_alike[..., 1:]).any(axis=2)
    assert (parts_late & parts_at_once).sum() > 100


def test_it_lies_between_the_rules_and_foresight():
    study = two_tight_days()
    bound = mcsim.foresight(study, years=40, jobs=1, dispatch="look_ahead")
    assert (bound.yearly_eens_foresight <= bound.yearly_eens).all()
    assert bound.eens == pytest.approx(yearly_eens(ahead(study), 40).mean())
    gain = yearly_eens(study, 400) - yearly_eens(ahead(study), 400)
    assert gain.mean() > 4 * gain.std() / 20


def test_no_random_system_is_significantly_worse_off():
    studies = [tight_month(seed) for seed in range(8)]
    studies += [present_day_study(n, areas=n % 2 * 3, headroom=0.85) for n in range(25)]
    gains = np.array([yearly_eens(s, 100) - yearly_eens(ahead(s), 100) for s in studies])
    mean, se = gains.mean(axis=1), gains.std(axis=1) / 10
    assert (mean >= -4 * se - 1e-9).all()
    assert (mean > 4 * se + 1e-9).any()


def test_jobs_and_resuming_change_nothing():
    study = ahead(two_tight_days())
    resumed = run(study, years=300, jobs=2, previous=run(study, years=120))
    xr.testing.assert_equal(run(study, years=300), resumed)


def test_the_rules_name_the_option_when_stores_ran_out():
    def is_suggested(study):
        return any("look_ahead" in note for note in notes_of(run(study, years=2)))

    assert is_suggested(with_response([110, 100, 120]))
    assert not is_suggested(with_response([100, 100, 125]))  # power is short, and not energy
    assert not is_suggested(firm([110, 110], storage=[BATTERY]))  # no dispatch could do better
    assert not is_suggested(ahead(with_response([120, 120])))


def test_the_flag_is_saved_replayed_and_kept_on_resuming():
    mcsim.save_study(with_response([110, 100, 125]), "s.toml")
    words = "run", "s.toml", "-o", "r.nc", "--json", "--years"
    assert (
        strict_json(cli(*words, 2, "--dispatch", "look_ahead").stdout)["indices"]["eens"]["value"]
        == 5
    )
    assert mcsim.replay(mcsim.open_results("r.nc")).shortfall.sum() == 5
    assert strict_json(cli(*words, 4, "--resume").stdout)["indices"]["eens"]["value"] == 5
    refused = cli(*words, 6, "--resume", "--dispatch", "rules")
    assert refused.exit_code == 2
    assert "dispatch: was look_ahead, now rules" in " ".join(refused.stderr.split())


def test_planning_follows_the_option_and_diff_each_study_s_own_dispatch():
    study = with_response([110, 100, 125])
    change = mcsim.diff(study, ahead(study), years=50)
    assert change.eens == -10
    assert change.input.values.tolist() == ["dispatch: was rules, now look_ahead"]
    assert mcsim.diff(study, ahead(study), years=50, dispatch="rules").eens == 0
    margins = [
        mcsim.calibrate(study, index="eens", target=3, years=50, dispatch=name).firm_margin
        for name in ("rules", "look_ahead")
    ]
    assert margins == pytest.approx([-4, -2])
