"""Scale-out on Dask, with a real scheduler and worker processes on 127.0.0.1.

python -m benchmarks.cluster [batch] [spread]
"""

import json
import pickle
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import psutil

import sepsat
from benchmarks.report import publish
from sepsat import cluster
from sepsat.classical.search.portfolio import improve
from sepsat.formula.deadline import Expired
from sepsat.formula.generators.spatial import cover, torus
from sepsat.service.jobs import Job
from tests.oracles import search_of
from tests.service.problems import random_wcnf
from tests.service.servers import DaskWorker, Scheduler, Server

BATCH_JOBS = 12
SPREAD_SECONDS = 10

Figures = dict[str, Any]


def batch(scheduler: Scheduler) -> Figures:
    """Seeds and rounds fix each job's work, so that no time limit can make the second worker look good."""
    content = random_wcnf(1000, 4000, length=2)
    options = {"strategy": "pure", "rounds": 30, "time_limit": 600}
    flags = ["--scheduler", scheduler.address, "--workers", 0]
    with Server(scheduler.log_path.parent, *flags) as server:

        def run(count: int) -> tuple[float, list[int]]:
            ids = [server.submit(content, seed=seed, **options) for seed in range(count)]
            began = time.monotonic()
            for job_id in reversed(ids):
                # Sparse polls, since every process here shares the workers' two cores.
                while not server.job(job_id)["finished"] and time.monotonic() - began < 300:
                    time.sleep(0.2)
            done = [Job.model_validate(server.job(job_id)) for job_id in ids]
            seconds = (max(job.finished for job in done) - min(job.created for job in done)).total_seconds()
            return seconds, [job.result.cost for job in done]

        with DaskWorker(scheduler, preload=True):
            run(1)
            one, costs = run(BATCH_JOBS)
            with DaskWorker(scheduler, preload=True):
                server.wait_for_line("runs 2 jobs")
                run(4)
                before = _cpu(server.process), _cpu(scheduler.process)
                two, same_costs = run(BATCH_JOBS)
                used = _cpu(server.process) - before[0], _cpu(scheduler.process) - before[1]
    assert costs == same_costs
    return {
        "seconds (one worker, two)": [round(one, 2), round(two, 2)],
        "speed-up": round(one / two, 2),
        "CPU ms for each job (server, scheduler)": [round(1000 * seconds / BATCH_JOBS) for seconds in used],
    }


def spread(scheduler: Scheduler) -> Figures:
    """One large problem: what travels, what coordination costs, and what one worker adds to one thread."""
    figures = {}
    with DaskWorker(scheduler, preload=True):
        sepsat.solve(cover(3000), workers=1, time_limit=6, scheduler=scheduler.address)
        for name, formula in {"cover": cover(25_000), "torus": torus(140, 160, max_weight=100)}.items():
            settings = {"workers": 1, "time_limit": SPREAD_SECONDS, "seed": 1}
            figures[name] = {
                "cost alone": sepsat.solve(formula, **settings).cost,
                "cost with one worker": sepsat.solve(formula, scheduler=scheduler.address, **settings).cost,
            }
        figures["traffic"] = _traffic(scheduler)
    return figures


def _traffic(scheduler: Scheduler) -> Figures:
    """This process only coordinates, so all its CPU time is overhead. Tasks are planned for 100 workers."""
    search = search_of(cover(25_000), seconds=SPREAD_SECONDS)
    search.incumbent.offer(improve(search.formula, None, 0, 1.0, search.memory), "start")
    sizes: dict[bool, list[tuple[int, int]]] = {True: [], False: []}
    merge = cluster._merge

    def measured(search: Any, piece: cluster.ClusterTask, answer: bytes | None) -> None:
        sizes[piece.subtree is None].append((len(pickle.dumps(piece)), len(answer or b"")))
        merge(search, piece, answer)

    # Short tasks, so that the cost of each outweighs that of waiting for it.
    with (
        patch.object(cluster, "_merge", measured),
        patch.object(cluster, "_LONGEST_SECONDS", 0.02),
        patch.object(cluster.Cluster, "threads", lambda _: 100),
    ):
        before = time.process_time(), _cpu(scheduler.process)
        with suppress(Expired):
            search.run(cluster.spread(search, scheduler.address))
        used = time.process_time() - before[0], _cpu(scheduler.process) - before[1]
    tasks = len(sizes[True]) + len(sizes[False])
    return {
        "formula bytes": len(pickle.dumps(search.formula.clauses)),
        "tasks": tasks,
        "subtree bytes (out, back)": np.median(sizes[False], axis=0).tolist(),
        "replica bytes (out, back)": np.median(sizes[True], axis=0).tolist(),
        "CPU ms for each task (owner, scheduler)": [round(1000 * seconds / tasks, 1) for seconds in used],
    }


def _cpu(process: psutil.Process) -> float:
    return sum(process.cpu_times()[:2])


def main(parts: list[str]) -> None:
    for part in parts or ["batch", "spread"]:
        with tempfile.TemporaryDirectory() as folder, Scheduler(Path(folder)) as scheduler:
            figures = {"batch": batch, "spread": spread}[part](scheduler)
        publish(f"cluster_{part}.json", json.dumps(figures, indent=1))


if __name__ == "__main__":
    main(sys.argv[1:])
