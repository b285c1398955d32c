"""Shows a long read of tables on standard error: a bar on a terminal, and lines elsewhere."""

import contextlib
import sys
import time
from typing import Any

QUIET_SECONDS = 1.0  # a read that is over by then shows nothing
_SECONDS_BETWEEN_LINES = 5.0


class ReadingProgress:
    """A listener for `mcsim.io.read_progress`, which shows how many bytes have been read.

    A call with no file name says that the reading is over.
    """

    def __init__(self) -> None:
        self._bar: Any = None
        self._due: float | None = None

    def __call__(self, file: str, done: int, total: int) -> None:
        with contextlib.suppress(OSError):  # a closed log is no reason to stop reading
            if file:
                self._show(file, done, total)
                return
            bar, self._bar, self._due = self._bar, None, None
            if bar is not None:
                bar.stop()

    def _show(self, file: str, done: int, total: int) -> None:
        """Updates the bar or prints a line, unless it is too soon after the start or the last
        one."""
        line = f"Reading {file}: {done / 1e6:,.0f} of {total / 1e6:,.0f} MB"
        now = time.monotonic()
        self._due = self._due or now + QUIET_SECONDS
        if now < self._due:
            return
        if not sys.stderr.isatty():
            self._due = now + _SECONDS_BETWEEN_LINES
            print(line, file=sys.stderr, flush=True)
            return
        self._bar, self._due = self._bar or _new_bar(), now + 0.1
        self._bar.update(0, description=line, completed=done, total=total)
        self._bar.refresh()


def _new_bar() -> Any:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn

    columns = BarColumn(16), TextColumn("{task.description}", markup=False), TimeRemainingColumn()
    bar = Progress(*columns, console=Console(stderr=True), auto_refresh=False, transient=True)
    bar.add_task("")
    bar.start()
    return bar
