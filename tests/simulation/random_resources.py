"""Random hydro, batteries and demand response, for a random system that has none."""

from datetime import datetime

import numpy as np

import mcsim
from tests.simulation.reference_stores import Budget
from tests.simulation.systems import random_study


def present_day_study(seed, *, areas=0, headroom=1.0, per_step=True):
    """Limits are sized to bind in some years and periods, and not in others."""
    study = random_study(seed, areas=areas, headroom=headroom, per_step=per_step)
    study = study.replace(start=datetime(2001, 1, 30, 6))  # a new month begins after 42 hours
    draw = Draws(study, seed, per_step)
    if study.weather_years > 1 and draw.maybe(0.6):
        study = study.replace(
            weather_weights=draw.rng.dirichlet([1] * study.weather_years).tolist()
        )
    frail = {"name": "frail", "area": study.units[0].area, "capacity": 4, "count": 2}
    return study.replace(
        units=[*study.units, frail | draw.varying_outages()] if per_step else study.units,
        storage=[draw.battery(f"battery {n}") for n in range(draw.one_of(0, 1, 1, 2))],
        reservoirs=[draw.lake(f"lake {n}") for n in range(draw.one_of(0, 0, 1, 2))],
        energy_limited=[draw.budget(f"hydro {n}") for n in range(draw.one_of(0, 1, 1, 2))],
        demand_response=[draw.response(f"a plan {n}") for n in range(draw.one_of(0, 0, 1, 2))],
    )


class Draws:
    def __init__(self, study, seed, per_step):
        self.per_step = per_step
        self.study, self.rng = study, np.random.default_rng([seed, 1])
        self.level_rng = np.random.default_rng([seed, 2])
        self.has_priorities = self.maybe(0.3)

    def maybe(self, chance=0.4):
        return self.rng.random() < chance

    def one_of(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def some_of(self, chance, **keys):
        return {key: value for key, value in keys.items() if self.maybe(chance)}

    def amount(self, low, high):
        shape = (self.one_of(1, self.study.weather_years), self.study.steps)
        return self.rng.uniform(low, high, shape if self.maybe(0.15) else None)

    def varying_outages(self):
        shape = (self.one_of(1, self.study.weather_years), self.study.steps)
        return {"forced_outage_rate": self.rng.uniform(0.02, 0.4, shape), "mttr": 6}

    def resource(self, name):
        keys = {"name": name, "area": self.one_of(*[a.name for a in self.study.areas] or [None])}
        if self.has_priorities:
            keys["priority"] = self.one_of(-1, 0, 0, 1)
        if self.maybe(0.1) and self.per_step:
            return keys | self.varying_outages()
        if self.maybe():
            return keys | {"forced_outage_rate": 0}
        return keys | {"mttf": self.rng.uniform(30, 300), "mttr": self.rng.uniform(0.5, 15)}

    def losses(self):
        keys = self.some_of(0.15, self_discharge=0.02) | self.some_of(0.3, initial_charge=0.6)
        if self.maybe():
            return keys | {"round_trip_efficiency": self.amount(0.6, 1)}
        efficiencies = {f"{way}_efficiency": self.amount(0.7, 1) for way in ("charge", "discharge")}
        return keys | self.some_of(0.6, **efficiencies)

    def battery(self, name):
        keys = {"power": self.amount(2, 9), "energy": self.amount(4, 25)}
        return self.resource(name) | keys | self.losses()

    def lake(self, name):
        keys = {"power": self.amount(3, 9), "inflow": self.amount(0, self.one_of(1, 4, 12))}
        keys["energy"] = self.rng.uniform(1, 1.3) * self.one_of(20, 220, 220, 4000)
        limits = {f"{kind}_power": self.amount(2, 7) for kind in ("pump", "charge", "discharge")}
        keys |= self.level_limits()
        return self.resource(name) | keys | self.losses() | self.some_of(0.2, **limits)

    def level_limits(self):
        """Each is absent, a number, or a series that jumps up and down every few steps."""
        rng, keys = self.level_rng, {}
        for key, low, high in (("min_level", 0.2, 0.7), ("max_level", 0.7, 1)):
            years = rng.choice([1, self.study.weather_years])
            series = rng.uniform(low, high, (years, self.study.steps)).repeat(8, axis=1)
            keys[key] = (None, series[0, 0], series[:, : self.study.steps])[rng.integers(3)]
        return keys

    def budget(self, name):
        size, study = self.rng.uniform(4, 12), self.study
        keys = self.resource(name) | {"capacity": size, "count": self.one_of(1, 1, 2)}
        keys["period"] = self.one_of("day", "week", "month", "year")
        if self.maybe(0.2):
            keys["capacity"] = size * self.rng.choice([0.5, 1], study.steps, p=[0.2, 0.8])
            keys["capacity"][0] = size
        if self.maybe(0.15):
            keys["maintenance"] = [{"start_hour": 1, "hours": study.hours / 4, "copies": [1]}]
        if self.maybe(0.15):
            keys = {key: keys[key] for key in keys.keys() - {"mttf", "mttr", "forced_outage_rate"}}
            keys |= {"capacity": size, "states": [size, size / 2, 0]}
            keys["transition_rates"] = [[0, 200, 20], [0, 0, 600], [900, 100, 0]]
        periods = Budget(study, mcsim.EnergyLimitedUnit(**keys, energy=1), 1, 0).periods
        full = size * study.step_hours * np.array([len(period) for period in periods])
        least = self.one_of(0, 0, 0.2)
        keys["min_power"] = self.amount(0, least * size) if least else 0

        def shares(*shape):
            chosen = self.rng.choice([0.08, 0.3, 0.6, 1.2], shape)
            return least + chosen * self.rng.uniform(0.9, 1.1, shape)

        if self.maybe():
            years = self.one_of(1, study.weather_years)
            return keys | {"energy_by_period": full * shares(years, len(full))}
        chances = self.one_of([1], [1], [0.6, 0.4])
        energy = list(full.max() * shares(len(chances)))
        return keys | {"energy": energy, "energy_probabilities": chances}

    def response(self, name):
        hours = self.study.step_hours
        keys = self.resource(name) | {"power": self.amount(2, 9)}
        keys |= self.some_of(
            0.4,
            hours_per_call=hours * self.one_of(1, 1.5, 2.5, 4),
            calls_per_day=self.one_of(1, 2),
            hours_between_calls=hours * self.one_of(2, 3.5, 8),
            calls_per_year=self.one_of(1, 3, 5),
            hours_per_year=hours * self.one_of(2.5, 6.25, 16),
        )
        if self.maybe(0.6):
            keys["payback_hours"] = hours * self.one_of(0.5, 1, 2, 4.5, 12, 1000)
            keys |= self.some_of(
                0.4,
                payback_power=self.amount(1, 6),
                payback_efficiency=0.8,
                energy=self.amount(1, 8),
                interest=self.one_of(-1, -0.2, 0.1),
            )
        return keys
