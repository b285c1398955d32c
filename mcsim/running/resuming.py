"""Decides whether a saved run may be continued, and with what settings."""

import json
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import xarray as xr

from mcsim.errors import InputError, StudyWarning
from mcsim.io.netcdf import open_results
from mcsim.model import Simulation, Study
from mcsim.results.dataset import FORMAT_VERSION
from mcsim.results.embedding import embedded_study
from mcsim.running.corrections import corrections_of, refuse_if_corrected
from mcsim.running.differences import LABELS, differences, was_and_now
from mcsim.running.options import OptionError, overridden
from mcsim.simulation.convergence import targets_of
from mcsim.simulation.running_totals import check_same_streams
from mcsim.simulation.saved_totals import without_index
from mcsim.spelling import option

# The study's own settings, before any option. They tell an edit from an option not repeated.
OWN_SETTINGS = "resume_own_settings"
_FIXED = ("seed", "sampling", "control_variates")
_MOST_NAMED = 5
_MOST_STEPS_REPEATED = 1e7  # some seconds of the slowest systems


class Start(NamedTuple):
    study: Study
    own_settings: str
    previous: xr.Dataset | None = None
    years_to_repeat: int = 0
    """In place of `previous`: its years, which are simulated again."""


def fresh_start(study: Study, options: Mapping[str, Any]) -> Start:
    settings = overridden(study.simulation, options)
    return Start(study.replace(simulation=settings), study.simulation.model_dump_json())


def resumed_start(study: Study, options: Mapping[str, Any], path: Path) -> Start:
    """Continue `path` with its own settings, except for those given again or edited since."""
    previous = open_results(path)
    if OWN_SETTINGS not in previous.attrs:
        raise OptionError(
            f"{path} holds no run to continue: it is a result of kind "
            f"{previous.attrs['kind']!r}. Choose another file."
        )
    stored = embedded_study(previous)
    own_settings = previous.attrs[OWN_SETTINGS]
    settings, before = stored.simulation, json.loads(own_settings)
    if study.simulation != settings:
        settings = settings.replace(**_edits(before, study.simulation))
        own_settings = study.simulation.model_dump_json()
    if list(stored.simulation.converge_on) == before["converge_on"]:
        # No option chose them, so they may follow a standard that has been added.
        settings = settings.replace(converge_on=study.simulation.converge_on)
    settings = overridden(settings, options)

    refuse_if_corrected(previous, "resumed", histories_only=True)
    _refuse_changes(stored, study, settings, path)
    done = int(previous.attrs["years"])
    if (settings.years or settings.max_years) < done:
        key = "years" if settings.years else "max_years"
        raise OptionError(
            f"{path} already holds {done:,} years. Give {option(key)} of at least that."
        )
    # The stored study goes on, since the saved sums follow its order of areas and ties.
    labels = {key: getattr(study, key) for key in LABELS}
    areas = [area.replace(standard=study.standards.get(area.name)) for area in stored.areas]
    renamed = stored.replace(simulation=settings, areas=areas, **labels)
    return _brought_up_to_date(Start(renamed, own_settings), previous, path)


def _brought_up_to_date(start: Start, previous: xr.Dataset, path: Path) -> Start:
    """A short run of an older format is repeated from its seed, and so lacks nothing. A long one
    goes on without the totals that are new, and without any index that has been corrected."""
    study, years = start.study, int(previous.attrs["years"])
    is_short = years * study.steps * (1 + len(study.areas)) <= _MOST_STEPS_REPEATED
    if int(previous.attrs["format_version"]) < FORMAT_VERSION and is_short:
        check_same_streams(previous)
        return start._replace(years_to_repeat=years)
    for correction in (each for each in corrections_of(previous) if each.only_index):
        index = str(correction.only_index)
        previous = without_index(previous, study, index)
        names = dict.fromkeys(target.name for target in targets_of(study))
        if index in names and len(names) > 1:
            others = [name for name in names if name != index]
            study = study.replace(simulation=study.simulation.replace(converge_on=others))
        warnings.warn(
            f"Since {path} was saved, {correction.what}. The run goes on without {index}. Start "
            "a new run for it.",
            StudyWarning,
            stacklevel=2,
        )
    return start._replace(study=study, previous=previous)


def _edits(before: dict[str, Any], settings: Simulation) -> dict[str, Any]:
    now = settings.model_dump(mode="json")
    edited = {key for key in now if now[key] != before.get(key, now[key])}
    if "cov" in edited:
        edited.add("years")  # a new target replaces an earlier number of years
    return {key: now[key] for key in edited}


def _refuse_changes(stored: Study, study: Study, settings: Simulation, path: Path) -> None:
    pairs = {key: (getattr(stored.simulation, key), getattr(settings, key)) for key in _FIXED}
    changes = [f"{key}: {was_and_now(old, new)}" for key, (old, new) in pairs.items() if old != new]
    changes += differences(stored, study)
    if changes:
        more = f"; and {len(changes) - _MOST_NAMED} more" if len(changes) > _MOST_NAMED else ""
        raise InputError(
            f"Cannot resume {path}, which was run differently. {'; '.join(changes[:_MOST_NAMED])}"
            f"{more}. Undo the change, or start a new run in another file."
        )
