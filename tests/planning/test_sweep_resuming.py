"""A sweep advances however short its time limit, and ends as if it had never stopped."""

import os
import shutil
import signal
import threading
from pathlib import Path

import pytest
import xarray as xr

import mcsim
from mcsim import InputError, Storage, open_results, sweep
from mcsim.planning.sweeps import sensitivity
from mcsim.simulation import runner
from tests.small_runs import ENDLESS, SMALL, TWO_AREAS, cli, strict_json

STORED = SMALL.replace(storage=[Storage(name="Store", power=10, energy=25)])
PEAKS = {"peak": [140, 150]}


@pytest.mark.parametrize(
    ("study", "options"),
    [
        (STORED, {"over": PEAKS, "years": 200}),
        (STORED, {"over": {"peak": [150]}, "years": 200, "sampling": "importance"}),
        (SMALL, {"over": PEAKS, "method": "simulated", "cov": 0.2, "sampling": "conditional"}),
        (TWO_AREAS, {"over": {"Link.capacity": [20]}, "method": "simulated", "years": 200}),
        (SMALL, {"over": PEAKS}),
    ],
)
def test_every_resumption_advances_to_the_unbroken_result(study, options, monkeypatch):
    whole, years = sweep(study, jobs=1, **options), []

    def in_batches_of_100(simulator, first, end, *_):
        for year in range(first, end, 100):
            years.append(year)
            yield from simulator.simulate(year, min(100, end - year))

    monkeypatch.setattr(runner, "simulate_in_order", in_batches_of_100)
    monkeypatch.setattr(runner, "_SECONDS_BETWEEN_YIELDS", 0)
    held_a_run = False
    for session in range(40):
        result = sweep(study, output="s.nc", resume=session > 0, max_time=1e-9, **options)
        held_a_run |= "resume_point_years" in open_results("s.nc").attrs
        if result.resume_done.all():
            break
    xr.testing.assert_equal(result, whole)
    assert result.attrs == whole.attrs
    assert held_a_run == (whole.method == "simulated")
    assert years.count(0) == (whole.resume_done.size if held_a_run else 0)  # none began twice


@pytest.mark.parametrize("how", ["max_time", "stop", "signal"])
@pytest.mark.parametrize("method", ["auto", "simulated"])
def test_the_first_check_of_the_points_can_be_stopped(how, method, monkeypatch):
    stop, checked, check = threading.Event(), set(), sensitivity.SweepGrid.checked

    def counted(grid, point, job):
        checked.add(point)
        stop.set()
        if how == "signal":
            os.kill(os.getpid(), signal.SIGTERM)
        return check(grid, point, job)

    monkeypatch.setattr(sensitivity.SweepGrid, "checked", counted)
    options = {"over": {"peak": "100:150:1"}, "method": method}
    if how == "signal":
        with pytest.raises(KeyboardInterrupt, match="before any"):
            sweep(SMALL, **options)
    else:
        limit = {"stop": stop} if how == "stop" else {"max_time": 1e-9}
        assert "0 of 51 points" in sweep(SMALL, **options, **limit).notes
    assert len(checked) == 1


def test_a_bad_point_is_found_by_a_check_that_was_resumed():
    options = {"over": {"Gas.forced_outage_rate": [0.1, 2]}, "output": "s.nc"}
    sweep(SMALL, max_time=1e-9, **options)
    with pytest.raises(InputError, match=r"At Gas\.forced_outage_rate = 2"):
        sweep(SMALL, resume=True, **options)
    assert "lole" not in open_results("s.nc")


def test_a_sweep_within_its_first_point_can_be_shown_and_says_how_to_continue():
    mcsim.save_study(STORED, "s.toml")
    words = ["sweep", "s.toml", "--over", "peak=150", "--years", ENDLESS, "-j", 1, "-o", "s.nc"]
    years = []
    for _ in range(2):
        done = cli(*words, "--max-time", 0.001, "--resume")
        assert done.exit_code == 0
        assert "0 of 1 points. To continue: repeat it with -o s.nc --resume" in done.stderr
        years.append(open_results("s.nc").attrs.get("resume_point_years", 0))
    assert years[0] < years[1]
    assert "resume" not in str(strict_json(cli("show", "s.nc", "--json").stdout))
    for words in (["show", "--csv", "tables"], ["report"], ["plot"]):
        assert cli(*words, "s.nc").exit_code == 0


@pytest.mark.parametrize("version", ["1", "2"])
def test_an_unfinished_sweep_of_an_earlier_release_is_finished(version):
    shutil.copy(
        Path(__file__).parents[1] / "formats" / version / "kinds/sweep-unfinished.nc", "s.nc"
    )
    saved, study = open_results("s.nc"), mcsim.load_study("s.nc")
    over = {saved[axis].long_name: saved[axis].values.tolist() for axis in saved.resume_done.dims}
    options = {"over": over, "method": saved.method, "jobs": 1}
    resumed = sweep(study, output="s.nc", resume=True, **options)
    xr.testing.assert_allclose(resumed.eens, sweep(study, **options).eens, rtol=1e-9)
