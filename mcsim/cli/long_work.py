"""Saves and prints the results of the commands that can be stopped and resumed."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mcsim.cli.common import before_an_error, check_output, deliver, is_results_file, say
from mcsim.cli.flags import Command, with_flags
from mcsim.io.atomic import OutputError
from mcsim.spelling import spelling_in_use

if TYPE_CHECKING:
    import xarray as xr

CANDIDATE = "a resource of the study by its name, or a new one: storage:power=100,energy=800."
"""The end of the help of each --candidate flag."""
_PLANNING_FLAGS = (
    "method years.each precision max_years.search seed sampling.search dispatch carry_over jobs "
    "scheduler max_time output resume as_json overwrite quiet"
)


def deliver_work(
    function: Callable[..., "xr.Dataset"],
    options: dict[str, Any],
    *,
    says_saved: bool = True,
    **display: Any,
) -> "xr.Dataset":
    """Call `function` with a command's `options`, and print its result however it ends.

    A netCDF output is the work's checkpoint, and so `function` saves it. A CSV output is written
    here. The last line printed says how to continue work that is unfinished, or else, with
    `says_saved`, where the checkpoint is. The keywords in `display` are passed to `deliver`.
    """
    from mcsim.running.controls import how_to_continue, is_finished

    output, as_json, quiet = (options.pop(key) for key in ("output", "as_json", "quiet"))
    checkpoint = output if output and (is_results_file(str(output)) or options["resume"]) else None
    csv_path = None if checkpoint else output
    check_output(csv_path, options["overwrite"])

    def deliver_result(result: "xr.Dataset") -> None:
        file = None if result.attrs["kind"] == "unfinished" else csv_path
        deliver(result, file, as_json, options["overwrite"], is_only_copy=not output, **display)

    try:
        result = function(output=checkpoint, **{"progress": not quiet} | options)
    except (KeyboardInterrupt, OutputError) as end:
        if (partial_result := getattr(end, "result", None)) is not None:
            with before_an_error():
                deliver_result(partial_result)
        raise
    try:
        deliver_result(result)
    finally:
        if result.attrs["kind"] in ("unfinished", "sweep") and not is_finished(result):
            say(how_to_continue(result, checkpoint))
        elif checkpoint and not is_finished(result):
            say(f"Out of time. To continue: {spelling_in_use().resuming(checkpoint)}")
        elif checkpoint and says_saved:
            say(f"Saved {checkpoint}")
    return result


def deliver_run(
    function: Callable[..., "xr.Dataset"], source: str, study: object, options: dict[str, Any]
) -> "xr.Dataset":
    """Call `function` on `study` through `deliver_work`.

    `source` is the argument that named the study. If it is a results file, --resume continues that
    file in place.
    """
    if options["resume"] and options["output"] is None and is_results_file(source):
        options["output"] = Path(source)
    return deliver_work(
        functools.partial(function, study), options, says_saved=not options["quiet"]
    )


def planning_command(own_flags: str) -> Callable[[Command], Command]:
    """Make a decorator for a planning command, which returns its result to `deliver_work`.

    The command gets the flags that all planning commands share. `own_flags` names those that --help
    lists straight after --index and --risk-area, as for `with_flags`.
    """

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(**options: Any) -> None:
            deliver_work(command, options)

        return with_flags(f"index risk_area {own_flags} {_PLANNING_FLAGS}")(run)

    return decorate
