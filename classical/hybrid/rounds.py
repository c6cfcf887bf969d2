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
from sepsat.classical.hybrid.sweep import sweep
from sepsat.classical.search.context import Search, Steps
from sepsat.decompose.leaves import LeafSolver
from sepsat.decompose.plans import SweepPlan
from sepsat.decompose.tree import Node, TreeBuilder
from sepsat.formula.arrays import Assignment, Reals
from sepsat.formula.clauses import Clauses, Formula

TreeListener = Callable[[Node, int], object]
"""Told each new tree and its budget."""

_CYCLE_GROWTH = 6
_HIGHEST_NOISE = 0.22
"""The noise at the start of a cycle, relative to the typical cost of a flip."""
_NOISY_SHARE, _QUIET_ROUNDS, _FULL_NOISE_ROUNDS = 0.9, 4, 25
_MEAN_WEIGHT = 1024
_TREES = 8
# A new tree is built once the leaves since the last have taken several times as long as building it.
_LITERALS_PER_LEAF = 450
_FULL_ENUMERATION_CALLS, _EXHAUSTIVE_FULL_ENUMERATION_CALLS = 64, 2**18
_ROUNDS_PER_EXTRA_CALL = 16


class Rounds:
    def __init__(self, search: Search, solver: LeafSolver, on_tree: TreeListener) -> None:
        self._search = search
        self._solver = solver
        self._on_tree = on_tree
        self._builder = TreeBuilder(search.formula, solver.budget, search.deadline)
        self._plans: list[SweepPlan] = []
        self._rounds_done = self._leaves_since_tree = 0

    def run(self, limit: int | None) -> Steps:
        """Improve a feasible incumbent for `limit` rounds, or without end."""
        search = self._search
        started = search.deadline.elapsed
        walker, length = search.incumbent.assignment(), 1
        yield from self.run_round(walker, from_scratch=True)
        for cycle in itertools.count():
            yield from self._enumerate_separators(walker, cycle, length)
            if self._rounds_done == limit:
                return
            seconds_per_round = (search.deadline.elapsed - started) / self._rounds_done
            affordable = min(search.horizon / seconds_per_round, (limit or math.inf) - self._rounds_done)
            length *= _CYCLE_GROWTH
            if affordable < _CYCLE_GROWTH * length:
                length = max(1, int(affordable))
            walker = search.incumbent.assignment()
            for noise_level in _noise_schedule(length):
                yield from self.run_round(walker, noise_level)

    def run_round(self, walker: Assignment, noise_level: float = 0.0, from_scratch: bool = False) -> Steps:
        """One round, on a tree other than the last."""
        incumbent = self._search.incumbent
        formula = (
            _perturbed(incumbent.formula, noise_level, self._search.rng) if noise_level else incumbent.formula
        )
        plan = self._next_plan()
        self._rounds_done += 1
        yield from sweep(
            formula,
            plan,
            self._solver,
            walker,
            lambda source: incumbent.merge(walker, source),
            from_scratch,
        )
        yield

    def _next_plan(self) -> SweepPlan:
        plans, literals = self._plans, len(self._search.formula.clauses.literals)
        if len(plans) < 2 or self._leaves_since_tree * _LITERALS_PER_LEAF >= literals:
            plans.append(SweepPlan.build(self._builder, self._search.rng, plans[-1] if plans else None))
            self._on_tree(plans[-1].tree, self._solver.budget)
            self._leaves_since_tree = 0
            del plans[:-_TREES]
        else:
            plans.append(plans.pop(0))
        self._leaves_since_tree += plans[-1].num_leaves
        return plans[-1]

    def _enumerate_separators(self, walker: Assignment, cycle: int, length: int) -> Steps:
        enumeration = SeparatorEnumeration(
            self._search, self._solver, self._search.incumbent.assignment(), walker
        )
        # An exhaustive sampler's allowance grows without bound, so that it ends in a proof.
        full_calls = (
            _EXHAUSTIVE_FULL_ENUMERATION_CALLS << 2 * cycle
            if self._solver.exhaustive
            else _FULL_ENUMERATION_CALLS
        )
        return enumeration.run(self._plans[-1].tree, length // _ROUNDS_PER_EXTRA_CALL, full_calls)


def _noise_schedule(rounds: int) -> Reals:
    """The noise level of each round. A short cycle gets less, having less time to undo it."""
    noisy = max(0, int(_NOISY_SHARE * rounds) - _QUIET_ROUNDS)
    highest = _HIGHEST_NOISE * min(1, noisy / _FULL_NOISE_ROUNDS)
    return np.concatenate([np.linspace(highest, 0, noisy, endpoint=False), np.zeros(rounds - noisy)])


def _perturbed(formula: Formula, noise_level: float, rng: np.random.Generator) -> Formula:
    """The formula with a random unit clause on each variable, in weights fine enough to hold them."""
    soft = ~formula.hard
    fine = formula.scaled(_MEAN_WEIGHT * np.count_nonzero(soft) / formula.soft_weight)
    variables = formula.used_variables
    noise = rng.logistic(scale=noise_level * typical_flip_cost(fine), size=len(variables))
    units = Clauses.of_rows((2 * variables + (noise < 0))[:, np.newaxis], np.abs(noise).astype(np.int64))
    return Formula(formula.num_variables, Clauses.joined(fine.clauses, units))
