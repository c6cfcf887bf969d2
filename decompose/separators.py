"""Balanced vertex separators.

METIS or a sweep bisects the graph. The cut edges form a bipartite graph, and its minimum vertex cover
(König's theorem) is the smallest set of vertices that meets them all.
"""

import numpy as np
import pymetis
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from sepsat.decompose.graph import Graph, subgraph
from sepsat.formula.arrays import Indices, Mask
from sepsat.formula.compiled import kernel

BALANCE = 3 / 4
"""No side holds more than this share of the counted vertices."""
_IMBALANCE_PER_MILLE = 80
_AVOIDED_EDGE_WEIGHT = 3
_UNSEEN, _DEAD = -1, -2


def bisect(graph: Graph, counted: Mask, share: float, seed: int, avoid: Mask | None = None) -> Mask:
    """One side of a small edge cut, with about `share` of two or more counted vertices.

    Edges at the vertices in `avoid` are dearer to cut.
    """
    edge_weights = None
    if avoid is not None:
        avoided = np.repeat(avoid, np.diff(graph.starts)) | avoid[graph.neighbours]
        edge_weights = np.where(avoided, _AVOIDED_EDGE_WEIGHT, 1)
    partition = pymetis.part_graph(
        2,
        pymetis.CSRAdjacency(graph.starts, graph.neighbours.astype(pymetis.zero_copy_dtype())),
        vweights=counted.astype(np.int64),
        eweights=edge_weights,
        tpwgts=[1 - share, share],
        options=pymetis.Options(seed=seed, ufactor=_IMBALANCE_PER_MILLE),
    )
    side = np.asarray(partition.vertex_part, bool)
    total, taken = np.count_nonzero(counted), np.count_nonzero(counted & side)
    if max(taken, total - taken) > BALANCE * total:
        # METIS treats balance as a wish, and gives it up on some tiny or star-like graphs.
        order = np.argsort(side, kind="stable")
        side[order] = np.cumsum(counted[order]) > total // 2
    return side


def sweep(graph: Graph, rng: np.random.Generator) -> Indices:
    """The vertices in a breadth-first order, from a random vertex of low degree in each component."""
    count = graph.num_vertices
    shuffle = rng.permutation(count).astype(np.int32)
    starts, neighbours = subgraph(graph, shuffle)
    if not len(neighbours):
        return shuffle
    matrix = csr_array((np.ones(len(neighbours), bool), neighbours, starts), shape=(count, count))
    return shuffle[reverse_cuthill_mckee(matrix, symmetric_mode=True)[::-1]]


def bisect_by_sweep(graph: Graph, counted: Mask, share: float, rng: np.random.Generator) -> Mask:
    """Wang's greedy cut (section 3.3): what a breadth-first search reaches first.

    On a mesh its front runs diagonally, and so has fewer vertices than a cut of the fewest edges.
    """
    order, side = sweep(graph, rng), np.empty(graph.num_vertices, bool)
    side[order] = np.cumsum(counted[order]) <= np.ceil(share * np.count_nonzero(counted))
    return side


def separate(graph: Graph, side: Mask) -> Mask:
    """The fewest vertices whose removal leaves no edge between `side` and the rest."""
    mate, reached_from, queue = np.full((3, graph.num_vertices), _UNSEEN, np.int32)
    _match(graph, side, mate, reached_from, queue)
    # Of each matched edge, take the far end if an unmatched near vertex reaches it, else the near end.
    matched = np.flatnonzero(~side & (mate >= 0))
    separator = np.zeros(graph.num_vertices, bool)
    separator[np.where(reached_from[matched] == _DEAD, matched, mate[matched])] = True
    return separator


@kernel
def _match(graph: Graph, near: Mask, mate: Indices, reached_from: Indices, queue: Indices) -> None:
    """A maximum matching of the cut edges, by breadth-first augmenting paths.

    The far vertices of a failed search can lie on no later augmenting path; they are left `_DEAD`.
    """
    for root in range(len(near)):
        if not near[root]:
            continue
        queue[0], head, tail, free = root, 0, 1, -1
        while head < tail and free < 0:
            vertex = queue[head]
            head += 1
            for position in range(graph.starts[vertex], graph.starts[vertex + 1]):
                far = graph.neighbours[position]
                if near[far] or reached_from[far] != _UNSEEN:
                    continue
                reached_from[far] = vertex
                if mate[far] < 0:
                    free = far
                    break
                queue[tail] = mate[far]
                tail += 1
        far = free
        while far >= 0:
            vertex = reached_from[far]
            mate[far], mate[vertex], far = vertex, far, mate[vertex]
        for position in range(tail):
            if mate[queue[position]] >= 0:
                reached_from[mate[queue[position]]] = _UNSEEN if free >= 0 else _DEAD
