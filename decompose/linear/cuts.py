"""The precisely satisfiable sets at each cut of a linear order (Egeland, section 2.3).

An assignment of the variables before a cut satisfies some set of the clauses after it. Few different
sets may arise, however many variables there are; the most at any cut, looking either way, is the order's
ps-width. A sweep numbers the sets of each cut, and records which set each one turns into at the next.
"""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from sepsat.decompose.linear.order import Order, ranks_of
from sepsat.decompose.steps import finish
from sepsat.formula.arrays import Costs, Indices, Integers
from sepsat.formula.clauses import Formula, Occurrences
from sepsat.formula.compiled import kernel
from sepsat.formula.randomness import scramble

_STEP_WORK = 2_000_000
"""Words of sets that are read between yields."""


class Sweep(NamedTuple):
    """Cut i lies before element i. Its sets have the rows `moves[starts[i] : starts[i + 1]]`."""

    starts: Integers
    moves: Indices
    """For a variable, the next cut's set under false and under true. For a clause, the next cut's set,
    and 1 if this set holds the clause."""

    @property
    def sizes(self) -> Integers:
        """The number of sets at each cut. The last has only the empty set."""
        return np.append(np.diff(self.starts), 1)


class Cuts(NamedTuple):
    elements: Indices
    ahead: Sweep
    """What the variables before each cut can satisfy after it."""
    behind: Sweep
    """The same for the reversed order."""

    @property
    def ps_width(self) -> int:
        return int(max(self.ahead.sizes.max(), self.behind.sizes.max()))

    @property
    def nbytes(self) -> int:
        return self.ahead.moves.nbytes + self.behind.moves.nbytes

    @property
    def table_sizes(self) -> Integers:
        """The pairs of sets at each cut."""
        return self.ahead.sizes * self.behind.sizes[::-1]


class _BitLayout(NamedTuple):
    """A set is a row of bits. A clause has its bit from its first variable to its own place."""

    elements: Indices
    occurrences: Occurrences
    ranks: Indices
    bits: Indices


def cuts_of(formula: Formula, order: Order, budget: int) -> Generator[None, None, Cuts | None]:
    """None if a sweep would take more than about `budget` bytes."""
    elements = order.elements()
    ahead = yield from _sweep(formula, elements, budget)
    if ahead is None:
        return None
    behind = yield from _sweep(formula, elements[::-1].copy(), budget)
    return None if behind is None else Cuts(elements, ahead, behind)


def ps_width_of(formula: Formula, order: Order, budget: int) -> int | None:
    """None if it cannot be measured within the budget."""
    cuts = finish(cuts_of(formula, order, budget))
    return None if cuts is None else cuts.ps_width


def _sweep(formula: Formula, elements: Indices, budget: int) -> Generator[None, None, Sweep | None]:
    bits = np.full(formula.num_clauses, -1, np.int32)
    layout = _BitLayout(elements, formula.occurrences, ranks_of(elements)[formula.num_variables :], bits)
    words = _allocate_bits(layout, np.empty_like(bits)) // 64 + 1
    # Pages are only committed as they are written, so room for the whole budget costs nothing yet.
    rows = min(budget // (8 * words + 8), 2**28) + 1
    sweep = Sweep(np.zeros(len(elements) + 1, np.int64), np.empty((rows, 2), np.int32))
    widest = max(64, rows // 16)
    sets = np.zeros((2, 2 * widest, words), np.uint64)
    table, changes = np.empty(8 * widest, np.int32), np.empty((2, words), np.uint64)
    step, count = 0, 1
    while step < len(elements):
        step, count = _advance(layout, step, count, sets, table, changes, sweep)
        if not count:
            return None
        yield
    return Sweep(sweep.starts, sweep.moves[: sweep.starts[-1]].copy())


@kernel
def _allocate_bits(layout: _BitLayout, spare: Indices) -> int:
    """Returns how many bits are ever in use at once."""
    num_variables = len(layout.elements) - len(layout.bits)
    allocated = num_spare = 0
    for step in range(len(layout.elements)):
        element = layout.elements[step]
        if element >= num_variables:
            spare[num_spare] = layout.bits[element - num_variables]
            num_spare += spare[num_spare] >= 0
            continue
        for occurrence in range(
            layout.occurrences.starts[2 * element], layout.occurrences.starts[2 * element + 2]
        ):
            clause = layout.occurrences.clauses[occurrence]
            if layout.ranks[clause] > step and layout.bits[clause] < 0:
                if num_spare:
                    num_spare -= 1
                    layout.bits[clause] = spare[num_spare]
                else:
                    layout.bits[clause] = allocated
                    allocated += 1
    return allocated


@kernel
def _advance(
    layout: _BitLayout, step: int, count: int, sets: Costs, table: Indices, changes: Costs, sweep: Sweep
) -> tuple[int, int]:
    """Take some steps. Returns the cut reached and its number of sets, which is 0 if they do not fit."""
    words, work = sets.shape[2], 0
    while step < len(layout.elements) and work < _STEP_WORK:
        first_row = sweep.starts[step]
        if first_row + count > len(sweep.moves) or 2 * count > sets.shape[1]:
            return step, 0
        is_variable = _list_changes(layout, step, changes)
        old, new = sets[step & 1], sets[~step & 1]
        slots = 4
        while slots < 4 * count:
            slots *= 2
        for slot in range(slots):
            table[slot] = -1
        found = 0
        for index in range(count):
            held = False
            for value in range(1 + is_variable):
                for word in range(words):
                    bits, change = old[index, word], changes[value, word]
                    new[found, word] = bits | change if is_variable else bits & ~change
                    held |= bits != new[found, word]
                twin = _number(new, found, table[:slots])
                sweep.moves[first_row + index, value] = twin
                found += twin == found
            if not is_variable:
                sweep.moves[first_row + index, 1] = held
        work += count * (words + 4)
        sweep.starts[step + 1] = first_row + count
        step, count = step + 1, found
    return step, count


@kernel
def _list_changes(layout: _BitLayout, step: int, changes: Costs) -> bool:
    """The bits that each value of a variable sets, or the bit that a clause clears. True for a variable."""
    for word in range(changes.shape[1]):
        changes[0, word] = changes[1, word] = 0
    element, num_variables = layout.elements[step], len(layout.elements) - len(layout.bits)
    if element >= num_variables:
        bit = layout.bits[element - num_variables]
        if bit >= 0:
            changes[0, bit >> 6] = np.uint64(1 << (bit & 63))
        return False
    starts = layout.occurrences.starts
    for occurrence in range(starts[2 * element], starts[2 * element + 2]):
        clause = layout.occurrences.clauses[occurrence]
        if layout.ranks[clause] > step:
            bit, value = layout.bits[clause], np.int64(occurrence < starts[2 * element + 1])
            changes[value, bit >> 6] |= np.uint64(1 << (bit & 63))
    return True


@kernel
def _number(sets: Costs, latest: int, table: Indices) -> int:
    """The index of the set that equals the latest one, which is entered in the hash table if it is new."""
    key = np.uint64(0)
    for word in range(sets.shape[1]):
        key = scramble(key ^ sets[latest, word])
    slot = np.int64(key >> np.uint64(1)) & (len(table) - 1)
    while table[slot] >= 0:
        word = 0
        while word < sets.shape[1] and sets[table[slot], word] == sets[latest, word]:
            word += 1
        if word == sets.shape[1]:
            return table[slot]
        slot = (slot + 1) & (len(table) - 1)
    table[slot] = latest
    return latest
