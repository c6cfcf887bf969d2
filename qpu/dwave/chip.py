"""A device's working graph and the limits on what may be programmed into it."""

import hashlib
import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sepsat.decompose.graph import Graph
from sepsat.formula.arrays import Indices

Range = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Chip:
    """Qubits count from 0 here. `labels` has the device's own name for each. Couplers keep its order."""

    name: str
    labels: list[Hashable]
    couplers: Indices
    properties: Mapping[str, Any]

    @classmethod
    def of(
        cls, name: str, nodes: Iterable[Hashable], edges: Iterable[Any], properties: Mapping[str, Any]
    ) -> "Chip":
        position = {label: qubit for qubit, label in enumerate(nodes)}
        couplers = np.array([position[end] for edge in edges for end in edge], np.int32).reshape(-1, 2)
        return cls(name, list(position), couplers, properties)

    @property
    def num_qubits(self) -> int:
        return len(self.labels)

    @cached_property
    def graph(self) -> Graph:
        return Graph.of_edges(self.num_qubits, self.couplers)

    @cached_property
    def _qubit_of(self) -> dict[Hashable, int]:
        return {label: qubit for qubit, label in enumerate(self.labels)}

    def qubits_named(self, labels: Iterable[Hashable]) -> Indices:
        """The qubit that has each label, or -1 if no working one does."""
        return np.array([self._qubit_of.get(label, -1) for label in labels], np.int32)

    @property
    def family(self) -> str | None:
        """chimera, pegasus or zephyr, if the device says so."""
        return (self.properties.get("topology") or {}).get("type")

    @cached_property
    def fingerprint(self) -> str:
        return hashlib.sha256(repr(self.labels).encode() + self.couplers.tobytes()).hexdigest()

    @property
    def bias_range(self) -> Range:
        return self._range("h_range") or (-4.0, 4.0)

    @property
    def coupling_range(self) -> Range:
        return self._range("extended_j_range") or self._range("j_range") or (-2.0, 1.0)

    @property
    def coupling_sum_range(self) -> Range:
        """Advantage limits the sum over a qubit's couplers, and Advantage2 over each half of them."""
        limit = self._range("per_group_coupling_range") or self._range("per_qubit_coupling_range")
        return limit or (-math.inf, math.inf)

    @property
    def annealing_time_range(self) -> Range:
        """In microseconds."""
        return self._range("annealing_time_range") or (0, math.inf)

    @property
    def most_reads(self) -> float:
        return (self._range("num_reads_range") or (1, math.inf))[1]

    @property
    def longest_run(self) -> float:
        """In seconds."""
        return (self._range("problem_run_duration_range") or (0, math.inf))[1] / 1e6

    @property
    def thermalization(self) -> float:
        """The seconds of cooling after programming, which count towards the longest run."""
        return self.properties.get("default_programming_thermalization", 0.0) / 1e6

    def _range(self, name: str) -> Range | None:
        limits = self.properties.get(name)
        return (limits[0], limits[1]) if limits else None
