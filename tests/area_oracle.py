"""Exhaustive enumeration of up to three areas, sharing no method with mcsim."""

from collections import defaultdict
from functools import reduce
from itertools import combinations, product
from math import prod

import numpy as np
from scipy.linalg import expm

from mcsim.model.series import values_of

NOISE = 1e-9


def at(quantity, year, step):
    values = quantity if isinstance(quantity, np.ndarray) else values_of(quantity)
    return float(values[year % values.shape[0], step % values.shape[1]])


def least_shortfall(margins, limits):
    """By the max-flow min-cut theorem: the worst need of any set of areas, less its imports."""
    worst = 0.0
    for size in range(1, len(margins) + 1):
        for inside in combinations(margins, size):
            imports = sum(v for (a, b), v in limits.items() if a not in inside and b in inside)
            worst = max(worst, -sum(margins[area] for area in inside) - imports)
    return worst


def shortfalls(margins, limits):
    """Each area's shortfall under the documented dispatch rule."""
    short = {area: max(0.0, -margin) for area, margin in margins.items()}
    needy = [area for area in margins if short[area] > 0]
    if len(needy) == 1:
        short[needy[0]] = least_shortfall(margins, limits)
    if len(needy) != 2 or len(margins) == 2:
        return short
    (giver,) = set(margins) - set(needy)
    room = {area: limits.get((giver, area), 0.0) for area in needy}
    # The highest common share of the two deficits, by bisection.
    low, high = 0.0, 1.0
    for _ in range(60):
        share = (low + high) / 2
        if sum(min(share * short[a], room[a]) for a in needy) <= margins[giver]:
            low = share
        else:
            high = share
    direct = {area: min(low * short[area], room[area]) for area in needy}
    spare = margins[giver] - sum(direct.values())
    short |= {area: short[area] - direct[area] for area in needy}
    for whole, other in (needy, needy[::-1]):
        if short[whole] < NOISE:
            onward = min(spare, room[whole] - direct[whole], limits.get((whole, other), 0.0))
            short[other] = max(0.0, short[other] - onward)
    return short


def copies(study):
    """Each part that has a state of its own, with its copy number."""
    units = [(unit, copy) for unit in study.units for copy in range(1, unit.count + 1)]
    return units + [(part, 1) for part in (*study.ties, *study.storage)]


def network(study, shares, step, year=0, deviations=0.0):
    """Margins by area and limits by direction, given the working share of each of `copies`."""
    margins = {
        area.name: -at(area.load.values(deviations), year, step) if area.load else 0.0
        for area in study.areas
    }
    limits = {}
    for (part, copy), share in zip(copies(study), shares, strict=True):
        if hasattr(part, "count"):
            capacity = part.scheduled_capacity(copy, study.steps, study.step_hours)
            margins[part.area] += share * at(capacity, year, step)
        elif hasattr(part, "from_area"):
            for way in directions(part):
                limits[way] = limits.get(way, 0) + share * at(
                    part.capacity_from(way[0]), year, step
                )
    for interface in study.interfaces:
        for way in directions(interface):
            limits[way] = min(limits[way], at(interface.capacity_from(way[0]), year, step))
    return margins, limits


def directions(connection):
    ends = connection.from_area, connection.to_area
    return ends, ends[::-1]


def outcomes(study):
    """(step, weather year, probability, margins, limits) for every state of every step."""
    processes = [part.process for part, _ in copies(study)]
    chances = [probabilities_by_step(process, study.steps) for process in processes]
    years = range(study.weather_years)
    for states in product(*(range(process.shares.size) for process in processes)):
        shares = [process.shares[state] for process, state in zip(processes, states, strict=True)]
        for step, year, (deviations, weight) in product(
            range(study.steps), years, study.load_levels
        ):
            chance = prod(each[step, state] for each, state in zip(chances, states, strict=True))
            margins, limits = network(study, shares, step, year, deviations)
            yield step, year, chance * weight / len(years), margins, limits


def enumerate_indices(study):
    """{index: values}: one for each area in file order, and last the system's. No storage."""
    loads = [area.load.values() if area.load else np.zeros((1, 1)) for area in study.areas]
    loads = [np.broadcast_to(x, (study.weather_years, study.steps)) for x in (*loads, sum(loads))]
    loads = [load.round(9) for load in loads]  # rounding in a sum must not choose the peak
    day = round(24 / study.step_hours)
    totals = {name: np.zeros(len(loads)) for name in ("lole", "eens", "lole_daily_peak")}
    for step, year, chance, margins, limits in outcomes(study):
        short = list(shortfalls(margins, limits).values())
        assert abs(sum(short) - least_shortfall(margins, limits)) < NOISE
        short = np.array([*short, sum(short)])
        dawn = step - step % day
        is_peak = [dawn + load[year, dawn : dawn + day].argmax() == step for load in loads]
        totals["lole"] += chance * study.step_hours * (short > NOISE)
        totals["eens"] += chance * study.step_hours * short
        totals["lole_daily_peak"] += chance * (short > NOISE) * is_peak
    return totals


def changed(margins, area, power):
    return margins | {area: margins[area] + power}


def limiting_ties(study, margins, limits):
    """Whether each tie joins an area where more power would help to a side with power to spare.
    Both are found by nudging a margin."""
    base, nudge = least_shortfall(margins, limits), 1e-4

    def matters(area, power):
        return abs(least_shortfall(changed(margins, area, power), limits) - base) > nudge / 2

    short = {area for area in margins if matters(area, nudge)}
    spare = {area for area in margins if margins[area] > NOISE and not matters(area, -nudge)}
    spare |= {b for a, b in limits if a in spare and b not in short}
    return [any(a in spare and b in short for a, b in directions(tie)) for tie in study.ties]


def serve_with_store(store, level, working, margins, limits):
    """Each area's shortfall in one hour, and the level after it, with a single store."""
    base = least_shortfall(margins, limits)
    offer = working * min(store.power, level * store.discharge_efficiency)
    given = base - least_shortfall(changed(margins, store.area, offer), limits)
    wanted = working * min(store.power, (store.energy - level) / store.charge_efficiency)
    taken = wanted + base - least_shortfall(changed(margins, store.area, -wanted), limits)
    level += taken * store.charge_efficiency - given / store.discharge_efficiency
    return shortfalls(changed(margins, store.area, given), limits), round(level, 10)


def enumerate_with_store(study):
    """As `enumerate_indices`, with one store: follows the chance of every level and joint state."""
    (store,) = study.storage
    processes = [part.process for part, _ in copies(study)]
    states = list(product(*(process.shares for process in processes)))
    hourly = reduce(np.kron, [expm(p.rates - np.diag(p.rates.sum(axis=1))) for p in processes])
    start = reduce(np.kron, [process.probabilities for process in processes])
    chances = {store.initial_charge * store.energy: start}
    totals = {name: np.zeros(len(study.areas) + 1) for name in ("lole", "eens")}
    for step in range(study.steps):
        after = defaultdict(lambda: np.zeros(len(states)))
        for state, shares in enumerate(states):
            margins, limits = network(study, shares, step)
            for level, chance in chances.items():
                short, left = serve_with_store(store, level, shares[-1], margins, limits)
                short = np.array([*short.values(), sum(short.values())])
                totals["lole"] += chance[state] * (short > NOISE)
                totals["eens"] += chance[state] * short
                after[left][state] += chance[state]
        chances = {level: chance @ hourly for level, chance in after.items()}
    return totals


def probabilities_by_step(process, steps):
    """The probability of each state in the first weather year, shaped (steps, states)."""
    if process.is_stationary:
        return np.broadcast_to(process.probabilities, (steps, process.shares.size))
    return np.column_stack([1 - process.chance_out[0], process.chance_out[0]])
