from itertools import combinations, islice

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sepsat.classical.exact.cores import cores
from sepsat.formula.clauses import HARD, INFEASIBLE, Formula
from tests.classical.proofs import assert_proves, random_formula, rc2_optimum
from tests.oracles import brute_force, formulas, search_of


def pigeons(holes, weight):
    """One pigeon too many, each of which wants a hole."""
    places = np.arange(1, 1 + (holes + 1) * holes).reshape(holes + 1, holes)
    apart = [(HARD, [-a, -b]) for hole in places.T.tolist() for a, b in combinations(hole, 2)]
    return Formula.of([(weight, row) for row in places.tolist()] + apart)


@settings(max_examples=120)
@given(st.one_of(formulas(), formulas(8, 40, 2)), st.booleans())
def test_equals_brute_force(formula, warm):
    assert_proves(cores, formula, brute_force(formula), warm)


@pytest.mark.parametrize("seed", range(12))
def test_equals_the_unchanged_rc2(seed):
    formula = random_formula(seed, 30, 130, lengths=(1, 2, 2, 3), heaviest=[1, 9, 1000][seed % 3], hard=0.15)
    assert_proves(cores, formula, rc2_optimum(formula), warm=seed % 2)


@pytest.mark.parametrize(("weight", "optimum"), [(7, 7), (HARD, INFEASIBLE)])
def test_a_refutation_goes_on_across_steps(weight, optimum):
    assert assert_proves(cores, pigeons(7, weight), optimum) > 1


def test_a_hard_call_yields_and_can_be_abandoned():
    search = search_of(pigeons(14, 1))
    steps = cores(search)
    assert len(list(islice(steps, 5))) == 5
    steps.close()
    assert search.incumbent.best is not None
    assert not search.incumbent.settled


def test_the_bound_rises_before_the_proof():
    search = search_of(random_formula(0, 100, 1000, lengths=(2,)))
    list(islice(cores(search), 5))
    assert 20 < search.incumbent.lower_bound < search.incumbent.cost < INFEASIBLE
