"""The share of 200 seeds whose 95 % interval, at the stopping point, covers the true value."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

import mcsim
from validation.checks import Check, at_least

SEEDS = range(1, 201)
COV = 0.1  # a loose target is the hard case: it stops after the fewest years
INDICES = ("lole", "eens", "lole_adjusted", "eens_adjusted")
METHODS = {
    "plain": {},
    "conditional": {"sampling": "conditional"},
    "control variates": {"control_variates": True},
    "both": {"sampling": "conditional", "control_variates": True},
}


def _true_values(study: mcsim.Study) -> dict[str, float]:
    """Exact where the COPT applies. Otherwise from a run far longer than those on trial."""
    long = mcsim.simulate(
        study, years=300_000, seed=0, sampling="conditional", control_variates=True
    )
    truth = {index: float(long[index]) for index in INDICES}
    if not study.storage:
        exact = mcsim.evaluate(study)
        truth |= {index: float(exact[index]) for index in ("lole", "eens")}
    return truth


def _coverage(case: str, study: mcsim.Study, truth: dict, method: str) -> Iterator[Check]:
    tracked = study.simulation.converge_on

    def errors(seed: int) -> dict[str, float]:
        result = mcsim.simulate(study, cov=COV, seed=seed, jobs=1, **METHODS[method])
        estimated = [index for index in tracked if "exact" not in result[index].attrs]
        return {i: (float(result[i]) - truth[i]) / float(result[f"{i}_se"]) for i in estimated}

    runs = Parallel(-1, prefer="threads")(delayed(errors)(seed) for seed in SEEDS)
    for index in runs[0]:
        covered = np.mean([abs(run[index]) <= 1.96 for run in runs])
        yield at_least(f"{case}, {method}: {index}", covered, "0.90")


def checks(data: Path | None) -> Iterator[Check]:
    rbts, battery = mcsim.load_study("rbts"), mcsim.load_study("rts79-battery")
    rare = rbts.replace(load=rbts.load.replace(peak=170))
    sample = mcsim.simulate(rare, years=100_000)
    yield at_least("RBTS at 170 MW: years to each shortfall", 100_000 / sample.loss_years, "20")
    plain_indices = mcsim.Simulation(converge_on=["lole", "eens"])
    for case, study, methods in (
        ("RTS-79", mcsim.load_study("rts79"), METHODS),
        ("RBTS at 170 MW", rare, ["plain", "conditional"]),
        ("RTS-79 + battery", battery.replace(simulation=plain_indices), ["control variates"]),
    ):
        truth = _true_values(study)
        for method in methods:
            yield from _coverage(case, study, truth, method)
