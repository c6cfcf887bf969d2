from itertools import islice

import numpy as np
import pytest
from hypothesis import given

from sepsat.classical.heuristics import walk, weighting
from sepsat.classical.heuristics.weighting import local_search
from sepsat.classical.heuristics.windows import narrow_windows, window
from sepsat.classical.hybrid.population import Population
from sepsat.formula.clauses import INFEASIBLE, Formula
from sepsat.formula.generators.spatial import cover
from sepsat.formula.generators.uniform import random_ksat
from sepsat.formula.substitution import normalise
from tests.oracles import SMALL_WEIGHTS, brute_force, formulas, search_of


@pytest.mark.parametrize("hard", [0, 25])
@pytest.mark.parametrize("seed", range(3))
def test_local_search_reaches_the_optimum(hard, seed):
    formula = random_ksat(12, 110, max_weight=50, hard=hard, seed=seed)
    search = search_of(formula)
    list(islice(local_search(search, Population(search.formula, search.rng)), 2))
    assert search.incumbent.cost == brute_force(formula)


@given(formulas(weights=SMALL_WEIGHTS))
def test_scores_stay_equal_to_a_recount(formula):
    formula = normalise(formula)
    for scheme in weighting.SCHEMES:
        state = walk.Walk.at(formula, np.zeros(formula.num_variables, np.uint8), scheme)
        walk.take_steps(formula.clauses, formula.occurrences, state, scheme, 3000, np.ones(1, np.uint64))
        shares_factor = ~formula.hard & (formula.lengths == 1) & (scheme.soft_cap == 0)
        factor = state.totals[walk.FACTOR]
        weights = state.clauses["weight"] + shares_factor * factor * state.steps
        scores = state.variables["score"] + factor * state.variables["units"]
        broken = weights @ formula.falsified(state.values)
        neighbours = state.values ^ np.eye(formula.num_variables, dtype=np.uint8)
        assert scores.tolist() == [broken - weights @ formula.falsified(row) for row in neighbours]
        if state.totals[walk.BEST_COST] != walk.NO_COST:
            assert (
                formula.cost(state.best) == formula.offset + int(state.totals[walk.BEST_COST])
                or formula.offset == INFEASIBLE
            )


def test_a_window_surrounds_a_falsified_clause():
    path = Formula.of([*((1, [-v, -v - 1]) for v in range(1, 100)), (1, [50])])
    found = window(path, np.zeros(100, np.uint8), 5, np.random.default_rng(0))
    assert sorted(found + 1) == [48, 49, 50, 51, 52]


def test_windows_improve_a_poor_cover_to_the_optimum():
    formula = cover(14, seed=3)
    search = search_of(formula)
    search.incumbent.offer(np.ones(14, np.uint8), "start")
    list(islice(narrow_windows(search), 10))
    assert search.incumbent.cost == brute_force(formula)
