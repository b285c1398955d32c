import io
import math
import re
from types import SimpleNamespace

import pytest

from mcsim import Simulation
from mcsim.running import progress
from mcsim.simulation.runner import Status


def status(years, needed):
    return Status(years, years // 2, "eens", 1176.3, 58.8, "MWh/yr", 0.05, 0.01, needed)


@pytest.fixture
def follow(monkeypatch):
    """Shows statuses at made-up times."""

    def follow(moments, *, first_years=0, deadline=math.inf, advise=True, start_warnings=()):
        now = SimpleNamespace(seconds=0, status=status(first_years, None))
        monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: now.seconds))
        run = SimpleNamespace(status=lambda: now.status, faster_method=lambda: "Try [this].")
        run.start_warnings = lambda: start_warnings
        display = progress.Progress(advise=advise)
        with display.following(run, Simulation(), deadline):
            for now.seconds, now.status in moments:
                display(now.status)

    return follow


def test_a_line_gives_the_estimate_the_coefficient_and_the_time_left(follow, capsys):
    follow([(2, status(1000, 25_000))])
    out, err = capsys.readouterr()
    assert err == "1,000 years, eens 1176 ± 59 MWh/yr, cov 5 % (target 1 %), 0:48 left\n"
    assert out == ""


def test_a_long_run_warns_early_of_its_starting_level(follow, capsys):
    follow([(20, status(1000, 1_000_000))] * 2, start_warnings=["Free energy."])
    assert capsys.readouterr().err.count("Free energy.") == 1


def test_time_left_counts_only_new_years_and_respects_the_time_limit(follow, capsys):
    follow([(2, status(3000, 13_000))], first_years=2000)
    follow([(2, status(3000, 13_000))], first_years=2000, deadline=9)
    assert re.findall(r"(\S+) left", capsys.readouterr().err) == ["0:20", "0:07"]


def test_waiting_for_workers_is_said_and_not_counted_as_running(follow, capsys):
    follow([(1, status(0, None)), (6, status(0, None)), (7, status(0, None)), (9, status(10, 20))])
    waiting, running = capsys.readouterr().err.splitlines()
    assert "waiting for the Dask cluster" in waiting
    assert running.endswith("0:02 left")


def test_an_hour_makes_a_short_log(follow, capsys):
    follow((second, status(100 * second, 360_000)) for second in range(1, 3601))
    assert 60 <= len(capsys.readouterr().err.splitlines()) <= 90


@pytest.mark.parametrize(
    ("needed", "advise", "times"), [(10**6, True, 1), (3000, True, 0), (10**6, False, 0)]
)
def test_a_faster_method_is_suggested_once_and_only_for_a_long_wait(
    follow, capsys, needed, advise, times
):
    follow([(5, status(1000, needed)), (10, status(2000, needed))], advise=advise)
    assert capsys.readouterr().err.count("Try [this].") == times


def test_a_terminal_gets_a_bar(follow, monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "120")
    monkeypatch.setattr("sys.stderr", terminal := Terminal())
    follow([(5, status(1000, 10**6))])
    assert re.search(r"━.*eens 1176 ± 59 MWh/yr, cov 5 %.*1:23:15 left", terminal.getvalue())
    assert "Try [this]." in terminal.getvalue()
