"""From any formula to weighted MAX2SAT, and from MAX2SAT to a quadratic polynomial.

A clause costs its weight times the product of its literals' falsehoods. Ishikawa's reduction (2011)
makes such a product quadratic with (k - 1) // 2 auxiliary variables, against the 2k - 5 of the strict
gadgets in Fürer and Kasiviswanathan, and each of its terms is a clause of one or two literals.
"""

from typing import NamedTuple

import numpy as np

from sepsat.formula.arrays import Indices, Reals
from sepsat.formula.clauses import HARD, INFEASIBLE, Clauses, Formula
from sepsat.formula.compiled import kernel
from sepsat.formula.errors import UsageError


class Max2Sat(NamedTuple):
    """The original variables come first. Minimised over the others, the cost is theirs plus `shift`."""

    formula: Formula
    shift: int


class Polynomial(NamedTuple):
    """A polynomial over 0/1 variables. A pair of variables may have several terms."""

    linear: Reals
    rows: Indices
    columns: Indices
    couplings: Reals
    constant: float


@kernel
def auxiliaries(length: int) -> int:
    """How many auxiliary variables a clause of this length needs."""
    return max(0, (length - 1) // 2)


def soften(formula: Formula, known_cost: int = INFEASIBLE) -> Formula:
    """Give each hard clause the smallest weight shown to leave the optima as they are.

    If a literal's negation is in no hard clause, making the literal true repairs its clauses at the
    price of that negation's soft weight at most, so just over that price is enough. Any other clause
    must outweigh a feasible answer: `known_cost`, or all soft clauses together.
    """
    if not formula.hard.any():
        return formula
    ceiling = min(formula.soft_weight, max(0, known_cost - formula.offset))
    if formula.soft_weight + (ceiling + 1) * int(formula.hard.sum()) >= 2**63:
        raise UsageError("the weights are too large for penalties on the hard clauses to fit in 63 bits")
    starts, literals, weights = formula.clauses
    price = np.zeros(2 * formula.num_variables, np.int64)
    np.add.at(price, literals ^ 1, np.repeat(np.maximum(weights, 0), formula.lengths))
    price[literals[np.repeat(formula.hard, formula.lengths)] ^ 1] = ceiling
    penalties = np.minimum(np.minimum.reduceat(price[literals], starts[:-1]), ceiling) + 1
    softened = formula.clauses._replace(weights=np.where(weights == HARD, penalties, weights))
    return Formula(formula.num_variables, softened, formula.offset)


def to_max2sat(formula: Formula) -> Max2Sat:
    """Replace each clause of three or more literals by its gadget. All clauses must be soft."""
    if formula.longest_clause <= 2:
        return Max2Sat(formula, 0)
    long = formula.only(formula.lengths > 2)
    lengths = long.lengths
    if formula.soft_weight + 2.0 * (long.clauses.weights * lengths.astype(float) ** 2).sum() >= 2**63:
        raise UsageError("the weights are too large for the MAX2SAT gadgets to fit in 63 bits")
    extra = (lengths - 1) // 2
    pair_count, unit_count = int((lengths * (lengths - 1) // 2 + lengths * extra).sum()), int(extra.sum())
    pairs = Clauses.of_rows(np.empty((pair_count, 2), np.int32), 0)
    units = Clauses.of_rows(2 * (formula.num_variables + np.arange(unit_count))[:, np.newaxis], 0)
    _write_gadgets(long.clauses, pairs, units)
    clauses = Clauses.joined(formula.only(formula.lengths <= 2).clauses, pairs, units)
    return Max2Sat(
        Formula(formula.num_variables + unit_count, clauses, formula.offset), int(units.weights.sum())
    )


def to_quadratic(max2sat: Formula) -> Polynomial:
    """The cost of soft clauses of one or two literals as a polynomial, without the offset."""
    pair_count = len(max2sat.clauses.literals) - max2sat.num_clauses
    linear, couplings = np.zeros(max2sat.num_variables), np.empty(pair_count)
    rows, columns = np.empty((2, pair_count), np.int32)
    constant = _expand(max2sat.clauses, linear, rows, columns, couplings)
    return Polynomial(linear, rows, columns, couplings, constant)


@kernel
def _write_gadgets(clauses: Clauses, pairs: Clauses, units: Clauses) -> None:
    literals = clauses.literals
    pair = unit = 0
    for clause in range(len(clauses.weights)):
        start, end, weight = clauses.starts[clause], clauses.starts[clause + 1], clauses.weights[clause]
        for first in range(start, end):
            for second in range(first + 1, end):
                _set_pair(pairs, pair, literals[first], literals[second], weight)
                pair += 1
        length = end - start
        for step in range(1, auxiliaries(length) + 1):
            slope = 1 if 2 * step + 1 == length else 2
            for position in range(start, end):
                _set_pair(pairs, pair, units.literals[unit] ^ 1, literals[position] ^ 1, slope * weight)
                pair += 1
            units.weights[unit] = (slope * (length - 2 * step) + 1) * weight
            unit += 1


@kernel
def _set_pair(pairs: Clauses, pair: int, first: int, second: int, weight: int) -> None:
    pairs.literals[2 * pair], pairs.literals[2 * pair + 1], pairs.weights[pair] = first, second, weight


@kernel
def _expand(clauses: Clauses, linear: Reals, rows: Indices, columns: Indices, couplings: Reals) -> float:
    weights = clauses.weights
    constant, pair = 0.0, 0
    for clause in range(len(weights)):
        # A literal's falsehood is base + slope * variable: 1 - x, or x if it is negated.
        first = clauses.literals[clauses.starts[clause]]
        first_base, first_slope = 1 - (first & 1), 2 * (first & 1) - 1
        weight, second_base = float(weights[clause]), 1
        if clauses.starts[clause + 1] - clauses.starts[clause] == 2:
            second = clauses.literals[clauses.starts[clause] + 1]
            second_base, second_slope = 1 - (second & 1), 2 * (second & 1) - 1
            rows[pair], columns[pair] = first >> 1, second >> 1
            couplings[pair] = weight * first_slope * second_slope
            linear[second >> 1] += weight * first_base * second_slope
            pair += 1
        linear[first >> 1] += weight * first_slope * second_base
        constant += weight * first_base * second_base
    return constant
