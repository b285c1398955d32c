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
from mcsim.running.corrections import corrections_since, refuse_if_corrected
from mcsim.running.differences import LABELS, differences, differences_in_settings
from mcsim.running.options import OPERATION, OptionError, overridden
from mcsim.simulation.carry_over import in_whole_runs, run_years
from mcsim.simulation.convergence import targets_of
from mcsim.simulation.doubts import TO_BE_REPEATED
from mcsim.simulation.running_totals import check_same_streams
from mcsim.simulation.saved_totals import without_index
from mcsim.spelling import option

# This attribute of a result holds the study's own settings, before any option was laid over them.
# On resuming, they tell a setting that was edited in the study from an option that is not repeated.
OWN_SETTINGS = "resume_own_settings"
# These settings decide which histories are drawn and how they count, so a run cannot change them.
_FIXED = ("seed", "sampling", "control_variates", *OPERATION)
_MOST_NAMED = 5
_MOST_STEPS_REPEATED = 1e7  # some seconds of the slowest systems


class Start(NamedTuple):
    """The point from which a run starts."""

    study: Study
    """The study to simulate, with the options laid over its settings."""
    own_settings: str
    """The study's settings without the options, as JSON."""
    previous: xr.Dataset | None = None
    """The saved result whose running totals are continued, if there is one."""
    years_to_repeat: int = 0
    """The number of saved years to simulate again, if their totals are not continued."""


def fresh_start(study: Study, options: Mapping[str, Any]) -> Start:
    """Start a new run of `study`, with the options laid over its settings."""
    settings = overridden(study.simulation, options)
    return Start(study.replace(simulation=settings), study.simulation.model_dump_json())


def resumed_start(study: Study, options: Mapping[str, Any], path: Path) -> Start:
    """Continue the run that is saved in `path`, or refuse if `study` is another system.

    The run keeps the settings that it was saved with, including those that came from options. Any
    setting that has since been edited in the study is laid over them, and then the options given
    now.
    """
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
        # No option chose the indices to converge on, so they may follow a newly added standard.
        settings = settings.replace(converge_on=study.simulation.converge_on)
    settings = overridden(settings, options)

    refuse_if_corrected(previous, "resumed", histories_only=True)
    _refuse_changes(stored, study, settings, path)
    done = int(previous.attrs["years"])
    if in_whole_runs(settings.years or settings.max_years, run_years(stored), at_least=2) < done:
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
    """Decide how a run goes on from `previous`, which may be of an older format.

    A short run of an older format is repeated from its seed, and so lacks nothing. So is one whose
    pilot was cut short. A long run of an older format goes on without the totals that are new, and
    without any index that has been corrected.
    """
    study, years = start.study, int(previous.attrs["years"])
    is_short = years * study.steps * (1 + len(study.areas)) <= _MOST_STEPS_REPEATED
    is_old = int(previous.attrs["format_version"]) < FORMAT_VERSION
    if (is_old and is_short) or TO_BE_REPEATED in previous.attrs:
        check_same_streams(previous)
        return start._replace(years_to_repeat=years)
    for correction in (each for each in corrections_since(previous) if each.only_index):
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
    """Find the settings that differ from those recorded in `before`, with their new values."""
    now = settings.model_dump(mode="json")
    before = Simulation().model_dump(mode="json") | before  # an older release lacks newer keys
    edited = {key for key in now if now[key] != before[key]}
    if "cov" in edited:
        edited.add("years")  # a new target replaces an earlier number of years
    return {key: now[key] for key in edited}


def _refuse_changes(stored: Study, study: Study, settings: Simulation, path: Path) -> None:
    """Refuse to resume if the system, or a setting in `_FIXED`, differs from the saved one."""
    changes = differences_in_settings(stored.simulation, settings, _FIXED)
    changes += differences(stored, study)
    if changes:
        more = f"; and {len(changes) - _MOST_NAMED} more" if len(changes) > _MOST_NAMED else ""
        raise InputError(
            f"Cannot resume {path}, which was run differently. {'; '.join(changes[:_MOST_NAMED])}"
            f"{more}. Undo the change, or start a new run in another file."
        )
