"""Subsumption and self-subsuming resolution by hard clauses.

A clause that contains a hard clause holds wherever that one does. If it contains it with one literal
negated, it can do without that literal. Neither changes the cost of any assignment.
"""

import numpy as np

from sepsat.formula.arrays import Costs, Indices
from sepsat.formula.clauses import HARD, Clauses, Formula, Occurrences
from sepsat.formula.compiled import kernel
from sepsat.formula.substitution import FALSE, normalise_struck

_VISITS_PER_LITERAL = 40


def subsumed(formula: Formula) -> Formula:
    """One pass over the hard clauses. The formula itself comes back if nothing changes."""
    if not formula.hard.any():
        return formula
    starts, literals, weights = formula.clauses
    clauses = Clauses(starts, literals.copy(), weights.copy())
    signatures = np.zeros(formula.num_clauses, np.uint64)
    if not _subsume(
        clauses, formula.occurrences, signatures, np.full(2 * formula.num_variables, -1, np.int32)
    ):
        return formula
    return normalise_struck(Formula(formula.num_variables, clauses, formula.offset))


@kernel
def _subsume(clauses: Clauses, occurrences: Occurrences, signatures: Costs, held_by: Indices) -> bool:
    """A subsumed clause loses its weight. A signature has a bit for each variable, modulo 64."""
    starts, literals, weights = clauses
    for clause in range(len(weights)):
        for position in range(starts[clause], starts[clause + 1]):
            signatures[clause] |= np.uint64(1) << np.uint64(literals[position] >> 1 & 63)
    changed, visits = False, 0
    for clause in range(len(weights)):
        visits += _VISITS_PER_LITERAL * (starts[clause + 1] - starts[clause])
        if weights[clause] != HARD:
            continue
        # Whatever contains the clause is among the clauses of its rarest variable.
        length, first, last = 0, 0, len(literals) + 1
        for literal in literals[starts[clause] : starts[clause + 1]]:
            if literal != FALSE:
                held_by[literal], length = clause, length + 1
                start, end = occurrences.starts[literal & -2], occurrences.starts[(literal & -2) + 2]
                if end - start < last - first:
                    first, last = start, end
        if not length or last - first > visits:
            continue
        visits -= last - first
        for other in occurrences.clauses[first:last]:
            if signatures[clause] & ~signatures[other] or other == clause or weights[other] == 0:
                continue
            shared, opposed = 0, -1
            for position in range(starts[other], starts[other + 1]):
                if literals[position] != FALSE:
                    shared += held_by[literals[position]] == clause
                    opposed = position if held_by[literals[position] ^ 1] == clause else opposed
            visits -= starts[other + 1] - starts[other]
            if shared == length:
                weights[other], changed = 0, True
            elif shared == length - 1 and opposed >= 0:
                literals[opposed], changed = FALSE, True
    return changed
