"""`mcsim sweep` computes the indices over a range of inputs."""

from functools import partial
from typing import Annotated, Any

from typer import Option

import mcsim
from mcsim.cli.common import OptionError
from mcsim.cli.flags import YEARS_AND_SEED, StudyArgument, flag, with_flags
from mcsim.cli.long_work import deliver_work
from mcsim.indices import INDICES


@with_flags(
    f"method {YEARS_AND_SEED} sampling control_variates jobs scheduler max_time output resume "
    "as_json overwrite quiet"
)
def sweep(
    study: StudyArgument,
    over: Annotated[
        list[str],
        flag("--over", "KEY=VALUES", "Values as 1,2,5 or start:stop:step. Once or twice."),
    ],
    all_indices: Annotated[
        bool, Option("--all-indices", help="Print every index, and not just the main ones.")
    ] = False,
    **options: Any,
) -> None:
    """The indices over the values of one or two inputs.

    For example: mcsim sweep rts79 --over peak=2400:3000:100

    KEY is peak, forced_outage_rate or outage_factor (all units); NAME.forced_outage_rate,
    NAME.outage_factor, NAME.size or NAME.penetration (a resource or a category); or any numeric
    key, such as load.uncertainty or U400.mttr.
    """
    function = partial(mcsim.sweep, mcsim.load_study(study), over=_axes(over))
    deliver_work(function, options, shown=None if all_indices else _main_indices)


def _main_indices(result: Any) -> Any:
    """Keep only the indices that fit in one table on a terminal, with a note naming the rest."""
    days = "lole_days" if "lole_days" in result else "lole_daily_peak"
    main = [name + part for name in ("lole", days, "eens") for part in ("", "_se", "_error_bound")]
    shown = result[[name for name in (*main, "years", "converged") if name in result]]
    if others := [name for name in result if name not in shown and name in INDICES]:
        rest = f"{', '.join(others)}{' and the areas' if 'area' in result.dims else ''}"
        notes = [shown.attrs.get("notes"), f"--all-indices also prints {rest}."]
        shown = shown.assign_attrs(notes="\n".join(filter(None, notes)))
    return shown


def _axes(entries: list[str]) -> dict[str, str]:
    """Parse the values of --over, each KEY=VALUES, into the text of each key's values."""
    axes = {}
    for entry in entries:
        key, _, values = (part.strip() for part in entry.rpartition("="))
        if not key:
            raise OptionError(f"--over {entry}: write KEY=VALUES, such as peak=2400:3000:100.")
        if key in axes:
            raise OptionError(f"--over names {key} twice. List all its values once.")
        axes[key] = values
    return axes
