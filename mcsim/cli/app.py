"""Builds the command line, and turns errors, warnings and stops into messages and statuses."""

import functools
import importlib
import inspect
import pkgutil
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from mcsim.cli import commands
from mcsim.cli.common import BAD_INPUT, STOPPED, OptionError, printing, say
from mcsim.cli.flag_spelling import FlagSpelling
from mcsim.cli.repeats import RefusingRepeats
from mcsim.errors import OUT_OF_MEMORY, InputError, StudyWarning
from mcsim.io.atomic import OutputError
from mcsim.io.read_progress import listening
from mcsim.report.reading import ReadingProgress
from mcsim.spelling import using
from mcsim.version import __version__

_LISTED_FIRST = ("run", "analytical", "compare", "check", "init", "show", "report")


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"mcsim {__version__}")
        raise typer.Exit


def _top_level(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Generation adequacy by sequential Monte Carlo simulation and by convolution.

    Start with: mcsim run rts79
    """


def _show_warning(already_shown: set[str], message: Warning | str, *_: Any, **__: Any) -> None:
    """Stand in for `warnings.showwarning`, and print each distinct warning once."""
    if str(message) not in already_shown:
        already_shown.add(str(message))
        say(f"Warning: {message}")


def _located(error: InputError, study: object) -> str:
    """Give an error's message, with the study's file in front if that is at fault but unnamed."""
    if study is None or isinstance(error, OptionError | OutputError):
        return str(error)
    return str(error) if Path(str(study)).name in str(error) else f"{study}: {error}"


def _with_messages(command: Callable[..., Any], spelling: FlagSpelling) -> Callable[..., None]:
    """Wrap a command so that its warnings, errors and stops become messages and exit statuses."""

    @functools.wraps(command)
    @using(spelling)
    def run(**options: Any) -> None:
        try:
            progress = None if options.get("quiet") else ReadingProgress()
            with warnings.catch_warnings(), listening(progress):
                warnings.simplefilter("default", StudyWarning)
                warnings.showwarning = functools.partial(_show_warning, set())
                command(**options)
        except (InputError, MemoryError) as error:
            problem = error if isinstance(error, InputError) else InputError(OUT_OF_MEMORY)
            say(f"Error: {_located(problem, options.get('study'))}")
            raise typer.Exit(BAD_INPUT) from None
        except KeyboardInterrupt as stop:
            say(str(stop) or "Stopped.")
            raise typer.Exit(STOPPED) from None

    return run


def build_app() -> typer.Typer:
    """Make a command of each public function that a module of `commands` defines."""
    built = typer.Typer(
        callback=_top_level,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    found: dict[str, Callable[..., Any]] = {}
    for each in pkgutil.iter_modules(commands.__path__):
        module = importlib.import_module(f"{commands.__name__}.{each.name}")
        for name, function in vars(module).items():
            is_own = inspect.isfunction(function) and function.__module__ == module.__name__
            if is_own and not name.startswith("_"):
                found[name.replace("_", "-")] = function
    parameters = {key for each in found.values() for key in inspect.signature(each).parameters}
    for name in dict.fromkeys((*_LISTED_FIRST, *found)):
        command = _with_messages(found[name], FlagSpelling(name, parameters))
        built.command(name, cls=RefusingRepeats)(command)
    return built


app = build_app()


def run_app() -> None:
    """Run the command that the arguments name. Even --help may meet a full standard output."""
    try:
        with printing():
            app(prog_name="mcsim")
    except OutputError as error:
        say(f"Error: {error}")
        raise SystemExit(BAD_INPUT) from None
