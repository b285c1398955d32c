"""`mcsim init` starts a study file, and `mcsim check` shows how one is understood."""

import warnings
from pathlib import Path
from typing import Annotated

import typer

import mcsim
from mcsim.cli.common import deliver, say
from mcsim.cli.flags import StudyArgument, with_flags
from mcsim.errors import StudyWarning


def init(
    name: Annotated[str, typer.Argument(metavar="NAME", help="A ready study, such as rts79.")],
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="Where to put the copy.")],
) -> None:
    """Copy a ready study and its data, to edit."""
    say(f"Saved {mcsim.init_study(name, folder)}")


@with_flags("output as_json overwrite")
def check(study: StudyArgument, output: Path | None, as_json: bool, overwrite: bool) -> None:
    """Show what was understood of a study, and warn of likely mistakes."""
    from mcsim.io.study_file import read_study
    from mcsim.results.dataset import add_notes

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", StudyWarning)
        understood, account = read_study(study)
        result = mcsim.check(understood)
    messages = dict.fromkeys(str(warning.message) for warning in caught)
    read = [f"Read {line}" for line in account]
    add_notes(result, [*messages, *read])
    shown = result.assign_attrs(notes="\n".join(read))  # the warnings come last, to be seen
    deliver(result, output, as_json, overwrite, shown=lambda _: shown)
    for message in messages:
        say(f"Warning: {message}")
