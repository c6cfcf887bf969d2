"""Solution-guided linear search on a whole formula (Demirović and Stuckey, 2019), with Polosat's moves.

Under the true weights, a SAT solver finds the smallest improvement that there is, again and again. So a pass
begins with the weights divided and rounded down, which leaves the heavy ones alone, and refines them each
time that it stalls. Light clauses may break meanwhile, and the pass ends somewhere new.
"""

import itertools
from functools import partial

import numpy as np

from sepsat.classical.heuristics import cdcl
from sepsat.classical.heuristics.polosat import CONSERVATIVE, Goals, cost_of, polosat
from sepsat.classical.heuristics.trail import Solver, set_prices
from sepsat.classical.search.context import Search, Steps, step_work

_COARSEST_STEPS, _REFINEMENT = 4, 8
_IDLE_STEPS, _IDLE_STEPS_AT_TRUE_WEIGHTS = 6, 30
"""How long the first pass waits for a gain. Each later one waits longer."""


def linear_search(search: Search) -> Steps:
    if search.formula.hard.any():
        for number in itertools.count(1):
            yield from linear_pass(search, number)


def linear_pass(search: Search, number: int) -> Steps:
    formula, incumbent, rng = search.formula, search.incumbent, search.rng
    goals = Goals.of(formula)
    solver, work = Solver.of(goals.formula), 2 * step_work(formula)
    prices = solver.prices.copy()
    model, known = goals.extended(incumbent.assignment()), incumbent.cost
    for divisor in _divisors(int(prices.max(initial=0))):
        cdcl.withdraw_facts(solver)
        set_prices(solver, prices // divisor)
        priced = solver.goals[solver.prices[solver.goals ^ 1] > 0]
        idle, is_least = 0, False
        patience = number * (_IDLE_STEPS if divisor > 1 else _IDLE_STEPS_AT_TRUE_WEIGHTS)
        while idle < patience and not is_least:
            yield
            if incumbent.cost < known:
                rival = goals.extended(incumbent.assignment())
                model = min(rival, model, key=partial(cost_of, solver))
            before = cost_of(solver, model)
            by_weight = np.argsort(rng.exponential(size=len(priced)) / solver.prices[priced ^ 1])
            cost, is_least = polosat(solver, model, priced[by_weight], CONSERVATIVE, work, work)
            idle = 0 if cost < before else idle + 1
            if cost < before or is_least:
                incumbent.offer(model[: formula.num_variables], "sat")
            known = incumbent.cost
        if is_least and goals.has_true_weights:
            incumbent.raise_bound(formula.offset + divisor * cost)


def _divisors(heaviest: int) -> list[int]:
    divisors = [max(1, heaviest // _COARSEST_STEPS)]
    while divisors[-1] > 1:
        divisors.append(max(1, divisors[-1] // _REFINEMENT))
    return divisors
