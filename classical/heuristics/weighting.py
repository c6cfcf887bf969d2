"""Clause-weighting local search under several schemes. Each suits other formulas, so they compete."""

import itertools

import numpy as np

from sepsat.classical.heuristics.walk import BEST_COST, NO_COST, UNIT, Scheme, Walk, take_steps
from sepsat.classical.hybrid.population import Population
from sepsat.classical.search.context import Search, Steps, step_work
from sepsat.formula.randomness import random_state

_STEPS_BEFORE_RESTART, _PATIENCE_PER_USEFUL_STEP = 4, 5
_LITERALS_PER_IDLE_STEP = 100_000
_TRIAL_STEPS, _LEADING_STEPS = 16, 3
_MOST_LITERALS_FOR_ALL_SCHEMES = 5_000_000
"""Each scheme has a weight for every clause, and on a larger formula too little time to show its worth."""
_OUTRUN = 1.05
"""On an encoding, a scheme that is this far behind the best answer has earned no lead over the others."""

SCHEMES = (
    Scheme(UNIT, 0),
    Scheme(UNIT, 3),
    Scheme(3 * UNIT, 50),
    Scheme(5 * UNIT, 0),
    Scheme(UNIT // 4, 0, noise=5),
)
_SOFT_SCHEMES = (Scheme(0, 2), Scheme(0, 1), Scheme(0, 30), Scheme(0, 400))
# An encoding's hard clauses seldom hold all at once, so its soft clauses must not wait for that.
# A forced flip there breaks a chain of auxiliaries, so the weights do nearly all the repairing.
_ENCODING_SCHEMES = (
    Scheme(3 * UNIT, 0, slack=40, noise=0, waits=1000),
    Scheme(UNIT, 0, slack=1, noise=0, waits=900),
    Scheme(16 * UNIT, 0, slack=8, noise=0, waits=900),
    Scheme(3 * UNIT, 50),
)


def local_search(search: Search, population: Population, encoded: bool = False) -> Steps:
    """Keep a run going under every scheme, and give most steps to the one that has reached furthest."""
    formula, incumbent = search.formula.scaled_to_int64(), search.incumbent
    plain_schemes = SCHEMES if formula.hard.any() else _SOFT_SCHEMES
    schemes: tuple[Scheme, ...] = _ENCODING_SCHEMES if encoded else plain_schemes
    most_unlike = (schemes[0], schemes[-1])
    if len(formula.clauses.literals) > _MOST_LITERALS_FOR_ALL_SCHEMES:
        schemes = most_unlike
    records = dict.fromkeys(schemes, NO_COST)
    random = random_state(search.rng)
    work = step_work(formula)
    warm_up = encoded * len(formula.clauses.literals) // _LITERALS_PER_IDLE_STEP
    patience = _STEPS_BEFORE_RESTART + warm_up
    # The schemes are compared by their first runs, so those must start alike.
    first = incumbent.best

    def runs(scheme: Scheme) -> Steps:
        """Start at random and from the incumbent in turn, allowing each run longer than the last.

        A random assignment of an encoding is too far from any answer, so there it is always the incumbent.
        """
        for lap in itertools.count():
            fresh = incumbent.best is None or (lap % 2 == 0 and not encoded)
            if fresh:
                start = search.rng.integers(0, 2, formula.num_variables, np.uint8)
            elif lap == 0 and first is not None:
                start = first.assignment.copy()
            else:
                start = incumbent.assignment()
            walk, idle, age = Walk.at(formula, start, scheme), 0, 0
            while idle < patience * (2 + lap) + _PATIENCE_PER_USEFUL_STEP * (age - idle):
                before, gain = walk.totals[BEST_COST], incumbent.gain
                take_steps(formula.clauses, formula.occurrences, walk, scheme, work, random)
                idle, age = idle + 1, age + 1
                if walk.totals[BEST_COST] < before:
                    idle = 0
                    if not encoded:
                        incumbent.merge(walk.best, "local-search")
                    elif formula.offset + int(walk.totals[BEST_COST]) < incumbent.cost:
                        incumbent.offer(walk.best, "local-search")
                    if fresh or lap == 0 or incumbent.gain > gain:
                        records[scheme] = min(records[scheme], walk.totals[BEST_COST])
                yield
                if encoded and fresh and incumbent.best is not None:
                    break
            if not encoded:
                population.admit(walk.best)
                yield from population.breed(search)

    going = {scheme: runs(scheme) for scheme in schemes}
    # A large encoding shows nothing until the weights have settled, so two schemes get there first.
    for scheme in most_unlike:
        for _ in range(warm_up):
            yield next(going[scheme])
            if first is not None and formula.offset + int(records[scheme]) < first.cost:
                break
    for step, scheme in enumerate(itertools.cycle(schemes)):
        yield next(going[scheme])
        lead = int(min(records.values()))
        is_outrun = encoded and lead > _OUTRUN * (incumbent.cost - formula.offset)
        if step + warm_up >= _TRIAL_STEPS and not is_outrun:
            leaders = [scheme for scheme in schemes if records[scheme] == lead]
            for _ in range(_LEADING_STEPS):
                yield next(going[leaders[step % len(leaders)]])
