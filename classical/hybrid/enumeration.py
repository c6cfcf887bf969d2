"""Divide and conquer over separator assignments, with sampled leaves (Wang, Algorithm 2.1).

For each candidate assignment of a separator its children are independent: solve each, add, keep the
best. Only the path from the root is held, so memory is linear, and a balanced tree keeps that path
logarithmic. A separator is enumerated in full if the sampler calls allow; failing that it tries
a second answer's values; failing that it stays as it is.

If every separator was enumerated and every leaf's samples covered all its assignments, the result
is a proof, and one that rests on no claim of the sampler's.
"""

from collections.abc import Generator, Iterator

import numpy as np

from sepsat.classical.hybrid.sweep import best_of, is_improvable
from sepsat.classical.search.context import Search, Steps
from sepsat.decompose.leaves import Leaf, LeafSolver
from sepsat.decompose.tree import Node
from sepsat.formula.arrays import Assignment
from sepsat.formula.clauses import INFEASIBLE
from sepsat.formula.substitution import constants, substitute

Proof = Generator[None, None, bool]
"""Steps that end by saying whether their answer is proven best."""


class SeparatorEnumeration:
    def __init__(self, search: Search, solver: LeafSolver, best: Assignment, alternative: Assignment) -> None:
        self._search = search
        self._solver = solver
        self._assignment = best.copy()
        self._alternative = alternative
        self._enumerated: set[Node] = set()
        self._two_valued: set[Node] = set()

    def run(self, tree: Node, calls_per_leaf: int, full_calls: int) -> Steps:
        """A subtree may take `calls_per_leaf` sampler calls per leaf, and the whole tree `full_calls`."""
        whole = _calls_to_enumerate(tree) <= full_calls
        if whole:
            self._enumerated = {node for _, node in tree.walk()}
        else:
            self._plan(tree, calls_per_leaf)
        incumbent = self._search.incumbent
        proven = whole
        try:
            for node in [tree] if whole else self._topmost_choices(tree):
                proven &= yield from self._solve(node)
        finally:
            # The separators' values were chosen classically, so this is not the sampler's gain.
            incumbent.merge(self._assignment, "recombination")
        if proven:
            incumbent.raise_bound(incumbent.formula.cost(self._assignment))

    def _plan(self, node: Node, calls_per_leaf: int) -> tuple[int, int]:
        """Choose from the bottom up which separators vary. Returns the subtree's calls and leaves."""
        if node.is_leaf:
            return 1, 1
        below = [self._plan(child, calls_per_leaf) for child in node.children]
        calls, leaves = sum(calls for calls, _ in below), sum(leaves for _, leaves in below)
        separator = node.variables
        if len(separator) and calls << len(separator) <= calls_per_leaf * leaves:
            self._enumerated.add(node)
            return calls << len(separator), leaves
        if (
            2 * calls <= calls_per_leaf * leaves
            and (self._alternative[separator] != self._assignment[separator]).any()
        ):
            self._two_valued.add(node)
            return 2 * calls, leaves
        return calls, leaves

    def _topmost_choices(self, node: Node) -> Iterator[Node]:
        if node in self._enumerated or node in self._two_valued:
            yield node
        else:
            for child in node.children:
                yield from self._topmost_choices(child)

    def _candidates(self, node: Node, current: Assignment) -> Iterator[Assignment]:
        yield current
        if node in self._two_valued:
            yield self._alternative[node.variables]
        elif node in self._enumerated:
            bits = np.arange(len(current))
            for flips in range(1, 2 ** len(current)):
                yield current ^ (flips >> bits & 1).astype(np.uint8)

    def _solve(self, node: Node) -> Proof:
        """Set the subtree's variables as well as possible, given the rest."""
        assignment = self._assignment
        part = Leaf.cut(self._search.formula, node.all_variables(), assignment)
        if part.formula.offset == INFEASIBLE or not is_improvable(part):
            return True
        if node.is_leaf:
            return (yield from self._sample(part))
        size = len(node.variables)
        best, best_cost = part.current, part.formula.cost(part.current)
        image = 2 * np.arange(len(best), dtype=np.int32)
        proven = node in self._enumerated and not node.cuts_clause
        try:
            for candidate in self._candidates(node, part.current[:size]):
                yield
                image[:size] = constants(candidate)
                if substitute(part.formula, image, len(image)).offset >= best_cost:
                    continue
                assignment[node.variables] = candidate
                for child in node.children:
                    proven &= yield from self._solve(child)
                cost = part.formula.cost(assignment[part.variables])
                if cost < best_cost:
                    best, best_cost = assignment[part.variables], cost
        finally:
            assignment[part.variables] = best
        return proven

    def _sample(self, leaf: Leaf) -> Proof:
        proven = False
        for answer in self._solver.solve([leaf]):
            self._assignment[leaf.variables] = best_of(leaf, answer.samples)
            proven = _covers_every_assignment(answer.samples)
            yield
        return proven


def _calls_to_enumerate(node: Node) -> int:
    return 1 if node.is_leaf else max(1, sum(map(_calls_to_enumerate, node.children))) << len(node.variables)


def _covers_every_assignment(samples: Assignment) -> bool:
    count, width = samples.shape
    return count >= 2**width and bool(
        np.bincount(samples @ (1 << np.arange(width)), minlength=2**width).all()
    )
