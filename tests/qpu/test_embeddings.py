"""The embedding search, its cache and the packing, checked by minorminer's own verifier."""

import threading
import time
from contextlib import closing

import dwave.graphs
import networkx
import numpy as np
import psutil
import pytest
from minorminer import busclique
from minorminer.utils import verify_embedding

from sepsat.decompose.leaves import Leaf
from sepsat.formula.clauses import Formula
from sepsat.formula.deadline import Deadline, Expired
from sepsat.formula.errors import SamplerError
from sepsat.formula.substitution import normalise
from sepsat.qpu.dwave.chip import Chip
from sepsat.qpu.dwave.embedder import Embedder
from sepsat.qpu.dwave.embeddings import Embeddings, Pattern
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
    return closing(Embeddings(chip, Usage(name="qpu"), deadline or Deadline(100)))


def model_of(graph, first_variable=0):
    graph = networkx.convert_node_labels_to_integers(graph, 1)
    formula = Formula.of([(1, clause) for u, v in graph.edges for clause in ([u, v], [-u, -v])])
    return LeafModel.of(Leaf(first_variable + np.arange(len(graph)), formula, np.zeros(len(graph), np.uint8)))


def check(placements, graph, chip):
    """Together, the placements are one valid embedding of all their leaves."""
    source, chains = networkx.Graph(), {}
    for number, (model, qubits, owners) in enumerate(placements):
        source.add_edges_from(((number, u), (number, v)) for u, v in np.argwhere(model.couplings).tolist())
        for qubit, owner in zip(qubits, owners.tolist(), strict=True):
            chains.setdefault((number, owner), []).append(chip.labels[qubit])
    assert verify_embedding(chains, source, graph)


def embedders():
    return [child for child in psutil.Process().children() if "embedder.py" in " ".join(child.cmdline())]


@pytest.mark.parametrize(("family", "size"), [("pegasus", 6), ("zephyr", 3), ("chimera", 5)])
@pytest.mark.parametrize("couplers", [0, 12])
def test_the_largest_clique_is_valid_and_as_large_as_buscliques(family, size, couplers):
    graph, chip = damaged(family, size, couplers=couplers)
    chains = Embedder(chip.labels, chip.couplers, chip.properties["topology"]).largest_clique()
    labelled = {vertex: [chip.labels[qubit] for qubit in chain] for vertex, chain in enumerate(chains)}
    assert verify_embedding(labelled, networkx.complete_graph(len(chains)), graph)
    if not couplers:
        assert len(chains) == len(busclique.busgraph_cache(graph).largest_clique())


def test_sparse_and_dense_leaves_share_the_chip_and_return_to_their_places_without_a_search():
    graph, chip = damaged(size=6)
    shapes = [networkx.grid_2d_graph(5, 6), networkx.complete_graph(18), networkx.cycle_graph(41)] * 5
    models = [model_of(shape, 100 * number) for number, shape in enumerate(shapes)]

    def pack():
        with opened(chip) as embeddings:
            layout, sheets = Placer(embeddings, Deadline()), []
            waiting = [layout.piece(model) for model in models]
            while waiting:
                placements, waiting = layout.fill(waiting)
                check(placements, graph, chip)
                sheets.append(sum(len(placement.model.free) for placement in placements))
            return sheets, embeddings.capacity, len(embedders())

    sheets, capacity, searching = pack()
    assert sum(sheets) == sum(map(len, shapes))
    assert sheets[0] > 3 * capacity
    assert searching == 1
    assert pack() == (sheets, capacity, 0)


def test_the_cache_is_by_working_graph():
    with opened(damaged(qubits=0)[1]) as embeddings:
        whole = embeddings.capacity
    with opened(damaged(qubits=40)[1]) as embeddings:
        assert embeddings.capacity < whole == 48


def test_a_leaf_keeps_its_pattern_when_the_boundary_hides_clauses():
    clauses = [[1, 2, 3, 7], [-2, 3, -4, 8], [1, -4, 5], [-1, -5, 6], [2, -6, 4], [-3, 5, -6], [-1, -2, -4]]
    formula = normalise(Formula.of([(1, clause) for clause in clauses]))
    graph, chip = damaged()
    with opened(chip) as embeddings:
        layout, keys = Placer(embeddings, Deadline()), set()
        for boundary in ([0, 0], [1, 0], [0, 1], [1, 1]):
            leaf = Leaf.cut(formula, np.arange(6, dtype=np.int32), np.array([0] * 6 + boundary, np.uint8))
            piece = layout.piece(LeafModel.of(leaf))
            keys.add(piece.pattern.key)
            check(layout.fill([piece])[0], graph, chip)
        assert len(keys) == 1


def test_a_search_stops_with_the_deadline_and_leaves_no_process():
    chip, deadline = damaged(size=8)[1], Deadline()
    edges = np.array(networkx.random_regular_graph(12, 300, seed=0).edges, np.int32)
    threading.Timer(0.2, deadline.stop).start()
    with opened(chip, deadline) as embeddings, pytest.raises(Expired):
        embeddings.search(Pattern(300, edges), np.ones(chip.num_qubits, bool))
    assert not embedders()


def test_a_killed_search_is_a_sampler_error():
    def kill():
        while not (found := embedders()):
            time.sleep(0.01)
        found[0].kill()

    threading.Thread(target=kill, daemon=True).start()
    with opened(damaged()[1]) as embeddings, pytest.raises(SamplerError, match="embedding search failed"):
        _ = embeddings.capacity


def test_an_unusable_cache_folder_costs_only_a_notice(tmp_path, caplog):
    (tmp_path / "embeddings").write_text("a file where the folder should be")
    with opened(damaged(qubits=0)[1]) as embeddings:
        assert embeddings.capacity == 48
    assert "embeddings will not be kept" in caplog.text
