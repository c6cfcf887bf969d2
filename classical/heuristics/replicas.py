"""Annealing as a technique: anneal 32 replicas, fuse them, and breed the result with the population."""

import numpy as np

from sepsat.classical.heuristics.annealing import Annealer, sweep_work
from sepsat.classical.hybrid.population import Population
from sepsat.classical.search.context import Search, Steps
from sepsat.formula.clauses import INFEASIBLE

# Fusion takes as long as a thousand sweeps, so far shorter anneals would save nothing.
_FEWEST_SWEEPS, _FIRST_SWEEPS = 16, 300
_FIRST_HORIZON_SHARE, _HORIZON_SHARE = 0.03, 0.45
_GROWTH, _REHEATED_GROWTH = 2.5, 1.3
_REHEAT = (0.45, 0.85)
# Long clauses cost a sweep the square of their length.
_WORK_ANYWAY, _MOST_WORK_PER_LITERAL = 10_000_000, 40


class Replicas:
    """From random assignments, ever more slowly; or reheated from the best, enough to rearrange parts."""

    def __init__(self, population: Population, reheated: bool) -> None:
        self.runs = 0
        self._population = population
        self._reheated = reheated

    def __call__(self, search: Search) -> Steps:
        formula, population = search.formula, self._population
        if sweep_work(formula) > _WORK_ANYWAY + _MOST_WORK_PER_LITERAL * len(formula.clauses.literals):
            return
        annealer = Annealer(formula, search.rng)
        sweeps = min(_FIRST_SWEEPS, _FIRST_HORIZON_SHARE * search.horizon * 1e9 / annealer.work)
        while True:
            started, sweeps = search.deadline.elapsed, max(_FEWEST_SWEEPS, int(sweeps))
            if self._reheated:
                starts = np.array([search.incumbent.assignment(), *population.assignments()[:3]])
                replicas = yield from annealer.anneal(sweeps, starts, search.rng.uniform(*_REHEAT))
            else:
                replicas = yield from annealer.anneal(sweeps)
            costs = formula.costs(replicas)
            search.incumbent.offer(replicas[np.argmin(costs)], "annealing")
            champion = yield from population.fuse(search, list(replicas))
            if formula.cost(champion) == INFEASIBLE and not self._reheated:
                # Penalties do not hold these hard clauses.
                return
            population.admit(champion)
            yield from population.breed(search)
            self.runs += 1
            # An anneal is worth nothing until it ends, so none may take much of the time that is left.
            affordable = _HORIZON_SHARE * search.horizon / max(1e-3, search.deadline.elapsed - started)
            sweeps *= min(_REHEATED_GROWTH if self._reheated else _GROWTH, affordable)
