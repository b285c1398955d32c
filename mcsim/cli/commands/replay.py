"""`mcsim replay`: one simulated year, hour by hour."""

from typing import Annotated

import typer

from mcsim.cli import common


def replay(
    study: Annotated[
        str, typer.Argument(metavar="RESULTS_OR_STUDY", help="A results file (.nc), or a study.")
    ],
    year: Annotated[
        int | None,
        typer.Option("--year", metavar="N", help="Counts from 1. Default: the results' worst."),
    ] = None,
    output: common.OutputOption = None,
    as_json: common.JsonOption = False,
    overwrite: common.OverwriteOption = False,
) -> None:
    """Show one simulated year hour by hour.

    Prints the hours with a shortfall. The output file and JSON hold every hour.
    """
    import mcsim

    common.check_output(output, overwrite)
    source = mcsim.open_results(study) if common.is_results_file(study) else mcsim.load_study(study)
    common.deliver(mcsim.replay(source, year=year), output, as_json, overwrite)


def register(app: typer.Typer) -> None:
    app.command()(replay)
