"""Declares the keyword options that the public functions share, with their types and defaults."""

import functools
import inspect
import os
import threading
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, ParamSpec, TypedDict, TypeVar, get_args

if TYPE_CHECKING:
    from mcsim.simulation.convergence import Status

Watcher = Callable[["Status"], object]
_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
# Every option's default, in the order of the signatures.
_DEFAULTS: dict[str, Any] = {
    **{"index": None, "risk_area": None, "method": "auto"},
    **dict.fromkeys(("cov", "years", "max_years", "seed", "jobs", "sampling", "control_variates")),
    **{"output": None, "resume": False, "overwrite": False},
    **{"max_time": None, "scheduler": None, "progress": False, "stop": None},
    **dict.fromkeys(("converge_on", "carry_over", "dispatch")),
}


class PlainRunOptions(TypedDict, total=False):
    """The options of a run whose sampling is always plain, as that of `compare` is."""

    cov: float | None
    years: int | None
    max_years: int | None
    seed: int | None
    jobs: int | None
    output: str | os.PathLike[str] | None
    resume: bool
    overwrite: bool
    max_time: float | str | None
    scheduler: str | None
    progress: bool | Watcher
    stop: threading.Event | None
    carry_over: str | None
    dispatch: str | None


class RunOptions(PlainRunOptions, total=False):
    """The options of `simulate`."""

    sampling: str | None
    control_variates: bool | None
    converge_on: str | Sequence[str] | None


def spelt_out(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Decorate a function that takes `**options: Unpack[...]`, as if it declared each option.

    `help()` and `inspect.signature` then list the options, and an unknown keyword is a `TypeError`.
    The function receives every option, with its default if it was not given.
    """
    declared = inspect.signature(function)
    *own, options = declared.parameters.values()
    shared = get_args(options.annotation)[0].__annotations__
    defaults: Any = {key: _DEFAULTS[key] for key in sorted(shared, key=list(_DEFAULTS).index)}
    own += [
        inspect.Parameter(key, options.KEYWORD_ONLY, default=default, annotation=shared[key])
        for key, default in defaults.items()
    ]
    signature = declared.replace(parameters=own)

    @functools.wraps(function)
    def call(*arguments: Any, **keywords: Any) -> _Result:
        for key in keywords.keys() - signature.parameters.keys():
            raise TypeError(f"{function.__name__}() got an unexpected keyword argument {key!r}")
        return function(*arguments, **defaults | keywords)

    vars(call)["__signature__"] = signature
    return call
