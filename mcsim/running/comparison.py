"""Runs both methods on one study, and says whether they agree.

Each simulated index, for the system and for each area, is set beside its analytical value and
judged by `verdicts`. If convolution leaves out part of the study, the two methods answer different
questions, and the verdict comes from `indirect_checks` instead.

Throughout, `exact` is the analytical result. Its attributes `left_out`, `approximated` and
`refused` say how it falls short of the whole study.
"""

import contextlib
import math
import re
import time
import warnings
from typing import Any, NamedTuple, Unpack

import numpy as np
import xarray as xr

from mcsim.analytical.areas.pooling import Figures
from mcsim.analytical.evaluation import evaluate
from mcsim.errors import InputError, LikelyMistakeWarning, some_of
from mcsim.indices import INDICES
from mcsim.io.atomic import owning
from mcsim.model import Simulation, Study
from mcsim.results.dataset import add_notes, labels, notes_of
from mcsim.running.indirect_checks import TIME_FOR_FULL_RUN, add_checks
from mcsim.running.keywords import PlainRunOptions, spelt_out
from mcsim.running.options import check_study
from mcsim.running.progress import Progress
from mcsim.running.run import Controls, run_to_target
from mcsim.running.stopping import Interrupted
from mcsim.running.verdicts import (
    AGREE,
    DIFFERENT_QUESTION,
    DISAGREE,
    INCONCLUSIVE,
    JUDGED_FIRST,
    SHARP_TARGET,
    figures_of,
    judge_index,
    limit_for,
    with_frequency,
)

SIMULATED_ONLY = "simulated only"
NOT_JUDGED = "not judged"
_ROUGH_TARGET = {"cov": 0.05, "converge_on": JUDGED_FIRST}  # enough to hold a result to its bounds

_MEANINGS = {
    "analytical": "analytical value, in the unit of its index",
    "analytical_error_bound": "bound on the error of the analytical value, in the same unit",
    "simulated": "simulated value, in the unit of its index",
    "simulated_se": "standard error of the simulated value, in the unit of its index",
    "z_score": "simulated less analytical value, in standard errors",
    "verdict": "whether the two methods agree",
}


class _Row(NamedTuple):
    """One index by both methods, for the system or one area. `_MEANINGS` describes the fields."""

    analytical: float
    analytical_error_bound: float
    simulated: float
    simulated_se: float
    z_score: float
    verdict: str


@spelt_out
def compare(study: Study, **options: Unpack[PlainRunOptions]) -> xr.Dataset:
    """The result of `simulate`, with each index beside its analytical value and a verdict.

    The sampling is always plain: the faster methods lean on the tables that are being checked.
    Unless a target is set, the run goes on until `lole` and `eens` have a `cov` of 0.004.
    The attribute `verdict` is "agree", "disagree" or "inconclusive".

    Convolution cannot follow stores, energy limits, demand response or a meshed network. With
    them, the verdict comes from the rows along `check`: simpler variants whose values are known,
    and bounds on the full result. Such a network is run only to a `cov` of 0.05 by default.
    """
    check_study(study)
    if options["progress"] is True:
        options["progress"] = Progress(advise=False)
    plain: Any = {**options, "sampling": "plain", "control_variates": False}
    controls = Controls(plain)
    with owning(path) if (path := controls.path) else contextlib.nullcontext():
        exact = _analytical(study)
        continues = options["resume"] and path is not None and path.exists()
        is_given = options["cov"] is not None or options["years"] is not None
        if not (continues or is_given or _sets_target(study)):
            controls.options = plain | _default_target(exact)
        deadline, now = controls.deadline, time.monotonic()
        if not _covers_the_study(exact):
            controls.deadline = now + TIME_FOR_FULL_RUN * (deadline - now)
        simulated = run_to_target(study, controls, is_answer=False)
        result = _side_by_side(study, exact, simulated)
        if not _covers_the_study(exact):
            controls.deadline = deadline
            _check_indirectly(result, exact, controls)
        controls.save(result)
    return result


def _check_indirectly(result: xr.Dataset, exact: xr.Dataset, controls: Controls) -> None:
    """Add the indirect checks to `result`. If they are interrupted, the full run is kept."""
    try:
        with warnings.catch_warnings():  # its variants are meant to be short of capacity
            warnings.simplefilter("ignore", LikelyMistakeWarning)
            add_checks(result, controls, knows_network="refused" not in exact.attrs)
    except KeyboardInterrupt:  # the full run is done, and must not be lost with the checks
        done = result.assign_attrs(verdict=INCONCLUSIVE)
        raise Interrupted(controls.how_to_continue(done), done) from None


def _sets_target(study: Study) -> bool:
    """Whether the study itself changes any of the settings that say when a run ends."""
    keys = ("cov", "years", "converge_on", "stopping_rule")
    return any(getattr(study.simulation, key) != getattr(Simulation(), key) for key in keys)


def _covers_the_study(exact: xr.Dataset) -> bool:
    """Whether the analytical result is of the whole study, with nothing simplified."""
    return not any(map(exact.attrs.get, ("left_out", "approximated", "refused")))


def _default_target(exact: xr.Dataset) -> dict[str, Any]:
    """Choose how precise the run must be, if neither the options nor the study say.

    An exact comparison is worth a sharp estimate. Wide bounds need only a rough one.
    """
    if "refused" in exact.attrs:
        return _ROUGH_TARGET
    return SHARP_TARGET if _covers_the_study(exact) else {}


def _analytical(study: Study) -> xr.Dataset:
    """Evaluate the study analytically, as far as that is possible.

    If the method cannot do the study's network, the result has no figures, and its attribute
    `refused` gives the reason.
    """
    try:
        return _evaluate(study)
    except InputError as reason:
        if not study.areas:
            raise
        return xr.Dataset(attrs={"refused": str(reason)})


def _evaluate(study: Study) -> xr.Dataset:
    """Evaluate the study, without its energy-limited units if the method refuses them."""
    try:
        return with_frequency(study)
    except InputError:
        if not study.energy_limited:
            raise
    # An approximation that refuses the study need not stand in the way of the checks.
    exact = evaluate(study.replace(energy_limited=[]))
    names = [*exact.attrs.get("left_out", "").splitlines(), *(u.name for u in study.energy_limited)]
    return exact.assign_attrs(left_out="\n".join(names))


def _side_by_side(study: Study, exact: xr.Dataset, simulated: xr.Dataset) -> xr.Dataset:
    """Add a row for each index to the simulated result, with the overall verdict and notes.

    The comparison disagrees if any row does. It agrees if the system's `lole` or `eens` does, and
    no row disagrees.
    """
    names = [name for name in INDICES if name in simulated]
    if "frequency" in exact:
        names.insert(names.index("lolf") + 1, "frequency")
    areas = simulated["area"].values.tolist() if study.areas else []
    known = [figures_of(exact, area) if exact else {} for area in (None, *areas)]
    judged = [name for name in names if name in INDICES and not INDICES[name].rescales]
    limit = limit_for(sum(name in figures for figures in known for name in judged))
    allowed = limit if _covers_the_study(exact) else None
    rows = []  # first the system's, and then each area's
    for area, figures in zip((None, *areas), known, strict=True):
        run = figures_of(simulated, area)
        rows.append([_row(study, figures, run, name, allowed) for name in names])
    result = simulated.assign(_variables(rows[0], ("index",), (len(names),)))
    if study.areas:
        flat = [row for area_rows in rows[1:] for row in area_rows]
        result.update(_variables(flat, ("area", "index"), (-1, len(names)), "area_"))
    units = [(simulated if name in simulated else exact)[name].attrs["units"] for name in names]
    unit = ("index", units, {"long_name": "unit"})
    result = result.assign_coords(index=labels("index", names), unit=unit)
    if not any(str(name).endswith("_error_bound") for name in exact):
        bounds = ["analytical_error_bound", "area_analytical_error_bound"]
        result = result.drop_vars(bounds, errors="ignore")

    verdicts = {row.verdict for area_rows in rows for row in area_rows}
    # An area that is never short agrees trivially, and so says nothing for the system.
    main = {name: rows[0][names.index(name)] for name in JUDGED_FIRST}
    agreeing = {name: row for name, row in main.items() if row.verdict == AGREE}
    overall = next((v for v in (DISAGREE, DIFFERENT_QUESTION) if v in verdicts), None)
    overall = overall or (AGREE if agreeing else INCONCLUSIVE)
    result = result.assign_attrs(kind="comparison", verdict=overall)
    if overall == DISAGREE:
        add_notes(result, [_note_on_disagreement(result, limit)])
    elif overall == AGREE:
        add_notes(result, _notes_on_agreement(agreeing, limit))
    add_notes(result, _notes_on_methods(study, exact, verdicts))
    return result


def _row(study: Study, exact: Figures, run: Figures, name: str, limit: float | None) -> _Row:
    """Set one index's simulated figures in `run` beside its analytical ones, and judge it.

    `limit` is the number of standard errors allowed. It is None if the two methods answer different
    questions.
    """
    counterpart = "lolf" if name == "frequency" else name
    analytical, bound = (exact.get(key, math.nan) for key in (name, f"{name}_error_bound"))
    value, se = (run.get(key, math.nan) for key in (counterpart, f"{counterpart}_se"))
    row = _Row(analytical, bound, value, se, math.nan, SIMULATED_ONLY)
    if math.isnan(analytical):
        return row
    if name == "frequency":
        return row._replace(verdict=NOT_JUDGED)
    if limit is None:
        return row._replace(verdict=DIFFERENT_QUESTION)
    verdict = judge_index(study, exact, run, name, limit)
    varies = se > 1e-12 * abs(value)
    return row._replace(z_score=(value - analytical) / se if varies else math.nan, verdict=verdict)


def _variables(
    rows: list[_Row], dims: tuple[str, ...], shape: tuple[int, ...], prefix: str = ""
) -> dict[str, xr.Variable]:
    """Turn rows into a variable of the given shape for each of their fields."""
    variables = {}
    for field, values in zip(_Row._fields, zip(*rows, strict=True), strict=True):
        attrs = {"long_name": _MEANINGS[field]} | ({"units": "1"} if field == "z_score" else {})
        variables[prefix + field] = xr.Variable(dims, np.reshape(values, shape), attrs)
    return variables


def _note_on_disagreement(result: xr.Dataset, limit: float) -> str:
    """Name the indices that disagree, since a long table is printed only in part."""
    names = result["index"].values
    found = list(names[result["verdict"].values == DISAGREE])
    if "area_verdict" in result:
        places = np.argwhere(result["area_verdict"].values == DISAGREE)
        found += [f"{names[index]} of area {result['area'].values[area]}" for area, index in places]
    return (
        f"The methods disagree by more than {limit:g} standard errors on "
        f"{some_of(found)}. If another seed gives the same, one of them is "
        "wrong for this study."
    )


def _notes_on_agreement(agreeing: dict[str, _Row], limit: float) -> list[str]:
    """Say how large a difference would still have passed as agreement."""
    allowed = [
        f"{_allowed_percent(row, limit):.1f} % in {name}"
        for name, row in agreeing.items()
        if math.isfinite(row.z_score) and row.analytical
    ]
    return [f"Agreement here allows a difference of {' and '.join(allowed)}."] if allowed else []


def _allowed_percent(row: _Row, limit: float) -> float:
    """The largest difference that passes, as a percentage of the analytical value."""
    bound = 0.0 if math.isnan(row.analytical_error_bound) else row.analytical_error_bound
    return 100 * (limit * row.simulated_se + bound) / row.analytical


def _notes_on_methods(study: Study, exact: xr.Dataset, verdicts: set[str]) -> list[str]:
    """Explain what the comparison could not judge, and pass on the analytical caveats."""
    notes = []
    for key, words in (("left_out", "leaves out"), ("approximated", "only approximates")):
        if names := exact.attrs.get(key, "").splitlines():
            parts = some_of(names)
            notes.append(
                f"For the whole system the two methods answer different questions: the "
                f"analytical one {words} {parts}, which the simulation follows hour by hour."
            )
    if INCONCLUSIVE in verdicts:
        notes.append(
            "An inconclusive index rests on too few shortfalls for its standard error to be "
            "trusted. Run more years."
        )
    if study.simulation.sampling != "plain" or study.simulation.control_variates:
        notes.append(
            "Plain sampling was used, without control variates, although a faster method was "
            "asked for: those lean on the analytical tables, so they cannot test them."
        )
    if "frequency" in exact:
        notes.append(
            "The analytical frequency counts shortfalls in continuous time. The simulated lolf "
            "beside it counts those seen at the start of each step, so it is usually lower: a "
            "shortfall, or a break in one, can begin and end within a step. It also counts one "
            "that is under way when the year begins."
        )
    if reason := exact.attrs.get("refused"):
        why = re.sub(r" Simulate [^.]*\.$", "", reason)
        return [*notes, f"The analytical method gives no index of the whole study. {why}"]
    notes.append(
        "Load transfer needs a chronology, so lole_adjusted, eens_adjusted and backlog are "
        "simulated only."
    )
    # Advice to simulate has been taken, and load transfer has its own note above.
    caveats = (re.sub(r" Simulate [^.]*\.$", "", note) for note in notes_of(exact))
    return notes + [f"Analytical: {note}" for note in caveats if "lole_adjusted" not in note]
