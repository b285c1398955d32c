"""Years a second of RTS-79, and of a system with storage, beside other open tools.

mcsim computes all its indices. The peers do less: LOLE and EENS, or outage sampling alone.
"""

import importlib.util
import itertools
import sys
from collections.abc import Callable, Iterator

import numba
import numpy as np
import pandas as pd
import xarray as xr

import mcsim
from mcsim.model.series import values_of
from mcsim.simulation.kernels.drawing.random import exponential
from validation.measure import Measurement
from validation.released import has_data, study
from validation.scaled_systems import RTS, seconds_per_year, simulation

UNITS = [unit for unit in RTS.units for _ in range(unit.count)]
LOAD = RTS.load.values()[0]


def _gen_adequacy() -> Callable[[int], object]:
    import gen_adequacy

    system, generator = gen_adequacy.ieee_rts(), np.random.default_rng(1)

    def run(years: int) -> object:
        totals = np.zeros(2)
        for _ in range(years):
            deficit = system.load_profile - system.generation_trace(rng=generator)
            short = deficit[deficit > 0]
            totals += short.size, short.sum()
        return totals / years

    return run


def _assetra(case: mcsim.Study = RTS) -> Callable[[int], object]:
    """It takes one weather year, and its batteries never fail."""
    from assetra import metrics, simulation, system, units

    hours = pd.date_range("2001-01-01", periods=case.steps, freq="h", unit="ns")

    def hourly(values) -> xr.DataArray:
        return xr.DataArray(np.broadcast_to(values, len(hours)).copy(), {"time": hours})

    builder, numbers = system.EnergySystemBuilder(), itertools.count()
    builder.add_unit(units.DemandUnit(next(numbers), hourly(case.load.values()[0])))
    for unit in (each for each in case.units for _ in range(each.count)):
        capacity, rate = hourly(values_of(unit.capacity)[0]), 1 - unit.process.probabilities[0]
        if unit.process.is_fixed:
            builder.add_unit(units.StaticUnit(next(numbers), unit.rating, capacity))
        else:
            builder.add_unit(
                units.StochasticUnit(next(numbers), unit.rating, capacity, hourly(rate))
            )
    for store in case.storage:
        efficiency = store.charge_efficiency * store.discharge_efficiency
        powers = (store.power,) * 3
        builder.add_unit(units.StorageUnit(next(numbers), *powers, store.energy, efficiency))
    built = builder.build()

    def run(years: int) -> object:
        trials = simulation.ProbabilisticSimulation(hours[0], hours[-1], years)
        trials.assign_energy_system(built)
        trials.run()
        wanted = (metrics.LossOfLoadHours, metrics.ExpectedUnservedEnergy)
        return [metric(trials).evaluate() for metric in wanted]

    return run


def _veragrid() -> Callable[[int], object]:
    from VeraGridEngine.Simulations.Reliability.reliability import generate_states_matrix

    mttf, mttr = (np.array([getattr(unit, key) for unit in UNITS]) for key in ("mttf", "mttr"))
    return lambda years: sum(generate_states_matrix(mttf, mttr, len(LOAD))[1] for _ in range(years))


@numba.njit
def _sum_of_draws(count: int) -> float:
    stream, total = np.uint64(1), 0.0
    for _ in range(count):
        draw, stream = exponential(stream)
        total += draw
    return total


# The package, how it is run, the years in a round, and how many times faster mcsim must be.
PEERS = (
    ("gen_adequacy", _gen_adequacy, 1800, 75),
    ("assetra", _assetra, 200, None),
    ("VeraGridEngine", _veragrid, 5000, None),
)


def run() -> Iterator[Measurement]:
    draws = round(sum(2 + 2 * len(LOAD) / (unit.mttf + unit.mttr) for unit in UNITS))
    jobs = {
        "one": simulation(RTS, 300_000),
        "two": simulation(RTS, 600_000, jobs=2),
        "floor": (lambda years: _sum_of_draws(years * draws), 800_000),
    }
    for package, build, years, _ in PEERS:
        if importlib.util.find_spec(package):
            jobs[package] = (build(), years)
        else:
            print(
                f'  {package} is left out. Install it with: pip install ".[peers]"', file=sys.stderr
            )
    cost = seconds_per_year(jobs, rounds=10)  # each round of each job lasts over a second
    yield Measurement("mcsim, one core", 1 / cost["one"], "years/s")
    yield Measurement("mcsim, two cores over one", cost["one"] / cost["two"], "times", at_least=1.7)
    yield Measurement(
        f"the floor: a year's {draws} random draws alone", 1 / cost["floor"], "years/s"
    )
    for package, _, _, least in PEERS:
        if package in cost:
            yield Measurement(package, 1 / cost[package], "years/s")
            ratio = cost[package] / cost["one"]
            yield Measurement("  mcsim on one core over it", ratio, "times", at_least=least)
    if "assetra" in cost and has_data():
        solar = study("solar")
        cost = seconds_per_year(
            {"mcsim": simulation(solar, 50_000), "assetra": (_assetra(solar), 200)}, 3
        )
        yield Measurement("solar: assetra", 1 / cost["assetra"], "years/s")
        yield Measurement("  mcsim on one core over it", cost["assetra"] / cost["mcsim"], "times")
