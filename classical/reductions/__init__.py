"""Making a formula smaller without changing its optimum.

The rules are those of Raible and Fernau ("A new upper bound for Max-2-SAT"), with weights, and what
hard clauses imply. RR-1 is part of the normal form, and RR-2 and subsumption keep the cost of every
assignment. Each other rule replaces variables by constants or literals, so one substitution undoes them all.
"""

from dataclasses import dataclass

import numpy as np

from sepsat.classical.reductions.dominance import autark, dominated
from sepsat.classical.reductions.implications import equivalent, forced
from sepsat.classical.reductions.merging import merged
from sepsat.classical.reductions.subsumption import subsumed
from sepsat.formula.arrays import Assignment, Indices
from sepsat.formula.clauses import INFEASIBLE, Formula
from sepsat.formula.deadline import Deadline
from sepsat.formula.substitution import TRUE, pull_back, substitute

# Sweeps go on while they change anything. After this many clauses, each must also earn its time.
_FREE_WORK = 50_000
_WORTHWHILE_SHARE = 0.03


@dataclass(frozen=True, eq=False)
class Reduction:
    formula: Formula
    """In normal form, with the same optimum as the original."""
    substitution: Indices
    """What each original variable became: a constant, or a literal of `formula`."""
    kept: Indices
    """Which original variable each variable of `formula` is."""

    @classmethod
    def identity(cls, formula: Formula) -> "Reduction":
        variables = np.arange(formula.num_variables, dtype=np.int32)
        return cls(formula, 2 * variables, variables)

    def lift(self, assignment: Assignment) -> Assignment:
        """An assignment of the original formula at the same cost."""
        return pull_back(self.substitution, assignment)

    def project(self, assignment: Assignment) -> Assignment:
        """An assignment of the reduced formula that costs no more."""
        return assignment[self.kept]

    def replacing(self, replacements: Indices) -> "Reduction":
        """Go on by replacing variables of `formula`. One that stays is replaced by its own literal."""
        stays = replacements == 2 * np.arange(len(replacements))
        if stays.all():
            return self
        renumbered = _composed(replacements, 2 * np.cumsum(stays, dtype=np.int32) - 2)
        formula = substitute(self.formula, renumbered, int(stays.sum()))
        return Reduction(formula, _composed(self.substitution, renumbered), self.kept[stays])

    def reduced(self, deadline: Deadline, counting: bool = False) -> "Reduction":
        """Go on by the rules, until they gain too little or the time is up."""
        rules = (forced, equivalent) if counting else (forced, equivalent, dominated, autark)
        reduction, work = self, 0
        while not deadline.expired:
            before = reduction.formula
            for rule in rules:
                reduction = reduction.replacing(rule(reduction.formula))
                if reduction.formula.offset == INFEASIBLE:
                    return reduction.replacing(np.full(reduction.formula.num_variables, TRUE, np.int32))
            reduction = Reduction(merged(subsumed(reduction.formula)), reduction.substitution, reduction.kept)
            work += before.num_clauses
            gain = _size(before) - _size(reduction.formula)
            if gain <= (_WORTHWHILE_SHARE * _size(before) if work > _FREE_WORK else 0):
                break
        return reduction


def reduce(formula: Formula, deadline: Deadline, counting: bool = False) -> Reduction:
    """Reduce a formula in normal form. If it is refuted, the result's offset is `INFEASIBLE`.

    With `counting`, `lift` is a bijection between the feasible assignments, so models and optima keep
    their numbers. Variables that no clause mentions then stay.
    """
    return Reduction.identity(formula).reduced(deadline, counting)


def propagated(formula: Formula) -> Reduction:
    """Unit propagation alone, for a formula that is too large for the rules. Only if it fixes enough."""
    reduction, replacements = Reduction.identity(formula), forced(formula)
    is_worthwhile = np.count_nonzero(replacements < 0) > _WORTHWHILE_SHARE * formula.num_variables
    return reduction.replacing(replacements) if is_worthwhile else reduction


def _composed(first: Indices, second: Indices) -> Indices:
    # Both constants shift to index -1. `TRUE` is appended there, and their last bit negates it or not.
    return np.append(second, np.int32(TRUE))[first >> 1] ^ (first & 1)


def _size(formula: Formula) -> int:
    return formula.num_variables + len(formula.clauses.literals)
