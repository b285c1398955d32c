"""An answer that cannot be saved is still shown, and is saved elsewhere if that is possible."""

import errno
import os
import signal
import tempfile
from pathlib import Path

import pytest
import xarray as xr

import mcsim
from mcsim import InputError, Storage, StudyWarning, open_results
from mcsim.io import atomic
from mcsim.running import controls
from mcsim.ui.workspace import Workspace
from tests.small_runs import ENDLESS, SMALL, cli, strict_json

COMMANDS = {
    "run": "--years 50 -j 1",
    "compare": "--years 50 -j 1",
    "foresight": "--years 50 -j 1",
    "sweep": "--over peak=140,150",
    "elcc": "--resource Gas",
    "capability": "--target 1",
    "calibrate": "--target 1",
    "accredit": "--candidate Gas",
    "diff": "s.toml",
    "plan": "--candidate Gas --limit 1 --peaks 150,160",
    "analytical": "",
    "copt": "",
    "check": "",
    "replay": "--year 1",
}


@pytest.fixture(autouse=True)
def _with_a_study_and_a_temporary_folder(_in_an_empty_folder, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(atomic, "_PAUSES_BETWEEN_RENAMES", ())
    mcsim.save_study(SMALL, "s.toml")


def refuse_renames(monkeypatch):
    def refuse(*_):
        raise PermissionError(errno.EACCES, "Access is denied")

    monkeypatch.setattr(Path, "replace", refuse)


def fill_disk(monkeypatch, *folders):
    """Files can still be made in `folders`, as on a real disk, but can take no content."""

    def opening(path, mode="r", *rest, **more):
        if "w" in mode and any(path.absolute().is_relative_to(each) for each in folders):
            path.touch()
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return really_open(path, mode, *rest, **more)

    really_open = Path.open
    monkeypatch.setattr(Path, "open", opening)


def command(name, *more):
    return cli(name, "s.toml", *COMMANDS[name].split(), "--json", *more)


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_prints_its_answer_and_saves_it_elsewhere(name, tmp_path, monkeypatch):
    answer = strict_json(command(name, "-o", "good.nc").stdout)
    for output, place in (("refused.nc", Path()), ("full.nc", tmp_path)):
        if place == tmp_path:
            fill_disk(monkeypatch, Path.cwd())
        else:
            refuse_renames(monkeypatch)
        done = command(name, "-o", output)
        assert (done.exit_code, strict_json(done.stdout)) == (2, answer)
        (spare,) = place.rglob(f"{Path(output).stem}.rescued-1.nc")
        assert f"saved in {spare} instead" in done.stderr
        xr.testing.assert_identical(open_results(spare), open_results("good.nc"))
    assert {path.name for path in Path().glob("*.nc")} == {"good.nc", "refused.rescued-1.nc"}


@pytest.mark.parametrize("name", ["run", "compare", "sweep", "elcc", "analytical"])
def test_the_answer_is_printed_when_nothing_can_be_written(name, tmp_path, monkeypatch):
    answer = strict_json(command(name, "-o", "good.nc").stdout)
    fill_disk(monkeypatch, Path.cwd(), tmp_path)
    done = command(name, "-o", "r.nc")
    assert (done.exit_code, strict_json(done.stdout)) == (2, answer)
    assert "the disk is full" in done.stderr
    assert list(tmp_path.iterdir()) == list(Path().glob("r.*")) == []


@pytest.mark.parametrize(
    "words",
    [
        "analytical s.toml -o {}/r.csv",
        "elcc s.toml --resource Gas -o {}/r.csv",
        "show a.nc --csv {}",
        "plot s.toml -o {}/r.png",
        "report a.nc -o {}/r.html",
    ],
)
def test_tables_and_pictures_are_rescued_whole(words, monkeypatch):
    mcsim.save_results(mcsim.evaluate(SMALL), "a.nc")
    for folder in ("good", "bad"):
        Path(folder).mkdir()
    good = cli(*words.format("good").split())
    refuse_renames(monkeypatch)
    bad = cli(*words.format("bad").split())
    assert (good.exit_code, bad.exit_code, bad.stdout) == (0, 2, good.stdout)
    spares = {f.name.replace(".rescued-1", ""): f.read_bytes() for f in Path("bad").iterdir()}
    assert spares == {file.name: file.read_bytes() for file in Path("good").iterdir()} != {}


def test_a_folder_that_vanishes_during_the_work_loses_nothing(tmp_path, monkeypatch):
    Path("out").mkdir()
    evaluate = mcsim.evaluate
    monkeypatch.setattr(mcsim, "evaluate", lambda study: Path("out").rmdir() or evaluate(study))
    assert command("analytical", "-o", "out/r.csv").exit_code == 2
    assert open_results(*tmp_path.rglob("r.rescued-1.nc")).lole == evaluate(SMALL).lole


def test_an_answer_that_cannot_be_printed_is_saved(monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("mcsim.report.json_output.to_json", full)
    assert "saved in elcc.rescued-1.nc" in command("elcc").stderr
    assert open_results("elcc.rescued-1.nc").elcc == mcsim.elcc(SMALL, resource="Gas").elcc


@pytest.mark.parametrize("name", ["elcc", "analytical"])
def test_a_closed_pipe_does_not_hide_where_the_answer_is(name, monkeypatch):
    def closed(*_):
        raise BrokenPipeError(errno.EPIPE, "Broken pipe")

    monkeypatch.setattr("mcsim.report.json_output.to_json", closed)
    refuse_renames(monkeypatch)
    done = command(name, "-o", "r.nc")
    assert (done.exit_code, "saved in r.rescued-1.nc" in done.stderr) == (2, True)


STORED = SMALL.replace(storage=[Storage(name="Battery", power=10, energy=25)])
FUNCTIONS = {
    "simulate": lambda **more: mcsim.simulate(SMALL, years=50, **more),
    "compare": lambda **more: mcsim.compare(STORED, years=50, **more),
    "foresight": lambda **more: mcsim.foresight(SMALL, years=50, **more),
    "sweep": lambda **more: mcsim.sweep(SMALL, over={"peak": [140, 150]}, **more),
    "elcc": lambda **more: mcsim.elcc(SMALL, resource="Gas", **more),
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_work_outlasts_its_checkpoints_and_the_error_has_the_result(name, tmp_path, monkeypatch):
    whole = FUNCTIONS[name](jobs=1)
    fill_disk(monkeypatch, Path.cwd(), tmp_path)
    monkeypatch.setattr(controls, "CHECKPOINT_SECONDS", 0)
    monkeypatch.setattr("mcsim.simulation.runner._SECONDS_BETWEEN_YIELDS", 0)
    monkeypatch.setattr(controls, "WORKING_PER_SAVING", 0)
    with pytest.warns(StudyWarning, match="goes on"), pytest.raises(InputError) as failure:
        FUNCTIONS[name](jobs=1, output="r.nc")
    xr.testing.assert_equal(failure.value.result, whole)


@pytest.mark.parametrize("has_output", [True, False])
def test_stopped_work_that_is_rescued_resumes_from_there(has_output, tmp_path, monkeypatch):
    with monkeypatch.context() as faults:
        fill_disk(faults, Path.cwd() if has_output else tmp_path)
        with pytest.raises(KeyboardInterrupt, match=r"To continue: .*\.rescued-1\.nc") as stop:
            mcsim.simulate(
                SMALL,
                years=ENDLESS,
                output="r.nc" if has_output else None,
                progress=lambda _: os.kill(os.getpid(), signal.SIGTERM),
            )
    (spare,) = (tmp_path if has_output else Path()).rglob("*.nc")
    years = stop.value.result.years + 10
    resumed = mcsim.simulate(SMALL, years=years, output=spare, resume=True)
    xr.testing.assert_identical(resumed, mcsim.simulate(SMALL, years=years))


def test_the_page_shows_a_run_that_it_cannot_save_and_keeps_the_spare(monkeypatch):
    workspace, simulate = Workspace(Path("runs")), mcsim.simulate
    workspace.open(lambda: SMALL)
    workspace.typed["simulate"] = {"years": "20"}
    compute = workspace.runner._compute
    monkeypatch.setattr(
        workspace.runner, "_compute", lambda *given: refuse_renames(monkeypatch) or compute(*given)
    )
    monkeypatch.setattr(mcsim, "write_report", lambda _, path: path.write_text("report"))
    workspace.start("simulate")
    workspace.runner.wait()
    (spare,) = Path("runs").absolute().rglob("*.nc")
    assert str(spare) in workspace.problem
    assert workspace.runner.shown.result.lole == simulate(SMALL, years=20).lole
