from functools import partial
from itertools import islice

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sepsat.classical.exact.branching.branch import branch
from sepsat.classical.exact.branching.depth_first import FINISHED, FOUND, SPLIT, BranchAndBound
from sepsat.classical.exact.branching.independent_sets import IndependentSets
from sepsat.classical.exact.branching.statistics import Statistics
from sepsat.formula.clauses import HARD, INFEASIBLE, Formula
from sepsat.formula.substitution import TRUE, normalise
from tests.classical.proofs import assert_proves, random_formula, rc2_optimum
from tests.oracles import all_assignments, brute_force, formulas, search_of


def searched(formula, memory=2**20):
    """The optimum by the compiled search alone, with no reductions before it."""
    formula = normalise(formula)
    tree, limit = BranchAndBound(formula, memory), INFEASIBLE
    while (outcome := tree.explore(limit, 500, False)) != FINISHED:
        if outcome == FOUND:
            cost = formula.cost((tree.substitution == TRUE).astype(np.uint8))
            assert cost < limit
            limit = cost
    assert tree.explored == pytest.approx(1)
    return limit


def side_by_side(*parts):
    clauses, first = [], 0
    for part in parts:
        clauses += [(w, [x + first if x > 0 else x - first for x in clause]) for w, clause in part]
        first += part.num_variables
    return Formula.of(clauses, first)


def on_graph(graph, seed, heaviest=1):
    """A clause with random signs on each edge."""
    rng = np.random.default_rng(seed)
    ends = (np.array(list(graph.edges())) + 1) * rng.choice([-1, 1], (graph.number_of_edges(), 2))
    return Formula.of((int(rng.integers(1, heaviest + 1)), clause) for clause in ends.tolist())


@settings(max_examples=100)
@given(st.one_of(formulas(), formulas(11, 50, 2), formulas(11, 60, 3)), st.booleans())
def test_equals_brute_force(formula, warm):
    optimum = brute_force(formula)
    assert_proves(branch, formula, optimum, warm)
    assert searched(formula) == optimum


@pytest.mark.parametrize("lengths", [(2,), (1, 2, 2), (3,), (1, 2, 3, 4, 6)])
@pytest.mark.parametrize("heaviest", [1, 20, 2**57])
def test_dense_formulas_equal_enumeration(lengths, heaviest):
    rows = all_assignments(12)
    for seed in range(30):
        formula = random_formula(seed, 12, 120, lengths, heaviest, hard=[0, 0.05, 0.15][seed % 3])
        optimum = int(formula.costs(rows).min())
        assert searched(formula, memory=[0, 6000, 2**20][seed // 10]) == optimum
        assert_proves(branch, formula, optimum, warm=seed % 2)


@pytest.mark.parametrize("seed", range(10))
def test_sparse_formulas_equal_rc2(seed):
    graph = nx.random_regular_graph(4 + seed % 3, 90, seed)
    formula = on_graph(graph, seed, heaviest=[1, 5][seed % 2])
    optimum = rc2_optimum(formula)
    assert_proves(branch, formula, optimum, memory=[0, 2**30][seed // 5])
    assert_proves(partial(branch, prioritised_depth=100), formula, optimum)


@pytest.mark.parametrize("seed", range(4))
def test_components_add_up_instead_of_multiplying(seed):
    parts = [
        random_formula(10 * seed + size, size, 9 * size, (2, 3), 9, hard=0.03) for size in range(5, 15)
    ] * 3
    optimum = sum(int(part.costs(all_assignments(part.num_variables)).min()) for part in parts)
    assert_proves(branch, side_by_side(*parts), min(optimum, INFEASIBLE))


def test_a_node_that_comes_apart_is_handed_back():
    halves = side_by_side(*(random_formula(seed, 30, 110, (2,), 3) for seed in range(2)))
    spokes = [(2, [61 * (-1) ** variable, variable]) for variable in range(1, 61, 3)]
    formula = Formula.of([*halves, *spokes])
    assert BranchAndBound(normalise(formula), 2**20).explore(INFEASIBLE, 10**9, True) == SPLIT
    assert_proves(branch, formula, rc2_optimum(formula))


@pytest.mark.parametrize("heaviest", [1, 50, 2**56])
@pytest.mark.parametrize(("count", "density"), [(30, 0.2), (64, 0.5), (130, 0.7)])
def test_independent_sets_equal_the_cliques_of_networkx(count, density, heaviest):
    rng, graph = np.random.default_rng(count), nx.gnp_random_graph(count, density, seed=count)
    weights, wanted = (
        rng.integers(1, heaviest + 1, count).tolist(),
        np.arange(1, count + 1) * rng.choice([-1, 1], count),
    )
    nx.set_node_attributes(complement := nx.complement(graph), dict(enumerate(weights)), "weight")
    apart = [(HARD, [-wanted[u], -wanted[v]]) for u, v in graph.edges]
    formula = Formula.of([*((w, [x]) for w, x in zip(weights, wanted, strict=True)), *apart])
    assert IndependentSets.of(formula)
    assert not IndependentSets.of(Formula.of([*formula, (HARD, [wanted[0], wanted[1]])]))
    assert_proves(branch, formula, sum(weights) - nx.max_weight_clique(complement)[1])


def test_progress_grows_to_one():
    statistics, search = Statistics(), search_of(random_formula(0, 70, 700, (2,)))
    shares = [statistics.explored for _ in branch(search, statistics)]
    assert shares == sorted(shares)
    assert len({share for share in shares if 0 < share < 1}) > 3
    assert statistics.explored == 1


@pytest.mark.parametrize("lengths", [(2,), (3,)])
def test_a_large_formula_yields_with_a_bound(lengths):
    search = search_of(random_formula(0, 1000, 12_000, (1, *lengths, *lengths)))
    assert len(list(islice(branch(search), 8))) == 8
    assert search.incumbent.lower_bound > 500
