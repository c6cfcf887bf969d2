import itertools
import threading
from typing import get_args

import pytest
from hypothesis import given, settings

import sepsat
from sepsat.formula.generators.spatial import cover, labels, torus
from sepsat.formula.generators.uniform import random_ksat
from sepsat.options import Method
from tests import samplers
from tests.classical.proofs import rc2_optimum
from tests.oracles import assert_proven, assert_sound, brute_force, formulas

PATIENT = {"seed": 1, "workers": 1, "time_limit": 120}
HARD_TO_PROVE = random_ksat(400, 4000, max_weight=9, hard=300)


@pytest.mark.parametrize("strategy", ["auto", "exact"])
@settings(max_examples=150)
@given(formula=formulas(max_variables=11, max_clauses=60))
def test_small_formulas_are_proven(strategy, formula):
    assert_proven(formula, sepsat.solve(formula, strategy=strategy, **PATIENT))


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize(
    "formula",
    [labels(200), cover(120), torus(7, 7), random_ksat(60, 330, hard=40), random_ksat(70, 220, length=2)],
    ids=["labels", "cover", "torus", "3-SAT", "2-SAT"],
)
def test_exact_agrees_with_rc2(formula, workers):
    result = sepsat.solve(formula, strategy="exact", **PATIENT | {"workers": workers})
    assert_sound(formula, result, rc2_optimum(formula))
    assert (result.status, result.sampler.calls) == ("optimal", 0)


def test_what_is_proven_at_once_costs_no_sampler_call(monkeypatch):
    # "At once" is a number of steps here: each takes 5 ms, however busy the machine is.
    monkeypatch.setattr("sepsat.classical.search.scheduler.clock", itertools.count(step=0.005).__next__)
    sampler = samplers.Counting()
    assert sepsat.solve(torus(6, 40), sampler=sampler, **PATIENT).status == "optimal"
    assert not sampler.sizes


@pytest.mark.parametrize("workers", [1, 2])
def test_otherwise_the_sampler_gets_leaves(workers):
    sampler, enough = samplers.Counting(), threading.Event()
    result = sepsat.solve(
        HARD_TO_PROVE,
        sampler=sampler,
        qubits=40,
        progress=lambda result: result.sampler.calls > 5 and enough.set(),
        cancel=enough,
        **PATIENT | {"workers": workers},
    )
    assert_sound(HARD_TO_PROVE, result)
    assert result.sampler.calls == len(sampler.sizes) > 5
    assert result.sampler.largest_qubo == max(sampler.sizes) <= 40
    assert 0 < result.tree.largest_leaf <= 40


def test_auto_beats_pure_on_a_large_local_problem():
    formula = torus(70, 90, max_weight=9)
    auto, pure = (sepsat.solve(formula, strategy=s, rounds=3, **PATIENT) for s in ("auto", "pure"))
    assert_sound(formula, auto)
    assert 0 < auto.lower_bound <= auto.cost < pure.cost
    assert auto.sampler.leaves > 0
    assert "contraction" in {step.source for step in auto.history}


@pytest.mark.parametrize(
    "options", [{"strategy": "auto"}, {"strategy": "pure"}, {"sampler": "tabu"}], ids=str
)
def test_a_seeded_run_of_some_rounds_repeats_exactly(options):
    def run(seed):
        result = sepsat.solve(HARD_TO_PROVE, rounds=2, qubits=60, **options, **PATIENT | {"seed": seed})
        return result.assignment, result.sampler.calls, [(step.cost, step.source) for step in result.history]

    assert run(5) == run(5) != run(6)


@pytest.mark.parametrize("method", get_args(Method))
@settings(max_examples=15)
@given(formula=formulas(max_length=2))
def test_every_method_is_reachable_and_sound(method, formula):
    if method == "autarky":
        formula = formula.only(formula.hard)
    elif method in ("greedy", "local-2sat", "global-2sat"):
        formula = formula.only(~formula.hard)
    result = sepsat.solve(formula, method=method, **PATIENT)
    assert_sound(formula, result, brute_force(formula))
    assert result.status != "feasible" or method in ("greedy", "ols", "gsat")
