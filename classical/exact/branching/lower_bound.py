"""A lower bound from disjoint inconsistent sets of clauses, after MaxSatz and akmaxsat.

Take the unit clauses as true, one at a time, and propagate. The clauses behind a conflict cannot all
hold, so the lightest one's weight is a cost: take it from each of them and go on. When no conflict is
left, probe the open variables. If a literal fails, its negation follows, with the clauses behind the
failure as its reason, and that may lead to a conflict in turn.
"""

import numpy as np
from numba import int64, uint32

from sepsat.classical.exact.branching.node import FAILS, HOLDS, OPEN, SearchNode, index_clauses
from sepsat.classical.exact.branching.resolution import pay
from sepsat.formula.compiled import kernel

_NO_CONFLICT = -1
# A reason of 0 or more is a clause. `_PROBE` marks a trial assumption. Any lower reason r is the set of
# clauses at place -1 - r on the stack of subsets.
_PROBE = -1
_MOST_WORK = 2_000_000


@kernel
def raise_bound(node: SearchNode, limit: np.uint64) -> None:
    """Raise the node's bound until it meets `limit` or no more conflicts show. The trail stays."""
    state, literals, count = node.state[0], node.literals, len(node.literals)
    index_clauses(node)
    state.subsets = 1
    state.stamp += 1
    epoch, last_work = state.stamp, state.work + _MOST_WORK
    source = probe = int64(0)
    while state.bound < limit and state.work < last_work:
        conflict = _NO_CONFLICT
        while source < count and conflict == _NO_CONFLICT:
            if node.clauses[source].spare and node.values[source] == OPEN:
                conflict = _propagate(node, source, source)
            source += 1
        implied_by_units = state.height
        while probe < count and conflict == _NO_CONFLICT and state.work < last_work:
            if node.values[probe] == OPEN:
                conflict = _probe(node, probe, epoch)
            probe += 2
        if conflict == _NO_CONFLICT:
            return
        lowest = _trace(node, conflict, int64(0))
        pay(node, state.subsets == 1)
        # Start again from the first unit clause that played a part.
        if lowest < implied_by_units:
            while literals[node.trail[lowest]].reason >= count:
                lowest -= 1
            source = int64(node.trail[lowest])
        retract(node, min(lowest, implied_by_units))
        state.subsets = 1


@kernel
def _probe(node: SearchNode, positive: int, epoch: int) -> int:
    """Try the sign of a variable that shortens more clauses, and assume the other if it fails."""
    state, literals = node.state[0], node.literals
    first, second = literals[positive], literals[positive + 1]
    literal = positive + (first.end - first.first > second.end - second.first)
    height, place = state.height, state.subsets
    if literals[literal].harmless == epoch or place + 2 * state.clauses >= len(node.subsets):
        return _NO_CONFLICT
    failure = _propagate(node, literal, int64(_PROBE))
    if failure == _NO_CONFLICT:
        # What a harmless literal implies is harmless too.
        for position in range(height, state.height):
            literals[node.trail[position]].harmless = epoch
        retract(node, height)
        return _NO_CONFLICT
    _trace(node, failure, height)
    state.subsets += 1 + node.subsets[place]
    retract(node, height)
    return _propagate(node, literal ^ 1, -1 - place)


@kernel
def retract(node: SearchNode, height: int) -> None:
    for position in range(height, node.state[0].height):
        literal = node.trail[position]
        node.values[literal] = node.values[uint32(literal ^ 1)] = OPEN
    node.state[0].height = height


@kernel
def _propagate(node: SearchNode, assumed: int, reason: int) -> int:
    """Assume a literal and all that follows, breadth first. Returns a false clause, if one turns up."""
    state, clauses, pool, literals, entries, values, trail, _ = node
    head = state[0].height
    trail[head], literals[assumed].reason = assumed, reason
    values[assumed], values[assumed ^ 1] = HOLDS, FAILS
    tail, conflict, work = head + 1, _NO_CONFLICT, 0
    while head < tail and conflict == _NO_CONFLICT:
        row = literals[uint32(trail[np.uint64(head)] ^ 1)]
        head += 1
        work += 4 + row.end - row.first
        for slot in range(row.first, row.end):
            entry = entries[uint32(slot)]
            open_count = int64(values[entry.one]) + int64(values[entry.other])
            if open_count >= HOLDS:
                continue
            implied = entry.one if values[entry.one] else entry.other
            if entry.is_long:
                clause, open_count = clauses[entry.clause], int64(0)
                for position in range(clause.start, clause.start + clause.length):
                    if values[pool[position]]:
                        implied = pool[position]
                        open_count += int64(values[implied])
                        if open_count >= HOLDS:
                            break
                if open_count >= HOLDS:
                    continue
            if open_count == 0:
                conflict = int64(entry.clause)
                break
            negation = uint32(implied ^ 1)
            trail[np.uint64(tail)], literals[implied].reason = implied, entry.clause
            values[implied], values[negation] = HOLDS, FAILS
            tail += 1
            if clauses[negation].spare:
                conflict = int64(negation)
                break
    state[0].height = tail
    state[0].work += work
    return conflict


@kernel
def _trace(node: SearchNode, conflict: int, floor: int) -> int:
    """Put the clauses behind a conflict above the stack of subsets, latest first.

    The trail below `floor` is taken as given. Returns the lowest position that plays a part.
    """
    state, subsets = node.state[0], node.subsets
    state.stamp += 1
    stamp, size_at = state.stamp, state.subsets
    subsets[size_at + 1], node.clauses[conflict].mark = conflict, stamp
    head, tail, lowest = size_at + 1, size_at + 2, floor
    for position in range(state.height - 1, floor - 1, -1):
        while head < tail:
            clause = node.clauses[subsets[head]]
            head += 1
            for slot in range(clause.start, clause.start + clause.length):
                node.literals[uint32(node.pool[slot] ^ 1)].mark = stamp
        literal = node.literals[node.trail[position]]
        if literal.mark != stamp or literal.reason == _PROBE:
            continue
        lowest, is_derived = position, literal.reason < 0
        for slot in range(subsets[-1 - literal.reason] if is_derived else 1):
            index = subsets[slot - literal.reason] if is_derived else literal.reason
            if node.clauses[index].mark != stamp:
                subsets[tail], node.clauses[index].mark = index, stamp
                tail += 1
    subsets[size_at] = tail - size_at - 1
    state.work += state.height - floor + 8 * (tail - size_at)
    return lowest
