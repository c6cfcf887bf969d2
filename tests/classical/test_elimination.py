import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from pysat.card import CardEnc, EncType
from pysat.solvers import Glucose4

from sepsat.classical.reductions.elimination import eliminate
from sepsat.decompose.steps import finish
from sepsat.formula.clauses import HARD, INFEASIBLE, Formula
from sepsat.formula.substitution import normalise
from tests.oracles import all_assignments, all_costs, plain_cost


@st.composite
def circuits(draw):
    """Conjunctions and stray hard clauses over up to ten variables, of which few have a price."""
    count = draw(st.integers(3, 10))
    literal = st.integers(1, count).flatmap(lambda variable: st.sampled_from([variable, -variable]))
    literals = st.lists(literal, min_size=2, max_size=4, unique_by=abs)
    hard = draw(st.lists(literals, max_size=14))
    for output, *inputs in draw(st.lists(literals, max_size=5)):
        hard += [[output, *(-each for each in inputs)], *([-output, each] for each in inputs)]
    soft = draw(st.lists(st.tuples(st.integers(1, 9), st.lists(literal, min_size=1, max_size=2)), max_size=4))
    return normalise(Formula.of([*((HARD, clause) for clause in hard), *soft], count))


@settings(max_examples=300)
@given(circuits())
def test_what_is_kept_costs_what_its_best_completion_did(formula):
    best = {}
    costs = all_costs(formula)
    assume(min(costs) < INFEASIBLE)
    smaller = finish(eliminate(formula))
    for row, cost in zip(all_assignments(formula.num_variables), costs, strict=True):
        key = row[smaller.kept].tobytes()
        best[key] = min(cost, best.get(key, INFEASIBLE))
    for row in all_assignments(smaller.formula.num_variables):
        assert plain_cost(smaller.formula, row) == best[row.tobytes()]
        assert plain_cost(formula, smaller.lift(row)) == best[row.tobytes()]


@pytest.mark.parametrize("encoding", [EncType.seqcounter, EncType.totalizer, EncType.sortnetwrk])
def test_a_counter_loses_most_of_its_variables_and_still_counts(encoding):
    counter = CardEnc.atmost(list(range(1, 41)), 3, encoding=encoding)
    prices = [(1, [variable]) for variable in range(1, 41)]
    formula = normalise(Formula.of([*((HARD, clause) for clause in counter.clauses), *prices]))
    smaller = finish(eliminate(formula))
    assert smaller.kept[:40].all()
    assert np.count_nonzero(smaller.kept[40:]) < (formula.num_variables - 40) / 2
    with Glucose4([clause for weight, clause in smaller.formula if weight == HARD]) as solver:
        assert not solver.solve([1, 9, 22, 40])
        assert solver.solve([1, 9, 40])
        model = (np.array(solver.get_model()) > 0).astype(np.uint8)
    assert plain_cost(formula, smaller.lift(model)) == 37
