"""Runs on a real Dask cluster on loopback, with worker processes that get killed."""

import os
import pickle
import socket
import subprocess
import sys

import pytest
import xarray as xr

import mcsim
from mcsim.simulation import simulator
from mcsim.simulation.runner import Run
from tests.simulation.systems import run, with_settings
from tests.simulation.test_look_ahead import two_tight_days

distributed = pytest.importorskip("distributed")

RTS = mcsim.load_study("rts79")
YEARS = 200_000


@pytest.fixture(autouse=True)
def _short_tasks(monkeypatch):
    """Gives a run of these years dozens of tasks, so that an accident comes in the middle."""
    monkeypatch.setattr("mcsim.simulation.parallel._CLUSTER_TASK_SECONDS", 0.1)


@pytest.fixture(scope="module")
def local():
    return run(RTS, years=YEARS, jobs=2)


@pytest.fixture
def cluster():
    options = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=0, processes=True, **options) as scheduler:
        workers = []

        def start_worker(**environment):
            command = [
                sys.executable,
                "-m",
                "distributed.cli.dask_worker",
                scheduler.scheduler_address,
            ]
            command += ["--host=127.0.0.1", "--nthreads=1", "--no-nanny", "--no-dashboard"]
            env = os.environ | environment
            workers.append(subprocess.Popen(command, stderr=subprocess.DEVNULL, env=env))
            return workers[-1]

        yield scheduler.scheduler_address, start_worker
        for worker in workers:
            worker.kill()
            worker.wait()


def count_copies(monkeypatch):
    sent, getstate = [], simulator.Simulator.__getstate__

    def counting(self):
        sent.append(os.getpid())
        return getstate(self)

    monkeypatch.setattr(simulator.Simulator, "__getstate__", counting)
    return sent


def finish_after(simulation, accident, **options):
    struck_at = None
    for _ in simulation.advance(**options):
        if struck_at is None and simulation.status().years > YEARS // 10:
            struck_at = simulation.status().years
            accident()
    assert struck_at < YEARS / 2
    return simulation.dataset()


def test_weighted_years_and_operated_stores_give_the_local_result(cluster):
    address, start_worker = cluster
    start_worker()
    settings = {"years": 2000, "sampling": "importance"}
    assert run(RTS, scheduler=address, **settings).equals(run(RTS, **settings))
    study, settings = two_tight_days(), {"years": 200, "dispatch": "look_ahead"}
    settings["carry_over"] = "random"
    assert run(study, scheduler=address, **settings).equals(run(study, **settings))


def test_an_active_client_gives_the_local_result_though_a_worker_dies(local, cluster, monkeypatch):
    address, start_worker = cluster
    victim, _ = start_worker(), start_worker()
    sent = count_copies(monkeypatch)
    with distributed.Client(address) as client:
        client.wait_for_workers(2)
        result = finish_after(Run(with_settings(RTS, years=YEARS)), victim.kill)
        assert len(client.nthreads()) == 1
    xr.testing.assert_identical(result, local)
    assert len(sent) == 1


def test_a_scheduler_address_waits_for_workers_and_survives_losing_all(local, cluster):
    address, start_worker = cluster
    only = start_worker()

    def replace_the_worker():
        only.kill()
        start_worker()

    result = finish_after(
        Run(with_settings(RTS, years=YEARS)), replace_the_worker, scheduler=address
    )
    xr.testing.assert_identical(result, local)


def test_one_thread_in_all_does_the_work_and_a_worker_without_mcsim_is_named(
    cluster, monkeypatch, tmp_path
):
    address, start_worker = cluster
    start_worker()
    expected, simulate, here = run(RTS, years=3000), simulator.Simulator.simulate, []

    def noting(self, first_year, years):
        here.append(years)
        return simulate(self, first_year, years)

    monkeypatch.setattr(simulator.Simulator, "simulate", noting)
    xr.testing.assert_identical(run(RTS, years=3000, scheduler=address), expected)
    assert sum(here) == 0

    (tmp_path / "mcsim.py").write_text("raise ModuleNotFoundError('No module named mcsim')")
    start_worker(PYTHONPATH=str(tmp_path))
    with distributed.Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=60)  # one that joins later may just leave again
    with pytest.raises(mcsim.InputError, match=r"worker tcp://127\.0\.0\.1:\d+ cannot import"):
        run(RTS, years=3000, scheduler=address)


def test_a_scheduler_that_does_not_answer(monkeypatch):
    monkeypatch.setattr("mcsim.simulation.parallel._CONNECT_SECONDS", 0.3)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(mcsim.InputError, match="No Dask scheduler answers"):
            run(RTS, scheduler=f"tcp://127.0.0.1:{unused.getsockname()[1]}")


def test_a_worker_with_other_kernels_is_refused(monkeypatch):
    sent = pickle.dumps(simulator.Simulator(RTS))
    monkeypatch.setattr(simulator, "source_digest", lambda: 0)
    with pytest.raises(mcsim.InputError, match="another version"):
        pickle.loads(sent).simulate(0, 1)
