"""An integer program exactly as its file or object states it, to check answers against.

The search never sees this form. It gets a `Model` over bits, whose numbers may have been rounded.
"""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sepsat.formula.arrays import Integers, Mask
from sepsat.formula.clauses import positions_of, starts_of
from sepsat.formula.rationals import Rationals, narrowed, sums_by

AT_MOST, EQUAL, AT_LEAST = -1, 0, 1
NO_PENALTY = -1
"""The exponent of a hard row."""
ABSENT = -1
"""In the place of a factor, for a term that has fewer than two."""
INFINITY = 10**30
"""A row's bound that stands for none, as in MPS files."""
# dimod takes a row as satisfied within 1e-8 + 1e-6 * |bound|.
_ABSOLUTE, _RELATIVE = 10**8, 10**6
_EXACT_DIGITS = 5


class Variables(NamedTuple):
    labels: Sequence[Hashable]
    lower: Integers
    upper: Integers
    spin: Mask
    """These skip the value 0."""

    @classmethod
    def binary(cls, labels: Sequence[Hashable]) -> "Variables":
        count = len(labels)
        return cls(labels, np.zeros(count, np.int64), np.ones(count, np.int64), np.zeros(count, np.bool_))


class Terms(NamedTuple):
    """Term t adds to `rows[t]` its coefficient times the product of `factors[starts[t] : starts[t + 1]]`.

    Factor `2 * v` is variable v, and `2 * v + 1` is 1 - v. Only programs whose variables are all binary
    have the second kind, or more than two factors in a term.
    """

    rows: Integers
    starts: Integers
    factors: Integers
    coefficients: Rationals

    @classmethod
    def of_pairs(cls, rows: np.ndarray | int, pairs: np.ndarray, coefficients: Rationals) -> "Terms":
        """From two variables a term, either of which may be `ABSENT`."""
        present = pairs != ABSENT
        factors = 2 * pairs[present].astype(np.int64)
        return cls(np.full(len(pairs), rows, np.int64), starts_of(present.sum(axis=1)), factors, coefficients)

    @property
    def degrees(self) -> Integers:
        return np.diff(self.starts)

    def pairs(self) -> Integers:
        """The first two factors of each term."""
        padded = np.append(self.factors, [ABSENT, ABSENT])
        places = np.arange(2)
        return np.where(self.degrees[:, None] > places, padded[self.starts[:-1, None] + places], ABSENT)

    def only(self, chosen: Mask) -> "Terms":
        terms = np.flatnonzero(chosen)
        factors = self.factors[positions_of(self.starts, terms)]
        return Terms(self.rows[terms], starts_of(self.degrees[terms]), factors, self.coefficients.take(terms))

    def sums(self, values: Integers, count: int) -> Rationals:
        """The value of each of `count` rows."""
        factors = values[self.factors >> 1]
        factors = np.where(self.factors & 1, 1 - factors, factors)
        products = np.ones(len(self.rows), np.int64 if np.abs(values).max(initial=0) < 2**31 else object)
        np.multiply.at(products, np.repeat(np.arange(len(products)), self.degrees), factors)
        numerators, denominator = self.coefficients.times(products)
        return Rationals(sums_by(self.rows, numerators, count), denominator)


@dataclass(frozen=True, eq=False)
class Rows:
    """A row's terms add up to between its two `bounds`, as far as it is `bounded` below and above."""

    names: Sequence[Hashable]
    terms: Terms
    bounds: Rationals
    bounded: Mask
    weights: Rationals
    exponents: Integers
    """A soft row costs its weight times its violation to this power."""
    real: bool
    """The numbers have been floats, so a row that has long ones is met within dimod's tolerance."""

    @classmethod
    def of(
        cls,
        names: Sequence[Hashable],
        terms: Terms,
        senses: np.ndarray,
        sides: Rationals,
        penalties: tuple[Rationals, Integers] | None = None,
        real: bool = False,
    ) -> "Rows":
        """From each row's sense and right-hand side. `penalties` are the weights and the exponents."""
        count = len(names)
        bounds = sides.take(np.arange(count).repeat(2).reshape(-1, 2))
        bounded = np.column_stack([senses != AT_MOST, senses != AT_LEAST])
        weights, exponents = penalties or (Rationals(np.zeros(count, np.int64)), np.full(count, NO_PENALTY))
        return cls(names, terms, bounds, bounded, weights, exponents, real)

    @classmethod
    def between(cls, names: Sequence[Hashable], terms: Terms, bounds: Rationals, bounded: Mask) -> "Rows":
        """Hard rows of real numbers."""
        count = len(names)
        no_weights = Rationals(np.zeros(count, np.int64))
        return cls(names, terms, bounds, bounded, no_weights, np.full(count, NO_PENALTY), real=True)

    @property
    def hard(self) -> Mask:
        return self.exponents == NO_PENALTY

    @cached_property
    def denominator(self) -> int:
        """Of `tolerances` and `violations`."""
        return math.lcm(self.terms.coefficients.denominator, self.bounds.denominator)

    @cached_property
    def tolerances(self) -> np.ndarray:
        """How far each bound may be passed."""
        tolerances = np.zeros(self.bounded.shape, object)
        if self.real:
            inexact = np.logical_or(*_is_long(self.bounds).T)
            inexact[self.terms.rows[_is_long(self.terms.coefficients)]] = True
            sizes = np.abs(self.bounds.take(inexact).over(self.denominator)).astype(object)
            tolerances[inexact] = (self.denominator + sizes * (_ABSOLUTE // _RELATIVE)) // _ABSOLUTE
        return narrowed(tolerances)

    def violations(self, values: Integers) -> np.ndarray:
        activities = self.terms.sums(values, len(self.names)).over(self.denominator)
        excesses = (self.bounds.over(self.denominator) - activities[:, None]) * np.array([1, -1])
        return np.where(self.bounded & (excesses > self.tolerances), excesses, 0).max(axis=1)

    def penalty(self, values: Integers) -> Fraction:
        if self.hard.all():
            return Fraction(0)
        violations, total = self.violations(values), Fraction(0)
        for exponent in range(3):
            charged = (self.exponents == exponent) & (violations > 0)
            powers = violations[charged].astype(object) ** exponent
            total += self.weights.take(charged).total(powers) / self.denominator**exponent
        return total


@dataclass(frozen=True, eq=False)
class Program:
    variables: Variables
    objective: Terms
    rows: Rows
    maximize: bool = False
    """Only a program without soft rows is maximised."""
    top: Fraction | int | None = None
    """An answer's value has to be below this."""

    def value(self, values: Integers) -> Fraction:
        """The objective and the soft rows' penalties."""
        return self.objective.sums(values, 1).total() + self.rows.penalty(values)

    def fault(self, values: Integers) -> str | None:
        """Why these values are no answer, if they are none."""
        labels, lower, upper, spin = self.variables
        if (outside := (values < lower) | (values > upper) | spin & (values == 0)).any():
            variable = int(outside.argmax())
            return f"variable {labels[variable]!r} cannot be {values[variable]}"
        violations = self.rows.violations(values)
        if len(broken := np.flatnonzero(self.rows.hard & (violations > 0))):
            name, amount = self.rows.names[broken[0]], int(violations[broken[0]]) / self.rows.denominator
            others = f", the first of {len(broken)}" if len(broken) > 1 else ""
            return f"constraint {name!r} is violated by {amount:g}{others}"
        if self.top is not None and self.value(values) >= self.top:
            return f"the cost is not below the top of {self.top}"
        return None


def _is_long(numbers: Rationals) -> Mask:
    """With more than five decimal places and five digits, a number may stand for one that has no end."""
    numerators, denominator = numbers
    if 10**_EXACT_DIGITS % denominator == 0:
        return np.zeros(numerators.shape, np.bool_)
    numerators = np.abs(numerators).astype(object)
    long = numerators * 10**_EXACT_DIGITS % denominator != 0
    sizes = np.maximum((numerators[long] / denominator).astype(float), 1e-300)
    leading_zeros = np.maximum(0, -1 - np.floor(np.log10(sizes))).astype(int)
    long[long] = numerators[long] * 10 ** (_EXACT_DIGITS + leading_zeros).astype(object) % denominator != 0
    return long
