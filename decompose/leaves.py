"""What passes between divide and conquer and whatever solves its leaves."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple, Protocol

from sepsat.formula.arrays import Assignment, Indices
from sepsat.formula.clauses import Formula
from sepsat.formula.substitution import condition


class Leaf(NamedTuple):
    """A few variables with everything around them fixed. Variable i of `formula` is `variables[i]`."""

    variables: Indices
    formula: Formula
    current: Assignment

    @classmethod
    def cut(cls, formula: Formula, variables: Indices, assignment: Assignment) -> "Leaf":
        return cls(variables, condition(formula, variables, assignment), assignment[variables])


class Answer(NamedTuple):
    leaf: Leaf
    samples: Assignment
    """A row per sample, perhaps none. Nothing about them is trusted."""
    decided: Assignment | None = None
    """`leaf.current` with the values that were settled classically, for which the sampler gets no credit."""


class SamplerSpent(Exception):
    """The sampler has used up its allowance. Other work may go on."""


class LeafSolver(Protocol):
    budget: int
    """The most variables that one QUBO may have."""
    remote: bool
    """It waits for a device instead of computing, charges per call, and gains from seeing a leaf again."""
    exhaustive: bool
    """It is expected to return every assignment of a leaf, which makes enumeration worth its price."""

    def solve(self, leaves: Iterable[Leaf]) -> Iterator[Answer]:
        """Answer independent leaves, in any order, drawing them only as they are needed."""
        ...
