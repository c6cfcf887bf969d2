"""Clauses for inequalities: the sizes of the true literals add up to at most a capacity.

Each encoding is satisfiable exactly where its inequalities hold. Their auxiliary variables are bound in
one direction only, so they do not keep the number of models.
"""

from bisect import bisect_right
from collections.abc import Iterator
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from sepsat.formula.arrays import Integers, Mask
from sepsat.formula.clauses import HARD, Clauses, from_dimacs, positions_of, starts_of, to_dimacs

_COUNTER_WIDTH = 8


class Inequalities(NamedTuple):
    """Inequality i has the entries `starts[i] : starts[i + 1]`, whose sizes are positive."""

    starts: Integers
    literals: Integers
    sizes: Integers
    capacities: Integers

    @property
    def lengths(self) -> Integers:
        return np.diff(self.starts)

    @property
    def owners(self) -> Integers:
        return np.repeat(np.arange(len(self.capacities)), self.lengths)

    @property
    def totals(self) -> Integers:
        return np.diff(starts_of(self.sizes)[self.starts])

    @property
    def smallest(self) -> Integers:
        smallest = self.totals
        np.minimum.at(smallest, self.owners, self.sizes)
        return smallest

    @property
    def are_clauses(self) -> Mask:
        """They fail only if all their literals are true."""
        return (self.totals - self.smallest <= self.capacities) | (self.lengths == 0)

    def only(self, chosen: Mask) -> "Inequalities":
        kept = positions_of(self.starts, np.flatnonzero(chosen))
        starts = starts_of(self.lengths[chosen])
        return Inequalities(starts, self.literals[kept], self.sizes[kept], self.capacities[chosen])

    def not_all(self, weights: Integers | int = HARD) -> Clauses:
        literals = (self.literals ^ 1).astype(np.int32)
        return Clauses(self.starts, literals, np.full(len(self.capacities), weights, np.int64))

    def each(self) -> Iterator[tuple[Integers, Integers, int]]:
        for (start, end), capacity in zip(pairwise(self.starts), self.capacities.tolist(), strict=True):
            yield self.literals[start:end], self.sizes[start:end], capacity


class Encoder:
    """Collects clauses, and hands out variables."""

    def __init__(self, num_variables: int) -> None:
        self.num_variables = num_variables
        self.parts: list[Clauses] = []

    def fresh(self, count: int) -> Integers:
        """The positive literals of new variables."""
        self.num_variables += count
        return 2 * np.arange(self.num_variables - count, self.num_variables)

    def add(self, *columns: Integers, weights: Integers | int = HARD) -> None:
        """Clauses with one literal from each column."""
        self.parts.append(Clauses.of_rows(np.column_stack(columns), weights))

    def add_lists(self, clauses: list[list[int]], dimacs: bool = False) -> None:
        literals = np.fromiter(chain.from_iterable(clauses), np.int32)
        starts = starts_of(np.fromiter(map(len, clauses), np.int64))
        self.parts.append(
            Clauses(starts, from_dimacs(literals) if dimacs else literals, np.full(len(clauses), HARD))
        )


def pairs_within(starts: Integers) -> tuple[Integers, Integers]:
    """The positions of every two entries of one row."""
    positions = np.arange(starts[-1])
    later = np.repeat(starts[1:], np.diff(starts)) - positions - 1
    firsts = np.repeat(positions, later)
    return firsts, firsts + 1 + np.arange(len(firsts)) - starts_of(later)[firsts]


def pairwise_conflicts(rows: Inequalities, encoder: Encoder) -> None:
    """At most one, with no auxiliary."""
    firsts, seconds = pairs_within(rows.starts)
    encoder.add(rows.literals[firsts] ^ 1, rows.literals[seconds] ^ 1)


def ladders(rows: Inequalities, encoder: Encoder) -> None:
    """At most one, by Sinz's sequential encoding: an auxiliary says that a literal so far is true."""
    inner = np.flatnonzero(np.diff(rows.owners) == 0)
    seen = encoder.fresh(len(inner))
    encoder.add(rows.literals[inner] ^ 1, seen)
    encoder.add(seen ^ 1, rows.literals[inner + 1] ^ 1)
    followed = np.flatnonzero(np.diff(inner) == 1)
    encoder.add(seen[followed] ^ 1, seen[followed + 1])


def counters(rows: Inequalities, encoder: Encoder) -> None:
    """Equal sizes: a sequential counter where it is narrow, and else a modulo totalizer."""
    from pysat.card import CardEnc, EncType

    clauses = []
    for literals, sizes, capacity in rows.each():
        most = capacity // int(sizes[0])
        kind = (
            EncType.seqcounter if min(most, len(literals) - most) <= _COUNTER_WIDTH else EncType.kmtotalizer
        )
        encoded = CardEnc.atmost(to_dimacs(literals).tolist(), most, encoder.num_variables, encoding=kind)
        encoder.num_variables = max(encoder.num_variables, encoded.nv)
        clauses += encoded.clauses
    encoder.add_lists(clauses, dimacs=True)


def counter_literals(rows: Inequalities) -> np.ndarray:
    """About how many `counters` makes."""
    most = rows.capacities // rows.smallest
    width = np.minimum(most, rows.lengths - most)
    return rows.lengths * np.where(width <= _COUNTER_WIDTH, 5 * width, 20 + 4 * np.sqrt(most))


def diagrams(rows: Inequalities, encoder: Encoder) -> None:
    """Decision diagrams, on which unit propagation finds every consequence.

    A node says that the remaining literals fit in some room. Two rooms are the same node if no sum of
    the remaining sizes lies between them.
    """
    clauses = []
    for literals, sizes, capacity in rows.each():
        order = np.argsort(-sizes, kind="stable")
        sums = [[0]]
        for size in sizes[order[:0:-1]].tolist():
            sums.append(
                sorted({*sums[-1], *(total + size for total in sums[-1] if total + size <= capacity)})
            )
        remaining = int(sizes.sum())
        # The root holds without a variable of its own.
        layer: dict[int, list[int]] = {capacity: []}
        for literal, size in zip(literals[order].tolist(), sizes[order].tolist(), strict=True):
            remaining, reachable, below = remaining - size, sums.pop(), {}
            for room, unless in layer.items():
                for left, clause in ((room, unless), (room - size, [*unless, literal ^ 1])):
                    if left < 0:
                        clauses.append(clause)
                    elif left < remaining:
                        left = reachable[bisect_right(reachable, left) - 1]
                        if left not in below:
                            below[left] = [2 * encoder.num_variables + 1]
                            encoder.num_variables += 1
                        clauses.append([*clause, below[left][0] ^ 1])
            layer = below
    encoder.add_lists(clauses)


def adders(rows: Inequalities, encoder: Encoder) -> None:
    """Add the sizes up in binary, all rows at once, and compare. Linear in the number of their bits."""
    owners, totals = rows.owners, [{} for _ in rows.capacities]  # type: ignore[var-annotated]
    carries, place = np.empty((0, 2), np.int64), 0
    while len(carries) or (rows.sizes >> min(place, 63)).any():
        has_bit = rows.sizes >> min(place, 63) & 1 == 1
        column = np.vstack([np.column_stack([owners[has_bit], rows.literals[has_bit]]), carries])
        digits, carries = _add_column(column, encoder)
        for owner, literal in digits.tolist():
            totals[owner][place] = literal
        place += 1
    comparisons = map(_at_most, totals, rows.capacities.tolist())
    encoder.add_lists(list(chain.from_iterable(comparisons)))


def _add_column(column: Integers, encoder: Encoder) -> tuple[Integers, Integers]:
    """Entries are a row and a literal. Returns one digit for each row, and the carries."""
    carries = [np.empty((0, 2), np.int64)]
    while True:
        column = column[np.argsort(column[:, 0], kind="stable")]
        owners, literals = column.T
        counts = np.bincount(owners)
        if counts.max(initial=0) <= 1:
            return column, np.vstack(carries)
        places, counts = np.arange(len(owners)) - starts_of(counts)[owners], counts[owners]
        in_triple, in_pair = places < counts - counts % 3, counts == 2
        rest = [column[~in_triple & ~in_pair]]
        for width, chosen in ((3, in_triple), (2, in_pair)):
            inputs = list(literals[chosen].reshape(-1, width).T ^ 1)
            digit, carry = encoder.fresh(len(inputs[0])), encoder.fresh(len(inputs[0]))
            for first in range(width):
                encoder.add(inputs[first], digit, carry)
                for second in range(first):
                    encoder.add(inputs[first], inputs[second], carry)
            if width == 3:
                encoder.add(*inputs, digit)
            rest.append(np.column_stack([owners[chosen][::width], digit]))
            carries.append(np.column_stack([owners[chosen][::width], carry]))
        column = np.vstack(rest)


def _at_most(digits: dict[int, int], capacity: int) -> Iterator[list[int]]:
    """A number is larger if it has a 1 where the capacity has a 0, and all the capacity's higher 1s."""
    higher: list[int] = []
    for place in reversed(range(max(capacity.bit_length(), max(digits) + 1))):
        if capacity >> place & 1:
            if place not in digits:
                return
            higher.append(digits[place] ^ 1)
        elif place in digits:
            yield [*higher, digits[place] ^ 1]
