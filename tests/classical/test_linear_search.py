from itertools import islice

import pytest
from hypothesis import assume, given
from pysat.examples.rc2 import RC2
from pysat.formula import WCNF

from sepsat.classical.heuristics.linear_search import linear_search
from sepsat.classical.heuristics.sat import first_feasible
from sepsat.formula.clauses import HARD, INFEASIBLE
from sepsat.formula.generators.uniform import random_ksat
from tests.oracles import brute_force, formulas, search_of


def searched(formula, steps):
    search = search_of(formula)
    search.run(first_feasible(search))
    if not search.over:
        search.run(step for step in islice(linear_search(search), steps))
    return search.incumbent


@given(formulas())
def test_no_bound_is_above_the_optimum_whatever_the_weights(formula):
    optimum = brute_force(formula)
    assume(optimum != INFEASIBLE)
    incumbent = searched(formula, 40)
    assert incumbent.lower_bound <= optimum <= incumbent.cost


@pytest.mark.parametrize("seed", range(10))
def test_it_proves_the_optimum_that_rc2_finds(seed):
    formula = random_ksat(45, 210, length=3, max_weight=1 + seed**2, hard=165, seed=seed)
    theirs = WCNF()
    for weight, clause in formula:
        theirs.append(clause, None if weight == HARD else weight)
    with RC2(theirs) as rc2:
        optimum = INFEASIBLE if rc2.compute() is None else rc2.cost
    incumbent = searched(formula, 500)
    assert incumbent.lower_bound == incumbent.cost == optimum
