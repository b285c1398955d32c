import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_flow

import mcsim
from mcsim.simulation.arrays.network import network_of
from mcsim.simulation.kernels.network.flow import INWARD, route
from mcsim.simulation.kernels.network.sharing import share_help
from tests.simulation.systems import run


@numba.njit
def unmet_both_ways(network, net):
    supply, greedy = np.maximum(net, 0.0), np.maximum(-net, 0.0)
    for area in range(len(net)):
        greedy[area] -= route(network, area, greedy[area], supply, INWARD, 1e-12)
    shared = np.empty(len(net))
    share_help(network, net, supply, shared, 1e-12, 1e-12)
    return greedy, shared


def network_with(limits):
    pairs = np.argwhere(np.triu(limits + limits.T))
    ends = [end for a, b in pairs for end in ((a, b), (b, a))]
    arcs = [{"tail": a, "head": b, "capacity": limits[a, b]} for a, b in ends]
    return network_of(len(limits), arcs, [], [])


@settings(max_examples=200)
@given(st.integers(0, 2**32), st.integers(2, 25), st.floats(0.05, 0.7))
def test_the_flow_is_scipys_maximum_whatever_the_order(seed, areas, density):
    rng = np.random.default_rng(seed)
    limits = rng.integers(0, 12, (areas, areas)) * (rng.random((areas, areas)) < density)
    np.fill_diagonal(limits, 0)
    net = rng.integers(-20, 20, areas)
    graph = np.zeros((areas + 2, areas + 2), np.int32)
    graph[:areas, :areas], graph[-2, :areas], graph[:areas, -1] = (
        limits,
        net.clip(0),
        -net.clip(None, 0),
    )
    least = graph[:, -1].sum() - maximum_flow(csr_array(graph), areas, areas + 1).flow_value

    greedy, shared = unmet_both_ways(network_with(limits), net.astype(float))
    assert greedy.sum() == least
    assert shared.sum() == pytest.approx(least, abs=1e-9)
    order = rng.permutation(areas)
    _, permuted = unmet_both_ways(
        network_with(limits[np.ix_(order, order)]), net[order].astype(float)
    )
    assert permuted == pytest.approx(shared[order], abs=1e-9)


def fixed_areas(margins, ties):
    return mcsim.Study(
        areas=[{"name": a, "load": {"profile": [max(-m, 0)]}} for a, m in margins.items()],
        units=[
            {"name": a, "area": a, "capacity": max(m, 0), "forced_outage_rate": 0}
            for a, m in margins.items()
        ],
        ties=[{"name": n, "from": n[0], "to": n[1], "capacity": c} for n, c in ties.items()],
    )


@pytest.mark.parametrize(
    ("margins", "ties", "unmet", "limiting"),
    [
        ({"C": 6, "B": -8, "A": -4}, {"CA": 9, "BC": 9}, [0, 4, 2], [0, 0]),
        ({"C": 6, "B": -8, "A": -4}, {"CA": 9, "BC": 1}, [0, 7, 0], [0, 1]),
        ({"A": 5, "B": -4, "C": -4}, {"AB": 9, "BC": 9}, [0, 0, 3], [0, 0]),
        ({"A": 9, "B": 0, "C": -4}, {"AB": 1, "BC": 2}, [0, 0, 3], [1, 0]),
    ],
    ids=["equal shares", "one tie binds", "a short area passes nothing on", "through a third"],
)
def test_how_help_is_shared_and_which_tie_limits_it(margins, ties, unmet, limiting):
    result = run(fixed_areas(margins, ties), years=2)
    assert result.area_eens.values == pytest.approx(unmet)
    assert result.tie_limited_hours.values.tolist() == limiting
    assert result.lole == 1


def test_replayed_flows_follow_each_ties_own_direction():
    study = fixed_areas({"A": 9, "B": -6}, {"AB": 2, "BA": 6})
    assert mcsim.replay(study, year=1).tie_flow.values.tolist() == [[1.5], [-4.5]]
