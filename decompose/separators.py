"""Balanced vertex separators.

METIS or a sweep bisects the graph. The cut edges form a bipartite graph, and its minimum vertex cover
(König's theorem) is the smallest set of vertices that meets them all.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from sepsat.decompose import metis
from sepsat.decompose.graph import Graph
from sepsat.formula.arrays import Indices, Integers, Mask
from sepsat.formula.compiled import kernel

BALANCE = 3 / 4
"""No side holds more than this share of the counted vertices."""
_IMBALANCE_PER_MILLE = 80
_AVOIDED_EDGE_WEIGHT = 3


def bisect(graph: Graph, counted: Mask, share: float, seed: int, avoid: Mask | None = None) -> Mask:
    """One side of a small edge cut, with about `share` of two or more counted vertices.

    Edges at the vertices in `avoid` are dearer to cut.
    """
    edge_weights = None
    if avoid is not None:
        avoided = np.repeat(avoid, np.diff(graph.starts)) | avoid[graph.neighbours]
        edge_weights = np.where(avoided, _AVOIDED_EDGE_WEIGHT, 1)
    side = metis.part_graph(
        graph.starts,
        graph.neighbours,
        {"seed": seed, "ufactor": _IMBALANCE_PER_MILLE},
        vweights=counted.astype(np.int64),
        eweights=edge_weights,
        tpwgts=[1 - share, share],
    )
    total, taken = np.count_nonzero(counted), np.count_nonzero(counted & side)
    if max(taken, total - taken) > BALANCE * total:
        # METIS treats balance as a wish, and gives it up on some tiny or star-like graphs.
        order = np.argsort(side, kind="stable")
        side[order] = np.cumsum(counted[order]) > total // 2
    return side


def sweep(graph: Graph, rng: np.random.Generator) -> Indices:
    """The vertices in a breadth-first order, from a random vertex of low degree in each component."""
    # scipy's version picks its roots by an unstable sort, whose ties fall differently on each processor.
    count, degrees = graph.num_vertices, np.diff(graph.starts)
    shuffle = rng.permutation(count)
    roots = shuffle[np.argsort(degrees[shuffle], kind="stable")]
    order = np.empty(count, np.int32)
    _cuthill_mckee(graph, degrees, roots, np.zeros(count, bool), order)
    return order


def bisect_by_sweep(graph: Graph, counted: Mask, share: float, rng: np.random.Generator) -> Mask:
    """Wang's greedy cut (section 3.3): what a breadth-first search reaches first.

    On a mesh its front runs diagonally, and so has fewer vertices than a cut of the fewest edges.
    """
    order, side = sweep(graph, rng), np.empty(graph.num_vertices, bool)
    side[order] = np.cumsum(counted[order]) <= np.ceil(share * np.count_nonzero(counted))
    return side


def separate(graph: Graph, side: Mask) -> Mask:
    """The fewest vertices whose removal leaves no edge between `side` and the rest."""
    count = graph.num_vertices
    cut = Graph(np.zeros(count + 1, np.int64), np.empty(len(graph.neighbours) // 2, np.int32))
    _list_cut_edges(graph, side, cut)
    size = cut.starts[-1]
    matrix = csr_array((np.ones(size, bool), cut.neighbours[:size], cut.starts), shape=(count, count))
    partners = maximum_bipartite_matching(matrix, perm_type="row")
    # Start from the near ends of the matched edges. The other near vertices then show which must move.
    separator = np.zeros(count, bool)
    separator[partners[partners >= 0]] = True
    _cover(cut, partners, np.empty(count, np.int32), separator)
    return separator


@kernel
def _list_cut_edges(graph: Graph, near: Mask, cut: Graph) -> None:
    """Each edge that crosses the cut, in the row of its near end."""
    end = 0
    for vertex in range(len(near)):
        if near[vertex]:
            for neighbour in graph.neighbours[graph.starts[vertex] : graph.starts[vertex + 1]]:
                if not near[neighbour]:
                    cut.neighbours[end] = neighbour
                    end += 1
        cut.starts[vertex + 1] = end


@kernel
def _cover(cut: Graph, partners: Indices, stack: Indices, separator: Mask) -> None:
    """Cover each edge at a near vertex outside the separator by its far end, whose partner then leaves."""
    height = 0
    for vertex in range(len(separator)):
        if cut.starts[vertex] < cut.starts[vertex + 1] and not separator[vertex]:
            stack[height] = vertex
            height += 1
    while height:
        height -= 1
        near = stack[height]
        for far in cut.neighbours[cut.starts[near] : cut.starts[near + 1]]:
            if not separator[far]:
                separator[far], separator[partners[far]] = True, False
                stack[height] = partners[far]
                height += 1


@kernel
def _cuthill_mckee(graph: Graph, degrees: Integers, roots: Integers, seen: Mask, order: Indices) -> None:
    """Breadth first from each root not yet seen, taking a vertex's neighbours by rising degree."""
    head = tail = 0
    for root in roots:
        if not seen[root]:
            seen[root], order[tail] = True, root
            tail += 1
        while head < tail:
            vertex, first_child = order[head], tail
            head += 1
            for neighbour in graph.neighbours[graph.starts[vertex] : graph.starts[vertex + 1]]:
                if not seen[neighbour]:
                    place = tail
                    while place > first_child and degrees[order[place - 1]] > degrees[neighbour]:
                        order[place] = order[place - 1]
                        place -= 1
                    seen[neighbour], order[place] = True, neighbour
                    tail += 1
