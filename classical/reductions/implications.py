"""What holds in every model of the hard clauses: units, and equivalent literals.

Each rule returns an image of the variables among themselves, and neither loses a model.
"""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from sepsat.formula.arrays import Indices, Integers
from sepsat.formula.clauses import HARD, Clauses, Formula, Occurrences
from sepsat.formula.compiled import kernel
from sepsat.formula.substitution import FALSE, TRUE


def forced(formula: Formula) -> Indices:
    """Unit propagation. After a conflict, the image falsifies a hard clause."""
    image = 2 * np.arange(formula.num_variables, dtype=np.int32)
    units = np.flatnonzero(formula.hard & (formula.lengths == 1))
    if len(units):
        pending = np.resize(units, formula.num_clauses)
        _propagate(formula.clauses, formula.occurrences, formula.lengths.copy(), pending, len(units), image)
    return image


def equivalent(formula: Formula) -> Indices:
    """Literals on one cycle of hard implications become the least of them."""
    count = 2 * formula.num_variables
    starts = formula.clauses.starts[:-1][formula.hard & (formula.lengths == 2)]
    if len(starts) < 2:
        return np.arange(0, count, 2, dtype=np.int32)
    first, second = formula.clauses.literals[starts], formula.clauses.literals[starts + 1]
    arcs = np.concatenate([first, second]) ^ 1, np.concatenate([second, first])
    _, cycles = connected_components(
        coo_array((np.ones(len(arcs[0])), arcs), (count, count)), connection="strong"
    )
    if (cycles[::2] == cycles[1::2]).any():
        # A literal is equivalent to its negation, so any assignment shows the conflict.
        return np.full(formula.num_variables, TRUE, np.int32)
    least = np.full(count, count, np.int32)
    np.minimum.at(least, cycles, np.arange(count, dtype=np.int32))
    return least[cycles[::2]]


@kernel
def _propagate(
    clauses: Clauses,
    occurrences: Occurrences,
    not_false: Integers,
    pending: Integers,
    height: int,
    image: Indices,
) -> None:
    """`pending` is a stack of hard clauses with at most one literal that is not false."""
    while height:
        height -= 1
        unit = pending[height]
        for position in range(clauses.starts[unit], clauses.starts[unit + 1]):
            literal = clauses.literals[position]
            if image[literal >> 1] < 0:
                continue
            image[literal >> 1] = FALSE if literal & 1 else TRUE
            for occurrence in range(occurrences.starts[literal ^ 1], occurrences.starts[(literal ^ 1) + 1]):
                clause = occurrences.clauses[occurrence]
                not_false[clause] -= 1
                if not_false[clause] == 1 and clauses.weights[clause] == HARD:
                    pending[height] = clause
                    height += 1
