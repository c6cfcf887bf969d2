"""What the tests of the exact methods share."""

import numpy as np
from pysat.examples.rc2 import RC2, RC2Stratified
from pysat.formula import WCNF

from sepsat.formula.clauses import HARD, INFEASIBLE, Formula
from tests.oracles import plain_cost, search_of


def random_formula(seed, variables, clauses, lengths, heaviest=1, hard=0.0):
    """`hard` is the share of the clauses of two or more literals that are hard."""
    rng = np.random.default_rng(seed)
    rows = []
    for length in rng.choice(lengths, clauses):
        literals = (rng.choice(variables, length, replace=False) + 1) * rng.choice([-1, 1], length)
        weight = HARD if length > 1 and rng.random() < hard else int(rng.integers(1, heaviest + 1))
        rows.append((weight, literals.tolist()))
    return Formula.of(rows, variables)


def rc2_optimum(formula):
    wcnf = WCNF()
    for weight, clause in formula:
        wcnf.append(clause, weight=None if weight == HARD else weight)
    with (RC2Stratified if wcnf.soft else RC2)(wcnf, adapt=True, exhaust=True, minz=True) as rc2:
        return INFEASIBLE if rc2.compute() is None else rc2.cost + formula.offset


def assert_proves(technique, formula, optimum, warm=False, **limits):
    """Run a technique to its end, checking both bounds at every step. Returns the number of steps."""
    search = search_of(formula, **limits)
    incumbent = search.incumbent
    for _ in range(20 * warm):
        incumbent.offer(search.rng.integers(0, 2, formula.num_variables, np.uint8), "start")
    steps = 0
    for _ in technique(search):
        assert incumbent.lower_bound <= optimum <= incumbent.cost
        steps += 1
    assert incumbent.lower_bound == incumbent.cost == optimum
    if optimum != INFEASIBLE:
        assert plain_cost(formula, incumbent.best.assignment) == optimum
    return steps
