"""The state of the SAT solver in `cdcl`: its clauses, its trail, and unit propagation by watched literals."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sepsat.formula.arrays import Assignment, Indices, Integers, Reals
from sepsat.formula.clauses import HARD, Clauses, Formula
from sepsat.formula.compiled import as_int, inline_kernel, kernel, records

Unsigned = NDArray[np.uint32]
"""numba checks a signed index for being negative, and an unsigned one not."""

NONE = -1
BY_COST = -(2**40)
NO_BOUND = 2**62
GLUE, LAST_USED, HEADER = 1, 2, 3
"""A clause in the arena is its length, the number of levels that it spanned when learned, the conflict that
last used it, and then its literals, of which the first two are watched."""
_LEARNED_ROOM = 200_000
# Slots of `Solver.counts`.
WORK, CONFLICTS, HEIGHT, LEVEL, PROPAGATED, COST, BOUND, PAID, HARDENED = range(9)
NEXT_IN_ORDER, HEAP_SIZE, ARENA_END, ORIGINAL_END, SAVING_PHASES, _WATCHES_END = range(9, 15)

_LISTS = records(
    implied=np.uint32, implied_end=np.uint32, start=np.uint32, end=np.uint32, needed=np.uint32, room=np.uint32
)
_WATCH = records(place=np.uint32, blocker=np.uint32)
_LEVEL_START = records(height=np.int32, hardened=np.int32, in_order=np.int32)


class Solver(NamedTuple):
    phases: Assignment
    order: Indices
    holds: Assignment
    prices: Integers
    """Per literal, like `holds`: what it costs to hold."""
    goals: Indices
    """The literals whose negations have a price, the dearest first."""
    units: Indices
    lists: np.ndarray
    """Where each literal's `implications` and `watches` are. It has room to watch every clause it is in."""
    implications: Unsigned
    watches: np.ndarray
    arena: Unsigned
    """Place 0 is for writing out a reason that is no stored clause."""
    levels: Indices
    reasons: Integers
    """A clause's place; `NONE`; -2 minus the other literal of a pair; or `BY_COST` minus a `PAID` count."""
    trail: Unsigned
    paid: Unsigned
    """The literals of the trail that have a price."""
    level_starts: np.ndarray
    seen: Assignment
    marked: Unsigned
    """The variables that are `seen` while a learned clause is being shortened."""
    level_stamps: Integers
    activities: Reals
    """Per variable, and last the current increment."""
    heap: Unsigned
    heap_places: Indices
    counts: Integers

    @classmethod
    def of(cls, formula: Formula) -> "Solver":
        """For a formula in normal form. Soft clauses count only if they are units."""
        variables, (starts, literals, weights) = formula.num_variables, formula.clauses
        units = np.flatnonzero(formula.lengths == 1)
        hard = weights[units] == HARD
        prices = np.zeros(2 * variables, np.int64)
        prices[literals[starts[units[~hard]]] ^ 1] = weights[units[~hard]]
        priced = np.flatnonzero(prices)
        room = _LEARNED_ROOM + 3 * (HEADER + variables + 2)
        solver = cls(
            phases=np.zeros(variables, np.uint8),
            order=np.arange(variables, dtype=np.int32),
            holds=np.zeros(2 * variables, np.uint8),
            prices=prices,
            goals=(priced[np.argsort(-prices[priced], kind="stable")] ^ 1).astype(np.int32),
            units=literals[starts[units[hard]]],
            lists=np.zeros(2 * variables, _LISTS),
            implications=np.empty(2 * np.count_nonzero(formula.lengths == 2), np.uint32),
            watches=np.empty(2 * len(literals) + 4 * room, _WATCH),
            arena=np.empty(len(literals) + HEADER * len(weights) + room, np.uint32),
            levels=np.zeros(variables, np.int32),
            reasons=np.empty(variables, np.int64),
            trail=np.empty(variables, np.uint32),
            paid=np.empty(variables, np.uint32),
            level_starts=np.zeros(variables + 1, _LEVEL_START),
            seen=np.zeros(variables, np.uint8),
            marked=np.empty(variables, np.uint32),
            level_stamps=np.full(variables + 1, NONE),
            activities=np.append(np.zeros(variables), 1.0),
            heap=np.empty(variables, np.uint32),
            heap_places=np.full(variables, NONE, np.int32),
            counts=np.zeros(15, np.int64),
        )
        solver.counts[BOUND] = NO_BOUND
        _load(solver, formula.clauses)
        return solver

    def model(self) -> Assignment:
        return self.holds[::2].copy()


def set_prices(solver: Solver, prices: Integers) -> None:
    """For the literals that had one at first. What was learned from the old prices has to be withdrawn."""
    backtrack(solver, 0)
    solver.prices[:] = prices
    solver.goals[:] = solver.goals[np.argsort(-prices[solver.goals ^ 1], kind="stable")]
    fixed = solver.trail[: solver.counts[HEIGHT]]
    paid = fixed[prices[fixed] > 0]
    solver.paid[: len(paid)] = paid
    solver.counts[PAID], solver.counts[COST] = len(paid), prices[paid].sum()


@kernel
def _load(solver: Solver, clauses: Clauses) -> None:
    (starts, literals, weights), lists = clauses, solver.lists
    end = HEADER + len(solver.trail) + 2
    for clause in range(len(weights)):
        start, length = starts[clause], starts[clause + 1] - starts[clause]
        if weights[clause] == HARD and length == 2:
            lists[literals[start] ^ 1].implied_end += 1
            lists[literals[start + 1] ^ 1].implied_end += 1
        elif weights[clause] == HARD and length > 2:
            solver.arena[end] = length
            for index in range(length):
                solver.arena[end + HEADER + index] = literals[start + index]
            end += HEADER + length
    solver.counts[ARENA_END] = solver.counts[ORIGINAL_END] = end
    total = 0
    for entry in lists:
        count = entry.implied_end
        entry.implied = entry.implied_end = total
        total += count
    for clause in range(len(weights)):
        if weights[clause] == HARD and starts[clause + 1] - starts[clause] == 2:
            for side in range(2):
                entry = lists[literals[starts[clause] + side] ^ 1]
                solver.implications[entry.implied_end] = literals[starts[clause] + 1 - side]
                entry.implied_end += 1
    rewatch(solver)
    for literal in solver.units:
        if not solver.holds[literal ^ 1]:
            assign(solver, as_int(literal), as_int(NONE))


@kernel
def rewatch(solver: Solver) -> None:
    """Lay out the watches of the arena's clauses afresh. Only at level 0, which is then propagated again."""
    arena, counts, first = solver.arena, solver.counts, HEADER + len(solver.trail) + 2
    for entry in solver.lists:
        entry.needed = 0
    place = first
    while place < counts[ARENA_END]:
        for literal in arena[place + HEADER : place + HEADER + arena[place]]:
            solver.lists[literal].needed += 1
        place += HEADER + arena[place]
    total = 0
    for entry in solver.lists:
        entry.start = entry.end = total
        entry.room = entry.needed
        total += entry.room
    place = first
    while place < counts[ARENA_END]:
        _watch(solver, arena[place + HEADER], place, arena[place + HEADER + 1])
        _watch(solver, arena[place + HEADER + 1], place, arena[place + HEADER])
        place += HEADER + arena[place]
    counts[_WATCHES_END], counts[PROPAGATED] = total, 0
    counts[WORK] += total


@kernel
def watch_learned(solver: Solver) -> bool:
    """Take in the clause just past the end of the arena. False if there is no room for it."""
    arena, counts, place = solver.arena, solver.counts, solver.counts[ARENA_END]
    if place - counts[ORIGINAL_END] > _LEARNED_ROOM:
        return False
    for literal in arena[place + HEADER : place + HEADER + arena[place]]:
        entry = solver.lists[literal]
        entry.needed += 1
        if entry.needed > entry.room:
            start, length = counts[_WATCHES_END], as_int(entry.end) - as_int(entry.start)
            if start + 2 * entry.needed > len(solver.watches):
                return False
            for index in range(length):
                solver.watches[start + index] = solver.watches[entry.start + index]
            entry.start, entry.end, entry.room = start, start + length, 2 * entry.needed
            counts[_WATCHES_END] += entry.room
    _watch(solver, arena[place + HEADER], place, arena[place + HEADER + 1])
    _watch(solver, arena[place + HEADER + 1], place, arena[place + HEADER])
    counts[ARENA_END] += HEADER + arena[place]
    return True


@inline_kernel
def _watch(solver: Solver, literal: int, place: int, blocker: int) -> None:
    entry = solver.lists[literal]
    watch = solver.watches[entry.end]
    watch.place, watch.blocker = place, blocker
    entry.end += 1


@inline_kernel
def assign(solver: Solver, literal: int, reason: int) -> None:
    counts, variable = solver.counts, np.uint32(literal >> 1)
    solver.holds[np.uint32(literal)] = 1
    solver.levels[variable], solver.reasons[variable] = counts[LEVEL], reason
    solver.trail[np.uint32(counts[HEIGHT])] = literal
    counts[HEIGHT] += 1
    price = solver.prices[np.uint32(literal)]
    if price:
        solver.paid[counts[PAID]] = literal
        counts[PAID] += 1
        counts[COST] += price


@inline_kernel
def decide(solver: Solver, literal: int) -> None:
    counts = solver.counts
    start = solver.level_starts[counts[LEVEL]]
    start.height, start.hardened, start.in_order = counts[HEIGHT], counts[HARDENED], counts[NEXT_IN_ORDER]
    counts[LEVEL] += 1
    assign(solver, literal, as_int(NONE))


@kernel
def backtrack(solver: Solver, level: int) -> None:
    counts = solver.counts
    if level >= counts[LEVEL]:
        return
    start = solver.level_starts[level]
    for literal in solver.trail[start.height : counts[HEIGHT]]:
        solver.holds[literal] = 0
        if counts[SAVING_PHASES]:
            solver.phases[literal >> 1] = 1 - (literal & 1)
        if solver.activities[literal >> 1] and solver.heap_places[literal >> 1] == NONE:
            counts[HEAP_SIZE] += 1
            sift_up(solver, literal >> 1, counts[HEAP_SIZE] - 1)
    while counts[PAID] and not solver.holds[solver.paid[counts[PAID] - 1]]:
        counts[PAID] -= 1
        counts[COST] -= solver.prices[solver.paid[counts[PAID]]]
    counts[HEIGHT], counts[HARDENED], counts[NEXT_IN_ORDER] = start.height, start.hardened, start.in_order
    counts[LEVEL], counts[PROPAGATED] = level, min(start.height, counts[PROPAGATED])


@inline_kernel
def sift_up(solver: Solver, variable: int, place: int) -> None:
    heap = solver.heap
    while place and solver.activities[heap[(place - 1) >> 1]] < solver.activities[variable]:
        heap[place] = heap[(place - 1) >> 1]
        solver.heap_places[heap[place]] = place
        place = (place - 1) >> 1
    heap[place], solver.heap_places[variable] = variable, place


@inline_kernel
def propagate(solver: Solver) -> int:
    """The place of a falsified clause, or `NONE`."""
    holds, counts = solver.holds, solver.counts
    while counts[PROPAGATED] < counts[HEIGHT]:
        literal = solver.trail[np.uint32(counts[PROPAGATED])]
        counts[PROPAGATED] += 1
        entry = solver.lists[literal]
        counts[WORK] += 3 + (as_int(entry.implied_end) - as_int(entry.implied)) // 4
        for implied in solver.implications[entry.implied : entry.implied_end]:
            if holds[implied]:
                continue
            if holds[implied ^ 1]:
                solver.arena[0], solver.arena[HEADER], solver.arena[HEADER + 1] = 2, implied, literal ^ 1
                return 0
            assign(solver, as_int(implied), -2 - (literal ^ 1))
        conflict = _visit_watches(solver, literal ^ 1)
        if conflict != NONE:
            return conflict
    return NONE


@inline_kernel
def _visit_watches(solver: Solver, false: int) -> int:
    arena, holds, watches, entry = solver.arena, solver.holds, solver.watches, solver.lists[false]
    kept, conflict = as_int(entry.start), as_int(NONE)
    solver.counts[WORK] += as_int(entry.end) - kept
    for index in range(kept, as_int(entry.end)):
        place, blocker = as_int(watches[index].place), as_int(watches[index].blocker)
        if not holds[blocker] and conflict == NONE:
            first = place + HEADER
            blocker = as_int(arena[first]) ^ as_int(arena[first + 1]) ^ false
            if not holds[blocker]:
                position, end = first + 2, first + arena[place]
                while position < end and holds[arena[position] ^ 1]:
                    position += 1
                if position < end:
                    replacement = arena[position]
                    arena[first], arena[first + 1], arena[position] = blocker, replacement, false
                    _watch(solver, replacement, place, blocker)
                    solver.counts[WORK] += 2 + (position - first) // 4
                    continue
                if holds[blocker ^ 1]:
                    conflict = place
                else:
                    assign(solver, blocker, place)
        watches[kept].place, watches[kept].blocker = place, blocker
        kept += 1
    entry.end = kept
    return conflict
