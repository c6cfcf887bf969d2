"""The best answer per second: sepsat beside its peers, on generated instances or a folder.

Prints a table of objectives, and writes it with the traces and a plot to benchmarks/out/.
"""

import argparse
import json
import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from itertools import product
from pathlib import Path

from benchmarks.comparison import Runs, plot, table
from benchmarks.harness import VARIANTS, Trace, run
from benchmarks.instances import Instance, generated, load
from benchmarks.peers import PEERS
from benchmarks.report import output, publish

DEFAULT_SOLVERS = ["sepsat", "no-leaves", "pure", *PEERS]


def known_solver(name: str) -> str:
    if name in VARIANTS or name in PEERS or (Path(name).is_file() and os.access(name, os.X_OK)):
        return name
    raise argparse.ArgumentTypeError(f"{name} is no program, and none of {', '.join([*VARIANTS, *PEERS])}")


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, help="instances; by default four generated ones")
    parser.add_argument("--only", default="*", help="a pattern for the files' names")
    parser.add_argument("--manifest", type=Path, help="by default the manifest.tsv in or above the folder")
    parser.add_argument(
        "--solvers",
        nargs="+",
        type=known_solver,
        default=DEFAULT_SOLVERS,
        help="names, or paths of programs that follow the MaxSAT Evaluation's rules",
    )
    parser.add_argument("--recorded", nargs="+", default=[], help="the manifest's columns to compare with")
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--jobs", type=int, default=1, help="runs at a time")
    parser.add_argument("--resume", action="store_true", help="keep the runs that an earlier call finished")
    return parser.parse_args()


def saved_run(solver: str, instance: Instance, seconds: float, seed: int, resume: bool) -> Trace:
    path = output("traces") / f"{instance.path.name}-{Path(solver).name}-{seconds:g}s-{seed}.json"
    if resume and path.exists():
        return Trace(**json.loads(path.read_text()))
    trace = run(solver, instance, seconds, seed)
    path.parent.mkdir(exist_ok=True)
    path.write_text(json.dumps(asdict(trace)))
    return trace


def main() -> None:
    arguments = parse_arguments()
    folder = arguments.folder or generated()
    all_runs = [Runs(instance) for instance in load(folder, arguments.manifest, arguments.only)]
    tasks = list(product(range(1, arguments.seeds + 1), all_runs, arguments.solvers))
    with ThreadPoolExecutor(arguments.jobs) as pool:
        traces = [
            pool.submit(saved_run, solver, runs.instance, arguments.seconds, seed, arguments.resume)
            for seed, runs, solver in tasks
        ]
        for (_, runs, solver), trace in zip(tasks, traces, strict=True):
            runs.traces.setdefault(solver, []).append(trace.result())

    stem = "-".join([folder.stem, *(Path(solver).name for solver in arguments.solvers[:3])])
    publish(f"{stem}.md", table(all_runs, [*arguments.solvers, *arguments.recorded]))
    plot(all_runs, arguments.seconds, output(f"{stem}.png"))


if __name__ == "__main__":
    main()
