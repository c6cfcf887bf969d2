"""Soft clauses that are hard in all but name, as the conflicts of an independent set are in its QUBO.

If making one of a clause's literals true never loses as much as the clause weighs, every local optimum
satisfies the clause. Saying so lets clause weighting, the reductions and the provers work as they do
on the same problem written with hard clauses.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sepsat.formula.arrays import Assignment, Indices, Integers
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
    """For a formula in normal form with soft clauses alone. None if few of those but units are conflicts."""
    is_long = formula.lengths > 1
    if formula.hard.any() or not is_long.any() or formula.soft_weight >= 2**62:
        return None
    starts, literals, weights = formula.clauses
    at_risk = np.zeros(2 * formula.num_variables, np.int64)
    np.add.at(at_risk, literals ^ 1, np.repeat(weights, formula.lengths))

    def safe_positions(sign: int) -> Integers:
        """A tie is enough for literals of this sign. That goes one way only, so repairs come to an end."""
        needed = at_risk[literals] + (literals & 1 != sign)
        return np.flatnonzero(needed <= np.repeat(np.where(is_long, weights, -1), formula.lengths))

    safe = max(safe_positions(1), safe_positions(0), key=len)
    conflicts, firsts = np.unique(np.searchsorted(starts, safe, "right") - 1, return_index=True)
    if len(conflicts) < _CONFLICT_SHARE * is_long.sum():
        return None
    repairs = literals[safe[firsts]]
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
            is_broken = True
            for literal in conflicts.literals[conflicts.starts[clause] : conflicts.starts[clause + 1]]:
                is_broken &= values[literal >> 1] == literal & 1
            if is_broken:
                values[repairs[clause] >> 1] ^= 1
                changed = True
