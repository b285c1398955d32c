import json

import pytest
import xarray as xr
from typer.testing import CliRunner

from mcsim import open_results
from mcsim.cli.app import app

STUDY = """
load = { profile = [15, 15] }

[[units]]
name = "G"
count = 2
capacity = 10
mttf = 90
mttr = 10
cost = 3
forced_outage_rate_sd = 0.01
"""


def mcsim(*arguments):
    return CliRunner().invoke(app, [str(each) for each in arguments])


@pytest.fixture
def study(tmp_path):
    path = tmp_path / "study.toml"
    path.write_text(STUDY)
    return path


@pytest.mark.parametrize(
    ("command", "name", "value"),
    [
        ("frequency", "frequency", 2 * 0.81 * 2 / 90),
        ("frequency --exposure 0.25 --low-load 5", "lolp", 0.25 * 0.19 + 0.75 * 0.01),
        ("uncertainty --samples 5 --seed 2 --shared", "lole", 0.38),
        ("short-term --lead-time 9 --hour 2 --load 5 --commit G=1", "risk", 0.1),
        ("production", "total_cost", 3 * 2 * (0.81 * 15 + 0.18 * 10)),
        ("hydro --plant Solbergfoss", "installed_capacity", 9.81e-3 * 21 * 0.8 * 680),
    ],
)
def test_each_study_prints_and_saves(study, tmp_path, command, name, value):
    arguments = [*command.split(), "rts79-solbergfoss" if "hydro" in command else study]
    assert name in mcsim(*arguments).stdout
    printed = json.loads(mcsim(*arguments, "--json", "-o", tmp_path / "result.nc").stdout)
    assert printed["indices"][name]["value"] == pytest.approx(value)
    assert open_results(tmp_path / "result.nc")[name] == pytest.approx(value)
    assert xr.load_dataset(tmp_path / "result.nc")[name] == pytest.approx(value)
    assert mcsim(*arguments, "-o", tmp_path / "result.csv").exit_code == 0
    assert any(name in file.read_text("utf-8") for file in tmp_path.glob("result*.csv"))


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("hydro", "no run-of-river plant"),
        ("frequency --exposure 50", "exposure: must be below 1"),
        ("short-term --lead-time 1 --commit G --commit G=1", "twice"),
        ("short-term --lead-time 1 --commit G=3", "2 are in service"),
    ],
)
def test_bad_requests_exit_with_one_message(study, command, message):
    result = mcsim(*command.split(), study)
    assert result.exit_code == 2
    assert message in result.stderr
