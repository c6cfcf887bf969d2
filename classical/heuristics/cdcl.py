"""A conflict-driven SAT solver that knows what its assignment costs, and decides by given phases.

Solution-guided search needs what no library solver offers together: loading from arrays in microseconds,
phases that stay as they were set, a bound on the cost with no encoding, and a released GIL.
It is used only to find answers, never to prove anything.
"""

from sepsat.classical.heuristics.trail import (
    ARENA_END,
    BOUND,
    BY_COST,
    CONFLICTS,
    COST,
    HARDENED,
    HEADER,
    HEAP_SIZE,
    HEIGHT,
    LEVEL,
    NEXT_IN_ORDER,
    NONE,
    ORIGINAL_END,
    PAID,
    WORK,
    Solver,
    assign,
    backtrack,
    decide,
    propagate,
    rewatch,
    sift_up,
    watch_learned,
)
from sepsat.formula.arrays import Indices
from sepsat.formula.compiled import as_int, inline_kernel, kernel

SATISFIED, REFUTED, UNDECIDED = range(3)
NO_GOAL = NONE
_LONGEST_KEPT = 12
_RESTART_CONFLICTS = 60
_DECAY = 0.92


@kernel
def add_facts(solver: Solver, literals: Indices) -> None:
    """Fix literals until the next `withdraw_facts`. They must all hold in some model."""
    backtrack(solver, as_int(0))
    for literal in literals:
        if not (solver.holds[literal] | solver.holds[literal ^ 1]):
            assign(solver, as_int(literal), as_int(NONE))


@kernel
def withdraw_facts(solver: Solver) -> None:
    """And all that was learned from them. The variables are decided in `solver.order` again."""
    solver.counts[LEVEL] = 1
    solver.level_starts[0].height = solver.level_starts[0].hardened = solver.level_starts[0].in_order = 0
    backtrack(solver, as_int(0))
    _forget(solver, as_int(0))
    for variable in range(len(solver.heap)):
        solver.activities[variable], solver.heap_places[variable] = 0, NONE
    solver.counts[HEAP_SIZE], solver.activities[-1] = 0, 1
    add_facts(solver, solver.units)


@kernel
def solve(solver: Solver, goal: int, work: int, conflicts: int) -> int:
    """Look for a model that costs less than the bound, and in which `goal` holds. It stays in `holds`.

    With no goal, a search that was undecided goes on where it stopped.
    """
    counts = solver.counts
    last_work, last_conflict = counts[WORK] + work, counts[CONFLICTS] + conflicts
    restart_at = counts[CONFLICTS] + _RESTART_CONFLICTS
    if goal != NO_GOAL:
        backtrack(solver, as_int(0))
    while True:
        conflict = propagate(solver)
        if conflict == NONE and counts[COST] >= counts[BOUND]:
            conflict = _explain_cost(solver, as_int(NONE), counts[PAID])
        if conflict != NONE:
            if not _learn(solver, conflict):
                return REFUTED
        elif _harden(solver):
            continue
        elif goal != NO_GOAL and solver.holds[goal ^ 1]:
            return REFUTED
        elif counts[HEIGHT] == len(solver.trail):
            return SATISFIED
        elif counts[CONFLICTS] >= last_conflict or counts[WORK] > last_work:
            return UNDECIDED
        elif counts[CONFLICTS] >= restart_at:
            restart_at = counts[CONFLICTS] + _RESTART_CONFLICTS
            backtrack(solver, as_int(goal != NO_GOAL))
        else:
            decide(solver, _next_decision(solver) if goal == NO_GOAL or solver.holds[goal] else goal)


@inline_kernel
def _harden(solver: Solver) -> bool:
    """Assign the goals that the bound leaves no room to break. True if there were any."""
    counts, goals = solver.counts, solver.goals
    height, room = counts[HEIGHT], counts[BOUND] - counts[COST]
    while counts[HARDENED] < len(goals) and solver.prices[goals[counts[HARDENED]] ^ 1] >= room:
        goal = as_int(goals[counts[HARDENED]])
        counts[HARDENED] += 1
        if not (solver.holds[goal] | solver.holds[goal ^ 1]):
            assign(solver, goal, BY_COST - counts[PAID])
    return counts[HEIGHT] > height


@inline_kernel
def _next_decision(solver: Solver) -> int:
    """The most active unassigned variable, in its phase. Those never met in a conflict follow in order."""
    heap, activities, counts = solver.heap, solver.activities, solver.counts
    while True:
        if counts[HEAP_SIZE]:
            counts[HEAP_SIZE] -= 1
            top, size, place = heap[0], counts[HEAP_SIZE], 0
            last = heap[size]
            while 2 * place + 1 < size:
                child = 2 * place + 1
                child += child + 1 < size and activities[heap[child + 1]] > activities[heap[child]]
                if activities[heap[child]] <= activities[last]:
                    break
                heap[place] = heap[child]
                solver.heap_places[heap[place]] = place
                place = child
            heap[place], solver.heap_places[last] = last, place
            solver.heap_places[top] = NONE
            counts[WORK] += 4
            variable = as_int(top)
        else:
            variable = as_int(solver.order[counts[NEXT_IN_ORDER]])
        if not (solver.holds[2 * variable] | solver.holds[2 * variable + 1]):
            return 2 * variable + 1 - as_int(solver.phases[variable])
        counts[NEXT_IN_ORDER] += variable == solver.order[counts[NEXT_IN_ORDER]]


@kernel
def _explain_cost(solver: Solver, goal: int, paid: int) -> int:
    """Write at place 0 why a goal has to hold, or with none why the bound is broken.

    The reason is among the first `paid` literals that cost something. Late ones are left out if they can be.
    """
    spare, end = -solver.counts[BOUND], HEADER
    if goal != NONE:
        spare += solver.prices[goal ^ 1]
        solver.arena[end] = goal
        end += 1
    for literal in solver.paid[:paid]:
        spare += solver.prices[literal]
    for index in range(paid - 1, -1, -1):
        literal = solver.paid[index]
        if not solver.levels[literal >> 1]:
            break
        if solver.prices[literal] <= spare:
            spare -= solver.prices[literal]
        else:
            solver.arena[end] = literal ^ 1
            end += 1
    solver.arena[0] = end - HEADER
    solver.counts[WORK] += paid
    return 0


@inline_kernel
def _reason_of(solver: Solver, literal: int) -> int:
    reason = as_int(solver.reasons[literal >> 1])
    if reason <= BY_COST:
        return _explain_cost(solver, literal, BY_COST - reason)
    if reason < NONE:
        solver.arena[0], solver.arena[HEADER], solver.arena[HEADER + 1] = 2, -2 - reason, literal
        return 0
    return reason


@kernel
def _learn(solver: Solver, conflict: int) -> bool:
    """Write the first-UIP clause past the arena's end, jump back, and assert it. False if it is empty."""
    arena, seen, levels, counts = solver.arena, solver.seen, solver.levels, solver.counts
    # The cost may have been too high since an earlier level.
    level = 0
    for literal in arena[conflict + HEADER : conflict + HEADER + arena[conflict]]:
        level = max(level, levels[literal >> 1])
    if level == 0:
        return False
    place = counts[ARENA_END]
    first = place + HEADER
    end, open_paths, height, reason, pivot = first + 1, 0, counts[HEIGHT], conflict, as_int(NONE)
    while pivot == NONE or open_paths:
        if pivot != NONE:
            reason = _reason_of(solver, pivot)
        counts[WORK] += 2 * arena[reason]
        for literal in arena[reason + HEADER : reason + HEADER + arena[reason]]:
            variable = literal >> 1
            if literal != pivot and not seen[variable] and levels[variable]:
                seen[variable] = 1
                solver.activities[variable] += solver.activities[-1]
                if solver.heap_places[variable] != NONE:
                    sift_up(solver, variable, as_int(solver.heap_places[variable]))
                if levels[variable] == level:
                    open_paths += 1
                else:
                    arena[end] = literal
                    end += 1
        height -= 1
        while not seen[solver.trail[height] >> 1]:
            height -= 1
        pivot = as_int(solver.trail[height])
        seen[pivot >> 1] = 0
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
    if kept == first + 1:
        backtrack(solver, as_int(0))
        assign(solver, pivot ^ 1, as_int(NONE))
    elif watch_learned(solver):
        backtrack(solver, as_int(levels[arena[first + 1] >> 1]))
        assign(solver, pivot ^ 1, place)
    else:
        backtrack(solver, as_int(0))
        _forget(solver, as_int(_LONGEST_KEPT))
    counts[CONFLICTS] += 1
    solver.activities[-1] /= _DECAY
    if solver.activities[-1] > 1e100:
        for index in range(len(solver.activities)):
            solver.activities[index] *= 1e-100
    return True


@inline_kernel
def _is_implied(solver: Solver, literal: int) -> bool:
    """Whether the other literals of the clause being learned make this one needless."""
    if solver.reasons[literal >> 1] == NONE or solver.reasons[literal >> 1] <= BY_COST:
        return False
    reason = _reason_of(solver, literal)
    for other in solver.arena[reason + HEADER : reason + HEADER + solver.arena[reason]]:
        if not solver.seen[other >> 1] and solver.levels[other >> 1]:
            return False
    return True


@kernel
def _forget(solver: Solver, longest_kept: int) -> None:
    """Drop the learned clauses but the short ones, which may fill half of the room. Only at level 0."""
    arena, counts = solver.arena, solver.counts
    place, end = counts[ORIGINAL_END], counts[ARENA_END]
    counts[ARENA_END] = place
    while place < end and 2 * (counts[ARENA_END] - counts[ORIGINAL_END]) < end - counts[ORIGINAL_END]:
        size = HEADER + arena[place]
        if arena[place] <= longest_kept:
            for index in range(size):
                arena[counts[ARENA_END] + index] = arena[place + index]
            counts[ARENA_END] += size
        place += size
    rewatch(solver)
