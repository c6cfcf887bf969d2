"""Values that some optimum takes: RR-3, RR-4, RR-5 and autarkies.

A literal dominates if its unit clauses weigh as much as all the clauses of its negation (RR-4; a pure
literal, RR-3, is the case with none). If a variable has a dominating literal under each value of a
neighbour, its companion, then it is a function of that neighbour (RR-5). An autarky satisfies every
clause that it touches. Imposing any of these on an assignment never raises the cost.
"""

import numpy as np
from numba import int64

from sepsat.formula.arrays import Assignment, Costs, Indices, Mask
from sepsat.formula.clauses import HARD, Clauses, Formula, Occurrences
from sepsat.formula.compiled import kernel
from sepsat.formula.substitution import FALSE, TRUE

# `tally[other, sign, kind]` sums the binary clauses that hold the literal `other` and the variable under
# study with that sign. For the kind `_SOFT` it is their weight, and for `_HARD` their number.
_SOFT, _HARD = 0, 1
# Its last rows are for unit clauses, for all clauses, and a pair that stays empty.
_UNITS, _ALL, _NOTHING = FALSE, TRUE, -4
_UNDECIDED = -1
_VISITS_PER_LITERAL = 8


def dominated(formula: Formula) -> Indices:
    """RR-3 to RR-5, as a substitution of the variables among themselves."""
    count = formula.num_variables
    substitution = 2 * np.arange(count, dtype=np.int32)
    _dominate(
        formula.clauses,
        formula.occurrences,
        np.zeros((2 * count + 4, 2, 2), np.uint64),
        np.zeros(formula.num_clauses, np.bool_),
        np.arange(count, dtype=np.int32),
        np.ones(count, np.bool_),
        np.zeros(count, np.bool_),
        substitution,
    )
    return substitution


def autark(formula: Formula) -> Indices:
    """The largest autarky within the assignment that gives each variable its commoner sign."""
    counts = np.diff(formula.occurrences.starts)
    values = (counts[::2] > counts[1::2]).astype(np.uint8)
    substitution = FALSE - values.astype(np.int32)
    support, pending = np.zeros((2, formula.num_clauses), np.int32)
    _shrink_to_autarky(formula.clauses, formula.occurrences, values, support, pending, substitution)
    return substitution


@kernel
def _dominate(
    clauses: Clauses,
    occurrences: Occurrences,
    tally: Costs,
    satisfied: Mask,
    queue: Indices,
    queued: Mask,
    is_companion: Mask,
    substitution: Indices,
) -> None:
    """A companion gains clauses that `occurrences` does not list, so it waits for the next sweep."""
    starts, literals, _ = clauses
    head, tail = 0, len(queue)
    visits = _VISITS_PER_LITERAL * len(literals) + len(queue)
    while head < tail and visits > 0:
        variable = queue[head % len(queue)]
        head += 1
        if is_companion[variable]:
            continue
        first, last = occurrences.starts[2 * variable], occurrences.starts[2 * variable + 2]
        visits -= 1 + last - first
        replacement = _replacement(clauses, occurrences, tally, satisfied, substitution, variable)
        substitution[variable] = replacement
        if replacement >> 1 == variable:
            queued[variable] = False
        elif replacement >= 0:
            is_companion[replacement >> 1] = True
        else:
            for occurrence in range(first, last):
                clause = occurrences.clauses[occurrence]
                holds = (occurrence < occurrences.starts[2 * variable + 1]) == (replacement == TRUE)
                if satisfied[clause] or not (holds or starts[clause + 1] - starts[clause] == 2):
                    continue
                satisfied[clause] = holds
                for position in range(starts[clause], starts[clause + 1]):
                    if not queued[literals[position] >> 1]:
                        queued[literals[position] >> 1] = True
                        queue[tail % len(queue)] = literals[position] >> 1
                        tail += 1


@kernel
def _replacement(
    clauses: Clauses,
    occurrences: Occurrences,
    tally: Costs,
    satisfied: Mask,
    substitution: Indices,
    variable: int,
) -> int:
    """A constant, a literal of a companion, or else the variable's own literal."""
    first, last = occurrences.starts[2 * variable], occurrences.starts[2 * variable + 2]
    for occurrence in range(first, last):
        clause = occurrences.clauses[occurrence]
        if not satisfied[clause]:
            sign = int(occurrence >= occurrences.starts[2 * variable + 1])
            kind = int(clauses.weights[clause] == HARD)
            amount = np.uint64(abs(clauses.weights[clause]))
            tally[_ALL, sign, kind] += amount
            other = _other_literal(clauses, substitution, clause, variable)
            if other != _NOTHING:
                tally[other, sign, kind] += amount
    own = 2 * int64(variable)
    sign = _dominant_sign(tally, int64(_NOTHING))
    replacement = own if sign == _UNDECIDED else TRUE ^ sign
    for occurrence in range(first, last):
        other = _other_literal(clauses, substitution, occurrences.clauses[occurrence], variable)
        if other < 0:
            continue
        if replacement == own:
            if_false, if_true = _dominant_sign(tally, other), _dominant_sign(tally, other ^ 1)
            if if_false != _UNDECIDED and if_true != _UNDECIDED:
                replacement = (TRUE if if_false == if_true else other) ^ if_true
        _clear(tally, other)
    _clear(tally, int64(_UNITS))
    return replacement


@kernel
def _other_literal(clauses: Clauses, substitution: Indices, clause: int, variable: int) -> int:
    """What replaces a binary clause's other literal: `FALSE` for a unit, `_NOTHING` for a longer one."""
    start, length = clauses.starts[clause], clauses.starts[clause + 1] - clauses.starts[clause]
    if length != 2:
        return int64(FALSE if length == 1 else _NOTHING)
    literal = clauses.literals[start + (clauses.literals[start] >> 1 == variable)]
    return int64(substitution[literal >> 1] ^ (literal & 1))


@kernel
def _dominant_sign(tally: Costs, false_literal: int) -> int:
    """RR-4 in the formula where one literal is false."""
    for sign in range(2):
        if tally[_UNITS, sign, _HARD] or tally[false_literal, sign, _HARD]:
            return sign
    for sign in range(2):
        gain = tally[_UNITS, sign, _SOFT] + tally[false_literal, sign, _SOFT]
        loss = tally[_ALL, 1 - sign, _SOFT] - tally[false_literal ^ 1, 1 - sign, _SOFT]
        if gain >= loss and tally[_ALL, 1 - sign, _HARD] == tally[false_literal ^ 1, 1 - sign, _HARD]:
            return sign
    return _UNDECIDED


@kernel
def _clear(tally: Costs, literal: int) -> None:
    """Empty the rows of a literal and of its negation."""
    for sign in range(2):
        for kind in range(2):
            tally[literal, sign, kind] = tally[literal ^ 1, sign, kind] = 0


@kernel
def _shrink_to_autarky(
    clauses: Clauses,
    occurrences: Occurrences,
    values: Assignment,
    support: Indices,
    pending: Indices,
    substitution: Indices,
) -> None:
    """Free the variables of every clause that the values still held do not satisfy."""
    height = 0
    for clause in range(len(support)):
        for position in range(clauses.starts[clause], clauses.starts[clause + 1]):
            support[clause] += values[clauses.literals[position] >> 1] != clauses.literals[position] & 1
        pending[height] = clause
        height += support[clause] == 0
    while height:
        height -= 1
        unsatisfied = pending[height]
        for position in range(clauses.starts[unsatisfied], clauses.starts[unsatisfied + 1]):
            variable = clauses.literals[position] >> 1
            if substitution[variable] >= 0:
                continue
            substitution[variable] = 2 * variable
            lost = 2 * variable + 1 - values[variable]
            for occurrence in range(occurrences.starts[lost], occurrences.starts[lost + 1]):
                clause = occurrences.clauses[occurrence]
                support[clause] -= 1
                if support[clause] == 0:
                    pending[height] = clause
                    height += 1
