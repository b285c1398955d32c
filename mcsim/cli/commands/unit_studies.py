"""`mcsim frequency`, `uncertainty`, `short-term` and `production`."""

from typing import Annotated

import typer

from mcsim.cli.common import (
    JsonOption,
    OutputOption,
    OverwriteOption,
    SeedOption,
    StudyArgument,
    check_output,
    deliver,
    named_copies,
)


def frequency(
    study: StudyArgument,
    exposure: Annotated[
        float | None,
        typer.Option(
            "--exposure",
            metavar="X",
            help="Use a Markov model of daily peaks that last this share of a day, such as 0.5.",
        ),
    ] = None,
    low_load: Annotated[
        float | None,
        typer.Option("--low-load", metavar="POWER", help="The load between peaks. Default: 0."),
    ] = None,
    output: OutputOption = None,
    as_json: JsonOption = False,
    overwrite: OverwriteOption = False,
) -> None:
    """Frequency and duration of shortfalls and of each outage state."""
    from mcsim import frequency_duration, load_study

    check_output(output, overwrite)
    result = frequency_duration(load_study(study), exposure=exposure, low_load=low_load)
    deliver(result, output, as_json, overwrite)


def uncertainty(
    study: StudyArgument,
    samples: Annotated[
        int, typer.Option("--samples", metavar="N", help="How often to draw the rates.")
    ] = 1000,
    seed: SeedOption = None,
    shared: Annotated[
        bool, typer.Option("--shared", help="Draw one rate for all copies of a unit.")
    ] = False,
    output: OutputOption = None,
    as_json: JsonOption = False,
    overwrite: OverwriteOption = False,
) -> None:
    """The spread of the indices under uncertain forced outage rates.

    Units give forced_outage_rate_sd. --output and --json add every sample.
    """
    from mcsim import load_study, rate_uncertainty

    check_output(output, overwrite)
    result = rate_uncertainty(load_study(study), samples=samples, seed=seed, shared=shared)
    if output is None and not as_json:
        result = result.drop_dims("sample")
    deliver(result, output, as_json, overwrite)


def short_term(
    study: StudyArgument,
    lead_time: Annotated[
        float,
        typer.Option("--lead-time", metavar="HOURS", help="Time until capacity can be added."),
    ],
    hour: Annotated[
        int | None,
        typer.Option(
            "--hour", metavar="N", help="The hour, from 1, in which it ends. Default: the peak."
        ),
    ] = None,
    load: Annotated[
        float | None,
        typer.Option("--load", metavar="POWER", help="The load then. Default: that hour's."),
    ] = None,
    commit: Annotated[
        list[str] | None,
        typer.Option(
            "--commit",
            metavar="NAME[=COPIES]",
            help="A unit that is running. Repeat it for each. Default: all in service.",
        ),
    ] = None,
    output: OutputOption = None,
    as_json: JsonOption = False,
    overwrite: OverwriteOption = False,
) -> None:
    """Operating risk over a lead time (the PJM method)."""
    from mcsim import load_study, short_term_risk

    check_output(output, overwrite)
    loaded = load_study(study)
    names = {resource.name for resource in loaded.resources}
    committed = named_copies("--commit", commit, names) if commit else None
    result = short_term_risk(loaded, lead_time=lead_time, hour=hour, load=load, committed=committed)
    deliver(result, output, as_json, overwrite)


def production(
    study: StudyArgument,
    output: OutputOption = None,
    as_json: JsonOption = False,
    overwrite: OverwriteOption = False,
) -> None:
    """Expected energy and cost of each unit in merit order."""
    from mcsim import load_study, production_cost

    check_output(output, overwrite)
    deliver(production_cost(load_study(study)), output, as_json, overwrite)


def register(app: typer.Typer) -> None:
    app.command()(frequency)
    app.command()(uncertainty)
    app.command("short-term")(short_term)
    app.command()(production)
