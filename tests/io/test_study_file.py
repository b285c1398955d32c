import subprocess
import sys
from datetime import date, datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mcsim
from mcsim.io.ready import ready_studies
from mcsim.model import rules
from tests.study_folder import refused

STUDY = "name = \"Sør\"\n[load]\nprofile = { file = 'data\\load.csv' }\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.filterwarnings("ignore:.*is not UTF-8")
def test_a_study_as_notepad_saves_it(files, encoding):
    (files.path / "data").mkdir()
    files.write("data/load.csv", "load\n5")
    study = files.study(STUDY.replace("\n", "\r\n").encode(encoding))
    assert (study.name, study.load.values().tolist()) == ("Sør", [[5]])


@pytest.mark.parametrize(
    ("text", "phrases"),
    [
        ("name = \u201cA\u201d", ["line 1", "straight quotes"]),
        ("name = Coast", ["in quotes"]),
        ("[load]\npeak = 2,5", ["line 2", "decimal point"]),
        ("[load]\nuncertainty = 2%", ["fraction"]),
        ('[load]\nprofile = { file = "C:\\Users\\x.csv" }', ["forward slashes"]),
        ('[load]\nprofile = { file = "data\\new.csv" }', ["forward slashes"]),
        ('[load]\nprofile = { file = "study.tom" }', ["does not exist", "'study.toml'?"]),
        ('[load]\nfile = "x.csv"', ["file belongs within profile"]),
        ("[load]\nprofile = [1]\nstep_hours = 2", ["above the first [table]"]),
        ('[[areas]]\nname = "A"\nunits = { file = "x.csv" }', ["above the first [table]"]),
        ('units = "x.csv"\n[load]\nprofile = [1]', ['write { file = "x.csv" }']),
        ("[load]\nprofile = [1]\npeek = 2", ["load: unknown key 'peek'", "'peak'?"]),
        ("[load]\nprofile = [1, nan]", ["value 2 is nan"]),
        ('power_unit = "TW"\n[load]\nprofile = [1]', ["power_unit"]),
        ('step_hours = "1"\n[load]\nprofile = [1]', ["step_hours", "without quotes"]),
        ('[load]\nprofile = [1]\n[units]\nname = "A"', ["double the brackets"]),
        ("units = [1]\nmaintenance = 3\n[load]\nprofile = [1]", ["[[maintenance]]"]),
        ("", ["no load"]),
    ],
)
def test_a_slip_in_the_study_file_names_its_fix(files, text, phrases):
    with refused("study.toml", *phrases):
        files.study(text)


def test_what_is_not_a_study(files):
    files.write("mine.toml.txt", "")
    with refused("Did you mean 'mine.toml.txt'"):
        mcsim.load_study(files.path / "mine.toml")
    with refused("Did you mean 'rts79'", "rbts"):
        mcsim.load_study("rts97")
    with refused("is a folder"):
        mcsim.load_study(files.path)
    with refused("is a table"):
        mcsim.load_study(files.write("units.csv", "a,b"))


@pytest.mark.parametrize(
    ("name", "units", "capacity"),
    [
        ("rts79", 32, 3405),
        ("rbts", 11, 240),
        ("load-transfer", 15, 660),
        ("rts79-battery", 32, 3505),
    ],
)
def test_ready_studies_have_their_published_size(name, units, capacity):
    study = mcsim.load_study(name)
    assert sum(unit.count for unit in study.units) == units
    assert rules.installed_capacity(study) == capacity


def test_the_load_transfer_scenarios_differ_only_in_correlation():
    one, other = map(mcsim.load_study, ["load-transfer", "load-transfer-independent"])
    assert (one.wind_correlation, other.wind_correlation) == (1, 0)
    assert other.replace(name=one.name, description=one.description, wind_correlation=1) == one
    assert "assumption" in one.description


def test_every_ready_study_can_be_copied_and_saved(tmp_path):
    for name in ready_studies():
        study = mcsim.load_study(name)
        assert mcsim.load_study(mcsim.init_study(name, tmp_path / "shared")) == study
        assert mcsim.load_study(mcsim.save_study(study, tmp_path / name)) == study


def test_nothing_is_overwritten_or_half_written(files):
    mine = files.write("rts79_units.csv", "my edits")
    with refused("rts79_units.csv already exists"):
        mcsim.init_study("rts79", files.path)
    with refused("cannot be written"):
        mcsim.init_study("rts79", mine / "within" / "a file")
    series = files.write("study_load_profile.csv", "my edits")
    with refused("already exists"):
        mcsim.save_study(mcsim.Study(load={"profile": [1, 2]}), files.path)
    assert {path: path.read_text() for path in files.path.iterdir()} == dict.fromkeys(
        (mine, series), "my edits"
    )


def test_a_results_file_gives_back_its_study(tmp_path):
    study = mcsim.load_study("rbts")
    assert mcsim.load_study(mcsim.save_results(mcsim.evaluate(study), tmp_path / "r.nc")) == study


amounts = st.floats(0, 1e9) | st.sampled_from([1.234, 2018.0, 45000.0, 1e-320])
names = st.text(st.characters(categories=["L", "N", "P", "S"]), min_size=1, max_size=8)


@given(
    load=st.lists(st.lists(amounts, min_size=3, max_size=3), min_size=1, max_size=25),
    flows=st.lists(st.none() | amounts, max_size=4),
    start=st.dates(date(1850, 1, 1), date(2100, 1, 1)) | st.just(date(1931, 5, 1)),
    step=st.sampled_from(["day", "month"]),
    name=names,
)
def test_saving_and_loading_changes_nothing(tmp_path_factory, load, flows, start, step, name):
    record = {"flows": [*flows, 1, 2, *flows], "start": start, "step": step}
    plant = {"head": 1, "efficiency": 1, "max_flow": 1, "centroids": [1], "seasonal": False}
    window = {"start_hour": 1, "hours": 0.5}
    study = mcsim.Study(
        description=f'"{name}"\n\\',
        start=datetime(2025, 3, 1, 6),
        step_hours=0.25,
        areas=[{"name": name, "load": {"profile": load, "shift": -1}}, {"name": name + "/"}],
        ties=[{"name": "long tie name", "from": name, "to": name + "/", "capacity": load[0]}],
        units=[
            {
                "name": name,
                "area": name,
                "capacity": np.flip(load),
                "failure_probability": [0.1, 0.2, 1],
                "repair_probability": 0.5,
                "maintenance": [window],
            }
        ],
        run_of_river=[
            plant | {"name": "river plant", "area": name, "inflow": record, "forced_outage_rate": 0}
        ],
        simulation={"seed": 2**62},
    )
    assert mcsim.load_study(mcsim.save_study(study, tmp_path_factory.mktemp("saved"))) == study


def test_a_ready_study_loads_without_the_heavy_libraries():
    code = (
        "import sys, mcsim; mcsim.load_study('rts79'); "
        "print({'pandas', 'xarray', 'scipy', 'numba', 'openpyxl'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
