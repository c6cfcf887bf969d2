"""Formulas with a hidden interval order (Egeland 2016, section 3.4.1).

Variables and clauses are intervals on a line, and a clause holds the variables that it overlaps. A
sweep opens a new variable or closes a random open one at each step, with equal chances. A clause opens
at a random step and closes when it has met `length` variables. Everything is then shuffled.
"""

import numpy as np

from sepsat.formula.arrays import Integers
from sepsat.formula.clauses import HARD, Clauses, Formula
from sepsat.formula.errors import UsageError
from sepsat.formula.generators.weights import random_weights


def interval(
    variables: int, clauses: int, length: int, *, max_weight: int = 1, cover: bool = False, seed: int = 0
) -> Formula:
    """Soft clauses with fair signs, as in the thesis, which almost any assignment satisfies if they are long.

    With `cover` they are hard and positive and each variable has a price, so the optimum takes finding.
    """
    if length > variables:
        raise UsageError(f"a clause cannot have {length} different variables out of {variables}")
    rng = np.random.default_rng(seed)
    rows = rng.permutation(variables)[_overlaps(rng, variables, clauses, length)]
    literals = 2 * rng.permuted(rows, axis=1)
    weights = random_weights(rng, variables if cover else clauses, max_weight)
    if cover:
        prices = Clauses.of_rows(2 * np.arange(variables)[:, np.newaxis] + 1, weights)
        return Formula(variables, Clauses.joined(Clauses.of_rows(literals, HARD), prices))
    return Formula(variables, Clauses.of_rows(literals + rng.integers(0, 2, literals.shape), weights))


def _overlaps(rng: np.random.Generator, variables: int, clauses: int, length: int) -> Integers:
    """Each clause's variables, which are numbered in the order that they open."""
    # What a clause would hold changes only when a variable closes, so the sweep is cut into those spans.
    spans = np.empty((variables - length + 1, length), np.int64)
    durations = np.ones(len(spans))
    live: list[int] = []
    for closed in range(len(spans)):
        opened = closed + len(live)
        spans[closed] = [*live, *range(opened, closed + length)]
        opening = min(int(rng.geometric(0.5)) - bool(live), length - len(live))
        live += range(opened, opened + opening)
        durations[closed] += opening
        live.pop(rng.integers(len(live)))
    return spans[rng.choice(len(spans), clauses, p=durations / durations.sum())]
