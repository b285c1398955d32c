"""What the planning commands share: their flags, and a results file that is also a checkpoint."""

import functools
from collections.abc import Callable
from typing import Annotated, Any

from mcsim.cli.flags import Command, option, with_flags
from mcsim.cli.long_work import deliver_work

_PRECISION = "Or add years until the answer's standard error is this: a number, or such as 2%."
Precision = Annotated[str | None, option("--precision", "X", _PRECISION)]
CANDIDATE = "a resource of the study by its name, or a new one: storage:power=100,energy=800."
_SHARED = (
    "method years.each precision max_years.search seed sampling.search jobs scheduler max_time "
    "output resume as_json overwrite quiet"
)


def searches(own: str) -> Callable[[Command], Command]:
    """`with_flags` for a planning command that returns its result. `own` places its own options."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(**options: Any) -> None:
            deliver_work(command, options)

        return with_flags(f"index risk_area {own} {_SHARED}")(run)

    return decorate
