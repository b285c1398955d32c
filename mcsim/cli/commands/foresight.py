"""`mcsim foresight`: the least energy not served that any dispatch could reach."""

from pathlib import Path
from typing import Any

import mcsim
from mcsim.cli import common
from mcsim.cli.flags import StudyArgument, with_flags
from mcsim.spelling import spelling_in_use


@with_flags("years seed jobs output resume overwrite max_time as_json quiet")
def foresight(study: StudyArgument, as_json: bool, quiet: bool, **options: Any) -> None:
    """Find how much of eens a dispatch with perfect foresight could avoid.

    Each year with a shortfall is dispatched again as a linear programme. The study's years are
    run, or else 5000. A results file (.nc) is also the checkpoint.
    """
    loaded, output, resume = mcsim.load_study(study), options.pop("output"), options["resume"]
    if resume and output is None and common.is_results_file(study):
        output = Path(study)
    tables = output if output and output.suffix.lower() != ".nc" and not resume else None
    common.check_output(tables, options["overwrite"])
    path = None if tables else output
    with common.delivering_partial(None, as_json, False):
        result = mcsim.foresight(loaded, output=path, progress=not quiet, **options)
    common.deliver(result, tables, as_json, options["overwrite"])
    if path and result.attrs["stop_reason"] == "max_time":
        common.say(f"Out of time. To continue: {spelling_in_use().resuming(path)}")
    elif path and not quiet:
        common.say(f"Saved {path}")
