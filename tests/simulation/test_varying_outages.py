"""Outage rates that vary by step and weather year, and weather years of unequal chance."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import mcsim
from mcsim.simulation.arrays.builder import _hazard_rows
from mcsim.simulation.kernels.data.columns import LOLE
from mcsim.simulation.kernels.data.outage_layout import SUMMED_HAZARDS
from mcsim.simulation.kernels.drawing.processes import _end_in_chain
from mcsim.simulation.simulator import Simulator
from tests.simulation.systems import assert_agrees, run

# A cold snap that comes and goes faster than repairs, and a year that starts badly.
RATES = np.array([[0.02, 0.02, 0.6, 1.0, 0.1, 0.0, 0.3], [0.7, 0.5, 0.5, 0.05, 0.05, 0.4, 0.4]])
WEIGHTS = [0.25, 0.75]
OUTAGES = {"forced_outage_rate": RATES, "mttr": 5}
FIRM = {"name": "G", "capacity": 10, "forced_outage_rate": 0}
LOAD = {"profile": [5.0] * 7}
SYSTEMS = {
    "unit": {"load": LOAD, "units": [FIRM | OUTAGES]},
    "store": {
        "load": {"profile": [15.0] * 7},
        "units": [FIRM],
        "storage": [{"name": "S", "power": 5, "energy": 100} | OUTAGES],
    },
    "tie": {
        "areas": [{"name": "A"}, {"name": "B", "load": LOAD}],
        "units": [FIRM | {"area": "A"}],
        "ties": [{"name": "T", "from": "A", "to": "B", "capacity": 5} | OUTAGES],
    },
}


@pytest.mark.parametrize("kind", SYSTEMS)
def test_the_chance_of_being_out_is_the_rate_in_every_step(kind):
    result = run(mcsim.Study(**SYSTEMS[kind], weather_weights=WEIGHTS), years=100_000)
    exact = WEIGHTS @ RATES
    error = np.sqrt(exact * (1 - exact) / 100_000)
    assert np.all(np.abs(result.hourly_lolp.values - exact) <= 4 * error)


def test_per_step_probabilities_may_differ_by_weather_year():
    chain = {"failure_probability": RATES, "repair_probability": 0.4}
    study = mcsim.Study(load=LOAD, units=[{"name": "G", "capacity": 10} | chain])
    down = [RATES[:, 0] / (RATES[:, 0] + 0.4)]
    for fails in RATES.T[1:]:
        down.append(down[-1] * 0.6 + (1 - down[-1]) * fails)
    assert_agrees(run(study, years=100_000), "lole", np.sum(down) / 2)


def cold_snap():
    temperature = np.full((2, 96), 10.0)
    temperature[0, 30:60] = -15
    gas = {"capacity": 10, "outage_curve": "combined_cycle", "mttr": 12}
    return mcsim.Study(
        load={"profile": [55.0] * 96},
        temperature=temperature,
        weather_weights=WEIGHTS,
        units=[gas | {"name": "A", "count": 5}, gas | {"name": "B", "count": 3}],
    )


def test_a_cold_snap_gives_the_binomial_risk():
    cold_hours = 30 * WEIGHTS[0]
    hours = cold_hours * stats.binom.sf(2, 8, 0.149) + (96 - cold_hours) * stats.binom.sf(
        2, 8, 0.025
    )
    assert_agrees(run(cold_snap(), years=40_000), "lole", hours)


def test_control_variates_take_their_exact_values_from_the_same_rates():
    exact, result = mcsim.evaluate(cold_snap()), run(cold_snap(), years=200, control_variates=True)
    assert float(result.eens) == pytest.approx(float(exact.eens))
    assert_agrees(run(cold_snap(), years=40_000), "eens", float(result.eens))


def test_maintenance_counts_for_the_part_of_a_step_that_it_covers():
    unit = FIRM | {"maintenance": [{"start_hour": 2, "hours": 4}]}
    study = mcsim.Study(load=LOAD, step_hours=4, units=[unit])
    outcomes = Simulator(study).simulate(0, 50)[0].outcomes
    assert (outcomes[:, LOLE] == 4).all()


def test_units_with_one_curve_share_its_tables():
    assert len(Simulator(cold_snap()).system.processes.table) == 1


def test_conditional_sampling_names_the_rate_that_varies():
    with pytest.raises(mcsim.InputError, match="outage rate of 'A'"):
        run(cold_snap(), years=10, sampling="conditional")


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.integers(0, 2**32), st.sampled_from([1, 2, 50, 5000]))
def test_the_buckets_find_what_a_search_of_the_whole_year_would(seed, steps):
    rng = np.random.default_rng(seed)
    chances = rng.choice([0, 1e-5, 0.02, 1], (1, steps), p=[0.4, 0.3, 0.299, 0.001])
    (row,) = _hazard_rows(chances, np.zeros(1), steps)
    summed = row[SUMMED_HAZARDS:][:steps]
    for seen, draw in zip(rng.integers(steps, size=30), rng.exponential(size=30) ** 4, strict=True):
        change = np.searchsorted(summed, summed[seen] + draw, side="right")
        expected = change - 0.5 if change < steps else np.inf
        assert _end_in_chain(row, 0, seen, draw, steps) == expected
