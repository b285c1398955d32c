import os
import resource
import signal
import tempfile
import threading

import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from mcsim import (
    InputError,
    Load,
    Simulation,
    Study,
    StudyWarning,
    WindFarm,
    evaluate,
    open_results,
    save_results,
    simulate,
)
from mcsim.running import controls, run
from mcsim.running.differences import differences
from mcsim.running.options import seconds_of
from tests.small_runs import ENDLESS, PROFILE, SMALL, TWO_AREAS, UNITS


@pytest.fixture
def path(tmp_path):
    return tmp_path / "r.nc"


def no_year_may_run(status):
    pytest.fail("years were run")


def with_settings(**settings):
    return SMALL.replace(simulation=Simulation(**settings))


def test_the_file_holds_the_result_and_nothing_is_left_beside_it(path):
    result = simulate(SMALL, years=300, output=path)
    xr.testing.assert_identical(open_results(path), result)
    assert list(path.parent.iterdir()) == [path]


@settings(max_examples=6)
@given(st.integers(2, 700), st.sampled_from(["plain", "conditional"]))
def test_more_years_give_the_unbroken_result(tmp_path_factory, first, sampling):
    path = tmp_path_factory.mktemp("run") / "r.nc"
    simulate(SMALL, years=first, seed=7, sampling=sampling, output=path)
    resumed = simulate(SMALL, years=700, output=path, resume=True)
    xr.testing.assert_identical(resumed, simulate(SMALL, years=700, seed=7, sampling=sampling))


def test_a_tighter_target_gives_the_unbroken_result(path):
    first = simulate(SMALL, cov=0.05, output=path)
    xr.testing.assert_identical(simulate(SMALL, output=path, resume=True), first)
    resumed = simulate(SMALL, cov=0.02, output=path, resume=True)
    assert resumed.years > first.years
    xr.testing.assert_identical(resumed, simulate(SMALL, cov=0.02))


def test_a_target_replaces_one_of_the_other_kind(path):
    assert simulate(with_settings(years=50), cov=0.05).stop_reason == "converged"
    assert simulate(with_settings(years=50), max_years=80).years == 80
    simulate(SMALL, years=50, output=path)
    assert simulate(with_settings(cov=0.05), output=path, resume=True).stop_reason == "converged"


def test_a_reordered_study_resumes(path):
    simulate(TWO_AREAS, years=100, output=path)
    reordered = TWO_AREAS.replace(areas=TWO_AREAS.areas[::-1], units=TWO_AREAS.units[::-1])
    resumed = simulate(reordered, years=200, output=path, resume=True)
    xr.testing.assert_identical(resumed, simulate(TWO_AREAS, years=200))


@pytest.mark.parametrize(
    ("study", "options", "message"),
    [
        (SMALL, {"seed": 2}, "seed: was 1, now 2"),
        (with_settings(seed=3), {}, "seed: was 1, now 3"),
        (SMALL, {"sampling": "conditional"}, "sampling: was plain, now conditional"),
        (SMALL, {"control_variates": True}, "control_variates"),
        (SMALL, {"years": 50}, "already holds 100 years"),
        (SMALL.replace(units=UNITS[:1]), {}, "units 'Gas': removed"),
        (
            SMALL.replace(units=[UNITS[0], UNITS[1].replace(mttr=5.000001)]),
            {},
            "units 'Gas', mttr: was 5, now 5.000001",
        ),
        (
            SMALL.replace(load=Load(profile=[*PROFILE[:-1], 151])),
            {},
            "load, profile: value 48 was 150, now 151",
        ),
    ],
)
def test_a_change_is_refused_by_name_and_the_file_is_untouched(path, study, options, message):
    simulate(SMALL, years=100, output=path)
    before = path.read_bytes()
    with pytest.raises(InputError, match=message):
        simulate(study, output=path, resume=True, progress=no_year_may_run, **options)
    assert path.read_bytes() == before


def test_wind_correlations_follow_their_farms():
    shape = {"weibull_scale": 5, "weibull_shape": 2, "cut_in": 3, "rated_speed": 12, "cut_out": 25}
    farms = [WindFarm(name=name, capacity=10, **shape) for name in "ABC"]
    matrix = [[1, 0.5, 0], [0.5, 1, 0.2], [0, 0.2, 1]]
    study = Study(load=SMALL.load, wind=farms, wind_correlation=matrix)
    mirrored = [row[::-1] for row in matrix[::-1]]
    assert differences(study, study.replace(wind=farms[::-1], wind_correlation=mirrored)) == []
    changes = differences(study, study.replace(wind=farms[::-1]))
    assert "wind_correlation of 'A' and 'B': was 0.5, now 0.2" in changes


def test_an_existing_file_needs_resume_or_overwrite(path):
    save_results(evaluate(SMALL), path)
    with pytest.raises(InputError, match=r"exists.*resume=True.*overwrite=True"):
        simulate(SMALL, output=path, progress=no_year_may_run)
    with pytest.raises(InputError, match="no run to continue"):
        simulate(SMALL, output=path, resume=True)
    simulate(SMALL, years=10, output=path, overwrite=True)
    assert open_results(path).years == 10


def test_resuming_a_missing_file_starts_it_with_a_warning(path):
    with pytest.warns(StudyWarning, match="new run"):
        assert simulate(SMALL, years=10, output=path, resume=True).years == 10


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cov": 0.1, "years": 10}, "together"),
        ({"max_years": 20, "years": 10}, "together"),
        ({"cov": 5}, "cov: must be below 1"),
        ({"years": 1}, "years: must be at least 2"),
        ({"jobs": 0}, "jobs"),
        ({"sampling": "fast"}, "conditional"),
        ({"max_time": "soon"}, "max_time"),
        ({"max_time": float("nan")}, "max_time"),
        ({"resume": True}, "nothing to resume"),
        ({"resume": True, "overwrite": True, "output": "r.nc"}, "together"),
        ({"output": "missing/r.nc"}, "folder does not exist"),
        ({"output": "study.toml", "overwrite": True}, r"End the name in \.nc"),
    ],
)
def test_bad_options_are_refused_before_any_year(tmp_path, monkeypatch, options, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=message):
        simulate(SMALL, progress=no_year_may_run, **options)
    assert list(tmp_path.iterdir()) == []


def test_times():
    times = [90, "90", "1.5m", "2h", "1d", "1:30:05"]
    assert list(map(seconds_of, times)) == [90, 90, 90, 7200, 86_400, 5405]


def test_a_run_out_of_time_keeps_its_years(path):
    result = simulate(SMALL, years=ENDLESS, max_time=0.01, output=path)
    assert (result.stop_reason, open_results(path).years) == ("max_time", result.years)


def test_another_thread_can_watch_and_stop_a_run():
    begun, stop = threading.Event(), threading.Event()
    threading.Thread(target=lambda: (begun.wait(), stop.set()), daemon=True).start()
    result = simulate(SMALL, years=ENDLESS, progress=lambda _: begun.set(), stop=stop)
    assert result.stop_reason == "interrupted"
    assert result.lole == simulate(SMALL, years=result.years).lole


@pytest.mark.parametrize("saved", [True, False])
def test_a_signal_saves_then_raises(path, monkeypatch, saved):
    monkeypatch.setattr(tempfile, "tempdir", str(path.parent))
    handler = signal.getsignal(signal.SIGTERM)
    with pytest.raises(KeyboardInterrupt, match="resume=True") as stop:
        simulate(
            SMALL,
            years=ENDLESS,
            output=path if saved else None,
            progress=lambda _: os.kill(os.getpid(), signal.SIGTERM),
        )
    (file,) = path.parent.rglob("*.nc")
    assert str(file) in str(stop.value)
    xr.testing.assert_identical(open_results(file), stop.value.result)
    assert signal.getsignal(signal.SIGTERM) == handler


def test_a_signal_does_not_wait_for_the_compiler(monkeypatch):
    release = threading.Event()

    def compile_for_long(_):
        os.kill(os.getpid(), signal.SIGTERM)
        release.wait()

    monkeypatch.setattr(run.Run, "compile", compile_for_long)
    with pytest.raises(KeyboardInterrupt, match="before any"):
        simulate(SMALL, progress=no_year_may_run)
    release.set()


def test_a_compilation_is_announced(monkeypatch, capsys):
    for needed in (True, False):
        monkeypatch.setattr(run.Run, "needs_compiling", needed)
        simulate(SMALL, years=2)
        assert ("Compiling" in capsys.readouterr().err) == needed


def test_a_failing_watcher_loses_no_years(path):
    with pytest.raises(ZeroDivisionError):
        simulate(SMALL, years=ENDLESS, output=path, progress=lambda _: 1 / 0)
    assert open_results(path).years >= 2


def test_a_lost_cluster_loses_no_years(path, monkeypatch):
    advance = run.Run.advance

    def fail_after_a_while(self, **options):
        yield next(advance(self, **options))
        raise InputError("The cluster is gone.")

    monkeypatch.setattr(run.Run, "advance", fail_after_a_while)
    with pytest.raises(InputError, match=r"cluster is gone.*resume=True"):
        simulate(SMALL, years=ENDLESS, output=path)
    assert open_results(path).years >= 2


def test_a_cluster_without_workers_does_not_outlast_the_time_limit(path, monkeypatch):
    monkeypatch.setattr(run.Run, "advance", lambda *_, **__: (None for _ in range(ENDLESS)))
    monkeypatch.setattr(controls, "PATIENCE_SECONDS", 0.05)
    with pytest.raises(InputError, match="has workers"):
        simulate(SMALL, output=path, max_time=0.01)
    assert not list(path.parent.iterdir())


def test_a_disk_that_fills_leaves_the_last_checkpoint(path, monkeypatch):
    monkeypatch.setattr(controls, "CHECKPOINT_SECONDS", 0)
    monkeypatch.setattr(controls, "WORKING_PER_SAVING", 0)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)

    stop, steps_on_a_full_disk = threading.Event(), []

    def fill_disk(status):
        if path.exists():
            resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, limits[1]))
            steps_on_a_full_disk.append(status)
        if len(steps_on_a_full_disk) == 3:
            stop.set()

    try:
        with (
            pytest.warns(StudyWarning, match="Cannot write.*goes on"),
            pytest.raises(InputError, match=r"Cannot write.*intact") as refusal,
        ):
            simulate(SMALL, years=ENDLESS, output=path, progress=fill_disk, stop=stop)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert f"{open_results(path).years:,} years" in str(refusal.value)
    assert refusal.value.result.years == steps_on_a_full_disk[-1].years > open_results(path).years
    assert list(path.parent.iterdir()) == [path]
