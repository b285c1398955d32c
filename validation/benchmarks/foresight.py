"""What a short year costs `foresight` with ten times the stores or programmes, on one core."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import mcsim
from validation.measure import Measurement, best_seconds
from validation.released import data_folder, has_data
from validation.systems.gmlc import gmlc

_YEARS = 200
_PROGRAMMES = (
    {"hours_per_call": 4, "calls_per_day": 1},
    {"hours_per_call": 6, "hours_per_year": 40},
    {"payback_hours": 12},
)


def _batteries(count: int) -> mcsim.Study:
    """The system `solar`, whose batteries are of three kinds and fail independently."""
    return gmlc(data_folder(), 1.10, batteries=count)


def _unlike_batteries(count: int) -> mcsim.Study:
    study, shares = _batteries(count), np.linspace(0.8, 1.2, count)
    pairs = zip(study.storage, shares, strict=True)
    return study.replace(storage=[each.replace(energy=each.energy * x) for each, x in pairs])


def _programmes(count: int) -> mcsim.Study:
    """The same system with less load, and three kinds of demand response in place of batteries."""
    shared = {"power": 600 / count, "mttf": 1176, "mttr": 24}
    programmes = [{"name": f"P{n}"} | shared | _PROGRAMMES[n % 3] for n in range(count)]
    return gmlc(data_folder(), 0.85).replace(storage=[], demand_response=programmes)


def _ratio(build: Callable[[int], mcsim.Study]) -> float:
    """The time for each year with a shortfall, with 120 parts over that with 12."""
    jobs = {f"{n}": partial(mcsim.foresight, build(n), years=_YEARS, jobs=1) for n in (12, 120)}
    short_years = {name: job().attrs["loss_years"] for name, job in jobs.items()}  # and compile
    cost = {name: time / short_years[name] for name, time in best_seconds(jobs, 2).items()}
    return cost["120"] / cost["12"]


def run() -> Iterator[Measurement]:
    if not has_data():
        return
    yield Measurement("120 batteries over 12", _ratio(_batteries), "times", at_most=12)
    yield Measurement("120 programmes over 12", _ratio(_programmes), "times", at_most=12)
    yield Measurement("120 batteries over 12, no two alike", _ratio(_unlike_batteries), "times")
