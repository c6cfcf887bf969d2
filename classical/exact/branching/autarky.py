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

from sepsat.classical.exact.branching.depth_first import FINISHED, FOUND, PAUSED
from sepsat.classical.exact.branching.node import FAILS, HOLDS, OPEN
from sepsat.classical.exact.branching.statistics import Statistics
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


class _AutarkySearch(NamedTuple):
    state: np.ndarray
    levels: np.ndarray
    clauses: Clauses
    occurrences: Occurrences
    values: Assignment
    trail: Indices
    holding: Integers
    not_failing: Integers
    """With `holding`, how many of each clause's literals are so."""


def autarky(search: Search, statistics: Statistics | None = None) -> Steps:
    formula, incumbent, statistics = search.formula, search.incumbent, statistics or Statistics()
    count = formula.num_variables
    # A first search treats every clause as hard, which is all that a satisfiable CNF needs.
    ceilings = [2**64] if formula.hard.all() else [formula.offset + 1, 2**64]
    for ceiling in ceilings:
        if incumbent.settled:
            return
        solver = _AutarkySearch(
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
            outcome = _search(solver, np.uint64(min(ceiling, incumbent.cost)), _STEP)
            statistics.nodes += int(solver.state["nodes"][0])
            if outcome == FOUND:
                incumbent.offer((solver.values[::2] == HOLDS).astype(np.uint8), "branch")
            elif outcome == FINISHED:
                incumbent.raise_bound(min(ceiling, incumbent.cost))
                break
            yield


@kernel
def _search(solver: _AutarkySearch, limit: np.uint64, work: int) -> int:
    state = solver.state[0]
    state.nodes = state.work = 0
    while state.work < work:
        if not state.is_new:
            while state.depth and solver.levels[state.depth].branch == solver.levels[state.depth].branches:
                state.depth -= 1
            if not state.depth:
                return FINISHED
            level = solver.levels[state.depth]
            _undo(solver, level.height)
            _take(solver, level.clause, level.branch)
            level.branch += 1
        state.nodes += 1
        state.is_new = False
        if state.broken or state.cost >= limit:
            continue
        clause = _shortest(solver, limit - state.cost)
        if clause < 0:
            return FOUND
        height, length = state.height, solver.not_failing[clause]
        for branch in range(length):
            _take(solver, clause, branch)
            state.is_new = _is_autarky(solver, height)
            if state.is_new:
                break
            _undo(solver, height)
        if not state.is_new:
            state.depth += 1
            level = solver.levels[state.depth]
            affordable = np.uint64(solver.clauses.weights[clause]) < limit - state.cost
            level.clause, level.height, level.branch, level.branches = clause, height, 0, length + affordable
    return PAUSED


@kernel
def _shortest(solver: _AutarkySearch, gap: np.uint64) -> int:
    """The shortest undecided clause, among those too heavy to falsify if there are any."""
    chosen, least = -1, 2 * len(solver.values)
    for clause in range(len(solver.holding)):
        if solver.not_failing[clause] and not solver.holding[clause]:
            may_fail = np.uint64(solver.clauses.weights[clause]) < gap
            rank = solver.not_failing[clause] + len(solver.values) * may_fail
            if rank < least:
                chosen, least = clause, rank
    solver.state[0].work += len(solver.holding)
    return chosen


@kernel
def _take(solver: _AutarkySearch, clause: int, failures: int) -> None:
    """Make that many of a clause's open literals false, and the next one true."""
    state = solver.state[0]
    for position in range(solver.clauses.starts[clause], solver.clauses.starts[clause + 1]):
        if failures >= 0 and solver.values[solver.clauses.literals[position]] == OPEN:
            literal = solver.clauses.literals[position] ^ (failures > 0)
            solver.trail[state.height] = literal
            state.height += 1
            _count(solver, int64(literal), int64(1))
            failures -= 1


@kernel
def _undo(solver: _AutarkySearch, height: int) -> None:
    for position in range(height, solver.state[0].height):
        _count(solver, int64(solver.trail[position]), int64(-1))
    solver.state[0].height = height


@kernel
def _count(solver: _AutarkySearch, literal: int, change: int) -> None:
    """Make a literal true if `change` is 1, or open again if it is -1."""
    state, (starts, listed) = solver.state[0], solver.occurrences
    solver.values[literal], solver.values[literal ^ 1] = (HOLDS, FAILS) if change > 0 else (OPEN, OPEN)
    for occurrence in range(starts[literal], starts[literal + 1]):
        solver.holding[listed[occurrence]] += change
    for occurrence in range(starts[literal ^ 1], starts[(literal ^ 1) + 1]):
        clause = listed[occurrence]
        solver.not_failing[clause] -= change
        # The clause has just become false, or has just stopped being so.
        if solver.not_failing[clause] == (0 if change > 0 else 1):
            if solver.clauses.weights[clause] == HARD:
                state.broken += change
            else:
                state.cost += np.uint64(change * solver.clauses.weights[clause])
    state.work += starts[(literal | 1) + 1] - starts[literal & -2]


@kernel
def _is_autarky(solver: _AutarkySearch, height: int) -> bool:
    starts, listed = solver.occurrences
    for position in range(height, solver.state[0].height):
        failed = solver.trail[position] ^ 1
        for occurrence in range(starts[failed], starts[failed + 1]):
            if not solver.holding[listed[occurrence]]:
                return False
    return True
