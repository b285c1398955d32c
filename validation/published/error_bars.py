"""The share of 200 seeds whose 95 % interval, at the stopping point, covers the true value."""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

import mcsim
from validation import weather_coverage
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
AUTO_INDICES = ("eens", "lole_days", "eens_adjusted")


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
    tracked, options = study.simulation.converge_on, METHODS.get(method, {"sampling": method})

    def errors(seed: int) -> dict[str, float]:
        result = mcsim.simulate(study, cov=COV, seed=seed, jobs=1, **options)
        estimated = [index for index in tracked if "exact" not in result[index].attrs]
        return {i: (float(result[i]) - truth[i]) / float(result[f"{i}_se"]) for i in estimated}

    runs = Parallel(-1, prefer="threads")(delayed(errors)(seed) for seed in SEEDS)
    for index in runs[0]:
        covered = np.mean([abs(run[index]) <= 1.96 for run in runs])
        yield at_least(f"{case}, {method}: {index}", covered, "0.90")


def _fortnight(ties: bool) -> mcsim.Study:
    """RTS-79's two peak weeks in three weather years, with solar, and batteries that work daily.
    So short a horizon makes millions of plain years cheap."""
    rts, hours = mcsim.load_study("rts79"), np.arange(336)
    shape = rts.load.values(0)[0, 49 * 168 : 51 * 168] * np.array([[1.0], [0.97], [0.93]])
    sun = np.sin((hours % 24 - 6) * np.pi / 12).clip(0) * np.array([[0.9], [0.5], [0.7]])
    peaks = {"North": 1.2, "South": 1.12, "West": 1.16} if ties else {"": 1.2}
    units, storage = [], []
    for name in peaks:
        place = {"area": name} if ties else {}
        units += [unit.replace(name=f"{unit.name} {name}", **place) for unit in rts.units]
        units.append(
            {"name": f"Sun {name}", "capacity": 900 * sun, "forced_outage_rate": 0} | place
        )
        battery = {"power": 300, "mttf": 1000, "mttr": 24, "charge_efficiency": 0.85} | place
        storage += [battery | {"name": f"{h} h {name}", "energy": 300 * h} for h in (2, 4)]
    keys = {"units": units, "storage": storage, "simulation": {"converge_on": AUTO_INDICES}}
    if not ties:
        return mcsim.Study(load={"profile": peaks[""] * shape}, **keys)
    line = {"capacity": 200, "mttf": 2000, "mttr": 20}
    return mcsim.Study(
        areas=[{"name": name, "load": {"profile": peak * shape}} for name, peak in peaks.items()],
        ties=[line | {"name": f"To {b}", "from": a, "to": b} for a, b in pairwise(peaks)],
        **keys,
    )


def auto_checks() -> Iterator[Check]:
    for case, ties, years in (("Solar and storage", False, 8), ("Three such areas", True, 8)):
        study = _fortnight(ties)
        plain = mcsim.simulate(study, years=years * 1_000_000, seed=0)
        trial = mcsim.simulate(study, cov=COV, sampling="auto")
        yield at_least(f"{case}: auto weights its years", "yearly_weight" in trial, "1")
        finer = min(float(trial[f"{i}_se"] / plain[f"{i}_se"]) for i in AUTO_INDICES)
        yield at_least(f"{case}: a trial's error over the plain run's", finer, "3")
        yield from _coverage(case, study, {i: float(plain[i]) for i in AUTO_INDICES}, "auto")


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
    yield from auto_checks()
    yield from weather_coverage.checks()
