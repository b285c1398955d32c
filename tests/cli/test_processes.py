"""What only a real process can show: signals, locks and imports."""

import contextlib
import random
import signal
import subprocess
import sys
import time

import pytest
import xarray as xr

from mcsim import load_study, open_results, simulate
from tests.small_runs import ENDLESS, cli, strict_json

# Saves without a pause, so that most kills land in the middle of a write.
ALWAYS_SAVING = """
import signal
from mcsim.cli import main
from mcsim.running import controls
signal.signal(signal.SIGINT, signal.default_int_handler)  # ignored in a background shell
controls.CHECKPOINT_SECONDS = controls.WORKING_PER_SAVING = 0
main()
"""


@contextlib.contextmanager
def endless_run(path, sampling="plain"):
    """A process that has saved new years."""
    before = path.exists() and path.stat().st_mtime_ns
    words = ["run", "rts79", "--years", str(ENDLESS), "-j", "1", "-o", path, "--resume", "--json"]
    command = [sys.executable, "-c", ALWAYS_SAVING, *words, "--sampling", sampling]
    with subprocess.Popen(command, stdout=-1, stderr=-1, text=True) as process:
        try:
            while (path.exists() and path.stat().st_mtime_ns) == before:
                assert process.poll() is None, process.stderr.read()
                time.sleep(0.01)
            yield process
        finally:
            process.kill()


def test_kills_at_random_moments_change_nothing(tmp_path):
    path, moments, years = tmp_path / "r.nc", random.Random(1), 0
    for _ in range(3):
        with endless_run(path, "conditional"):
            time.sleep(moments.uniform(0, 0.25))
        assert (tmp_path / ".r.nc.lock").exists()
        assert open_results(path).years > years
        years = open_results(path).years
    (tmp_path / ".r.nc.tmp").write_text("half a file")
    assert cli("run", path, "--resume", "--years", years + 100).exit_code == 0
    xr.testing.assert_identical(
        open_results(path), simulate(load_study("rts79"), years=years + 100, sampling="conditional")
    )
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_run_keeps_others_out_and_saves_when_stopped(tmp_path, stop):
    path = tmp_path / "r.nc"
    with endless_run(path) as process:
        rival = cli("run", "rts79", "--years", 10, "-o", path, "--overwrite")
        process.send_signal(stop)
        out, err = process.communicate(timeout=60)
    assert (rival.exit_code, process.returncode) == (2, 130)
    assert "Another run is writing" in rival.stderr
    assert "--resume" in err
    assert "Traceback" not in err
    saved = open_results(path)
    assert (saved.stop_reason, saved.years) == ("interrupted", strict_json(out)["years"])
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("words", "unwanted"),
    [
        (["--help"], {"numba", "xarray", "numpy", "pandas", "pydantic"}),
        (["run", "rts79", "--years", "10"], {"dask.array", "distributed", "matplotlib", "h5py"}),
    ],
)
def test_start_up_imports_only_what_is_needed(tmp_path, words, unwanted):
    command = [sys.executable, "-X", "importtime", "-m", "mcsim", *words]
    log = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stderr
    imported = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert "typer" in imported
    assert not imported & unwanted
