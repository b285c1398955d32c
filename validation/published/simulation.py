"""The simulator against exact values and published simulations."""

from collections.abc import Iterator
from math import sqrt
from pathlib import Path

import mcsim
from validation.checks import Check, simulated

YEARS = 200_000

RTS = {"lole": "9.394175", "eens": "1176.298", "lole_daily_peak": "1.368863", "lolf": "1.913131"}
RBTS = {"lole": "1.091560", "eens": "9.861351", "lole_daily_peak": "0.146946"}
# From 600,000 loss-conditioned years of a separate program, with their standard errors.
RTS_ADJUSTED = {"lole_adjusted": ("13.183", 0.002), "eens_adjusted": ("11943", 23.0)}
RTS_BATTERY_EENS = ("784.4", 0.9)

# Exact lole and eens, then Table I of Vallée et al. The paper's Weibull parameters are assumed.
LOAD_TRANSFER = {
    "load-transfer": (("0.920", "16.04"), ("0.9670", "1.3213", "15.468", "88.839")),
    "load-transfer-independent": (("0.900", "15.61"), ("0.9663", "1.2875", "15.364", "87.969")),
}
PAPER_INDICES = ("lole", "lole_adjusted", "eens", "eens_adjusted")
PAPER_YEARS = 4000


def _check(case: str, result, index: str, source: str, source_se: float = 0.0) -> Check:
    return simulated(f"{case}: {index}", result[index], result[f"{index}_se"], source, source_se)


def checks(data: Path | None) -> Iterator[Check]:
    rts = mcsim.load_study("rts79")
    new_unit = mcsim.Unit(name="New", capacity=108, forced_outage_rate=0.04, mttr=50)
    cases = {
        "RTS-79": (rts, RTS),
        "RBTS": (mcsim.load_study("rbts"), RBTS),
        "RTS-79 + 108 MW": (
            rts.replace(units=[*rts.units, new_unit]),
            {"lole": "4.31813", "eens": "505.1245"},
        ),
    }
    for spread, days in ((0.02, "1.451098"), (0.05, "1.911288")):
        uncertain = rts.replace(load=rts.load.replace(uncertainty=spread))
        cases[f"RTS-79, load uncertainty {spread:.0%}"] = (uncertain, {"lole_daily_peak": days})
    for case, (study, exact) in cases.items():
        result = mcsim.simulate(study, years=YEARS)
        yield from (_check(case, result, index, value) for index, value in exact.items())

    battery = mcsim.load_study("rts79-battery")
    for method, options in (
        ("plain", {}),
        ("conditional", {"sampling": "conditional"}),
        ("control variates", {"control_variates": True}),
    ):
        result = mcsim.simulate(rts, years=YEARS, **options)
        for index, source in RTS_ADJUSTED.items():
            yield _check(f"RTS-79, {method}", result, index, *source)
        if options:
            yield _check(f"RTS-79, {method}", result, "lolf", RTS["lolf"])
        result = mcsim.simulate(battery, years=YEARS, **options)
        yield _check(f"RTS-79 + battery, {method}", result, "eens", *RTS_BATTERY_EENS)

    hydro = mcsim.load_study("rts79-solbergfoss")
    for seasonal, exact in ((False, ("5.104", "601.3")), (True, ("5.345", "636.0"))):
        plants = [plant.replace(seasonal=seasonal) for plant in hydro.run_of_river]
        result = mcsim.simulate(hydro.replace(run_of_river=plants), years=YEARS)
        case = f"RTS-79 + Solbergfoss, {'seasonal' if seasonal else 'single'} chain"
        yield from map(_check, [case] * 2, [result] * 2, ("lole", "eens"), exact)

    for name, (exact, printed) in LOAD_TRANSFER.items():
        result = mcsim.simulate(mcsim.load_study(name), years=2 * YEARS)
        yield from map(_check, [name] * 2, [result] * 2, ("lole", "eens"), exact)
        for index, value in zip(PAPER_INDICES, printed, strict=True):
            paper_se = float(result[f"{index}_se"]) * sqrt(2 * YEARS / PAPER_YEARS)
            yield _check(f"{name}, paper", result, index, value, paper_se)
