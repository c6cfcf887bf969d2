"""The `pure` strategy: rounds of sampled leaves, and nothing else.

Leaves alone would stop at the first assignment that no leaf improves. So the rounds come in cycles,
in which a walker's leaves get random biases that fade to nothing, as in perturb-and-MAP sampling
(Papandreou and Yuille, 2011). The walker may get worse; the incumbent takes only its better parts.
"""

import itertools
import math
from collections.abc import Callable

import numpy as np

from sepsat.classical.heuristics.annealing import typical_flip_cost
from sepsat.classical.hybrid.enumeration import SeparatorEnumeration
from sepsat.classical.hybrid.sweep import Layout, sweep
from sepsat.classical.search.context import Search, Steps
from sepsat.decompose.leaves import LeafSolver
from sepsat.decompose.tree import Node, TreeBuilder
from sepsat.formula.arrays import Assignment, Reals
from sepsat.formula.clauses import Clauses, Formula

TreeListener = Callable[[Node, int], object]
"""Told each new tree and its budget."""

_CYCLE_GROWTH = 6
_HOTTEST = 0.22
"""The noise at the start of a cycle, relative to the typical cost of a flip."""
_WARM_SHARE, _COLD_ROUNDS, _FULL_HEAT_ROUNDS = 0.9, 4, 25
_MEAN_WEIGHT = 1024
# A remote solver has to embed each new leaf, so it cycles through few trees and keeps them.
_TREES, _REMOTE_TREES = 8, 3
# Otherwise a tree is new once the leaves since the last have taken several times as long as building it.
_LITERALS_PER_LEAF = 450
_CALLS_ANYWAY, _EXHAUSTIVE_CALLS_ANYWAY = 64, 2**18
_ROUNDS_PER_EXTRA_CALL = 16


class Rounds:
    def __init__(self, search: Search, solver: LeafSolver, on_tree: TreeListener) -> None:
        self._search = search
        self._solver = solver
        self._on_tree = on_tree
        self._builder = TreeBuilder(search.formula, solver.budget, search.deadline)
        self._layouts: list[Layout] = []
        self._played = self._leaves_since_tree = 0
        # The same trees in every run find their embeddings in the cache.
        self._tree_rng = np.random.default_rng(0) if solver.remote else search.rng

    def run(self, limit: int | None) -> Steps:
        """Improve a feasible incumbent for `limit` rounds, or without end."""
        search = self._search
        started = search.deadline.elapsed
        walker, length = search.incumbent.assignment(), 1
        yield from self.play(walker, from_scratch=True)
        if self._solver.remote:
            yield from self._descend(limit)
        for cycle in itertools.count():
            if not self._solver.remote:
                yield from self._conquer(walker, cycle, length)
            if self._played == limit:
                return
            seconds_per_round = (search.deadline.elapsed - started) / self._played
            affordable = min(search.horizon / seconds_per_round, (limit or math.inf) - self._played)
            length *= _CYCLE_GROWTH
            if affordable < _CYCLE_GROWTH * length:
                length = max(1, int(affordable))
            walker = search.incumbent.assignment()
            for heat in _cooling(length):
                yield from self.play(walker, heat)

    def _descend(self, limit: int | None) -> Steps:
        """Plain rounds until no tree gains. A QPU's allowance is often too small for noise to pay."""
        incumbent, idle = self._search.incumbent, 0
        while idle < _REMOTE_TREES and self._played != limit:
            cost = incumbent.cost
            yield from self.play(incumbent.assignment())
            idle = 0 if incumbent.cost < cost else idle + 1

    def play(self, walker: Assignment, heat: float = 0.0, from_scratch: bool = False) -> Steps:
        """One round, on a tree other than the last."""
        incumbent = self._search.incumbent
        formula = _perturbed(incumbent.formula, heat, self._search.rng) if heat else incumbent.formula
        layout = self._next_layout()
        self._played += 1
        yield from sweep(
            formula,
            layout,
            self._solver,
            walker,
            lambda source: incumbent.merge(walker, source),
            from_scratch,
        )
        yield

    def _next_layout(self) -> Layout:
        layouts, remote = self._layouts, self._solver.remote
        earned = self._leaves_since_tree * _LITERALS_PER_LEAF >= len(self._search.formula.clauses.literals)
        if len(layouts) < (_REMOTE_TREES if remote else 2) or (earned and not remote):
            layouts.append(Layout.build(self._builder, self._tree_rng, layouts[-1] if layouts else None))
            self._on_tree(layouts[-1].tree, self._solver.budget)
            self._leaves_since_tree = 0
            del layouts[:-_TREES]
        else:
            layouts.append(layouts.pop(0))
        self._leaves_since_tree += layouts[-1].num_leaves
        return layouts[-1]

    def _conquer(self, walker: Assignment, cycle: int, length: int) -> Steps:
        enumeration = SeparatorEnumeration(
            self._search, self._solver, self._search.incumbent.assignment(), walker
        )
        # An exhaustive sampler's allowance grows without bound, so that it ends in a proof.
        anyway = _EXHAUSTIVE_CALLS_ANYWAY << 2 * cycle if self._solver.exhaustive else _CALLS_ANYWAY
        return enumeration.run(self._layouts[-1].tree, length // _ROUNDS_PER_EXTRA_CALL, anyway)


def _cooling(rounds: int) -> Reals:
    """The heat of each round. A short cycle stays cooler, having less time to undo the noise."""
    warm = max(0, int(_WARM_SHARE * rounds) - _COLD_ROUNDS)
    hottest = _HOTTEST * min(1, warm / _FULL_HEAT_ROUNDS)
    return np.concatenate([np.linspace(hottest, 0, warm, endpoint=False), np.zeros(rounds - warm)])


def _perturbed(formula: Formula, heat: float, rng: np.random.Generator) -> Formula:
    """The formula with a random unit clause on each variable, in weights fine enough to hold them."""
    soft = ~formula.hard
    fine = formula.scaled(_MEAN_WEIGHT * np.count_nonzero(soft) / formula.soft_weight)
    variables = formula.used_variables
    noise = rng.logistic(scale=heat * typical_flip_cost(fine), size=len(variables))
    units = Clauses.of_rows((2 * variables + (noise < 0))[:, np.newaxis], np.abs(noise).astype(np.int64))
    return Formula(formula.num_variables, Clauses.joined(fine.clauses, units))
