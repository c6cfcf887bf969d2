"""The method `autarky`: k-SAT branching with autarkies, from Wolff's lecture on exact algorithms.

Take a shortest clause, and branch on which of its literals is the first true one. If one of those
choices satisfies every clause that it touches, take it without branching. Otherwise each leaves a
shortened clause, so the next branching is narrower: k-SAT takes `branching_number(1, ..., k - 1)^n`.

That is the whole algorithm on hard clauses, which go first. A soft clause has one more branch, in which
it is false, for as long as that stays below the cost to beat.
"""

from typing import NamedTuple

import numpy as np
from numba import int64

from sepsat.classical.exact.branching.node import FAILS, HOLDS, OPEN
from sepsat.classical.exact.branching.tree import FINISHED, FOUND, PAUSED
from sepsat.classical.exact.branching.vectors import Progress
from sepsat.classical.search.context import Search, Steps
from sepsat.formula.arrays import Assignment, Indices, Integers
from sepsat.formula.clauses import HARD, Clauses, Occurrences
from sepsat.formula.compiled import kernel, records

_STEP = 5_000_000
_LEVEL = records(clause=np.int64, height=np.int64, branch=np.int64, branches=np.int64)
_STATE = records(
    depth=np.int64,
    height=np.int64,
    broken=np.int64,
    cost=np.uint64,
    nodes=np.int64,
    work=np.int64,
    is_new=np.bool_,
)


class _Walk(NamedTuple):
    state: np.ndarray
    levels: np.ndarray
    clauses: Clauses
    occurrences: Occurrences
    values: Assignment
    trail: Indices
    holding: Integers
    not_failing: Integers
    """With `holding`, how many of each clause's literals are so."""


def autarky(search: Search, progress: Progress | None = None) -> Steps:
    formula, incumbent, progress = search.formula, search.incumbent, progress or Progress()
    count = formula.num_variables
    # A first search treats every clause as hard, which is all that a satisfiable CNF needs.
    for ceiling in (formula.offset + 1, 2**64)[int(formula.hard.all()) :]:
        if incumbent.settled:
            return
        walk = _Walk(
            np.array([(0, 0, 0, formula.offset, 0, 0, True)], _STATE),
            np.zeros(count + 1, _LEVEL),
            formula.clauses,
            formula.occurrences,
            np.full(2 * count, OPEN, np.uint8),
            np.empty(count, np.int32),
            np.zeros(formula.num_clauses, np.int64),
            formula.lengths.copy(),
        )
        while not incumbent.settled:
            outcome = _search(walk, np.uint64(min(ceiling, incumbent.cost)), _STEP)
            progress.nodes += int(walk.state["nodes"][0])
            if outcome == FOUND:
                incumbent.offer((walk.values[::2] == HOLDS).astype(np.uint8), "branch")
            elif outcome == FINISHED:
                incumbent.raise_bound(min(ceiling, incumbent.cost))
                break
            yield


@kernel
def _search(walk: _Walk, limit: np.uint64, work: int) -> int:
    state = walk.state[0]
    state.nodes = state.work = 0
    while state.work < work:
        if not state.is_new:
            while state.depth and walk.levels[state.depth].branch == walk.levels[state.depth].branches:
                state.depth -= 1
            if not state.depth:
                return FINISHED
            level = walk.levels[state.depth]
            _undo(walk, level.height)
            _take(walk, level.clause, level.branch)
            level.branch += 1
        state.nodes += 1
        state.is_new = False
        if state.broken or state.cost >= limit:
            continue
        clause = _shortest(walk, limit - state.cost)
        if clause < 0:
            return FOUND
        height, length = state.height, walk.not_failing[clause]
        for branch in range(length):
            _take(walk, clause, branch)
            state.is_new = _is_autarky(walk, height)
            if state.is_new:
                break
            _undo(walk, height)
        if not state.is_new:
            state.depth += 1
            level = walk.levels[state.depth]
            affordable = np.uint64(walk.clauses.weights[clause]) < limit - state.cost
            level.clause, level.height, level.branch, level.branches = clause, height, 0, length + affordable
    return PAUSED


@kernel
def _shortest(walk: _Walk, gap: np.uint64) -> int:
    """The shortest undecided clause, among those too heavy to falsify if there are any."""
    chosen, least = -1, 2 * len(walk.values)
    for clause in range(len(walk.holding)):
        if walk.not_failing[clause] and not walk.holding[clause]:
            rank = walk.not_failing[clause] + len(walk.values) * (
                np.uint64(walk.clauses.weights[clause]) < gap
            )
            if rank < least:
                chosen, least = clause, rank
    walk.state[0].work += len(walk.holding)
    return chosen


@kernel
def _take(walk: _Walk, clause: int, failures: int) -> None:
    """Make that many of a clause's open literals false, and the next one true."""
    state = walk.state[0]
    for position in range(walk.clauses.starts[clause], walk.clauses.starts[clause + 1]):
        if failures >= 0 and walk.values[walk.clauses.literals[position]] == OPEN:
            literal = walk.trail[state.height] = walk.clauses.literals[position] ^ (failures > 0)
            state.height += 1
            _count(walk, int64(literal), int64(1))
            failures -= 1


@kernel
def _undo(walk: _Walk, height: int) -> None:
    for position in range(height, walk.state[0].height):
        _count(walk, int64(walk.trail[position]), int64(-1))
    walk.state[0].height = height


@kernel
def _count(walk: _Walk, literal: int, change: int) -> None:
    """Make a literal true if `change` is 1, or open again if it is -1."""
    state, (starts, listed) = walk.state[0], walk.occurrences
    walk.values[literal], walk.values[literal ^ 1] = (HOLDS, FAILS) if change > 0 else (OPEN, OPEN)
    for occurrence in range(starts[literal], starts[literal + 1]):
        walk.holding[listed[occurrence]] += change
    for occurrence in range(starts[literal ^ 1], starts[(literal ^ 1) + 1]):
        clause = listed[occurrence]
        walk.not_failing[clause] -= change
        if walk.not_failing[clause] == (change < 0):
            if walk.clauses.weights[clause] == HARD:
                state.broken += change
            else:
                state.cost += np.uint64(change * walk.clauses.weights[clause])
    state.work += starts[(literal | 1) + 1] - starts[literal & -2]


@kernel
def _is_autarky(walk: _Walk, height: int) -> bool:
    starts, listed = walk.occurrences
    for position in range(height, walk.state[0].height):
        failed = walk.trail[position] ^ 1
        for occurrence in range(starts[failed], starts[failed + 1]):
            if not walk.holding[listed[occurrence]]:
                return False
    return True
