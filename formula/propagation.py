"""Unit propagation over the hard clauses, for callers that never backtrack.

Each clause counts its literals that are not false, so the whole run takes linear time. The searches that
do backtrack propagate in their own layouts, which also hold their reasons or watches.
"""

from typing import NamedTuple

import numpy as np

from sepsat.formula.arrays import Assignment, Indices, Mask
from sepsat.formula.clauses import Clauses, Formula, Occurrences
from sepsat.formula.compiled import inline_kernel, kernel

UNSET = 2


class Propagator(NamedTuple):
    clauses: Clauses
    occurrences: Occurrences
    hard: Mask
    values: Assignment
    """0, 1 or `UNSET` for each variable."""
    free: Indices
    """For each clause, how many literals are not false, or 0 once it is satisfied."""
    trail: Indices
    """The true literals, in the order that they were assigned."""

    @classmethod
    def of(cls, formula: Formula) -> "Propagator":
        return cls(
            formula.clauses,
            formula.occurrences,
            formula.hard,
            values=np.full(formula.num_variables, UNSET, np.uint8),
            free=formula.lengths.astype(np.int32),
            trail=np.empty(formula.num_variables, np.int32),
        )


@kernel
def propagate_units(propagator: Propagator) -> int:
    """Assign the hard unit clauses and all that follows. Returns the length of the trail."""
    end = 0
    for clause in range(len(propagator.free)):
        if (propagator.free[clause] == 1) & propagator.hard[clause]:
            end = _satisfy(propagator, clause, end)
    return _propagate(propagator, 0, end)


@inline_kernel
def decide(propagator: Propagator, literal: int, end: int) -> int:
    """Assign a literal and all that follows, after a trail of length `end`. Returns the new length."""
    propagator.trail[end] = literal
    propagator.values[literal >> 1] = 1 - (literal & 1)
    return _propagate(propagator, end, end + 1)


@inline_kernel
def _propagate(propagator: Propagator, done: int, end: int) -> int:
    """A conflict does not stop it: the values then falsify a hard clause."""
    (starts, listed), free = propagator.occurrences, propagator.free
    while done < end:
        literal = propagator.trail[done]
        done += 1
        for occurrence in range(starts[literal], starts[literal + 1]):
            free[listed[occurrence]] = 0
        for occurrence in range(starts[literal ^ 1], starts[(literal ^ 1) + 1]):
            clause = listed[occurrence]
            free[clause] -= free[clause] > 0
            if (free[clause] == 1) & propagator.hard[clause]:
                end = _satisfy(propagator, clause, end)
    return end


@inline_kernel
def _satisfy(propagator: Propagator, clause: int, end: int) -> int:
    """Put the clause's one unset literal on the trail, if it still has one. Returns the trail's length."""
    starts, literals, _ = propagator.clauses
    for position in range(starts[clause], starts[clause + 1]):
        literal = literals[position]
        if propagator.values[literal >> 1] == UNSET:
            propagator.trail[end] = literal
            propagator.values[literal >> 1] = 1 - (literal & 1)
            return end + 1
    return end
