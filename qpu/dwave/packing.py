"""Which leaves share a submission, and where on the chip each of them sits.

An embedding is tied to its qubits. Leaves come back in the same order, so first fit over the known
embeddings rebuilds the same submissions without a search.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sepsat.formula.arrays import Indices, Mask
from sepsat.formula.clauses import Formula
from sepsat.formula.deadline import Deadline
from sepsat.qpu.dwave.chains import Placement
from sepsat.qpu.dwave.embeddings import Embedding, Embeddings, Pattern
from sepsat.qpu.dwave.ising import LeafModel

# Above this many edges a vertex, a search takes seconds for chains little shorter than a clique's.
_DENSE = 5
_CLIQUE_STEP = 4
# A leaf that has a place in another submission gets a second one only to fill a chip emptier than this.
_WELL_FILLED = 0.4
_MOST_GROWTH = 2


class WaitingLeaf(NamedTuple):
    """A leaf that waits for a place. Its free spin i is vertex `vertices[i]` of the pattern."""

    model: LeafModel
    pattern: Pattern
    vertices: Indices

    def placed(self, embedding: Embedding) -> Placement:
        spin_of = np.full(self.pattern.size, -1, np.int32)
        spin_of[self.vertices] = np.arange(len(self.vertices))
        owners = spin_of[embedding.vertices]
        return Placement(self.model, embedding.qubits[owners >= 0], owners[owners >= 0])


@dataclass
class _History:
    """Every edge that a leaf has had. A boundary that satisfies a clause only hides that clause's edges."""

    edges: Indices = field(default_factory=lambda: np.empty((0, 2), np.int32))
    auxiliaries: dict[tuple[bytes, int], int] = field(default_factory=dict)

    def add(self, formula: Formula, edges: Indices) -> Indices:
        """Returns a lasting name for each spin: an auxiliary is named after its clause."""
        starts, literals, _ = formula.clauses
        names = list(range(formula.num_variables))
        for clause in np.flatnonzero(formula.lengths > 2).tolist():
            text = literals[starts[clause] : starts[clause + 1]].tobytes()
            for step in range((formula.lengths[clause] - 1) // 2):
                unused = formula.num_variables + len(self.auxiliaries)
                names.append(self.auxiliaries.setdefault((text, step), unused))
        lasting = np.array(names, np.int32)
        self.edges = np.unique(np.concatenate([self.edges, np.sort(lasting[edges], axis=1)]), axis=0)
        return lasting


class Placer:
    def __init__(self, embeddings: Embeddings, deadline: Deadline) -> None:
        self.embeddings = embeddings
        self._deadline = deadline
        self._histories: dict[bytes, _History] = {}

    def piece(self, model: LeafModel) -> WaitingLeaf:
        capacity, free = self.embeddings.capacity, len(model.free)
        edges = model.edges
        if _is_dense(edges):
            edges = model.free[np.argwhere(np.triu(model.couplings))]
        if _is_dense(edges):
            size = max(free, min(capacity, _CLIQUE_STEP * math.ceil(free / _CLIQUE_STEP)))
            return WaitingLeaf(model, Pattern(size, None), np.arange(free, dtype=np.int32))
        key = model.leaf.variables.tobytes()
        history = self._histories.setdefault(key, _History())
        names = history.add(model.leaf.formula, edges)
        outgrown = len(history.edges) > _MOST_GROWTH * len(edges) or history.edges.max() >= capacity
        if outgrown or _is_dense(history.edges):
            history = self._histories[key] = _History()
            names = history.add(model.leaf.formula, edges)
        used = np.unique(history.edges)
        pattern = Pattern(len(used), np.searchsorted(used, history.edges).astype(np.int32))
        return WaitingLeaf(model, pattern, np.searchsorted(used, names[model.free]).astype(np.int32))

    def fill(self, waiting: list[WaitingLeaf]) -> tuple[list[Placement], list[WaitingLeaf]]:
        """What fits on one chip, and what still waits. Searches get half of the time that is left."""
        free = np.ones(self.embeddings.chip.num_qubits, bool)
        placed: dict[int, Placement] = {}
        keys = [piece.pattern.key for piece in waiting]

        def place(number: int, embedding: Embedding) -> None:
            free[embedding.qubits] = False
            placed[number] = waiting[number].placed(embedding)

        for number, key in enumerate(keys):
            if embedding := self._first_fit(key, free):
                place(number, embedding)
        last_search = self._deadline.remaining / 2
        for number, key in enumerate(keys):
            if number in placed:
                continue
            if placed and self._deadline.remaining < last_search:
                break
            has_own_place = self.embeddings.known(key) and all(keys[other] != key for other in placed)
            if has_own_place and 1 - free.mean() > _WELL_FILLED:
                continue
            if not (embedding := self.embeddings.search(waiting[number].pattern, free)):
                break
            place(number, embedding)
        return list(placed.values()), [piece for number, piece in enumerate(waiting) if number not in placed]

    def _first_fit(self, key: str, free: Mask) -> Embedding | None:
        return next((each for each in self.embeddings.known(key) if free[each.qubits].all()), None)


def _is_dense(edges: Indices) -> bool:
    return len(edges) > _DENSE * len(np.unique(edges))
