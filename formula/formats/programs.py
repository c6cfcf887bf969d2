"""From an integer program to a model over bits, with linear constraints and whole costs."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from sepsat.formula.arrays import Integers, Mask, Reals
from sepsat.formula.bits import Bits, Products, is_one_bit
from sepsat.formula.clauses import HARD, Clauses
from sepsat.formula.constraints import Constraints
from sepsat.formula.errors import InputError
from sepsat.formula.formats.limits import Limits
from sepsat.formula.formats.numbers import rounding_warning, scale_rationals
from sepsat.formula.formats.rows import LinearRows, linear_rows
from sepsat.formula.model import Model
from sepsat.formula.problem import Original, Problem
from sepsat.formula.program import ABSENT, Program, Rows, Terms, Variables
from sepsat.formula.quadratic import Quadratic
from sepsat.formula.rationals import Rationals

_NO_BOUND = 2**53 - 1
"""dimod's upper bound for an integer that was given none."""
_NAMES_SHOWN = 3


def integer_variables(
    labels: Sequence[Hashable], lower: Reals, upper: Reals, continuous: Mask, spin: Mask
) -> Variables:
    """Refuses those that have no finite range of whole values."""
    fixed = (lower == upper) & (lower == np.rint(lower))
    _refuse(
        labels, continuous & ~fixed, "continuous", "only binary, spin and bounded integer ones are solved"
    )
    bounded = (np.abs(lower) < _NO_BOUND) & (np.abs(upper) < _NO_BOUND)
    _refuse(labels, ~bounded, "unbounded", "an integer needs a lower and an upper bound")
    return Variables(labels, np.ceil(lower).astype(np.int64), np.floor(upper).astype(np.int64), spin)


def _refuse(labels: Sequence[Hashable], refused: Mask, kind: str, advice: str) -> None:
    if count := int(refused.sum()):
        names = ", ".join(repr(labels[variable])[:80] for variable in np.flatnonzero(refused)[:_NAMES_SHOWN])
        more = f" and {count - _NAMES_SHOWN} more" if count > _NAMES_SHOWN else ""
        subject = f"variable {names} is" if count == 1 else f"variables {names}{more} are"
        raise InputError(f"{subject} {kind}: {advice}")


def program_problem(program: Program, format: str, limits: Limits, warnings: Sequence[str] = ()) -> Problem:
    bits = Bits.of(program.variables)
    limits.check_variables(bits.count)
    if not bits.are_the_variables:
        limits.check_terms(bits.expanded_size(program.objective) + bits.expanded_size(program.rows.terms))
    problem = _problem(program, bits, coarse=False)
    if problem.precision is not None and (program.rows.exponents > 0).any():
        problem = _problem(program, bits, coarse=True)
    limits.check_variables(problem.num_variables)
    return replace(problem, format=format, measure="objective", warnings=(*warnings, *problem.warnings))


def _problem(program: Program, bits: Bits, coarse: bool) -> Problem:
    sign, products = -1 if program.maximize else 1, Products(bits.count)
    linear = linear_rows(program.rows, bits.expanded(program.rows.terms), products, coarse)
    pairs, coefficients, offset = _quadratic_terms(bits.expanded(program.objective), sign, products)

    rows, soft = linear.constraints, ~program.rows.hard
    worst = np.maximum(rows.lower - rows.least, rows.most - rows.upper)
    reach = np.concatenate([np.ones(len(pairs), np.int64), _powers(worst, rows)[soft]])
    costs = scale_rationals(Rationals.joined(coefficients, _prices(program.rows, linear).take(soft)), reach)
    rows.weights[soft] = costs.multiples[len(pairs) :]
    needed = (worst > 0) & (rows.weights != 0)
    unary = needed & soft & (rows.lengths == 1)
    variables, slopes, intercept = _unary_penalties(rows.only(unary))

    objective = Quadratic.binary(
        bits.count + products.count,
        np.vstack([pairs, np.column_stack([variables, variables])]).astype(np.int32),
        np.concatenate([costs.multiples[: len(pairs)], slopes]),
    )
    shift = offset + (intercept - objective.constant) * costs.unit
    # An objective that cannot be negative is its own cost.
    if (lift := shift / costs.unit).denominator == 1 and 0 < lift < 2**60:
        objective, shift = replace(objective, constant=objective.constant + int(lift)), Fraction(0)
    clauses = Constraints.of_clauses(Clauses.joined(linear.conflicts, products.definitions()))
    constraints = Constraints.joined(rows.only(needed & ~unary), clauses, _bounds(program.variables, bits))

    error = _penalty_error(program.rows, linear, worst)
    precision = (costs.precision or 0.0) + error if error else costs.precision
    warnings = (rounding_warning(precision or 0.0),) if error else costs.warnings
    widened = program.rows.hard & (linear.errors.numerators > 0)
    # Within a row's tolerance, the rounding hardly matters.
    for row in np.flatnonzero(widened & (linear.errors.numerators > program.rows.tolerances.max(axis=1)))[:1]:
        warnings += (
            f"constraint {program.rows.names[row]!r} has coefficients of very different size, which the "
            "search rounds: it may miss answers, but each is checked against the constraint as given",
        )
    return Problem(
        Model(objective, constraints),
        scale=sign * costs.unit,
        shift=sign * shift,
        precision=precision,
        warnings=warnings,
        labels=program.variables.labels,
        original=Original(program, bits, products, bool(widened.any())),
    )


def _quadratic_terms(terms: Terms, sign: int, products: Products) -> tuple[Integers, Rationals, Fraction]:
    """`sign` times the terms: pairs of variables, equal for a linear term; their coefficients; the rest."""
    terms = terms.only(terms.coefficients.numerators != 0)
    pairs, coefficients, high = terms.pairs(), terms.coefficients.times(sign), terms.degrees > 2
    positive = coefficients.numerators[high] > 0
    pairs[high, 0], pairs[high, 1] = products.literals(terms.only(high), positive, ~positive), ABSENT
    for column in range(2):
        # A negated factor is 1 - x, which makes two terms of one.
        negated = (pairs[:, column] != ABSENT) & (pairs[:, column] & 1 == 1)
        without = pairs[negated]
        without[:, column] = ABSENT
        pairs = np.vstack([pairs, without])
        coefficients = Rationals.joined(coefficients.times(1 - 2 * negated), coefficients.take(negated))
    highest = pairs.max(axis=1, keepdims=True)
    constant, pairs = highest[:, 0] == ABSENT, np.where(pairs == ABSENT, highest, pairs) >> 1
    return pairs[~constant], coefficients.take(~constant), coefficients.take(constant).total()


def _powers(violations: Integers, rows: Constraints) -> np.ndarray:
    return np.where(violations > 0, violations.astype(object) ** rows.exponents, 0)


def _prices(rows: Rows, linear: LinearRows) -> Rationals:
    """What each soft row charges for a violation of one of its units."""
    exponents = linear.constraints.exponents.astype(object)
    units, denominator = linear.units
    highest = exponents.max(initial=0)
    prices = rows.weights.times(units**exponents * denominator ** (highest - exponents))
    return Rationals(prices.numerators, prices.denominator * denominator**highest)


def _penalty_error(rows: Rows, linear: LinearRows, worst: Integers) -> float:
    """How far the rounding of soft rows can move their penalties."""
    errors, denominator = linear.errors
    largest = np.maximum(worst, 0) * linear.units.numerators + errors
    flat, once, twice = (rows.exponents == exponent for exponent in range(3))
    return float(
        rows.weights.take(flat & (errors > 0)).total()
        + rows.weights.take(once).total(errors[once]) / denominator
        + rows.weights.take(twice).total(2 * largest[twice] * errors[twice]) / denominator**2
    )


def _unary_penalties(rows: Constraints) -> tuple[Integers, Integers, int]:
    """Soft rows of one variable are linear terms. Returns the variables, their coefficients and the rest."""
    when_false, when_true = (
        rows.weights * _powers(np.maximum(rows.lower - activity, activity - rows.upper), rows)
        for activity in (0, rows.coefficients)
    )
    return rows.variables.astype(np.int64), (when_true - when_false).astype(np.int64), int(when_false.sum())


def _bounds(variables: Variables, bits: Bits) -> Constraints:
    """Those of binary variables that leave less than both values."""
    tight = np.flatnonzero(is_one_bit(variables) & ((variables.lower > 0) | (variables.upper < 1)))
    lower, upper = (np.clip(bound[tight], -1, 2) for bound in (variables.lower, variables.upper))
    return Constraints.of(np.arange(len(tight) + 1), bits.steps.starts[tight], 1, lower, upper, HARD)
