"""Coverage and verdicts over 200 seeds, on systems whose risk comes from something rare."""

import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import mcsim
from validation.checks import Check, at_least, at_most
from validation.hostile_systems import SYSTEMS, Hostile

SEEDS = range(1, 201)
COV = 0.1  # a loose target is the hard case: it stops after the fewest years
MOST_YEARS = 20_000  # too few for plain years to draw most of the causes
LIMIT = 0.98  # as a share of the true eens, so that "met" is always wrong
# A true value right at the limit is called "met" in 2.5 % of runs. In 200, chance takes that share
# above 5 % about once in a hundred.
MOST_WRONG = "0.05"
COMMONEST = (
    "A tie that is out 0.005 % of the time",
    "One dry year in a thousand",
    "A small area on a cable",
)
METHODS = {
    "auto": {"sampling": "auto"},
    "plain": {},
    "conditional": {"sampling": "conditional", "control_variates": True},
}


def checks_of(name: str, system: Hostile, method: str) -> Iterator[Check]:
    exact = system.exact()
    study = system.study.replace(standard={"eens": LIMIT * float(exact["eens"])})
    options = {"cov": COV, "max_years": MOST_YEARS, "jobs": 1, **METHODS[method]}
    with warnings.catch_warnings(action="ignore", category=mcsim.StudyWarning):  # odd on purpose
        runs = [mcsim.simulate(study, seed=seed, **options) for seed in SEEDS]
    shares = []
    for index, truth in exact.items():
        values = np.array([run[index].values for run in runs])
        # A run that saw no shortfall gives a bound, and a withheld error (NaN) makes no claim.
        reach = [run.get(f"{index}_upper_bound", 1.96 * run[f"{index}_se"]).values for run in runs]
        shares.append(np.min(1 - (abs(values - truth) > reach + 1e-9 * truth).mean(axis=0)))
    yield at_least(f"{name}, {method}: least coverage", min(shares), "0.90")
    wrong = np.mean([run.attrs["standard_verdict"] == "met" for run in runs])
    yield at_most(f"{name}, {method}: wrong verdicts", wrong, MOST_WRONG)
    if method == "auto" and system.can_be_forced:
        converged = np.mean([run.attrs["converged"] for run in runs])
        yield at_least(f"{name}, {method}: converged", converged, "0.90")


def checks(data: Path | None) -> Iterator[Check]:
    for name in COMMONEST:
        yield from checks_of(name, SYSTEMS[name], "auto")
