"""Prints and saves the results of commands, and holds the other helpers that they share.

To deliver a result is to save it, if a file was asked for, and to print it. A failure of either
must not lose the work: a result that cannot be saved as asked is saved elsewhere, and still
printed.
"""

import contextlib
import errno
import os
import sys
from collections.abc import Callable, Container, Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from mcsim.io.atomic import OutputError, check_writable, rescue
from mcsim.running.options import OptionError as OptionError
from mcsim.spelling import spelt

if TYPE_CHECKING:
    import xarray as xr

DISAGREED, BAD_INPUT, STOPPED = 1, 2, 130  # exit statuses


def say(message: str) -> None:
    """Print a line on standard error, which is where everything but the result goes."""
    with contextlib.suppress(OSError):  # a full log is no reason to lose a run
        typer.echo(spelt(message), err=True)


@contextlib.contextmanager
def printing() -> Iterator[None]:
    """Turn a standard output that is full into an `OutputError`."""
    try:
        try:
            yield
        finally:
            sys.stdout.flush()
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EPIPE):
            raise
        with contextlib.suppress(OSError):  # or Python would try again as it exits
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if error.errno == errno.EPIPE:
            raise
        raise OutputError(
            f"Cannot write to standard output: {error.strerror}. Free some space, or send it "
            "elsewhere."
        ) from None


def is_results_file(study: str) -> bool:
    return Path(study).suffix.lower() == ".nc"


def named_copies(
    flag: str, entries: list[str], names: Container[str] = ()
) -> dict[str, int | None]:
    """Parse the values of a repeated flag, each NAME[=COPIES], into the copies of each name.

    A name without a count gets None. An entry that is among `names` is taken whole, even if it
    holds an equals sign.
    """
    chosen: dict[str, int | None] = {}
    for entry in entries:
        name, _, copies = entry.rpartition("=")
        has_count = entry not in names and bool(name) and copies.strip().isdecimal()
        name = name if has_count else entry
        if name in chosen:
            raise OptionError(f"{flag} names {name!r} twice. Give it once, as NAME=COPIES.")
        chosen[name] = int(copies) if has_count else None
    return chosen


def check_output(output: Path | None, overwrite: bool) -> None:
    """Refuse an output that `deliver` could not write. Call it before any long computation."""
    if output is None:
        return
    if output.suffix.lower() not in (".nc", ".csv"):
        raise OutputError(f"Cannot tell the format of {output}. End the name in .nc or .csv.")
    check_writable(output, overwrite=overwrite)


def deliver(
    dataset: "xr.Dataset",
    output: Path | None = None,
    as_json: bool = False,
    overwrite: bool = False,
    *,
    brief: bool = False,
    shown: Callable[["xr.Dataset"], "xr.Dataset"] | None = None,
    is_only_copy: bool = False,
) -> None:
    """Print any result, and save it as netCDF or CSV by the suffix of `output`.

    With `brief`, the tables of where the risk comes from are left for `mcsim show` to print.
    `shown` is a function that picks the part of the result to print. `is_only_copy` says that no
    file holds the result, so that it must be rescued to one if it cannot be printed.
    """

    def show() -> None:
        with printing():
            if as_json:
                from mcsim.report.json_output import to_json

                typer.echo(to_json(dataset))
            else:
                from mcsim.report.terminal import print_result

                print_result(shown(dataset) if shown else dataset, brief=brief)

    try:
        if output is not None:
            with _rescuing(dataset, output):
                check_output(output, overwrite)
            say(f"Saved {', '.join(map(str, _save(dataset, output, overwrite)))}")
    except BaseException:
        with before_an_error():
            show()
        raise
    spare = Path(dataset.attrs["kind"])
    with _rescuing(dataset, spare) if is_only_copy else contextlib.nullcontext():
        show()


@contextlib.contextmanager
def before_an_error() -> Iterator[None]:
    """Wrap the printing of a result when an error is about to be raised.

    That error says where the work was saved. A failure to print, such as a closed pipe, must not
    take its place.
    """
    try:
        yield
    except OutputError as error:
        say(f"Error: {error}")
    except BrokenPipeError:
        pass  # whoever reads the output has read enough


@contextlib.contextmanager
def _rescuing(dataset: "xr.Dataset", path: Path) -> Iterator[None]:
    """If the block raises an `OutputError`, save the result as netCDF, near `path` if possible."""
    try:
        yield
    except OutputError as error:
        from mcsim.io.netcdf import write_netcdf

        raise rescue(error, {path.with_suffix(".nc"): partial(write_netcdf, dataset)}) from None


def _save(dataset: "xr.Dataset", output: Path, overwrite: bool) -> list[Path]:
    """Save a result in the format of the suffix of `output`, and give the files written."""
    from mcsim.io.csv_export import export_csv
    from mcsim.io.netcdf import save_results

    if output.suffix.lower() == ".csv":
        return export_csv(dataset, output, overwrite=overwrite)
    return [save_results(dataset, output, overwrite=overwrite)]
