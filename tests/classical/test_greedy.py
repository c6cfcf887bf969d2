import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sepsat.classical.heuristics.greedy import degeneracy_order, greedy, greedy_assignment, greedy_search
from sepsat.classical.heuristics.gsat import gsat, ols
from sepsat.formula.clauses import HARD, INFEASIBLE, Formula
from sepsat.formula.generators.spatial import cover, labels
from sepsat.formula.generators.uniform import random_ksat
from sepsat.formula.substitution import normalise
from tests.oracles import SMALL_WEIGHTS, brute_force, formulas, plain_cost, search_of

max2sat = formulas(max_length=2, hard=False, weights=SMALL_WEIGHTS).map(normalise)


def algorithm_4_1(formula, order):
    false = set()
    for variable in (order + 1).tolist():
        sets = dict.fromkeys("ABDE", 0)
        for weight, clause in formula:
            if not any(-literal in false for literal in clause):
                processed = len(set(clause) - false) == 1
                sets["AB"[processed]] += weight * (variable in clause)
                sets["DE"[processed]] += weight * (-variable in clause)
        false.add(variable if sets["A"] - sets["E"] < sets["D"] - sets["B"] else -variable)
    return [int(-variable in false) for variable in range(1, formula.num_variables + 1)]


@given(max2sat, st.randoms(use_true_random=False))
def test_greedy_search_is_wang_s_algorithm_on_max2sat(formula, random):
    order = np.array(random.sample(range(formula.num_variables), formula.num_variables), np.int32)
    assert greedy_search(formula, order).tolist() == algorithm_4_1(formula, order)


@pytest.mark.parametrize("seed", range(5))
def test_the_order_has_the_graph_s_degeneracy(seed):
    graph = nx.gnm_random_graph(60, 60 * (seed + 1), seed)
    formula = Formula.of([(1, [u + 1, -v - 1]) for u, v in graph.edges] + [(1, [1]), (1, [-2])], 60)
    order = degeneracy_order(formula, np.random.default_rng(seed)).tolist()
    assert sorted(order) == list(range(60))
    width = max(len(set(graph[vertex]) & set(order[rank:])) for rank, vertex in enumerate(order))
    assert width == max(nx.core_number(graph).values())


@pytest.mark.parametrize("formula", [labels(500), cover(500)], ids=["labels", "cover"])
def test_hard_clauses_force_their_last_literal(formula):
    assert plain_cost(formula, greedy_assignment(normalise(formula), np.random.default_rng(0))) < INFEASIBLE


def test_hard_units_propagate_before_any_choice():
    formula = Formula.of([(HARD, [-1]), (HARD, [1, -2]), (HARD, [2, -3]), (9, [3]), (9, [2])])
    assert greedy_search(formula, np.array([2, 1, 0], np.int32)).tolist() == [0, 0, 0]


@pytest.mark.parametrize("technique", [greedy, ols, gsat])
@given(formula=formulas(hard=False))
def test_every_soft_formula_gets_an_answer_and_no_claim(technique, formula):
    search = search_of(formula)
    search.run(technique(search))
    assert plain_cost(formula, search.incumbent.best.assignment) == search.incumbent.cost
    assert search.incumbent.lower_bound == search.formula.offset


@given(formulas(max_variables=5, weights=SMALL_WEIGHTS))
def test_gsat_reaches_the_optimum_of_a_tiny_formula(formula):
    search = search_of(formula)
    search.run(gsat(search))
    assert search.incumbent.cost == brute_force(formula)


@given(formulas(hard=False, weights=SMALL_WEIGHTS))
def test_ols_flips_each_variable_once_if_that_helps(formula):
    expected = np.random.default_rng(0).integers(0, 2, formula.num_variables, np.uint8)
    for variable in range(formula.num_variables):
        before = plain_cost(formula, expected)
        expected[variable] ^= 1
        expected[variable] ^= plain_cost(formula, expected) >= before
    search = search_of(formula, seed=0)
    search.run(ols(search))
    assert search.incumbent.best.assignment.tolist() == expected.tolist()


def test_gsat_ends_in_a_local_optimum_that_keeps_the_hard_clauses():
    search = search_of(random_ksat(60, 500, max_weight=20, hard=100))
    search.run(gsat(search))
    cost, assignment = search.incumbent.best
    assert search.formula.costs(assignment ^ np.eye(60, dtype=np.uint8)).min() >= cost
