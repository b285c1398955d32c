"""Checks the arguments of the public functions, and lays their options over a study's settings."""

import math
import re
from collections.abc import Mapping
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mcsim.errors import InputError
from mcsim.spelling import option

if TYPE_CHECKING:
    from mcsim.model import Simulation, Study

OPERATION = ("dispatch", "look_ahead_hours", "carry_over")
"""The settings that say how stores are operated. Unlike the others, they change the true risk."""
_SECONDS = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86_400}


class OptionError(InputError):
    """An option is at fault, and not the study."""


def overridden(settings: "Simulation", options: Mapping[str, Any]) -> "Simulation":
    """Copy `settings`, with the value of each option that is one of its keys and is not None.

    Asking for `cov` or `max_years` cancels a fixed number of `years` in the settings.
    """
    keys = type(settings).model_fields
    given = {key: value for key, value in options.items() if key in keys and value is not None}
    for key in given.keys() & {"cov", "max_years"}:
        if options.get("years") is not None:
            raise OptionError(
                f"{option('years')} and {option(key)} cannot be used together. "
                "Ask for a number of years, or for a run to convergence."
            )
        given["years"] = None
    if isinstance(names := given.get("converge_on"), str):
        given["converge_on"] = names.replace(",", " ").split()
    try:
        return settings.from_dict(dict(settings) | given)
    except InputError as error:
        raise OptionError(str(error)) from None


def operated_as_asked(study: "Study", options: Mapping[str, Any]) -> "Study":
    """The study with those of `options` that are among the settings of `OPERATION`."""
    given = {key: options[key] for key in OPERATION if options.get(key) is not None}
    return study.replace(simulation=overridden(study.simulation, given)) if given else study


def check_study(study: object) -> list[str]:
    """Refuse what is no study. Warn of a study's likely mistakes, and return the messages."""
    from mcsim.model import Study  # --help loads this module, and must not load the model
    from mcsim.results.dataset import warn_of_mistakes

    if not isinstance(study, Study):
        raise InputError(
            f"Pass a Study, not {type(study).__name__}. load_study reads a file or a ready study."
        )
    return warn_of_mistakes(study)


def finite_number(name: str, value: Any) -> float:
    """Give the value of the option `name` as a float, or refuse it if it is no finite number."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise OptionError(f"{name}: must be a finite number, not {value!r}.")
    return float(value)


def results_path(options: Mapping[str, Any]) -> Path | None:
    """Check the options `output`, `resume` and `overwrite`, and give the results file, if any."""
    output, resume = options["output"], options["resume"]
    if resume and options["overwrite"]:
        raise OptionError(
            f"{option(resume=True)} and {option(overwrite=True)} cannot be used together. "
            "Choose one."
        )
    if output is None:
        if resume:
            raise OptionError(
                f"There is nothing to resume. Name the results file (.nc) with {option('output')}."
            )
        return None
    path = Path(output).expanduser()
    if path.suffix.lower() != ".nc":
        raise OptionError(
            f"Cannot save a run as {path}. End the name in .nc: the file is netCDF, and "
            f"{option('export_csv')} turns it into CSV."
        )
    return path


def check_controls(options: Mapping[str, Any]) -> None:
    """Refuse a value of `jobs`, `progress` or `stop` that is of the wrong kind."""
    jobs, progress, stop = options["jobs"], options["progress"], options["stop"]
    if not (isinstance(progress, bool) or callable(progress)):
        raise OptionError(f"progress: must be True, False or a function, not {progress!r}.")
    if stop is not None and not hasattr(stop, "is_set"):
        raise OptionError(f"stop: must be a threading.Event, not {stop!r}.")
    whole = isinstance(jobs, Integral) and not isinstance(jobs, bool)
    if jobs is not None and not (whole and int(str(jobs)) >= 1):
        raise OptionError(
            f"jobs: must be a whole number from 1, not {jobs!r}. Leave it out to use all cores."
        )


def seconds_of(time: float | str | None) -> float:
    """Parse a time limit, such as 90, "30m" or "1:30:00", into seconds. None gives infinity."""
    if time is None:
        return math.inf
    seconds = math.nan
    text = str(time).strip().lower()
    if isinstance(time, Real) and not isinstance(time, bool):
        seconds = float(time)
    elif match := re.fullmatch(r"(\d+\.?\d*|\.\d+) *(s|m|min|h|d|)", text):
        seconds = float(match[1]) * _SECONDS[match[2]]
    elif match := re.fullmatch(r"(\d+):([0-5]\d):([0-5]\d)", text):
        seconds = 3600 * int(match[1]) + 60 * int(match[2]) + int(match[3])
    if not seconds > 0:
        raise OptionError(
            f"max_time: must be a time above zero, not {time!r}. "
            "Write seconds, or a time such as 90s, 30m, 12h, 2d or 1:30:00."
        )
    return seconds
