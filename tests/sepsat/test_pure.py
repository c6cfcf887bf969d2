import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sepsat
from sepsat.formula.clauses import HARD, Formula
from sepsat.formula.generators.spatial import cover, labels, torus
from sepsat.formula.generators.uniform import random_ksat
from tests import samplers
from tests.oracles import assert_proven, assert_sound, brute_force, formulas

PURE = {"strategy": "pure", "seed": 1, "workers": 1, "time_limit": 120}


@settings(max_examples=120)
@given(formulas(max_variables=10, max_length=4), st.integers(1, 8))
def test_the_exact_sampler_proves_what_brute_force_finds(formula, qubits):
    assert_proven(formula, sepsat.solve(formula, sampler="exact", qubits=qubits, rounds=1, **PURE))


def test_the_exact_sampler_proves_a_ring_far_larger_than_its_budget():
    odd_ring = Formula.of((1, [s * v, s * (v % 61 + 1)]) for v in range(1, 62) for s in (1, -1))
    result = sepsat.solve(odd_ring, sampler="exact", qubits=8, **PURE)
    assert (result.status, result.cost, result.sampler.largest_qubo <= 8) == ("optimal", 1, True)


def test_a_heuristic_sampler_proves_nothing():
    formula = random_ksat(14, 90, length=2)
    result = sepsat.solve(formula, qubits=12, rounds=8, **PURE)
    assert (result.status, result.cost) == ("feasible", brute_force(formula))


@pytest.mark.parametrize("qubits", [1, 9, 60])
@pytest.mark.parametrize(
    "formula",
    [
        cover(150),
        random_ksat(60, 400, length=4, hard=60),
        Formula.of([(HARD, list(range(1, 201)))] + [(1, [-v]) for v in range(1, 201)]),
    ],
    ids=["cover", "4-SAT", "long clause"],
)
def test_the_figures_are_what_the_sampler_saw(formula, qubits):
    sampler = samplers.Counting()
    result = sepsat.solve(formula, sampler=sampler, qubits=qubits, rounds=2, **PURE)
    assert_sound(formula, result)
    assert result.sampler.calls == result.sampler.leaves == len(sampler.sizes) > 0
    assert result.sampler.largest_qubo == max(sampler.sizes) <= qubits
    assert {step.source for step in result.history} <= {"start", "sampler", "recombination"}


def test_neal_is_clearly_better_than_noise():
    formula = torus(24, 24)
    neal, noise = (sepsat.solve(formula, sampler=s, rounds=3, **PURE) for s in ("neal", samplers.Noise()))
    assert neal.cost < 0.6 * noise.cost
    assert neal.sampler.gain > 0.9 * (neal.history[0].cost - neal.cost)


def test_a_sampler_that_gives_nothing_gains_nothing():
    result = sepsat.solve(torus(20, 20), sampler=samplers.Silent(), rounds=3, **PURE)
    assert (result.sampler.gain, len(result.history)) == (0, 1)


@pytest.mark.parametrize("sampler", [samplers.Noise, samplers.Forgetful, samplers.Silent])
@settings(max_examples=25)
@given(formula=formulas(max_variables=12))
def test_nothing_that_a_sampler_returns_does_harm(sampler, formula):
    assert_sound(
        formula, sepsat.solve(formula, sampler=sampler(), qubits=4, rounds=3, **PURE), brute_force(formula)
    )


def test_separator_variables_are_optimised_too():
    # In a clique nearly every variable is in a separator.
    pairs = [(1, [u, v]) for u in range(1, 31) for v in range(1, u)]
    formula = Formula.of([*pairs, *((100, [-v]) for v in range(1, 31))])
    assert sepsat.solve(formula, qubits=4, rounds=1, **PURE).assignment == "0" * 30


def test_workers_share_the_leaves_of_a_round():
    formula = labels(1500)
    one, two = (sepsat.solve(formula, rounds=1, **PURE | {"workers": workers}) for workers in (1, 2))
    assert_sound(formula, two)
    assert two.sampler.leaves == pytest.approx(one.sampler.leaves, abs=2)
    assert np.isclose(two.cost, one.cost, rtol=0.02)
