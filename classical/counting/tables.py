"""Counting optima by dynamic programming: each entry holds a least cost and how many ways reach it.

A table has an axis for each variable of its bag. Counts are machine integers while they provably
fit, and Python's from then on.
"""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from sepsat.classical.exact.width.tables import Buckets
from sepsat.decompose.decomposition import Decomposition
from sepsat.formula.arrays import Costs
from sepsat.formula.clauses import INFEASIBLE, Formula

_STEP_ENTRIES = 500_000
_ENTRIES_PER_NODE = 1000
_BYTES_PER_ENTRY = 64


class _Table(NamedTuple):
    node: int
    costs: Costs
    counts: np.ndarray
    most: int
    """No count is higher."""


def table_bytes(decomposition: Decomposition) -> float:
    """An upper bound on the memory of `count_by_tables`: a bag, and every table that waits for its parent."""
    entry_bytes = _BYTES_PER_ENTRY + decomposition.spans / 7
    tables = np.ldexp(entry_bytes, np.minimum(decomposition.sizes, 900))
    freed = np.bincount(decomposition.parents + 1, tables, len(tables) + 1)[1:]
    return float((np.cumsum(tables - freed) + freed + 4 * tables).max(initial=0))


def count_by_tables(formula: Formula, decomposition: Decomposition) -> Generator[None, None, tuple[int, int]]:
    """The optimum and the number of optima of a formula whose variable i is node i."""
    starts, literals, weights = formula.clauses
    buckets, boundaries = Buckets.of(formula), decomposition.boundaries
    cost, count, work = formula.offset, 1, 0
    stack: list[_Table] = []

    def boundary(node: int) -> list[int]:
        return boundaries.neighbours[boundaries.starts[node] : boundaries.starts[node + 1]].tolist()

    for node, parent in enumerate(decomposition.parents.tolist()):
        bag = [node, *boundary(node)]
        costs, counts, most = np.zeros((2,) * len(bag), np.uint64), None, 2
        for clause in buckets.members[buckets.starts[node] : buckets.starts[node + 1]].tolist():
            signs = {
                literal >> 1: literal & 1
                for literal in literals[starts[clause] : starts[clause + 1]].tolist()
            }
            falsified = (*(signs.get(variable, slice(None)) for variable in bag), np.newaxis)
            _add(costs[falsified], weights[clause : clause + 1].view(np.uint64))
        while stack and decomposition.parents[stack[-1].node] == node:
            child = stack.pop()
            scope = boundary(child.node)
            shape = [2 if variable in scope else 1 for variable in bag]
            _add(costs, child.costs.reshape(shape))
            most *= child.most
            ways = child.counts.reshape(shape).astype(np.int64 if most < 2**63 else object, copy=False)
            counts = ways if counts is None else counts * ways
        least = costs.min(axis=0, keepdims=True)
        optimal = (costs == least) & (least != INFEASIBLE)
        counts = np.where(optimal, 1 if counts is None else counts, 0).sum(axis=0, keepdims=True)
        if parent >= 0:
            stack.append(_Table(node, least, counts, max(1, int(counts.max()))))
        else:
            cost, count = cost + least.item(), count * counts.item()
        work += costs.size + _ENTRIES_PER_NODE
        if work > _STEP_ENTRIES:
            work = 0
            yield
    return (cost, count) if cost < INFEASIBLE else (INFEASIBLE, 0)


def _add(costs: Costs, more: Costs) -> None:
    """In place, and saturating."""
    costs += np.minimum(more, ~costs)
