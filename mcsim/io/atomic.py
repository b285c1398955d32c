"""Writes a file so that it is whole or untouched, and lets one process at a time own it."""

import contextlib
import errno
import os
import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path

from mcsim.errors import InputError
from mcsim.spelling import option

_ADVICE = {
    errno.ENOSPC: "the disk is full. Free some space",
    errno.EDQUOT: "the disk quota is used up. Free some space",
    errno.ENOENT: "its folder does not exist. Create it, or choose another path",
}
_PAUSES_BETWEEN_RENAMES = (0.02, 0.08, 0.3, 0.8)  # seconds
_OWNERS: dict[Path, int] = {}  # the thread that holds each lock file


class OutputError(InputError):
    """A file cannot be written where it was asked for."""


class BusyError(OutputError):
    """Another process or thread is writing the file."""


class RefusedError(OutputError):
    """The new file could not take the old one's place, which may pass."""


@contextlib.contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turn the system's refusal to write `path` into an `OutputError`."""
    try:
        yield
    except OSError as error:
        reason = _ADVICE.get(error.errno or 0) or f"{error.strerror or error}. Choose another path"
        raise OutputError(f"Cannot write {path}: {reason}.") from None


def check_writable(path: Path, *, overwrite: bool) -> None:
    """Refuse a path that cannot be written, or that is taken and not to be replaced."""
    with explained(path):
        if path.exists():
            if not path.is_file():
                kind = "a folder" if path.is_dir() else "not an ordinary file"
                raise OutputError(f"Cannot write {path}: it is {kind}. Name a file.")
            if not overwrite:
                raise OutputError(
                    f"{path} exists. Choose another name, or use {option(overwrite=True)}."
                )
            if not os.access(path, os.W_OK):
                raise OutputError(f"Cannot write {path}: it is read-only. Choose another name.")
        tempfile.TemporaryFile(dir=_beside(path, "tmp").parent).close()


@contextlib.contextmanager
def owning(path: Path) -> Iterator[None]:
    """Hold the sole right to write `path`. The system takes it back from a process that dies.

    The thread that holds it may ask again.
    """
    from filelock import FileLock, Timeout

    lock_file = _beside(path, "lock")
    if _OWNERS.get(lock_file) == threading.get_ident():
        yield
        return
    check_writable(path, overwrite=True)
    with explained(path):
        lock = FileLock(lock_file, timeout=0)
        try:
            lock.acquire()
        except Timeout:
            raise BusyError(
                f"Another run is writing {path}. Wait for it to end, or choose another name."
            ) from None
    try:
        _OWNERS[lock_file] = threading.get_ident()
        _remove(_beside(path, "tmp"))  # left by a killed writer
        yield
    finally:
        _OWNERS.pop(lock_file, None)
        # Removed while still held, so that it is never the next owner's. Windows refuses this,
        # and there FileLock removes the file on release.
        _remove(lock_file)
        lock.release()


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary file that takes the place of `path` once it is on the disk. Own `path` first."""
    temporary = _beside(path, "tmp")
    try:
        with explained(path):
            yield temporary
            with temporary.open("rb+") as file:
                os.fsync(file.fileno())
            target = Path(os.path.realpath(path))
            with contextlib.suppress(OSError):
                temporary.chmod(target.stat().st_mode)
            _rename(temporary, target)
            _sync_folder(target.parent)
    finally:
        _remove(temporary)


@contextlib.contextmanager
def writing(path: Path, *, overwrite: bool) -> Iterator[Path]:
    """Check, own and replace `path`: for a file that is written once."""
    with owning(path):
        check_writable(path, overwrite=overwrite)
        with replacing(path) as temporary:
            yield temporary


def _rename(temporary: Path, target: Path) -> None:
    """Windows refuses while another program has `target` open, as may a network drive."""
    for pause in (0.0, *_PAUSES_BETWEEN_RENAMES):
        time.sleep(pause)
        try:
            temporary.replace(target)
        except OSError as error:
            if error.errno in _ADVICE:
                raise
            reason = error.strerror or error
        else:
            return
    raise RefusedError(f"Cannot replace {target}: {reason}. Close any program that has it open.")


def _beside(path: Path, suffix: str) -> Path:
    target = Path(os.path.realpath(path))  # two links to one file must share one lock
    return target.parent / f".{target.name}.{suffix}"


def _remove(path: Path) -> None:
    with contextlib.suppress(OSError):
        path.unlink()


def _sync_folder(folder: Path) -> None:
    """Make a rename survive a power cut, where the system can."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
