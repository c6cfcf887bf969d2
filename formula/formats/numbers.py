"""Decimal, floating-point and rational weights as whole multiples of one unit.

The unit is exact whenever the multiples fit in 61 bits together. Otherwise the weights are rounded,
`precision` bounds how far any sum of them has moved, and the originals are kept to value answers with.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from fractions import Fraction
from numbers import Rational, Real
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from sepsat.formula.arrays import Integers, Mask, Reals
from sepsat.formula.errors import InputError
from sepsat.formula.rationals import MOST_PLACES, Rationals, narrowed, nearest_quotients, times

# A quadratic term can become two clauses, and all clauses together must stay below 2^63.
_EXACT_TOTAL = 2**61
FINE = _EXACT_TOTAL - 2**40
"""The total that terms are rounded to. The margin takes up what rounding adds."""
COARSE = 2**48
"""The total that clauses' weights are rounded to, which leaves room for gadgets and penalties."""
LARGEST_EXPONENT = 250
_SHORT = 1e15  # A decimal with fewer digits survives being stored as a float.
_HARMLESS = 1e-4  # A unit, as a share of the smallest weight.
_FLOATS, _INTEGERS = {float, np.float64, np.float32}, {int, bool, np.int64, np.int32}
_BLOCK = 1 << 16
_WHOLE_POWERS = 10 ** np.arange(19)
_POWERS = np.array([10.0**exponent for exponent in range(-LARGEST_EXPONENT, LARGEST_EXPONENT + 2)])


class Originals(Protocol):
    def total(self, factors: np.ndarray, /) -> Fraction:
        """The exact sum of the numbers, each times -1, 0 or 1."""


class Scaled(NamedTuple):
    """Number i is `multiples[i] * unit`."""

    multiples: Integers
    unit: Fraction = Fraction(1)
    precision: float | None = None
    originals: Originals | None = None
    """The numbers themselves, if they were rounded."""
    warnings: tuple[str, ...] = ()


class Decimals(NamedTuple):
    """Number i is `digits[i] * 10 ** exponents[i]`, less the digits beyond 63 bits where `cut[i]`."""

    digits: Integers
    exponents: NDArray[np.int16]
    cut: Mask

    @classmethod
    def zeros(cls, count: int) -> "Decimals":
        return cls(np.zeros(count, np.int64), np.zeros(count, np.int16), np.zeros(count, np.bool_))

    def only(self, chosen: np.ndarray | slice) -> "Decimals":
        return Decimals(self.digits[chosen], self.exponents[chosen], self.cut[chosen])

    def double(self, chosen: Mask) -> None:
        """In place. Digits that would overflow are divided by 5 instead, and move up a place."""
        long = np.flatnonzero(chosen & (np.abs(self.digits) >= 2**62))
        fifths, lost = np.divmod(np.abs(self.digits[long]), 5)
        fifths *= np.sign(self.digits[long])
        np.multiply(self.digits, 2, out=self.digits, where=chosen)
        self.digits[long] = fifths
        self.exponents[long] += 1
        self.cut[long] |= lost > 0

    def at_least(self, bound: Fraction) -> Mask:
        if not self.exponents.any() and not self.cut.any():
            return self.digits >= math.ceil(bound)
        reached = np.zeros(len(self.digits), np.bool_)
        for exponent in np.unique(self.exponents).tolist():
            digits = bound / Fraction(10) ** exponent
            enough = np.where(self.cut, self.digits >= math.floor(digits), self.digits >= math.ceil(digits))
            reached |= enough & (self.exponents == exponent)
        return reached

    def total(self, signs: np.ndarray) -> Fraction:
        sums = (_power_sum(self.digits[at] * signs[at], self.exponents[at], 10) for at in blocks(len(signs)))
        return sum(sums, Fraction(0))

    def scaled(self, room: int = FINE) -> Scaled:
        """Exact multiples take the place of the digits."""
        digits, exponents = self.digits, self.exponents
        finest, whole = int(exponents.min(initial=0)), not exponents.any()
        total, smallest = _total_and_smallest(
            digits[at] * (1.0 if whole else _POWERS[exponents[at] + LARGEST_EXPONENT])
            for at in blocks(len(digits))
        )
        if not self.cut.any() and total < _EXACT_TOTAL * 10.0**finest:
            for at in () if whole else blocks(len(digits)):
                digits[at] *= _power_of_ten(exponents[at] - finest)
            return Scaled(digits, Fraction(10) ** finest)
        exponent = math.ceil(math.log10(total) - math.log10(room))
        multiples = np.empty(len(digits), np.int64)
        for at in blocks(len(digits)):
            dropped, sizes = exponent - exponents[at], np.abs(digits[at])
            # The first digit to be dropped decides which way to round.
            tenths = sizes // _power_of_ten(dropped - 1) * (dropped <= len(_WHOLE_POWERS))
            sizes = np.where(dropped > 0, tenths // 10 + (tenths % 10 >= 5), sizes * _power_of_ten(-dropped))
            multiples[at] = np.sign(digits[at]) * sizes
        unit = Fraction(10) ** exponent
        return _rounded(multiples, unit, int(np.count_nonzero(digits)) * unit, self, smallest)


class Floats(NamedTuple):
    values: Reals

    def total(self, signs: np.ndarray) -> Fraction:
        total = Fraction(0)
        for block in blocks(len(signs)):
            mantissas, exponents = np.frexp((self.values[block] * signs[block]).compress(signs[block] != 0))
            total += _power_sum(np.ldexp(mantissas, 53).astype(np.int64), exponents - 53, 2)
        return total


class Fractions(NamedTuple):
    """For numbers whose common denominator could be huge."""

    values: Sequence[Fraction]

    def total(self, signs: np.ndarray) -> Fraction:
        return sum(map(Fraction.__mul__, self.values, signs.tolist()), Fraction(0))


def scale_reals(values: np.ndarray, room: int = FINE) -> Scaled:
    """A float counts as the short decimal that it prints as, so 0.1 is a tenth; else as its exact value."""
    if values.dtype.kind != "f" or values.itemsize > 8:
        if values.dtype.kind in "biu" and np.abs(values.astype(float)).sum() < _EXACT_TOTAL:
            return Scaled(values.astype(np.int64))
        return scale_objects(values.tolist(), room)
    values = values.astype(float, copy=False)
    largest = check_reals(values)
    total, smallest = _total_and_smallest(values[block] for block in blocks(len(values)))
    multiples = np.empty(len(values), np.int64)
    for places in range(MOST_PLACES + 1):
        factor = 10.0**places
        if total * factor >= _EXACT_TOTAL or (places and largest * factor >= _SHORT):
            break
        if not any(_fill(multiples[block], values[block], factor) for block in blocks(len(values))):
            return Scaled(multiples, Fraction(1, 10**places))
    for bound in (FINE, room):
        shift = min(1000, -math.frexp(total / bound)[1])
        moved = sum(_fill(multiples[block], values[block], 2.0**shift) for block in blocks(len(values)))
        if not moved:
            common = int(np.gcd.reduce(multiples))
            multiples //= abs(common)
            return Scaled(multiples, abs(common) / Fraction(2) ** shift)
    unit = 1 / Fraction(2) ** shift
    return _rounded(multiples, unit, moved * unit / 2, Floats(values), smallest)


def check_reals(values: np.ndarray) -> float:
    """Returns the largest size."""
    largest = max(-float(values.min(initial=0)), float(values.max(initial=0)))
    _check_size(largest)
    return largest


def _check_size(size: float | Fraction) -> None:
    if not size < math.inf:
        raise InputError("a weight or bias is not a finite number")
    if size > 10.0**LARGEST_EXPONENT:
        raise InputError(f"a weight or bias is beyond 1e{LARGEST_EXPONENT}")


def as_floats(values: Sequence[Any]) -> Reals | None:
    """None unless floats hold all these numbers exactly."""
    kinds = set(map(type, values))
    if kinds <= _FLOATS or (
        kinds <= _FLOATS | _INTEGERS and all(-(2**53) <= value <= 2**53 for value in values)
    ):
        return np.array(values, float)
    return None


def scale_objects(values: Sequence[Any], room: int = FINE) -> Scaled:
    """Any mixture of Python's and numpy's real numbers. None passes through a float that would change it."""
    if (floats := as_floats(values)) is not None:
        return scale_reals(floats, room)
    numbers = list(map(exact_number, values))
    total = sum(abs(float(number)) for number in numbers)
    denominator = 1
    for other in {number.denominator for number in numbers}:
        denominator = math.lcm(denominator, other)
        if denominator > 10 ** (2 * LARGEST_EXPONENT):
            break
    else:
        if (exact := scale_rationals(Rationals.of(numbers))).precision is None:
            return exact
    unit = Fraction(2) ** max(-1000, math.frexp(total / room)[1])
    multiples = np.array([round(number / unit) for number in numbers], np.int64)
    precision = _at_least(len(numbers) * unit / 2)
    return Scaled(multiples, unit, precision, Fractions(numbers), (rounding_warning(precision),))


def exact_number(value: Any) -> Fraction:
    if isinstance(value, Rational | np.bool_):
        whole: Any = int(value) if isinstance(value, np.bool_) else value
        number = Fraction(int(whole.numerator), int(whole.denominator))
        _check_size(abs(number))
        return number
    if not isinstance(value, Real | Decimal):
        raise InputError(f"every weight must be a real number, but one is {value!r:.40}")
    _check_size(math.nan if isinstance(value, Decimal) and value.is_nan() else abs(float(value)))
    if isinstance(value, Decimal) and value and value.adjusted() < -LARGEST_EXPONENT:
        raise InputError(f"a weight or bias is below 1e-{LARGEST_EXPONENT}")
    if isinstance(value, float) and not value.is_integer() and float(short := f"{value:.15g}") == value:
        return Fraction(short)
    return Fraction(*value.as_integer_ratio())  # type: ignore[union-attr]


def check_each(values: Iterable[Any], owners: Iterable[str]) -> None:
    """Raise for the first value that is no weight, naming its owner. Slow, so for use once one is known."""
    for value, owner in zip(values, owners, strict=False):
        try:
            exact_number(value)
        except InputError as error:
            raise InputError(f"{owner}: {error}") from None


def scale_rationals(numbers: Rationals, reach: np.ndarray | int = 1) -> Scaled:
    """`reach` is the most that each number gets multiplied by."""
    reach = reach if isinstance(reach, int) else narrowed(reach)
    numerators, denominator = numbers
    numerators = narrowed(np.where(reach, numerators, 0))
    total = int(np.abs(times(numerators, reach)).sum())
    if total > denominator * 10**300:
        raise InputError("the objective or a penalty can pass 1e300")
    common = abs(int(np.gcd.reduce(numerators, initial=0))) or denominator
    for divisor in (math.gcd(common, denominator), common):
        if total // divisor < _EXACT_TOTAL:
            multiples = numerators // narrowed(np.array([divisor], object))
            return Scaled(multiples.astype(np.int64), Fraction(divisor, denominator))
    # Rounding up can double a number.
    divisor, numerators = 1 << (total // (_EXACT_TOTAL // 2)).bit_length(), numerators.astype(object)
    multiples = nearest_quotients(numerators, divisor)
    error = Rationals(np.abs(numerators - multiples * divisor), denominator).total(reach)
    smallest = np.abs(numerators[numerators != 0]).min() / denominator
    return _rounded(multiples.astype(np.int64), Fraction(divisor, denominator), error, numbers, smallest)


def rounding_warning(precision: float) -> str:
    return (
        "the weights need more than 61 bits together, so the search works on rounded ones: the objective "
        f"is exact, but the search may miss one that is better by up to {2 * precision:.3g}"
    )


def blocks(count: int) -> Iterator[slice]:
    """Working on an array by these keeps numpy's temporaries small, and in the cache."""
    return (slice(start, start + _BLOCK) for start in range(0, count, _BLOCK))


def _rounded(
    multiples: Integers, unit: Fraction, error: Fraction, originals: Originals, smallest: float
) -> Scaled:
    """Only the last digits of a float are lost in silence."""
    precision, harmless = _at_least(error), unit <= min(1, _HARMLESS * smallest)
    return Scaled(multiples, unit, precision, originals, () if harmless else (rounding_warning(precision),))


def _power_of_ten(exponents: np.ndarray) -> Integers:
    """The nearest that is whole and fits."""
    return _WHOLE_POWERS.take(exponents, mode="clip")


def _at_least(number: Fraction) -> float:
    return math.nextafter(float(number), math.inf) if float(number) < number else float(number)


def _fill(multiples: Integers, values: Reals, factor: float) -> int:
    """Set the multiples to the values times the factor. Returns how many had to be rounded."""
    multiples[:] = rounded = np.rint(values * factor)
    return int(np.count_nonzero(rounded / factor != values))


def _total_and_smallest(parts: Iterator[Reals]) -> tuple[float, float]:
    """Of the sizes that are not zero."""
    total, smallest = 0.0, math.inf
    for sizes in map(np.abs, parts):
        total += float(sizes.sum())
        smallest = min(smallest, float(np.where(sizes, sizes, math.inf).min()))
    return total, smallest


def _power_sum(digits: Integers, exponents: np.ndarray, base: int) -> Fraction:
    """The sum of `digits * base ** exponents` over a block. Floats add its 32-bit halves exactly."""
    lowest = int(exponents.min(initial=0))
    high, low = (
        np.bincount(exponents - lowest, half).tolist() for half in (digits >> 32, digits & 2**32 - 1)
    )
    sums = ((int(upper) << 32) + int(lower) for upper, lower in zip(high, low, strict=True))
    return sum(total * base**power for power, total in enumerate(sums) if total) * Fraction(base) ** lowest
