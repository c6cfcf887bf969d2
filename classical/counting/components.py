"""Counting optima by divide and conquer, with unit propagation and a cache of components.

Variables are tried from the root of a decomposition down, so the formula falls apart at least as
soon as the tree does. Propagation and satisfied clauses usually break it up much sooner, and make
many boundaries leave the same component, which is how this gets past the width (Korhonen and
Järvisalo, 2021). A kernel propagates and splits; the counts, which have no limit, stay in Python.
"""

from collections.abc import Generator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sepsat.formula.arrays import Assignment, Indices, Integers
from sepsat.formula.clauses import HARD, INFEASIBLE, Clauses, Formula, Occurrences
from sepsat.formula.compiled import kernel

OPEN = 2
_STEP_WORK = 400_000
_WORK_PER_BRANCH = 300
_BYTES_PER_ENTRY = 250

_Optima = tuple[int, int]
Solving = Generator[bytes, _Optima, _Optima]
"""Yields the components that it needs solved, and is sent their answers."""


class _Workspace(NamedTuple):
    values: Assignment
    trail: Indices
    variable_marks: Integers
    clause_marks: Integers
    queue: Indices
    shortened: Indices
    cursors: Integers
    keys: Indices
    """Each component as its number of variables, those in falling order, and its shortened clauses."""
    key_ends: Integers


class Counter:
    def __init__(self, formula: Formula) -> None:
        variables, clauses = formula.num_variables, formula.num_clauses
        self.formula = formula
        self._mark = 0
        self._space = _Workspace(
            np.full(variables, OPEN, np.uint8),
            np.empty(variables + 1, np.int32),
            np.zeros(variables, np.int64),
            np.zeros(clauses, np.int64),
            np.empty(variables, np.int32),
            np.empty(clauses, np.int32),
            np.zeros(variables, np.int64),
            np.empty(2 * variables + clauses, np.int32),
            np.zeros(variables + 1, np.int64),
        )
        self.work = 0

    @property
    def values(self) -> Assignment:
        return self._space.values

    @staticmethod
    def variables_of(key: bytes) -> Indices:
        numbers = np.frombuffer(key, np.int32)
        return numbers[1 : 1 + numbers[0]].copy()

    def ways(self, variables: Indices, keys: list[bytes], free: int) -> int:
        """The count of those of these variables that are in none of the components."""
        return 1 << free

    def component(self, key: bytes) -> Solving:
        variables = self.variables_of(key)
        literal = 2 * int(variables[0])
        cost, count = yield from self.branch(variables, literal, INFEASIBLE)
        other_cost, other_count = yield from self.branch(variables, literal + 1, cost)
        if cost == other_cost:
            return cost, count + other_count
        return min((cost, count), (other_cost, other_count))

    def branch(self, variables: Indices, literal: int, ceiling: int) -> Solving:
        """The optima of these variables once a literal (or -1) holds, unless they cost over `ceiling`."""
        space, clauses, occurrences = self._space, self.formula.clauses, self.formula.occurrences
        self._mark += 2
        self.work += _WORK_PER_BRANCH + 4 * len(variables)
        assigned, paid = _propagate(clauses, occurrences, space, literal, self._mark)
        trail, cost, count = space.trail[:assigned].copy(), int(paid), 0
        if cost < INFEASIBLE:
            parts, free = _split(clauses, occurrences, space, variables, self._mark + 1)
            self._mark += parts
            ends = space.key_ends[: parts + 1].tolist()
            keys = sorted((space.keys[start:end].tobytes() for start, end in pairwise(ends)), key=len)
            count = self.ways(variables, keys, free)
            for key in keys:
                if cost > ceiling or not count:
                    break
                part_cost, part_count = yield key
                cost, count = cost + part_cost, count * part_count
        space.values[trail] = OPEN
        return (cost, count) if count and cost <= ceiling else (INFEASIBLE, 0)


def count_by_components(formula: Formula, memory: int) -> Generator[None, None, _Optima]:
    """The optimum and the number of optima. Variables with higher numbers are tried first."""
    return run_counter(Counter(formula), memory)


def run_counter(counter: Counter, memory: int) -> Generator[None, None, _Optima]:
    """Solve components as they are asked for, on a stack of its own since Python's is too shallow."""
    formula = counter.formula
    variables = np.arange(formula.num_variables, dtype=np.int32)[::-1].copy()
    stack = [(b"", counter.branch(variables, -1, INFEASIBLE))]
    cache: dict[bytes, _Optima] = {}
    answer, used = None, 0
    while stack:
        key, solving = stack[-1]
        try:
            wanted = solving.send(answer) if answer else next(solving)
        except StopIteration as end:
            answer = cache[key] = end.value
            stack.pop()
            used += _BYTES_PER_ENTRY + len(key) + end.value[1].bit_length() // 7
            if used > memory:
                cache.clear()
                used = 0
        else:
            answer = cache.get(wanted)
            if answer is None:
                stack.append((wanted, counter.component(wanted)))
        if counter.work > _STEP_WORK:
            counter.work = 0
            yield
    assert answer is not None
    cost = formula.offset + answer[0]
    return (cost, answer[1]) if cost < INFEASIBLE else (INFEASIBLE, 0)


@kernel
def _open_literals(clauses: Clauses, clause: int, values: Assignment) -> tuple[int, int]:
    """How many of a clause's literals are open, or -1 if it is satisfied, and one of them."""
    count = example = 0
    for position in range(clauses.starts[clause], clauses.starts[clause + 1]):
        literal = clauses.literals[position]
        if values[literal >> 1] == OPEN:
            count, example = count + 1, literal
        elif values[literal >> 1] != literal & 1:
            return -1, 0
    return count, example


@kernel
def _propagate(
    clauses: Clauses, occurrences: Occurrences, space: _Workspace, literal: int, mark: int
) -> tuple[int, np.uint64]:
    """Set a literal and all that hard clauses then force. Returns the trail's length and the cost paid."""
    values, trail = space.values, space.trail
    done, assigned, cost = 0, 0, np.uint64(0)
    if literal >= 0:
        values[literal >> 1], trail[0], assigned = 1 - (literal & 1), literal >> 1, 1
    while done < assigned:
        false = 2 * trail[done] + values[trail[done]]
        done += 1
        for occurrence in range(occurrences.starts[false], occurrences.starts[false + 1]):
            clause = occurrences.clauses[occurrence]
            count, last = _open_literals(clauses, clause, values)
            if clauses.weights[clause] != HARD:
                if count == 0 and space.clause_marks[clause] != mark:
                    space.clause_marks[clause] = mark
                    cost += np.uint64(clauses.weights[clause])
            elif count == 0:
                return assigned, np.uint64(INFEASIBLE)
            elif count == 1:
                values[last >> 1], trail[assigned] = 1 - (last & 1), last >> 1
                assigned += 1
    return assigned, cost


@kernel
def _split(
    clauses: Clauses, occurrences: Occurrences, space: _Workspace, variables: Indices, mark: int
) -> tuple[int, int]:
    """Write the keys of the open variables' components. Returns their number, and that of free variables.

    A search from the highest variable meets a component's clauses in one order only, so equal
    components have equal keys. Clauses that are still whole follow from the variables.
    """
    values, marks, queue = space.values, space.variable_marks, space.queue
    cursors, keys = space.cursors, space.keys
    parts = free = end = 0
    for root in variables:
        if values[root] != OPEN:
            continue
        if marks[root] < mark:
            marks[root], queue[0] = mark + parts, root
            head, tail = 0, 1
            shortened, constrained = 0, False
            while head < tail:
                variable = queue[head]
                head += 1
                for occurrence in range(
                    occurrences.starts[2 * variable], occurrences.starts[2 * variable + 2]
                ):
                    clause = occurrences.clauses[occurrence]
                    if space.clause_marks[clause] == mark:
                        continue
                    space.clause_marks[clause] = mark
                    count = _open_literals(clauses, clause, values)[0]
                    if count < 0:
                        continue
                    constrained = True
                    if count < clauses.starts[clause + 1] - clauses.starts[clause]:
                        space.shortened[shortened] = clause
                        shortened += 1
                    for position in range(clauses.starts[clause], clauses.starts[clause + 1]):
                        other = clauses.literals[position] >> 1
                        if values[other] == OPEN and marks[other] < mark:
                            marks[other], queue[tail] = mark + parts, other
                            tail += 1
            if not constrained:
                free += 1
                continue
            keys[end], cursors[parts] = tail, end + 1
            end += 1 + tail
            for index in range(shortened):
                keys[end + index] = space.shortened[index]
            end += shortened
            parts += 1
            space.key_ends[parts] = end
        keys[cursors[marks[root] - mark]] = root
        cursors[marks[root] - mark] += 1
    return parts, free
