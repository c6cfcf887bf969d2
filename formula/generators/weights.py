"""Random weights that a formula can hold."""

import numpy as np

from sepsat.formula.arrays import Integers
from sepsat.formula.clauses import INFEASIBLE, exact_sum
from sepsat.formula.errors import UsageError


def random_weights(rng: np.random.Generator, count: int, max_weight: int, copies: int = 1) -> Integers:
    """`count` weights from 1 to `max_weight`, each repeated for that many clauses in a row."""
    if not 1 <= max_weight < 2**63:
        raise UsageError(f"max_weight must be from 1 to 2^63 - 1, not {max_weight}")
    weights = np.repeat(rng.integers(1, max_weight, count, endpoint=True), copies)
    if exact_sum(weights) >= INFEASIBLE:
        raise UsageError(f"max_weight {max_weight} is too large: the weights add up to 2^64 - 1 or more")
    return weights
