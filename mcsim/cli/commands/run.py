"""`mcsim run` and `mcsim compare`: the commands that simulate."""

import contextlib
import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

import mcsim
from mcsim.cli import common
from mcsim.cli.common import OptionError, deliver, is_results_file, say
from mcsim.cli.flags import TARGET, StudyArgument, with_flags
from mcsim.errors import InputError
from mcsim.io.atomic import BusyError, owning
from mcsim.running.options import overridden
from mcsim.spelling import spelling_in_use

if TYPE_CHECKING:
    import xarray as xr

_LAST = "max_time scheduler as_json quiet"


@with_flags(
    f"{TARGET} jobs output.checkpoint resume overwrite sampling control_variates "
    f"converge_on {_LAST}"
)
def run(study: StudyArgument, as_json: bool, quiet: bool, **options: Any) -> None:
    """Simulate a study until its indices converge."""
    loaded, output = mcsim.load_study(study), options.pop("output")
    file = _results_file(study, output, options["resume"], options["overwrite"])
    with file as path, common.delivering_partial(None, as_json, False, brief=True):
        result = mcsim.simulate(loaded, output=path, progress=not quiet or _unwatched, **options)
    try:
        deliver(result, as_json=as_json, brief=True)
    finally:
        _say_where(result, path, is_known=quiet and output is not None)


@with_flags(
    f"{TARGET} jobs output resume overwrite sampling.hidden control_variates.hidden {_LAST}"
)
def compare(study: StudyArgument, as_json: bool, quiet: bool, **options: Any) -> None:
    """Check the simulation against the analytical method.

    Always uses plain sampling. The exit status is 1 if the methods disagree.
    """
    from mcsim.running.verdicts import DISAGREE

    loaded, output, resume = mcsim.load_study(study), options.pop("output"), options["resume"]
    method = {key: options.pop(key) for key in ("sampling", "control_variates")}
    loaded = loaded.replace(simulation=overridden(loaded.simulation, method))
    if resume and output is None and is_results_file(study):
        output = Path(study)
    tables = output if output and output.suffix.lower() != ".nc" and not resume else None
    common.check_output(tables, options["overwrite"])
    path = None if tables else output
    with common.delivering_partial(None, as_json, False):
        result = mcsim.compare(loaded, output=path, progress=not quiet or _unwatched, **options)
    deliver(result, tables, as_json, options["overwrite"])
    if path:
        _say_where(result, path, is_known=quiet)
    if result.attrs["verdict"] == DISAGREE:
        raise typer.Exit(common.DISAGREED)


def _say_where(result: "xr.Dataset", path: Path, *, is_known: bool) -> None:
    if result.attrs["stop_reason"] == "max_time":
        say(f"Out of time. To continue: {spelling_in_use().resuming(path)}")
    elif not is_known:
        say(f"Saved {path}")


def _unwatched(_: Any) -> None:
    """Unlike `progress=False`, this also silences the word of a compilation."""


@contextlib.contextmanager
def _results_file(study: str, output: Path | None, resume: bool, overwrite: bool) -> Iterator[Path]:
    """The file that a run writes. A free name is held from the moment it is chosen."""
    stem = Path(study).stem
    if resume and is_results_file(study):
        if output is not None and output.resolve() != Path(study).resolve():
            raise OptionError(f"--resume continues {study} in place. Drop -o, or copy it first.")
        output = Path(study)
    if output is not None:
        yield output
    elif overwrite:
        yield _replaceable(Path(f"{stem}.nc"))
    elif resume:
        yield _only_run(stem)
    else:
        with contextlib.ExitStack() as held:
            for number in itertools.count(1):
                path = Path(f"{stem}.nc" if number == 1 else f"{stem}-{number}.nc")
                with contextlib.suppress(BusyError):
                    if not path.exists():
                        held.enter_context(owning(path))
                        if not path.exists():
                            break
            yield path


def _replaceable(path: Path) -> Path:
    """A name that the user did not type may be that of the study's own data."""
    try:
        if path.exists():
            mcsim.open_results(path)
    except InputError:
        raise OptionError(
            f"{path} does not hold results of mcsim. Name the file to write with -o."
        ) from None
    return path


def _only_run(stem: str) -> Path:
    pattern = re.compile(rf"{re.escape(stem)}(-[1-9]\d*)?\.nc")
    names = sorted(path.name for path in Path().glob("*.nc") if pattern.fullmatch(path.name))
    if len(names) > 1:
        raise OptionError(f"Which run should resume: {', '.join(names)}? Name it with -o.")
    return Path(names[0] if names else f"{stem}.nc")
