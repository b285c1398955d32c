"""Time to a 1 % coefficient of variation on eens_adjusted, on one core."""

from collections.abc import Iterator
from functools import partial

import mcsim
from validation.measure import Measurement, best_seconds
from validation.scaled_systems import with_peak

METHODS = {
    "plain": {},
    "control variates": {"control_variates": True},
    "conditional": {"sampling": "conditional"},
    "conditional with control variates": {"sampling": "conditional", "control_variates": True},
}


def run() -> Iterator[Measurement]:
    for peak, least in ((2850, 4), (2400, 50)):
        study = with_peak(peak).replace(simulation=mcsim.Simulation(converge_on=["eens_adjusted"]))
        jobs = {
            name: partial(mcsim.simulate, study, jobs=1, **how) for name, how in METHODS.items()
        }
        for job in jobs.values():
            job(years=2)
        seconds = best_seconds(jobs, rounds=3)
        plain = seconds.pop("plain")
        yield Measurement(f"RTS-79 at {peak} MW: plain", plain, "s")
        for name, time in seconds.items():
            target = least if name == "conditional" else None
            yield Measurement(f"  {name}", plain / time, "x faster", at_least=target)
