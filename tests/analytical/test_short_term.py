import numpy as np
import pytest
from scipy.stats import binom

from mcsim import InputError, Load, Storage, Study, Unit, short_term_risk
from mcsim.analytical.copt import convolution

SMALL = Unit(name="Small", count=4, capacity=10, mttf=1000, mttr=50)
LARGE = Unit(
    name="Large",
    capacity=40,
    states=[20, 40, 0],
    transition_rates=[[0, 100, 5], [8.76, 0, 4.38], [0, 100, 0]],
    maintenance=[{"start_hour": 3, "hours": 1}],
)
STUDY = Study(load=Load(profile=[20, 60, 25]), units=[SMALL, LARGE])


def test_identical_units_are_binomial():
    result = short_term_risk(STUDY, lead_time=2, load=30, committed=["Small"])
    assert result.outage_replacement_rate.item() == pytest.approx(0.002)
    assert result.risk == pytest.approx(binom.sf(1, 4, 0.002))  # losing one leaves just enough
    assert result.edns == pytest.approx(10 * binom.pmf([2, 3, 4], 4, 0.002) @ [1, 2, 3])
    assert result.spinning_reserve == 10
    assert result.outage.values.tolist() == [0, 10, 20, 30, 40]
    np.testing.assert_allclose(result.cumulative_probability, binom.sf(range(-1, 4), 4, 0.002))


def test_a_derated_unit_starts_at_full_capacity_and_the_peak_is_the_default():
    result = short_term_risk(STUDY, lead_time=2)
    lost = binom(4, 0.002)
    assert (result.attrs["hour"], result.expected_load) == (2, 60)
    assert result.risk == pytest.approx(0.001 + 0.002 * lost.sf(0) + 0.997 * lost.sf(2))


def test_the_hour_sets_load_and_maintenance():
    result = short_term_risk(STUDY, lead_time=1, hour=3)
    assert result.resource.values.tolist() == ["Small"]
    assert result.risk == pytest.approx(binom.sf(1, 4, 0.001))


def test_weather_years_pair_load_with_capacity():
    sun = Unit(name="Sun", capacity=[[0], [20]], forced_outage_rate=0)
    study = Study(load=Load(profile=[[5], [35]]), units=[SMALL, sun])
    result = short_term_risk(study, lead_time=10, committed={"Small": 2, "Sun": None})
    assert result.risk == pytest.approx((0.01**2 + 1 - 0.99**2) / 2)


def test_a_load_curve_needs_the_load():
    study = Study(load={"daily_peaks": {"load": [1], "days": [1]}}, units=[SMALL])
    assert short_term_risk(study, lead_time=1, load=40).risk == pytest.approx(1 - 0.999**4)
    with pytest.raises(InputError, match=r"Give .load., and no hour"):
        short_term_risk(study, lead_time=1)


def test_nothing_committed_is_a_sure_shortfall():
    result = short_term_risk(STUDY, lead_time=1, committed=[])
    assert (result.risk, result.edns) == (1, 60)


def test_caveats_are_noted_by_name():
    study = STUDY.replace(storage=[Storage(name="Cell", power=1, energy=1)])
    notes = short_term_risk(study, lead_time=200).notes
    assert "storage 'Cell'" in notes
    assert "long for 'Small', 'Large'" in notes


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lead_time": 0}, "lead_time: must be above 0"),
        ({"lead_time": 2000}, "longer than the 1000 h that 'Small'"),
        ({"hour": 4}, "horizon has 3 hours"),
        ({"committed": ["Smal"]}, "Did you mean 'Small'"),
        ({"committed": {"Large": 1}, "hour": 3}, "0 are in service"),
    ],
)
def test_bad_requests_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        short_term_risk(STUDY, **{"lead_time": 1} | options)


def test_a_unit_that_is_always_out_is_no_reserve():
    units = [
        Unit(name="G", capacity=10, mttf=100, mttr=5),
        Unit(name="Broken", capacity=50, forced_outage_rate=1),
    ]
    result = short_term_risk(Study(load=Load(profile=[8]), units=units), lead_time=1)
    assert result.resource.values.tolist() == ["G"]
    assert (result.spinning_reserve, result.risk) == pytest.approx((2, 0.01))


def test_a_grid_bounds_both_figures(monkeypatch):
    units = [Unit(name=str(n), capacity=10 + n**0.5, mttf=20, mttr=5) for n in range(6)]
    study = Study(load=Load(profile=[56.5]), units=units)
    fine = short_term_risk(study, lead_time=1)
    monkeypatch.setattr(convolution, "MAX_WORK", 500)
    coarse = short_term_risk(study, lead_time=1)
    assert coarse.grid_step == 1
    for name in ("risk", "edns"):
        assert 1e-4 < abs(coarse[name] - fine[name]) <= coarse[f"{name}_error_bound"]
