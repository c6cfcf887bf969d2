"""Leaves for a dense model, which has no separators: the flips that are cheapest, or that are in dispute."""

from collections.abc import Generator, Iterator

import numpy as np

from sepsat.classical.hybrid.move_rounds import MoveBatch
from sepsat.classical.hybrid.rounds import TreeListener
from sepsat.classical.quadratic.elite import Elite
from sepsat.classical.quadratic.subproblem import Moves
from sepsat.classical.search.context import Search
from sepsat.decompose.tree import Node
from sepsat.formula.arrays import Assignment

_DISPUTED_DISCOUNT = 0.3
"""A flip that another good answer has made counts as this much of its cost."""
_JITTER = 0.7


class CheapFlips:
    hottest_rate = 0.02

    def __init__(self, search: Search, elite: Elite, budget: int, on_tree: TreeListener) -> None:
        self._rng = search.rng
        self._elite = elite
        self._budget = budget
        self._on_tree = on_tree
        self.tree = Node(np.empty(0, np.int32))

    def batches(self, values: Assignment, temperature: float) -> Iterator[MoveBatch]:
        couplings, rng, count = self._elite.couplings, self._rng, len(values)
        fields = couplings.fields(values)
        costs = (1.0 - 2 * values) * fields
        noise = rng.logistic(size=count)
        keys = (costs + temperature * noise) * rng.lognormal(0, _JITTER, count)
        if others := self._elite.assignments():
            disputed = self._elite.aligned(others[rng.integers(len(others))], values) != values
            keys[disputed & (keys > 0)] *= _DISPUTED_DISCOUNT
        order = np.lexsort((noise, keys)).astype(np.int32)
        leaf, rest = np.sort(order[: self._budget]), order[self._budget :]
        if not self.tree.children:
            self.tree = Node(rest, [Node(leaf, qubits=len(leaf))])
            self._on_tree(self.tree, self._budget)
        moves = Moves.flips(values.copy(), leaf)
        whole = [np.arange(len(leaf), dtype=np.int32)]
        yield MoveBatch(moves, moves.objective(couplings, fields), whole, noise[leaf], costs)

    def recombined(self, best: Assignment, other: Assignment) -> Generator[None, None, Assignment]:
        """Their differences are all one component, so the later leaves settle them."""
        self._elite.admit(best)
        self._elite.admit(other)
        yield
        return best
