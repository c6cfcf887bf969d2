"""Dynamic programming over a tree decomposition (Wang, 2.1), as bucket elimination.

A node's table holds the least cost of its subtree for each assignment of its boundary. It is the
sum of the node's clauses and its children's tables, minimised over the node's own variable. In
postorder the tables still wanted form a stack. Of the others only one bit an entry is kept, the
better value of the variable, and those bits are read back from the root down.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numba import uint64

from sepsat.classical.exact.width.tables import BLOCK, Buckets, add_clause, add_table, falsifying_bits
from sepsat.decompose.decomposition import Decomposition
from sepsat.decompose.graph import Graph
from sepsat.formula.arrays import Assignment, Indices, Integers
from sepsat.formula.clauses import INFEASIBLE, Clauses, Formula, starts_of
from sepsat.formula.compiled import kernel

_STEP_ENTRIES = 30_000_000
_ENTRIES_PER_NODE = 400
_SMALL_CEILING = 2**32 - 1


class _TablePlaces(NamedTuple):
    tables: Integers
    """Where each node's table starts on the stack."""
    choices: Integers
    """Where its bits start, in bytes."""
    first_child: Indices
    next_sibling: Indices
    """A node's children are a linked list."""


class BucketElimination:
    """The tables for one decomposition, which may solve several formulas over its nodes in turn.

    Costs are exact up to `ceiling`. A low one halves the tables.
    """

    def __init__(self, decomposition: Decomposition, ceiling: int) -> None:
        self._decomposition = decomposition
        self._kind = np.dtype(np.uint32 if ceiling < _SMALL_CEILING else np.uint64)
        count, entries = len(decomposition.order), 1 << decomposition.sizes
        first_child, next_sibling = np.full((2, count), -1, np.int32)
        self._layout = _TablePlaces(
            np.zeros(count, np.int64), starts_of((entries + 7) >> 3), first_child, next_sibling
        )
        self._scratch = _lay_out(decomposition.parents, entries, self._layout)
        self._room = self._scratch + (2 << decomposition.width)
        self.cost = INFEASIBLE
        self.assignment = np.zeros(count, np.uint8)

    @property
    def bytes(self) -> int:
        return self._room * self._kind.itemsize + int(self._layout.choices[-1])

    def solve(self, formula: Formula) -> Iterator[None]:
        """Set `cost` and `assignment` to the optimum of a formula whose variable i is node i."""
        parents, boundaries = self._decomposition.parents, self._decomposition.boundaries
        top = 256**self._kind.itemsize - 1
        weights = np.minimum(formula.clauses.weights.view(np.uint64), np.uint64(top)).view(np.int64)
        clauses, buckets = formula.clauses._replace(weights=weights), Buckets.of(formula)
        stack, choices = np.empty(self._room, self._kind), np.zeros(self._layout.choices[-1], np.uint8)
        bits, places = np.zeros(len(parents), np.int64), np.empty(BLOCK, np.int32)
        terms = np.empty((formula.num_clauses + len(parents), 4), np.int64)
        node = 0
        while node < len(parents):
            node = _eliminate(
                clauses,
                buckets,
                boundaries,
                self._layout,
                node,
                self._scratch,
                stack,
                choices,
                bits,
                terms,
                places,
            )
            yield
        optima = stack[self._layout.tables[parents < 0]].tolist()
        self.cost = INFEASIBLE if top in optima else min(formula.offset + sum(optima), INFEASIBLE)
        _read_back(boundaries, self._layout.choices, choices, self.assignment)


@kernel
def _lay_out(parents: Indices, entries: Integers, layout: _TablePlaces) -> int:
    """Returns the height that the stack reaches."""
    height = peak = 0
    for node in range(len(parents)):
        child = layout.first_child[node]
        while child >= 0:
            height -= entries[child]
            child = layout.next_sibling[child]
        layout.tables[node] = height
        height += entries[node]
        peak = max(peak, height)
        if parents[node] >= 0:
            layout.next_sibling[node] = layout.first_child[parents[node]]
            layout.first_child[parents[node]] = node
    return peak


@kernel
def _list_terms(
    clauses: Clauses,
    buckets: Buckets,
    boundaries: Graph,
    layout: _TablePlaces,
    node: int,
    bits: Integers,
    terms: Integers,
) -> int:
    """List what a node's table adds up, and return how many terms that is.

    A row has a mask of the boundary, then for a clause its pattern, its weight and the node's value
    that falsifies it, or for a child where its two halves start and -1.
    """
    start, end = boundaries.starts[node], boundaries.starts[node + 1]
    size = 1 << (end - start)
    bits[node] = size
    for position in range(start, end):
        bits[boundaries.neighbours[position]] = 1 << (end - 1 - position)
    count = 0
    for position in range(buckets.starts[node], buckets.starts[node + 1]):
        clause = buckets.members[position]
        mask, pattern = falsifying_bits(clauses, clause, bits)
        terms[count, 0], terms[count, 1] = mask - size, pattern & (size - 1)
        terms[count, 2], terms[count, 3] = clauses.weights[clause], pattern >= size
        count += 1
    child = layout.first_child[node]
    while child >= 0:
        mask, half = 0, 1
        for position in range(boundaries.starts[child] + 1, boundaries.starts[child + 1]):
            mask |= bits[boundaries.neighbours[position]]
            half *= 2
        terms[count, 0], terms[count, 1] = mask, layout.tables[child]
        terms[count, 2], terms[count, 3] = layout.tables[child] + half, -1
        count += 1
        child = layout.next_sibling[child]
    return count


@kernel
def _add_up(
    terms: Integers, count: int, value: int, stack: np.ndarray, start: int, size: int, places: Indices
) -> None:
    """Build the half of a bag's table for one value of its node.

    It grows by doubling, and each term joins at the first size that holds its scope.
    """
    stack[start] = 0
    reached = 1
    while True:
        for term in range(count):
            mask = terms[term, 0]
            if reached >> 1 <= mask < reached:
                if terms[term, 3] < 0:
                    add_table(stack, start, reached, mask, terms[term, 1 + value], places)
                elif terms[term, 3] == value:
                    add_clause(stack, start, reached, mask, terms[term, 1], terms[term, 2])
        if reached == size:
            break
        low, high = uint64(start), uint64(start + reached)
        for entry in range(uint64(reached)):
            stack[high + entry] = stack[low + entry]
        reached *= 2


@kernel
def _eliminate(
    clauses: Clauses,
    buckets: Buckets,
    boundaries: Graph,
    layout: _TablePlaces,
    node: int,
    scratch: int,
    stack: np.ndarray,
    choices: Assignment,
    bits: Integers,
    terms: Integers,
    places: Indices,
) -> int:
    """Do a step's worth of nodes from `node` on, building at `scratch`. Returns the next node."""
    work = 0
    while node < len(bits) and work < _STEP_ENTRIES:
        count = _list_terms(clauses, buckets, boundaries, layout, node, bits, terms)
        size = bits[node]
        for value in range(2):
            _add_up(terms, count, value, stack, scratch + value * size, size, places)
        # Entry i has bit i // row of byte i % row, so that neighbouring entries fill neighbouring bytes.
        row, chosen = (size + 7) >> 3, uint64(layout.choices[node])
        for plane in range(min(size, 8)):
            low, high = uint64(scratch + plane * row), uint64(scratch + size + plane * row)
            table, flag = uint64(layout.tables[node] + plane * row), np.uint8(1 << plane)
            for entry in range(uint64(row)):
                choices[chosen + entry] |= flag if stack[high + entry] < stack[low + entry] else np.uint8(0)
            for entry in range(uint64(row)):
                stack[table + entry] = min(stack[low + entry], stack[high + entry])
        work += 2 * size + _ENTRIES_PER_NODE
        node += 1
    return node


@kernel
def _read_back(boundaries: Graph, starts: Integers, choices: Assignment, assignment: Assignment) -> None:
    for node in range(len(assignment) - 1, -1, -1):
        index = 0
        for position in range(boundaries.starts[node], boundaries.starts[node + 1]):
            index = 2 * index + assignment[boundaries.neighbours[position]]
        row = starts[node + 1] - starts[node]
        assignment[node] = (choices[starts[node] + index % row] >> (index // row)) & 1
