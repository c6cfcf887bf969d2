"""Soft clauses that are hard in all but name, as the conflicts of an independent set are in its QUBO.

If making one of a clause's literals true never loses as much as the clause weighs, every local optimum
satisfies the clause. Saying so lets clause weighting, the reductions and the provers work as they do
on the same problem written with hard clauses.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sepsat.formula.arrays import Assignment, Indices
from sepsat.formula.clauses import HARD, Clauses, Formula
from sepsat.formula.compiled import kernel
from sepsat.formula.quadratic import Quadratic
from sepsat.formula.substitution import normalise

_CONFLICT_SHARE = 0.25


class Conflicts(NamedTuple):
    formula: Formula
    """With the conflicts hard, and with the optimum that it had."""
    clauses: Clauses
    repairs: Indices
    """For each conflict, the literal that can be made true at no loss."""

    def repaired(self, assignment: Assignment) -> Assignment:
        values = assignment.copy()
        _repair(self.clauses, self.repairs, values)
        return values


def harden_conflicts(formula: Formula) -> Conflicts | None:
    """For a formula in normal form with soft clauses alone. None if few of its pairs are conflicts."""
    pairs = np.flatnonzero(formula.lengths == 2)
    if formula.hard.any() or not len(pairs) or formula.soft_weight >= 2**63:
        return None
    starts, literals, weights = formula.clauses
    at_risk = np.zeros(2 * formula.num_variables, np.int64)
    np.add.at(at_risk, literals ^ 1, np.repeat(weights, formula.lengths))
    # A tie is enough for setting a variable false. That goes one way only, so repairs come to an end.
    needed = at_risk + 1 - (np.arange(len(at_risk)) & 1)
    first, second = literals[starts[pairs]], literals[starts[pairs] + 1]
    repairs = np.where(needed[first] <= needed[second], first, second)
    is_conflict = weights[pairs] >= needed[repairs]
    if is_conflict.mean() < _CONFLICT_SHARE:
        return None
    conflicts, repairs = pairs[is_conflict], repairs[is_conflict]
    hardened = weights.copy()
    hardened[conflicts] = HARD
    hard = replace(formula, clauses=formula.clauses._replace(weights=hardened))
    return Conflicts(hard, formula.clauses.take(conflicts), repairs)


def harden_spin_conflicts(objective: Quadratic) -> Conflicts | None:
    """The clauses of an Ising model hide its conflicts, which those of the same model as a QUBO show."""
    if not objective.from_spins or objective.is_cut:
        return None
    binary = Quadratic.of(objective.linear, objective.pairs, objective.couplings)
    if binary.constant > objective.constant:
        return None
    return harden_conflicts(normalise(replace(objective, from_spins=False).formula))


@kernel
def _repair(conflicts: Clauses, repairs: Indices, values: Assignment) -> None:
    changed = True
    while changed:
        changed = False
        for clause in range(len(repairs)):
            first, second = conflicts.literals[2 * clause], conflicts.literals[2 * clause + 1]
            if values[first >> 1] == first & 1 and values[second >> 1] == second & 1:
                values[repairs[clause] >> 1] ^= 1
                changed = True
