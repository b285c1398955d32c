from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mcsim import InputError, Load, Study, Unit, WindFarm, evaluate, load_study, production_cost
from mcsim.analytical import production

UNITS = st.lists(
    st.tuples(
        st.sampled_from([0, 2.5, 10, 30]), st.sampled_from([0, 0.1, 0.6]), st.integers(-2, 3)
    ),
    min_size=1,
    max_size=4,
)


@pytest.mark.parametrize("few", [100, 0])
@given(rows=UNITS, load=st.lists(st.integers(0, 60), min_size=1, max_size=5))
def test_energies_match_dispatching_every_state(few, rows, load):
    units = [
        Unit(name=str(number), capacity=capacity, forced_outage_rate=rate, cost=cost)
        for number, (capacity, rate, cost) in enumerate(rows)
    ]
    order = sorted(units, key=lambda unit: unit.cost)
    rates, energy = np.array([unit.forced_outage_rate for unit in order]), np.zeros(len(units))
    for up in product([0, 1], repeat=len(units)):
        left = np.array(load, dtype=float)
        for place, unit in enumerate(order):
            output = np.minimum(left, unit.capacity * up[place])
            energy[place] += output.sum() * np.where(up, 1 - rates, rates).prod()
            left -= output
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(production, "_FEW_RESOURCES", few)
        result = production_cost(Study(load=Load(profile=load), units=units))
    assert result.resource.values.tolist() == [unit.name for unit in order]
    np.testing.assert_allclose(result.energy, energy, atol=1e-9)
    np.testing.assert_allclose(result.eens_after, sum(load) - energy.cumsum(), atol=1e-9)
    assert result.total_cost == pytest.approx(energy @ [unit.cost for unit in order], abs=1e-9)
    assert result.demand == pytest.approx(sum(load))


def test_free_resources_come_first_and_the_rest_is_eens():
    study = load_study("rts79-solbergfoss")
    curve = {"weibull_scale": 8, "weibull_shape": 2, "cut_in": 3, "rated_speed": 12, "cut_out": 25}
    study = study.replace(
        load=study.load.replace(weekly=[90, 100], uncertainty=0.02),
        wind=[WindFarm(name=name, capacity=50, **curve) for name in "AB"],
        wind_correlation=[[1, 1], [1, 1]],
    )
    result = production_cost(study)
    assert result.resource.values[:4].tolist() == ["A", "B", "Solbergfoss", "U12"]
    assert result.energy[0] == pytest.approx(result.energy[1].item(), rel=1e-4)
    assert result.eens == pytest.approx(evaluate(study).eens.item())
    assert result.energy.sum() + result.eens == pytest.approx(study.load.values().sum())
    assert "cost" not in result
    assert "file order" in result.notes


def test_a_duration_curve_is_filled_from_below():
    unit = {"capacity": 60, "forced_outage_rate": 0.1}
    units = [Unit(name="Peak", cost=9, **unit), Unit(name="Base", cost=2, **unit)]
    study = Study(load=Load(duration_curve={"load": [100, 40], "hours": [0, 600]}), units=units)
    below, above = 42000 - 8000, 8000  # the curve's area, split at 60
    expected = [0.9 * below, 0.9 * (0.9 * above + 0.1 * below)]
    np.testing.assert_allclose(production_cost(study).energy, expected)
    with pytest.raises(InputError, match="Daily peaks give no energy"):
        production_cost(study.replace(load={"daily_peaks": {"load": [1], "days": [1]}}))


def test_a_coarse_grid_stays_within_its_bounds(monkeypatch):
    units = [Unit(name=str(n), capacity=10 + n**0.5, forced_outage_rate=0.1) for n in range(6)]
    study = Study(load=Load(profile=np.linspace(20, 70, 50)), units=units)
    exact = production_cost(study)
    monkeypatch.setattr(production, "_FEW_RESOURCES", 0)
    monkeypatch.setattr(production, "_MAX_STATES", 100)
    coarse = production_cost(study)
    error = abs(coarse.energy - exact.energy)
    assert error.max() > 1e-6
    assert (error <= coarse.energy_error_bound + 1e-9).all()


def test_what_it_cannot_represent_is_refused():
    unit = {"capacity": 1, "forced_outage_rate": 0}
    study = Study(load=Load(profile=[1]), units=[{"name": "A", "cost": 1, **unit}])
    with pytest.raises(InputError, match="no cost for 'B'"):
        production_cost(study.replace(units=[*study.units, {"name": "B", **unit}]))
    with pytest.raises(InputError, match="no cost for 'Dam'"):
        production_cost(study.replace(energy_limited=[{"name": "Dam", "energy": 1, **unit}]))


@pytest.mark.parametrize("few", [100, 0])
@pytest.mark.parametrize(
    ("method", "energies"),
    [
        ("capacity", {"Coal": 81, "Dam": 2.2}),  # 2 MW
        ("forced_outage_rate", {"Coal": 81, "Dam": 2.2}),  # 10 MW for a fifth of the time
        ("base_load", {"Dam": 4, "Coal": 79.2}),
        ("peak_shaving", {"Dam": 4, "Coal": 81}),
    ],
)
def test_limited_energy_is_loaded_by_its_method(few, method, energies, monkeypatch):
    monkeypatch.setattr(production, "_FEW_RESOURCES", few)
    coal = Unit(name="Coal", capacity=50, forced_outage_rate=0.1, cost=1)
    dam = {"name": "Dam", "capacity": 10, "forced_outage_rate": 0, "energy": 4, "cost": 2}
    study = Study(
        load=Load(profile=[40, 60]), units=[coal], energy_limited=[dam | {"method": method}]
    )
    result = production_cost(study)
    assert result.resource.values.tolist() == list(energies)
    np.testing.assert_allclose(result.energy, list(energies.values()))
    assert result.eens == pytest.approx(evaluate(study).eens.item())
