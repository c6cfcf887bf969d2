"""Branch and bound for a formula that asks for the heaviest independent set of a dense graph.

Its soft clauses are units, and each hard clause forbids two of them together. Propagation sees only
pairs there, but an independent set meets a whole clique at most once. So each node covers its
candidates with cliques, 64 vertices at a time, until their weight would just match the best set known,
and branches only on the vertices left over.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numba import int64
from numba.cpython.unsafe.numbers import leading_zeros, trailing_zeros

from sepsat.classical.exact.branching.depth_first import FINISHED, FOUND, PAUSED
from sepsat.formula.arrays import Costs, Indices
from sepsat.formula.clauses import Formula
from sepsat.formula.compiled import kernel, records
from sepsat.formula.substitution import TRUE

_MOST_VERTICES = 4096
_LEAST_DENSITY = 0.05
_ONE = np.uint64(1)
_LEVEL = records(vertex=np.int64, weight=np.uint64, share=np.float64)
_STATE = records(depth=np.int64, nodes=np.int64, explored=np.float64, is_new=np.bool_)


class _Sets(NamedTuple):
    state: np.ndarray
    levels: np.ndarray
    """For each depth: the vertex taken, the weight before it, and the share of each branch."""
    neighbours: Costs
    weights: Costs
    candidates: Costs
    branches: Costs
    clique: Costs
    members: Indices
    uncovered: Costs


@dataclass(frozen=True)
class IndependentSets:
    """Used like a `BranchAndBound`."""

    _wanted: Indices
    """The literal of each vertex."""
    _highest_cost: int
    _sets: _Sets
    bound = 0
    share = 0.0

    @classmethod
    def of(cls, formula: Formula) -> "IndependentSets | None":
        """None unless the formula has this shape, and is dense enough for rows of bits."""
        count, hard = formula.num_variables, formula.hard
        if (
            count > _MOST_VERTICES
            or (formula.lengths != 1 + hard).any()
            or hard.sum() < _LEAST_DENSITY * count**2 / 2
        ):
            return None
        _, wanted, weights = formula.only(~hard).clauses
        excluded = formula.only(hard).clauses.literals ^ 1
        if (
            len(wanted) != count
            or len(np.unique(wanted >> 1)) != count
            or not np.isin(excluded, wanted).all()
        ):
            return None
        order = np.argsort(np.bincount(excluded, minlength=2 * count)[wanted], kind="stable")
        vertex_of = np.empty(2 * count, np.int64)
        vertex_of[wanted[order]] = np.arange(count)
        ends, words = vertex_of[excluded], -(-count // 64)
        joined = np.zeros((count + 1, 64 * words), bool)
        joined[ends[::2], ends[1::2]] = joined[ends[1::2], ends[::2]] = joined[count, :count] = True
        rows = np.packbits(joined, axis=1, bitorder="little").view(np.uint64)
        candidates, branches = np.zeros((2, count + 1, words), np.uint64)
        candidates[0] = rows[count]
        sets = _Sets(
            np.array([(0, 0, 0.0, True)], _STATE),
            np.zeros(count + 1, _LEVEL),
            rows,
            weights[order].astype(np.uint64),
            candidates,
            branches,
            np.empty(words, np.uint64),
            np.empty(count, np.int32),
            np.empty(count, np.uint64),
        )
        return cls(wanted[order], formula.offset + formula.soft_weight, sets)

    def explore(self, limit: int, work: int, stop_if_split: bool) -> int:
        if limit > self._highest_cost:
            return FOUND  # The empty set will do.
        return _explore(self._sets, np.uint64(self._highest_cost - limit), work)

    @property
    def substitution(self) -> Indices:
        holding = self._wanted ^ 1
        holding[self._sets.levels["vertex"][: self._sets.state["depth"][0]]] ^= 1
        substitution = np.empty_like(holding)
        substitution[holding >> 1] = TRUE ^ (holding & 1)
        return substitution

    @property
    def explored(self) -> float:
        return float(self._sets.state["explored"][0])

    @property
    def nodes(self) -> int:
        return int(self._sets.state["nodes"][0])


@kernel
def _explore(sets: _Sets, best: np.uint64, work: int) -> int:
    state, words = sets.state[0], len(sets.clique)
    while work > 0:
        depth = state.depth
        level, candidates, branches = sets.levels[depth], sets.candidates[depth], sets.branches[depth]
        if state.is_new:
            share = sets.levels[depth - 1].share if depth else 1.0
            covered, left = _cover(sets, candidates, branches, best - min(best, level.weight))
            if level.weight > best and not left:
                return FOUND
            work -= (1 + covered) * (1 + words // 4)
            state.nodes += 1
            state.explored += 0.0 if left else share
            state.is_new, level.share = False, share / max(1, left)
        word = words - 1
        while word >= 0 and not branches[word]:
            word -= 1
        if word < 0:
            if depth == 0:
                return FINISHED
            state.depth -= 1
            continue
        bit = np.uint64(63) - leading_zeros(branches[word])
        branches[word] ^= _ONE << bit
        candidates[word] ^= _ONE << bit
        level.vertex = 64 * word + int64(bit)
        for word in range(words):
            sets.candidates[depth + 1, word] = candidates[word] & ~sets.neighbours[level.vertex, word]
        sets.levels[depth + 1].weight = level.weight + sets.weights[level.vertex]
        state.depth, state.is_new = depth + 1, True
    return PAUSED


@kernel
def _cover(sets: _Sets, candidates: Costs, left: Costs, allowance: np.uint64) -> tuple[int, int]:
    """Put in `left` the candidates that cliques of that weight miss. Returns the work, and how many."""
    clique, words, count, work = sets.clique, len(left), 0, 0
    for word in range(words):
        bits = left[word] = candidates[word]
        while bits:
            vertex = 64 * word + int64(trailing_zeros(bits))
            sets.uncovered[vertex] = sets.weights[vertex]
            bits &= bits - _ONE
            count += 1
    while count and allowance:
        size, lightest = 0, allowance
        for word in range(words):
            clique[word] = left[word]
        for word in range(words):
            while clique[word]:
                vertex = 64 * word + int64(trailing_zeros(clique[word]))
                sets.members[size], lightest = vertex, min(lightest, sets.uncovered[vertex])
                size += 1
                for later in range(word, words):
                    clique[later] &= sets.neighbours[vertex, later]
        allowance -= lightest
        work += size
        for position in range(size):
            member = sets.members[position]
            sets.uncovered[member] -= lightest
            if not sets.uncovered[member]:
                left[member >> 6] ^= _ONE << np.uint64(member & 63)
                count -= 1
    return work + count, count
