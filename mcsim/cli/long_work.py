"""How the commands that can be stopped and resumed hand over their results."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mcsim.cli.common import before_an_error, check_output, deliver, is_results_file, say
from mcsim.io.atomic import OutputError
from mcsim.spelling import spelling_in_use

if TYPE_CHECKING:
    import xarray as xr


def deliver_work(
    function: Callable[..., "xr.Dataset"],
    options: dict[str, Any],
    *,
    names_file: bool = True,
    **display: Any,
) -> "xr.Dataset":
    """Call `function` with a command's `options`, and print its result however it ends.

    A netCDF output is the work's checkpoint, and so the function saves it. CSV is written here.
    `display` is passed to `deliver`. `names_file` says at the end where the checkpoint is.
    """
    from mcsim.running.controls import how_to_continue, is_finished

    output, as_json, quiet = (options.pop(key) for key in ("output", "as_json", "quiet"))
    path = output if output and (is_results_file(str(output)) or options["resume"]) else None
    check_output(tables := None if path else output, options["overwrite"])

    def hand_over(result: "xr.Dataset") -> None:
        file = None if result.attrs["kind"] == "unfinished" else tables
        deliver(result, file, as_json, options["overwrite"], is_only_copy=not output, **display)

    try:
        result = function(output=path, **{"progress": not quiet} | options)
    except (KeyboardInterrupt, OutputError) as end:
        if (rest := getattr(end, "result", None)) is not None:
            with before_an_error():
                hand_over(rest)
        raise
    try:
        hand_over(result)
    finally:
        if result.attrs["kind"] in ("unfinished", "sweep") and not is_finished(result):
            say(how_to_continue(result, path))
        elif path and not is_finished(result):
            say(f"Out of time. To continue: {spelling_in_use().resuming(path)}")
        elif path and names_file:
            say(f"Saved {path}")
    return result


def deliver_run(
    function: Callable[..., "xr.Dataset"], source: str, study: object, options: dict[str, Any]
) -> "xr.Dataset":
    """`deliver_work` for a command that resumes in place if its `source` is a results file."""
    if options["resume"] and options["output"] is None and is_results_file(source):
        options["output"] = Path(source)
    return deliver_work(
        functools.partial(function, study), options, names_file=not options["quiet"]
    )
