"""A program's rows as linear constraints with 64-bit coefficients.

Each row gets its own unit. A hard row that fits in no exact unit is rounded and widened by the error, so
it loses no answer and proofs hold. The few answers that it gains fail the check against the program.
"""

from typing import NamedTuple

import numpy as np

from sepsat.formula.arrays import Integers, Mask
from sepsat.formula.bits import Products
from sepsat.formula.clauses import HARD, Clauses, starts_of
from sepsat.formula.constraints import UNBOUNDED, Constraints
from sepsat.formula.program import Rows, Terms
from sepsat.formula.rationals import Rationals, nearest_quotients, sums_by, times

_ROW_BITS = 58
_COARSE_BITS = np.array([_ROW_BITS, 30, 20])
"""By exponent. Where costs have to be rounded, a penalty's weight needs its share of their 61 bits."""
_OUTWARDS = np.array([-1, 1])


class LinearRows(NamedTuple):
    constraints: Constraints
    """One for each of the program's rows. The soft ones have no weights yet."""
    conflicts: Clauses
    units: Rationals
    """What a violation of 1 is in the program's terms."""
    errors: Rationals
    """How far from the program's a violation can be."""


def linear_rows(rows: Rows, terms: Terms, products: Products, coarse: bool) -> LinearRows:
    """`terms` are the rows' terms over bits."""
    count, exponents = len(rows.names), np.maximum(rows.exponents, 0)
    coefficients, constant = terms.coefficients.over(rows.denominator), terms.degrees == 0
    constants = sums_by(terms.rows[constant], coefficients[constant], count)
    bounds = rows.bounds.over(rows.denominator).astype(object) - constants[:, None]
    terms = terms._replace(coefficients=Rationals(coefficients)).only(~constant & (coefficients != 0))

    # The distance from its bounds matters only to a row whose penalty grows with it.
    graded = exponents > 0
    units = _units(terms, bounds * graded[:, None], _COARSE_BITS[exponents * coarse])
    divisors = units[terms.rows].astype(coefficients.dtype)
    multiples = nearest_quotients(terms.coefficients.numerators, divisors)
    errors = sums_by(terms.rows, np.abs(terms.coefficients.numerators - multiples * divisors), count)
    leeway = np.where(graded[:, None], units[:, None] // 2, rows.tolerances + errors[:, None])
    whole_bounds = (bounds * _OUTWARDS + leeway) // units[:, None] * _OUTWARDS
    moved = np.abs(bounds - whole_bounds * units[:, None]) + rows.tolerances
    errors = errors + graded * moved.max(axis=1)

    multiples = multiples.astype(np.int64)
    beyond = np.where(graded, UNBOUNDED, sums_by(terms.rows, np.abs(multiples), count) + 1)[:, None]
    whole_bounds = np.where(rows.bounded, np.clip(whole_bounds, -beyond, beyond), UNBOUNDED * _OUTWARDS)
    lower, upper = whole_bounds.astype(np.int64).T
    terms = terms._replace(coefficients=Rationals(multiples))
    barred = _barred_products(terms, lower, upper) & rows.hard[terms.rows]
    conflicts = terms.only(barred)
    linear = _linear(terms.only(~barred), lower, upper, products)
    return LinearRows(
        linear._replace(weights=np.where(rows.hard, HARD, 0), exponents=exponents),
        Clauses(conflicts.starts, conflicts.factors.astype(np.int32) ^ 1, np.full(barred.sum(), HARD)),
        Rationals(units, rows.denominator),
        Rationals(errors, rows.denominator),
    )


def _units(terms: Terms, bounds: np.ndarray, bits: Integers) -> np.ndarray:
    """The greatest common divisor of each row's numbers, or what it takes to fit them in its bits."""
    sizes = np.abs(times(terms.coefficients.numerators, 1))
    divisors = np.zeros(len(bits), sizes.dtype)
    np.gcd.at(divisors, terms.rows, sizes)
    divisors = np.maximum(1, np.gcd(divisors.astype(object), np.gcd(*bounds.T)))
    totals = sums_by(terms.rows, sizes, len(bits)) + np.abs(bounds).max(axis=1)
    return np.maximum(divisors, (totals >> bits.astype(object)) + 1)


def _barred_products(terms: Terms, lower: Integers, upper: Integers) -> Mask:
    """A product that would pass a bound by itself, in a row that has nothing to offset it, must be 0."""
    rows, coefficients = terms.rows, terms.coefficients.numerators
    falls, rises = (np.bincount(rows[sign * coefficients > 0], minlength=len(lower)) > 0 for sign in (-1, 1))
    too_high = ~falls[rows] & (coefficients > upper[rows])
    too_low = ~rises[rows] & (coefficients < lower[rows])
    return (too_high | too_low) & (terms.degrees > 1)


def _linear(terms: Terms, lower: Integers, upper: Integers, products: Products) -> Constraints:
    rows, coefficients = terms.rows, terms.coefficients.numerators
    literals, nonlinear = terms.factors[terms.starts[:-1]], terms.degrees > 1
    capped, floored = upper[rows] < UNBOUNDED, lower[rows] > -UNBOUNDED
    at_least, at_most = np.where(coefficients > 0, [capped, floored], [floored, capped])[:, nonlinear]
    literals[nonlinear] = products.literals(terms.only(nonlinear), at_least, at_most)
    negated = literals & 1
    constants = sums_by(rows, coefficients * negated, len(lower))
    order = np.argsort(rows, kind="stable")
    return Constraints.of(
        starts_of(np.bincount(rows, minlength=len(lower))),
        literals[order] >> 1,
        (coefficients * (1 - 2 * negated))[order],
        lower - constants,
        upper - constants,
    )
