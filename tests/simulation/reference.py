"""A plain hour-by-hour simulator that the kernels must equal on the same histories.

It shares no code with them: nothing is skipped, and flows come from enumerating every cut.
"""

from itertools import combinations

import numpy as np

from mcsim import EnergyLimitedUnit, Reservoir, Series

TINY = 1e-9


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


class Store:
    def __init__(self, model, area, power, weather, level):
        self.model, self.area, self.power, self.weather = model, area, power, weather
        self.level = level

    def value(self, key, step, default=None):
        value = getattr(self.model, key, None)
        if isinstance(value, Series):
            return value.values[self.weather % value.weather_years, step]
        return default if value is None else value

    def begin(self, step, hours):
        """Returns the inflow that does not fit, and so is generated."""
        self.outlet = self.power[step]
        self.size = np.max(self.value("energy", step))
        self.gain = self.value("charge_efficiency", step, 1) * hours
        self.efficiency = self.value("discharge_efficiency", step, 1)
        self.most_in = self.value("charge_power", step, np.inf)
        self.most_out = self.value("discharge_power", step, np.inf)
        pump = self.value("pump_power", step, 0)
        if not isinstance(self.model, Reservoir | EnergyLimitedUnit):
            pump = self.value("charge_power", step, self.value("power", step))
        self.pump = pump if self.outlet > 0 else 0
        kept = (1 - self.value("self_discharge", step, 0)) ** hours
        self.level = min(self.level * kept, self.size)
        self.rating = min(self.outlet, self.most_out)
        inflow = self.value("inflow", step, 0)
        self.intake = min(inflow, self.most_in, (self.size - self.level) / self.gain)
        overflow = min(inflow - self.intake, self.outlet)
        self.outlet -= overflow
        return overflow

    def time_to_go(self):
        return self.level * self.efficiency / self.rating if self.rating else np.inf


def serve(net, stores, limits, step, hours):
    def relief(area, power):
        """By how much the total shortfall falls if `power` is added in `area`."""
        changed = net.copy()
        changed[area] += power
        return total_shortfall(net, limits) - total_shortfall(changed, limits)

    for store in stores:
        net[store.area] += store.begin(step, hours)
    longest_first = sorted(stores, key=lambda store: -store.time_to_go())
    for store in longest_first:
        given = relief(store.area, min(store.intake, store.outlet))
        store.intake, store.outlet = store.intake - given, store.outlet - given
        net[store.area] += given
    for store in longest_first:
        offer = min(store.outlet, store.most_out, store.level * store.efficiency / hours)
        given = relief(store.area, offer)
        store.level -= given * hours / store.efficiency
        store.level *= store.level > TINY
        net[store.area] += given
    unmet = split_shortfall(net, limits)
    for store in sorted(stores, key=Store.time_to_go):
        room = min((store.size - store.level) / store.gain, store.most_in) - store.intake
        wanted = max(min(room, store.pump), 0)
        taken = wanted + relief(store.area, -wanted)
        net[store.area] -= taken
        store.level += (store.intake + taken) * store.gain
        store.level *= store.level > TINY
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
    """Each area's shortfall in each step. Only the components' histories are read."""
    areas = [area.name for area in study.areas] or [None]
    weather = history.attrs.get("weather_year", 1) - 1
    margin = -loads(study, weather, history.attrs.get("load_deviations", 0))
    for source in (*study.units, *study.wind, *study.run_of_river):
        capacity = history.capacity.sel(component=copy_labels(source)).values
        margin[areas.index(source.area)] += capacity.sum(axis=0)
    stores = []
    for model in sorted(
        (*study.storage, *study.reservoirs, *study.energy_limited), key=lambda model: model.name
    ):
        for label in copy_labels(model):
            power = history.storage_power.sel(store=label).values
            store = Store(model, areas.index(model.area), power, weather, 0)
            store.level = np.max(store.value("energy", 0)) * getattr(model, "initial_charge", 1)
            stores.append(store)
    limits = tie_limits(study, history, areas)
    short = np.zeros((study.steps, len(areas)))
    for step in range(study.steps):
        net = margin[:, step] - (fraction * short[step - 1] if step else 0)
        short[step] = serve(net, stores, limits[step], step, study.step_hours)
    return short.T


def tallies(study, plain, adjusted, forecast):
    hours, short = study.step_hours, plain > 0
    day = round(24 / hours)
    days = [slice(start, start + day) for start in range(0, len(plain), day)]
    return {
        "lole": short.sum() * hours,
        "lole_days": sum(short[d].any() for d in days),
        "lole_daily_peak": sum(short[d][forecast[d].argmax()] for d in days),
        "eens": plain.sum() * hours,
        "lolf": (np.diff(short.astype(int), prepend=0) == 1).sum(),
        "lole_adjusted": (adjusted > 0).sum() * hours,
        "eens_adjusted": adjusted.sum() * hours,
        "backlog": study.load_transfer.fraction * adjusted[-1] * hours,
    }


def outcome(study, history):
    """The year's tallies for the system, and then for each area."""
    plain = shortfalls(study, history, 0)
    adjusted = shortfalls(study, history, study.load_transfer.fraction)
    forecast = loads(study, history.attrs.get("weather_year", 1) - 1, 0)
    rows = [(plain.sum(axis=0), adjusted.sum(axis=0), forecast.sum(axis=0))]
    rows += list(zip(plain, adjusted, forecast, strict=True)) if study.areas else []
    return [tallies(study, *row) for row in rows]
