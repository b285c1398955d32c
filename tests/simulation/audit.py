"""Checks a replayed year against every physical limit, whatever dispatch gave it.

It shares no code with the kernels. From each store's levels it works out the power that the store
gave or took, and from those and the ties the least shortfall that is possible in each step.
"""

import numpy as np

from tests.simulation.reference import copy_labels, loads, tie_limits, total_shortfall
from tests.simulation.reference_stores import Response, ready_stores

SLACK = 1e-6


def audit(study, history):
    """Assert that the year keeps every limit, and reports the shortfall that its levels imply."""
    areas = [area.name for area in study.areas] or [None]
    weather = history.attrs.get("weather_year", 1) - 1
    net = -loads(study, weather, history.attrs.get("load_deviations", 0))
    for source in (*study.units, *study.wind, *study.run_of_river):
        capacity = history.capacity.sel(component=copy_labels(source)).values
        net[areas.index(source.area)] += capacity.sum(axis=0)
    high_loads = [loads(study, year, 2).sum(axis=0) for year in range(study.weather_years)]
    for store in ready_stores(study, weather, history.attrs["year"], high_loads):
        own = history.sel(store=copy_labels(store.model)[store.copy - 1])
        follow = dropped if isinstance(store, Response) else given
        net[areas.index(store.model.area)] += follow(store, own)
    least = list(map(total_shortfall, net.T, tie_limits(study, history, areas)))
    assert np.all(history.shortfall.values >= np.array(least) - SLACK)
    if not any(programme.payback_hours for programme in study.demand_response):
        np.testing.assert_allclose(history.shortfall.values, least, atol=SLACK)


def given(store, own):
    """The power that a store gave the grid in each step, or less than 0 if it took some."""
    powers = []
    for step, available in enumerate(own.storage_power.values):
        power, level = store.begin(step, available), own.storage_level.values[step]
        if not store.is_ample:
            change = level - store.level
            stored = change / store.gain if change > 0 else change * store.efficiency / store.hours
            assert -store.most_out - SLACK <= stored <= store.most_in + SLACK
            assert -store.pump - SLACK <= store.intake - stored <= store.outlet + SLACK
            least = min(store.floor, store.level + store.intake * store.gain)
            assert least - SLACK <= level <= store.size + SLACK
            power, store.level = power + store.intake - stored, level
        powers.append(power)
    return np.array(powers)


def dropped(programme, own):
    """The load that a programme dropped in each step."""
    output, available = own.storage_output.values, own.storage_power.values
    assert np.all(output <= available + SLACK)
    shares = {step: output[step] / available[step] for step in np.flatnonzero(output > SLACK)}
    assert fits_calls(programme, [], list(shares.items()))
    if programme.model.payback_hours:
        before, debts = 0.0, own.storage_debt.values
        growth = (1 + programme.value("interest", 0, 0)) ** programme.hours
        for step, debt in enumerate(debts):
            most = programme.value("energy", step, np.inf)
            owed = min(before * growth, most) + output[step] * programme.hours
            assert owed <= most + SLACK
            # What is dropped is owed, unless it is due at once and so counts as unserved.
            is_owed = debt >= owed - SLACK or own.shortfall.values[step] > 0
            assert is_owed or output[step] <= SLACK
            before = debt
    return output


def fits_calls(programme, called, used):
    """Whether the `used` steps, each with its share of the power, fit into calls within the limits.

    Each starts a new call, or goes on with the last one through any steps that dropped no load.
    """
    if not used:
        return True
    (step, share), *rest = used
    for first in dict.fromkeys([step, called[-1] + 1 if called else step]):
        programme.called, needed = list(called), share * programme.hours - SLACK
        for each in range(first, step + 1):
            if programme.hours_left(each) < max(needed, SLACK):
                break
            programme.called.append(each)
        else:
            if fits_calls(programme, programme.called, rest):
                return True
    return False
