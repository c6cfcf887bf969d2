import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sepsat.classical.exact.branching.plans import bfs_separator, neighbourhood, planned
from sepsat.classical.exact.branching.two_sat import count_global, count_local, global_2sat, local_2sat
from sepsat.decompose.graph import constraint_graph
from sepsat.decompose.steps import finish
from sepsat.formula.clauses import HARD, INFEASIBLE, Formula
from sepsat.formula.errors import UsageError
from sepsat.formula.strict_gadgets import CUT, Constraint, to_problem
from tests.classical.proofs import assert_proves, random_formula, rc2_optimum
from tests.oracles import all_costs, formulas, search_of

BOTH_COUNTS = pytest.mark.parametrize("count", [count_local, count_global])


def cut(graph):
    graph = nx.convert_node_labels_to_integers(graph, 1)
    return to_problem([Constraint(CUT, edge) for edge in graph.edges], len(graph)).formula


@settings(max_examples=100)
@given(st.one_of(formulas(), formulas(10, 30, 2), formulas(10, 20, 2, weights=st.just(1))), st.booleans())
def test_optimum_and_count_equal_brute_force(formula, warm):
    costs = all_costs(formula)
    optimum = min(costs)
    for technique in (local_2sat, global_2sat):
        assert_proves(technique, formula, optimum, warm)
    for count in (count_local, count_global):
        assert finish(count(search_of(formula))) == (optimum, costs.count(optimum) * (optimum < INFEASIBLE))


@pytest.mark.parametrize("technique", [local_2sat, global_2sat])
@pytest.mark.parametrize("seed", range(6))
def test_equals_rc2(technique, seed):
    formula = random_formula(seed, 50, 150, (1, 2, 2), heaviest=1 + 9 * (seed % 2), hard=0.1)
    assert_proves(technique, formula, rc2_optimum(formula))


@BOTH_COUNTS
@pytest.mark.parametrize("length", [76, 77, 78, 300, 4000])
def test_the_independent_sets_of_a_cycle_are_a_lucas_number(count, length):
    previous, lucas = 2, 1
    for _ in range(length - 1):
        previous, lucas = lucas, previous + lucas
    formula = Formula.of(
        [(HARD, [-vertex - 1, -((vertex + 1) % length) - 1]) for vertex in range(length)], length + 70
    )
    assert finish(count(search_of(formula))) == (0, lucas * 2**70)


@BOTH_COUNTS
def test_the_best_cuts_of_many_triangles(count):
    formula = cut(nx.disjoint_union_all([nx.complete_graph(3)] * 50))
    assert finish(count(search_of(formula))) == (50, 6**50)


@pytest.mark.parametrize("degree", [3, 4, 5, 8])
@pytest.mark.parametrize("seed", range(3))
def test_the_papers_worst_cases_hold(degree, seed):
    count = 48
    graph = nx.random_regular_graph(degree, count, seed)
    formula = cut(nx.Graph(sorted(graph.edges)))
    assert finish(planned(formula, neighbourhood)).depth <= count * (1 - 1 / (degree - 1))
    joined = constraint_graph(formula)
    separator = bfs_separator(joined)
    assert len(separator) <= (count * (degree - 2) + 4) / degree
    rest = nx.Graph(zip(np.repeat(range(count), degree).tolist(), joined.neighbours.tolist(), strict=True))
    rest.remove_nodes_from(separator.tolist())
    assert max(map(len, nx.connected_components(rest))) < (count - len(separator)) / 2 + degree


def test_separators_solve_a_long_strip():
    assert finish(count_global(search_of(cut(nx.grid_2d_graph(3, 60))))) == (0, 2)


def test_a_wide_formula_is_refused_with_its_width():
    with pytest.raises(UsageError, match=r"too wide .* 49 or more variables"):
        finish(count_global(search_of(cut(nx.complete_graph(51)))))
