"""Long clauses as chains of short ones, so that they do not make wide bags.

(left or right) becomes (left or y) and (not y or right), both at its weight. The best value of the
fresh y falsifies one of them if the clause is falsified and neither otherwise, so every assignment
keeps its cost. The weights may now add up to more than 2^64, so sums of them saturate or are exact.
"""

from typing import NamedTuple

import numpy as np

from sepsat.formula.arrays import Assignment, Indices, Integers
from sepsat.formula.clauses import Clauses, Formula, starts_of


class Chained(NamedTuple):
    formula: Formula
    """The original variables come first."""
    literals: Indices
    """The literals of the long clauses, in the order of their chains."""
    heads: Integers
    cuts: Integers
    """Fresh variable i says that none of `literals[heads[i] : cuts[i]]` holds."""

    def extend(self, assignment: Assignment) -> Assignment:
        """The assignment of equal cost that includes the fresh variables."""
        true_so_far = starts_of(assignment[self.literals >> 1] != self.literals & 1)
        return np.concatenate([assignment, true_so_far[self.heads] == true_so_far[self.cuts]])


def chain(formula: Formula, longest: int) -> Chained:
    """Replace each clause of more than `longest` literals, and more than three, by clauses of three."""
    is_long = formula.lengths > max(longest, 3)
    if not is_long.any():
        return Chained(formula, np.empty(0, np.int32), *np.empty((2, 0), np.int64))
    long = formula.only(is_long)
    starts, literals, weights = long.clauses
    owners = np.repeat(np.arange(long.num_clauses), long.lengths)
    # Variables with close numbers tend to be close in the graph, and chains that agree cross less.
    literals = literals[np.argsort((owners << 32) + literals)]
    offsets = np.arange(len(literals)) - starts[owners]
    middles = np.flatnonzero((offsets > 0) & (offsets < long.lengths[owners] - 1))
    opens, closes = offsets[middles] == 1, offsets[middles] == long.lengths[owners[middles]] - 2
    fresh = 2 * (formula.num_variables + np.cumsum(~opens) - 1)
    links = np.column_stack(
        [
            np.where(opens, literals[middles - 1], fresh + 1),
            literals[middles],
            np.where(closes, literals[middles + 1], fresh + 2),
        ]
    )
    clauses = Clauses.joined(formula.only(~is_long).clauses, Clauses.of_rows(links, weights[owners[middles]]))
    cuts = middles[~opens]
    chained = Formula(formula.num_variables + len(cuts), clauses, formula.offset)
    return Chained(chained, literals, starts[owners[cuts]], cuts)
