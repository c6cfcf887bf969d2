import networkx as nx
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from sepsat.decompose.graph import components, constraint_graph
from sepsat.decompose.separators import BALANCE, bisect, separate
from sepsat.formula.clauses import Formula


@st.composite
def graphs(draw):
    graph = nx.gnm_random_graph(
        draw(st.integers(2, 40)), draw(st.integers(1, 90)), seed=draw(st.integers(0, 99))
    )
    return graph, constraint_graph(Formula.of([(1, [u + 1, v + 1]) for u, v in graph.edges], len(graph)))


@given(graphs())
def test_components_match_networkx(graphs):
    reference, graph = graphs
    labels = components(graph)
    found = {frozenset(np.flatnonzero(labels == label).tolist()) for label in set(labels)}
    assert found == set(map(frozenset, nx.connected_components(reference)))


@given(graphs())
def test_a_separator_is_balanced_and_as_small_as_its_cut_allows(graphs):
    reference, graph = graphs
    side = bisect(graph, np.ones(len(reference), bool), share=0.4, seed=1)
    separator = separate(graph, side)
    cut = nx.Graph([(u, v) for u, v in reference.edges if side[u] != side[v]])
    assert max(side.sum(), (~side).sum()) <= BALANCE * len(reference)
    assert all(separator[u] or separator[v] for u, v in cut.edges)
    assert separator.sum() == len(nx.max_weight_matching(cut))
