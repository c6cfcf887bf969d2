"""Merging an order of the variables with one of the clauses (Egeland's MIO, CMIO and Mk).

Clauses are placed from the last to the first, each as late as it can stand while lacking at most k
variables. That finds a k-interval merge if there is one, in linear time (Gaspers, Papadimitriou,
Sæther and Telle). With k = 0 it is MIO, whose variables as early as possible are the same thing.
"""

from bisect import bisect_left

import numpy as np

from sepsat.decompose.linear.order import Order, arranged
from sepsat.formula.arrays import Indices
from sepsat.formula.clauses import Clauses, Formula
from sepsat.formula.compiled import kernel


def merge_interval(formula: Formula, variables: Indices, clauses: Indices) -> Order | None:
    """MIO: an interval order that keeps both orders, if there is one."""
    places = _places(arranged(formula, variables, clauses), len(variables), 0)
    return None if places is None else Order(variables, clauses, places)


def merge_least_k(formula: Formula, variables: Indices, clauses: Indices) -> Order:
    """Mk: the merge with the least k, by bisection."""
    rows, count = arranged(formula, variables, clauses), len(variables)
    places = _places(rows, count, 0)
    if places is None:
        least = bisect_left(range(count), True, key=lambda k: _places(rows, count, k) is not None)
        places = _places(rows, count, least)
    assert places is not None, "no clause can lack more than every variable"
    return Order(variables, clauses, places)


def interval_order_for(formula: Formula, variables: Indices) -> Order | None:
    """CMIO: an interval order that keeps the order of the variables.

    It finds one if there is one, provided that no clause's variables are a proper subset of another's,
    as when all clauses are equally long. Every clause can then stand where its first run of consecutive
    variables ends, and clauses that stand together have nested remainders. So one sort does the work of
    the thesis's rule graph.
    """
    rows = arranged(formula, variables, np.arange(formula.num_clauses, dtype=np.int32))
    gaps, remainders = np.empty((2, formula.num_clauses), np.int32)
    _find_gaps(rows, np.full(len(variables) + 1, -1, np.int32), gaps, remainders)
    return merge_interval(formula, variables, np.lexsort((remainders, gaps)).astype(np.int32))


def _places(rows: Clauses, num_variables: int, k: int) -> Indices | None:
    places = np.empty(len(rows.weights), np.int32)
    first_rows, held_by = np.full((2, num_variables), len(places), np.int32)
    return places if _place(rows, k, first_rows, held_by, places) else None


@kernel
def _place(rows: Clauses, k: int, first_rows: Indices, held_by: Indices, places: Indices) -> bool:
    for row in range(len(places) - 1, -1, -1):
        for position in range(rows.starts[row], rows.starts[row + 1]):
            first_rows[rows.literals[position]] = row
    # `seen_ahead` counts the variables from `place` on that a clause before this one holds.
    place, seen_ahead = len(first_rows), 0
    for row in range(len(places) - 1, -1, -1):
        first, held = place, 0
        for position in range(rows.starts[row], rows.starts[row + 1]):
            rank = rows.literals[position]
            held_by[rank] = row
            first = rank if rank < first else first
            if rank >= place and first_rows[rank] == row:
                seen_ahead -= 1
            else:
                held += 1
        lacked = place - first + seen_ahead - held
        while lacked > k:
            if place == first:
                return False
            place -= 1
            seen_ahead += first_rows[place] < row
            lacked -= held_by[place] != row and first_rows[place] >= row
        places[row] = place
    return True


@kernel
def _find_gaps(rows: Clauses, held_by: Indices, gaps: Indices, remainders: Indices) -> None:
    for row in range(len(gaps)):
        first = len(held_by) - 1
        for position in range(rows.starts[row], rows.starts[row + 1]):
            rank = rows.literals[position]
            held_by[rank] = row
            first = rank if rank < first else first
        gap = first
        while held_by[gap] == row:
            gap += 1
        gaps[row], remainders[row] = gap, rows.starts[row + 1] - rows.starts[row] - (gap - first)
