from itertools import product

import pytest
from hypothesis import given, settings

from sepsat.classical.exact.branching.autarky import autarky
from sepsat.classical.exact.branching.statistics import Statistics
from sepsat.classical.exact.branching.vectors import branching_number
from sepsat.formula.clauses import HARD, INFEASIBLE, Formula
from tests.classical.proofs import assert_proves, random_formula, rc2_optimum
from tests.oracles import brute_force, formulas, search_of


def lecture(clauses):
    """The lecture's second algorithm, word for word. Returns its verdict and its number of calls."""
    if not clauses or [] in clauses:
        return not clauses, 1
    shortest = min(clauses, key=len)
    choices = [
        {-literal for literal in shortest[:index]} | {shortest[index]} for index in range(len(shortest))
    ]
    autarkies = [
        t for t in choices if all(t & set(c) for c in clauses if any(-literal in t for literal in c))
    ]
    calls = 1
    for true in autarkies[:1] or choices:
        verdict, more = lecture([[x for x in c if -x not in true] for c in clauses if not true & set(c)])
        calls += more
        if verdict:
            return True, calls
    return False, calls


def nodes_of(formula):
    search, statistics = search_of(formula), Statistics()
    search.run(autarky(search, statistics))
    return search.incumbent.cost != INFEASIBLE, statistics.nodes


@pytest.mark.parametrize(
    ("vector", "published"),
    [
        ((1, 2), 1.6181),
        ((1, 2, 3), 1.8393),
        ((1, 2, 3, 4), 1.9276),
        ((1, 2, 3, 4, 5), 1.9660),
        ((1, 5), 1.3248),
    ],
)
def test_branching_numbers_round_up_to_the_lectures(vector, published):
    assert published - 1e-4 < branching_number(vector) < published


def test_exact_branching_numbers():
    assert [branching_number(vector) for vector in [(1,), (1, 1), (0.5, 0.5)]] == pytest.approx([1, 2, 4])


@settings(max_examples=100)
@given(formulas())
def test_equals_brute_force(formula):
    assert_proves(autarky, formula, brute_force(formula))


@pytest.mark.parametrize("seed", range(4))
def test_equals_rc2(seed):
    formula = random_formula(seed, 60, 255, (3,), hard=1 - seed % 2)
    assert_proves(autarky, formula, rc2_optimum(formula))


@pytest.mark.parametrize(("k", "ratio"), [(2, 2), (3, 4), (3, 6), (4, 10), (5, 22)])
@pytest.mark.parametrize("seed", range(3))
def test_makes_the_same_calls_as_the_lecture(k, ratio, seed):
    formula = search_of(random_formula(seed, 13, 13 * ratio, (k,), hard=1)).formula
    assert nodes_of(formula) == lecture([clause for _, clause in formula])


@pytest.mark.parametrize(("k", "ratio"), [(3, 5), (4, 12), (5, 25), (6, 50)])
@pytest.mark.parametrize("count", [10, 16, 22])
def test_nodes_stay_below_the_branching_number(k, ratio, count):
    _, nodes = nodes_of(random_formula(0, count, ratio * count, (k,), hard=1))
    assert nodes <= 2 * branching_number(range(1, k)) ** count


def test_autarkies_keep_2_sat_linear():
    """Without them, both ways to satisfy each equivalence would be tried before the contradiction."""
    pairs = [(HARD, [sign * x, -sign * (x + 1)]) for x in range(3, 203, 2) for sign in (1, -1)]
    contradiction = [(HARD, list(clause)) for clause in product((1, -1), (2, -2))]
    satisfiable, nodes = nodes_of(Formula.of(pairs + contradiction))
    assert not satisfiable
    assert nodes <= 202
