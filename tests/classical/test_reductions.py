from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sepsat.classical.reductions import reduce
from sepsat.classical.reductions.dominance import autark, dominated
from sepsat.classical.reductions.implications import equivalent, forced
from sepsat.classical.reductions.merging import merged
from sepsat.classical.reductions.subsumption import subsumed
from sepsat.formula.clauses import HARD, INFEASIBLE, Formula
from sepsat.formula.deadline import Deadline
from sepsat.formula.substitution import FALSE, TRUE, normalise
from tests.oracles import all_assignments, all_costs, formulas

SHORT_OR_LONG = st.one_of(formulas(7, 20, 2), formulas(7, 30, 3), formulas(7, 30, 2, hard=False), formulas(7))


def cut(edges):
    pairs = [(abs(w), [s * u, s * v * (1 if w > 0 else -1)]) for u, v, w in edges for s in (1, -1)]
    return normalise(Formula.of(pairs))


@settings(max_examples=150)
@given(SHORT_OR_LONG)
def test_lifting_keeps_the_cost_and_projecting_never_raises_it(raw):
    reduction = reduce(normalise(raw), Deadline())
    small = reduction.formula
    assert list(small) == list(normalise(small))
    assert [raw.cost(reduction.lift(row)) for row in all_assignments(small.num_variables)] == all_costs(small)
    for row, cost in zip(all_assignments(raw.num_variables), all_costs(raw), strict=True):
        assert small.cost(reduction.project(row)) <= cost


@settings(max_examples=80)
@given(SHORT_OR_LONG)
def test_counting_keeps_how_many_assignments_have_each_cost(raw):
    before = Counter(all_costs(raw))
    after = Counter(all_costs(reduce(normalise(raw), Deadline(), counting=True).formula))
    del before[INFEASIBLE], after[INFEASIBLE]
    assert after == before


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        (5, 3, [(2, [1, 2, 3]), (3, [1, 3])]),
        (3, 3, [(3, [1, 3])]),
        (HARD, 3, [(HARD, [1, 2, 3]), (3, [1, 3])]),
        (HARD, HARD, [(HARD, [1, 3])]),
    ],
)
def test_twin_clauses_merge(first, second, expected):
    assert list(merged(Formula.of([(first, [1, 2, 3]), (second, [1, -2, 3])]))) == expected


def test_a_unit_dominates_only_if_it_is_heavy_enough():
    others = [(2, [-1, 2, 3]), (2, [-1, -2, -3])]
    assert dominated(Formula.of([(4, [1]), *others]))[0] == TRUE
    assert dominated(Formula.of([(3, [1]), *others]))[0] == 0


def test_a_vertex_follows_its_heavy_edge():
    clique = [(u, v, 3) for u in range(2, 7) for v in range(2, u)]
    assert dominated(cut([(1, 2, 2), (1, 3, 1), (1, 4, 1), *clique])).tolist() == [3, 2, 4, 6, 8, 10]


def test_units_propagate_through_hard_clauses_alone():
    formula = Formula.of([(HARD, [1]), (HARD, [-1, -2]), (HARD, [-1, 2, 3]), (9, [-3, 4])])
    assert forced(formula).tolist() == [TRUE, FALSE, TRUE, 6]


def test_a_cycle_of_implications_becomes_one_variable():
    formula = Formula.of([(HARD, [-1, -2]), (HARD, [2, 3]), (HARD, [-3, 1]), (HARD, [-3, 4])])
    assert equivalent(formula).tolist() == [0, 1, 0, 6]


def test_an_autarky_without_pure_literals_is_found():
    formula = Formula.of([(1, [1, -2]), (1, [-1, 2]), (1, [1, 2, 3]), (1, [3]), (1, [-3])])
    assert autark(formula).tolist() == [TRUE, TRUE, 4]


@pytest.mark.parametrize("seed", range(20))
def test_a_cut_stays_a_cut(seed):
    rng = np.random.default_rng(seed)
    ends, weights = rng.integers(1, 61, (130, 2)).tolist(), rng.choice([-3, -1, 1, 2], 130).tolist()
    formula = cut([(u, v, weight) for (u, v), weight in zip(ends, weights, strict=True)])
    small = reduce(formula, Deadline()).formula
    assert 0 < small.num_variables < 60
    clauses = {(weight, frozenset(clause)) for weight, clause in small}
    assert clauses == {(weight, frozenset(-literal for literal in clause)) for weight, clause in clauses}


def test_a_long_weighted_cycle_vanishes():
    weights = np.random.default_rng(0).integers(5, 100, 2001).tolist()
    small = reduce(cut([(v + 1, (v + 1) % 2001 + 1, w) for v, w in enumerate(weights)]), Deadline()).formula
    assert (small.num_variables, small.offset) == (0, min(weights))


@pytest.mark.parametrize(
    ("weight", "clause", "left"),
    [
        (HARD, [1, 2, 3], []),
        (5, [3, 2, 1], []),
        (5, [-1, 2, 3], [(5, [2, 3])]),
        (5, [-1, -2], [(5, [-1, -2])]),
    ],
)
def test_a_hard_clause_subsumes_or_shortens_another(weight, clause, left):
    assert list(subsumed(Formula.of([(HARD, [1, 2]), (weight, clause)]))) == [(HARD, [1, 2]), *left]


def test_a_soft_clause_subsumes_nothing():
    formula = Formula.of([(9, [1, 2]), (HARD, [1, 2, 3]), (1, [1, 2, 4])])
    assert subsumed(formula) is formula


@settings(max_examples=200)
@given(SHORT_OR_LONG)
def test_subsumption_keeps_the_cost_of_every_assignment(raw):
    assert all_costs(subsumed(normalise(raw))) == all_costs(raw)
