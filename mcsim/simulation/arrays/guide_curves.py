"""Works out the water that hydro keeps back from batteries, because the load may need it later."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from mcsim.model import Study, rules
from mcsim.model.outages.data import Outages
from mcsim.model.series import Floats
from mcsim.simulation.arrays.builder import by_name
from mcsim.simulation.arrays.store_limits import StoreLimits

# Water that recharges a battery can be wasted, by losses or by filling room that a surplus would
# have filled. Planning for the mean outage did worse than never recharging in a quarter of tight
# systems, and planning for this many standard deviations more did so in none.
_BAD_LUCK = 2.0


def energy_needed_later(study: Study, stores: list[StoreLimits]) -> dict[int, Floats]:
    """The level that each hydro store should keep after each step, by its index in `stores`.

    Only stores that may recharge others have one. The system's deficits are worked out with bad
    luck in outages and load, and are split between those stores in proportion to their yearly
    energy. The level is what carries a store through its part until it is renewed, and
    never lets it fall below its floor.

    It is taken from the weather year that needs most, and used in all of them, so it gives no
    foresight of the weather.
    """
    needed = {index: np.zeros((1, 1)) for index, store in enumerate(stores) if store.recharges}
    hydro = {index: stores[index] for index in needed if not stores[index].is_always_ample}
    if not hydro:
        return needed
    deficit = _deficit_with_bad_luck(study, stores)
    energies = {index: _yearly_energy(study, store) for index, store in hydro.items()}
    for index, store in hydro.items():
        limits = store.limits
        part = deficit * (energies[index] / (sum(energies.values()) or 1.0))
        held = np.minimum(limits["inflow"], limits["charge_power"])
        most = held + np.minimum(limits["power"] - limits["inflow"], limits["discharge_power"])
        drawn = np.minimum(part, most.clip(0)) - held
        charging, discharging = limits["charge_efficiency"], limits["discharge_efficiency"]
        losses = np.where(drawn > 0, 1 / discharging, charging)
        used, floor = np.broadcast_arrays(drawn * losses * study.step_hours, limits["floor"])
        years = study.weather_probabilities > 0 if len(used) > 1 else slice(None)
        periods = (slice(*ends) for ends in pairwise([*store.period_starts, study.steps]))
        draws = np.hstack([_least_level(used[years, p], floor[years, p]) for p in periods])
        needed[index] = draws.max(axis=0, keepdims=True)
    return needed


def _least_level(used: Floats, floor: Floats) -> Floats:
    """The least level after each step from which a store never falls below its `floor`, given the
    energy `used` in each step."""
    so_far = used.cumsum(axis=1)
    return np.maximum.accumulate((so_far + floor)[:, ::-1], axis=1)[:, ::-1] - so_far


def _deficit_with_bad_luck(study: Study, stores: list[StoreLimits]) -> Floats:
    """The load that is left for the stores in each weather year and step, if load and outages are
    both _BAD_LUCK standard deviations above their means. Inflow that cannot be held serves load
    first."""
    deficit, variance = rules.system_load(study, _BAD_LUCK), np.zeros((1, 1))
    for model, capacity, alike in _plain_units(study, stores):
        out = study.process_of(model).chance_out
        deficit = deficit - alike * (1 - out) * capacity
        if out.any():
            variance = variance + alike * out * (1 - out) * capacity**2
    deficit = deficit + _BAD_LUCK * np.sqrt(variance)
    for store in (each for each in stores if not each.is_always_ample):
        inflow = store.limits["inflow"]
        held = np.minimum(inflow, store.limits["charge_power"]) if store.recharges else 0.0
        deficit = deficit - np.minimum(inflow - held, store.limits["power"])
    return np.broadcast_to(deficit.clip(0), (len(deficit), study.steps))


def _plain_units(study: Study, stores: list[StoreLimits]) -> Iterator[tuple[Outages, Floats, int]]:
    """Yield each unit, and each store that can never run out, with its capacity and the number of
    copies that have that capacity."""
    for unit in by_name(study.units):
        copies = range(1, unit.count + 1) if unit.maintenance else [1]
        for copy in copies:
            capacity = unit.scheduled_capacity(copy, study.steps, study.step_hours)
            yield unit, capacity, unit.count // len(copies)
    for store in (each for each in stores if each.is_always_ample):
        limits = store.limits
        yield (
            store.model,
            np.minimum(limits["power"], limits["inflow"] + limits["discharge_power"]),
            1,
        )


def _yearly_energy(study: Study, store: StoreLimits) -> float:
    """The mean energy that a store has to spend in a year, from its budgets and its inflow."""
    budget = store.budget * (store.shares @ store.chances) - store.set_aside
    if (floor := store.limits["floor"]).any():
        budget = (budget - floor[:, :1]).clip(0)
    held = np.minimum(store.limits["inflow"], store.limits["charge_power"])
    return float(
        study.weather_mean(budget).mean() * len(store.period_starts)
        + study.weather_mean(held).mean() * study.hours
    )
