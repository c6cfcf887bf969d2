"""The costs that a formula's assignments can have, to which any lower bound may be rounded up."""

from typing import NamedTuple

import numpy as np

from sepsat.formula.clauses import INFEASIBLE, Formula
from sepsat.formula.gadgets import to_quadratic


class Lattice(NamedTuple):
    """Every assignment's cost, without the offset, is `residue` plus a multiple of `cost_step`."""

    cost_step: int
    residue: int

    @classmethod
    def of(cls, formula: Formula) -> "Lattice":
        """The step is the greatest common divisor of the coefficients of the cost as a polynomial.

        That can exceed the weights' own: a cut in a graph of even degrees always changes by 2.
        """
        weights = formula.clauses.weights
        # The polynomial is in floats, so clauses are expanded only if no sum of weights can round.
        short = ~formula.hard & (formula.lengths <= 2) & (formula.soft_weight < 2**50)
        linear, rows, columns, couplings, constant = to_quadratic(formula.only(short))
        pairs = (np.minimum(rows, columns).astype(np.int64) << 32) + np.maximum(rows, columns)
        merged = np.bincount(np.unique(pairs, return_inverse=True)[1], couplings)
        terms = (linear.astype(np.int64), merged.astype(np.int64), weights[~formula.hard & ~short])
        return cls(int(np.gcd.reduce(np.concatenate(terms))) or 1, int(constant))

    def round_up(self, bound: int) -> int:
        return min(bound + (self.residue - bound) % self.cost_step, INFEASIBLE)
