"""Frequency and duration (module U19, and exact values for IEEE RTS-79)"""

from collections.abc import Iterator
from pathlib import Path

from mcsim import Load, Study, Unit, frequency_duration, load_study
from validation.checks import Check, to_digits


def checks(data: Path | None) -> Iterator[Check]:
    # Table U19.5 is symbolic, so it is checked at one pair of rates, per year.
    fails, repairs = 4.0, 196.0
    up, down = repairs / (fails + repairs), fails / (fails + repairs)
    units = [Unit(name="G", count=2, capacity=10, failure_rate=fails, repair_rate=repairs)]
    table = frequency_duration(Study(load=Load(profile=[15.0] * 24), units=units))
    rows = {
        "0 out": (up**2, 2 * fails * up**2, 1 / (2 * fails)),
        "C out (corrected)": (
            2 * up * down,
            2 * up * down * (fails + repairs),
            1 / (fails + repairs),
        ),
        "2C out": (down**2, 2 * repairs * down**2, 1 / (2 * repairs)),
    }
    for state, (row, (probability, frequency, years)) in enumerate(rows.items()):
        expected = {
            "probability": probability,
            "state_frequency": frequency,
            "state_duration": 8760 * years,
        }
        for name, value in expected.items():
            yield to_digits(f"Table U19.5, {row}: {name}", table[name][state], f"{value:.8f}")

    rts = frequency_duration(load_study("rts79"))
    yield to_digits("RTS-79: frequency in continuous time", rts.frequency, "2.019675")
    yield to_digits("RTS-79: lolf from hourly states", rts.lolf, "1.913131")
    yield to_digits("RTS-79: lole", rts.lole, "9.394175")
    yield to_digits("RTS-79: outage states", rts.sizes["outage"], "3180")
