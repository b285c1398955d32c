"""`mcsim foresight` finds the least energy not served that any dispatch could reach."""

from typing import Any

import mcsim
from mcsim.cli.flags import StudyArgument, with_flags
from mcsim.cli.long_work import deliver_run


@with_flags("years seed dispatch jobs output resume overwrite max_time as_json quiet")
def foresight(study: StudyArgument, **options: Any) -> None:
    """Find how much of eens a dispatch with perfect foresight could avoid.

    Each year with a shortfall is dispatched again as a linear programme. The study's years are
    run, or else 5000. A results file (.nc) is also the checkpoint.
    """
    deliver_run(mcsim.foresight, study, mcsim.load_study(study), options)
