"""Random formulas with no geometry, and so with large separators."""

import numpy as np

from sepsat.formula.arrays import Integers
from sepsat.formula.clauses import HARD, Clauses, Formula
from sepsat.formula.errors import UsageError
from sepsat.formula.generators.weights import random_weights


def random_ksat(
    variables: int, clauses: int, *, length: int = 3, max_weight: int = 1, hard: int = 0, seed: int = 0
) -> Formula:
    """Clauses of `length` different variables with fair signs. The first `hard` of them are hard."""
    if length > variables:
        raise UsageError(f"a clause cannot have {length} different variables out of {variables}")
    if hard > clauses:
        raise UsageError(f"{hard} of {clauses} clauses cannot be hard")
    rng = np.random.default_rng(seed)
    literals = 2 * _subsets(rng, clauses, length, variables) + rng.integers(0, 2, (clauses, length))
    weights = random_weights(rng, clauses, max_weight)
    weights[:hard] = HARD
    return Formula(variables, Clauses.of_rows(literals, weights))


def degenerate(variables: int, clauses: int, width: int, *, seed: int = 0) -> Formula:
    """Wang's (n, m, d) model: random 2-clauses, at most `width` of which have the same first variable.

    Clauses are drawn uniformly, with replacement, and dropped if their first variable is full.
    """
    if clauses > (variables - 1) * width:
        raise UsageError(
            f"{variables} variables of width {width} hold at most {(variables - 1) * width} clauses"
        )
    rng = np.random.default_rng(seed)
    # Variable v's draws arrive at a rate of one per later variable. The earliest arrivals are kept.
    later = np.arange(variables - 1, 0, -1)
    arrivals = (
        rng.exponential(size=(variables - 1, min(width, clauses))).cumsum(axis=1) / later[:, np.newaxis]
    )
    first = np.argsort(arrivals, axis=None, kind="stable")[:clauses] // max(1, arrivals.shape[1])
    pairs = np.column_stack([first, rng.integers(first + 1, variables)])
    return Formula(variables, Clauses.of_rows(2 * pairs + rng.integers(0, 2, pairs.shape), 1))


def _subsets(rng: np.random.Generator, count: int, size: int, universe: int) -> Integers:
    """Uniform subsets of `range(universe)`, one to a row, by Floyd's algorithm on all rows at once."""
    subsets = np.empty((count, size), np.int64)
    for column, largest in enumerate(range(universe - size, universe)):
        drawn = rng.integers(0, largest, count, endpoint=True)
        taken = (subsets[:, :column] == drawn[:, np.newaxis]).any(axis=1)
        subsets[:, column] = np.where(taken, largest, drawn)
    return subsets
