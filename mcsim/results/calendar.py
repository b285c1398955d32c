"""Turns the steps of a study's horizon into months and dates."""

from datetime import timedelta

import numpy as np

from mcsim.model import Study
from mcsim.model.series import Ints

MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


def _month_spans(study: Study) -> tuple[Ints, Ints]:
    """Each month that the horizon meets, from 0 for January, and how many steps start in it."""
    first = np.datetime64(study.first_moment, "s")
    last = first + np.timedelta64(round(3600 * study.hours), "s")
    months = np.arange(first.astype("datetime64[M]"), last.astype("datetime64[M]") + 1)
    seconds = (months - first).astype(np.int64)
    starts = np.ceil((seconds - 0.5) / (3600 * study.step_hours)).clip(0, study.steps)
    return months.astype(np.int64) % 12, np.diff(starts, append=study.steps).astype(np.int64)


def month_of_steps(study: Study) -> Ints:
    """The month in which each step starts, from 0 for January."""
    return np.repeat(*_month_spans(study))


def months_in(study: Study) -> list[int]:
    """The months in which a step starts, from 0 for January, in the order of the horizon."""
    months, steps = _month_spans(study)
    return list(dict.fromkeys(months[steps > 0].tolist()))


def date_of(study: Study, hours: float) -> str:
    """The date and time `hours` after the horizon began, such as "3 Feb 18:00".

    The year is given only if the study has a start date and no named weather years, since those all
    share the calendar of the first.
    """
    moment = study.first_moment + timedelta(seconds=round(3600 * hours))
    year = f" {moment.year}" if study.start and not study.weather_year_labels else ""
    return f"{moment.day} {MONTHS[moment.month - 1]}{year} {moment:%H:%M}"


def weather_year_names(study: Study) -> list[str]:
    """The weather years' labels, or their numbers from 1 if they have none."""
    return list(study.weather_year_labels or map(str, range(1, study.weather_years + 1)))
