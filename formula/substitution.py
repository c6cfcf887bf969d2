"""Replacing variables by constants or by other literals.

Conditioning, contraction and normalising are all this one operation, and all give the normal form:
no clause is empty, tautological or of weight zero, no clause names a variable twice, and equal
clauses are one (unless their weights together would overflow). Costs are kept exactly.
"""

import numpy as np

from sepsat.formula.arrays import Assignment, Indices
from sepsat.formula.clauses import HARD, INFEASIBLE, Clauses, Formula, Occurrences
from sepsat.formula.compiled import kernel, saturating_add
from sepsat.formula.randomness import scramble

# Like a literal, a constant is negated by `^ 1`.
TRUE = -2
FALSE = -1
_MAX_WEIGHT = 2**63 - 1


def constants(assignment: Assignment) -> Indices:
    """The substitution that fixes every variable."""
    return FALSE - assignment.astype(np.int32)


def pull_back(substitution: Indices, assignment: Assignment) -> Assignment:
    """The old variables' values under an assignment of the new ones."""
    # Both constants shift to index -1. A 1 is appended there, and their last bit negates it or not.
    return np.append(assignment, np.uint8(1))[substitution >> 1] ^ (substitution & 1).astype(np.uint8)


def substitute(formula: Formula, substitution: Indices, num_variables: int) -> Formula:
    """Replace each variable v by `substitution[v]`: `TRUE`, `FALSE` or a literal of a new variable."""
    starts, literals, weights = formula.clauses
    replaced = (substitution[literals >> 1] ^ (literals & 1)).astype(np.int32, copy=False)
    return _normalised_in_place(
        Clauses(starts.copy(), replaced, weights.copy()), num_variables, formula.offset
    )


def normalise(formula: Formula) -> Formula:
    return substitute(formula, 2 * np.arange(formula.num_variables, dtype=np.int32), formula.num_variables)


def normalise_struck(formula: Formula) -> Formula:
    """The normal form of clauses in which literals were struck out, by writing `FALSE` over them."""
    # `FALSE` is the negation of variable -1, whose replacement is the last.
    substitution = np.append(2 * np.arange(formula.num_variables, dtype=np.int32), np.int32(TRUE))
    return substitute(formula, substitution, formula.num_variables)


def condition(formula: Formula, variables: Indices, assignment: Assignment) -> Formula:
    """The clauses that mention `variables`, with every other variable fixed by `assignment`.

    New variable i is `variables[i]`. The time depends on those clauses alone, not on the formula.
    """
    # Sparse sets (Briggs and Torczon) need no clearing, so these arrays cost nothing to make.
    variable_slots = np.empty(formula.num_variables, np.int32)
    clause_slots, touched = np.empty((2, formula.num_clauses), np.int32)
    count, size = _touch(formula.clauses, formula.occurrences, variables, clause_slots, touched)
    part = Clauses(np.zeros(count + 1, np.int64), np.empty(size, np.int32), np.empty(count, np.int64))
    _copy_conditioned(formula.clauses, touched[:count], variables, variable_slots, assignment, part)
    return _normalised_in_place(part, len(variables), 0)


def _normalised_in_place(clauses: Clauses, num_variables: int, offset: int) -> Formula:
    table = np.full(1 << (2 * len(clauses.weights)).bit_length(), -1, np.int32)
    count, paid = _compact(clauses, np.full(2 * num_variables, -1, np.int32), table)
    starts = clauses.starts[: count + 1].copy()
    kept = Clauses(starts, clauses.literals[: starts[-1]].copy(), clauses.weights[:count].copy())
    return Formula(num_variables, kept, min(offset + int(paid), INFEASIBLE))


@kernel
def _touch(
    clauses: Clauses, occurrences: Occurrences, variables: Indices, slots: Indices, touched: Indices
) -> tuple[int, int]:
    """List the clauses of `variables` once each. Returns their number and total length."""
    count = size = 0
    for variable in variables:
        for position in range(occurrences.starts[2 * variable], occurrences.starts[2 * variable + 2]):
            clause = occurrences.clauses[position]
            if not (0 <= slots[clause] < count and touched[slots[clause]] == clause):
                slots[clause] = count
                touched[count] = clause
                count += 1
                size += clauses.starts[clause + 1] - clauses.starts[clause]
    return count, size


@kernel
def _copy_conditioned(
    clauses: Clauses,
    touched: Indices,
    variables: Indices,
    slots: Indices,
    assignment: Assignment,
    part: Clauses,
) -> None:
    for slot in range(len(variables)):
        slots[variables[slot]] = slot
    end = 0
    for row in range(len(touched)):
        clause = touched[row]
        for position in range(clauses.starts[clause], clauses.starts[clause + 1]):
            variable = clauses.literals[position] >> 1
            slot = slots[variable]
            inside = 0 <= slot < len(variables) and variables[slot] == variable
            replacement = 2 * slot if inside else FALSE - assignment[variable]
            part.literals[end] = replacement ^ (clauses.literals[position] & 1)
            end += 1
        part.starts[row + 1] = end
        part.weights[row] = clauses.weights[clause]


@kernel
def _compact(clauses: Clauses, seen_in: Indices, table: Indices) -> tuple[int, np.uint64]:
    """Move the normal form to the front. Returns its number of clauses and the empty ones' cost."""
    starts, literals, weights = clauses
    count = old_end = 0
    paid = np.uint64(0)
    for clause in range(len(weights)):
        old_start, old_end = old_end, starts[clause + 1]
        weight = weights[clause]
        end = starts[count]
        needless = weight == 0
        key = np.uint64(0)
        for position in range(old_start, old_end):
            literal = literals[position]
            if literal == TRUE or (literal >= 0 and seen_in[literal ^ 1] == clause):
                needless = True
                break
            if literal != FALSE and seen_in[literal] != clause:
                seen_in[literal] = clause
                literals[end] = literal
                end += 1
                key += scramble(np.uint64(literal + 1))
        if needless:
            continue
        if end == starts[count]:
            paid = saturating_add(paid, np.uint64(weight))
            continue
        slot = _probe(clauses, table, np.int64(key >> np.uint64(1)), end - starts[count], seen_in, clause)
        twin = table[slot]
        if twin >= 0 and (weight == HARD or weights[twin] == HARD):
            weights[twin] = HARD
        elif twin >= 0 and weights[twin] <= _MAX_WEIGHT - weight:
            weights[twin] += weight
        else:
            table[slot] = count
            weights[count] = weight
            count += 1
            starts[count] = end
    return count, paid


@kernel
def _probe(
    clauses: Clauses, table: Indices, key: np.int64, length: int, seen_in: Indices, clause: int
) -> int:
    """The slot of the kept clause with the literals just seen in `clause`, or else a free slot."""
    starts = clauses.starts
    slot = int(key) & (len(table) - 1)
    while table[slot] >= 0:
        position, end = starts[table[slot]], starts[table[slot] + 1]
        if end - position == length:
            while position < end and seen_in[clauses.literals[position]] == clause:
                position += 1
            if position == end:
                break
        slot = (slot + 1) & (len(table) - 1)
    return slot
