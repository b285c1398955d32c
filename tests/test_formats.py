"""Files that earlier releases wrote. They are never regenerated."""

import shutil
from pathlib import Path

import netCDF4
import pytest
import xarray as xr

import mcsim
from mcsim.results.dataset import FORMAT_VERSION
from mcsim.simulation.sampling import choice
from mcsim.simulation.sampling.choice import chosen
from tests.formats.kinds import csv_headings

FORMATS = Path(__file__).parent / "formats"
RESULTS = sorted(FORMATS.glob("*/*.nc"))
RUNS = [path for path in RESULTS if "analytical" not in path.name]
CORRECTED = {"2/present.importance.nc": "no store discharges and charges in one step"}


def label(path):
    return f"{path.parent.name}/{path.name}"


def test_every_format_version_has_its_files():
    assert {int(path.parent.name) for path in RUNS} == set(range(1, FORMAT_VERSION + 1))


@pytest.mark.parametrize("path", RESULTS, ids=label)
def test_results_open_whole_and_hold_their_study(path, tmp_path):
    result = mcsim.open_results(path)
    with netCDF4.Dataset(path) as raw:
        assert set(raw.variables) <= set(result.variables)
        assert result.eens.item() == raw["eens"][...] > 0
    stored, written = (
        mcsim.load_study(path),
        mcsim.load_study(path.with_suffix("").with_suffix(".toml")),
    )
    assert stored.replace(simulation=written.simulation) == written
    assert result.attrs["title"] in mcsim.write_report(result, tmp_path / "r.html").read_text(
        "utf-8"
    )


@pytest.mark.parametrize("path", RUNS, ids=label)
def test_a_stored_run_continues_as_if_unbroken(path, tmp_path, monkeypatch):
    study, copy = mcsim.load_study(path), shutil.copy(path, tmp_path)
    if reason := CORRECTED.get(label(path)):
        with pytest.raises(mcsim.InputError, match=reason):
            mcsim.simulate(study, years=500, output=copy, resume=True)
        return
    continued = mcsim.simulate(study, years=500, output=copy, resume=True)
    # A plan that is fitted today may differ from the stored one, so the unbroken run is given that.
    monkeypatch.setattr(choice, "chosen", lambda survey, _: chosen(survey, continued))
    # Not to the bit: another machine's exp and log may round differently.
    xr.testing.assert_allclose(continued, mcsim.simulate(study, years=500), rtol=1e-9)


@pytest.mark.parametrize("path", RESULTS, ids=label)
def test_a_new_result_has_the_stored_csv_columns_first(path):
    study = mcsim.load_study(path)
    today = csv_headings(
        mcsim.simulate(study, years=500) if path in RUNS else mcsim.evaluate(study)
    )
    for table, heading in csv_headings(mcsim.open_results(path)).items():
        assert f"{today[table]},".startswith(f"{heading},"), table
