"""What changes between two studies: their inputs, every index, and the firm capacity."""

import math
import os
from collections.abc import Mapping
from functools import cache, partial
from itertools import pairwise
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import xarray as xr

from mcsim.analytical.evaluation import evaluate
from mcsim.errors import InputError
from mcsim.indices import INDICES, Use, indices_for
from mcsim.io.netcdf import check_result, open_results
from mcsim.io.study_file import load_study
from mcsim.model import Study, rules
from mcsim.planning import paired, variants
from mcsim.planning.added_load import LoadGain, with_any_load
from mcsim.planning.job import Job
from mcsim.planning.load_search import add_estimate
from mcsim.planning.measures import Measure, held_measure
from mcsim.planning.options import SearchOptions
from mcsim.planning.paired import Compared, Side
from mcsim.planning.risk import FEWEST_LOSS_YEARS, Attempt, Risk, RiskMethod
from mcsim.planning.unseen import with_unseen_risk
from mcsim.results.dataset import add_notes, labels, new_result, notes_of, unit_of
from mcsim.results.embedding import embedded_study
from mcsim.running.corrections import corrections_to
from mcsim.running.differences import differences
from mcsim.running.keywords import spelt_out
from mcsim.running.options import OptionError, check_study
from mcsim.spelling import option

Source = Study | xr.Dataset | str | os.PathLike[str]
_ANSWERED = ("lole", "lolp", "lole_days", "eens", "neens")
_TALLIED = indices_for(Use.TALLIED)
_LEAST_SCALE = 0.01  # of the peak: the scale of the search when the capacities are alike


@spelt_out
def diff(
    a: Source,
    b: Source,
    *,
    firm_capacity: bool = False,
    target: float | None = None,
    area: str | None = None,
    precision: float | str | None = None,
    **options: Unpack[SearchOptions],
) -> xr.Dataset:
    """Every index of `b` less that of `a`, on the same years, with what differs in their inputs.

    Each is a study, a result or the path of either. Two runs that share their years are compared
    as they are; other results stand for their studies.

    `firm_capacity` adds how much more load `b` carries in every step than `a`, at `target` for
    `index` or else at the present risk of `a`. The load is added in `area`: by default
    `risk_area`, or else all areas in proportion to their peaks.

    `precision` is the standard error wanted of that, or else of the difference in `index`: in its
    unit, or as text such as "2%".
    """
    (first, first_run), (second, second_run) = _opened(a), _opened(b)
    _check_alike(first, second)
    if not firm_capacity and (target is not None or area is not None):
        raise OptionError(
            f"{option('target')} and {option('area')} are for {option(firm_capacity=True)}. Add "
            "it, or leave them out."
        )
    area = options["risk_area"] if area is None else area
    stored = _stored_years(first_run, second_run, options, precision)
    options = _as_simulated(options, first_run, second_run, precision)
    job = Job(first, options, "diff", second, stored, firm_capacity, target, area, precision)
    measure = held_measure(first, options)
    held_measure(second, options)
    method = job.method = RiskMethod(job, [first, second], [measure], precision)
    level = None if target is None else method.target("target", target)
    shares = variants.load_shares(first, area)
    for name in shares if firm_capacity else ():
        if name is None and second.areas:
            raise InputError("Firm capacity needs the same areas in both studies. Only B has any.")
        variants.check_area(second, name)
    before = with_any_load(method, "a", first, shares)
    after = with_any_load(method, "b", second, shares)
    common = [area.name for area in first.areas if area.name in [e.name for e in second.areas]]
    method.needs_aim &= not stored
    if method.simulated and variants.scenarios_of(first) != variants.scenarios_of(second):
        method.notes.append(
            "The studies differ in their weather years or load levels, so their years are less "
            "closely paired, and are sampled plainly."
        )
    mistakes = notes_of(new_result(second, "difference"))

    def attempt() -> Attempt:
        gain = None
        if firm_capacity:
            job.task = "Searching for the firm capacity"
            added = abs(rules.installed_capacity(second) - rules.installed_capacity(first))
            least = _LEAST_SCALE * abs(rules.peak_of(first))
            search = LoadGain(after, before, shares, added if added > least / 100 else least)
            held = search.level(level)
            crossings = search.crossings(held)
            gain = search.gain(crossings)
        before.aim(0.0)
        found, loss_years, remarks = _compared(
            method, [first, second], [] if stored else common, stored
        )
        facts = method.held(level) if firm_capacity or precision or options["index"] else {}
        result = method.new_result("difference", area=area, **facts)
        result.attrs["title"] = f"{second.name} (B) less {first.name} (A)"
        _add_indices(result, method, found)
        answer = found[measure].difference
        if gain:
            meaning = "more load that B carries in every step than A, at the same risk"
            add_estimate(result, method, "firm_capacity", gain, meaning)
            meaning = f"{measure.label} held: the {'target' if level else 'present risk of A'}"
            method.add(result, risk_level=(held.risk, meaning, measure.unit))
            add_notes(result, search.notes(crossings))
            answer, loss_years = Risk(*gain[:2]), min(each.loss_years for each in crossings)
        add_notes(result, [f"In B: {note}" for note in mistakes if note not in notes_of(result)])
        _add_inputs(result, first, second)
        add_notes(result, remarks + _notes(method, found, (first_run, second_run), stored))
        return Attempt(result, [answer], loss_years)

    return method.run(attempt)


def _opened(source: Source) -> tuple[Study, xr.Dataset | None]:
    """The study, and the result if it is a run of the simulator."""
    if isinstance(source, str | os.PathLike):
        is_result = Path(source).suffix.lower() == ".nc"
        source = open_results(source) if is_result else load_study(source)
    if not isinstance(source, xr.Dataset):
        check_study(source)
        return source, None
    check_result(source)
    return embedded_study(source), source if "loss_years" in source.attrs else None


def _check_alike(first: Study, second: Study) -> None:
    if not math.isclose(first.hours, second.hours):
        raise OptionError(
            f"The studies have different horizons: {first.hours:,.10g} h in A and "
            f"{second.hours:,.10g} h in B. Indices count over the horizon, so give both the same."
        )
    if first.power_unit != second.power_unit:
        raise OptionError(
            f"The studies have different units of power: {first.power_unit} in A and "
            f"{second.power_unit} in B. Give both the same power_unit."
        )


def _stored_years(
    first: xr.Dataset | None,
    second: xr.Dataset | None,
    options: Mapping[str, Any],
    precision: object,
) -> list[np.ndarray] | None:
    """Each run's yearly tallies, if they are paired and no other years are asked for."""
    asked = [precision, *(options[key] for key in ("years", "seed", "sampling", "risk_area"))]
    if first is None or second is None or options["method"] == "analytical":
        return None
    runs, names = (first, second), [f"yearly_{name}" for name in _TALLIED]
    years = min(run.sizes.get("year", 0) for run in runs)
    paired_runs = (
        all(given is None for given in asked)
        and years >= 2
        and all(first.attrs.get(key) == second.attrs.get(key) for key in ("seed", "stream_version"))
        and all("yearly_weight" not in run and set(names) <= set(run) for run in runs)
    )
    if not paired_runs:
        return None
    return [np.column_stack([run[name].values[:years] for name in names]) for run in runs]


def _as_simulated(
    options: SearchOptions, first: xr.Dataset | None, second: xr.Dataset | None, precision: object
) -> SearchOptions:
    """Two runs are compared by simulation, and by default on as many years as both have kept."""
    if first is None or second is None or options["method"] == "analytical":
        return options
    changed = options.copy()
    changed["method"] = "simulated" if options["method"] == "auto" else options["method"]
    kept = min(run.sizes.get("year", 0) for run in (first, second))
    is_plain = "yearly_weight" not in first and "yearly_weight" not in second
    if options["years"] is None and precision is None and is_plain and kept >= 2:
        changed["years"] = kept
    if options["seed"] is None:
        changed["seed"] = int(first.attrs["seed"])
    return changed


def _compared(
    method: RiskMethod, studies: list[Study], areas: list[str], stored: list[np.ndarray] | None
) -> tuple[dict[Measure, Compared], int, list[str]]:
    """Every index of the system and of `areas`, the years in which either is short, and notes."""
    if not method.simulated:
        method.job.step()
        return paired.exact(evaluate(studies[0]), evaluate(studies[1]), areas), 0, []
    sides, every_year = [], np.arange(method.years)
    measures = [Measure(index, area) for area in (None, *areas) for index in _TALLIED]
    for number, (name, study) in enumerate(zip("AB", studies, strict=True)):
        method.job.task = f"Simulating {name}"
        if stored:
            short = np.flatnonzero(stored[number].any(axis=1))
            sides.append(Side(study, short, stored[number][short]))
            continue
        parts = []
        build = cache(partial(method.source.simulator, study))
        for first, end in pairwise(method.stages):
            years = every_year[first:end]
            parts.append(method.source.simulate(name, build, years, measures, study.areas))
        numbers, values = map(np.concatenate, zip(*parts, strict=True))
        sides.append(Side(study, numbers, values))
    loss_years = len(np.union1d(sides[0].numbers, sides[1].numbers))
    notes, differing = [], paired.differing_years(sides[0], sides[1])
    if loss_years and differing < FEWEST_LOSS_YEARS and differences(studies[0], studies[1]):
        notes.append(
            f"A and B differed in only {differing} years, too few to trust the errors of their "
            f"differences. Raise {option('years')}."
        )
    found = paired.simulated(sides[0], sides[1], measures, method.years)
    return _with_unseen_risk(method, studies, found), loss_years, notes


def _with_unseen_risk(
    method: RiskMethod, studies: list[Study], found: dict[Measure, Compared]
) -> dict[Measure, Compared]:
    """With errors that allow for causes that either study's years drew too seldom."""
    blind_spots = [method.source.blind_spots(method.source.simulator(each)) for each in studies]
    widened = dict(found)
    for measure, (*sampled, change) in found.items():
        # Other indices have long tails of their own, which are no sign of a missing cause.
        if measure.index not in _ANSWERED and measure not in method.measures:
            continue
        a, b = (
            with_unseen_risk(method, spots, study, measure, risk)
            for spots, study, risk in zip(blind_spots, studies, sampled, strict=True)
        )
        # What both lack widens the paired error in proportion, and what one lacks counts in full.
        factor = (a.error + b.error) / (sum(risk.error for risk in sampled) or math.inf)
        one_sided = (b.error - sampled[1].error) - (a.error - sampled[0].error)
        error = math.hypot(max(factor, 1.0) * change.error, one_sided)
        widened[measure] = Compared(a, b, Risk(change.value, error))
    return widened


def _add_indices(result: xr.Dataset, method: RiskMethod, found: dict[Measure, Compared]) -> None:
    names = [name for name in INDICES if Measure(name) in found]
    areas = list(dict.fromkeys(measure.area for measure in found if measure.area))
    if areas:
        result["area"] = labels("area", areas)
    for name in names:
        meaning, unit = f"{INDICES[name].long_name}, B less A", INDICES[name].unit
        method.add(result, **{name: (found[Measure(name)].difference, meaning, unit)})
        if areas:
            by_area = [found[Measure(name, area)].difference for area in areas]
            method.add(result, "area", **{f"area_{name}": (by_area, meaning, unit)})
    result["compared"] = labels("compared", names)
    for side in "ab":
        risks = [getattr(found[Measure(name)], side) for name in names]
        meaning = f"the index of {side.upper()}, in its own unit"
        method.add(result, "compared", **{side: (risks, meaning, "1")})
    units = np.array([unit_of(INDICES[name].unit, method.study) for name in names], dtype=object)
    result["unit"] = ("compared", units, {"long_name": "unit of the index"})


def _add_inputs(result: xr.Dataset, first: Study, second: Study) -> None:
    if changes := differences(first, second):
        numbers = np.arange(1, len(changes) + 1, dtype=np.int32)
        result["change"] = ("change", numbers, {"long_name": "number of the change", "units": "1"})
        about = {"long_name": "what differs in the inputs, from A to B"}
        result["input"] = ("change", np.array(changes, dtype=object), about)
    else:
        add_notes(result, ["The two studies have the same inputs."])


def _notes(
    method: RiskMethod,
    found: dict[Measure, Compared],
    runs: tuple[xr.Dataset | None, xr.Dataset | None],
    stored: object,
) -> list[str]:
    notes, given = [], [run for run in runs if run is not None]
    if stored:
        notes.append(f"The indices come from the first {method.years:,} years of the two runs.")
        notes += [note for run in given for note in corrections_to(run)]
        if method.study.areas:
            notes.append(
                f"A run keeps no yearly figures by area. For those, add {option('years')}."
            )
    elif given:
        notes.append(
            "The stored studies were computed afresh. Two runs are compared as they are only if "
            "they share a seed, sample plainly and keep their years."
        )
    if not any(each.a.value or each.b.value for m, each in found.items() if m.index != "eir"):
        seen = f"in {method.years:,} simulated years" if method.simulated else "at this load"
        notes.append(f"Neither study has any risk {seen}, so their indices cannot differ.")
    return notes
