import shutil
import signal
import subprocess
import sys
import threading
from functools import partial
from pathlib import Path

import pytest
import xarray as xr

import mcsim
from mcsim import InputError, Storage, open_results
from mcsim.planning.jobs.journal_keys import key_of
from mcsim.planning.risk import family, years
from mcsim.running import corrections
from tests.planning.enumerated import SYSTEM, margin_by_bisection

STORED = SYSTEM.replace(storage=[Storage(name="Battery", power=10, energy=25, category="store")])
YEARS = {"years": 1000, "jobs": 1}
SEARCHES = {
    "calibrate": lambda **more: mcsim.calibrate(STORED, target=0.5, precision=0.5, **more),
    "accredit": lambda **more: mcsim.accredit(STORED, target=0.5, **YEARS, **more),
    "diff": lambda **more: mcsim.diff(SYSTEM, STORED, firm_capacity=True, **YEARS, **more),
    "elcc": lambda **more: mcsim.elcc(STORED, resource="Battery", **YEARS, **more),
    "capability": lambda **more: mcsim.peak_capability(SYSTEM, target=0.5, **more),
    "plan": lambda **more: mcsim.plan(
        STORED, candidate="Gas", limit=0.5, peaks=[170, 190], **YEARS, **more
    ),
}


def stopping_after(steps):
    stop, seen = threading.Event(), []

    def progress(step):
        seen.append(str(step))
        if len(seen) == steps:
            stop.set()

    return {"stop": stop, "progress": progress}


@pytest.mark.parametrize("name", SEARCHES)
def test_a_stopped_search_resumes_to_the_unbroken_result(name, tmp_path):
    search, path, steps, later = SEARCHES[name], tmp_path / "out.nc", [], []
    whole = search(progress=steps.append)
    stopped = search(output=path, **stopping_after(min(len(steps) // 3, 12)))
    assert (stopped.kind, stopped.stop_reason) == ("unfinished", "interrupted")
    assert open_results(path).trials == stopped.trials > 0
    resumed = search(output=path, resume=True, progress=later.append)
    assert f"Resuming after {int(stopped.trials)} trials." in map(str, later)
    for result in (resumed, open_results(path)):
        xr.testing.assert_equal(result, whole)
        assert result.attrs.get("notes") == whole.attrs.get("notes")


def test_no_year_is_simulated_twice_and_a_finished_file_is_returned(tmp_path, monkeypatch):
    counts, simulate = [], years.Simulator.simulate
    monkeypatch.setattr(
        years.Simulator, "simulate", lambda *all_: counts.append(all_[2]) or simulate(*all_)
    )
    search, path = SEARCHES["accredit"], tmp_path / "out.nc"
    whole, needed = search(), sum(counts)
    search(output=path, **stopping_after(2))
    assert search(output=path, resume=True, max_time=1e-9).stop_reason == "max_time"
    for _ in range(2):
        xr.testing.assert_equal(search(output=path, resume=True), whole)
    assert sum(counts) == 2 * needed
    with pytest.raises(InputError, match="Cannot resume"):
        search(output=path, resume=True, seed=2)
    with pytest.raises(InputError, match="exists"):
        search(output=path)


KILLED = """
import os, sys, mcsim
from mcsim.running import controls
controls.CHECKPOINT_SECONDS = controls.WORKING_PER_SAVING = 0
steps = []
def progress(step):
    steps.append(step)
    if len(steps) == 12:
        os.kill(os.getpid(), int(sys.argv[1]))
mcsim.elcc(
    mcsim.load_study("study.toml"), resource="Battery", years=1000, jobs=1, output="out.nc",
    progress=progress,
)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("name", ["SIGTERM", "SIGKILL"])
def test_a_killed_search_resumes_to_the_unbroken_result(name, tmp_path):
    mcsim.save_study(STORED, tmp_path / "study.toml")
    command = [sys.executable, "-c", KILLED, str(int(getattr(signal, name)))]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=200)
    assert open_results(tmp_path / "out.nc").trials >= 3, done.stderr
    assert ("resume=True" in done.stderr) == (name == "SIGTERM")
    resumed = SEARCHES["elcc"](output=tmp_path / "out.nc", resume=True)
    xr.testing.assert_equal(resumed, SEARCHES["elcc"]())


def test_years_are_added_until_the_precision_is_reached():
    options = {"index": "eens", "target": 4, "method": "simulated", "jobs": 1}
    result = mcsim.calibrate(SYSTEM, precision=0.3, **options)
    assert 0.15 < result.firm_margin_se <= 0.3
    assert abs(result.firm_margin - margin_by_bisection(SYSTEM, {"eens": 4})) < 1.2
    assert result.firm_margin == mcsim.calibrate(SYSTEM, years=result.years, **options).firm_margin
    short = mcsim.calibrate(SYSTEM, precision="0.01%", max_years=2000, **options)
    assert (result.converged, short.converged, short.years) == (1, 0, 2000)
    assert "not reached" in short.notes


def test_a_sweep_stops_when_asked():
    result = mcsim.sweep(SYSTEM, over={"peak": [150, 160, 170]}, **stopping_after(2))
    assert result.lole.isnull().values.tolist() == [False, True, True]


@pytest.mark.parametrize("name", [*SEARCHES, "exact diff"])
def test_a_search_advances_however_short_its_time_limit(name):
    search, sizes = SEARCHES.get(name, partial(mcsim.diff, SYSTEM, SYSTEM)), [0]
    for session in range(3):
        result = search(output="out.nc", resume=session > 0, max_time=1e-9)
        if result.kind == "unfinished":
            assert result.resume_figures.size > sizes[-1]
            sizes.append(result.resume_figures.size)


def copy_of_older(name):
    return shutil.copy(Path(__file__).parent / "saved_by_0.2.0" / f"{name}.nc", "old.nc")


@pytest.mark.parametrize("name", SEARCHES)
def test_a_search_of_an_earlier_release_resumes_without_repeating_its_work(name, monkeypatch):
    search, path, work = SEARCHES[name], copy_of_older(name), []
    simulate, evaluate = years.Simulator.simulate, family.Family._evaluate
    monkeypatch.setattr(years.Simulator, "simulate", lambda *a: work.append(a[2]) or simulate(*a))
    monkeypatch.setattr(family.Family, "_evaluate", lambda *a: work.append(1) or evaluate(*a))
    whole, needed = search(), sum(work)
    with pytest.raises(InputError, match="another command, study or option"):
        search(output=path, resume=True, seed=2)
    xr.testing.assert_allclose(search(output=path, resume=True), whole, rtol=1e-9)
    assert sum(work) < 2 * needed


def test_a_finished_search_of_an_earlier_release_is_returned_untouched():
    before = Path(path := copy_of_older("elcc.finished")).read_bytes()
    assert SEARCHES["elcc"](output=path, resume=True).mcsim_version == "0.2.0"
    assert Path(path).read_bytes() == before


@pytest.mark.parametrize(
    ("name", "correction", "is_refused"),
    [
        ("elcc", {}, True),
        ("elcc.finished", {}, True),
        ("capability", {}, False),  # which is analytical
        ("capability", {"simulated_only": False}, True),
        ("diff", {"applies": lambda study: bool(study.storage)}, True),  # only B has a store
        ("plan", {"applies": lambda study: "new Gas" in [u.name for u in study.units]}, True),
        ("elcc", {"is_certain": False}, True),
        ("elcc", {"only_index": "lole"}, True),
        ("elcc", {"only_index": "lole_days"}, False),
        ("diff", {"only_index": "lole_days"}, True),
    ],
)
def test_a_correction_ends_only_the_searches_that_it_changes(
    name, correction, is_refused, monkeypatch
):
    mended = corrections.Correction(3, lambda _: True, "it is mended")._replace(**correction)
    monkeypatch.setattr(corrections, "CORRECTIONS", (mended,))
    before = Path(path := copy_of_older(name)).read_bytes()
    search = SEARCHES[name.removesuffix(".finished")]
    if is_refused:
        with pytest.raises(InputError, match=r"cannot be resumed.*it is mended"):
            search(output=path, resume=True)
    else:
        search(output=path, resume=True)
    assert (Path(path).read_bytes() == before) == is_refused


def test_a_field_that_a_later_release_adds_changes_a_key_only_when_it_is_used():
    class Unit(mcsim.Unit):
        colour: str = "grey"

    fields = SYSTEM.units[0].to_dict()
    assert key_of(Unit(**fields)) == key_of(SYSTEM.units[0]) != key_of(Unit(**fields, colour="red"))
