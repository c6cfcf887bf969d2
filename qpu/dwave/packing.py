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
from sepsat.qpu.dwave.cliques import CliqueEmbeddings
from sepsat.qpu.dwave.ising import LeafModel
from sepsat.qpu.dwave.routing import route
from sepsat.qpu.usage import Usage

# Routed chains are longer than a clique's above this many edges a vertex, and this share of all possible
# edges, counted as if there were at most so many vertices.
_DENSE_EDGES, _DENSE_SHARE = 7, 0.4
_CLIQUE_SCALE = 100
# A block goes without the variables that could not be routed, if this share of them could.
_ENOUGH = 0.75
_MOSTLY_FREE = 0.6
# A leaf starts at the first qubit that has this share of the most room that any has.
_ROOMY = 0.7


def is_dense(graph: Graph) -> bool:
    count, edges = graph.num_vertices, len(graph.neighbours) // 2
    return edges > _DENSE_EDGES * count and edges > _DENSE_SHARE * count * min(count, _CLIQUE_SCALE) / 2


class Placer:
    def __init__(self, chip: Chip, usage: Usage, rng: np.random.Generator, deadline: Deadline) -> None:
        self.chip = chip
        self.cliques = CliqueEmbeddings(chip, usage, deadline)
        self.qubits_placed = self.spins_lost = 0
        """Running totals over the leaves that came without an embedding."""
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
        placement = self._search(model, 1.0 if block is None else _ENOUGH, free)
        if placement is not None:
            self.qubits_placed += len(placement.qubits)
            self.spins_lost += len(model.free) - len(placement.model.free)
        return placement

    def _search(self, model: LeafModel, enough: float, free: Mask) -> Placement | None:
        count, graph, empty = len(model.free), model.graph, bool(free.all())
        if count > np.count_nonzero(free) and not empty:
            return None
        if is_dense(graph) and count <= self.cliques.capacity:
            return self._as_clique(model, free)
        routed = Placement.of(model, self.route(graph, free))
        if len(routed.model.free) >= enough * count:
            return routed
        # With most of the chip free, a block would fare no better by waiting.
        if enough < 1 and 2 * len(routed.model.free) >= count and free.mean() > _MOSTLY_FREE:
            return routed
        if not empty:
            return None
        # A clique's long chains are the last resort of a block, and not worth the seconds of a first search.
        if enough < 1 and not self.cliques.in_use:
            return routed
        return self._as_clique(model, free) if count <= self.cliques.capacity else routed

    def route(self, graph: Graph, free: Mask) -> Embedding:
        started = time.monotonic()
        hub = int(np.argmax(np.diff(graph.starts)))
        embedding = route(graph, hub, self.chip.graph, self._start(graph, free), free, self._rng)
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
        step = max(4, 2 ** (count.bit_length() - 3))
        clique = self.cliques.find(min(self.cliques.capacity, step * math.ceil(count / step)), free)
        return (
            None
            if clique is None
            else Placement.of(model, clique.of_vertices(np.arange(count, dtype=np.int32)))
        )
