"""Wang's Algorithm 2.1, a variable at a time, with pruning and caches.

For each value of a node its subtrees are independent: solve each, add, and keep the better sum. Only
the path from the root is held. The costs come from a `Relaxation`, which has moved them as near the
root as its tables allow, so a branch that is already too dear is dropped early. A subtree's answer
depends only on its boundary, and is cached under it (Marinescu and Dechter's AND/OR search).

A cache too small for its boundary is indexed by the deepest variables, which change most often. It
then misses only when one of the others has changed, which is conditioning on those others.
"""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np
from numba import uint64

from sepsat.classical.exact.width.clusters import Clusters
from sepsat.classical.exact.width.shifting import Relaxation
from sepsat.decompose.decomposition import Decomposition
from sepsat.decompose.graph import Graph
from sepsat.formula.arrays import Assignment, Costs, Indices, Integers
from sepsat.formula.clauses import INFEASIBLE, starts_of
from sepsat.formula.compiled import kernel, saturating_add
from sepsat.formula.randomness import scramble

_STEP_WORK = 10_000_000
_LONGEST_KEY = 62
_ENTRY_BYTES = 16
_EXACT, _AT_LEAST = 1, 2
# The columns of a node's frame.
_LIMIT = 0  # Only costs below this are of use to the parent.
_FOUND = 1  # The least cost found below the limit.
_LEAST = 2  # The least bound among the values that reached the limit.
_SUM = 3  # What the current value has cost so far.
_OTHER = 4  # What the node's own tables charge for its other value.
_KEY = 5  # The values of its boundary, as the cache stores them.
_RESULT = 6  # What it hands to its parent.
_KEPT = 7  # Its result under the parent's best value, from which the assignment is read back.


class _PseudoTree(NamedTuple):
    """Over the nodes and one more, the top, whose children are the roots."""

    parents: Indices
    first_child: Indices
    next_sibling: Indices
    boundaries: Graph
    clusters: Integers
    """Where each node's clusters start."""
    caches: Integers
    """Where each node's cache starts."""


class _SearchStack(NamedTuple):
    values: Assignment
    best_values: Assignment
    second_try: Assignment
    frames: Costs
    slots: Integers
    cache: Costs


def cache_sizes(decomposition: Decomposition, memory: int) -> Integers:
    """The entries of each node's cache: as many as `memory` allows, and none that could not be hit."""
    sizes, parents = decomposition.sizes, decomposition.parents
    useful = (parents >= 0) & (sizes <= sizes[parents]) & (sizes <= _LONGEST_KEY)
    for bits in range(min(decomposition.width, memory.bit_length(), 32), 0, -1):
        entries = useful * (1 << np.minimum(sizes, bits))
        if _ENTRY_BYTES * int(entries.sum()) <= memory:
            return entries
    return np.zeros_like(sizes)


def predicted_visits(decomposition: Decomposition, memory: int) -> float:
    """An upper bound on the assignments of nodes that a search makes, which pruning lowers."""
    visits = np.ones(len(decomposition.order) + 1)
    _predict(decomposition.parents, decomposition.boundaries, cache_sizes(decomposition, memory), visits)
    return float(visits[:-1].sum())


class AndOrSearch:
    """Searches of one formula, which share their caches. All its costs differ by multiples of `cost_step`."""

    def __init__(
        self, decomposition: Decomposition, relaxation: Relaxation, cost_step: int, memory: int
    ) -> None:
        top = self._top = len(decomposition.order)
        self._relaxation, self._cost_step = relaxation, cost_step * relaxation.scale
        parents = np.append(np.where(decomposition.parents < 0, top, decomposition.parents), -1)
        # Small subtrees go first: they are cheap, and what they cost tightens the limit of the large.
        children = np.lexsort((-decomposition.spans, parents[:-1])).astype(np.int32)
        first_child, next_sibling = np.full((2, top + 1), -1, np.int32)
        first_child[parents[children]] = children
        next_sibling[children[1:]] = np.where(np.diff(parents[children]) == 0, children[:-1], -1)
        self._tree = _PseudoTree(
            parents.astype(np.int32),
            first_child,
            next_sibling,
            decomposition.boundaries,
            starts_of(np.bincount(relaxation.clusters.scopes[:, 0], minlength=top + 1)),
            starts_of(np.append(cache_sizes(decomposition, memory), 0)),
        )
        values, best_values, second_try = np.zeros((3, top + 1), np.uint8)
        self._path = _SearchStack(
            values,
            best_values,
            second_try,
            np.zeros((top + 1, 8), np.uint64),
            np.zeros(top + 1, np.int64),
            np.zeros((self._tree.caches[-1], 2), np.uint64),
        )

    def optimum(self, most: int) -> Generator[None, None, int]:
        """The least cost if that is at most `most`, or else a bound above `most`. Without the offset."""
        scale, constant = self._relaxation.scale, self._relaxation.constant
        if constant > most * scale:
            return self._relaxation.bound
        self._path.frames[self._top, _LIMIT] = min(most * scale + 1 - constant, INFEASIBLE)
        yield from self._run(self._top, 0)
        total = constant + int(self._path.frames[self._top, _RESULT])
        return INFEASIBLE if total >= INFEASIBLE else -(-total // scale)

    def assignment(self) -> Generator[None, None, Assignment]:
        """The nodes' values in the optimum just found.

        Holding them during the search would take more than linear memory, so each node is solved
        again under its ancestors' final values, with its known cost as the limit.
        """
        if self._top:
            self._path.frames[self._top - 1, _LIMIT] = self._path.frames[self._top - 1, _KEPT] + np.uint64(1)
            yield from self._run(self._top - 1, 1)
        return self._path.values[:-1].copy()

    def _run(self, head: int, onward: int) -> Generator[None, None, None]:
        relaxation, place = self._relaxation, np.array([head, head, onward])
        tables = (relaxation.clusters, relaxation.starts, relaxation.tables)
        while place[0] >= 0:
            _search(self._tree, *tables, self._path, np.uint64(self._cost_step), place)
            yield


@kernel
def _predict(parents: Indices, boundaries: Graph, caches: Integers, visits: np.ndarray) -> None:
    """The last entry of `visits` is 1 and stands for the roots' parent."""
    for node in range(len(parents) - 1, -1, -1):
        calls = visits[parents[node]]
        if caches[node]:
            position, end, covered = boundaries.starts[node], boundaries.starts[node + 1], 1
            while covered < caches[node]:
                position, covered = position + 1, 2 * covered
            calls = min(calls, covered * (visits[boundaries.neighbours[position]] if position < end else 1))
        visits[node] = min(2 * calls, 1e200)


@kernel
def _own_costs(
    clusters: Clusters, first: int, last: int, starts: Integers, tables: Costs, values: Assignment
) -> tuple[np.uint64, np.uint64]:
    """What a node's own tables charge for its two values."""
    if_false = if_true = uint64(0)
    for cluster in range(uint64(first), uint64(last)):
        index, half = uint64(0), uint64(1)
        for position in range(uint64(1), uint64(clusters.sizes[cluster])):
            index = index + index + values[uint64(clusters.scopes[cluster, position])]
            half += half
        index += uint64(starts[cluster])
        if_false = saturating_add(if_false, tables[index])
        if_true = saturating_add(if_true, tables[index + half])
    return if_false, if_true


@kernel
def _search(
    tree: _PseudoTree,
    clusters: Clusters,
    starts: Integers,
    tables: Costs,
    path: _SearchStack,
    cost_step: np.uint64,
    place: Integers,
) -> None:
    """Do a step's work. `place` has the node to enter, the head of the search, and a flag.

    A node's result is its least cost if that is under its limit, or else a bound at or over the
    limit. With the flag, each finished head keeps its best value and the node before it is next.
    """
    values, frames, cache, boundaries = path.values, path.frames, path.cache, tree.boundaries
    node, head, work, never = place[0], place[1], 0, uint64(INFEASIBLE)
    while work < _STEP_WORK:
        room, known = tree.caches[node + 1] - tree.caches[node], False
        if room:
            key = uint64(0)
            for position in range(boundaries.starts[node + 1] - 1, boundaries.starts[node] - 1, -1):
                key = key + key + values[uint64(boundaries.neighbours[uint64(position)])]
            low = uint64(room - 1)
            slot = tree.caches[node] + np.int64((key ^ scramble(key & ~low)) & low)
            # An entry's two lowest bits hold its kind, which the XOR leaves only if the keys are equal.
            key <<= uint64(2)
            path.slots[node], frames[node, _KEY] = slot, key
            kind, frames[node, _RESULT] = cache[slot, 0] ^ key, cache[slot, 1]
            known = kind == _EXACT or (kind == _AT_LEAST and cache[slot, 1] >= frames[node, _LIMIT])
            known &= node != head
            work += 40
        child = -1
        if not known:
            first, last = tree.clusters[node], tree.clusters[node + 1]
            if_false, if_true = _own_costs(clusters, first, last, starts, tables, values)
            values[node] = if_true < if_false
            path.second_try[node] = tree.parents[node] < 0  # The top has no second value.
            frames[node, _SUM], frames[node, _OTHER] = min(if_false, if_true), max(if_false, if_true)
            frames[node, _FOUND] = frames[node, _LEAST] = never
            child = tree.first_child[node]
            work += 10 + 6 * (last - first)
        while True:
            if known:
                if node == head:
                    values[node] = path.best_values[node]
                    head = head - 1 if place[2] else -1
                    node = head
                    if node < 0:
                        place[0] = -1
                        return
                    frames[node, _LIMIT] = frames[node, _KEPT] + uint64(1)
                    break
                # Hand the result up, and go on with the parent's next child.
                child, result = tree.next_sibling[node], frames[node, _RESULT]
                node = np.int64(tree.parents[node])
                frames[node, _SUM] = saturating_add(frames[node, _SUM], result)
                known = False
            total = frames[node, _SUM]
            if total < frames[node, _LIMIT]:
                if child >= 0:
                    frames[child, _LIMIT] = (
                        never if frames[node, _LIMIT] == never else frames[node, _LIMIT] - total
                    )
                    node = child
                    break
                # Every child is solved. The other value now has to be cheaper by a whole cost step.
                frames[node, _FOUND], path.best_values[node] = total, values[node]
                frames[node, _LIMIT] = total - cost_step + uint64(1) if total >= cost_step else uint64(0)
                child = tree.first_child[node] if node == head else -1
                while child >= 0:
                    frames[child, _KEPT], child = frames[child, _RESULT], tree.next_sibling[child]
            frames[node, _LEAST] = min(frames[node, _LEAST], total)
            if not path.second_try[node]:
                values[node], path.second_try[node] = 1 - values[node], 1
                frames[node, _SUM], child = frames[node, _OTHER], tree.first_child[node]
                continue
            exact = frames[node, _FOUND] != never
            frames[node, _RESULT] = frames[node, _FOUND] if exact else frames[node, _LEAST]
            known = True
            if tree.caches[node + 1] > tree.caches[node]:
                cache[path.slots[node], 0] = frames[node, _KEY] + uint64(_EXACT if exact else _AT_LEAST)
                cache[path.slots[node], 1] = frames[node, _RESULT]
    place[0], place[1] = node, head
