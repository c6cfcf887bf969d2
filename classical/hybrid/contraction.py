"""A smaller formula that spans several assignments.

Variables on which they all agree drop out, and neighbours that always change together merge into
one. In a cut, where an assignment and its complement are the same answer, nothing drops out, since
agreement means something only relative to a neighbour. Every one of the assignments survives, so
the contracted optimum is no worse than the best of them. It proves nothing about the whole.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sepsat.decompose.graph import components, constraint_graph
from sepsat.formula.arrays import Assignment, Indices
from sepsat.formula.clauses import INFEASIBLE, Formula
from sepsat.formula.substitution import constants, pull_back, substitute

MOST_MEMBERS = 63
_LONGEST_MERGING_CLAUSE = 8


class Contraction(NamedTuple):
    """Setting a variable of `formula` flips its group, so all zeros is the first member."""

    formula: Formula
    image: Indices

    @property
    def origin(self) -> Assignment:
        return np.zeros(self.formula.num_variables, np.uint8)

    def expand(self, assignment: Assignment) -> Assignment:
        return pull_back(self.image, assignment)


def restrict(formula: Formula, variables: Indices, assignment: Assignment) -> Contraction:
    """The contraction in which just these variables are free, each by itself."""
    image = constants(assignment)
    image[variables] = 2 * np.arange(len(variables)) + assignment[variables]
    return Contraction(substitute(formula, image, len(variables)), image)


def is_cut(formula: Formula, rng: np.random.Generator) -> bool:
    """Whether complementing an assignment keeps its cost, judged on a few random ones."""
    samples = rng.integers(0, 2, (4, formula.num_variables), np.uint8)
    costs = formula.costs(samples)
    return bool((costs != INFEASIBLE).all() and (costs == formula.costs(1 - samples)).all())


def contract(formula: Formula, members: Sequence[Assignment], cut: bool) -> Contraction:
    first = members[0]
    patterns = np.zeros(formula.num_variables, np.int64)
    for member in members[1:MOST_MEMBERS]:
        patterns = 2 * patterns + (member ^ first)
    free = np.arange(formula.num_variables) if cut else np.flatnonzero(patterns)
    image = constants(first)
    if not cut:
        image[free] = 2 * np.arange(len(free))
        formula = substitute(formula, image, len(free))
    graph = constraint_graph(formula, _LONGEST_MERGING_CLAUSE)
    colours = np.full(graph.num_vertices, -1)
    colours[: len(free)] = patterns[free]
    groups = components(graph, colours)[: len(free)]
    image[free] = 2 * groups + first[free]
    return Contraction(substitute(formula, image[free], int(groups.max(initial=-1)) + 1), image)
