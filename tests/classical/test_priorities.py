from itertools import combinations

import networkx as nx
import numpy as np
import pytest

from sepsat.classical.exact.branching.priorities import prioritised
from sepsat.formula.clauses import Clauses, Formula


def picked(edges, removed=lambda literal: 8):
    ends = np.array(list(edges))
    count = int(ends.max()) + 1
    return prioritised(Formula(count, Clauses.of_rows(2 * ends, 1)), np.zeros(count), removed)


def ring(vertices):
    return nx.utils.pairwise(vertices, cyclic=True)


@pytest.mark.parametrize(("spokes", "priority"), [(9, 1), (7, 1), (6, 2), (5, 3)])
def test_the_highest_degree_goes_first(spokes, priority):
    assert picked(nx.wheel_graph(spokes + 1).edges) == (priority, 0)


@pytest.mark.parametrize(("degree", "priority"), [(6, 2), (5, 3)])
def test_a_lighter_neighbour_is_preferred(degree, priority):
    graph = nx.random_regular_graph(degree, 60, seed=1)
    lighter = 0, next(iter(graph[0]))
    graph.remove_edge(*lighter)
    found, variable = picked(graph.edges)
    assert found == priority
    assert graph.degree[variable] == degree and set(graph[variable]) & set(lighter)


def test_an_unlimited_variable_beside_a_limited_pair():
    pair = [(1, 2), (1, 2), (1, 0), (1, 3), (2, 4), (2, 5)]
    assert picked([*pair, (0, 6), (0, 7), (0, 8), *ring(range(3, 9))]) == (4, 0)


def test_the_end_of_a_limited_sequence():
    sequence = [(0, 1), (1, 2), (2, 3)] * 2
    found, variable = picked([*sequence, (0, 4), (0, 5), (3, 6), (3, 7), *ring(range(4, 8))])
    assert found == 5 and variable in (0, 3)


def test_a_limited_pair():
    pair = [(0, 1), (0, 1)]
    assert picked([*pair, (0, 2), (0, 3), (1, 4), (1, 5), *ring(range(2, 6))]) == (6, 1)
    # Vertex 2 touches nothing but the pair and vertex 3, so all three go with that one.
    assert picked(
        [*pair, (0, 2), (1, 2), (1, 3), (2, 3), (0, 4), (3, 5), (4, 6), (4, 7), *ring([5, 6, 7])]
    ) == (6, 3)


def test_degree_four_with_a_neighbour_of_degree_three_that_leads_away():
    graph = nx.dodecahedral_graph()
    graph.add_edge(0, 15)
    found, variable = picked(graph.edges)
    assert found == 7 and variable in (0, 15)


def test_a_regular_graph_of_degree_four():
    assert picked(combinations(range(5), 2))[0] == 8


def test_a_pending_triangle():
    graph = nx.petersen_graph()
    outside = list(graph[9])
    graph.remove_node(9)
    graph.add_edges_from([*ring([9, 10, 11]), *zip([9, 10, 11], outside, strict=True)])
    found, variable = picked(graph.edges)
    assert found == 9 and variable in outside


def test_a_cubic_graph_without_triangles_is_probed_for_a_good_branch():
    edges = nx.petersen_graph().edges
    assert picked(edges, lambda literal: {4: 4, 5: 10}.get(literal, 4)) == (10, 2)
