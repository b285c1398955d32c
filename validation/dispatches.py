"""The rules, look-ahead and foresight on the same years: python -m validation.dispatches FOLDER

FOLDER holds the outside data from which the benchmark systems are built. It prints the table of
docs/how-to/foresight.md, and fails if any year is below the bound of foresight.
"""

import argparse
import sys
import time
from pathlib import Path

import numpy as np

import mcsim
from mcsim.results.figures import estimate, rough
from mcsim.simulation.kernels.data.columns import EENS
from mcsim.simulation.simulator import Simulator
from validation.systems import SYSTEMS

_NO_LIMITS = "europe-unlimited"
YEARS = {"solar": 2000, "west": 2000, "regions": 2000, "hydro": 200, "europe": 40, _NO_LIMITS: 40}


def _study(name: str, folder: Path) -> mcsim.Study:
    study = SYSTEMS["europe" if name == _NO_LIMITS else name](folder)
    if name == _NO_LIMITS:
        unlimited = [
            p.replace(hours_per_call=None, calls_per_day=None) for p in study.demand_response
        ]
        return study.replace(demand_response=unlimited)
    return study


def _simulated(study: mcsim.Study, dispatch: str, years: int) -> tuple[np.ndarray, float]:
    """Each year's energy not served, and the CPU seconds that all took."""
    simulator = Simulator(study.replace(simulation={"dispatch": dispatch}))
    simulator.simulate(0, 0)  # so that compiling is not timed
    began = time.process_time()
    yearly = np.concatenate([each.outcomes[:, EENS] for each in simulator.simulate(0, years)])
    return yearly, time.process_time() - began


def _with_foresight(study: mcsim.Study, years: int) -> tuple[np.ndarray, float]:
    began, yearly = time.process_time(), np.zeros(years)
    result = mcsim.foresight(study, years=years, jobs=1)
    yearly[result["year"].values - 1] = result["yearly_eens_foresight"].values
    return yearly, time.process_time() - began


def _percent(part: np.ndarray, whole: np.ndarray) -> str:
    """The ratio of two sums over the same years, with its standard error by the delta method."""
    share = part.sum() / whole.sum()
    error = (part - share * whole).std(ddof=1) * len(part) ** 0.5 / whole.sum()
    return f"{estimate(100 * share, 100 * error)} %"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("systems", nargs="*", metavar="SYSTEM", help=", ".join(YEARS))
    arguments = parser.parse_args()
    if unknown := set(arguments.systems) - set(YEARS):
        parser.error(f"unknown system {unknown.pop()!r}; choose from {', '.join(YEARS)}")
    print("| System | Years | Rules | Look-ahead | Foresight | Gap closed | Milliseconds a year |")
    below = 0
    for name in arguments.systems or YEARS:
        study, years = _study(name, arguments.folder), YEARS[name]
        runs = [_simulated(study, dispatch, years) for dispatch in ("rules", "look_ahead")]
        (rules, ahead, least), seconds = zip(*runs, _with_foresight(study, years), strict=True)
        cells = [f"`{name}`", f"{years:,}", estimate(rules.mean(), rules.std(ddof=1) / years**0.5)]
        cells += [_percent(ahead, rules), _percent(least, rules)]
        cells += [_percent(rules - ahead, rules - least)]
        cells += [", ".join(rough(1000 * each / years, 2) for each in seconds)]
        print(f"| {' | '.join(cells)} |", flush=True)
        below += np.count_nonzero(np.minimum(rules, ahead) < least - 1e-6 * (1 + least))
    print(f"Years below the bound of foresight: {below}")
    return 1 if below else 0


if __name__ == "__main__":
    sys.exit(main())
