"""Declares the flags that commands share, and the decorators that add them to a command.

Typer reads a command's flags from its signature. So `with_flags` rewrites that signature, and a
command need not repeat the declaration of a shared flag.
"""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from mcsim.cli.common import check_output, deliver

Command = Callable[..., Any]
# Name the parameter `study`: errors are then reported against that file.
StudyArgument = Annotated[
    str, typer.Argument(metavar="STUDY", help="A study file, or the name of a ready study (rts79).")
]
SourceArgument = Annotated[
    str, typer.Argument(metavar="RESULTS_OR_STUDY", help="A results file (.nc), or a study.")
]
ResultsArgument = Annotated[Path, typer.Argument(metavar="FILE", help="A results file (.nc).")]


def flag(names: str, metavar: str | None, meaning: str) -> Any:
    """Declare a flag. `names` has its long form and any short one, as in "--output -o"."""
    return Option(*names.split(), metavar=metavar, help=meaning)


def _entry(kind: Any, names: str, metavar: str | None, meaning: str, default: Any = None) -> Any:
    """Make an entry of `FLAGS`: the annotation of the flag's parameter, and its default."""
    value_type = kind | None if default is None else kind
    return Annotated[value_type, flag(names, metavar, meaning)], default


_INDICES = "lole (the default), eens, lole_daily_peak, lole_days, lole_adjusted or eens_adjusted."
_RISK_AREA = "Hold this area's index, not the system's. It is the default --area."
_SAMPLING = "plain, or auto: far fewer years. It picks conditional, importance or plain."
_CARRY_OVER = "Stores keep their levels, and weather years follow in this order: record or random."
_DISPATCH = "How stores are operated: rules, or look_ahead, which sees the hours to come."
_MAX_TIME = "Stop and save after this long: seconds, or 90s, 30m, 12h, 2d, 1:30:00."
_METHOD = "analytical, simulated, or auto: analytical where exact."
_CHECKPOINT = "The results file (.nc), which is also the checkpoint. Default: a free name here."
_CONTROLS = "--control-variates/--no-control-variates"
_PRECISION = "Or add years until the answer's standard error is this: a number, or such as 2%."
_TARGET = "A limit on --index, in place of the study's standard."
# Each key is the keyword of the Python functions that the flag sets. Where some commands need other
# help for it, a second entry has a suffix after a dot: "years.each" also sets `years`.
FLAGS = {
    "cov": _entry(
        float, "--cov", "X", "Stop at this coefficient of variation, such as 0.01 for 1 %."
    ),
    "converge_on": _entry(
        str, "--converge-on", "NAMES", "The indices that must reach --cov, such as lole,eens."
    ),
    "years": _entry(int, "--years", "N", "Simulate exactly so many years."),
    "years.each": _entry(int, "--years", "N", "Years in each simulation. Default: 20000."),
    "max_years": _entry(int, "--max-years", "N", "Give up on --cov after so many years."),
    "max_years.search": _entry(int, "--max-years", "N", "Give up on --precision after so many."),
    "sampling.search": _entry(str, "--sampling", "NAME", "plain, or auto: weighted, and faster."),
    "seed": _entry(int, "--seed", "S", "The seed of the random numbers."),
    "sampling": _entry(str, "--sampling", "NAME", _SAMPLING),
    "sampling.hidden": (Annotated[str | None, Option(hidden=True)], None),
    "control_variates": _entry(
        bool, _CONTROLS, None, "Sharpen estimates with exact analytical values."
    ),
    "control_variates.hidden": (Annotated[bool | None, Option(hidden=True)], None),
    "dispatch": _entry(str, "--dispatch", "NAME", _DISPATCH),
    "carry_over": _entry(str, "--carry-over", "ORDER", _CARRY_OVER),
    "jobs": _entry(int, "--jobs -j", "J", "Cores to use. Default: all."),
    "scheduler": _entry(str, "--scheduler", "ADDRESS", "Run on this Dask scheduler's workers."),
    "max_time": _entry(str, "--max-time", "TIME", _MAX_TIME),
    "method": _entry(str, "--method", "NAME", _METHOD, "auto"),
    "index": _entry(str, "--index", "NAME", _INDICES),
    "risk_area": _entry(str, "--risk-area", "NAME", _RISK_AREA),
    "area.load": _entry(
        str, "--area", "NAME", "Where load is added. Default: all, by their peaks."
    ),
    "target.standard": _entry(float, "--target", "X", _TARGET),
    "precision": _entry(str, "--precision", "X", _PRECISION),
    "output": _entry(Path, "--output -o", "FILE", "Save as netCDF (.nc) or CSV (.csv)."),
    "output.checkpoint": _entry(Path, "--output -o", "FILE", _CHECKPOINT),
    "resume": _entry(
        bool, "--resume", None, "Continue or extend the run in the results file.", False
    ),
    "overwrite": _entry(bool, "--overwrite", None, "Replace the output file if it exists.", False),
    "as_json": _entry(bool, "--json", None, "Print one JSON object instead of tables.", False),
    "quiet": _entry(bool, "--quiet -q", None, "Show no progress.", False),
}
YEARS_AND_SEED = "cov years max_years seed dispatch carry_over"


def with_flags(names: str) -> Callable[[Command], Command]:
    """Make a decorator that adds the flags in `names`, which are keys of `FLAGS`, to a command.

    --help lists them in the order given, after the command's own flags. The command receives each
    as a parameter of that name, or else in `**options`. `names` may also hold one of the command's
    own parameters, which moves it to that position.
    """

    def decorate(command: Command) -> Command:
        declared = inspect.signature(command).parameters.values()
        parameters = {
            p.name: p.replace(kind=p.KEYWORD_ONLY) for p in declared if p.name != "options"
        }
        for name in names.split():
            parameter = parameters.pop(key := name.partition(".")[0], None)
            if name in FLAGS:
                annotation, default = FLAGS[name]
                kind = inspect.Parameter.KEYWORD_ONLY
                parameter = inspect.Parameter(key, kind, default=default, annotation=annotation)
            assert parameter is not None, name
            parameters[key] = parameter
        vars(command)["__signature__"] = inspect.Signature(list(parameters.values()))
        command.__annotations__ = {key: each.annotation for key, each in parameters.items()}
        return command

    return decorate


def delivers(
    names: str = "output as_json overwrite", detail: tuple[str, ...] = ()
) -> Callable[[Command], Command]:
    """Make a decorator for a command that returns its result, which is then saved and printed.

    `names` are the flags to add, as for `with_flags`. `detail` names the dimensions of the result
    that are too long for the terminal. They are kept only with --output or --json.
    """

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(output: Path | None, as_json: bool, overwrite: bool, **options: Any) -> None:
            check_output(output, overwrite)
            result = command(**options)
            if output is None and not as_json:
                result = result.drop_dims(detail, errors="ignore")
            deliver(result, output, as_json, overwrite)

        return with_flags(names)(run)

    return decorate
