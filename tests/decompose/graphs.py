"""Graphs to decompose, and the definitions to hold the results to, in networkx."""

import networkx as nx
import numpy as np
from hypothesis import strategies as st

from sepsat.decompose.graph import Graph
from sepsat.decompose.separator_width import BagTree
from sepsat.formula.clauses import starts_of


@st.composite
def graphs(draw, most=40):
    count = draw(st.integers(0, most))
    return nx.gnm_random_graph(count, draw(st.integers(0, 3 * count)), seed=draw(st.integers(0, 99)))


def compressed(network):
    rows = [list(network[vertex]) for vertex in range(len(network))]
    neighbours = np.array([vertex for row in rows for vertex in row], np.int32)
    return Graph(starts_of(np.array([len(row) for row in rows], np.int64)), neighbours)


def bags_of(decomposition):
    last = len(decomposition.order) - 1
    parents = [last - parent if parent >= 0 else -1 for parent in decomposition.parents[::-1].tolist()]
    return BagTree([decomposition.bag(node) for node in range(last, -1, -1)], parents)


def assert_decomposes(tree, network):
    bags = [set(bag.tolist()) for bag in tree.bags]
    assert all(any({one, other} <= bag for bag in bags) for one, other in network.edges)
    # The bags of a vertex are connected if just one of them has a parent without it.
    tops = [
        bag - bags[parent] if parent >= 0 else bag for bag, parent in zip(bags, tree.parents, strict=True)
    ]
    assert sorted(vertex for top in tops for vertex in top) == sorted(network)
