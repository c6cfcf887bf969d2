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
from functools import cached_property
from itertools import combinations
from typing import Any

import dwave.graphs
import minorminer
import networkx
import numpy as np
from minorminer import busclique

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
        self._family = topology.get("type")
        self._lattice = None
        self._sound = np.ones(len(labels), bool)
        if self._family in _FAMILIES:
            build = getattr(dwave.graphs, f"{self._family}_graph")
            self._lattice = build(*topology["shape"], node_list=labels)
        if self._lattice is not None and self._family == "pegasus":
            # Missing couplers cost busclique minutes on Pegasus alone, so there one end of each goes too.
            working = set(map(tuple, np.sort(couplers, axis=1).tolist()))
            for edge in self._lattice.edges:
                first, second = sorted(self._qubit_of[label] for label in edge)
                if (first, second) not in working:
                    self._sound[first] &= not self._sound[second]

    @cached_property
    def _graph(self) -> networkx.Graph:
        graph = networkx.empty_graph(len(self._labels))
        graph.add_edges_from(self._couplers.tolist())
        return graph

    @cached_property
    def _squares(self) -> tuple[np.ndarray, np.ndarray]:
        """For each of a grid of centres, the qubits by their distance, and how bad each square is."""
        if self._lattice is None:
            points = np.array(list(networkx.spectral_layout(self._graph).values()))
        else:
            layout = getattr(dwave.graphs, f"{self._family}_layout")(self._lattice)
            points = np.array([layout[label] for label in self._labels])
        points = (points - points.min(axis=0)) / np.maximum(np.ptp(points, axis=0), 1e-9)
        side = np.linspace(0, 1, _CENTRES_PER_SIDE + 2)[1:-1]
        centres = np.stack(np.meshgrid(side, side), axis=-1).reshape(-1, 1, 2)
        distances = np.maximum(*np.abs(points - centres).transpose(2, 0, 1))
        badness = np.sort(distances, axis=1) + _PULL_TO_CORNER * centres.sum(axis=2)
        return np.argsort(distances, axis=1, kind="stable"), badness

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
        nearest, badness = self._squares
        reach = np.argmax(np.cumsum(free[nearest], axis=1, dtype=np.int32) >= size, axis=1)
        centre = np.argmin(badness[np.arange(len(reach)), reach])
        square = nearest[centre, : reach[centre] + 1]
        parts = networkx.connected_components(self._graph.subgraph(square[free[square]].tolist()))
        patch = np.zeros_like(free)
        patch[list(max(parts, key=len, default=()))] = True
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
