"""The risk of a system at any load and with any additions, by either method."""

import math
from collections.abc import Callable, Sequence
from dataclasses import astuple
from functools import lru_cache, partial
from typing import TYPE_CHECKING

import numpy as np

from mcsim.analytical.one_area.assessment import SingleArea
from mcsim.model import Study
from mcsim.model.series import Floats, Ints
from mcsim.planning.job import key_of
from mcsim.planning.measures import Measure
from mcsim.planning.risk import AssessedRisk, Risk, RiskMethod
from mcsim.planning.unseen import with_unseen_risk
from mcsim.planning.yearly import Point, YearlyRisks
from mcsim.results.findings import daily_peak_warning, riskiest_step_days

if TYPE_CHECKING:
    from mcsim.simulation.sampling.blind_spots import BlindSpots
    from mcsim.simulation.simulator import Simulator

Additions = tuple[float, ...]
_SYSTEMS_KEPT = 3


class Family:
    """The variants `loaded(system(*additions), load)`.

    `system` takes as many amounts as `additions` says, and `loaded` changes the loads alone.
    More load should raise the risk, and more of an addition
    should lower it. `name` sets the family apart from the job's others.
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
        self._none: Additions = (0.0,) * additions
        self._system = lru_cache(_SYSTEMS_KEPT)(system)
        self._areas = self._system(*self._none).areas
        self._tables = lru_cache(_SYSTEMS_KEPT)(lambda *more: SingleArea(self._system(*more)))
        self._latest: tuple[Point, Simulator] | None = None
        days = [Measure("lole_days", m.area) for m in method.measures if _is_daily_peak(m)]
        self._tallied = list(dict.fromkeys([*(m.tallied for m in method.measures), *days]))
        self._yearly = self._nothing_known()
        self._blind_spots = lru_cache(_SYSTEMS_KEPT)(self._find_blind_spots)

    def aim(self, load: float, additions: Additions = ()) -> None:
        """With `sampling = "auto"`, fit the weights to this variant, once and for all families."""
        if self.method.needs_aim:
            self.method.needs_aim = False
            self.method.source.aim(self._variant(load, additions), self.method.studies)
            self._yearly = self._nothing_known()
            self._latest = None

    def assess(self, measure: Measure, load: float, additions: Additions = ()) -> AssessedRisk:
        """A risk that is fit to report."""
        found = self.trial(measure, load, additions)
        if found.yearly is None:
            return found
        return AssessedRisk.of(found.yearly + self.misses(measure, load, additions))

    def with_unseen(
        self,
        measure: Measure,
        load: float,
        sampled: Risk,
        additions: Additions = (),
        limit: float = math.inf,
    ) -> Risk:
        """A risk that an answer rests on, with an error that allows for causes seldom drawn."""
        if not self.method.simulated:
            return sampled
        blind_spots = self._blind_spots(self._point(load, additions))
        variant = self._variant(load, additions)
        return with_unseen_risk(self.method, blind_spots, variant, measure, sampled, limit)

    def trial(
        self, measure: Measure, load: float, additions: Additions = (), years: int | None = None
    ) -> AssessedRisk:
        """A risk to steer a search by, from the first `years`. If simulated, it lacks `misses`."""
        if not self.method.simulated:
            row = self.method.measures.index(measure)
            value, error = self._exact(load, additions or self._none)[row]
            return AssessedRisk(Risk(float(value), float(error)))
        stages = [stage for stage in self.method.stages if years is None or stage <= years]
        return AssessedRisk.of(
            self._by_year(self._yearly.inferred, measure, load, additions, stages)
        )

    def misses(self, measure: Measure, load: float, additions: Additions = ()) -> Floats:
        """Each year's correction to `trial`. Nearly always zero."""
        return self._by_year(self._yearly.misses, measure, load, additions, self.method.stages)

    def daily_peak_notes(self, load: float, additions: Additions = ()) -> list[str]:
        """A warning if `lole_daily_peak` is held, and misses most days with a shortfall."""
        notes: list[str] = []
        for measure in filter(_is_daily_peak, self.method.measures):
            held = self.trial(measure, load, additions).risk.value
            variant = self._variant(load, additions)
            if self.method.simulated:
                days = self.trial(Measure("lole_days", measure.area), load, additions).risk
                notes += daily_peak_warning(held, *days, area=measure.area)
            elif (lolp := self._hourly_lolp(variant, additions, measure.area)) is not None:
                least_days = riskiest_step_days(variant, lolp)
                notes += daily_peak_warning(held, least_days, area=measure.area)
        return notes

    def _nothing_known(self) -> YearlyRisks:
        erratic = any(kind.recovers_slowly for study in self.method.studies for kind in study.kinds)
        return YearlyRisks(self._simulate, len(self._tallied), erratic=erratic)

    def _variant(self, load: float, additions: Additions) -> Study:
        return self._loaded(self._system(*additions or self._none), load)

    def _point(self, load: float, additions: Additions) -> Point:
        return (float(load), *(-float(each) for each in additions or self._none))

    def _find_blind_spots(self, point: Point) -> "BlindSpots":
        return self.method.source.blind_spots(self._simulator(point))

    def _by_year(
        self,
        find: Callable[[Point, int, Sequence[int]], Floats],
        measure: Measure,
        load: float,
        additions: Additions,
        stages: Sequence[int],
    ) -> Floats:
        yearly = find(self._point(load, additions), self._tallied.index(measure.tallied), stages)
        if measure == measure.tallied:
            return yearly
        return yearly * measure.per_tally(self._variant(load, additions))

    def _simulate(self, point: Point, numbers: Ints) -> tuple[Ints, Floats]:
        name, simulator = (self._name, point), partial(self._simulator, point)
        return self.method.source.simulate(name, simulator, numbers, self._tallied, self._areas)

    def _simulator(self, point: Point) -> "Simulator":
        """Building one can cost more than a trial's years, so the latest is reused."""
        if self._latest is None or self._latest[0] != point:
            source = self.method.source
            variant = self._variant(point[0], tuple(-each for each in point[1:]))
            if self._latest and self._latest[0][1:] == point[1:]:
                self._latest = point, self._latest[1].with_load(source.settled(variant))
            else:
                self._latest = point, source.simulator(variant)
        return self._latest[1]

    def _exact(self, load: float, additions: Additions) -> Floats:
        """Each measure's value and error bound."""
        method, key = self.method, key_of(self._name, float(load), additions)
        if not (method.first_system or self._areas):
            method.first_system = self._tables(*additions)
        if not len(method.job.recall(key)):
            method.job.step()
            method.job.record(key, np.array(self._evaluate(load, additions)))
        return method.job.recall(key).reshape(-1, 2)

    def _evaluate(self, load: float, additions: Additions) -> list[Risk]:
        variant, measures = self._variant(load, additions), self.method.measures
        if not variant.areas:
            found = self._tables(*additions).assess(variant.load)
            return [Risk(found.indices[m.index], found.error_bounds[m.index]) for m in measures]
        from mcsim.analytical.areas.interconnection import evaluate_areas

        whole, risks = evaluate_areas(variant), []
        for index, area in map(astuple, measures):
            own, name = (whole, index) if area is None else (whole.sel(area=area), f"area_{index}")
            risks.append(Risk(float(own[name]), float(own.get(f"{name}_error_bound", 0.0))))
        return risks

    def _hourly_lolp(self, variant: Study, additions: Additions, area: str | None) -> Floats | None:
        if not variant.areas:
            return self._tables(*additions or self._none).assess(variant.load).hourly_lolp
        from mcsim.analytical.areas.interconnection import evaluate_areas

        found = evaluate_areas(variant)
        lolp = found["hourly_lolp"] if area is None else found["area_hourly_lolp"].sel(area=area)
        return lolp.values


def _is_daily_peak(measure: Measure) -> bool:
    return measure.index == "lole_daily_peak"
