"""Lets a run stop at a safe moment when a signal asks it to."""

import contextlib
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from typing import TypeVar

import xarray as xr

_Value = TypeVar("_Value")
_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]
# Launchers often deliver one signal twice, so a repeat within this time is ignored.
_GRACE_SECONDS = 2.0


class Interrupted(KeyboardInterrupt):
    """A run was stopped by a signal. `result` holds the years done."""

    def __init__(self, message: str, result: xr.Dataset | None = None) -> None:
        super().__init__(message)
        self.result = result


class Stopped(Exception):
    """Unwinds work that was asked to stop. `result` holds what is done, if that is known yet."""

    def __init__(self, result: xr.Dataset | None = None) -> None:
        self.result = result


@contextlib.contextmanager
def deferred_signals() -> Iterator[Callable[[], bool]]:
    """Hold back Ctrl-C, SIGTERM and SIGHUP, and give a function that tells if one has come.

    A second signal, more than `_GRACE_SECONDS` after the first, raises `Interrupted` at once.
    """
    first: float | None = None

    def note(*_: object) -> None:
        nonlocal first
        if first is None:
            first = time.monotonic()
        elif time.monotonic() - first > _GRACE_SECONDS:
            raise Interrupted("Stopped at once. The last checkpoint stands.")

    with contextlib.ExitStack() as restore:
        if threading.current_thread() is threading.main_thread():
            for number in _SIGNALS:
                # An ignored signal stays ignored, as under nohup.
                if signal.getsignal(number) not in (signal.SIG_IGN, None):
                    restore.callback(signal.signal, number, signal.signal(number, note))
        yield lambda: first is not None


def unless_signalled(job: Callable[[], _Value], signalled: Callable[[], bool]) -> _Value:
    """Call `job` in another thread and return its value, or raise `Stopped` on a signal.

    Python sees no signal during the compiler's long native calls, so the main thread must stay
    free.
    """
    outcome: Future[_Value] = Future()

    def work() -> None:
        try:
            outcome.set_result(job())
        except BaseException as error:
            outcome.set_exception(error)

    worker = threading.Thread(target=work, daemon=True)
    worker.start()
    while worker.is_alive():
        worker.join(0.1)
        if signalled():
            raise Stopped
    return outcome.result()
