"""Leaves as large as the chip: which kind a problem gets, and that their embeddings hold."""

from contextlib import closing
from itertools import islice

import dimod
import networkx
import numpy as np
import pytest
from minorminer.utils import verify_embedding

import sepsat
from sepsat.decompose.lattices import STEPS, edges_of_box
from sepsat.formula.clauses import Formula
from sepsat.formula.deadline import Deadline
from sepsat.formula.substitution import normalise
from sepsat.qpu.dwave.chip import Chip
from sepsat.qpu.dwave.cutting import Cutter
from sepsat.qpu.dwave.packing import Placer
from sepsat.qpu.dwave.templates import template
from sepsat.qpu.simulator.definitions import properties_of
from sepsat.qpu.simulator.settings import SimulatorSettings
from sepsat.qpu.usage import Usage
from tests.lattices import lattice, spin_glass
from tests.simulated import simulated_qpu, solve

PERFECT = {"dead_qubits": 0, "dead_couplers": 0}


def chip_of(**settings):
    properties = properties_of(SimulatorSettings(**settings), 0)
    return Chip.of("chip", properties["qubits"], properties["couplers"], properties)


def verify(embedding, edges, chip):
    chains = {}
    for qubit, vertex in zip(*map(np.ndarray.tolist, embedding), strict=True):
        chains.setdefault(vertex, []).append(qubit)
    source = networkx.Graph(edges).subgraph(chains).copy()
    source.add_nodes_from(chains)
    assert verify_embedding(chains, source, networkx.Graph(chip.couplers.tolist()))


def cutting(formula, chip, limit=None):
    rng = np.random.default_rng(0)
    placer = Placer(chip, Usage(name="qpu"), rng, Deadline())
    with closing(placer.cliques):
        return Cutter(formula, placer, limit, rng, Deadline()).cut(None)


@pytest.mark.parametrize("kind", STEPS)
@pytest.mark.parametrize("topology", ["pegasus", "zephyr"])
@pytest.mark.parametrize("defects", [PERFECT, {"dead_qubits": 0.04, "dead_couplers": 0.01}])
def test_a_template_is_a_valid_embedding_that_uses_most_of_the_chip(kind, topology, defects):
    chip = chip_of(topology=topology, size=5, **defects)
    box = template(chip, kind)
    verify(box.embedding(np.ones_like(box.working)), edges_of_box(kind, box.working.shape).tolist(), chip)
    assert (
        box.size * (1 if kind == "square" else 2) >= (0.8 if defects is PERFECT else 0.55) * chip.num_qubits
    )


def test_a_cubic_template_gives_up_layers_to_fill_its_holes():
    box = template(chip_of(topology="zephyr", size=6), "cubic")
    assert box.working.shape[2] < 16
    assert box.working.mean() > 0.95


@pytest.mark.parametrize(("kind", "side"), [("square", 30), ("king", 22), ("cubic", 9)])
@pytest.mark.parametrize("limit", [None, 200])
def test_solid_blocks_move_over_a_damaged_wrapped_lattice_and_hold_the_trees_leaves(kind, side, limit):
    graph, chip = lattice(kind, side, wrapped=True, holes=0.02), chip_of(size=6)
    tree, budget, rounds = cutting(normalise(sepsat.read(spin_glass(graph)).formula), chip, limit)
    rounds = list(islice(rounds, 4))
    assert (limit or chip.num_qubits) >= budget > 100
    for block in rounds[0]:
        position = {variable: index for index, variable in enumerate(block.variables.tolist())}
        edges = [(position[u], position[v]) for u, v in graph.subgraph(position).edges]
        verify(block.embedding, edges, chip)
        assert len(edges) > 0.55 * len(position) * len(STEPS[kind]) / 2
    assert {variable for blocks in rounds for block in blocks for variable in block.variables} == set(graph)

    assert sorted(tree.all_variables()) == sorted(graph)
    leaf_of = {variable: leaf for leaf in tree.leaves() for variable in leaf.variables.tolist()}
    assert all(leaf_of[u] is leaf_of[v] for u, v in graph.subgraph(leaf_of).edges)
    for leaf in tree.leaves():
        assert any(set(leaf.variables) <= set(block.variables) for block in rounds[0])


def test_variables_in_long_clauses_beside_a_lattice_go_in_routed_leaves():
    pairs = [
        (1, [sign * (u + 1), sign * (v + 1)]) for u, v in lattice("square", 20).edges for sign in (1, -1)
    ]
    blocks = next(cutting(normalise(Formula.of([*pairs, (5, [1, 2, 401])])), chip_of(size=6)).rounds)
    routed = {variable for block in blocks if block.embedding is None for variable in block.variables}
    assert routed == {0, 1, 400}
    assert max(len(block.variables) for block in blocks) > 300


@pytest.mark.parametrize("share", [1.0, 0.6])
def test_a_problem_on_the_chips_own_qubits_goes_as_it_is(share):
    with simulated_qpu() as simulator:
        graph = networkx.Graph(simulator.account.device.properties["couplers"])
        graph = graph.subgraph(
            np.random.default_rng(0).permutation(graph)[: int(share * len(graph))].tolist()
        )
        bqm = spin_glass(graph)
        result = solve(bqm, rounds=1)
        shown = sepsat.tree(bqm, sampler="qpu")
    (sent,) = [problem.program.ising for problem in simulator.account.problems.values()]
    couplings = dict(zip(map(tuple, sent.qubits[sent.couplers].tolist()), sent.couplings, strict=True))
    assert dimod.BQM({}, couplings, 0, "SPIN").quadratic == bqm.quadratic
    assert result.tree.leaves == shown.shape.leaves == shown.estimate.submissions == 1
    assert result.sampler.embedding_seconds == 0


def test_a_chip_problem_still_goes_nearly_whole_after_the_chip_has_lost_qubits():
    graph = networkx.Graph(chip_of(size=4, **PERFECT).properties["couplers"])
    with simulated_qpu(dead_qubits=0.02, dead_couplers=0.005):
        assert 0.9 * len(graph) < solve(spin_glass(graph), rounds=1).tree.largest_leaf < len(graph)


def test_dependent_blocks_share_submissions_and_fusion_gets_its_own_credit():
    graph = networkx.random_regular_graph(9, 300, seed=0)
    with simulated_qpu(size=10):
        result = solve(graph, rounds=3, annealing_time=1)
    steps = zip(result.history, result.history[1:], strict=False)
    gains = dict.fromkeys(["sampler", "recombination", "bias"], 0)
    for before, step in steps:
        gains[step.source] += before.cost - step.cost
    assert result.sampler.variables > 100 * result.sampler.submissions
    assert result.sampler.leaves > 3 * result.sampler.submissions
    assert result.sampler.gain == gains["sampler"]
    assert gains["recombination"] > 0


def test_the_reads_of_a_dense_leaf_are_fused_too(monkeypatch):
    def coin_tosses(ising, reads, microseconds, noise, rng):
        return rng.choice(np.array([-1, 1], np.int8), (reads, len(ising.qubits)))

    monkeypatch.setattr("sepsat.qpu.simulator.qpu.anneal", coin_tosses)
    with simulated_qpu():
        result = solve(spin_glass(networkx.complete_graph(60)), max_qpu_seconds=0.02)
    assert result.sampler.submissions == 1
    assert result.history[-1].source == "recombination"


def test_auto_gives_the_qpu_its_blocks_too():
    with simulated_qpu() as simulator:
        result = solve(spin_glass(lattice("cubic", 8, wrapped=True)), strategy="auto", rounds=1, workers=1)
    assert result.sampler.largest_qubo > 60
    assert simulator.account.completed > 0


@pytest.mark.parametrize("form", ["clauses", "bqm"])
def test_auto_sends_a_lattice_whole_although_reductions_merge_its_sites(form):
    graph, rng = lattice("square", 30, wrapped=True), np.random.default_rng(0)
    couplings = {edge: int(rng.integers(1, 10) * rng.choice([-1, 1])) for edge in graph.edges}
    bqm = dimod.BQM({}, couplings, 0, "SPIN")
    source = bqm if form == "bqm" else sepsat.Problem(sepsat.read(bqm).formula)
    with simulated_qpu(size=5):
        result = solve(source, strategy="auto", rounds=1, workers=1, max_qpu_seconds=0.03)
    assert result.sampler.largest_qubo > 300


def test_a_chip_problem_that_looks_like_penalties_still_goes_as_it_is():
    with simulated_qpu() as simulator:
        edges = simulator.account.device.properties["couplers"]
        conflicts = dimod.BQM(
            dict.fromkeys(np.unique(edges).tolist(), -1), dict.fromkeys(map(tuple, edges), 2), 0, "BINARY"
        )
        usage = solve(conflicts, rounds=1).sampler
    assert (usage.submissions, usage.variables) == (1, len(conflicts))
