"""The service under load and faults, on SQLite and PostgreSQL, all on 127.0.0.1.

python -m benchmarks.service_load [faults] [speed] [qpu]
"""

import json
import random
import re
import statistics
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from sqlalchemy import insert, select

from benchmarks.report import publish
from sepsat.service.client import Client
from sepsat.service.jobs import Job
from sepsat.service.store.database import Database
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

Figures = dict[str, Any]


def faults(folder: Path, url: str) -> Figures:
    """Clients submit small jobs and wait for each, while workers and the server are killed at random."""
    rng = random.Random(0)
    files = [folder / f"{index}.wcnf" for index in range(JOBS)]
    for seed, path in enumerate(files):
        path.write_bytes(random_wcnf(SMALL_VARIABLES, 60, seed))
    seen: dict[Path, Job] = {}
    kills: Counter[str] = Counter()
    with Server(folder, "--database", url, "--workers", 2) as server, ThreadPoolExecutor(CLIENTS) as pool:

        def use(share: list[Path]) -> None:
            with closing(Client(server.url)) as client:
                for path in share:
                    seen[path] = client.wait(client.submit(path, {"name": path.name}, key=path.name)[0])

        began = time.monotonic()
        clients = [pool.submit(use, files[first::CLIENTS]) for first in range(CLIENTS)]
        for number, moment in enumerate(sorted(rng.sample(range(1, JOBS - 2 * CLIENTS), KILLS))):
            wait_for(lambda moment=moment: len(seen) >= moment, "progress")
            if number % 3 == 2:
                server.kill()
                server.start()
                kills["server"] += 1
            else:
                wait_for(lambda: _solvers(server), "a worker")
                rng.choice(_solvers(server)).kill()
                kills["worker"] += 1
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


def _solvers(server: Server) -> list[psutil.Process]:
    found = []
    for child in server.children():
        with suppress(psutil.Error):
            found += [child] if "solver" in child.cmdline() else []
    return found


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
        figures |= _latency(server, folder)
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

    times = []
    with ThreadPoolExecutor(1) as pool:
        uploads = [pool.submit(upload) for _ in range(UPLOADS)]
        while not uploads[-1].done():
            times.append(_milliseconds(server, f"/jobs/{busy[0]}"))
            time.sleep(0.01)
    peak = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{server.process.pid}/status").read_text())
    for job_id in busy:
        assert server.http.post(f"/jobs/{job_id}/cancel").json()["state"] == "cancelled"
    return {
        "get ms (median, p99, worst)": np.percentile(times, [50, 99, 100]).round(1).tolist(),
        "gets": len(times),
        "100 MB upload, seconds": round(statistics.median(future.result() for future in uploads), 1),
        "server's peak MB": peak and int(peak[1]) // 1024,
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
    for part in parts or ["faults", "speed", "qpu"]:
        figures = {}
        with ExitStack() as stack:
            if part == "qpu":
                figures = qpu(stack.enter_context(_scratch()))
            else:
                measure = {"faults": faults, "speed": speed}[part]
                folder = stack.enter_context(_scratch())
                figures["sqlite"] = measure(folder, f"sqlite:///{folder}/jobs.db")
                url = stack.enter_context(PostgreSQL()).new_database()
                figures["postgresql"] = measure(stack.enter_context(_scratch()), url)
        publish(f"service_{part}.json", json.dumps(figures, indent=1))


if __name__ == "__main__":
    main(sys.argv[1:])
