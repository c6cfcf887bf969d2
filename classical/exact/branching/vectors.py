"""Branching vectors, and how much of a search tree is done."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass
class Progress:
    nodes: int = 0
    explored: float = 0.0
    """The share of the tree that is done, if the branches of each node are taken to be equal."""


def branching_number(vector: Sequence[float]) -> float:
    """The base of the running time of a rule whose branches shrink the problem by these amounts.

    It is the root of 1 = sum(base^-amount), which lies between 1 and the base of the worst amount alone.
    """
    low, high = 1.0, len(vector) ** (1 / min(vector))
    while low < (middle := (low + high) / 2) < high:
        low, high = (middle, high) if sum(middle**-amount for amount in vector) > 1 else (low, middle)
    return high
