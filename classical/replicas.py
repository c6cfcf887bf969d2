"""Annealing as a technique: anneal 32 replicas, fuse them, and breed the result with the population."""

from collections.abc import Callable

import numpy as np

from classical.annealing import Annealed, Annealer, sweep_work
from classical.population import Population
from classical.search import Search, Steps

_FEWEST_SWEEPS, _FIRST_SWEEPS = 16, 300
# Long clauses cost a sweep the square of their length.
_WORK_ANYWAY, _MOST_WORK_PER_LITERAL = 10_000_000, 40
_FIRST_HORIZON_SHARE, _HORIZON_SHARE = 0.02, 0.45
_REHEAT = (0.35, 0.75)


def anneal(search: Search, population: Population) -> Steps:
    """From random assignments, ever more slowly."""
    return _turns(search, population, lambda annealer, sweeps: annealer.anneal(sweeps), growth=2.5)


def reheat(search: Search, population: Population) -> Steps:
    """From the best assignments, warm enough to rearrange parts of them but not to forget them."""

    def from_the_best(annealer: Annealer, sweeps: int) -> Annealed:
        starts = np.array([search.incumbent.assignment(), *population.assignments()[:3]])
        return annealer.anneal(sweeps, starts, search.rng.uniform(*_REHEAT))

    return _turns(search, population, from_the_best, growth=1.3)


def _turns(
    search: Search, population: Population, cool: Callable[[Annealer, int], Annealed], growth: float
) -> Steps:
    formula = search.formula
    if sweep_work(formula) > _WORK_ANYWAY + _MOST_WORK_PER_LITERAL * len(formula.clauses.literals):
        return
    annealer = Annealer(formula, search.rng)
    # Fusion takes as long as a thousand sweeps, so far shorter anneals would save nothing.
    sweeps = int(
        max(_FEWEST_SWEEPS, min(_FIRST_SWEEPS, _FIRST_HORIZON_SHARE * search.horizon * 1e9 / annealer.work))
    )
    while True:
        started = search.deadline.elapsed
        replicas = yield from cool(annealer, sweeps)
        search.incumbent.offer(replicas[np.argmin(formula.costs(replicas))], "annealing")
        population.admit((yield from population.fuse(search, list(replicas))))
        yield from population.breed(search)
        # An anneal is worth nothing until it ends, so none may take much of the time that is left.
        affordable = _HORIZON_SHARE * search.horizon / max(1e-3, search.deadline.elapsed - started)
        sweeps = max(_FEWEST_SWEEPS, int(sweeps * min(growth, affordable)))
