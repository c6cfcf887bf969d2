"""Recovering the intervals behind an incidence graph, which the thesis's heuristics seldom do.

An interval order sorts intervals by their right ends. What begins before a vertex ends is whatever lies
before any point of its interval, and its neighbours after that point. So orders that merely run along
the line, as breadth-first search and barycentres give, are enough to count where each interval ends.
"""

import numpy as np

from sepsat.decompose.graph import Graph, constraint_graph
from sepsat.decompose.linear.order import Order, Orders, incidences, ranks_of, sorted_by
from sepsat.formula.arrays import Indices, Integers
from sepsat.formula.clauses import Formula
from sepsat.formula.compiled import kernel

_SEARCHES = 3
_HUB_SHARE = 0.75


def breadth_first_order(formula: Formula) -> Order:
    """Each component from one of its ends, so that the line is not folded."""
    graph = constraint_graph(formula, longest_clique=-1)
    elements = np.empty(graph.num_vertices, np.int32)
    # A vertex that meets most of the other side says nothing about the line, and would short-circuit it.
    sides = [formula.num_variables, formula.num_clauses]
    is_hub = np.diff(graph.starts) > _HUB_SHARE * np.repeat(sides[::-1], sides)
    elements[len(elements) - is_hub.sum() :] = np.flatnonzero(is_hub)
    _search_from_ends(graph, np.where(is_hub, _SEARCHES, 0).astype(np.int32), elements)
    return Order.of(elements, formula.num_variables)


def by_right_ends(formula: Formula, along: Orders) -> Orders:
    variables, clauses = along
    variable_of, clause_of = incidences(formula)
    return (
        _by_right_ends(variables, variable_of, ranks_of(clauses)[clause_of]),
        _by_right_ends(clauses, clause_of, ranks_of(variables)[variable_of]),
    )


def _by_right_ends(side: Indices, owners: Integers, neighbour_ranks: Indices) -> Indices:
    degrees = np.maximum(1, np.bincount(owners, minlength=len(side)))
    inside = np.ceil(np.bincount(owners, neighbour_ranks, len(side)) / degrees)
    ends = inside + np.bincount(owners, neighbour_ranks >= inside[owners], len(side))
    return side[sorted_by(ends[side])]


@kernel
def _search_from_ends(graph: Graph, visits: Indices, queue: Indices) -> None:
    """Search each component a few times, each time from where the last search ended."""
    done = 0
    for root in range(len(queue)):
        if visits[root]:
            continue
        queue[done], end = root, done + 1
        for visit in range(1, _SEARCHES + 1):
            queue[done] = queue[end - 1]
            visits[queue[done]], head, end = visit, done, done + 1
            while head < end:
                for position in range(graph.starts[queue[head]], graph.starts[queue[head] + 1]):
                    other = graph.neighbours[position]
                    if visits[other] < visit:
                        visits[other], queue[end] = visit, other
                        end += 1
                head += 1
        done = end
