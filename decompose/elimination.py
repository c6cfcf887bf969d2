"""Greedy elimination orders: min-degree and min-fill, within a width.

Eliminating a vertex joins its neighbours to each other and removes it. The width of an order is the
most neighbours that any vertex has at its turn. When every vertex left has too many, one of high
degree is set aside instead: it is removed with no new edges, as a variable is when it is fixed.

Edges live in a hash set, so that a step costs the square of the width however large the hubs are.
"""

from typing import NamedTuple

import numpy as np

from sepsat.decompose.graph import Graph
from sepsat.decompose.tournament import Tournament, replay
from sepsat.formula.arrays import Indices, Integers, Reals
from sepsat.formula.compiled import kernel

_STEP_WORK = 3_000_000
_STUCK, _REMOVED = -(2**60), -(2**62)
_RESOLUTION = 2**20
_EDGES, _ELIMINATED, _SET_ASIDE, _WORK = range(4)


class _Edges(NamedTuple):
    """Half-edge h leads to `target[h]`, and `h ^ 1` back. A vertex's half-edges are a linked list."""

    first: Indices
    following: Indices
    target: Indices
    keys: Integers


class Elimination:
    """An elimination in progress. The vertex with the least degree or fill, plus its `bias`, goes next.

    Biases below 1 break ties, and larger ones impose a sweep or a dissection.
    """

    def __init__(self, graph: Graph, width: int, bias: Reals, by_fill: bool = False) -> None:
        count = graph.num_vertices
        self._rule = (width, bias, by_fill)
        self._degrees = np.diff(graph.starts).astype(np.int32)
        self._tally = np.zeros(4, np.int64)
        self._order, self._around = np.empty((2, count), np.int32)
        sources = np.repeat(np.arange(count, dtype=np.int32), self._degrees)
        once = sources < graph.neighbours
        self._store(np.column_stack([sources[once], graph.neighbours[once]]).ravel())
        priorities = np.zeros(count, np.int64)
        _enter(self._edges, priorities, self._degrees, self._around, *self._rule)
        self._queue = Tournament.of(priorities, np.zeros(count, np.int64))

    @property
    def order(self) -> Indices:
        """The vertices eliminated so far."""
        return self._order[: self._tally[_ELIMINATED]]

    @property
    def set_aside(self) -> Indices:
        """The vertices set aside so far, the latest first."""
        return self._order[len(self._order) - self._tally[_SET_ASIDE] :]

    @property
    def work(self) -> int:
        """Edge look-ups so far, or their like."""
        return int(self._tally[_WORK])

    @property
    def done(self) -> bool:
        return bool(self._tally[_ELIMINATED] + self._tally[_SET_ASIDE] == len(self._order))

    def step(self) -> None:
        full = _advance(
            self._edges, self._queue, self._degrees, self._around, self._order, self._tally, *self._rule
        )
        if full:
            pairs = self._edges.target[: self._tally[_EDGES]].reshape(-1, 2)
            self._store(pairs[(self._queue.keys[pairs] != _REMOVED).all(axis=1)].ravel())

    def finish(self) -> "Elimination":
        while not self.done:
            self.step()
        return self

    def _store(self, ends: Indices) -> None:
        """Start afresh from these edges, with room for as many again and for one more clique."""
        clique = min(self._rule[0], int(self._degrees.max(initial=0)))
        room = 2 * len(ends) + 4 * len(self._order) + clique**2
        following, target = np.empty((2, room), np.int32)
        target[: len(ends)] = ends
        keys = np.zeros(1 << room.bit_length(), np.int64)
        self._edges = _Edges(np.full(len(self._order), -1, np.int32), following, target, keys)
        self._tally[_EDGES] = len(ends)
        self._tally[_WORK] += 4 * len(ends)
        _link(self._edges, 0, len(ends))


@kernel
def _slot(keys: Integers, one: int, other: int) -> tuple[int, int]:
    """Where an edge is or would go, and its key."""
    key = (min(one, other) << 32) + max(one, other)
    slot = ((key * 0x2545F4914F6CDD1D) >> 32) & (len(keys) - 1)
    while keys[slot] != 0 and keys[slot] != key:
        slot = (slot + 1) & (len(keys) - 1)
    return slot, key


@kernel
def _link(edges: _Edges, start: int, end: int) -> None:
    for half in range(start, end):
        source = edges.target[half ^ 1]
        edges.following[half] = edges.first[source]
        edges.first[source] = half
        if half & 1:
            slot, key = _slot(edges.keys, source, edges.target[half])
            edges.keys[slot] = key


@kernel
def _list_neighbours(edges: _Edges, priorities: Integers, vertex: int | np.int64, around: Indices) -> None:
    """Also unlinks the removed vertices that it meets."""
    count, previous, half = 0, -1, edges.first[vertex]
    while half >= 0:
        if priorities[edges.target[half]] != _REMOVED:
            around[count] = edges.target[half]
            count += 1
            previous = half
        elif previous < 0:
            edges.first[vertex] = edges.following[half]
        else:
            edges.following[previous] = edges.following[half]
        half = edges.following[half]


@kernel
def _priority(
    edges: _Edges,
    priorities: Integers,
    vertex: int | np.int64,
    degree: int,
    around: Indices,
    width: int,
    bias: float,
    by_fill: bool,
) -> int:
    if degree > width:
        return _STUCK + int(_RESOLUTION * degree * (1 + bias - int(bias)))
    if not by_fill:
        return -int(_RESOLUTION * (degree + bias))
    _list_neighbours(edges, priorities, vertex, around)
    fill = 0
    for one in range(degree):
        for other in range(one):
            fill += edges.keys[_slot(edges.keys, around[one], around[other])[0]] == 0
    return -int(_RESOLUTION * (fill + bias))


@kernel
def _enter(
    edges: _Edges,
    priorities: Integers,
    degrees: Indices,
    around: Indices,
    width: int,
    bias: Reals,
    by_fill: bool,
) -> None:
    for vertex in range(len(priorities)):
        degree = degrees[vertex]
        priorities[vertex] = _priority(
            edges, priorities, vertex, degree, around, width, bias[vertex], by_fill
        )


@kernel
def _advance(
    edges: _Edges,
    queue: Tournament,
    degrees: Indices,
    around: Indices,
    order: Indices,
    tally: Integers,
    width: int,
    bias: Reals,
    by_fill: bool,
) -> bool:
    """Do one step's work. True if it stopped for lack of room for edges."""
    priorities = queue.keys
    limit = tally[_WORK] + _STEP_WORK
    while tally[_ELIMINATED] + tally[_SET_ASIDE] < len(order) and tally[_WORK] < limit:
        vertex = np.int64(queue.winners[1])
        degree = degrees[vertex]
        start = end = tally[_EDGES]
        if degree <= width and start + degree * degree > len(edges.target):
            return True
        # The neighbours wait in the part of `order` that is still free.
        neighbours = order[tally[_ELIMINATED] + 1 :] if degree <= width else order[tally[_ELIMINATED] :]
        _list_neighbours(edges, priorities, vertex, neighbours)
        if degree <= width:
            order[tally[_ELIMINATED]] = vertex
            tally[_ELIMINATED] += 1
            tally[_WORK] += degree * degree // 2
            for one in range(degree):
                for other in range(one):
                    if edges.keys[_slot(edges.keys, neighbours[one], neighbours[other])[0]] == 0:
                        edges.target[end], edges.target[end + 1] = neighbours[one], neighbours[other]
                        degrees[neighbours[one]] += 1
                        degrees[neighbours[other]] += 1
                        end += 2
            _link(edges, start, end)
            tally[_EDGES] = end
        else:
            tally[_SET_ASIDE] += 1
            order[len(order) - tally[_SET_ASIDE]] = vertex
        priorities[vertex] = _REMOVED
        replay(queue, vertex)
        # Only the neighbours are rescored, so a fill further away may be stale on the high side.
        for index in range(degree):
            neighbour = np.int64(neighbours[index])
            degrees[neighbour] -= 1
            left = degrees[neighbour]
            priorities[neighbour] = _priority(
                edges, priorities, neighbour, left, around, width, bias[neighbour], by_fill
            )
            replay(queue, neighbour)
            tally[_WORK] += 8 + (left * left // 2 if by_fill and left <= width else 0)
    return False
