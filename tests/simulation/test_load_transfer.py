import numpy as np
import pytest

import mcsim
from mcsim import Load, LoadTransfer, Study, Unit
from mcsim.report.terminal import render
from mcsim.running.progress import describe
from tests.simulation.systems import run
from tests.small_runs import SMALL, cli


def six_short_hours(step_hours, fraction=1.0):
    """10 MW short for six hours, and then capacity to clear it all at once."""
    steps = round(6 / step_hours)
    return Study(
        step_hours=step_hours,
        load=Load(profile=np.repeat([10_010.0, 0], steps)),
        units=[Unit(name="Firm", capacity=10_000, forced_outage_rate=0)],
        load_transfer=LoadTransfer(fraction=fraction),
    )


@pytest.mark.parametrize("hours", [1 / 12, 0.5, 1, 2, 6])
def test_carried_energy_counts_for_the_hours_that_it_waits(hours):
    # Hourly, 10 + 20 + ... + 60. Shorter steps see the 60 MWh wait (6 - hours) / 2 on average.
    expected = 210 if hours >= 1 else 60 + 60 * (6 - hours) / 2
    assert run(six_short_hours(hours), years=2).eens_adjusted == pytest.approx(expected)
    without = run(six_short_hours(hours, fraction=0), years=2)
    assert without.eens_adjusted == without.eens == pytest.approx(60)


def test_rts_79_keeps_its_adjusted_energy_with_five_minute_steps():
    hourly = mcsim.load_study("rts79")
    load = Load(profile=np.repeat(hourly.load.values()[0], 12))
    fine = run(hourly.replace(step_hours=1 / 12, load=load), years=8000)
    # The same seed gives the same outages, so that most of the sampling error is shared.
    assert abs(fine.eens_adjusted / run(hourly, years=8000).eens_adjusted - 1) < 0.1


def test_a_fraction_is_said_to_be_per_step():
    assert "set it to 0.5." in run(six_short_hours(0.5, fraction=0.25), years=2).attrs["notes"]


def test_a_run_says_when_only_the_adjusted_indices_hold_it_up(tmp_path):
    path, seen = tmp_path / "r.nc", []
    plain = mcsim.simulate(SMALL, cov=0.03, converge_on="lole, eens")
    held = mcsim.simulate(
        SMALL, cov=0.03, max_years=plain.attrs["years"], output=path, progress=seen.append
    )
    assert not held.attrs["converged"]
    assert 'converge_on="lole,eens"' in held.attrs["notes"]
    assert all(words in describe(seen[-1]) for words in (" lole ", " eens ", "on eens_adjusted"))
    assert cli("run", path, "--resume", "--converge-on", "lole,eens").exit_code == 0
    done = mcsim.open_results(path)
    assert (done.attrs["converged"], done.attrs["years"]) == (1, plain.attrs["years"])
    assert "converge_on" not in done.attrs["notes"]


def test_without_transfer_they_are_neither_shown_nor_waited_for():
    study = SMALL.replace(load_transfer=LoadTransfer(fraction=0))
    result = run(study, cov=0.05)
    assert result.attrs["years"] == run(study, cov=0.05, converge_on=["lole", "eens"]).years
    assert "eens_adjusted" in result
    for shown in (render(result), render(mcsim.replay(result))):
        assert "adjusted" not in shown
        assert "backlog" not in shown
