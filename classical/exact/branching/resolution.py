"""Paying for an inconsistent set of clauses by MaxSAT resolution.

Resolving (x or A) with (not x or B) uses up both, and leaves (A or B) and the compensation clauses
(x or A or not B) and (not x or B or not A). No assignment's cost changes, so a node's whole subtree
inherits the empty clause at the end. That pays only if the compensation is small. Otherwise only the
spare weights change, and the short compensation clauses serve this node's bound alone.
"""

import numpy as np
from numba import int64

from sepsat.classical.exact.branching.node import (
    INFINITE,
    NOTHING,
    SCRATCH,
    SearchNode,
    add_clause,
    minus,
    spend,
)
from sepsat.formula.compiled import kernel, saturating_add

_MOST_EXCESS = 10
_LONGEST_PASSING = 3


@kernel
def pay(node: SearchNode, resolvable: bool) -> None:
    """Raise the bound by the lightest clause of the subset above the stack."""
    state = node.state[0]
    first = state.subsets + 1
    last = first + node.subsets[state.subsets]
    amount = exact = INFINITE
    for position in range(first, last):
        clause = node.clauses[node.subsets[position]]
        amount, exact = min(amount, clause.spare), min(exact, clause.weight)
    state.bound = saturating_add(state.bound, amount)
    most, lasting = SCRATCH * (last - first), NOTHING
    if (
        resolvable
        and state.clauses + most < len(node.clauses)
        and state.pool + SCRATCH * most < len(node.pool)
    ):
        if exact >= amount and _resolve(node, first, last, NOTHING, NOTHING) <= _MOST_EXCESS:
            lasting = amount
        _resolve(node, first, last, lasting, amount)
    state.paid = saturating_add(state.paid, lasting)
    for position in range(first, last):
        spend(node, node.subsets[position], amount)
        clause = node.clauses[node.subsets[position]]
        clause.weight = minus(clause.weight, lasting)


@kernel
def _resolve(node: SearchNode, first: int, last: int, weight: np.uint64, spare: np.uint64) -> int:
    """Resolve a false clause with each reason after it, and give the compensation these weights.

    Returns the excess: each compensation clause counts the square of its length beyond two.
    """
    pool, resolvent = node.pool, len(node.literals)
    scratch = resolvent + SCRATCH
    # The longest compensation clause to add. With neither weight, this is a trial that only counts.
    longest = 0
    if weight:
        longest = SCRATCH
    elif spare:
        longest = _LONGEST_PASSING
    conflict = node.clauses[node.subsets[first]]
    start, length, is_hard = int64(conflict.start), int64(conflict.length), conflict.weight == INFINITE
    excess = 0
    for position in range(first + 1, last):
        reason = node.clauses[node.subsets[position]]
        if length + reason.length > SCRATCH or (excess > _MOST_EXCESS and not spare):
            return _MOST_EXCESS + 1
        own, own_length = int64(reason.start), int64(reason.length)
        own_is_hard = reason.weight == INFINITE
        for _ in range(2):
            # One clause gains the other's literals in turn. A hard one stays, and needs no compensation.
            size, pivot = own_length, 0
            for offset in range(size):
                pool[scratch + offset] = pool[own + offset]
            for offset in range(length):
                literal, slot = pool[start + offset], 0
                while slot < own_length and pool[scratch + slot] >> 1 != literal >> 1:
                    slot += 1
                if slot == own_length:
                    size += 1
                    excess += 0 if own_is_hard else (size - 2) * (size - 2)
                    if size <= longest and not own_is_hard:
                        pool[scratch + size - 1] = literal ^ 1
                        add_clause(node, scratch, size, weight, spare)
                    pool[scratch + size - 1] = literal
                elif pool[scratch + slot] != literal:
                    pivot = slot
            own, start = start, own
            own_length, length = length, own_length
            own_is_hard, is_hard = is_hard, own_is_hard
        start, length, is_hard = resolvent, size - 1, is_hard and own_is_hard
        pool[scratch + pivot] = pool[scratch + length]
        for offset in range(length):
            pool[start + offset] = pool[scratch + offset]
    return excess
