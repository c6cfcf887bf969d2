"""The speed of ps-width, GreedySearch and car sequencing: `python -m benchmarks.orders [CARSEQ_FOLDER]`."""

import sys
import threading
import time
import timeit
from pathlib import Path

import numpy as np
from pysat.examples.rc2 import RC2Stratified

import sepsat
from benchmarks.peers import to_pysat
from benchmarks.report import markdown_table, publish
from examples.car_sequencing import overloads
from sepsat.classical.heuristics.greedy import greedy_assignment
from sepsat.formula.clauses import Formula
from sepsat.formula.generators.carseq import decode, encode, read_plant
from sepsat.formula.generators.interval import interval
from sepsat.formula.generators.uniform import random_ksat
from sepsat.formula.substitution import normalise

LIMIT = 10


def rc2(formula: Formula) -> tuple[int | None, float]:
    """The optimum, or None at the limit, and the seconds taken."""
    wcnf = to_pysat(formula)
    start = time.perf_counter()
    with RC2Stratified(wcnf, adapt=True, exhaust=True, minz=True) as solver:
        alarm = threading.Timer(LIMIT, solver.interrupt)
        alarm.start()
        model = solver.compute(expect_interrupt=True)
        alarm.cancel()
        seconds = time.perf_counter() - start
        return solver.cost if model and seconds < LIMIT else None, seconds


def proofs() -> str:
    sepsat.solve(interval(50, 50, 10, cover=True), method="ps-width")  # Loads the kernels.
    rows = []
    for size in (300, 3000, 10_000):
        formula = interval(size, 2 * size, 45, cover=True, max_weight=1000)
        ours = sepsat.solve(formula, method="ps-width", time_limit=LIMIT)
        cost, seconds = rc2(formula)
        assert ours.status == "optimal" and cost in (None, ours.cost)
        above = "> " if cost is None else ""
        times = [f"{ours.seconds:.2f}", f"{above}{seconds:.2f}", f"{above}{seconds / ours.seconds:.1f}"]
        rows.append([size, 2 * size, ours.cost, *times])
    return markdown_table(
        "Seconds to prove a shuffled interval cover with clauses of 45 literals.",
        ["Variables", "Long clauses", "Optimum", "ps-width", "RC2", "RC2 / ps-width"],
        rows,
    )


def greedy() -> str:
    rows, rng = [], np.random.default_rng(0)
    for length in (2, 3):
        formula = normalise(random_ksat(25_000, 100_000, length=length))
        seconds = min(timeit.repeat(lambda formula=formula: greedy_assignment(formula, rng), number=1))
        chance = formula.cost(rng.integers(0, 2, formula.num_variables, np.uint8))
        rows.append([length, f"{1000 * seconds:.1f}", formula.cost(greedy_assignment(formula, rng)), chance])
    return markdown_table(
        "GreedySearch on 100,000 random clauses over 25,000 variables.",
        ["Literals", "Milliseconds", "Cost", "A random assignment's cost"],
        rows,
    )


def sequences(folder: Path) -> str:
    rows = []
    for file in sorted(folder.glob("*.txt")):
        plant, cells = read_plant(file), []
        for encoding in ("E1", "E2", "E3"):
            result = sepsat.solve(encode(plant, encoding), time_limit=LIMIT, seed=1)
            if result.assignment is not None:
                sequence = decode(plant, np.array(list(result.assignment), np.uint8))
                assert not overloads(plant, sequence)
                assert np.array_equal(np.bincount(sequence, minlength=len(plant.demands)), plant.demands)
            cells.append(f"{'found' if result.assignment else result.status}, {result.seconds:.1f} s")
        rows.append([file.stem, plant.num_cars, *cells])
    return markdown_table(
        "Car sequences, checked against the rules.", ["File", "Cars", "E1", "E2", "E3"], rows
    )


def main() -> None:
    report = "\n\n".join([proofs(), greedy(), *(sequences(Path(folder)) for folder in sys.argv[1:])])
    publish("orders.md", report)


if __name__ == "__main__":
    main()
