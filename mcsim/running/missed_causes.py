"""Warns of results of formats 1 and 2 whose years may have missed a rare cause of shortfalls."""

import xarray as xr

from mcsim.errors import some_of
from mcsim.model import Study
from mcsim.results.embedding import embedded_study

_FIRST_SURVEYED_FORMAT = 3
_LEAST_PLAIN_SHARE = 0.1  # of the years that importance sampling drew
_FEW_DRAWS = 10


def has_derated_budget(study: Study) -> bool:
    """Whether an energy-limited unit has derated states, which those formats weighted wrongly."""
    return any(unit.process.shares.size > 2 for unit in study.energy_limited)


def missed_cause_notes(result: xr.Dataset) -> list[str]:
    """Write a note if an older simulated result may have missed a rare cause of shortfalls.

    Releases before format 3 drew such causes only by chance, and could converge without any of
    them. The study is surveyed for its rare causes, and one is named if the run's years would be
    expected to hold fewer than `_FEW_DRAWS` of it. A plain run that claims neither to have
    converged nor to meet a standard gets no note.
    """
    attrs = result.attrs
    if int(attrs["format_version"]) >= _FIRST_SURVEYED_FORMAT:
        return []
    if "years" not in attrs and attrs.get("method") != "simulated":
        return []
    study = embedded_study(result)
    sampling = attrs.get("sampling", study.simulation.sampling)
    is_weighted = sampling in ("auto", "importance")
    claims_much = attrs.get("converged") or attrs.get("standard_verdict") == "met"
    if not (is_weighted or study.simulation.is_chosen or claims_much):
        return []
    from mcsim.simulation.sampling.survey import Survey  # Numba is slow to load
    from mcsim.simulation.simulator import Simulator

    plain = study.simulation.replace(sampling="plain", control_variates=False)
    causes = Survey(Simulator(study.model_copy(update={"simulation": plain}))).causes
    years = attrs.get("years", 0) * (_LEAST_PLAIN_SHARE if is_weighted else 1)
    missed = [cause.name for cause in causes if cause.chance * years < _FEW_DRAWS]
    if is_weighted and study.areas:
        missed.append("the risk of a small area, or of several ties out at once")
    if is_weighted and study.wind:
        missed.append("a calm at all the wind farms at once")
    if is_weighted and has_derated_budget(study):
        missed.append("a derated state of an energy-limited unit")
    if not missed:
        return []
    return [
        "These figures may be far too low, and their standard errors too small. The release that "
        "saved them could miss a rare cause of shortfalls, which here may be "
        f"{some_of(list(dict.fromkeys(missed)), 4)}. Run the study again to be sure."
    ]
