"""`mcsim hydro` describes one run-of-river plant."""

from typing import Annotated

import mcsim
from mcsim.cli.flags import StudyArgument, delivers, flag


@delivers(detail=("month", "next_flow", "period"))
def hydro(
    study: StudyArgument,
    plant: Annotated[
        str | None, flag("--plant", "NAME", "Which plant, if there are several.")
    ] = None,
) -> object:
    """A run-of-river plant's capacity table and energy indices.

    --output and --json add its inflow chain and its clustered record.
    """
    return mcsim.hydro_plant(mcsim.load_study(study), plant=plant)
