"""From a leaf to the chip and back, against brute force."""

import dimod
import networkx
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from sepsat.decompose.leaves import Leaf
from sepsat.formula.clauses import INFEASIBLE, Formula
from sepsat.formula.generators.uniform import random_ksat
from sepsat.formula.substitution import normalise
from sepsat.qpu.dwave.chains import Placement, embed, unembed
from sepsat.qpu.dwave.chip import Chip
from sepsat.qpu.dwave.devices import _as_bqm
from sepsat.qpu.dwave.ising import LeafModel
from tests.oracles import SMALL_WEIGHTS, all_assignments, brute_force, formulas, plain_cost


def model_of(formula, current=None):
    formula = normalise(formula)
    current = np.zeros(formula.num_variables, np.uint8) if current is None else current
    return LeafModel.of(Leaf(np.arange(formula.num_variables, dtype=np.int32), formula, current))


def cut(edges):
    return Formula.of([(weight, clause) for u, v, weight in edges for clause in ([u, v], [-u, -v])])


def complete_chip(size, **properties):
    return Chip.of("complete", range(size), networkx.complete_graph(size).edges, properties)


def program(chip, placements, **chains):
    """What the chip is given, as a BQM."""
    problem = embed(chip, placements, **chains).fitted()
    return _as_bqm(problem, problem.qubits.tolist())


def chained(model, length, first_qubit=0):
    owners = np.repeat(np.arange(len(model.free), dtype=np.int32), length)
    return Placement(model, first_qubit + np.arange(len(owners), dtype=np.int32), owners)


@given(formulas(max_variables=6, max_clauses=10, max_length=4, weights=SMALL_WEIGHTS), st.integers(0, 63))
def test_fixing_spins_keeps_the_optimum_and_never_harms_the_current_values(formula, row):
    assume(brute_force(formula) != INFEASIBLE)
    current = all_assignments(formula.num_variables)[row % 2**formula.num_variables]
    model = model_of(formula, current)
    assert plain_cost(formula, model.decided) <= plain_cost(formula, current)
    best = model.decided
    if not model.is_trivial:
        spins = 2.0 * all_assignments(len(model.free)) - 1
        energies = spins @ model.biases + spins[:, model.pairs].prod(axis=2) @ model.couplings
        best = model.answer(spins[[energies.argmin()]]).samples[0]
    assert plain_cost(formula, best) == brute_force(formula)


def test_one_decided_spin_decides_the_next():
    model = model_of(Formula.of([(9, [1]), (4, [-1, 2]), (2, [-2, 3]), (1, [-3])]))
    assert model.is_trivial
    assert model.decided.tolist() == [1, 1, 1]


@pytest.mark.parametrize("seed", range(6))
def test_unbroken_chains_have_the_leafs_optimum_as_their_lowest_state(seed):
    formula = random_ksat(5, 40, length=2, max_weight=9, seed=seed)
    model = model_of(formula)
    placement = chained(model, 3)
    problem = program(complete_chip(15), [placement])
    readings = np.repeat(2 * all_assignments(len(model.free)).astype(np.int8) - 1, 3, axis=1)
    lowest = readings[[problem.energies((readings, list(problem.variables))).argmin()]]
    assert plain_cost(formula, model.answer(unembed(placement, lowest).spins).samples[0]) == brute_force(
        formula
    )


def test_each_leaf_and_each_part_of_a_leaf_is_scaled_by_itself():
    two_parts, light = model_of(cut([(1, 2, 10**9), (3, 4, 5)])), model_of(cut([(1, 2, 2), (2, 3, 1)]))
    problem = program(complete_chip(7), [chained(two_parts, 1), chained(light, 1, first_qubit=4)])
    assert problem == dimod.BQM({}, {(0, 1): 1, (2, 3): 1, (4, 5): 1, (5, 6): 0.5}, 0, "SPIN")


@pytest.mark.parametrize("limit", ["per_qubit_coupling_range", "per_group_coupling_range"])
def test_the_sum_of_a_qubits_couplings_stays_within_its_limit(limit):
    star = model_of(cut([(1, spoke, 1) for spoke in range(2, 10)]))
    problem = program(complete_chip(9, **{limit: [-6, 4]}), [chained(star, 1)])
    assert sum(problem.adj[0].values()) == pytest.approx(4)


def test_broken_chains_go_by_majority_then_by_their_neighbours_and_are_counted():
    model = model_of(cut([(1, 2, 1), (2, 3, 1)]))
    placement = Placement(model, np.arange(6), np.array([0, 0, 0, 1, 1, 2]))
    readings = np.array([[1, 1, -1, 1, 1, 1], [-1, -1, -1, 1, -1, -1], [1, 1, 1, 1, -1, 1]])
    spins, chains, broken = unembed(placement, readings)
    assert spins.tolist() == [[1, 1, 1], [-1, 1, -1], [1, -1, 1]]
    assert (chains, broken) == (6, 3)


@given(formulas(max_variables=6, max_clauses=12, max_length=4, weights=SMALL_WEIGHTS), st.integers(0, 2**30))
def test_holding_some_spins_still_offers_the_current_values_or_better(formula, seed):
    formula, rng = formula.only(~formula.hard), np.random.default_rng(seed)
    model = model_of(formula, rng.integers(0, 2, formula.num_variables, np.uint8))
    part = model.within(rng.random(len(model.free)) < 0.7)
    assume(len(part.free) < 14)
    spins = 2.0 * all_assignments(len(part.free)) - 1
    energies = spins @ part.biases + spins[:, part.pairs].prod(axis=2) @ part.couplings
    best = part.answer(spins[[energies.argmin()]]).samples[0]
    assert plain_cost(formula, best) <= plain_cost(formula, model.leaf.current)


def test_a_set_chain_strength_is_a_multiple_of_the_largest_coupling():
    problem = program(complete_chip(6), [chained(model_of(cut([(1, 2, 8), (2, 3, 2)])), 2)], ratio=0.5)
    between = sum(problem.quadratic[first, second] for first in (0, 1) for second in (2, 3))
    assert problem.quadratic[0, 1] == problem.quadratic[4, 5] == pytest.approx(-0.5 * between)


def test_a_spin_reversal_transform_keeps_every_energy():
    model = model_of(random_ksat(5, 40, length=2, max_weight=9))
    problem = embed(complete_chip(10), [chained(model, 2)])
    labels, signs = problem.qubits.tolist(), np.resize([1, -1, -1], len(problem.qubits))
    spins = 2 * all_assignments(len(labels)).astype(int) - 1
    plain, transformed = _as_bqm(problem, labels), _as_bqm(problem.reversed(signs), labels)
    assert plain != transformed
    assert transformed.energies((spins * signs, labels)) == pytest.approx(plain.energies((spins, labels)))
