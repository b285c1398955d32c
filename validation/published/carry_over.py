"""Brazil's four regions, with their water carried from year to year.

The reference values come from release 0.2.0, which has no carry-over. It simulated the years of
inflow, in the record's order or in a random one, as one long horizon.
"""

from collections.abc import Iterator
from pathlib import Path

import mcsim
from validation.checks import Check, simulated, to_digits
from validation.systems.brazil import brazil

NEEDS_DATA = True

# The years to run, and lole (h/yr) and eens (TWh/yr) with their errors. Those of the record's order
# were not stated, so half of the last digit stands for them.
_REFERENCES = {
    "record": (2460, ("564", 0.5), ("9.35", 0.005)),
    "random": (12_000, ("323", 4), ("5.57", 0.06)),
}


def checks(data: Path) -> Iterator[Check]:
    study = brazil(data, initial_charge=1).replace(load_transfer={"fraction": 0})
    notes = mcsim.simulate(study, years=100).attrs["notes"]
    yield to_digits(
        "warnings of free energy, if each year starts full", notes.count("free en"), "1"
    )
    for order, (years, lole, eens) in _REFERENCES.items():
        result = mcsim.simulate(study, carry_over=order, years=years)
        for index, scale, reference in (("lole", 1, lole), ("eens", 1e-6, eens)):
            value, se = (scale * result[name].item() for name in (index, f"{index}_se"))
            yield simulated(f"{index}, carry_over = {order!r}", value, se, *reference)
