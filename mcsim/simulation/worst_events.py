"""The worst shortfalls of a run, and the resources that were out or empty during them."""

import numpy as np

from mcsim.errors import some_of
from mcsim.model import Reservoir, Study, Unit
from mcsim.model.series import Floats, values_of
from mcsim.results.calendar import date_of, weather_year_names
from mcsim.results.dataset import Variables, described, texts
from mcsim.results.figures import percent
from mcsim.simulation.arrays.network import ties_in_link_order
from mcsim.simulation.arrays.store_limits import store_copies
from mcsim.simulation.history import Supply, store_supplies, unit_supplies
from mcsim.simulation.kernels.data.layout import PLAIN
from mcsim.simulation.running_totals import RunningTotals
from mcsim.simulation.simulator import Simulator, TracedYear
from mcsim.spelling import option

_DIMENSION = "worst_event"
_ROUNDING = 1e-9
_MOST_NAMED = 12
_MUCH = 1 / 3
_CAUSES = {
    "weather_year": "the weather year that was drawn",
    "lead_up": "the weather years before it, since the stores last began one well filled",
    "out": "on forced outage or derated during the event, largest loss first",
    "maintenance": "on maintenance during the event, largest loss first",
    "empty": "stores with no energy left, and demand response with no call left",
}


def worst_event_variables(
    study: Study, simulator: Simulator, totals: RunningTotals, *, explain: bool
) -> tuple[Variables, list[str]]:
    """The run's worst events, by energy not served, and any notes on them. With `explain`, their
    years are simulated again to find the causes."""
    events = totals.arrays.worst_events
    energy, years, steps, lengths, depths = events[events[:, 0] > 0].T
    if not energy.size:
        return {}, []
    hours, ranks = steps * study.step_hours, np.arange(1, energy.size + 1, dtype=np.int32)
    variables = described(study, _DIMENSION, worst_event=(ranks, "rank by energy not served", "1"))
    starts = (date_of(study, hour) for hour in hours)
    variables["worst_event_start"] = texts(_DIMENSION, starts, "date and time of the first step")
    variables |= described(
        study,
        _DIMENSION,
        worst_event_duration=(lengths * study.step_hours, "length of the event", "h"),
        worst_event_depth=(depths, "deepest shortfall", "{power}"),
        worst_event_energy=(energy * study.step_hours, "energy not served", "{power}h"),
        worst_event_year=(years.astype(np.int64), "simulated year, as replay takes it", "1"),
        worst_event_hours_elapsed=(hours, "from the start of the horizon to the event", "h"),
    )
    if not explain:
        return variables, []
    causes, ran_out, explained = [], 0.0, 0.0
    for year, first, length in zip(years, steps.astype(int), lengths.astype(int), strict=True):
        # An event that goes on into later years is explained by its first.
        window = slice(int(first), min(int(first + length), study.steps))
        lead_up, levels = _lead_up(simulator, int(year) - 1)
        # The first step that is recorded can show an output that a store gave earlier.
        recorded = slice(max(window.start - 1, 0), window.stop)
        traced = simulator.trace(int(year) - 1, recorded, levels)
        causes.append(_causes(study, simulator.study, traced, window) | {"lead_up": lead_up})
        ran_out += _unserved_for_lack_of_energy(simulator.study, traced, window)
        explained += traced.trace.shortfall[window, PLAIN].sum()
    for name, meaning in _CAUSES.items():
        words = [each[name] for each in causes]
        if any(words):
            variables[f"worst_event_{name}"] = texts(_DIMENSION, words, meaning)
    return variables, _dispatch_notes(study, ran_out / explained if explained else 0.0)


def _dispatch_notes(study: Study, share: float) -> list[str]:
    """Suggest looking ahead, if stores had run out in this `share` of the worst events' energy.

    The rules cannot be bettered for one store in one area, unless it is demand response.
    """
    has_choices = len(store_copies(study)) > 1 or study.areas or study.demand_response
    if study.simulation.dispatch != "rules" or not has_choices or share < _MUCH:
        return []
    return [
        f"In the worst events, {percent(share)} of the energy went unserved because stores or "
        "calls had run out. The dispatch rules know nothing of the next hour, so a real operator "
        f"may do better. Use {option(dispatch='look_ahead')} to see by how much."
    ]


def _unserved_for_lack_of_energy(study: Study, traced: TracedYear, window: slice) -> float:
    """The part of the shortfall within `window`, summed over its steps, that stores with no energy
    or call left had the power to cover."""
    idle = np.zeros(window.stop - window.start)
    outputs = traced.trace.store_output[window].T
    for (store, is_spent), output in zip(_spent(study, traced, window), outputs, strict=True):
        idle += (store.available - output) * is_spent
    return float(np.minimum(traced.trace.shortfall[window, PLAIN].sum(axis=1), idle).sum())


def _lead_up(simulator: Simulator, year: int) -> tuple[str, Floats | None]:
    """With `carry_over`, name the weather years that drew the stores down before `year`, and give
    the levels at which that year begins.

    They go back to the last that began in the upper half of the range that the stores have covered.
    """
    if simulator.runs is None:
        return "", None
    numbers, levels = simulator.runs.lead_up(simulator.follow, year)
    names, stored, weather = simulator.weather_names, [levels[PLAIN].sum()], []
    for number in numbers:
        scenario = simulator.follow(np.array([number]), levels).years["scenario"][0]
        weather.append(names[scenario % len(names)])
        stored.append(levels[PLAIN].sum())
    last_filled = np.flatnonzero(np.array(stored) >= (min(stored) + max(stored)) / 2)[-1]
    return ", ".join(weather[last_filled:]) if len(names) > 1 else "", levels


def parts_out(study: Study, traced: TracedYear, window: slice) -> str:
    """The units, stores and ties on forced outage within `window`, largest loss first."""
    weather, out = _weather_of(study, traced), {}
    units = unit_supplies(study, traced, weather, window, all_units=False)
    for supply in (*units, *store_supplies(study, traced, weather, window)):
        lost = supply.scheduled - supply.available
        if (lost > _ROUNDING * supply.scheduled).any():
            out[supply.label] = lost.sum()
    shares = traced.trace.tie_shares[window].T
    for tie, share in zip(ties_in_link_order(study), shares, strict=True):
        if share.min() < 1:
            out[f"tie {tie.name}"] = (1 - share).sum() * values_of(tie.capacity).max()
    return _largest_first(out)


def _weather_of(study: Study, traced: TracedYear) -> int:
    return int(traced.batch.years["scenario"][0]) % study.weather_years


def _causes(given: Study, study: Study, traced: TracedYear, window: slice) -> dict[str, str]:
    """Say what was out, on maintenance or empty within `window`. `study` is the simulator's form of
    the `given` one."""
    names, weather = weather_year_names(given), _weather_of(study, traced)
    spent = _spent(study, traced, window)
    stores = [store for store, _ in spent]
    empty = [store.label for store, is_spent in spent if is_spent.any()]
    maintenance = {
        supply.label: planned
        for supply in (*unit_supplies(study, traced, weather, window, all_units=False), *stores)
        if (planned := _lost_to_maintenance(supply, weather, window))
    }
    return {
        "weather_year": names[weather % len(names)] if len(names) > 1 else "",
        "out": parts_out(study, traced, window),
        "maintenance": _largest_first(maintenance),
        "empty": some_of(empty, _MOST_NAMED),
    }


def _spent(study: Study, traced: TracedYear, window: slice) -> list[tuple[Supply, Floats]]:
    """Each store, and the steps of `window` in which it works but ends with nothing to give."""
    weather, spent = _weather_of(study, traced), []
    stores = store_supplies(study, traced, weather, window)
    for store, level in zip(stores, traced.trace.store_levels[window, PLAIN].T, strict=True):
        rounding = _ROUNDING * level[np.isfinite(level)].max(initial=0)
        is_empty = level <= _floor(store, study, weather)[window] + rounding
        spent.append((store, is_empty & (store.available > 0)))
    return spent


def _floor(supply: Supply, study: Study, weather: int) -> Floats:
    """The level in each step below which a store is not used."""
    store = supply.resource
    floor = store.level_range[0] if isinstance(store, Reservoir) else values_of(0)
    return np.broadcast_to(floor[weather % len(floor)], study.steps)


def _lost_to_maintenance(supply: Supply, weather: int, window: slice) -> float:
    unit = supply.resource
    if not (isinstance(unit, Unit) and unit.maintenance):
        return 0.0
    capacity = values_of(unit.capacity)
    row = capacity[weather % len(capacity)]
    full = (row[window] if row.size > 1 else row) * unit.process.shares.max()
    lost = full - supply.scheduled
    return float(lost.sum()) if (lost > _ROUNDING * full).any() else 0.0


def _largest_first(losses: dict[str, float]) -> str:
    return some_of(sorted(losses, key=lambda name: (-losses[name], name)), _MOST_NAMED)
