import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import Bounds, LinearConstraint, milp

from sepsat.classical.exact.ps_tables import Tables
from sepsat.classical.exact.ps_width import count_by_order, prove_if_ordered, ps_width
from sepsat.decompose.linear.cuts import cuts_of
from sepsat.decompose.linear.order import Order
from sepsat.decompose.steps import finish
from sepsat.formula.clauses import HARD, INFEASIBLE, Formula
from sepsat.formula.errors import UsageError
from sepsat.formula.generators.interval import interval
from sepsat.formula.generators.spatial import cover, torus
from sepsat.formula.generators.uniform import random_ksat
from sepsat.formula.substitution import normalise
from tests.oracles import all_costs, brute_force, formulas, plain_cost, search_of


def optimum_and_count(formula):
    costs = all_costs(formula)
    return min(costs), 0 if min(costs) == INFEASIBLE else costs.count(min(costs))


def cheapest_cover(formula):
    """By HiGHS, for hard positive clauses and a price on each variable."""
    prices, rows = np.zeros(formula.num_variables), []
    for weight, clause in formula:
        if weight == HARD:
            rows.append(np.isin(np.arange(1, formula.num_variables + 1), clause))
        else:
            prices[-clause[0] - 1] += weight
    covering = LinearConstraint(np.array(rows, float), lb=1)
    return round(milp(prices, constraints=covering, integrality=1, bounds=Bounds(0, 1)).fun)


@given(formulas(), st.randoms(use_true_random=False))
def test_any_order_gives_the_optimum_and_its_count(raw, random):
    formula = normalise(raw)
    elements = list(range(formula.num_variables + formula.num_clauses))
    random.shuffle(elements)
    cuts = finish(cuts_of(formula, Order.of(np.array(elements, np.int32), formula.num_variables), 2**24))
    assert finish(Tables(formula, cuts, counting=True).count()) == optimum_and_count(raw)
    assignment = finish(Tables(formula, cuts, counting=False).optimum())
    assert (INFEASIBLE if assignment is None else plain_cost(raw, assignment)) == brute_force(raw)


@given(formulas())
def test_the_method_proves_and_counts(formula):
    search = search_of(formula)
    search.run(ps_width(search))
    assert search.incumbent.cost == search.incumbent.lower_bound == brute_force(formula)
    assert finish(count_by_order(search_of(formula))) == optimum_and_count(formula)


def test_no_variables():
    search = search_of(Formula.of([(3, [])]))
    assert finish(count_by_order(search)) == (3, 1)
    search.run(ps_width(search))
    assert search.incumbent.settled and search.incumbent.cost == 3


def test_weights_that_sum_to_nearly_two_to_the_64():
    formula = Formula.of([(2**63 - 1, [1]), (2**63 - 2, [2]), (1, [1, 2]), (HARD, [-1]), (HARD, [-2])])
    assert finish(count_by_order(search_of(formula))) == (2**64 - 2, 1)


@pytest.mark.parametrize("count", [55, 56, 57, 112, 200])
def test_counts_carry_between_digits(count):
    assert finish(count_by_order(search_of(Formula.of([], count)))) == (0, 2**count)


def test_counts_have_any_size():
    # Strings with no 45 zeros in a row, and ten variables that no clause names.
    names = (np.random.default_rng(0).permutation(300) + 1).tolist()
    formula = Formula.of([(HARD, names[start : start + 45]) for start in range(256)], 310)
    strings = [2**length for length in range(45)]
    while len(strings) <= 300:
        strings.append(sum(strings[-45:]))
    assert finish(count_by_order(search_of(formula))) == (0, strings[300] * 2**10)


@pytest.mark.parametrize("technique", [ps_width, prove_if_ordered])
@pytest.mark.parametrize("seed", range(3))
def test_a_shuffled_interval_formula_with_long_clauses_is_proved(technique, seed):
    formula = interval(300, 600, 45, cover=True, max_weight=1000, seed=seed)
    search = search_of(formula)
    search.run(technique(search))
    assert search.incumbent.cost == search.incumbent.lower_bound == cheapest_cover(formula)


@pytest.mark.parametrize(
    "formula", [torus(30, 30), cover(5000), random_ksat(300, 300, length=45, max_weight=9)], ids=range(3)
)
def test_the_glance_gives_up_in_a_few_steps(formula):
    search = search_of(formula)
    assert len(list(prove_if_ordered(search))) < 40
    assert search.incumbent.best is None


def test_a_wide_formula_is_refused_within_the_memory_cap():
    search = search_of(random_ksat(100, 600), memory=2**22)
    with pytest.raises(UsageError):
        search.run(ps_width(search))  # Compiles, which takes memory of its own.
    tracemalloc.start()
    with pytest.raises(UsageError, match=r"too wide for ps-width.*4,194,304 bytes"):
        search.run(ps_width(search))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**22


def test_the_memory_cap_decides_what_is_too_wide():
    formula = random_ksat(16, 100)
    search = search_of(formula, memory=0)
    with pytest.raises(UsageError, match="too wide"):
        search.run(ps_width(search))
    search = search_of(formula)
    search.run(ps_width(search))
    assert search.incumbent.lower_bound == brute_force(formula)
