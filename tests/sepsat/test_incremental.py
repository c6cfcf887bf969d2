"""What PySAT's users expect: literals, assumptions, the k best answers, and a formula that grows."""

import _thread

import dimod
import networkx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pysat.formula import WCNF

import sepsat
from sepsat.formula.clauses import INFEASIBLE
from sepsat.formula.generators.uniform import random_ksat
from sepsat.formula.partial import Partial
from tests.oracles import SMALL_WEIGHTS, all_assignments, all_costs, formulas

QUICK = {"sampler": "none", "workers": 1, "time_limit": 60, "seed": 0}
SHOP = (
    b"Maximize\n 5 desks + 3 chairs\nSubject To\n 4 desks + 1.5 chairs <= 9\n"
    b"Bounds\n desks <= 2\n chairs <= 2\nGeneral\n desks chairs\nEnd\n"
)


def agreeing(count, literals):
    return np.array(
        [
            all(row[abs(literal) - 1] == (literal > 0) for literal in literals)
            for row in all_assignments(count)
        ]
    )


def some_literals(data, count):
    return data.draw(st.lists(st.integers(-count, count).filter(bool), max_size=3))


def choice():
    formula = WCNF()
    formula.append([1, 2])
    formula.extend([[-1], [-2]], weights=[3, 2])
    return formula


def test_the_model_is_literals():
    assert sepsat.solve(choice(), **QUICK).model == [-1, 2]
    assert sepsat.solve(b"h 1 0\nh -1 0\n", **QUICK).model is None


@pytest.mark.parametrize("initial", [[1, -2], np.array([1]), {1: True, 2: False}, {"1": 1}])
def test_a_start_may_be_literals_or_a_mapping_and_is_extended_to_new_variables(initial):
    formula = choice()
    formula.append([-1, 3])
    result = sepsat.solve(formula, initial=initial, **QUICK)
    assert (result.history[0].cost, result.cost, result.warnings) == (3, 2, [])


def test_a_start_that_a_new_clause_forbids_is_repaired():
    formula = choice()
    formula.extend([[3], [4], [5]], weights=[10, 10, 10])
    first = sepsat.solve(formula, **QUICK)
    formula.append([-2])
    result = sepsat.solve(formula, initial=first.model, **QUICK)
    assert (result.history[0].cost, result.model, result.warnings) == (3, [1, -2, 3, 4, 5], [])


@pytest.mark.parametrize("keyword", ["initial", "assumptions"])
@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ([0, 1], "0 is not a literal"),
        ([3], "1 to 2"),
        ([True], "True"),
        ({7: 1}, "no variable 7"),
        ({1: 2}, "be 2"),
    ],
)
def test_wrong_literals_are_named(keyword, values, cause):
    with pytest.raises(sepsat.UsageError, match=cause):
        sepsat.solve(choice(), **{keyword: values})


@settings(max_examples=40)
@given(formulas(max_variables=6, max_clauses=10), st.data())
def test_assumptions_against_brute_force(formula, data):
    literals = some_literals(data, formula.num_variables)
    costs = np.array(all_costs(formula), object)[agreeing(formula.num_variables, literals)]
    best = min(costs, default=INFEASIBLE)
    result = sepsat.solve(formula, assumptions=literals, **QUICK)
    assert (result.status, result.cost) == (
        ("unsatisfiable", None) if best == INFEASIBLE else ("optimal", best)
    )
    assert result.model is None or set(literals) <= set(result.model)


@settings(max_examples=40)
@given(st.integers(0, 999), st.sampled_from(["SPIN", "BINARY"]), st.data())
def test_a_conditioned_qubo_and_its_clauses_keep_every_cost(seed, vartype, data):
    problem = sepsat.read(dimod.generators.randint(5, vartype, low=-4, high=4, seed=seed))
    fixed = Partial.of({abs(literal): literal for literal in some_literals(data, 5)}.values(), problem, "")
    model = fixed.conditioned(problem.given)
    expected = [problem.cost(fixed.imposed_on(row)) for row in all_assignments(5)]
    assert [model.cost(row) for row in all_assignments(5)] == all_costs(model.objective.formula) == expected


def test_assumptions_by_label():
    assert sepsat.solve(SHOP, assumptions={"desks": 2}, **QUICK).values == {"desks": 2, "chairs": 0}
    result = sepsat.solve(networkx.cycle_graph("abcd"), assumptions={"a": 1, "b": 1}, **QUICK)
    assert (result.status, result.objective, result.values["a"], result.values["b"]) == ("optimal", 2, 1, 1)


@settings(max_examples=25)
@given(formulas(max_variables=5, max_clauses=10, weights=SMALL_WEIGHTS), st.integers(1, 5), st.data())
def test_the_k_best_against_brute_force(formula, k, data):
    literals = some_literals(data, formula.num_variables)
    costs = np.array(all_costs(formula), object)[agreeing(formula.num_variables, literals)]
    results = sepsat.k_best(formula, k, assumptions=literals, **QUICK)
    assert [result.cost for result in results] == sorted(costs[costs < INFEASIBLE])[:k]
    assert len({result.assignment for result in results}) == len(results)
    assert all(result.status == "optimal" and set(literals) <= set(result.model) for result in results)


def test_the_k_best_of_a_qubo_and_of_integers():
    bqm = dimod.generators.randint(7, "BINARY", low=-9, high=9, seed=1)
    energies = sorted(dimod.ExactSolver().sample(bqm).record.energy)[:6]
    ranked = [(result.objective, result.status) for result in sepsat.k_best(bqm, 6, **QUICK)]
    assert ranked == [(energy, "optimal") for energy in energies]
    assert [result.objective for result in sepsat.k_best(SHOP, 9, **QUICK)] == [11, 10, 8, 6, 5, 3, 0]


def test_unproven_ranks_are_not_called_optimal():
    results = sepsat.k_best(random_ksat(100, 1000, length=2), 3, method="greedy", **QUICK)
    costs = [result.cost for result in results]
    assert (costs, len({result.assignment for result in results})) == (sorted(costs), 3)
    assert {result.status for result in results} == {"feasible"}


def test_ctrl_c_leaves_the_best_answer():
    formula, seen = random_ksat(400, 4000, length=2), []

    def interrupt(result):
        if result.cost is not None and not seen:
            seen.append(result.cost)
            _thread.interrupt_main()

    with pytest.raises(KeyboardInterrupt) as caught:
        sepsat.solve(formula, progress=interrupt, **QUICK)
    result = caught.value.result
    assert formula.cost((np.array(result.model) > 0).astype(np.uint8)) == result.cost <= seen[0]


@pytest.mark.parametrize(
    ("part", "value", "cause"),
    [
        ("hard", [[1], [2, 0]], r"hard clause 2 is \[2, 0\]"),
        ("soft", [[1], ["x"]], r"soft clause 2 is \['x'\]"),
        ("wght", [1, -2], "negative, but that of soft clause 2"),
        ("wght", [float("nan"), 1], "soft clause 1: .*finite"),
    ],
)
def test_an_error_in_an_object_names_its_clause(part, value, cause):
    formula = choice()
    setattr(formula, part, value)
    with pytest.raises(sepsat.InputError, match=cause):
        sepsat.read(formula)
