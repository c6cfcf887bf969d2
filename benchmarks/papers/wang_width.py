"""The claims of Wang's chapters 2 and 3, beside what sepsat measures."""

import math

import networkx as nx
import numpy as np

from benchmarks.report import markdown_table
from sepsat.classical.exact.width.and_or import predicted_visits
from sepsat.decompose.decomposition import Decomposition
from sepsat.decompose.graph import Graph, constraint_graph
from sepsat.decompose.narrowing import narrow_decomposition
from sepsat.decompose.separator_width import balance_path, path_decomposition, separator_trees
from sepsat.decompose.separators import sweep
from sepsat.decompose.steps import finish
from sepsat.formula.clauses import Formula


def graph_of(network: nx.Graph) -> Graph:
    edges = nx.convert_node_labels_to_integers(network, 1).edges
    return constraint_graph(Formula.of((1, edge) for edge in edges))


def ancestor_cliques(levels: int, size: int) -> nx.Graph:
    """Lemma 3.2.3: a binary tree of bags in which every root path is a clique."""
    return nx.Graph(
        ((node, one), (node >> up, other))
        for node in range(1, 2**levels)
        for up in range(node.bit_length())
        for one in range(size)
        for other in range(size)
        if up or one != other
    )


def greedy_trap(levels: int) -> nx.Graph:
    """Section 3.3: a clique, with each pair of its vertices joined by a path as long as all before it."""
    network = nx.complete_graph(2 * levels + 2)
    size = 0
    for level in range(levels + 1):
        length = max(size, 2)
        nx.add_path(network, [2 * level, *((level, place) for place in range(length)), 2 * level + 1])
        size += length + 2
    return network


def builders() -> str:
    networks = {
        "Torus, 4 x 32": nx.grid_2d_graph(4, 32, periodic=True),
        "Grid, 16 x 16": nx.grid_2d_graph(16, 16),
        "Random cubic, 200": nx.random_regular_graph(3, 200, seed=0),
        "Lemma 3.2.3, 6 levels of 2 (thesis: 2)": ancestor_cliques(6, 2),
        "Section 3.3, G5 (thesis: 2, greedy up to 12)": greedy_trap(5),
    }
    rows = []
    for name, network in networks.items():
        graph, rng = graph_of(network), np.random.default_rng(0)
        decomposition = finish(narrow_decomposition(graph, rng, graph.num_vertices))
        trees = finish(separator_trees(graph, decomposition, rng))
        rows.append(
            [
                name,
                decomposition.width,
                *(f"{tree.largest_bag} ({tree.root_path})" for tree in trees.values()),
            ]
        )
    title = "Separator width by builder, with the most vertices on a root path in brackets."
    return markdown_table(title, ["Graph", "Tree decomposition's width", *trees], rows)


def balancing() -> str:
    rows = []
    for girth, length in ((2, 64), (4, 64), (8, 128)):
        graph = graph_of(nx.grid_2d_graph(length, girth))
        path = path_decomposition(graph, sweep(graph, np.random.default_rng(0)))
        tree, width = balance_path(path), max(map(len, path)) - 1
        height = len(path).bit_length()
        rows.append([f"{girth} x {length}", width, 3 * width, tree.largest_bag - 1, height, tree.height])
    header = ["Grid", "Path's width", "Thesis: at most", "Balanced width", "Thesis: height", "Height"]
    return markdown_table("Lemma 2.4.2: balancing a path decomposition.", header, rows)


def growth() -> str:
    """The visits of a search with no cache and no pruning are counted from the tree, exactly."""

    def smooth(levels: int) -> Decomposition:
        graph = graph_of(nx.balanced_tree(2, levels))
        return Decomposition.of(graph, np.arange(graph.num_vertices, dtype=np.int32)[::-1].copy())

    def separated(levels: int) -> Decomposition:
        graph, rng = graph_of(nx.grid_2d_graph(2**levels, 3)), np.random.default_rng(0)
        swept = Decomposition.of(graph, np.arange(graph.num_vertices, dtype=np.int32))
        return finish(separator_trees(graph, swept, rng))["decomposition"].decomposition(graph)

    rows = []
    for name, claim, build in (
        ("Lemma 2.3.1: balanced and smooth, a binary tree", 1, smooth),
        ("Section 3.4: separators of 3, a grid of 3 rows", 3, separated),
    ):
        small, large = build(6), build(9)
        visits = predicted_visits(large, 0) / predicted_visits(small, 0)
        rows.append([name, claim, f"{math.log(visits, len(large.order) / len(small.order)):.2f}"])
    title = "The exponent of n in the steps of Algorithm 2.1, without pruning or caches."
    return markdown_table(title, ["Case", "Thesis", "Counted"], rows)


def table() -> str:
    return "\n\n".join([builders(), balancing(), growth()])
