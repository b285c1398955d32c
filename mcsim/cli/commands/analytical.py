"""`mcsim analytical` and `mcsim copt`: results by convolution."""

from typing import Annotated

import typer

from mcsim.cli.common import (
    JsonOption,
    OutputOption,
    OverwriteOption,
    StudyArgument,
    check_output,
    deliver,
)


def analytical(
    study: StudyArgument,
    output: OutputOption = None,
    as_json: JsonOption = False,
    overwrite: OverwriteOption = False,
) -> None:
    """Compute the adequacy indices by convolution, without simulating."""
    from mcsim.analytical.evaluation import evaluate
    from mcsim.io.study_file import load_study

    check_output(output, overwrite)
    deliver(evaluate(load_study(study)), output, as_json, overwrite)


def copt(
    study: StudyArgument,
    remove: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Take out one copy of this resource. May be repeated."),
    ] = None,
    step: Annotated[
        float | None, typer.Option(metavar="POWER", help="Round outages to multiples of this.")
    ] = None,
    cutoff: Annotated[
        float | None,
        typer.Option(metavar="P", help="Drop outages whose cumulative probability is below this."),
    ] = None,
    hour: Annotated[
        int | None,
        typer.Option(metavar="N", help="The table at this hour, from 1. Default: the peak load's."),
    ] = None,
    weather_year: Annotated[
        int | None,
        typer.Option(metavar="N", help="The weather year, from 1. Default: the peak load's."),
    ] = None,
    area: Annotated[
        str | None, typer.Option(metavar="NAME", help="The area, if the study has areas.")
    ] = None,
    effective_load: Annotated[
        bool, typer.Option("--effective-load", help="Add the curve of load plus outage, and EDNS.")
    ] = False,
    output: OutputOption = None,
    as_json: JsonOption = False,
    overwrite: OverwriteOption = False,
) -> None:
    """Print the capacity outage probability table."""
    from mcsim.analytical import outage_table
    from mcsim.io.study_file import load_study

    check_output(output, overwrite)
    table = outage_table.copt(
        load_study(study),
        remove=remove or (),
        step=step,
        cutoff=cutoff,
        hour=hour,
        weather_year=weather_year,
        area=area,
        effective_load=effective_load,
    )
    deliver(table, output, as_json, overwrite)


def register(app: typer.Typer) -> None:
    app.command()(analytical)
    app.command()(copt)
