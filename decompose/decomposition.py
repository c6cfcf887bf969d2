"""The tree decomposition that an elimination order gives.

Each vertex has a bag: itself and its boundary, the later vertices that its subtree touches. Its
parent is the earliest of those. Every edge therefore joins a vertex to one of its ancestors, so the
same tree serves dynamic programming from the leaves and divide and conquer from the root.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sepsat.decompose.graph import Graph, subgraph
from sepsat.formula.arrays import Indices, Integers
from sepsat.formula.clauses import positions_of, starts_of
from sepsat.formula.compiled import kernel


@dataclass(frozen=True, eq=False)
class Decomposition:
    """Nodes are numbered in postorder, and node i stands for the vertex `order[i]`."""

    graph: Graph
    """With its vertices renumbered as nodes."""
    order: Indices
    parents: Indices
    """-1 for a root."""
    sizes: Integers
    """How many vertices each node has in its boundary."""
    spans: Indices
    """The subtree of node i is the last `spans[i]` nodes up to i."""

    @classmethod
    def of(cls, graph: Graph, order: Indices) -> "Decomposition":
        """Decompose the graph that `order` induces. The order changes only in ways that keep every bag."""
        count = len(order)
        parents, marks, places = np.full((3, count), -1, np.int32)
        sizes = np.zeros(count, np.int64)
        _climb(subgraph(graph, order), parents, marks, sizes, marks[:0])
        spans, next_places = np.ones((2, count + 1), np.int32)
        _place_in_postorder(parents, spans, next_places, places)
        moved = np.empty(count, np.int32)
        moved[places] = np.arange(count)
        parents = np.where(parents < 0, parents, places[parents])
        return cls(subgraph(graph, order[moved]), order[moved], parents[moved], sizes[moved], spans[moved])

    @cached_property
    def width(self) -> int:
        return int(self.sizes.max(initial=0))

    @cached_property
    def entries(self) -> float:
        """The assignments of all bags together: the work of dynamic programming."""
        return float(np.ldexp(1.0, np.minimum(self.sizes + 1, 900)).sum())

    @cached_property
    def boundaries(self) -> Graph:
        """Each node's boundary as its neighbours, in rising order."""
        starts = starts_of(self.sizes)
        members, marks = np.empty(starts[-1], np.int32), np.empty_like(self.parents)
        _climb(self.graph, self.parents, marks, starts[:-1].copy(), members)
        return Graph(starts, members)

    def bag(self, node: int) -> Indices:
        """The vertices in a node's bag."""
        starts, members = self.boundaries
        return self.order[np.append(node, members[starts[node] : starts[node + 1]])]

    def boundary_pairs(self, nodes: Indices | Integers) -> tuple[Integers, Indices]:
        """For every member of these nodes' boundaries, the place of the node in `nodes`, and the member."""
        starts, members = self.boundaries
        return np.repeat(np.arange(len(nodes)), self.sizes[nodes]), members[positions_of(starts, nodes)]

    def restricted(self, nodes: Indices) -> "Decomposition":
        """The decomposition of some or all of the nodes, eliminated in the order given."""
        inner = Decomposition.of(self.graph, nodes)
        return replace(inner, order=self.order[inner.order])

    def centred(self) -> "Decomposition":
        """The same bags or smaller ones, with each tree hung from its centroid."""
        nodes, roots = np.arange(len(self.order)), np.flatnonzero(self.parents < 0)
        path = np.flatnonzero(2 * self.spans > self.spans[roots[np.searchsorted(roots, nodes)]])
        # The path from the centroid to the root turns over, so its nodes go in the reverse of the
        # order in which they first show up along it.
        places, members = self.boundary_pairs(path)
        first_bags = nodes.copy()
        np.minimum.at(first_bags, members, path[places])
        turned = path[np.argsort(-first_bags[path], kind="stable")]
        return self.restricted(np.concatenate([np.delete(nodes, path), turned]).astype(np.int32))


@kernel
def _climb(graph: Graph, parents: Indices, marks: Indices, ends: Integers, members: Indices) -> None:
    """A node is in the boundaries on the way up to it from its earlier neighbours (Liu, 1990).

    Finds the parents and advances `ends`, and writes to `members` unless that is empty.
    """
    for node in range(len(parents)):
        marks[node] = node
        for position in range(graph.starts[node], graph.starts[node + 1]):
            below = graph.neighbours[position]
            while below < node and marks[below] != node:
                marks[below] = node
                if len(members):
                    members[ends[below]] = node
                ends[below] += 1
                if parents[below] < 0:
                    parents[below] = node
                below = parents[below]


@kernel
def _place_in_postorder(parents: Indices, spans: Indices, next_places: Indices, places: Indices) -> None:
    """`spans` starts as ones. It and `next_places` have a last entry for the roots' parent."""
    for node in range(len(parents)):
        spans[parents[node]] += spans[node]
    next_places[-1] = len(parents) - 1
    for node in range(len(parents) - 1, -1, -1):
        places[node] = next_places[parents[node]]
        next_places[parents[node]] -= spans[node]
        next_places[node] = places[node] - 1
