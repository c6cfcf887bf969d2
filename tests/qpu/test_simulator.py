"""The simulator, as Ocean's unmodified DWaveSampler sees it."""

import json
import lzma
import signal
import subprocess
import sys
from contextlib import contextmanager

import dimod
import dwave.graphs
import httpx
import numpy as np
import pytest
from dwave.cloud import exceptions
from dwave.system import DWaveSampler, FixedEmbeddingComposite
from dwave.system.coupling_groups import coupling_groups
from minorminer.busclique import find_clique_embedding

from sepsat.formula.errors import UsageError
from sepsat.qpu.simulator.definitions import properties_of
from sepsat.qpu.simulator.server import simulate
from sepsat.qpu.simulator.settings import Fault, SimulatorSettings
from tests.simulated import simulated_qpu


@contextmanager
def ocean(**settings):
    with (
        simulated_qpu(**settings) as simulator,
        DWaveSampler(endpoint=simulator.endpoint, config_file=False, cache_enabled=False) as sampler,
    ):
        yield simulator, sampler


def run(sampler, h=None, couplings=None, **parameters):
    sampleset = sampler.sample_ising(h or {}, couplings or {sampler.edgelist[0]: 1}, **parameters)
    sampleset.resolve()
    return sampleset


@pytest.mark.parametrize(("topology", "vartype"), [("pegasus", "SPIN"), ("zephyr", "BINARY")])
def test_an_embedded_problem_comes_back_with_its_ground_state_and_true_energies(topology, vartype):
    bqm = dimod.generators.gnp_random_bqm(9, 1, vartype, random_state=1)
    with ocean(topology=topology, size=3) as (simulator, sampler):
        embedding = find_clique_embedding(9, sampler.to_networkx_graph(), seed=0, use_cache=False)
        sampleset = FixedEmbeddingComposite(sampler, embedding).sample(bqm, num_reads=200)
        assert sampleset.first.energy == pytest.approx(dimod.ExactSolver().sample(bqm).first.energy)
        assert sampleset.record.num_occurrences.sum() == 200

        direct = dimod.generators.uniform((sampler.nodelist, sampler.edgelist), vartype, -1, 1, seed=2)
        sampleset = sampler.sample(direct, num_reads=5)
        assert sampleset.record.energy == pytest.approx(direct.energies(sampleset))
        estimate = sampler.solver.estimate_qpu_access_time(len(sampler.nodelist), num_reads=5)
        assert sampleset.info["timing"]["qpu_access_time"] == pytest.approx(estimate, abs=0.01)
        assert "Simulated" in sampler.solver.name
        assert simulator.account.completed == 2


def test_defects_take_the_stated_share():
    with ocean(dead_qubits=0.25) as (_, sampler):
        assert len(sampler.nodelist) == 264 * 3 // 4
    with ocean(dead_qubits=0, dead_couplers=0.25) as (_, sampler):
        assert len(sampler.edgelist) == 1604 * 3 // 4


def test_the_default_zephyr_has_about_the_106_clique_of_a_real_one():
    properties = properties_of(SimulatorSettings(topology="zephyr"), 0)
    graph = dwave.graphs.zephyr_graph(12, node_list=properties["qubits"], edge_list=properties["couplers"])
    assert find_clique_embedding(100, graph, seed=0, use_cache=False)
    assert not find_clique_embedding(112, graph, seed=0, use_cache=False)


def test_a_weak_bias_drowns_in_control_noise():
    def share_that_follow(noise):
        with ocean(noise=noise) as (_, sampler):
            h = dict.fromkeys(sampler.nodelist, 0.2)
            means = run(
                sampler, h, {sampler.edgelist[0]: 0}, num_reads=100, auto_scale=False
            ).record.sample.mean(0)
            return np.mean(means < 0)

    assert share_that_follow(0) == 1
    assert share_that_follow(0.4) < 0.85


def test_limits_are_checked_and_a_refused_problem_is_free():
    with ocean() as (simulator, sampler):
        graph = sampler.to_networkx_graph()
        hub = max(graph, key=graph.degree)
        for problem, cause in [
            ({"h": {hub: 4.1}, "auto_scale": False}, "out of range"),
            ({"couplings": {sampler.edgelist[0]: 1.1}, "auto_scale": False}, "out of range"),
            ({"couplings": dict.fromkeys(graph.edges(hub), -2), "auto_scale": False}, "out of range"),
            ({"num_reads": 10_001}, "num_reads"),
            ({"num_reads": 1000, "annealing_time": 1000}, "longer than"),
        ]:
            with pytest.raises(exceptions.SolverFailureError, match=cause):
                run(sampler, **problem)
        assert simulator.account.qpu_seconds == 0
        assert len(run(sampler, {hub: 1e6})) == 1


def test_zephyr_limits_each_of_the_groups_that_ocean_defines():
    with ocean(topology="zephyr", size=3, dead_qubits=0, dead_couplers=0) as (_, sampler):
        groups = list(coupling_groups(sampler.to_networkx_graph()))
        halves = [pair for pair in zip(groups[::2], groups[1::2], strict=True) if min(map(len, pair)) == 10]
        for first, second in halves[::7]:
            run(sampler, couplings=dict.fromkeys(first + second, -1.29), auto_scale=False)
            with pytest.raises(exceptions.SolverFailureError, match="out of range"):
                run(sampler, couplings=dict.fromkeys(first, -1.31), auto_scale=False)
        assert halves


@pytest.mark.parametrize(
    ("settings", "error", "cause"),
    [
        ({"quota": 0.001}, exceptions.SolverFailureError, "insufficient remaining solver access time"),
        ({"faults": (Fault.OFFLINE,)}, exceptions.SolverOfflineError, "offline"),
        ({"faults": (Fault.RATE_LIMIT,)}, exceptions.SolverError, "Too many"),
        ({"faults": (Fault.NEW_GRAPH,)}, exceptions.SolverFailureError, "working graph"),
        ({"faults": (Fault.DROP_AFTER_ACCEPTING,)}, OSError, "Connection aborted"),
    ],
)
def test_faults_reach_the_client_as_real_ones_do(settings, error, cause):
    with ocean(**settings) as (_, sampler), pytest.raises(error, match=cause):
        run(sampler)


@pytest.mark.parametrize("body", [b"{", b"[7]", b'[{"solver": 1}]', b"{}"])
def test_a_malformed_submission_gets_an_error_message(body):
    with simulated_qpu() as simulator:
        headers = {"X-Auth-Token": simulator.token}
        assert "error_msg" in httpx.post(simulator.endpoint + "problems/", content=body, headers=headers).text


def test_bad_settings_and_a_busy_port_are_usage_errors():
    for wrong in [{"topology": "chimera"}, {"size": 1}, {"noise": -1}, {"latency": float("nan")}]:
        with pytest.raises(UsageError, match=next(iter(wrong))):
            SimulatorSettings(**wrong)
    with (
        simulated_qpu() as simulator,
        pytest.raises(UsageError, match="cannot listen"),
        simulate(SimulatorSettings(size=2), simulator.server_port),
    ):
        pass


def test_the_command_prints_the_environment_and_then_the_bill():
    command = [sys.executable, "-m", "sepsat.service", "simulate-qpu", "--port", "0", "--size", "2"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            variables = dict(pair.split("=") for pair in process.stdout.readline().split()[1:])
            endpoint, token = variables["DWAVE_API_ENDPOINT"], variables["DWAVE_API_TOKEN"]
            assert endpoint.startswith("http://127.0.0.1:")
            with DWaveSampler(
                endpoint=endpoint, token=token, config_file=False, cache_enabled=False
            ) as sampler:
                billed = run(sampler).info["timing"]["qpu_access_time"] / 1e6
        finally:
            process.send_signal(signal.SIGTERM)
        assert f"1 problems ran, for {billed:.6f}" in process.stderr.read()
    assert process.returncode == 0


def test_a_saved_definition_gives_its_own_graph_ranges_and_timing(tmp_path):
    saved = properties_of(SimulatorSettings(topology="zephyr", size=2, seed=5), 0)
    saved |= {"chip_id": "Lab 7", "h_range": [-9.0, 9.0]}
    saved["problem_timing_data"]["typical_programming_time"] = 77_000.0
    path = tmp_path / "solver.json.xz"
    path.write_bytes(lzma.compress(json.dumps({"properties": saved}).encode()))
    with ocean(definition=path) as (_, sampler):
        assert (sampler.solver.name, sampler.nodelist) == ("Simulated_Lab_7", saved["qubits"])
        assert list(map(list, sampler.edgelist)) == saved["couplers"]
        timing = run(sampler, {sampler.nodelist[0]: 8.5}, auto_scale=False).info["timing"]
        assert timing["qpu_access_time"] == pytest.approx(
            sampler.solver.estimate_qpu_access_time(2), rel=1e-3
        )
        assert timing["qpu_programming_time"] == 78_000


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("{", "cannot read"),
        ("[1]", "cannot read"),
        ('{"category": "hybrid"}', "lacks 'qubits'"),
        ('{"qubits": [0], "couplers": [[0, 1]], "num_qubits": 2}', "names a qubit"),
    ],
)
def test_a_bad_definition_is_a_usage_error(tmp_path, text, cause):
    (tmp_path / "solver.json").write_text(text)
    with pytest.raises(UsageError, match=cause):
        properties_of(SimulatorSettings(definition=tmp_path / "solver.json"), 0)


def test_a_longer_anneal_finds_lower_energies():
    with ocean() as (_, sampler):
        bqm = dimod.generators.ran_r(1, sampler.to_networkx_graph(), seed=0)
        quick, slow = (
            sampler.sample(bqm, num_reads=64, annealing_time=time, answer_mode="raw") for time in (0.5, 100)
        )
        assert slow.record.energy.mean() < quick.record.energy.mean() - 3
