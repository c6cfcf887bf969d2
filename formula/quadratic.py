"""A quadratic function of 0/1 variables with integer coefficients, kept as its terms were given."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sepsat.formula.arrays import Assignment, Indices, Integers
from sepsat.formula.clauses import Clauses, Formula
from sepsat.formula.compiled import kernel


@dataclass(frozen=True, eq=False)
class Quadratic:
    """`constant + linear @ x`, and `couplings[t]` more where both variables of `pairs[t]` are 1.

    A pair has two different variables, and may be listed more than once. `binary` and `spin` choose the
    constant so that no value is negative. The sizes of their coefficients must add up to less than 2^61.
    """

    linear: Integers
    pairs: Indices
    couplings: Integers
    constant: int = 0
    from_spins: bool = False
    """The terms were products of spins, whose clauses treat 0 and 1 alike."""

    @classmethod
    def zero(cls, count: int) -> "Quadratic":
        return cls(np.zeros(count, np.int64), np.empty((0, 2), np.int32), np.empty(0, np.int64))

    @classmethod
    def of(cls, linear: Integers, pairs: Indices, couplings: Integers) -> "Quadratic":
        """With the least constant that its clauses need."""
        units = _with_negative_couplings(linear, pairs, couplings)
        return cls(linear, pairs, couplings, -int(units[units < 0].sum()))

    @classmethod
    def binary(
        cls, count: int, pairs: Indices, coefficients: Integers, overwrite: bool = False
    ) -> "Quadratic":
        """The sum of the terms, plus `constant`. A pair of equal indices is a linear term.

        With `overwrite`, the result takes over the arrays instead of copying them.
        """
        return cls.of(*_split(count, pairs, coefficients, overwrite))

    @classmethod
    def spin(cls, count: int, pairs: Indices, coefficients: Integers, overwrite: bool = False) -> "Quadratic":
        """The summed sizes of the terms that are at their worst, where a true variable is spin +1."""
        linear, pairs, couplings = _split(count, pairs, coefficients, overwrite)
        constant = -int(linear[linear < 0].sum())
        constant += _substitute_spins(linear, pairs, couplings)
        return cls(linear, pairs, couplings, constant, from_spins=True)

    @property
    def num_variables(self) -> int:
        return len(self.linear)

    @cached_property
    def is_cut(self) -> bool:
        """Every assignment has the value of its complement."""
        sums = 2 * self.linear
        for side in range(2):
            np.add.at(sums, self.pairs[:, side], self.couplings)
        return not sums.any()

    def value(self, assignment: Assignment) -> int:
        values = np.ascontiguousarray(assignment, np.uint8)
        return self.constant + int(_sum_of_terms(self.linear, self.pairs, self.couplings, values))

    @cached_property
    def formula(self) -> Formula:
        """Weighted MAX2SAT with the same cost: each term becomes clauses that fail where it is worst."""
        pairs, couplings, units = self.pairs, self.couplings, self._unit_weights()
        if self.from_spins:
            halves = couplings // 2
            binary, least = _parity_clauses(pairs, halves), -int(halves[halves > 0].sum())
        else:
            literals = np.column_stack([2 * pairs[:, 0] + 1, 2 * pairs[:, 1] + (couplings > 0)])
            binary, least = Clauses.of_rows(literals, np.abs(couplings)), 0
        biased = np.flatnonzero(units)
        unary = Clauses.of_rows((2 * biased + (units[biased] > 0))[:, np.newaxis], np.abs(units[biased]))
        offset = self.constant + least + int(units[units < 0].sum())
        assert offset >= 0, "the constant leaves room for a negative cost"
        return Formula(self.num_variables, Clauses.joined(unary, binary), offset)

    @property
    def num_clauses(self) -> int:
        """Of `formula`, without making it."""
        return int(np.count_nonzero(self._unit_weights())) + len(self.couplings) * (1 + self.from_spins)

    def _unit_weights(self) -> Integers:
        """What is left of each linear term once the couplings are clauses."""
        if not self.from_spins:
            # A negative b x y is b x + |b| x (1 - y).
            return _with_negative_couplings(self.linear, self.pairs, self.couplings)
        units, halves = self.linear.copy(), self.couplings // 2
        np.add.at(units, self.pairs[:, 0], halves)
        np.add.at(units, self.pairs[:, 1], halves)
        return units


def _split(
    count: int, pairs: Indices, coefficients: Integers, overwrite: bool
) -> tuple[Integers, Indices, Integers]:
    """The linear terms by variable, and the other terms that are not zero."""
    pairs = pairs.astype(np.int32, order="C", copy=not overwrite)
    coefficients = coefficients.astype(np.int64, order="C", copy=not overwrite)
    linear = np.zeros(count, np.int64)
    kept = _take_out_linear(pairs, coefficients, linear)
    return linear, pairs[:kept], coefficients[:kept]


@kernel
def _take_out_linear(pairs: Indices, coefficients: Integers, linear: Integers) -> int:
    """Moves the couplings to the front, and returns their number."""
    kept = 0
    for term in range(len(coefficients)):
        first, second, coefficient = pairs[term, 0], pairs[term, 1], coefficients[term]
        if first == second:
            linear[first] += coefficient
        elif coefficient:
            pairs[kept, 0], pairs[kept, 1], coefficients[kept] = first, second, coefficient
            kept += 1
    return kept


@kernel
def _substitute_spins(linear: Integers, pairs: Indices, couplings: Integers) -> int:
    """Half of J s t is J (2 x y - x - y), plus a constant. Returns the sum of the positive J."""
    positive = 0
    for term in range(len(couplings)):
        positive += max(couplings[term], 0)
        linear[pairs[term, 0]] -= couplings[term]
        linear[pairs[term, 1]] -= couplings[term]
        couplings[term] *= 2
    return positive


def _with_negative_couplings(linear: Integers, pairs: Indices, couplings: Integers) -> Integers:
    units = linear.copy()
    _add_negative_couplings(pairs, couplings, units)
    return units


@kernel
def _add_negative_couplings(pairs: Indices, couplings: Integers, units: Integers) -> None:
    for term in range(len(couplings)):
        units[pairs[term, 0]] += min(couplings[term], 0)


def _parity_clauses(pairs: Indices, weights: Integers) -> Clauses:
    """Two clauses for each pair: it should differ if its weight is positive, and else agree."""
    literals = 2 * pairs
    literals[:, 1] += weights < 0
    return Clauses.of_rows(np.hstack([literals, literals ^ 1]).reshape(-1, 2), np.repeat(np.abs(weights), 2))


@kernel
def _sum_of_terms(linear: Integers, pairs: Indices, couplings: Integers, values: Assignment) -> int:
    total = 0
    for variable in range(len(linear)):
        total += linear[variable] * values[variable]
    for term in range(len(couplings)):
        total += couplings[term] * (values[np.uint32(pairs[term, 0])] & values[np.uint32(pairs[term, 1])])
    return total
