"""Coverage and verdicts on the other hostile systems and ways of sampling, in ten minutes."""

from collections.abc import Iterator
from pathlib import Path

from validation.checks import Check
from validation.hostile_systems import SYSTEMS
from validation.published.rare_causes import COMMONEST, checks_of


def checks(data: Path | None) -> Iterator[Check]:
    for name, system in SYSTEMS.items():
        for method in system.methods:
            if not (name in COMMONEST and method == "auto"):
                yield from checks_of(name, system, method)
