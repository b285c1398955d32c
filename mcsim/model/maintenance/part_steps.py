"""Handles maintenance that starts or ends inside a step.

The risk in a step is the mean of the risk at its moments. So every step is cut at the same points
into *slices*, within which no window starts or ends. Each slice gives a study whose maintenance
covers whole steps, and the results are averaged with the slices' lengths as weights. Units that are
out together then stay out together, which neither a share of capacity nor a chance for each unit
would give.
"""

import math
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from mcsim.errors import some_of
from mcsim.model.base.model import Model, Resource
from mcsim.model.resources.kinds import UNIT_TABLES
from mcsim.model.resources.units import Maintenance, Unit
from mcsim.model.series import Floats, Series
from mcsim.model.study_keys import StudyKeys

AnyResource = TypeVar("AnyResource", bound=Resource)
AnyStudy = TypeVar("AnyStudy", bound=StudyKeys)
_MOST_SLICES = 48


def has_part_step_maintenance(study: StudyKeys) -> bool:
    """Tell whether any maintenance window starts or ends inside a step."""
    return any(_cuts_of_unit(unit, study.step_hours) for unit in study.all_units)


def part_step_notes(study: StudyKeys) -> list[str]:
    """Return the note that tells the user how such steps are counted, if the study has any."""
    names = [repr(unit.name) for unit in study.all_units if _cuts_of_unit(unit, study.step_hours)]
    if not names:
        return []
    is_rounded = len(_cuts_of_study(study)) > _MOST_SLICES
    rounded = f", to the nearest 1/{_MOST_SLICES} of a step" if is_rounded else ""
    return [
        f"Maintenance of {some_of(names, 5)} starts or ends inside a step of {study.step_hours:g} "
        f"h. Such a step counts as out in proportion to the time that is covered{rounded}."
    ]


def slices(study: StudyKeys) -> list[tuple[float, float]]:
    """Return the middle and the length of each slice, as shares of a step.

    If there would be too many slices, equal ones take their place.
    """
    cuts = _cuts_of_study(study)
    if len(cuts) > _MOST_SLICES:
        cuts = [cut / _MOST_SLICES for cut in range(_MOST_SLICES)]
    return [((start + end) / 2, end - start) for start, end in pairwise([*cuts, 1.0])]


def in_slice(resource: AnyResource, middle: float, step_hours: float) -> AnyResource:
    """Return the resource as it is in the slice at `middle`.

    Each maintenance window is changed to cover the whole of the steps in which it covers that
    slice, and no others.
    """
    if not (isinstance(resource, Unit) and _cuts_of_unit(resource, step_hours)):
        return resource
    windows = []
    for window in resource.maintenance:
        first, last = _steps_in_slice(window, middle, step_hours)
        span = {"start_hour": first * step_hours + 1, "hours": (last - first) * step_hours}
        windows.append(window.model_copy(update={"start_week": None, "weeks": None} | span))
    return resource.model_copy(update={"maintenance": tuple(windows)})


def study_in_slice(study: AnyStudy, middle: float) -> AnyStudy:
    """Return the study with every unit as it is in the slice at `middle`."""
    tables = {
        key: tuple(in_slice(unit, middle, study.step_hours) for unit in getattr(study, key))
        for key in UNIT_TABLES
    }
    return study.model_copy(update=tables)


class SlicedWindow(Maintenance):
    """A maintenance window that covers different steps in each weather year.

    `first_and_last` is a `Series` with a row for each weather year, which holds the first step that
    is out and the step after the last.
    """

    first_and_last: Any

    def take_out(self, capacity: Floats, step_hours: float) -> Floats:
        first, last = self.first_and_last.values.T[:, :, None]
        steps = np.arange(capacity.shape[1])
        return np.where((first <= steps) & (steps < last), 0.0, capacity)


def with_slices_as_weather_years(study: AnyStudy) -> AnyStudy:
    """Return a study that has one weather year for each pair of a slice and a given weather year.

    The simulator then draws a slice for each year just as it draws the weather. Weather year k of
    the result is weather year k % `study.weather_years` of `study`, and its weight is multiplied by
    the length of its slice. A study that needs no slices is returned as it is.
    """
    if not has_part_step_maintenance(study):
        return study
    middles, lengths = zip(*slices(study), strict=True)
    years, tiled = study.weather_years, dict[Series, Series]()

    def repeated(value: Any) -> Any:
        if isinstance(value, Series) and value.weather_years > 1:
            if value not in tiled:
                tiled[value] = Series(np.tile(value.values, (len(middles), 1)))
            return tiled[value]
        if isinstance(value, Maintenance):
            spans = [_steps_in_slice(value, middle, study.step_hours) for middle in middles]
            if len(set(spans)) > 1:
                by_year = Series(np.repeat(spans, years, axis=0))
                return SlicedWindow.model_construct(**dict(value), first_and_last=by_year)
        if isinstance(value, Model):
            return value.model_copy(update={key: repeated(own) for key, own in value})
        return tuple(map(repeated, value)) if type(value) is tuple else value

    weights = tuple(np.outer(lengths, study.weather_probabilities).ravel().tolist())
    return repeated(study).model_copy(
        update={"weather_weights": weights, "weather_year_labels": None}
    )


def _steps_in_slice(window: Maintenance, middle: float, step_hours: float) -> tuple[int, int]:
    """Return the steps whose slice at `middle` the window covers, as a range's start and stop."""
    first, last = (math.ceil(hour / step_hours - middle) for hour in window.span)
    return first, last


def _cuts_of_study(study: StudyKeys) -> list[float]:
    """Return where each slice starts, as shares of a step, in rising order from 0."""
    return sorted({0.0}.union(*(_cuts_of_unit(unit, study.step_hours) for unit in study.all_units)))


def _cuts_of_unit(unit: Unit, step_hours: float) -> set[float]:
    """Return where the unit's windows start or end inside a step, as shares of the step."""
    hours = (hour for window in unit.maintenance for hour in window.span)
    return {round(hour / step_hours % 1, 9) for hour in hours} - {0.0, 1.0}
