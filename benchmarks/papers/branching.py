"""The figures of Fürer and Kasiviswanathan, Raible and Fernau, and Wolff's lecture, beside ours."""

import math
from functools import partial

import networkx as nx
import numpy as np

from benchmarks.report import markdown_table
from sepsat.classical.exact.branching.autarky import autarky
from sepsat.classical.exact.branching.branch import branch
from sepsat.classical.exact.branching.plans import bfs_separator
from sepsat.classical.exact.branching.statistics import Statistics
from sepsat.classical.exact.branching.two_sat import global_2sat, local_2sat
from sepsat.classical.exact.branching.vectors import branching_number
from sepsat.classical.search.context import Search
from sepsat.classical.search.incumbent import Incumbent
from sepsat.decompose.graph import constraint_graph
from sepsat.formula.clauses import Clauses, Formula
from sepsat.formula.deadline import Deadline
from sepsat.formula.generators.uniform import random_ksat
from sepsat.formula.strict_gadgets import CUT, disjunction, parity
from sepsat.formula.substitution import normalise
from sepsat.options import DEFAULT_MEMORY

SEEDS = range(5)


def regular(degree: int, variables: int, seed: int) -> Formula:
    """A clause with random signs on each edge of a random regular graph."""
    ends = np.array(nx.random_regular_graph(degree, variables, seed).edges)
    signs = np.random.default_rng(seed).integers(0, 2, ends.shape)
    return Formula(variables, Clauses.of_rows(2 * ends + signs, 1))


def most_nodes(technique, formulas) -> int:
    counts = []
    for formula in formulas:
        search, statistics = (
            Search(Incumbent(normalise(formula)), Deadline(), np.random.default_rng(0), DEFAULT_MEMORY),
            Statistics(),
        )
        list(technique(search, statistics))
        counts.append(statistics.nodes)
    return max(counts)


def two_sat_table(variables: int = 30) -> str:
    rows = []
    for degree in (3, 4, 5, 6):
        formulas = [regular(degree, variables, seed) for seed in SEEDS]
        rows.append([
            degree,
            f"{variables * (1 - 1 / (degree - 1)):.1f}",
            *(f"{math.log2(most_nodes(technique, formulas)):.1f}" for technique in (local_2sat, global_2sat)),
            f"{(variables * (degree - 2) + 4) / degree:.1f}",
            max(len(bfs_separator(constraint_graph(formula))) for formula in formulas),
        ])  # fmt: skip
    return markdown_table(
        f"Fürer and Kasiviswanathan: the worst of {len(SEEDS)} regular 2-CNFs of {variables} variables.",
        [
            "Degree",
            "Theorem 2's exponent",
            "log2 nodes, `local-2sat`",
            "`global-2sat`",
            "Lemma 3's bound",
            "BFS-SEP",
        ],
        rows,
    )


def gadget_table() -> str:
    gadgets = [
        ("MAX CUT", (2, 2), CUT),
        *((f"MAX {k}-SAT", (3.5 * (k - 2), 4 * (k - 2)), disjunction(k)) for k in (3, 5)),
        *((f"MAX {k}-LIN-2", (3.5 * k * (k - 2), 4 * k * (k - 2)), parity(k)) for k in (3, 4, 5)),
    ]
    return markdown_table(
        "Fürer and Kasiviswanathan, Table 1: (alpha, beta) of the gadgets into MAX 2-SAT.",
        ["Problem", "Paper", "sepsat"],
        [
            (name, f"({alpha:g}, {beta:g})", f"({float(gadget.alpha):g}, {float(gadget.beta):g})")
            for name, (alpha, beta), gadget in gadgets
        ],
    )


def priority_table(clauses: int = 180) -> str:
    rows = []
    for degree in (3, 4, 5, 6):
        formulas = [regular(degree, 2 * clauses // degree, seed) for seed in SEEDS]
        nodes = most_nodes(partial(branch, prioritised_depth=clauses), formulas)
        rows.append((degree, f"{clauses / 6.2158:.1f}", f"{math.log2(nodes):.1f}"))
    return markdown_table(
        f"Raible and Fernau: the worst of {len(SEEDS)} regular 2-CNFs of K = {clauses} clauses. "
        "Here the priorities pick every variable. `branch` also prunes by bounds, which the paper does not.",
        ["Degree", "K / 6.2158", "log2 nodes, `branch`"],
        rows,
    )


def lecture_table(variables: int = 22) -> str:
    rows = []
    for k, published in zip((3, 4, 5, 6), ("1.6181", "1.8393", "1.9276", "1.9660"), strict=True):
        clauses = round(0.75 * 2**k * variables)
        nodes = most_nodes(
            autarky, (random_ksat(variables, clauses, length=k, hard=clauses, seed=seed) for seed in SEEDS)
        )
        rows.append((k, published, f"{branching_number(range(1, k)):.6f}", f"{nodes ** (1 / variables):.3f}"))
    return markdown_table(
        f"Wolff: the base of k-SAT's running time, and the worst of {len(SEEDS)} random formulas "
        f"of n = {variables} variables and 0.75 n 2^k clauses.",
        ["k", "Lecture, rounded up", "From the vector", "nodes^(1/n), `autarky`"],
        rows,
    )


def table() -> str:
    return "\n\n".join([two_sat_table(), gadget_table(), priority_table(), lecture_table()])


if __name__ == "__main__":
    print(table())
