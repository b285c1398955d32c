"""Maintenance that mcsim places."""

import warnings

import numpy as np
import pytest

from mcsim import InputError, Load, Study, Unit, check, evaluate, export_csv, load_study, save_study
from mcsim.model.checks.mistakes import maintenance_warnings
from mcsim.model.maintenance.placement import placed_windows

WEEKS = {12: 2, 20: 2, 50: 2, 76: 3, 100: 3, 155: 4, 197: 4, 350: 5, 400: 6}  # of IEEE RTS-79


def weekly(*loads):
    return Load(profile=np.repeat(loads, 168, axis=-1))


def unit(name, capacity, weeks, **keys):
    keys = {"forced_outage_rate": 0.05, "mttr": 20} | keys
    return Unit(name=name, capacity=capacity, maintenance_weeks=weeks, **keys)


def starts(study):
    return {(row.unit, row.copy): row.start_hour // 168 + 1 for row in placed_windows(study)}


@pytest.fixture(scope="module")
def rts():
    study = load_study("rts79")
    return study.replace(
        units=[u.replace(maintenance_weeks=WEEKS[u.capacity]) for u in study.units]
    )


def test_the_largest_unit_takes_the_lowest_load():
    units = [unit("B", 60, 1), unit("A", 100, 2), unit("C", 20, None, count=9)]
    study = Study(load=weekly(220, 110, 120, 160, 185), units=units)
    assert starts(study) == {("A", 1): 2, ("B", 1): 4}


def test_the_schedule_has_less_risk_than_others_that_avoid_the_peak(rts):
    random, levelled = np.random.default_rng(1), evaluate(rts).lole.item()
    for _ in range(10):
        units = []
        for own in rts.units:
            weeks = random.integers(1, 44 - WEEKS[own.capacity], own.count).tolist()
            pairs = zip(own.maintenance, weeks, strict=True)
            units.append(own.replace(maintenance=[w.replace(start_week=k) for w, k in pairs]))
        assert evaluate(rts.replace(units=units)).lole > levelled


def test_every_copy_has_its_weeks_whatever_the_order_of_the_file(rts):
    for own in rts.units:
        for copy in range(1, own.count + 1):
            out = (own.scheduled_capacity(copy, rts.steps, 1) == 0).sum()
            assert out == 168 * WEEKS[own.capacity]
    backwards = [own.replace(maintenance=[]) for own in reversed(rts.units)]
    assert starts(rts.replace(units=backwards)) == starts(rts)


def test_the_schedule_stays_while_the_study_is_varied(rts):
    before = starts(rts)
    assert starts(rts.replace(load=weekly(*range(2000, 2052)))) == before
    *others, largest = rts.units
    for count in (1, 3):
        now = starts(rts.replace(units=[*others, largest.replace(count=count)]))
        assert len(now) == 30 + count
        assert all(now[key] == before[key] for key in now.keys() & before.keys())
    shorter = rts.replace(units=[*others, largest.replace(maintenance_weeks=1.5)])
    assert [window.hours for window in shorter.units[-1].maintenance] == [252, 252]
    assert not rts.replace(units=[largest.replace(maintenance_weeks=None)]).units[0].maintenance


def test_it_is_saved_and_shown(rts, tmp_path):
    assert load_study(save_study(rts, tmp_path)) == rts
    shown = check(rts)
    keys = zip(shown.maintenance_unit.values, shown.maintenance_copies.values, strict=True)
    assert dict(zip(keys, shown.maintenance_start_hour.values // 168 + 1, strict=True)) == starts(
        rts
    )


def test_its_export_reads_back_as_the_same_schedule(rts, tmp_path):
    export_csv(check(rts), tmp_path)
    file = save_study(load_study("rts79"), tmp_path)
    file.write_text('maintenance = { file = "maintenance.csv", ignore = "*" }\n' + file.read_text())
    assert evaluate(load_study(file)).lole == evaluate(rts).lole


def test_it_avoids_cold_weeks_unlikely_or_not_and_the_peak_of_its_own_area():
    gas = unit("Gas", 50, None, count=4, forced_outage_rate=None, outage_curve="combustion_turbine")
    cold = np.repeat([[-15, 10], [10, -10]], 168, axis=1)
    study = {"load": weekly(150, 150), "units": [unit("A", 30, 1), gas], "temperature": cold}
    assert starts(Study(**study)) == {("A", 1): 2}
    assert starts(Study(**study, weather_weights=[0.01, 0.99])) == {("A", 1): 1}
    areas = [{"name": "N", "load": weekly(90, 40)}, {"name": "S", "load": weekly(40, 91)}]
    units = [unit(name, 50, None, count=2, area=name) for name in "NS"]
    units += [unit(name + "1", 10, 1, area=name) for name in "NS"]
    assert starts(Study(areas=areas, units=units)) == {("N1", 1): 2, ("S1", 1): 1}


def test_it_goes_round_a_given_window():
    given = [{"start_week": 2, "weeks": 1}]
    study = Study(load=weekly(9, 1, 5), units=[unit("A", 10, 1, maintenance=given)])
    assert starts(study) == {("A", 1): 3}
    assert "do not fit within the reserve: in 168 step" in next(maintenance_warnings(study))
    with warnings.catch_warnings(action="ignore"):
        assert "do not fit" in evaluate(study).notes


@pytest.mark.parametrize(
    ("load", "keys", "message"),
    [
        (weekly(1), {}, "'A' cannot fit: it is 2, and the horizon has only 1 weeks"),
        (weekly(1, 1, 1), {"maintenance": [{"start_week": 2, "hours": 1}]}, "no gap that long"),
        (Load(daily_peaks={"load": [1], "days": [365]}), {}, "no chronology"),
    ],
)
def test_maintenance_that_cannot_fit_is_refused(load, keys, message):
    with pytest.raises(InputError, match=message):
        Study(load=load, units=[unit("A", 10, 2, **keys)])
