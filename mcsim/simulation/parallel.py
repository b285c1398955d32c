"""Simulates batches of years through joblib, on threads or on a Dask cluster.

Results are handed on in year order. Sizes follow the clock, which is safe because no result
depends on them.
"""

import contextlib
import math
import queue
import sys
import threading
import time
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError, Future, wait
from typing import Any, Protocol

from mcsim.errors import InputError, import_extra
from mcsim.simulation.carry_over import in_whole_runs
from mcsim.simulation.kernels.data.layout import Batch

_THREAD_TASK_SECONDS = 0.025
_CLUSTER_TASK_SECONDS = 0.25
_TASK_BYTES = 4e6
_YEARS_IN_A_PREDICTABLE_TASK = 32
_THREAD_TASKS_PER_ROUND = 48
_CLUSTER_TASKS_PER_ROUND = 12
_HEARTBEAT_SECONDS = 0.1
_HEARTBEATS_IN_A_STALL = 20
_CONNECT_SECONDS = 10
_CLUSTER_RESTARTS = 3


class Simulator(Protocol):
    """What simulates the years. A task holds whole runs of `run_years`."""

    run_years: int

    def simulate(self, first_year: int, years: int) -> list[Batch]: ...


_Outcome = tuple[list[Batch], float]


def _simulate(simulator: Simulator, first_year: int, years: int) -> _Outcome:
    start = time.perf_counter()
    return simulator.simulate(first_year, years), time.perf_counter() - start


class _Work:
    """The years still to do, and how many of them make a task."""

    def __init__(self, simulator: Simulator, first_year: int, end_year: int) -> None:
        self.simulator, self.next_year, self.end_year = simulator, first_year, end_year
        self.task_seconds, self.task_years, self.is_paced = _THREAD_TASK_SECONDS, 2, False
        self.cancelled = threading.Event()
        self.when_stalled: Callable[[], None] = lambda: None

    @property
    def is_open(self) -> bool:
        return self.next_year < self.end_year and not self.cancelled.is_set()

    def tasks(self, count: int, workers: int) -> Iterator[tuple[Simulator, int, int]]:
        year = self.next_year
        for _ in range(count):
            if year == self.end_year or self.cancelled.is_set():
                return
            # Tasks shrink towards the end, so that the workers finish together.
            left = self.end_year - year
            years = min(left, self.task_years, max(math.ceil(left / workers), self.task_years // 8))
            years = min(left, in_whole_runs(years, self.simulator.run_years))
            yield self.simulator, year, years
            year += years

    def accept(self, outcome: _Outcome) -> list[Batch]:
        """Count a task's years as done, and size the next tasks by its time and memory."""
        batches, seconds = outcome
        years = sum(len(batch.years) for batch in batches)
        size = sum(array.nbytes for batch in batches for array in batch)
        growth = min(self.task_seconds / max(seconds, 1e-9), _TASK_BYTES / size)
        self.next_year += years
        self.task_years = max(1, min(int(years * growth), 8 * self.task_years))
        self.is_paced = growth < 2
        return batches


def simulate_in_order(
    simulator: Simulator, first_year: int, end_year: int, jobs: int | None, scheduler: str | None
) -> Generator[Batch | None, None, None]:
    """Yield the batches, and None whenever there has been none for a moment."""
    work = _Work(simulator, first_year, end_year)
    client = _active_client()
    if scheduler is not None:
        yield from _from_background(work, _on_scheduler(work, jobs, scheduler))
    elif client is not None:
        yield from _from_background(work, _on_cluster(work, jobs, client))
    else:
        # A short run is over before a pool would have started.
        while work.is_open and (jobs == 1 or not work.is_paced):
            yield from _one_task(work)
        if work.is_open:
            yield from _from_background(work, _on_threads(work, jobs))


def _one_task(work: _Work) -> Iterator[Batch | None]:
    """Simulate the next task's years without a pool.

    A single year can be slow, so it runs aside while the caller waits, free to stop. Years that
    have proved quick run in place, since a thread for each task costs a tenth more.
    """
    task = next(work.tasks(1, 1))
    if work.task_years >= _YEARS_IN_A_PREDICTABLE_TASK * work.simulator.run_years:
        yield from work.accept(_simulate(*task))
        return
    future = Future[_Outcome]()

    def compute() -> None:
        try:
            future.set_result(_simulate(*task))
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=compute, name="mcsim task", daemon=True).start()
    while wait([future], _HEARTBEAT_SECONDS).not_done:
        yield None
    yield from work.accept(future.result())


def _active_client() -> Any:
    if distributed := sys.modules.get("distributed"):
        with contextlib.suppress(ValueError):
            return distributed.default_client()
    return None


def _on_scheduler(work: _Work, jobs: int | None, scheduler: str) -> Iterator[Batch]:
    distributed = import_extra("distributed", extra="dask", purpose="Running on a Dask cluster")
    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler!r} ({error}). "
            "Start one, and give its address as tcp://HOST:PORT."
        ) from None
    with client:
        yield from _on_cluster(work, jobs, client)


def _from_background(work: _Work, batches: Iterator[Batch]) -> Iterator[Batch | None]:
    """Yield `batches` from another thread. joblib blocks while it waits, and the caller must stay
    free to stop."""
    results: queue.Queue[Batch | Exception | None] = queue.Queue(maxsize=4)

    def hand_over(item: Batch | Exception | None) -> None:
        while not work.cancelled.is_set():
            with contextlib.suppress(queue.Full):
                results.put(item, timeout=_HEARTBEAT_SECONDS / 10)
                return

    def feed() -> None:
        try:
            for batch in batches:
                hand_over(batch)
        except Exception as error:
            hand_over(error)
        else:
            hand_over(None)

    feeder = threading.Thread(target=feed, name="mcsim feeder", daemon=True)
    feeder.start()
    try:
        waits = 0
        while True:
            try:
                item = results.get(timeout=_HEARTBEAT_SECONDS)
            except queue.Empty:
                if (waits := waits + 1) % _HEARTBEATS_IN_A_STALL == 0:
                    work.when_stalled()
                yield None
                continue
            if item is None:
                return
            if isinstance(item, Exception):
                raise item
            yield item
    finally:
        work.cancelled.set()
        feeder.join(timeout=1.0)


def _round(work: _Work, parallel: Any, tasks: int, workers: int) -> Iterator[Batch]:
    """Run a bounded number of tasks. joblib does not wait for a slow reader, so results could
    otherwise pile up."""
    from joblib import delayed

    for outcome in parallel(delayed(_simulate)(*task) for task in work.tasks(tasks, workers)):
        yield from work.accept(outcome)


def _on_threads(work: _Work, jobs: int | None) -> Iterator[Batch]:
    import joblib

    workers = jobs or joblib.cpu_count()
    with joblib.Parallel(workers, backend="threading", return_as="generator") as parallel:
        while work.is_open:
            yield from _round(work, parallel, _THREAD_TASKS_PER_ROUND * workers, workers)


def _on_cluster(work: _Work, jobs: int | None, client: Any) -> Iterator[Batch]:
    """Simulate the work on a Dask cluster.

    Dask itself repeats the tasks of a lost worker. If every copy of the system is lost too, it is
    sent again.
    """
    import joblib
    from distributed import KilledWorker

    work.task_seconds, failures = _CLUSTER_TASK_SECONDS, 0
    checked: set[str] = set()

    def look_for_newcomers() -> None:
        # One that joins within a round, and cannot read its tasks, holds them for ever.
        with contextlib.suppress(CancelledError, OSError):
            _check_installed(client, checked)

    work.when_stalled = look_for_newcomers
    while work.is_open:
        try:
            if not client.nthreads():
                work.cancelled.wait(2 * _HEARTBEAT_SECONDS)
                continue
            _check_installed(client, checked)
            with joblib.parallel_config("dask", client=client, scatter=[work.simulator]) as config:
                # Told of one thread, joblib would do the work here. pre_dispatch sets the pace.
                config["backend"].effective_n_jobs = lambda _: 2
                while work.is_open and (threads := sum(client.nthreads().values())):
                    _check_installed(client, checked)
                    workers = min(jobs or threads, threads)
                    parallel = joblib.Parallel(
                        -1, return_as="generator", batch_size=1, pre_dispatch=jobs or 2 * threads
                    )
                    yield from _round(work, parallel, _CLUSTER_TASKS_PER_ROUND * workers, workers)
                    failures = 0
        except (CancelledError, KilledWorker, OSError) as error:
            failures += 1
            if failures > _CLUSTER_RESTARTS or client.status != "running":
                raise InputError(
                    f"The Dask cluster stopped answering ({type(error).__name__}). "
                    "Restart it, and resume the run."
                ) from None
        except (ImportError, RuntimeError):  # from a worker that has only just joined
            _check_installed(client, checked)
            raise


def _check_installed(client: Any, checked: set[str]) -> None:
    """Ask each new member of the cluster to import mcsim. Only `exec` is sure to be there."""
    job: tuple[Any, ...] = (exec, f"import {__name__}", {})
    failures = {}
    if not checked:
        try:
            client.run_on_scheduler(*job)
        except ImportError as error:
            failures["scheduler"] = error
    if new := sorted(client.nthreads().keys() - checked):
        answers = client.run(*job, workers=new, on_error="return")
        failures = {f"worker {address}": answer for address, answer in answers.items()} | failures
    for member, failure in failures.items():
        if isinstance(failure, ImportError):
            raise InputError(
                f"The Dask {member} cannot import mcsim ({failure}). Install the same version of "
                "mcsim for the scheduler and for every worker."
            ) from None
    checked.update(new)
