"""The search for cliques. It runs as a script in a process of its own, and imports nothing of ours.

busclique and minorminer hold the GIL, so only a process can be stopped on time. A clique below the largest is
offered a compact patch of the free qubits, which leaves the rest in one piece for the next.
"""

import bisect
import contextlib
import os
import pickle
import sys
from collections.abc import Callable, Hashable, Mapping
from itertools import combinations
from typing import Any

import dwave.graphs
import minorminer
import networkx
import numpy as np
from minorminer import busclique
from scipy.sparse.csgraph import connected_components

Chains = list[list[int]]

_FAMILIES = ("chimera", "pegasus", "zephyr")
_CENTRES_PER_SIDE = 14
_PULL_TO_CORNER = 0.03
_SEARCH_SECONDS = 3.0
_SMALLEST_PATCH = 48


class CliqueSearch:
    def __init__(self, labels: list[Hashable], couplers: np.ndarray, topology: Mapping[str, Any]) -> None:
        self._labels = labels
        self._qubit_of = {label: qubit for qubit, label in enumerate(labels)}
        self._couplers = couplers
        self._lattice = None
        self._sound = np.ones(len(labels), bool)
        graph = networkx.Graph()
        graph.add_nodes_from(labels)
        graph.add_edges_from((labels[first], labels[second]) for first, second in couplers.tolist())
        self._adjacency = networkx.to_scipy_sparse_array(graph, labels)
        if (family := topology.get("type")) in _FAMILIES:
            self._lattice = getattr(dwave.graphs, f"{family}_graph")(*topology["shape"], node_list=labels)
            # Missing couplers cost busclique minutes on Pegasus alone, so there one end of each goes too.
            for edge in sorted(self._lattice.edges - graph.edges) if family == "pegasus" else []:
                ends = [self._qubit_of[label] for label in edge]
                self._sound[ends[0]] &= not self._sound[ends[1]]
            layout = getattr(dwave.graphs, f"{family}_layout")(self._lattice)
        else:
            layout = networkx.spectral_layout(graph)
        self._survey(np.array([layout[label] for label in labels]))

    def _survey(self, points: np.ndarray) -> None:
        """For each of a grid of centres, the qubits in order of their distance, which makes squares."""
        points = (points - points.min(axis=0)) / np.maximum(np.ptp(points, axis=0), 1e-9)
        side = np.linspace(0, 1, _CENTRES_PER_SIDE + 2)[1:-1]
        centres = np.stack(np.meshgrid(side, side), axis=-1).reshape(-1, 1, 2)
        distances = np.maximum(*np.abs(points - centres).transpose(2, 0, 1))
        self._nearest = np.argsort(distances, axis=1, kind="stable")
        self._badness = np.sort(distances, axis=1) + _PULL_TO_CORNER * centres.sum(axis=2)

    def largest_clique(self) -> Chains:
        find = self._clique_finder(np.ones(len(self._labels), bool))
        found: dict[int, Chains | None] = {1: [[0]]}

        def fails(size: int) -> bool:
            found[size] = find(size)
            return found[size] is None

        sizes = range(2, int(np.sqrt(2 * len(self._couplers))) + 2)
        return found[bisect.bisect(sizes, False, key=fails) + 1] or []

    def clique(self, size: int, free: np.ndarray) -> Chains | None:
        wanted, available = _SMALLEST_PATCH + size * size // 4, int(free.sum())
        while not (chains := self._clique_finder(self._patch(free, min(wanted, available)))(size)):
            if wanted >= available:
                return None
            wanted *= 2
        return chains

    def _patch(self, free: np.ndarray, size: int) -> np.ndarray:
        """The largest connected part of the tightest square that holds `size` free qubits."""
        reach = np.argmax(np.cumsum(free[self._nearest], axis=1, dtype=np.int32) >= size, axis=1)
        centre = np.argmin(self._badness[np.arange(len(reach)), reach])
        square = self._nearest[centre, : reach[centre] + 1]
        square = square[free[square]]
        _, parts = connected_components(self._adjacency[square][:, square], directed=False)
        patch = np.zeros_like(free)
        patch[square[parts == np.bincount(parts, minlength=1).argmax()]] = True
        return patch

    def _clique_finder(self, patch: np.ndarray) -> Callable[[int], Chains | None]:
        if self._lattice is None:
            return lambda size: self._minor(size, list(combinations(range(size), 2)), patch)
        part = networkx.Graph(**self._lattice.graph)
        part.add_nodes_from(self._labels[qubit] for qubit in np.flatnonzero(patch & self._sound))
        part.add_edges_from((self._labels[u], self._labels[v]) for u, v in self._within(patch & self._sound))

        def find(size: int) -> Chains | None:
            chains = busclique.find_clique_embedding(size, part, seed=0, use_cache=False)
            return [[self._qubit_of[label] for label in chain] for chain in chains.values()] or None

        return find

    def _minor(self, size: int, edges: list[Any], patch: np.ndarray) -> Chains | None:
        couplers = self._within(patch)
        if len(couplers) < len(edges) or np.count_nonzero(patch) < size:
            return None
        chains = minorminer.find_embedding(
            edges,
            couplers,
            tries=1,
            max_no_improvement=4,
            chainlength_patience=2,
            timeout=_SEARCH_SECONDS,
            random_seed=len(couplers),
        )
        return [chains[vertex] for vertex in range(size)] if chains else None

    def _within(self, patch: np.ndarray) -> list[list[int]]:
        return self._couplers[patch[self._couplers[:, 0]] & patch[self._couplers[:, 1]]].tolist()


def main() -> None:
    """Read the chip and then calls, until the parent closes the pipe or dies."""
    # busclique prints to standard output from C++, so the replies take that pipe over and it gets none.
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    search = CliqueSearch(*pickle.load(sys.stdin.buffer))
    with contextlib.suppress(EOFError):
        while True:
            method, arguments = pickle.load(sys.stdin.buffer)
            pickle.dump(getattr(search, method)(*arguments), replies)
            replies.flush()


if __name__ == "__main__":
    main()
