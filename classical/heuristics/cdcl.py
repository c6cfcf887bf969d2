"""A small conflict-driven SAT solver whose decisions always follow a given assignment.

Solution-guided search needs three things that no PySAT solver offers together: phases that stay as
they were set, facts that can be withdrawn without being assumptions in every learned clause, and a
released GIL. It is used only to find better answers, never to prove anything.
"""

from typing import NamedTuple

import numpy as np

from sepsat.formula.arrays import Assignment, Indices, Integers, Reals
from sepsat.formula.clauses import Formula, starts_of
from sepsat.formula.compiled import as_int, inline_kernel, kernel

SATISFIED, REFUTED, UNDECIDED = range(3)
_NONE = -1
# A clause in the arena is its length, two watches of a link and a blocker each, and its literals.
_HEADER = 5
_FIRST_CLAUSE = _HEADER + 2
_LEARNED_ROOM = 300_000
_LONGEST_KEPT = 12
_RESTART_CONFLICTS = 60
_DECAY = 0.92
# Slots of `Solver.counts`.
_WORK, _CONFLICTS, _HEIGHT, _LEVEL, _PROPAGATED, _ARENA_END, _ORIGINAL_END, _HEAP_SIZE = range(8)


class Solver(NamedTuple):
    phases: Assignment
    holds: Assignment
    """Per literal."""
    implication_starts: Integers
    implications: Indices
    """The literals that each literal implies through binary clauses."""
    units: Indices
    arena: Indices
    """Place 0 is for writing out a binary clause."""
    watchers: Indices
    """The head of each literal's linked list: twice a clause's place, plus which of its watches."""
    levels: Indices
    reasons: Indices
    """A clause's place, `_NONE`, or -2 minus the other literal of a binary clause."""
    trail: Indices
    level_starts: Indices
    seen: Assignment
    activities: Reals
    """Per variable, and last the current increment."""
    heap: Indices
    heap_places: Indices
    counts: Integers

    @classmethod
    def of(cls, hard: Formula) -> "Solver":
        variables, lengths = hard.num_variables, hard.lengths
        pairs = hard.only(lengths == 2).clauses.literals
        long = hard.only(lengths > 2)
        places = _FIRST_CLAUSE + starts_of(long.lengths + _HEADER)
        arena = np.zeros(places[-1] + _LEARNED_ROOM + _HEADER + variables, np.int32)
        arena[0], arena[places[:-1]] = 2, long.lengths
        shifts = np.repeat(places[:-1] + _HEADER - long.clauses.starts[:-1], long.lengths)
        arena[np.arange(len(shifts)) + shifts] = long.clauses.literals
        counts = np.zeros(8, np.int64)
        counts[[_ARENA_END, _ORIGINAL_END, _HEAP_SIZE]] = places[-1], places[-1], variables
        return cls(
            phases=np.zeros(variables, np.uint8),
            holds=np.zeros(2 * variables, np.uint8),
            implication_starts=starts_of(np.bincount(pairs ^ 1, minlength=2 * variables)),
            implications=pairs.reshape(-1, 2)[:, ::-1].ravel()[np.argsort(pairs ^ 1, kind="stable")],
            units=hard.only(lengths == 1).clauses.literals,
            arena=arena,
            watchers=np.empty(2 * variables, np.int32),
            levels=np.zeros(variables, np.int32),
            reasons=np.zeros(variables, np.int32),
            trail=np.zeros(variables, np.int32),
            level_starts=np.zeros(variables + 1, np.int32),
            seen=np.zeros(variables, np.uint8),
            activities=np.append(np.zeros(variables), 1.0),
            heap=np.arange(variables, dtype=np.int32),
            heap_places=np.arange(variables, dtype=np.int32),
            counts=counts,
        )


@kernel
def reset(solver: Solver, first: Indices) -> None:
    """Withdraw every fact, and all that was learned from them. These variables are decided first."""
    solver.counts[_LEVEL], solver.level_starts[0] = 1, 0
    _backtrack(solver, as_int(0))
    _forget(solver, as_int(0))
    # Earlier activities shrink to about 1 at most, and a few conflicts outweigh the new ones.
    _scale_activities(solver, (1 - _DECAY) / solver.activities[-1])
    solver.activities[-1] = 1 / 4
    for rank, variable in enumerate(first):
        solver.activities[variable] = 2 - rank / len(first)
    for place in range(len(solver.heap)):
        _sift_up(solver, solver.heap[place], place)
    add_facts(solver, solver.units)


@kernel
def add_facts(solver: Solver, literals: Indices) -> None:
    """Fix literals until the next reset. They must all hold in some model."""
    _backtrack(solver, as_int(0))
    for literal in literals:
        if not solver.holds[literal]:
            _assign(solver, as_int(literal), as_int(_NONE))


@kernel
def solve(solver: Solver, goal: int, work: int) -> int:
    """Look for a model in which `goal` holds. If there is one, it stays in `holds`."""
    counts = solver.counts
    end, restart_at = counts[_WORK] + work, counts[_CONFLICTS] + _RESTART_CONFLICTS
    _backtrack(solver, as_int(0))
    while True:
        conflict = _propagate(solver)
        if conflict != _NONE:
            _learn(solver, conflict)
            solver.activities[-1] /= _DECAY
            if counts[_ARENA_END] >= counts[_ORIGINAL_END] + _LEARNED_ROOM:
                _backtrack(solver, as_int(0))
                _forget(solver, as_int(_LONGEST_KEPT))
        elif solver.holds[goal ^ 1]:
            return REFUTED
        elif counts[_WORK] > end:
            return UNDECIDED
        elif counts[_CONFLICTS] >= restart_at:
            restart_at = counts[_CONFLICTS] + _RESTART_CONFLICTS
            _backtrack(solver, as_int(1))
        elif counts[_HEIGHT] == len(solver.trail):
            return SATISFIED
        else:
            solver.level_starts[counts[_LEVEL]] = counts[_HEIGHT]
            counts[_LEVEL] += 1
            _assign(solver, _next_decision(solver) if solver.holds[goal] else goal, as_int(_NONE))


@inline_kernel
def _assign(solver: Solver, literal: int, reason: int) -> None:
    solver.holds[literal] = 1
    solver.levels[literal >> 1], solver.reasons[literal >> 1] = solver.counts[_LEVEL], reason
    solver.trail[solver.counts[_HEIGHT]] = literal
    solver.counts[_HEIGHT] += 1


@kernel
def _backtrack(solver: Solver, level: int) -> None:
    counts = solver.counts
    if level < counts[_LEVEL]:
        height = solver.level_starts[level]
        for literal in solver.trail[height : counts[_HEIGHT]]:
            solver.holds[literal] = 0
            if solver.heap_places[literal >> 1] == _NONE:
                counts[_HEAP_SIZE] += 1
                _sift_up(solver, literal >> 1, counts[_HEAP_SIZE] - 1)
        counts[_HEIGHT], counts[_LEVEL] = height, level
        counts[_PROPAGATED] = min(height, counts[_PROPAGATED])


@inline_kernel
def _sift_up(solver: Solver, variable: int, place: int) -> None:
    heap = solver.heap
    while place and solver.activities[heap[(place - 1) >> 1]] < solver.activities[variable]:
        heap[place] = heap[(place - 1) >> 1]
        solver.heap_places[heap[place]] = place
        place = (place - 1) >> 1
    heap[place], solver.heap_places[variable] = variable, place


@inline_kernel
def _next_decision(solver: Solver) -> int:
    """The most active unassigned variable, in its phase."""
    heap, activities = solver.heap, solver.activities
    while True:
        solver.counts[_HEAP_SIZE] -= 1
        top, size, place = heap[0], solver.counts[_HEAP_SIZE], 0
        last = heap[size]
        while 2 * place + 1 < size:
            child = 2 * place + 1
            if child + 1 < size and activities[heap[child + 1]] > activities[heap[child]]:
                child += 1
            if activities[heap[child]] <= activities[last]:
                break
            heap[place] = heap[child]
            solver.heap_places[heap[place]] = place
            place = child
        heap[place], solver.heap_places[last] = last, place
        solver.heap_places[top] = _NONE
        if not (solver.holds[2 * top] | solver.holds[2 * top + 1]):
            return 2 * top + 1 - as_int(solver.phases[top])


@inline_kernel
def _propagate(solver: Solver) -> int:
    """The place of a falsified clause, if there is one."""
    holds, counts = solver.holds, solver.counts
    while counts[_PROPAGATED] < counts[_HEIGHT]:
        literal = solver.trail[counts[_PROPAGATED]]
        counts[_PROPAGATED] += 1
        counts[_WORK] += 1
        for position in range(solver.implication_starts[literal], solver.implication_starts[literal + 1]):
            implied = as_int(solver.implications[position])
            if holds[implied ^ 1]:
                solver.arena[_HEADER], solver.arena[_HEADER + 1] = implied, literal ^ 1
                return 0
            if not holds[implied]:
                _assign(solver, implied, -2 - (literal ^ 1))
        conflict = _visit_watchers(solver, literal ^ 1)
        if conflict != _NONE:
            return conflict
    return _NONE


@inline_kernel
def _visit_watchers(solver: Solver, false: int) -> int:
    arena, holds = solver.arena, solver.holds
    previous_link, watcher = _NONE, solver.watchers[false]
    while watcher != _NONE:
        place, watch = watcher >> 1, watcher & 1
        link, first = place + 1 + 2 * watch, place + _HEADER
        following, other = arena[link], arena[first + 1 - watch]
        if not (holds[arena[link + 1]] | holds[other]):
            position, end = first + 2, first + arena[place]
            while position < end and holds[arena[position] ^ 1]:
                position += 1
            if position == end:
                if holds[other ^ 1]:
                    return place
                _assign(solver, as_int(other), place)
            elif holds[arena[position]]:
                arena[link + 1] = arena[position]
            else:
                replacement = arena[position]
                arena[position], arena[first + watch] = false, replacement
                arena[link], solver.watchers[replacement] = solver.watchers[replacement], watcher
                if previous_link == _NONE:
                    solver.watchers[false] = following
                else:
                    arena[previous_link] = following
                link = previous_link
        previous_link, watcher = link, following
    return _NONE


@inline_kernel
def _reason_of(solver: Solver, literal: int) -> int:
    reason = as_int(solver.reasons[literal >> 1])
    if reason < _NONE:
        solver.arena[_HEADER], solver.arena[_HEADER + 1] = -2 - reason, literal
        return 0
    return reason


@kernel
def _learn(solver: Solver, conflict: int) -> None:
    """Write the first-UIP clause past the end of the arena, jump back, and assert it."""
    arena, seen, levels, counts = solver.arena, solver.seen, solver.levels, solver.counts
    place = counts[_ARENA_END]
    first = place + _HEADER
    end, open_paths, height, reason, pivot = first + 1, 0, counts[_HEIGHT], conflict, _NONE
    while pivot == _NONE or open_paths:
        for literal in arena[reason + _HEADER : reason + _HEADER + arena[reason]]:
            variable = literal >> 1
            if literal != pivot and not seen[variable] and levels[variable]:
                seen[variable] = 1
                solver.activities[variable] += solver.activities[-1]
                if solver.heap_places[variable] != _NONE:
                    _sift_up(solver, variable, as_int(solver.heap_places[variable]))
                if levels[variable] == counts[_LEVEL]:
                    open_paths += 1
                else:
                    arena[end] = literal
                    end += 1
        height -= 1
        while not seen[solver.trail[height] >> 1]:
            height -= 1
        pivot = as_int(solver.trail[height])
        seen[pivot >> 1], reason = 0, _reason_of(solver, pivot)
        open_paths -= 1
    kept = first + 1
    for position in range(first + 1, end):
        if not _is_implied(solver, arena[position] ^ 1):
            arena[kept], arena[position] = arena[position], arena[kept]
            if levels[arena[kept] >> 1] > levels[arena[first + 1] >> 1]:
                arena[kept], arena[first + 1] = arena[first + 1], arena[kept]
            kept += 1
    for literal in arena[first + 1 : end]:
        seen[literal >> 1] = 0
    arena[place], arena[first] = kept - first, pivot ^ 1
    _backtrack(solver, as_int(levels[arena[first + 1] >> 1] if kept > first + 1 else 0))
    if kept > first + 1:
        _watch_next(solver)
    _assign(solver, pivot ^ 1, place)
    counts[_CONFLICTS] += 1
    if solver.activities[-1] > 1e100:
        _scale_activities(solver, 1e-100)


@kernel
def _scale_activities(solver: Solver, factor: float) -> None:
    for index in range(len(solver.activities)):
        solver.activities[index] *= factor


@inline_kernel
def _is_implied(solver: Solver, literal: int) -> bool:
    """Whether the other literals of the clause being learned make this one needless."""
    reason = _reason_of(solver, literal)
    if reason == _NONE:
        return False
    for other in solver.arena[reason + _HEADER : reason + _HEADER + solver.arena[reason]]:
        if not solver.seen[other >> 1] and solver.levels[other >> 1]:
            return False
    return True


@inline_kernel
def _watch_next(solver: Solver) -> None:
    """Take in the clause just past the end of the arena."""
    arena, place = solver.arena, solver.counts[_ARENA_END]
    for watch in range(2):
        literal, link = arena[place + _HEADER + watch], place + 1 + 2 * watch
        arena[link], arena[link + 1] = solver.watchers[literal], literal
        solver.watchers[literal] = 2 * place + watch
    solver.counts[_ARENA_END] += _HEADER + arena[place]


@kernel
def _forget(solver: Solver, longest_kept: int) -> None:
    """Drop the learned clauses but the short ones, which may fill half of the room. Only at level 0."""
    arena, counts = solver.arena, solver.counts
    for literal in range(len(solver.watchers)):
        solver.watchers[literal] = _NONE
    place, end = _FIRST_CLAUSE, counts[_ARENA_END]
    counts[_ARENA_END], counts[_PROPAGATED] = _FIRST_CLAUSE, 0
    while place < end and counts[_ARENA_END] < counts[_ORIGINAL_END] + _LEARNED_ROOM // 2:
        size = _HEADER + arena[place]
        if place < counts[_ORIGINAL_END] or arena[place] <= longest_kept:
            for index in range(size):
                arena[counts[_ARENA_END] + index] = arena[place + index]
            _watch_next(solver)
        place += size
