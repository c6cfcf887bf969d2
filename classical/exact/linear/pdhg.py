"""A linear program by primal-dual hybrid gradients, with Halpern's anchor and restarts (Lu and Yang, 2024).

An iteration is two products with the matrix, and every iterate's multipliers give a bound. So the bound is
good long before the program is solved, whatever its size. HiGHS has nothing to show until it ends.
Where columns far outnumber rows, each run moves only those that the reduced costs leave most in doubt.
"""

import math

import numpy as np
from scipy import sparse

from sepsat.formula.arrays import Reals
from sepsat.formula.model import Model

_SHORTEST_RUN, _RUN_SHARE = 16, 0.2
"""A run between restarts lasts for this share of all the iterations before it."""
_COLUMNS_PER_ROW, _FEWEST_COLUMNS, _ITERATIONS_ON_ALL = 8, 500, 64
_TOLERANCE = 1e-3


class Pdhg:
    """For a model with a linear objective, whose rows have lower bounds alone and soft ones a flat price."""

    def __init__(self, model: Model) -> None:
        rows, count = model.constraints, model.num_variables
        entries = (rows.coefficients.astype(float), rows.variables, rows.starts.astype(np.int32))
        self._matrix = sparse.csr_array(entries, (rows.num_rows, count)).tocsc()
        self._costs, self._constant = model.objective.linear.astype(float), model.objective.constant
        self._lower, self._caps = rows.lower.astype(float), np.where(rows.hard, np.inf, rows.weights)
        self.iterations = self.work = 0
        self.values: Reals = (self._costs < 0).astype(float)
        self._duals: Reals = np.zeros(rows.num_rows)
        self.estimate = -math.inf
        """The bound that `best_duals` gives, but for rounding."""
        self.best_duals, self.reduced_costs = self._duals, self._costs
        self._point = self._anchor = (self.values, self._duals)
        self._restart()
        costs = _norm(self._costs, 1 / np.maximum(1, np.diff(self._matrix.indptr)))
        prices = costs + _norm(np.maximum(0.0, rows.weights), 1.0)
        self._balance = max(1.0, prices) / math.sqrt(1 + (1 / self._row_sizes).sum())

    @property
    def doubts(self) -> Reals:
        """How close each variable is to changing its value. It is highest for fractional ones."""
        is_fractional = np.abs(self.values - 0.5) < 0.5 - _TOLERANCE
        return np.where(is_fractional, np.inf, np.where(self.values > 0.5, 1, -1) * self.reduced_costs)

    def iterate(self) -> None:
        values, duals = self._point
        slopes = (self._moving_costs - self._transposed @ duals) / self._column_sizes
        moved = np.clip(values - slopes / self._balance, 0, 1)
        reflected = 2 * moved - values
        shortfalls = (self._needed - self._columns @ reflected) / self._row_sizes
        self._duals = np.clip(duals + shortfalls * self._balance, 0, self._caps)
        self.iterations += 1
        self.work += self._columns.nnz + 4 * (len(values) + len(duals))
        pull = 1 / (1 + self.iterations - self._began)
        self._point = (
            (1 - pull) * reflected + pull * self._anchor[0],
            (1 - pull) * (2 * self._duals - duals) + pull * self._anchor[1],
        )
        if self.iterations - self._began >= max(_SHORTEST_RUN, _RUN_SHARE * self._began):
            # The side that has had further to go gets the longer steps.
            primal = _norm(moved - self._anchor[0], self._column_sizes)
            dual = _norm(self._duals - self._anchor[1], self._row_sizes)
            if primal and dual:
                self._balance = math.sqrt(self._balance * dual / primal)
            self.values[self._moving] = moved
            self._restart()

    def _restart(self) -> None:
        reduced = self.reduced_costs = self._costs - self._matrix.T @ self._duals
        estimate = self._constant + (self._lower * self._duals).sum() + np.minimum(reduced, 0).sum()
        if estimate > self.estimate:
            self.estimate, self.best_duals = float(estimate), self._duals
        room = max(_FEWEST_COLUMNS, _COLUMNS_PER_ROW * len(self._duals))
        if room < len(self.values) and self.iterations >= _ITERATIONS_ON_ALL:
            self._choose_columns(np.sort(np.argsort(-self.doubts, kind="stable")[:room]))
        elif not self.iterations:
            self._choose_columns(np.arange(len(self.values)))
        self._began = self.iterations
        self._anchor = self._point = (self.values[self._moving], self._duals)

    def _choose_columns(self, moving: np.ndarray) -> None:
        self._moving, self._moving_costs, columns = moving, self._costs[moving], self._matrix[:, moving]
        self._columns, self._transposed = columns, columns.T
        self._needed = self._lower - self._matrix @ self.values + columns @ self.values[moving]
        # Steps of one over these sizes are safe (Pock and Chambolle, 2011).
        self._column_sizes = np.maximum(1.0, np.diff(columns.indptr))
        self._row_sizes = np.maximum(1.0, np.bincount(columns.indices, minlength=len(self._duals)))
        self.work += 2 * self._matrix.nnz


def _norm(vector: Reals, weights: Reals | float) -> float:
    return math.sqrt((vector * vector * weights).sum())
