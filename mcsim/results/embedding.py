"""Stores a whole study in a dataset, and takes it out again."""

import json
from datetime import date
from typing import Any

import numpy as np
import xarray as xr

from mcsim.errors import InputError
from mcsim.model import Series, Study
from mcsim.results.transfer import STATES_TRANSFER

_SERIES = "study_series"
_WARNINGS = "resume_reading_warnings"


def embed_study(dataset: xr.Dataset, study: Study) -> None:
    """Stores the study in the dataset as JSON, in the attribute `study`.

    Its series go end to end into one variable, each only once, and the JSON says where each starts.
    """
    offsets: dict[Series, int] = {}
    size = 0

    def encode(value: Any) -> Any:
        nonlocal size
        if isinstance(value, date):
            return value.isoformat()
        if value not in offsets:
            offsets[value] = size
            size += value.values.size
        return {"series_offset": offsets[value], "shape": value.values.shape}

    dataset.attrs["study"] = json.dumps(study.to_dict(), default=encode)
    if "fraction" in study.load_transfer.model_fields_set and study.load_transfer.fraction == 1:
        dataset.attrs[STATES_TRANSFER] = 1
    if study.reading_warnings:
        dataset.attrs[_WARNINGS] = json.dumps(study.reading_warnings)
    if offsets:
        values = np.concatenate([series.values.ravel() for series in offsets])
        attrs = {"long_name": "series of the study, end to end, each in its own unit"}
        dataset[_SERIES] = ("study_value", values, attrs)


def embedded_study(dataset: xr.Dataset) -> Study:
    """The study that a result was computed from."""
    if "study" not in dataset.attrs:
        raise InputError("This dataset holds no study. Pass a result that mcsim made.")

    def decode(table: dict[str, Any]) -> Any:
        if "series_offset" not in table:
            return table
        start, (years, steps) = table["series_offset"], table["shape"]
        return Series(dataset[_SERIES].values[start : start + years * steps].reshape(years, steps))

    data = json.loads(dataset.attrs["study"], object_hook=decode)
    if data["load_transfer"] == {"fraction": 1} and STATES_TRANSFER not in dataset.attrs:
        del data["load_transfer"]  # it was the default, and must not come back as a stated value
    study = Study.from_dict(data, place="the stored study")
    return study.with_reading_warnings(json.loads(dataset.attrs.get(_WARNINGS, "[]")))
