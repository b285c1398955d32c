"""`mcsim elcc`, `capability`, `sweep` and `plan`."""

from typing import Annotated, Any

import typer

from mcsim.cli.common import (
    ControlVariatesOption,
    CovOption,
    JobsOption,
    JsonOption,
    MaxYearsOption,
    OptionError,
    OutputOption,
    OverwriteOption,
    QuietOption,
    ResumeOption,
    SamplingOption,
    SchedulerOption,
    SeedOption,
    StudyArgument,
    YearsOption,
    check_output,
    deliver,
    is_results_file,
)


def _option(flag: str, metavar: str, meaning: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=meaning)


MethodOption = Annotated[
    str, _option("--method", "NAME", "analytical, simulated, or auto: analytical where exact.")
]
IndexOption = Annotated[
    str | None,
    _option(
        "--index",
        "NAME",
        "lole (the default), eens, lole_daily_peak, lole_days, lole_adjusted or eens_adjusted.",
    ),
]
FixedYearsOption = Annotated[
    int | None, _option("--years", "N", "Years in each simulation. Default: 20000.")
]


def elcc(
    study: StudyArgument,
    resource: Annotated[
        list[str] | None,
        _option("--resource", "NAME[=COPIES]", "A resource in the study. Repeat it for a group."),
    ] = None,
    category: Annotated[
        str | None, _option("--category", "NAME", "Every resource of this category.")
    ] = None,
    index: IndexOption = None,
    target: Annotated[
        float | None,
        _option("--target", "X", "The risk to hold, in the index's unit. Default: the present."),
    ] = None,
    area: Annotated[
        str | None, _option("--area", "NAME", "Where load is added. Default: the resource's area.")
    ] = None,
    method: MethodOption = "auto",
    years: FixedYearsOption = None,
    seed: SeedOption = None,
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
    output: OutputOption = None,
    as_json: JsonOption = False,
    overwrite: OverwriteOption = False,
    quiet: QuietOption = False,
) -> None:
    """Effective load carrying capability and equivalent firm capacity."""
    import mcsim

    check_output(output, overwrite)
    system = mcsim.load_study(study)
    result = mcsim.elcc(
        system,
        resource=_copies(resource or [], {each.name for each in system.resources}),
        category=category,
        index=index,
        target=target,
        area=area,
        method=method,
        years=years,
        seed=seed,
        jobs=jobs,
        scheduler=scheduler,
        progress=not quiet,
    )
    deliver(result, output, as_json, overwrite)


def capability(
    study: StudyArgument,
    target: Annotated[float, _option("--target", "X", "The risk to hold, in the index's unit.")],
    index: IndexOption = None,
    area: Annotated[
        str | None, _option("--area", "NAME", "Scale only this area's load. Default: all.")
    ] = None,
    method: MethodOption = "auto",
    years: FixedYearsOption = None,
    seed: SeedOption = None,
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
    output: OutputOption = None,
    as_json: JsonOption = False,
    overwrite: OverwriteOption = False,
    quiet: QuietOption = False,
) -> None:
    """The peak load that a system can carry at a target risk."""
    from mcsim import load_study, peak_capability

    check_output(output, overwrite)
    result = peak_capability(
        load_study(study),
        target=target,
        index=index,
        area=area,
        method=method,
        years=years,
        seed=seed,
        jobs=jobs,
        scheduler=scheduler,
        progress=not quiet,
    )
    deliver(result, output, as_json, overwrite)


def sweep(
    study: StudyArgument,
    over: Annotated[
        list[str],
        _option("--over", "KEY=VALUES", "Values as 1,2,5 or start:stop:step. Once or twice."),
    ],
    method: MethodOption = "auto",
    cov: CovOption = None,
    years: YearsOption = None,
    max_years: MaxYearsOption = None,
    seed: SeedOption = None,
    sampling: SamplingOption = None,
    control_variates: ControlVariatesOption = None,
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
    output: OutputOption = None,
    resume: ResumeOption = False,
    as_json: JsonOption = False,
    overwrite: OverwriteOption = False,
    quiet: QuietOption = False,
) -> None:
    """The indices over the values of one or two inputs.

    For example: mcsim sweep rts79 --over peak=2400:3000:100

    KEY is peak, forced_outage_rate or outage_factor (all units); NAME.forced_outage_rate,
    NAME.outage_factor, NAME.size or NAME.penetration (a resource or a category); or any numeric
    key, such as load.uncertainty or U400.mttr.
    """
    import mcsim

    keeps_points = output is not None and is_results_file(str(output))
    check_output(output, overwrite or resume)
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
            deliver(partial, output, as_json, overwrite or keeps_points)
        raise
    deliver(result, output, as_json, overwrite or keeps_points)


def plan(
    study: StudyArgument,
    limit: Annotated[float, _option("--limit", "X", "The most risk, in the index's unit.")],
    growth: Annotated[
        float | None, _option("--growth", "X", "Yearly load growth, such as 0.02 for 2 %.")
    ] = None,
    peaks: Annotated[
        str | None, _option("--peaks", "VALUES", "Or each year's peak: 1,2,5 or start:stop:step.")
    ] = None,
    first_year: Annotated[int, _option("--first-year", "YEAR", "The study's own year.")] = 0,
    last_year: Annotated[
        int | None, _option("--last-year", "YEAR", "Default: ten years after the first.")
    ] = None,
    candidate: Annotated[
        str | None, _option("--candidate", "NAME", "Add units like this one of the study.")
    ] = None,
    capacity: Annotated[
        float | None, _option("--capacity", "POWER", "Or add units of this capacity.")
    ] = None,
    forced_outage_rate: Annotated[
        float | None, _option("--forced-outage-rate", "X", "Their forced outage rate.")
    ] = None,
    mttf: Annotated[float | None, _option("--mttf", "HOURS", "Their mean time to failure.")] = None,
    mttr: Annotated[float | None, _option("--mttr", "HOURS", "Their mean time to repair.")] = None,
    index: IndexOption = None,
    area: Annotated[str | None, _option("--area", "NAME", "Where the units are built.")] = None,
    method: MethodOption = "auto",
    years: FixedYearsOption = None,
    seed: SeedOption = None,
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
    output: OutputOption = None,
    as_json: JsonOption = False,
    overwrite: OverwriteOption = False,
    quiet: QuietOption = False,
) -> None:
    """When to add units, to keep the risk within a limit as the load grows."""
    import mcsim

    check_output(output, overwrite)
    data = {"capacity": capacity, "forced_outage_rate": forced_outage_rate}
    data = {k: v for k, v in (data | {"mttf": mttf, "mttr": mttr}).items() if v is not None}
    if (candidate is None) != bool(data):
        raise OptionError("Give either --candidate NAME, or --capacity with its outage data.")
    try:
        unit = mcsim.Unit(name="Candidate", **data) if data else candidate
    except mcsim.InputError as error:
        raise OptionError(str(error)) from None
    result = mcsim.plan(
        mcsim.load_study(study),
        candidate=unit,
        limit=limit,
        growth=growth,
        peaks=peaks,
        first_year=first_year,
        last_year=last_year,
        index=index,
        area=area,
        method=method,
        years=years,
        seed=seed,
        jobs=jobs,
        scheduler=scheduler,
        progress=not quiet,
    )
    deliver(result, output, as_json, overwrite)


def _copies(entries: list[str], names: set[str]) -> dict[str, int | None]:
    chosen: dict[str, int | None] = {}
    for entry in entries:
        name, _, copies = entry.rpartition("=")
        counted = entry not in names and bool(name) and copies.strip().isdecimal()
        name = name if counted else entry
        if name in chosen:
            raise OptionError(f"--resource names {name!r} twice. Give it once, as NAME=COPIES.")
        chosen[name] = int(copies) if counted else None
    return chosen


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
    for command in (elcc, capability, sweep, plan):
        app.command()(command)
