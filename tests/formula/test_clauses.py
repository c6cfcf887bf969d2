import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sepsat.formula.clauses import HARD, INFEASIBLE, Formula
from tests.oracles import all_assignments, all_costs, formulas, plain_cost


@given(formulas())
def test_costs_equal_plain_integer_arithmetic(formula):
    assert formula.costs(all_assignments(formula.num_variables)).tolist() == all_costs(formula)


@given(formulas())
def test_falsified_names_the_clauses_that_cost(formula):
    assignment = np.arange(formula.num_variables, dtype=np.uint8) % 2
    expected = [plain_cost(Formula.of([(1, clause)]), assignment) == 1 for _, clause in formula]
    assert formula.falsified(assignment).tolist() == expected


def test_the_largest_cost_of_the_evaluation_is_exact():
    formula = Formula.of([(2**63 - 1, [1]), (2**63 - 1, [2]), (HARD, [-1, -2])])
    assert formula.costs(all_assignments(2)).tolist() == [2**64 - 2, 2**63 - 1, 2**63 - 1, INFEASIBLE]


def test_an_assignment_of_the_wrong_length_is_not_scored():
    with pytest.raises(ValueError, match="1 values for 2 variables"):
        Formula.of([(1, [2])]).cost(np.zeros(1, np.uint8))


@given(formulas(), st.data())
def test_the_clauses_around_variables_are_those_that_mention_them(formula, data):
    variables = data.draw(st.lists(st.integers(0, formula.num_variables - 1), unique=True))
    expected = [pair for pair in formula if any(abs(literal) - 1 in variables for literal in pair[1])]
    assert list(formula.around(np.array(variables, np.int32))) == expected
