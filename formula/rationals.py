"""Arrays of exact numbers.

Numerators are int64 where that is safe, and else Python's integers in an array of objects. numpy
treats both alike, so one piece of code is fast on ordinary inputs and exact on all.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from sepsat.formula.arrays import Reals

_ROOM = 2**62
MOST_PLACES = 22
"""Larger powers of ten are not exact in floating point."""
_SHORT = 1e12
"""Many a float has 15 digits by chance, and its decimal unit would crowd out the others' binary one."""


class Rationals(NamedTuple):
    numerators: np.ndarray
    denominator: int = 1

    @classmethod
    def of(cls, numbers: Sequence[Fraction | int]) -> "Rationals":
        denominator = math.lcm(*{number.denominator for number in numbers})
        numerators = [number.numerator * (denominator // number.denominator) for number in numbers]
        return cls(narrowed(np.array(numerators, object)), denominator)

    @classmethod
    def of_floats(cls, values: Reals) -> "Rationals":
        """A float counts as the short decimal that it prints as, so 0.1 is a tenth; else as its own value."""
        digits, fives = np.zeros((2, len(values)), np.int64)
        long = np.arange(len(values))
        for places in range(MOST_PLACES + 1):
            scaled = np.rint(values[long] * 10.0**places)
            short = (np.abs(scaled) < _SHORT) & (scaled / 10.0**places == values[long])
            digits[long[short]], fives[long[short]] = scaled[short], -places
            long = long[~short]
        twos = fives.copy()
        mantissas, exponents = np.frexp(values[long])
        digits[long], twos[long] = np.ldexp(mantissas, 53), exponents - 53
        twos_below, fives_below = -int(twos.min(initial=0)), -int(fives.min(initial=0))
        if twos.any():
            digits = times(digits, _powers(2, twos + twos_below))
            digits = times(digits, _powers(5, fives + fives_below))
        return cls(digits, 2**twos_below * 5**fives_below)

    @classmethod
    def joined(cls, *parts: "Rationals") -> "Rationals":
        denominator = math.lcm(*(part.denominator for part in parts))
        return cls(np.concatenate([part.over(denominator) for part in parts]), denominator)

    def take(self, chosen: np.ndarray | slice) -> "Rationals":
        return Rationals(self.numerators[chosen], self.denominator)

    def times(self, factors: np.ndarray | int) -> "Rationals":
        return Rationals(times(self.numerators, factors), self.denominator)

    def over(self, denominator: int) -> np.ndarray:
        """The numerators over a multiple of the denominator."""
        return times(self.numerators, denominator // self.denominator)

    def total(self, factors: np.ndarray | int = 1) -> Fraction:
        return Fraction(int(times(self.numerators, factors).sum()), self.denominator)


def times(integers: np.ndarray, factors: np.ndarray | int) -> np.ndarray:
    """The products, in a type in which the sum of all their sizes cannot overflow either."""
    factors = narrowed(np.array([factors], object)) if isinstance(factors, int) else factors
    if object not in (integers.dtype, factors.dtype):
        sizes = np.abs(integers.astype(float) * factors)
        if sizes.sum() < _ROOM:
            return integers.astype(np.int64, copy=False) * factors
    return integers.astype(object) * factors.astype(object)


def narrowed(integers: np.ndarray) -> np.ndarray:
    """As int64, if each of them fits."""
    fits = integers.min(initial=0) > -_ROOM and integers.max(initial=0) < _ROOM
    return integers.astype(np.int64) if fits else integers


def sums_by(groups: np.ndarray, integers: np.ndarray, count: int) -> np.ndarray:
    sums = np.zeros(count, integers.dtype)
    np.add.at(sums, groups, integers)
    return sums


def nearest_quotients(integers: np.ndarray, divisors: np.ndarray | int) -> np.ndarray:
    return (integers + divisors // 2) // divisors


def _powers(base: int, exponents: np.ndarray) -> np.ndarray:
    table = np.array([base**exponent for exponent in range(exponents.max() + 1)], object)
    return narrowed(table)[exponents]
