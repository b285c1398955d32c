import numpy as np
import pytest
from scipy import stats

from mcsim import InputError, Load, Study, Unit, rate_uncertainty

UNIT = Unit(name="G", capacity=10, mttf=90, mttr=10, forced_outage_rate_sd=0.06)
BETA = stats.beta(2.4, 21.6)  # mean 0.1, standard deviation 0.06


def study(*units):
    return Study(load=Load(profile=[5] * 10), units=units)


def test_one_unit_gives_its_beta_distribution():
    result = rate_uncertainty(study(UNIT))
    assert result.lole == pytest.approx(1)
    assert stats.kstest(result.sample_lole / 10, BETA.cdf).pvalue > 1e-4
    np.testing.assert_allclose(result.sample_eens, 5 * result.sample_lole)
    levels = result.probability.values
    error = np.abs(BETA.cdf(result.lole_quantile / 10) - levels)
    assert (error < 4 * np.sqrt(levels * (1 - levels) / 1000)).all()
    assert abs(result.lole_sd - 0.6) < 4 * 0.6 * np.sqrt((BETA.stats("k") + 2) / 4000)


@pytest.mark.parametrize(("shared", "lole"), [(False, 0.1), (True, 0.136)])
def test_only_a_shared_rate_moves_the_mean(shared, lole):
    result = rate_uncertainty(study(UNIT.replace(count=2)), shared=shared)
    assert abs(result.lole_mean - lole) < 4 * result.lole_mean_se < 0.036


def test_each_copy_keeps_its_maintenance():
    windows = [{"start_hour": 1, "hours": 4, "copies": [2]}, {"start_hour": 9, "hours": 2}]
    unit = UNIT.replace(count=2, maintenance=windows, forced_outage_rate_sd=1e-6)
    result = rate_uncertainty(study(unit), samples=3)
    np.testing.assert_allclose(result.sample_lole, 4 * 0.1 + 4 * 0.01 + 2, rtol=1e-4)


def test_draws_depend_on_the_seed_and_not_on_file_order():
    other = UNIT.replace(name="H", capacity=3)
    first = rate_uncertainty(study(UNIT, other), samples=5).sample_eens
    assert first.equals(rate_uncertainty(study(other, UNIT), samples=5).sample_eens)
    assert not first.equals(rate_uncertainty(study(UNIT, other), samples=5, seed=0).sample_eens)


def test_an_energy_limited_unit_draws_its_rates_too():
    dam = UNIT.to_dict() | {"energy": 1000, "method": "capacity"}
    limited = rate_uncertainty(study().replace(energy_limited=[dam]), samples=5)
    np.testing.assert_allclose(
        limited.sample_lole, rate_uncertainty(study(UNIT), samples=5).sample_lole
    )


def test_bad_requests_are_refused():
    with pytest.raises(InputError, match="No unit has a forced_outage_rate_sd"):
        rate_uncertainty(study(UNIT.replace(forced_outage_rate_sd=None)))
    with pytest.raises(InputError, match="samples: must be at least 2"):
        rate_uncertainty(study(UNIT), samples=1)
