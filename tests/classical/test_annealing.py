import re

import numba
import numpy as np
import pytest
from hypothesis import assume, given

from sepsat.classical.heuristics import annealing
from sepsat.classical.heuristics.annealing import Annealer
from sepsat.decompose.steps import finish
from sepsat.formula.clauses import Formula
from sepsat.formula.generators.spatial import labels, torus
from sepsat.formula.generators.uniform import random_ksat
from sepsat.formula.substitution import normalise
from tests.oracles import brute_force, formulas, plain_cost


def anneal(formula, sweeps=300, **options):
    return finish(Annealer(normalise(formula), np.random.default_rng(0)).anneal(sweeps, **options))


@pytest.mark.parametrize("max_weight", [1, 900, 2**50], ids=["8 bits", "16 bits", "32 bits"])
@pytest.mark.parametrize("length", [2, 3, 5])
def test_some_replica_reaches_the_optimum(length, max_weight):
    formula = random_ksat(11, 30 * length, length=length, max_weight=max_weight)
    assert min(plain_cost(formula, replica) for replica in anneal(formula)) == brute_force(formula)


@given(formulas())
def test_any_formula_gives_32_assignments(formula):
    assume(normalise(formula).num_clauses)
    replicas = anneal(formula, sweeps=5)
    assert replicas.shape == (32, formula.num_variables)
    assert replicas.max() <= 1


def test_penalties_keep_replicas_feasible_and_different():
    formula = labels(300)
    replicas = anneal(formula, sweeps=30)
    assert formula.costs(replicas).max() < formula.soft_weight
    assert len(np.unique(replicas, axis=0)) > 16


def test_a_cold_anneal_keeps_each_start_in_its_own_lane():
    ferromagnet = Formula.of((9, [s * u, -s * v]) for u in range(1, 40) for v in range(1, u) for s in (1, -1))
    starts = np.array([[0] * 39, [1] * 39, [1] * 39], np.uint8)
    assert (anneal(ferromagnet, 2, starts=starts, heat=0) == starts[np.arange(32) % 3]).all()


def test_the_sweep_is_compiled_to_vector_instructions():
    anneal(torus(4, 4), sweeps=2)
    signature = next(s for s in annealing._sweeps.signatures if s[0][0].dtype == numba.int8)
    fresh = numba.njit(signature)(annealing._sweeps.py_func)
    assert "add <32 x i8>" in fresh.inspect_llvm(signature)
    assert re.search(r"paddb|add\.16b|add\s+v\d+\.16b", fresh.inspect_asm(signature))
