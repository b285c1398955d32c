"""`mcsim plan` finds when to add units."""

from typing import Annotated, Any

import mcsim
from mcsim.cli.common import OptionError
from mcsim.cli.flags import StudyArgument, flag
from mcsim.cli.long_work import CANDIDATE, planning_command


@planning_command("area")
def plan(
    study: StudyArgument,
    limit: Annotated[float, flag("--limit", "X", "The most risk, in the index's unit.")],
    growth: Annotated[
        float | None, flag("--growth", "X", "Yearly load growth, such as 0.02 for 2 %.")
    ] = None,
    peaks: Annotated[
        str | None, flag("--peaks", "VALUES", "Or each year's peak: 1,2,5 or start:stop:step.")
    ] = None,
    first_year: Annotated[int, flag("--first-year", "YEAR", "The study's own year.")] = 0,
    last_year: Annotated[
        int | None, flag("--last-year", "YEAR", "Default: ten years after the first.")
    ] = None,
    candidate: Annotated[
        str | None, flag("--candidate", "WHAT", f"Add copies of {CANDIDATE}")
    ] = None,
    capacity: Annotated[
        float | None, flag("--capacity", "POWER", "Or add units of this capacity.")
    ] = None,
    forced_outage_rate: Annotated[
        float | None, flag("--forced-outage-rate", "X", "Their forced outage rate.")
    ] = None,
    mttf: Annotated[float | None, flag("--mttf", "HOURS", "Their mean time to failure.")] = None,
    mttr: Annotated[float | None, flag("--mttr", "HOURS", "Their mean time to repair.")] = None,
    area: Annotated[str | None, flag("--area", "NAME", "Where the units are built.")] = None,
    **options: Any,
) -> object:
    """When to add units, to keep the risk within a limit as the load grows."""
    keys = {"capacity": capacity, "forced_outage_rate": forced_outage_rate, "mttf": mttf}
    keys |= {"mttr": mttr}
    unit_keys: Any = {key: value for key, value in keys.items() if value is not None}
    if (candidate is None) != bool(unit_keys):
        raise OptionError("Give either --candidate NAME, or --capacity with its outage data.")
    try:
        unit = mcsim.Unit(name="Candidate", **unit_keys) if candidate is None else candidate
    except mcsim.InputError as error:
        raise OptionError(str(error)) from None
    options |= {"growth": growth, "peaks": peaks, "first_year": first_year, "last_year": last_year}
    return mcsim.plan(mcsim.load_study(study), candidate=unit, limit=limit, area=area, **options)
