"""Names the parts of a study that a method cannot represent, and refuses a study that has them."""

from mcsim.analytical.one_area.caveats import names_of
from mcsim.errors import InputError
from mcsim.model import Study


def listing(study: Study, *tables: str) -> str:
    """Names the entries that the study has in these tables, for a message. It is empty if none."""
    used = (table for table in tables if getattr(study, table))
    return "; ".join(f"{table} {names_of(getattr(study, table))}" for table in used)


def refuse(study: Study, *tables: str, method: str, fix: str) -> None:
    """Raises an `InputError`, which names `method` and the `fix`, if any of the tables is in
    use."""
    if found := listing(study, *tables):
        raise InputError(f"{method} cannot represent {found}. {fix}.")
