"""RTS-GMLC, from NREL's tables as published, with and without its wind farms."""

from collections.abc import Iterator
from pathlib import Path

import mcsim
from mcsim.io.study_file import read_study
from validation.checks import Check, simulated, to_digits

NEEDS_DATA = True

_EXACT = {
    "without wind": {"lole": "38.51958", "eens": "10338.10"},
    "with wind": {"lole": "19.35096", "eens": "4865.409"},
}


def studies(data: Path) -> dict[str, mcsim.Study]:
    """The system "without wind" and "with wind". The four farms have the category "wind"."""
    study, _ = read_study(Path(__file__).with_suffix(".toml"), data_folder=data / "rts-gmlc")
    thermal = [unit for unit in study.units if unit.category != "wind"]
    return {"without wind": study.replace(units=thermal), "with wind": study}


def checks(data: Path) -> Iterator[Check]:
    cases = studies(data)
    thermal = cases["without wind"].units
    yield to_digits("thermal units", len(thermal), "73")
    yield to_digits("their capacity, MW", sum(unit.rating for unit in thermal), "8076")
    for case, study in cases.items():
        exact, sampled = mcsim.evaluate(study), mcsim.simulate(study, years=50_000, seed=1)
        for index, source in _EXACT[case].items():
            yield to_digits(f"{case}, {index}", exact[index].item(), source)
            mean, se = sampled[index].item(), sampled[f"{index}_se"].item()
            yield simulated(f"{case}, {index}, simulated", mean, se, source)
