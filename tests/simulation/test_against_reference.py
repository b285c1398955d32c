import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import mcsim
from mcsim.simulation.history import year_history
from mcsim.simulation.kernels.data.columns import TALLIES
from mcsim.simulation.simulator import Simulator
from tests.simulation import reference
from tests.simulation.random_resources import present_day_study
from tests.simulation.reference_stores import RULES_USED
from tests.simulation.round_systems import round_study
from tests.simulation.systems import random_study, with_settings

seeds = st.integers(0, 2**32)
headrooms = st.sampled_from([0.7, 0.85, 1.0])
RULES = (
    *(f"renewed each {period}" for period in ("day", "week", "month")),
    *(f"{rule} {kind}" for rule in ("ample", "recharged by") for kind in ("Budget", "Reservoir")),
    *("priority", "least output", "drawn budget", "recharged over a tie"),
    *("water kept for later need", "hours_per_call", "hours_per_year", "part step called"),
    *("calls_per_day", "calls_per_year", "hours_between_calls"),
    *("interest", "debt at its cap", "debt repaid", "deadline"),
    *("debt above its limit", "spare water before a battery", "passed on in place of storing"),
    *("water above max_level generated", "inflow kept for min_level", "drawn down to min_level"),
)


def assert_equals_reference(study, years=3):
    simulator = Simulator(study)
    (batch,) = simulator.simulate(0, years)
    levels = simulator.runs.levels_before(simulator.follow, 0) if simulator.runs else (None, None)
    for year, outcome in enumerate(batch.outcomes, start=1):
        history = year_history(study, simulator, year)
        # Maintenance that splits steps gives the simulator's study more weather years.
        scenario = batch.years["scenario"][year - 1]
        history.attrs["weather_year"] = 1 + scenario % simulator.study.weather_years
        rows = reference.outcome(simulator.study, history, levels, uses := [])
        np.testing.assert_allclose(outcome[-2 - len(uses) : -2], uses, rtol=1e-9, atol=1e-7)
        expected = [row[name] for row in rows for name in TALLIES]
        np.testing.assert_allclose(outcome[: len(expected)], expected, rtol=1e-9, atol=1e-7)
        # Skipping steps changes nothing else either: the ties' hours and the units-alone sums.
        traced = simulator.trace(year - 1).batch.outcomes[0]
        compared = slice(-2 if study.areas else None)
        np.testing.assert_allclose(outcome[compared], traced[compared], rtol=1e-9, atol=1e-7)
    return batch


@given(seeds, headrooms)
def test_units_wind_and_rivers(seed, headroom):
    assert_equals_reference(random_study(seed, headroom=headroom))


@given(seeds, headrooms)
def test_stores(seed, headroom):
    assert_equals_reference(random_study(seed, stores=True, headroom=headroom), years=2)


@settings(max_examples=25)
@given(seeds, st.integers(1, 4), st.booleans(), headrooms)
def test_areas(seed, areas, stores, headroom):
    study = random_study(seed, areas=areas, stores=stores, headroom=headroom)
    assert_equals_reference(study, years=1)


def test_hydro_priorities_and_demand_response_reach_every_rule():
    RULES_USED.clear()
    for seed in range(45):
        areas, headroom = (0, 0, 2, 0, 3)[seed % 5], (0.6, 0.7, 0.85)[seed % 3]
        assert_equals_reference(present_day_study(seed, areas=areas, headroom=headroom), years=1)
    assert [rule for rule in RULES if not RULES_USED[rule]] == []


@pytest.mark.parametrize("seed", [*range(7), 9])  # 9 has a programme without limits
def test_levels_that_are_carried_over(seed):
    study = present_day_study(seed, areas=(0, 0, 2)[seed % 3], headroom=(0.7, 1)[seed % 2])
    order = "random" if study.weather_weights else "record"
    assert_equals_reference(with_settings(study, carry_over=order), years=2)


def test_round_numbers_with_their_ties_and_exact_limits():
    RULES_USED.clear()
    for seed in range(30):
        assert_equals_reference(round_study(seed, areas=(0, 0, 2, 0, 3)[seed % 5]), years=1)
    assert RULES_USED["times equal but for rounding"]


@settings(max_examples=20)
@given(seeds, st.booleans())
def test_conditioned_years(seed, stores):
    study = random_study(seed, stores=stores, per_step=False)
    assume(
        mcsim.evaluate(
            mcsim.Study(load=study.load, units=study.units, step_hours=study.step_hours)
        ).lole
        > 0
    )
    batch = assert_equals_reference(with_settings(study, sampling="conditional"), years=2)
    assert (batch.outcomes[:, -2] >= 1).all()


@pytest.mark.parametrize("name", ["rts79", "load-transfer"])
def test_the_worst_full_year_of_a_ready_study(name):
    study = mcsim.load_study(name)
    study = study.replace(load={"profile": study.load.values()})
    simulator = Simulator(study)
    outcomes = simulator.simulate(0, 50)[0].outcomes
    worst = int(outcomes[:, TALLIES.index("eens")].argmax())
    (expected,) = reference.outcome(study, year_history(study, simulator, worst + 1))
    assert expected["eens_adjusted"] > expected["eens"] > 0
    assert outcomes[worst, :8] == pytest.approx([expected[name] for name in TALLIES])
