"""Systems that depend on storage, on one core, against the first release."""

import resource
import subprocess
import sys
from collections.abc import Iterator

import numpy as np

from validation.benchmarks.sampling import auto_run
from validation.measure import Measurement
from validation.released import RELEASE, Timer, data_folder, has_data, released, study, timed
from validation.scaled_systems import seconds_per_year, simulation
from validation.systems import SYSTEMS
from validation.systems.gmlc import gmlc

# The years in a round of the release, and how many times faster plain sampling must be.
_TARGETS = {
    "solar": (4000, 10),
    "deep": (1000, 10),
    "west": (6000, 5),
    "regions": (1000, 5),
    "continent": (40, 5),
    "rbts-hydro": (1000, 5),
}
_ROUNDS = 3


def _against_release(name: str, old: Timer) -> Iterator[Measurement]:
    years, least = _TARGETS[name]

    def call(count: int) -> str:
        return f"mcsim.simulate(study({name!r}), years={count}, jobs=1).yearly_eens.values.tolist()"

    def per_year(timer: Timer, count: int) -> tuple[float, list[float]]:
        set_up = timer(call(2))[0]
        seconds, energies = timer(call(count))
        return (seconds - set_up) / count, energies

    old(call(2)), timed(call(2))  # compilation is measured elsewhere
    rounds = [(per_year(old, years), per_year(timed, 3 * least * years)) for _ in range(_ROUNDS)]
    (before, then), (after, now) = (min(side) for side in zip(*rounds, strict=True))
    yield Measurement(f"{name}: plain", 1 / after, "years/s")
    yield Measurement(f"  over {RELEASE}", before / after, "times", at_least=least)
    differing = np.count_nonzero(~np.isclose(now[:years], then, rtol=1e-9, atol=1e-7))
    yield Measurement("  years whose eens differs from it", differing, "years", at_most=0)
    if name in SYSTEMS:
        seconds, plain_years = auto_run(study(name), rounds=1 if name == "continent" else _ROUNDS)
        yield Measurement("  auto, to 1 % on eens", seconds, "s")
        gain = plain_years * before / seconds
        yield Measurement(f"  over {RELEASE}'s plain", gain, "x faster", at_least=30)


def _rts(old: Timer) -> Measurement:
    call = "mcsim.simulate(study('rts79'), years=300_000, jobs=1).eens.item()"
    rounds = [(old(call)[0], timed(call)[0]) for _ in range(2 * _ROUNDS)]
    before, after = map(min, zip(*rounds, strict=True))
    return Measurement(f"rts79: plain, over {RELEASE}", before / after, "times", at_least=0.95)


def _scaling() -> Iterator[Measurement]:
    cost = seconds_per_year(
        {
            "solar": simulation(study("solar"), 50_000),
            "120 stores": simulation(gmlc(data_folder(), 1.10, batteries=120), 5000),
            "regions": simulation(study("regions"), 30_000),
            "two cores": simulation(study("regions"), 60_000, jobs=2),
            "continent": simulation(study("continent"), 500),
        },
        _ROUNDS,
    )
    for larger, base in (("120 stores", "solar"), ("continent", "regions")):
        yield Measurement(f"{larger} over {base}", cost[larger] / cost[base], "times", at_most=12)
    speed_up = cost["regions"] / cost["two cores"]
    yield Measurement("regions: two cores over one", speed_up, "times", at_least=1.7)


def _memory() -> Measurement:
    code = (
        "import mcsim; from validation.released import study;"
        "mcsim.simulate(study('continent'), years=2000, sampling='auto')"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
    megabytes = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
    return Measurement("continent: peak memory", megabytes, "MB", at_most=1500)


def run() -> Iterator[Measurement]:
    if not has_data():
        return
    yield _memory()
    with released() as old:
        yield _rts(old)
        for name in _TARGETS:
            yield from _against_release(name, old)
    yield from _scaling()
