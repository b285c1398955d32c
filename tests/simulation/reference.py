"""A plain hour-by-hour simulator that the kernels must equal on the same histories.

It shares no code with them: nothing is skipped, and flows come from enumerating every cut.
"""

from functools import cmp_to_key
from itertools import combinations, groupby

import numpy as np

from tests.simulation.reference_stores import TINY, Response, date_of, note, ready_stores


def subsets(items):
    return [list(c) for size in range(len(items) + 1) for c in combinations(items, size)]


def max_flow(supply, demand, limits):
    """The least cut: some areas are left to their own supply and what can enter them."""
    areas = range(len(supply))
    return min(
        sum(demand[a] for a in areas if a not in inside)
        + sum(supply[a] for a in inside)
        + sum(limits[a, b] for a in areas if a not in inside for b in inside)
        for inside in subsets(areas)
    )


def total_shortfall(net, limits):
    deficit = np.maximum(-net, 0)
    return deficit.sum() - max_flow(np.maximum(net, 0), deficit, limits)


def split_shortfall(net, limits):
    supply, deficit = np.maximum(net, 0), np.maximum(-net, 0)
    served, closed = np.zeros(len(net)), None
    while closed != (short := [a for a in range(len(net)) if deficit[a] - served[a] > TINY]):
        closed, sharing = short, short
        open_limits = limits.copy()
        open_limits[closed] = 0
        while sharing:
            unmet, shares = deficit - served, []
            for group in subsets(sharing)[1:]:
                wanted = served.copy()
                wanted[group] = deficit[group]
                extra = max_flow(supply, wanted, open_limits) - served.sum()
                shares.append((extra / unmet[group].sum(), group))
            least = min(share for share, _ in shares)
            served[sharing] += least * unmet[sharing]
            stuck = {a for share, group in shares if share <= least + TINY for a in group}
            sharing = [a for a in sharing if a not in stuck and deficit[a] - served[a] > TINY]
    unmet = deficit - served
    return np.where(unmet > TINY, unmet, 0.0)


def by_time_to_go(stores, sign):
    """Times that differ only by rounding are equal, and those stores stay in order of name."""

    def compare(one, other):
        first, second = one.time_to_go(), other.time_to_go()
        if first == second or abs(first - second) < 1e-7:
            note("times equal but for rounding", first != second)
            return 0
        return sign if first > second else -sign

    return sorted(stores, key=cmp_to_key(compare))


def in_calling_order(stores):
    return sorted(by_time_to_go(stores, -1), key=lambda store: store.model.priority)


def serve(net, stores, limits, step):
    def relief(area, power):
        """By how much the total shortfall falls if `power` is added in `area`."""
        if not power:
            return 0
        changed = net.copy()
        changed[area] += power
        return total_shortfall(net, limits) - total_shortfall(changed, limits)

    def give(area, power):
        given = relief(area, power)
        net[area] += given
        return given

    def take(area, power):
        taken = power + relief(area, -power)
        net[area] -= taken
        return taken

    for store in stores:
        net[store.area] += store.begin(step, store.available[step])
    called = in_calling_order(stores)
    for store in called:
        given = give(store.area, min(store.free_inflow(), store.outlet))
        store.intake, store.outlet = store.intake - given, store.outlet - given
    first_battery = next((store for store in called if store.is_battery), None)
    for store in called:
        for hydro in called if store is first_battery else ():
            if hydro.recharges and not hydro.is_ample:
                hydro.give(given := give(hydro.area, hydro.spare(step)))
                note("spare water before a battery", given > TINY)
        store.give(give(store.area, store.offer()))
        waits = [s for s in called if s.time_to_go() > store.time_to_go() + 2 * store.hours]
        note("priority", store.given > TINY and any(s.offer() and not s.given for s in waits))
    unmet = split_shortfall(net, limits)
    for store in stores:
        if isinstance(store, Response):
            unmet[store.area] += store.settle(step, take)
    takers = by_time_to_go(stores, 1)
    for store in takers:
        store.taken = take(store.area, store.wanted())
    for hydro in in_calling_order(s for s in stores if s.recharges and not s.is_ample):
        spare, given = hydro.spare(step), 0
        net[hydro.area] += spare
        for store in takers:
            if spare and not store.recharges:
                taken = take(store.area, store.wanted())
                store.taken, given = store.taken + taken, given + taken
                note(f"recharged by {type(hydro).__name__}", taken > TINY)
                note("recharged over a tie", taken > TINY and store.area != hydro.area)
        net[hydro.area] -= spare - given
        hydro.pass_on(given)
    for store in stores:
        store.end()
    return unmet


def copy_labels(model):
    count = getattr(model, "count", 1)
    return [model.name] if count == 1 else [f"{model.name} #{n + 1}" for n in range(count)]


def tie_limits(study, history, areas):
    limits = np.zeros((study.steps, len(areas), len(areas)))
    for tie in study.ties:
        start, end = areas.index(tie.from_area), areas.index(tie.to_area)
        limits[:, start, end] += history.tie_capacity.sel(tie=tie.name).values
        limits[:, end, start] += history.tie_reverse_capacity.sel(tie=tie.name).values
    for interface in study.interfaces:
        start, end = areas.index(interface.from_area), areas.index(interface.to_area)
        limits[:, start, end] = np.minimum(limits[:, start, end], interface.capacity)
        limits[:, end, start] = np.minimum(limits[:, end, start], interface.reverse_capacity)
    return limits


def loads(study, weather, deviations):
    models = [area.load for area in study.areas] or [study.load]
    rows = [np.zeros((1, study.steps)) if m is None else m.profile.values for m in models]
    factors = [1 if m is None else 1 + deviations * m.uncertainty for m in models]
    return np.array([row[weather % len(row)] * f for row, f in zip(rows, factors, strict=True)])


def shortfalls(study, history, fraction):
    return dispatched(study, history, fraction)[0]


def dispatched(study, history, fraction, levels=None, plain_levels=None):
    """Each area's shortfall in each step, and the stores as the year leaves them.

    Only the components' histories are read. With carry-over, the stores start at `levels`, and
    their guide curves at `plain_levels`, which are those without load transfer.
    """
    areas = [area.name for area in study.areas] or [None]
    weather = history.attrs.get("weather_year", 1) - 1
    margin = -loads(study, weather, history.attrs.get("load_deviations", 0))
    for source in (*study.units, *study.wind, *study.run_of_river):
        capacity = history.capacity.sel(component=copy_labels(source)).values
        margin[areas.index(source.area)] += capacity.sum(axis=0)
    high_loads = [loads(study, year, 2).sum(axis=0) for year in range(study.weather_years)]
    stores = ready_stores(study, weather, history.attrs["year"], high_loads)
    for index, store in enumerate(stores):
        if store.carries:
            store.carried = levels[index], plain_levels[index]
        store.area = areas.index(store.model.area)
        label = copy_labels(store.model)[store.copy - 1]
        store.available = history.storage_power.sel(store=label).values
    limits = tie_limits(study, history, areas)
    short = np.zeros((study.steps, len(areas)))
    for step in range(study.steps):
        net = margin[:, step] - (fraction * short[step - 1] if step else 0)
        short[step] = serve(net, stores, limits[step], step)
    return short.T, stores


def tallies(study, plain, adjusted, forecast):
    hours, short = study.step_hours, plain > 0
    days = [list(steps) for _, steps in groupby(range(len(plain)), lambda s: date_of(study, s))]
    fraction, eens = study.load_transfer.fraction, plain.sum() * hours
    carried = adjusted.sum() * hours - eens
    return {
        "lole": short.sum() * hours,
        "lole_days": sum(short[d].any() for d in days),
        "lole_daily_peak": sum(
            short[d][(forecast[d] > forecast[d].max() - TINY).argmax()] for d in days
        ),
        "eens": plain.sum() * hours,
        "lolf": (np.diff(short.astype(int), prepend=0) == 1).sum(),
        "lole_adjusted": (adjusted > 0).sum() * hours,
        "eens_adjusted": eens * (1 + fraction * max(hours - 1, 0) / 2) + carried * hours,
        "backlog": study.load_transfer.fraction * adjusted[-1] * hours,
    }


def outcome(study, history, levels=(None, None), uses=None):
    """The year's tallies for the system, and then for each area.

    `levels` are those that are carried over, without load transfer and with it, and are brought up
    to date. The list `uses` is extended by those of each demand response programme.
    """
    plain, stores = dispatched(study, history, 0, levels[0], levels[0])
    adjusted, others = dispatched(study, history, study.load_transfer.fraction, *levels[::-1])
    if study.simulation.carry_over:
        levels[:] = [[store.level for store in each] for each in (stores, others)]
    if uses is not None:
        uses += [use for store in stores if isinstance(store, Response) for use in store.uses()]
    forecast = loads(study, history.attrs.get("weather_year", 1) - 1, 0)
    rows = [(plain.sum(axis=0), adjusted.sum(axis=0), forecast.sum(axis=0))]
    rows += list(zip(plain, adjusted, forecast, strict=True)) if study.areas else []
    return [tallies(study, *row) for row in rows]
