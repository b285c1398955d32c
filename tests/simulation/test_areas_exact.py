"""The multi-area simulator against enumeration with a solver that shares nothing with it."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mcsim import evaluate, load_study, simulate
from tests import area_oracle as oracle
from tests.area_systems import (
    CHAIN,
    TRIANGLE,
    as_one_area,
    by_area,
    random_study,
    reordered,
    with_perfect_ties,
)
from tests.pras_files import generator, generator_storage, storage, write_pras

NETWORKS = pytest.mark.parametrize("pairs", [CHAIN, TRIANGLE], ids=["chain", "triangle"])
SEQUENTIAL = ("lole", "eens", "lolf", "lole_days", "lole_adjusted", "eens_adjusted")


def run(study, years=2):
    return simulate(study, years=years, seed=1, jobs=1)


def with_store(study, area="B"):
    store = {"name": "Store", "area": area, "power": 2, "energy": 3, "initial_charge": 0.5}
    return study.replace(storage=[store | {"charge_efficiency": 0.5, "mttf": 6, "mttr": 2}])


def never_failing(study):
    parts = {
        table: [
            part.replace(forced_outage_rate=0, mttf=None, mttr=None)
            for part in getattr(study, table)
        ]
        for table in ("units", "ties", "storage")
    }
    return study.replace(**parts)


def assert_within_errors(result, expected):
    for name, values in expected.items():
        gap = np.abs(by_area(result, name) - values)
        assert (gap <= 4 * by_area(result, f"{name}_se") + 1e-9).all(), name


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.sampled_from([CHAIN, TRIANGLE]), st.sampled_from([1.0, 0.1]))
def test_every_hour_is_split_by_the_rule(seed, pairs, scale):
    study = never_failing(random_study(seed, pairs, steps=150, scale=scale))
    hours = [outcome[3:] for outcome in oracle.outcomes(study)]
    short = [list(oracle.shortfalls(*hour).values()) for hour in hours]
    limiting = [oracle.limiting_ties(study, *hour) for hour in hours]
    result = run(study)
    np.testing.assert_allclose(result.area_hourly_eens.T, short, atol=1e-9)
    np.testing.assert_array_equal(result.area_hourly_lolp.T, np.array(short) > oracle.NOISE)
    np.testing.assert_array_equal(result.tie_limited_hours, np.sum(limiting, axis=0))


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.sampled_from([CHAIN, TRIANGLE]), st.sampled_from("ABC"))
def test_a_store_and_load_transfer_work_across_ties(seed, pairs, area):
    study = never_failing(with_store(random_study(seed, pairs, steps=100), area))
    study = study.replace(load_transfer={"fraction": 0.5})
    result = run(study)
    for name, fraction in (("eens", 0), ("eens_adjusted", 0.5)):
        level, short, total = 1.5, dict.fromkeys("ABC", 0.0), np.zeros(3)
        for *_, margins, limits in oracle.outcomes(study):
            margins = {each: margins[each] - fraction * short[each] for each in margins}
            short, level = oracle.serve_with_store(study.storage[0], level, 1, margins, limits)
            total += list(short.values())
        np.testing.assert_allclose(result[f"area_{name}"], total, atol=1e-7)


@NETWORKS
def test_unit_and_tie_outages(pairs):
    study = random_study(1, pairs)
    result = run(study, 40_000)
    assert_within_errors(result, oracle.enumerate_indices(study))
    limited = sum(
        chance * np.array(oracle.limiting_ties(study, margins, limits))
        for _, _, chance, margins, limits in oracle.outcomes(study)
    )
    assert (abs(result.tie_limited_hours - limited) <= 4 * result.tie_limited_hours_se).all()


def test_parallel_ties_under_an_interface_with_weather_and_forecast_error():
    study = random_study(2, ("AB", "BA", "AC"))
    load = {"profile": [[1, 5, 3], [6, 2, 7]], "uncertainty": 0.2}
    study = study.replace(
        areas=[study.areas[0].replace(load=load), *study.areas[1:]],
        units=study.units[::2],
        interfaces=[{"from": "B", "to": "A", "capacity": 1.5, "reverse_capacity": [4, 1, 2]}],
    )
    assert_within_errors(run(study, 40_000), oracle.enumerate_indices(study))


@NETWORKS
def test_a_store_that_fails_among_ties_that_fail(pairs):
    study = random_study(3, pairs, steps=4)
    # B holds nothing but the store, so all that it takes and gives crosses a tie.
    study = study.replace(
        areas=[area.replace(load=None) if area.name == "B" else area for area in study.areas],
        units=[unit.replace(capacity=6) for unit in study.units[::2] if unit.area != "B"],
        ties=[tie.replace(capacity=[3, 1, 2, 3], reverse_capacity=1.5) for tie in study.ties],
    )
    exact = oracle.enumerate_with_store(with_store(study))
    result = run(with_store(study), 40_000)
    assert_within_errors(result, exact)
    gain = oracle.enumerate_indices(study)["eens"] - exact["eens"]
    assert gain[-1] > 8 * result.eens_se


@NETWORKS
@pytest.mark.parametrize("bare", "AB")
def test_areas_with_no_load_or_no_generation(pairs, bare):
    study = random_study(4, pairs)
    study = study.replace(
        areas=[
            area if area.name == bare or area.name == "C" else {"name": area.name}
            for area in study.areas
        ],
        units=[unit for unit in study.units if unit.area != bare],
    )
    assert_within_errors(run(study, 20_000), oracle.enumerate_indices(study))


def test_ties_of_zero_give_the_isolated_answers_on_the_same_histories():
    study = with_perfect_ties(with_store(random_study(5, TRIANGLE, steps=60)), 0)
    result = run(study, 200)
    for area in "ABC":
        alone = run(as_one_area(study, area), 200)
        for name in (*SEQUENTIAL, "lole_daily_peak"):
            assert result[f"area_{name}"].sel(area=area).item() == pytest.approx(alone[name].item())


@NETWORKS
def test_unlimited_ties_give_the_single_area_answer_on_the_same_histories(pairs):
    study = with_perfect_ties(with_store(random_study(6, pairs, steps=60)), 2**32 - 1)
    result, merged = run(study, 200), run(as_one_area(study, "ABC"), 200)
    assert merged.lole > 0
    assert not result.tie_limited_hours.any()
    for name in (*SEQUENTIAL, "lole_daily_peak"):
        assert result[name].item() == pytest.approx(merged[name].item())


def test_the_order_of_areas_and_ties_has_no_effect():
    study = with_store(random_study(7, (*TRIANGLE, "BA", "CD"), "ABCD", steps=60, scale=0.1))
    study = study.replace(storage=[*study.storage, study.storage[0].replace(name="Two", area="D")])
    result = run(study, 200)
    other = run(reordered(study), 200).sel(area=result.area, tie=result.tie)
    for name in (*SEQUENTIAL, *(f"area_{name}" for name in SEQUENTIAL), "tie_limited_hours"):
        np.testing.assert_array_equal(result[name], other[name])


def test_a_pras_system_with_short_steps_and_outage_chains(tmp_path):
    chain = {"failureprobability": [0.25, 0.9, 0.1, 0.5], "repairprobability": 0.75}
    path = write_pras(
        tmp_path / "system.pras",
        {"timestep_length": 15, "timestep_unit": "min"},
        generators=[generator(**chain), generator("Other", "South", capacity=45)],
    )
    study = load_study(path)
    down = [0.25, 0.7375, 0.210625, 0.44734375]
    # With G out, North gets South's 25 MW; South is never short.
    eens = np.dot(down, [25, 35, 45, 55]) / 4
    exact = {"lole": sum(down) / 4 * np.array([1, 0, 1]), "eens": [eens, 0, eens]}
    assert_within_errors(run(study, 20_000), exact)
    assert by_area(evaluate(study), "eens") == pytest.approx(exact["eens"])


def test_pras_stores_start_empty_and_lose_charge_each_step(tmp_path):
    path = write_pras(
        tmp_path / "system.pras",
        {"timestep_length": 30, "timestep_unit": "min", "energy_unit": "kWh"},
        regions=[{"name": "North", "load": [101, 0, 0, 150]}, {"name": "South", "load": 0}],
        storages=[storage(region="South", energycapacity=40_000, carryoverefficiency=0.5)],
        generatorstorages=[generator_storage(inflow=[0, 9, 9, 3], chargecapacity=0)],
    )
    # The store takes 5 MWh twice and halves each step: 3.75 MWh, or 7.5 MW for the last half hour.
    assert run(load_study(path)).hourly_eens.values == pytest.approx(
        [0.5, 0, 0, (50 - 7.5 - 3) / 2]
    )
