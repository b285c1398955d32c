"""Where a run or a sweep is saved as it goes."""

import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from mcsim.io.atomic import OutputError
from mcsim.io.netcdf import save_results
from mcsim.running.options import OptionError
from mcsim.spelling import option, spelling_in_use


def results_path(options: Mapping[str, Any]) -> Path | None:
    output, resume = options["output"], options["resume"]
    if resume and options["overwrite"]:
        raise OptionError(
            f"{option(resume=True)} and {option(overwrite=True)} cannot be used together. Choose "
            "one."
        )
    if output is None:
        if resume:
            raise OptionError(
                f"There is nothing to resume. Name the results file (.nc) with {option('output')}."
            )
        return None
    path = Path(output).expanduser()
    if path.suffix.lower() != ".nc":
        raise OutputError(
            f"Cannot save a run as {path}. End the name in .nc: the file is netCDF, and "
            f"{option('export_csv')} turns it into CSV."
        )
    return path


def how_to_continue(result: xr.Dataset, path: Path | None, done: str) -> str:
    """Tell where stopped work is. If it has no file, it gets one in the temporary folder."""
    try:
        path = path or save_results(result, Path(tempfile.mkdtemp(prefix="mcsim-")) / "stopped.nc")
    except (OSError, OutputError) as error:
        return f"Stopped after {done}, which could not be saved. {error}"
    return f"Stopped after {done}. To continue: {spelling_in_use().resuming(path)}"
