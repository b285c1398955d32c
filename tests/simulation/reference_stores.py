"""The reference simulator's stores, written from the manual's rules one step at a time."""

from collections import Counter
from datetime import timedelta

import numpy as np

import mcsim
from mcsim import Series

TINY = 1e-9
RULES_USED = Counter()
"""How often each rule decided something, which shows whether random systems reach it."""


def note(rule, applies=True):
    RULES_USED[rule] += bool(applies)
    return applies


def value(model, key, weather, step, default=None):
    found = getattr(model, key, None)
    if isinstance(found, Series):
        return found.values[weather % found.weather_years, step]
    return default if found is None else found


def date_of(study, step):
    return (study.first_moment + timedelta(hours=step * study.step_hours)).date()


def scheduled(study, unit, copy):
    capacity = unit.scheduled_capacity(copy, study.steps, study.step_hours)
    return np.broadcast_to(capacity, (study.weather_years, study.steps))


class Store:
    """A battery. The other kinds change some of its rules."""

    is_hydro = is_ample = recharges = False
    floor, carried = 0, None

    def __init__(self, study, model, copy, weather):
        self.study, self.model, self.copy, self.weather = study, model, copy, weather
        self.hours, self.steps = study.step_hours, range(study.steps)
        self.periods = [self.steps]

    def value(self, key, step, default=None):
        return value(self.model, key, self.weather, step, default)

    def efficiency_of(self, key, step):
        both = self.value("round_trip_efficiency", step)
        return self.value(key, step, 1) if both is None else both**0.5

    def read(self, step):
        self.rated, self.size = self.value("power", step), self.value("energy", step)
        self.gain = self.efficiency_of("charge_efficiency", step) * self.hours
        self.efficiency = self.efficiency_of("discharge_efficiency", step)
        self.most_in = self.value("charge_power", step, np.inf)
        self.most_out = self.value("discharge_power", step, np.inf)
        self.pump = self.value("pump_power", step, self.value("charge_power", step, self.rated))
        self.kept = (1 - self.value("self_discharge", step, 0)) ** self.hours
        self.inflow = self.value("inflow", step, 0)
        self.floor = self.size * self.value("min_level", step, 0)
        self.size *= self.value("max_level", step, 1)

    def each_step(self, steps=None):
        for step in steps or self.steps:
            self.read(step)
            yield step

    def ever_pumps(self):
        years = range(self.study.weather_years)
        twins = [type(self)(self.study, self.model, self.copy, year) for year in years]
        return any(twin.pump > 0 for twin in twins for _ in twin.each_step())

    def energy_for(self, period):
        share = min(self.model.initial_charge, self.value("max_level", 0, 1))
        return self.value("energy", 0) * share

    def cannot_run_out(self, period):
        return False

    def never_runs_out(self):
        return all(map(self.cannot_run_out, self.periods))

    def begin(self, step, available):
        """Returns the power that it generates whether or not there is a shortfall."""
        for period in self.periods:
            if step == period[0]:
                note(f"renewed each {getattr(self.model, 'period', '')}", step and self.was_drawn)
                self.period, self.was_drawn = period, False
                self.level = self.began_with = self.energy_for(period)
                self.is_ample = self.may_be_plain and self.cannot_run_out(period)
                if self.carried:
                    self.level, self.began_with = self.carried
        self.read(step)
        self.outlet, self.given, self.taken, self.intake = available, 0, 0, 0
        self.pump *= available > 0
        excess = max(self.level * self.kept - self.size, 0)
        self.level = min(self.level * self.kept, self.size)
        self.rating = min(self.outlet, self.most_out)
        if note(f"ample {type(self).__name__}", self.is_ample):
            self.outlet = 0
            return min(available, self.inflow + self.most_out)
        self.intake = min(self.inflow, self.most_in, (self.size - self.level) / self.gain)
        overflow = min(self.inflow - self.intake, self.outlet)
        self.outlet -= overflow
        if excess and self.value("max_level", step) is not None:
            released = min(excess * self.efficiency / self.hours, self.outlet, self.most_out)
            note("water above max_level generated", released > TINY)
            self.outlet, self.most_out = self.outlet - released, self.most_out - released
            return overflow + released
        return overflow

    def free_inflow(self):
        """The inflow that was set aside, but for what it needs to get back to its min_level."""
        needed = max(self.floor - self.level, 0) / self.gain
        note("inflow kept for min_level", min(needed, self.intake) > TINY)
        return max(self.intake - needed, 0)

    def usable(self):
        return max(self.level - self.floor, 0)

    def time_to_go(self):
        return self.usable() * self.efficiency / self.rating if self.rating else np.inf

    def offer(self):
        most = min(self.outlet, self.most_out) - self.given
        return min(most, self.usable() * self.efficiency / self.hours)

    def give(self, power):
        self.given += power
        self.was_drawn |= power > TINY
        self.level -= power * self.hours / self.efficiency
        note("drawn down to min_level", power > TINY and TINY < self.level < self.floor + TINY)
        self.level *= self.level > TINY

    def pass_on(self, power):
        """Give `power` to other stores: first what it was about to store, then from its level."""
        kept_back = min(power, self.taken + self.intake)
        note("passed on in place of storing", kept_back > TINY)
        self.intake, self.taken = 0, self.taken + self.intake - kept_back
        self.give(power - kept_back)

    def wanted(self):
        if not self.pump:
            return 0
        room = min((self.size - self.level) / self.gain, self.most_in) - self.intake
        return max(min(room, self.pump) - self.taken, 0)

    def end(self):
        self.level += (self.intake + self.taken) * self.gain
        self.level *= self.level > TINY
        if self.level > self.size - TINY:
            self.level = self.size

    def spare(self, step):
        """The power that hydro can give from above its guide curve."""
        share_left = (self.period[-1] - step) / len(self.period)
        even = self.floor + max(self.began_with - self.floor, 0) * share_left
        power = (self.level - max(even, self.needed_later[step])) * self.efficiency / self.hours
        note("water kept for later need", self.needed_later[step] > self.level > even)
        return max(min(power, self.offer()), 0)


def highest(amount):
    return np.max(getattr(amount, "values", amount))


class Reservoir(Store):
    @property
    def is_hydro(self):
        years = range(self.study.weather_years)
        twins = [Reservoir(self.study, self.model, 1, year) for year in years]
        power = max(min(twin.rated, twin.most_out) for twin in twins for _ in twin.each_step())
        room = max(twin.size - twin.floor for twin in twins for _ in twin.each_step())
        return room + TINY >= 24 * power > 0

    def cannot_run_out(self, period):
        level = self.energy_for(period)
        for _ in self.each_step():
            level = min(level * self.kept, self.size)
            output = min(self.rated, self.inflow + self.most_out)
            level -= max(output - self.inflow, 0) * self.hours / self.efficiency
            level += min(max(self.inflow - output, 0), self.most_in) * self.gain
            if level < self.floor - TINY:
                return False
            level = min(level, self.size)
        return True

    def water(self):
        """All that it has in a year."""
        held = sum(min(self.inflow, self.most_in) for _ in self.each_step())
        self.read(0)
        return max(self.energy_for(None) - self.floor, 0) + held * self.hours


class Budget(Store):
    """An energy-limited unit. Its least output is an inflow that it cannot hold."""

    def __init__(self, study, model, copy, weather):
        super().__init__(study, model, copy, weather)
        self.capacity = scheduled(study, model, copy)[weather]
        self.drawn = model.mean_energy if model.energy else None
        labels = [self.period_of(step) for step in self.steps]
        self.periods = [
            range(labels.index(label), labels.index(label) + labels.count(label))
            for label in dict.fromkeys(labels)
        ]

    def period_of(self, step):
        moment = self.study.first_moment + timedelta(hours=step * self.hours)
        return {
            "day": moment.date(),
            "week": step * self.hours // 168,
            "month": (moment.year, moment.month),
            "year": 0,
        }[self.model.period]

    def draw(self, year):
        """Its level of `energy`: what it holds when it is alone, with no load to serve."""
        if len(self.model.energy) > 1:
            keys = {"name", "count", "energy", "energy_probabilities"}
            unit = {key: getattr(self.model, key) for key in keys}
            alone = mcsim.Study(
                load={"profile": [1]},
                units=[{"name": "Firm", "capacity": 1, "forced_outage_rate": 0}],
                energy_limited=[unit | {"capacity": 1e9, "forced_outage_rate": 0}],
                simulation={"seed": self.study.simulation.seed},
            )
            self.drawn = mcsim.replay(alone, year=year).storage_level.values[self.copy - 1, 0]
            note("drawn budget", self.drawn < max(self.model.energy))

    @property
    def is_hydro(self):
        most = highest(self.model.energy or self.model.energy_by_period)
        hours = min(24, self.study.hours / len(self.periods) / 4)
        return most + TINY >= hours * self.model.rating > 0

    def read(self, step):
        self.rated, self.size = self.capacity[step], np.inf
        self.inflow = min(self.value("min_power", step), self.rated)
        self.most_out = self.rated - self.inflow
        self.most_in, self.pump, self.kept, self.efficiency, self.gain = 0, 0, 1, 1, self.hours

    def energy_for(self, period):
        budget = self.drawn
        if budget is None:
            table = self.model.energy_by_period.values
            row = np.broadcast_to(table[self.weather % len(table)], len(self.periods))
            budget = row[self.periods.index(period)]
        must_run = sum(self.inflow for _ in self.each_step(period)) * self.hours
        note("least output", must_run)
        return max(budget - must_run, 0)

    def cannot_run_out(self, period):
        most = sum(self.most_out for _ in self.each_step(period)) * self.hours
        return self.energy_for(period) >= most - TINY

    def never_runs_out(self):
        poorest = Budget(self.study, self.model, self.copy, self.weather)
        poorest.drawn = min(self.model.energy, default=None)
        return all(map(poorest.cannot_run_out, self.periods))

    def water(self):
        return sum(self.energy_for(period) for period in self.periods)


class Response(Store):
    """Demand response. All its limits are judged from the list of steps in which it was called."""

    def __init__(self, study, model, copy, weather):
        super().__init__(study, model, copy, weather)
        self.called, self.debt, self.deadline, self.dropped = [], 0.0, None, 0.0

    def uses(self):
        """Its calls, their hours and the energy that they dropped."""
        calls = sum(step - 1 not in self.called for step in self.called)
        return [calls, len(self.called) * self.hours, self.dropped]

    def limit(self, key):
        return self.value(key, 0, np.inf)

    def read(self, step):
        self.rated, self.size = self.value("power", step), np.inf
        self.most_in, self.most_out, self.pump, self.inflow = 0, np.inf, 0, 0
        self.efficiency, self.gain = 1, self.hours

    def hours_left(self, step):
        starts = [s for s in self.called if s - 1 not in self.called]
        in_year = self.limit("hours_per_year") - len(self.called) * self.hours
        in_call = self.limit("hours_per_call")
        if step - 1 in self.called:
            in_call -= (step - starts[-1]) * self.hours
        else:
            today = [s for s in starts if date_of(self.study, s) == date_of(self.study, step)]
            pause = (step - self.called[-1] - 1) * self.hours if self.called else np.inf
            if (
                note("calls_per_year", len(starts) >= self.limit("calls_per_year"))
                or note("calls_per_day", len(today) >= self.limit("calls_per_day"))
                or note("hours_between_calls", pause < self.value("hours_between_calls", 0, 0))
            ):
                return 0
        note("hours_per_call", in_call < self.hours)
        note("hours_per_year", in_year < self.hours)
        return max(min(in_call, in_year), 0)

    def begin(self, step, available):
        self.read(step)
        self.outlet = self.rating = available
        self.given = self.taken = self.intake = self.was_drawn = 0
        most_debt = self.value("energy", step, np.inf)
        self.debt *= (1 + self.value("interest", step, 0)) ** self.hours
        self.lost = self.debt - most_debt if self.debt > most_debt + TINY else 0
        note("debt above its limit", self.lost)
        self.debt = min(self.debt, most_debt)
        note("interest", self.debt and self.model.interest)
        note("debt at its cap", self.debt == most_debt)
        allowed = available * self.hours_left(step) if available else 0
        self.level = min(allowed, most_debt - self.debt)
        return 0

    def settle(self, step, take):
        """`take` draws on the surplus. Returns the power that is overdue or above the limit."""
        if self.given > TINY:
            note("part step called", self.hours_left(step) < self.hours)
            self.called.append(step)
            self.dropped += self.given * self.hours
            if self.model.payback_hours:
                if not self.debt:
                    self.deadline = step + self.model.payback_hours // self.hours
                self.debt += self.given * self.hours
        elif self.debt and self.outlet > 0:
            gain = self.value("payback_efficiency", step, 1) * self.hours
            most = self.value("payback_power", step, self.rated)
            repaid = gain * take(self.area, min(most, self.debt / gain))
            note("debt repaid", repaid > TINY)
            self.debt -= repaid
        self.debt *= self.debt > TINY
        if self.debt and (note("deadline", step == self.deadline) or step == self.steps[-1]):
            self.lost, self.debt = self.lost + self.debt, 0.0
        return self.lost / self.hours


KINDS = {
    "storage": Store,
    "reservoirs": Reservoir,
    "energy_limited": Budget,
    "demand_response": Response,
}


def stores_of(study, weather):
    stores = [
        kind(study, model, copy + 1, weather)
        for table, kind in KINDS.items()
        for model in getattr(study, table)
        for copy in range(getattr(model, "count", 1))
    ]
    return sorted(stores, key=lambda store: store.model.name)


def ready_stores(study, weather, year, high_loads):
    """`high_loads` is the system's load in each weather year, two standard deviations up."""
    stores = stores_of(study, weather)
    for store in stores:
        store.is_battery = store.ever_pumps() and not store.is_hydro
    has_battery = any(store.is_battery for store in stores)
    for store in stores:
        goes_first = all(store.model.priority <= other.model.priority for other in stores)
        store.carries = study.simulation.carry_over and type(store) in (Store, Reservoir)
        store.may_be_plain = goes_first and not (store.ever_pumps() or store.carries)
        store.recharges, store.was_drawn = has_battery and store.is_hydro, False
    if any(store.recharges for store in stores):
        plan_water(study, stores, high_loads)
    for store in stores:
        if isinstance(store, Budget):
            store.draw(year)
    return stores


def plan_water(study, stores, high_loads):
    """Give each hydro store the energy that the rest of its period needs with bad luck."""
    years = [stores_of(study, weather) for weather in range(study.weather_years)]
    weights = study.weather_weights
    plain = [
        index
        for index, store in enumerate(stores)
        if store.may_be_plain and all(year[index].never_runs_out() for year in years)
    ]
    hydro = [n for n, store in enumerate(stores) if store.recharges and n not in plain]
    water = {
        index: np.average([year[index].water() for year in years], weights=weights)
        for index in hydro
    }
    deficits, variance = np.array(high_loads), 0
    units = [(u, scheduled(study, u, n + 1)) for u in study.units for n in range(u.count)]
    for index in plain:
        twins = [year[index] for year in years]
        powers = [[min(t.rated, t.inflow + t.most_out) for _ in t.each_step()] for t in twins]
        units.append((stores[index].model, np.array(powers)))
    for unit, capacity in units:
        out = study.process_of(unit).chance_out
        deficits -= capacity * (1 - out)
        variance += capacity**2 * out * (1 - out)
    deficits += 2 * variance**0.5
    used, floors = np.zeros((2, len(years), len(stores), study.steps))
    for weather, year in enumerate(years):
        for step in range(study.steps):
            deficit = deficits[weather, step]
            for index, store in enumerate(year):
                store.read(step)
                store.held = min(store.inflow, store.most_in) if index in hydro else 0
                deficit -= min(store.inflow - store.held, store.rated) * (index not in plain)
            for index in hydro:
                store, part = year[index], water[index] / (sum(water.values()) or 1)
                most = max(store.held + min(store.rated - store.inflow, store.most_out), 0)
                drawn = min(max(deficit, 0) * part, most) - store.held
                per_power = store.hours / store.efficiency if drawn > 0 else store.gain
                used[weather, index, step] = drawn * per_power
                floors[weather, index, step] = store.floor
    for index in hydro:
        needed = floors[:, index]
        for period in stores[index].periods:
            for step in reversed(period[:-1]):
                later = needed[:, step + 1] + used[:, index, step + 1]
                needed[:, step] = np.maximum(later, needed[:, step])
        stores[index].needed_later = needed.max(axis=0)
