import math

import networkx as nx
import numpy as np
from hypothesis import given

from sepsat.decompose.narrowing import narrow_decomposition
from sepsat.decompose.separator_width import (
    BagTree,
    balance_path,
    compare_builders,
    path_decomposition,
    rebalance,
    separator_trees,
)
from sepsat.decompose.separators import sweep
from sepsat.decompose.steps import finish
from sepsat.formula.deadline import Deadline
from sepsat.formula.generators.spatial import torus
from sepsat.formula.substitution import normalise
from tests.decompose.graphs import assert_decomposes, bags_of, compressed, graphs


def built(network):
    graph, rng = compressed(network), np.random.default_rng(0)
    decomposition = finish(narrow_decomposition(graph, rng, 99))
    return decomposition, finish(separator_trees(graph, decomposition, rng))


def subtrees(tree):
    below = [set(bag.tolist()) for bag in tree.bags]
    for node in reversed(range(len(below))):
        if tree.parents[node] >= 0:
            below[tree.parents[node]] |= below[node]
    return below


@given(graphs())
def test_every_builder_gives_a_separator_tree(network):
    for tree in built(network)[1].values():
        assert sorted(vertex for bag in tree.bags for vertex in bag) == list(network)
        home = {vertex: node for node, bag in enumerate(tree.bags) for vertex in bag}
        below = subtrees(tree)
        assert all(one in below[home[other]] or other in below[home[one]] for one, other in network.edges)


@given(graphs())
def test_separators_are_balanced_and_so_trees_are_shallow(network):
    trees = built(network)[1]
    for tree in (trees["metis"], trees["greedy"], trees["decomposition"]):
        below = subtrees(tree)
        for node, parent in enumerate(tree.parents):
            assert parent < 0 or len(below[node]) <= 3 / 4 * len(below[parent])
        assert tree.height <= 1 + math.log(max(len(network), 1), 4 / 3)


@given(graphs())
def test_separator_width_is_within_a_bag_of_the_decomposition(network):
    decomposition, trees = built(network)
    assert trees["decomposition"].largest_bag <= decomposition.width + 1


@given(graphs())
def test_bags_and_cliques_lie_on_root_paths(network):
    clique = max(map(len, nx.find_cliques(network)), default=0)
    for tree in built(network)[1].values():
        back = bags_of(tree.decomposition(compressed(network)))
        assert_decomposes(back, network)
        assert clique <= back.largest_bag <= tree.root_path <= tree.height * tree.largest_bag


@given(graphs(most=70))
def test_a_balanced_path_has_thrice_the_width_and_logarithmic_height(network):
    graph = compressed(network)
    bags = path_decomposition(graph, sweep(graph, np.random.default_rng(0)))
    path, tree = BagTree(bags, list(range(-1, len(bags) - 1))), balance_path(bags)
    assert_decomposes(path, network)
    assert_decomposes(tree, network)
    assert not bags or tree.largest_bag - 1 <= 3 * (path.largest_bag - 1)
    assert tree.height == len(bags).bit_length()


@given(graphs())
def test_rebalancing_never_widens(network):
    trees = built(network)[1]
    assert trees["rebalanced"].largest_bag <= trees["greedy"].largest_bag


def test_rebalancing_spreads_a_large_leaf_along_its_path():
    tree = BagTree(np.split(np.arange(15), [2, 3]), [-1, 0, 0])
    rebalanced = rebalance(tree)
    assert (tree.largest_bag, rebalanced.largest_bag, rebalanced.height) == (12, 4, 4)


def test_builders_are_compared_on_a_formula():
    rows = compare_builders(normalise(torus(4, 32)), np.random.default_rng(0), Deadline())
    assert {row.builder for row in rows} == {"metis", "greedy", "rebalanced", "decomposition", "path"}
    assert rows[0].separator_width == 8
    assert rows[0].root_path == min(row.root_path for row in rows) <= 26
