import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sepsat.decompose.decomposition import Decomposition
from sepsat.decompose.elimination import Elimination
from sepsat.decompose.narrowing import narrow_decomposition, nested_dissection
from sepsat.decompose.steps import finish
from tests.decompose.graphs import assert_decomposes, bags_of, compressed, graphs


@given(graphs(), st.integers(0, 6), st.booleans())
def test_elimination_keeps_within_the_width_and_sets_aside_only_when_stuck(network, width, by_fill):
    graph = compressed(network)
    elimination = Elimination(graph, width, np.random.default_rng(0).random(len(network)), by_fill).finish()
    assert sorted([*elimination.order, *elimination.set_aside]) == list(network)
    assert Decomposition.of(graph, elimination.order).width <= width
    if width >= 1 and (not network or nx.is_forest(network)):
        assert not len(elimination.set_aside)


@given(graphs())
def test_min_degree_takes_a_vertex_of_least_degree_each_time(network):
    order = Elimination(compressed(network), 99, np.zeros(len(network)), False).finish().order
    left = network.copy()
    for vertex in order.tolist():
        assert left.degree[vertex] == min(degree for _, degree in left.degree)
        left.add_edges_from(nx.complete_graph(list(left[vertex])).edges)
        left.remove_node(vertex)


def test_the_edge_set_grows_with_the_fill():
    network = nx.random_regular_graph(4, 600, seed=1)
    graph = compressed(network)
    order = Elimination(graph, 600, np.zeros(600)).finish().order
    assert Decomposition.of(graph, order).width < 1.2 * nx.approximation.treewidth_min_degree(network)[0]


@given(graphs())
def test_every_route_gives_a_tree_decomposition(network):
    graph, rng = compressed(network), np.random.default_rng(0)
    shuffled = Decomposition.of(graph, rng.permutation(len(network)).astype(np.int32))
    for found in (shuffled, nested_dissection(graph, rng), finish(narrow_decomposition(graph, rng, 99))):
        assert_decomposes(bags_of(found), network)
        assert_decomposes(bags_of(found.centred()), network)
        assert found.centred().width <= found.width


@pytest.mark.parametrize("seed", range(3))
def test_a_shuffled_long_torus_is_about_twice_its_girth_wide(seed):
    rng = np.random.default_rng(seed)
    torus = nx.grid_2d_graph(8, 100, periodic=True)
    network = nx.relabel_nodes(torus, dict(zip(torus, rng.permutation(800).tolist(), strict=True)))
    assert finish(narrow_decomposition(compressed(network), rng, 64)).width <= 19


def test_a_wide_graph_is_given_up():
    graph = compressed(nx.random_regular_graph(6, 1000, seed=0))
    assert finish(narrow_decomposition(graph, np.random.default_rng(0), 40)) is None
