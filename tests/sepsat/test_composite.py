import json
import unittest

import dimod
import dimod.testing
import networkx
import numpy as np
import pytest
from dwave.samplers import SimulatedAnnealingSampler
from hypothesis import given, settings

from sepsat import SeparatorComposite, UsageError
from tests.models import cqms
from tests.simulated import simulated_qpu


def composite():
    return SeparatorComposite(dimod.ExactSolver(), qubits=2, rounds=2, workers=1)


@dimod.testing.load_sampler_bqm_tests(composite)
class TestDimodChecks(unittest.TestCase):
    def test_interfaces(self):
        dimod.testing.assert_sampler_api(composite())
        dimod.testing.assert_composite_api(composite())


def grid(side, vartype="SPIN"):
    rng = np.random.default_rng(0)
    graph = networkx.grid_2d_graph(side, side)
    linear, quadratic = ({key: rng.normal() for key in keys} for keys in (graph.nodes, graph.edges))
    return dimod.BQM(linear, quadratic, -2.5, vartype)


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
@pytest.mark.parametrize("maximize", [False, True])
def test_the_extreme_energy_of_real_biases(vartype, maximize):
    bqm = grid(4, vartype)
    sampleset = SeparatorComposite(dimod.ExactSolver(), qubits=8).sample(bqm, maximize=maximize, seed=1)
    energies = dimod.ExactSolver().sample(bqm).record.energy
    dimod.testing.assert_sampleset_energies(sampleset, bqm)
    assert sampleset.first.energy == pytest.approx(energies.max() if maximize else energies.min())
    assert sampleset.info["result"]["objective"] == pytest.approx(sampleset.first.energy)
    assert json.loads(json.dumps(sampleset.to_serializable()))["info"]["result"]["seed"] == 1


def test_the_child_gets_leaves_within_the_budget():
    child = dimod.TrackingComposite(SimulatedAnnealingSampler())
    sampleset = SeparatorComposite(child, max_subproblem_size=20).sample(grid(12), strategy="pure", rounds=1)
    sizes = [len(call["bqm"].variables) for call in child.inputs]
    assert sampleset.info["result"]["sampler"]["calls"] == len(sizes)
    assert 10 < max(sizes) <= 20


def test_reads_are_distinct_and_the_best_is_reported():
    sampler = SeparatorComposite(dimod.RandomSampler(), strategy="pure", rounds=1, qubits=30)
    sampleset = sampler.sample(grid(10), num_reads=3, seed=5, time_limit=60)
    assert len(set(sampleset.record.energy)) == 3
    assert sampleset.info["result"]["objective"] == pytest.approx(sampleset.first.energy)


def test_an_initial_state_is_never_lost():
    bqm = grid(10)
    good = SimulatedAnnealingSampler().sample(bqm, seed=1)
    sampler = SeparatorComposite(dimod.RandomSampler(), strategy="pure", rounds=1)
    for state in (good, good.first.sample):
        assert sampler.sample(bqm, initial_state=state).first.energy <= good.first.energy + 1e-9


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({"qbits": 5}, "unknown parameter 'qbits'"),
        ({"qubits": 0}, "qubits"),
        ({"timeout": 1, "time_limit": 2}, "given twice"),
        ({"convergence": 0.5}, "positive integer"),
        ({"energy_threshold": "low"}, "must be a number"),
        ({"num_reads": 0}, "positive integer"),
        ({"initial_state": {(0, 0): 1}}, "no value"),
    ],
)
def test_mistakes_are_errors(parameters, cause):
    with pytest.raises(UsageError, match=cause):
        SeparatorComposite().sample(grid(2), **parameters)


def test_a_structured_child_is_embedded_on_within_its_cap():
    from dwave.system import DWaveSampler

    bqm = grid(8)
    with simulated_qpu() as simulator, DWaveSampler(endpoint=simulator.endpoint) as child:
        sampleset = SeparatorComposite(child, qubits=12).sample(
            bqm, strategy="pure", rounds=2, num_reads=2, time_limit=240, max_qpu_seconds=0.2
        )
        assert 0 < simulator.account.qpu_seconds <= 0.2
        assert sampleset.info["qpu_seconds"] == pytest.approx(simulator.account.qpu_seconds, abs=1e-4)
    assert sampleset.info["result"]["sampler"]["gain"] > 0
    dimod.testing.assert_sampleset_energies(sampleset, bqm)


def test_oceans_parameters_reach_the_child():
    class Labelled(dimod.TrackingComposite):
        parameters = property(lambda self: {"label": [], "num_sweeps": []})

    child = Labelled(SimulatedAnnealingSampler())
    sampleset = SeparatorComposite(child, qubits=20, strategy="pure").sample(
        grid(6), label="roof", qpu_params={"num_sweeps": 7}, max_iter=1, time_limit=60
    )
    assert sampleset.info["problem_label"] == "roof"
    assert {(call["label"][:4], call["num_sweeps"]) for call in child.inputs} == {("roof", 7)}


def test_a_label_for_the_qpu_does_not_trouble_another_child():
    sampleset = SeparatorComposite().sample(grid(2), qpu_params={"label": "roof", "chain_strength": 4000})
    assert sampleset.info["problem_label"] == "roof"


@pytest.mark.parametrize(
    "reason", [{"energy_threshold": -50}, {"target": 50, "find_max": True}, {"convergence": 2}]
)
def test_a_search_without_a_time_limit_stops_for_oceans_reasons(reason):
    sampler = SeparatorComposite(strategy="pure", qubits=30, time_limit=float("inf"), seed=1)
    assert abs(sampler.sample(grid(8), **reason).first.energy) >= 50


def test_rows_are_distinct_and_a_shortfall_is_said():
    sampleset = SeparatorComposite().sample(grid(2), num_reads=1000)
    assert list(sampleset.record.energy) == sorted(dimod.ExactSolver().sample(grid(2)).record.energy)
    assert (
        "is 1000, but the distinct rows found in the time are 16" in sampleset.info["result"]["warnings"][0]
    )


def test_the_record_starts_with_the_highest_row_under_find_max():
    sampleset = SeparatorComposite().sample(grid(3), num_reads=5, find_max=True)
    assert sampleset.record[0].energy == dimod.ExactSolver().sample(grid(3)).record.energy.max()


def test_there_is_a_row_however_short_the_time():
    sampleset = SeparatorComposite().sample(grid(20), time_limit=1e-9, num_reads=3)
    assert len(sampleset) == 3
    dimod.testing.assert_sampleset_energies(sampleset, grid(20))


@pytest.mark.parametrize(
    ("method", "model", "advice"),
    [
        ("sample", {(0, 1): 1}, "call sample_qubo"),
        ("sample", dimod.CQM(), "call sample_cqm"),
        ("sample_cqm", grid(2), "call sample$"),
        ("sample_dqm", "model.lp", "a DQM to sample_dqm"),
    ],
)
def test_a_model_of_another_kind_is_pointed_to_its_method(method, model, advice):
    with pytest.raises(UsageError, match=advice):
        getattr(SeparatorComposite(), method)(model)


@settings(max_examples=25)
@given(cqms())
def test_sample_cqm_agrees_with_dimods_exact_solver(cqm):
    sampleset = SeparatorComposite(workers=1).sample_cqm(cqm, time_limit=60, num_reads=3, seed=0)
    rescored = dimod.SampleSet.from_samples_cqm(sampleset, cqm, sort_labels=False)
    assert sampleset.info["constraint_labels"] == rescored.info["constraint_labels"]
    assert sampleset.record.energy == pytest.approx(rescored.record.energy, abs=1e-4)
    assert (sampleset.record.is_satisfied == rescored.record.is_satisfied).all()
    assert len(sampleset.aggregate()) == len(sampleset)
    feasible = dimod.ExactCQMSolver().sample_cqm(cqm).filter(lambda row: row.is_feasible)
    assert set(sampleset.record.is_feasible) == {len(feasible) > 0}
    if len(feasible):
        assert sampleset.first.energy == pytest.approx(feasible.first.energy, abs=1e-4)


def test_an_infeasible_cqm_gives_its_nearest_row():
    cqm, variables = dimod.CQM(), list(dimod.Binaries(range(6)))
    cqm.add_constraint(sum(variables) >= 7, label="seven")
    sampleset = SeparatorComposite().sample_cqm(cqm)
    assert (sampleset.record.sample.tolist(), sampleset.first.is_feasible) == ([[1] * 6], False)
    assert sampleset.info["result"]["status"] == "unsatisfiable"
    assert "no feasible answer" in sampleset.info["result"]["warnings"][0]


def test_sample_dqm_agrees_with_dimods_exact_solver():
    rng, dqm = np.random.default_rng(0), dimod.DQM()
    for label, cases in {"a": 3, ("b", 1): 1, 7: 4, "d": 2}.items():
        dqm.set_linear(dqm.add_variable(cases, label), rng.normal(size=cases))
    for first, second in (("a", 7), (7, "d"), ("a", ("b", 1))):
        dqm.set_quadratic(first, second, rng.normal(size=(dqm.num_cases(first), dqm.num_cases(second))))
    dqm.offset = 2.5
    best = dimod.ExactDQMSolver().sample_dqm(dqm).first
    for start in (None, dict.fromkeys(dqm.variables, 0)):
        found = SeparatorComposite().sample_dqm(dqm, initial_state=start).first
        assert (found.sample, found.energy) == (best.sample, pytest.approx(best.energy))
