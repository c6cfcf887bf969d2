import json
import unittest

import dimod
import dimod.testing
import networkx
import numpy as np
import pytest
from dwave.samplers import SimulatedAnnealingSampler

from sepsat import Result, SeparatorComposite, UsageError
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


def test_reads_are_separate_solves_and_the_best_is_reported():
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
        ({"num_reads": 0}, "positive integer"),
        ({"initial_state": {(0, 0): 1}}, "no value"),
    ],
)
def test_mistakes_are_errors(parameters, cause):
    with pytest.raises(UsageError, match=cause):
        SeparatorComposite().sample(grid(2), **parameters)


def test_a_structured_child_is_embedded_on_and_the_reads_share_its_cap():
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


def test_qpu_time_that_was_never_reported_counts_against_later_reads(monkeypatch):
    caps = []

    def lose_the_reply(bqm, max_qpu_seconds, **_):
        caps.append(max_qpu_seconds)
        return Result(sampler={"name": "qpu", "unconfirmed_qpu_seconds": max_qpu_seconds})

    monkeypatch.setattr("sepsat.composite.solve", lose_the_reply)
    SeparatorComposite().sample_ising({"a": 1}, {}, num_reads=4, max_qpu_seconds=1)
    assert caps == [0.25] * 4
