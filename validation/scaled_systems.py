"""Larger systems made of copies of RTS-79, and the time that a year of any study takes."""

from collections.abc import Callable, Mapping

import mcsim
from validation.measure import best_seconds

RTS = mcsim.load_study("rts79")
# These peaks keep the LOLE near that of RTS-79, so that no size has an easier job.
_PEAKS = {1: 2850, 10: 32_700, 100: 331_000}


def with_peak(peak: float) -> mcsim.Study:
    return RTS.replace(load=RTS.load.replace(peak=peak))


def multiplied(copies: int) -> mcsim.Study:
    units = [unit.replace(count=unit.count * copies) for unit in RTS.units]
    return with_peak(_PEAKS[copies]).replace(units=units)


def ring(areas: int) -> mcsim.Study:
    """RTS-79 areas, each tied to the next by 300 MW."""
    names = [f"Area {number}" for number in range(areas)]
    return mcsim.Study(
        areas=[mcsim.Area(name=name, load=RTS.load) for name in names],
        units=[u.replace(name=f"{name} {u.name}", area=name) for name in names for u in RTS.units],
        ties=[
            mcsim.Tie(name=f"From {start}", from_area=start, to_area=end, capacity=300)
            for start, end in zip(names, names[1:] + names[:1], strict=True)
        ],
    )


Job = tuple[Callable[[int], object], int]


def simulation(study: mcsim.Study, years: int, jobs: int = 1) -> Job:
    """A whole call of `simulate`, with all indices, set-up and the result's dataset."""
    return lambda count: mcsim.simulate(study, years=count, jobs=jobs), years


def seconds_per_year(jobs: Mapping[str, Job], rounds: int = 5) -> dict[str, float]:
    for run, _ in jobs.values():
        run(2)  # compilation is measured elsewhere
    calls = {name: lambda run=run, years=years: run(years) for name, (run, years) in jobs.items()}
    return {name: time / jobs[name][1] for name, time in best_seconds(calls, rounds).items()}
