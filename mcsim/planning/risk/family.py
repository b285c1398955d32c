"""The risk of a system at any load and with any additions, by either method.

A search asks for the risk of many variants of one system. A `Family` builds each variant, and hides
whether its risk comes from convolution or from simulation. It offers three grades of risk:

- `trial` is the cheapest, and steers a search. If simulated, most of its years are inferred from
  variants already tried, so it may be slightly biased.
- `assess` adds the `bias_correction`, and is fit to report.
- `with_unseen` then widens the error for causes of shortfalls that the years drew too seldom.
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mcsim.analytical.one_area.assessment import SingleArea
from mcsim.model import Study
from mcsim.model.series import Floats, Ints
from mcsim.planning.jobs.job import key_of
from mcsim.planning.measures import AssessedRisk, Figure, Measure, exact_risk
from mcsim.planning.risk.inference import Coordinates, YearlyRisks
from mcsim.planning.risk.methods import RiskMethod
from mcsim.results.findings import daily_peak_warning, riskiest_step_days

if TYPE_CHECKING:
    from mcsim.simulation.sampling.blind_spots import BlindSpots
    from mcsim.simulation.simulator import Simulator

Additions = tuple[float, ...]
"""The amount of each addition to a system, such as a number of new units. () means none."""
_SYSTEMS_KEPT = 3


class _Built(NamedTuple):
    """A simulator, and the variant that it was built for."""

    where: Coordinates
    simulator: "Simulator"


class Family:
    """The variants of one system that differ only in their load and in what is added to them.

    A variant is `loaded(system(*amounts), load)`. `system` builds the study from as many amounts as
    `additions` says, and `loaded` must change nothing but its loads. More load should raise the
    risk, and more of an addition should lower it. `name` is part of every key in the job's journal,
    so each family of a job needs its own, and it must never change.
    """

    def __init__(
        self,
        method: RiskMethod,
        name: str,
        system: Callable[..., Study],
        loaded: Callable[[Study, float], Study],
        additions: int = 0,
    ) -> None:
        self.method, self._name, self._loaded = method, name, loaded
        self._no_additions: Additions = (0.0,) * additions
        self._system = lru_cache(_SYSTEMS_KEPT)(system)
        self._areas = self._system(*self._no_additions).areas
        self._tables = lru_cache(_SYSTEMS_KEPT)(lambda *more: SingleArea(self._system(*more)))
        self._latest: _Built | None = None
        self._daily_peaks = [m for m in method.measures if m.index == "lole_daily_peak"]
        # The warning about lole_daily_peak compares it with lole_days, so that is counted too.
        days = [Measure("lole_days", m.area) for m in self._daily_peaks]
        self._tallied = list(dict.fromkeys([*(m.tallied for m in method.measures), *days]))
        self._yearly = self._new_yearly_risks()
        self._blind_spots = lru_cache(_SYSTEMS_KEPT)(self._find_blind_spots)

    def fit_sampling(self, load: float, additions: Additions = ()) -> None:
        """Fit any weighted sampling to this variant, unless the job has done so already.

        All families of the job then draw their years with those weights. What this family knew from
        plain years no longer holds, and is forgotten.
        """
        if self.method.needs_fitting:
            self.method.fit_sampling(self._variant(load, additions))
            self._yearly = self._new_yearly_risks()
            self._latest = None

    def assess(self, measure: Measure, load: float, additions: Additions = ()) -> AssessedRisk:
        """The risk of a variant from all the years, without bias, and so fit to report."""
        found = self.trial(measure, load, additions)
        if found.yearly is None:
            return found
        correction = self.bias_correction(measure, load, additions)
        return AssessedRisk.of(found.yearly + correction, found.strata)

    def with_unseen(
        self,
        measure: Measure,
        load: float,
        sampled: Figure,
        additions: Additions = (),
        limit: float = math.inf,
    ) -> Figure:
        """The variant's `sampled` risk, with an error that allows for causes seldom drawn.

        `RiskMethod.with_unseen` explains `limit`. An analytical risk is returned as it is.
        """
        if not self.method.simulated:
            return sampled
        blind_spots = self._blind_spots(self._coordinates(load, additions))
        variant = self._variant(load, additions)
        tallies = self.trial(measure.tallied, load, additions).yearly
        return self.method.with_unseen(blind_spots, variant, measure, sampled, tallies, limit)

    def trial(
        self, measure: Measure, load: float, additions: Additions = (), years: int | None = None
    ) -> AssessedRisk:
        """The risk of a variant to steer a search by, from all the years or the first `years`."""
        if not self.method.simulated:
            row = self.method.measures.index(measure)
            value, error = self._exact(load, additions or self._no_additions)[row]
            return AssessedRisk(Figure(float(value), float(error)))
        stages = [stage for stage in self.method.stages if years is None or stage <= years]
        yearly = self._by_year(self._yearly.inferred, measure, load, additions, stages)
        return AssessedRisk.of(yearly, self.method.source.strata(len(yearly)))

    def bias_correction(self, measure: Measure, load: float, additions: Additions = ()) -> Floats:
        """What to add to each year of a simulated `trial` to make it unbiased: nearly always 0."""
        stages = self.method.stages
        return self._by_year(self._yearly.bias_correction, measure, load, additions, stages)

    def daily_peak_notes(self, load: float, additions: Additions = ()) -> list[str]:
        """Warnings for each `lole_daily_peak` that is held but misses most short days."""
        notes: list[str] = []
        for measure in self._daily_peaks:
            held = self.trial(measure, load, additions).risk.value
            variant = self._variant(load, additions)
            if self.method.simulated:
                days = self.trial(Measure("lole_days", measure.area), load, additions).risk
                notes += daily_peak_warning(held, *days, area=measure.area)
            elif (lolp := self._hourly_lolp(variant, additions, measure.area)) is not None:
                least_days = riskiest_step_days(variant, lolp)
                notes += daily_peak_warning(held, least_days, area=measure.area)
        return notes

    def _new_yearly_risks(self) -> YearlyRisks:
        erratic = any(kind.recovers_slowly for study in self.method.studies for kind in study.kinds)
        return YearlyRisks(self._simulate, len(self._tallied), erratic=erratic)

    def _variant(self, load: float, additions: Additions) -> Study:
        return self._loaded(self._system(*additions or self._no_additions), load)

    def _coordinates(self, load: float, additions: Additions) -> Coordinates:
        """The variant as `YearlyRisks` knows it: risk must rise with each coordinate."""
        return (float(load), *(-float(each) for each in additions or self._no_additions))

    def _find_blind_spots(self, where: Coordinates) -> "BlindSpots | None":
        return self.method.source.blind_spots(self._simulator(where))

    def _by_year(
        self,
        find: Callable[[Coordinates, int, Sequence[int]], Floats],
        measure: Measure,
        load: float,
        additions: Additions,
        stages: Sequence[int],
    ) -> Floats:
        """Each year's value of `measure`, from `find`, which is a method of `YearlyRisks`."""
        column = self._tallied.index(measure.tallied)
        yearly = find(self._coordinates(load, additions), column, stages)
        if measure == measure.tallied:
            return yearly
        return yearly * measure.per_tally(self._variant(load, additions))

    def _simulate(self, where: Coordinates, numbers: Ints) -> tuple[Ints, Floats]:
        name, simulator = (self._name, where), partial(self._simulator, where)
        return self.method.source.simulate(name, simulator, numbers, self._tallied, self._areas)

    def _simulator(self, where: Coordinates) -> "Simulator":
        """The variant's simulator. The latest is reused, since building one can cost more than
        simulating a trial's years.
        """
        if self._latest is None or self._latest.where != where:
            source = self.method.source
            variant = self._variant(where[0], tuple(-each for each in where[1:]))
            if self._latest and self._latest.where[1:] == where[1:]:  # only the load differs
                simulator = self._latest.simulator.with_load(source.with_settings(variant))
            else:
                simulator = source.simulator(variant)
            self._latest = _Built(where, simulator)
        return self._latest.simulator

    def _exact(self, load: float, additions: Additions) -> Floats:
        """A row for each of the method's measures, with its analytical value and error bound.

        The rows are computed once, and after that come from the job's journal.
        """
        method, key = self.method, key_of(self._name, float(load), additions)
        if not (method.first_tables or self._areas):
            method.first_tables = self._tables(*additions)
        if not len(method.job.recall(key)):
            method.job.step()
            method.job.record(key, np.array(self._evaluate(load, additions)))
        return method.job.recall(key).reshape(-1, 2)

    def _evaluate(self, load: float, additions: Additions) -> list[Figure]:
        """Compute every measure by convolution. One area's tables serve for every load."""
        variant, measures = self._variant(load, additions), self.method.measures
        if not variant.areas:
            found = self._tables(*additions).assess(variant.load)
            return [Figure(found.indices[m.index], found.error_bounds[m.index]) for m in measures]
        from mcsim.analytical.areas.interconnection import evaluate_areas

        result = evaluate_areas(variant)
        return [exact_risk(result, measure) for measure in measures]

    def _hourly_lolp(self, variant: Study, additions: Additions, area: str | None) -> Floats | None:
        """The analytical chance of a shortfall in each step, if the load is in time order."""
        if not variant.areas:
            return self._tables(*additions or self._no_additions).assess(variant.load).hourly_lolp
        from mcsim.analytical.areas.interconnection import evaluate_areas

        found = evaluate_areas(variant)
        lolp = found["hourly_lolp"] if area is None else found["area_hourly_lolp"].sel(area=area)
        return lolp.values
