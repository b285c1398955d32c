import numpy as np
import pytest

from mcsim import InputError, Load, Study, Unit, evaluate, load_study, save_study

UNITS = [Unit(name="G", count=2, capacity=50, forced_outage_rate=0.1)]
SLOPE = {"load": [80, 40], "hours": [0, 100]}


def evaluated(**load):
    return evaluate(Study(load=Load(**load), units=UNITS))


def test_daily_peaks_give_days_only():
    result = evaluated(daily_peaks={"load": [50, 70, 101], "days": [300, 60, 5]})
    assert result.lole_daily_peak == pytest.approx(300 * 0.01 + 60 * 0.19 + 5)
    assert result.lole_daily_peak.units == "d/yr"
    assert list(result.data_vars) == ["lole_daily_peak"]


def test_a_straight_duration_curve_is_integrated_exactly():
    result = evaluated(duration_curve=SLOPE)
    eens = 0.01 * 6000 + 0.18 * 75 * 30 / 2
    assert (result.lole, result.eens) == pytest.approx((1 + 0.18 * 75, eens), rel=1e-13)
    assert result.eir == pytest.approx(1 - eens / 6000)
    assert result.lole.units == "h/(100 h)"
    assert "lole_daily_peak" not in result


@pytest.mark.parametrize(
    "options", [{}, {"peak": 110, "uncertainty": 0.05}, {"scale": 1.5, "shift": -70}]
)
@pytest.mark.parametrize(
    ("curve", "profile", "error"),
    [
        ({"duration_steps": {"load": [50, 80], "hours": [3, 1]}}, [50, 80, 50, 50], 1e-12),
        ({"duration_curve": {"load": [80, 80, 50, 50], "hours": [0, 1, 1, 4]}}, [80] + [50] * 3, 0),
        ({"duration_curve": SLOPE | {"hours": [0, 20000]}}, np.linspace(80, 40, 20000), 1e-3),
    ],
)
def test_a_curve_agrees_with_the_same_load_in_time_order(curve, profile, error, options):
    result, expected = evaluated(**curve, **options), evaluated(profile=profile, **options)
    for name in ("lole", "lolp", "eens", "neens"):
        assert result[name] == pytest.approx(float(expected[name]), rel=error + 1e-12)


def test_a_curve_meets_wind_and_firm_units():
    study = load_study("load-transfer")
    firm = Unit(name="Import", capacity=7.5, forced_outage_rate=0)
    study = study.replace(units=[*study.units, firm])
    curve = Load(duration_curve={"load": [560, 400], "hours": [0, 8000]})
    middles = Load(profile=np.linspace(559.99, 400.01, 8000))
    result, expected = (evaluate(study.replace(load=load)) for load in (curve, middles))
    assert result.eens == pytest.approx(float(expected.eens), rel=1e-5)


def test_a_curve_survives_a_study_file(tmp_path):
    study = Study(load=Load(daily_peak_curve={"load": [100, 40], "days": [0, 365]}), units=UNITS)
    assert load_study(save_study(study, tmp_path / "study.toml")) == study


@pytest.mark.parametrize(
    ("load", "message"),
    [
        ({"duration_curve": SLOPE, "profile": "rts"}, "cannot be combined with profile"),
        ({"duration_curve": SLOPE, "duration_steps": SLOPE}, "cannot be combined"),
        ({"duration_curve": SLOPE | {"hours": [20, 80]}}, "use duration_steps"),
        ({"duration_curve": SLOPE | {"load": [40, 80]}}, "highest load first"),
        ({"duration_curve": SLOPE | {"load": [40]}}, "load has 1 values and hours has 2"),
        ({"duration_steps": SLOPE | {"hours": [0, 0]}}, "lasts no time"),
        ({"duration_steps": SLOPE | {"hours": [1, 0.5]}}, "whole number of hours"),
        ({"duration_steps": SLOPE | {"load": [0, 0]}, "peak": 5}, "all zero"),
        ({"daily_peaks": {"load": [-1], "days": [1]}}, "at least 0"),
        ({"daily_peaks": SLOPE}, "unknown key 'hours'"),
    ],
)
def test_bad_curves_are_refused(load, message):
    with pytest.raises(InputError, match=message):
        Load(**load)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"maintenance": [{"start_hour": 1, "hours": 5}]}, "maintenance"),
        ({"capacity": [50] * 100}, "capacity series"),
    ],
)
def test_what_needs_chronology_is_refused(change, reason):
    load = Load(duration_curve=SLOPE)
    assert not load.chronological
    with pytest.raises(InputError, match="duration_curve has no chronology"):
        load.values()
    with pytest.raises(InputError, match=f"{reason} of 'G'.*no chronology"):
        evaluate(Study(load=load, units=[UNITS[0].replace(**change)]))
