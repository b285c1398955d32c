"""Hydro beside batteries: plentiful water recharges them, and scarce water is kept."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mcsim
from mcsim.model.resources.kinds import CHRONOLOGICAL_TABLES
from mcsim.simulation.kernels.data.columns import EENS, TALLY_COUNT
from mcsim.simulation.simulator import Simulator
from tests.simulation.random_resources import present_day_study
from tests.simulation.reference_stores import Response, stores_of
from tests.simulation.round_systems import round_study

RELIABLE = {"name": "Hydro", "forced_outage_rate": 0}


def tallies(study, years):
    outcomes = np.vstack([batch.outcomes for batch in Simulator(study).simulate(0, years)])
    return outcomes[:, : TALLY_COUNT * (1 + len(study.areas))]


@pytest.mark.parametrize(
    "hydro",
    [
        {"energy_limited": [RELIABLE | {"capacity": 20, "energy": 1e9}]},
        {"energy_limited": [RELIABLE | {"capacity": 20, "energy": 239}]},
        {"reservoirs": [RELIABLE | {"power": 20, "energy": 1e9, "inflow": 0}]},
        {"reservoirs": [RELIABLE | {"power": 20, "energy": 1, "inflow": 20}]},
    ],
)
def test_hydro_recharges_a_battery_between_peaks(hydro):
    study = mcsim.Study(
        load={"profile": [110, 110, 130] * 4},
        units=[{"name": "Firm", "capacity": 100, "forced_outage_rate": 0}],
        storage=[{"name": "Battery", "power": 10, "energy": 10}],
        **hydro,
    )
    assert mcsim.simulate(study, years=2).eens == 0


@pytest.mark.parametrize("priority", [0, 1])
def test_hydro_with_spare_water_serves_the_load_itself(priority):
    hydro = {"capacity": 20, "period": "day", "energy": 300, "priority": priority}
    study = mcsim.Study(
        load={"profile": [105] * 24},
        units=[{"name": "Firm", "capacity": 100, "forced_outage_rate": 0}],
        energy_limited=[RELIABLE | hydro],
        storage=[{"name": "Battery", "power": 10, "energy": 40, "round_trip_efficiency": 0.64}],
    )
    year = mcsim.replay(study, year=1)
    assert year.storage_output.sum("hour").values.tolist() == [0, 120]
    assert year.storage_level.isel(hour=-1).values.tolist() == [40, 300 - 120]


def test_hydro_passes_its_inflow_to_a_battery_without_storing_it_first():
    lake = {"power": 5, "energy": 1000, "initial_charge": 0.5, "inflow": 2}
    study = mcsim.Study(
        load={"profile": [100]},
        units=[{"name": "Firm", "capacity": 100, "forced_outage_rate": 0}],
        reservoirs=[RELIABLE | lake | {"round_trip_efficiency": 0.25, "priority": 1}],
        storage=[{"name": "Battery", "power": 3, "energy": 9, "initial_charge": 0}],
    )
    year = mcsim.replay(study, year=1)
    assert year.storage_output.values.ravel().tolist() == [0, 1]
    assert year.storage_level.values.ravel().tolist() == [3, 500 - 1 / 0.5]


@settings(max_examples=60)
@given(st.integers(0, 2**32), st.sampled_from([0, 0, 2, 3]), st.booleans())
def test_no_store_charges_in_a_step_in_which_it_discharges(seed, areas, is_round):
    """Its level then falls by exactly what its output costs."""
    study = (round_study if is_round else partial(present_day_study, headroom=0.85))(
        seed, areas=areas
    )
    simulator = Simulator(study)
    traced = simulator.trace(0)
    weather = traced.batch.years["scenario"][0] % simulator.study.weather_years
    for column, store in enumerate(stores_of(simulator.study, weather)):
        if isinstance(store, Response) or any(map(store.cannot_run_out, store.periods)):
            continue
        levels, output = traced.trace.store_levels[:, 0], traced.trace.store_output
        for step in store.each_step([step for period in store.periods for step in period[1:]]):
            if step and output[step, column] > 1e-9:
                held = min(levels[step - 1, column] * store.kept, store.size)
                spent = output[step, column] * study.step_hours / store.efficiency
                assert levels[step, column] == pytest.approx(held - spent, abs=1e-8)


@settings(max_examples=40)
@given(
    st.integers(0, 2**32),
    st.sampled_from([0, 0, 2, 3]),
    st.sampled_from(["day", "month", "year", "deep lake", "river"]),
)
def test_a_limit_that_cannot_bind_gives_the_plain_units_results(seed, areas, kind):
    study = present_day_study(seed, areas=areas, headroom=0.6)
    # A store of lower priority is meant to go before the hydro, as it would not before a unit.
    tables = {key: getattr(study, key) for key in CHRONOLOGICAL_TABLES}
    study = study.replace(**{k: [s.replace(priority=0) for s in v] for k, v in tables.items()})
    hydro = {"name": "Hydro", "area": study.units[seed % 2].area, "mttf": 60, "mttr": 6}
    lakes = {"deep lake": {"energy": 7e3, "inflow": 1}, "river": {"energy": 5, "inflow": 7}}
    if kind in lakes:
        limited = study.replace(reservoirs=[*study.reservoirs, hydro | lakes[kind] | {"power": 7}])
    else:
        budget = {"capacity": 7, "period": kind, "energy": 7 * study.hours, "min_power": seed % 3}
        limited = study.replace(energy_limited=[*study.energy_limited, hydro | budget])
    plain = study.replace(units=[*study.units, hydro | {"capacity": 7}])
    np.testing.assert_allclose(tallies(limited, 20), tallies(plain, 20), rtol=1e-9, atol=1e-7)


def tight_month(seed):
    """Four weeks in which hydro has from one to three times the water that it expects to need."""
    rng, hours = np.random.default_rng(seed), np.arange(24 * 28)
    shape = 1 + rng.uniform(0.1, 0.35) * np.sin(np.pi * (hours - 12) / 12) + hours / 7000
    load = 100 * shape * rng.normal(1, 0.04, (4, 1)) * rng.normal(1, 0.03, (4, 28)).repeat(24, 1)
    sun = rng.choice([1, 40, 90]) * np.sin(np.pi * (hours - 6) / 12).clip(0)
    hydro, battery = rng.uniform(15, 50), rng.uniform(5, 25)
    thermal = np.quantile(load - sun, 0.995) - hydro - battery * rng.uniform(0, 0.8)
    need = (load - sun - 0.94 * thermal).clip(0).sum(axis=1).mean()
    return mcsim.Study(
        load={"profile": load},
        load_transfer={"fraction": 0},
        units=[
            {"name": "Gas", "count": 10, "capacity": thermal / 10, "mttf": 470, "mttr": 30},
            {"name": "Sun", "capacity": sun, "forced_outage_rate": 0},
        ],
        energy_limited=[RELIABLE | {"capacity": hydro, "energy": need * rng.uniform(1, 3)}],
        storage=[
            {"name": "B", "power": battery, "energy": 4 * battery, "round_trip_efficiency": 0.85}
        ],
    )


def test_a_budget_that_binds_does_no_worse_than_if_it_never_recharged(monkeypatch):
    studies = [tight_month(seed) for seed in range(30)]
    recharging = np.array([tallies(study, 150)[:, EENS] for study in studies])
    monkeypatch.setattr(
        "mcsim.simulation.arrays.stores.energy_needed_later",
        lambda study, stores: dict.fromkeys(range(len(stores)), np.full((1, 1), np.inf)),
    )
    gains = np.array([tallies(study, 150)[:, EENS] for study in studies]) - recharging
    mean, se = gains.mean(axis=1), gains.std(axis=1) / 150**0.5
    assert (mean >= -3 * se - 1e-9).all()
    assert (mean > 3 * se).sum() >= 10


def test_a_battery_earns_its_credit_beside_hydro_whose_budget_is_enough():
    day = np.where(np.isin(np.arange(24), [8, 9, 18, 19]), 200.0, 130.0)
    gas = {"name": "Gas", "count": 10, "capacity": 6, "mttf": 470, "mttr": 30}
    study = mcsim.Study(
        load={"profile": np.tile(day, 14)},
        units=[gas, RELIABLE | {"capacity": 140}],
        storage=[{"name": "Battery", "power": 12, "energy": 24}],
    )
    water = {"capacity": 140, "period": "week", "energy": 0.8 * 140 * 168}
    limited = study.replace(units=[gas], energy_limited=[RELIABLE | water])
    credits = [
        float(mcsim.elcc(each, resource="Battery", index="eens", years=300).elcc)
        for each in (study, limited)
    ]
    assert credits == pytest.approx([12, 12], abs=0.1)
