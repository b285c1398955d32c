"""`mcsim sweep`: the indices over a range of inputs."""

from typing import Annotated

import typer

from mcsim.cli import common
from mcsim.cli.common import OptionError, option


def sweep(
    study: common.StudyArgument,
    over: Annotated[
        list[str],
        option("--over", "KEY=VALUES", "Values as 1,2,5 or start:stop:step. Once or twice."),
    ],
    method: common.MethodOption = "auto",
    cov: common.CovOption = None,
    years: common.YearsOption = None,
    max_years: common.MaxYearsOption = None,
    seed: common.SeedOption = None,
    sampling: common.SamplingOption = None,
    control_variates: common.ControlVariatesOption = None,
    jobs: common.JobsOption = None,
    scheduler: common.SchedulerOption = None,
    output: common.OutputOption = None,
    resume: common.ResumeOption = False,
    as_json: common.JsonOption = False,
    overwrite: common.OverwriteOption = False,
    quiet: common.QuietOption = False,
) -> None:
    """The indices over the values of one or two inputs.

    For example: mcsim sweep rts79 --over peak=2400:3000:100

    KEY is peak, forced_outage_rate or outage_factor (all units); NAME.forced_outage_rate,
    NAME.outage_factor, NAME.size or NAME.penetration (a resource or a category); or any numeric
    key, such as load.uncertainty or U400.mttr.
    """
    import mcsim

    keeps_points = output is not None and common.is_results_file(str(output))
    common.check_output(output, overwrite or resume)
    try:
        result = mcsim.sweep(
            mcsim.load_study(study),
            over=_axes(over),
            method=method,
            cov=cov,
            years=years,
            max_years=max_years,
            seed=seed,
            sampling=sampling,
            control_variates=control_variates,
            jobs=jobs,
            scheduler=scheduler,
            output=output if keeps_points else None,
            resume=resume,
            overwrite=overwrite,
            progress=not quiet,
        )
    except KeyboardInterrupt as stop:
        if (partial := getattr(stop, "result", None)) is not None:
            common.deliver(partial, output, as_json, overwrite or keeps_points)
        raise
    common.deliver(result, output, as_json, overwrite or keeps_points)


def _axes(entries: list[str]) -> dict[str, str]:
    axes = {}
    for entry in entries:
        key, _, values = (part.strip() for part in entry.rpartition("="))
        if not key:
            raise OptionError(f"--over {entry}: write KEY=VALUES, such as peak=2400:3000:100.")
        if key in axes:
            raise OptionError(f"--over names {key} twice. List all its values once.")
        axes[key] = values
    return axes


def register(app: typer.Typer) -> None:
    app.command()(sweep)
