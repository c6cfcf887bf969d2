"""The service under load and faults, on SQLite and PostgreSQL, all on 127.0.0.1.

python -m benchmarks.service_load [faults] [budget] [speed] [qpu]
"""

import gzip
import json
import random
import re
import statistics
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from sqlalchemy import insert, select

from benchmarks.report import publish
from sepsat.service.client import JobClient
from sepsat.service.connection import Refused
from sepsat.service.jobs import Job
from sepsat.service.store.database import Database
from sepsat.service.store.jobs import Store
from sepsat.service.store.schema import jobs
from tests.service.problems import ENDLESS, TINY, cost_of, random_wcnf
from tests.service.servers import PostgreSQL, Server, wait_for
from tests.simulated import simulated_qpu

JOBS, CLIENTS, KILLS = 1000, 20, 12
SMALL_VARIABLES = 8
TINY_JOBS = 300
UPLOAD_BYTES, UPLOADS = 100_000_000, 3
STORED_JOBS = 100_000
QPU_JOBS = 200
SERVER_BUDGET, USER_BUDGET, JOB_CAP, JOBS_A_USER = 3.0, 0.2, 0.1, 3

Figures = dict[str, Any]


def faults(folder: Path, url: str) -> Figures:
    """Clients submit small jobs and wait for each, while workers and the server are killed at random."""
    rng = random.Random(0)
    files = [folder / f"{index}.wcnf" for index in range(JOBS)]
    for seed, path in enumerate(files):
        path.write_bytes(random_wcnf(SMALL_VARIABLES, 60, seed))
    seen: dict[Path, Job] = {}
    with (
        Server(folder, "--database", url, "--workers", 2, "--lease", 3) as server,
        ThreadPoolExecutor(CLIENTS) as pool,
    ):

        def use(share: list[Path]) -> None:
            with JobClient(server.url) as client:
                for path in share:
                    seen[path] = client.wait(client.submit(path))

        began = time.monotonic()
        clients = [pool.submit(use, files[first::CLIENTS]) for first in range(CLIENTS)]
        moments = sorted(rng.sample(range(1, JOBS - 2 * CLIENTS), KILLS))
        kills = _kill_at(moments, lambda: len(seen), [server], rng)
        for client in clients:
            client.result(timeout=300)
        seconds = time.monotonic() - began
        stored = server.http.get("/jobs", params={"limit": JOBS}).json()
        changed = sum(Job.model_validate(server.job(job.id)) != job for job in seen.values())
        endings = Counter(re.findall(r"job=(\w+) (?:done|failed|cancelled)", server.log))
    return {
        "seconds": round(seconds, 1),
        "kills": kills,
        "resumed": sum(job.attempts > 1 for job in seen.values()),
        "lost": JOBS - sum(job.state == "done" for job in seen.values()),
        "stored twice": len(stored["jobs"]) - JOBS + (stored["next"] is not None),
        "finished twice": changed + sum(count > 1 for count in endings.values()),
        "optimal by brute force": sum(_is_optimal(path.read_bytes(), job) for path, job in seen.items()),
    }


def _kill_at(
    moments: list[float], progress: Callable[[], float], servers: list[Server], rng: random.Random
) -> Counter[str]:
    """kill -9 for a worker, and every third time for a server, which is then started again."""
    kills: Counter[str] = Counter()
    for number, moment in enumerate(moments):
        wait_for(lambda moment=moment: progress() >= moment, "progress")
        server = rng.choice(servers)
        if number % 3 == 2:
            server.kill()
            server.start()
            kills["server"] += 1
        else:
            rng.choice(wait_for(server.solvers, "a worker")).kill()
            kills["worker"] += 1
    return kills


def budget(folder: Path, url: str) -> Figures:
    """Users who want twice the budget race for it on two servers. The simulator keeps its own account."""
    rng = random.Random(0)
    store = Store(url)
    tokens = {f"user{number}": store.users.add(f"user{number}") for number in range(CLIENTS)}
    store.budget.set(SERVER_BUDGET)
    for name in tokens:
        store.budget.set(USER_BUDGET, name)
    on_qpu = {"sampler": "qpu", "strategy": "pure", "max_qpu_seconds": JOB_CAP, "time_limit": 600}
    flags = "--database", url, "--workers", 2, "--lease", 10, "--max-crashes", KILLS
    with (
        closing(store.database),
        simulated_qpu(latency=0.2) as solver,
        Server(folder / "one", *flags) as one,
        Server(folder / "other", *flags) as other,
        ThreadPoolExecutor(CLIENTS) as pool,
    ):

        def use(token: str, server: Server) -> list[Job]:
            accepted = []
            with JobClient(server.url, token) as client:
                for _ in range(JOBS_A_USER):
                    with suppress(Refused):
                        accepted.append(client.submit(ENDLESS, **on_qpu))
                return [client.wait(job) for job in accepted]

        users = [pool.submit(use, token, rng.choice([one, other])) for token in tokens.values()]
        moments = sorted(rng.uniform(0.05, 0.75) * SERVER_BUDGET for _ in range(KILLS // 2))
        kills = _kill_at(moments, lambda: store.budget.report().server.spent, [one, other], rng)
        ended = [job for user in users for job in user.result(timeout=600)]
        report, stored = store.budget.report(), store.page(JOBS).jobs
    return {
        "kills": kills,
        "jobs (accepted, stored, resumed)": [len(ended), len(stored), sum(job.attempts > 1 for job in ended)],
        "lost": sum(not _is_answered(job) for job in ended),
        "QPU seconds (budget, charged, billed by the solver)": [
            SERVER_BUDGET,
            round(report.server.spent, 4),
            round(solver.account.qpu_seconds, 4),
        ],
        "a user's (budget, most charged)": [USER_BUDGET, round(max(user.spent for user in report.users), 4)],
        "charged less than its jobs hold": report.server.spent + 1e-9 < sum(job.qpu_seconds for job in ended),
    }


def _is_answered(job: Job) -> bool:
    result = job.result
    return job.state == "done" and result is not None and cost_of(ENDLESS, result.assignment) == result.cost


def _is_optimal(content: bytes, job: Job) -> bool:
    rows = np.array(list(product([False, True], repeat=SMALL_VARIABLES)))
    clauses = np.array([line.split()[:-1] for line in content.splitlines()], int)
    weights, literals = clauses[:, 0], clauses[:, 1:]
    optimum = ((rows[:, abs(literals) - 1] != (literals > 0)).all(axis=2) @ weights).min().item()
    return job.result is not None and cost_of(content, job.result.assignment) == job.result.cost == optimum


def speed(folder: Path, url: str) -> Figures:
    with Server(folder, "--database", url, "--workers", 2, "--lease", 15) as server:
        _jobs_per_second(server)
        figures = {"tiny jobs a second": round(_jobs_per_second(server), 1)}
        figures |= _archive_past_the_limit(server) | _latency(server, folder)
        few = _listing(server)
        _fill(url)
        return figures | {
            f"list ms, {2 * TINY_JOBS} jobs": few,
            f"list ms, {STORED_JOBS} jobs": _listing(server),
        }


def _jobs_per_second(server: Server) -> float:
    """From the first upload until the last job is done."""
    began = time.monotonic()
    with ThreadPoolExecutor(4) as pool:
        ids = list(pool.map(server.submit, [TINY] * TINY_JOBS))
    for job_id in ids[-10:]:
        server.finished(job_id)
    rate = TINY_JOBS / (time.monotonic() - began)
    assert all(job["state"] == "done" for job in server.http.get(f"/jobs?limit={TINY_JOBS}").json()["jobs"])
    return rate


def _archive_past_the_limit(server: Server) -> Figures:
    archive = gzip.compress(b"1 1 0\n" * 2**22) * 100
    began = time.monotonic()
    assert server.http.post("/jobs", content=archive).status_code == 413
    return {
        "gzip past max_bytes (MB, seconds to refuse, largest process's peak MB)": [
            round(len(archive) / 1e6, 1),
            round(time.monotonic() - began, 1),
            max(map(_peak_megabytes, server.children())),
        ]
    }


def _peak_megabytes(process: psutil.Process) -> int:
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) // 1024


def _latency(server: Server, folder: Path) -> Figures:
    block = random_wcnf(100_000, 40_000)
    (folder / "large.wcnf").write_bytes(block * -(-UPLOAD_BYTES // len(block)))
    busy = [server.submit(ENDLESS, time_limit=600) for _ in range(2)]
    for job_id in busy:
        server.answered(job_id)

    def upload() -> float:
        began = time.monotonic()
        with (folder / "large.wcnf").open("rb") as file:
            job_id = server.submit(file)
        seconds = time.monotonic() - began
        server.http.delete(f"/jobs/{job_id}")
        return seconds

    times, tiny_times = [], []
    with ThreadPoolExecutor(UPLOADS) as pool:
        uploads = [pool.submit(upload) for _ in range(UPLOADS)]
        while not all(upload.done() for upload in uploads):
            times.append(_milliseconds(server, f"/jobs/{busy[0]}"))
            if len(times) % 10 == 0:
                began = time.perf_counter()
                job_id = server.submit(TINY)
                tiny_times.append(1000 * (time.perf_counter() - began))
                server.http.delete(f"/jobs/{job_id}")
            time.sleep(0.01)
    for job_id in busy:
        assert server.http.post(f"/jobs/{job_id}/cancel").json()["state"] == "cancelled"
    return {
        "get ms (median, p99, worst)": np.percentile(times, [50, 99, 100]).round(1).tolist(),
        "tiny upload ms (median, worst)": np.percentile(tiny_times, [50, 100]).round(1).tolist(),
        "gets": len(times),
        f"{UPLOADS} uploads of 100 MB at once, median seconds": round(
            statistics.median(future.result() for future in uploads), 1
        ),
        "server's peak MB": _peak_megabytes(server.process),
    }


def _milliseconds(server: Server, path: str) -> float:
    began = time.perf_counter()
    server.http.get(path).raise_for_status()
    return 1000 * (time.perf_counter() - began)


def _listing(server: Server) -> dict[str, float]:
    paths = {"newest": "/jobs", "oldest": "/jobs?before=60", "rare state": "/jobs?state=cancelled"}
    return {
        name: round(statistics.median(_milliseconds(server, path) for _ in range(50)), 1)
        for name, path in paths.items()
    }


def _fill(url: str) -> None:
    """Copy the first finished job until the store is large."""
    with closing(Database(url)) as database, database.writing() as connection:
        row = connection.execute(select(jobs).order_by(jobs.c.number).limit(1)).one()._asdict()
        del row["number"]
        connection.execute(insert(jobs), [row | {"id": f"{index:032x}"} for index in range(STORED_JOBS)])


def qpu(folder: Path) -> Figures:
    """Jobs on the simulated QPU, one in five with a bad token. Sizes cover the server and its workers."""
    states: Counter[str] = Counter()
    sizes, billed = {}, 0.0
    with simulated_qpu() as solver, Server(folder, "--sampler", "qpu") as server:
        token = solver.token
        for number in range(1, QPU_JOBS + 1):
            solver.token = "revoked" if number % 5 == 0 else token
            job = server.finished(
                server.submit(ENDLESS, strategy="pure", max_qpu_seconds=0.05, time_limit=60)
            )
            states[job["state"]] += 1
            billed += job["qpu_seconds"]
            if number % (QPU_JOBS // 5) == 0:
                time.sleep(1.5)
                processes = [server.process, *server.children()]
                sizes[f"after {number} jobs"] = {
                    "threads": sum(process.num_threads() for process in processes),
                    "MB": sum(process.memory_info().rss for process in processes) // 2**20,
                    "open files": sum(process.num_fds() for process in processes),
                }
        return {
            "states": states,
            **sizes,
            "workers replaced": server.log.count("an idle worker"),
            "QPU seconds (jobs, solver)": [round(billed, 6), round(solver.account.qpu_seconds, 6)],
        }


@contextmanager
def _scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


def main(parts: list[str]) -> None:
    for part in parts or ["faults", "budget", "speed", "qpu"]:
        figures = {}
        with ExitStack() as stack:
            if part == "qpu":
                figures = qpu(stack.enter_context(_scratch()))
            else:
                measure = {"faults": faults, "budget": budget, "speed": speed}[part]
                folder = stack.enter_context(_scratch())
                figures["sqlite"] = measure(folder, f"sqlite:///{folder}/jobs.db")
                url = stack.enter_context(PostgreSQL()).new_database()
                figures["postgresql"] = measure(stack.enter_context(_scratch()), url)
        publish(f"service_{part}.json", json.dumps(figures, indent=1))


if __name__ == "__main__":
    main(sys.argv[1:])
