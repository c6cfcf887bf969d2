"""Moves that keep constraints, built as ejection chains (Glover, 1996).

A move starts with one step: a flip of a single variable, or a new label for a group. While that leaves a
kept row violated, a further step is taken among that row's variables. So one procedure gives a new label
where nothing else is in the way, a swap within a count or a capacity, an exchange in a permutation, and
a detour in a flow. A side row that is not kept has a price instead.
"""

from typing import Any, NamedTuple

import numpy as np

from sepsat.classical.constrained.items import Columns, Items, mean_coefficients
from sepsat.classical.quadratic.couplings import Couplings, add_row, coupling
from sepsat.formula.arrays import Assignment, Indices, Integers, Mask
from sepsat.formula.compiled import as_int, inline_kernel, kernel, records
from sepsat.formula.randomness import RandomState, random_below, random_state

LONGEST_MOVE = 24
_MOST_VIOLATED = 8
_PENDING = 64
# The next step is the best of all candidates if they are this few, and else of a sample.
_FEW_CANDIDATES, _SAMPLED_CANDIDATES = 8, 4

_ROW = records(
    activity=np.int64,
    lower=np.int64,
    upper=np.int64,
    # The price is `weight * violation ** exponent + multiplier * activity`.
    weight=np.float64,
    multiplier=np.float64,
    # The row's part of `FeasibleWalk.candidates`. The variables before `split` can lower the activity.
    start=np.int32,
    split=np.int32,
    end=np.int32,
    exponent=np.int8,
    hard=np.bool_,
    kept=np.bool_,
)


class FeasibleWalk(NamedTuple):
    """An assignment in which every group is one-hot, with all that is needed to move from it."""

    item_starts: Integers
    item_of: Indices
    row_variables: Indices
    couplings: Couplings
    columns: Columns
    values: Assignment
    fields: Integers
    labels: Indices
    """The true variable of each group, and -1 for a single variable."""
    rows: np.ndarray
    candidates: Indices
    """Each row's terms, in the order that its `split` describes."""
    slots: Indices
    """Where each term is in `candidates`."""
    locked: Mask
    """The items that no move may touch."""
    move: Indices
    pending: Indices
    random: RandomState

    @classmethod
    def at(cls, items: Items, values: Assignment, kept: Mask, rng: np.random.Generator) -> "FeasibleWalk":
        """The side rows that are `kept` must hold. Other hard rows start with the weight of a kept one."""
        side = items.side
        rows = np.zeros(side.num_rows, _ROW)
        rows["activity"], rows["lower"], rows["upper"] = side.activities(values), side.lower, side.upper
        rows["hard"], rows["kept"] = side.hard, kept
        has_own_price = ~side.hard & ~kept
        rows["weight"] = np.where(
            has_own_price, side.weights * items.couplings.scale, 1 / mean_coefficients(side)
        )
        rows["exponent"] = np.where(has_own_price, side.exponents, 1)
        can_lower = (side.coefficients > 0) == values[side.variables]
        rows["start"], rows["end"] = side.starts[:-1], side.starts[1:]
        rows["split"] = side.starts[:-1] + side.sums(can_lower)
        candidates = np.argsort(2 * side.term_rows + ~can_lower, kind="stable").astype(np.int32)
        slots = np.empty_like(candidates)
        slots[candidates] = np.arange(len(candidates))
        labels = np.full(items.count, -1, np.int32)
        labels[items.item_of[values > 0]] = np.flatnonzero(values)
        labels[np.diff(items.starts) == 1] = -1
        return cls(
            item_starts=items.starts,
            item_of=items.item_of,
            row_variables=side.variables,
            couplings=items.couplings,
            columns=items.side_columns,
            values=values.copy(),
            fields=items.couplings.fields(values),
            labels=labels,
            rows=rows,
            candidates=candidates,
            slots=slots,
            locked=np.zeros(items.count, bool),
            move=np.empty(LONGEST_MOVE + 2, np.int32),
            pending=np.empty(_PENDING, np.int32),
            random=random_state(rng),
        )


@inline_kernel
def violation(row: Any, activity: int) -> int:
    return max(row.lower - activity, activity - row.upper, 0)


@inline_kernel
def penalty(row: Any, activity: int) -> float:
    amount = float(violation(row, activity))
    if row.exponent == 1:
        return row.weight * amount
    return row.weight * (amount * amount if row.exponent else min(amount, 1.0))


@inline_kernel
def sign_of(walk: FeasibleWalk, variable: int) -> int:
    """+1 if a flip makes the variable true, and else -1."""
    return 1 - 2 * as_int(walk.values[np.uint64(variable)])


@inline_kernel
def first_step(walk: FeasibleWalk, item: int) -> int:
    """A single variable itself, or a random label that a group does not have."""
    start, size = walk.item_starts[item], walk.item_starts[item + 1] - walk.item_starts[item]
    if size == 1:
        return start
    other = start + random_below(walk.random, size - 1)
    return other + (other >= walk.labels[item])


@inline_kernel
def propose(walk: FeasibleWalk, variable: int) -> tuple[int, float, int]:
    """Build the move that starts by flipping a single variable or by giving a group this label.

    Returns its length, what it costs, and the work done. The cost is infinite if a kept row stays violated.
    The move is in `walk.move`, and its items are locked and its rows' activities changed until `retract`.
    """
    length = pending = work = 0
    cost = 0.0
    first, second = variable, as_int(walk.labels[walk.item_of[variable]])
    while True:
        walk.locked[walk.item_of[first]] = True
        for flipped in (first, second):
            if flipped >= 0:
                price, pending = _try_flip(walk, flipped, pending)
                walk.move[length] = flipped
                length += 1
                cost += price
                work += 4 + walk.columns.starts[flipped + 1] - walk.columns.starts[flipped]
        if pending == _PENDING:
            return length, np.inf, work
        row, pending = _tightest_violated(walk, pending)
        if pending == 0:
            return length, cost + _objective_change(walk, length), work
        if pending > _MOST_VIOLATED or length >= LONGEST_MOVE:
            return length, np.inf, work
        first, second, tried = _repair(walk, row, pending)
        work += tried * work // length
        if first < 0:
            return length, np.inf, work


@inline_kernel
def retract(walk: FeasibleWalk, length: int) -> None:
    columns = walk.columns
    for index in range(length):
        variable = walk.move[index]
        walk.locked[walk.item_of[variable]] = False
        sign = sign_of(walk, variable)
        for entry in range(np.uint64(columns.starts[variable]), np.uint64(columns.starts[variable + 1])):
            walk.rows[np.uint32(columns.rows[entry])].activity -= sign * columns.coefficients[entry]


@kernel
def flip(walk: FeasibleWalk, variable: int) -> tuple[float, int]:
    """Returns the change in the objective with the soft rows, and in the number of violated hard rows."""
    columns, sign = walk.columns, sign_of(walk, variable)
    cost, violated = float(sign * walk.fields[variable]), 0
    walk.values[variable] ^= 1
    add_row(walk.couplings, variable, sign, walk.fields)
    if sign > 0 and walk.labels[walk.item_of[variable]] >= 0:
        walk.labels[walk.item_of[variable]] = variable
    for entry in range(columns.starts[variable], columns.starts[variable + 1]):
        row, change = walk.rows[columns.rows[entry]], sign * columns.coefficients[entry]
        before, after = row.activity, row.activity + change
        row.activity = after
        if row.hard:
            violated += as_int(violation(row, after) > 0) - as_int(violation(row, before) > 0)
        else:
            cost += penalty(row, after) - penalty(row, before)
        # The term crosses the split, by changing places with the term next to it.
        border = row.split if change > 0 else row.split - 1
        row.split += 1 if change > 0 else -1
        term, neighbour = columns.terms[entry], walk.candidates[border]
        walk.candidates[walk.slots[term]], walk.slots[neighbour] = neighbour, walk.slots[term]
        walk.candidates[border], walk.slots[term] = term, border
    return cost, violated


@inline_kernel
def _try_flip(walk: FeasibleWalk, variable: int, pending: int) -> tuple[float, int]:
    """Change the activities alone. Returns the change in prices, and the new number of pending rows."""
    columns, sign, price = walk.columns, sign_of(walk, variable), 0.0
    for entry in range(np.uint64(columns.starts[variable]), np.uint64(columns.starts[variable + 1])):
        row, change = walk.rows[np.uint32(columns.rows[entry])], sign * columns.coefficients[entry]
        before, after = row.activity, row.activity + change
        row.activity = after
        if not row.kept:
            price += penalty(row, after) - penalty(row, before) + row.multiplier * change
        elif violation(row, after) > 0 and violation(row, before) == 0 and pending < _PENDING:
            walk.pending[pending] = columns.rows[entry]
            pending += 1
    return price, pending


@inline_kernel
def _helpful(row: Any) -> tuple[int, int]:
    """The slots of the terms that move a violated row towards its bounds."""
    return (row.start, row.split) if row.activity > row.upper else (row.split, row.end)


@inline_kernel
def _tightest_violated(walk: FeasibleWalk, pending: int) -> tuple[int, int]:
    """Drop the pending rows that hold again. Returns the one with the fewest candidates, and their number."""
    tightest, fewest, violated = -1, 2**31, 0
    for index in range(pending):
        number = walk.pending[index]
        row = walk.rows[number]
        if violation(row, row.activity) > 0:
            walk.pending[violated] = number
            violated += 1
            start, end = _helpful(row)
            if end - start < fewest:
                tightest, fewest = number, end - start
    return tightest, violated


@inline_kernel
def _repair(walk: FeasibleWalk, row: int, pending: int) -> tuple[int, int, int]:
    """The step that leaves the kept rows least violated: its variables or -1, and the candidates tried."""
    start, end = _helpful(walk.rows[row])
    count = end - start
    tries = count if count <= _FEW_CANDIDATES else _SAMPLED_CANDIDATES
    best_first = best_second = -1
    least_violation = least_cost = np.inf
    for attempt in range(tries):
        slot = start + (attempt if tries == count else random_below(walk.random, count))
        first = as_int(walk.row_variables[walk.candidates[slot]])
        item = walk.item_of[first]
        if walk.locked[item]:
            continue
        second = as_int(walk.labels[item])
        if second == first:
            second = _new_label(walk, item, pending)
        if count == 1:
            return first, second, 1
        violation_change = cost = 0.0
        for flipped in (first, second):
            if flipped >= 0:
                kept_change, price = _effect(walk, flipped)
                violation_change += kept_change
                cost += price
        if violation_change < least_violation or (violation_change == least_violation and cost < least_cost):
            best_first, best_second, least_violation, least_cost = first, second, violation_change, cost
    return best_first, best_second, tries


@inline_kernel
def _new_label(walk: FeasibleWalk, item: int, pending: int) -> int:
    """For a group that has to give up its label: one that a violated row lacks, or else any other."""
    first, end, label = walk.item_starts[item], walk.item_starts[item + 1], walk.labels[item]
    for index in range(pending):
        row = walk.rows[walk.pending[index]]
        if row.activity < row.lower and row.end > row.start:
            low, size = as_int(row.start), as_int(row.end - row.start)
            while size > 1:
                half = size >> 1
                low += half * (walk.row_variables[np.uint64(low + half)] < end)
                size -= half
            if first <= walk.row_variables[low] < end and walk.row_variables[low] != label:
                return as_int(walk.row_variables[low])
    return first_step(walk, item)


@inline_kernel
def _effect(walk: FeasibleWalk, variable: int) -> tuple[float, float]:
    """What a flip would add to the kept rows' violation, and roughly to the cost of the move so far."""
    columns, sign, opening = walk.columns, sign_of(walk, variable), as_int(walk.move[0])
    field = walk.fields[variable] + sign_of(walk, opening) * coupling(walk.couplings, opening, variable)
    kept_change, cost = 0.0, float(sign * field)
    for entry in range(np.uint64(columns.starts[variable]), np.uint64(columns.starts[variable + 1])):
        row, change = walk.rows[np.uint32(columns.rows[entry])], sign * columns.coefficients[entry]
        difference = penalty(row, row.activity + change) - penalty(row, row.activity)
        if row.kept:
            kept_change += difference
        else:
            cost += difference + row.multiplier * change
    return kept_change, cost


@inline_kernel
def _objective_change(walk: FeasibleWalk, length: int) -> float:
    total = 0
    for index in range(length):
        variable = as_int(walk.move[index])
        field = walk.fields[variable]
        for earlier in range(index):
            other = as_int(walk.move[earlier])
            if walk.item_of[other] != walk.item_of[variable]:
                field += sign_of(walk, other) * coupling(walk.couplings, other, variable)
        total += sign_of(walk, variable) * field
    return float(total)
