"""Linear constraints over 0/1 variables, hard or soft, in flat arrays."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sepsat.formula.arrays import Assignment, Indices, Integers, Mask
from sepsat.formula.clauses import HARD, Clauses, positions_of, starts_of

UNBOUNDED = 2**62
"""As a bound, with either sign, it leaves that side of a constraint open."""


class Constraints(NamedTuple):
    """Row r asks that its activity, the sum of its true variables' coefficients, be within its bounds.

    Its violation is the distance from those bounds. A violated row of weight `HARD` makes an assignment
    infeasible, and any other costs `weights[r] * violation ** exponents[r]`.

    A row names a variable once, in rising order, and no coefficient is zero. An open side has the row's
    extreme activity as its bound. The sizes of a row's coefficients and bounds add up to less than 2^61.
    """

    starts: Integers
    variables: Indices
    coefficients: Integers
    lower: Integers
    upper: Integers
    weights: Integers
    exponents: Integers
    """0 for a flat price as in MaxSAT, 1 or 2 for dimod's linear and quadratic penalties."""

    @classmethod
    def of(
        cls,
        starts: ArrayLike,
        variables: ArrayLike,
        coefficients: ArrayLike,
        lower: ArrayLike = -UNBOUNDED,
        upper: ArrayLike = UNBOUNDED,
        weights: ArrayLike = HARD,
        exponents: ArrayLike = 0,
    ) -> "Constraints":
        """From rows that may repeat a variable. One number may stand for a whole array."""
        lengths = np.diff(starts).astype(np.int64)
        count = len(lengths)
        keys = np.repeat(np.arange(count), lengths) << 32 | np.asarray(variables, np.int64)
        order = np.argsort(keys, kind="stable")
        keys, terms = keys[order], np.full(len(keys), coefficients, np.int64)[order]
        firsts = np.flatnonzero(np.diff(keys, prepend=-1))
        sums = _row_sums(np.append(firsts, len(keys)), terms)
        keys, sums = keys[firsts][sums != 0], sums[sums != 0]
        row_starts = starts_of(np.bincount(keys >> 32, minlength=count))
        return cls(
            row_starts,
            (keys & 0xFFFFFFFF).astype(np.int32),
            sums,
            np.maximum(np.full(count, lower, np.int64), _row_sums(row_starts, np.minimum(sums, 0))),
            np.minimum(np.full(count, upper, np.int64), _row_sums(row_starts, np.maximum(sums, 0))),
            np.full(count, weights, np.int64),
            np.full(count, exponents, np.int64),
        )

    @classmethod
    def none(cls) -> "Constraints":
        return cls.of([0], [], [])

    @classmethod
    def of_clauses(cls, clauses: Clauses) -> "Constraints":
        negated = (clauses.literals & 1).astype(np.int64)
        lower = 1 - _row_sums(clauses.starts, negated)
        return cls.of(clauses.starts, clauses.literals >> 1, 1 - 2 * negated, lower, weights=clauses.weights)

    @classmethod
    def joined(cls, *parts: "Constraints") -> "Constraints":
        starts = starts_of(np.concatenate([part.lengths for part in parts]))
        _, *arrays = zip(*parts, strict=True)
        return cls(starts, *map(np.concatenate, arrays))

    @property
    def num_rows(self) -> int:
        return len(self.weights)

    @property
    def lengths(self) -> Integers:
        return np.diff(self.starts)

    @property
    def hard(self) -> Mask:
        return self.weights == HARD

    @property
    def term_rows(self) -> Integers:
        """The row of each entry of `variables`."""
        return np.repeat(np.arange(self.num_rows), self.lengths)

    @property
    def least(self) -> Integers:
        """The lowest activity that each row can have."""
        return self.sums(np.minimum(self.coefficients, 0))

    @property
    def most(self) -> Integers:
        return self.sums(np.maximum(self.coefficients, 0))

    def sums(self, terms: np.ndarray) -> Integers:
        """Each row's total of a number given for every entry of `variables`."""
        return _row_sums(self.starts, terms)

    def activities(self, assignment: Assignment) -> Integers:
        return self.sums(self.coefficients * assignment[self.variables])

    def violations(self, assignment: Assignment) -> Integers:
        activities = self.activities(assignment)
        return np.maximum(0, np.maximum(self.lower - activities, activities - self.upper))

    def penalties(self, assignment: Assignment) -> Integers:
        """What each soft row costs."""
        violations = self.violations(assignment)
        return np.where(self.hard | (violations == 0), 0, self.weights * violations**self.exponents)

    def take(self, rows: np.ndarray) -> "Constraints":
        """The rows with these numbers, in this order."""
        positions = positions_of(self.starts, rows)
        return Constraints(
            starts_of(self.lengths[rows]),
            self.variables[positions],
            self.coefficients[positions],
            self.lower[rows],
            self.upper[rows],
            self.weights[rows],
            self.exponents[rows],
        )

    def only(self, chosen: Mask) -> "Constraints":
        return self.take(np.flatnonzero(chosen))


def _row_sums(starts: Integers, terms: np.ndarray) -> Integers:
    # The running total may wrap around, which leaves its differences exact.
    return np.diff(starts_of(terms)[starts])
