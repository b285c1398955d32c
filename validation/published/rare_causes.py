"""Coverage and verdicts over 200 seeds, on systems whose risk comes from something rare."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

import mcsim
from validation.checks import Check, at_least
from validation.hostile_systems import SYSTEMS, Hostile

SEEDS = range(1, 201)
COV = 0.1  # a loose target is the hard case: it stops after the fewest years
MOST_YEARS = 20_000
# Each limit is this share of the true eens, so "met" is wrong. A sharp estimate never says it, and
# one with a coefficient of variation of 0.1 does so once in a thousand runs.
LIMIT = 0.9
METHODS = {
    "auto": {"sampling": "auto"},
    "plain": {},
    "conditional": {"sampling": "conditional", "control_variates": True},
}


def run(system: Hostile, method: str, seed: int) -> xr.Dataset:
    study = system.study.replace(standard={"eens": LIMIT * float(system.exact()["eens"])})
    return mcsim.simulate(study, cov=COV, max_years=MOST_YEARS, seed=seed, jobs=1, **METHODS[method])
