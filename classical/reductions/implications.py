"""What holds in every model of the hard clauses: units, and equivalent literals.

Each rule returns a substitution of the variables among themselves, and neither loses a model.
"""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from sepsat.formula.arrays import Indices
from sepsat.formula.clauses import Formula
from sepsat.formula.propagation import Propagator, propagate_units
from sepsat.formula.substitution import TRUE


def forced(formula: Formula) -> Indices:
    """Unit propagation. After a conflict, the substitution falsifies a hard clause."""
    substitution = 2 * np.arange(formula.num_variables, dtype=np.int32)
    if (formula.hard & (formula.lengths == 1)).any():
        propagator = Propagator.of(formula)
        literals = propagator.trail[: propagate_units(propagator)]
        substitution[literals >> 1] = TRUE ^ (literals & 1)
    return substitution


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
