"""A real Dask scheduler and worker processes on 127.0.0.1, which accept nothing but TLS."""

import itertools
import subprocess
from functools import partial

import dask
import numpy as np
import pytest
from distributed import Client

import sepsat
from sepsat.cluster import Cluster, ClusterTask, spread, work_on
from sepsat.formula.generators.spatial import labels, torus
from tests.oracles import all_costs, plain_cost, search_of
from tests.service.problems import ENDLESS, TINY, is_verified, random_wcnf
from tests.service.servers import DaskWorker, Scheduler, Server, free_port, wait_for


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    """The settings are those of docs/cluster.md."""
    folder = tmp_path_factory.mktemp("cluster")
    openssl = (
        "openssl req -x509 -newkey rsa:2048 -nodes -days 1 -subj /CN=sepsat -keyout key.pem -out cert.pem"
    )
    subprocess.run(openssl.split(), cwd=folder, check=True, capture_output=True)
    env = {
        "DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION": "True",
        "DASK_DISTRIBUTED__COMM__TLS__CA_FILE": str(folder / "cert.pem"),
    }
    for role in ("SCHEDULER", "WORKER", "CLIENT"):
        env[f"DASK_DISTRIBUTED__COMM__TLS__{role}__CERT"] = str(folder / "cert.pem")
        env[f"DASK_DISTRIBUTED__COMM__TLS__{role}__KEY"] = str(folder / "key.pem")
    with Scheduler(folder, "tls", env) as scheduler:
        yield scheduler


@pytest.fixture
def certified(scheduler):
    settings = {
        name.removeprefix("DASK_").lower().replace("__", "."): value == "True" or value
        for name, value in scheduler.env.items()
    }
    with dask.config.set(settings):
        yield


def test_a_subtree_is_solved_with_its_boundary_fixed(monkeypatch):
    # A clock that moves when it is read gives the task the same number of steps on every machine.
    monkeypatch.setattr("sepsat.formula.deadline.clock", partial(next, itertools.count(0, 0.0005)))
    formula = search_of(torus(3, 4, max_weight=9, seed=1)).formula
    best = np.random.default_rng(0).integers(0, 2, 12, np.uint8)
    subtree = np.array([9, 2, 3, 7, 6], np.int32)
    answer = work_on(ClusterTask(1, 0.5, 2**20, subtree, np.packbits(best).tobytes()), formula)

    outside = np.setdiff1d(np.arange(12), subtree)
    rows = (np.arange(2**12)[:, None] >> np.arange(11, -1, -1)) & 1
    optimum = min(np.array(all_costs(formula))[(rows[:, outside] == best[outside]).all(axis=1)])
    assert optimum < plain_cost(formula, best)
    best[subtree] = np.unpackbits(np.frombuffer(answer, np.uint8), count=5)
    assert plain_cost(formula, best) == optimum


def test_an_unreachable_scheduler_is_an_error():
    with pytest.raises(sepsat.UsageError, match="cannot reach the Dask scheduler"):
        sepsat.solve(ENDLESS, scheduler=f"127.0.0.1:{free_port()}", time_limit=60, workers=1)


def test_a_client_without_a_certificate_is_refused(scheduler):
    with pytest.raises(sepsat.UsageError, match="cannot reach"):
        Cluster(scheduler.address)
    with pytest.raises(OSError, match=r"reset|closed|Timed out"):
        Client(scheduler.address.replace("tls", "tcp"), timeout=0.5)


def test_workers_improve_an_answer_and_losing_all_costs_only_time(scheduler, certified, caplog, monkeypatch):
    # Tasks grow with the solve's age, and so would with the time that workers take to start.
    monkeypatch.setattr("sepsat.cluster._LONGEST_SECONDS", 0.1)
    search = search_of(labels(4000, seed=1), seconds=600)
    search.incumbent.offer(np.zeros(4000, np.uint8), "start")
    steps = spread(search, scheduler.address)

    def step_until_better():
        cost = search.incumbent.cost
        while search.incumbent.cost == cost:
            assert not search.over
            next(steps)

    with DaskWorker(scheduler):
        step_until_better()
    with DaskWorker(scheduler):
        step_until_better()
        steps.close()
    assert plain_cost(search.formula, search.incumbent.best.assignment) == search.incumbent.cost
    assert "failed" not in caplog.text


def test_a_servers_jobs_outlast_a_worker_and_the_scheduler(scheduler, certified, tmp_path, caplog):
    """One test, because a server and each worker take seconds to start."""
    flags = ["--scheduler", scheduler.address, "--workers", 0, "--spread-variables", 2000, "--lease", 60]
    with Server(tmp_path, *flags, env=scheduler.env) as server:
        tiny = server.submit(TINY)
        long = server.submit(ENDLESS, strategy="pure", qubits=40, time_limit=600)
        with DaskWorker(scheduler):
            assert server.finished(tiny)["result"]["cost"] == 2
            saved = server.answered(long)["result"]

        steps = spread(search_of(torus(9, 9), seconds=600), scheduler.address)
        next(steps)
        with DaskWorker(scheduler):
            resumed = server.job_when(long, lambda job: job["attempts"] > 1)["result"]
            assert (
                server.job_when(long, lambda job: job["result"] != resumed)["result"]["cost"] <= saved["cost"]
            )
            scheduler.kill()
        for _ in steps:
            pass
        assert "the solve goes on here" in caplog.text
        attempts = server.job_when(long, lambda job: job["state"] == "queued")["attempts"]

        with DaskWorker(scheduler.start(), threads=2) as worker:
            server.job_when(long, lambda job: job["attempts"] > attempts)
            server.http.post(f"/jobs/{long}/cancel")
            assert is_verified(ENDLESS, server.finished(long)["result"])

            with Client(scheduler.address, set_as_default=False) as client:
                server.submit(random_wcnf(2000, 12_000), time_limit=600)
                wait_for(lambda: "sepsat-piece" in str(client.processing()), "the job to spread")
            # A server that dies must not leave its job burning the cluster's time.
            solvers = worker.children()
            server.kill()
            wait_for(lambda: not all(solver.is_running() for solver in solvers), "the job to stop")
