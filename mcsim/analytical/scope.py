"""Names the parts of a study that a method cannot represent."""

from collections.abc import Iterable

from mcsim.errors import InputError
from mcsim.model import Study
from mcsim.model.base import Resource


def names_of(parts: Iterable[Resource]) -> str:
    names = [repr(part.name) for part in parts]
    return ", ".join(names[:5]) + (f" and {len(names) - 5:,} more" if len(names) > 5 else "")


def listing(study: Study, *tables: str) -> str:
    """Those of the study's tables that are in use, each with its names. Empty if none is."""
    used = (table for table in tables if getattr(study, table))
    return "; ".join(f"{table} {names_of(getattr(study, table))}" for table in used)


def refuse(study: Study, *tables: str, method: str, fix: str) -> None:
    if found := listing(study, *tables):
        raise InputError(f"{method} cannot represent {found}. {fix}.")


def storage_notes(study: Study) -> list[str]:
    found = listing(study, "storage", "reservoirs")
    return [f"Left out, since convolution has no chronology: {found}."] if found else []
