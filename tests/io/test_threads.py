"""The netCDF and HDF5 libraries are not thread-safe, so threads must take turns in them."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor, wait

import h5py
import numpy as np
import pytest
import xarray as xr

import mcsim
from mcsim.io.hdf5_lock import HDF5_LOCK
from mcsim.ui.uploads import stored
from tests.small_runs import made_up_result

LOAD_WHILE_SAVING = """
from concurrent.futures import ThreadPoolExecutor
import mcsim

result = mcsim.open_results("result.nc")
with ThreadPoolExecutor(1) as other:
    saves = [other.submit(mcsim.save_results, result, f"{n}.nc") for n in range(20)]
    while not saves[-1].done():
        assert mcsim.load_study("study.toml").load.values().sum() == 276
assert all(mcsim.open_results(save.result()).identical(result) for save in saves)
"""


@pytest.fixture
def folder(tmp_path):
    xr.Dataset({"load": ("step", np.arange(24.0))}).to_netcdf(tmp_path / "load.nc")
    (tmp_path / "study.toml").write_text('[load]\nprofile = { file = "load.nc", column = "load" }')
    mcsim.save_results(made_up_result(), tmp_path / "result.nc")
    h5py.File(tmp_path / "empty.pras", "w").close()
    return tmp_path


def test_a_table_is_loaded_while_another_thread_saves(folder):
    # In a process of its own, which a fault would kill.
    command = [sys.executable, "-c", LOAD_WHILE_SAVING]
    ended = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    assert ended.returncode == 0, ended.stderr


def load_pras(folder):
    with pytest.raises(mcsim.InputError, match="no PRAS system"):
        mcsim.load_study(folder / "empty.pras")


def upload(folder):
    with stored({"load.nc": (folder / "load.nc").read_bytes()}):
        pass


USES = {
    "table": lambda folder: mcsim.load_study(folder / "study.toml"),
    "open": lambda folder: mcsim.open_results(folder / "result.nc"),
    "save": lambda folder: mcsim.save_results(made_up_result(), folder / "new.nc", overwrite=True),
    "pras": load_pras,
    "upload": upload,
}


@pytest.mark.parametrize("use", USES)
def test_each_use_waits_for_its_turn(folder, use):
    USES[use](folder)  # so that imports cannot be what holds it up below
    with ThreadPoolExecutor(1) as other:
        with HDF5_LOCK:
            call = other.submit(USES[use], folder)
            assert not wait([call], timeout=0.2).done
        call.result()
