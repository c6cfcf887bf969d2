"""Depth-first branch and bound over one formula, compiled and resumable."""

from typing import NamedTuple

import numpy as np
from numba import int64

from sepsat.classical.exact.branching.choice import NO_LITERAL, TALLY, best_literal, has_split, weigh
from sepsat.classical.exact.branching.lower_bound import raise_bound, retract
from sepsat.classical.exact.branching.node import FAILS, HOLDS, OPEN, SearchNode, load, store
from sepsat.formula.arrays import Assignment, Indices, Integers, Reals
from sepsat.formula.clauses import Clauses, Formula
from sepsat.formula.compiled import kernel, records
from sepsat.formula.substitution import FALSE, TRUE

PAUSED, FOUND, SPLIT, FINISHED = range(4)
_MOST_COPIES = 64
_LEVEL = records(
    first=np.int64, last=np.int64, paid=np.uint64, height=np.int64, alternative=np.int64, share=np.float64
)
_STATE = records(
    depth=np.int64, height=np.int64, nodes=np.int64, explored=np.float64, bound=np.uint64, is_closed=np.bool_
)


class _Path(NamedTuple):
    state: np.ndarray
    levels: np.ndarray
    """For each depth: the stored clauses to start from, and the branch still to take."""
    stored: Clauses
    """The formulas along the path. Once this is full, deeper nodes start from the last that fitted."""
    values: Assignment
    """Each literal's value on the path."""
    trail: Indices


class BranchAndBound:
    def __init__(self, formula: Formula, memory: int) -> None:
        starts, literals, weights = formula.clauses
        count = formula.num_variables
        rows, size = len(weights) + 2 * count + 1, len(literals) + 2 * count
        copies = min(_MOST_COPIES, 1 + memory // (16 * rows + 4 * size))
        stored = Clauses(
            np.empty(copies * rows + 1, np.int64),
            np.empty(copies * size, np.int32),
            np.empty(copies * rows, np.int64),
        )
        stored.starts[: len(starts)], stored.weights[: len(weights)] = starts, weights
        stored.literals[: len(literals)] = literals
        levels = np.zeros(count + 1, _LEVEL)
        levels[0] = 0, len(weights), formula.offset, 0, NO_LITERAL, 1.0
        values = np.full(2 * count, OPEN, np.uint8)
        self._path = _Path(np.zeros(1, _STATE), levels, stored, values, np.empty(count, np.int32))
        self._node = SearchNode.sized_for(formula)
        self._tallies = np.zeros(2 * count, TALLY)
        self._sets = np.empty((2, count), np.int64)

    def explore(self, limit: int, work: int, stop_if_split: bool) -> int:
        """Look for assignments that cost less than `limit`, for about that much work.

        After `FOUND`, any way to complete `substitution` is one. After `SPLIT`, the caller must search the
        node at `substitution`, whose components are best solved apart.
        """
        return _explore(
            self._path, self._node, self._tallies, self._sets, np.uint64(limit), work, stop_if_split
        )

    @property
    def substitution(self) -> Indices:
        """The constants of the current node, and each other variable's own literal."""
        values = self._path.values[::2]
        own = 2 * np.arange(len(values), dtype=np.int32)
        return np.where(values == OPEN, own, np.where(values == HOLDS, TRUE, FALSE)).astype(np.int32)

    @property
    def share(self) -> float:
        """The current node's share of the tree, if each branching halves it."""
        return float(self._path.levels["share"][self._path.state["depth"][0]])

    @property
    def scores(self) -> Reals:
        """What each literal was worth at the last node that stayed open, in a row for each variable."""
        return self._tallies["score"].reshape(-1, 2)

    @property
    def explored(self) -> float:
        return float(self._path.state["explored"][0])

    @property
    def nodes(self) -> int:
        return int(self._path.state["nodes"][0])

    @property
    def bound(self) -> int:
        """The bound at the root, which holds for the assignments below the limit."""
        return int(self._path.state["bound"][0])


@kernel
def _explore(
    path: _Path,
    node: SearchNode,
    tallies: np.ndarray,
    sets: Integers,
    limit: np.uint64,
    work: int,
    stop_if_split: bool,
) -> int:
    state, costs = path.state[0], node.state[0]
    costs.work = 0
    while costs.work < work:
        if state.is_closed and not _back_up(path):
            return FINISHED
        level, height = path.levels[state.depth], state.height
        load(node, path.stored, level.first, level.last, level.paid, path.values)
        state.is_closed = costs.paid >= limit
        for literal in range(0 if state.is_closed else len(path.values)):
            if node.clauses[literal].weight >= limit - costs.paid:
                _fix(path, literal)
        if state.is_closed or state.height > height:
            continue
        state.nodes += 1
        raise_bound(node, limit)
        if level.share == 1:
            state.bound = max(state.bound, costs.bound)
        state.is_closed = costs.bound >= limit
        if not state.is_closed:
            weigh(node, limit - costs.paid, tallies)
            _fix_implied(path, node, limit - costs.bound, tallies)
        retract(node, int64(0))
        if state.is_closed:
            continue
        choice = best_literal(tallies, path.values)
        if choice == NO_LITERAL and state.height == height:
            state.is_closed = True
            return FOUND
        if stop_if_split and state.depth and has_split(node, tallies, sets[0], sets[1]):
            state.is_closed = True
            return SPLIT
        state.depth += 1
        child = path.levels[state.depth]
        child.first, child.last, child.paid = level.last, store(node, path.stored, level.last), costs.paid
        if child.last < 0:
            child.first, child.last, child.paid = level.first, level.last, level.paid
        child.height, child.alternative, child.share = state.height, NO_LITERAL, level.share
        if choice != NO_LITERAL:
            child.alternative, child.share = choice ^ 1, level.share / 2
            _fix(path, choice)
    return PAUSED


@kernel
def _fix(path: _Path, literal: int) -> None:
    if path.values[literal] == OPEN:
        path.values[literal], path.values[literal ^ 1] = HOLDS, FAILS
        path.trail[path.state[0].height] = literal
        path.state[0].height += 1


@kernel
def _back_up(path: _Path) -> bool:
    """Move to the nearest branch not yet taken, if there is one."""
    state = path.state[0]
    state.explored += path.levels[state.depth].share
    while path.levels[state.depth].alternative == NO_LITERAL:
        if state.depth == 0:
            return False
        state.depth -= 1
    level = path.levels[state.depth]
    for position in range(level.height, state.height):
        path.values[path.trail[position]] = path.values[path.trail[position] ^ 1] = OPEN
    state.height = level.height
    _fix(path, level.alternative)
    level.alternative = NO_LITERAL
    return True


@kernel
def _fix_implied(path: _Path, node: SearchNode, gap: np.uint64, tallies: np.ndarray) -> None:
    """Propagate the clauses whose spare weight would close the gap. Then apply RR-3 and RR-4."""
    for position in range(node.state[0].height):
        literal = int64(node.trail[position])
        reason = literal if node.clauses[literal].spare >= gap else int64(node.literals[literal].reason)
        if reason >= 0 and node.clauses[reason].spare >= gap:
            clause, failing = node.clauses[reason], 0
            for slot in range(clause.start, clause.start + clause.length):
                failing += path.values[node.pool[slot]] == FAILS
            if failing == clause.length - 1:
                _fix(path, literal)
    for literal in range(len(tallies)):
        if tallies[literal].total and node.clauses[literal].weight >= tallies[literal ^ 1].total:
            _fix(path, literal)
