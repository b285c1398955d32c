"""Chooses between convolution and simulation for a planning study."""

from collections.abc import Iterable, Mapping
from typing import Any

from mcsim.analytical.areas.topology import check_independence, islands_of
from mcsim.analytical.one_area.scope import listing
from mcsim.errors import InputError, suggest
from mcsim.model import Study
from mcsim.model.resources.kinds import CHRONOLOGICAL_TABLES
from mcsim.running.options import OptionError
from mcsim.spelling import option

METHODS = ("auto", "analytical", "simulated")
WHY_SIMULATED = "Simulated, since"
_SIMULATING = (
    *("cov", "precision", "years", "max_years", "seed", "sampling", "control_variates"),
    "scheduler",
)


def choose_method(
    method: str, studies: Iterable[Study], needs_simulation: str | None = None
) -> tuple[bool, list[str]]:
    """Whether to simulate, and why. `needs_simulation` is a reason that lies in the question."""
    if method not in METHODS:
        raise OptionError(f"method: {method!r} is not known. {suggest(str(method), METHODS)}")
    if method == "analytical" and needs_simulation:
        raise OptionError(
            f"The analytical method cannot be used, since {needs_simulation}. "
            f"Use {option(method='simulated')}."
        )
    if method != "auto":
        return method == "simulated", []
    reason = needs_simulation or next(filter(None, map(_why_not_exact, studies)), None)
    return bool(reason), [f"{WHY_SIMULATED} {reason}."] if reason else []


def check_analytical(study: Study) -> None:
    if study.areas:
        check_independence(study)
        islands_of(study)


def unused_options(options: Mapping[str, Any]) -> list[str]:
    given = ", ".join(name for name in _SIMULATING if options.get(name) is not None)
    note = (
        f"Not used by the analytical method: {given}. To simulate, add "
        f"{option(method='simulated')}."
    )
    return [note] if given else []


def _why_not_exact(study: Study) -> str | None:
    if not all(load.chronological for load in study.loads):
        return None  # the simulator cannot take over
    if found := listing(study, *CHRONOLOGICAL_TABLES):
        return f"convolution is not exact for {found}"
    try:
        check_analytical(study)
    except InputError:
        return "convolution is not exact for these areas"
    return None
