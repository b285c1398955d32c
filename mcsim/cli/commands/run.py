"""`mcsim run` and `mcsim compare` simulate a study."""

import contextlib
import itertools
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import typer

import mcsim
from mcsim.cli import common
from mcsim.cli.common import OptionError, is_results_file
from mcsim.cli.flags import YEARS_AND_SEED, StudyArgument, with_flags
from mcsim.cli.long_work import deliver_run, deliver_work
from mcsim.errors import InputError
from mcsim.io.atomic import BusyError, owning
from mcsim.running.options import overridden, results_path

_LAST_FLAGS = "max_time scheduler as_json quiet"


@with_flags(
    f"{YEARS_AND_SEED} jobs output.checkpoint resume overwrite sampling control_variates "
    f"converge_on {_LAST_FLAGS}"
)
def run(study: StudyArgument, **options: Any) -> None:
    """Simulate a study until its indices converge."""
    function, output = partial(mcsim.simulate, mcsim.load_study(study)), options["output"]
    says_saved = output is None or not options["quiet"]
    with _results_file(study, output, options["resume"], options["overwrite"]) as path:
        options["output"] = path
        results_path(options)  # refuses a CSV file, which cannot be a checkpoint
        deliver_work(function, _with_progress(options), says_saved=says_saved, brief=True)


@with_flags(
    f"{YEARS_AND_SEED} jobs output resume overwrite sampling.hidden control_variates.hidden "
    f"{_LAST_FLAGS}"
)
def compare(study: StudyArgument, **options: Any) -> None:
    """Check the simulation against the analytical method.

    Always uses plain sampling. The exit status is 1 if the methods disagree.
    """
    from mcsim.running.verdicts import DISAGREE

    loaded = mcsim.load_study(study)
    method = {key: options.pop(key) for key in ("sampling", "control_variates")}
    loaded = loaded.replace(simulation=overridden(loaded.simulation, method))
    result = deliver_run(mcsim.compare, study, loaded, _with_progress(options))
    if result.attrs["verdict"] == DISAGREE:
        raise typer.Exit(common.DISAGREED)


def _with_progress(options: dict[str, Any]) -> dict[str, Any]:
    """Add the `progress` keyword that --quiet calls for.

    A quiet run gets a function that does nothing. With `progress=False`, the library would still
    say that it is compiling.
    """
    return options | {"progress": not options["quiet"] or (lambda _: None)}


@contextlib.contextmanager
def _results_file(study: str, output: Path | None, resume: bool, overwrite: bool) -> Iterator[Path]:
    """Choose the file that a run writes: the one named, or else one named after the study.

    By default that is the first free name of STUDY.nc, STUDY-2.nc and so on. It is locked from the
    moment it is chosen, so that two runs that start together get different files.
    """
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
                        if not path.exists():  # another run may have ended before it was locked
                            break
            yield path


def _replaceable(path: Path) -> Path:
    """Give back `path`, unless it is a file that holds no results.

    The user did not type this name, and it may be that of the study's own netCDF data.
    """
    try:
        if path.exists():
            mcsim.open_results(path)
    except InputError:
        raise OptionError(
            f"{path} does not hold results of mcsim. Name the file to write with -o."
        ) from None
    return path


def _only_run(stem: str) -> Path:
    """Find the results file to resume among those named after the study. Refuse if several are."""
    pattern = re.compile(rf"{re.escape(stem)}(-[1-9]\d*)?\.nc")
    names = sorted(path.name for path in Path().glob("*.nc") if pattern.fullmatch(path.name))
    if len(names) > 1:
        raise OptionError(f"Which run should resume: {', '.join(names)}? Name it with -o.")
    return Path(names[0] if names else f"{stem}.nc")
