"""A program's variables as 0/1 variables, followed by one for each product that has to be made linear."""

from dataclasses import dataclass
from functools import cached_property
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from sepsat.formula.arrays import Assignment, Integers, Mask
from sepsat.formula.clauses import HARD, Clauses, Formula, positions_of, starts_of
from sepsat.formula.program import ABSENT, Terms, Variables
from sepsat.formula.rationals import sums_by

_POWERS_OF_TWO = 1 << np.arange(63)


class Steps(NamedTuple):
    """Number i is the sum of some of `sizes[starts[i] : starts[i + 1]]`."""

    starts: Integers
    sizes: Integers

    @classmethod
    def up_to(cls, spans: Integers) -> "Steps":
        """1, 2, 4 and so on, with a last step that is cut short so that no sum exceeds its span."""
        counts = np.searchsorted(_POWERS_OF_TWO, spans, side="right")
        steps = cls(starts_of(counts), np.empty(counts.sum(), np.int64))
        powers = _POWERS_OF_TWO[steps.places]
        steps.sizes[:] = np.minimum(powers, spans[steps.owners] - powers + 1)
        return steps

    @property
    def owners(self) -> Integers:
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))

    @property
    def places(self) -> Integers:
        return np.arange(self.starts[-1]) - self.starts[self.owners]


@dataclass(frozen=True, eq=False)
class Bits:
    """A variable is its `base` plus the steps of its true bits. A binary variable is its own bit."""

    base: Integers
    steps: Steps

    @classmethod
    def of(cls, variables: Variables) -> "Bits":
        binary = is_one_bit(variables)
        steps = Steps.up_to(np.where(binary | variables.spin, 1, variables.upper - variables.lower))
        steps.sizes[variables.spin[steps.owners]] = 2
        return cls(np.where(binary, 0, variables.lower), steps)

    @property
    def count(self) -> int:
        return len(self.steps.sizes)

    @cached_property
    def are_the_variables(self) -> bool:
        return not self.base.any() and bool((np.diff(self.steps.starts) == 1).all())

    def values(self, assignment: Assignment) -> Integers:
        taken = self.steps.sizes * assignment[: self.count]
        return self.base + sums_by(self.steps.owners, taken, len(self.base))

    def assignment(self, values: Integers) -> Assignment:
        """The bits of values that are within their bounds."""
        starts, sizes = self.steps
        owners, places = self.steps.owners, self.steps.places
        rest, last = (values - self.base)[owners], starts[owners + 1] - 1
        needs_last = rest >= _POWERS_OF_TWO[places[last]]
        rest -= needs_last * sizes[last]
        return np.where(np.arange(self.count) == last, needs_last, rest >> places & 1).astype(np.uint8)

    def expanded_size(self, terms: Terms) -> int:
        return int(np.diff(self._parts.starts)[self._variables_of(terms)].prod(axis=1).sum())

    def expanded(self, terms: Terms) -> Terms:
        """The same sums, over bits."""
        if self.are_the_variables:
            return terms
        rows, pairs, coefficients = terms.rows, self._variables_of(terms), terms.coefficients
        starts, bits, sizes = self._parts
        for column in range(2):
            parts = positions_of(starts, pairs[:, column])
            origins = np.repeat(np.arange(len(rows)), np.diff(starts)[pairs[:, column]])
            rows, pairs = rows[origins], pairs[origins]
            pairs[:, column], coefficients = bits[parts], coefficients.take(origins).times(sizes[parts])
        pairs[pairs[:, 0] == pairs[:, 1], 1] = ABSENT
        return Terms.of_pairs(rows, pairs, coefficients)

    def _variables_of(self, terms: Terms) -> Integers:
        pairs = terms.pairs()
        return np.where(pairs == ABSENT, len(self.base), pairs >> 1)

    @cached_property
    def _parts(self) -> "_Parts":
        """One more variable, which is always 1, stands for an absent factor."""
        base = np.append(self.base, 1)
        shifted = np.flatnonzero(base)
        owners = np.concatenate([shifted, self.steps.owners])
        bits = np.concatenate([np.full(len(shifted), ABSENT), np.arange(self.count)])
        sizes = np.concatenate([base[shifted], self.steps.sizes])
        order = np.argsort(owners, kind="stable")
        return _Parts(starts_of(np.bincount(owners)), bits[order], sizes[order])


class _Parts(NamedTuple):
    """What each variable is the sum of: its base, whose bit is `ABSENT`, and its steps."""

    starts: Integers
    bits: Integers
    sizes: Integers


def is_one_bit(variables: Variables) -> Mask:
    """Binary, perhaps with bounds that leave it one value or none."""
    return (variables.lower >= 0) & (variables.upper <= 1) | (variables.lower > variables.upper)


class Products:
    """Auxiliary variables that stand for products of literals.

    Each is tied to its product only in the directions in which it could otherwise cheat, which leaves a
    local search more room. Setting it to its product never costs more, and never breaks a row.
    """

    def __init__(self, first: int) -> None:
        self.first = first
        self._numbers: dict[tuple[int, ...], int] = {}
        self._at_least: set[int] = set()
        self._at_most: set[int] = set()

    @property
    def count(self) -> int:
        return len(self._numbers)

    def literals(self, terms: Terms, at_least: Mask, at_most: Mask) -> Integers:
        """A literal for each term's product, which is at least that product, or at most, or both."""
        factors = terms.factors.tolist()
        keys = (tuple(sorted(factors[start:end])) for start, end in pairwise(terms.starts.tolist()))
        numbers = np.fromiter((self._numbers.setdefault(key, self.count) for key in keys), np.int64)
        self._at_least.update(numbers[at_least].tolist())
        self._at_most.update(numbers[at_most].tolist())
        return 2 * (self.first + numbers)

    def definitions(self) -> Clauses:
        negations = self._negations.clauses
        rising, falling = (np.array(sorted(tied), np.int64) for tied in (self._at_least, self._at_most))
        starts, literals, weights = negations.take(rising)
        with_auxiliary = np.insert(literals, starts[1:], 2 * (self.first + rising))
        at_least = Clauses(starts + np.arange(len(starts)), with_auxiliary, weights)
        starts, literals, _ = negations.take(falling)
        auxiliaries = np.repeat(2 * (self.first + falling) + 1, np.diff(starts))
        return Clauses.joined(at_least, Clauses.of_rows(np.column_stack([auxiliaries, literals ^ 1]), HARD))

    def completed(self, bits: Assignment) -> Assignment:
        """The first variables as they are, and each auxiliary as its product."""
        return np.concatenate([bits, self._negations.falsified(bits)]) if self.count else bits

    @cached_property
    def _negations(self) -> Formula:
        """A product is 1 where the clause of its negated factors fails. For use once all are known."""
        starts = starts_of(np.fromiter(map(len, self._numbers), np.int64))
        literals = np.fromiter(chain.from_iterable(self._numbers), np.int32) ^ 1
        return Formula(self.first, Clauses(starts, literals, np.full(self.count, HARD)))
