"""The capacity value of RTS-GMLC's four wind farms"""

from collections.abc import Iterator
from pathlib import Path

from mcsim import elcc
from validation.checks import Check, to_digits
from validation.published.rts_gmlc import studies

NEEDS_DATA = True


def checks(data: Path) -> Iterator[Check]:
    found = elcc(studies(data)["with wind"], category="wind")
    yield to_digits("lole held, that of the system without wind", found.risk_level, "38.51958")
    yield to_digits("ELCC by lole, MW", found.elcc, "196.98")
