"""Simulates years in order, and dispatches again each one that had a shortfall."""

import contextlib
import math
import threading
from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import NamedTuple

import joblib
import numpy as np

from mcsim.errors import InputError
from mcsim.model import Study, rules
from mcsim.model.resources.kinds import CHRONOLOGICAL_TABLES
from mcsim.simulation.foresight.known_year import YearReader
from mcsim.simulation.foresight.windows import least_unserved
from mcsim.simulation.kernels.data.columns import EENS
from mcsim.simulation.parallel import simulate_in_order
from mcsim.simulation.simulator import Simulator

_HEARTBEAT_SECONDS = 0.1
_YEARS_AHEAD_PER_JOB = 4


class LossYear(NamedTuple):
    """A year with a shortfall, and its energy not served as simulated and with foresight."""

    year: int
    """The year's number, which counts from 1."""
    simulated: float
    with_foresight: float


def has_choices(study: Study) -> bool:
    """Whether any step's dispatch bears on another's. If not, the simulator's is the best."""
    return any(getattr(study, table) for table in CHRONOLOGICAL_TABLES)


class Foresight:
    """A run that simulates a study's years, and finds each one's least energy not served.

    `years` counts the years that are finished, and `losses` holds those of them that had a
    shortfall. The two agree whenever `advance` yields, so they can be saved then, and given to a
    new `Foresight` to resume.
    """

    def __init__(self, study: Study, years: int = 0, losses: tuple[LossYear, ...] = ()) -> None:
        self.years, self.losses = years, list(losses)
        self._study = study.replace(load_transfer={"fraction": 0})  # eens ignores load transfer
        self._simulator, self._peak = Simulator(self._study), rules.peak_of(study)
        self._reader = YearReader(self._study) if has_choices(study) else None

    def compile(self) -> None:
        """Compile the simulator's kernels, or load them from the cache."""
        self._simulator.simulate(0, 0)

    def _dispatch_again(self, year: int, simulated: float, ended: threading.Event) -> LossYear:
        if self._reader is None:
            return LossYear(year, simulated, simulated)
        known = self._reader.read(year)
        least = least_unserved(known, simulated, self._study.step_hours, self._peak, ended)
        if math.isnan(least):
            raise InputError(
                f"The solver found no dispatch for year {year:,}. Look for a power or an energy "
                "that is many million times the load, and lower it."
            )
        return LossYear(year, simulated, least)

    def advance(self, end_year: int, jobs: int | None = None) -> Generator[None, None, None]:
        """Go on to `end_year`, yielding at least ten times a second.

        Threads solve the years with a shortfall while the simulation goes a little ahead of them.
        """
        workers = jobs or joblib.cpu_count()
        waiting: deque[tuple[int, Future[LossYear]]] = deque()

        def take(leaving: int) -> Iterator[None]:
            """Collect solved years in order, until only `leaving` are still waiting."""
            while len(waiting) > leaving:
                year, task = waiting[0]
                self.years = year - 1
                if wait([task], _HEARTBEAT_SECONDS).done:
                    self.losses.append(task.result())
                    self.years = waiting.popleft()[0]
                yield

        simulated, pool, ended = self.years, ThreadPoolExecutor(workers), threading.Event()
        with contextlib.ExitStack() as at_end:
            # A solve cannot be broken off. A stop does not wait for it, but Python's exit must.
            at_end.callback(pool.shutdown, wait=False, cancel_futures=True)
            at_end.callback(ended.set)
            for batch in simulate_in_order(self._simulator, simulated, end_year, jobs, None):
                unserved = np.zeros(0) if batch is None else batch.outcomes[:, EENS]
                for offset in np.flatnonzero(unserved).tolist():
                    loss = simulated + offset + 1, float(unserved[offset])
                    waiting.append((loss[0], pool.submit(self._dispatch_again, *loss, ended)))
                    yield from take(_YEARS_AHEAD_PER_JOB * workers)
                simulated += len(unserved)
                self.years = waiting[0][0] - 1 if waiting else simulated
                yield
            yield from take(0)
        self.years = end_year
