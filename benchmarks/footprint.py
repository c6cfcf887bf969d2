"""First answer, bound and peak memory of whole solves: `python -m benchmarks.footprint FILE...`.

Each file is solved by the command, in a process of its own, whose peak resident size is reported.
"""

import argparse
import json
import os
import subprocess
from pathlib import Path

from benchmarks.harness import solve_command
from benchmarks.report import markdown_table, publish


def measure(path: Path, seconds: float, workers: int, seed: int) -> list[object]:
    command = solve_command(path, "--time-limit", seconds, "--workers", workers, "--seed", seed)
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        result = json.load(process.stdout)
        kibibytes = os.wait4(process.pid, 0)[2].ru_maxrss
    first = f"{result['history'][0]['seconds']:.1f}" if result["history"] else "none"
    return [path.name, first, result["objective"], result["objective_bound"], kibibytes // 1024]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    rows = [measure(path, arguments.seconds, arguments.workers, arguments.seed) for path in arguments.files]
    header = ["File", "First answer, s", "Objective", "Bound", "Peak MiB"]
    publish("footprint.md", markdown_table(f"Solves of {arguments.seconds:g} s", header, rows))


if __name__ == "__main__":
    main()
