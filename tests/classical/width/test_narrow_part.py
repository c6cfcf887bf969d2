import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from sepsat.classical.exact.width.chains import chain
from sepsat.classical.exact.width.narrow_part import optimise_narrow_part
from sepsat.formula.clauses import HARD, Formula
from sepsat.formula.substitution import normalise
from tests.oracles import all_assignments, all_costs, brute_force, formulas, plain_cost


@given(
    formulas(max_variables=12, max_clauses=40, max_length=8), st.integers(0, 12), st.sampled_from([0, 2**20])
)
def test_narrow_part_is_never_worse_and_optimal_when_complete(raw, width, memory):
    formula, rng = normalise(raw), np.random.default_rng(width)
    current = rng.integers(0, 2, formula.num_variables, np.uint8)
    answer, complete = optimise_narrow_part(formula, current, width, rng, memory)
    assert plain_cost(raw, answer) <= plain_cost(raw, current)
    assert complete or width < 12 or memory == 0
    if complete:
        assert plain_cost(raw, answer) == brute_force(raw)


def test_tables_of_many_blocks_are_exact():
    rng = np.random.default_rng(1)
    for weight in (1, 2**40) * 4:
        clauses = [
            (
                weight * int(rng.integers(1, 99)),
                (rng.permutation(16)[:length] + 1) * rng.choice([-1, 1], length),
            )
            for length in rng.integers(1, 4, 110)
        ]
        formula = normalise(Formula.of(clauses))
        answer, complete = optimise_narrow_part(formula, np.zeros(16, np.uint8), 16, rng, 2**24)
        assert complete
        assert plain_cost(formula, answer) == formula.costs(all_assignments(16)).min()


@given(formulas(max_variables=7, max_clauses=3, max_length=12))
def test_chains_keep_the_cost_of_every_assignment(raw):
    formula = normalise(raw)
    chained = chain(formula, 3)
    assert chained.formula.longest_clause <= 3
    costs = np.array(all_costs(chained.formula), object).reshape(2**formula.num_variables, -1)
    assert costs.min(axis=1).tolist() == all_costs(formula)
    for row in all_assignments(formula.num_variables)[::7]:
        assert plain_cost(chained.formula, chained.extend(row)) == plain_cost(formula, row)


def test_a_clause_of_thousands_of_literals_is_narrow():
    count = 5000
    formula = Formula.of([(HARD, range(1, count + 1))] + [(7 + v % 100, [-v]) for v in range(1, count + 1)])
    answer, complete = optimise_narrow_part(formula, np.ones(count, np.uint8), 4, np.random.default_rng(0), 0)
    assert complete
    assert formula.cost(answer) == 7
