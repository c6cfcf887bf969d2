"""Balanced separator trees down to single vertices, and their width (Wang, 2.4 and chapter 3).

The width of such a tree is its largest separator. Divide and conquer tries every assignment of the
separators on a root path, so the most vertices on any root path is the exponent of its cost. The
builders here differ only in how they choose the separator of a connected piece.
"""

from bisect import bisect_left
from collections.abc import Callable, Generator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sepsat.decompose.decomposition import Decomposition
from sepsat.decompose.graph import Graph, components, constraint_graph, subgraph
from sepsat.decompose.narrowing import narrow_decomposition, nested_dissection
from sepsat.decompose.separators import BALANCE, bisect, separate, sweep
from sepsat.decompose.steps import finish
from sepsat.formula.arrays import Indices, Mask
from sepsat.formula.clauses import Formula
from sepsat.formula.deadline import Deadline

_LEAF = 2
_STEP_VERTICES = 20_000
_VERTICES_PER_PIECE = 300
_WIDEST_GREEDY_ELIMINATION = 64
_LONGEST_CLIQUE = 16


class BagTree(NamedTuple):
    """A forest with a set of vertices at each node. Parents come before their children; roots have -1."""

    bags: list[Indices]
    parents: list[int]

    @property
    def largest_bag(self) -> int:
        """The width of a separator tree, or one more than the width of a tree decomposition."""
        return max(map(len, self.bags), default=0)

    @property
    def height(self) -> int:
        return max(self.path_sums([1] * len(self.bags)), default=0)

    @property
    def root_path(self) -> int:
        """The most vertices on one path from a root."""
        return max(self.path_sums([len(bag) for bag in self.bags]), default=0)

    def path_sums(self, values: list[int]) -> list[int]:
        sums: list[int] = []
        for value, parent in zip(values, self.parents, strict=True):
            sums.append(value + (sums[parent] if parent >= 0 else 0))
        return sums

    def without_repeats(self) -> "BagTree":
        """Each vertex in its highest bag alone, which turns a tree decomposition into a separator tree."""
        seen = np.zeros(1 + max((bag.max(initial=0) for bag in self.bags), default=0), bool)
        bags = []
        for bag in self.bags:
            bags.append(bag[~seen[bag]])
            seen[bag] = True
        return BagTree(bags, self.parents)

    def decomposition(self, graph: Graph) -> Decomposition:
        """From a separator tree back to a tree decomposition. Each of its bags lies on a root path."""
        return Decomposition.of(graph, np.concatenate([np.empty(0, np.int32), *self.bags[::-1]]))


class TreeWidths(NamedTuple):
    builder: str
    separator_width: int
    root_path: int
    """The most vertices on a root path: linear memory takes about 2 to this power steps."""
    height: int


Building = Generator[None, None, BagTree]


def compare_builders(formula: Formula, rng: np.random.Generator, deadline: Deadline) -> list[TreeWidths]:
    """The separator tree of each builder, the cheapest for divide and conquer first."""
    graph = constraint_graph(formula, _LONGEST_CLIQUE)
    graph = subgraph(graph, np.union1d(formula.used_variables, graph.neighbours).astype(np.int32))
    narrow = finish(narrow_decomposition(graph, rng, _WIDEST_GREEDY_ELIMINATION), deadline)
    trees = finish(separator_trees(graph, narrow or nested_dissection(graph, rng), rng), deadline)
    rows = [TreeWidths(name, tree.largest_bag, tree.root_path, tree.height) for name, tree in trees.items()]
    return sorted(rows, key=lambda row: (row.root_path, row.separator_width))


def separator_trees(
    graph: Graph, decomposition: Decomposition, rng: np.random.Generator
) -> Generator[None, None, dict[str, BagTree]]:
    greedy = yield from greedy_tree(graph, rng)
    return {
        "metis": (yield from metis_tree(graph, rng)),
        "greedy": greedy,
        "rebalanced": rebalance(greedy),
        "decomposition": (yield from tree_from_decomposition(decomposition)),
        "path": balance_path(path_decomposition(graph, sweep(graph, rng))).without_repeats(),
    }


def metis_tree(graph: Graph, rng: np.random.Generator) -> Building:
    def choose(piece: Graph, vertices: Indices) -> Mask:
        return separate(piece, bisect(piece, np.ones(len(vertices), bool), 0.5, int(rng.integers(2**31))))

    return _dissect(graph, choose)


def greedy_tree(graph: Graph, rng: np.random.Generator) -> Building:
    """Section 3.3: take a small balanced separator with no thought for what it leaves.

    The candidates are the least vertex covers of a few breadth-first cuts. A piece that none of
    them splits is a leaf, however large.
    """

    def choose(piece: Graph, vertices: Indices) -> Mask:
        ranks = np.argsort(sweep(piece, rng))
        best = np.ones(len(vertices), bool)
        for share in (1 / 2, 3 / 8, 5 / 8, 1 - BALANCE, BALANCE):
            side = ranks < share * len(vertices)
            separator = separate(piece, side)
            sizes = np.bincount(side[~separator], minlength=2)
            if sizes.min() > 0 and sizes.max() <= BALANCE * len(vertices) and separator.sum() < best.sum():
                best = separator
        return best

    return _dissect(graph, choose)


def tree_from_decomposition(decomposition: Decomposition) -> Building:
    """Lemma 3.2.2: split each piece at its centroid bag, or at a smaller boundary that is balanced too."""

    def choose(_: Graph, nodes: Indices) -> Mask:
        count = len(nodes)
        below = 1 + np.arange(count) - np.searchsorted(nodes, nodes - decomposition.spans[nodes], "right")
        centroid = int(np.argmax(2 * below > count))
        balanced = np.flatnonzero((below >= (1 - BALANCE) * count) & (below <= BALANCE * count))
        candidates = np.append(centroid, balanced)
        owners, members = decomposition.boundary_pairs(nodes[candidates])
        places = np.minimum(np.searchsorted(nodes, members), count - 1)
        inside = nodes[places] == members
        sizes = np.bincount(owners[inside], minlength=len(candidates))
        imbalance = np.abs(2 * below[candidates] + sizes - count)
        sizes[0] += 1
        best = np.lexsort((imbalance, sizes))[0]
        separator = np.zeros(count, bool)
        separator[places[inside & (owners == best)]] = True
        separator[centroid] |= best == 0
        return separator

    tree = yield from _dissect(decomposition.graph, choose)
    return BagTree([decomposition.order[bag] for bag in tree.bags], tree.parents)


def rebalance(tree: BagTree) -> BagTree:
    """Section 3.3: spread large leaves up their root paths, so that the largest bag is smallest.

    Extension gives every leaf the depth of the deepest, with empty nodes above it. Propagation then
    moves up whatever exceeds a capacity, the least capacity that leaves nothing over at the roots.
    """
    depths, inner = tree.path_sums([1] * len(tree.bags)), set(tree.parents)
    height = max(tree.height, sum(map(len, tree.bags)).bit_length())
    bags, parents = list(tree.bags), list(tree.parents)
    for leaf in range(len(tree.bags)):
        node = leaf
        # A leaf has no use for more nodes than it has vertices.
        for _ in range(0 if leaf in inner else min(height - depths[leaf], len(bags[leaf]) - 1)):
            bags.append(bags[node])
            parents.append(node)
            bags[node], node = bags[node][:0], len(bags) - 1

    def fits(capacity: int) -> bool:
        loads = [*map(len, bags), 0]
        for node in reversed(range(len(bags))):
            loads[parents[node]] += max(0, loads[node] - capacity)
        return loads[-1] == 0

    capacity = bisect_left(range(tree.largest_bag), True, key=fits)
    for node in reversed(range(len(bags))):
        if len(bags[node]) > capacity:
            bags[parents[node]] = np.concatenate([bags[parents[node]], bags[node][capacity:]])
            bags[node] = bags[node][:capacity]
    return BagTree(bags, parents)


def path_decomposition(graph: Graph, order: Indices) -> list[Indices]:
    """Bag i has vertex `order[i]` and the later vertices that it or an earlier one touches."""
    starts, neighbours = subgraph(graph, order)
    bags, front = [], np.empty(0, np.int32)
    for place in range(len(order)):
        front = np.union1d(front, neighbours[starts[place] : starts[place + 1]])
        front = front[front > place]
        bags.append(order[np.append(place, front)])
    return bags


def balance_path(path: list[Indices]) -> BagTree:
    """Section 2.4: a path decomposition of width k as a tree of width 3k and logarithmic height.

    The middle bag of a stretch of the path is its root, and takes on what crosses its two ends.
    """
    crossing = [np.intersect1d(left, right, assume_unique=True) for left, right in pairwise(path)]
    nothing = np.empty(0, np.int32)
    crossing = [nothing, *crossing, nothing]
    tree, pending = BagTree([], []), [(0, len(path), -1)]
    while pending:
        start, end, parent = pending.pop()
        if start < end:
            middle = (start + end) // 2
            pending += [(start, middle, len(tree.bags)), (middle + 1, end, len(tree.bags))]
            tree.bags.append(np.unique(np.concatenate([crossing[start], path[middle], crossing[end]])))
            tree.parents.append(parent)
    return tree


def _dissect(graph: Graph, choose: Callable[[Graph, Indices], Mask]) -> Building:
    """`choose` is given a connected piece and its vertices, in rising order."""
    tree, work = BagTree([], []), 0
    pending = [(np.arange(graph.num_vertices, dtype=np.int32), -1)]
    while pending:
        vertices, parent = pending.pop()
        labels = components(subgraph(graph, vertices))
        grouped = vertices[np.argsort(labels, kind="stable")]
        for piece in np.split(grouped, np.cumsum(np.bincount(labels)))[:-1]:
            separator = np.ones(len(piece), bool)
            if len(piece) > _LEAF:
                separator = choose(subgraph(graph, piece), piece)
                pending.append((piece[~separator], len(tree.bags)))
                work += len(piece) + _VERTICES_PER_PIECE
            tree.bags.append(piece[separator])
            tree.parents.append(parent)
            if work > _STEP_VERTICES:
                work = 0
                yield
    return tree
