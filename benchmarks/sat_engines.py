"""SAT engines on the hard clauses of some files: `python -m benchmarks.sat_engines FILE... [--seconds S]`.

Each figure is the CPU time from arrays to a verdict, in a process of its own. `first answer` is what sepsat
runs: its own solver on a large formula, and then a library's. With `--optimum`, each library instead serves
RC2 in proving the optimum.
"""

import argparse
import multiprocessing
import time
from collections.abc import Callable
from multiprocessing.connection import Connection
from pathlib import Path

import numpy as np
from pysat.examples.rc2 import RC2Stratified
from pysat.formula import WCNF
from pysat.solvers import Solver

import sepsat
from benchmarks.report import markdown_table, publish
from sepsat.classical.heuristics.sat import first_feasible, quick_model
from sepsat.classical.search.context import Search
from sepsat.classical.search.incumbent import Incumbent
from sepsat.decompose.steps import finish
from sepsat.formula.clauses import HARD, Formula
from sepsat.formula.deadline import Deadline
from sepsat.formula.generators.uniform import random_ksat
from sepsat.formula.substitution import normalise

ENGINES = ("first answer", "own", "minisat22", "cadical300", "kissat404")
INCREMENTAL_ENGINES = ("minisat22", "glucose4", "cadical195", "cadical300")
Job = Callable[[str, Formula], bool]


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


def proves(engine: str, formula: Formula) -> bool:
    clauses = WCNF()
    for weight, clause in formula:
        clauses.append(clause, None if weight == HARD else weight)
    with RC2Stratified(clauses, solver=engine, adapt=True, exhaust=True, minz=True) as rc2:
        rc2.compute()
    return True


def _report(job: Job, engine: str, formula: Formula, pipe: Connection) -> None:
    started = time.process_time()
    pipe.send(f"{time.process_time() - started:.2f}" if job(engine, formula) else "gives up")


def timed(job: Job, engine: str, formula: Formula, seconds: float) -> str:
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe()
    process = context.Process(target=_report, args=(job, engine, formula, theirs))
    process.start()
    figure = ours.recv() if ours.poll(seconds) else f"over {seconds:g}"
    process.kill()
    process.join()
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument("--optimum", action="store_true")
    arguments = parser.parse_args()
    decides("own", normalise(random_ksat(50, 400, hard=200)))  # Loads the kernels.
    job, engines = (proves, INCREMENTAL_ENGINES) if arguments.optimum else (decides, ENGINES)
    rows = []
    for path in arguments.files:
        formula = normalise(sepsat.read(path).formula)
        formula = formula if arguments.optimum else formula.only(formula.hard)
        times = [timed(job, engine, formula, arguments.seconds) for engine in engines]
        rows.append([path.name, formula.num_clauses, *times])
    publish("sat_engines.md", markdown_table("Seconds to a verdict", ["File", "Clauses", *engines], rows))


if __name__ == "__main__":
    main()
