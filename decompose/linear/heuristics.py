"""Egeland's heuristics for orders with a small k: greedy (GH), barycentre (BH) and shifting (SH)."""

from collections.abc import Generator

import numpy as np

from sepsat.decompose.graph import Graph, constraint_graph
from sepsat.decompose.linear.order import Order, Orders, incidences, lacking, ranks_of, sorted_by
from sepsat.decompose.tournament import Tournament, replay
from sepsat.formula.arrays import Indices
from sepsat.formula.clauses import Formula
from sepsat.formula.compiled import kernel


def simple_orders(formula: Formula) -> Orders:
    """SO: the clauses as they stand, and the variables as they first appear."""
    mentions = np.append(formula.clauses.literals >> 1, np.arange(formula.num_variables))
    firsts = np.unique(mentions, return_index=True)[1]
    return sorted_by(firsts), np.arange(formula.num_clauses, dtype=np.int32)


def greedy_order(formula: Formula) -> Order:
    """GH: always next, the vertex with the most placed neighbours, and among those the fewest others."""
    graph = constraint_graph(formula, longest_clique=-1)
    elements = np.empty(graph.num_vertices, np.int32)
    _take_greedily(graph, Tournament.of(np.zeros(len(elements), np.int64), -np.diff(graph.starts)), elements)
    return Order.of(elements, formula.num_variables)


def barycentre_orders(formula: Formula, start: Orders, iterations: int) -> Generator[None, None, Orders]:
    """BH: sort the variables by their clauses' mean rank, then the clauses by their variables', and so on."""
    variables, clauses = start
    variable_of, clause_of = incidences(formula)
    degrees = np.maximum(1, np.bincount(variable_of, minlength=len(variables)))
    lengths = np.maximum(1, formula.lengths)
    for _ in range(0, iterations, 2):
        means = np.bincount(variable_of, ranks_of(clauses)[clause_of], len(variables)) / degrees
        variables = variables[sorted_by(means[variables])]
        means = np.bincount(clause_of, ranks_of(variables)[variable_of], len(clauses)) / lengths
        clauses, before = clauses[sorted_by(means[clauses])], clauses
        if np.array_equal(clauses, before):
            break
        yield
    return variables, clauses


def shifted(formula: Formula, order: Order) -> Generator[None, None, Order]:
    """SH: move each clause that lacks more variables before it than after it back by half the difference.

    Merging leaves every clause as late as it can stand, and the tables grow with each side's count.
    """
    while True:
        before, after = lacking(formula, order)
        moves = np.maximum(0, before - after) // 2
        if not moves.any():
            return order
        order = Order.placing(order.variables, order.clauses, order.places - moves)
        yield


@kernel
def _take_greedily(graph: Graph, placed_neighbours: Tournament, elements: Indices) -> None:
    for step in range(len(elements)):
        vertex = placed_neighbours.winners[1]
        elements[step] = vertex
        placed_neighbours.keys[vertex] = -1
        replay(placed_neighbours, np.int64(vertex))
        for position in range(graph.starts[vertex], graph.starts[vertex + 1]):
            other = np.int64(graph.neighbours[position])
            if placed_neighbours.keys[other] >= 0:
                placed_neighbours.keys[other] += 1
                replay(placed_neighbours, other)
