from collections import Counter
from functools import partial
from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from scipy.stats import chisquare

from sepsat.formula.clauses import HARD
from sepsat.formula.errors import UsageError
from sepsat.formula.generators.interval import interval
from sepsat.formula.generators.spatial import cover, labels, torus
from sepsat.formula.generators.uniform import degenerate, random_ksat
from tests.oracles import plain_cost


@pytest.mark.parametrize(
    "generate",
    [
        partial(torus, 4, 5),
        partial(labels, 40),
        partial(cover, 40),
        partial(random_ksat, 10, 30),
        partial(degenerate, 10, 30, 4),
        partial(interval, 30, 30, 5),
    ],
)
def test_the_seed_decides_the_formula(generate):
    assert list(generate(seed=1)) == list(generate(seed=1)) != list(generate(seed=2))


def test_a_torus_costs_its_frustrated_edges():
    formula = torus(4, 5, max_weight=9)
    edges = list(formula)[::2]
    graph = nx.Graph([tuple(map(abs, clause)) for _, clause in edges])
    assert nx.is_isomorphic(graph, nx.grid_2d_graph(4, 5, periodic=True))
    spins = np.random.default_rng(0).integers(0, 2, 20)
    frustrated = [w for w, (u, v) in edges if (spins[abs(u) - 1] == spins[abs(v) - 1]) == (u * v > 0)]
    assert plain_cost(formula, spins) == sum(frustrated)


def test_labels_clash_exactly_where_they_overlap():
    centres, size = np.random.default_rng(3).random((80, 2)), np.sqrt(6 / 80) / 2
    overlaps = [(u, v) for u, v in combinations(range(80), 2) if abs(centres[u] - centres[v]).max() <= size]
    clauses = list(labels(80, seed=3))
    assert clauses[:-80] == [(HARD, [-u - 1, -v - 1]) for u, v in overlaps]
    assert [clause for _, clause in clauses[-80:]] == [[label] for label in range(1, 81)]


def test_a_town_is_served_by_the_sites_in_reach():
    places, radius = np.random.default_rng(3).random((80, 2)), np.sqrt(6 / 80 / np.pi)
    near = [(np.flatnonzero(np.hypot(*(places - place).T) <= radius) + 1).tolist() for place in places]
    clauses = list(cover(80, seed=3))
    assert clauses[:80] == [(HARD, sites) for sites in near]
    assert [clause for _, clause in clauses[80:]] == [[-site] for site in range(1, 81)]


def test_random_clauses_are_uniform():
    formula = random_ksat(5, 8000, length=3, max_weight=4, hard=7)
    counts = Counter(frozenset(clause) for _, clause in formula)
    assert len(counts) == 10 * 2**3 and chisquare(list(counts.values())).pvalue > 0.001
    assert formula.hard.sum() == 7 and set(formula.clauses.weights[7:]) == {1, 2, 3, 4}


def test_degenerate_formulas_are_drawn_as_wang_draws_them():
    rng, drawn, ours = np.random.default_rng(0), np.zeros(8), np.zeros(8)
    for seed in range(300):
        firsts = np.zeros(8)
        while firsts.sum() < 20:
            first = rng.permutation(8)[:2].min()
            firsts[first] += firsts[first] < 4
        drawn += firsts
        pairs = abs(np.array([clause for _, clause in degenerate(8, 20, 4, seed=seed)])) - 1
        assert len(pairs) == 20 and (pairs[:, 0] < pairs[:, 1]).all() and np.bincount(pairs[:, 0]).max() <= 4
        ours += np.bincount(pairs[:, 0], minlength=8)
    assert ours / 300 == pytest.approx(drawn / 300, abs=0.25)


@pytest.mark.parametrize(
    ("variables", "clauses", "length"), [(300, 200, 45), (5, 9, 5), (9, 4, 1), (4, 0, 2)]
)
def test_interval_formulas_have_the_size_asked_for(variables, clauses, length):
    formula = interval(variables, clauses, length)
    assert formula.num_variables == variables
    assert [len(set(map(abs, clause))) for _, clause in formula] == [length] * clauses


@pytest.mark.parametrize(
    ("generate", "message"),
    [
        (partial(torus, 2, 9), "at least 3 rows"),
        (partial(random_ksat, 2, 9), "3 different variables out of 2"),
        (partial(random_ksat, 5, 9, hard=10), "10 of 9 clauses"),
        (partial(degenerate, 5, 9, 2), "at most 8 clauses"),
        (partial(interval, 5, 9, 6), "6 different variables out of 5"),
    ],
)
def test_impossible_sizes_are_refused(generate, message):
    with pytest.raises(UsageError, match=message):
        generate()
