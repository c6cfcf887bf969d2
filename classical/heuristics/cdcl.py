"""A conflict-driven SAT solver that knows what its assignment costs, and decides by given phases.

Solution-guided search needs what no library solver offers together: loading from arrays in microseconds,
phases that stay as they were set, a bound on the cost with no encoding, and a released GIL.
"""

from sepsat.classical.heuristics.trail import (
    ARENA_END,
    BOUND,
    BY_COST,
    CONFLICTS,
    COST,
    GLUE,
    HARDENED,
    HEADER,
    HEAP_SIZE,
    HEIGHT,
    LAST_USED,
    LEVEL,
    NEXT_IN_ORDER,
    NONE,
    ORIGINAL_END,
    PAID,
    PROPAGATED,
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
_STALENESS_AT_BIRTH = 500
_RESTART_CONFLICTS = 50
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
    solver.counts[ARENA_END] = solver.counts[ORIGINAL_END]
    rewatch(solver)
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
                # So that the next call meets this conflict again.
                counts[PROPAGATED] = 0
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
        arena[reason + LAST_USED] = counts[CONFLICTS]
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
    kept = _shorten(solver, place, end)
    arena[place], arena[first], arena[place + LAST_USED] = kept - first, pivot ^ 1, counts[CONFLICTS]
    if kept == first + 1:
        backtrack(solver, as_int(0))
        assign(solver, pivot ^ 1, as_int(NONE))
    elif watch_learned(solver):
        backtrack(solver, as_int(levels[arena[first + 1] >> 1]))
        assign(solver, pivot ^ 1, place)
    else:
        backtrack(solver, as_int(0))
        _forget(solver)
    counts[CONFLICTS] += 1
    solver.activities[-1] /= _DECAY
    if solver.activities[-1] > 1e100:
        for index in range(len(solver.activities)):
            solver.activities[index] *= 1e-100
    return True


@inline_kernel
def _shorten(solver: Solver, place: int, end: int) -> int:
    """Drop from the clause being learned what the rest implies, and note its glue. Returns its new end.

    Its literals but the first are `seen`. Of those, the one of the highest level comes first.
    """
    arena, levels, stamp = solver.arena, solver.levels, solver.counts[CONFLICTS]
    second, glue, marked = place + HEADER + 1, 1, 0
    for literal in arena[second:end]:
        glue += solver.level_stamps[levels[literal >> 1]] != stamp
        solver.level_stamps[levels[literal >> 1]] = stamp
        solver.marked[marked] = literal >> 1
        marked += 1
    kept = second
    for literal in arena[second:end]:
        now_marked = _mark_if_implied(solver, as_int(literal >> 1), marked)
        if now_marked == NONE:
            arena[kept] = literal
            if levels[literal >> 1] > levels[arena[second] >> 1]:
                arena[kept], arena[second] = arena[second], literal
            kept += 1
        marked = max(marked, now_marked)
    for variable in solver.marked[:marked]:
        solver.seen[variable] = 0
    arena[place + GLUE] = glue
    return kept


@inline_kernel
def _mark_if_implied(solver: Solver, variable: int, marked: int) -> int:
    """If `seen` variables imply this one, mark those in between and return the new count. Else `NONE`."""
    done = end = marked
    while solver.reasons[variable] != NONE and solver.reasons[variable] > BY_COST:
        reason, is_hopeless = _reason_of(solver, 2 * variable), False
        solver.counts[WORK] += solver.arena[reason]
        for literal in solver.arena[reason + HEADER : reason + HEADER + solver.arena[reason]]:
            level = solver.levels[literal >> 1]
            if level and not solver.seen[literal >> 1]:
                is_hopeless = solver.level_stamps[level] != solver.counts[CONFLICTS]
                if is_hopeless:
                    break
                solver.seen[literal >> 1], solver.marked[end] = 1, literal >> 1
                end += 1
        if is_hopeless:
            break
        if done == end:
            return end
        variable = as_int(solver.marked[done])
        done += 1
    for other in solver.marked[marked:end]:
        solver.seen[other] = 0
    return NONE


@kernel
def _forget(solver: Solver) -> None:
    """Keep the most useful learned clauses that fit in half of their room. Only at level 0."""
    arena, counts = solver.arena, solver.counts
    first, end = counts[ORIGINAL_END], counts[ARENA_END]
    limit, size = 1e9, end - first
    while 2 * size > end - first:
        limit, size, place = 0.8 * limit, 0, first
        while place < end:
            size += (HEADER + arena[place]) * (_staleness(solver, place) < limit)
            place += HEADER + arena[place]
    place = counts[ARENA_END] = first
    while place < end:
        size = HEADER + arena[place]
        if _staleness(solver, place) < limit:
            for index in range(size):
                arena[counts[ARENA_END] + index] = arena[place + index]
            counts[ARENA_END] += size
        place += size
    rewatch(solver)


@inline_kernel
def _staleness(solver: Solver, place: int) -> float:
    """Grows with the conflicts since a clause was used, and the faster the more levels it spans."""
    idle = solver.counts[CONFLICTS] - solver.arena[place + LAST_USED]
    return float((_STALENESS_AT_BIRTH + idle) * solver.arena[place + GLUE] ** 2)
