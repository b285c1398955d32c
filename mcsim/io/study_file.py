"""Reads a study file and the tables that it names."""

import csv
import os
import tomllib
from pathlib import Path
from typing import Any

import numpy as np

from mcsim.errors import InputError
from mcsim.io.ready import describe_choices, ready_studies
from mcsim.model import Series, Study

_HEADERS = {
    "capacity_mw": "capacity",
    "mttf_h": "mttf",
    "mttr_h": "mttr",
    "failures_per_year": "failure_rate",
    "repairs_per_year": "repair_rate",
}


def load_study(path: str | os.PathLike[str]) -> Study:
    """Read a study file, a .pras file, the study within a results file, or a ready study."""
    file = Path(path)
    if not file.is_file():
        if str(path) not in ready_studies():
            raise InputError(f"{path}: no such file or ready study. {describe_choices(str(path))}")
        file = ready_studies()[str(path)]
    if file.suffix == ".pras":
        from mcsim.io.pras import read_pras

        return read_pras(file)
    if file.suffix == ".nc":
        from mcsim.io.netcdf import open_results
        from mcsim.results.embedding import embedded_study

        return embedded_study(open_results(file))
    try:
        data = _resolve(tomllib.loads(file.read_text("utf-8-sig")), file.parent, ())
    except (OSError, ValueError) as error:
        raise InputError(f"{file}: {error}") from None
    return Study.from_dict(data, place=str(file))


def _resolve(value: Any, folder: Path, keys: tuple[str, ...]) -> Any:
    if isinstance(value, list):
        return [_resolve(item, folder, keys) for item in value]
    if not isinstance(value, dict):
        return value
    if "file" not in value:
        return {key: _resolve(item, folder, (*keys, key)) for key, item in value.items()}
    header, *rows = csv.reader((folder / value["file"]).read_text("utf-8-sig").splitlines())
    if len(keys) == 1:
        names = [_HEADERS.get(name, name) for name in header]
        return [
            {
                key: cell if key in ("name", "area", "category", "from", "to") else float(cell)
                for key, cell in zip(names, row, strict=True)
                if cell
            }
            for row in rows
        ]
    if keys == ("run_of_river", "inflow"):
        flows = [float(cell) if cell else None for row in rows for cell in row[1:]]
        start = np.datetime64(rows[0][0])
        step = "day" if len(rows[0][0]) == 10 else "month"
        return {"flows": flows, "start": start.astype("datetime64[D]").item(), "step": step}
    names = [value["column"]] if "column" in value else header
    return Series([[float(row[header.index(name)]) for row in rows] for name in names])
