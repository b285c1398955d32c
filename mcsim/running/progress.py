"""Shows a run's progress on standard error: a bar on a terminal, and plain lines elsewhere."""

import contextlib
import math
import sys
import time
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from mcsim.model import Simulation
from mcsim.results.figures import estimate
from mcsim.spelling import spelt

if TYPE_CHECKING:
    from mcsim.simulation.runner import Run, Status

LONG_WAIT_SECONDS = 30.0
SETTLING_SECONDS = 3.0  # before this, neither the speed nor the years needed can be judged
# The shortest and longest time between lines. They thin out as a run goes on, to keep a log short.
_LINE_SECONDS = (5.0, 60.0)
_PACING_SECONDS = 1.0  # before this, a time left would be a wild guess
_SECONDS_BETWEEN_LINES = 3.0
COMPILING = "Compiling the simulator. This takes up to half a minute, and only the first time."
WAITING = "waiting for the Dask cluster's workers"


class Progress:
    """Displays a simulation's progress. It is called with each `Status`, within `following`.

    With `advise`, it suggests a faster method of sampling, once, if the wait will be long.
    """

    def __init__(self, *, advise: bool = True) -> None:
        self._advise = advise
        self._bar: Any = None
        self._next_line = 0.0
        self._years_told = -1
        self._told_of_transfer = self._told_of_cause = False

    @contextlib.contextmanager
    def following(self, run: "Run", settings: Simulation, deadline: float) -> Iterator[None]:
        """Display `run` during the block. `deadline` is when its time limit runs out."""
        self._run, self._settings, self._deadline = run, settings, deadline
        self._began, self._first_years = time.monotonic(), run.status().years
        self._waiting_due = self._began + _LINE_SECONDS[0]
        if self._first_years:
            self._say(f"Resuming after {self._first_years:,} years.")
        if sys.stderr.isatty():
            self._bar = _new_bar()
        try:
            yield
        finally:
            if self._bar is not None:
                with contextlib.suppress(OSError):
                    self._bar.stop()
        if self._bar is None and run.status().years not in (0, self._years_told):
            self._say(describe(run.status()))

    def __call__(self, status: "Status") -> None:
        """Give any advice that is due, and show the status with the time that is left.

        That time is the years still needed, at the pace so far. Until the years needed are known,
        it is the time to reach the limit on years or on time, and is shown as "at most".
        """
        now = time.monotonic()
        new_years = status.years - self._first_years
        if not new_years:  # only a cluster can keep a run waiting
            if now >= self._waiting_due:
                self._waiting_due = now + _LINE_SECONDS[1]
                self._say(f"Still {WAITING}.")
            self._began = now
            return
        elapsed = now - self._began
        last_year = self._settings.years or self._settings.max_years
        needed = self._settings.years or status.years_needed
        pace = elapsed / new_years
        wait = max(0, needed - status.years) * pace if needed else None

        likely_wait = 3 * elapsed if wait is None else wait
        if self._advise and elapsed >= SETTLING_SECONDS and likely_wait > LONG_WAIT_SECONDS:
            self._advise = False
            for advice in filter(None, (*self._run.start_warnings(), self._run.faster_method())):
                self._say(advice)

        if status.has_unseen_risk and elapsed >= SETTLING_SECONDS and not self._told_of_cause:
            self._told_of_cause = True
            self._say(self._run.rare_cause())

        is_held_up = status.converged_indices and not self._settings.years
        if is_held_up and likely_wait > SETTLING_SECONDS and not self._told_of_transfer:
            self._told_of_transfer = True
            self._say(status.advice_on_transfer())

        line = describe(status)
        if wait != 0 and elapsed >= _PACING_SECONDS:
            longest = max(0, min((last_year - status.years) * pace, self._deadline - now))
            left = longest if wait is None else min(wait, longest)
            line += f", {'at most ' if wait is None else ''}{clock(left)} left"
        if self._bar is not None:
            total = min(needed or last_year, last_year)
            with contextlib.suppress(OSError):
                self._bar.update(0, description=line, completed=status.years, total=total)
                self._bar.refresh()
        elif elapsed >= self._next_line:
            shortest, longest = _LINE_SECONDS
            self._next_line = elapsed + min(max(shortest, elapsed / 4), longest)
            self._years_told = status.years
            self._say(line)

    def _say(self, message: str) -> None:
        line = spelt(message)
        with contextlib.suppress(OSError):  # a closed log is no reason to lose a run
            if self._bar is None:
                print(line, file=sys.stderr, flush=True)
            else:
                self._bar.console.print(line, markup=False, highlight=False)


class ProgressLog:
    """Prints lines of progress for work of many runs, if they are `wanted`.

    A line is dropped if another was printed in the last few seconds, unless it is to be shown
    `now`.
    """

    def __init__(self, wanted: bool) -> None:
        self._wanted, self._due = wanted, time.monotonic() + _SECONDS_BETWEEN_LINES

    def __call__(self, line: str, *, now: bool = False) -> None:
        if self._wanted and (now or time.monotonic() >= self._due):
            self._due = time.monotonic() + _SECONDS_BETWEEN_LINES
            with contextlib.suppress(OSError):
                print(spelt(line), file=sys.stderr, flush=True)


def describe(status: "Status") -> str:
    """Write a run's status as one line, with its years, its estimates and their precision."""
    if not status.years:
        return WAITING
    if not status.loss_years:
        return f"{status.years:,} years, no shortfall yet"
    figures = status.headline or [(status.index, status.estimate, status.se, status.unit)]
    parts = [f"{status.years:,} years"]
    parts += [f"{name} {estimate(value, se)} {unit}" for name, value, se, unit in figures]
    if math.isfinite(status.cov):
        whose = f" on {status.index}" if status.headline else ""
        whose += f" of area {status.area}" if status.area else ""
        parts.append(
            f"cov {100 * status.cov:.3g} %{whose} (target {100 * status.target_cov:.3g} %)"
        )
    return ", ".join(parts)


def clock(seconds: float) -> str:
    """Write a time as M:SS, or as H:MM:SS from an hour up."""
    minutes, rest = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours}:{minutes:02}:{rest:02}" if hours else f"{minutes}:{rest:02}"


def _new_bar() -> Any:
    """Start a progress bar with one task on standard error."""
    from rich import progress
    from rich.console import Console
    from rich.table import Column

    bar = progress.Progress(
        progress.BarColumn(bar_width=16),
        progress.TextColumn("{task.description}", markup=False, table_column=Column(no_wrap=False)),
        console=Console(stderr=True),
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
    )
    bar.add_task("Starting", total=None)
    bar.start()
    return bar
