"""The share of 200 seeds whose 95 % interval, at the stopping point, covers the true value."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

import mcsim
from validation.checks import Check, at_least

SEEDS = range(1, 201)
COV = 0.1  # a loose target is the hard case: it stops after the fewest years
INDICES = ("lole", "eens", "lole_adjusted", "eens_adjusted")
METHODS = {
    "plain": {},
    "conditional": {"sampling": "conditional"},
    "control variates": {"control_variates": True},
}


def _true_values(study: mcsim.Study) -> dict[str, tuple[float, float]]:
    """Exact where the COPT applies. Otherwise from a run far longer than those on trial."""
    long = mcsim.simulate(
        study, years=300_000, seed=0, sampling="conditional", control_variates=True
    )
    truth = {index: (float(long[index]), float(long[f"{index}_se"])) for index in INDICES}
    if not study.storage:
        exact = mcsim.evaluate(study)
        truth |= {index: (float(exact[index]), 0.0) for index in ("lole", "eens")}
    return truth


def checks(data: Path | None) -> Iterator[Check]:
    rbts = mcsim.load_study("rbts")
    rare = rbts.replace(load=rbts.load.replace(peak=160))
    sample = mcsim.simulate(rare, years=50_000)
    yield at_least(
        "RBTS at 160 MW: years for each with a shortfall", 50_000 / sample.loss_years, "20"
    )
    for case, study, methods in (
        ("RTS-79", mcsim.load_study("rts79"), METHODS),
        ("RBTS at 160 MW", rare, ("plain", "conditional")),
        ("RTS-79 + battery", mcsim.load_study("rts79-battery"), ("control variates",)),
    ):
        truth = _true_values(study)
        for method in methods:
            runs = [
                mcsim.simulate(study, cov=COV, seed=seed, jobs=1, **METHODS[method]).drop_dims(
                    "year"
                )
                for seed in SEEDS
            ]
            for index, (true, _) in truth.items():
                if "exact" not in runs[0][index].attrs:
                    errors = np.array([abs(run[index] - true) / run[f"{index}_se"] for run in runs])
                    yield at_least(f"{case}, {method}: {index}", np.mean(errors <= 1.96), "0.90")
