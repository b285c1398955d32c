"""NREL's sample PRAS systems, with more load"""

from collections.abc import Iterator
from pathlib import Path

import h5py
import numpy as np

from mcsim import evaluate, load_study, simulate
from mcsim.io.pras_loads import change_loads
from validation.checks import Check, within

NEEDS_DATA = True
# From the PRAS walkthrough: the mean of 100 samples, and its standard error.
NREL = {"lole": ("85", 2), "eens": ("26400", 1100)}
TOY_SHIFT = 40


def checks(data: Path) -> Iterator[Check]:
    rts = change_loads(load_study(data / "pras/rts.pras"), scale={}, shift={None: 700})
    run = simulate(rts, years=2000, seed=1)
    for name, (source, se) in NREL.items():
        label = f"rts.pras, 700 MW more in each region: {name}"
        yield Check(label, run[name].item(), source, 3 * se, "3 se")

    # Nothing in the toy model fails, so its shortfalls can be counted straight from the file.
    path = data / "pras/toymodel.pras"
    with h5py.File(path) as file:
        load, capacity = file["regions/load"][:, 0], file["generators/capacity"][()].sum(axis=1)
    short = np.maximum(load + TOY_SHIFT - capacity, 0)
    counted = {"lole": np.count_nonzero(short) * 5 / 60, "eens": short.sum() * 5 / 60}
    toy = change_loads(load_study(path), scale={}, shift={None: TOY_SHIFT})
    for method, result in (("analytical", evaluate(toy)), ("simulated", simulate(toy, years=2))):
        for name, value in counted.items():
            label = f"toymodel.pras, {TOY_SHIFT} MW more: {name} in {result[name].units}, {method}"
            yield within(label, result[name].item(), f"{value:.10g}", 1e-9)
