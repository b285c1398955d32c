"""Analytical indices of the IEEE RTS-79, the RBTS and the load-transfer case"""

from collections.abc import Iterator
from pathlib import Path

from mcsim import Unit, copt, evaluate, load_study
from validation.checks import Check, to_digits

# Outage in MW, its probability, and that of it or more: Table 1 of the paper on the REST tool.
# It prints the probability at 1200 MW with the exponent -6.
RTS_TABLE = (
    (0, "2.36395119e-01", "1.00000000"),
    (100, "2.99915553e-02", "5.47601144e-01"),
    (200, "1.28665569e-03", "3.81328100e-01"),
    (600, "3.57691932e-04", "6.21128606e-02"),
    (950, "6.43059892e-05", "7.49195264e-03"),
    (1200, "2.41320686e-05", "7.91252253e-04"),
    (1500, "2.99150915e-07", "4.04350770e-05"),
)


def checks(data: Path | None) -> Iterator[Check]:
    rts = load_study("rts79")
    added = Unit(name="U108", capacity=108, forced_outage_rate=0.04)
    cases = {
        "RTS-79": (rts, {"lole": "9.394175", "eens": "1176.298", "lole_daily_peak": "1.368863"}),
        "RBTS": (
            load_study("rbts"),
            {"lole": "1.091560", "eens": "9.861351", "lole_daily_peak": "0.146946"},
        ),
        "RTS-79, 2 % load uncertainty": (
            rts.replace(load=rts.load.replace(uncertainty=0.02)),
            {"lole_daily_peak": "1.451098"},
        ),
        "RTS-79, 5 % load uncertainty": (
            rts.replace(load=rts.load.replace(uncertainty=0.05)),
            {"lole_daily_peak": "1.911288"},
        ),
        "RTS-79 + 108 MW": (
            rts.replace(units=(*rts.units, added)),
            {"lole": "4.31813", "eens": "505.1245"},
        ),
        "Load transfer, correlated (Weibull 5, 2 assumed)": (
            load_study("load-transfer"),
            {"lole": "0.920", "eens": "16.04"},
        ),
        "Load transfer, independent (Weibull 5, 2 assumed)": (
            load_study("load-transfer-independent"),
            {"lole": "0.900", "eens": "15.61"},
        ),
    }
    for label, (study, values) in cases.items():
        result = evaluate(study)
        for index, value in values.items():
            yield to_digits(f"{label}: {index}", result[index], value)

    table = copt(rts)
    yield to_digits("RTS-79 outage table: states", table.sizes["outage"], "3180")
    for outage, alone, or_more in RTS_TABLE:
        row = table.sel(outage=outage)
        yield to_digits(f"REST Table 1: {outage} MW out", row.probability, alone)
        yield to_digits(f"REST Table 1: {outage} MW or more", row.cumulative_probability, or_more)
