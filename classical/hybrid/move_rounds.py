"""Rounds of leaves that are made of moves.

From a feasible answer, take moves that touch different variables and of which any choice is feasible, and
give each one variable. The objective is quadratic in those, with no penalty and no auxiliary, so every
sample is an answer. Expansion and swap moves (Boykov, Veksler and Zabih, 2001) are the same idea.

Under `pure` the rounds come in cycles, as on a formula: each move gets a random bias that fades to nothing.
"""

import itertools
import math
from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import expit

from sepsat.classical.hybrid.population import ReadFuser
from sepsat.classical.hybrid.sampling import TREE_SHARE
from sepsat.classical.hybrid.sweep import sweep
from sepsat.classical.quadratic.cooling import geometric
from sepsat.classical.quadratic.subproblem import Moves, with_biases
from sepsat.classical.search.context import Search, Steps
from sepsat.decompose.leaves import LeafSolver
from sepsat.decompose.plans import SweepPlan
from sepsat.decompose.tree import Node
from sepsat.formula.arrays import Assignment, Indices, Reals
from sepsat.formula.quadratic import Quadratic
from sepsat.formula.substitution import normalise

_FIRST_ROUNDS, _CYCLE_GROWTH = 4, 8
_WARM_SHARE, _LAST_HEAT = 0.93, 0.2
_UPHILL_PER_BATCH, _HIGHEST_RATE = 2, 0.12
_REMEMBERED_BATCHES = 50
_RESOLUTION, _ROOM_FOR_RESOLUTION = 64, 2**50


class MoveBatch(NamedTuple):
    moves: Moves
    objective: Quadratic
    leaves: list[Indices]
    """The moves of each leaf."""
    noise: Reals
    """A random bias for each move, at a temperature of 1."""
    costs: Reals
    """What typical moves cost by themselves."""


class MoveSource(Protocol):
    hottest_rate: float
    """The share of the uphill moves that the noise should make look downhill, at the start of a cycle."""

    @property
    def tree(self) -> Node: ...

    def batches(self, values: Assignment, temperature: float) -> Iterator[MoveBatch]:
        """One round. `values` changes between batches."""

    def recombined(self, best: Assignment, other: Assignment) -> Generator[None, None, Assignment]:
        """The end of a cycle, and the best answer before it, made into one."""


class MoveRounds:
    def __init__(self, search: Search, solver: LeafSolver, source: MoveSource) -> None:
        self._search = search
        self._solver = solver
        self._source = source
        self._fuser = ReadFuser(search.rng, search.memory) if solver.remote else None
        self._costs: deque[Reals] = deque(maxlen=_REMEMBERED_BATCHES)

    def from_incumbent(self, warn: Callable[[str], object]) -> Steps:
        """The sampler's work beside other techniques. Its first round has no pause, if it is short enough."""
        search = self._search
        end = search.deadline.elapsed + (
            math.inf if search.repeatable else TREE_SHARE * search.deadline.seconds
        )
        with closing(self._play(search.incumbent.assignment(), 0.0)) as first_round:
            for _ in first_round:
                if search.deadline.elapsed > end:
                    warn("the sampler got only a part of the tree's leaves in a fifth of the time")
                    break
        while True:
            yield from self._play(self._search.incumbent.assignment(), 0.0)

    def cycles(self, limit: int | None) -> Steps:
        """Improve a feasible incumbent for `limit` rounds, or without end."""
        search, incumbent = self._search, self._search.incumbent
        started, played, length = search.deadline.elapsed, 0, min(_FIRST_ROUNDS, limit or _FIRST_ROUNDS)
        for cycle in itertools.count():
            before, values = incumbent.assignment(), incumbent.assignment()
            # A QPU's allowance is often too small for noise to pay, so it gets more rounds without.
            hottest = self._temperature() if cycle > self._solver.remote else 0.0
            cycle_started, seconds = search.deadline.elapsed, search.horizon
            for number in range(length):
                # Rounds differ in their time, so the clock has a say in how far the cycle is.
                progress = max(
                    number / length, (search.deadline.elapsed - cycle_started) / max(seconds, 1e-9)
                )
                heat = _LAST_HEAT ** (progress / _WARM_SHARE) if progress < _WARM_SHARE else 0.0
                yield from self._play(values, hottest * heat)
            incumbent.offer((yield from self._source.recombined(before, values)), "recombination")
            played += length
            if played == limit:
                return
            seconds_per_round = max(1e-6, search.deadline.elapsed - started) / played
            affordable = min(search.horizon / seconds_per_round, (limit or math.inf) - played)
            length *= _CYCLE_GROWTH
            if affordable < _CYCLE_GROWTH * length:
                length = max(1, int(affordable))

    def _play(self, values: Assignment, temperature: float) -> Steps:
        for batch in self._source.batches(values, temperature):
            if batch.moves.size:
                self._costs.append(batch.costs)
                yield from self._sample(batch, values, temperature)
        yield

    def _sample(self, batch: MoveBatch, values: Assignment, temperature: float) -> Steps:
        objective, chosen = batch.objective, np.zeros(batch.moves.size, np.uint8)
        if temperature:
            total = np.abs(objective.linear).sum() + np.abs(objective.couplings).sum()
            factor = _RESOLUTION if total < _ROOM_FOR_RESOLUTION else 1
            finer = Quadratic(factor * objective.linear, objective.pairs, factor * objective.couplings)
            objective = with_biases(finer, np.rint(factor * temperature * batch.noise).astype(np.int64))

        def publish(source: str) -> None:
            moved = batch.moves.apply(chosen)
            if not np.array_equal(moved, values):
                values[:] = moved
                self._search.incumbent.offer(values, source)

        # A move may reach beyond its leaf, so the leaves of a batch are not quite independent.
        plan = SweepPlan(self._source.tree, [batch.leaves], shares_long_clauses=len(batch.leaves) > 1)
        formula = normalise(objective.formula)
        return sweep(formula, plan, self._solver, chosen, publish, every_leaf=True, fuser=self._fuser)

    def _temperature(self) -> float:
        """Where logistic noise outweighs the wanted share of the latest uphill moves."""
        costs = np.concatenate([np.empty(0), *self._costs])
        costs = costs[costs > 0]
        if not len(costs):
            return 0.0
        typical_batch = float(np.median([len(batch) for batch in self._costs]))
        temperatures = geometric(costs.min() / 20, 2 * costs.max(), np.linspace(0, 1, 100))
        rates = expit(-costs[:: 1 + len(costs) // 2000] / temperatures[:, np.newaxis]).mean(axis=1)
        # A small problem has few moves a round, and that share of them would leave it frozen.
        wanted = min(_HIGHEST_RATE, max(self._source.hottest_rate, _UPHILL_PER_BATCH / typical_batch))
        return float(temperatures[np.argmax(rates >= wanted)])
