"""GreedySearch: one pass along a degeneracy order, in linear time (Wang 2009, Algorithm 4.1).

Each variable takes the value that satisfies more weight among the clauses not yet satisfied. Wang has
only soft clauses of two literals. Here each further free literal halves a clause's say, and a hard
clause that is down to one literal forces it at once.
"""

import numpy as np

from classical.search import Search, Steps
from formula.clauses import HARD, Clauses, Formula, Occurrences
from formula.compiled import Assignment, Indices, Mask, lean_kernel

_UNSET = 2
_HARD_SHARE = 0.001
"""What an open hard clause weighs, as a share of the mean soft weight: it can still be forced later."""


def greedy(search: Search) -> Steps:
    search.incumbent.offer(greedy_assignment(search.formula, search.rng), "greedy")
    yield


def greedy_assignment(formula: Formula, rng: np.random.Generator) -> Assignment:
    """Nothing is ever undone, so the result may break hard clauses."""
    return greedy_search(formula, degeneracy_order(formula, rng))


def greedy_search(formula: Formula, order: Indices) -> Assignment:
    num_soft = formula.num_clauses - int(formula.hard.sum())
    assignment = np.full(formula.num_variables, _UNSET, np.uint8)
    _assign(
        formula.clauses,
        formula.occurrences,
        order,
        _HARD_SHARE * max(1.0, formula.soft_weight / max(1, num_soft)),
        formula.lengths.astype(np.int32),
        np.empty(formula.num_variables, np.int32),
        assignment,
    )
    return assignment


def degeneracy_order(formula: Formula, rng: np.random.Generator) -> Indices:
    """Always next, a variable with the fewest clauses that hold a later variable too."""
    count = formula.num_variables
    starts, literals, _ = formula.clauses
    degrees = np.diff(formula.occurrences.starts[::2])
    degrees -= np.bincount(literals[starts[:-1][formula.lengths == 1]] >> 1, minlength=count)
    entries = np.empty(count + formula.num_clauses, np.int32)
    entries[:count] = rng.permutation(count)
    order = np.empty(count, np.int32)
    _peel(
        formula.clauses,
        formula.occurrences,
        degrees.astype(np.int32),
        formula.lengths.astype(np.int32),
        np.full(degrees.max(initial=0) + 1, -1, np.int32),
        entries,
        np.empty_like(entries),
        np.zeros(count, np.bool_),
        order,
    )
    return order


@lean_kernel
def _peel(
    clauses: Clauses,
    occurrences: Occurrences,
    degrees: Indices,
    remaining: Indices,
    tops: Indices,
    entries: Indices,
    below: Indices,
    removed: Mask,
    order: Indices,
) -> None:
    """Each degree has a stack of entries. A variable is pushed anew when its degree falls."""
    for entry in range(len(order)):
        below[entry], tops[degrees[entries[entry]]] = tops[degrees[entries[entry]]], entry
    num_entries, lowest, placed = len(order), 0, 0
    while placed < len(order):
        while tops[lowest] < 0:
            lowest += 1
        variable, tops[lowest] = entries[tops[lowest]], below[tops[lowest]]
        if removed[variable]:
            continue
        removed[variable], order[placed] = True, variable
        placed += 1
        for occurrence in range(occurrences.starts[2 * variable], occurrences.starts[2 * variable + 2]):
            clause = occurrences.clauses[occurrence]
            remaining[clause] -= 1
            if remaining[clause] == 1:
                position = clauses.starts[clause]
                while removed[clauses.literals[position] >> 1]:
                    position += 1
                last = clauses.literals[position] >> 1
                degrees[last] -= 1
                entries[num_entries], below[num_entries] = last, tops[degrees[last]]
                tops[degrees[last]] = num_entries
                num_entries += 1
                if degrees[last] < lowest:
                    lowest = degrees[last]


@lean_kernel
def _preferred(
    clauses: Clauses, occurrences: Occurrences, free: Indices, hard_weight: float, variable: int
) -> int:
    """The literal that satisfies more. `free` is at most 0 for a clause that is already satisfied."""
    lead = 0.0
    for occurrence in range(occurrences.starts[2 * variable], occurrences.starts[2 * variable + 2]):
        clause = occurrences.clauses[occurrence]
        if 0 < free[clause] < 60:
            weight = hard_weight if clauses.weights[clause] == HARD else float(clauses.weights[clause])
            if free[clause] > 2:
                weight /= 1 << (free[clause] - 2)
            lead += weight if occurrence < occurrences.starts[2 * variable + 1] else -weight
    return 2 * variable + (lead < 0)


@lean_kernel
def _assign(
    clauses: Clauses,
    occurrences: Occurrences,
    order: Indices,
    hard_weight: float,
    free: Indices,
    trail: Indices,
    assignment: Assignment,
) -> None:
    done = end = 0
    for clause in range(len(free)):
        if free[clause] == 1 and clauses.weights[clause] == HARD:
            end += _force(clauses, clause, trail[end:], assignment)
    chosen = 0
    while done < len(order):
        if done == end:
            while assignment[order[chosen]] != _UNSET:
                chosen += 1
            trail[end] = _preferred(clauses, occurrences, free, hard_weight, order[chosen])
            assignment[order[chosen]] = 1 - (trail[end] & 1)
            end += 1
        literal = trail[done]
        done += 1
        for occurrence in range(occurrences.starts[literal], occurrences.starts[literal + 1]):
            free[occurrences.clauses[occurrence]] = 0
        for occurrence in range(occurrences.starts[literal ^ 1], occurrences.starts[(literal ^ 1) + 1]):
            clause = occurrences.clauses[occurrence]
            free[clause] -= 1
            if free[clause] == 1 and clauses.weights[clause] == HARD:
                end += _force(clauses, clause, trail[end:], assignment)


@lean_kernel
def _force(clauses: Clauses, clause: int, trail: Indices, assignment: Assignment) -> bool:
    """Make the clause's one unset literal true, if it still has one."""
    for position in range(clauses.starts[clause], clauses.starts[clause + 1]):
        literal = clauses.literals[position]
        if assignment[literal >> 1] == _UNSET:
            trail[0], assignment[literal >> 1] = literal, 1 - (literal & 1)
            return True
    return False
