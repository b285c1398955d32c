"""The private parts of Numba's compiler that the kernels use, and what happens when they change.

They save time and never change a result. So if one is missing or fails, Numba is left to do as it
would for any other program, and the user gets a warning. `cache.py` and `references.py` each use
one more private part, under the same rule.
"""

import contextlib
import functools
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import llvmlite.binding as llvm
import numba


@functools.cache  # warn once
def warn_of_fallback(purpose: str) -> None:
    warnings.warn(
        f"With Numba {numba.__version__}, mcsim cannot {purpose}. Results are the same, but take "
        "longer. For full speed, upgrade mcsim or install Numba 0.68.",
        RuntimeWarning,
        stacklevel=1,
    )


@contextlib.contextmanager
def attempt_to(purpose: str) -> Iterator[None]:
    """Turn any error in the block into a warning that mcsim cannot do `purpose`."""
    try:
        yield
    except Exception:
        warn_of_fallback(purpose)


def override(owner: Any, name: str, replacement: Callable[..., Any], purpose: str) -> None:
    """Replace a method of one of Numba's objects. If the replacement fails, the method is run."""
    original = getattr(owner, name)

    def method(*arguments: Any, **keywords: Any) -> Any:
        with attempt_to(purpose):
            return replacement(*arguments, **keywords)
        return original(*arguments, **keywords)

    setattr(owner, name, method)


def undocumented_option(name: str, value: object, purpose: str) -> dict[str, Any]:
    """A compiler option as a keyword, or no keyword if this Numba would refuse it."""
    with attempt_to(purpose):
        from numba.core.cpu import CPUTargetOptions

        getattr(CPUTargetOptions, name)
        return {name: value}
    return {}


def without_machine_code() -> dict[str, Any]:
    """The compiler option for a function that only other compiled functions call.

    Numba optimises each function, with all that it calls, and turns it into machine code. Each
    caller takes a copy of the function's LLVM code and does the same again, so only the outermost
    machine code is ever run. With this option, a function just keeps its LLVM code for its callers.
    """
    purpose = "skip needless compilation"
    with attempt_to(purpose):
        from numba.core.compiler import Compiler

        class PartCompiler(Compiler):  # type: ignore[misc]
            def define_pipelines(self) -> Any:
                with attempt_to(purpose):
                    library = self.state.targetctx.codegen().create_library("part")
                    set_aside = functools.partial(_set_code_aside, library)
                    override(library, "_optimize_final_module", set_aside, purpose)
                    self.state.library = library
                return super().define_pipelines()

        return {"pipeline_class": PartCompiler}
    return {}


def _set_code_aside(library: Any) -> None:
    """Keep a library's LLVM code for its callers, and leave Numba no functions to compile."""
    # Numba writes to these variables after compiling, and would crash if they were gone.
    variables = library._final_module.global_variables
    names = [variable.name for variable in variables if "NumbaEnv" in variable.name]
    if not names or library._finalized:
        raise NotImplementedError("This Numba builds its libraries in another way.")
    library._finalized = True
    code = library._get_module_for_linking()
    stubs = llvm.parse_assembly("\n".join(f'@"{name}" = common global ptr null' for name in names))
    library._get_module_for_linking = lambda: code
    library._final_module = stubs
