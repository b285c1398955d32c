"""Small parts that the page's views share. All take plain text, and none takes markup."""

from collections.abc import Awaitable, Callable, Mapping, Sequence
from typing import Any

from nicegui import events, run, ui

from mcsim.ui.downloads import Download
from mcsim.ui.review import Review
from mcsim.ui.workspace import Workspace

BLUE = "#0072B2"
# These are the Tailwind classes of secondary text, of a warning and of an error.
QUIET = "text-gray-600"
CAUTION = "p-2 bg-amber-50 border-l-4 border-amber-500"
FAULT = "p-2 bg-red-50 border-l-4 border-red-700"


def button(
    words: str, action: Callable[[], Any] | None = None, icon: str | None = None
) -> ui.button:
    return ui.button(words, on_click=action, icon=icon).props("no-caps unelevated")


def upload_button(words: str, take: Callable[[dict[str, bytes]], Awaitable[None]]) -> ui.button:
    """Make a button for choosing files, which passes their contents by name to `take`."""

    async def read(event: events.MultiUploadEventArguments) -> None:
        files = {file.name: await file.read() for file in event.files}
        uploader.reset()
        await take(files)

    uploader = ui.upload(multiple=True, auto_upload=True, on_multi_upload=read).classes("hidden")
    pick = f"() => getElement({uploader.id}).$refs.qRef.pickFiles()"
    return button(words, icon="upload").props("outline").on("click", js_handler=pick)


def download_button(work: Workspace, words: str, make: Callable[[], Download]) -> ui.button:
    """Make a button that calls `make` in the background, and has the browser save its file."""

    async def download() -> None:
        with work.explaining():
            if made := await run.io_bound(make):
                ui.download.content(*made)

    return button(words, download, icon="download").props("outline")


async def attempt(work: Workspace, action: Callable[..., object], *arguments: Any) -> None:
    """Call `action` in a thread, so that the page stays live. A failure becomes its message."""
    with work.explaining():
        await run.io_bound(action, *arguments)


def field(
    value: Any,
    change: Callable[[Any], object],
    *,
    label: str | None = None,
    name: str | None = None,
    hint: str = "",
    choices: Sequence[str] | Mapping[str, str] | None = None,
    **menu_settings: Any,
) -> ui.element:
    """Make a text box, or a menu if there are `choices`. `change` is called with each new value.

    `name` is what a screen reader calls a field that has no `label`.
    """
    element: ui.input | ui.select
    if choices is None:
        element = ui.input(label, value=value or "")
    else:
        options = dict(choices) if isinstance(choices, Mapping) else {x: x for x in choices}
        for held in value if isinstance(value, list) else [value] if value else []:
            options.setdefault(held, held)  # a chosen name may since have left the study
        element = ui.select(options, label=label, value=value or None, **menu_settings)
        element.props("options-dense")
    element.on_value_change(lambda event: change(event.value))
    element.props("dense outlined hide-bottom-space").classes("min-w-0")
    # These are not set through props("..."), which would parse a user's words.
    element.props.update({"hint": hint} if hint else {})
    element.props.update({"aria-label": name} if name else {})
    return element


def form() -> ui.grid:
    """Make a grid that fits as many fields in a row as there is room for."""
    return ui.grid(columns="repeat(auto-fill, minmax(14rem, 1fr))").classes("w-full items-start")


def show_review(review: Review) -> None:
    """Draw a review's figures and messages. The figures fade while the study is invalid."""
    with ui.row().classes("gap-x-8 gap-y-2").classes("opacity-40" if review.problem else ""):
        for title, figure in review.figures:
            with ui.column().classes("gap-0"):
                ui.label(title).classes(f"text-xs {QUIET}")
                ui.label(figure).classes("font-medium")
    for line in review.account:
        ui.label(line).classes(QUIET)
    for warning in review.warnings:
        ui.label(warning).classes(CAUTION)
    if review.problem:
        ui.label(review.problem).classes(FAULT)
