"""Start-up time, growth with the size of the formula, and the worth of a second worker."""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.harness import run, solve_command
from benchmarks.instances import load
from sepsat.formula.formats.writing import write_wcnf
from sepsat.formula.generators.spatial import torus
from sepsat.formula.generators.uniform import random_ksat


def measure(command: list[str], **environment: str) -> tuple[float, float, bytes]:
    """Wall seconds, peak megabytes, and the output."""
    started = time.monotonic()
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=os.environ | environment) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{command} failed")
    return time.monotonic() - started, usage.ru_maxrss / 1024, output


def written(formula, path: Path) -> Path:
    with path.open("wb") as file:
        write_wcnf(formula, file)
    return path


def start_up(folder: Path) -> None:
    tiny = solve_command(written(random_ksat(20, 100, max_weight=9, hard=10), folder / "tiny.wcnf"))
    cache = {"NUMBA_CACHE_DIR": str(folder / "kernels")}
    print(f"a tiny file, compiling: {measure(tiny, **cache)[0]:.1f} s")
    for name, command in {
        "a tiny file": tiny,
        "--help": [sys.executable, "-m", "sepsat", "--help"],
        "importing neal, for comparison": [sys.executable, "-c", "import dwave.samplers"],
    }.items():
        print(f"{name}: {statistics.median(measure(command, **cache)[0] for _ in range(5)):.2f} s")


def growth(folder: Path) -> None:
    times = []
    for rows, columns in ((250, 400), (1000, 1000)):
        path = written(torus(rows, columns), folder / "torus.wcnf")
        flags = ["--strategy", "pure", "--rounds", 1, "--memory", 0, "--workers", 1, "--time-limit", "inf"]
        _, megabytes, output = measure(solve_command(path, *flags, "--seed", 1))
        times.append(json.loads(output)["seconds"])
        print(f"one pure round, {rows * columns:,} variables: {times[-1]:.1f} s, {megabytes:.0f} MB")
    print(f"ten times the variables take {times[1] / times[0]:.1f} times as long")


def second_worker(paths: list[Path], seeds: int) -> None:
    for path in paths:
        (instance,) = load(path)
        costs = [
            statistics.median_low(
                run(solver, instance, seconds, seed).objective for seed in range(1, seeds + 1)
            )
            for solver, seconds in (("sepsat", 10), ("two-workers", 6))
        ]
        print(f"{path.name}: median objective {costs[0]} on one worker in 10 s, {costs[1]} on two in 6 s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["start-up", "growth", "workers"])
    parser.add_argument("files", nargs="*", type=Path, help="for workers; by default a generated torus")
    parser.add_argument("--seeds", type=int, default=3)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if arguments.part == "workers":
            files = arguments.files or [written(torus(200, 200, max_weight=9), folder / "torus.wcnf")]
            second_worker(files, arguments.seeds)
        else:
            {"start-up": start_up, "growth": growth}[arguments.part](folder)


if __name__ == "__main__":
    main()
