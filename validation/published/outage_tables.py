"""Worked examples of module U19 and of the notes on ELCC"""

from collections.abc import Iterator
from pathlib import Path

from mcsim import Load, Study, Unit, copt, evaluate
from validation.checks import Check, to_digits, within

TABLE_7 = {0: "0.941192", 3: "0.038416", 5: "0.019208", 6: "0.000392", 8: "0.000784", 11: "8e-6"}
TABLE_8 = {0: "0.9604", 3: "0.0196", 5: "0.0196", 8: "0.0004"}
TABLE_9 = {0: "0.950991", 40: "0.048029", 80: "0.000970", 120: "0.000009"}
# fmt: off
TABLE_10 = {
    120: "0.002005", 130: "0.04772", 140: "0.08687", 150: "0.1208", 160: "0.1506",
    170: "1.895", 180: "3.447", 190: "4.837", 200: "6.083",
}
# By the number of 50 MW units added. The column for none repeats Table U19.10.
TABLE_11 = {
    0: {100: "0.001210"},
    1: {140: "0.001301", 160: "0.002625", 180: "0.06858", 200: "0.1505", 220: "2.058",
        240: "4.853", 250: "6.083"},
    2: {200: "0.002996", 220: "0.03615", 240: "0.1361", 250: "0.1800", 260: "0.6610",
        280: "3.566", 300: "6.082"},
    3: {240: "0.002980", 280: "0.1075", 320: "2.248", 340: "4.880", 350: "6.083"},
}
# fmt: on
# Misprinted as 0.004034, 0.01175 and 0.2904.
TABLE_11_CORRECTED = {250: "0.0041739", 260: "0.011884", 300: "0.2094"}


def checks(data: Path | None) -> Iterator[Check]:
    yield from _three_units()
    yield from _five_units()

    # The curve of Figure U19.21, as the areas in the text imply it.
    curve = Load(duration_curve={"load": [4, 1], "hours": [0, 8760]})
    unit = Unit(name="G", capacity=4, forced_outage_rate=0.2)
    study = Study(load=curve, units=[unit])
    effective = copt(study, effective_load=True)
    yield to_digits("U19 effective load: LOLP", effective.lolp, "0.200000")
    yield to_digits("U19 effective load: EDNS, MW", effective.edns, "0.500000")
    yield to_digits("U19 effective load: EENS, MWh", evaluate(study).eens, "4380.00")


def _three_units() -> Iterator[Check]:
    units = [
        Unit(name="G3", count=2, capacity=3, forced_outage_rate=0.02),
        Unit(name="G5", capacity=5, forced_outage_rate=0.02),
    ]
    hours = Load(profile=[4, 4.5, 5, 5.5, 6, 7, 8, 9, 8.5, 7.5])
    study = Study(load=hours, units=units)
    for name, remove, printed in (("U19.7", (), TABLE_7), ("U19.8", "G3", TABLE_8)):
        table = copt(study, remove=remove)
        yield to_digits(f"Table {name}: states", table.sizes["outage"], str(len(printed)))
        for outage, value in printed.items():
            found = table.probability.sel(outage=outage)
            yield within(f"Table {name}: {outage} MW out", found, value, 1e-12)
    yield to_digits(
        "ELCC notes: LOLE of ten hours (printed 0.1814)", evaluate(study).lole, "0.183536"
    )

    # Only the points of Figure U19.14 that the text reads off affect the result.
    shares = (0, 0.0625, 0.25, 0.375, 0.875, 1)
    curve = {"load": [11, 8, 6, 5, 3, 0], "days": [365 * share for share in shares]}
    daily = study.replace(load=Load(daily_peak_curve=curve))
    yield to_digits("U19 daily peak curve: LOLP", copt(daily, effective_load=True).lolp, "0.008044")
    yield to_digits("U19 daily peak curve: LOLE, d/yr", evaluate(daily).lole_daily_peak, "2.93606")


def _five_units() -> Iterator[Check]:
    def study(added: int, peak: float) -> Study:
        units = [Unit(name="G40", count=5, capacity=40, forced_outage_rate=0.01)]
        if added:
            units.append(Unit(name="G50", count=added, capacity=50, forced_outage_rate=0.01))
        curve = {"load": [100, 40], "days": [0, 365]}
        return Study(load=Load(daily_peak_curve=curve, peak=peak), units=units)

    def lole(added: int, peak: float) -> float:
        return float(evaluate(study(added, peak)).lole_daily_peak)

    table = copt(study(0, 120), cutoff=1e-6)
    yield to_digits("Table U19.9: states kept", table.sizes["outage"], "4")
    for outage, value in TABLE_9.items():
        # The print is off by up to one in its last digit.
        found = float(table.probability.sel(outage=outage))
        yield Check(f"Table U19.9: {outage} MW out", found, value, 1e-6, "1e-6")
    for peak, value in TABLE_10.items():
        yield within(f"Table U19.10: peak {peak} MW", lole(0, peak), value, 0.001)
    for added, column in TABLE_11.items():
        for peak, value in column.items():
            label = f"Table U19.11: {200 + 50 * added} MW, peak {peak} MW"
            yield within(label, lole(added, peak), value, 0.001)
    for peak, value in TABLE_11_CORRECTED.items():
        yield to_digits(f"Table U19.11: 350 MW, peak {peak} MW (corrected)", lole(3, peak), value)
