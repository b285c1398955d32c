"""`mcsim elcc`, `capability`, `calibrate` and `accredit` find what capacity is worth."""

from typing import Annotated, Any

import mcsim
from mcsim.cli import common
from mcsim.cli.flags import StudyArgument, flag
from mcsim.cli.long_work import CANDIDATE, planning_command


@planning_command("target area")
def elcc(
    study: StudyArgument,
    resource: Annotated[
        list[str] | None,
        flag("--resource", "NAME[=COPIES]", "A resource in the study. Repeat it for a group."),
    ] = None,
    category: Annotated[
        str | None, flag("--category", "NAME", "Every resource of this category.")
    ] = None,
    target: Annotated[
        float | None,
        flag("--target", "X", "The risk to hold, in the index's unit. Default: the present."),
    ] = None,
    area: Annotated[
        str | None, flag("--area", "NAME", "Where load is added. Default: the resource's area.")
    ] = None,
    **options: Any,
) -> object:
    """Effective load carrying capability and equivalent firm capacity."""
    system = mcsim.load_study(study)
    names = {each.name for each in system.resources}
    options["resource"] = common.named_copies("--resource", resource or [], names)
    return mcsim.elcc(system, category=category, target=target, area=area, **options)


@planning_command("area")
def capability(
    study: StudyArgument,
    target: Annotated[float, flag("--target", "X", "The risk to hold, in the index's unit.")],
    area: Annotated[
        str | None, flag("--area", "NAME", "Scale only this area's load. Default: all.")
    ] = None,
    **options: Any,
) -> object:
    """The peak load that a system can carry at a target risk."""
    return mcsim.peak_capability(mcsim.load_study(study), target=target, area=area, **options)


@planning_command("target.standard area.load")
def calibrate(study: StudyArgument, **options: Any) -> object:
    """The firm capacity to spare, or missing, against the study's standard."""
    return mcsim.calibrate(mcsim.load_study(study), **options)


@planning_command("target.standard area.load")
def accredit(
    study: StudyArgument,
    increment: Annotated[
        float | None,
        flag("--increment", "POWER", "How much each category grows. Default: 1 % of the peak."),
    ] = None,
    candidate: Annotated[
        list[str] | None, flag("--candidate", "WHAT", f"Also rate {CANDIDATE} Repeatable.")
    ] = None,
    **options: Any,
) -> object:
    """The marginal rating of each category, against capacity that never fails."""
    system = mcsim.load_study(study)
    return mcsim.accredit(system, increment=increment, candidates=candidate or (), **options)
