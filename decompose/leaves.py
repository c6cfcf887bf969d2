"""What passes between divide and conquer and whatever solves its leaves."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from sepsat.decompose.tree import Node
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
    remote: bool
    """It waits for a device instead of computing, and charges for each call."""
    exhaustive: bool
    """It is expected to return every assignment of a leaf, which makes enumeration worth its price."""

    @property
    def budget(self) -> int:
        """A leaf whose QUBO has at most this many variables fits, whatever its graph."""
        ...

    def solve(self, leaves: Iterable[Leaf]) -> Iterator[Answer]:
        """Answer independent leaves, in any order, drawing them only as they are needed."""
        ...


class Embedding(NamedTuple):
    """Qubit `qubits[i]` is in the chain of vertex `vertices[i]`."""

    qubits: Indices
    vertices: Indices

    def of_vertices(self, chosen: Indices) -> "Embedding":
        """The chains of these vertices, which are renumbered in their order."""
        numbers = np.full(1 + max(self.vertices.max(initial=0), chosen.max(initial=0)), -1, np.int32)
        numbers[chosen] = np.arange(len(chosen))
        vertices = numbers[self.vertices]
        return Embedding(self.qubits[vertices >= 0], vertices[vertices >= 0])


class Block(NamedTuple):
    """The variables of a leaf that is not cut out yet."""

    variables: Indices
    embedding: Embedding | None = None
    """If it is known already. Vertex i is `variables[i]`."""
    working_graph: str | None = None
    """The fingerprint of the chip that the embedding is for."""


class Cutting(NamedTuple):
    """A formula as blocks that suit one chip."""

    tree: Node
    """Each of its leaves lies within a block of the first round."""
    budget: int
    rounds: Iterator[list[Block]]
    """Without end. A round's blocks may be neighbours, and may overlap."""


@runtime_checkable
class ChipSolver(Protocol):
    """What a `LeafSolver` with a hardware graph can do besides: take leaves as large as will embed."""

    def cut(self, formula: Formula, labels: Sequence[Hashable] | None = None) -> Cutting:
        """`labels` are the variables' names in the input, which may be the chip's own qubits."""
        ...

    def is_chip_shaped(self, formula: Formula, labels: Sequence[Hashable] | None = None) -> bool:
        """The formula lies on the chip's own qubits, or is a lattice whose embedding is known."""
        ...

    def submit(self, blocks: Iterable[Block], leaf_of: Callable[[Indices], Leaf]) -> Iterator[list[Answer]]:
        """The answers to one submission after another, on disjoint variables.

        A block becomes a leaf only as it is sent, so that its boundary is fresh.
        """
        ...
