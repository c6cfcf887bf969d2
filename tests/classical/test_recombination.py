import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from sepsat.classical.hybrid.recombination import recombine
from sepsat.formula.clauses import HARD, Formula
from sepsat.formula.substitution import normalise
from tests.oracles import formulas, plain_cost


@given(formulas(), st.integers(0, 999))
def test_the_child_is_a_mixture_no_worse_than_either_parent(formula, seed):
    first, second = np.random.default_rng(seed).integers(0, 2, (2, formula.num_variables), np.uint8)
    child = recombine(normalise(formula), first, second)
    assert plain_cost(formula, child) <= min(plain_cost(formula, first), plain_cost(formula, second))
    assert ((child == first) | (child == second)).all()


def test_each_component_takes_its_better_side():
    # Variable 5 agrees and satisfies the clause that would otherwise join the two components.
    formula = Formula.of(
        [(3, [1, 2]), (2, [-3]), (HARD, [3, -4]), (HARD, [-4, -1, 5]), (9, [4]), (HARD, [-4])]
    )
    first, second = np.array([[0, 0, 0, 0, 1], [1, 1, 1, 1, 1]], np.uint8)
    assert recombine(formula, first, second).tolist() == [1, 1, 0, 0, 1]
