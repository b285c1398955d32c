"""`mcsim plot` and `mcsim report` draw results."""

import warnings
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import mcsim
from mcsim.cli.common import OptionError, is_results_file, say
from mcsim.cli.flags import ResultsArgument, SourceArgument, flag, with_flags
from mcsim.io.atomic import OutputError, explained, write_files

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMATS = (".png", ".svg", ".pdf")
_DOTS_PER_INCH = 150


@with_flags("overwrite")
def plot(
    source: SourceArgument,
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="Which plot. --list names them.")
    ] = None,
    output: Annotated[
        Path, flag("--output -o", "PATH", "A .png, .svg or .pdf file, or a folder.")
    ] = Path(),
    index: Annotated[str | None, flag("--index", "NAME", "Show this index alone.")] = None,
    area: Annotated[str | None, flag("--area", "NAME", "Show this area, not the system.")] = None,
    list_names: Annotated[
        bool, typer.Option("--list", help="Print the names of its plots, and draw none.")
    ] = False,
    overwrite: bool = False,
) -> None:
    """Draw the plots of a result or a study.

    Without NAME, a folder gets every plot and a file gets the main one.
    """
    from mcsim.report.plots import plot_names

    subject = mcsim.open_results(source) if is_results_file(source) else mcsim.load_study(source)
    names = plot_names(subject)
    if list_names:
        typer.echo("\n".join(names))
        return
    if output.suffix.lower() in _FORMATS:
        files = {name or names[0]: output}
    elif output.suffix and not output.is_dir():
        raise OutputError(
            f"Cannot tell the format of {output}. End the name in .png, .svg or .pdf, or name a "
            "folder."
        )
    elif name is None and (index or area):
        raise OptionError(f"--index and --area are for one plot. Name it: {', '.join(names)}.")
    else:
        stem = Path(source).stem
        files = {each: output / f"{stem}-{each}.png" for each in ([name] if name else names)}
    figures = {
        file: mcsim.plot(subject, each, index=index, area=area) for each, file in files.items()
    }
    if output not in figures:
        with explained(output):
            output.mkdir(parents=True, exist_ok=True)
    _save(figures, overwrite)


def _save(figures: dict[Path, "Figure"], overwrite: bool) -> None:
    """Save each figure to its file. Matplotlib's warnings about missing letters become one."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "Glyph")
        writers = {
            file: partial(figure.savefig, format=file.suffix[1:].lower(), dpi=_DOTS_PER_INCH)
            for file, figure in figures.items()
        }
        write_files(writers, overwrite=overwrite)
    for file in figures:
        say(f"Saved {file}")
    no_font = "No installed font has every letter of the names. mcsim report can show them all."
    texts = (str(warning.message) for warning in caught)
    for message in dict.fromkeys(no_font if text.startswith("Glyph") else text for text in texts):
        say(f"Warning: {message}")


@with_flags("overwrite")
def report(
    file: ResultsArgument,
    output: Annotated[
        Path | None, flag("--output -o", "FILE", "Default: FILE, ending in .html.")
    ] = None,
    calibration: Annotated[
        Path | None, flag("--calibration", "FILE", "Add the firm margin that calibrate saved.")
    ] = None,
    ratings: Annotated[
        Path | None, flag("--ratings", "FILE", "Add the ratings that accredit saved.")
    ] = None,
    overwrite: bool = False,
) -> None:
    """Write a saved result as one HTML file, with plots."""
    written = mcsim.write_report(
        mcsim.open_results(file),
        output or file.with_suffix(".html"),
        overwrite=overwrite,
        calibration=None if calibration is None else mcsim.open_results(calibration),
        ratings=None if ratings is None else mcsim.open_results(ratings),
    )
    say(f"Saved {written}")
