"""GreedySearch: one pass along a degeneracy order, in linear time (Wang 2009, Algorithm 4.1).

Each variable takes the value that satisfies more weight among the clauses not yet satisfied. Wang has
only soft clauses of two literals. Here each further free literal halves a clause's weight, and a hard
clause that is down to one literal forces it at once.
"""

import numpy as np

from sepsat.classical.search.context import Search, Steps
from sepsat.formula.arrays import Assignment, Indices, Integers, Reals
from sepsat.formula.clauses import Clauses, Formula, Occurrences
from sepsat.formula.compiled import inline_kernel, kernel
from sepsat.formula.propagation import UNSET, Propagator, decide, propagate_units

_HARD_SHARE = 0.001
"""What an open hard clause weighs, as a share of the mean soft weight: it can still be forced later."""
_SHARES = np.append([0, 1], np.ldexp(1.0, -np.arange(62)))
"""The share of its weight that a clause counts with, by its number of free literals."""


def greedy(search: Search) -> Steps:
    search.incumbent.offer(greedy_assignment(search.formula, search.rng), "greedy")
    yield


def greedy_assignment(formula: Formula, rng: np.random.Generator) -> Assignment:
    """For a formula in normal form. Nothing is ever undone, so the result may break hard clauses."""
    return greedy_search(formula, degeneracy_order(formula, rng))


def greedy_search(formula: Formula, order: Indices) -> Assignment:
    mean_weight = max(1.0, formula.soft_weight / max(1, formula.num_clauses - int(formula.hard.sum())))
    weights = np.where(formula.hard, _HARD_SHARE * mean_weight, formula.clauses.weights)
    propagator = Propagator.of(formula)
    _assign(propagator, order, weights)
    return propagator.values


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
    """A tally's low 32 bits count the clause's unplaced variables, and its high bits sum their numbers.

    When the count is down to 1, the sum is therefore the variable that is left.
    """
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
            # The first entries list every variable once. Each later one stands for a fall in degree.
            degree = degrees[entries[stacked]] - (stacked >= len(order))
            degrees[entries[stacked]] = degree
            below[stacked], tops[degree] = tops[degree], stacked
            lowest = degree if degree < lowest else lowest
            stacked += 1
        while tops[lowest] < 0:
            lowest += 1
        entry = tops[lowest]
        tops[lowest] = below[entry]
        variable = entries[entry]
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


@inline_kernel
def _score(propagator: Propagator, weights: Reals, literal: int) -> float:
    """The weight of the literal's open clauses, each discounted for its other free literals."""
    (starts, listed), free = propagator.occurrences, propagator.free
    total = 0.0
    for occurrence in range(starts[literal], starts[literal + 1]):
        clause = listed[occurrence]
        total += weights[clause] * _SHARES[free[clause] if free[clause] < len(_SHARES) else 0]
    return total


@kernel
def _assign(propagator: Propagator, order: Indices, weights: Reals) -> None:
    assigned = propagate_units(propagator)
    for variable in order:
        if propagator.values[variable] == UNSET:
            positive = 2 * variable
            is_negated = _score(propagator, weights, positive) < _score(propagator, weights, positive + 1)
            assigned = decide(propagator, positive + is_negated, assigned)
