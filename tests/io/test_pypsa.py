"""PyPSA networks become studies. The validation checks them against PyPSA's own solver."""

from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import mcsim
from mcsim import InputError, StudyWarning
from mcsim.cli.app import app

pytestmark = [
    pytest.mark.pypsa,
    pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning"),
]
TIMES = pd.date_range("2030-07-01", periods=4, freq="3h")
HEADER = "carrier,unit_size,forced_outage_rate,mttr\n"


@pytest.fixture
def network(monkeypatch):
    """Two buses in one country, with a load and 1,000 MW of coal at the first."""
    pypsa = pytest.importorskip("pypsa")
    monkeypatch.setattr("socket.getaddrinfo", lambda *_, **__: pytest.fail("used the network"))
    network = pypsa.Network()
    network.set_snapshots(TIMES)
    network.snapshot_weightings.loc[:, :] = 3.0
    network.add("Bus", ["A", "B"], country="NO")
    network.add("Load", "town", bus="A", p_set=[500, 600, 700, 800])
    network.add("Generator", "coal", bus="A", carrier="Coal", p_nom=1000)
    return network


def study_of(network, **options):
    with pytest.warns(StudyWarning, match="From PyPSA"):
        return mcsim.from_pypsa(network, **options)


def mark_solved(network):
    network._objective = 0.0  # solving takes seconds


def add_hydrogen(network, **store):
    network.add("Bus", "H2", carrier="H2")
    network.add("Store", "cavern", bus="H2", e_nom=100, **store)
    network.add("Link", "in", bus0="B", bus1="H2", p_nom=20, efficiency=0.7)
    network.add("Link", "out", bus0="H2", bus1="B", p_nom=30, efficiency=0.5)


def test_plant_is_split_into_units_with_the_outages_of_its_carrier(network):
    network.add("Generator", "atom", bus="B", carrier="nuclear", p_nom=3900, p_max_pu=0.8)
    network.add("Generator", "wind", bus="B", p_nom=10, p_max_pu=[0, 0.5, 1, 0.25])
    study = study_of(network)
    coal, atom, wind = study.units
    assert (coal.count, coal.capacity, coal.forced_outage_rate, coal.mttr) == (2, 500, 0.1, 24)
    assert (atom.count, atom.capacity, atom.mttr, atom.area) == (3, 1040, 168, "B")
    assert (wind.capacity.values.tolist(), wind.forced_outage_rate) == ([[0, 5, 10, 2.5]], 0)
    assert (study.step_hours, study.start) == (3, datetime(2030, 7, 1))
    assert "outages too: 3,900 MW of generators (nuclear)" in study.description.split("\n")[0]


def test_the_users_table_goes_before_the_defaults_and_applies_to_series_too(network):
    network.add("Generator", "farm", bus="B", carrier="wind", p_nom=10, p_max_pu=[0, 1, 1, 1])
    rows = [["wind", 5, 0.02, 10], ["COAL", 250, 0.2, 50], ["peat", 9, 0.1, 9]]
    study = study_of(network, outages=pd.DataFrame(rows, columns=HEADER.strip().split(",")))
    assert [(u.count, u.forced_outage_rate) for u in study.units] == [(4, 0.2), (2, 0.02)]
    assert "No plant takes the outage data of peat" in study.description


def test_a_limit_on_energy_is_restated_for_the_hours_that_pass(network):
    network.generators["e_sum_max"] = 8000.0
    network.snapshot_weightings["generators"] = 30.0  # the snapshots stand for ten times as long
    (coal,) = study_of(network).energy_limited
    assert (coal.count, coal.energy) == (2, (400,))


def test_branches_are_ties_unless_they_lie_within_an_area(network):
    network.add("Line", "coal", bus0="A", bus1="B", s_nom=100, s_max_pu=0.7)
    network.add("Transformer", "T", bus0="A", bus1="B", type="160 MVA 380/110 kV")
    network.add("Link", "DC", bus0="B", bus1="A", p_nom=50, p_min_pu=-0.2, efficiency=0.9)
    ties = {t.name: (t.capacity_from("A"), t.capacity_from("B")) for t in study_of(network).ties}
    assert ties == {"DC": (10, 45), "coal (lines)": (70, 70), "T": (160, 160)}
    pooled = study_of(network, areas="country")
    assert (pooled.areas, pooled.ties) == ((), ())
    assert "no limit: 50 MW of links (DC); 100 MW of lines (coal)" in pooled.description


def test_a_reservoir_holds_what_it_would_give_to_the_grid(network):
    dam = {"p_nom": 10, "max_hours": 20, "efficiency_dispatch": 0.9, "efficiency_store": 0}
    network.add("StorageUnit", "dam", bus="A", inflow=5, cyclic_state_of_charge=True, **dam)
    (dam,) = study_of(network).reservoirs
    assert (dam.power, dam.energy, dam.inflow, dam.pump_power) == (10, 180, 4.5, 0)
    assert (dam.efficiencies, dam.initial_charge) == ((1, 1), 0.5)


def test_a_store_with_a_link_each_way_is_storage_whatever_sheds_load_at_its_bus(network):
    add_hydrogen(network, e_initial=40, e_min_pu=0.2)
    network.add("Generator", "H2 load", bus="H2", carrier="load", p_nom=1e9, sign=1e-3)
    (store,) = study_of(network).storage
    assert (store.power, store.charge_power, store.energy) == (15, 20, 80)
    assert (store.efficiencies, store.initial_charge, store.area) == ((0.7, 0.5), 0.25, "B")


def test_a_solved_network_gives_sizes_and_the_level_of_a_cyclic_store(network):
    add_hydrogen(network, e_nom_extendable=True, e_cyclic=True)
    network.stores["e_nom_opt"] = 400.0
    network.stores_t.e = pd.DataFrame({"cavern": [0.0, 0, 0, 100]}, network.snapshots)
    mark_solved(network)
    (store,) = study_of(network).storage
    assert (store.energy, store.initial_charge) == (400, 0.25)


def test_all_that_is_left_out_is_listed_with_its_size(network):
    network.add("Bus", ["heat", "gas", "air"], carrier=["heat", "gas", "co2"])
    network.add("Generator", "VOLL", bus="A", p_nom=900, p_max_pu=[1, 1, 0.5, 1])
    network.add("Generator", "well", bus="gas", p_nom=400)
    network.add("Generator", "old", bus="A", p_nom=7, active=False)
    turbine = {"carrier": "OCGT", "p_nom": 400, "efficiency": 0.5, "ramp_limit_up": 0.1}
    network.add("Link", "turbine", bus0="gas", bus1="A", bus2="air", **turbine)
    network.add("Link", "too big", bus0="gas", bus1="A", p_nom=401)
    network.add("Link", "heat pump", bus0="A", bus1="heat", p_nom=30, efficiency=3)
    network.add("Load", "homes", bus="heat", p_set=80)
    network.add("GlobalConstraint", "CO2", sense="<=", constant=5000)
    study = study_of(network)
    assert [(unit.count, unit.capacity) for unit in study.units] == [(2, 500), (2, 100)]
    for words in (
        "Left out: 1,300 MW of generators (VOLL, well); 431 MW of links (heat pump, too big); "
        "80 MW of loads (homes).",
        "Not active: 7 MW of generators (old).",
        "Their bus2 is ignored: 400 MW of links (OCGT).",
        "Their ramp_limit_up is ignored: 400 MW of links (OCGT).",
        "The constraint CO2 (<= 5,000) is ignored.",
    ):
        assert words in study.description
    assert study.description.count("ignored") == 3


def test_a_period_has_its_own_series_and_the_plant_that_stands_then(network):
    network.periods = [2030, 2040]
    network.loads_t.p_set["town"] = np.arange(1.0, 9)
    network.generators["lifetime"] = 2040.0
    network.add("Generator", "new", bus="A", carrier="gas", p_nom=5, build_year=2040)
    for period, name, load in ((2030, "coal", [1, 2, 3, 4]), (2040, "new", [5, 6, 7, 8])):
        study = study_of(network, period=period)
        assert [unit.name for unit in study.units] == [name]
        assert study.loads[0].values().tolist() == [load]
    with pytest.raises(InputError, match=r"Give one of \[2030, 2040\] as .period"):
        mcsim.from_pypsa(network)


def weigh(network, weights):
    network.snapshot_weightings["generators"] = network.snapshot_weightings["stores"] = weights


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        (lambda n: n.add("Store", "S", bus="A", e_nom_extendable=True), {}, "not solved.*'S'"),
        (lambda n: n.add("Generator", "G", bus="A", carrier="peat", p_nom=9), {}, r"9 MW.*\(peat"),
        (lambda n: n.add("Link", "L", bus0="A", bus1="B", p_nom=1, efficiency=0.5), {}, "lossless"),
        (lambda n: weigh(n, [3.0, 3, 6, 3]), {}, "uneven weightings"),
        (lambda n: weigh(n, 1.0), {}, "weighted as 1 h each.* is 3 h later"),
        (lambda n: n.set_scenarios(["wet", "dry"]), {}, "stochastic"),
        (lambda n: n.remove("Load", "town"), {}, "no electrical bus has a load"),
        (lambda n: n.add("Bus", "C"), {"areas": "country"}, "the buses C have no country"),
        (lambda n: None, {"areas": "contry"}, "Did you mean 'country'"),
        (lambda n: None, {"period": 2030}, "It has none"),
    ],
)
def test_what_cannot_be_a_study_is_refused_with_its_cause(network, change, options, words):
    change(network)
    with pytest.raises(InputError, match=words):
        mcsim.from_pypsa(network, **options)


@pytest.mark.parametrize(
    ("rows", "words"),
    [("gas,1,0.1,9\nGas,2,0.1,9", "row 3.* given twice"), ("gas,0,0.1,9", "row 2.*unit_size")],
)
def test_a_bad_table_of_outages_names_its_row(network, rows, words):
    Path("outages.csv").write_text(HEADER + rows)
    with pytest.raises(InputError, match=words):
        mcsim.from_pypsa(network, outages="outages.csv")


@pytest.mark.filterwarnings("ignore::ResourceWarning")  # PyPSA leaves two of its files open
def test_convert_writes_the_study_and_a_table_to_edit_and_the_report_shows_it(network):
    def command(line):
        return CliRunner().invoke(app, line.split())

    network.export_to_netcdf("grid.nc")
    network.export_to_csv_folder("grid")
    assert "mcsim convert" in command("run grid.nc").stderr
    assert "ENTSO-E" in command("convert grid.nc first").stderr
    assert mcsim.load_study("first/study.toml") == study_of(network).replace(name="grid")
    table = Path("first/outages.csv")
    table.write_text(table.read_text().replace("coal,500,0.1", "coal,1000,0.25"))
    assert command(f"convert grid again --outages {table} --areas country").exit_code == 0
    result = mcsim.evaluate(mcsim.load_study("again/study.toml"))
    assert result["eens"].item() == pytest.approx(0.25 * 2600 * 3)
    page = Path(mcsim.write_report(result, "report.html")).read_text()
    assert "<li>Units of about 1000 MW, out 25 %" in page.split("<h2>Assumptions")[1]
