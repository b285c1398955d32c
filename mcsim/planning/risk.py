"""How a planning study measures risk: by which method, on how many years, and how precisely."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import xarray as xr

from mcsim.analytical.areas.topology import islands_of
from mcsim.analytical.one_area.assessment import SingleArea
from mcsim.analytical.one_area.caveats import note_grids, note_resources
from mcsim.errors import InputError
from mcsim.indices import INDICES, Use
from mcsim.model import Study, limits
from mcsim.model.series import Floats
from mcsim.planning.job import Job
from mcsim.planning.measures import Measure
from mcsim.planning.methods import METHODS, check_analytical, choose_method, unused_options
from mcsim.planning.options import Precision
from mcsim.results.dataset import Described, add_notes, add_variables, new_result, with_se
from mcsim.results.figures import standard_error
from mcsim.running.options import OptionError, overridden
from mcsim.spelling import option

if TYPE_CHECKING:
    from mcsim.planning.years import YearSource

DEFAULT_YEARS = 20_000
FEWEST_LOSS_YEARS = 30
TRUSTED_LOSS_YEARS = 500
_FIRST_YEARS = 1_000  # of a run to a precision
_YEARS_TO_SEE_NO_RISK = 200_000
_LEAST_YEARS_FOR_A_PILOT = 1_000
_GROWTH = (1.25, 20.0)  # the least and the most by which the years grow towards a precision
_SPARE = 1.15  # the error is itself an estimate, and falling just short costs another search


class Risk(NamedTuple):
    value: float
    error: float
    """The standard error if simulated, and otherwise a bound on the grid's error."""


class AssessedRisk(NamedTuple):
    risk: Risk
    yearly: Floats | None = None

    @classmethod
    def of(cls, yearly: Floats) -> "AssessedRisk":
        return cls(Risk(float(yearly.mean()), standard_error(yearly)), yearly)


class Attempt(NamedTuple):
    """A result from the years so far."""

    result: xr.Dataset
    answers: Sequence[Risk]
    """The figures that `precision` is about."""
    loss_years: int
    """The fewest years with a shortfall that any of them rests on."""


class Unseen(NamedTuple):
    """Risk from a cause of shortfalls that the simulated years drew too seldom."""

    measure: Measure
    size: float
    problem: str
    advice: str


class TooRare(InputError):
    def __init__(self, message: str, loss_years: int) -> None:
        super().__init__(message)
        self.loss_years = loss_years


class RiskMethod:
    """Convolution if it is exact for all `measures` of all `studies`, or else simulation."""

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
        self.first_system: SingleArea | None = None
        self.largest_unseen: Unseen | None = None
        """Of the latest attempt, for the first measure that has any."""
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
        self._most_years = min(settings.max_years, limits.MAX_KEPT_YEARS)
        years = settings.years or DEFAULT_YEARS
        years = min(_FIRST_YEARS, self._most_years) if self._precision else years
        pilots = [years // 20, years // 5] if years >= _LEAST_YEARS_FOR_A_PILOT else []
        self.stages = [0, *pilots, years]
        """The numbers of years at which the sample may be cut."""
        self.pilot_years = self.stages[1]
        """A search first finds its way on these."""
        self._settings = settings.replace(sampling="plain", control_variates=False)
        self.needs_aim = self.simulated and settings.sampling in ("auto", "importance")
        """Whether the sampling has yet to be fitted to the risk that the search is about."""
        if not self.simulated:
            self.notes += unused_options({**options, "precision": precision})
        elif years > limits.MAX_KEPT_YEARS:
            raise OptionError(
                f"years: must be at most {limits.MAX_KEPT_YEARS:,} here, since every year is kept."
            )
        elif settings.sampling == "conditional" or settings.control_variates:
            self.notes.append(
                f"{'Weighted' if self.needs_aim else 'Plain'} sampling is used in place of "
                "conditional sampling or control variates. They change with the load, and this "
                "needs the same years at every load."
            )

    @property
    def years(self) -> int:
        return self.stages[-1]

    @cached_property
    def source(self) -> "YearSource":
        from mcsim.planning.years import YearSource  # Numba is slow to load

        return YearSource(self.job, self._settings)

    def run(self, attempt: Callable[[], Attempt]) -> xr.Dataset:
        """The result of `attempt`, repeated on more years until it has the precision wanted."""
        return self.job.run(lambda: self._until_precise(attempt))

    def _until_precise(self, attempt: Callable[[], Attempt]) -> xr.Dataset:
        wanted = self._precision if self.simulated else None
        while True:
            is_last = wanted is None or self.years >= self._most_years
            self.largest_unseen = None
            try:
                result, answers, loss_years = attempt()
            except TooRare as error:
                if is_last or (not error.loss_years and self.years >= _YEARS_TO_SEE_NO_RISK):
                    raise
                self._grow(TRUSTED_LOSS_YEARS / max(error.loss_years, 1))
                continue
            growth = TRUSTED_LOSS_YEARS / max(loss_years, 1)
            is_last |= not loss_years and self.years >= _YEARS_TO_SEE_NO_RISK
            if wanted:
                for value, error_of_value in answers:
                    if error_of_value > 0:  # and so not NaN
                        allowed = max(wanted.allowed(value), 1e-9 * error_of_value)
                        growth = max(growth, (error_of_value / allowed) ** 2)
                if growth > 1 and not is_last:
                    self._grow(growth)
                    continue
                result.attrs["converged"] = int(growth <= 1)
                missed = f"The precision was not reached in {self.years:,} years."
                add_notes(result, [f"{missed} See {option('max_years')}."] * (growth > 1))
            if self.simulated and 0 < loss_years < TRUSTED_LOSS_YEARS:
                note = (
                    f"Only {loss_years} years had a shortfall. Intervals from fewer than "
                    f"{TRUSTED_LOSS_YEARS} are often too narrow: raise {option('years')}."
                )
                add_notes(result, [note])
            if unseen := self.largest_unseen:
                add_notes(result, [f"{unseen.problem} The errors allow for that. {unseen.advice}"])
            return result

    def _grow(self, factor: float) -> None:
        years = math.ceil(self.years * float(np.clip(_SPARE * factor, *_GROWTH)))
        self.pilot_years = self.years
        self.stages.append(min(years, self._most_years))
        self.job.announce(f"Going on to {self.years:,} years for the precision asked.")

    def too_rare(self, measure: Measure, level: float, loss_years: int) -> TooRare:
        cause = f" {self.largest_unseen.problem}" if self.largest_unseen else ""
        return TooRare(
            f"At {measure.words(level, self.study)}, only {loss_years} of {self.years:,} simulated "
            f"years have a shortfall, and an estimate needs {FEWEST_LOSS_YEARS}. Raise "
            f"{option('years')}, or choose a higher {option('target')}.{cause}",
            loss_years,
        )

    def target(self, name: str, value: float) -> float:
        """A level of the first measure, checked and repeated back with its unit."""
        measure = self.measures[0]
        level = measure.checked_level(name, value, self.study)
        if self.job.options["index"] is None and measure.index == "lole":
            self.notes.append(
                f"The {name} is {measure.words(level, self.study)}, in hours. For days with a "
                f"shortfall, as in one day in ten years, add {option(index='lole_days')}."
            )
        return level

    def held(self, level: float | None = None) -> dict[str, str | None]:
        """The facts that name the first measure, and any target with its unit."""
        measure = self.measures[0]
        target = None if level is None else measure.words(level, self.study)
        return {"index": measure.index, "risk_area": measure.area, "target": target}

    def new_result(self, kind: str, **facts: str | None) -> xr.Dataset:
        """A result that says how its risks were found."""
        result = new_result(self.study, kind)
        result.attrs |= {key: value for key, value in facts.items() if value is not None}
        result.attrs["method"] = METHODS[1 + self.simulated]
        if self.simulated:
            result.attrs |= {"years": self.years, "seed": self._settings.seed}
            result.attrs["sampling"] = "importance" if self.source.is_weighted else "plain"
        else:
            by_name = {each.name: each for study in self.studies for each in study.resources}
            note_resources(result, tuple(by_name.values()))
        if self.first_system:
            note_grids(result, self.first_system)
        add_notes(result, self.notes)
        return result

    def add(self, result: xr.Dataset, *dims: str, **variables: Described) -> None:
        """Each is (pairs of a value and its error, long name, unit template)."""
        for name, (pairs, meaning, unit) in variables.items():
            values, errors = np.moveaxis(np.asarray(pairs, dtype=float), -1, 0)
            found = with_se(name, (values, meaning, unit), errors if self.simulated else None)
            if np.nan_to_num(errors).any() and not self.simulated:
                found[f"{name}_error_bound"] = (errors, f"bound on the error of {meaning}", unit)
                if "grid_step" not in result.attrs:
                    add_notes(result, ["Powers are rounded to a grid. The error bounds cover it."])
            add_variables(result, self.study, *dims, **found)


def _why_simulated(study: Study, measure: Measure, method: str) -> str | None:
    index, area = measure.index, measure.area
    if Use.ANALYTICAL not in INDICES[index].uses:
        return f"{index} depends on the order of events"
    if area is not None and measure.tallied.index == "eens" and method != "simulated":
        try:
            check_analytical(study)
        except InputError:
            return None
        # Whether they do depends on the load, which is about to change.
        if any(len(island.areas) > 2 for island in islands_of(study) if area in island.areas):
            return f"area {area!r} may compete for help, and then convolution cannot give its eens"
    return None
