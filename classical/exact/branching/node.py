"""The formula at one node of the search tree, laid out for unit propagation.

Each node copies what is left of its parent's clauses. That costs less than one round of bounding,
leaves no dead clauses in the lists, and makes whatever a node rewrites vanish when the search backs up.

A clause has two weights. With `paid`, `weight` gives the exact cost of every assignment below the node.
With `bound`, `spare` gives an underestimate. Both are unsigned, so a hard clause weighs `INFINITE`.
"""

from typing import NamedTuple

import numpy as np
from numba import uint32

from sepsat.formula.arrays import Assignment, Indices
from sepsat.formula.clauses import INFEASIBLE, Clauses, Formula
from sepsat.formula.compiled import kernel, records, saturating_add

INFINITE = np.uint64(INFEASIBLE)
NOTHING = np.uint64(0)
# Two literals with values that add up to less than `HOLDS` leave a clause unit or false.
FAILS, OPEN, HOLDS = 0, 1, 2
SCRATCH = 8
"""The most literals in a resolvent."""
_ROW_SLACK = 8


_CLAUSE = records(weight=np.uint64, spare=np.uint64, mark=np.int64, start=np.uint32, length=np.uint32)
_LITERAL = records(
    first=np.uint32, end=np.uint32, limit=np.uint32, reason=np.int32,
    mark=np.int64, harmless=np.int64,
)  # fmt: skip
_ENTRY = records(one=np.uint32, other=np.uint32, clause=np.uint32, is_long=np.uint32)
_STATE = records(
    paid=np.uint64, bound=np.uint64, clauses=np.int64, pool=np.int64,
    height=np.int64, subsets=np.int64, stamp=np.int64, work=np.int64,
)  # fmt: skip


class SearchNode(NamedTuple):
    state: np.ndarray
    """One record: the costs, and how much of each array is in use."""
    clauses: np.ndarray
    """Clause l is the unit clause of literal l. The resolvent follows, and then the longer clauses."""
    pool: np.ndarray
    """The literals of the clauses."""
    literals: np.ndarray
    entries: np.ndarray
    """A row for each literal: its clauses with spare weight, each beside two of its other literals."""
    values: Assignment
    """Each literal's value during propagation. One more literal always fails, and pads binary clauses."""
    trail: np.ndarray
    subsets: Indices
    """A stack of sets of clauses, each after its size."""

    @classmethod
    def sized_for(cls, formula: Formula) -> "SearchNode":
        count, size = 2 * formula.num_variables, len(formula.clauses.literals)
        clauses = np.zeros(count + 1 + 3 * formula.num_clauses + 256, _CLAUSE)
        clauses["start"][: count + 1], clauses["length"][:count] = np.arange(count + 1), 1
        pool = np.arange(count + 2 * SCRATCH + 4 * size + 1024, dtype=np.uint32)
        return cls(
            np.zeros(1, _STATE),
            clauses,
            pool,
            np.zeros(count, _LITERAL),
            np.empty(len(pool) + _ROW_SLACK * count, _ENTRY),
            np.append(np.full(count, OPEN, np.uint8), np.uint8(FAILS)),
            np.empty(count, np.uint32),
            np.empty(8 * len(clauses), np.int32),
        )


@kernel
def minus(weight: np.uint64, amount: np.uint64) -> np.uint64:
    return weight if weight == INFINITE else weight - amount


@kernel
def load(
    node: SearchNode, stored: Clauses, first: int, last: int, paid: np.uint64, fixed: Assignment
) -> None:
    """Become the stored clauses from `first` to `last`, under the `fixed` values of the literals."""
    clauses, pool, units = node.clauses, node.pool, len(node.literals)
    for literal in range(units):
        clauses[literal].weight = 0
    count, end = units + 1, units + 2 * SCRATCH
    for source in range(first, last):
        start, seen = end, 0
        for position in range(stored.starts[source], stored.starts[source + 1]):
            literal = uint32(stored.literals[np.uint64(position)])
            pool[np.uint64(end)] = literal
            end += fixed[literal] & OPEN
            seen |= fixed[literal]
        weight, length = np.uint64(stored.weights[source]), end - start
        if seen & HOLDS:
            end = start
        elif length > 1:
            clause = clauses[count]
            clause.start, clause.length, clause.weight, clause.spare = start, length, weight, weight
            count += 1
        elif length == 1:
            clauses[pool[start]].weight = saturating_add(clauses[pool[start]].weight, weight)
            end = start
        else:
            paid = saturating_add(paid, weight)
    for literal in range(0, units, 2):
        positive, negative = clauses[literal], clauses[literal + 1]
        common = min(positive.weight, negative.weight)
        paid = saturating_add(paid, common)
        positive.weight = positive.spare = minus(positive.weight, common)
        negative.weight = negative.spare = minus(negative.weight, common)
    state = node.state[0]
    state.paid, state.bound, state.clauses, state.pool = paid, paid, count, end
    state.work += 3 * (last - first) + units


@kernel
def store(node: SearchNode, stored: Clauses, first: int) -> int:
    """Write the exact formula from clause `first` on. Returns where it ends, or -1 for lack of room."""
    state, last, end = node.state[0], first, stored.starts[first]
    if first + state.clauses > len(stored.weights) or end + state.pool > len(stored.literals):
        return -1
    for index in range(state.clauses):
        clause = node.clauses[index]
        if clause.weight:
            for position in range(clause.start, clause.start + clause.length):
                stored.literals[end] = node.pool[position]
                end += 1
            stored.weights[last] = clause.weight
            last += 1
            stored.starts[last] = end
    return last


@kernel
def index_clauses(node: SearchNode) -> None:
    """Fill the rows, leaving room in each for a few clauses more."""
    state, literals = node.state[0], node.literals
    for literal in literals:
        literal.limit = _ROW_SLACK
    for position in range(len(literals) + 2 * SCRATCH, state.pool):
        literals[node.pool[position]].limit += 1
    end = 0
    for literal in literals:
        literal.first = literal.end = end
        end += literal.limit
        literal.limit = end
    _enter(node, len(literals) + 1, state.clauses)


@kernel
def add_clause(node: SearchNode, start: int, length: int, weight: np.uint64, spare: np.uint64) -> None:
    """Add a copy of some literals of the pool. If a row is full, the clause gets no spare weight."""
    state = node.state[0]
    clause = node.clauses[state.clauses]
    clause.start, clause.length, clause.weight, clause.spare = state.pool, length, weight, spare
    for position in range(start, start + length):
        literal = node.pool[position]
        node.pool[state.pool] = literal
        state.pool += 1
        if node.literals[literal].end == node.literals[literal].limit:
            clause.spare = 0
    state.clauses += 1
    if clause.spare:
        _enter(node, state.clauses - 1, state.clauses)


@kernel
def spend(node: SearchNode, index: int, amount: np.uint64) -> None:
    """Take spare weight from a clause, and take it off the rows if none is left."""
    clause = node.clauses[index]
    clause.spare = minus(clause.spare, amount)
    if clause.spare or clause.length == 1:
        return
    for position in range(clause.start, clause.start + clause.length):
        row = node.literals[node.pool[position]]
        slot = row.first
        while node.entries[slot].clause != index:
            slot += 1
        row.end -= 1
        node.entries[slot] = node.entries[row.end]


@kernel
def _enter(node: SearchNode, first: int, last: int) -> None:
    pool, padding = node.pool, uint32(len(node.literals))
    for index in range(first, last):
        start, length = node.clauses[index].start, node.clauses[index].length
        one, other = pool[start + length - 1], pool[start + length - 2] if length > 2 else padding
        for position in range(start, start + length):
            row = node.literals[pool[position]]
            entry = node.entries[row.end]
            row.end += 1
            entry.one, entry.other, entry.clause, entry.is_long = one, other, index, length > 3
            one, other = pool[position], one if length > 2 else padding
