"""`mcsim diff` finds what changes between two studies."""

from typing import Annotated, Any

from typer import Argument, Option

import mcsim
from mcsim.cli.flags import flag
from mcsim.cli.long_work import planning_command


@planning_command("target area.load")
def diff(
    a: Annotated[str, Argument(metavar="A", help="A study, or a results file (.nc).")],
    b: Annotated[str, Argument(metavar="B", help="The one to compare with it.")],
    firm_capacity: Annotated[
        bool, Option("--firm-capacity", help="Also give the difference as firm capacity.")
    ] = False,
    target: Annotated[
        float | None, flag("--target", "X", "The risk at which to give it. Default: that of A.")
    ] = None,
    **options: Any,
) -> object:
    """B less A for every index, on the same years, and what differs in their inputs."""
    return mcsim.diff(a, b, firm_capacity=firm_capacity, target=target, **options)
