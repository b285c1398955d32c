"""Each private part of Numba that the kernels use may change, and cost only time."""

import contextlib
import importlib.util
import sys
from typing import NamedTuple

import numba
import numpy as np
import pytest
from numba.core import caching, codegen, compiler, cpu

from mcsim.simulation.kernels import internals, jit, lanes, references


class Limits(NamedTuple):
    levels: np.ndarray
    floor: float


class Plant(NamedTuple):
    limits: Limits
    output: np.ndarray


@pytest.fixture(autouse=True)
def _fresh_process(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    internals.warn_of_fallback.cache_clear()


def imported_again(module):
    copy = importlib.util.module_from_spec(module.__spec__)
    module.__spec__.loader.exec_module(copy)
    return copy


def small_kernel(jit):
    @jit.inlined
    def raised(limits):
        floor = lanes.spread(limits.floor, 4)
        return lanes.most(lanes.load(limits.levels, 0, lanes.ALL, floor), floor)

    @jit.called
    def write(plant):
        lanes.store(plant.output, 0, raised(plant.limits))

    @jit.entry_point
    def kernel(plant, divisors):
        write(plant)
        return plant.output[1] / divisors[0]

    return kernel


def check(kernel):
    plant = Plant(Limits(np.array([1.0, 6.0, -2.0, 3.0]), 2.0), np.zeros(4))
    divisors = np.array([4.0])
    arrays = plant.limits.levels, plant.output, divisors
    holders = [sys.getrefcount(array) for array in arrays]
    assert kernel(plant, divisors) == 1.5
    assert plant.output.tolist() == [2.0, 6.0, 2.0, 3.0]
    assert [sys.getrefcount(array) for array in arrays] == holders


@contextlib.contextmanager
def falls_back(purpose):
    with pytest.warns(RuntimeWarning, match=f"cannot {purpose}") as caught:
        yield
    assert len(caught) == 1


def fail(*_):
    raise TypeError("This takes other arguments now.")


def test_the_installed_numba_needs_no_fallback(monkeypatch):
    """Any fallback would warn, and so fail this test."""
    optimised, optimise = [], codegen.CPUCodeLibrary._optimize_final_module

    def record(library):
        optimised.append(library.name)
        optimise(library)

    monkeypatch.setattr(codegen.CPUCodeLibrary, "_optimize_final_module", record)
    kernel = small_kernel(jit)
    check(kernel)
    assert "kernel" in optimised
    assert "part" not in optimised
    (code,) = kernel.inspect_llvm().values()
    assert "invariant.load" in code
    assert any("call" in line and "kernel_receive" in line for line in code.splitlines())
    assert jit.runs_from_cache(lambda: check(small_kernel(jit)))


def test_a_called_part_is_not_forced_into_an_inlined_caller(monkeypatch):
    """Otherwise the whole simulator becomes one function, which is slow to compile."""
    forced, set_aside = {}, internals._set_code_aside

    def record(library):
        function = next(iter(library._final_module.functions))
        forced[function.name] = b"alwaysinline" in b" ".join(function.attributes)
        set_aside(library)

    monkeypatch.setattr(internals, "_set_code_aside", record)
    check(small_kernel(jit))
    assert [is_forced for name, is_forced in forced.items() if "write" in name] == [False]
    assert [is_forced for name, is_forced in forced.items() if "raised" in name] == [True]


@pytest.mark.parametrize(
    ("owner", "name", "purpose"),
    [
        (cpu.CPUTargetOptions, "_nrt", "skip reference counts"),
        (cpu.CPUTargetOptions, "forceinline", "merge functions"),
        (compiler, "Compiler", "skip needless compilation"),
    ],
)
def test_a_part_of_the_compiler_is_missing(owner, name, purpose, monkeypatch):
    holders = [each for each in getattr(owner, "__mro__", [owner]) if name in vars(each)]
    with monkeypatch.context() as changed, falls_back(purpose):
        changed.delattr(holders[0], name)
        kernel = small_kernel(imported_again(jit))
    check(kernel)


def test_a_library_cannot_be_set_aside(monkeypatch):
    monkeypatch.setattr(internals, "llvm", None)  # fails half way, with the library changed
    with falls_back("skip needless compilation"):
        check(small_kernel(jit))


def test_the_variables_that_numba_writes_have_other_names(monkeypatch):
    name_of = cpu.CPUContext.get_env_name
    monkeypatch.setattr(
        cpu.CPUContext, "get_env_name", lambda *given: name_of(*given).replace("Env", "Var")
    )
    with falls_back("skip needless compilation"):
        check(small_kernel(jit))


def test_the_fields_of_a_reference_cannot_be_typed(monkeypatch):
    monkeypatch.delattr(references._FieldTypes, "generic_resolve")
    # Numba remembers the signatures of an intrinsic, so this needs one that has none yet.
    unused = numba.extending.intrinsic(references.by_reference.__wrapped__)
    monkeypatch.setattr(jit, "by_reference", unused)
    with falls_back("pass tuples by reference"):
        check(small_kernel(jit))


@pytest.mark.parametrize("name", ["__init__", "reduce", "rebuild"])
def test_the_format_of_the_cache_has_changed(name, monkeypatch):
    monkeypatch.setattr(caching.CompileResultCacheImpl, name, fail)

    def double(number):
        return 2 * number

    with falls_back("keep compiled kernels on disk"):
        assert [jit.entry_point(double)(21) for _ in range(2)] == [42, 42]
