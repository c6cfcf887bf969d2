from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sepsat.decompose.tree import TreeBuilder
from sepsat.formula.clauses import Formula
from sepsat.formula.deadline import Deadline
from sepsat.formula.generators.spatial import torus
from sepsat.formula.generators.uniform import random_ksat
from sepsat.formula.substitution import normalise
from tests.oracles import formulas

SHAPES = {
    "disconnected": lambda: Formula.of((1, [v, v + 1]) for v in range(1, 600, 2)),
    "clique": lambda: Formula.of((1, list(pair)) for pair in combinations(range(1, 61), 2)),
    "star": lambda: Formula.of((1, [1, v]) for v in range(2, 700)),
    "path": lambda: Formula.of((1, [v, v + 1]) for v in range(1, 1500)),
    "one long clause": lambda: Formula.of([(1, list(range(1, 10_001)))]),
    "4-SAT": lambda: random_ksat(120, 500, length=4),
    "long clauses": lambda: random_ksat(300, 40, length=30),
}


def build(formula, budget, seed=0):
    builder, rng = TreeBuilder(normalise(formula), budget, Deadline()), np.random.default_rng(seed)
    tree = builder.tree(rng)
    return tree, builder.blocks(tree.separator_variables(), rng)


def check(formula, budget):
    tree, blocks = build(formula, budget)
    clauses = [{abs(literal) - 1 for literal in clause} for _, clause in normalise(formula)]
    leaves = [set(leaf.variables.tolist()) for leaf in tree.leaves()]

    def qubo_size(variables):
        return len(variables) + sum(max(0, (len(clause & variables) - 1) // 2) for clause in clauses)

    assert [qubo_size(leaf) for leaf in leaves] == [leaf.qubits for leaf in tree.leaves()]
    parts = leaves + [set(block.tolist()) for block in blocks]
    assert all(0 < qubo_size(part) <= budget for part in parts)
    assert sorted(v for part in parts for v in part) == sorted(set().union(*clauses))
    for _, node in tree.walk():
        child_of = {v: i for i, child in enumerate(node.children) for v in child.all_variables().tolist()}
        if max(map(len, clauses), default=0) <= 16:
            assert all(len({child_of[v] for v in clause if v in child_of}) <= 1 for clause in clauses)
        if len(node.variables):
            inner = [child for child in node.children if not child.is_leaf]
            assert all(len(child.all_variables()) <= 0.75 * len(node.all_variables()) for child in inner)


@pytest.mark.parametrize("budget", [1, 2, 7, 150])
@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_fits_every_budget(shape, budget):
    check(SHAPES[shape](), budget)


@given(formulas(max_variables=25, max_clauses=40), st.integers(1, 12))
def test_random_formulas_fit(formula, budget):
    check(formula, budget)


@pytest.mark.parametrize(("shape", "leaves"), [("disconnected", 4), ("star", 5), ("one long clause", 100)])
def test_small_components_share_leaves(shape, leaves):
    assert len(build(SHAPES[shape](), 150)[0].leaves()) == leaves


def test_a_grid_has_small_separators_full_leaves_and_separators_that_move():
    formula, rng = normalise(torus(60, 60)), np.random.default_rng(0)
    builder = TreeBuilder(formula, 150, Deadline())
    tree = builder.tree(rng)
    first = tree.separator_variables()
    assert len(first) < 0.2 * formula.num_variables
    assert np.mean([leaf.qubits for leaf in tree.leaves()]) > 0.7 * 150
    assert len(np.intersect1d(first, builder.tree(rng, avoid=first).separator_variables())) < len(first) / 5


def test_blocks_in_one_batch_share_no_clause():
    formula, rng = normalise(torus(30, 30)), np.random.default_rng(0)
    builder = TreeBuilder(formula, 10, Deadline())
    batches = builder.batches(builder.blocks(formula.used_variables, rng))
    assert sum(len(block) for batch in batches for block in batch) == 900
    for batch in batches:
        block_of = {v + 1: i for i, block in enumerate(batch) for v in block.tolist()}
        assert all(
            len({block_of[abs(v)] for v in clause if abs(v) in block_of}) <= 1 for _, clause in formula
        )


def test_sweeps_shrink_the_separators_of_a_mesh(monkeypatch):
    def separator_variables():
        return sum(len(build(torus(80, 80), 150, seed)[0].separator_variables()) for seed in range(3))

    with_sweeps = separator_variables()
    monkeypatch.setattr("sepsat.decompose.tree._SWEEP_PATIENCE", 0)
    assert with_sweeps < 0.95 * separator_variables()
