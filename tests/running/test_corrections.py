"""Results of 0.2.0 go on if no correction changed them, and otherwise open and say why not."""

import shutil
from datetime import datetime
from pathlib import Path

import pytest
import xarray as xr

import mcsim
from mcsim.running.corrections import corrections_to

CORRECTED = Path(__file__).parents[1] / "formats" / "2" / "corrected"
NOON = datetime(2025, 3, 1, 12)
BATTERY = {"name": "Battery", "power": 5, "energy": 10}
HYDRO = {"name": "Hydro", "capacity": 5, "forced_outage_rate": 0, "energy": 40, "period": "day"}
SHIFTING = {"name": "Shifting", "power": 5, "payback_hours": 3}


def resumed(name, method=mcsim.simulate):
    path = shutil.copy(CORRECTED / f"{name}.nc", ".")
    return method(mcsim.load_study(path), years=4, output=path, resume=True)


def opened(name):
    return mcsim.open_results(CORRECTED / f"{name}.nc")


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("equal-times", "which store goes first"),
        ("round-trip", "serves the load itself"),
        ("debt", "above its energy limit"),
    ],
)
def test_a_run_whose_dispatch_changed_is_neither_resumed_nor_replayed(name, reason):
    old = opened(name)
    assert mcsim.simulate(mcsim.load_study(CORRECTED / f"{name}.nc")).eens != old.eens
    assert reason in " ".join(corrections_to(old))
    with pytest.raises(mcsim.InputError, match=f"cannot be resumed.*{reason}"):
        resumed(name)
    with pytest.raises(mcsim.InputError, match=f"cannot be replayed.*{reason}"):
        mcsim.replay(old, year=1)


def test_corrections_are_worked_out_again_only_if_a_result_may_lack_them(monkeypatch):
    old, asked = opened("debt"), []
    monkeypatch.setattr(
        "mcsim.running.corrections.corrections_to",
        lambda result: asked.append(result) or corrections_to(result),
    )
    lacking = old.assign_attrs(notes=""), xr.load_dataset(CORRECTED / "debt.nc")
    for times, result in enumerate((old, *lacking)):
        assert "above its energy limit" in " ".join(repr(mcsim.summary(result)).split())
        assert len(asked) == times


def test_foresight_is_not_resumed_either():
    with pytest.raises(mcsim.InputError, match=r"cannot be resumed.*above its energy limit"):
        resumed("debt-foresight", mcsim.foresight)


def test_a_run_that_the_fault_happened_to_spare_goes_on():
    name = "equal-times-unharmed"
    unbroken = mcsim.simulate(mcsim.load_study(CORRECTED / f"{name}.nc"), years=4)
    xr.testing.assert_allclose(resumed(name), unbroken)
    assert mcsim.replay(opened(name), year=1).attrs["year"] == 1


def test_of_a_long_run_only_a_replayed_year_can_be_checked(monkeypatch):
    monkeypatch.setattr("mcsim.running.repeating._MOST_STEPS_CHECKED", 0)
    assert mcsim.replay(opened("equal-times-unharmed"), year=2).attrs["year"] == 2
    with pytest.raises(mcsim.InputError, match="may have changed"):
        mcsim.replay(opened("equal-times"), year=2)
    with pytest.raises(mcsim.InputError, match="may have changed"):
        resumed("equal-times-unharmed")


def test_days_that_were_miscounted_end_a_run_but_leave_its_histories():
    for name in ("days", "days-analytical"):
        assert opened(name).lole_daily_peak == 1
        assert "calendar day" in " ".join(corrections_to(opened(name)))
    with pytest.raises(mcsim.InputError, match=r"cannot be resumed.*calendar days"):
        resumed("days")
    assert mcsim.replay(opened("days")).shortfall.sum() == 100


def notes_on(method, **keys):
    unit = {"name": "Gas", "capacity": 100, "mttf": 90, "mttr": 10}
    study = mcsim.Study(
        load={"profile": [90 + step % 24 for step in range(48)]}, units=[unit], **keys
    )
    return " ".join(corrections_to(method(study).assign_attrs(format_version=2)))


def simulated(study):
    return mcsim.simulate(study, years=2)


@pytest.mark.parametrize(
    ("method", "keys"),
    [
        (simulated, {"storage": [BATTERY], "demand_response": [SHIFTING | {"energy": 5}]}),
        (simulated, {"demand_response": [SHIFTING | {"energy": list(range(48))}]}),
        (simulated, {"demand_response": [SHIFTING | {"interest": 0.1, "calls_per_day": 1}]}),
        (simulated, {"start": datetime(2025, 3, 1, 0, 30), "energy_limited": [HYDRO]}),
        (simulated, {"start": NOON, "step_hours": 24}),
        (mcsim.evaluate, {"storage": [BATTERY, BATTERY | {"name": "Other"}]}),
        (mcsim.frequency_duration, {"start": NOON}),
    ],
)
def test_results_that_no_correction_can_have_changed_get_no_note(method, keys):
    assert notes_on(method, **keys) == ""


@pytest.mark.parametrize(
    ("method", "keys", "reason"),
    [
        (simulated, {"demand_response": [SHIFTING | {"energy": 5, "interest": 0.1}]}, "debt"),
        (simulated, {"start": NOON, "demand_response": [SHIFTING | {"calls_per_day": 1}]}, "calls"),
        (mcsim.evaluate, {"start": NOON, "energy_limited": [HYDRO]}, "daily budgets"),
        (mcsim.evaluate, {"start": NOON, "standard": {"lole_days": 1}}, "days that are counted"),
        (lambda study: mcsim.frequency_duration(study, exposure=0.5), {"start": NOON}, "days that"),
    ],
)
def test_each_result_that_may_have_changed_gets_its_note(method, keys, reason):
    assert reason in notes_on(method, **keys)
