"""Branching vectors: what a branching rule costs."""

from collections.abc import Sequence


def branching_number(vector: Sequence[float]) -> float:
    """The base of the running time of a rule whose branches shrink the problem by these amounts.

    It is the root of 1 = sum(base^-amount), which lies between 1 and the base of the worst amount alone.
    """
    from scipy.optimize import brentq  # Slow to import, and most solves never come here.

    def excess(base: float) -> float:
        return sum(base**-amount for amount in vector) - 1

    # Rounding may hide a root that lies exactly at the upper end, so the bracket reaches past it.
    return brentq(excess, 1.0, 2 * len(vector) ** (1 / min(vector)), xtol=1e-15)
