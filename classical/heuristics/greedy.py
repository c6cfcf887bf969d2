"""GreedySearch: one pass along a degeneracy order, in linear time (Wang 2009, Algorithm 4.1).

Each variable takes the value that satisfies more weight among the clauses not yet satisfied. Wang has
only soft clauses of two literals. Here each further free literal halves a clause's say, and a hard
clause that is down to one literal forces it at once.
"""

import numpy as np

from sepsat.classical.search.context import Search, Steps
from sepsat.formula.arrays import Assignment, Indices, Integers, Reals
from sepsat.formula.clauses import Clauses, Formula, Occurrences
from sepsat.formula.compiled import kernel

_UNSET = 2
_HARD_SHARE = 0.001
"""What an open hard clause weighs, as a share of the mean soft weight: it can still be forced later."""
_SHARES = np.append([0, 1], np.ldexp(1.0, -np.arange(62)))
"""The share of its weight that a clause has a say with, by its number of free literals."""


def greedy(search: Search) -> Steps:
    search.incumbent.offer(greedy_assignment(search.formula, search.rng), "greedy")
    yield


def greedy_assignment(formula: Formula, rng: np.random.Generator) -> Assignment:
    """For a formula in normal form. Nothing is ever undone, so the result may break hard clauses."""
    return greedy_search(formula, degeneracy_order(formula, rng))


def greedy_search(formula: Formula, order: Indices) -> Assignment:
    mean_weight = max(1.0, formula.soft_weight / max(1, formula.num_clauses - int(formula.hard.sum())))
    assignment = np.full(formula.num_variables, _UNSET, np.uint8)
    _assign(
        formula.clauses,
        formula.occurrences,
        order,
        np.where(formula.hard, -_HARD_SHARE * mean_weight, formula.clauses.weights),
        formula.lengths.astype(np.int32),
        np.empty(formula.num_variables, np.int32),
        assignment,
    )
    return assignment


def degeneracy_order(formula: Formula, rng: np.random.Generator) -> Indices:
    """Always next, a variable with the fewest clauses that hold a later variable too."""
    count = formula.num_variables
    degrees = np.diff(formula.occurrences.starts[::2]).astype(np.int32)
    tallies = np.zeros(formula.num_clauses, np.int64)
    _tally(formula.clauses, tallies, degrees)
    tops = np.full(degrees.max(initial=0) + 1, -1, np.int32)
    entries, below = np.empty((2, count + formula.num_clauses + 1), np.int32)
    entries[:count] = rng.permutation(count)
    order = np.empty(count, np.int32)
    _peel(formula.occurrences, degrees, tallies, tops, entries, below, order)
    return order


@kernel
def _tally(clauses: Clauses, tallies: Integers, degrees: Indices) -> None:
    """A tally's low half counts the clause's variables and its high half sums them, which names the last."""
    for clause in range(len(tallies)):
        start, end = clauses.starts[clause], clauses.starts[clause + 1]
        for position in range(start, end):
            tallies[clause] += (clauses.literals[position] >> 1 << 32) + 1
        degrees[clauses.literals[start] >> 1] -= end - start == 1


@kernel
def _peel(
    occurrences: Occurrences,
    degrees: Indices,
    tallies: Integers,
    tops: Indices,
    entries: Indices,
    below: Indices,
    order: Indices,
) -> None:
    """Each degree has a stack of entries. A variable gets a new entry when its degree falls."""
    stacked, listed, lowest, placed = 0, len(order), 0, 0
    while placed < len(order):
        while stacked < listed:
            degree = degrees[entries[stacked]] = degrees[entries[stacked]] - (stacked >= len(order))
            below[stacked], tops[degree] = tops[degree], stacked
            lowest = degree if degree < lowest else lowest
            stacked += 1
        while tops[lowest] < 0:
            lowest += 1
        variable, tops[lowest] = entries[tops[lowest]], below[tops[lowest]]
        if degrees[variable] < 0:
            continue
        degrees[variable], order[placed] = -1, variable
        placed += 1
        for occurrence in range(occurrences.starts[2 * variable], occurrences.starts[2 * variable + 2]):
            clause = occurrences.clauses[occurrence]
            tallies[clause] -= (variable << 32) + 1
            # Written always and kept sometimes: a branch here would be unpredictable.
            entries[listed] = tallies[clause] >> 32
            listed += tallies[clause] & 0xFFFFFFFF == 1


@kernel
def _say(occurrences: Occurrences, weights: Reals, free: Indices, literal: int) -> float:
    total = 0.0
    for occurrence in range(occurrences.starts[literal], occurrences.starts[literal + 1]):
        clause = occurrences.clauses[occurrence]
        total += abs(weights[clause]) * _SHARES[free[clause] if free[clause] < len(_SHARES) else 0]
    return total


@kernel
def _assign(
    clauses: Clauses,
    occurrences: Occurrences,
    order: Indices,
    weights: Reals,
    free: Indices,
    trail: Indices,
    assignment: Assignment,
) -> None:
    """Hard clauses have negative `weights`. A satisfied clause has no `free` literals."""
    done = end = chosen = 0
    for clause in range(len(free)):
        if (free[clause] == 1) & (weights[clause] < 0):
            end += _force(clauses, clause, trail[end:], assignment)
    while done < len(order):
        if done == end:
            while assignment[order[chosen]] != _UNSET:
                chosen += 1
            true = 2 * order[chosen]
            value = _say(occurrences, weights, free, true) >= _say(occurrences, weights, free, true + 1)
            trail[end], assignment[order[chosen]] = true + 1 - value, value
            end += 1
        literal = trail[done]
        done += 1
        for occurrence in range(occurrences.starts[literal], occurrences.starts[literal + 1]):
            free[occurrences.clauses[occurrence]] = 0
        for occurrence in range(occurrences.starts[literal ^ 1], occurrences.starts[(literal ^ 1) + 1]):
            clause = occurrences.clauses[occurrence]
            free[clause] -= free[clause] > 0
            if (free[clause] == 1) & (weights[clause] < 0):
                end += _force(clauses, clause, trail[end:], assignment)


@kernel
def _force(clauses: Clauses, clause: int, trail: Indices, assignment: Assignment) -> bool:
    """Make the clause's one unset literal true, if it still has one."""
    for position in range(clauses.starts[clause], clauses.starts[clause + 1]):
        literal = clauses.literals[position]
        if assignment[literal >> 1] == _UNSET:
            trail[0], assignment[literal >> 1] = literal, 1 - (literal & 1)
            return True
    return False
