"""Constrained and dense models through `solve`."""

import dimod
import numpy as np
import pytest
from hypothesis import given, settings

import sepsat
from sepsat.formula.clauses import INFEASIBLE
from sepsat.formula.quadratic import Quadratic
from tests.linear_models import all_costs, models, permutation, plain_cost

REPEATABLE = {"seed": 1, "workers": 1, "time_limit": float("inf")}


class Recording(dimod.SimulatedAnnealingSampler):
    def __init__(self):
        super().__init__()
        self.qubos = []

    def sample(self, bqm, **_):
        self.qubos.append(bqm)
        return dimod.ExactSolver().sample(bqm).truncate(1)


def dense_bqm(count, seed=0):
    return dimod.BQM(np.triu(np.random.default_rng(seed).integers(-99, 100, (count, count))), "BINARY")


@settings(max_examples=40)
@given(models(planted=False))
def test_exact_proves_what_brute_force_finds(model):
    result, optimum = sepsat.solve(sepsat.Problem(model), strategy="exact", workers=1), min(all_costs(model))
    expected = ("unsatisfiable", None) if optimum == INFEASIBLE else ("optimal", optimum)
    assert (result.status, result.cost) == expected


def test_pure_gives_a_permutations_leaves_no_penalty_and_all_the_credit():
    model, sampler = permutation(8), Recording()
    result = sepsat.solve(sepsat.Problem(model), strategy="pure", sampler=sampler, rounds=12, **REPEATABLE)
    assert result.cost == plain_cost(model, result.assignment) < result.history[0].cost
    assert {step.source for step in result.history[1:]} <= {"sampler", "recombination"}
    assert max(qubo.num_variables for qubo in sampler.qubos) == 4
    assert result.tree.leaves == 1


def test_pure_gains_nothing_from_a_sampler_that_gives_nothing():
    class Idle(dimod.NullSampler):
        def sample(self, bqm, **_):
            return super().sample(bqm)

    for source in (sepsat.Problem(permutation(8)), dense_bqm(80)):
        result = sepsat.solve(source, strategy="pure", sampler=Idle(), rounds=3, **REPEATABLE)
        assert (len(result.history), result.sampler.leaves) == (1, 3)


@pytest.mark.parametrize("strategy", ["auto", "pure"])
@pytest.mark.parametrize("make", [lambda: sepsat.Problem(permutation(16)), lambda: dense_bqm(160)], ids="pd")
def test_a_seeded_run_repeats(make, strategy):
    first, second = (sepsat.solve(make(), strategy=strategy, rounds=1, qubits=20, **REPEATABLE) for _ in "12")
    assert first.assignment == second.assignment
    assert 0 < first.sampler.largest_qubo <= 20


def test_a_large_dense_model_never_becomes_clauses(monkeypatch):
    whole = Quadratic.formula.func

    def formula(objective):
        assert objective.num_variables <= 150
        return whole(objective)

    monkeypatch.setattr(Quadratic, "formula", property(formula))
    monkeypatch.setattr("sepsat.classical.search.tuning.ENCODED_LITERALS_PER_SECOND", 100)
    bqm = dense_bqm(300)
    result = sepsat.solve(bqm, rounds=1, **REPEATABLE)
    assert result.objective == bqm.energy(result.values) < 0
    assert result.sampler.largest_qubo == 150


def test_the_tree_of_a_constrained_model_has_a_qubit_for_each_group():
    tree = sepsat.tree(sepsat.Problem(permutation(9)))
    assert (tree.shape.leaves, tree.shape.largest_leaf) == (1, 9)
    assert sorted(tree.root.all_variables()) == list(range(81))
