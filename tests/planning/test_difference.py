import numpy as np
import pytest

from mcsim import InputError, Load, Storage, diff, elcc, load_study, simulate
from mcsim.indices import INDICES
from tests.planning.enumerated import PROFILE, SYSTEM, enumerated
from tests.small_runs import TWO_AREAS

RETIRED = SYSTEM.replace(units=[unit for unit in SYSTEM.units if unit.name != "Peaker"])
STORED = SYSTEM.replace(
    storage=[Storage(name="Battery", power=10, energy=30)], load=SYSTEM.load.replace(scale=1.02)
)


def test_the_exact_difference_and_what_differs():
    result = diff(SYSTEM, RETIRED)
    for name in ("lole", "eens", "neens"):
        assert result[name] == pytest.approx(enumerated(RETIRED)[name] - enumerated(SYSTEM)[name])
    assert result.input.values.tolist() == ["units 'Peaker': removed"]
    assert "same inputs" in diff(SYSTEM, SYSTEM).notes


def test_every_simulated_index_is_the_difference_of_two_runs():
    result, (a, b) = (
        diff(SYSTEM, STORED, years=900),
        (simulate(s, years=900) for s in (SYSTEM, STORED)),
    )
    for name in INDICES:
        assert result[name] == pytest.approx((b[name] - a[name]).item())
        assert result.b_se.sel(compared=name) == pytest.approx(b[f"{name}_se"].item())
    paired = (b.yearly_eens - a.yearly_eens).std(ddof=1).item() / 30
    assert result.eens_se == pytest.approx(paired)
    assert paired < a.eens_se / 2


def test_two_runs_are_compared_as_they_are_if_they_are_paired(tmp_path):
    a = simulate(SYSTEM, years=700, seed=5, output=tmp_path / "a.nc")
    b = simulate(STORED, years=900, seed=5)
    b.yearly_eens.values[0] += 700  # shows that the stored years are used
    afresh = diff(SYSTEM, STORED, years=700, seed=5)
    assert diff(tmp_path / "a.nc", b).eens == pytest.approx(afresh.eens.item() + 1)
    unpaired = diff(a, simulate(STORED, years=900, seed=6))
    assert unpaired.eens == afresh.eens
    assert "afresh" in unpaired.notes


@pytest.mark.parametrize("options", [{}, {"method": "simulated", "years": 1500}])
def test_as_firm_capacity_an_addition_is_its_elcc(options):
    expected = elcc(SYSTEM, resource="Peaker", index="eens", **options)
    added = diff(RETIRED, SYSTEM, firm_capacity=True, index="eens", **options)
    assert added.firm_capacity == expected.elcc
    removed = diff(SYSTEM, RETIRED, firm_capacity=True, index="eens", **options)
    assert removed.firm_capacity == pytest.approx(-expected.efc.item(), abs=0.02)


def test_more_load_costs_as_much_firm_capacity():
    higher = SYSTEM.replace(load=SYSTEM.load.replace(shift=7))
    assert diff(SYSTEM, higher, firm_capacity=True).firm_capacity == pytest.approx(-7)


def test_a_stronger_tie_by_area_and_by_both_methods():
    stronger = TWO_AREAS.replace(ties=[TWO_AREAS.ties[0].replace(capacity=60)])
    options = {"firm_capacity": True, "index": "eens"}
    exact = diff(TWO_AREAS, stronger, **options)
    result = diff(TWO_AREAS, stronger, **options, method="simulated", years=3000)
    assert exact.firm_capacity > 0
    for name in ("area_eens", "firm_capacity"):
        assert (abs(result[name] - exact[name]) <= 4 * result[f"{name}_se"] + 1e-9).all()


@pytest.mark.parametrize(
    ("other", "options", "message"),
    [
        (TWO_AREAS.replace(step_hours=0.25), {}, "different horizons: 48 h in A and"),
        (SYSTEM.replace(power_unit="kW"), {}, "different units"),
        (RETIRED, {"target": 1}, "firm_capacity=True"),
        (5, {}, "Pass a Study"),
    ],
)
def test_refusals(other, options, message):
    with pytest.raises(InputError, match=message):
        diff(SYSTEM, other, **options)


def test_no_risk_is_said():
    idle = SYSTEM.replace(load=Load(profile=np.minimum(PROFILE, 1)))
    assert "Neither study has any risk" in diff(idle, idle).notes


@pytest.mark.parametrize("weights", [[0.5, 0.5], [0.9, 0.1]])
def test_weighted_years_serve_only_studies_with_the_same_weather(weights):
    rbts = load_study("rbts")
    profile = rbts.load.values()[0]
    first = rbts.replace(load=Load(profile=[0.85 * profile, 0.95 * profile]))
    second = first.replace(weather_weights=weights, load=first.load.replace(shift=2))
    result = diff(first, second, method="simulated", sampling="auto", years=3000, jobs=1)
    assert result.sampling == ("importance" if weights[0] == 0.5 else "plain")
    assert abs(result.eens - diff(first, second).eens) < 4 * result.eens_se


def test_a_difference_that_rests_on_few_years_is_noted():
    nearly = SYSTEM.replace(load=Load(profile=PROFILE + 20 * (PROFILE.min() == PROFILE)))
    options = {"method": "simulated", "years": 300}
    assert "differed in only" in diff(SYSTEM, nearly, **options).notes
    assert "differed in only" not in diff(SYSTEM, RETIRED, **options).notes
