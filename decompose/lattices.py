"""Coordinates for the vertices of a square, king's or cubic lattice, from its graph alone.

A vertex with its whole neighbourhood intact fixes the axes. From there, a vertex is given a site as soon as
exactly one free site is next to all its neighbours that have sites, and leaves a site for each of the others.
On a true lattice that site is its own, whatever holes there are. Where a wrapped lattice meets itself, or an
edge does not belong, no site will do and the vertex is left out. So the vertices with sites always induce a
subgraph of the lattice.
"""

from itertools import combinations, product
from typing import Literal, NamedTuple

import numpy as np

from sepsat.decompose.graph import Graph
from sepsat.formula.arrays import Indices, Integers, Mask
from sepsat.formula.compiled import as_int, kernel

LatticeKind = Literal["square", "king", "cubic"]

EMPTY, _OUTSIDE = -1, -2
STEPS: dict[LatticeKind, list[tuple[int, ...]]] = {
    "square": [step for step in product((-1, 0, 1), repeat=2) if sum(map(abs, step)) == 1],
    "king": [step for step in product((-1, 0, 1), repeat=2) if any(step)],
    "cubic": [step for step in product((-1, 0, 1), repeat=3) if sum(map(abs, step)) == 1],
}
"""From a site to its neighbours."""

Frame = dict[tuple[int, ...], int]
"""The vertices at a few sites around the origin, which are enough to fix the axes."""


def edges_of_box(kind: LatticeKind, shape: tuple[int, ...]) -> Indices:
    """The edges of a lattice of this shape, whose sites are numbered in row order."""
    sites = np.pad(np.arange(np.prod(shape), dtype=np.int32).reshape(shape), 1, constant_values=-1)
    axes = tuple(range(len(shape)))
    pairs = np.vstack(
        [np.column_stack([sites.ravel(), np.roll(sites, step, axes).ravel()]) for step in STEPS[kind]]
    )
    return pairs[(pairs[:, 0] >= 0) & (pairs[:, 0] < pairs[:, 1])]


class LatticeGraph(NamedTuple):
    graph: Graph
    kind: LatticeKind

    def frame(self, vertex: int, rng: np.random.Generator) -> Frame | None:
        """Axes at this vertex, in a random one of their symmetries, if its surroundings are intact."""
        around = rng.permutation(sorted(self._neighbours(vertex))).tolist()
        if len(around) != len(STEPS[self.kind]):
            return None
        if self.kind == "king":
            # In the ring around a site, a straight step has four neighbours and a diagonal step two.
            around = [other for other in around if len(self._neighbours(other).intersection(around)) == 4]
            apart = [(u, v) for u, v in combinations(around, 2) if v not in self._neighbours(u)]
        else:
            # Steps at a right angle lie on a square, and opposite steps do not.
            apart = [
                (u, v)
                for u, v in combinations(around, 2)
                if len(self._neighbours(u) & self._neighbours(v)) == 1
            ]
        dimensions = len(STEPS[self.kind][0])
        if len(apart) != dimensions or len({end for pair in apart for end in pair}) != 2 * dimensions:
            return None
        frame = {(0,) * dimensions: vertex}
        for step, (forward, backward) in zip(np.eye(dimensions, dtype=int), apart, strict=True):
            frame[tuple(step.tolist())], frame[tuple((-step).tolist())] = forward, backward
        return frame

    def unfold(self, frame: Frame, radii: tuple[int, ...]) -> Indices:
        """The vertex at each site within these distances of the frame's origin, or `EMPTY`."""
        grid = np.pad(
            np.full([2 * radius + 1 for radius in radii], EMPTY, np.int32), 1, constant_values=_OUTSIDE
        )
        strides = np.array(grid.strides) // grid.itemsize
        sites = np.full(self.graph.num_vertices, -1, np.int64)
        vertices = np.array(list(frame.values()), np.int32)
        sites[vertices] = grid.size // 2 + np.array(list(frame)) @ strides
        grid.ravel()[sites[vertices]] = vertices
        queue, queued = np.empty(len(sites), np.int32), np.zeros(len(sites), bool)
        _unfold(
            self.graph, np.array(STEPS[self.kind]) @ strides, vertices, queue, queued, sites, grid.ravel()
        )
        return grid[(slice(1, -1),) * grid.ndim]

    def _neighbours(self, vertex: int) -> set[int]:
        starts, neighbours = self.graph
        return set(neighbours[starts[vertex] : starts[vertex + 1]].tolist())


@kernel
def _unfold(
    graph: Graph,
    steps: Integers,
    frame: Indices,
    queue: Indices,
    queued: Mask,
    sites: Integers,
    grid: Indices,
) -> None:
    """A vertex is looked at again whenever a neighbour gets a site, or a site near it is taken."""
    head = tail = 0
    for vertex in frame:
        tail = _enqueue_around(graph, as_int(vertex), queue, tail, queued, sites)
    while head < tail:
        vertex = queue[head % len(queue)]
        head += 1
        queued[vertex] = False
        site = _only_site(graph, steps, as_int(vertex), sites, grid)
        if site >= 0 and grid[site] == EMPTY:
            sites[vertex], grid[site] = site, vertex
            tail = _enqueue_around(graph, as_int(vertex), queue, tail, queued, sites)
            for step in steps:
                if grid[site + step] >= 0:
                    tail = _enqueue_around(graph, as_int(grid[site + step]), queue, tail, queued, sites)


@kernel
def _enqueue_around(
    graph: Graph, vertex: int, queue: Indices, tail: int, queued: Mask, sites: Integers
) -> int:
    for other in graph.neighbours[graph.starts[vertex] : graph.starts[vertex + 1]]:
        if sites[other] < 0 and not queued[other]:
            queue[tail % len(queue)], queued[other] = other, True
            tail += 1
    return tail


@kernel
def _only_site(graph: Graph, steps: Integers, vertex: int, sites: Integers, grid: Indices) -> int:
    """The one site that the vertex can have, which may be just outside the grid. Else -1."""
    candidates = _candidates(graph, steps, vertex, sites, grid)
    for other in graph.neighbours[graph.starts[vertex] : graph.starts[vertex + 1]]:
        # A hole looks like a free site. What tells them apart is that neighbours must land side by side.
        if candidates & (candidates - 1) and sites[other] < 0 and _anchor(graph, as_int(other), sites) >= 0:
            candidates &= _beside(graph, steps, vertex, as_int(other), sites, grid)
    for number in range(len(steps)):
        if candidates == 1 << number:
            return _anchor(graph, vertex, sites) + steps[number]
    return -1


@kernel
def _anchor(graph: Graph, vertex: int, sites: Integers) -> int:
    """The site of one of the vertex's neighbours, or -1 if none has any."""
    anchor = -1
    for other in graph.neighbours[graph.starts[vertex] : graph.starts[vertex + 1]]:
        anchor = max(anchor, sites[other])
    return anchor


@kernel
def _candidates(graph: Graph, steps: Integers, vertex: int, sites: Integers, grid: Indices) -> int:
    """A bit for each step from the anchor that ends on a free site next to all placed neighbours."""
    anchor, candidates = _anchor(graph, vertex, sites), 0
    for number in range(len(steps)):
        site = anchor + steps[number]
        fits = grid[site] < 0
        for other in graph.neighbours[graph.starts[vertex] : graph.starts[vertex + 1]]:
            fits = fits and (sites[other] < 0 or _is_step(steps, sites[other] - site))
        candidates |= fits << number
    return candidates


@kernel
def _beside(graph: Graph, steps: Integers, vertex: int, other: int, sites: Integers, grid: Indices) -> int:
    """A bit for each step from the vertex's anchor that ends next to a candidate site of `other`."""
    offset = _anchor(graph, other, sites) - _anchor(graph, vertex, sites)
    theirs, beside = _candidates(graph, steps, other, sites, grid), 0
    for their_number in range(len(steps)):
        if theirs >> their_number & 1:
            for number in range(len(steps)):
                beside |= _is_step(steps, offset + steps[their_number] - steps[number]) << number
    return beside


@kernel
def _is_step(steps: Integers, difference: int) -> bool:
    found = False
    for step in steps:
        found |= step == difference
    return found
