"""`mcsim ui` serves the local page."""

from pathlib import Path
from typing import Annotated

import typer

import mcsim
from mcsim.cli.common import say
from mcsim.errors import import_extra


def ui(
    source: Annotated[
        str | None, typer.Argument(metavar="[STUDY]", help="A study to open at the start.")
    ] = None,
    port: Annotated[
        int, typer.Option("--port", metavar="N", min=0, max=65535, help="0 takes any free port.")
    ] = 8765,
    browser: Annotated[
        bool, typer.Option("--browser/--no-browser", help="Open the page in a browser.")
    ] = True,
    runs: Annotated[
        Path, typer.Option("--runs", metavar="FOLDER", help="Where runs are saved as they go.")
    ] = Path("~/.mcsim/runs"),
) -> None:
    """Edit, run and view studies on a local web page."""
    import_extra("nicegui", extra="ui", purpose="mcsim ui")
    from mcsim.io.ready import ready_studies
    from mcsim.ui.server import serve
    from mcsim.ui.workspace import Workspace

    workspace = Workspace(runs, list(ready_studies()))
    if source is not None:
        workspace.open(lambda: mcsim.load_study(source))
    serve(workspace, port=port, open_browser=browser, say=say)
