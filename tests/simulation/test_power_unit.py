"""Rounding settles nothing, so a system gives the same results in any unit of power."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mcsim
from mcsim.simulation.kernels.data.columns import TALLIES, TALLY_COUNT, USES
from mcsim.simulation.simulator import Simulator
from tests.simulation.round_systems import round_study

ENERGIES = [name in ("eens", "eens_adjusted", "backlog") for name in TALLIES]
SCALES = [1, 10, 1e3, 1e-3, 3, 1 / 7, 745.7]


def firm(capacity, **keys):
    return {"name": "Firm", "capacity": capacity, "forced_outage_rate": 0} | keys


def outcomes(seed, areas, scale):
    """The tallies, the ties' hours and the programmes' uses, with energies scaled back."""
    simulator = Simulator(round_study(seed, areas=areas, scale=scale))
    found = np.vstack([batch.outcomes for batch in simulator.simulate(0, 20)])[:, :-2]
    found[:, : simulator.rows * TALLY_COUNT] /= np.where(ENERGIES * simulator.rows, scale, 1)
    uses = found[:, simulator.rows * TALLY_COUNT + len(simulator.study.ties) :]
    uses[:, USES.index("energy") :: len(USES)] /= scale
    return found


@settings(max_examples=150)
@given(
    st.integers(0, 2**32),
    st.sampled_from([0, 0, 2, 3, 5]),
    st.sampled_from(SCALES[1:]) | st.floats(1e-6, 1e9),
)
def test_each_year_is_the_same_in_any_unit(seed, areas, scale):
    expected = outcomes(seed, areas, 1)
    np.testing.assert_allclose(outcomes(seed, areas, scale), expected, rtol=1e-8, atol=1e-8)


@pytest.mark.parametrize("seed", [1, 3, 4, 5])
def test_the_worst_year_and_events_are_the_same_in_any_unit(seed):
    one, other = (mcsim.simulate(round_study(seed, scale=s), years=200) for s in (1, 1000))
    assert one.attrs["worst_year"] == other.attrs["worst_year"]
    for name in ("worst_event_year", "worst_event_start"):
        assert one[name].values.tolist() == other[name].values.tolist()


@pytest.mark.parametrize("scale", SCALES)
def test_equal_times_go_by_name(scale):
    once = {"hours_per_call": 3, "calls_per_year": 1}
    study = mcsim.Study(
        load={"profile": scale * np.array([101, 90, 90, 106.4, 106.4, 106.4, 90])},
        units=[firm(100 * scale)],
        demand_response=[
            {"name": "A", "power": scale} | once,
            {"name": "B", "power": 6.4 * scale} | once,
        ],
    )
    assert mcsim.simulate(study, years=2).eens == 0


@pytest.mark.parametrize("scale", SCALES)
def test_a_budget_of_exactly_what_the_year_needs_is_enough(scale):
    hydro = {"name": "Hydro", "energy": 0.7 * 8760 * scale}
    study = mcsim.Study(
        load={"profile": np.full(8760, 1.7 * scale)},
        units=[firm(scale)],
        energy_limited=[firm(scale, **hydro)],
    )
    assert mcsim.simulate(study, years=2).lole == 0


@pytest.mark.parametrize("scale", SCALES)
def test_a_reservoir_of_exactly_a_day_is_hydro(scale):
    study = mcsim.Study(
        load={"profile": [scale]},
        units=[firm(scale)],
        reservoirs=[
            {"name": "Lake", "power": 0.1 * scale, "energy": 2.4 * scale, "inflow": 0}
            | {"priority": 1}
        ],
        storage=[{"name": "Battery", "power": scale, "energy": scale, "initial_charge": 0}],
    )
    level = mcsim.replay(study, year=1).storage_level.sel(store="Battery").item()
    assert level == pytest.approx(0.1 * scale)


@pytest.mark.parametrize("scale", SCALES)
def test_the_first_of_two_equal_sums_of_loads_is_the_daily_peak(scale):
    loads = {"A": [0.3, 0.1], "B": [0, 0.2]}
    study = mcsim.Study(
        areas=[{"name": a, "load": {"profile": scale * np.array(x)}} for a, x in loads.items()],
        units=[firm(0.2 * scale, name=f"Firm {area}", area=area) for area in loads],
    )
    assert mcsim.simulate(study, years=2).lole_daily_peak == 1
    assert mcsim.evaluate(study).lole_daily_peak == 1
