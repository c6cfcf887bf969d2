"""Where on the chip each leaf of a submission sits."""

import math
import time

import numpy as np
from scipy import sparse

from sepsat.decompose.graph import Graph
from sepsat.decompose.leaves import Block, Embedding
from sepsat.decompose.separators import sweep
from sepsat.formula.arrays import Mask
from sepsat.formula.deadline import Deadline
from sepsat.qpu.dwave.chains import Placement
from sepsat.qpu.dwave.chip import Chip
from sepsat.qpu.dwave.cliques import Cliques
from sepsat.qpu.dwave.ising import LeafModel
from sepsat.qpu.dwave.routing import route
from sepsat.qpu.usage import Usage

# With this many edges a vertex, or half of all possible edges, routed chains are longer than a clique's.
_DENSE, _SMALLEST_CLIQUE = 7, 14
_CLIQUE_STEP = 4
# A block goes without the variables that could not be routed, if this share of them could.
_ENOUGH = 0.75
# A leaf starts at the first qubit that has this share of the most room that any has.
_ROOMY = 0.7


def is_dense(graph: Graph) -> bool:
    count, edges = graph.num_vertices, len(graph.neighbours) // 2
    return edges > _DENSE * count or (count >= _SMALLEST_CLIQUE and edges > count * count / 4)


class Placer:
    def __init__(self, chip: Chip, usage: Usage, rng: np.random.Generator, deadline: Deadline) -> None:
        self.chip = chip
        self.cliques = Cliques(chip, usage, deadline)
        self._usage = usage
        self._rng = rng
        starts, neighbours = chip.graph
        steps = np.full(len(neighbours), 1 / max(1, np.diff(starts).max()), np.float32)
        self._walk = sparse.csr_array((steps, neighbours, starts), (chip.num_qubits,) * 2)
        self._corner_first = sweep(chip.graph, rng)

    def place(self, model: LeafModel, block: Block | None, free: Mask) -> Placement | None:
        """On free qubits, or None if it should wait for an empty chip, where something always fits.

        A block may lose a few spins. Any other leaf is placed whole, if it is no larger than a clique.
        """
        if block is not None and block.embedding is not None and block.working_graph == self.chip.fingerprint:
            embedding = block.embedding.of_vertices(model.free)
            return Placement.of(model, embedding) if free[embedding.qubits].all() else None
        count, graph, empty = len(model.free), model.graph, bool(free.all())
        if count > np.count_nonzero(free):
            return Placement.of(model, self.route(graph, free)) if empty else None
        if is_dense(graph) and count <= self.cliques.capacity:
            return self._as_clique(model, free)
        embedding = self.route(graph, free)
        routed = len(np.unique(embedding.vertices))
        if routed >= (count if block is None else _ENOUGH * count):
            return Placement.of(model, embedding)
        if not empty:
            return None
        if count <= self.cliques.capacity:
            return self._as_clique(model, free)
        return Placement.of(model, embedding)

    def route(self, graph: Graph, free: Mask, from_hub: bool = True) -> Embedding:
        """Grown from the graph's highest degree, or else from vertex 0."""
        started = time.monotonic()
        first = int(np.argmax(np.diff(graph.starts))) if from_hub else 0
        embedding = route(graph, first, self.chip.graph, self._start(graph, free), free, self._rng)
        self._usage.embedding_seconds += time.monotonic() - started
        return embedding

    def _start(self, graph: Graph, free: Mask) -> int:
        """Room is the chance that a random walk, as long as the leaf is large, stays on free qubits."""
        room = free.astype(np.float32)
        for _ in range(1 + math.isqrt(len(graph.neighbours)) // 3):
            room = free * (self._walk @ room)
        roomy = room[self._corner_first] >= _ROOMY * room.max()
        return int(self._corner_first[np.argmax(roomy)])

    def _as_clique(self, model: LeafModel, free: Mask) -> Placement | None:
        """Sizes are rounded up, so that few different cliques have to be found."""
        count = len(model.free)
        clique = self.cliques.find(
            min(self.cliques.capacity, _CLIQUE_STEP * math.ceil(count / _CLIQUE_STEP)), free
        )
        return (
            None
            if clique is None
            else Placement.of(model, clique.of_vertices(np.arange(count, dtype=np.int32)))
        )
