"""Keeps compiled kernels on disk, in a way that can neither change a result nor stop a run.

Numba's own cache could run old code. It misses an edit to any file but the kernel's own, and a
failed write leaves its index pointing to an older kernel. Here there is no index: a file's name is
a digest of all that it was compiled from, and a checksum guards its content.

Processes that need the same kernel at once take turns, so that only the first compiles it.

This uses private parts of Numba. If they stop working, each process compiles its own kernels.
"""

import contextlib
import copy
import functools
import hashlib
import pickle
import sys
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np

from mcsim.simulation.kernels.internals import attempt_to, override

_SUFFIX = ".kernel"
_MOST_FILES = 64
_CHECKSUM_BYTES = 32
_LONGEST_WAIT_SECONDS = 300  # for another process to compile, since it may have been suspended
_PURPOSE = "keep compiled kernels on disk"


@functools.cache  # of the code that was imported, whatever is installed later
def source_digest() -> bytes:
    """Changes with any kernel file."""
    paths = sorted(Path(__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).digest()


def keep_on_disk(kernel: Any) -> None:
    """Make a function from `numba.njit` look on disk before it compiles, and save afterwards."""
    source_digest()  # read now, since the files may be replaced before the first call
    # Numba raises a RuntimeError if no folder is writable, which is no fault of its version.
    with attempt_to(_PURPOSE), contextlib.suppress(RuntimeError):
        files = _KernelFiles(kernel)
        kernel._cache = copy.copy(kernel._cache)  # Numba's default, which keeps nothing
        override(kernel._cache, "load_overload", files.load, _PURPOSE)
        kernel._compiler.compile = files.compile


class _KernelFiles:
    """The files of one kernel: one for each signature, which is the types of its arguments."""

    def __init__(self, kernel: Any) -> None:
        from numba.core.caching import CompileResultCacheImpl

        self._name = kernel.py_func.__name__
        self._format = CompileResultCacheImpl(kernel.py_func)
        self._context, self._compile = kernel.targetctx, kernel._compiler.compile

    def compile(self, signature: Any, *others: Any, **keywords: Any) -> Any:
        """Compile and save the kernel, or load it if another process was already doing so."""
        with contextlib.ExitStack() as turn:
            with attempt_to(_PURPOSE):
                turn.enter_context(_turn_to_write(self._path(signature, self._context.codegen())))
                if (saved := self.load(signature, self._context)) is not None:
                    return saved
            compiled = self._compile(signature, *others, **keywords)
            with attempt_to(_PURPOSE):
                self._save(signature, compiled)
            return compiled

    def load(self, signature: Any, context: Any) -> Any:
        """The compiled kernel, or None if its file is missing or damaged."""
        context.refresh()
        path = self._path(signature, context.codegen())
        try:
            content = path.read_bytes()
        except OSError:
            return None
        checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        if checksum != _checksum(path, payload):
            return None
        with contextlib.suppress(OSError):
            path.touch()  # marks it as recently used
        return self._format.rebuild(context, pickle.loads(payload))

    def _save(self, signature: Any, compiled: Any) -> None:
        """Write the kernel's file whole or not at all, and drop the files unused for longest."""
        from numba.core.serialize import dumps

        if not self._format.check_cachable(compiled):
            return
        path = self._path(signature, compiled.codegen)
        payload = dumps(self._format.reduce(compiled))
        partial = path.with_name(uuid.uuid4().hex + _SUFFIX)
        with contextlib.suppress(OSError):
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                partial.write_bytes(_checksum(path, payload) + payload)
                partial.replace(path)
            finally:
                partial.unlink(missing_ok=True)
            by_use = sorted(path.parent.glob(f"*{_SUFFIX}"), key=lambda file: file.stat().st_mtime)
            for unused in by_use[:-_MOST_FILES]:
                unused.unlink()

    def _path(self, signature: Any, codegen: Any) -> Path:
        versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
        processor = codegen.magic_tuple()
        origin = repr((source_digest(), versions, processor, str(signature)))
        name = f"{self._name}-{hashlib.sha256(origin.encode()).hexdigest()[:32]}{_SUFFIX}"
        if numba.config.CACHE_DIR:
            return Path(numba.config.CACHE_DIR, "mcsim", name)
        return Path(self._format.locator.get_cache_path(), name)


@contextlib.contextmanager
def _turn_to_write(path: Path) -> Iterator[None]:
    """Wait until no other process is compiling the kernel at `path`, and make the others wait.

    This only saves time. So it goes on without a turn if the wait is long or no lock can be had.
    """
    from filelock import FileLock

    lock_file = path.with_suffix(".lock")
    with contextlib.ExitStack() as held:
        with contextlib.suppress(OSError, NotImplementedError):  # a timeout is an OSError
            held.enter_context(FileLock(lock_file, timeout=_LONGEST_WAIT_SECONDS))
        try:
            yield
        finally:
            with contextlib.suppress(OSError):
                lock_file.unlink()


def _checksum(path: Path, payload: bytes) -> bytes:
    """Covers the name too, so that one kernel's file cannot pass for another's."""
    return hashlib.sha256(path.name.encode() + payload).digest()
