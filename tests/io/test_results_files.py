import csv
import errno
import os
import shutil
import subprocess
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest
import xarray as xr

import mcsim
from mcsim import InputError, export_csv, open_results, save_results
from mcsim.io.atomic import owning
from tests.report.every_result import KINDS, result_of
from tests.small_runs import SMALL, TWO_AREAS, made_up_result


def test_a_result_comes_back_whole_and_opens_with_plain_xarray(tmp_path):
    result = made_up_result(areas=["Sør", "東 "])
    path = save_results(result, tmp_path / "r.nc")
    with xr.open_dataset(path) as plain:
        assert plain.area_lole.sel(area="東 ") == 2.5
    again = open_results(path)
    path.unlink()
    xr.testing.assert_identical(again, result)
    assert list(again.data_vars) == list(result.data_vars)
    assert list(tmp_path.iterdir()) == []


def test_a_file_is_replaced_only_when_asked_and_through_its_link(tmp_path):
    path = save_results(made_up_result(), tmp_path / "r.nc")
    path.chmod(0o600)
    link = tmp_path / "link.nc"
    link.symlink_to(path)
    with pytest.raises(InputError, match=r"exists.*overwrite=True"):
        save_results(made_up_result(kind="other"), link)
    assert open_results(path).kind == "simulation"
    save_results(made_up_result(kind="other"), link, overwrite=True)
    assert open_results(path).kind == "other"
    assert path.stat().st_mode & 0o777 == 0o600


def test_a_full_disk_leaves_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    path = save_results(made_up_result(), tmp_path / "r.nc")
    before = path.read_bytes()
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match=r"r\.nc: the disk is full"):
        save_results(made_up_result(kind="other"), path, overwrite=True)
    assert path.read_bytes() == before
    assert list(tmp_path.iterdir()) == [path]


def test_a_file_has_one_writer(tmp_path):
    path = tmp_path / "r.nc"
    with owning(path), ThreadPoolExecutor() as other:
        error = other.submit(save_results, made_up_result(), path).exception()
    assert "Another run is writing" in str(error)
    assert save_results(made_up_result(), path).exists()


def flip_a_stored_number(path):
    content = bytearray(path.read_bytes())
    content[content.index(made_up_result().hourly_eens.values.tobytes()) + 20] ^= 1
    path.write_bytes(content)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: path.unlink(), "does not exist"),
        (lambda path: path.write_text("lole,9.4"), "not a netCDF file"),
        (lambda path: path.write_bytes(b""), "damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:-500]), "damaged"),
        (flip_a_stored_number, "damaged"),
        (lambda path: xr.Dataset({"lole": 1}).to_netcdf(path), "not a result of mcsim"),
        (
            lambda path: made_up_result().assign_attrs(format_version=99).to_netcdf(path),
            "format 99.*Upgrade",
        ),
    ],
)
def test_a_bad_file_is_refused_by_name(tmp_path, spoil, message):
    path = save_results(made_up_result(), tmp_path / "r.nc")
    spoil(path)
    with pytest.raises(InputError, match=rf"r\.nc.*{message}"):
        open_results(path)


@pytest.mark.skipif(not shutil.which("ncdump"), reason="ncdump is not installed")
def test_ncdump_reads_a_result(tmp_path):
    path = save_results(made_up_result(), tmp_path / "r.nc")
    assert "lole = 9.39417" in subprocess.check_output(["ncdump", path], text=True)


def beyond_a_plain_run(result):
    """The checker's time grows as the square of the number of variables."""
    return result.drop_vars(result_of("comparison").data_vars, errors="ignore")


FOR_THE_CHECKER = {kind: partial(result_of, kind) for kind in KINDS} | {
    "areas": lambda: beyond_a_plain_run(result_of("areas")),
    "no shortfall": lambda: beyond_a_plain_run(result_of("no shortfall")),
    "area comparison": lambda: mcsim.compare(TWO_AREAS, years=200)[
        ["area_z_score", "area_verdict"]
    ],
    "conditional": lambda: beyond_a_plain_run(
        mcsim.simulate(SMALL, years=200, sampling="conditional")
    ),
}


@pytest.mark.cf
@pytest.mark.parametrize("kind", FOR_THE_CHECKER)
def test_results_follow_the_cf_conventions(tmp_path, monkeypatch, kind):
    path = save_results(FOR_THE_CHECKER[kind](), tmp_path / "r.nc")
    monkeypatch.setattr("socket.getaddrinfo", lambda *_, **__: pytest.fail("used the network"))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the checker's own deprecations
        suite = pytest.importorskip("compliance_checker.suite").CheckSuite()
        suite.checkers = {"cf:1.11": pytest.importorskip("compliance_checker.cf.cf").CF1_11Check}
        with suite.load_dataset(str(path)) as file:
            groups, crashes = suite.run_all(file, ["cf:1.11"])["cf:1.11"]
    assert not crashes
    assert groups
    assert [group.msgs for group in groups if group.value[0] < group.value[1]] == []


def test_csv_holds_every_table_unrounded_and_the_notes(tmp_path):
    result = made_up_result()
    files = export_csv(result, tmp_path / "tables")
    assert [file.stem for file in files] == ["indices", "areas", "hourly", "about"]
    hourly = csv.DictReader(files[2].read_text().splitlines())
    assert [float(row["hourly_eens (MWh)"]) for row in hourly] == result.hourly_eens.values.tolist()
    assert "note,Storage is left out." in files[3].read_text()


def test_csv_writes_nothing_if_any_file_is_taken(tmp_path):
    taken = tmp_path / "x-hourly.csv"
    taken.write_text("mine")
    with pytest.raises(InputError, match=r"x-hourly\.csv exists"):
        export_csv(made_up_result(), tmp_path / "x.csv")
    assert list(tmp_path.iterdir()) == [taken]


def test_csv_keeps_names_from_being_formulas(tmp_path):
    names = ["=1+1", "+A1", "-2", "@SUM(A1)", " =x", 'Sør, "a=b"']
    result = made_up_result(areas=names).assign_attrs(title="=HYPERLINK()", shift=-1.5)
    export_csv(result, tmp_path)
    rows = list(csv.reader((tmp_path / "areas.csv").read_text("utf-8-sig").splitlines()))
    assert [row[0] for row in rows[1:]] == [*(f"'{name}" for name in names[:-1]), names[-1]]
    assert {"title,'=HYPERLINK()", "shift,-1.5"} <= set(
        (tmp_path / "about.csv").read_text().split()
    )
