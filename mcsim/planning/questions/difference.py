"""`diff`: what changes between two studies, in their inputs, indices and firm capacity."""

import math
import os
from collections.abc import Mapping, Sequence
from functools import cache, partial
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple, Unpack

import numpy as np
import xarray as xr

from mcsim.analytical.evaluation import evaluate
from mcsim.errors import InputError
from mcsim.indices import INDICES, Use, indices_for
from mcsim.io.netcdf import check_result, open_results
from mcsim.io.study_file import load_study
from mcsim.model import Study, rules
from mcsim.model.series import Floats, Ints
from mcsim.planning import variants
from mcsim.planning.jobs.job import Job
from mcsim.planning.measures import Figure, Measure, exact_risk, held_measure
from mcsim.planning.options import SearchOptions
from mcsim.planning.risk.methods import FEWEST_LOSS_YEARS, Attempt, RiskMethod
from mcsim.planning.search.added_load import LoadGain, added_load_family
from mcsim.planning.search.curves import add_estimate
from mcsim.results.dataset import add_notes, labels, new_result, notes_of, unit_of
from mcsim.results.embedding import embedded_study
from mcsim.results.strata import standard_error
from mcsim.running.corrections import corrections_to
from mcsim.running.differences import differences, differences_in_settings
from mcsim.running.keywords import spelt_out
from mcsim.running.options import OPERATION, OptionError, check_study, operated_as_asked
from mcsim.spelling import option

StudyOrResult = Study | xr.Dataset | str | os.PathLike[str]
_CHECKED_FOR_UNSEEN_RISK = ("lole", "lolp", "lole_days", "eens", "neens")
_TALLIED = indices_for(Use.TALLIED)
_LEAST_SCALE = 0.01  # if the capacities are alike, the search expects this share of the peak


class _Opened(NamedTuple):
    study: Study
    run: xr.Dataset | None
    """The result that held the study, if it was a run of the simulator."""


class _Compared(NamedTuple):
    """One index in study A and in study B, and its `difference`, which is B less A."""

    a: Figure
    b: Figure
    difference: Figure


class _StudyYears(NamedTuple):
    """The simulated years in which one study has a shortfall, and a row of tallies for each."""

    study: Study
    numbers: Ints
    values: Floats


class _Comparison(NamedTuple):
    indices: dict[Measure, _Compared]
    loss_years: int
    """How many simulated years have a shortfall in either study."""
    notes: list[str]


@spelt_out
def diff(
    a: StudyOrResult,
    b: StudyOrResult,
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
    (first, first_run), (second, second_run) = _open(a), _open(b)
    _check_alike(first, second)
    _check_runs_alike(first, second, options["carry_over"])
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
    level = None if target is None else method.checked_target("target", target)
    shares = variants.load_shares(first, area)
    for name in shares if firm_capacity else ():
        if name is None and second.areas:
            raise InputError("Firm capacity needs the same areas in both studies. Only B has any.")
        variants.check_area(second, name)
    before = added_load_family(method, "a", first, shares)
    after = added_load_family(method, "b", second, shares)
    common = [area.name for area in first.areas if area.name in [e.name for e in second.areas]]
    if stored:  # runs keep no yearly figures by area, and their years were sampled plainly
        common, method.needs_fitting = [], False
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
        before.fit_sampling(0.0)
        found, loss_years, remarks = _compare(method, [first, second], common, stored)
        facts = method.held_facts(level) if firm_capacity or precision or options["index"] else {}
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
            answer, loss_years = gain.figure, min(each.loss_years for each in crossings)
        add_notes(result, [f"In B: {note}" for note in mistakes if note not in notes_of(result)])
        _add_inputs(result, *(operated_as_asked(each, options) for each in (first, second)))
        add_notes(result, remarks + _notes(method, found, (first_run, second_run), stored))
        return Attempt(result, [answer], loss_years)

    return method.run(attempt)


def _open(source: StudyOrResult) -> _Opened:
    """The study that an argument of `diff` stands for, read from its file if it is a path."""
    if isinstance(source, str | os.PathLike):
        is_result = Path(source).suffix.lower() == ".nc"
        source = open_results(source) if is_result else load_study(source)
    if not isinstance(source, xr.Dataset):
        check_study(source)
        return _Opened(source, None)
    check_result(source)
    return _Opened(embedded_study(source), source if "loss_years" in source.attrs else None)


def _check_alike(first: Study, second: Study) -> None:
    """Refuse two studies whose horizons or units of power differ."""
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


def _check_runs_alike(first: Study, second: Study, order: str | None) -> None:
    """Refuse two studies whose years cannot be paired, given any `order` of the option
    `carry_over`."""
    in_a, in_b = (order or each.simulation.carry_over for each in (first, second))
    if in_a != in_b or (in_a == "record" and first.weather_years != second.weather_years):
        raise OptionError(
            "The studies differ in carry_over, or in the length of their records, so their years "
            f"cannot be paired. Use {option(carry_over='random')} for both, or run each alone."
        )
    operated_as_asked(second, {"carry_over": order})  # B must allow it, and the job checks A


def _stored_years(
    first: xr.Dataset | None,
    second: xr.Dataset | None,
    options: Mapping[str, Any],
    precision: object,
) -> list[np.ndarray] | None:
    """The yearly tallies that the two runs have kept, or None if the studies must be computed.

    Kept years serve only if both runs sampled independent years plainly from the same random
    streams, and no option asks for other years.
    """
    keys = ("years", "seed", "sampling", "risk_area", "dispatch")
    asked = [precision, *(options[key] for key in keys)]
    if first is None or second is None or options["method"] == "analytical":
        return None
    runs, names = (first, second), [f"yearly_{name}" for name in _TALLIED]
    years = min(run.sizes.get("year", 0) for run in runs)
    paired_runs = (
        all(given is None for given in asked)
        and years >= 2
        and not (options["carry_over"] or "carry_over" in first.attrs)
        and all(first.attrs.get(key) == second.attrs.get(key) for key in ("seed", "stream_version"))
        and all("yearly_weight" not in run and set(names) <= set(run) for run in runs)
    )
    if not paired_runs:
        return None
    return [np.column_stack([run[name].values[:years] for name in names]) for run in runs]


def _as_simulated(
    options: SearchOptions, first: xr.Dataset | None, second: xr.Dataset | None, precision: object
) -> SearchOptions:
    """The options with the defaults for comparing two runs. Other comparisons keep theirs.

    Two runs are compared by simulation, with the first one's seed, on as many years as both kept.
    """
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


def _compare(
    method: RiskMethod, studies: list[Study], areas: list[str], stored: list[np.ndarray] | None
) -> _Comparison:
    """Compare every index of the system and of `areas`, from the `stored` years if given."""
    if not method.simulated:
        method.job.step()
        return _Comparison(_compare_exactly(studies, areas), 0, [])
    sides = []
    measures = [Measure(index, area) for area in (None, *areas) for index in _TALLIED]
    for number, (name, study) in enumerate(zip("AB", studies, strict=True)):
        method.job.task = f"Simulating {name}"
        if stored:
            short = np.flatnonzero(stored[number].any(axis=1))
            sides.append(_StudyYears(study, short, stored[number][short]))
            continue
        parts = []
        build = cache(partial(method.source.simulator, study))
        for first, end in pairwise(method.stages):
            years = np.arange(first, end)
            parts.append(method.source.simulate(name, build, years, measures, study.areas))
        numbers, values = map(np.concatenate, zip(*parts, strict=True))
        sides.append(_StudyYears(study, numbers, values))
    loss_years = len(np.union1d(sides[0].numbers, sides[1].numbers))
    notes, differing = [], _differing_years(sides[0], sides[1])
    if loss_years and differing < FEWEST_LOSS_YEARS and differences(studies[0], studies[1]):
        notes.append(
            f"A and B differed in only {differing} {method.sample}, too few to trust the errors of "
            f"their differences. Raise {option('years')}."
        )
    found = _compare_years(sides[0], sides[1], measures, method)
    return _Comparison(_with_unseen_risk(method, sides, measures, found), loss_years, notes)


def _compare_exactly(studies: list[Study], areas: Sequence[str]) -> dict[Measure, _Compared]:
    """Compare two studies by convolution, for the system and `areas`. Error bounds add up."""
    first, second = map(evaluate, studies)
    found = {}
    for area in (None, *areas):
        for index in (name for name in INDICES if name in first and name in second):
            measure = Measure(index, area)
            a, b = exact_risk(first, measure), exact_risk(second, measure)
            found[measure] = _Compared(a, b, Figure(b.value - a.value, a.error + b.error))
    return found


def _compare_years(
    first: _StudyYears, second: _StudyYears, tallied: Sequence[Measure], method: RiskMethod
) -> dict[Measure, _Compared]:
    """Compare two studies on the same years. `tallied` names the columns of their tallies.

    An index is a mean over years, so the error of a difference is that of the year-by-year
    differences, in which shared outages cancel. `duration` is a ratio of two means, and is first
    made linear by the delta method.
    """
    numbers, years = np.union1d(first.numbers, second.numbers), method.years

    def error(parts: Floats) -> float:
        """The standard error of a mean over all years, where those not in `parts` are 0."""
        if (strata := method.source.strata(years)) is not None:
            return standard_error(np.bincount(numbers, parts, years).astype(float), strata)
        mean = parts.sum() / years
        squares = ((parts - mean) ** 2).sum() + (years - len(parts)) * mean**2
        return math.sqrt(squares / (years * (years - 1)))

    def tally(one: _StudyYears, measure: Measure) -> Floats:
        """One study's value in each year in which either study is short."""
        parts = np.zeros(len(numbers))
        parts[np.searchsorted(numbers, one.numbers)] = one.values[:, tallied.index(measure)]
        return parts

    def estimate(one: _StudyYears, measure: Measure) -> tuple[float, Floats]:
        """The index, and each year's part in its error."""
        if measure.index == "duration":
            hours, events = (tally(one, Measure(name, measure.area)) for name in ("lole", "lolf"))
            if not events.any():
                return 0.0, events
            ratio = hours.sum() / events.sum()
            return ratio, (hours - ratio * events) * (years / events.sum())
        parts = tally(one, measure.tallied) * measure.per_tally(one.study)
        return parts.sum() / years + (1.0 if measure.index == "eir" else 0.0), parts

    found = {}
    for area in dict.fromkeys(measure.area for measure in tallied):
        for measure in (Measure(index, area) for index in INDICES):
            (a, in_a), (b, in_b) = estimate(first, measure), estimate(second, measure)
            found[measure] = _Compared(
                Figure(a, error(in_a)), Figure(b, error(in_b)), Figure(b - a, error(in_b - in_a))
            )
    return found


def _differing_years(first: _StudyYears, second: _StudyYears) -> int:
    """Count the years in which the two studies' tallies differ."""
    both, in_first, in_second = np.intersect1d(first.numbers, second.numbers, return_indices=True)
    alike = np.isclose(first.values[in_first], second.values[in_second], atol=0).all(axis=1)
    return len(first.numbers) + len(second.numbers) - len(both) - int(alike.sum())


def _with_unseen_risk(
    method: RiskMethod,
    sides: list[_StudyYears],
    tallied: list[Measure],
    found: dict[Measure, _Compared],
) -> dict[Measure, _Compared]:
    """Widen the errors in `found` for causes that either study's years drew too seldom."""
    blind_spots = [method.source.blind_spots(method.source.simulator(s.study)) for s in sides]
    widened = dict(found)
    for measure, (*sampled, change) in found.items():
        # Other indices have long tails of their own, which are no sign of a missing cause.
        if measure.index not in _CHECKED_FOR_UNSEEN_RISK and measure not in method.measures:
            continue
        column = tallied.index(measure.tallied)
        yearly = (np.bincount(s.numbers, s.values[:, column], method.years) for s in sides)
        a, b = (
            method.with_unseen(spots, side.study, measure, risk, tallies.astype(float))
            for spots, side, risk, tallies in zip(blind_spots, sides, sampled, yearly, strict=True)
        )
        # What both lack widens the paired error in proportion, and what one lacks counts in full.
        factor = (a.error + b.error) / (sum(risk.error for risk in sampled) or math.inf)
        one_sided = (b.error - sampled[1].error) - (a.error - sampled[0].error)
        error = math.hypot(max(factor, 1.0) * change.error, one_sided)
        widened[measure] = _Compared(a, b, Figure(change.value, error))
    return widened


def _add_indices(result: xr.Dataset, method: RiskMethod, found: dict[Measure, _Compared]) -> None:
    """Add each index's difference to `result`, and its own values in A and in B."""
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
    """Add to `result` a line for each input that differs between the studies."""
    changes = differences_in_settings(first.simulation, second.simulation, OPERATION)
    if changes := changes + differences(first, second):
        numbers = np.arange(1, len(changes) + 1, dtype=np.int32)
        result["change"] = ("change", numbers, {"long_name": "number of the change", "units": "1"})
        about = {"long_name": "what differs in the inputs, from A to B"}
        result["input"] = ("change", np.array(changes, dtype=object), about)
    else:
        add_notes(result, ["The two studies have the same inputs."])


def _notes(
    method: RiskMethod,
    found: dict[Measure, _Compared],
    runs: tuple[xr.Dataset | None, xr.Dataset | None],
    stored: object,
) -> list[str]:
    """Notes on whether the years of any given runs were used, and on studies without risk."""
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
            "they share a seed, sample plainly, keep their years and have no carry_over."
        )
    if not any(each.a.value or each.b.value for m, each in found.items() if m.index != "eir"):
        seen = f"in {method.total_years:,} simulated years" if method.simulated else "at this load"
        notes.append(f"Neither study has any risk {seen}, so their indices cannot differ.")
    return notes
