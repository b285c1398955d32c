import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binom

from mcsim import InputError, Load, Study, Unit, evaluate, plan
from tests.small_runs import SMALL, TWO_AREAS

SET = Unit(name="Set", capacity=10, count=4, forced_outage_rate=0.1)
FLAT = Study(load=Load(profile=[25]), units=[SET])


@given(growth=st.integers(-10, 60).map(lambda x: x / 100), limit=st.sampled_from([0.3, 2e-2, 2e-6]))
def test_the_fewest_units_are_added(growth, limit):
    result = plan(
        FLAT, candidate="Set", growth=growth, limit=limit, first_year=2030, last_year=2033
    )
    count = 4
    for age, year in enumerate(range(2030, 2034)):
        most_too_few = -(-round(25 * (1 + growth) ** age, 9) // 10) - 1
        row = result.sel(year=year)
        assert row.risk_before == pytest.approx(binom.cdf(most_too_few, count, 0.9))
        while binom.cdf(most_too_few, count, 0.9) > limit:
            count += 1
        assert (row.total_units_added, row.installed_capacity) == (count - 4, 10 * count)
        assert row.risk == pytest.approx(binom.cdf(most_too_few, count, 0.9))
    assert result.units_added.sum() == count - 4


def test_simulated_agrees_with_analytical_and_says_when_it_cannot_tell():
    options = {"candidate": "Gas", "peaks": [150, 200], "limit": 0.2}
    exact = plan(SMALL, **options)
    result = plan(SMALL, **options, method="simulated", years=10_000)
    assert result.units_added.values.tolist() == exact.units_added.values.tolist()
    assert (abs(result.risk - exact.risk) < 4 * result.risk_se).all()
    close = options | {"limit": float(result.risk[0]) * 1.001}
    assert "Too close" in plan(SMALL, **close, method="simulated", years=10_000).notes
    rare = options | {"limit": 1e-4}
    assert "Too few" in plan(SMALL, **rare, method="simulated", years=100).notes


def test_a_unit_in_the_wrong_area_cannot_meet_the_limit():
    options = {"candidate": "Coal", "growth": 0, "last_year": 0, "limit": 0.9}
    assert plan(TWO_AREAS, **options).units_added.item() == 1
    with pytest.raises(InputError, match=r"cannot be met in year 0.*another .area"):
        plan(TWO_AREAS, **options, area="South")
    own = plan(TWO_AREAS, **options | {"limit": 0.05}, risk_area="South")
    assert own.area == "South"
    assert own.risk_before.item() == pytest.approx(evaluate(TWO_AREAS).area_lole.sel(area="South"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"candidate": "Sett"}, "Did you mean 'Set'"),
        ({"candidate": SET}, "one unit"),
        ({"candidate": SET.replace(count=1, forced_outage_rate=1)}, "cannot be met"),
        ({"growth": 2}, "Write a fraction"),
        ({"growth": None}, "either"),
        ({"growth": None, "peaks": [1, 2], "last_year": 5}, "each year"),
        ({"last_year": 2040}, "Set .first_year"),
        ({"limit": -1}, "above 0"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(InputError, match=message):
        plan(FLAT, **{"candidate": "Set", "growth": 0.1, "limit": 0.01} | options)
