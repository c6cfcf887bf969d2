"""A linear order, and how far it is from an interval order (Egeland, sections 2.1 and 2.2).

In an interval order a clause holds every variable from its first one up to its own place, and every
variable after its place that an earlier clause holds. In a k-interval order it may lack k of those.
"""

from typing import NamedTuple

import numpy as np

from sepsat.formula.arrays import Indices, Integers, Mask
from sepsat.formula.clauses import Clauses, Formula
from sepsat.formula.compiled import kernel

Orders = tuple[Indices, Indices]
"""The variables and the clauses, each in order but not yet merged."""


class Order(NamedTuple):
    variables: Indices
    clauses: Indices
    places: Indices
    """How many variables precede each of `clauses`. It never falls."""

    @classmethod
    def of(cls, elements: Indices, num_variables: int) -> "Order":
        is_clause = elements >= num_variables
        places = np.cumsum(~is_clause, dtype=np.int32)[is_clause]
        return cls(elements[~is_clause], elements[is_clause] - num_variables, places)

    @classmethod
    def placing(cls, variables: Indices, clauses: np.ndarray, places: np.ndarray) -> "Order":
        """From places that may fall. Clauses at the same place keep their order."""
        resorted = sorted_by(places)
        return cls(variables, clauses[resorted].astype(np.int32), places[resorted].astype(np.int32))

    @property
    def unmerged(self) -> Orders:
        return self.variables, self.clauses

    def elements(self) -> Indices:
        """The whole order in one array, where clause c is `num_variables + c`."""
        return np.insert(self.variables, self.places, self.clauses + len(self.variables))


def incidences(formula: Formula) -> tuple[Integers, Integers]:
    """The variable and the clause of each literal."""
    clause_of = np.repeat(np.arange(formula.num_clauses), formula.lengths)
    return formula.clauses.literals.astype(np.int64) >> 1, clause_of


def arranged(formula: Formula, variables: Indices, clauses: Indices) -> Clauses:
    """The clauses in the given order, with each literal replaced by its variable's rank."""
    rows = formula.clauses.take(clauses)
    return rows._replace(literals=ranks_of(variables)[rows.literals >> 1])


def sorted_by(keys: np.ndarray) -> Indices:
    return np.argsort(keys, kind="stable").astype(np.int32)


def ranks_of(permutation: Indices) -> Indices:
    ranks = np.empty(len(permutation), np.int32)
    ranks[permutation] = np.arange(len(permutation))
    return ranks


def interval_k(formula: Formula, order: Order) -> int:
    """The most variables that any clause lacks. 0 means an interval order."""
    return int(lacking(formula, order).sum(axis=0).max(initial=0))


def lacking(formula: Formula, order: Order) -> Integers:
    """The thesis's k_L and k_R: how many variables each of `order.clauses` lacks before and after it."""
    counts = np.zeros((2, len(order.clauses)), np.int64)
    rows = arranged(formula, order.variables, order.clauses)
    _count_lacking(rows, order.places, np.zeros(formula.num_variables, np.bool_), counts)
    return counts


@kernel
def _count_lacking(rows: Clauses, places: Indices, seen: Mask, counts: Integers) -> None:
    passed = seen_ahead = 0
    for row in range(len(places)):
        while passed < places[row]:
            seen_ahead -= seen[passed]
            passed += 1
        first, held_before = passed, 0
        counts[1, row] = seen_ahead
        for position in range(rows.starts[row], rows.starts[row + 1]):
            rank = rows.literals[position]
            if rank < passed:
                first = rank if rank < first else first
                held_before += 1
            elif seen[rank]:
                counts[1, row] -= 1
            else:
                seen[rank] = True
                seen_ahead += 1
        counts[0, row] = passed - first - held_before
