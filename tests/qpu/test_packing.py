"""Cliques and their cache, routing and packing, checked by minorminer's own verifier."""

from contextlib import closing

import dwave.graphs
import networkx
import numpy as np
import psutil
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from minorminer import busclique
from minorminer.utils import verify_embedding

from sepsat.decompose.leaves import Block, Leaf
from sepsat.formula.clauses import Formula
from sepsat.formula.deadline import Deadline, Expired
from sepsat.formula.errors import SamplerError
from sepsat.qpu.dwave.chains import Placement
from sepsat.qpu.dwave.chip import Chip
from sepsat.qpu.dwave.clique_search import CliqueSearch
from sepsat.qpu.dwave.cliques import CliqueEmbeddings
from sepsat.qpu.dwave.ising import LeafModel
from sepsat.qpu.dwave.packing import Placer
from sepsat.qpu.usage import Usage


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("SEPSAT_CACHE_DIR", str(tmp_path))


def damaged(family="pegasus", size=5, qubits=4, couplers=0):
    graph, rng = getattr(dwave.graphs, f"{family}_graph")(size), np.random.default_rng(0)
    graph.remove_nodes_from(rng.permutation(list(graph))[:qubits].tolist())
    graph.remove_edges_from(rng.permutation(list(graph.edges))[:couplers].tolist())
    return graph, Chip.of(family, graph.nodes, graph.edges, {"topology": {"type": family, "shape": [size]}})


def opened(chip, deadline=None):
    return closing(CliqueEmbeddings(chip, Usage(name="qpu"), deadline or Deadline()))


def model_of(graph, first_variable=0):
    graph = networkx.convert_node_labels_to_integers(graph, 1)
    formula = Formula.of([(1, clause) for u, v in graph.edges for clause in ([u, v], [-u, -v])], len(graph))
    return LeafModel.of(Leaf(first_variable + np.arange(len(graph)), formula, np.zeros(len(graph), np.uint8)))


def check(placements, graph, chip):
    """Together, the placements are one valid embedding of all their leaves."""
    source, chains = networkx.Graph(), {}
    for number, (model, qubits, owners) in enumerate(placements):
        source.add_edges_from(((number, u), (number, v)) for u, v in model.pairs.tolist())
        for qubit, owner in zip(qubits, owners.tolist(), strict=True):
            chains.setdefault((number, owner), []).append(chip.labels[qubit])
    assert verify_embedding(chains, source, graph)


def embedders():
    return [child for child in psutil.Process().children() if "clique_search.py" in " ".join(child.cmdline())]


@pytest.mark.parametrize(("family", "size"), [("pegasus", 6), ("zephyr", 3), ("chimera", 5)])
@pytest.mark.parametrize("couplers", [0, 12])
def test_the_largest_clique_is_valid_and_as_large_as_buscliques(family, size, couplers):
    graph, chip = damaged(family, size, couplers=couplers)
    chains = CliqueSearch(chip.labels, chip.couplers, chip.properties["topology"]).largest_clique()
    labelled = {vertex: [chip.labels[qubit] for qubit in chain] for vertex, chain in enumerate(chains)}
    assert verify_embedding(labelled, networkx.complete_graph(len(chains)), graph)
    if not couplers or family != "pegasus":
        assert len(chains) == len(busclique.busgraph_cache(graph).largest_clique())


def placer_for(chip):
    return Placer(chip, Usage(name="qpu"), np.random.default_rng(0), Deadline())


def test_sparse_and_dense_leaves_share_the_chip_and_cliques_are_searched_for_once():
    graph, chip = damaged(size=10)
    shapes = [networkx.complete_graph(18)] * 2 + [networkx.grid_2d_graph(5, 6), networkx.cycle_graph(41)] * 2

    def searches():
        placer, free, placements = placer_for(chip), np.ones(chip.num_qubits, bool), []
        with closing(placer.cliques):
            for shape in shapes:
                placements.append(placer.place(model_of(shape), None, free))
                free[placements[-1].qubits] = False
            check(placements, graph, chip)
            assert [len(placement.model.free) for placement in placements] == list(map(len, shapes))
            return len(embedders())

    assert (searches(), searches()) == (1, 0)


@pytest.mark.parametrize("degree", [3, 6, 9, 20])
def test_a_leaf_as_large_as_the_clique_fits_whole_whatever_its_graph(degree):
    graph, chip = damaged(qubits=0)
    placer = placer_for(chip)
    with closing(placer.cliques):
        model = model_of(networkx.random_regular_graph(degree, 48, seed=0))
        placement = placer.place(model, None, np.ones(chip.num_qubits, bool))
    check([placement], graph, chip)
    assert len(placement.model.free) == 48


def test_a_sparse_block_that_is_far_too_large_loses_spins_and_waits_for_no_clique():
    graph, chip = damaged(size=3)
    placer, model = placer_for(chip), model_of(networkx.random_regular_graph(6, 300, seed=0))
    with closing(placer.cliques):
        placement = placer.place(model, Block(model.leaf.variables), np.ones(chip.num_qubits, bool))
        assert not embedders()
    check([placement], graph, chip)
    assert 10 < len(placement.model.free) < 150


@settings(max_examples=30)
@given(
    st.sampled_from(["pegasus", "zephyr", "chimera"]),
    st.integers(2, 150),
    st.integers(1, 6),
    st.integers(0, 99),
)
def test_whatever_is_routed_is_a_valid_embedding_on_free_qubits(family, size, density, seed):
    graph, chip = damaged(family, 3, couplers=9)
    model = model_of(networkx.gnm_random_graph(size, density * size, seed))
    free = np.random.default_rng(seed).random(chip.num_qubits) < 0.85
    placement = Placement.of(model, placer_for(chip).route(model.graph, free))
    assert free[placement.qubits].all()
    assert len(placement.qubits) >= 2
    check([placement], graph, chip)


def test_the_cache_is_by_working_graph():
    with opened(damaged(qubits=0)[1]) as embeddings:
        whole = embeddings.capacity
    with opened(damaged(qubits=40)[1]) as embeddings:
        assert embeddings.capacity < whole == 48


def test_a_search_stops_with_the_deadline_and_leaves_no_process():
    deadline = Deadline()
    deadline.stop()
    with opened(damaged(size=8)[1], deadline) as cliques, pytest.raises(Expired):
        _ = cliques.capacity
    assert not embedders()


def test_what_busclique_prints_does_not_reach_the_replies(tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(
        "import os\nfrom minorminer import busclique\nfind = busclique.find_clique_embedding\n"
        "busclique.find_clique_embedding = lambda *a, **k: os.write(1, b'bad embedding') and find(*a, **k)\n"
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with opened(damaged(size=3, qubits=0)[1]) as cliques:
        assert cliques.capacity == 24


def test_a_killed_search_is_a_sampler_error(tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text("import os\nos.kill(os.getpid(), 9)\n")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with opened(damaged()[1]) as embeddings, pytest.raises(SamplerError, match="embedding search failed"):
        _ = embeddings.capacity


def test_an_unusable_cache_folder_costs_only_a_notice(tmp_path, caplog):
    (tmp_path / "embeddings").write_text("a file where the folder should be")
    with opened(damaged(qubits=0)[1]) as embeddings:
        assert embeddings.capacity == 48
    assert "embeddings will not be kept" in caplog.text
