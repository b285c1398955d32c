"""Tells whoever is listening how much of a study's tables has been read."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Listener = Callable[[str, int, int], None]
"""A function that is told the file being read, the bytes read of all files, and their total size.

Its last call for a study, even for one that is refused, has "" for the file and equal numbers.
"""

listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def listening(to_progress: Listener | None) -> Iterator[None]:
    """Within this, each study that is loaded reports to `to_progress`, if that is not None."""
    token = listener.set(to_progress or listener.get())
    try:
        yield
    finally:
        listener.reset(token)


class ReadProgress:
    """Adds up how much of one study's files has been read, and tells the current listener."""

    def __init__(self) -> None:
        self._listener = listener.get()
        self._sizes: dict[str, int] = {}
        self._read: dict[str, int] = {}

    def expect(self, file: str, size: int) -> None:
        """Count a file of `size` bytes towards the total."""
        self._sizes[file] = size

    def report_share(self, file: str, share: float) -> None:
        """Report that `share` of a file, from 0 to 1, has been read. Progress never falls."""
        if self._listener:
            self._read[file] = max(self._read.get(file, 0), int(share * self._sizes.get(file, 0)))
            self._listener(file, sum(self._read.values()), sum(self._sizes.values()))

    def finish(self) -> None:
        """Report that reading has ended."""
        if self._listener:
            self._listener("", sum(self._sizes.values()), sum(self._sizes.values()))
