import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binom
from typer.testing import CliRunner

from mcsim import InputError, Load, Study, Unit, copt, evaluate, load_study, open_results
from mcsim.cli.app import app

LOAD = Load(profile=[1, 9, 4])
RBTS = load_study("rbts")


@pytest.mark.parametrize("rate", [0.02, 0.5, 0.51, 0.95])
def test_removal_is_accurate_in_the_far_tail_for_any_outage_rate(rate):
    unit = Unit(name="G", count=101, capacity=2.5, forced_outage_rate=rate)
    # Its polynomial has roots inside and outside the unit circle: no recursion is stable.
    derated = Unit(name="D", capacity=5, states=[5, 2.5, 0], state_probabilities=[0.1, 0.8, 0.1])
    table = copt(Study(load=LOAD, units=[unit, derated]), remove=["G", "D"])
    np.testing.assert_array_equal(table.outage, 2.5 * np.arange(101))
    np.testing.assert_allclose(table.probability, binom.pmf(np.arange(101), 100, rate), rtol=1e-11)
    assert table.installed_capacity == 250


@given(st.floats(0.5, 90), st.sampled_from([None, 1e-3, 1e-9]))
def test_a_reduced_table_is_within_its_bounds_for_every_reserve(step, cutoff):
    full, table = copt(RBTS), copt(RBTS, step=step, cutoff=cutoff)
    reserves = np.linspace(-1, 241, 1000)
    truth = (full.outage.values > reserves[:, None]) @ full.probability.values
    row = np.searchsorted(table.outage, reserves, side="right")
    value = np.append(table.cumulative_probability, 0)[row]
    beyond = table.get("truncated_probability", 0)
    bound = np.append(table.cumulative_probability_error_bound, beyond)[row]
    assert (np.abs(value - truth) <= bound + 1e-14).all()
    if not cutoff:
        assert table.outage @ table.probability == pytest.approx(full.outage @ full.probability)


def test_truncation_reports_what_it_drops():
    table = copt(RBTS, cutoff=1e-5)
    assert table.truncated_probability < 1e-5 <= table.cumulative_probability[-1]
    assert table.probability.sum() + table.truncated_probability == pytest.approx(1, abs=1e-14)


def test_capacities_without_a_common_step_stay_exact():
    units = [Unit(name=str(c), capacity=c, forced_outage_rate=0.5) for c in (np.pi, 1.0)]
    table = copt(Study(load=LOAD, units=units))
    np.testing.assert_allclose(table.outage, [0, 1, np.pi, np.pi + 1])
    assert "cumulative_probability_error_bound" not in table


def test_a_changing_table_is_that_of_the_peak_or_of_the_hour_asked_for():
    away = [{"start_hour": 3, "hours": 1}]
    units = [
        Unit(name="G", capacity=10, forced_outage_rate=0.1, maintenance=away),
        Unit(name="Sun", capacity=[[0, 2, 3], [1, 1, 1]], forced_outage_rate=0),
    ]
    study = Study(load=LOAD, units=units)
    assert copt(study).available.values.tolist() == [12, 2]
    assert "'G', 'Sun'. This one is for hour 2 of weather year 1" in copt(study).notes
    assert copt(study, hour=3, weather_year=2).outage.values.tolist() == [12]


def test_wind_is_in_the_table():
    study = load_study("load-transfer")
    table, load = copt(study), study.load.values()[0, 100]
    short = table.probability[table.available < load].sum()
    assert short == pytest.approx(float(evaluate(study).hourly_lolp[100]), rel=1e-9)


def test_effective_load_is_load_plus_outage():
    study = RBTS.replace(load=Load(profile=[120, 185, 150.5]))
    table = copt(study, effective_load=True)
    total = np.add.outer(table.outage.values, study.load.values()[0])
    excess = total - table.effective_load.values[:, None, None]
    chance = table.probability.values
    np.testing.assert_allclose(table.exceedance, (excess > 0).mean(axis=2) @ chance, atol=1e-14)
    np.testing.assert_allclose(table.expected_excess, excess.clip(0).mean(axis=2) @ chance)
    result = evaluate(study)
    assert (table.lolp, 3 * table.edns) == pytest.approx((float(result.lolp), float(result.eens)))


def test_each_area_has_its_own_table():
    study = load_study("rts79-two-areas")
    table = copt(study, area="A", effective_load=True)
    assert (table.sizes["outage"], 8736 * table.lolp) == pytest.approx((3180, 9.394175))
    with pytest.raises(InputError, match="name an area"):
        copt(study)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"remove": "Hydro5"}, "Did you mean 'Hydro 5'"),
        ({"remove": ["Hydro 5"] * 3}, "3 times: its count is 2"),
        ({"step": 0}, "step is 0"),
        ({"step": float("nan")}, "step is nan"),
        ({"cutoff": 1}, "cutoff is 1"),
        ({"hour": 8737}, "from 1 to 8736"),
        ({"weather_year": 2}, "from 1 to 1"),
        ({"area": "A"}, "no area 'A'"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        copt(RBTS, **options)


def test_commands(tmp_path):
    run = CliRunner().invoke
    printed = json.loads(run(app, ["analytical", "rbts", "--json"]).stdout)
    assert printed["indices"]["lole"]["value"] == pytest.approx(1.091560)
    path = tmp_path / "table.nc"
    options = ["--remove", "Hydro 40", "--step", "20", "--effective-load", "-o", str(path)]
    assert "cumulative_probability" in run(app, ["copt", "rbts", *options]).stdout
    assert open_results(path).installed_capacity == 200
    assert run(app, ["copt", "rbts", "--remove", "nothing"]).exit_code == 2


def test_rounded_wind_gives_no_outage_below_zero():
    curve = {"weibull_scale": 9, "weibull_shape": 2, "cut_in": 3, "rated_speed": 12, "cut_out": 25}
    table = copt(Study(load=Load(profile=[1]), wind=[{"name": "W", "capacity": 10 / 3, **curve}]))
    assert table.outage[0] == 0
    assert table.probability.sum() == pytest.approx(1)
