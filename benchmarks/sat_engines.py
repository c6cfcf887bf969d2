"""SAT engines on the hard clauses of some files: `python -m benchmarks.sat_engines FILE... [--seconds S]`.

Each figure is the CPU time from arrays to a verdict, in a process of its own. `first answer` is what sepsat
runs: its own solver on a large formula, and then a library's.
"""

import argparse
import multiprocessing
import time
from multiprocessing.connection import Connection
from pathlib import Path

import numpy as np
from pysat.solvers import Solver

import sepsat
from benchmarks.report import markdown_table, publish
from sepsat.classical.heuristics.sat import first_feasible, quick_model
from sepsat.classical.search.context import Search
from sepsat.classical.search.incumbent import Incumbent
from sepsat.decompose.steps import finish
from sepsat.formula.clauses import Formula
from sepsat.formula.deadline import Deadline
from sepsat.formula.generators.uniform import random_ksat
from sepsat.formula.substitution import normalise

ENGINES = ("first answer", "own", "minisat22", "cadical300", "kissat404")


def decides(engine: str, formula: Formula) -> bool:
    zeros = np.zeros(formula.num_variables, np.uint8)
    if engine == "own":
        return finish(quick_model(formula, zeros)) is not None
    if engine == "first answer":
        search = Search(Incumbent(formula), Deadline(), np.random.default_rng(1), 0)
        search.run(first_feasible(search, zeros))
        return True
    with Solver(engine) as solver:
        for _, clause in formula:
            solver.add_clause(clause)
        solver.solve()
    return True


def _report(engine: str, formula: Formula, pipe: Connection) -> None:
    started = time.process_time()
    pipe.send(f"{time.process_time() - started:.2f}" if decides(engine, formula) else "gives up")


def timed(engine: str, formula: Formula, seconds: float) -> str:
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe()
    process = context.Process(target=_report, args=(engine, formula, theirs))
    process.start()
    figure = ours.recv() if ours.poll(seconds) else f"over {seconds:g}"
    process.kill()
    process.join()
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--seconds", type=float, default=10)
    arguments = parser.parse_args()
    decides("own", normalise(random_ksat(50, 400, hard=200)))  # Loads the kernels.
    rows = []
    for path in arguments.files:
        formula = normalise(sepsat.read(path).formula)
        hard = formula.only(formula.hard)
        rows.append(
            [path.name, hard.num_clauses, *(timed(name, hard, arguments.seconds) for name in ENGINES)]
        )
    publish(
        "sat_engines.md", markdown_table("Seconds to a verdict", ["File", "Hard clauses", *ENGINES], rows)
    )


if __name__ == "__main__":
    main()
