"""ENTSO-E's series and hydro, read straight from their tables, beside those that pandas makes."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from mcsim.io.study_file import read_study
from validation.checks import Check, to_digits
from validation.systems.europe import europe

NEEDS_DATA = True

# The tables have a week 53 for the last day of some years, where the builder holds week 52.
_HOURS_COMPARED = 364 * 24


def checks(data: Path) -> Iterator[Check]:
    read, _ = read_study(Path(__file__).with_suffix(".toml"), data_folder=data / "europe")
    built = europe(data, 2033)
    ours, theirs = dict(read.series), dict(built.series)
    yield to_digits("series in both studies", len(ours.keys() & theirs.keys()), str(len(theirs)))
    equal = sum(
        np.isclose(series.values, theirs[place].values, rtol=1e-12, atol=0)[
            :, :_HOURS_COMPARED
        ].sum()
        for place, series in ours.items()
    )
    yield to_digits("values equal to 12 digits", equal, str(len(theirs) * 8 * _HOURS_COMPARED))
    labels = zip(read.weather_year_labels or (), built.weather_year_labels or (), strict=True)
    yield to_digits("weather years with the same label", sum(a == b for a, b in labels), "8")
