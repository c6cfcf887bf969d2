import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from sepsat.formula.clauses import HARD, Formula
from sepsat.formula.substitution import TRUE, condition, normalise, pull_back, substitute
from tests.oracles import all_assignments, all_costs, formulas, plain_cost


@given(formulas())
def test_the_normal_form_keeps_every_cost(formula):
    normal = normalise(formula)
    assert all_costs(normal) == all_costs(formula)
    for weight, clause in normal:
        assert weight != 0
        assert 0 < len(clause) == len({abs(literal) for literal in clause})


def test_equal_clauses_merge_unless_their_weight_would_overflow():
    big = 2**62 + 1
    formula = Formula.of([(2, [1, 2]), (3, [2, 1, 1]), (4, [3]), (HARD, [3]), (big, [-1]), (big, [-1])])
    assert list(normalise(formula)) == [(5, [1, 2]), (HARD, [3]), (big, [-1]), (big, [-1])]


@given(formulas(), st.data())
def test_substitution_keeps_the_cost_of_what_it_stands_for(formula, data):
    count = formula.num_variables
    substitution = np.array(
        data.draw(st.lists(st.integers(TRUE, 7), min_size=count, max_size=count)), np.int32
    )
    expected = [plain_cost(formula, pull_back(substitution, row)) for row in all_assignments(4)]
    assert all_costs(substitute(formula, substitution, 4)) == expected


@given(formulas(), st.integers(0, 99))
def test_conditioning_keeps_the_cost_of_the_clauses_touched(formula, seed):
    rng = np.random.default_rng(seed)
    variables = rng.permutation(formula.num_variables)[:3].astype(np.int32)
    assignment = rng.integers(0, 2, formula.num_variables, np.uint8)
    touched = Formula.of((w, c) for w, c in formula if any(abs(literal) - 1 in variables for literal in c))
    part = condition(formula, variables, assignment)
    for row, cost in zip(all_assignments(len(variables)), all_costs(part), strict=True):
        assignment[variables] = row
        assert cost == plain_cost(touched, assignment)
