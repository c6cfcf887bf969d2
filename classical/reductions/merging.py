"""RR-2: two clauses that differ only in the sign of one variable.

The lighter clause loses that variable and the heavier one loses that much weight, which leaves the
cost of every assignment as it was. Taking one variable at a time keeps a cut's clauses in pairs.
"""

import numpy as np
from numba import int64

from sepsat.formula.arrays import Costs, Indices
from sepsat.formula.clauses import HARD, Clauses, Formula, Occurrences
from sepsat.formula.compiled import kernel
from sepsat.formula.randomness import scramble
from sepsat.formula.substitution import FALSE, normalise_struck


def merged(formula: Formula) -> Formula:
    """One pass over the variables. The formula itself comes back if no clauses merge."""
    starts, literals, weights = formula.clauses
    clauses = Clauses(starts, literals.copy(), weights.copy())
    most = int(np.diff(formula.occurrences.starts).max(initial=0))
    table = np.empty(2 << (2 * most).bit_length(), np.int32)
    marks = np.full(2 * formula.num_variables + 1, -1, np.int32)
    if not _merge(clauses, formula.occurrences, np.zeros(len(weights), np.uint64), table, marks):
        return formula
    return normalise_struck(Formula(formula.num_variables, clauses, formula.offset))


@kernel
def _merge(clauses: Clauses, occurrences: Occurrences, keys: Costs, table: Indices, marks: Indices) -> bool:
    """A clause's key is a sum over its literals, so that the key without one of them costs nothing."""
    starts, literals, weights = clauses
    for clause in range(len(weights)):
        for position in range(starts[clause], starts[clause + 1]):
            keys[clause] += scramble(np.uint64(literals[position] + 1))
    changed = False
    for positive in range(0, len(occurrences.starts) - 1, 2):
        size = 1
        while size <= 2 * (occurrences.starts[positive + 1] - occurrences.starts[positive]):
            size *= 2
        for slot in range(size):
            table[slot] = -1
        shares = scramble(np.uint64(positive + 1)), scramble(np.uint64(positive + 2))
        for occurrence in range(occurrences.starts[positive], occurrences.starts[positive + 2]):
            clause = occurrences.clauses[occurrence]
            sign = int(occurrence >= occurrences.starts[positive + 1])
            rest = keys[clause] - shares[sign]
            slot = int64(rest >> np.uint64(1)) & (size - 1)
            while table[slot] >= 0 and keys[table[slot]] - shares[0] != rest:
                slot = (slot + 1) & (size - 1)
            twin = table[slot]
            if weights[clause] == 0:
                continue
            if sign == 0:
                table[slot] = clause
            elif twin >= 0 and weights[twin] != 0 and _are_twins(clauses, twin, clause, positive, marks):
                # As unsigned numbers, hard weights are the heaviest.
                if np.uint64(weights[twin]) <= np.uint64(weights[clause]):
                    clause, twin, sign = twin, clause, 0
                if weights[twin] != HARD or weights[clause] == HARD:
                    weights[twin] -= weights[clause]
                for position in range(starts[clause], starts[clause + 1]):
                    if literals[position] == positive + sign:
                        literals[position] = FALSE
                keys[clause] = rest
                changed = True
    return changed


@kernel
def _are_twins(clauses: Clauses, first: int, second: int, positive: int, marks: Indices) -> bool:
    """Whether `second` is `first` with `positive` negated. Equal keys only make that likely."""
    unmatched = 0
    for position in range(clauses.starts[first], clauses.starts[first + 1]):
        marks[clauses.literals[position]] = position
        unmatched += clauses.literals[position] != FALSE
    for position in range(clauses.starts[second], clauses.starts[second + 1]):
        literal = positive if clauses.literals[position] == positive + 1 else clauses.literals[position]
        if literal != FALSE:
            marked = marks[literal]
            if (
                not clauses.starts[first] <= marked < clauses.starts[first + 1]
                or clauses.literals[marked] != literal
            ):
                return False
            unmatched -= 1
    return unmatched == 0
