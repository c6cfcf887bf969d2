"""Decimal and floating-point weights as whole multiples of one unit.

The unit is exact whenever the multiples fit in 64 bits. Otherwise the weights are rounded to about
fourteen digits of their total, and `precision` bounds how far any sum of them has moved.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sepsat.formula.arrays import Integers, Mask, Reals
from sepsat.formula.errors import InputError

# A quadratic term can become two clauses, and all clauses together must stay below 2^63.
_EXACT_TOTAL = 2.0**61
# Far enough below 2^53 that floating-point error stays a fraction of one unit.
_ROUNDED_TOTAL = 2.0**48
LARGEST_EXPONENT = 250


class Scaled(NamedTuple):
    """Number i is `multiples[i] * unit`."""

    multiples: Integers
    unit: Fraction = Fraction(1)
    precision: float | None = None


class Decimals(NamedTuple):
    """Number i is `digits[i] * 10 ** exponents[i]`, less the digits beyond 63 bits where `cut[i]`."""

    digits: Integers
    exponents: NDArray[np.int16]
    cut: Mask

    @classmethod
    def zeros(cls, count: int) -> "Decimals":
        return cls(np.zeros(count, np.int64), np.zeros(count, np.int16), np.zeros(count, np.bool_))

    def only(self, chosen: Mask | slice) -> "Decimals":
        return Decimals(self.digits[chosen], self.exponents[chosen], self.cut[chosen])

    def at_least(self, bound: Fraction) -> Mask:
        if not self.exponents.any() and not self.cut.any():
            return self.digits >= math.ceil(bound)
        reached = np.zeros(len(self.digits), np.bool_)
        for exponent in np.unique(self.exponents).tolist():
            digits = bound / Fraction(10) ** exponent
            enough = np.where(self.cut, self.digits >= math.floor(digits), self.digits >= math.ceil(digits))
            reached |= enough & (self.exponents == exponent)
        return reached

    def scaled(self) -> Scaled:
        finest = int(self.exponents.min(initial=0))
        values = self.digits * 10.0 ** self.exponents.astype(float)
        if self.cut.any() or np.abs(values).sum() >= _EXACT_TOTAL * 10.0**finest:
            return _rounded(values)
        powers = np.where(self.digits == 0, 0, self.exponents.astype(np.int64) - finest)
        return Scaled(self.digits * 10**powers, Fraction(10) ** finest)


def scale_reals(values: np.ndarray) -> Scaled:
    """A float counts as the short decimal that it prints as, so 0.1 is a tenth; else as its exact value."""
    values = values.astype(float) if values.dtype == object else values
    if values.dtype.kind not in "biuf" or not np.isfinite(values).all():
        raise InputError("a weight or bias is not a finite number")
    if (sizes := np.abs(values[values != 0].astype(float))).size and sizes.max() > 10.0**LARGEST_EXPONENT:
        raise InputError(f"a weight or bias is beyond 1e{LARGEST_EXPONENT}")
    total = float(sizes.sum())
    if values.dtype.kind != "f":
        return Scaled(values.astype(np.int64)) if total < _EXACT_TOTAL else _rounded(values.astype(float))
    values = values.astype(float)
    for places in range(23):  # Larger powers of ten are not exact in floating point.
        factor = 10.0**places
        if total * factor >= _EXACT_TOTAL or (places and sizes.max() * factor >= 1e15):
            break
        multiples = np.rint(values * factor)
        if (multiples / factor == values).all():
            return Scaled(multiples.astype(np.int64), Fraction(1, 10**places))
    shift = 60 - math.frexp(total)[1]
    multiples = np.rint(np.ldexp(values, shift))
    if (np.ldexp(multiples, -shift) != values).any():
        return _rounded(values)
    whole = multiples.astype(np.int64)
    common = int(np.gcd.reduce(np.abs(whole)))
    return Scaled(whole // common, common / Fraction(2) ** shift)


def _rounded(values: Reals) -> Scaled:
    exponent = max(-300, math.ceil(math.log10(np.abs(values).sum()) - math.log10(_ROUNDED_TOTAL)))
    unit = Fraction(10) ** exponent
    multiples = np.rint(values / float(unit)).astype(np.int64)
    return Scaled(multiples, unit, float(int(np.count_nonzero(values)) * unit))
