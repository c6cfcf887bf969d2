"""The sampler's first tree under `auto`, and the fusion of reads."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sepsat.classical.hybrid.population import Population, ReadFuser
from sepsat.classical.hybrid.sampling import sample_tree
from sepsat.classical.search.context import Incumbent, Search
from sepsat.decompose.leaves import Answer
from sepsat.decompose.steps import finish
from sepsat.formula.clauses import Formula
from sepsat.formula.deadline import Deadline
from sepsat.formula.generators.spatial import torus
from sepsat.formula.substitution import normalise
from tests.oracles import formulas, plain_cost


class SteppedDeadline(Deadline):
    """Time passes only where a test says so."""

    elapsed = 0.0


class Timed:
    """A leaf solver that takes a set time for each leaf."""

    budget = 20

    def __init__(self, deadline, seconds):
        self.deadline, self.seconds, self.seen = deadline, seconds, []

    def solve(self, leaves):
        for leaf in leaves:
            self.deadline.elapsed += self.seconds
            self.seen.append(leaf.variables.tolist())
            yield Answer(leaf, leaf.current[np.newaxis])


def first_tree(time_limit, seconds_per_leaf):
    formula, deadline = normalise(torus(30, 30)), SteppedDeadline(time_limit)
    search = Search(Incumbent(formula), deadline, np.random.default_rng(0), 2**20)
    search.incumbent.offer(np.zeros(900, np.uint8), "start")
    solver, trees, warnings = Timed(deadline, seconds_per_leaf), [], []
    sample_tree(search, solver, lambda tree, _: trees.append(tree), warnings.append)
    return solver.seen, trees, warnings, deadline.elapsed


def test_every_leaf_of_the_reported_tree_is_sampled_if_that_fits():
    seen, (tree,), warnings, _ = first_tree(10, 0.01)
    assert seen == [leaf.variables.tolist() for leaf in tree.leaves()]
    assert len(seen) > 25
    assert not warnings


@pytest.mark.parametrize("seconds_per_leaf", [0.07, 0.2])
def test_otherwise_it_stops_within_a_fifth_of_the_time_and_says_so(seconds_per_leaf):
    seen, (tree,), (warning,), elapsed = first_tree(10, seconds_per_leaf)
    assert f"{len(seen)} of the tree's {len(tree.leaves())} leaves" in warning
    assert elapsed <= 2 + seconds_per_leaf


def test_a_tree_that_could_not_even_be_built_in_time_is_not_begun():
    seen, trees, (warning,), _ = first_tree(0.001, 0)
    assert seen == trees == []
    assert "fifth of the time" in warning


@settings(max_examples=40)
@given(formulas(max_variables=10), st.integers(1, 40), st.integers(0, 99))
def test_fused_reads_are_no_worse_than_any_read_or_the_present_values(formula, count, seed):
    rng = np.random.default_rng(seed)
    rows = rng.integers(0, 2, (count + 1, formula.num_variables), np.uint8)
    fused = finish(ReadFuser(rng, 2**20).fuse(normalise(formula), rows[1:], rows[0]))
    assert plain_cost(formula, fused) <= min(plain_cost(formula, row) for row in rows)


def test_every_read_counts_even_if_each_is_right_in_one_place_only():
    formula = Formula.of((1, [variable]) for variable in range(1, 51))
    reads = np.eye(50, dtype=np.uint8)
    assert finish(ReadFuser(np.random.default_rng(0), 2**20).fuse(formula, reads, 0 * reads[0])).all()


def test_a_search_that_replaces_its_last_member_keeps_one_place():
    population = Population(Formula.of([(1, [1]), (2, [2])]), np.random.default_rng(0))
    other, earlier, later = np.array([[0, 0], [1, 0], [1, 1]], np.uint8)
    population.admit(other)
    population.admit(earlier)
    population.admit(later, replacing=earlier)
    assert np.array_equal(population.assignments(), [later, other])
