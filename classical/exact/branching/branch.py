"""The method `branch`: Raible and Fernau's algorithm, with a branch and bound inside.

Reduce the formula, solve its components apart, and search the smallest ones exhaustively. A sparse
2-CNF is bounded and then split by the paper's priorities, and so on for each branch. Deeper nodes and
denser formulas go to the compiled search of `depth_first`, whose nodes cost a twentieth as much. It hands a
node back when that has come apart.
"""

from collections.abc import Generator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from sepsat.classical.exact.branching.choice import SMALL_COMPONENT
from sepsat.classical.exact.branching.depth_first import FINISHED, FOUND, SPLIT, BranchAndBound
from sepsat.classical.exact.branching.independent_sets import IndependentSets
from sepsat.classical.exact.branching.parts import split
from sepsat.classical.exact.branching.priorities import SPARSE_DEGREE, prioritised
from sepsat.classical.exact.branching.statistics import Statistics
from sepsat.classical.reductions import Reduction
from sepsat.classical.search.context import Search, Steps
from sepsat.decompose.graph import constraint_graph
from sepsat.formula.arrays import Assignment, Indices
from sepsat.formula.clauses import Formula
from sepsat.formula.substitution import TRUE, condition, constants

_STEP = 3_000_000
# Each nested part holds a formula and a few of Python's frames, so these bound the memory and the stack.
_DEEPEST = 100
_LARGEST_NESTED = 3000


def branch(search: Search, statistics: Statistics | None = None, prioritised_depth: int = 3) -> Steps:
    """Search to a proof, keeping `statistics` up to date. The priorities rule down to the given depth."""
    whole = Reduction.identity(search.formula)
    yield from _solve(_Part(search, whole, statistics or Statistics(), prioritised_depth))
    search.incumbent.raise_bound(search.incumbent.cost)


@dataclass(frozen=True)
class _Part:
    """A subtree: what is left of the search's formula after some decisions."""

    search: Search
    reduction: Reduction
    statistics: Statistics
    prioritised_depth: int
    share: float = 1.0
    depth: int = 0

    @property
    def formula(self) -> Formula:
        return self.reduction.formula

    @property
    def limit(self) -> int:
        return self.search.incumbent.cost

    @property
    def may_nest(self) -> bool:
        return self.depth < _DEEPEST and self.formula.num_clauses <= _LARGEST_NESTED

    def reduced(self) -> "_Part":
        return replace(self, reduction=self.reduction.reduced(self.search.deadline))

    def below(self, substitution: Indices, share: float) -> "_Part":
        reduction = self.reduction.replacing(substitution)
        return replace(self, reduction=reduction, share=self.share * share, depth=self.depth + 1)

    def setting(self, literal: int) -> "_Part":
        substitution = 2 * np.arange(self.formula.num_variables, dtype=np.int32)
        substitution[literal >> 1] = TRUE ^ (literal & 1)
        return self.below(substitution, 0.5)

    def offer(self, assignment: Assignment) -> None:
        self.search.incumbent.offer(self.reduction.lift(assignment), "branch")

    def raise_bound(self, bound: int) -> None:
        if self.share == 1:
            self.search.incumbent.raise_bound(min(bound, self.limit))

    def branch_and_bound(self) -> BranchAndBound:
        return BranchAndBound(self.formula, self.search.memory // _DEEPEST)


def _solve(part: _Part) -> Steps:
    """Offer the part's optimum, if it is below the limit."""
    explored = part.statistics.explored
    part = part.reduced()
    yield
    if part.formula.offset < part.limit:
        part = replace(part, reduction=part.reduction.replacing((yield from _solve_minor_components(part))))
    formula = part.formula
    if formula.offset >= part.limit:
        part.statistics.nodes += 1
    elif formula.num_variables <= SMALL_COMPONENT:
        part.statistics.nodes += 1
        part.offer(_exhaustive(formula))
    elif sets := IndependentSets.of(formula):
        yield from _explore(part, sets)
    elif part.may_nest and part.depth < part.prioritised_depth and _is_sparse(formula):
        for literal in _branches(part):
            yield from _solve(part.setting(literal))
    else:
        yield from _explore(part, part.branch_and_bound())
    part.statistics.explored = explored + part.share


def _solve_minor_components(part: _Part) -> Generator[None, None, Indices]:
    """A substitution that fixes each component but the largest at an optimum."""
    formula, best = part.formula, part.search.incumbent.best
    substitution = 2 * np.arange(formula.num_variables, dtype=np.int32)
    if formula.num_variables <= SMALL_COMPONENT:
        return substitution
    hint = np.zeros(len(substitution), np.uint8) if best is None else part.reduction.project(best.assignment)
    paid = formula.offset
    for number, variables in enumerate(
        split(constraint_graph(formula, longest_clique=2), len(substitution))[:-1]
    ):
        search = part.search.of(condition(formula, variables, hint))
        if len(variables) <= SMALL_COMPONENT:
            search.incumbent.offer(_exhaustive(search.formula), "branch")
        else:
            search.incumbent.offer(hint[variables], "start")
            whole = Reduction.identity(search.formula)
            yield from _solve(replace(part, search=search, reduction=whole, share=0.0, depth=part.depth + 1))
        paid += search.incumbent.cost
        if search.incumbent.best is None or paid >= part.limit:
            # No assignment is below the limit, so one is as good as another.
            return constants(hint)
        substitution[variables] = constants(search.incumbent.best.assignment)
        if number % 100 == 99:
            part.raise_bound(paid)
            yield
    return substitution


def _branches(part: _Part) -> list[int]:
    """The two literals that the priorities pick, or none if the bound closes the part."""
    tree = part.branch_and_bound()
    while not tree.nodes and tree.explore(part.limit, 1, False) != FINISHED:
        pass
    part.statistics.nodes += 1
    part.raise_bound(tree.bound)
    if not tree.nodes or tree.bound >= part.limit:
        return []
    count, scores = part.formula.num_variables, tree.scores
    _, variable = prioritised(
        part.formula,
        scores.prod(axis=1),
        lambda literal: count - part.setting(literal).reduced().formula.num_variables,
    )
    better = 2 * variable + int(scores[variable].argmax())
    return [better, better ^ 1]


def _explore(part: _Part, tree: BranchAndBound | IndependentSets) -> Steps:
    statistics, explored, outcome = part.statistics, part.statistics.explored, None
    while outcome != FINISHED:
        nodes = tree.nodes
        outcome = tree.explore(part.limit, _STEP, part.may_nest)
        statistics.nodes += tree.nodes - nodes
        statistics.explored = explored + part.share * tree.explored
        part.raise_bound(tree.bound)
        if outcome == FOUND:
            part.offer((tree.substitution == TRUE).astype(np.uint8))
        elif outcome == SPLIT:
            yield from _solve(part.below(tree.substitution, tree.share))
        yield


def _is_sparse(formula: Formula) -> bool:
    if formula.longest_clause > 2:
        return False
    return bool(np.bincount(formula.only(formula.lengths == 2).clauses.literals >> 1).max() <= SPARSE_DEGREE)


def _exhaustive(formula: Formula) -> Assignment:
    rows = _all_assignments(formula.num_variables)
    return rows[formula.costs(rows).argmin()]


@cache
def _all_assignments(count: int) -> Assignment:
    return (np.arange(2**count)[:, np.newaxis] >> np.arange(count) & 1).astype(np.uint8)
