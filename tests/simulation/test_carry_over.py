"""Years that follow one another, held to the exact Markov chain of a small lake."""

from itertools import product

import numpy as np
import pytest

import mcsim
from mcsim import InputError
from mcsim.simulation.simulator import Simulator
from tests.simulation.systems import assert_agrees, run, with_settings

LOAD, INFLOWS, SIZE, POWER, OUT = [3, 3], [[6, 2], [1, 0], [0, 0]], 12, 3, 0.3
UNIT = {"name": "G", "capacity": 2, "failure_probability": OUT, "repair_probability": 1 - OUT}
LAKE = {"name": "Lake", "power": POWER, "energy": SIZE, "inflow": INFLOWS}


def lake(order, **keys):
    keys = {"load": {"profile": LOAD}, "units": [UNIT], "reservoirs": [LAKE]} | keys
    return mcsim.Study(
        weather_year_labels=["wet", "dry", "arid"], simulation={"carry_over": order}, **keys
    )


def year_of_chain(inflows, added=0):
    """The chance of going from each level to each other, and the mean lole and eens from each."""
    moves, risks = np.zeros((SIZE + 1, SIZE + 1)), np.zeros((SIZE + 1, 2))
    for start, works in product(range(SIZE + 1), product((0, 1), repeat=len(LOAD))):
        level, chance = start, np.prod([1 - OUT if each else OUT for each in works])
        for load, inflow, is_up in zip(LOAD, inflows, works, strict=True):
            deficit = load + added - UNIT["capacity"] * is_up
            given = min(deficit, POWER, level + inflow)
            level = min(level + inflow - given, SIZE)
            risks[start] += chance * np.array([given < deficit, deficit - given])
        moves[start, level] += chance
    return moves, risks


def exact_by_weather(order, weights=(1 / 3,) * 3, added=0):
    """lole and eens in the long run, given each weather year."""
    moves, risks = zip(*(year_of_chain(each, added) for each in INFLOWS), strict=True)
    if order == "random":
        levels = np.linalg.matrix_power(np.average(moves, 0, weights), 1000)[0]
        return np.array([levels @ each for each in risks])
    levels = np.linalg.matrix_power(np.linalg.multi_dot(moves), 1000)[0]
    starts = [levels, levels @ moves[0], levels @ moves[0] @ moves[1]]
    return np.array([start @ each for start, each in zip(starts, risks, strict=True)])


@pytest.mark.parametrize(
    ("order", "weights"), [("record", [1 / 3] * 3), ("random", [0.5, 0.3, 0.2])]
)
def test_the_indices_are_those_of_the_exact_chain(order, weights):
    result = run(lake(order, weather_weights=weights), years=10_000)
    exact = exact_by_weather(order, weights)
    for column, index in enumerate(("lole", "eens")):
        assert_agrees(result, index, exact[:, column] @ weights)
        assert_agrees(result.isel(weather_year=[1, 2]), f"weather_year_{index}", exact[1:, column])
    assert "weather_interval" not in result.dims
    assert "could still matter" not in result.attrs["notes"]


def test_every_error_is_that_of_the_runs():
    study = lake(
        "random",
        step_hours=24 * 31,
        load=None,
        areas=[{"name": "A", "load": {"profile": LOAD}}],
        units=[UNIT | {"area": "A"}],
        reservoirs=[LAKE | {"area": "A", "energy": SIZE * 24 * 31}],
    )
    result = run(study, years=3000)

    def error(yearly):
        runs = np.reshape(yearly, (-1, 50)).mean(axis=1)
        return pytest.approx(runs.std(ddof=1) / len(runs) ** 0.5)

    energy = result.yearly_eens.values
    assert result.eens_se == error(energy)
    assert result.area_eens_se.item() == error(energy)
    assert result.eens_se > 1.3 * energy.std() / len(energy) ** 0.5
    shortfalls = [batch.shortfalls for batch in Simulator(study).simulate(0, 3000)]
    in_january = [each["power"][(each["step"] == 0) & (each["row"] == 0)] for each in shortfalls]
    by_year = np.repeat([each.sum() * 24 * 31 / 50 for each in in_january], 50)
    assert result.month_eens_se[0] == error(by_year)
    tail = result.sel(probability=0.9)
    excess = (energy - tail.yearly_eens_quantile.item()).clip(0)
    assert tail.yearly_eens_cvar_se == error(excess / 0.1)


def test_jobs_resuming_and_replay_change_nothing():
    study = lake("record")
    whole = mcsim.simulate(study, years=1000, jobs=1)
    assert whole.attrs["years"] == 1020
    assert "only 20 of those runs" in whole.attrs["notes"]
    runs = whole.yearly_eens.values.reshape(20, -1).mean(axis=1)
    assert whole.eens_se == pytest.approx(runs.std(ddof=1) / 20**0.5 * 2.093 / 1.96, rel=1e-4)
    mcsim.simulate(study, years=200, output="part.nc")
    mcsim.simulate(study, years=200, output="part.nc", resume=True)
    resumed = mcsim.simulate(study, years=1000, output="part.nc", resume=True, jobs=2)
    assert resumed.equals(whole)
    for year in (1, 51, 52, 60, whole.attrs["worst_year"]):
        replayed = mcsim.replay(whole, year=year)
        assert replayed.shortfall.sum() == whole.yearly_eens.sel(year=year)
        assert replayed.attrs["weather_year"] == 1 + (year - 1) % 3
    with pytest.raises(InputError, match="carry_over: was record, now random"):
        mcsim.simulate(study, carry_over="random", output="part.nc", resume=True)


def test_a_run_converges_only_on_enough_runs():
    always_short = lake("record", load={"profile": [9, 9]})
    result = run(always_short, cov=0.2, converge_on=["eens"], sampling="auto")
    assert (result.attrs["converged"], result.attrs["years"]) == (1, 30 * 51)
    assert result.attrs["sampling"] == "plain"
    assert "Sampling is plain" in result.attrs["notes"]


def test_a_drought_of_several_years_is_one_event():
    inflows = [[20, 20], [0, 0], [0, 0], [0, 0], [0, 0]]
    study = mcsim.Study(
        load={"profile": [3, 3]},
        reservoirs=[LAKE | {"inflow": inflows, "energy": 9}],
        weather_year_labels=list("ABCDE"),
    )
    worst = run(study, carry_over="record", years=100).isel(worst_event=0)
    assert (worst.worst_event_weather_year, worst.worst_event_lead_up) == ("C", "B")
    assert (worst.worst_event_duration, worst.worst_event_energy) == (5, 15)


def test_the_warm_up_follows_the_lake_and_says_when_it_is_too_short():
    def warm_up(energy):
        simulator = Simulator(lake("random", reservoirs=[LAKE | {"energy": energy}]))
        return simulator.runs.warm_up(simulator.follow).years

    assert warm_up(1) < warm_up(12) < warm_up(1e6)
    notes = run(lake("random", reservoirs=[LAKE | {"energy": 1e6}]), years=100).attrs["notes"]
    assert (
        "The start could still matter: after a warm-up of 128 years, the level of 'Lake'" in notes
    )


def test_planning_pairs_whole_runs():
    study = lake(None)
    more = study.replace(load={"profile": np.add(LOAD, 1)})
    exact = [exact_by_weather("random", added=added).mean(axis=0) for added in (0, 1)]
    options = {"carry_over": "random", "years": 3000, "jobs": 1}
    change = mcsim.diff(study, more, **options)
    assert_agrees(change, "eens", exact[1][1] - exact[0][1])
    own = mcsim.simulate(study, **options)
    assert change.a_se.sel(compared="eens") == pytest.approx(own.eens_se)
    margin = mcsim.calibrate(study, index="eens", target=exact[1][1], sampling="auto", **options)
    assert_agrees(margin, "firm_margin", 1)
    assert (margin.attrs["years"], margin.attrs["carry_over"]) == (3000, "random")


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: lake("record", weather_weights=[0.5, 0.3, 0.2]), 'Use "random"'),
        (lambda: lake("yes"), "'record' or 'random'"),
        (lambda: with_settings(lake("record"), sampling="importance"), "Use plain sampling"),
        (lambda: with_settings(lake("record"), control_variates=True), "Use plain sampling"),
        (lambda: mcsim.foresight(lake("random")), "Remove carry_over"),
        (lambda: mcsim.diff(lake("random"), lake(None)), "cannot be paired"),
    ],
)
def test_what_cannot_be_done_is_refused(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()
