"""`mcsim elcc` and `mcsim capability`: how much load can be carried."""

from typing import Annotated

import typer

from mcsim.cli import common
from mcsim.cli.common import option


def elcc(
    study: common.StudyArgument,
    resource: Annotated[
        list[str] | None,
        option("--resource", "NAME[=COPIES]", "A resource in the study. Repeat it for a group."),
    ] = None,
    category: Annotated[
        str | None, option("--category", "NAME", "Every resource of this category.")
    ] = None,
    index: common.IndexOption = None,
    risk_area: common.RiskAreaOption = None,
    target: Annotated[
        float | None,
        option("--target", "X", "The risk to hold, in the index's unit. Default: the present."),
    ] = None,
    area: Annotated[
        str | None, option("--area", "NAME", "Where load is added. Default: the resource's area.")
    ] = None,
    method: common.MethodOption = "auto",
    years: common.FixedYearsOption = None,
    seed: common.SeedOption = None,
    jobs: common.JobsOption = None,
    scheduler: common.SchedulerOption = None,
    output: common.OutputOption = None,
    as_json: common.JsonOption = False,
    overwrite: common.OverwriteOption = False,
    quiet: common.QuietOption = False,
) -> None:
    """Effective load carrying capability and equivalent firm capacity."""
    import mcsim

    common.check_output(output, overwrite)
    system = mcsim.load_study(study)
    names = {each.name for each in system.resources}
    result = mcsim.elcc(
        system,
        resource=common.named_copies("--resource", resource or [], names),
        category=category,
        index=index,
        risk_area=risk_area,
        target=target,
        area=area,
        method=method,
        years=years,
        seed=seed,
        jobs=jobs,
        scheduler=scheduler,
        progress=not quiet,
    )
    common.deliver(result, output, as_json, overwrite)


def capability(
    study: common.StudyArgument,
    target: Annotated[float, option("--target", "X", "The risk to hold, in the index's unit.")],
    index: common.IndexOption = None,
    risk_area: common.RiskAreaOption = None,
    area: Annotated[
        str | None, option("--area", "NAME", "Scale only this area's load. Default: all.")
    ] = None,
    method: common.MethodOption = "auto",
    years: common.FixedYearsOption = None,
    seed: common.SeedOption = None,
    jobs: common.JobsOption = None,
    scheduler: common.SchedulerOption = None,
    output: common.OutputOption = None,
    as_json: common.JsonOption = False,
    overwrite: common.OverwriteOption = False,
    quiet: common.QuietOption = False,
) -> None:
    """The peak load that a system can carry at a target risk."""
    from mcsim import load_study, peak_capability

    common.check_output(output, overwrite)
    result = peak_capability(
        load_study(study),
        target=target,
        index=index,
        risk_area=risk_area,
        area=area,
        method=method,
        years=years,
        seed=seed,
        jobs=jobs,
        scheduler=scheduler,
        progress=not quiet,
    )
    common.deliver(result, output, as_json, overwrite)


def register(app: typer.Typer) -> None:
    app.command()(elcc)
    app.command()(capability)
