"""`mcsim show` prints or exports a saved result."""

from pathlib import Path
from typing import Annotated

import mcsim
from mcsim.cli.common import before_an_error, deliver, say
from mcsim.cli.flags import ResultsArgument, flag, with_flags
from mcsim.io.atomic import OutputError


@with_flags("as_json csv overwrite")
def show(
    file: ResultsArgument,
    as_json: bool = False,
    csv: Annotated[
        Path | None, flag("--csv", "FOLDER", "Write every table, in full, as CSV.")
    ] = None,
    overwrite: bool = False,
) -> None:
    """Print a saved result, or export its tables."""
    dataset = mcsim.open_results(file)
    try:
        if csv is not None:
            written = mcsim.export_csv(dataset, csv, overwrite=overwrite)
            say(f"Saved {', '.join(path.name for path in written)} in {written[0].parent}")
    except OutputError:
        with before_an_error():
            deliver(dataset, as_json=as_json)
        raise
    deliver(dataset, as_json=as_json)
