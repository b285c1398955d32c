import itertools
import threading
from functools import partial
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mcsim
from mcsim.model import rules
from mcsim.simulation.foresight import windows
from mcsim.simulation.foresight.known_year import YearReader
from tests.simulation.random_resources import present_day_study
from tests.simulation.systems import random_study

FIRM = {"name": "Firm", "capacity": 10, "forced_outage_rate": 0}


def both(load, **parts):
    """Energy not served as simulated and with foresight, where nothing is left to chance."""
    result = mcsim.foresight(mcsim.Study(load={"profile": load}, units=[FIRM], **parts), years=2)
    return float(result.eens), pytest.approx(float(result.eens_foresight), abs=1e-7)


@settings(max_examples=20)
@given(st.integers(0, 2**32), st.sampled_from([0, 0, 2, 3]), st.sampled_from([0.7, 0.85, 1]))
def test_the_bound_is_never_above_the_simulated_energy(seed, areas, headroom):
    study = present_day_study(seed, areas=areas, headroom=headroom)
    result = mcsim.foresight(study, years=3, jobs=1)
    assert (result.yearly_eens_foresight <= result.yearly_eens).all()
    assert (result.yearly_eens_foresight >= 0).all()


@settings(max_examples=12)
@given(st.integers(0, 2**32), st.booleans(), st.floats(0, 1))
def test_one_lossless_store_in_one_area_cannot_be_run_better(seed, varies, initial):
    study = random_study(seed, headroom=0.8)
    energy = np.random.default_rng(seed).uniform(5, 25, study.steps) if varies else 20
    battery = {"name": "B", "power": 6, "energy": energy, "mttf": 60, "mttr": 5}
    result = mcsim.foresight(
        study.replace(storage=[battery | {"initial_charge": initial}]), years=4
    )
    assert result.yearly_eens_foresight.values.tolist() == result.yearly_eens.values.tolist()


def test_windows_give_what_the_whole_year_gives():
    widths = set()
    for seed in range(30):
        study = present_day_study(seed, areas=(0, 2)[seed % 2], headroom=0.95)
        result = mcsim.simulate(study, years=2)
        if result.yearly_eens[0] == 0 or not study.storage:
            continue
        year, hours, peak = YearReader(study).read(1), study.step_hours, rules.peak_of(study)
        whole = windows._solve(year, np.arange(study.steps), hours, peak, cautious=False)
        for reach in (0, 3):
            steps = windows._near(year.short_steps, reach, reach, study.steps)
            low, high = (
                windows._solve(year, steps, hours, peak, cautious=c) for c in (False, True)
            )
            assert low - 1e-6 <= whole <= high + 1e-6
            widths.add(high - low > 1e-6)
        simulated = float(result.yearly_eens[0])
        found = windows.least_unserved(year, simulated, hours, peak, threading.Event(), hours)
        assert found == pytest.approx(whole, abs=1e-5)
    assert widths == {False, True}


@settings(max_examples=6)
@given(st.integers(0, 2**32), st.sampled_from([0, 2]))
def test_parts_that_are_alike_give_together_what_they_give_apart(seed, areas):
    study = present_day_study(seed, areas=areas, headroom=0.6)
    doubled = {
        table: [x.replace(name=f"{x.name} {n}") for x in getattr(study, table) for n in (1, 2)]
        for table in ("storage", "reservoirs", "demand_response")
    }
    year, peak = YearReader(study.replace(**doubled)).read(1), rules.peak_of(study)
    steps = windows._near(year.short_steps[:3], 2, 2, study.steps)
    alike = windows._alike
    for cautious in (False, True) if len(steps) else ():
        solve = partial(windows._solve, year, steps, study.step_hours, peak, cautious=cautious)
        together = solve()
        with mock.patch.object(windows, "_alike", lambda keys: alike(enumerate(keys))):
            assert together == pytest.approx(solve(), abs=1e-6)


def test_copies_of_a_programme_each_owe_their_own_debt():
    shifts = [{"name": name, "power": 2, "payback_hours": 9} for name in "AB"]
    assert both([14, 10, 9], demand_response=shifts) == (3, 3)


def test_a_window_widens_to_reach_a_mistake_made_weeks_before():
    # The budget lasts longer and so goes first, although the battery could have been refilled.
    load = [5] * 3000
    load[1000], load[1500] = 12, 16
    dam = {"name": "Dam", "capacity": 4, "energy": 5, "forced_outage_rate": 0}
    battery = {"name": "B", "power": 2, "energy": 2}
    assert both(load, energy_limited=[dam], storage=[battery]) == (1, 0)


def test_one_store_may_charge_another():
    stores = [{"name": "Quick", "power": 5, "energy": 5}, {"name": "Slow", "power": 1, "energy": 9}]
    assert both([16, 10, 10, 10, 16], storage=stores) == (5, 2)


def test_a_budget_is_not_carried_into_the_next_period():
    dam = {"name": "Dam", "capacity": 9, "energy": 29, "period": "day", "min_power": 1}
    assert both([5] * 24 + [15] * 24, energy_limited=[dam | {"forced_outage_rate": 0}]) == (91, 91)


def test_a_tie_limits_what_foresight_can_move():
    study = mcsim.Study(
        areas=[{"name": "Town", "load": {"profile": [0, 0, 9]}}, {"name": "Hills"}],
        storage=[
            {"name": "Far", "area": "Hills", "power": 9, "energy": 30},
            {"name": "Near", "area": "Town", "power": 9, "energy": 9, "initial_charge": 0},
        ],
        ties=[{"name": "T", "from": "Town", "to": "Hills", "capacity": 7, "reverse_capacity": 2}],
    )
    result = mcsim.foresight(study, years=2)
    assert (float(result.eens), float(result.eens_foresight)) == pytest.approx((7, 3))


def best_by_enumeration(deficits, power, keys):
    """Tries every set of hours in which shedding could be called."""
    least = sum(deficits)
    for called in itertools.product([False, True], repeat=len(deficits)):
        runs = [(on, len(list(run))) for on, run in itertools.groupby(called)]
        calls, pauses = [n for on, n in runs if on], [n for on, n in runs[1:-1] if not on]
        if (
            max(calls, default=0) <= keys.get("hours_per_call", 99)
            and len(calls) <= min(keys.get("calls_per_year", 99), keys.get("calls_per_day", 99))
            and sum(calls) <= keys.get("hours_per_year", 99)
            and min(pauses, default=99) >= keys.get("hours_between_calls", 0)
        ):
            left = (max(d - power * on, 0) for d, on in zip(deficits, called, strict=True))
            least = min(least, sum(left))
    return least


@pytest.mark.parametrize(
    ("keys", "is_exact"),
    [
        ({"hours_per_year": 3}, True),
        ({"hours_per_call": 2}, True),
        ({"hours_per_call": 2, "hours_between_calls": 3}, True),
        ({"hours_per_call": 3, "calls_per_year": 1}, True),
        ({"hours_per_call": 2, "calls_per_day": 1}, False),
        ({"calls_per_year": 0}, True),
    ],
)
def test_relaxed_calls_stay_below_the_best_whole_calls(keys, is_exact):
    deficits = [1, 0, 4, 5, 6, 4, 4, 7, 4]
    simulated, least = both(
        np.add(deficits, 10), demand_response=[{"name": "R", "power": 4} | keys]
    )
    best = best_by_enumeration(deficits, 4, keys)
    assert sum(max(d - 4, 0) for d in deficits) < least.expected <= best + 1e-7 <= simulated + 1e-6
    assert (least == best) == is_exact


def test_shifted_load_must_still_be_paid_back():
    shift = {"name": "R", "power": 4, "payback_hours": 9, "payback_efficiency": 0.5}
    assert both([14, 10, 8, 10], demand_response=[shift]) == (3, 3)
    assert both([14, 10, 10], demand_response=[shift | {"interest": 0.5}]) == (9, 4)
