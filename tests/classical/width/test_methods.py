import tracemalloc
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sepsat.classical.exact.width.bounds import lower_bound
from sepsat.classical.exact.width.clusters import Clusters
from sepsat.classical.exact.width.dividing import divide
from sepsat.classical.exact.width.lattice import Lattice
from sepsat.classical.exact.width.methods import dc, dp, prove_if_narrow, smooth_dc
from sepsat.classical.exact.width.shifting import Relaxation
from sepsat.decompose.graph import constraint_graph
from sepsat.decompose.narrowing import nested_dissection
from sepsat.formula.clauses import HARD, INFEASIBLE, Formula
from sepsat.formula.errors import UsageError
from sepsat.formula.generators.spatial import torus
from sepsat.formula.generators.uniform import random_ksat
from sepsat.formula.substitution import normalise
from tests.classical.proofs import rc2_optimum
from tests.oracles import all_assignments, all_costs, brute_force, formulas, plain_cost, search_of

METHODS = [dp, dc, smooth_dc, prove_if_narrow]


def solved(method, formula, **limits):
    search = search_of(formula, **limits)
    search.run(method(search))
    return search.incumbent


@cache
def dense_optimum(seed):
    return dense_formula(seed).costs(all_assignments(16)).min()


def dense_formula(seed, variables=16):
    """Too wide for the smallest tables, with hard clauses, and with huge weights for every third seed."""
    rng = np.random.default_rng(seed)
    clauses = []
    for length in rng.choice([1, 2, 2, 2, 3, 3, 6], 130):
        weight = int(rng.integers(1, 20)) * (2**53 if seed % 3 == 0 else 1) + int(rng.integers(2))
        literals = (rng.permutation(variables)[:length] + 1) * rng.choice([-1, 1], length)
        clauses.append((HARD if length > 1 and rng.random() < seed % 4 / 10 else weight, literals))
    return Formula.of(clauses)


@pytest.mark.parametrize("method", METHODS)
@given(formulas(max_variables=11, max_clauses=40, max_length=7), st.sampled_from([0, 500, 2**20]))
def test_equals_brute_force(method, raw, memory):
    incumbent = solved(method, raw, memory=memory)
    assert incumbent.cost == incumbent.lower_bound == brute_force(raw)
    assert incumbent.best is None or plain_cost(raw, incumbent.best.assignment) == incumbent.cost


@pytest.mark.parametrize("memory", [0, 30_000, 2**24])
@pytest.mark.parametrize("method", METHODS)
def test_equals_brute_force_where_tables_do_not_fit(method, memory):
    for seed in range(8):
        formula = dense_formula(seed)
        incumbent = solved(method, formula, memory=memory, seed=seed)
        assert incumbent.cost == incumbent.lower_bound == dense_optimum(seed)


@pytest.mark.parametrize("memory", [0, 20_000, 2**20])
@pytest.mark.parametrize("method", [dp, dc])
def test_equals_rc2_on_a_torus(method, memory):
    formula = torus(4, 12, max_weight=9, seed=3)
    incumbent = solved(method, formula, memory=memory)
    assert incumbent.cost == incumbent.lower_bound == rc2_optimum(formula)


@pytest.mark.parametrize("seed", range(6))
def test_search_over_trees_chosen_for_the_bound_is_exact(seed):
    formula = dense_formula(seed)
    search = search_of(formula, seed=seed)
    tree = nested_dissection(constraint_graph(search.formula), search.rng)
    search.run(divide(search, search.formula, tree, persist=True, explore=True))
    assert search.incumbent.cost == search.incumbent.lower_bound == dense_optimum(seed)


@pytest.mark.parametrize("size", [6, 9])
def test_shifting_keeps_the_cost_of_every_assignment(size):
    for seed in range(4):
        formula = normalise(dense_formula(seed, variables=12))
        clusters, order = Clusters.of(formula, size, np.random.default_rng(seed))
        formula, rows = formula.renumbered(order), all_assignments(12)
        relaxation = Relaxation(formula, clusters)
        list(relaxation.ascend(0.01))
        totals = np.full(len(rows), relaxation.constant, object)
        for scope, length, start in zip(clusters.scopes, clusters.sizes, relaxation.starts, strict=False):
            totals += relaxation.tables[
                start + rows[:, scope[:length]] @ (1 << np.arange(length))[::-1]
            ].astype(object)
        expected = [min(relaxation.scale * cost, INFEASIBLE) for cost in formula.costs(rows).tolist()]
        assert np.minimum(totals, INFEASIBLE).tolist() == expected


def test_a_torus_too_wide_for_tables_is_proven_by_its_bound():
    formula = torus(14, 14, max_weight=3, seed=4)
    incumbent = solved(dc, formula)
    assert incumbent.settled
    assert incumbent.cost == solved(dc, formula, seed=1).cost >= solved(lower_bound, formula).lower_bound


def test_search_in_linear_memory_agrees_with_tables_on_a_long_torus():
    formula = torus(4, 32, max_weight=100, seed=1)
    linear = solved(dc, formula, memory=0)
    assert linear.settled
    assert linear.cost == solved(dp, formula).cost


@pytest.mark.parametrize("method", [dp, dc, smooth_dc])
def test_memory_stays_under_the_cap(method):
    formula, cap = random_ksat(25, 900, length=2, max_weight=50), 2**20
    unlimited = solved(dp, formula)
    solved(method, dense_formula(1), memory=0)
    tracemalloc.start()
    capped = solved(method, formula, memory=cap)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert capped.cost == capped.lower_bound == unlimited.cost
    assert peak < 2 * cap


def test_a_wide_formula_is_refused_or_left_alone():
    formula = random_ksat(600, 6000)
    for method in (dp, dc, smooth_dc):
        with pytest.raises(UsageError, match="width"):
            solved(method, formula)
    assert len(list(prove_if_narrow(search_of(formula)))) < 10


@given(formulas(max_variables=10, max_clauses=40, max_length=7), st.sampled_from([0, 2**20]))
def test_the_bound_never_passes_the_optimum(raw, memory):
    assert solved(lower_bound, raw, memory=memory).lower_bound <= brute_force(raw)


def test_the_bound_holds_where_the_cut_loses_something():
    for seed in range(12):
        formula = dense_formula(seed)
        assert 0 < solved(lower_bound, formula, memory=0).lower_bound <= dense_optimum(seed)


@pytest.mark.parametrize("slice_literals", [10**6, 3000])
def test_the_bound_is_near_the_optimum_of_a_torus(slice_literals, monkeypatch):
    monkeypatch.setattr("sepsat.classical.exact.width.bounds._SLICE_LITERALS", slice_literals)
    formula = torus(7, 100, max_weight=9)
    optimum = solved(dp, formula).cost
    assert 0.95 * optimum <= solved(lower_bound, formula, memory=2**22).lower_bound <= optimum


def test_the_bound_refutes_narrow_hard_clauses():
    cycle = [(HARD, [sign * v, sign * (v % 7 + 1)]) for v in range(1, 8) for sign in (1, -1)]
    assert solved(lower_bound, Formula.of([*cycle, (3, [1])])).lower_bound == INFEASIBLE


@given(formulas(max_length=3))
def test_every_cost_is_on_the_lattice(raw):
    formula = normalise(raw)
    cost_step, residue = Lattice.of(formula)
    assert all(
        (cost - formula.offset - residue) % cost_step == 0 for cost in all_costs(formula) if cost < INFEASIBLE
    )


def test_cuts_of_a_torus_have_one_parity():
    assert Lattice.of(normalise(torus(4, 6))).cost_step == 2
