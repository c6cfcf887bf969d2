"""Cuts, Ising models and QUBOs as weighted MAX2SAT over the same variables.

Each term becomes clauses that fail where the term is at its worst, so the objective is a constant
plus a multiple of the cost. Terms are given by `pairs`; a pair of equal indices is a linear term.
"""

from fractions import Fraction

import numpy as np

from sepsat.formula.arrays import Indices, Integers
from sepsat.formula.clauses import Clauses, Formula
from sepsat.formula.formats.numbers import Scaled
from sepsat.formula.problem import Problem


def cut_problem(count: int, edges: Indices, weights: Scaled) -> Problem:
    """The cut weighs as much as all positive edges, less the cost."""
    multiples, unit, precision = weights
    formula = Formula(count, _parity_clauses(edges, multiples))
    return Problem(formula, "maxcut", -unit, unit * int(multiples[multiples > 0].sum()), precision)


def energy_problem(
    count: int, pairs: Indices, biases: Scaled, *, spin: bool, maximize: bool, offset: Fraction = Fraction(0)
) -> Problem:
    """A true variable is 1, or spin +1."""
    sign = -1 if maximize else 1
    multiples, unit = sign * biases.multiples, sign * biases.unit
    diagonal = pairs[:, 0] == pairs[:, 1]
    linear = np.zeros(count, np.int64)
    np.add.at(linear, pairs[diagonal, 0], multiples[diagonal])
    coupled = ~diagonal & (multiples != 0)
    pairs, couplings = pairs[coupled], multiples[coupled]
    if spin:
        binary = _parity_clauses(pairs, couplings)
        scale, least = 2, -int(np.abs(couplings).sum()) - int(np.abs(linear).sum())
    else:
        # A negative b x y is b x + |b| x (1 - y).
        negative = couplings < 0
        np.add.at(linear, pairs[negative, 0], couplings[negative])
        literals = np.column_stack([2 * pairs[:, 0] + 1, 2 * pairs[:, 1] + ~negative])
        binary = Clauses.of_rows(literals, np.abs(couplings))
        scale, least = 1, int(linear[linear < 0].sum())
    biased = np.flatnonzero(linear)
    units = Clauses.of_rows((2 * biased + (linear[biased] > 0))[:, np.newaxis], np.abs(linear[biased]))
    formula = Formula(count, Clauses.joined(units, binary))
    return Problem(formula, "bqm", scale * unit, offset + least * unit, biases.precision)


def _parity_clauses(pairs: Indices, weights: Integers) -> Clauses:
    """Two clauses for each pair: it should differ if its weight is positive, and else agree."""
    literals = 2 * pairs
    literals[:, 1] += weights < 0
    return Clauses.of_rows(np.hstack([literals, literals ^ 1]).reshape(-1, 2), np.repeat(np.abs(weights), 2))
