"""The QPU path against the simulator: `python -m benchmarks.qpu FOLDER [--only PART]...`.

FOLDER holds the Gset graphs G11, G14, G32 and G67. Everything runs on a simulated P16 with defects
and control noise, so the figures compare ways to use a chip and say nothing about hardware.
Exits 1 if a target is missed.
"""

import argparse
import contextlib
import gc
import math
import os
import random
import statistics
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from unittest import mock

import dimod
import hybrid
import numpy as np
import psutil
from dwave.system import DWaveSampler

import sepsat
from benchmarks.report import output
from sepsat.formula.generators.spatial import torus
from sepsat.qpu.simulator.server import Simulator, simulate
from sepsat.qpu.simulator.settings import Fault, SimulatorSettings

_VARIABLES_PER_SUBMISSION = 1000
_HYBRID_SUBMISSIONS = 50
# Kerberos's own subproblem size, and one that fills the chip's largest clique.
_HYBRID_SIZES = (50, 150)
_TIME_SHARE = 1 / 5
_SEEDS = range(5)
_SOLVES, _WARM_UP = 200, 20
_FLAT_MEGABYTES = 10

Line = tuple[str, bool]
"""A finding, and whether it meets its target."""


@contextlib.contextmanager
def simulated_qpu(**settings: object) -> Iterator[Simulator]:
    """With an empty embedding cache."""
    with (
        simulate(SimulatorSettings(**settings)) as simulator,
        tempfile.TemporaryDirectory() as cache,
        mock.patch.dict(os.environ, simulator.environment, SEPSAT_CACHE_DIR=cache),
    ):
        yield simulator


def solve(source: object, **settings: object) -> sepsat.Result:
    return sepsat.solve(source, **{"sampler": "qpu", "strategy": "pure", "time_limit": 600} | settings)


def packing(folder: Path) -> Iterator[Line]:
    with simulated_qpu(size=3):
        solve(sepsat.Problem(torus(9, 9)), rounds=2)  # Compiles the kernels.
    for strategy in ("auto", "pure"):
        with simulated_qpu():
            for run in ("first", "second"):
                result = solve(folder / "G67", strategy=strategy, time_limit=10, seed=0)
                usage = result.sampler
                work = f"{usage.submissions} submissions, {usage.variables} variables, cut {result.objective}"
                yield f"G67, {strategy}, {run} run of 10 s: {work}", usage.submissions > 0
    with simulated_qpu():
        result = solve(folder / "G67", seed=0)
    usage = result.sampler
    carried = usage.variables / usage.submissions
    yield (
        f"G67, pure, to the cap: {carried:.0f} variables a submission, {result.tree.qubits} in a clique; "
        f"{usage.submissions} submissions, {usage.qpu_seconds:.3f} QPU s, cut {result.objective}, "
        f"{usage.chain_break_fraction:.2%} of chains broken, {usage.embedding_seconds:.0f} s of embedding",
        carried >= _VARIABLES_PER_SUBMISSION,
    )


def hybrid_cut(path: Path, size: int) -> tuple[int, float]:
    """The best cut that dwave-hybrid's decomposer and QPU sampler pass through, and their QPU seconds."""
    edges = np.loadtxt(path, skiprows=1, dtype=int)
    bqm = dimod.BQM({}, {(u, v): weight for u, v, weight in edges.tolist()}, 0, dimod.SPIN)
    random.seed(0)
    state, lowest = hybrid.State.from_sample(hybrid.random_sample(bqm), bqm), math.inf
    # The patience is sepsat's own, so that neither side has shorter chains for having searched longer.
    embedding = {"embedding_parameters": {"chainlength_patience": 2, "random_seed": 0}}
    with simulated_qpu() as simulator, DWaveSampler(endpoint=simulator.endpoint, cache_enabled=False) as qpu:
        step = (
            hybrid.EnergyImpactDecomposer(size, rolling=True, rolling_history=1.0, traversal="bfs")
            | hybrid.QPUSubproblemAutoEmbeddingSampler(qpu_sampler=qpu, auto_embedding_params=embedding)
            | hybrid.SplatComposer()
        )
        for _ in range(_HYBRID_SUBMISSIONS):
            state = step.run(state).result()
            lowest = min(lowest, state.samples.first.energy)
    return round((edges[:, 2].sum() - lowest) / 2), simulator.account.qpu_seconds


def against_hybrid(path: Path) -> Iterator[Line]:
    with simulated_qpu():
        for size in _HYBRID_SIZES:
            target, seconds = hybrid_cut(path, size)
            results = [solve(path, max_qpu_seconds=_TIME_SHARE * seconds, seed=seed) for seed in _SEEDS]
            cuts, spent = (
                [each.objective for each in results],
                max(each.sampler.qpu_seconds for each in results),
            )
            yield (
                f"{path.name}: dwave-hybrid, subproblems of {size}, cuts {target} in {seconds:.3f} QPU s; "
                f"sepsat {statistics.mean(cuts):.1f} {cuts} in {spent:.3f} QPU s at most",
                statistics.mean(cuts) >= target,
            )


def billing(folder: Path) -> Iterator[Line]:
    faults = list(map(Fault, ["429", "drop", "503", "500", "poll-502", "poll-429"]))
    with simulated_qpu() as simulator:
        for cap in (0.01, 0.02, 0.1, 0.3):
            for injected in ([], faults):
                before = simulator.account.qpu_seconds
                simulator.account.faults.clear()
                simulator.account.faults.extend(injected)
                reported = solve(folder / "G11", max_qpu_seconds=cap, seed=0).sampler.qpu_seconds
                billed = simulator.account.qpu_seconds - before
                yield (
                    f"cap {cap}, {len(injected)} faults: reported {reported:.6f}, billed {billed:.6f}",
                    billed <= cap and math.isclose(reported, billed, abs_tol=1e-9),
                )


def endurance(_: Path) -> Iterator[Line]:
    """The simulator shares the process, so its record of problems is dropped after each solve."""
    problem, process, readings, refused = sepsat.Problem(torus(12, 12)), psutil.Process(), [], 0
    with simulated_qpu(size=4, latency=0) as simulator:
        for number in range(1, _WARM_UP + _SOLVES + 1):
            os.environ["DWAVE_API_TOKEN"] = "wrong" if number % 4 == 1 else simulator.token
            try:
                solve(problem, rounds=1, seed=number)
            except sepsat.SamplerError:
                refused += number > _WARM_UP
            simulator.account.problems.clear()
            if number in (_WARM_UP, _WARM_UP + _SOLVES):
                time.sleep(0.5)
                gc.collect()
                readings.append(
                    (threading.active_count(), process.num_fds(), process.memory_info().rss / 1e6)
                )
    threads, files, megabytes = zip(*readings, strict=True)
    yield (
        f"{_SOLVES} solves, {refused} with a bad token: threads {threads[0]} to {threads[1]}, "
        f"open files {files[0]} to {files[1]}, memory {megabytes[0]:.0f} to {megabytes[1]:.0f} MB",
        threads[1] <= threads[0] and files[1] <= files[0] and megabytes[1] - megabytes[0] < _FLAT_MEGABYTES,
    )


_PARTS = {
    "packing": packing,
    **{name: lambda folder, name=name: against_hybrid(folder / name) for name in ("G11", "G32", "G14")},
    "billing": billing,
    "endurance": endurance,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", choices=_PARTS, action="append")
    arguments = parser.parse_args()
    if missing := [name for name in ("G11", "G14", "G32", "G67") if not (arguments.folder / name).is_file()]:
        parser.error(f"{arguments.folder} lacks {', '.join(missing)}")
    all_met = True
    for part in arguments.only or _PARTS:
        with output(f"qpu-{part}.txt").open("w") as report:
            for finding, met in _PARTS[part](arguments.folder):
                all_met &= met
                for stream in (sys.stdout, report):
                    print("met   " if met else "MISSED", finding, file=stream, flush=True)
    sys.exit(not all_met)


if __name__ == "__main__":
    main()
