"""Coverage of stratified sampling over 200 seeds, on systems whose risk the weather decides."""

import warnings
from collections.abc import Iterator

import numpy as np

import mcsim
from validation.checks import Check, at_least
from validation.weather_systems import SYSTEMS

SEEDS = range(1, 201)
RUNS = {"to a loose target": {"cov": 0.1}, "60 years": {"years": 60}}
GROUPS = {"system": "", "areas": "area_", "months": "month_"}


def checks_of(name: str, length: str) -> Iterator[Check]:
    study, options = SYSTEMS[name], {"sampling": "auto", "jobs": 1, **RUNS[length]}
    with warnings.catch_warnings(action="ignore", category=mcsim.StudyWarning):  # harsh on purpose
        exact, runs = (
            mcsim.evaluate(study),
            [mcsim.simulate(study, seed=n, **options) for n in SEEDS],
        )
    for group, prefix in GROUPS.items():
        shares = []
        for index in (f"{prefix}lole", f"{prefix}eens"):
            misses = abs(np.array([run[index].values for run in runs]) - exact[index].values)
            errors = np.array([run[f"{index}_se"].values for run in runs])
            # A withheld error (NaN) makes no claim.
            shares.append(np.min(1 - (misses > 1.96 * errors).mean(axis=0)))
        yield at_least(f"{name}, {length}: {group}", min(shares), "0.90")


def checks() -> Iterator[Check]:
    for name in SYSTEMS:
        for length in RUNS:
            yield from checks_of(name, length)
