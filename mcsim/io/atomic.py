"""Writes a file so that it is whole or untouched, and lets one process at a time own it.

A writer first takes a lock on the hidden file `.NAME.lock`. It then writes `.NAME.tmp`, forces that
to the disk, and renames it to NAME. A rename is atomic, so a crash leaves the old file or the new
one. Most callers need only `writing` for one file, or `write_files` for several.

If the disk refuses a result, `rescue` writes it under another name, so that the work is not lost.
"""

import contextlib
import errno
import itertools
import os
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from mcsim.errors import InputError, some_of
from mcsim.spelling import option

_ADVICE = {
    errno.ENOSPC: "the disk is full. Free some space",
    errno.EDQUOT: "the disk quota is used up. Free some space",
    errno.ENOENT: "its folder does not exist. Create it, or choose another path",
}
_PAUSES_BETWEEN_RENAMES = (0.02, 0.08, 0.3, 0.8)  # seconds
_OWNERS: dict[Path, int] = {}  # the thread that holds each lock file


Writer = Callable[[Path], object]
"""A function that writes a file's content to the path that it is given."""


class OutputError(InputError):
    """A file cannot be written where it was asked for."""

    spares: Sequence[Path] = ()
    """The paths at which `rescue` saved the content instead."""
    result: Any = None
    """The result that could not be saved, if the function that failed had computed it."""


class BusyError(OutputError):
    """Another process or thread is writing the file."""


@contextlib.contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turn the operating system's refusal to write `path` into an `OutputError` with advice."""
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
        tempfile.TemporaryFile(dir=_hidden_beside(path, "tmp").parent).close()


@contextlib.contextmanager
def owning(path: Path) -> Iterator[None]:
    """Hold the sole right to write `path`, or raise `BusyError` if another writer holds it.

    The operating system frees the lock of a process that dies. Calls may be nested within one
    thread.
    """
    from filelock import FileLock, Timeout

    lock_file = _hidden_beside(path, "lock")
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
        _remove(_hidden_beside(path, "tmp"))  # left by a killed writer
        yield
    finally:
        _OWNERS.pop(lock_file, None)
        # Removed while still held, so that it is never the next owner's. Windows refuses this,
        # and there FileLock removes the file on release.
        _remove(lock_file)
        lock.release()


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a temporary file to write, which replaces `path` if the block ends without an error.

    The caller must be `owning` the path. A link is followed, and the old file's permissions are
    kept.
    """
    temporary = _hidden_beside(path, "tmp")
    try:
        with explained(path):
            yield temporary
            _sync_file(temporary)
            target = Path(os.path.realpath(path))
            with contextlib.suppress(OSError):
                temporary.chmod(target.stat().st_mode)
            _rename(temporary, target)
            _sync_folder(target.parent)
    finally:
        _remove(temporary)


@contextlib.contextmanager
def writing(path: Path, *, overwrite: bool) -> Iterator[Path]:
    """Own `path`, check that it may be written, and give a temporary file that will replace it."""
    with owning(path):
        check_writable(path, overwrite=overwrite)
        with replacing(path) as temporary:
            yield temporary


def write_files(writers: Mapping[Path, Writer], *, overwrite: bool) -> None:
    """Write the files of one result. If the disk then refuses any, all are saved elsewhere."""
    for path in writers:
        check_writable(path, overwrite=overwrite)
    try:
        for path, write in writers.items():
            with writing(path, overwrite=overwrite) as temporary:
                write(temporary)
    except BusyError:
        raise
    except OutputError as error:
        raise rescue(error, writers) from None


def rescue(
    error: OutputError, writers: Mapping[Path, Writer], what: str = "The results"
) -> OutputError:
    """Save files under other names, after `error` has kept them from their own paths.

    They go in the same folder if possible, and else in the temporary folder. This returns an error
    for the caller to raise, which says where they are. `what` names them in its message.
    """
    spares = _write_spares(writers, next(iter(writers)).parent) or _in_temporary_folder(writers)
    if not spares:
        return OutputError(f"{error} The temporary folder could not be written either.")
    failure = OutputError(f"{error} {what} are saved in {some_of([*map(str, spares)], 3)} instead.")
    failure.spares = spares
    return failure


def _in_temporary_folder(writers: Mapping[Path, Writer]) -> list[Path]:
    """Write the files in a new temporary folder, and give their paths, or none on a failure."""
    with contextlib.suppress(OSError):
        folder = Path(tempfile.mkdtemp(prefix="mcsim-"))
        if spares := _write_spares(writers, folder):
            return spares
        folder.rmdir()
    return []


def _write_spares(writers: Mapping[Path, Writer], folder: Path) -> list[Path]:
    """Write all the files in `folder` as NAME.rescued-N and give their paths, or write none.

    They are written in place, since it may have been a rename that failed.
    """
    for number in itertools.count(1):
        spares = [folder / f"{path.stem}.rescued-{number}{path.suffix}" for path in writers]
        if not any(map(os.path.lexists, spares)):
            break
    with contextlib.suppress(OSError), contextlib.ExitStack() as undo:
        for spare, write in zip(spares, writers.values(), strict=True):
            spare.touch(exist_ok=False)
            undo.callback(_remove, spare)
            write(spare)
            _sync_file(spare)
        undo.pop_all()
        return spares
    return []


def _rename(temporary: Path, target: Path) -> None:
    """Rename `temporary` to `target`, and try again for about a second if that is refused.

    Windows refuses while another program has `target` open, and so may a network drive.
    """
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
    raise OutputError(f"Cannot replace {target}: {reason}. Close any program that has it open.")


def _hidden_beside(path: Path, suffix: str) -> Path:
    """The path of the hidden lock file or temporary file that belongs to `path`."""
    target = Path(os.path.realpath(path))  # two links to one file must share one lock
    return target.parent / f".{target.name}.{suffix}"


def _remove(path: Path) -> None:
    with contextlib.suppress(OSError):
        path.unlink()


def _sync_file(path: Path) -> None:
    """Put a file on the disk. A network drive may not say until now that it is full."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def _sync_folder(folder: Path) -> None:
    """Make a rename survive a power cut, where the system can."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
