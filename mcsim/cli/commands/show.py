"""`mcsim show`: a saved result."""

from pathlib import Path
from typing import Annotated

import typer

from mcsim.cli.common import JsonOption, OverwriteOption, deliver, say


def show(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A results file (.nc).")],
    as_json: JsonOption = False,
    csv: Annotated[
        Path | None,
        typer.Option("--csv", metavar="FOLDER", help="Write every table, in full, as CSV."),
    ] = None,
    overwrite: OverwriteOption = False,
) -> None:
    """Print a saved result, or export its tables."""
    from mcsim.io.csv_export import export_csv
    from mcsim.io.netcdf import open_results

    dataset = open_results(file)
    if csv is not None:
        written = export_csv(dataset, csv, overwrite=overwrite)
        say(f"Saved {', '.join(path.name for path in written)} in {written[0].parent}")
    deliver(dataset, as_json=as_json)


def register(app: typer.Typer) -> None:
    app.command()(show)
