"""Capacity value on IEEE RTS-79, and the expansion example of module U19"""

from collections.abc import Iterator
from pathlib import Path

from mcsim import Load, Study, Unit, elcc, load_study, plan
from validation.checks import Check, simulated, to_digits, within

# Of a unit added to RTS-79, by its capacity and forced outage rate.
ELCC = {
    (400, 0.12): {"lole": "260.55", "eens": "247.97"},
    (100, 0.04): {"lole": "93.79", "eens": "94.24"},
}
PEAKS = (120, 132, 145, 160, 176, 193, 213, 234, 257)


def checks(data: Path | None) -> Iterator[Check]:
    rts = load_study("rts79")

    def with_unit(capacity: float, rate: float) -> Study:
        unit = Unit(name="New", capacity=capacity, forced_outage_rate=rate, mttr=150)
        return rts.replace(units=[*rts.units, unit])

    for (capacity, rate), values in ELCC.items():
        for index, source in values.items():
            found = elcc(with_unit(capacity, rate), resource="New", index=index)
            yield to_digits(f"ELCC of {capacity} MW, FOR {rate}, by {index}", found.elcc, source)
    perfect = elcc(with_unit(100, 0), resource="New")
    yield to_digits("ELCC of 100 MW that never fails", perfect.elcc, "100.000000000")
    found = elcc(with_unit(400, 0.12), resource="New", method="simulated", years=10_000, seed=1)
    label = "ELCC of 400 MW, FOR 0.12, by lole, simulated"
    yield simulated(label, found.elcc, found.elcc_se, ELCC[400, 0.12]["lole"])
    yield from _expansion()


def _expansion() -> Iterator[Check]:
    study = Study(
        load=Load(daily_peak_curve={"load": [120, 48], "days": [0, 365]}),
        units=[Unit(name="G40", count=5, capacity=40, forced_outage_rate=0.01)],
    )
    unit = Unit(name="G50", capacity=50, forced_outage_rate=0.01)
    # The text reads 0.1506 at 160 MW as meeting its limit of 0.15, so 0.151 gives its plan.
    for limit, printed in ((0.151, (176, 213, 257)), (0.15, (160, 213, 257))):
        found = plan(study, candidate=unit, limit=limit, peaks=PEAKS)
        peaks = found.peak.values.repeat(found.units_added.values)
        yield to_digits(f"U19 expansion, limit {limit}: units added", len(peaks), "3")
        for number, (peak, source) in enumerate(zip(peaks, printed, strict=False), start=1):
            yield to_digits(
                f"U19 expansion, limit {limit}: peak at unit {number}", peak, str(source)
            )
    at_160 = found.sel(year=PEAKS.index(160))
    yield within(
        "U19 expansion: LOLE at 160 MW, before the unit", at_160.risk_before, "0.1506", 0.001
    )
    yield within("U19 expansion: LOLE at 160 MW, with it", at_160.risk, "0.002625", 0.001)
