"""What a year costs as the system grows or gains features, on one core."""

from collections.abc import Iterator

import mcsim
from validation.measure import Measurement
from validation.scaled_systems import RTS, multiplied, ring, seconds_per_year, simulation


def run() -> Iterator[Measurement]:
    ready = ("load-transfer", "rts79-solbergfoss", "rts79-battery")
    cost = seconds_per_year(
        {name: simulation(mcsim.load_study(name), 300_000) for name in ready}
        | {
            "rts79": simulation(RTS, 300_000),
            "present-day": simulation(mcsim.load_study("present-day"), 20_000),
            "320 units": simulation(multiplied(10), 40_000),
            "3,200 units": simulation(multiplied(100), 4_000),
            "3 areas": simulation(ring(3), 100_000),
            "30 areas": simulation(ring(30), 10_000),
        }
    )
    yield Measurement("present-day: plain", 1 / cost["present-day"], "years/s")
    for name, base, most in (
        ("load-transfer", "rts79", 1),
        ("rts79-solbergfoss", "rts79", 2),
        ("rts79-battery", "rts79", 2),
        ("320 units", "rts79", 12),
        ("3,200 units", "320 units", 12),
        ("3 areas", "rts79", 5),
        ("30 areas", "3 areas", 15),
    ):
        yield Measurement(f"{name} over {base}", cost[name] / cost[base], "times", at_most=most)
