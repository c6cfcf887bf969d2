from itertools import product

import numpy as np
import pytest
from hypothesis import assume, given

from sepsat.formula.clauses import HARD, INFEASIBLE, Formula
from sepsat.formula.errors import UsageError
from sepsat.formula.gadgets import soften, to_max2sat
from sepsat.formula.substitution import normalise
from tests.oracles import SMALL_WEIGHTS, all_costs, formulas


@pytest.mark.parametrize("length", range(1, 7))
def test_the_minimum_over_auxiliaries_is_the_cost_of_the_clause(length):
    for signs in product([1, -1], repeat=length):
        formula = Formula.of([(7, [sign * (index + 1) for index, sign in enumerate(signs)])])
        max2sat, shift = to_max2sat(formula)
        assert max2sat.longest_clause <= 2
        assert max2sat.num_variables == length + (length - 1) // 2
        assert (max2sat.clauses.weights > 0).all()
        minima = np.array(all_costs(max2sat)).reshape(2**length, -1).min(axis=1)
        assert (minima - shift).tolist() == all_costs(formula)


@given(formulas(weights=SMALL_WEIGHTS))
def test_penalties_leave_exactly_the_same_optima(formula):
    formula = normalise(formula)
    costs = np.array(all_costs(formula), object)
    assume(costs.min() != INFEASIBLE)
    for known_cost in (INFEASIBLE, costs.min()):
        softened = np.array(all_costs(soften(formula, known_cost)), object)
        assert ((softened == softened.min()) == (costs == costs.min())).all()


def test_a_penalty_is_just_over_the_cheapest_repair():
    labels = Formula.of([(HARD, [-1, -2]), (5, [1]), (9, [2]), (1000, [3])])
    assert soften(labels).clauses.weights.tolist() == [6, 5, 9, 1000]


def test_weights_that_would_overflow_are_refused_and_tamed_ones_are_not():
    formula = Formula.of([(2**62, list(range(1, 40))), (HARD, [-1, -2, -3]), (HARD, [1, 2])])
    with pytest.raises(UsageError, match="too large"):
        to_max2sat(soften(formula))
    assert (to_max2sat(soften(formula.scaled_to_int64())).formula.clauses.weights > 0).all()
