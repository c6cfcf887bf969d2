"""Dynamic programming over a linear order (Sæther, Telle and Vatshelle 2015).

A cut's table has a row for each set of later clauses that the earlier variables can satisfy, and a
column for each set of earlier clauses that the later variables can. A cell holds the least cost of the
earlier clauses, over assignments that satisfy exactly the row and given that the column will be
satisfied. Every assignment passes through one cell of each table, so the same pass can count them.

Only the first table of each segment is kept; the way back fills the others again.
"""

import math
from collections.abc import Generator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sepsat.classical.search.context import Steps
from sepsat.decompose.linear.cuts import Cuts, Sweep
from sepsat.formula.arrays import Assignment, Costs, Indices, Integers
from sepsat.formula.clauses import INFEASIBLE, Formula, starts_of
from sepsat.formula.compiled import kernel, saturating_add

_STEP_WORK = 5_000_000
"""Cells and digits written between yields."""
_DIGIT_BITS = 56
_DIGIT_MASK = 2**_DIGIT_BITS - 1


class _Transitions(NamedTuple):
    elements: Indices
    ahead: Sweep
    behind: Sweep
    weights: Integers
    offsets: Integers
    """Where each cut's table would start if all were kept."""


class Tables:
    def __init__(self, formula: Formula, cuts: Cuts, counting: bool) -> None:
        sizes = cuts.table_sizes
        self._formula = formula
        self._transitions = _Transitions(*cuts, formula.clauses.weights, starts_of(sizes))
        self.cells = int(self._transitions.offsets[-1])
        self._largest = int(sizes.max())
        self._digits = formula.num_variables // _DIGIT_BITS + 1 if counting else 0
        span = math.isqrt(self.cells * self._largest)
        firsts = np.searchsorted(self._transitions.offsets[:-1], np.arange(0, self.cells, span), "right") - 1
        bounds = np.union1d(firsts, len(cuts.elements))
        self._segments = list(pairwise(bounds.tolist()))
        self._room = min(self.cells, span + 2 * self._largest)
        kept = 2 * self._largest * self._digits if counting else int(sizes[bounds].sum())
        self.nbytes = cuts.nbytes + 8 * (self._room + kept)

    def optimum(self) -> Generator[None, None, Assignment | None]:
        """None if the hard clauses cannot be satisfied."""
        costs, no_ways = np.zeros(self._room, np.uint64), np.empty((2, 0, 0), np.int64)
        checkpoints = []
        for first, last in self._segments:
            checkpoints.append(costs[: self._size(first)].copy())
            yield from self._cross(first, last, costs, no_ways)
        if costs[0] == INFEASIBLE:
            return None
        assignment = np.zeros(self._formula.num_variables, np.uint8)
        row = column = 0
        for first, last in reversed(self._segments):
            costs[: self._size(first)] = checkpoints.pop()
            yield from self._fill(first, last, costs, no_ways)
            row, column = _trace(self._transitions, first, last, costs, row, column, assignment)
        return assignment

    def count(self) -> Generator[None, None, tuple[int, int]]:
        """The least cost, and how many assignments have it."""
        costs, ways = np.zeros(self._room, np.uint64), np.zeros((2, self._largest, self._digits), np.int64)
        ways[0, 0, 0] = 1
        for first, last in self._segments:
            yield from self._cross(first, last, costs, ways)
        cost = int(costs[0]) + self._formula.offset
        if cost >= INFEASIBLE:
            return INFEASIBLE, 0
        digits = ways[len(self._transitions.elements) & 1, 0].astype("<u8").view(np.uint8).reshape(-1, 8)
        return cost, int.from_bytes(digits[:, : _DIGIT_BITS // 8].tobytes(), "little")

    def _size(self, cut: int) -> int:
        return int(self._transitions.offsets[cut + 1] - self._transitions.offsets[cut])

    def _fill(self, first: int, last: int, costs: Costs, ways: Integers) -> Steps:
        step = first
        while step < last:
            step = _fill(self._transitions, first, step, last, costs, ways)
            yield

    def _cross(self, first: int, last: int, costs: Costs, ways: Integers) -> Steps:
        """Fill a segment, and move its last table to the front, where the next segment starts."""
        yield from self._fill(first, last, costs, ways)
        start = self._transitions.offsets[last] - self._transitions.offsets[first]
        costs[: self._size(last)] = costs[start : start + self._size(last)]


@kernel
def _moves(transitions: _Transitions, step: int) -> tuple[Indices, Indices, int]:
    """The moves of the old rows, those of the new columns, and the variable or else -1 - the clause."""
    ahead, behind, back = transitions.ahead, transitions.behind, len(transitions.elements) - 1 - step
    element, num_variables = transitions.elements[step], len(transitions.elements) - len(transitions.weights)
    return (
        ahead.moves[ahead.starts[step] : ahead.starts[step + 1]],
        behind.moves[behind.starts[back] : behind.starts[back + 1]],
        element if element < num_variables else num_variables - 1 - element,
    )


@kernel
def _fill(transitions: _Transitions, first: int, step: int, last: int, costs: Costs, ways: Integers) -> int:
    """Take some steps of the segment that starts at cut `first`. Returns the cut reached."""
    offsets, work = transitions.offsets, 0
    while step < last and work < _STEP_WORK:
        rows, columns, element = _moves(transitions, step)
        old = costs[offsets[step] - offsets[first] : offsets[step + 1] - offsets[first]]
        new = costs[offsets[step + 1] - offsets[first] : offsets[step + 2] - offsets[first]]
        for cell in range(len(new)):
            new[cell] = INFEASIBLE
        # No count is above 2^(step + 1) yet.
        digits = (step + 1) // _DIGIT_BITS + 1
        digits = digits if digits < ways.shape[2] else ways.shape[2]
        for value in range(1 + (element >= 0)):
            for row in range(len(rows)):
                weight = 0 if element >= 0 or rows[row, 1] else transitions.weights[-1 - element]
                old_row, new_row = row * (len(old) // len(rows)), rows[row, value] * len(columns)
                for column in range(len(columns)):
                    source, target = old_row + columns[column, value], new_row + column
                    cost = saturating_add(old[source], 0 if columns[column, 1] else weight)
                    if digits and cost <= new[target] and cost != INFEASIBLE:
                        _add_ways(ways, step & 1, source, target, digits, cost == new[target])
                    new[target] = cost if cost < new[target] else new[target]
        work += 2 * len(rows) * len(columns) * (1 + digits) + 20
        step += 1
    return step


@kernel
def _add_ways(ways: Integers, old: int, source: int, target: int, digits: int, tied: bool) -> None:
    """A cheaper way into a cell replaces its count, and one that ties adds to it."""
    carry = 0
    for digit in range(digits):
        carry += ways[old, source, digit] + tied * ways[1 - old, target, digit]
        ways[1 - old, target, digit] = carry & _DIGIT_MASK
        carry >>= _DIGIT_BITS


@kernel
def _trace(
    transitions: _Transitions,
    first: int,
    last: int,
    costs: Costs,
    row: int,
    column: int,
    assignment: Assignment,
) -> tuple[int, int]:
    """From a cell at cut `last`, follow a cheapest way back to a cell at cut `first`."""
    offsets = transitions.offsets
    for step in range(last - 1, first - 1, -1):
        rows, columns, element = _moves(transitions, step)
        old_columns = (offsets[step + 1] - offsets[step]) // len(rows)
        reached = costs[offsets[step + 1] - offsets[first] + row * len(columns) + column]
        for choice in range(len(rows) * (1 + (element >= 0))):
            source, value = choice % len(rows), choice // len(rows)
            cost = costs[offsets[step] - offsets[first] + source * old_columns + columns[column, value]]
            if element < 0 and not (rows[source, 1] or columns[column, 1]):
                cost = saturating_add(cost, transitions.weights[-1 - element])
            if rows[source, value] == row and cost == reached:
                row, column = source, columns[column, value]
                if element >= 0:
                    assignment[element] = value
                break
    return row, column
