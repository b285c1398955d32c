"""What the dispatch rules cost against foresight: python -m validation.foresight_gaps FOLDER

FOLDER holds the outside data from which the benchmark systems are built.
"""

import argparse
import sys
import time
from pathlib import Path
from unittest import mock

import numpy as np

import mcsim
from mcsim.results.figures import estimate
from validation.systems import SYSTEMS

YEARS = {"solar": 5000, "west": 3000, "regions": 2000, "hydro": 100}


def never_recharging(study: mcsim.Study, years: int) -> float:
    """The `eens` of the study if hydro kept all its water, and never recharged a battery."""

    def keep_all(_: object, stores: list[object]) -> dict[int, object]:
        return dict.fromkeys(range(len(stores)), np.full((1, 1), np.inf))

    with mock.patch("mcsim.simulation.arrays.stores.energy_needed_later", keep_all):
        return float(mcsim.simulate(study, years=years, seed=1)["eens"])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("systems", nargs="*", metavar="SYSTEM", help=", ".join(YEARS))
    arguments = parser.parse_args()
    if unknown := set(arguments.systems) - set(YEARS):
        parser.error(f"unknown system {unknown.pop()!r}; choose from {', '.join(YEARS)}")
    above = 0
    for name in arguments.systems or YEARS:
        study = SYSTEMS[name](arguments.folder)
        mcsim.simulate(study, years=2)  # so that compiling is not timed
        began = time.process_time()
        result = mcsim.foresight(study, years=YEARS[name], seed=1, jobs=1)
        figures = [
            f"{key} {estimate(float(result[key]), float(result[f'{key}_se']))}"
            for key in ("eens", "eens_foresight", "eens_avoidable", "avoidable_share")
        ]
        print(f"{name}: {YEARS[name]:,} years, {result.attrs['loss_years']:,} with a shortfall")
        print(
            f"  {', '.join(figures)}; {time.process_time() - began:.0f} s of CPU time", flush=True
        )
        if name == "hydro":
            print(f"  eens if hydro never recharged: {never_recharging(study, YEARS[name]):.4g}")
            last = [unit.replace(priority=1) for unit in study.energy_limited]
            saved = mcsim.simulate(study.replace(energy_limited=last), years=YEARS[name], seed=1)
            print(f"  eens with the battery called before it: {float(saved['eens']):.4g}")
        above += int((result["yearly_eens_foresight"] > result["yearly_eens"]).sum())
    print(f"Years with the bound above the simulated energy: {above}")
    return 1 if above else 0


if __name__ == "__main__":
    sys.exit(main())
