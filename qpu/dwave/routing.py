"""Embedding a sparse graph in milliseconds, by routing with rip-up.

Vertices are placed one at a time, the most attached first. Each gets the cheapest tree of qubits that
touches the chains of its placed neighbours, as in minorminer (Cai, Macready and Roy, 2014). A tree may
take a qubit from another chain, whose vertex is then placed again, and a qubit grows dearer each time that
happens, as in PathFinder (McMurchie and Ebeling, 1995). So the placed vertices are validly embedded at
every moment, and the search can stop as soon as they stop fitting. Every search is local, which makes this
far faster than minorminer, and less thorough.
"""

from typing import NamedTuple

import numpy as np

from sepsat.decompose.graph import Graph
from sepsat.decompose.leaves import Embedding
from sepsat.formula.arrays import Indices, Mask
from sepsat.formula.compiled import as_int, kernel
from sepsat.formula.randomness import RandomState, random_below, random_state

_LONGEST_CHAIN = 16
_FREE, _UNUSABLE = -1, -2
# A qubit costs more if another chain has it, and more again for each time that it has changed hands.
_FREE_COST, _TAKEN_COST, _HISTORY_COST = 2, 4, 1
_DEAREST_PATH = 64
_LARGEST_SEARCH = 600
# A vertex is given up after so many placements, and the search once it has given up this share.
_MOST_PLACEMENTS = 20
_TRIES_PER_LENGTH = 4
_LOST_ANYWAY, _LOST_SHARE = 8, 0.05


class _Chains(NamedTuple):
    """Vertex v has the qubits `qubits[v, : lengths[v]]`."""

    qubits: Indices
    lengths: Indices
    owners: Indices
    """For each qubit its vertex, `_FREE` or `_UNUSABLE`."""
    history: Indices


class _Scratch(NamedTuple):
    """Arrays over the qubits hold a stamp where they would otherwise need clearing."""

    stamp: Indices
    seen: Indices
    goal: Indices
    touches: Indices
    parents: Indices
    next_in_bucket: Indices
    buckets: Indices
    reached: Indices
    """Over the vertices: the stamp of the last chain that touched it."""
    chain: Indices


def growth_order(graph: Graph, first: int, count: int) -> Indices:
    """`count` vertices from `first`, each with the most edges to those before it."""
    order = np.empty(count, np.int32)
    attached, frontier = np.zeros((2, graph.num_vertices), np.int32)
    _grow(graph, first, attached, frontier, order)
    return order


def route(
    graph: Graph, first: int, chip: Graph, first_qubit: int, free: Mask, rng: np.random.Generator
) -> Embedding:
    """Chains on free qubits for as many vertices as fit, starting with `first` near `first_qubit`."""
    chains, scratch = _workspace(graph, free)
    order = growth_order(graph, first, graph.num_vertices)
    placements, stack = np.zeros((2, graph.num_vertices), np.int32)
    _route(graph, chip, order, first_qubit, chains, scratch, placements, stack, random_state(rng))
    return _embedding_of(chains)


def complete(
    graph: Graph, embedding: Embedding, chip: Graph, longest: int, rng: np.random.Generator
) -> Embedding:
    """Add short chains on the idle qubits, for those vertices without one that can have one."""
    chains, scratch = _workspace(graph, np.ones(chip.num_vertices, bool))
    qubits, vertices = embedding
    chains.owners[qubits], chains.history[qubits] = vertices, _DEAREST_PATH
    chains.lengths[:] = np.bincount(vertices, minlength=graph.num_vertices)
    chains.qubits[np.arange(_LONGEST_CHAIN) < chains.lengths[:, np.newaxis]] = qubits[
        np.argsort(vertices, kind="stable")
    ]
    _complete(graph, chip, longest, chains, scratch, random_state(rng))
    return _embedding_of(chains)


def _workspace(graph: Graph, free: Mask) -> tuple[_Chains, _Scratch]:
    count, qubits = graph.num_vertices, len(free)
    chains = _Chains(
        np.empty((count, _LONGEST_CHAIN), np.int32),
        np.zeros(count, np.int32),
        np.where(free, _FREE, _UNUSABLE).astype(np.int32),
        np.zeros(qubits, np.int32),
    )
    sizes = (1, qubits, qubits, qubits, qubits, qubits, _DEAREST_PATH, count, _LONGEST_CHAIN)
    return chains, _Scratch(*(np.zeros(size, np.int32) for size in sizes))


def _embedding_of(chains: _Chains) -> Embedding:
    used = np.flatnonzero(chains.owners >= 0).astype(np.int32)
    return Embedding(used, chains.owners[used])


@kernel
def _grow(graph: Graph, first: int, attached: Indices, frontier: Indices, order: Indices) -> None:
    """`attached` counts edges to the order so far, and is -1 inside it. Ties go to the oldest."""
    size, unseen, vertex = 0, 0, first
    for position in range(len(order)):
        if size:
            best = 0
            for index in range(size):
                if attached[frontier[index]] > attached[frontier[best]]:
                    best = index
            vertex = frontier[best]
            size -= 1
            for index in range(best, size):
                frontier[index] = frontier[index + 1]
        elif position:
            while attached[unseen] < 0:
                unseen += 1
            vertex = unseen
        order[position], attached[vertex] = vertex, -1
        for other in graph.neighbours[graph.starts[vertex] : graph.starts[vertex + 1]]:
            if attached[other] == 0:
                frontier[size] = other
                size += 1
            if attached[other] >= 0:
                attached[other] += 1


@kernel
def _route(
    graph: Graph,
    chip: Graph,
    order: Indices,
    last_qubit: int,
    chains: _Chains,
    scratch: _Scratch,
    placements: Indices,
    stack: Indices,
    random: RandomState,
) -> None:
    lost = 0
    for position in range(len(order)):
        stack[0], height = order[position], 1
        while height:
            height -= 1
            vertex = stack[height]
            placements[vertex] += 1
            length = 0
            if placements[vertex] <= _MOST_PLACEMENTS:
                length = _find_chain(graph, chip, vertex, last_qubit, chains, scratch, random)
            lost += length == 0
            for index in range(length):
                last_qubit = as_int(scratch.chain[index])
                evicted = chains.owners[last_qubit]
                if evicted >= 0:
                    chains.history[last_qubit] += _HISTORY_COST
                    _release(chains, evicted)
                    stack[height] = evicted
                    height += 1
                chains.owners[last_qubit], chains.qubits[vertex, index] = vertex, last_qubit
            chains.lengths[vertex] = length
            for neighbour in graph.neighbours[graph.starts[vertex] : graph.starts[vertex + 1]]:
                # A neighbour that was out of reach has to move.
                out_of_reach = scratch.reached[neighbour] != scratch.reached[vertex]
                if length and out_of_reach and chains.lengths[neighbour]:
                    _release(chains, neighbour)
                    stack[height] = neighbour
                    height += 1
        if lost > _LOST_ANYWAY + _LOST_SHARE * position:
            return


@kernel
def _complete(
    graph: Graph, chip: Graph, longest: int, chains: _Chains, scratch: _Scratch, random: RandomState
) -> None:
    """Shorter chains go first, so that the idle qubits serve the most vertices."""
    for attempt in range(longest * _TRIES_PER_LENGTH):
        for vertex in range(len(chains.lengths)):
            if chains.lengths[vertex]:
                continue
            length = _find_chain(graph, chip, vertex, as_int(0), chains, scratch, random)
            fits, joined = 0 < length <= 1 + attempt // _TRIES_PER_LENGTH, False
            for qubit in scratch.chain[:length]:
                fits &= chains.owners[qubit] == _FREE
            for neighbour in graph.neighbours[graph.starts[vertex] : graph.starts[vertex + 1]]:
                if chains.lengths[neighbour]:
                    fits &= scratch.reached[neighbour] == scratch.reached[vertex]
                    joined = True
            if fits and joined:
                chains.lengths[vertex] = length
                for index in range(length):
                    qubit = scratch.chain[index]
                    chains.qubits[vertex, index] = qubit
                    chains.owners[qubit], chains.history[qubit] = vertex, _DEAREST_PATH


@kernel
def _release(chains: _Chains, vertex: int) -> None:
    for qubit in chains.qubits[vertex, : chains.lengths[vertex]]:
        chains.owners[qubit] = _FREE
    chains.lengths[vertex] = 0


@kernel
def _cost(chains: _Chains, qubit: int) -> int:
    owner = chains.owners[qubit]
    taken = _TAKEN_COST + chains.lengths[owner] if owner >= 0 else 0
    return _FREE_COST + chains.history[qubit] + taken


@kernel
def _new_stamp(scratch: _Scratch) -> int:
    scratch.stamp[0] += 1
    return scratch.stamp[0]


@kernel
def _find_chain(
    graph: Graph, chip: Graph, vertex: int, near: int, chains: _Chains, scratch: _Scratch, random: RandomState
) -> int:
    """Put a chain to the placed neighbours within reach in `scratch.chain`. Returns its length."""
    neighbours = graph.neighbours[graph.starts[vertex] : graph.starts[vertex + 1]]
    scratch.chain[0] = _best_root(chip, neighbours, chains, scratch, random)
    if scratch.chain[0] < 0:
        scratch.chain[0] = _nearest_free(chip, near, chains, scratch)
    if scratch.chain[0] < 0:
        return 0
    this_chain, length, checked = _new_stamp(scratch), 1, 0
    scratch.reached[vertex] = this_chain
    while checked < length:
        for qubit in scratch.chain[checked:length]:
            for other in chip.neighbours[chip.starts[qubit] : chip.starts[qubit + 1]]:
                if chains.owners[other] >= 0:
                    scratch.reached[chains.owners[other]] = this_chain
            # A neighbour that loses a qubit is placed again, and will find this chain by itself.
            if chains.owners[qubit] >= 0:
                scratch.reached[chains.owners[qubit]] = this_chain
        checked, search, missing = length, _new_stamp(scratch), False
        for neighbour in neighbours:
            if scratch.reached[neighbour] != this_chain:
                for qubit in chains.qubits[neighbour, : chains.lengths[neighbour]]:
                    missing = True
                    for other in chip.neighbours[chip.starts[qubit] : chip.starts[qubit + 1]]:
                        scratch.goal[other] = search
        if not missing:
            break
        length = _extend(chip, length, search, chains, scratch)
    return length


@kernel
def _best_root(
    chip: Graph, neighbours: Indices, chains: _Chains, scratch: _Scratch, random: RandomState
) -> int:
    """The qubit that touches the most of the neighbours' chains for its cost, or -1."""
    this_root, best, best_score = _new_stamp(scratch), -1, -(2**30)
    for neighbour in neighbours:
        this_neighbour = _new_stamp(scratch)
        for qubit in chains.qubits[neighbour, : chains.lengths[neighbour]]:
            for other in chip.neighbours[chip.starts[qubit] : chip.starts[qubit + 1]]:
                if chains.owners[other] == _UNUSABLE or scratch.seen[other] == this_neighbour:
                    continue
                scratch.touches[other] = scratch.touches[other] + 1 if scratch.seen[other] > this_root else 1
                scratch.seen[other] = this_neighbour
                worth = _FREE_COST * scratch.touches[other] - _cost(chains, as_int(other))
                score = 256 * worth + random_below(random, 256)
                if score > best_score:
                    best, best_score = other, score
    return best


@kernel
def _nearest_free(chip: Graph, near: int, chains: _Chains, scratch: _Scratch) -> int:
    """Breadth first from `near`, or -1."""
    search, queue = _new_stamp(scratch), scratch.parents
    queue[0], scratch.seen[near], head, tail = near, search, 0, 1
    while head < tail:
        qubit = queue[head]
        head += 1
        if chains.owners[qubit] == _FREE:
            return qubit
        for other in chip.neighbours[chip.starts[qubit] : chip.starts[qubit + 1]]:
            if scratch.seen[other] != search and chains.owners[other] != _UNUSABLE:
                scratch.seen[other], queue[tail] = search, other
                tail += 1
    return -1


@kernel
def _extend(chip: Graph, length: int, search: int, chains: _Chains, scratch: _Scratch) -> int:
    """Add the cheapest path to a goal, by Dijkstra's search with buckets. Returns the new length."""
    scratch.buckets[:] = -1
    for qubit in scratch.chain[:length]:
        scratch.seen[qubit], scratch.parents[qubit] = search, -1
        scratch.next_in_bucket[qubit], scratch.buckets[0] = scratch.buckets[0], qubit
    goal, goal_distance, expanded = -1, _DEAREST_PATH, 0
    for distance in range(_DEAREST_PATH):
        qubit = scratch.buckets[distance]
        while qubit >= 0 and distance + _FREE_COST < goal_distance and expanded < _LARGEST_SEARCH:
            expanded += 1
            for other in chip.neighbours[chip.starts[qubit] : chip.starts[qubit + 1]]:
                # Costs lie on the qubits, so the first way to reach one is the cheapest.
                if scratch.seen[other] == search or chains.owners[other] == _UNUSABLE:
                    continue
                scratch.seen[other], scratch.parents[other] = search, qubit
                further = distance + _cost(chains, as_int(other))
                if further < goal_distance and scratch.goal[other] == search:
                    goal, goal_distance = other, further
                elif further < goal_distance:
                    scratch.next_in_bucket[other], scratch.buckets[further] = scratch.buckets[further], other
            qubit = scratch.next_in_bucket[qubit]
    end = length
    while goal >= 0 and scratch.parents[goal] >= 0:
        if end == _LONGEST_CHAIN:
            return length
        scratch.chain[end], goal = goal, scratch.parents[goal]
        end += 1
    return end
