"""Reads the table that gives each carrier a unit size and outage data, which PyPSA lacks.

The defaults are in `outages.csv`. Their rates and repair times are from the sheet "Thermal
Properties" of ENTSO-E's market modelling database for ERAA 2023. It has no unit sizes, so those are
round figures of mcsim's own.
"""

from pathlib import Path

import pandas as pd

from mcsim.errors import InputError
from mcsim.io.frames import Frames
from mcsim.io.tables.files import Files
from mcsim.io.tables.keys import keys_of
from mcsim.io.tables.reader import Reader
from mcsim.model.base.model import Model
from mcsim.model.base.quantities import Fraction, Hours, Name, Positive, Power

DEFAULTS = Path(__file__).with_name("outages.csv")


class Carrier(Model):
    """One row of the table: the units into which the plant of one carrier is split."""

    carrier: Name
    unit_size: Power[Positive]
    forced_outage_rate: Fraction
    mttr: Hours[Positive]
    source: str = "as given"

    @property
    def assumption(self) -> str:
        """The row in words, to stand before a list of the plant that it applies to."""
        units = f"Units of about {self.unit_size:g} MW, out {100 * self.forced_outage_rate:g} %"
        return f"{units} of the time, repaired in {self.mttr:g} h ({self.source})"


def read_carriers(table: str | Path | pd.DataFrame) -> dict[str, Carrier]:
    """The rows of a file or a data frame, keyed by their carriers in lower case."""
    files = Frames() if isinstance(table, pd.DataFrame) else Files(Path())
    file = files.add(table, "outages", is_table=True) if isinstance(files, Frames) else str(table)
    carriers: dict[str, Carrier] = {}
    for entry in Reader(files, "MW", 60, None).rows({"file": file}, keys_of(Carrier)):
        row = Carrier.from_dict(entry, place=entry.place())
        if carriers.setdefault(row.carrier.lower(), row) is not row:
            raise InputError(f"{entry.place()}: {row.carrier!r} is given twice. Keep one row.")
    return carriers
