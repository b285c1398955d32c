"""Chooses between the two methods, and measures one risk index of many variants of a study."""

import contextlib
import math
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from mcsim.analytical.caveats import note_grids, note_resources
from mcsim.analytical.scope import listing
from mcsim.analytical.system import System
from mcsim.analytical.topology import check_independence, islands_of
from mcsim.errors import InputError, suggest
from mcsim.model import Study, limits, rules
from mcsim.model.series import Floats
from mcsim.results.dataset import add_notes, new_result
from mcsim.results.indices import INDICES, unit_of
from mcsim.results.variables import add_variables
from mcsim.studies.options import OptionError, check_jobs, overridden

METHODS = ("auto", "analytical", "simulated")
DEFAULT_YEARS = 20_000
Z_95 = 1.959963984540054
_ANALYTICAL_INDICES = ("lole", "eens", "lole_daily_peak")
_INDICES = (*_ANALYTICAL_INDICES, "lole_days", "lole_adjusted", "eens_adjusted")
_SECONDS_BETWEEN_LINES = 3.0


class Risk(NamedTuple):
    value: float
    error: float
    """The standard error if simulated, and otherwise a bound on the grid's error."""


class Reading(NamedTuple):
    risk: Risk
    yearly: Floats | None = None


Gauge = Callable[[Study], Reading]


def check_study(study: object) -> None:
    if not isinstance(study, Study):
        raise InputError(
            f"Pass a Study, not {type(study).__name__}. load_study reads a file or a ready study."
        )


def finite_number(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise OptionError(f"{name}: must be a finite number, not {value!r}.")
    return float(value)


def choose_method(
    method: str, studies: Iterable[Study], chronological: str | None = None
) -> tuple[bool, list[str]]:
    """Whether to simulate, and why. `chronological` names something asked for that needs it."""
    if method not in METHODS:
        raise OptionError(f"method: {method!r} is not known. {suggest(str(method), METHODS)}")
    if method == "analytical" and chronological:
        raise OptionError(
            f"{chronological} depends on the order of events, which the analytical method cannot "
            "follow. Use --method simulated."
        )
    if method != "auto":
        return method == "simulated", []
    reason = chronological and f"{chronological} depends on the order of events"
    reason = reason or next(filter(None, map(_why_not_exact, studies)), None)
    return bool(reason), [f"Simulated, since {reason}."] if reason else []


def check_analytical(study: Study) -> None:
    if study.areas:
        check_independence(study)
        islands_of(study)


def _why_not_exact(study: Study) -> str | None:
    if not all(load.chronological for load in study.loads):
        return None  # the simulator cannot take over
    if found := listing(study, "storage", "reservoirs", "energy_limited"):
        return f"convolution is not exact for {found}"
    try:
        check_analytical(study)
    except InputError:
        return "convolution is not exact for these areas"
    return None


def unused_options(options: dict[str, Any]) -> list[str]:
    given = ", ".join(name for name, value in options.items() if value is not None)
    note = f"Not used by the analytical method: {given}. To simulate, add --method simulated."
    return [note] if given else []


class Teller:
    """Says on standard error, every few seconds, what a long study is doing."""

    def __init__(self, wanted: bool) -> None:
        self._wanted, self._due = wanted, time.monotonic() + _SECONDS_BETWEEN_LINES

    def __call__(self, line: str, *, now: bool = False) -> None:
        if self._wanted and (now or time.monotonic() >= self._due):
            self._due = time.monotonic() + _SECONDS_BETWEEN_LINES
            with contextlib.suppress(OSError):
                print(line, file=sys.stderr, flush=True)

    def compiling(self) -> None:
        self("Compiling the simulator, which happens only the first time.", now=True)


class RiskMeter:
    """One index by one method. Every simulated variant gets the same years and the same seed."""

    def __init__(
        self,
        study: Study,
        *,
        index: str | None,
        method: str,
        years: int | None,
        seed: int | None,
        jobs: int | None,
        scheduler: str | None,
        progress: bool,
    ) -> None:
        check_jobs(jobs)
        self.study, self.index = study, _checked_index(study, index)
        self.unit = INDICES[self.index].unit
        ordered = None if self.index in _ANALYTICAL_INDICES else self.index
        self.simulated, self._notes = choose_method(method, [study], ordered)
        self.task = "Working"
        """What the progress lines say is going on."""
        self._tell, self._runs = Teller(progress), 0
        self._jobs, self._scheduler = jobs, scheduler
        self._first_system: System | None = None
        settings = overridden(study.simulation, {"years": years, "seed": seed})
        self.years = settings.years or DEFAULT_YEARS
        if not self.simulated:
            self._notes += unused_options({"years": years, "seed": seed, "scheduler": scheduler})
            return
        if self.years > limits.MAX_KEPT_YEARS:
            raise OptionError(
                f"years: must be at most {limits.MAX_KEPT_YEARS:,} here, since every year is kept."
            )
        if settings.sampling != "plain" or settings.control_variates:
            self._notes.append(
                "Plain sampling is used in place of the study's conditional sampling or control "
                "variates. They change with the load, and this needs the same years at every load."
            )
        self._settings = settings.replace(sampling="plain", control_variates=False)

    def gauge(self, study: Study) -> Gauge:
        """Measures variants of `study` that differ from it in their loads alone."""
        if self.simulated:
            return self._simulate
        if study.areas:
            return self._evaluate_areas
        system = System(study)
        self._first_system = self._first_system or system

        def assess(variant: Study) -> Reading:
            self._tell(self.task)
            found = system.assess(variant.load)
            return Reading(Risk(found.indices[self.index], found.error_bounds[self.index]))

        return assess

    def checked_level(self, name: str, value: float) -> float:
        """A target or a limit that the index can both meet and exceed."""
        level, study = finite_number(name, value), self.study
        if level <= 0:
            raise OptionError(f"{name}: must be above 0, not {level:g}.")
        days = math.ceil(study.steps / rules.steps_per_day(study)) * rules.days_per_period(study)
        most = {"h/{year}": study.hours, "d/{year}": days}.get(self.unit, math.inf)
        if level >= most:
            raise OptionError(
                f"{name}: {self.words(level)} cannot be reached, since a system that is always "
                f"short has {most:g}. Choose a lower one."
            )
        return level

    def words(self, value: float) -> str:
        return f"{self.index} {value:.6g} {unit_of(self.unit, self.study)}"

    def new_result(self, study: Study, kind: str, **facts: str | None) -> xr.Dataset:
        """A result that says how its risks were found."""
        result = new_result(study, kind)
        result.attrs |= {key: value for key, value in facts.items() if value is not None}
        result.attrs |= {"index": self.index, "method": METHODS[1 + self.simulated]}
        if self.simulated:
            result.attrs |= {"years": self.years, "seed": self._settings.seed}
        else:
            note_resources(result, self.study.resources)
        if self._first_system:
            note_grids(result, self._first_system)
        add_notes(result, self._notes)
        return result

    def add(self, result: xr.Dataset, *dims: str, **variables: tuple[ArrayLike, str, str]) -> None:
        """Each is (pairs of a value and its error, long name, unit template)."""
        for name, (pairs, meaning, unit) in variables.items():
            values, errors = np.asarray(pairs, dtype=float).T
            found = {name: (values, meaning, unit)}
            if self.simulated:
                found[f"{name}_se"] = (errors, f"standard error of {meaning}", unit)
            elif errors.any():
                found[f"{name}_error_bound"] = (errors, f"bound on the error of {meaning}", unit)
                if "grid_step" not in result.attrs:
                    add_notes(result, ["Powers are rounded to a grid. The error bounds cover it."])
            add_variables(result, self.study, *dims, **found)

    def _evaluate_areas(self, study: Study) -> Reading:
        from mcsim.analytical.interconnection import evaluate_areas

        self._tell(self.task)
        found = evaluate_areas(study)
        bound = found.get(f"{self.index}_error_bound", 0.0)
        return Reading(Risk(float(found[self.index]), float(bound)))

    def _simulate(self, study: Study) -> Reading:
        """Only the index's yearly values: a whole result takes longer than a short run."""
        from mcsim.simulation.kernels.jit import runs_from_cache
        from mcsim.simulation.kernels.layout import TALLIES
        from mcsim.simulation.parallel import simulate_in_order
        from mcsim.simulation.simulator import Simulator

        simulator = Simulator(study.model_copy(update={"simulation": self._settings}))
        if not self._runs and not runs_from_cache(lambda: simulator.simulate(0, 0)):
            self._tell.compiling()
        self._runs += 1
        line, yearly, done = f"{self.task}: run {self._runs}", np.empty(self.years), 0
        batches = simulate_in_order(simulator, 0, self.years, self._jobs, self._scheduler)
        with contextlib.closing(batches):
            for batch in batches:
                if batch is not None:
                    column = batch.outcomes[:, TALLIES.index(self.index)]
                    yearly[done : done + column.size] = column
                    done += column.size
                if done < self.years:
                    self._tell(f"{line}, {done:,} of {self.years:,} years")
        risk = Risk(float(yearly.mean()), standard_error(yearly))
        self._tell(f"{line} gave {self.words(risk.value)}")
        return Reading(risk, yearly)


def standard_error(yearly: Floats) -> float:
    return float(yearly.std(ddof=1)) / math.sqrt(yearly.size)


def _checked_index(study: Study, index: str | None) -> str:
    curve = study.loads[0].curve
    offered: Sequence[str] = _INDICES
    if curve:
        offered = ("lole_daily_peak",) if curve.is_daily else ("lole", "eens")
    if index is None:
        return offered[0]
    if index not in _INDICES:
        raise OptionError(f"index: cannot be {index!r}. Choose from: {', '.join(_INDICES)}.")
    if index not in offered:
        raise InputError(
            f"The load is a curve, which gives no {index}. Use {' or '.join(offered)}, or give "
            "the load as a profile."
        )
    return index
