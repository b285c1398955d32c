import numpy as np
import pytest

from mcsim.simulation.kernels.jit import entry_point
from mcsim.simulation.kernels.stores.ordering import WIDTH, sort_order


@entry_point
def sort(urgencies, count, order, scratch):
    sort_order(urgencies, count, order, scratch)


@pytest.mark.parametrize("count", [0, 1, 2, 15, 16, 17, 33, 120, 400, 401, 1500])
def test_the_order_is_that_of_a_stable_sort(count):
    rng = np.random.default_rng(count)
    values = rng.choice([-np.inf, np.inf, 0.0, -0.0, *rng.normal(size=1 + count // 3)], count)
    for urgencies in (values, np.sort(values), -np.sort(values)):
        order, scratch = np.zeros((2, count), np.uint32)
        sort(np.append(urgencies, np.zeros(WIDTH)), count, order, scratch)
        assert order.tolist() == np.argsort(urgencies, kind="stable").tolist()
