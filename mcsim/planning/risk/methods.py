"""How a planning study measures risk: by which method, on how many years, and how precisely.

`choose_method` decides between convolution and simulation, for sweeps too.

Each question makes one `RiskMethod`, and hands its `run` a function that makes an `Attempt` at the
answer. That is called once, or, if a precision is asked, again on more years until the errors are
small enough. The years already simulated come from the job's journal.

With `carry_over`, only whole runs of years are independent. The mean of a run then takes the place
of a year throughout the planning code, and `years`, `stages` and `loss_years` count runs.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import xarray as xr

from mcsim.analytical.areas.topology import check_independence, islands_of
from mcsim.analytical.one_area.assessment import SingleArea
from mcsim.analytical.one_area.caveats import names_of, note_grids, note_resources
from mcsim.analytical.one_area.scope import listing
from mcsim.errors import InputError, suggest
from mcsim.indices import INDICES, Use
from mcsim.model import Study, limits
from mcsim.model.base.model import Resource
from mcsim.model.resources.kinds import CHRONOLOGICAL_TABLES, is_left_out
from mcsim.model.series import Floats
from mcsim.planning.jobs.job import Job
from mcsim.planning.measures import Figure, Measure
from mcsim.planning.options import Precision
from mcsim.results.dataset import Described, add_notes, add_variables, new_result, with_se
from mcsim.results.figures import rough
from mcsim.results.strata import stratum_means
from mcsim.running.options import OptionError, overridden
from mcsim.simulation.carry_over import run_years
from mcsim.spelling import option

if TYPE_CHECKING:
    from mcsim.planning.risk.years import YearSource
    from mcsim.simulation.sampling.blind_spots import BlindSpots

METHODS = ("auto", "analytical", "simulated")
WHY_SIMULATED = "Simulated, since"
_OPTIONS_OF_SIMULATION = (
    *("cov", "precision", "years", "max_years", "seed", "sampling", "control_variates"),
    *("scheduler", "dispatch", "carry_over"),
)
DEFAULT_YEARS = 20_000
FEWEST_LOSS_YEARS = 30  # an answer that rests on fewer years with a shortfall is refused
TRUSTED_LOSS_YEARS = 500  # an answer that rests on fewer gets a note
_TRUSTED_LOSS_RUNS = 100  # the mean of a run is less skewed than a year
_FIRST_YEARS = 1_000  # a study that runs to a precision starts with so many
# Weighted years that a pilot has shown to be much alike are hardly skewed, so fewer will do.
_STAGES_IF_ALIKE, _TRUSTED_IF_ALIKE = (0, 30, 250), 200
_YEARS_TO_SEE_NO_RISK = 200_000  # if none of so many years is short, no more are tried
_LEAST_YEARS_FOR_A_PILOT = 1_000
_GROWTH = (1.25, 20.0)  # the least and the most by which the years grow towards a precision
_SPARE = 1.15  # the error is itself an estimate, and falling just short costs another search
# No answer is given if the unseen risk is over this share of the risk, and so many of its errors.
_DECISIVE_SHARE, _DECISIVE_ERRORS = 0.5, 3.0
_MORE_YEARS = 10  # a study that runs to a precision then tries so many times the years


class Attempt(NamedTuple):
    """A question's result from the years so far, with what decides whether more are needed."""

    result: xr.Dataset
    answers: Sequence[Figure]
    """The figures whose errors must meet the `precision` that was asked."""
    loss_years: int
    """The fewest years with a shortfall that any of the answers rests on."""


class _Unseen(NamedTuple):
    """Risk from a cause of shortfalls that the simulated years drew too seldom, with its note."""

    measure: Measure
    size: float
    problem: str
    advice: str


class TooRare(InputError):
    """Too few simulated years have a shortfall to give an answer. More years may give one."""

    def __init__(self, message: str, loss_years: int) -> None:
        super().__init__(message)
        self.loss_years = loss_years


class RiskMethod:
    """The method that a job uses for all its risks, with the years and notes that go with it.

    Unless the options choose, it is convolution if that is exact for all `measures` of all
    `studies`, and otherwise simulation. `studies` must between them hold every kind of part that a
    variant will have. The first of `measures` is the one that a target is for.
    """

    def __init__(
        self,
        job: Job,
        studies: Sequence[Study],
        measures: Sequence[Measure],
        precision: float | str | None,
    ) -> None:
        self.job, self.study, self.measures = job, job.study, list(measures)
        options, self.studies = job.options, studies
        reasons = (_why_simulated(s, m, options["method"]) for s in studies for m in measures)
        self.simulated, self.notes = choose_method(
            options["method"], studies, next(filter(None, reasons), None)
        )
        self.first_tables: SingleArea | None = None
        """The first outage tables that were built, whose grids the result describes."""
        self.largest_unseen: _Unseen | None = None
        """The latest attempt's largest unseen risk, in the first measure that had any."""
        self._precision = None if precision is None else Precision.of(precision)
        if precision is not None and options["years"] is not None:
            raise OptionError(
                f"{option('years')} and {option('precision')} cannot be used together. Choose one."
            )
        if precision is None and options["max_years"] is not None:
            raise OptionError(
                f"{option('max_years')} limits a run to a {option('precision')}. Give one, or "
                f"{option('years')}."
            )
        settings = overridden(self.study.simulation, options)
        length = self.run_years = run_years(self.study)
        self.sample = f"runs of {length} years" if settings.carry_over else "years"
        """What `years` counts, in the words of a message."""
        self.trusted_years = _TRUSTED_LOSS_RUNS if settings.carry_over else TRUSTED_LOSS_YEARS
        """How many years with a shortfall an answer must rest on, for its error to be trusted."""
        most_years = min(settings.max_years, limits.MAX_KEPT_YEARS)
        self._most_years = max(math.ceil(most_years / length), 2)
        years = settings.years or DEFAULT_YEARS
        years = min(_FIRST_YEARS, most_years) if self._precision else years
        pilots = [years // 20, years // 5] if years >= _LEAST_YEARS_FOR_A_PILOT else []
        self.stages = [0, *sorted({max(math.ceil(n / length), 2) for n in (*pilots, years)})]
        """The numbers of years at which the sample may be cut, from 0 up to all of them."""
        self.pilot_years = self.stages[1]
        """The years on which a search finds roughly where its answer lies."""
        self._settings = settings.replace(sampling="plain", control_variates=False)
        self.needs_fitting = self.simulated and settings.sampling in ("auto", "importance")
        """Whether weighted sampling is wanted, and has yet to be fitted to a variant."""
        self.needs_fitting &= not settings.carry_over
        if not self.simulated:
            self.notes += unused_options({**options, "precision": precision})
        elif years > limits.MAX_KEPT_YEARS:
            raise OptionError(
                f"years: must be at most {limits.MAX_KEPT_YEARS:,} here, since every year is kept."
            )
        elif settings.sampling == "conditional" or settings.control_variates:
            self.notes.append(
                f"{'Weighted' if self.needs_fitting else 'Plain'} sampling is used in place of "
                "conditional sampling or control variates. They change with the load, and this "
                "needs the same years at every load."
            )

    @property
    def years(self) -> int:
        """How many years the present attempt simulates."""
        return self.stages[-1]

    @property
    def total_years(self) -> int:
        """The same in true years, even with `carry_over`."""
        return self.years * self.run_years

    @cached_property
    def source(self) -> "YearSource":
        from mcsim.planning.risk.years import YearSource  # Numba is slow to load

        return YearSource(self.job, self._settings)

    def fit_sampling(self, variant: Study) -> None:
        """Fit the weighted sampling to a variant. No year may have been used for an answer yet."""
        self.needs_fitting = False
        if self.source.fit_sampling(variant, self.studies):
            self.trusted_years = _TRUSTED_IF_ALIKE
            if self._precision and self.years > _STAGES_IF_ALIKE[-1]:
                self.stages, self.pilot_years = list(_STAGES_IF_ALIKE), _STAGES_IF_ALIKE[1]

    def run(self, attempt: Callable[[], Attempt]) -> xr.Dataset:
        """The result of `attempt`, repeated on more years until it has the precision wanted."""
        return self.job.run(lambda: self._until_precise(attempt))

    def _until_precise(self, attempt: Callable[[], Attempt]) -> xr.Dataset:
        """Repeat `attempt` until it has enough short years and its errors are small enough.

        An error falls with the root of the years, so the years must grow by the square of the worst
        ratio of an error to that allowed. They must also grow to give `trusted_years`. If no
        precision is asked, or `max_years` is reached, the result gets notes instead.
        """
        wanted = self._precision if self.simulated else None
        while True:
            is_last = wanted is None or self.years >= self._most_years
            self.largest_unseen = None
            try:
                result, answers, loss_years = attempt()
            except TooRare as error:
                if is_last or (not error.loss_years and self.total_years >= _YEARS_TO_SEE_NO_RISK):
                    notes = [] if self._settings.carry_over else self._store_notes()
                    raise TooRare(" ".join([str(error), *notes]), error.loss_years) from None
                self._grow(self.trusted_years / max(error.loss_years, 1))
                continue
            growth = self.trusted_years / max(loss_years, 1)
            is_last |= not loss_years and self.total_years >= _YEARS_TO_SEE_NO_RISK
            if wanted:
                for value, error_of_value in answers:
                    if error_of_value > 0:  # and so not NaN
                        allowed = max(wanted.allowed(value), 1e-9 * error_of_value)
                        growth = max(growth, (error_of_value / allowed) ** 2)
                if growth > 1 and not is_last:
                    self._grow(growth)
                    continue
                result.attrs["converged"] = int(growth <= 1)
                missed = f"The precision was not reached in {self.total_years:,} years."
                add_notes(result, [f"{missed} See {option('max_years')}."] if growth > 1 else [])
            if self.simulated and 0 < loss_years < self.trusted_years:
                note = (
                    f"Only {loss_years} {self.sample} had a shortfall. Intervals from fewer than "
                    f"{self.trusted_years} are often too narrow: raise {option('years')}."
                )
                add_notes(result, [note])
            if unseen := self.largest_unseen:
                add_notes(result, [f"{unseen.problem} The errors allow for that. {unseen.advice}"])
            add_notes(result, self._store_notes() if self.simulated else [])
            return result

    def _store_notes(self) -> list[str]:
        """Notes on the stores' levels in the variants that were checked, or else in `studies`."""
        for study in self.studies if self.source.store_notes is None else ():
            self.source.check_stores(self.source.simulator(study))
        return self.source.store_notes or []

    def _grow(self, factor: float) -> None:
        """Add a stage with about `factor` times the years. The years so far become the pilot."""
        years = math.ceil(self.years * float(np.clip(_SPARE * factor, *_GROWTH)))
        self.pilot_years = self.years
        self.stages.append(min(years, self._most_years))
        self.job.announce(f"Going on to {self.total_years:,} years for the precision asked.")

    def with_unseen(
        self,
        blind_spots: "BlindSpots | None",
        variant: Study,
        measure: Measure,
        sampled: Figure,
        tallies: Floats | None,
        limit: float = math.inf,
    ) -> Figure:
        """The `sampled` risk of `variant`, with an error that allows for causes seldom drawn.

        `tallies` are each year's value of the tally behind `measure`.

        `blind_spots` estimates how much risk so few years are likely to have missed. That is added
        to the error in quadrature, and the result's notes name the cause. `limit` is a level that
        the answer takes the risk to be within. If the missed risk is large enough to decide the
        answer, and could take the risk past the limit, this raises `TooRare`.
        """
        from mcsim.simulation.saved_totals import column_of  # Numba is slow to load

        scale = abs(measure.per_tally(variant)) or 1.0
        column = column_of(variant.areas, measure.tallied.index, measure.area)
        mean: Floats | float = sampled.value / scale
        strata = None if tallies is None else self.source.strata(len(tallies))
        if blind_spots and tallies is not None and strata is not None:
            mean = stratum_means(tallies, strata, blind_spots.scenarios)
        if not (
            unseen := blind_spots
            and blind_spots.unseen(column, self.years, mean, sampled.error / scale)
        ):
            return sampled
        size = unseen.size * scale
        faster = "" if self.source.is_weighted else f", or use {option(sampling='auto')}"
        advice = f"Raise {option('years')} from {self.years:,}{faster}."
        is_decisive = size > max(_DECISIVE_SHARE * sampled.value, _DECISIVE_ERRORS * sampled.error)
        if is_decisive and sampled.value + size > limit:
            raise TooRare(
                f"{unseen.problem()} It may add about {rough(size, 2)} to "
                f"{measure.words(sampled.value, variant)}, so there is no answer. {advice}",
                TRUSTED_LOSS_YEARS // _MORE_YEARS,
            )
        largest = self.largest_unseen
        if largest is None or (largest.measure == measure and size > largest.size):
            self.largest_unseen = _Unseen(measure, size, unseen.problem(), advice)
        return Figure(sampled.value, math.hypot(sampled.error, size))

    def too_rare(self, measure: Measure, level: float, loss_years: int) -> TooRare:
        """The error to raise when only `loss_years` years are short at a level of `measure`."""
        cause = f" {self.largest_unseen.problem}" if self.largest_unseen else ""
        return TooRare(
            f"At {measure.words(level, self.study)}, only {loss_years} of {self.years:,} simulated "
            f"{self.sample} have a shortfall, and an estimate needs {FEWEST_LOSS_YEARS}. Raise "
            f"{option('years')}, or choose a higher {option('target')}.{cause}",
            loss_years,
        )

    def check_can_value(self, resources: Sequence[Resource]) -> None:
        """Refuse to value a store by convolution, which leaves stores out."""
        if not self.simulated and (stores := list(filter(is_left_out, resources))):
            raise InputError(
                f"The analytical method cannot value {names_of(stores)}: what a store gives "
                f"depends on earlier hours. Use {option(method='simulated')}, with the load as a "
                "profile."
            )

    def checked_target(self, name: str, value: float) -> float:
        """Check the option `name` as a level of the first measure, and return that level.

        If the index was left to default to `lole`, a note says that the level is in hours.
        """
        measure = self.measures[0]
        level = measure.checked_level(name, value, self.study)
        if self.job.options["index"] is None and measure.index == "lole":
            self.notes.append(
                f"The {name} is {measure.words(level, self.study)}, in hours. For days with a "
                f"shortfall, as in one day in ten years, add {option(index='lole_days')}."
            )
        return level

    def held_facts(self, level: float | None = None) -> dict[str, str | None]:
        """The attributes of a result that name the first measure, and any target with its unit."""
        measure = self.measures[0]
        checked_target = None if level is None else measure.words(level, self.study)
        return {"index": measure.index, "risk_area": measure.area, "target": checked_target}

    def new_result(self, kind: str, **facts: str | None) -> xr.Dataset:
        """Start a result that says how its risks were found. Facts that are None are left out."""
        result = new_result(self.study, kind)
        result.attrs |= {key: value for key, value in facts.items() if value is not None}
        result.attrs["method"] = "simulated" if self.simulated else "analytical"
        if self.simulated:
            result.attrs |= {"years": self.total_years, "seed": self._settings.seed}
            if self._settings.carry_over:
                result.attrs["carry_over"] = self._settings.carry_over
            result.attrs["sampling"] = "importance" if self.source.is_weighted else "plain"
        else:
            by_name = {each.name: each for study in self.studies for each in study.resources}
            note_resources(result, tuple(by_name.values()))
        if self.first_tables:
            note_grids(result, self.first_tables)
        add_notes(result, self.notes)
        return result

    def add(self, result: xr.Dataset, *dims: str, **variables: Described) -> None:
        """Add variables to `result`, each with its standard error or its error bound.

        A variable is given as (a `Figure` or nested lists of them, long name, unit template).
        """
        for name, (pairs, meaning, unit) in variables.items():
            values, errors = np.moveaxis(np.asarray(pairs, dtype=float), -1, 0)
            found = with_se(name, (values, meaning, unit), errors if self.simulated else None)
            if np.nan_to_num(errors).any() and not self.simulated:
                found[f"{name}_error_bound"] = (errors, f"bound on the error of {meaning}", unit)
                if "grid_step" not in result.attrs:
                    add_notes(result, ["Powers are rounded to a grid. The error bounds cover it."])
            add_variables(result, self.study, *dims, **found)


class MethodChoice(NamedTuple):
    simulated: bool
    notes: list[str]
    """A note that says why, if simulation was chosen and not asked for."""


def choose_method(
    method: str, studies: Iterable[Study], needs_simulation: str | None = None
) -> MethodChoice:
    """Settle the option `method`. "auto" simulates unless convolution is exact for all `studies`.

    `needs_simulation` is any reason why the question itself rules convolution out, whatever the
    studies hold. It is worded to follow "since".
    """
    if method not in METHODS:
        raise OptionError(f"method: {method!r} is not known. {suggest(str(method), METHODS)}")
    if method == "analytical" and needs_simulation:
        raise OptionError(
            f"The analytical method cannot be used, since {needs_simulation}. "
            f"Use {option(method='simulated')}."
        )
    if method != "auto":
        return MethodChoice(method == "simulated", [])
    reason = needs_simulation or next(filter(None, map(_why_not_exact, studies)), None)
    return MethodChoice(bool(reason), [f"{WHY_SIMULATED} {reason}."] if reason else [])


def check_analytical(study: Study) -> None:
    """Raise an `InputError` if convolution cannot handle the study's areas and ties."""
    if study.areas:
        check_independence(study)
        islands_of(study)


def unused_options(options: Mapping[str, Any]) -> list[str]:
    """A note for an analytical result, naming any options given that only simulation uses."""
    given = ", ".join(name for name in _OPTIONS_OF_SIMULATION if options.get(name) is not None)
    note = (
        f"Not used by the analytical method: {given}. To simulate, add "
        f"{option(method='simulated')}."
    )
    return [note] if given else []


def _why_not_exact(study: Study) -> str | None:
    """The reason to simulate a study rather than convolve it, or None if there is none."""
    if not all(load.chronological for load in study.loads):
        return None  # a load curve cannot be simulated, so convolution is all there is
    if found := listing(study, *CHRONOLOGICAL_TABLES):
        return f"convolution is not exact for {found}"
    try:
        check_analytical(study)
    except InputError:
        return "convolution is not exact for these areas"
    return None


def _why_simulated(study: Study, measure: Measure, method: str) -> str | None:
    """The reason why convolution cannot give `measure` for this study, or None if it can."""
    index, area = measure.index, measure.area
    if Use.ANALYTICAL not in INDICES[index].uses:
        return f"{index} depends on the order of events"
    if area is not None and measure.tallied.index == "eens" and method != "simulated":
        try:
            check_analytical(study)
        except InputError:
            return None
        # Whether areas compete depends on the load, which the search is about to change.
        if any(len(island.areas) > 2 for island in islands_of(study) if area in island.areas):
            return f"area {area!r} may compete for help, and then convolution cannot give its eens"
    return None
