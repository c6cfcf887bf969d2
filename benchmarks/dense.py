"""Generated dense QUBOs, beside Ocean's tabu search and dwave-hybrid: `python -m benchmarks.dense PART`.

Half of all pairs are coupled, with whole weights up to 100 in size. Exits 1 if a target is missed.
"""

import argparse
import json
import statistics
import sys
import tempfile
import time
from pathlib import Path

from dwave.samplers import TabuSampler

import sepsat
from benchmarks.dense_reading import load, write_dense
from benchmarks.harness import run, solve_command
from benchmarks.instances import Instance
from benchmarks.report import markdown_table, publish
from benchmarks.scaling import measure


def against_tabu(folder: Path, seeds: range) -> bool:
    """Both get the same BQM object. Tabu's timeout leaves out the making of its matrix, so it runs longer."""
    rows = []
    for count in (1000, 3200):
        bqm = load(write_dense(folder, count, "whole.bqm"))
        sepsat.solve(bqm, time_limit=1, workers=1)  # Loads the kernels.
        for seconds in (1, 10):
            ours = [sepsat.solve(bqm, time_limit=seconds, workers=1, seed=seed) for seed in seeds]
            started = time.monotonic()
            theirs = [
                TabuSampler().sample(bqm, timeout=1000 * seconds, seed=seed).first.energy for seed in seeds
            ]
            taken = (time.monotonic() - started) / len(seeds)
            first = statistics.median(result.history[0].seconds for result in ours)
            energy = statistics.median_high(result.objective for result in ours)
            rows.append(
                [count, seconds, energy, f"{first:.2f}", int(statistics.median_high(theirs)), f"{taken:.1f}"]
            )
    header = ["Variables", "Limit", "sepsat", "First answer, s", "Tabu", "Tabu took, s"]
    publish("dense-tabu.md", markdown_table("Median energies", header, rows))
    return all(row[2] <= row[4] for row in rows)


def against_decomposer(folder: Path, seeds: range) -> bool:
    rows = []
    for count in (1000, 3200):
        instance = Instance.of(write_dense(folder, count, "whole.qubo"), {})
        runs = [[run(solver, instance, 10, seed) for seed in seeds] for solver in ("pure", "decomposer")]
        rows.append([count, *(statistics.median_high(t.objective or 0 for t in traces) for traces in runs)])
    publish(
        "dense-pure.md", markdown_table("Median energies in 10 s", ["Variables", "pure", "decomposer"], rows)
    )
    return all(ours < theirs for _, ours, theirs in rows)


def largest(folder: Path, seeds: range) -> bool:
    """7,000 variables are to be within 1% of the final energy 2 s after they are read, in less than 1 GB."""
    path = write_dense(folder, 7000, "whole.qubo")
    instance = Instance.of(path, {})
    started = time.monotonic()
    sepsat.read(path)
    reading, rows = time.monotonic() - started, []
    for seed in seeds:
        _, megabytes, printed = measure(solve_command(path, "--workers", 1, "--seed", seed))
        result = json.loads(printed)
        near = instance.cost(0.99 * result["objective"])
        at = next(step["seconds"] for step in result["history"] if step["cost"] <= near)
        rows.append([seed, result["objective"], round(at - reading, 2), round(megabytes)])
    header = ["Seed", "Energy", "Within 1%, s after reading", "Peak MB"]
    publish("dense-largest.md", markdown_table(f"7,000 variables, read in {reading:.2f} s", header, rows))
    return statistics.median(row[2] for row in rows) <= 2 and max(row[3] for row in rows) < 1000


def main() -> None:
    parts = {"tabu": against_tabu, "pure": against_decomposer, "largest": largest}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--seeds", type=int, default=3)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        sys.exit(not parts[arguments.part](Path(folder), range(1, arguments.seeds + 1)))


if __name__ == "__main__":
    main()
