"""`plan`: when to add units, so that the risk stays within a limit as the load grows."""

import math
from bisect import bisect_left
from collections.abc import Iterable
from functools import cache, partial
from numbers import Integral
from typing import Unpack

import numpy as np
import xarray as xr

from mcsim.errors import InputError
from mcsim.model import Study, rules
from mcsim.model.base.model import Resource
from mcsim.planning import variants
from mcsim.planning.candidates import Candidate
from mcsim.planning.jobs.job import Job
from mcsim.planning.measures import Figure, Measure, held_measure
from mcsim.planning.options import SearchOptions, numbers_of
from mcsim.planning.risk.family import Family
from mcsim.planning.risk.methods import FEWEST_LOSS_YEARS, Attempt, RiskMethod
from mcsim.results.dataset import add_notes, add_variables
from mcsim.results.figures import Z_95
from mcsim.running.keywords import spelt_out
from mcsim.running.options import OptionError, check_study, finite_number
from mcsim.spelling import option

_DEFAULT_SPAN = 10  # years from the first of a plan to its last
_MAX_SPAN = 200
_MAX_ADDITIONS = 4096
_MOST_TIMES_PEAK = 20  # past so much added capacity, more of it is not the answer


@spelt_out
def plan(
    study: Study,
    *,
    candidate: str | Resource,
    limit: float,
    growth: float | None = None,
    peaks: str | Iterable[float] | None = None,
    first_year: int = 0,
    last_year: int | None = None,
    area: str | None = None,
    precision: float | str | None = None,
    **options: Unpack[SearchOptions],
) -> xr.Dataset:
    """In each year, add the fewest copies of `candidate` that bring `index` within `limit`.

    The study's load is that of `first_year`, and is multiplied by 1 + `growth` each year until
    `last_year`, by default ten years on. Or `peaks` gives each year's peak. The candidate is a
    resource of any kind, the name of one in the study, or text such as
    "storage:power=100,energy=800". Nothing is retired.

    With areas, the risk is the system's or that of `risk_area`. The copies are built in `area`: by
    default `risk_area`, or else the candidate's.

    `precision` is the standard error wanted of each year's risk, in the index's unit or as text
    such as "2%", which is a share of the limit.
    """
    check_study(study)
    area = options["risk_area"] if area is None else area
    new = Candidate.of(study, candidate, area)
    peak_by_year = _forecast(study, growth, peaks, first_year, last_year)
    calendar, loads = list(peak_by_year), list(peak_by_year.values())
    job = Job(study, options, "plan", new, limit, calendar, loads, precision)
    measure = held_measure(study, options)
    method = job.method = RiskMethod(job, [new.added_to(study, 1), study], [measure], precision)
    method.check_can_value([new.resource])
    level = method.checked_target("limit", limit)
    family = Family(method, "plan", partial(new.added_to, study), variants.with_peak, additions=1)

    def attempt() -> Attempt:
        family.fit_sampling(loads[0])
        planner = _Planner(family, measure, level, new.capacity)
        for year, peak in peak_by_year.items():
            job.task = f"Planning year {year}"
            planner.plan_year(year, peak)
        label = f"{new.resource.name}, {new.capacity:g} {study.power_unit}"
        facts = {"candidate": label, "area": new.resource.area} | method.held_facts(level)
        result = method.new_result("plan", **facts)
        total = np.array(planner.counts[1:], dtype=np.int32)
        installed = rules.installed_capacity(study) + total * new.capacity
        add_variables(
            result,
            study,
            "year",
            year=(np.array(calendar, dtype=np.int32), "planning year", "1"),
            peak=(loads, "peak load", "{power}"),
            units_added=(np.diff(planner.counts).astype(np.int32), "units added in the year", "1"),
            total_units_added=(total, "units added so far", "1"),
            installed_capacity=(installed, "installed capacity", "{power}"),
            reserve_margin=(installed / loads - 1, "installed capacity over the peak, less 1", "1"),
        )
        before = f"{measure.label} before the year's additions"
        method.add(
            result,
            "year",
            risk_before=(planner.before, before, measure.unit),
            risk=(planner.after, measure.label, measure.unit),
        )
        add_variables(result, study, risk_limit=(level, f"limit on {measure.label}", measure.unit))
        add_notes(result, planner.notes() + family.daily_peak_notes(loads[-1], (total[-1],)))
        # A precision in per cent is a share of the limit, so that stands in for each risk.
        answers = [Figure(level, risk.error) for risk in planner.after]
        return Attempt(result, answers, planner.loss_years)

    return method.run(attempt)


class _Planner:
    """Decides the years of a plan in order, and keeps what it found for each.

    `counts` holds 0 and then the copies built by the end of each year. `before` and `after` hold
    each year's risk without and with that year's additions. `capacity` is that of one copy.
    """

    def __init__(self, family: Family, measure: Measure, level: float, capacity: float) -> None:
        self._family, self._measure, self._level, self._capacity = family, measure, level, capacity
        self._method = family.method
        self.counts = [0]
        self.before: list[Figure] = []
        self.after: list[Figure] = []
        self._doubtful_years: list[str] = []
        self._per_loss_year: list[float] = []  # what one year with a shortfall adds to an estimate

    @property
    def loss_years(self) -> int:
        """An estimate of how many simulated years would have a shortfall at the limit."""
        return math.floor(self._level / min(self._per_loss_year, default=math.inf))

    def plan_year(self, year: int, peak: float) -> None:
        """Add the fewest copies that bring the risk at `peak` within the limit.

        The number added doubles until it is enough, and bisection then finds the least that is. The
        year is noted as doubtful if the errors could make the answer one copy more or fewer.
        """

        @cache
        def risk(count: int) -> Figure:
            found, yearly, _ = self._family.assess(self._measure, peak, (count,))
            if yearly is not None and found.value > 0:
                self._per_loss_year.append(found.value / np.count_nonzero(yearly))
            return found

        def suffices(count: int) -> bool:
            return risk(count).is_within(self._level)

        built, study = self.counts[-1], self._method.study
        most = min(built + math.ceil(_MOST_TIMES_PEAK * peak / self._capacity), _MAX_ADDITIONS)
        too_few, enough = built - 1, built
        while not suffices(enough):
            if enough >= most:
                elsewhere = f", or another {option('area')}" if study.areas else ""
                raise InputError(
                    f"The limit of {self._measure.words(self._level, study)} cannot be met in year "
                    f"{year}: {enough:,} added units leave {risk(enough).value:.6g}. Choose a "
                    f"higher {option('limit')} or another candidate{elsewhere}."
                )
            too_few, enough = enough, min(2 * enough - built + 1, most)
        count = bisect_left(range(enough), True, lo=too_few + 1, key=suffices)
        self.counts.append(count)
        self.before.append(risk(built))
        # With too few short years, the notes already say that the limit cannot be judged.
        limit = self._level if self.loss_years >= FEWEST_LOSS_YEARS else math.inf
        planned = self._family.with_unseen(self._measure, peak, risk(count), (count,), limit)
        self.after.append(planned)
        spread = Z_95 if self._method.simulated else 1.0
        deciding = planned, risk(max(count - 1, built))
        if any(abs(value - self._level) < spread * error for value, error in deciding):
            self._doubtful_years.append(str(year))

    def notes(self) -> list[str]:
        notes, simulated = [], self._method.simulated
        if simulated and self.loss_years < FEWEST_LOSS_YEARS:
            notes.append(
                "Too few simulated years have a shortfall to judge so low a limit. Raise "
                f"{option('years')}."
            )
        if years := ", ".join(self._doubtful_years):
            fix = f" More {option('years')} would settle it." if simulated else ""
            notes.append(
                f"Too close to the limit to be sure of, given the errors: year {years}.{fix}"
            )
        return notes


def _forecast(
    study: Study,
    growth: float | None,
    peaks: str | Iterable[float] | None,
    first_year: int,
    last_year: int | None,
) -> dict[int, float]:
    """The peak load of each year of the plan, from either `growth` or `peaks`."""
    if (growth is None) == (peaks is None):
        raise OptionError(
            f"Give the load's growth as either {option('growth')} or {option('peaks')}."
        )
    for name, year in (("first_year", first_year), ("last_year", last_year or 0)):
        if isinstance(year, bool) or not isinstance(year, Integral) or abs(int(year)) > 9999:
            raise OptionError(f"{name}: must be a year such as 0 or 2030, not {year!r}.")
    loads = None if peaks is None else numbers_of("peaks", peaks)
    if last_year is None:
        last_year = first_year + (len(loads) - 1 if loads else _DEFAULT_SPAN)
    calendar = range(first_year, last_year + 1)
    if not 1 <= len(calendar) <= _MAX_SPAN + 1:
        raise OptionError(
            f"The plan runs from year {first_year} to {last_year}. Set {option('first_year')} and "
            f"{option('last_year')} in order, and at most {_MAX_SPAN} years apart."
        )
    present = variants.scalable_peak(study)
    if loads is None:
        rate = finite_number("growth", growth)
        if not -1 < rate < 1:
            raise OptionError(
                f"growth: must be between -1 and 1, not {rate:g}. Write a fraction, such as 0.02 "
                "for 2 %."
            )
        loads = [present * (1 + rate) ** age for age in range(len(calendar))]
    if len(loads) != len(calendar) or min(loads) <= 0:
        raise OptionError(
            f"peaks: give one above 0 for each year from {first_year} to {last_year}."
        )
    return dict(zip(calendar, loads, strict=True))
