"""What a node does when its bound does not close it: the variable to branch on, and its shape."""

import numpy as np
from numba import int64

from sepsat.classical.exact.branching.node import NOTHING, OPEN, SearchNode
from sepsat.formula.arrays import Assignment, Integers
from sepsat.formula.compiled import kernel, records, saturating_add
from sepsat.formula.union_find import find_root

NO_LITERAL = -1
SMALL_COMPONENT = 9
TALLY = records(total=np.uint64, score=np.float64, degree=np.int64)
"""For each literal, the weight, worth and number of its clauses."""

_WORTH_BY_LENGTH = (0.0, 1.0, 3.0, 1.0, 0.25)
# Smaller formulas are not worth taking apart, and those of a higher mean degree hardly ever come apart.
_FEWEST_VARIABLES = 40
_HIGHEST_DEGREE = 10


@kernel
def weigh(node: SearchNode, gap: np.uint64, tallies: np.ndarray) -> None:
    for tally in tallies:
        tally.total, tally.score, tally.degree = NOTHING, 0.0, 0
    for index in range(node.state[0].clauses):
        clause = node.clauses[index]
        if clause.weight:
            worth = float(min(clause.weight, gap)) * _WORTH_BY_LENGTH[min(clause.length, 4)]
            for position in range(clause.start, clause.start + clause.length):
                tally = tallies[node.pool[position]]
                tally.total = saturating_add(tally.total, clause.weight)
                tally.score += worth
                tally.degree += clause.length > 1


@kernel
def best_literal(tallies: np.ndarray, fixed: Assignment) -> int:
    """The better sign of the open variable whose two signs both shorten the most."""
    choice, best = NO_LITERAL, 0.0
    for literal in range(0, len(fixed), 2):
        positive, negative = tallies[literal].score, tallies[literal + 1].score
        merit = positive * negative + 0.2 * (positive + negative) * (positive + negative)
        if fixed[literal] == OPEN and merit > best:
            choice, best = literal + (negative > positive), merit
    return choice


@kernel
def has_split(node: SearchNode, tallies: np.ndarray, parents: Integers, sizes: Integers) -> bool:
    """Whether more than a small part of the formula has come apart. The last two arrays are scratch."""
    variables = degrees = 0
    for literal in range(0, len(tallies), 2):
        degree = tallies[literal].degree + tallies[literal + 1].degree
        variables, degrees = variables + (degree > 0), degrees + degree
        parents[literal >> 1], sizes[literal >> 1] = literal >> 1, 1
    if degrees > _HIGHEST_DEGREE * variables or variables < _FEWEST_VARIABLES:
        return False
    largest = 0
    for index in range(len(tallies) + 1, node.state[0].clauses):
        clause, root = node.clauses[index], -1
        for position in range(clause.start, clause.start + clause.length if clause.weight else 0):
            other = find_root(parents, int64(node.pool[position]) >> 1)
            if root < 0:
                root = other
            elif other != root:
                parents[other] = root
                sizes[root] += sizes[other]
                largest = max(largest, sizes[root])
    return variables - largest > SMALL_COMPONENT
