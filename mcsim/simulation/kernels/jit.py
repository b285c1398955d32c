"""The decorators that compile the kernels with Numba.

Python calls a function marked `@entry_point`. The functions below it are its parts, marked
`@inlined` or `@called`, and are compiled with it. No kernel may allocate an array: its caller
provides them all. Division by zero gives infinity or NaN, as in NumPy.
"""

import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

from mcsim.errors import InputError
from mcsim.simulation.kernels.cache import keep_on_disk
from mcsim.simulation.kernels.internals import undocumented_option, without_machine_code
from mcsim.simulation.kernels.references import by_reference, never_inline

Function = TypeVar("Function", bound=Callable[..., Any])

# With Numba's runtime, passing an array would cost an atomic change to its reference count.
_OPTIONS = {"error_model": "numpy"} | undocumented_option("_nrt", False, "skip reference counts")
_PART_OPTIONS = _OPTIONS | without_machine_code()


def _part(function: Function, *, always_merged: bool) -> Function:
    # False must be given too, or a function would inherit the option from its caller.
    merging = undocumented_option("forceinline", always_merged, "merge functions")
    return register_jitable(**_PART_OPTIONS, **merging)(function)


def inlined(function: Function) -> Function:
    """Mark a part of a kernel that is always merged into its callers."""
    return _part(function, always_merged=True)


def called(function: Function) -> Function:
    """Mark a part of a kernel that is large or rarely run. LLVM decides whether to merge it."""
    return _part(function, always_merged=False)


def entry_point(function: Function) -> Function:
    """Mark a kernel that Python calls, with positional arguments.

    It is compiled when first called with each set of types, and kept on disk where possible. It
    releases the GIL, and its named tuples reach its parts by reference.
    """
    if numba.config.DISABLE_JIT:
        return cast(Function, _refuse_to_interpret)
    body = inlined(function)

    @called
    def receive(*arguments: Any) -> Any:
        never_inline()
        return body(*arguments)

    def kernel(*arguments: Any) -> Any:
        return receive(*by_reference(arguments))

    # Numba names machine code after its function, and two cached kernels must not share a name.
    receive.__qualname__ = f"{function.__name__}_receive"
    kernel.__name__ = kernel.__qualname__ = function.__name__
    compiled = numba.njit(nogil=True, **_OPTIONS)(kernel)
    keep_on_disk(compiled)
    return compiled


def _refuse_to_interpret(*_: Any) -> None:
    """Stands in for a kernel, since its vector instructions have no counterpart in Python."""
    raise InputError(
        "The simulator runs only when compiled, and NUMBA_DISABLE_JIT turns compilation off. "
        "Unset it, or set it to 0. The analytical methods work without compilation."
    )


class _NotCachedError(Exception):
    """A kernel is not in the cache, and would have to be compiled."""


class _RefuseToCompile(event.Listener):  # type: ignore[misc]
    """Stops any compilation that starts in the thread that made this listener."""

    def __init__(self) -> None:
        self._thread = threading.get_ident()

    def on_start(self, _: Any) -> None:
        if threading.get_ident() == self._thread:
            raise _NotCachedError

    def on_end(self, _: Any) -> None:
        pass


def runs_from_cache(job: Callable[[], object]) -> bool:
    """Run `job` if that needs no compilation, and say whether it did."""
    try:
        with event.install_listener("numba:compile", _RefuseToCompile()):
            job()
    except _NotCachedError:
        return False
    return True
