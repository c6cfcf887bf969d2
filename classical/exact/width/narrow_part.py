"""The optimum of as much of a formula as is narrow, with the rest held fixed."""

import numpy as np

from sepsat.classical.exact.width.buckets import BucketElimination
from sepsat.classical.exact.width.chains import chain
from sepsat.classical.exact.width.memory import WIDEST_TABLE, allowance
from sepsat.decompose.decomposition import Decomposition
from sepsat.decompose.elimination import Elimination
from sepsat.decompose.graph import constraint_graph
from sepsat.formula.arrays import Assignment
from sepsat.formula.clauses import INFEASIBLE, Formula
from sepsat.formula.substitution import constants, pull_back, substitute


def optimise_narrow_part(
    formula: Formula, current: Assignment, width: int, rng: np.random.Generator, memory: int
) -> tuple[Assignment, bool]:
    """An assignment no worse than `current`, and whether it is optimal because nothing was fixed.

    Variables of high degree keep their values until the others have at most this width, or less if
    `memory` demands it. Ties fall at random. If an optimal answer is infeasible, so is the formula.
    """
    ceiling = formula.cost(current)
    room = allowance(formula, memory)
    width = min(width, WIDEST_TABLE, room.bit_length() - 5)
    chained = chain(formula, width + 1)
    graph = constraint_graph(chained.formula)
    while True:
        order = Elimination(graph, width, rng.random(graph.num_vertices)).finish().order
        decomposition = Decomposition.of(graph, order)
        elimination = BucketElimination(decomposition, ceiling)
        if elimination.bytes <= room:
            break
        width = decomposition.width - 1
    substitution = constants(chained.extend(current))
    # Tables prefer false in a tie, so each variable is negated on the toss of a coin.
    substitution[decomposition.order] = 2 * np.arange(len(order)) + rng.integers(0, 2, len(order))
    for _ in elimination.solve(substitute(chained.formula, substitution, len(order))):
        pass
    complete = len(order) == graph.num_vertices
    if elimination.cost == INFEASIBLE:
        return current.copy(), complete
    return pull_back(substitution, elimination.assignment)[: formula.num_variables], complete
