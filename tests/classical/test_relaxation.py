from itertools import combinations, islice

import numpy as np
import pytest
from hypothesis import assume, given
from scipy.optimize import linprog

from sepsat.classical.exact.linear.pdhg import Pdhg
from sepsat.classical.exact.linear.relaxation import LinearRelaxation
from sepsat.classical.exact.linear.rows import linear_model
from sepsat.decompose.steps import finish
from sepsat.formula.clauses import HARD, INFEASIBLE, Formula
from sepsat.formula.substitution import normalise
from tests.oracles import SMALL_WEIGHTS, all_assignments, brute_force, formulas, plain_cost, search_of


def set_cover(rows, columns):
    """The formula, and HiGHS's value of its relaxation."""
    rng = np.random.default_rng(0)
    matrix, costs = rng.random((rows, columns)) < 0.15, rng.integers(100, 300, columns)
    covers = [(HARD, (np.flatnonzero(row) + 1).tolist()) for row in matrix]
    prices = [(int(cost), [-column]) for column, cost in enumerate(costs, 1)]
    value = linprog(costs, -matrix.astype(float), -np.ones(rows), bounds=(0, 1)).fun
    return normalise(Formula.of(covers + prices)), value


def bound_of(formula):
    search = search_of(formula)
    search.run(LinearRelaxation().bound(search))
    return search.incumbent.lower_bound


@given(formulas(max_variables=6, max_length=3, weights=SMALL_WEIGHTS))
def test_the_rows_price_every_assignment_as_the_clauses_do(formula):
    formula = normalise(formula)
    assume(formula.offset != INFEASIBLE)
    model = finish(linear_model(formula, np.random.default_rng(0)))
    for assignment in all_assignments(formula.num_variables):
        assert model.cost(assignment) == plain_cost(formula, assignment)


@given(formulas(max_variables=7, max_length=3))
def test_the_bound_is_never_above_the_optimum(formula):
    formula = normalise(formula)
    assume(formula.offset != INFEASIBLE)
    assert bound_of(formula) <= brute_force(formula)


@pytest.mark.parametrize("size", [7, 40])
def test_conflicts_are_bounded_as_a_clique(size):
    conflicts = [(HARD, [-one, -other]) for one, other in combinations(range(1, size + 1), 2)]
    formula = normalise(Formula.of(conflicts + [(10, [variable]) for variable in range(1, size + 1)]))
    assert bound_of(formula) == 10 * (size - 1)


@pytest.mark.parametrize("columns", [60, 900])
def test_the_iterations_reach_the_value_that_highs_finds(columns):
    formula, value = set_cover(40, columns)
    program = Pdhg(finish(linear_model(formula, np.random.default_rng(0))))
    for _ in range(3000):
        program.iterate()
    assert value * 0.999 < program.estimate < value + 1e-6


def test_the_core_of_a_tight_relaxation_holds_a_good_cover():
    formula, value = set_cover(40, 900)
    search, relaxation = search_of(formula), LinearRelaxation()
    search.incumbent.offer(np.ones(900, np.uint8), "start")
    search.run(relaxation.bound(search))
    assert not relaxation.is_tight(search)
    list(islice(relaxation.core_search(search), 12))
    assert search.incumbent.lower_bound <= np.ceil(value) <= search.incumbent.cost < 1.3 * value
    assert relaxation.is_tight(search)
