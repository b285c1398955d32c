"""How kernels are compiled."""

import contextlib
import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

import llvmlite.binding as llvm
import numba
from numba.core import event
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.extending import register_jitable

from mcsim.errors import InputError
from mcsim.simulation.kernels.cache import KernelCache, source_digest
from mcsim.simulation.kernels.references import by_reference

Function = TypeVar("Function", bound=Callable[..., Any])

# Without Numba's runtime, passing an array costs no atomic reference count.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_CALLED = "not_inlined"


class _PartLibrary(JITCodeLibrary):  # type: ignore[misc]
    """Keeps a part's code for its callers. Numba would also optimise it and turn it into machine
    code, with all the parts below it, which takes most of the time and is never used."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
        code = self._get_module_for_linking()
        names = [each.name for each in code.global_variables if "NumbaEnv" in each.name]
        globals_only = "\n".join(f'@"{name}" = common global i8* null' for name in names)
        self._final_module = llvm.parse_assembly(globals_only)
        super()._finalize_final_module()


class _KernelLibrary(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if _CALLED in function.name and not function.is_declaration:
                function.add_function_attribute("noinline")
        # Most loops here are a few turns long, and unrolling them only slows them and the compiler.
        tuning = llvm.create_pipeline_tuning_options(speed_level=2)
        tuning.loop_unrolling = tuning.loop_interleaving = False
        tuning.loop_vectorization = tuning.slp_vectorization = False
        passes = llvm.create_pass_builder(self._codegen._tm, tuning)
        passes.getModulePassManager().run(self._final_module, passes)


class _KernelCompiler(Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> Any:
        self.state.library = _KernelLibrary(self.state.targetctx.codegen(), "kernel")
        self.state.library.enable_object_caching()
        return super().define_pipelines()


class _PartCompiler(Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> Any:
        self.state.library = _PartLibrary(self.state.targetctx.codegen(), "part")
        return super().define_pipelines()


def _part(function: Function, *, forceinline: bool) -> Function:
    options = {"pipeline_class": _PartCompiler, **_OPTIONS}
    return register_jitable(forceinline=forceinline, **options)(function)


def inlined(function: Function) -> Function:
    """A part of a kernel, merged into its callers."""
    return _part(function, forceinline=True)


def called(function: Function) -> Function:
    """A part of a kernel that is too large, or too rarely run, to be worth merging."""
    function.__qualname__ += f"_{_CALLED}"
    return _part(function, forceinline=False)


def entry_point(function: Function) -> Function:
    """A kernel that Python calls. It releases the GIL and is cached on disk where possible."""
    if numba.config.DISABLE_JIT:
        return cast(Function, _refuse_to_interpret)
    name = function.__name__
    body = called(function)

    def kernel(*arguments: Any) -> Any:
        return body(*by_reference(arguments))

    kernel.__name__ = kernel.__qualname__ = name
    compiled = numba.njit(nogil=True, pipeline_class=_KernelCompiler, **_OPTIONS)(kernel)
    source_digest()  # read now, since the files may be replaced before the first call
    with contextlib.suppress(RuntimeError):  # no folder is writable, so each process compiles
        compiled._cache = KernelCache(kernel)
    return compiled


def _refuse_to_interpret(*_: Any) -> None:
    """The kernels use machine instructions that have no counterpart in Python."""
    raise InputError(
        "The simulator runs only when compiled, and NUMBA_DISABLE_JIT turns compilation off. "
        "Unset it, or set it to 0. The analytical methods work without compilation."
    )


class _NotCachedError(Exception):
    pass


class _RefuseToCompile(event.Listener):  # type: ignore[misc]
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
