"""`mcsim replay` shows one simulated year, hour by hour."""

from typing import Annotated

import mcsim
from mcsim.cli.common import is_results_file
from mcsim.cli.flags import SourceArgument, delivers, flag


@delivers()
def replay(
    study: SourceArgument,
    year: Annotated[
        int | None, flag("--year", "N", "Counts from 1. Default: the results' worst.")
    ] = None,
) -> object:
    """Show one simulated year hour by hour.

    Prints its events, the worst first, and that one hour by hour.
    The output file and JSON hold every hour.
    """
    source = mcsim.open_results(study) if is_results_file(study) else mcsim.load_study(study)
    return mcsim.replay(source, year=year)
