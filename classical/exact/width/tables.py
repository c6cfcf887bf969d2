"""Tables of costs, with an entry for each assignment of a few variables, and their inner loops.

Bit b of an index is the value of the b-th variable from the end of the table's scope, and scopes
are in the order of elimination. A smaller scope is then a mask of bits, and the variable that goes
first splits a table into halves. Entries are unsigned and saturate: all ones means infeasible.

Indices are unsigned too, which spares numba's test for negative ones and lets the loops vectorise.
"""

from typing import NamedTuple

import numpy as np
from numba import uint64

from sepsat.formula.arrays import Indices, Integers
from sepsat.formula.clauses import Clauses, Formula, starts_of
from sepsat.formula.compiled import kernel, saturating_add

BLOCK = 256
"""Entries whose places in a smaller table are worked out once and reused."""
_SHORTEST_RUN = 16


class Buckets(NamedTuple):
    """Node v, the first of their variables to go, has the clauses `members[starts[v] : starts[v + 1]]`."""

    starts: Integers
    members: Integers

    @classmethod
    def of(cls, formula: Formula) -> "Buckets":
        starts, literals, _ = formula.clauses
        owners = np.minimum.reduceat(literals, starts[:-1]) >> 1
        return cls(
            starts_of(np.bincount(owners, minlength=formula.num_variables)), np.argsort(owners, kind="stable")
        )


@kernel
def falsifying_bits(clauses: Clauses, clause: int, bits: Integers) -> tuple[int, int]:
    """A clause is falsified where `index & mask == pattern`, if variable v has the bit `bits[v]`."""
    mask = pattern = 0
    for position in range(clauses.starts[clause], clauses.starts[clause + 1]):
        literal = clauses.literals[position]
        mask |= bits[literal >> 1]
        pattern |= bits[literal >> 1] * (literal & 1)
    return mask, pattern


@kernel
def add_clause(table: np.ndarray, start: int, size: int, mask: int, pattern: int, weight: int) -> None:
    """Add a weight wherever `index & mask == pattern`, in the table of `size` entries at `start`."""
    run = mask & -mask if mask else size
    free = (size - 1) & ~mask & -run
    index = 0
    while True:
        at = uint64(start + index + pattern)
        for entry in range(uint64(run)):
            table[at + entry] = saturating_add(table[at + entry], weight)
        index = (index - free) & free
        if index == 0:
            break


@kernel
def plan_blocks(size: int, mask: int, places: Indices) -> tuple[bool, int, int]:
    """How to walk a table in blocks, alongside the smaller table whose scope is the bits in `mask`.

    Returns whether a block's places in the smaller table are consecutive, its length, and how many
    distinct places it has. If they are not consecutive, they are written to `places`.
    """
    run = min(size, ~mask & (mask + 1))
    if run >= min(size, _SHORTEST_RUN):
        return True, run, run
    places[0] = 0
    block = span = 1
    while block < min(size, BLOCK):
        shift = span if mask & block else 0
        for entry in range(uint64(block)):
            places[uint64(block) + entry] = places[entry] + shift
        span += shift
        block *= 2
    return False, block, span


@kernel
def next_place(place: int, index: int, mask: int, block: int, span: int) -> int:
    """The place under `mask` of the block after the one at `index`, whose own place is `place`."""
    while index & block:
        if mask & block:
            place -= span
            span *= 2
        block *= 2
    return place + span if mask & block else place


@kernel
def add_table(table: np.ndarray, start: int, size: int, mask: int, source: int, places: Indices) -> None:
    """To the table at `start`, add the one at `source`, whose scope is the bits in `mask`."""
    contiguous, block, span = plan_blocks(size, mask, places)
    for index in range(0, size, block):
        at, origin = uint64(start + index), uint64(source)
        if contiguous:
            for entry in range(uint64(block)):
                table[at + entry] = saturating_add(table[at + entry], table[origin + entry])
        else:
            for entry in range(uint64(block)):
                table[at + entry] = saturating_add(table[at + entry], table[origin + uint64(places[entry])])
        source = next_place(source, index, mask, block, span)
