import numpy as np
import pytest

from mcsim import InputError, Load


def test_the_rts_shape():
    load = Load(profile="rts", peak=2850)
    values = load.values()
    assert values.shape == (1, load.steps) == (1, 8736)
    assert values.argmax() == 50 * 168 + 24 + 17  # week 51, Tuesday, 5 pm
    assert values[0, 0] == pytest.approx(2850 * 0.862 * 0.93 * 0.67)


def test_own_percentages():
    load = Load(peak=200, weekly=[50, 100], daily=[100] * 6 + [10], hourly=[50] * 23 + [100])
    assert load.steps == 336
    np.testing.assert_allclose(load.values()[0, [0, 23, 167, 168]], [50, 100, 10, 100])


def test_peak_scale_uncertainty_and_shift_apply_in_that_order():
    load = Load(profile=[1, 4], peak=100, scale=2, uncertainty=0.1, shift=-5)
    np.testing.assert_allclose(load.values(2), [[55, 235]])
    assert load.extremes() == (45, 195)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({}, "give a profile"),
        ({"profile": "rts"}, "add peak"),
        ({"profile": [1, -1]}, "value 2 is -1"),
        ({"profile": [0, 0], "peak": 1}, "all zero"),
        ({"profile": "rts", "peak": 1, "daily": [0.9] * 7}, "looks like fractions"),
        ({"profile": "rts", "peak": 1, "hourly": [{"percent": [9] * 24, "days": [1]}]}, "day 2"),
    ],
)
def test_bad_loads_are_refused(fields, message):
    with pytest.raises(InputError, match=message):
        Load(**fields)
