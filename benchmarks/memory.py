"""Time and peak memory under each memory cap, as the width grows: `python -m benchmarks.memory`.

Each point proves a weighted torus of 32 columns in a process of its own. Its memory is the growth
of that process's peak resident size. Exits 1 if `dp` is slower in all than the tree decomposition
solver of dwave-samplers, or if `dc` in linear memory takes over 10 s on 4 rows.
"""

import multiprocessing
import resource
import sys
import time
from itertools import zip_longest
from typing import NamedTuple

import dimod
import numpy as np
import psutil
from dwave.samplers import TreeDecompositionSolver
from matplotlib.figure import Figure

from benchmarks.report import markdown_table, output, publish
from sepsat.classical.exact.width.methods import dc, dp
from sepsat.classical.search.context import Search
from sepsat.classical.search.incumbent import Incumbent
from sepsat.decompose.graph import constraint_graph
from sepsat.decompose.narrowing import narrow_decomposition
from sepsat.decompose.steps import finish
from sepsat.formula.clauses import Formula
from sepsat.formula.deadline import Deadline
from sepsat.formula.gadgets import to_quadratic
from sepsat.formula.generators.spatial import torus
from sepsat.formula.substitution import normalise
from sepsat.options import DEFAULT_MEMORY

_ROWS, _COLUMNS = range(3, 13), 32
_SECONDS = 10
_PEER = "TreeDecompositionSolver"
_MOST_PEER_ENTRIES = 2**29  # It keeps every table, and would soon fill the machine.
_SETTINGS = {
    "dc, 0": (dc, 0),
    "dc, 1 MiB": (dc, 2**20),
    "dc, 16 MiB": (dc, 2**24),
    "dc, 1 GiB": (dc, DEFAULT_MEMORY),
    "dp": (dp, DEFAULT_MEMORY),
}


class Point(NamedTuple):
    cost: int
    seconds: float
    mebibytes: float


def prove(name: str, formula: Formula, order: list[int]) -> int | None:
    if name == _PEER:
        linear, rows, columns, couplings, constant = to_quadratic(formula)
        bqm = dimod.BQM.from_numpy_vectors(linear, (rows, columns, couplings), constant, dimod.BINARY)
        energy = TreeDecompositionSolver().sample(bqm, elimination_order=order).first.energy
        return formula.offset + round(energy)
    method, memory = _SETTINGS[name]
    search = Search(Incumbent(formula), Deadline(_SECONDS), np.random.default_rng(0), memory)
    search.run(method(search))
    return search.incumbent.cost if search.incumbent.settled else None


def measure(name: str, formula: Formula, order: list[int]) -> Point | None:
    """Run in a forked process, whose peak starts from its size at the fork."""
    resident, start = psutil.Process().memory_info().rss, time.perf_counter()
    cost = prove(name, formula, order)
    seconds = time.perf_counter() - start
    peak = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return None if cost is None or seconds > _SECONDS else Point(cost, seconds, (peak - resident) / 2**20)


def plot(widths: list[int], curves: dict[str, list[Point]]) -> None:
    figure = Figure(figsize=(10, 4), layout="constrained")
    for axes, field, label in zip(figure.subplots(1, 2), (1, 2), ("seconds", "peak MiB"), strict=True):
        for name, points in curves.items():
            style = "s--" if name == _PEER else "o-"
            axes.semilogy(_ROWS[: len(points)], [point[field] for point in points], style, label=name)
        axes.set(xlabel="rows of the torus, and the width found", ylabel=label)
        axes.set_xticks(_ROWS, [f"{rows}\n{width}" for rows, width in zip(_ROWS, widths, strict=True)])
        axes.grid(alpha=0.3)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=len(curves))
    figure.savefig(output("memory.png"), dpi=90)


def main() -> None:
    curves: dict[str, list[Point]] = {name: [] for name in (*_SETTINGS, _PEER)}
    for name in _SETTINGS:  # Load every kernel before forking.
        prove(name, normalise(torus(4, 24, max_weight=100)), [])
    prove(_PEER, normalise(torus(3, 3)), list(range(9)))
    widths = []
    for rows in _ROWS:
        formula = normalise(torus(rows, _COLUMNS, max_weight=100))
        # The peer is given this order free of charge. sepsat's times include finding their own.
        decomposition = finish(narrow_decomposition(constraint_graph(formula), np.random.default_rng(0), 99))
        for name in [name for name, points in curves.items() if len(points) == len(widths)]:
            if name == _PEER and decomposition.entries > _MOST_PEER_ENTRIES:
                continue
            with multiprocessing.get_context("fork").Pool(1) as pool:
                point = pool.apply(measure, (name, formula, decomposition.order.tolist()))
            curves[name] += [point] if point else []
        costs = {points[len(widths)].cost for points in curves.values() if len(points) > len(widths)}
        if len(costs) > 1:
            sys.exit(f"the optima for {rows} rows differ: {costs}")
        widths.append(decomposition.width)
    cells = [
        [f"{point.seconds:.3f} s, {point.mebibytes:.0f} MiB" for point in points]
        for points in curves.values()
    ]
    lines = zip_longest(_ROWS, widths, *cells, fillvalue="-")
    table = markdown_table(f"Proofs within {_SECONDS} s", ["Rows", "Width", *curves], lines)
    publish("memory.md", table)
    plot(widths, curves)
    own, peer = (sum(point.seconds for point in curves[name][: len(curves[_PEER])]) for name in ("dp", _PEER))
    met = len(curves["dp"]) >= len(curves[_PEER]) and own <= peer and len(curves["dc, 0"]) > _ROWS.index(4)
    sys.exit(0 if met else 1)


if __name__ == "__main__":
    main()
