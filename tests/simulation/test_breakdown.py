"""Where the risk comes from, against closed forms and against replaying every year."""

from datetime import datetime, timedelta

import numpy as np
import pytest

import mcsim
from mcsim import DemandResponse, Load, Maintenance, Storage, Study, Unit
from mcsim.report.terminal import render
from mcsim.results.breakdown import resampled_interval
from mcsim.results.calendar import month_of_steps
from mcsim.simulation import breakdown
from mcsim.simulation.running_totals import RunningTotals
from mcsim.simulation.simulator import Simulator
from mcsim.spelling import option
from tests.simulation.systems import run, with_settings
from tests.small_runs import SMALL

# 24 hours of January and 48 of February. One unit is out with chance 0.18, and both with 0.01.
WEATHER = Study(
    start=datetime(2030, 1, 31),
    load=Load(profile=[[5.0] * 72, [15.0] * 72, [5.0] * 24 + [20.0] * 48]),
    weather_year_labels=["mild", "cold", "late frost"],
    weather_weights=[0.7, 0.2, 0.1],
    units=[Unit(name="U", count=2, capacity=10, mttf=45, mttr=5)],
)
EXACT = {
    "weather_year_lole": [0.72, 72 * 0.19, 0.24 + 48 * 0.19],
    "weather_year_eens": [3.6, 72 * 1.05, 1.2 + 48 * 2.0],
    "month_lole": [24 * (0.8 * 0.01 + 0.2 * 0.19), 48 * (0.7 * 0.01 + 0.3 * 0.19)],
    "month_eens": [24 * (0.8 * 0.05 + 0.2 * 1.05), 48 * (0.7 * 0.05 + 0.2 * 1.05 + 0.1 * 2.0)],
}


def test_the_analytical_indices_by_weather_year_and_month():
    result = mcsim.evaluate(WEATHER)
    assert result.weather_year.values.tolist() == ["mild", "cold", "late frost"]
    assert result.month.values.tolist() == ["Jan", "Feb"]
    for name, values in EXACT.items():
        np.testing.assert_allclose(result[name], values)


@pytest.mark.parametrize("sampling", ["plain", "conditional"])
def test_the_simulated_ones_agree_and_their_errors_are_their_spread(sampling):
    study, found = with_settings(WEATHER, sampling=sampling, keep_years=0), []
    simulator, runs = Simulator(study), 200
    for first in range(0, 1000 * runs, 1000):
        totals = RunningTotals(study, simulator)
        for batch in simulator.simulate(first, 1000):
            totals.add(batch, 0, len(batch.years))
        found.append(breakdown.variables(study, totals))
    for name, exact in EXACT.items():
        scores = np.array([(each[name] - exact) / each[f"{name}_se"] for each in found])
        assert (abs(scores.mean(axis=0)) < 4 / np.sqrt(runs)).all()
        assert (abs(scores.std(axis=0) - 1) < 4 / np.sqrt(2 * runs)).all()
    result = run(study, years=500)
    for name in ("lole", "lole_days", "eens"):
        assert result[f"month_{name}"].sum() == pytest.approx(result[name].item())


@pytest.mark.parametrize("hours", [1 / 12, 1, 24, 168])
def test_a_step_counts_in_the_month_in_which_it_starts(hours):
    start = datetime(2031, 11, 30, 23, 30)
    study = Study(start=start, step_hours=hours, load=Load(profile=np.ones(400)))
    months = [(start + timedelta(minutes=round(60 * hours * n))).month - 1 for n in range(400)]
    assert month_of_steps(study).tolist() == months


def test_the_interval_is_that_of_all_possible_records():
    # Three years drawn from 0, 0 and 9 have a mean of 9 with chance 1 / 27, and of 0 with 8 / 27.
    low, high = resampled_interval(np.array([[0.0, 0, 9], [4, 4, 4]]), np.full(3, 1 / 3))
    np.testing.assert_allclose([low, high], [[0, 4], [9, 4]])
    values = np.random.default_rng(1).normal(size=(1, 400))
    low, high = resampled_interval(values, np.full(400, 1 / 400))
    assert high - low == pytest.approx(2 * 1.96 * values.std() / 20, rel=0.06)


def test_a_run_prints_the_interval_and_leaves_the_rest_to_show():
    result = run(WEATHER, years=300)
    brief, whole = render(result, brief=True), render(result)
    assert "choice of weather years" in brief
    for words in ("By month", "late frost", "The worst events", "Out: U #"):
        assert words in whole
        assert words not in brief


def test_the_worst_events_are_those_of_replaying_every_year():
    study, events = SMALL.replace(step_hours=0.5), []
    for year in range(1, 31):
        shortfall, start = [*mcsim.replay(study, year=year).shortfall.values, 0], 0
        for step, power in enumerate(shortfall):
            if not power:
                if lost := shortfall[start:step]:
                    events.append((-sum(lost) / 2, year, start / 2, len(lost) / 2, max(lost)))
                start = step + 1
    result = run(study, years=30)
    names = ("energy", "year", "hours_elapsed", "duration", "depth")
    found = np.array([result[f"worst_event_{name}"] for name in names]).T
    np.testing.assert_array_equal(found, np.abs(sorted(events)[:5]))
    for event in (result.sel(worst_event=rank) for rank in range(1, 6)):
        began = event.worst_event_hours_elapsed.item()
        during = slice(began, began + event.worst_event_duration.item() - 0.5)
        year = mcsim.replay(study, year=event.worst_event_year.item()).sel(hour=during)
        is_out = (year.capacity < year.scheduled_capacity).any("hour")
        assert set(event.worst_event_out.item().split(", ")) == set(year.component[is_out].values)


CERTAIN = Study(
    start=datetime(2030, 7, 1),
    load=Load(profile=[21.0, 20] * 80 + [20, 20, 20, 20, 20, 20, 20, 20]),
    units=[
        Unit(name="Firm", capacity=10, forced_outage_rate=0),
        Unit(
            name="Serviced",
            capacity=10,
            forced_outage_rate=0,
            maintenance=[Maintenance(start_hour=163, hours=3)],
        ),
    ],
    storage=[Storage(name="Battery", power=4, energy=2)],
)


def test_an_event_names_its_date_maintenance_and_empty_stores():
    worst = run(CERTAIN, years=2).sel(worst_event=1)
    assert worst.worst_event_start == "7 Jul 2030 18:00"
    assert (worst.worst_event_duration, worst.worst_event_depth) == (3, 10)
    assert (worst.worst_event_maintenance, worst.worst_event_empty) == ("Serviced", "Battery")
    assert "worst_event_out" not in worst


def test_a_replay_leads_with_its_worst_event_however_late_it_comes():
    year = mcsim.replay(CERTAIN, year=1)
    text = render(year)
    assert text.split("\n\n")[1].splitlines()[3].split()[:5] == ["1", "7", "Jul", "2030", "18:00"]
    assert "hours_elapsed counts from 0" in text
    assert f"7 Jul 2030 18:00 ({option(hour=163)} of short-term" in text
    assert year.store_kind.values.tolist() == ["storage"]
    assert year.scheduled_capacity.sel(component="Serviced").sum() == 10 * 165


def test_a_replay_shows_each_call_of_demand_response_and_its_debt():
    shifting = DemandResponse(name="Industry", power=3, hours_per_call=2, payback_hours=6)
    study = Study(
        load=Load(profile=[10.0, 12, 14, 14, 7, 5]),
        units=CERTAIN.units[:1],
        demand_response=[shifting],
    )
    year = mcsim.replay(study, year=1).sel(store="Industry")
    assert year.store_kind == "demand_response"
    assert year.storage_output.values.tolist() == [0, 2, 3, 0, 0, 0]
    assert year.storage_debt.values.tolist() == [0, 2, 5, 5, 2, 0]
    assert run(study, years=2).worst_event_empty.values.tolist() == ["Industry"] * 2
