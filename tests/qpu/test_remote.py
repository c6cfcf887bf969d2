"""Whole solves on the simulator and on structured samplers: answers, packing and the bill."""

import os
import subprocess
import sys
import threading

import dimod
import networkx
import numpy as np
import pytest
from dwave.samplers import SimulatedAnnealingSampler
from dwave.system import DWaveSampler, EmbeddingComposite
from dwave.system.testing import MockDWaveSampler

import sepsat
from sepsat.decompose.leaves import Block, Leaf
from sepsat.formula.clauses import Formula
from sepsat.formula.deadline import Deadline
from sepsat.formula.generators.uniform import random_ksat
from sepsat.formula.problem import Problem
from sepsat.formula.substitution import normalise
from sepsat.qpu.samplers import SamplerRequest, open_qpu
from sepsat.qpu.settings import SamplerSettings
from sepsat.qpu.simulator import definitions, qpu
from sepsat.qpu.usage import Usage
from tests.oracles import brute_force, plain_cost
from tests.simulated import glass, simulated_qpu, solve


def frustrated_rings(count, length=9):
    """Independent leaves, none of them trivial."""
    edges = [
        (ring * length + i + 1, ring * length + (i + 1) % length + 1)
        for ring in range(count)
        for i in range(length)
    ]
    formula = normalise(Formula.of([(1, clause) for u, v in edges for clause in ([u, v], [-u, -v])]))
    zeros = np.zeros(formula.num_variables, np.uint8)
    return [
        Leaf.cut(formula, ring, zeros) for ring in np.arange(len(zeros), dtype=np.int32).reshape(count, -1)
    ]


@pytest.mark.parametrize("chip", [{"topology": "pegasus", "size": 4}, {"topology": "zephyr", "size": 2}])
def test_the_result_agrees_with_the_simulators_own_record(chip):
    with simulated_qpu(**chip) as simulator:
        result = solve(glass(12), rounds=2, qubits=16)
    usage, problems = result.sampler, simulator.account.problems
    assert result.cost == plain_cost(glass(12).formula, list(map(int, result.assignment)))
    assert usage.solver == simulator.account.device.name
    assert sorted(usage.problem_ids) == sorted(problems)
    assert usage.leaves >= 2 * usage.submissions == 2 * len(problems)
    assert usage.physical_qubits == max(len(problem.program.ising.qubits) for problem in problems.values())
    assert usage.qpu_seconds == pytest.approx(simulator.account.qpu_seconds, abs=1e-12)
    assert usage.unconfirmed_qpu_seconds == 0
    assert usage.largest_qubo <= 16
    assert usage.gain > 0
    assert [problem.program.fill for problem in problems.values()] == pytest.approx([1] * len(problems))
    assert result.warnings == []


def test_long_and_hard_clauses_reach_the_optimum():
    rng = np.random.default_rng(3)
    clauses = [(rng.choice(12, 3, replace=False) + 1) * rng.choice([-1, 1], 3) for _ in range(16)]
    units = [(int(rng.integers(1, 9)), [-variable]) for variable in range(1, 13)]
    formula = Formula.of([(-1, clause.tolist()) for clause in clauses] + units)
    with simulated_qpu():
        result = solve(Problem(formula), rounds=4)
    assert result.cost == brute_force(formula)
    assert result.sampler.submissions > 0


@pytest.mark.parametrize("cap", [0, 0.01, 0.018, 0.05, 0.13])
def test_the_cap_is_used_but_never_passed(cap):
    announced = []
    with simulated_qpu() as simulator:
        result = solve(glass(20), max_qpu_seconds=cap, on_spend=announced.append)
    assert cap - 0.017 < simulator.account.qpu_seconds <= max(announced, default=0) <= cap
    assert result.sampler.qpu_seconds == pytest.approx(simulator.account.qpu_seconds)
    assert len(announced) == simulator.account.completed
    assert "max_qpu_seconds" in result.warnings[0]
    assert result.status == "feasible"


def test_a_solver_that_bills_more_than_it_estimates_widens_the_margin(monkeypatch):
    timing = qpu.SimulatedQpu._timing
    monkeypatch.setattr(
        qpu.SimulatedQpu, "_timing", lambda *job: {name: 2 * us for name, us in timing(*job).items()}
    )
    with simulated_qpu() as simulator:
        solve(glass(4), max_qpu_seconds=0.1)
    assert 0.06 < simulator.account.qpu_seconds <= 0.1


@pytest.mark.parametrize(("limit", "value", "reads"), [("_MOST_READS", 5, 5), ("_LONGEST_RUN", 1300.0, 3)])
def test_the_solvers_read_and_run_time_limits_hold(monkeypatch, limit, value, reads):
    monkeypatch.setattr(definitions, limit, value)
    with simulated_qpu() as simulator:
        solve(glass(5), rounds=1)
    assert {problem.program.reads for problem in simulator.account.problems.values()} == {reads}


def test_qubits_is_an_upper_limit_that_may_pass_the_clique():
    dense = random_ksat(60, 3000, length=2)
    with simulated_qpu(dead_qubits=0, dead_couplers=0):
        assert solve(dense, rounds=1, qubits=1000).tree.qubits == 36
        assert 36 < solve(glass(12), rounds=1, qubits=60).sampler.largest_qubo <= 60
        assert solve(glass(12), rounds=1).sampler.largest_qubo > 100


def test_trivial_leaves_are_not_sent_and_earn_the_sampler_nothing():
    formula = Formula.of([(weight, [sign * v]) for v in range(1, 90) for weight, sign in ((3, 1), (1, -1))])
    with simulated_qpu() as simulator:
        result = solve(Problem(formula), rounds=2, initial="0" * 89)
    assert (result.cost, result.sampler.gain, result.sampler.calls) == (89, 0, 0)
    assert result.warnings == ["the biases settled every leaf, so nothing was submitted"]
    assert not simulator.account.problems


def test_several_submissions_are_in_flight_and_the_estimate_foretells_them():
    leaves, usage, second_sent = frustrated_rings(30), Usage(name="qpu"), threading.Event()
    request = SamplerRequest("qpu", on_spend=lambda seconds: seconds > 0.03 and second_sent.set())
    with (
        simulated_qpu() as simulator,
        open_qpu(request, usage, np.random.default_rng(0), Deadline()) as solver,
    ):
        estimate = solver.estimate(
            [Block(leaf.variables) for leaf in leaves], lambda ring: leaves[ring[0] // 9]
        )
        assert not simulator.account.problems
        run = simulator.account.device.run
        simulator.account.device.run = lambda *job: second_sent.wait(60) and run(*job)
        assert sorted(answer.leaf.variables[0] for answer in solver.solve(leaves)) == list(range(0, 270, 9))
    assert estimate.submissions == usage.submissions > 1
    assert estimate.qpu_seconds == pytest.approx(simulator.account.qpu_seconds, rel=0.05)


@pytest.mark.parametrize(("latency", "turnaround", "reads"), [(0.1, 0.1, 32), (0.1, 4, 32), (4, 4, 160)])
def test_reads_rise_if_latency_would_leave_the_cap_unspent_but_not_for_our_own_queue(
    monkeypatch, latency, turnaround, reads
):
    with (
        simulated_qpu(),
        open_qpu(SamplerRequest("qpu"), Usage(name="qpu"), np.random.default_rng(0), Deadline()) as solver,
    ):
        monkeypatch.setattr(Deadline, "remaining", 10)
        solver._packing_seconds.extend([0.01, 0.01])
        solver._submissions.latency = latency
        solver._submissions._turnarounds.append(turnaround)
        assert solver._paced_reads() == reads


def test_a_users_dwave_sampler_is_capped_and_left_open_even_inside_a_composite():
    with (
        simulated_qpu() as simulator,
        DWaveSampler(endpoint=simulator.endpoint, config_file=False, cache_enabled=False) as sampler,
    ):
        direct = solve(glass(12), sampler=sampler, max_qpu_seconds=0.05)
        wrapped = solve(glass(12), sampler=EmbeddingComposite(sampler), max_qpu_seconds=0.05)
        assert direct.sampler.submissions == wrapped.sampler.submissions == 2
        assert direct.sampler.qpu_seconds + wrapped.sampler.qpu_seconds == pytest.approx(
            simulator.account.qpu_seconds
        )
        assert len(sampler.sample_ising({sampler.nodelist[0]: 1}, {})) == 1


def test_a_mock_qpu_is_packed_and_billed_as_it_reports():
    usage = solve(glass(12), sampler=MockDWaveSampler(), rounds=1).sampler
    assert usage.leaves > usage.submissions == len(usage.problem_ids)
    assert usage.qpu_seconds == pytest.approx(usage.submissions * 0.00855028)


def test_any_structured_sampler_works_and_one_that_is_no_qpu_has_no_cap():
    graph = networkx.strong_product(networkx.path_graph(6), networkx.path_graph(6))
    sampler = dimod.StructureComposite(SimulatedAnnealingSampler(), list(graph), list(graph.edges))
    usage = solve(glass(6), sampler=sampler, rounds=1, max_qpu_seconds=0).sampler
    assert usage.gain > 0
    assert usage.qpu_seconds == usage.unconfirmed_qpu_seconds == 0


def test_broken_chains_are_reported_and_then_made_stiffer(monkeypatch):
    def coin_tosses(ising, reads, microseconds, noise, rng):
        return rng.choice(np.array([-1, 1], np.int8), (reads, len(ising.qubits)))

    dense = Formula.of(
        [(1, [sign * u, sign * v]) for u in range(1, 21) for v in range(1, u) for sign in (1, -1)]
    )
    leaf = Leaf.cut(dense, np.arange(20, dtype=np.int32), np.zeros(20, np.uint8))

    def broken_after(submissions):
        usage, rng = Usage(name="qpu"), np.random.default_rng(0)
        with open_qpu(
            SamplerRequest("qpu", settings=SamplerSettings(reads=32)), usage, rng, Deadline()
        ) as solver:
            for _ in range(submissions):
                list(solver.solve([leaf]))
        return usage.chain_break_fraction

    with simulated_qpu():
        assert broken_after(8) < 0.6 * broken_after(1)
        monkeypatch.setattr(qpu, "anneal", coin_tosses)
        assert broken_after(1) > 0.5


def test_a_script_needs_no_main_guard(tmp_path, monkeypatch):
    script = tmp_path / "script.py"
    script.write_text("from tests.simulated import *\nprint(solve(glass(6), rounds=1).sampler.submissions)")
    monkeypatch.setenv("SEPSAT_CACHE_DIR", str(tmp_path))
    monkeypatch.setenv("PYTHONPATH", ":".join(sys.path))
    with simulated_qpu() as simulator:
        run = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True)
    assert run.stdout.split() == [str(simulator.account.completed)] != ["0"]


def test_good_and_bad_tokens_leave_no_threads_behind():
    with simulated_qpu() as simulator:
        before = set(threading.enumerate())
        for _ in range(4):
            os.environ["DWAVE_API_TOKEN"] = "wrong"
            with pytest.raises(sepsat.SamplerError):
                solve(glass(5), rounds=1)
            os.environ["DWAVE_API_TOKEN"] = simulator.token
            solve(glass(5), rounds=1)
        for thread in set(threading.enumerate()) - before:
            thread.join(60)
        assert set(threading.enumerate()) <= before
