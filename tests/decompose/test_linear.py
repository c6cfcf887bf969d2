from itertools import combinations_with_replacement, permutations, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sepsat.decompose.linear.candidates import candidates
from sepsat.decompose.linear.cuts import ps_width_of
from sepsat.decompose.linear.heuristics import barycentre_orders, greedy_order, shifted, simple_orders
from sepsat.decompose.linear.merging import interval_order_for, merge_interval, merge_least_k
from sepsat.decompose.linear.order import Order, interval_k, lacking
from sepsat.decompose.steps import finish
from sepsat.formula.clauses import Formula
from sepsat.formula.generators.interval import interval
from sepsat.formula.substitution import normalise
from tests.oracles import formulas

small = formulas(max_variables=5, max_clauses=6, max_length=4).map(normalise)
randoms = st.randoms(use_true_random=False)


def indices(values):
    return np.array(list(values), np.int32)


def shuffled(count, random):
    return indices(random.sample(range(count), count))


def any_order(formula, random):
    return Order.of(shuffled(formula.num_variables + formula.num_clauses, random), formula.num_variables)


def plain_lacking(formula, variables, clauses, places):
    """Lemma 2.16, word for word."""
    rank = {variable: position for position, variable in enumerate(variables)}
    held = [{rank[abs(literal) - 1] for literal in clause} for _, clause in formula]
    counts, earlier = [], set()
    for clause, place in zip(clauses, places, strict=True):
        before = set(range(min(held[clause]), place)) - held[clause]
        after = {position for position in earlier if position >= place} - held[clause]
        counts.append([len(before), len(after)])
        earlier |= held[clause]
    return counts


def least_k(formula, variables, clauses):
    return min(
        max(map(sum, plain_lacking(formula, variables, clauses, places)), default=0)
        for places in combinations_with_replacement(range(len(variables) + 1), len(clauses))
    )


def plain_ps_width(formula, order):
    count, clauses = formula.num_variables, [clause for _, clause in formula]
    elements, width = order.elements().tolist(), 1
    for cut in range(len(elements)):
        for one, other in permutations([elements[:cut], elements[cut:]]):
            choices = product(*[(element + 1, -element - 1) for element in one if element < count])
            across = [set(clauses[element - count]) for element in other if element >= count]
            sets = {tuple(clause.isdisjoint(true) for clause in across) for true in choices}
            width = max(width, len(sets))
    return width


@given(small, randoms)
def test_k_and_ps_width_follow_their_definitions(formula, random):
    order = any_order(formula, random)
    assert lacking(formula, order).T.tolist() == plain_lacking(formula, *order)
    assert ps_width_of(formula, order, 2**20) == plain_ps_width(formula, order)


@given(small, randoms)
def test_merging_finds_the_least_k(formula, random):
    orders = shuffled(formula.num_variables, random), shuffled(formula.num_clauses, random)
    least = least_k(formula, *orders)
    assert interval_k(formula, merge_least_k(formula, *orders)) == least
    merged = merge_interval(formula, *orders)
    assert merged is None if least else interval_k(formula, merged) == 0


@pytest.mark.parametrize("length", [2, 3, 4])
def test_cmio_finds_a_clause_order_whenever_there_is_one(length):
    rng, variables, found = np.random.default_rng(length), indices(range(6)), []
    for _ in range(100):
        nearby = [
            np.argsort(abs(variables - 5 * rng.random()) + 2 * rng.random(6))[:length] for _ in range(4)
        ]
        formula = Formula.of([(1, (clause + 1).tolist()) for clause in nearby], 6)
        order = interval_order_for(formula, variables)
        exists = any(merge_interval(formula, variables, indices(each)) for each in permutations(range(4)))
        assert interval_k(formula, order) == 0 if exists else order is None
        found.append(exists)
    assert any(found) and not all(found)


def test_the_thesis_s_example_of_an_interval_order():
    formula = Formula.of([(1, [1, -2]), (1, [2, -3, 5]), (1, [3, -4, 5])])
    assert interval_k(formula, Order.of(indices([0, 5, 1, 2, 6, 7, 3, 4]), 5)) == 0


def test_the_first_obstruction_cannot_be_merged():
    formula = Formula.of([(1, [2]), (1, [1])])
    assert merge_interval(formula, indices([0, 1]), indices([0, 1])) is None


@given(small)
def test_the_greedy_order_always_takes_a_best_vertex(formula):
    count = formula.num_variables
    neighbours = [set() for _ in range(count + formula.num_clauses)]
    for index, (_, clause) in enumerate(formula):
        for literal in clause:
            neighbours[count + index].add(abs(literal) - 1)
            neighbours[abs(literal) - 1].add(count + index)
    rest = set(range(len(neighbours)))
    for vertex in greedy_order(formula).elements().tolist():
        merits = {each: (len(neighbours[each] - rest), -len(neighbours[each])) for each in rest}
        assert merits[vertex] == max(merits.values())
        rest.remove(vertex)
    assert not rest


@given(small, randoms)
def test_shifting_ends_with_no_clause_lacking_much_more_before_than_after(formula, random):
    order = finish(shifted(formula, any_order(formula, random)))
    assert all(before - after < 2 for before, after in plain_lacking(formula, *order))


def test_barycentres_straighten_a_shuffled_band():
    rng = np.random.default_rng(0)
    names = (rng.permutation(40) + 1).tolist()
    formula = Formula.of([(1, names[start : start + 12]) for start in rng.permutation(29)])
    start = simple_orders(formula)
    assert interval_k(formula, merge_least_k(formula, *start)) > 10
    assert interval_k(formula, merge_least_k(formula, *finish(barycentre_orders(formula, start, 100)))) == 0


@given(formulas().map(normalise))
def test_every_candidate_is_an_order_of_everything(formula):
    for candidate in filter(None, candidates(formula)):
        assert sorted(candidate.order.elements()) == list(range(formula.num_variables + formula.num_clauses))


@pytest.mark.parametrize("seed", range(4))
def test_the_hidden_interval_order_is_recovered_and_obeys_theorem_2_20(seed):
    formula = normalise(interval(300, 300, 45, seed=seed))
    first = next(filter(None, candidates(formula)))
    assert first.k == 0
    assert ps_width_of(formula, first.order, 2**26) <= formula.num_clauses + 1


def test_a_variable_in_every_clause_does_not_hide_the_line():
    formula = Formula.of([(weight, [*clause, 301]) for weight, clause in interval(300, 300, 30)])
    assert next(filter(None, candidates(normalise(formula)))).k == 0
